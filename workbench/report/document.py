"""A report as it is put together. All text is plain: it is escaped for each form that it is written in."""

from __future__ import annotations

import base64
import re
import textwrap
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote

from workbench.core.storage import distinct_names
from workbench.core.tables import Table, markdown_text
from workbench.runs.files import FOLDERS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Image(NamedTuple):
    """A figure in Markdown. Its file's name is settled only when all the others are known."""

    name: str
    caption: str

    def markdown(self, stems: Mapping[str, str]) -> str:
        return (
            f"![{markdown_text(self.name)}](figures/{quote(stems[self.name])}.png)\n\n*{markdown_text(self.caption)}*"
        )


class Report:
    def __init__(self, title: str, tex_names: Mapping[str, str] | None = None) -> None:
        self.title = title
        self.tex_names = tex_names  # for the LaTeX tables, as `symbols.tex_names` gives them
        self.sample = ""  # stated under the title
        self._headings: list[str] = []
        self._html: list[str] = []
        self._markdown: list[str | _Image] = []
        self._files: dict[tuple[str, str, str], str | bytes | Table] = {}  # by folder, name and extension

    def heading(self, text: str) -> None:
        self._headings.append(text)
        self._add(f'<h2 id="{_anchor(text)}">{escape(text)}</h2>', f"## {markdown_text(text)}")

    def text(self, text: str, lead: str = "") -> None:
        """A paragraph, after a few words in bold if `lead` has any."""
        html, markdown = _paragraph(lead, text)
        self._add(f"<p>{html}</p>", markdown)

    def warnings(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.text(text, "Warning:")

    def items(self, items: Iterable[str | tuple[str, str]]) -> None:
        """A list. An item is text, or a bold lead and text."""
        pairs = [_paragraph("", item) if isinstance(item, str) else _paragraph(*item) for item in items]
        html = "".join(f"<li>{html}</li>" for html, _ in pairs)
        self._add(f"<ul>{html}</ul>", "\n".join(f"- {markdown}" for _, markdown in pairs))

    def extend(self, other: Report) -> None:
        """Add another report's sections, so that an opening can be written after what it sums up."""
        self._headings += other._headings
        self._html += other._html
        self._markdown += other._markdown
        self._files |= other._files

    def verbatim(self, text: str) -> None:
        self._add(f"<pre>{escape(text)}</pre>", textwrap.indent(text, "    "))

    def table(self, name: str, table: Table) -> None:
        self._add(f'<div class="table">{table.to_html()}</div>', table.to_markdown())
        self.attach(name, table)
        self._files["tables", name, "tex"] = table  # written last: a report that this one joins may have the TeX names

    def tables(self, tables: Mapping[str, Table]) -> None:
        for name, table in tables.items():
            self.table(name, table)

    def attach(self, name: str, table: Table) -> None:
        """Save a table as CSV without showing it."""
        self._files["tables", name, "csv"] = table.to_csv()

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """Shown as PNG, and saved as PDF too for use in a paper. A tall figure goes on as NAME_page2 and so on."""
        from workbench.report import printing

        pages = printing.pages(figure)
        for number, files in enumerate(pages, start=1):
            stem = name if number == 1 else f"{name}_page{number}"
            text = caption if len(pages) == 1 else f"{caption} Page {number} of {len(pages)}."
            self._files |= {("figures", stem, kind): data for kind, data in files.items()}
            source = f"data:image/png;base64,{base64.b64encode(files['png']).decode()}"
            self._add(
                f'<figure><img alt="{escape(stem)}" src="{source}"><figcaption>{escape(text)}</figcaption></figure>',
                _Image(stem, text),
            )

    def files(self) -> dict[str, str | bytes]:
        """Everything to be written, by path within the run's folder."""
        from jinja2 import Template

        page = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"), autoescape=True)
        opening = [f'<p class="note">{escape(self.sample)}</p>'] if self.sample else []
        html = page.render(
            title=self.title, headings={_anchor(text): text for text in self._headings}, blocks=opening + self._html
        )
        stems = {
            folder: distinct_names(name for place, name, _ in self._files if place == folder) for folder in FOLDERS
        }
        blocks = [block if isinstance(block, str) else block.markdown(stems["figures"]) for block in self._markdown]
        markdown = [f"# {markdown_text(self.title)}", *filter(None, [markdown_text(self.sample)]), *blocks]
        files = {
            f"{place}/{stems[place][name]}.{kind}": data.to_latex(self.tex_names) if isinstance(data, Table) else data
            for (place, name, kind), data in self._files.items()
        }
        return {**files, "report.html": html, "report.md": "\n\n".join(markdown) + "\n"}

    def _add(self, html: str, markdown: str | _Image) -> None:
        self._html.append(html)
        self._markdown.append(markdown)


def _anchor(heading: str) -> str:
    return re.sub(r"\W+", "-", heading.lower())


def _paragraph(lead: str, text: str) -> tuple[str, str]:
    if not lead:
        return escape(text), markdown_text(text)
    return f"<strong>{escape(lead)}</strong> {escape(text)}", f"**{markdown_text(lead)}** {markdown_text(text)}"
