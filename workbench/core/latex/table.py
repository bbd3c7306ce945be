"""A table made to fit the page of an `article`: in smaller type, then with wrapped text, then in parts."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from workbench.core.latex.cells import Cell
from workbench.core.latex.formula import STAND_INS
from workbench.core.latex.text import GUARD, GUARD_DEFINITION, latex_text, paragraph, width, wrapped

# Points. The class has 345 by 550 at 10pt, and no less than 345 by 541 at its other sizes.
_WIDTH, _HEIGHT = 342, 525
_RULES = 24  # the height of a tabular's rules, and of the space after it
_WRAPS = (math.inf, 22, 16, 12, 9)  # ems to which text may be wrapped
_HEADING = 7  # ems to which a heading is wrapped if it would otherwise have many lines
_LABELS = 26  # ems that the labels may take of each group of columns
_FLOATS = 8  # LaTeX stops if too many wait for a page


class _Type(NamedTuple):
    command: str
    em: float  # points. Small sizes of Computer Modern are relatively wide
    line: float
    padding: float


def _fixed(size: int, em: float, padding: float) -> _Type:
    """A size that does not grow with the document's own."""
    return _Type(
        rf"\fontsize{{{size}}}{{{size + 2}}}\selectfont\setlength{{\tabcolsep}}{{{padding}pt}}", em, size + 2, padding
    )


_NORMAL = _Type("", 10.6, 14.5, 6)  # allowing for a 12pt document, whose page is wider too
_SMALL, _SMALLER, _SMALLEST = _fixed(9, 9.25, 4), _fixed(8, 8.5, 3), _fixed(7, 8.0, 2)


@dataclass(frozen=True)
class Column:
    heading: Cell
    cells: Sequence[Cell]
    numeric: bool

    def width(self, wrap: float, stacked: bool) -> float:
        """In ems, with text wrapped to `wrap`, and a `stacked` heading to the width of the rest."""
        widths = [cell.width if cell.width <= wrap else max(cell.least, wrap) for cell in self.cells]
        heading = self.heading.width
        if stacked:
            heading = max(self.heading.least, min(heading / 3, _HEADING))
        return max([heading, *widths])


@dataclass(frozen=True)
class _Block:
    """Columns that fit side by side."""

    columns: Sequence[Column]
    widths: Sequence[float]
    type: _Type
    keys: int  # how many of the first columns are labels

    @property
    def points(self) -> float:
        return sum(self.widths) * self.type.em + 2 * self.type.padding * (len(self.columns) - 1)

    def cells(self, row: int, first: bool) -> list[Cell]:
        """A blank label means the one above, which the `first` row under the headings has to repeat."""
        cells = [column.cells[row] for column in self.columns]
        for index, column in enumerate(self.columns[: self.keys * first]):
            if cells[index].source:
                break
            cells[index] = next((cell for cell in reversed(column.cells[:row]) if cell.source), cells[index])
        return cells

    def run_height(self, rows: Sequence[int]) -> float:
        return sum(self.height(row, row == rows[0]) for row in rows)

    def height(self, row: int | None, first: bool = False) -> float:
        """Of a row, or of the headings and rules."""
        cells = [column.heading for column in self.columns] if row is None else self.cells(row, first)
        lines = max(cell.lines(room) for cell, room in zip(cells, self.widths, strict=True))
        # Scripts and accents reach a little beyond a line, and fractions or scripts of scripts further.
        source = " ".join(cell.source for cell in cells)
        extra = (
            0.3
            if re.search(r"\\frac|\\left|[\^_]\{[^}]*[\^_]", source)
            else 0.1 * bool(re.search(r"[\^_]?\{.*\$", source))
        )
        return lines * (1 + extra) * self.type.line + _RULES * (row is None)

    def lines(self, rows: Sequence[int], spread: bool) -> list[str]:
        """If `spread`, the columns share out the whole width of the text."""
        sides = "".join("r" if column.numeric else "l" for column in self.columns)
        head = " & ".join(self._heading(index) for index in range(len(self.columns)))
        body = (
            " & ".join(map(self._cell, self.columns, self.cells(row, row == rows[0]), self.widths)) + r" \\"
            for row in rows
        )
        name, size, fill = ("tabular*", r"{\linewidth}", r"\extracolsep{\fill}") if spread else ("tabular", "", "")
        opening = rf"\begin{{{name}}}{size}{{@{{{fill}}}{sides}@{{}}}}"
        return [opening, r"\toprule", head + r" \\", r"\midrule", *body, r"\bottomrule", rf"\end{{{name}}}"]

    def _heading(self, index: int) -> str:
        column, room = self.columns[index], self.widths[index]
        source, side = column.heading.source, "c" if column.numeric else "l"
        if column.heading.width > room:
            lines = r"\\".join(map(latex_text, wrapped(column.heading.words, room)))
            source = rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{lines}\end{{tabular}}"
        if column.numeric and index and column.heading.width < room - 0.5:
            return rf"\multicolumn{{1}}{{c{'@{}' * (index == len(self.columns) - 1)}}}{{{source}}}"
        return source

    def _cell(self, column: Column, cell: Cell, room: float) -> str:
        if cell.width <= room:
            return cell.source
        ragged = r"\raggedleft" if column.numeric else r"\raggedright"
        return rf"\parbox[t]{{{room * self.type.em:.1f}pt}}{{{ragged}\strut {cell.source}\strut}}"


