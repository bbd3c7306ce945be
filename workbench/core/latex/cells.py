"""A table's cells in LaTeX: numbers aligned at the point, and names as their symbols. Widths are in ems."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from workbench.core.latex import formula
from workbench.core.latex.text import latex_text, paragraph, pieces, width, wrapped

MISSING = "-"
_NUMBER = re.compile(r"(-?)(\d+|inf)(\.\d+)?(?:e([+-]\d+))?(%?(?: \(.*\))?)", re.ASCII)  # perhaps with a range
_VALUE = re.compile(r"(\w+)((?: ?=)? ?(?<!\w)-?[\d.]+(?:e[+-]\d+)?)?")  # a name, or a name and its value
_WIDEST_SYMBOL = 14


class Cell(NamedTuple):
    source: str
    width: float
    words: str = ""  # as plain text, if the cell can be wrapped

    @property
    def least(self) -> float:
        """Its width when wrapped as far as can be."""
        return max((width(piece) for word in self.words.split() for piece in pieces(word)), default=self.width)

    def lines(self, room: float) -> int:
        if self.width <= room or not self.words:
            return 1
        return len(wrapped(self.words, room * min(width(self.words) / self.width, 1)))


def plain(text: str) -> Cell:
    return Cell("--", 0.5) if text == MISSING else Cell(paragraph(text), width(text), text)


def symbol(name: str, names: Mapping[str, str]) -> Cell | None:
    found = formula.parse(names.get(name, ""))
    return Cell(f"${found.source}$", found.width) if found and found.width <= _WIDEST_SYMBOL else None


def named(text: str, names: Mapping[str, str]) -> Cell:
    """A name, or a list of names with or without values. In any other text a word only happens to be a name."""
    matches = [_VALUE.fullmatch(item) for item in text.split(", ")]
    items = [(match[1], match[2] or "") for match in matches if match and match[1] in names]
    if len(items) < len(matches) or not any(symbol(name, names) for name, _ in items):
        return plain(text)
    parts = [(symbol(name, names) or plain(name), value.replace("-", "−", " -" in value)) for name, value in items]
    if len(parts) == 1 and not parts[0][1]:
        return parts[0][0]
    source = ", ".join(cell.source + latex_text(value) for cell, value in parts)
    # To count lines, each symbol is a word of about its width.
    words = ", ".join("0" * round(2 * cell.width + 0.5) + value for cell, value in parts)
    return Cell(source, width(words), words)


def headings(texts: Sequence[str], names: Mapping[str, str]) -> list[Cell]:
    """Symbols only if the columns are mostly names: among statistics, `p` is not the price level."""
    split = [text.partition(" ") for text in texts]
    if 2 * sum(name in names for name, _, _ in split[1:]) <= len(texts) - 1:
        return [plain(text) for text in texts]
    cells = [plain(texts[0])]
    for text, (name, space, rest) in zip(texts[1:], split[1:], strict=True):
        found = symbol(name, names) if len(rest) < 12 else None
        cells.append(
            Cell(found.source + latex_text(space + rest), found.width + width(space + rest)) if found else plain(text)
        )
    return cells


def are_numbers(texts: Sequence[str]) -> bool:
    shown = [text for text in texts if text not in ("", MISSING)]
    return any("." in text for text in shown) and all(map(_NUMBER.fullmatch, shown))


def numbers(texts: Sequence[str]) -> list[Cell]:
    """For a right-aligned column: each number is padded, so that the points are in line."""
    parts = {text: _halves(match) for text in texts if (match := _NUMBER.fullmatch(text))}
    widest = max((tail for _, tail in parts.values()), key=lambda tail: tail.width, default=Cell("", 0))
    cells = {}
    for text, (whole, tail) in parts.items():
        if tail.width == widest.width:
            padded = tail.source
        elif re.fullmatch(r"(\.\d+)?", tail.source) and re.fullmatch(r"\.\d+", widest.source):
            padded = rf"{tail.source}\phantom{{{re.sub('[0-9]', '0', widest.source[len(tail.source) :])}}}"
        else:
            padded = rf"\rlap{{{tail.source}}}\phantom{{{widest.source}}}"
        cells[text] = Cell(whole.source + padded, whole.width + widest.width)
    return [cells.get(text) or plain(text) for text in texts]


def _halves(number: re.Match[str]) -> tuple[Cell, Cell]:
    """What stands before the point, and the rest."""
    sign, whole, fraction, power, rest = (group or "" for group in number.groups())
    before = Cell("$-$" * len(sign) + whole.replace("inf", r"$\infty$"), width("−" * len(sign) + whole))
    factor = (
        Cell(rf"${{\times}}10^{{{int(power)}}}$", 1.9 + 0.85 * width(str(int(power)).replace("-", "−")))
        if power
        else Cell("", 0)
    )
    return before, Cell(fraction + factor.source + latex_text(rest), width(fraction + rest) + factor.width)
