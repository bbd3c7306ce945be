"""A data file of any format as a frame of numbers, indexed by date if it has dates."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from workbench.core.errors import DataError
from workbench.core.user_files import caution, decode, read_bytes, shortened
from workbench.data.archives import is_archive, split_at_archive, unpacked
from workbench.data.delimited import split_text
from workbench.data.excel import XLS_START, XLSX_START, Workbook, crop
from workbench.data.layout import NoTableError, plain_layout
from workbench.data.table import read_layout, read_table
from workbench.data.typed_files import typed_grid

# What Dynare's `datafile=NAME` may stand for.
SUFFIXES = (".m", ".mat", ".csv", ".xlsx", ".xls")
_OTHER_SUFFIXES = (".tsv", ".dta", ".parquet", ".zip")  # which must not make such a name ambiguous
_SHEETS_TRIED = 20
_FRONT_MATTER = re.compile(r"(table of )?contents?|index|cover.*|read[ _]?me|notes?|info(rmation)?|about", re.I)


def read_file(
    path: Path,
    sheet: str | int | None = None,
    cell_range: str | None = None,
    expected: str | None = None,
    frequency: str | None = None,
) -> pd.DataFrame:
    """The series in a file of any format but a recipe. See `read_table` for `expected` and `frequency`."""
    archive, member = split_at_archive(path)
    if member:
        return parse_data(*unpacked(read_bytes(archive), str(archive), member), sheet, cell_range, expected, frequency)
    if path.suffix.lower() == ".m":
        from workbench.data.matlab_files import script_variables, series_frame

        return series_frame(script_variables(path), str(path))
    return parse_data(read_bytes(path), str(path), sheet, cell_range, expected, frequency)


def find_data_file(path: Path) -> Path:
    """The file itself, or the only one that has this name and a data file's extension."""
    try:
        if path.is_file() or not path.name:
            return path
        for suffixes in (SUFFIXES, _OTHER_SUFFIXES):
            if found := [other for suffix in suffixes if (other := path.with_name(path.name + suffix)).is_file()]:
                break
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}.") from None
    if len(found) > 1:
        raise DataError(f"{path} may be {' or '.join(other.name for other in found)}. Give the extension too.")
    return found[0] if found else path


def parse_data(
    content: bytes,
    source: str,
    sheet: str | int | None = None,
    cell_range: str | None = None,
    expected: str | None = None,
    frequency: str | None = None,
) -> pd.DataFrame:
    """The format is told from the content, since programs often save one format under another's extension."""
    if is_archive(content, source):
        content, source = unpacked(content, source)
    if content.startswith((XLSX_START, XLS_START)):
        frame = _from_workbook(Workbook(content, source), sheet, cell_range, expected, frequency)
    elif grid := typed_grid(content, source):
        frame = read_layout(plain_layout(grid), expected, frequency)
    elif source.lower().endswith(".mat") or content.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        from workbench.data.matlab_files import series_frame
        from workbench.matlab.mat_format import mat_variables

        frame = series_frame(mat_variables(content, source), source)
    else:
        frame = read_table(split_text(decode(content, source), source), expected, frequency)
    frame.attrs["source"] = source
    return frame


def _from_workbook(
    book: Workbook, sheet: str | int | None, cell_range: str | None, expected: str | None, frequency: str | None
) -> pd.DataFrame:
    """Without a sheet's name, the first that holds a table."""
    names = book.names[:_SHEETS_TRIED] if sheet is None else [book.find(sheet)]
    for name in names[names.index("Sheet 1") :] if _is_from_eurostat(book, names) else names:
        grid = book.grid(name)
        try:
            frame = read_table(crop(grid, cell_range) if cell_range else grid, expected, frequency)
        except DataError as error:
            if len(names) == 1 or not (isinstance(error, NoTableError) or _FRONT_MATTER.fullmatch(name.strip())):
                raise
            continue
        if name != names[0]:
            later = book.names[book.names.index(name) + 1 :]
            others = f" Choose a later one ({shortened(', '.join(later), 80)}) by its name." if later else ""
            caution(f"{book.source}: read the sheet '{name}', the first that holds a table.{others}")
        if len(names) > 1:
            frame.attrs["sheets"] = [name, *(other for other in names if other != name)]
        return frame
    raise DataError(f"{book.source} has no table of numbers in any of its sheets, {', '.join(names)}.")


def _is_from_eurostat(book: Workbook, names: list[str]) -> bool:
    """Its data start in "Sheet 1". The sheets before that hold dates, and so look like tables."""
    is_like = names[0] == "Summary" and "Sheet 1" in names
    return is_like and any("Eurostat" in row.cells for row in book.grid("Summary").rows)
