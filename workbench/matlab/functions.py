"""MATLAB's numerical functions. One with several results returns a tuple."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from workbench.core.detrending import linear_cycle
from workbench.core.user_files import MAX_CELLS
from workbench.matlab.errors import MatlabError, NotReal, Raised
from workbench.matlab.limits import OBJECTS, limited
from workbench.matlab.operators import binary, compared, concatenate, each, factorisable, logical, solved, unary
from workbench.matlab.traced import require_positive
from workbench.matlab.values import (
    EMPTY,
    Array,
    as_array,
    is_complex,
    is_traced,
    numbers,
    plain,
    present,
    scalar,
    shape_of,
    whole,
)

Function = Callable[..., Any]
_plus, _minus, _times, _over, _power = (partial(each, operation) for operation in "+-*/^")
_exp, _log = partial(each, "exp"), partial(each, "log")


def axis_of(array: Array, dimension: Any = None) -> int:
    if dimension is None:
        return int(len(array) == 1)
    if whole(dimension) not in (1, 2):
        raise MatlabError("the dimension must be 1 or 2")
    return whole(dimension) - 1


def _real(value: Any) -> Array:
    if is_complex(value):
        raise NotReal("complex numbers are not supported here")
    return numbers(value)


def _along(function: Function, **options: Any) -> Function:
    def apply(value: Any, dimension: Any = None) -> Any:
        array = numbers(value)
        if array.shape == (0, 0) and dimension is None and options:  # the sum of [] is 0
            array = array.reshape(0, 1)
        return function(array, axis_of(array, dimension), **options)

    return apply


_sum = _along(np.sum, keepdims=True)


def _mean(value: Any, *options: Any) -> Any:
    if options and isinstance(options[-1], str) and options[-1] == "omitnan":
        return _over(_sum(_without_nan(value), *options[:-1]), _sum(compared("==", value, value), *options[:-1]))
    return _over(_sum(value, *options), _sum(np.ones(shape_of(value)), *options))


def _without_nan(value: Any) -> Array:
    return np.where(compared("==", value, value), numbers(value), 0.0)


def _spread(function: Function) -> Function:
    def apply(value: Any, weight: Any = EMPTY, dimension: Any = None) -> Any:
        if numbers(weight).size and whole(weight) > 1:
            raise MatlabError("the second argument of std and var is 0 or 1; the dimension is the third")
        is_single = shape_of(value)[axis_of(numbers(value), dimension)] == 1
        by_count = is_single or bool(numbers(weight).size and whole(weight))
        return _along(function, keepdims=True, ddof=0 if by_count else 1)(value, dimension)

    return apply


def _extreme(operation: str, value: Any, other: Any = None, dimension: Any = None) -> Any:
    if other is not None and dimension is None:
        return each(operation, _real(value), _real(other))
    array = _real(value)
    if not array.size:
        return EMPTY, EMPTY
    axis = axis_of(array, dimension)
    if is_traced(array):  # its position would be a branch
        return reduce(partial(each, operation), np.split(array, array.shape[axis], axis))
    best = (np.fmin if operation == "min" else np.fmax).reduce(array, axis, keepdims=True)
    return best, np.argmax(array == best, axis, keepdims=True) + 1


def _diff(value: Any, order: Any = EMPTY, dimension: Any = None) -> Array:
    times = whole(order) if numbers(order).size else 1
    if times > 20:
        raise MatlabError("the order of a difference is at most 20")
    if dimension is None and min(shape_of(value)) > 1 and times >= shape_of(value)[0]:
        raise MatlabError("a difference of this order would go on along the rows. Give the dimension")
    return np.diff(numbers(value), times, axis_of(numbers(value), dimension))


def _detrend(value: Any, kind: Any = "linear") -> Array:
    degree = {"constant": 0, "linear": 1}.get(kind) if isinstance(kind, str) else whole(kind)
    array = _real(value)
    if degree not in (0, 1) or np.isnan(array).any():
        raise MatlabError("detrend takes a series without NaN, and 'constant' or 'linear'")
    limited(array.shape[1 - axis_of(array)] * 1000)
    return np.apply_along_axis(linear_cycle, axis_of(array), array, degree)


def shape_from(lengths: Sequence[Any]) -> tuple[int, int]:
    given = [whole(n) for length in lengths for n in numbers(length).ravel()[:3].tolist()] or [1]
    if len(given) > 2:
        raise MatlabError("arrays have at most two dimensions here")
    limited(given[0], given[-1])
    return given[0], given[-1]


def _repmat(value: Any, *lengths: Any) -> Array:
    most = OBJECTS if as_array(value).dtype == object else MAX_CELLS
    limited(*np.multiply(shape_of(value), shape_from(lengths)), most=most)
    return np.tile(as_array(value), shape_from(lengths))


def _reshape(value: Any, *lengths: Any) -> Array:
    free = [not numbers(length).size for length in lengths]
    shape = [-1 if f else whole(n) for f, n in zip(free, lengths, strict=True)] if any(free) else shape_from(lengths)
    rows, columns = shape
    return as_array(value).reshape((rows, columns), order="F")


def _diag(value: Any) -> Array:
    array = numbers(value)
    if 1 not in array.shape:
        return np.diag(array)[:, None]
    limited(array.size, array.size)
    return np.where(np.eye(array.size, dtype=bool), array.reshape(-1, 1), 0.0)


def _kron(left: Any, right: Any) -> Array:
    limited(*np.multiply(shape_of(left), shape_of(right)), 40 if is_traced(left) or is_traced(right) else 1)
    return np.kron(numbers(left), numbers(right))


def _square(value: Any) -> Array:
    if len(set(shape_of(value))) > 1:
        raise MatlabError("a square matrix is needed")
    return factorisable(value)


def _eigenvalues(value: Any) -> Array:
    """MATLAB sorts those of a symmetric matrix, and leaves the others in LAPACK's order."""
    matrix = _square(value)
    return (np.linalg.eigvalsh if np.array_equal(matrix, matrix.conj().T) else np.linalg.eigvals)(matrix)[:, None]


