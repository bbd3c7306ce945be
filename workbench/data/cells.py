"""What a cell's text means: a number, in any of the usual spellings, or no value."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from workbench.data.grid import Cell

MISSING = {
    *("", ".", "..", "...", "…", "-", "--", "---", "—", ":", "?", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "<na>"),
    *("(na)", "nd", "n.d.", "null", "none", "nil", "missing", "#n/a", "#n/a n/a", "#na", "#nv", "#n/d", "#n/b"),
    *(".....", "(d)"),  # the BEA's marks for what does not apply and what is withheld
}
# Not NFKC, which would turn the footnote mark of 1.5² into a digit.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "−–‐‑’\u00a0\u202f\u2009\u3000\t\n", "----'      ", "\u200b\u200e\u200f\ufeff"
)
_USUAL = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")  # most cells, for speed
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}([{group} '])[0-9]{{3}}(?:\1[0-9]{{3}})*)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eEdD][+-]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}


def tidy(text: str) -> str:
    """With the typographic forms of digits, signs and spaces made plain, and no space at the ends."""
    return (text if text.isascii() and text.isprintable() else text.translate(_PLAIN)).strip()


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and len(cell) < 10 and cell.lower() in MISSING


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it: '1,234' is 1234 under '.' and 1.234 under ','."""
    if isinstance(cell, float):
        return {".": cell, ",": cell}
    if not isinstance(cell, str) or len(cell) > 400:
        return {}
    if _USUAL.fullmatch(cell):
        return {".": float(cell)}
    text = cell.removeprefix("'").strip("$€£¥ ")
    if text.endswith(")") and text.startswith("("):
        text = "-" + text[1:-1].strip("$€£¥ ")
    elif text.endswith("-"):
        text = "-" + text[:-1]
    found = {}
    for mark, pattern in _NUMBER.items():
        if number := pattern.fullmatch(text):
            digits = text.replace(number[1], "") if number[1] else text
            found[mark] = float(digits.replace(mark, ".").lower().replace("d", "e"))
    if not found and text.lstrip("+-").lower() in ("inf", "infinity", "∞"):
        return readings(math.inf)
    return found


def decimal_marks(cells: Iterable[dict[str, float]]) -> set[str]:
    """The marks of the cells that can be read in one way only."""
    return {mark for cell in cells if len(cell) == 1 for mark in cell}
