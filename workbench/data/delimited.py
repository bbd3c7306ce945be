"""Text with commas, semicolons, tabs, bars or spaces between its fields, as a grid."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from workbench.core.errors import DataError
from workbench.core.user_files import limit_cells
from workbench.data.across import dates_across
from workbench.data.cells import is_missing, readings, tidy
from workbench.data.dates import looks_like_date
from workbench.data.flags import split_flag
from workbench.data.grid import Cell, Grid, Row

# A comma comes after the others, because it may be a decimal mark between them.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_LINES_TRIED = 300
MAX_LINE = 1_000_000


def split_text(text: str, source: str) -> Grid:
    if re.match(r"\s*<(!doctype|html|\?xml|table)", text, re.IGNORECASE):
        raise DataError(f"{source} is a web page or XML, not a table. Open it in a spreadsheet and save it as CSV.")
    limit_cells(max(text.count(mark) for mark in ",;\t|") + text.count("\n"), source)
    if max(map(len, text.split("\n"))) > MAX_LINE:
        raise DataError(f"{source} has a line over the limit of {MAX_LINE:,} characters. Put each period on a line.")
    text = re.sub(r"(?m)^```\w*$", "", text)
    if declared := re.match(r'"?sep=([^\w"\n])"?[,;]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _fit(text, candidate))
    rows: list[Row] = []
    count = 0
    try:
        for row in _rows(text, separator):
            rows.append(row)
            count += len(row.cells)
            limit_cells(count, source, columns=len(row.cells))
            if row.number < 0:
                raise DataError(f"{source}, line {-row.number}: a quote is opened and not closed. Remove or close it.")
    except csv.Error:
        line = rows[-1].number + 1 if rows else 1
        raise DataError(f"{source}, line {line}: a field is too long. Is a quote left open?") from None
    return Grid(source, rows, "line", separator)


def _rows(text: str, separator: str) -> Iterator[Row]:
    """A row that a stray quote has run together with the data below it has a negative number."""
    lines = io.StringIO(text)
    stripped = (line.replace("\t", " ").strip() + "\n" for line in lines) if separator == " " else lines
    reader, number = csv.reader(stripped, delimiter=separator, skipinitialspace=True), 1
    for fields in reader:
        run_on = any(re.search(rf"\n[^\n]*[0-9]{re.escape(separator)}\s?-?[0-9]", f) for f in fields if "\n" in f)
        yield Row(-number if run_on else number, [tidy(field) for field in fields])
        number = reader.line_num + 1


def _is_legible(cell: Cell, is_alone: bool) -> bool:
    """Alone on its line, a value with a flag is more likely two fields with a space between them."""
    is_flagged = not is_alone and split_flag(cell) is not None
    return is_flagged or bool(readings(cell)) or is_missing(cell) or looks_like_date(cell)


def _fit(text: str, separator: str) -> tuple[bool, float, bool]:
    """How well the separator explains the first lines: a header as wide as the data, and fields that can be read."""
    try:
        rows = [row.cells for row in islice(_rows(text[:200_000], separator), _LINES_TRIED) if not row.is_empty]
    except csv.Error:
        return False, 0, False
    legible = [[_is_legible(cell, len(cells) == 1) for cell in cells[:50]] for cells in rows]
    widths = Counter(len(cells) for cells, flags in zip(rows, legible, strict=True) if any(flags))
    if not widths:
        return False, 0, False
    width = widths.most_common(1)[0][0]
    data = [flags for cells, flags in zip(rows, legible, strict=True) if len(cells) == width]
    has_header = any(
        (sum(flags) <= len(flags) / 2 or dates_across(cells[:50]))
        and (len(cells) == width or (width > 2 and abs(len(cells) - width) == 1))
        for cells, flags in zip(rows, legible, strict=True)
    )
    share = sum(sum(flags) / len(flags) for flags in data) / len(rows)
    return has_header and share > 0.1, round(share, 1), width > 1
