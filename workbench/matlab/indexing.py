"""Reading, setting and deleting an array's elements. An index of None is a bare colon."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from workbench.core.user_files import MAX_CELLS
from workbench.matlab import limits
from workbench.matlab.errors import MatlabError, NotReal, Raised
from workbench.matlab.limits import limited
from workbench.matlab.operators import compared, logical
from workbench.matlab.values import (
    EMPTY,
    UNSET,
    Array,
    Cell,
    Names,
    as_array,
    cell,
    is_numeric,
    is_text,
    numbers,
    plain,
    size_text,
)


def _positions(index: Any, length: int, growing: bool = False) -> Array:
    """From 0."""
    if index is None:
        return np.arange(length)
    flat = numbers(index).ravel("F")
    if flat.dtype.kind != "f":
        raise (NotReal if flat.dtype.kind == "c" else MatlabError)("an index must be a plain real number")
    flat = np.flatnonzero(flat) + 1.0 if as_array(index).dtype == bool else flat
    if (bad := flat[~((flat >= 1) & (flat % 1 == 0) & (flat <= (MAX_CELLS if growing else length)))]).size:
        problem = f"the index {bad[0]:g} is not a whole number from 1 to {length}"
        raise MatlabError(f"{problem}, and over the limit") if growing and bad[0] > 1 else Raised(problem)
    return flat.astype(int) - 1


def _like(template: Array, array: Array) -> Any:
    if not isinstance(template, Cell):
        return plain(array)
    limited(array.size, most=limits.OBJECTS)
    return array.view(Cell)


def _require_plane(indices: Sequence[Any]) -> None:
    if len(indices) not in (1, 2):
        raise MatlabError("an array takes one or two indices here")


def indexed(value: Any, indices: Sequence[Any]) -> Any:
    if not indices:
        return value
    if isinstance(value, Names) and len(indices) == 2 and indices[1] is None and isinstance(indices[0], float):
        return picked(value, indices).item()
    return picked(as_array(value), indices)


def picked(array: Array, indices: Sequence[Any]) -> Any:
    _require_plane(indices)
    index = indices[0]
    if len(indices) == 2:
        rows, columns = map(_positions, indices, array.shape)
        limited(len(rows), len(columns))
        return _like(array, array[np.ix_(rows, columns)])
    if type(index) is float and index.is_integer() and 1 <= index <= array.size:
        column, row = divmod(int(index) - 1, len(array))
        return _like(array, array[row : row + 1, column : column + 1])
    columns, rows = np.divmod(_positions(index, array.size), max(len(array), 1))
    found = array[rows, columns]
    if index is None:
        return _like(array, found[:, None])
    index = as_array(index)
    if index.dtype == bool:
        is_row = (array if 1 in array.shape else index).shape[0] == 1
    elif 1 in array.shape and array.size > 1 and 1 in index.shape:
        is_row = len(array) == 1
    else:
        return _like(array, found.reshape(index.shape, order="F"))
    return _like(array, found[None] if is_row else found[:, None])


def is_one_place(array: Array, indices: Sequence[Any]) -> bool:
    _require_plane(indices)
    lengths = array.shape if len(indices) == 2 else (array.size,)
    return all(_positions(index, max(n, 1), True).size == 1 for index, n in zip(indices, lengths, strict=True))


def _grown(array: Array, shape: tuple[int, int], value: Array) -> Array:
    """A copy that can hold the value's elements."""
    limited(*shape, most=limits.OBJECTS if object in (array.dtype, value.dtype) else MAX_CELLS)
    if isinstance(value, Cell):
        grown = np.empty(shape, dtype=object)
        grown.fill(EMPTY)
    elif is_text(value):
        grown = np.full(shape, " ")
    else:
        is_new = array is UNSET or not is_numeric(array)
        grown = np.full(shape, 0.0, dtype=value.dtype if is_new else np.result_type(array, value))
    if array.size:
        grown[: len(array), : array.shape[1]] = array
    return grown


def assigned(target: Any, indices: Sequence[Any], given: Any) -> Any:
    """A copy with target(indices) = given. As in MATLAB, the array grows."""
    _require_plane(indices)
    array = as_array(target)
    value = cell([given]) if isinstance(array, Cell) and not isinstance(given, Cell) else as_array(given)
    if array.size and (is_text(array), isinstance(array, Cell)) != (is_text(value), isinstance(value, Cell)):
        raise MatlabError("numbers, text and cells cannot share an array")
    if array.dtype == bool and is_numeric(value):  # a mask stays one
        if np.any(compared("~=", value, value)):
            raise Raised("NaN cannot be put in a logical array")
        value = as_array(logical(value))
    if len(indices) == 1:
        where = _positions(indices[0], array.size, growing=1 in array.shape or not array.size)
        if value.size not in (1, len(where)):
            raise Raised(f"cannot put {value.size} values in {len(where)} places")
        size = int(where.max(initial=-1)) + 1
        shape = (len(array), array.shape[1]) if size <= array.size else (size, 1) if len(array) > 1 else (1, size)
        if size > array.size and len(array) > 1 and array.shape[1] != 1:
            raise Raised(f"an array of size {size_text(array)} cannot grow by one index")
        grown = _grown(array, shape, value)
        columns, rows = np.divmod(where, max(shape[0], 1))
        grown[rows, columns] = value.ravel("F")
        return _like(value, grown)
    lengths = list(array.shape)
    if array.shape == (0, 0):  # then a colon takes its length from the value
        is_block = all(index is None or np.size(index) > 1 for index in indices)
        lengths = list(value.shape) if is_block else [value.size] * 2
    rows, columns = (_positions(index, length, True) for index, length in zip(indices, lengths, strict=True))
    places = (len(rows), len(columns))
    if value.size != 1 and [n for n in value.shape if n != 1] != [n for n in places if n != 1]:
        raise Raised(f"cannot put {size_text(value)} values in {places[0]}x{places[1]} places")
    limited(*places)
    shape = (max(rows.max(initial=-1) + 1, len(array)), max(columns.max(initial=-1) + 1, array.shape[1]))
    grown = _grown(array, shape, value)
    grown[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(places)
    return _like(value, grown)


def deleted(target: Any, indices: Sequence[Any]) -> Any:
    """target(indices) = []"""
    _require_plane(indices)
    array = as_array(target)
    if len(indices) == 1:
        if not (where := _positions(indices[0], array.size)).size:
            return target
        kept = np.delete(array.ravel("F"), where)
        return _like(array, kept[:, None] if array.shape[1] == 1 and len(array) > 1 else kept[None])
    if indices[0] is not None and indices[1] is not None:
        raise MatlabError("only whole rows or columns can be deleted")
    axis = 0 if indices[1] is None else 1
    return _like(array, np.delete(array, _positions(indices[axis], array.shape[axis]), axis))
