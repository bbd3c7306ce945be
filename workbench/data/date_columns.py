"""Which of a table's columns hold its dates."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.core.errors import DataError
from workbench.core.user_files import caution, shortened
from workbench.data.cells import readings
from workbench.data.dates import Place, bare_year, looks_like_date, part_of_year, read_dates, spelled_out
from workbench.data.grid import Cell, Row
from workbench.data.layout import DATE_NAMES, Layout, name_key

_YEARS = ("year", "years", "yr", "yyyy", "jahr", "année", "annee", "año", "ano", "anno")
_ALSO_VARIABLES = ("obs", "yr", "yq", "ano")
_PARTS = {
    **dict.fromkeys(("quarter", "quarters", "qtr", "qrt", "quartal", "trimestre", "q"), "q"),
    **dict.fromkeys(("month", "months", "monat", "mois", "mes"), "m"),
    "period": ":",
}


class DateColumns(NamedTuple):
    columns: set[int]
    dates: list[Cell]  # of each row
    rivals: Sequence[int] = ()  # other columns of dates, which must say the same


def find_dates(layout: Layout, rows: Sequence[Row]) -> DateColumns | None:
    keys = {column: name_key(name) for column, name in layout.names.items()}
    width = max(len(row.cells) for row in rows)
    cells = {column: [row[column] for row in rows] for column in range(width)}
    filled = [column for column in cells if any(cell != "" for cell in cells[column])]
    written = [c for c in filled if _holds_dates(cells[c])]
    headed = [column for column in filled if keys.get(column) in DATE_NAMES]
    if named := [column for column in written if column in headed] or written:
        chosen = max(named, key=lambda column: len(set(cells[column])))  # not the date of a release, say
        years = [set(cells[column]) for column in headed if all(map(bare_year, set(cells[column])))]
        if chosen in headed or len(set(cells[chosen])) >= max(map(len, years), default=0):
            return DateColumns({chosen}, cells[chosen], [c for c in named if c != chosen and len(set(cells[c])) > 1])
    year = next((column for column in filled if keys.get(column) in _YEARS), None)
    if year is None and filled and keys.get(filled[0]) == "date":
        year = filled[0] if all(re.fullmatch("[12][0-9]{3}", _plain(cell)) for cell in cells[filled[0]]) else None
    for key, mark in _PARTS.items() if year is not None else ():
        for column in (column for column in filled if keys.get(column) == key):
            parts = [part_of_year(cell, mark) for cell in cells[column]]
            if year is not None and (all(parts) or key not in ("q", "period")):  # q may be a model's variable
                return DateColumns({year, column}, _joined(cells[year], cells[column], parts))
    unnamed = filled[:1] if filled[0] not in keys else []
    for column in sorted(headed, key=lambda c: c == year) + unnamed:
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
            dates = [c if math.isnan(n) else next(remaining) for c, n in zip(cells[column], numbers, strict=True)]
            return DateColumns({column}, dates)
        if column in keys and keys[column] not in _ALSO_VARIABLES and direction(cells[column]) == 0:
            shown = shortened(str(cells[column][0]))
            raise DataError(
                f"{layout.grid.place(rows[0])}: the column '{layout.names[column]}' starts with '{shown}', and holds "
                "neither dates nor consecutive row numbers. Write dates like 1979Q3 or 1979-07-01, or rename the "
                "column."
            )
    return None


def _holds_dates(cells: Sequence[Cell]) -> bool:
    """Whether most are dates written as text, at the top or in all. Among such dates, a bare year is one too."""
    if not (written := set(filter(looks_like_date, set(cells)))):
        return False
    dates = [cell in written or bare_year(cell) is not None for cell in cells]
    return bool(max(np.mean(dates[:20]), np.mean(dates)) > 0.5)


def direction(cells: Sequence[Cell]) -> int:
    """1 or -1 for numbers that rise or fall in equal steps, as those of periods do; otherwise 0."""
    numbers = np.array([min(readings(cell).values(), default=math.nan) for cell in cells])
    if not (np.abs(numbers) < 1e15).all():
        return 0
    steps = np.diff(numbers) if len(numbers) > 1 else np.ones(1)
    return int(np.sign(steps[0])) if np.allclose(steps, steps[0], rtol=0.05, atol=0) else 0


def require_agreement(dates: list[Cell], others: Sequence[list[Cell]], place: Place) -> None:
    """Series pasted side by side, each with its own dates, would otherwise be read against the first one's."""
    for other in others:
        if other != dates:
            first, second = read_dates(dates, place), read_dates(other, place)
            if (differing := np.flatnonzero(first != second.asfreq(first.freq))).size:
                raise DataError(
                    f"{place(differing[0])} has two dates, {first[differing[0]]} and {second[differing[0]]}. "
                    "Keep one date column, or put each series in its own file and join them in a recipe."
                )


def _plain(cell: Cell) -> str:
    return re.sub(r"[.,]0+$", "", str(cell)).lower()


def _joined(years: Sequence[Cell], cells: Sequence[Cell], parts: Sequence[str]) -> list[Cell]:
    """A year may be written only in its first row."""
    dates: list[Cell] = []
    year = ""
    for given, cell, part in zip(years, cells, parts, strict=True):
        year = _plain(given) or year
        dates.append(year + part if part else f"{year}, {cell}")
    return dates
