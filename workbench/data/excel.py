"""The worksheets of an Excel file, as grids."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

from workbench.core.errors import DataError, suggestion
from workbench.core.user_files import MAX_UNPACKED_BYTES, foreign_reader, limit_cells, shortened
from workbench.data.grid import Cell, Grid, Row, Unreadable

XLSX_START, XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
Sheets = dict[str, Callable[[], list[Row]]]


class Workbook:
    def __init__(self, content: bytes, source: str) -> None:
        self.source = source
        with foreign_reader(source, "Excel workbook"):
            self._sheets = _xlsx(content, source) if content.startswith(XLSX_START) else _xls(content, source)
        self.names = list(self._sheets)
        if not self.names:
            raise DataError(f"{source} has no worksheet.")

    def find(self, sheet: str | int) -> str:
        """A sheet's name, from its name in any letter case or its position counted from 1."""
        by_position = {str(number): name for number, name in enumerate(self.names, 1)}
        by_name = {name.strip().casefold(): name for name in self.names}
        by_key = by_position | by_name if isinstance(sheet, str) else by_name | by_position
        if (name := by_key.get(str(sheet).strip().casefold())) is None:
            raise DataError(
                f"{self.source} has no sheet '{sheet}'.{suggestion(str(sheet), self.names)} "
                f"Its sheets are {', '.join(self.names)}."
            )
        return name

    def grid(self, name: str) -> Grid:
        with foreign_reader(self.source, "Excel workbook"):
            rows = self._sheets[name]()
        return Grid(self.source if len(self.names) == 1 else f"{self.source}, sheet '{name}'", rows)


def crop(grid: Grid, cell_range: str) -> Grid:
    """The cells of a range such as B2:F103, or of whole columns such as B:F."""
    corner = r"([A-Z]{1,3})([0-9]{1,7})?"
    found = re.fullmatch(f"{corner}:{corner}", re.sub(r"[\s$]", "", cell_range.upper()))
    if not found:
        raise DataError(f"cannot read the range '{shortened(cell_range)}' of {grid.source}. Write it like B2:F103.")
    left, right = sorted(
        sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(found[group]))) for group in (1, 3)
    )
    top, bottom = sorted((int(found[2] or 1), int(found[4] or 10**7)))
    rows = [Row(row.number, row.cells[left - 1 : right]) for row in grid.rows if top <= row.number <= bottom]
    return Grid(grid.source, rows, grid.unit)


def _xlsx(content: bytes, source: str) -> Sheets:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise DataError(
                f"{source} unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MB. Save only the sheet you need."
            )

    @cache
    def book(values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)

    def cells(name: str, values: bool) -> Iterable[Any]:
        sheet = book(values)[name]
        sheet.reset_dimensions()  # some programs store wrong ones
        return sheet.iter_rows()

    def read(name: str) -> list[Row]:
        rows: list[Row] = []
        blanks, count = [], 0
        for index, line in enumerate(cells(name, True)):
            count += len(line) + 1
            limit_cells(count, source)
            rows.append(Row(index + 1, [_cell(cell.value) for cell in line]))
            blanks += [(index, at) for at, cell in enumerate(line) if cell.value is None and cell.data_type == "n"]
        if blanks:  # a formula that was never calculated looks like an empty cell
            formulas = {
                (index, at)
                for index, line in enumerate(cells(name, False))
                for at, cell in enumerate(line)
                if cell.data_type == "f"
            }
            for index, at in formulas.intersection(blanks):
                problem = "is a formula without a stored value. Open the workbook in a spreadsheet and save it."
                rows[index].cells[at] = Unreadable.because("=", problem)
        while rows and not rows[-1].cells:  # a sheet that was formatted to its end has a million of these
            rows.pop()
        return rows

    return {sheet.title: partial(read, sheet.title) for sheet in book(True).worksheets}


def _xls(content: bytes, source: str) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def read(name: str) -> list[Row]:
        sheet = book.sheet_by_name(name)
        limit_cells(sum(map(sheet.row_len, range(sheet.nrows))), source)
        return [Row(index + 1, [_cell(value(cell)) for cell in line]) for index, line in enumerate(sheet.get_rows())]

    return {name: partial(read, name) for name in book.sheet_names()}


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, datetime.date):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
