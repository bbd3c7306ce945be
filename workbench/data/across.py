"""Tables with the dates across the top, in one row or two, and one series in each row."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from workbench.core.errors import DataError
from workbench.data.cells import is_missing
from workbench.data.dates import bare_year, looks_like_date, parse_period, part_of_year
from workbench.data.grid import Cell, Grid, Row
from workbench.data.kinds import is_plain_name, kind_of
from workbench.data.labels import joined_names, label_of, telling_labels

_HEADER_ROWS = 50  # among which two rows of dates are looked for
_NUMBERED_PARTS = {"quarter": "q", "qtr": "q", "quartal": "q", "month": "m", "monat": "m"}
_WHOLE_YEAR = ("", "year", "annual", "jahr")
_FLAG = re.compile(r"[a-z@|(), ]{0,12}", re.I)


def dates_across(cells: Sequence[Cell]) -> list[int]:
    """The columns that a row heads with dates, if it is such a row: labels, and then three or more periods."""
    years = {at: year for at, cell in enumerate(cells) if (year := bare_year(cell))}
    columns = [at for at, cell in enumerate(cells) if at in years or looks_like_date(cell)]
    if len({cells[at] for at in columns}) < 3 or len(columns) <= 0.6 * sum(c != "" for c in cells[columns[0] :]):
        return []
    if len(columns) - len(years) > 1:
        return columns
    # Bare years might be values, so they must be in order, after a label, and the only numbers in the row.
    given = list(years.values())
    has_others = any(kind_of(cell) in ("number", "date") for at, cell in enumerate(cells) if at not in years)
    in_order = sorted(set(given)) in (given, given[::-1])
    return columns if in_order and columns[0] > 0 and not has_others else []


def turned_round(grid: Grid, rows: list[Row], kinds: list[list[str]]) -> Grid | None:
    """With a row for each period, if the table has its dates across the top. `kinds` are of the first rows' cells."""
    for at in range(min(len(rows) - 2, _HEADER_ROWS)):
        if "date" in kinds[at] and "number" in kinds[at]:  # the dates run down
            break
        if any(kind_of(row[0]) == "date" for row in rows[at + 1 : at + 3]):  # below names such as M1, M2 and M3
            continue
        if header := _two_rows_of_dates(grid, rows[at], rows[at + 1]):
            return _transposed(grid, [header, *rows[at + 2 :]])
    top = _row_of_dates(rows, kinds)
    return None if top is None else _transposed(grid, rows[top:])


def _two_rows_of_dates(grid: Grid, upper: Row, lower: Row) -> Row | None:
    """Years in one row, and their quarters or months in the other. A year may stand over its first column only."""
    for years, parts in ((upper, lower), (lower, upper)):
        first = next((at for at, cell in enumerate(years.cells) if bare_year(cell)), 0)
        if not first or not all(cell == "" or bare_year(cell) for cell in years.cells[first:]):
            continue
        width = max(len(years.cells), len(parts.cells))
        spanned = [years[at] for at in range(first, width) if years[at] or parts[at]]
        if "" not in spanned and len(set(spanned)) == len(spanned):  # no year has two periods, so these are values
            continue
        labels = (str(cell).lower() for cell in parts.cells[:first])
        mark = next((_NUMBERED_PARTS[label] for label in labels if label in _NUMBERED_PARTS), "")
        found = [part_of_year(parts[at], mark) for at in range(width)]
        found = [part if part[:1] in ("q", "m") else "" for part in found]  # a bare 1 may be a value
        if sum(map(bool, found)) < 3 or any(
            not found[at] and str(parts[at]).lower() not in _WHOLE_YEAR for at in range(first, width)
        ):
            continue
        cells, year = [upper[at] or lower[at] for at in range(first)], None
        for at in range(first, width):
            year = bare_year(years[at]) or year
            cells.append(f"{year}{found[at].upper()}" if found[at] or years[at] or parts[at] else "")
        if any(found[:first]) or not _is_in_order(cells[first:]):
            raise DataError(
                f"{grid.place(years)}: cannot tell which year each period belongs to. Write the year over each."
            )
        return Row(lower.number, cells) if dates_across(cells) else None
    return None


def _is_in_order(dates: Sequence[Cell]) -> bool:
    periods = [period for date in dates if (period := parse_period(str(date)))]
    for frequency in {period.freqstr for period in periods}:
        steps = {b.ordinal > a.ordinal for a, b in pairwise(p for p in periods if p.freqstr == frequency)}
        if len(steps) > 1:
            return False
    return True


def _row_of_dates(rows: list[Row], kinds: list[list[str]]) -> int | None:
    dated_rows = sum("date" in row for row in kinds)
    for at, row in enumerate(rows[: len(kinds)]):
        is_candidate = kinds[at].count("date") > 1 or any(map(bare_year, row.cells[:20]))
        if dated_rows <= 2 and is_candidate and (columns := dates_across(row.cells)):
            is_named = any(all(kind_of(above[column]) == "text" for column in columns) for above in rows[:at])
            return at if "date" in kinds[at] or not is_named else None
        dated_rows -= kinds[at].count("date") == 1 and "number" not in kinds[at]  # the day of an export, say
    return None


def _transposed(grid: Grid, rows: list[Row]) -> Grid:
    first = dates_across(rows[0].cells)[0]
    rows = [row for row in rows if any(cell != "" for cell in row.cells[first:])]
    while len(rows) > 1 and kind_of(rows[-1][first]) == "text" and all(c == "" for c in rows[-1].cells[first + 1 :]):
        rows.pop()  # a legend, such as "p" and then "provisional"
    columns = [Row(at + 1, [row[at] for row in rows]) for at in range(max(len(row.cells) for row in rows))]
    periods = [column for column in columns[first:] if not _holds_flags(column)]
    names = _series_names(columns[:first]) if len(rows) > 1 else None
    return replace(grid, rows=[names, *periods] if names else periods, unit="column")


def _holds_flags(column: Row) -> bool:
    """As the column does that follows each period's in a workbook from Eurostat."""
    return column[0] == "" and all(isinstance(cell, str) and _FLAG.fullmatch(cell) for cell in column.cells)


def _series_names(columns: list[Row]) -> Row | None:
    """From the column of labels that look most like names, with the help of the others where it repeats one."""

    def merit(column: Row) -> tuple[bool, int, int]:
        texts = {str(cell) for cell in column.cells[1:] if not is_missing(cell)}
        words = {text.replace(".", "_") for text in texts} if len(column.cells) == 2 else texts  # a lone series' key
        return "number" not in map(kind_of, column.cells[1:]), len(texts), sum(map(is_plain_name, words))

    worded = [column for column in columns if "text" in map(kind_of, column.cells[1:])]
    if (best := max(reversed(worded), key=merit, default=None)) is None:
        return None
    labels = {f"{column.number} {column[0]}": [label_of(cell) for cell in column.cells[1:]] for column in columns}
    names = [label_of(cell) for cell in best.cells[1:]]
    counts = Counter(filter(None, names))
    if max(counts.values()) > 1:
        lines = next((cells for heading, cells in labels.items() if heading.lower().endswith(" line")), [])
        if len(set(lines)) == len(names):  # the BEA has "Goods" under consumption, exports and imports
            names = [f"{n} (line {line})" if counts[n] > 1 else n for n, line in zip(names, lines, strict=True)]
        else:
            texts = {f"{column.number} {column[0]}" for column in worded}
            telling = telling_labels({heading: cells for heading, cells in labels.items() if heading in texts})
            names = joined_names([labels[heading] for heading in telling]) or names
    return Row(best.number, ["date", *names])
