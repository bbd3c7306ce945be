"""Turn a grid into a frame of numbers, in date order and with a row for every period."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from workbench.core.errors import DataError, counted
from workbench.core.user_files import caution, limit_cells, shortened
from workbench.data.cells import decimal_marks, is_missing, readings, tidy
from workbench.data.dates import MONTHS, ROMAN, Place, bare_year, looks_like_date, read_dates, spelled_out
from workbench.data.grid import Cell, Grid, Row, Unreadable
from workbench.data.layout import DATE_NAMES, Layout, find_layout, name_key
from workbench.data.undated import warn_of_unread_dates

_YEARS = ("year", "years", "yr", "yyyy", "jahr", "année", "annee", "año", "ano", "anno")
_ALSO_VARIABLES = ("obs", "yr", "yq", "ano")
_PARTS = {
    **dict.fromkeys(("quarter", "quarters", "qtr", "qrt", "quartal", "trimestre", "q"), "q"),
    **dict.fromkeys(("month", "months", "monat", "mois", "mes"), "m"),
    "period": ":",
}


def read_table(grid: Grid, frequency: str | None = None) -> pd.DataFrame:
    if grid.separator is None:
        rows = [Row(row.number, [tidy(c) if type(c) is str else c for c in row.cells]) for row in grid.rows]
        grid = replace(grid, rows=rows)
    layout = find_layout(grid)
    grid, rows = layout.grid, [row for row in layout.body if not row.is_empty]

    def place(position: int) -> str:
        return grid.place(rows[position])

    used, dates = _date_cells(layout, rows, place)
    index = None if dates is None else read_dates(dates, place, frequency)
    values = {column: [readings(row[column]) for row in rows] for column in layout.names if column not in used}
    if not values:
        raise DataError(f"{grid.place(layout.header)} names no series. Put each one's name above its column.")
    marks = decimal_marks(cell for column in values.values() for cell in column)
    frame = pd.DataFrame({layout.names[at]: _numbers(layout, rows, at, column, marks) for at, column in values.items()})
    if index is not None:
        return _by_date(frame.set_axis(index), grid, rows)
    warn_of_unread_dates(layout, rows)
    # A blank line is not a row of empty cells, unless there is only one column.
    if empty := [r for r in layout.body if r.is_empty and (not grid.separator or len(r.cells) > 1 or len(values) == 1)]:
        caution(
            f"{grid.place(empty[0])} is empty and was skipped ({counted(len(empty), 'such row')} in all). "
            "If it is a period without data, write NA in it or add a date column."
        )
    counters = [column for column, name in layout.names.items() if name_key(name) in DATE_NAMES]
    newest_first = len(rows) > 2 and any(_direction([row[column] for row in rows]) < 0 for column in counters)
    return frame[::-1].reset_index(drop=True) if newest_first else frame


def _date_cells(layout: Layout, rows: Sequence[Row], place: Place) -> tuple[set[int], list[Cell] | None]:
    """The columns that hold the dates, and each row's date."""
    keys = {column: name_key(name) for column, name in layout.names.items()}
    width = max(len(row.cells) for row in rows)
    cells = {column: [row[column] for row in rows] for column in range(width)}
    filled = [column for column in cells if any(cell != "" for cell in cells[column])]
    written = [c for c in filled if _holds_dates(cells[c])]
    if written:
        named = [column for column in written if keys.get(column) in DATE_NAMES] or written
        chosen = max(named, key=lambda column: len(set(cells[column])))  # not the date of a release, say
        _require_agreement(layout, [cells[c] for c in (chosen, *named) if len(set(cells[c])) > 1], place)
        return {chosen}, cells[chosen]
    year = next((column for column in filled if keys.get(column) in _YEARS), None)
    if year is None and filled and keys.get(filled[0]) == "date":
        year = filled[0] if all(re.fullmatch("[12][0-9]{3}", _plain(cell)) for cell in cells[filled[0]]) else None
    for key, mark in _PARTS.items() if year is not None else ():
        for column in (column for column in filled if keys.get(column) == key):
            parts = [_part(cell, mark) for cell in cells[column]]
            if year is not None and (all(parts) or key not in ("q", "period")):  # q may be a model's variable
                return {year, column}, _joined(cells[year], cells[column], parts)
    unnamed = filled[:1] if filled[0] not in keys else []
    for column in sorted((c for c in filled if keys.get(c) in DATE_NAMES), key=lambda c: c == year) + unnamed:
        for choose in (min, max):  # 1979.250 has a decimal mark, and 14,610 a mark of thousands
            numbers = [choose(readings(cell).values(), default=math.nan) for cell in cells[column]]
            known = [number for number in numbers if not math.isnan(number)]
            spelled = spelled_out(known, in_workbook=layout.grid.separator is None) if known else None
            if spelled is not None or column not in keys or keys[column] in (*_ALSO_VARIABLES, "time"):
                break
        if spelled is not None and (column in keys or len(set(known)) == len(known)):
            remaining, doubt = iter(spelled[0]), spelled[1]
            if doubt:
                caution(f"{layout.grid.source}: {doubt} To be sure, write dates like 1979Q3 or 1979-07-01.")
            return {column}, [
                c if math.isnan(n) else next(remaining) for c, n in zip(cells[column], numbers, strict=True)
            ]
        if column in keys and keys[column] not in _ALSO_VARIABLES and _direction(cells[column]) == 0:
            shown = shortened(str(cells[column][0]))
            raise DataError(
                f"{place(0)}: the column '{layout.names[column]}' starts with '{shown}', and holds neither dates nor "
                "consecutive row numbers. Write dates like 1979Q3 or 1979-07-01, or rename the column."
            )
    return set(), None


