"""Find the table in a grid: its header, its rows of data, and what lies above and below them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from workbench.core.errors import DataError
from workbench.core.user_files import caution, limit_cells, shortened
from workbench.data.across import dates_across, turned_round
from workbench.data.cells import is_missing
from workbench.data.dates import MONTHS, bare_year, looks_like_date
from workbench.data.grid import Grid, Row
from workbench.data.kinds import is_plain_name, kind_of

DATE_NAMES = {
    *("date", "dates", "observation_date", "time", "time_period", "timeline", "period", "periods", "obs", "sasdate"),
    *("quarter", "quarters", "qtr", "month", "yearq", "yq", "year_quarter", "yearquarter", "yyyyq", "yyyymm", "qdate"),
    *("datum", "fecha", "periodo", "quartal", "trimestre", "year", "years", "yr", "jahr", "année", "annee", "año"),
    *("timeperiod", "ref_date"),
}
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|mean|average|median|sd|std?\.? ?(dev)?\.?|min|max|count):?|(source|note)s?:.*", re.I
)
# What statistical offices call the rows that describe a series, between its name and its values.
_DETAIL = re.compile(
    r"((pre)?units?( multiplier| of measure)?|multiplier|dimension|einheit|decimals|dezimalstellen|frequency|"
    r"last update|stand vom|release date|next release|source( dataset id)?|quelle|(important )?notes|"
    r"time format code|format der zeitangabe):?",
    re.I,
)
_WORDS = re.compile(r"[^\W\d]{3}\D*")
_ROWS_TRIED = 500
_MOST_QUOTED = 5


class NoTableError(DataError):
    """The grid holds no numbers, as a sheet of notes does not."""


@dataclass(frozen=True)
class Layout:
    grid: Grid
    header: Row
    names: dict[int, str]  # by column, for the columns that have one
    body: list[Row]  # with the empty rows above and within the data


def name_key(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().casefold())


def find_layout(grid: Grid) -> Layout:
    rows = [row for row in grid.rows if not row.is_empty]
    width = max((len(row.cells) for row in rows), default=0)
    limit_cells(len(rows) * width, grid.source, columns=width)
    kinds = [[kind_of(cell) for cell in row.cells] for row in rows[:_ROWS_TRIED]]
    if grid.unit != "column" and (turned := turned_round(grid, rows, kinds)):
        return find_layout(turned)
    tally = Counter((column, kind) for row in kinds for column, kind in enumerate(row))
    columns = sorted({column for column, kind in tally if kind in ("number", "date")})
    # Where text is the rule, as in a column of remarks, it says nothing about its row.
    columns = [c for c in columns if tally[c, "number"] + tally[c, "date"] >= tally[c, "text"] - 3]
    dated = {c for c in columns if tally[c, "date"] > tally[c, "number"]}

    def is_data(row: Row) -> bool:
        found = {column: kind_of(row[column]) for column in columns}
        counts = Counter(found.values())
        return counts["number"] > counts["text"] or any(found[column] == "date" for column in dated)

    flags = [is_data(row) for row in rows[: _ROWS_TRIED + 1]]
    if not any(flags):
        raise NoTableError(f"{grid.source} has no rows of numbers. It needs a row of names, with the data below it.")
    start = next((at for at in range(len(flags) - 1) if flags[at] and flags[at + 1]), flags.index(True))
    candidates = [row for row, flag in zip(rows[:start], flags, strict=False) if not flag]
    if not candidates:
        raise DataError(f"{grid.place(rows[0])}: the numbers have no names above them. Add a header row.")
    header = max(reversed(candidates), key=lambda row: _header_score(row, columns))
    body = [row for row in grid.rows if row.number > header.number]
    if _hides_the_dates(header, rows):
        header = Row(header.number, ["date", *header.cells[1:]])
    body = _trimmed(grid, body, columns, dated, _columns_of_years(header, body))
    header = _aligned(grid, header, body)
    return Layout(grid, header, _names(grid, header), body)


def plain_layout(grid: Grid) -> Layout:
    """For a grid that is known to be a row of names and then nothing but data."""
    header = grid.rows[0]
    return (
        find_layout(grid) if dates_across(header.cells) else Layout(grid, header, _names(grid, header), grid.rows[1:])
    )


def _hides_the_dates(header: Row, rows: list[Row]) -> bool:
    """The ONS and Eurostat start the row of names with its own label, which then stands over the dates."""
    below = next((row for row in rows if row.number > header.number), header)
    is_eurostat = below[0] == "TIME" and all(cell == "" for cell in below.cells[1:])
    return is_eurostat or (header[0] == "CDID" and rows[0][0] == "Title")


def _columns_of_years(header: Row, body: list[Row]) -> set[int]:
    headed = (at for at, cell in enumerate(header.cells) if name_key(str(cell)) in DATE_NAMES or (at, cell) == (0, ""))
    rows = [row for row in body[:_ROWS_TRIED] if not row.is_empty]
    return {column for column in headed if sum(bool(bare_year(row[column])) for row in rows) > len(rows) / 4}


def _header_score(row: Row, columns: Sequence[int]) -> tuple[int, ...]:
    """Titles and the names of groups leave columns unnamed; units repeat, or look like units."""
    texts = [str(row[column]) for column in columns if not is_missing(row[column])]
    corner = bool(texts) and row[columns[0]] == ""  # the dates often have no name
    # Such a row may hold a statistical office's keys, like BBK01.SU0101, with more of them over columns of flags.
    words = [text.replace(".", "_") for text in texts] if corner else texts
    plain = sum(map(is_plain_name, words))
    keys = sum("." in str(cell) for cell in row.cells) if corner else 0
    names_dates = any(name_key(text) in DATE_NAMES for text in texts)
    return len(set(texts)) + corner, not _is_detail(row), plain + corner, names_dates, keys


def _is_detail(row: Row) -> bool:
    return _DETAIL.fullmatch(str(row[0])) is not None


def _trimmed(grid: Grid, body: list[Row], columns: list[int], dated: set[int], yearly: set[int]) -> list[Row]:
    """Without units at the top, totals and footnotes at the bottom, and comments."""

    def is_remark(row: Row) -> bool:
        kinds = {column: kind_of(row[column]) for column in columns}
        if any(kinds[column] == "date" for column in dated):
            return False
        is_rule = all(re.fullmatch(r"[-=:—]*", str(cell)) for cell in row.cells)  # a line, or dashes for "no unit"
        return (
            is_rule
            or (0 in dated and _is_detail(row))
            or ("number" not in kinds.values() and "text" in map(kind_of, row.cells))
        )

    def is_summary(row: Row) -> bool:
        has_date = any(looks_like_date(row[column]) for column in dated) or any(bare_year(row[c]) for c in yearly)
        return not has_date and any(isinstance(cell, str) and _SUMMARY.fullmatch(cell) for cell in row.cells)

    def has_word_for_date(row: Row) -> bool:
        """As FRED-QD's rows of codes have, which are numbers all the same."""
        label = str(row[min(dated | yearly)]).lower() if dated | yearly else ""
        is_word = _WORDS.fullmatch(label) is not None and not is_missing(label) and label not in MONTHS
        return is_word and not {"date", "number"} <= set(map(kind_of, row.cells))

    if grid.separator:
        body = [row for row in body if not re.match(r"(#|%|//)(\s|$)", str(row[0]))]
    filled = [at for at, row in enumerate(body) if not row.is_empty]
    first = next((at for at in filled if not is_remark(body[at]) and not has_word_for_date(body[at])), len(body))
    last = next((at for at in reversed(filled) if not is_remark(body[at]) and not is_summary(body[at])), -1)
    if first > last:
        raise NoTableError(f"{grid.source} has no rows of numbers below its header.")
    _warn_of_skipping(grid, [body[at] for at in filled if at < first])
    _warn_of_skipping(grid, [body[at] for at in filled if at > last])
    return [row for at, row in enumerate(body[: last + 1]) if at >= first or row.is_empty]