def _cholesky(value: Any) -> Array:
    try:
        return np.linalg.cholesky(_square(value).T).T
    except np.linalg.LinAlgError:
        raise Raised("chol needs a positive definite matrix") from None


def _roots(coefficients: Any) -> Array:
    limited(numbers(coefficients).size, most=200)
    return np.roots(numbers(coefficients).ravel())[:, None]


def _norm(value: Any, order: Any = 2.0) -> Any:
    if 1 in shape_of(value):
        return np.linalg.norm(numbers(value).ravel(), 2 if order == "fro" else scalar(order))
    return np.linalg.norm(factorisable(value), "fro" if order == "fro" else scalar(order))


def _sort(value: Any) -> tuple[Array, Array]:
    array = _real(value)
    order = np.argsort(array, axis_of(array), kind="stable")
    return np.take_along_axis(array, order, axis_of(array)), order + 1


def _find(value: Any, count: Any = None) -> Array:
    truth = as_array(logical(value))
    found = (np.flatnonzero(truth.ravel("F")) + 1.0)[: None if count is None else whole(count)]
    return found[None] if len(truth) == 1 else found[:, None]


def _linspace(first: Any, last: Any, count: Any = 100.0) -> Array:
    return np.linspace(scalar(last if whole(count) == 1 else first), scalar(last), whole(count))[None]


def _round(value: Any, digits: Any = 0.0) -> Array:
    """Halves go away from zero."""
    scaled = _real(value) * (scale := 10.0 ** scalar(digits))
    return (np.trunc(scaled) + np.sign(scaled) * (np.abs(scaled - np.trunc(scaled)) >= 0.5)) / scale


def _remainder(function: Function, by_zero: Function, value: Any, divisor: Any) -> Array:
    """Where the quotient is a whole number but for rounding, as in mod(0.3, 0.1), nothing remains."""
    quotient = _real(_over(value, divisor))
    is_whole = (_real(divisor) % 1 != 0) & (np.abs(quotient - np.round(quotient)) < 2.0**-52 * np.abs(quotient))
    remainder = np.where(is_whole, 0.0, function(_real(value), _real(divisor)))
    return np.asarray(np.where(_real(divisor) == 0, by_zero(_real(value)), remainder))


