"""MATLAB's operators, and the joining of arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from workbench.matlab import limits
from workbench.matlab.errors import MatlabError, NotReal, Raised, Singular
from workbench.matlab.limits import limited
from workbench.matlab.traced import COMPARISONS, OPERATIONS, apply, compare, require_small, value_of
from workbench.matlab.values import (
    EMPTY,
    SCALARS,
    Array,
    Cell,
    Unknown,
    as_array,
    cell,
    is_numeric,
    is_text,
    is_traced,
    numbers,
    plain,
    shape_of,
    size_text,
)

_ARITHMETIC = {"+": "+", "-": "-", "*": "*", "/": "/", "^": "^", ".*": "*", "./": "/", ".^": "^"}
_LARGEST_MULTIPLIER = 1e4  # beyond it, the pivots that were chosen while tracing would cost too many digits
_LARGEST_TRACED = 40  # order of a matrix


def each(operation: str, *operands: Any) -> Any:
    """One of OPERATIONS, element by element."""
    if all(isinstance(operand, SCALARS) for operand in operands):
        return apply(operation, *operands)
    return _broadcast(partial(apply, operation), OPERATIONS[operation][1], operands)


def _broadcast(on_numbers: Callable[..., Any], on_arrays: Callable[..., Any], operands: Sequence[Any]) -> Any:
    arrays = list(map(numbers, operands))
    if any(a != b and 1 not in (a, b) for a, b in zip(arrays[0].shape, arrays[-1].shape, strict=True)):
        raise Raised(f"the sizes {size_text(arrays[0])} and {size_text(arrays[-1])} do not agree")
    shape = np.broadcast_shapes(arrays[0].shape, arrays[-1].shape)
    if any(map(is_traced, arrays)):
        limited(*shape, most=limits.OBJECTS)
        return plain(np.frompyfunc(on_numbers, len(arrays), 1)(*arrays))
    limited(*shape)
    return plain(on_arrays(*arrays))


def compared(symbol: str, left: Any, right: Any) -> Any:
    if isinstance(left, SCALARS) and isinstance(right, SCALARS):
        return compare(symbol, left, right)
    sides = [as_array(side).copy().view(np.uint32).astype(float) if is_text(side) else side for side in (left, right)]

    def on_arrays(*arrays: Array) -> Any:
        return COMPARISONS[symbol](*(array if symbol in ("==", "~=") else array.real for array in arrays))

    return plain(as_array(_broadcast(partial(compare, symbol), on_arrays, sides)).astype(bool))


def logical(value: Any) -> Any:
    return value if type(value) is bool else compared("~=", value, 0.0)


def is_true(value: Any) -> bool:
    """As a condition."""
    if type(value) is float and math.isnan(value):
        raise NotReal("NaN is neither true nor false")
    truth = logical(value)
    return truth if type(truth) is bool else bool(truth.size and truth.all())


def unary(symbol: str, operand: Any) -> Any:
    if isinstance(operand, Unknown):
        return operand
    if symbol == "~":
        return compared("==", operand, 0.0)
    if symbol in "+-":
        return each("neg", operand) if symbol == "-" else plain(numbers(operand))
    turned = as_array(operand).T
    return plain(turned.conj() if symbol == "'" and turned.dtype.kind == "c" else turned)


def binary(symbol: str, left: Any, right: Any) -> Any:
    if isinstance(left, SCALARS) and isinstance(right, SCALARS) and symbol in _ARITHMETIC:
        return apply(_ARITHMETIC[symbol], left, right)
    if isinstance(left, Unknown) or isinstance(right, Unknown):
        return left if isinstance(left, Unknown) else right
    if symbol in COMPARISONS:
        return compared(symbol, left, right)
    if symbol in "&|":
        return _broadcast(bool, np.logical_and if symbol == "&" else np.logical_or, [logical(left), logical(right)])
    is_left_single, is_right_single = numbers(left).size == 1, numbers(right).size == 1
    if symbol.endswith("\\"):
        return each("/", right, left) if is_left_single or symbol != "\\" else solved(numbers(left), numbers(right))
    if symbol == "*" and not (is_left_single or is_right_single):
        return plain(_product(numbers(left), numbers(right)))
    if symbol == "/" and not is_right_single:
        if len(set(shape_of(right))) > 1:
            raise MatlabError("'/' by a matrix that is not square is not supported; the elementwise operator is ./")
        return unary(".'", solved(numbers(right).T, numbers(left).T))
    return _matrix_power(numbers(left), right) if symbol == "^" else each(_ARITHMETIC[symbol], left, right)


def _product(left: Array, right: Array) -> Array:
    if left.shape[1] != right.shape[0]:
        raise Raised(f"cannot multiply {size_text(left)} by {size_text(right)}; the elementwise product is .*")
    limited(len(left), right.shape[1])
    limited(left.size * right.shape[1] * (30 if is_traced(left) or is_traced(right) else 0.01))
    return left @ right


def _matrix_power(base: Array, exponent: Any) -> Any:
    if len(base) != base.shape[1] or type(exponent) is not float or not exponent.is_integer() or abs(exponent) > 1e6:
        raise MatlabError("'^' needs a square matrix and a whole power; the elementwise operator is .^")
    limited(base.size * len(base) * (300 if is_traced(base) else 0.1))
    result = np.eye(len(base))
    if exponent < 0:
        base = numbers(solved(base, result))
    for bit in f"{abs(int(exponent)):b}":
        result = _product(result, result)
        result = _product(result, base) if bit == "1" else result
    return plain(result)


def factorisable(matrix: Any) -> Array:
    if min(shape_of(matrix)) > (most := _LARGEST_TRACED if is_traced(matrix) else limits.MATRIX_ORDER):
        raise MatlabError(f"this matrix is over the limit of {most} rows and columns")
    return numbers(matrix)


def solved(matrix: Array, right: Array) -> Any:
    """matrix \\ right. Where MATLAB would pick one of many solutions, it is refused."""
    if len(matrix) != len(right):
        raise Raised(f"the sizes {size_text(matrix)} and {size_text(right)} do not agree")
    factorisable(matrix)
    limited(matrix.shape[1], right.shape[1])
    traced = is_traced(matrix) or is_traced(right)
    limited(matrix.size * right.shape[1] * (30 if traced else 0.01))
    if len(matrix) != matrix.shape[1]:
        if traced or not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix) < matrix.shape[1]:
            kind = MatlabError if traced or len(matrix) < matrix.shape[1] else Singular
            raise kind("least squares is supported only for finite numbers, with independent columns")
        return plain(np.linalg.lstsq(matrix, right, rcond=None)[0])
    try:
        return plain(_eliminated(matrix, right) if traced else np.linalg.solve(matrix, right))
    except np.linalg.LinAlgError:
        raise Singular("the matrix is singular") from None


def _eliminated(matrix: Array, right: Array) -> Array:
    """Gaussian elimination, with the pivots that suit the present values."""
    rows, count = np.hstack([matrix, right]).astype(object), len(matrix)
    for column in range(count):
        pivot = column + int(np.argmax([abs(value_of(entry)) for entry in rows[column:, column]]))
        rows[[column, pivot]] = rows[[pivot, column]]
        if value_of(rows[column, column]) == 0:
            raise np.linalg.LinAlgError
        for row in range(column + 1, count):
            multiplier = apply("/", rows[row, column], rows[column, column])
            require_small(multiplier, _LARGEST_MULTIPLIER)
            rows[row, column + 1 :] -= rows[column, column + 1 :] * np.array([multiplier])
    for row in reversed(range(count)):
        rest = rows[row, count:] - rows[row, row + 1 : count] @ rows[row + 1 :, count:]
        rows[row, count:] = [apply("/", entry, rows[row, row]) for entry in rest]
    return rows[:, count:]


def colon(first: float, step: float, last: float) -> Any:
    """A range that reaches `last` but for rounding ends exactly there."""
    steps = max((last - first) / step, -1.0) if step else -1.0
    if math.isnan(steps):
        raise NotReal("the length of this range is NaN")
    limited(steps)
    if math.isinf(step):
        return first if first == last or (last > first) == (step > 0) else np.zeros((1, 0))
    reaches = steps > -0.5 and abs(first + step * round(steps) - last) <= 2.0**-50 * max(abs(first), abs(last))
    values = first + step * np.arange((round(steps) if reaches else math.floor(steps)) + 1.0)
    if reaches and len(values) > 1:
        values[-1] = last
    return plain(values[None])


def concatenate(parts: Sequence[Any], axis: int) -> Any:
    if len(parts) == 1:
        return parts[0]
    if unknown := next((part for part in parts if isinstance(part, Unknown)), None):
        return unknown
    limited(sum(math.prod(shape_of(part)) for part in parts))
    filled = [part for part in parts if 0 not in shape_of(part)]
    is_cell = any(isinstance(part, Cell) for part in parts)
    if axis == 1 and any(isinstance(part, str) for part in parts) and all(isinstance(part, str) for part in filled):
        return cell(filled) if is_cell else "".join(filled)
    arrays = [as_array(part) if isinstance(part, Cell) or not is_cell else cell([part]) for part in filled]
    if not filled and not is_cell:  # a table without rows keeps its columns
        arrays = [as_array(part) for part in parts if is_numeric(part) and shape_of(part) != (0, 0)]
        arrays = arrays if len({array.shape[1 - axis] for array in arrays}) == 1 else []
    if len(set(map(is_text, arrays))) > 1:
        raise MatlabError("text and numbers cannot share [ ]; a list of names goes in { }")
    if len({array.shape[1 - axis] for array in arrays}) > 1:
        raise Raised(f"cannot join the sizes {', '.join(list(dict.fromkeys(map(size_text, arrays)))[:5])}")
    joined = np.asarray(np.concatenate(arrays, axis)) if arrays else EMPTY
    if joined.dtype == bool and any(is_numeric(part) and as_array(part).dtype != bool for part in parts):
        joined = joined.astype(float)  # [] is not logical
    return cell(joined.ravel("F"), (len(joined), joined.shape[1])) if is_cell else plain(joined)
