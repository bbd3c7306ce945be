"""Turn a grid into a frame of numbers, in date order and with a row for every period."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from workbench.core.errors import DataError, counted
from workbench.core.user_files import caution, limit_cells, shortened
from workbench.data.cells import decimal_marks, is_missing, readings, tidy
from workbench.data.date_columns import DateColumns, direction, find_dates, require_agreement
from workbench.data.dates import read_dates
from workbench.data.flags import without_flags
from workbench.data.grid import Cell, Grid, Row, Unreadable
from workbench.data.layout import DATE_NAMES, Layout, find_layout, name_key
from workbench.data.long_tables import find_long_table, widened
from workbench.data.stacked import one_frequency
from workbench.data.undated import warn_of_unread_dates


def read_table(grid: Grid, expected: str | None = None, frequency: str | None = None) -> pd.DataFrame:
    """`expected` is as for `read_dates`. `frequency` is the one to read, if the table has several."""
    if grid.separator is None:
        rows = [Row(row.number, [tidy(c) if type(c) is str else c for c in row.cells]) for row in grid.rows]
        grid = replace(grid, rows=rows)
    return read_layout(find_layout(without_flags(grid)), expected, frequency)


def read_layout(layout: Layout, expected: str | None = None, frequency: str | None = None) -> pd.DataFrame:
    rows = [row for row in layout.body if not row.is_empty]
    if (found := find_dates(layout, rows)) is None:
        return _undated(layout, rows)
    if expected or (choice := one_frequency(found.dates, layout.grid.source, frequency)) is None:
        return _dated(layout, rows, found, expected)
    positions, frequencies = choice
    found = found._replace(dates=[found.dates[at] for at in positions])
    frame = _dated(layout, [rows[at] for at in positions], found, None)
    # A series that the file has at another frequency only must not replace one of its name in a recipe.
    frame = frame.dropna(axis=1, how="all") if frame.notna().any(axis=None) else frame
    frame.attrs["frequencies"] = frequencies
    return frame


def _dated(layout: Layout, rows: Sequence[Row], found: DateColumns, expected: str | None) -> pd.DataFrame:
    grid = layout.grid

    def place(position: int) -> str:
        return grid.place(rows[position])

    require_agreement(found.dates, [[row[column] for row in rows] for column in found.rivals], place)
    names = set(layout.names.values())
    dates = read_dates(found.dates, place, expected, american="sasdate" in names)  # as in FRED-MD and FRED-QD
    # The Bundesbank follows each series with a column of remarks.
    flags = {at for at, name in layout.names.items() if name.endswith("_FLAGS") and name[: -len("_FLAGS")] in names}
    flags = {column for column in flags if not any(readings(row[column]) for row in rows)}
    columns = [column for column in layout.names if column not in found.columns and column not in flags]
    if long := find_long_table(layout, rows, dates, columns):
        return _in_calendar(widened(long, _values(layout, rows, long.values).set_axis(dates), layout, rows), grid)
    if dates.has_duplicates:
        date = dates[dates.duplicated()][0]
        first, second = (rows[position] for position in np.flatnonzero(dates == date)[:2])
        raise DataError(
            f"{grid.place(second)}: the date {date} appears twice, here and in {grid.unit} {first.number}. "
            "Keep one row for each period, and one column for each series."
        )
    return _in_calendar(_values(layout, rows, columns).set_axis(dates), grid)


def _undated(layout: Layout, rows: Sequence[Row]) -> pd.DataFrame:
    grid, frame = layout.grid, _values(layout, rows, layout.names)
    warn_of_unread_dates(layout, rows)
    # A blank line is not a row of empty cells, unless there is only one column.
    is_narrow = frame.shape[1] == 1
    if empty := [row for row in layout.body if row.is_empty and (not grid.separator or row.cells[1:] or is_narrow)]:
        caution(
            f"{grid.place(empty[0])} is empty and was skipped ({counted(len(empty), 'such row')} in all). "
            "If it is a period without data, write NA in it or add a date column."
        )
    counters = [column for column, name in layout.names.items() if name_key(name) in DATE_NAMES]
    newest_first = len(rows) > 2 and any(direction([row[column] for row in rows]) < 0 for column in counters)
    return frame[::-1].reset_index(drop=True) if newest_first else frame


def _values(layout: Layout, rows: Sequence[Row], columns: Iterable[int]) -> pd.DataFrame:
    values = {column: [readings(row[column]) for row in rows] for column in columns}
    if not values:
        raise DataError(f"{layout.grid.place(layout.header)} names no series. Put each one's name above its column.")
    marks = decimal_marks(cell for column in values.values() for cell in column)
    return pd.DataFrame({layout.names[at]: _numbers(layout, rows, at, column, marks) for at, column in values.items()})


def _numbers(
    layout: Layout, rows: Sequence[Row], column: int, values: Sequence[dict[str, float]], file_marks: set[str]
) -> pd.Series:
    grid, name = layout.grid, shortened(layout.names[column])
    line = "series" if grid.unit == "column" else "column"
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
            problem = f"{grid.place(row)}, {line} '{name}': '{shortened(str(cell))}' {_problem(cell, value)}"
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


def _in_calendar(frame: pd.DataFrame, grid: Grid) -> pd.DataFrame:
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