def _part(name: str, value: Any) -> Any:
    """The real or the imaginary part. A formula is real wherever it is not NaN."""
    if not is_traced(value):
        return getattr(numbers(value), name)
    if is_complex(present(value)):
        raise MatlabError("a complex number has no formula")
    compared("==", value, value)
    return value if name == "real" else np.zeros(shape_of(value))


def _deviation(sd: Any) -> Any:
    """NaN unless it is positive."""
    for number in numbers(sd).flat if is_traced(sd) else ():
        require_positive(number)
    outside = _real(present(sd)) <= 0
    return _times(sd, np.where(outside, math.nan, 1.0)) if outside.any() else sd


def _standardised(value: Any, mean: Any, sd: Any) -> Any:
    return _over(_minus(value, mean), _deviation(sd))


def _normcdf(value: Any, mean: Any = 0.0, sd: Any = 1.0) -> Any:
    return _times(0.5, each("erfc", _over(_standardised(value, mean, sd), -math.sqrt(2))))


def _normpdf(value: Any, mean: Any = 0.0, sd: Any = 1.0) -> Any:
    return _over(_exp(_times(-0.5, _power(_standardised(value, mean, sd), 2.0))), _times(sd, math.sqrt(2 * math.pi)))


def _norminv(probability: Any, mean: Any = 0.0, sd: Any = 1.0) -> Any:
    return _plus(mean, _times(_deviation(sd), each("norminv", probability)))


def _logncdf(value: Any, mean: Any = 0.0, sd: Any = 1.0) -> Any:
    if not np.all(_real(present(value)) > 0):  # MATLAB's max would turn NaN into 0
        value = each("max", value, 0.0) if is_traced(value) else np.maximum(numbers(value), 0.0)
    return _normcdf(_log(value), mean, sd)


def _lognpdf(value: Any, mean: Any = 0.0, sd: Any = 1.0) -> Any:
    if np.any(outside := _real(present(value)) <= 0):
        value = np.where(as_array(compared("<=", value, 0.0)) & outside, math.inf, numbers(value))
    return _over(_normpdf(_log(value), mean, sd), value)