def _block(columns: Sequence[Column], keys: int, type: _Type, wrap: float, stacked: bool = True) -> _Block:
    return _Block(columns, [column.width(wrap, stacked) for column in columns], type, keys)


def _blocks(columns: Sequence[Column], keys: int) -> list[_Block]:
    short = max(len(column.cells) for column in columns) <= 28
    ways = [
        *([(_NORMAL, math.inf, False), (_NORMAL, math.inf, True)] if short else [(_SMALL, math.inf, False)]),
        *((type, wrap, True) for wrap in _WRAPS for type in (_SMALL, _SMALLER)),
        *((_SMALLEST, wrap, True) for wrap in _WRAPS),
    ]
    for way in ways:
        if (block := _block(columns, keys, *way)).points <= _WIDTH:
            return [block]
    # Each part repeats the columns that say which row is which, if they leave room for others.
    whole = _block(columns, keys, _SMALLER, 12)
    keys = next((count for count in range(keys, 1, -1) if sum(whole.widths[:count]) < _LABELS), 1)

    def part(chosen: Sequence[int]) -> _Block:
        indices = [*range(keys), *chosen]
        return _Block([columns[i] for i in indices], [whole.widths[i] for i in indices], _SMALLER, keys)

    def split(most: int) -> list[list[int]]:
        groups: list[list[int]] = [[]]
        for index in range(keys, len(columns)):
            if groups[-1] and (len(groups[-1]) == most or part([*groups[-1], index]).points > _WIDTH):
                groups.append([])
            groups[-1].append(index)
        return groups

    count = len(split(len(columns)))
    even = next(groups for most in range(1, len(columns) + 1) if len(groups := split(most)) == count)
    return [part(group) for group in even]


def _runs(block: _Block, room: float) -> list[list[int]]:
    """The rows, in runs that each fit a page and are about equally long. Rows under one name stay together."""
    room -= block.height(None)
    named: list[list[int]] = []
    for row, cell in enumerate(block.columns[0].cells):
        if cell.source or not named:
            named.append([])
        named[-1].append(row)
    units = [unit for rows in named for unit in ([rows] if block.run_height(rows) <= room else [[r] for r in rows])]
    heights = [sum(map(block.height, unit)) for unit in units]
    target = min(sum(heights) / max(math.ceil(sum(heights) / room), 1) + max(heights, default=0), room)
    runs, used = [list[int]()], 0.0
    for unit, height in zip(units, heights, strict=True):
        if runs[-1] and used + height > target:
            runs.append([])
        used = used + height if runs[-1] else block.run_height(unit)
        runs[-1] += unit
    return runs


def _pages(blocks: Sequence[_Block], room: float) -> Iterator[list[str]]:
    page, used = list[str](), 0.0
    spread = len(blocks) > 1 or (blocks[0].type is not _NORMAL and blocks[0].points > 0.8 * _WIDTH)
    for block in blocks:
        for rows in _runs(block, room):
            height = block.height(None) + block.run_height(rows)
            if page and used + height > room:
                yield page
                page, used = [], 0
            page += [*[r"\par\medskip"] * bool(page), *block.lines(rows, spread)]
            used += height
    yield page


def table(title: str, columns: Sequence[Column], notes: Sequence[str], keys: int = 1) -> str:
    """One table environment, or several with one number. The first `keys` columns say which row is which."""
    blocks = _blocks(columns, keys)
    caption = 14.5 * math.ceil((width(title) + 5) / 29) + 14
    footing = 12 * sum(math.ceil(width(note) / 34) for note in notes) + 4
    pages = list(_pages(blocks, max(_HEIGHT - caption - footing, _HEIGHT / 3)))
    # The list of tables is typeset where the guard is not defined.
    listed = f"[{{{paragraph(title, guarded=False)}}}]" * (GUARD in paragraph(title))
    lines = [r"% Needs \usepackage{booktabs}."]
    for number, page in enumerate(pages, start=1):
        used = set(re.findall(r"\\([a-z]+)", "".join(page)))
        guarded = any(GUARD in source for source in (*page, *map(paragraph, (title, *notes))))
        lines += [
            rf"\begin{{table}}{'[!htbp]' * (len(pages) > 1)}\centering"
            + f"{GUARD_DEFINITION}%\n" * guarded
            + (
                rf"\caption{listed}{{{paragraph(title)}}}" if number == 1 else r"\tablename~\thetable{} (continued)\par"
            ),
            *(rf"\providecommand{{\{name}}}{{\{other}}}" for name, other in STAND_INS.items() if name in used),
            r"\smallskip" + blocks[0].type.command,
            *page,
        ]
        if number == len(pages) and notes:
            lines += [r"\par\smallskip\footnotesize"]
            lines += [rf"{paragraph(note)}\par" for note in notes]
        lines += [r"\end{table}" + r"\clearpage" * (len(pages) > 2 and (number % _FLOATS == 0 or number == len(pages)))]
    return "\n".join(lines) + "\n"
