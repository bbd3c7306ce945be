"""The files that MATLAB and Octave save, and those that a MATLAB data file loads."""

from __future__ import annotations

import io
import math
import re
import struct
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.data.dates import parse_period
from workbench.data.files import MAX_UNPACKED_BYTES, decode, foreign_reader, limit_cells, read_bytes, shortened
from workbench.data.matlab_functions import Array, whole
from workbench.errors import DataError

_NUMERIC = re.compile(r"double|single|logical|u?int\d+")
_COMPRESSED = 15  # the tag of such an element in a version 7 file


def series_frame(variables: Mapping[str, Any], source: str) -> pd.DataFrame:
    """Each numerical vector is a column. Dynare's INIT__ dates them, and its DATA__ has the columns NAMES__."""
    arrays = {name: value for name, value in variables.items() if isinstance(value, np.ndarray)}
    if "DATA__" in arrays and "NAMES__" in arrays and arrays["NAMES__"].size == arrays["DATA__"].shape[1]:
        table = arrays.pop("DATA__")
        arrays |= {str(name): table[:, [at]] for at, name in enumerate(arrays["NAMES__"].ravel())}
    vectors = {
        name: array.ravel().astype(float)
        for name, array in arrays.items()
        if array.dtype != object and array.size > 1 and 1 in array.shape
    }
    if not vectors:
        raise DataError(
            f"{source} holds no series. Each observable must be a vector with its own name, as in y = data(:, 1)."
        )
    length = max(map(len, vectors.values()))
    limit_cells(length * len(vectors), source)
    frame = pd.DataFrame({name: pd.Series(vector) for name, vector in vectors.items()})
    frame.attrs["source"] = source
    if isinstance(start := variables.get("INIT__"), str):
        first = parse_period(start)
        if first is None:
            raise DataError(f"{source}: cannot read the date INIT__ = '{shortened(start)}'. Write it like 1979Q3.")
        frame.index = pd.period_range(first, periods=length, name="date")
    if any(len(vector) < length for vector in vectors.values()):
        frame.attrs["ends"] = {name: frame.index[len(vector) - 1] for name, vector in vectors.items()}
    return frame


def mat_variables(content: bytes, source: str) -> dict[str, Any]:
    """The real matrices and the text of a .mat file of any version, or of Octave's text format."""
    with foreign_reader(source, "MATLAB file"):
        if content.startswith(b"#"):
            return _octave_text(decode(content, source), source)
        if b"\x89HDF" in (content[:4], content[512:516]):
            return _version_7_3(content, source)
        return _up_to_version_7(content, source)


def _up_to_version_7(content: bytes, source: str) -> dict[str, Any]:
    import scipy.io

    _limit_unpacking(content, source)
    listed = [
        (name, shape)
        for name, shape, kind in scipy.io.whosmat(io.BytesIO(content))
        if (_NUMERIC.fullmatch(kind) and len(shape) == 2) or name in ("INIT__", "NAMES__")
    ]
    limit_cells(sum(math.prod(shape) for _, shape in listed), source)
    loaded = scipy.io.loadmat(io.BytesIO(content), variable_names=[name for name, _ in listed])
    variables: dict[str, Any] = {}
    for name, _ in listed:
        value = loaded[name]
        if name == "NAMES__":
            variables[name] = np.array([[str(np.ravel(cell)[0]).strip() for cell in value.ravel()]], dtype=object)
        elif value.dtype.kind == "U":
            variables[name] = "".join(value.ravel())
        elif value.dtype.kind in "fiub" and isinstance(value, np.ndarray):
            variables[name] = value.astype(float)
    return variables


def _limit_unpacking(content: bytes, source: str) -> None:
    order = {b"IM": "<", b"MI": ">"}.get(content[126:128])
    position, room = 128, MAX_UNPACKED_BYTES
    while order and position + 8 <= len(content):
        tag, length = struct.unpack_from(f"{order}II", content, position)
        if tag == _COMPRESSED:
            room -= len(zlib.decompressobj().decompress(content[position + 8 : position + 8 + length], room + 1))
        if room < 0:
            raise DataError(
                f"{source} unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MB. Save only the series you need."
            )
        position += 8 + length