def _special(name: str) -> Function:
    def apply(value: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(_real(value))

    return apply


def _gamma(value: Any) -> Array:
    array = _real(value)
    return np.where((array < 0) & (array % 1 == 0), math.inf, _special("gamma")(array))


def _gammaln(value: Any) -> Any:
    if np.any(_real(value) < 0):
        raise NotReal("the gammaln of a negative number is not real")
    return _special("gammaln")(value)


def _any(value: Any, *dimension: Any) -> Any:
    """NaN does not count."""
    return _along(np.any, keepdims=True)(binary("&", value, compared("==", value, value)), *dimension)


def _keeping_masks(function: Function) -> Function:
    """What only picks or moves the elements of a logical array gives one, which selects when it is an index."""

    def apply(value: Any, *others: Any) -> Any:
        result = function(value, *others)
        operands = (value, *others) if len(others) == 1 else (value,)  # max(a, b), or max(a, [], dimension)
        if any(as_array(operand).dtype != bool for operand in operands):
            return result
        return (logical(result[0]), *result[1:]) if isinstance(result, tuple) else logical(result)

    return apply


def _filled(value: float) -> Function:
    return lambda *lengths: np.full(shape_from(lengths), value)


def _elementwise(operation: str) -> Function:
    return lambda value: each(operation, value)


def _on_reals(function: Function) -> Function:
    return lambda value: function(_real(value))


def _sign(value: Any) -> Any:
    return _minus(compared(">", _real(value), 0.0), compared("<", value, 0.0))


# These also take traced numbers.
TRACEABLE: dict[str, Function] = {
    **{name: _elementwise(name) for name in ("exp", "log", "sqrt", "abs", "erf", "erfc")},
    **{name: _elementwise(name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: _keeping_masks(partial(_extreme, name)) for name in ("min", "max")},
    **{name: partial(_part, name) for name in ("real", "imag")},
    **{"normcdf": _normcdf, "normpdf": _normpdf, "norminv": _norminv, "logncdf": _logncdf, "lognpdf": _lognpdf},
    **{"sum": _sum, "prod": _along(np.prod, keepdims=True), "cumsum": _along(np.cumsum), "cumprod": _along(np.cumprod)},
    **{"mean": _mean, "diff": _diff, "kron": _kron, "find": _find, "logical": logical},
    "logninv": lambda *arguments: _exp(_norminv(*arguments)),
    "ln": _elementwise("log"),
    "log10": lambda value: _over(_log(value), math.log(10)) if is_traced(value) else np.emath.log10(numbers(value)),
    "log2": lambda value: _over(_log(value), math.log(2)) if is_traced(value) else np.emath.log2(numbers(value)),
    "sinh": lambda value: _over(_minus(_exp(value), _exp(unary("-", value))), 2.0),
    "cosh": lambda value: _over(_plus(_exp(value), _exp(unary("-", value))), 2.0),
    "tanh": lambda value: _minus(1.0, _over(2.0, _plus(_exp(_times(2.0, value)), 1.0))),
    "power": lambda base, exponent: _power(base, exponent),
    "sign": lambda value: _sign(value) if is_traced(value) else np.sign(_real(value)),
    "cbrt": lambda value: _times(_sign(value), _power(each("abs", value), 1 / 3)),
    "double": numbers,
    "full": _keeping_masks(numbers),
    "diag": _keeping_masks(_diag),
    "transpose": lambda value: unary(".'", value),
    "flipud": lambda value: as_array(value)[::-1],
    "fliplr": lambda value: as_array(value)[:, ::-1],
    "horzcat": lambda *parts: concatenate(parts, 1),
    "vertcat": lambda *parts: concatenate(parts, 0),
    "repmat": _repmat,
    "reshape": _reshape,
    "squeeze": lambda value: value,
    "trace": lambda value: _sum(_diag(_square(value))),
    "inv": lambda value: solved(_square(value), np.eye(len(numbers(value)))),
    "demean": lambda value: _minus(value, _mean(value, "omitnan")),
    "not": lambda value: unary("~", value),
    "any": _any,
    "all": lambda value, *dimension: _along(np.all, keepdims=True)(logical(value), *dimension),
    "isnan": lambda value: compared("~=", numbers(value), value),
    "isinf": lambda value: compared("==", each("abs", value), math.inf),
    "isfinite": lambda value: compared("<", each("abs", value), math.inf),
    "isreal": lambda value: not numbers(plain(_part("imag", value))).any(),
    "xor": lambda left, right: binary("~=", logical(left), logical(right)),
}
PLAIN: dict[str, Function] = {
    **{name: _filled(math.nan) for name in ("NaN", "nan", "NA")},
    **{"zeros": _filled(0.0), "ones": _filled(1.0), "Inf": _filled(math.inf), "inf": _filled(math.inf)},
    **{"pi": lambda: math.pi, "eps": lambda: 2.0**-52, "true": _filled(True), "false": _filled(False)},
    **{"floor": _on_reals(np.floor), "ceil": _on_reals(np.ceil), "fix": _on_reals(np.trunc), "round": _round},
    **{"mod": partial(_remainder, np.mod, np.positive), "rem": partial(_remainder, np.fmod, lambda x: x * math.nan)},
    **{"gamma": _gamma, "gammaln": _gammaln, "erfinv": _special("erfinv")},
    **{"std": _spread(np.std), "var": _spread(np.var), "median": _along(np.median, keepdims=True)},
    **{"detrend": _detrend, "linspace": _linspace, "roots": _roots, "eig": _eigenvalues, "norm": _norm},
    "nanmean": _along(np.nanmean, keepdims=True),
    "eye": lambda *lengths: np.eye(*shape_from(lengths)),
    "rcond": lambda value: 1 / np.linalg.cond(_square(value), 1),
    "det": lambda value: np.linalg.det(_square(value)),
    "chol": _cholesky,
    "sort": _keeping_masks(_sort),
    "tril": _keeping_masks(lambda value: np.tril(numbers(value))),
    "triu": _keeping_masks(lambda value: np.triu(numbers(value))),
}
