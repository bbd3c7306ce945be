"""The variables in the files that MATLAB and Octave save."""

from __future__ import annotations

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from workbench.core.errors import DataError
from workbench.core.user_files import MAX_CELLS, MAX_UNPACKED_BYTES, decode, foreign_reader, limit_cells
from workbench.matlab import limits
from workbench.matlab.limits import Budget
from workbench.matlab.values import Unknown, cell, plain, text_rows

_NUMERIC = re.compile(r"double|single|logical|u?int\d+")
# The codes of version 5: of elements, of an array's classes, and of the types that its values are stored as.
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR, _NUMERIC_CLASSES, _OPAQUE = 1, 2, 4, range(6, 16), 17
_STORED_TYPES = {
    **{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"},
    **{12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"},
}
_DEEPEST = 8  # of cells and structures within each other
_ITEM = 100  # what an array within those counts for, in cells


class _Room:
    """What a file may hold. Too many plain numbers are an error; cells and structures beyond it are left unread."""

    def __init__(self, source: str) -> None:
        self.source, self.cells, self.nested, self.unpacked = source, 0, 0, 0
        self.unread = Unknown(f"a value in {source} is not read: it is too large, or of a kind that is not supported")

    def takes(self, count: int, depth: int) -> bool:
        if not depth:
            self.cells += 10 + count
            limit_cells(self.cells, self.source)
            return True
        fits = depth <= _DEEPEST and self.nested + _ITEM + count <= MAX_CELLS
        self.nested += _ITEM + count * fits
        return fits

    def takes_items(self, count: int, depth: int) -> bool:
        return count <= limits.OBJECTS and self.nested + count * _ITEM <= MAX_CELLS and self.takes(0, depth + 1)


def mat_variables(content: bytes, source: str, budget: Budget | None = None) -> dict[str, Any]:
    """The real matrices, text, cell arrays and structures of a .mat file of any version, or of Octave's text format.

    At the top level a single number is a matrix too. Any other value is `Unknown`.
    """
    room = _Room(source)
    with foreign_reader(source, "MATLAB file"):
        if content.startswith(b"#"):
            variables = _octave_text(decode(content, source), room)
        elif b"\x89HDF" in (content[:4], content[512:516]):
            variables = _version_7_3(content, room)
        elif order := {b"IM": "<", b"MI": ">"}.get(content[126:128]):
            variables = _version_5(content, order, room)
        else:
            variables = _version_4(content, room)
    if budget:
        budget.spend(room.nested // 2 + room.unpacked // 200, room.cells + room.nested)
    return variables


def _text(codes: Any) -> Any:
    """From a matrix of characters' codes."""
    return plain(np.ascontiguousarray(codes, dtype=np.uint32).clip(1, 0x10FFFF).view("U1"))


def _version_4(content: bytes, room: _Room) -> dict[str, Any]:
    import scipy.io

    if 0 not in content[:4]:
        raise ValueError("it has no MATLAB header")
    listed = scipy.io.whosmat(io.BytesIO(content))
    limit_cells(sum(abs(math.prod(map(int, shape))) for _, shape, _ in listed), room.source)
    names = [name for name, _, kind in listed if kind in ("double", "char")]
    loaded = scipy.io.loadmat(io.BytesIO(content), variable_names=names)
    return {name: room.unread for name, _, _ in listed} | {
        name: text_rows(value.tolist()) if value.dtype.kind == "U" else value.astype(float)
        for name, value in loaded.items()
        if value.dtype.kind in "fiuU"
    }


def _version_5(content: bytes, order: str, room: _Room) -> dict[str, Any]:
    """Versions 5 to 7, after MathWorks' "MAT-File Format". SciPy's reader crashes the process on some damaged files."""
    variables: dict[str, Any] = {}
    for kind, element in _elements(memoryview(content)[128:], order):
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            unpacked = unpacker.decompress(element, MAX_UNPACKED_BYTES - room.unpacked + 1)
            room.unpacked += len(unpacked)
            if room.unpacked > MAX_UNPACKED_BYTES:
                raise DataError(
                    f"{room.source} unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MB. "
                    "Save only what you need."
                )
            if not unpacker.eof:
                raise ValueError("it is cut short")
            kind, element = next(_elements(memoryview(unpacked), order))
        room.takes(0, 0)
        name, value = _array(element, order, room, 0) if kind == _MATRIX else ("", None)
        if name:
            variables[name] = value
    return variables


def _elements(buffer: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(buffer):
        kind, length = struct.unpack_from(f"{order}II", buffer, position)
        if kind >> 16:  # up to four bytes are packed into the tag
            kind, length, start, following = kind & 0xFFFF, kind >> 16, position + 4, position + 8
        else:
            start, following = position + 8, position + 8 + length + (0 if kind == _COMPRESSED else -length % 8)
        if start + length > min(following, len(buffer)) or not 0 < kind <= 18:
            raise ValueError("it is damaged or cut short")
        yield kind, buffer[start : start + length]
        position = following


def _array(element: memoryview, order: str, room: _Room, depth: int) -> tuple[str, Any]:
    """A variable's name and value."""
    if not element and depth:
        return "", np.zeros((0, 0))
    parts = _elements(element, order)
    flags = struct.unpack_from(f"{order}I", next(parts)[1])[0]
    kind, is_complex, is_logical = flags & 0xFF, flags & 0x800, flags & 0x200
    if kind == _OPAQUE:  # a table, a string or another object; it has no shape
        return bytes(next(parts)[1]).decode(), room.unread
    shape, name = np.frombuffer(next(parts)[1], f"{order}i4")[:3].tolist(), bytes(next(parts)[1]).decode()
    if is_complex or len(shape) != 2:
        return name, room.unread
    count = math.prod(shape)
    if kind == _CELL and room.takes_items(count, depth):
        items = [plain(_array(next(parts)[1], order, room, depth + 1)[1]) for _ in range(count)]
        return name, cell(items, (shape[0], shape[1]))
    if kind == _STRUCT and count == 1:
        width, names = struct.unpack_from(f"{order}i", next(parts)[1])[0], next(parts)[1]
        if not room.takes_items(len(names) // max(width, 1), depth):
            return name, room.unread
        fields = [bytes(names[at : at + width]).split(b"\0")[0].decode() for at in range(0, len(names), max(width, 1))]
        return name, {field: plain(_array(next(parts)[1], order, room, depth + 1)[1]) for field in fields}
    if kind != _CHAR and kind not in _NUMERIC_CLASSES:
        return name, room.unread
    stored_as, data = next(parts)
    values = np.frombuffer(data, order + _STORED_TYPES[stored_as])
    if not room.takes(values.size, depth or int(kind == _CHAR)):
        return name, room.unread
    if kind != _CHAR:
        return name, values.reshape(shape, order="F").astype(bool if is_logical else float)
    if stored_as == _UTF8:
        values = np.frombuffer(bytes(data).decode(errors="replace").encode("utf-32-le"), "<u4")
    return name, _text(values.reshape(shape, order="F") if values.size == count else values[None])


def _version_7_3(content: bytes, room: _Room) -> dict[str, Any]:
    import h5py

    def members(group: Any, depth: int) -> dict[str, Any]:
        names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink) and name[0] != "#"]
        # HDF5 sorts them, but struct2cell and fieldnames go by the order in which they were made.
        order = {letters.tobytes().decode(): at for at, letters in enumerate(group.attrs.get("MATLAB_fields", ()))}
        return {name: value(group[name], depth) for name in sorted(names, key=lambda name: order.get(name, 0))}

    def value(item: Any, depth: int) -> Any:
        kind = item.attrs.get("MATLAB_class", b"double")
        kind = kind if isinstance(kind, str) else bytes(kind).decode()
        if isinstance(item, h5py.Group):
            if kind != "struct" or not room.takes_items(len(item), depth):
                return room.unread
            return {name: plain(field) for name, field in members(item, depth + 1).items()}
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            return room.unread
        if item.attrs.get("MATLAB_empty", 0):
            return "" if kind == "char" else np.zeros((0, 0))
        if item.ndim == 2 and kind == "cell" and room.takes_items(item.size, depth):
            items = [plain(value(item.file[reference], depth + 1)) for reference in item[()].ravel()]
            return cell(items, (item.shape[1], item.shape[0]))
        is_plain = item.ndim == 2 and item.dtype.kind in "fiu" and (kind == "char" or _NUMERIC.fullmatch(kind))
        if not is_plain or not room.takes(item.size, depth):
            return room.unread
        return _text(item[()].T) if kind == "char" else item[()].T.astype(bool if kind == "logical" else float)

    with h5py.File(io.BytesIO(content)) as file:
        return members(file, 0)


def _octave_text(text: str, room: _Room) -> dict[str, Any]:
    """The fields of a structure and the elements of a cell array follow it, and look like variables."""
    blocks = iter(re.split(r"^# name: ", text, flags=re.MULTILINE)[1:])

    def variable(block: str, depth: int) -> tuple[str, Any]:
        name, kind, *lines = block.split("\n")
        kind = kind.removeprefix("# type: ").removeprefix("global ")
        header = dict(line[2:].split(": ", 1) for line in lines if line.startswith("# ") and ": " in line)
        rows = [line for line in lines if line.strip() and not line.startswith("#")]
        if "struct" in kind or kind == "cell":
            if depth > 4 * _DEEPEST:
                raise ValueError("its structures are nested too deeply")
            shape = rows[0].split() if "ndims" in header else [header["rows"], header["columns"]]
            count = int(header["length"]) if "struct" in kind else math.prod(map(int, shape))
            fits = room.takes_items(count, depth)
            items = [variable(next(blocks), depth + 1) for _ in range(count)]
            if fits and kind == "scalar struct":
                return name, {field: plain(item) for field, item in items}
            is_cell = fits and kind == "cell" and len(shape) == 2
            return name, cell((plain(x) for _, x in items), (int(shape[0]), int(shape[1]))) if is_cell else room.unread
        if kind in ("function handle", "class"):  # the values that it holds follow it too
            if depth > 4 * _DEEPEST:
                raise ValueError("its objects are nested too deeply")
            for _ in range(int(header.get("length", 0))):
                variable(next(blocks), depth + 1)
        if "ndims" in header:
            return name, room.unread
        if kind.endswith("string"):
            return name, text_rows(rows) if room.takes(len(rows) * max(map(len, rows), default=0), 1) else room.unread
        words = [row.replace("NA", "NaN").split() for row in rows]
        if kind not in ("scalar", "matrix", "float matrix", "bool") or not room.takes(sum(map(len, words)), depth):
            return name, room.unread
        shape = [header.get("rows", "1"), header.get("columns", "1")]
        matrix = np.array(words, dtype=float, ndmin=2) if words else np.zeros((0, 0))
        if matrix.size != math.prod(map(int, shape)):
            raise ValueError("it is damaged or cut short")
        return name, matrix.astype(bool) if kind == "bool" else matrix

    return dict(variable(block, 0) for block in blocks)