def _holds_dates(cells: Sequence[Cell]) -> bool:
    """Whether most are dates written as text, at the top or in all. Among such dates, a bare year is one too."""
    written = [looks_like_date(cell) for cell in cells]
    if not any(written):
        return False
    dates = [is_date or bare_year(cell) is not None for is_date, cell in zip(written, cells, strict=True)]
    return bool(max(np.mean(dates[:20]), np.mean(dates)) > 0.5)


def _direction(cells: Sequence[Cell]) -> int:
    """1 or -1 for numbers that rise or fall in equal steps, as those of periods do; otherwise 0."""
    numbers = np.array([min(readings(cell).values(), default=math.nan) for cell in cells])
    if not (np.abs(numbers) < 1e15).all():
        return 0
    steps = np.diff(numbers) if len(numbers) > 1 else np.ones(1)
    return int(np.sign(steps[0])) if np.allclose(steps, steps[0], rtol=0.05, atol=0) else 0


def _require_agreement(layout: Layout, columns: Sequence[list[Cell]], place: Place) -> None:
    """Series pasted side by side, each with its own dates, would otherwise be read against the first one's."""
    for other in columns[1:]:
        if other != columns[0]:
            first, second = read_dates(columns[0], place), read_dates(other, place)
            if (differing := np.flatnonzero(first != second.asfreq(first.freq))).size:
                raise DataError(
                    f"{place(differing[0])} has two dates, {first[differing[0]]} and {second[differing[0]]}. "
                    "Keep one date column, or put each series in its own file and join them in a recipe."
                )


def _plain(cell: Cell) -> str:
    return re.sub(r"[.,]0+$", "", str(cell)).lower()


def _part(cell: Cell, mark: str) -> str:
    """What follows the year, such as q3, from a cell of a quarter or month column."""
    text = _plain(cell)
    if text in ROMAN or text in MONTHS:
        return f"q{ROMAN[text]}" if text in ROMAN else f"m{MONTHS[text]}"
    found = re.fullmatch(r"([qm]?) ?([0-9]{1,2})q?", text)
    return f"{found[1] or mark}{found[2]}" if found else ""


def _joined(years: Sequence[Cell], cells: Sequence[Cell], parts: Sequence[str]) -> list[Cell]:
    """A year may be written only in its first row."""
    dates: list[Cell] = []
    year = ""
    for given, cell, part in zip(years, cells, parts, strict=True):
        year = _plain(given) or year
        dates.append(year + part if part else f"{year}, {cell}")
    return dates


