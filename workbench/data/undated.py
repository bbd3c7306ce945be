"""Signs that a table which is read without dates was meant to have some."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from workbench.core.errors import DataError
from workbench.core.user_files import caution, shortened
from workbench.data.across import dates_across
from workbench.data.cells import is_missing, readings
from workbench.data.dates import looks_like_date, read_dates, spelled_out
from workbench.data.grid import Cell, Row
from workbench.data.layout import DATE_NAMES, Layout, name_key

_YEAR = re.compile(r"(?<![\d.,])(1[6-9]|20)\d\d(?!\d)|(?<![\d.,])\d+[/.-]\d+[/.-]\d|\b(fy|[qhsw]\d\d?\W) ?\d\d\b", re.I)


def warn_of_unread_dates(layout: Layout, rows: Sequence[Row]) -> None:
    """Without dates nothing sorts the rows, finds a skipped period or notices a change of frequency."""
    grid = layout.grid
    names = [
        name for name in layout.names.values() if looks_like_date(name) or re.fullmatch(r"\D{0,4}(19|20)\d\d\D*", name)
    ]
    if len(names) > max(1, (len(layout.names) - 4) / 2):
        caution(
            f"{grid.place(layout.header)}: '{shortened(names[0])}' and '{shortened(names[1])}' look like dates, but "
            "were taken as names of series. If they are dates, write them like 1979 or 1979Q3, down the first column."
        )
    elif dates_across(rows[0].cells):
        caution(f"{grid.place(rows[0])} was taken as values. If it holds the dates, delete what is above it.")
    for column in range(max(len(row.cells) for row in rows)):
        name = layout.names.get(column, "")
        cells = [row[column] for row in rows if not is_missing(row[column])]
        if len(cells) > 1 and (cause := _cause(cells, name, may_be_numbers=column < 3)):
            label = f"the column '{shortened(name)}'" if name else f"column {column + 1}"
            caution(
                f"{grid.source} is read without dates, one row for each period: {label} {cause}. "
                "To date the rows, write dates like 1979Q3 or 1979-07-01 under the name 'date'."
            )
            return


def _cause(cells: Sequence[Cell], name: str, may_be_numbers: bool) -> str:
    numbers = np.array([min(readings(cell).values(), default=math.nan) for cell in cells])
    texts = [str(cell) for cell, number in zip(cells, numbers, strict=True) if math.isnan(number)]
    dates = list(dict.fromkeys(text for text in texts if _YEAR.search(text[:80]) or looks_like_date(text)))
    if len(dates) > max(1, len(cells) / 10):
        return f"seems to hold dates that cannot be read, such as '{shortened(dates[0])}'"
    if texts or not np.isfinite(numbers).all():
        return ""
    if name_key(name) in DATE_NAMES - {"obs", "yr"}:
        steps = np.abs(np.diff(numbers))
        if (steps == 1).all() and numbers.min() in (0, 1):
            return ""
        if (steps == 1).all() or name_key(name) != "yq":
            return f"holds numbers from {numbers[0]:.12g} on, which may count periods or seconds from any date"
    if may_be_numbers and _could_be_dates(numbers):
        return f"holds numbers like dates, from {numbers[0]:.12g} on, but its name does not say that they are"
    return ""


def _could_be_dates(numbers: np.ndarray) -> bool:
    """Whether they would be years, quarters or months, most of them consecutive."""
    if len(numbers) < 4:
        return False
    if (spelled := spelled_out(list(numbers))) is None:  # as when 1979 is followed by 19791
        return np.ptp(numbers) > 10_000 and all(re.match(r"(19|20)\d\d", f"{number:.0f}") for number in numbers)
    try:
        periods = read_dates(spelled[0], str)
    except DataError:
        return False
    return periods.freqstr != "D" and bool(np.mean(np.abs(np.diff(periods.asi8)) == 1) > 0.8)