def _warn_of_skipping(grid: Grid, rows: list[Row]) -> None:
    if not rows:
        return
    texts = [f"'{shortened(' '.join(str(cell) for cell in row.cells if cell != ''))}'" for row in rows[:_MOST_QUOTED]]
    message = f"{grid.place(rows[0])} is not data and was skipped: {texts[0]}."
    if len(rows) > 1:
        more = " and more" * (len(rows) > _MOST_QUOTED)
        message += f" So was what follows, to {grid.unit} {rows[-1].number}: {', '.join(texts[1:])}{more}."
    if any(str(row[0]).lower().startswith("transform") for row in rows):
        message += " The series are as published: no transformation was applied."
    caution(message)


def _aligned(grid: Grid, header: Row, body: list[Row]) -> Row:
    """The header, once every line is known to have its fields under the right names."""
    if grid.separator is None or grid.unit == "column":
        return header
    rows = [row for row in body if any(cell != "" for cell in row.cells[1:]) or not looks_like_date(row[0])]
    rows = [row for row in rows if not row.is_empty]
    if rows and all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] != "" for row in rows):
        labels = [row[0] for row in rows]
        numbered = labels == [str(number + 1) for number in range(len(labels))]
        if name_key(str(header[0])) not in DATE_NAMES and (numbered or all(map(looks_like_date, labels))):
            header = Row(header.number, ["", *header.cells])  # R gives the column of row names no field
    named = max(column for column, cell in enumerate(header.cells) if cell != "") + 1
    for row in rows:
        spills = len(row.cells) > len(header.cells) and any(cell != "" for cell in row.cells[named:])
        if spills or len(row.cells) < named:
            remedy = "A comma within a number needs quotes around it." if spills and grid.separator == "," else ""
            raise DataError(
                f"{grid.place(row)} has {len(row.cells)} fields, but the header (line {header.number}) has "
                f"{len(header.cells)}. {remedy or 'Give every column one field, with NA for a missing value.'}"
            )
    return header


def _names(grid: Grid, header: Row) -> dict[int, str]:
    names: dict[int, str] = {}
    seen: dict[str, int] = {}
    for column, cell in enumerate(header.cells):
        text = f"{cell:g}" if isinstance(cell, float) else str(cell)
        if name := " ".join(re.sub(r"^[#%] *(?=\w)" if column == 0 else "^$", "", text).strip("'").split()):
            if seen.setdefault(name, column) != column:
                raise DataError(
                    f"{grid.place(header)}: the column '{shortened(name)}' appears twice, in places {seen[name] + 1} "
                    f"and {column + 1}. Rename or remove one."
                )
            names[column] = name
    return names
