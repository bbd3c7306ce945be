"""A table that prints as text, Markdown, HTML, LaTeX or CSV. Whatever a cell holds stays text in each."""

from __future__ import annotations

import csv
import html
import io
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from workbench.core.latex import cells as latex_cells
from workbench.core.latex import table as latex_table
from workbench.core.latex.text import latex_text
from workbench.core.text import one_line

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Table", "latex_text", "markdown_text"]


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&$~]|^#|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))


def _csv_text(text: str) -> str:
    """A spreadsheet would run text that starts like a formula, and in many countries it splits cells at semicolons."""
    return re.sub(r'(^|;)(?=[\s"]*[=+@＝＋－＠-])', r"\1'", one_line(text))


def _is_missing(cell: Any) -> bool:
    return cell is None or (isinstance(cell, Real) and math.isnan(cell))


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]  # numbers, text, or None for no value
    notes: Sequence[str] = ()
    number_format: str = ".4g"
    formats: Mapping[str, str] = field(default_factory=dict)  # for single columns
    unnamed: Sequence[str] = ()  # columns whose words are never a model's names, as a prior's shape `beta` is not

    @classmethod
    def from_frame(cls, title: str, frame: pd.DataFrame, corner: str = "", **options: Any) -> Table:
        rows = [[str(label), *row] for label, row in zip(frame.index, frame.to_numpy().tolist(), strict=True)]
        return cls(title, [corner or frame.index.name or "", *map(str, frame.columns)], rows, **options)

    def __str__(self) -> str:
        grid = self._grid(one_line)
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        justify = [str.rjust if numeric else str.ljust for numeric in self._numeric()]
        lines = [
            "  ".join(pad(cell, width) for pad, cell, width in zip(justify, row, widths, strict=True)).rstrip()
            for row in grid
        ]
        return "\n".join([self.title, lines[0], "  ".join("-" * w for w in widths), *lines[1:], *self.notes])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.to_html()

    def to_html(self) -> str:
        sides = ["right" if numeric else "left" for numeric in self._numeric()]

        def line(tag: str, row: Iterable[str]) -> str:
            cells = (f'<{tag} style="text-align:{s}">{c}</{tag}>' for s, c in zip(sides, row, strict=True))
            return f"<tr>{''.join(cells)}</tr>"

        head, *body = self._grid(html.escape)
        return (
            f"<table><caption>{html.escape(self.title)}</caption><thead>{line('th', head)}</thead><tbody>\n"
            + "\n".join(line("td", row) for row in body)
            + "\n</tbody></table>"
            + "".join(f'<p class="note">{html.escape(note)}</p>' for note in self.notes)
        )

    def to_markdown(self) -> str:
        head, *body = self._grid(markdown_text)
        rule = ["--:" if numeric else ":--" for numeric in self._numeric()]
        lines = "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body))
        return "\n\n".join([f"**{markdown_text(self.title)}**", lines, *map(markdown_text, self.notes)])

    def to_latex(self, names: Mapping[str, str] | None = None) -> str:
        """Table environments that fit an article's page and need only booktabs. `names` gives a model's TeX names."""
        (head, *body), names, columns = self._grid(one_line), names or {}, []
        for index, (heading, numeric) in enumerate(
            zip(latex_cells.headings(head, names), self._numeric(), strict=True)
        ):
            texts, known = [row[index] for row in body], {} if self.columns[index] in self.unnamed else names
            numeric = numeric or (index > 0 and latex_cells.are_numbers(texts))
            cells = latex_cells.numbers(texts) if numeric else [latex_cells.named(text, known) for text in texts]
            columns.append(latex_table.Column(heading, cells, numeric))
        return latex_table.table(self.title, columns, self.notes, self._labels([c.numeric for c in columns]))

    def _labels(self, numeric: Sequence[bool]) -> int:
        """How many columns say which row is which: the first, and those after it that hold text."""

        def tell_apart(count: int) -> bool:
            rows = [tuple(map(str, row[:count])) for row in self.rows]
            return len(set(rows)) == len(rows)

        def holds_text(index: int) -> bool:
            return not numeric[index] and not all(_is_missing(row[index]) for row in self.rows)

        count = next((index for index in range(1, len(numeric)) if not holds_text(index)), None)
        if count is None:  # the values are text too
            return next((count for count in (1, 2, 3) if count < len(numeric) and tell_apart(count)), 1)
        # Whole numbers, such as horizons, are labels only where a name is written out on several rows.
        whole = count + 1 < len(numeric) and all(row[0] != "" and isinstance(row[count], Integral) for row in self.rows)
        return count + (whole and not tell_apart(count) and tell_apart(count + 1))

    def to_csv(self) -> str:
        """Numbers at full precision."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            ["" if _is_missing(cell) else _csv_text(cell) if isinstance(cell, str) else cell for cell in row]
            for row in (self.columns, *self.rows)
        )
        return text.getvalue()

    def _numeric(self) -> list[bool]:
        return [any(isinstance(row[index], Real) for row in self.rows) for index in range(len(self.columns))]

    def _grid(self, escape: Callable[[str], str]) -> list[list[str]]:
        def shown(cell: Any, column: str) -> str:
            if _is_missing(cell):
                return "-"
            if isinstance(cell, Integral) or not isinstance(cell, Real):
                return escape(str(cell))
            text = format(cell, self.formats.get(column, self.number_format))
            return text.removeprefix("-") if not text.strip("-0.") else text

        body = [[shown(cell, column) for cell, column in zip(row, self.columns, strict=True)] for row in self.rows]
        return [[escape(column) for column in self.columns], *body]
