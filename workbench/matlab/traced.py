"""Single numbers, and numbers that also carry the formula that made them.

Running code on those gives its results as formulas in its inputs. They hold wherever every comparison that was made on
the way comes out the same, so each comparison is reported to the `Trace` as a condition.
"""

from __future__ import annotations

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from statistics import NormalDist
from typing import Any

import numpy as np


def _special(name: str) -> Callable[..., Any]:
    def function(*values: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*values)

    return function


def _power(base: Any, exponent: Any) -> Any:
    if np.isrealobj(base) and np.isrealobj(exponent) and np.any((base < 0) & (np.mod(exponent, 1) > 0)):
        base = base + 0j
    return np.power(base, exponent)


# operation -> its fast form for real numbers, and the one for arrays and for what the first refuses
OPERATIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "+": (operator.add, np.add),
    "-": (operator.sub, np.subtract),
    "*": (operator.mul, np.multiply),
    "/": (operator.truediv, np.divide),
    "^": (math.pow, _power),
    "neg": (operator.neg, np.negative),
    "abs": (abs, np.abs),
    "min": (lambda left, right: np.fmin(left, right).item(), np.fmin),
    "max": (lambda left, right: np.fmax(left, right).item(), np.fmax),
    "norminv": (NormalDist().inv_cdf, _special("ndtri")),
    **{name: (getattr(math, name), getattr(np, name)) for name in ("exp", "sin", "cos", "tan")},
    **{name: (getattr(math, name), getattr(np.emath, name)) for name in ("log", "sqrt")},
    **{name: (getattr(math, name), _special(name)) for name in ("erf", "erfc")},
    **{"asin": (math.asin, np.emath.arcsin), "acos": (math.acos, np.emath.arccos), "atan": (math.atan, np.arctan)},
}
COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "~=": operator.ne}
}


class Trace(ABC):
    """Builds the formulas, whose type is its own affair, and hears what they depend on."""

    is_paused = False

    @abstractmethod
    def formula(self, operation: str, *operands: Any) -> Any:
        """One of OPERATIONS, <, <= or ==, on formulas and plain numbers."""

    @abstractmethod
    def require(self, condition: Any, is_branch: bool) -> None:
        """The formulas hold only where this is not zero. Unless it is a branch, they only lose digits elsewhere."""

    @abstractmethod
    def may_freeze(self, formulas: Sequence[Any]) -> bool:
        """Whether these may be replaced by their present values, for an operation that has no formula."""

    @abstractmethod
    def root(self, residuals: Callable[[list[Any]], list[Any]], found: Sequence[float], guess: Any) -> list[Any] | None:
        """The unknowns at which `residuals` are zero, traced, or None to go on with the numbers `found`.

        `guess` has the numbers from which Newton's method finds them, or is None.
        """

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Meanwhile a traced number acts as a plain one."""
        before, self.is_paused = self.is_paused, True
        try:
            yield
        finally:
            self.is_paused = before


class Traced:
    """It has Python's arithmetic so that NumPy can sum and multiply arrays of them."""

    __slots__ = ("formula", "trace", "value")

    def __init__(self, value: Any, formula: Any, trace: Trace) -> None:
        self.value, self.formula, self.trace = value, formula, trace

    def __add__(self, other: Any) -> Any:
        return apply("+", self, other)

    def __radd__(self, other: Any) -> Any:
        return apply("+", other, self)

    def __sub__(self, other: Any) -> Any:
        return apply("-", self, other)

    def __rsub__(self, other: Any) -> Any:
        return apply("-", other, self)

    def __mul__(self, other: Any) -> Any:
        return apply("*", self, other)

    def __rmul__(self, other: Any) -> Any:
        return apply("*", other, self)

    def __bool__(self) -> bool:
        return compare("~=", self, 0.0)


def value_of(number: Any) -> Any:
    return number.value if type(number) is Traced else number


def formula_of(number: Any) -> Any:
    """A number that is not real has no formula."""
    return number.formula if type(number) is Traced else math.nan if isinstance(number, complex) else float(number)


def _trace_of(operands: Sequence[Any]) -> Trace | None:
    for operand in operands:
        if type(operand) is Traced:
            return None if operand.trace.is_paused else operand.trace
    return None


def apply(operation: str, *operands: Any) -> Any:
    """One of OPERATIONS on single numbers."""
    values = [operand.value if type(operand) is Traced else operand for operand in operands]
    fast, general = OPERATIONS[operation]
    try:
        result = fast(*values)
    except (ArithmeticError, ValueError, TypeError):
        result = general(*map(np.asarray, values)).item()
    if type(result) is not float:
        result = complex(result) if result.imag else float(result.real)
    trace = _trace_of(operands)
    return Traced(result, trace.formula(operation, *map(formula_of, operands)), trace) if trace else result


def compare(symbol: str, left: Any, right: Any) -> bool:
    """As in MATLAB, only == and ~= look at imaginary parts."""
    values = [value if symbol in ("==", "~=") else value.real for value in (value_of(left), value_of(right))]
    holds = bool(COMPARISONS[symbol](*values))
    if trace := _trace_of((left, right)):
        sides = [formula_of(left), formula_of(right)]
        relation = trace.formula(symbol.replace(">", "<").replace("~", "="), *sides[:: -1 if ">" in symbol else 1])
        trace.require(relation if holds != (symbol == "~=") else trace.formula("-", 1.0, relation), is_branch=True)
        for side in (left, right):  # a formula is NaN where MATLAB goes on with a complex number
            if type(side) is Traced:
                trace.require(trace.formula("==", side.formula, side.formula), is_branch=False)
    return holds


def require_small(number: Any, most: float) -> None:
    """A condition for keeping digits, which is no branch of the code."""
    if trace := _trace_of([number]):
        trace.require(trace.formula("<=", trace.formula("abs", number.formula), most), is_branch=False)


def require_positive(number: Any) -> None:
    """Likewise for the domain of a function."""
    if trace := _trace_of([number]):
        trace.require(trace.formula("<", 0.0, number.formula), is_branch=False)