def _numbers(
    layout: Layout, rows: Sequence[Row], column: int, values: Sequence[dict[str, float]], file_marks: set[str]
) -> pd.Series:
    grid, name = layout.grid, shortened(layout.names[column])
    marks = decimal_marks(values) or file_marks
    doubtful = [row for row, value in zip(rows, values, strict=True) if len(set(value.values())) > 1]
    if doubtful and not marks:
        marks = _likely_marks(grid, doubtful, column)
    mark = next(iter(marks)) if len(marks) == 1 else None
    numbers: list[float | Unreadable] = []
    for row, value in zip(rows, values, strict=True):
        cell, distinct = row[column], set(value.values())
        if is_missing(cell) or (len(distinct) == 1 and math.isfinite(min(distinct))):
            numbers.append(min(distinct, default=math.nan))
        elif len(distinct) > 1 and mark:
            numbers.append(value[mark])
        else:
            problem = f"{grid.place(row)}, column '{name}': '{shortened(str(cell))}' {_problem(cell, value)}"
            numbers.append(Unreadable.because(str(cell), problem))
    return pd.Series(numbers, dtype=object if any(isinstance(number, str) for number in numbers) else float)


def _likely_marks(grid: Grid, rows: Sequence[Row], column: int) -> set[str]:
    """For a file in which every number with a mark is like 1.234 or 1,234."""
    has_comma = any("," in str(row[column]) for row in rows)
    if has_comma and grid.separator not in (",", ";"):
        return set()
    mark = "," if has_comma and grid.separator == ";" else "."
    if has_comma or grid.separator == ";":
        cell = rows[0][column]
        caution(
            f"{grid.place(rows[0])}: '{cell}' was read as {readings(cell)[mark]:g}, and others likewise. "
            "If that is wrong, save the file with decimal points and no thousands separators."
        )
    return {mark}


def _problem(cell: Cell, value: dict[str, float]) -> str:
    if isinstance(cell, Unreadable):
        return cell.problem
    if len(set(value.values())) > 1:
        return (
            f"may be {value['.']:g} or {value[',']:g}. Save the file with decimal points and no thousands separators."
        )
    if str(cell).endswith("%"):
        return "may be meant in percent or as a fraction. Remove the % signs, and use the model's unit."
    return "is not a finite number. Correct it, or leave the cell empty if the value is missing."


def _by_date(frame: pd.DataFrame, grid: Grid, rows: Sequence[Row]) -> pd.DataFrame:
    if frame.index.has_duplicates:
        date = frame.index[frame.index.duplicated()][0]
        first, second = (rows[position] for position in np.flatnonzero(frame.index == date)[:2])
        raise DataError(
            f"{grid.place(second)}: the date {date} appears twice, here and in {grid.unit} {first.number}. "
            "Keep one row for each period, and one column for each series."
        )
    if frame.index.freqstr == "D":
        return frame.sort_index()
    every = pd.period_range(frame.index.min(), frame.index.max(), name="date")
    limit_cells(len(every) * frame.shape[1], grid.source)
    if len(skipped := every.difference(frame.index)):
        others = f" and {counted(len(skipped) - 1, 'other period')}" if len(skipped) > 1 else ""
        caution(f"{grid.source} has no row for {skipped[0]}{others}: taken as missing.{_wider_spacing(frame.index)}")
    return frame.reindex(every)


def _wider_spacing(periods: pd.PeriodIndex) -> str:
    """A sentence on rows that are evenly spaced but not consecutive, as years are above a block of quarters."""
    periods = periods.sort_values()
    gaps = np.diff(periods.asi8)
    runs = np.flatnonzero((gaps[:-2] > 1) & (gaps[:-2] == gaps[1:-1]) & (gaps[:-2] == gaps[2:]))
    if not runs.size:
        return ""
    unit = {"Y": "years", "Q": "quarters", "M": "months"}[periods.freqstr[0]]
    return (
        f" From {periods[runs[0]]} the rows are {gaps[runs[0]]} {unit} apart, so they may be of a lower frequency; "
        "each was taken as the value of one period alone."
    )
