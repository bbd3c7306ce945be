"""MATLAB's values.

A single number is a float, bool, complex or `Traced`, and a row of text is a str. Other arrays are NumPy's, with two
dimensions: of those numbers, of single characters, or a `Cell`. A structure is a dict. No value is changed in place.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from workbench.core.user_files import MAX_CELLS
from workbench.matlab import limits
from workbench.matlab.errors import MatlabError, NotReal, Raised
from workbench.matlab.syntax import Node
from workbench.matlab.traced import Traced, value_of

Array = np.ndarray[Any, Any]
SCALARS = (float, bool, complex, Traced)
EMPTY = np.zeros((0, 0))
UNSET = np.zeros((0, 0))  # a variable or field before its first elements are set; unlike [], it may become logical


class Cell(np.ndarray):
    """A cell array."""


class Names(Cell):
    """Dynare's lists of names. They were rows of text until version 4.5, so names(i, :) is text too."""


class Partial(dict[str, Any]):
    """One of Dynare's structures, of which only some fields are known here."""


@dataclass(frozen=True)
class Unknown:
    """A value that is not computed. It may be passed around, and is an error only where it is needed."""

    reason: str


@dataclass(frozen=True, eq=False)
class Handle:
    node: Node  # of the kind handle or anonymous
    origin: Any  # the frame in which it was written, without variables
    captured: Mapping[str, Any] = field(default_factory=dict, repr=False)


def cell(items: Iterable[Any], shape: tuple[int, int] = (1, -1)) -> Cell:
    """Filled by columns."""
    items = list(items)
    limits.limited(len(items), most=limits.OBJECTS)
    flat = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        flat[index] = item
    return flat.reshape(shape, order="F").view(Cell)


def items_of(array: Array) -> list[Any]:
    return array.ravel("F").tolist()


def known(value: Any) -> Any:
    if isinstance(value, Unknown):
        raise MatlabError(value.reason)
    return value


def is_text(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind == "U")


def is_numeric(value: Any) -> bool:
    return isinstance(value, (*SCALARS, np.ndarray)) and not isinstance(value, Cell) and not is_text(value)


def is_traced(value: Any) -> bool:
    return type(value) is Traced or (type(value) is np.ndarray and value.dtype == object)


def is_complex(value: Any) -> bool:
    return type(value) is complex or (type(value) is np.ndarray and value.dtype.kind == "c")


def kind_of(value: Any) -> str:
    kinds = {Cell: "a cell array", dict: "a structure", Handle: "a function"}
    other = "text" if is_text(known(value)) else "a number"
    return next((name for kind, name in kinds.items() if isinstance(value, kind)), other)


def as_array(value: Any) -> Array:
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, str):
        return np.array([list(value)], dtype="U1") if value else np.zeros((0, 0), dtype="U1")
    if isinstance(value, SCALARS):
        return np.array([[value]])
    raise MatlabError(f"{kind_of(value)} is used as an array, which is not supported")


def shape_of(value: Any) -> tuple[int, ...]:
    if isinstance(value, str):
        return (1, len(value)) if value else (0, 0)
    return value.shape if isinstance(known(value), np.ndarray) else (1, 1)


def extent(array: Array) -> int:
    """What it takes to go through an array. One without columns still has its rows."""
    return array.size or max(array.shape)


def size_text(value: Any) -> str:
    return "x".join(map(str, shape_of(value)))


def numbers(value: Any) -> Array:
    if not is_numeric(value):
        raise MatlabError(f"{kind_of(value)} is used where numbers are needed")
    array = as_array(value)
    return array.astype(float) if array.dtype == bool else array


def plain(value: Any) -> Any:
    """The usual form of what NumPy has made."""
    if isinstance(value, np.generic):
        value = np.array([[value]])
    if type(value) is not np.ndarray:
        return float(value) if type(value) is int else value
    kind = value.dtype.kind
    if kind == "U":
        return "".join(value.ravel().tolist()) if len(value) == 1 or not value.size else value
    if kind == "O":
        limits.limited(value.size, most=limits.OBJECTS)
        if not any(type(item) is Traced for item in value.flat):
            return plain(value.astype(complex))
    elif kind == "c" and not value.imag.any():
        value = value.real
    elif kind in "iu":
        value = value.astype(float)
    return value.item() if value.size == 1 else value


def present(value: Any) -> Any:
    """The numbers without their formulas."""
    if type(value) is np.ndarray and value.dtype == object:
        return plain(np.frompyfunc(value_of, 1, 1)(value))
    return value_of(value)


def single(value: Any) -> Any:
    """One number, which may be traced."""
    if type(value) is not float and numbers(value).size != 1:
        raise Raised(f"one number is needed, not {size_text(value)}")
    return value if type(value) is float else numbers(value).item()


def scalar(value: Any) -> float:
    if type(value) is not float and numbers(value).size != 1:  # MATLAB often takes more
        raise MatlabError(f"one number is needed, not {size_text(value)}")
    if not isinstance(number := single(value), float):
        raise (NotReal if isinstance(number, complex) else MatlabError)("a plain real number is needed")
    return number


def whole(value: Any) -> int:
    if not scalar(value).is_integer() or not 0 <= scalar(value) <= MAX_CELLS:
        kind = MatlabError if math.isfinite(scalar(value)) else NotReal
        raise kind(f"a whole number from 0 to {MAX_CELLS:,} is needed, not {scalar(value):g}")
    return int(scalar(value))


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise MatlabError(f"one row of text is needed, not {kind_of(value)} of size {size_text(value)}")
    return value


def texts(value: Any) -> list[str]:
    """The rows of text, or the texts in a cell array."""
    if isinstance(value, Cell):
        found = list(map(text, items_of(value)))
        limits.limited(sum(map(len, found)))
        return found
    if is_text(value) and not isinstance(value, str):
        limits.limited(len(value), most=limits.OBJECTS)
        return ["".join(row) for row in value.tolist()]
    return [text(value)]


def text_rows(rows: Iterable[str]) -> Any:
    """Padded with spaces."""
    rows = list(rows)
    width = max(map(len, rows), default=0)
    limits.limited(len(rows), width)
    return plain(np.array([list(row.ljust(width)) for row in rows], dtype="U1").reshape(len(rows), width))