def _version_7_3(content: bytes, source: str) -> dict[str, Any]:
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        items = {name: file[name] for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)}
        arrays = {
            name: item
            for name, item in items.items()
            if isinstance(item, h5py.Dataset) and item.ndim == 2 and item.dtype.kind in "fiu"
            if not item.external and not item.is_virtual
        }
        limit_cells(sum(item.size for item in arrays.values()), source)
        kinds = {name: bytes(item.attrs.get("MATLAB_class", b"double")).decode() for name, item in arrays.items()}
        return {
            name: "".join(map(chr, item[()].ravel())) if kinds[name] == "char" else item[()].T.astype(float)
            for name, item in arrays.items()
            if kinds[name] == "char" or _NUMERIC.fullmatch(kinds[name])
        }


def _octave_text(text: str, source: str) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    for block in re.split(r"^# name: ", text, flags=re.MULTILINE)[1:]:
        name, kind, *lines = block.split("\n")
        kind = kind.removeprefix("# type: ").removeprefix("global ")
        if "struct" in kind:  # its fields follow, and look like variables
            raise DataError(f"{source} holds the structure '{shortened(name)}'. Save it with Octave's option -v7.")
        rows = [line.replace("NA", "NaN").split() for line in lines if line.strip() and not line.startswith("#")]
        if kind in ("scalar", "matrix", "float matrix") and name.isidentifier() and "# ndims:" not in block:
            limit_cells(sum(map(len, rows)), source)
            variables[name] = np.array(rows, dtype=float, ndmin=2)
        elif kind.endswith("string") and rows:
            variables[name] = " ".join(rows[0])
    return variables


def load(path: Path, wanted: Sequence[str]) -> dict[str, Any]:
    """MATLAB's `load`: a .mat file's variables, or a text file's numbers under the file's name."""
    if not path.suffix:
        path = path.with_suffix(".mat")
    if path.suffix.lower() != ".mat":
        return {path.stem: read_numbers(path)}
    variables = mat_variables(read_bytes(path), str(path))
    return {name: value for name, value in variables.items() if name in wanted or not wanted}


def read_numbers(path: Path, skipped_rows: int = 0, skipped_columns: int = 0) -> Array:
    """A text file of numbers and nothing else."""
    rows: list[list[float]] = []
    lines = decode(read_bytes(path), str(path)).split("\n")
    for number, line in enumerate(lines[skipped_rows:], skipped_rows + 1):
        if words := re.sub("[%#].*", "", line).strip().rstrip(",;"):
            try:
                rows.append([float(word) for word in re.split(r"\s*[,;]\s*|\s+", words)[skipped_columns:]])
            except ValueError:
                raise DataError(f"{path}, line {number} holds something other than numbers.") from None
            if len(rows[-1]) != len(rows[0]):
                raise DataError(f"{path}, line {number} has {len(rows[-1])} numbers, not {len(rows[0])}.")
            limit_cells(len(rows) * len(rows[0]), str(path))
    return np.array(rows, ndmin=2)


def xlsread(path: Path, options: Sequence[Any]) -> list[Array]:
    """MATLAB's `xlsread`: the smallest block that holds the numbers, and the same for the text."""
    from workbench.data.workbook import Workbook, crop

    if not path.suffix:
        path = path.with_suffix(".xls" if path.with_suffix(".xls").exists() else ".xlsx")
    book = Workbook(read_bytes(path), str(path))
    sheet, cell_range = [*(option if isinstance(option, str) else whole(option) for option in options), "", ""][:2]
    if ":" in str(sheet):
        sheet, cell_range = "", sheet
    grid = book.grid(book.find(sheet or 1))
    rows = (crop(grid, str(cell_range)) if cell_range else grid).rows

    def block(kind: type, fill: Any) -> Array:
        found = [(r, c) for r, row in enumerate(rows) for c, x in enumerate(row.cells) if type(x) is kind and x != ""]
        if not found:
            return np.zeros((0, 0))
        corner, far_corner = np.min(found, axis=0), np.max(found, axis=0)
        limit_cells(np.prod(far_corner - corner + 1), str(path))
        array = np.full(far_corner - corner + 1, fill, dtype=float if kind is float else object)
        for r, c in found:
            array[r - corner[0], c - corner[1]] = rows[r][c]
        return array

    if any(not isinstance(cell, str | float) for row in rows for cell in row.cells):
        raise DataError(
            f"the cells read from {path} include dates, which xlsread counts as numbers on some systems and as text "
            "on others. Give a range without them."
        )
    return [block(float, math.nan), block(str, "")]
