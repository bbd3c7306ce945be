"""What a cell appears to be, before its place in a table is known."""

from __future__ import annotations

import re

from workbench.data.cells import is_missing, readings
from workbench.data.dates import looks_like_date
from workbench.data.grid import Cell, Unreadable

_UNIT = re.compile(
    r".*(%|percent|\bunits?\b|index|illions|thousands|\blogs?\b|dollars|\busd\b|\beur\b).*|[(\[].*", re.I
)


def kind_of(cell: Cell) -> str:
    """empty, missing, number, date or text."""
    if is_missing(cell):
        return "missing" if cell else "empty"
    if isinstance(cell, str) and cell.isalpha():
        return "text"  # even inf, which may name inflation
    if readings(cell) or isinstance(cell, Unreadable):
        return "number"
    if looks_like_date(cell):
        return "date"
    return "number" if re.fullmatch(r"[+-]?[0-9]+( ?%|[.,][0-9]+ ?\D{1,8})", str(cell)) else "text"  # such as 5.2%


def is_plain_name(text: str) -> bool:
    """Whether it could name a variable, and is no unit."""
    return text.isidentifier() and not _UNIT.fullmatch(text[:80])
