"""The macro language's values and their operations: booleans, reals, strings, tuples and arrays (lists)."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

from workbench.modfile import limits
from workbench.modfile.expression import OPERATIONS, compute

Value = Any
KINDS = {bool: "boolean", float: "real", str: "string", tuple: "tuple", list: "array"}
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

REAL_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: function for name, function in OPERATIONS.items() if name.isalpha() and name != "neg"},
    **{name: getattr(math, name) for name in ("log10", "cbrt", "floor", "ceil", "trunc", "gamma", "lgamma")},
    "ln": math.log,
    "mod": math.fmod,
    "sign": lambda x: (x > 0) - (x < 0),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "normpdf": lambda x, mean=0.0, sd=1.0: NormalDist(mean, sd).pdf(x),
    "normcdf": lambda x, mean=0.0, sd=1.0: NormalDist(mean, sd).cdf(x),
}
OTHER_FUNCTIONS: dict[str, Callable[..., Value]] = {
    "length": lambda value: float(len(value)),
    "empty": lambda value: len(value) == 0,
    "isempty": lambda value: len(value) == 0,
    "sum": lambda values: sum(map(real, values), 0.0),
    **{f"is{name}": (lambda value, kind=kind: type(value) is kind) for kind, name in KINDS.items()},
}


class MacroError(Exception):
    """The cause alone: the processor adds the place."""


def shown(value: Value) -> str:
    """As @{...} writes it. Reals have 15 digits, as in Dynare."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ("[{}]" if isinstance(value, list) else "({})").format(", ".join(map(shown, value)))
    return value if isinstance(value, str) else f"{value:.15g}"


def real(value: Value) -> float:
    if type(value) is not float:
        raise MacroError(f"a number is needed, not the {KINDS[type(value)]} {shown(value)[:40]}.")
    return value


def truth(value: Value) -> bool:
    return value if isinstance(value, bool) else real(value) != 0


def require_room(count: float) -> None:
    if not count <= limits.MACRO_ELEMENTS:
        raise MacroError(f"a macro array or string may have at most {limits.MACRO_ELEMENTS:,} elements.")


def size_of(value: Value) -> int:
    """Its elements at every level. Refuses a value that is too large or too deep."""
    count, level = 0, [value]
    for _ in range(limits.MACRO_NESTING):
        count += sum(len(item) for item in level if isinstance(item, str | list | tuple))
        require_room(count)
        level = [inner for item in level if isinstance(item, list | tuple) for inner in item]
        if not level:
            return count
    raise MacroError(f"macro arrays may be nested at most {limits.MACRO_NESTING} deep.")


def key(value: Value) -> tuple[type, Any]:
    """Equal for equal values. Unlike in Python, true is not 1."""
    return type(value), tuple(map(key, value)) if isinstance(value, list | tuple) else value


def span(first: float, step: float, last: float) -> list[float]:
    require_room((last - first) / step if step else math.inf)
    values = []
    while first <= last if step > 0 else first >= last:  # by repeated addition, as in Dynare
        values.append(first)
        require_room(len(values))
        first += step
    return values


def binary(op: str, left: Value, right: Value) -> Value:
    kinds = type(left), type(right)
    if op in ("==", "!="):
        return (key(left) == key(right)) == (op == "==")
    if op in _ORDERS and kinds in ((float, float), (str, str)):
        return _ORDERS[op](left, right)
    if op in OPERATIONS and kinds == (float, float):
        return compute(op, left, right)
    if op == "+" and kinds in ((str, str), (list, list)):
        return left + right
    if op == "^" and kinds == (list, float) and right in range(1, limits.MACRO_NESTING):
        power = left
        for _ in range(int(right) - 1):
            power = binary("*", power, left)
        return power
    if kinds == (list, list) and op == "*":
        require_room(len(left) * len(right))
        require_room(size_of(left) * len(right) + size_of(right) * len(left))
        return [_as_tuple(first) + _as_tuple(second) for first in left for second in right]
    if kinds == (list, list) and op in ("-", "|", "&"):
        in_left, in_right = set(map(key, left)), set(map(key, right))
        if op == "-":
            return [item for item in left if key(item) not in in_right]
        if op == "&":
            return [item for item in right if key(item) in in_left]
        return left + list({key(item): item for item in right if key(item) not in in_left}.values())
    raise MacroError(f"'{op}' cannot combine a macro {KINDS[kinds[0]]} with a macro {KINDS[kinds[1]]}.")


def _as_tuple(value: Value) -> tuple[Value, ...]:
    return value if isinstance(value, tuple) else (value,)


def cast(kind: str, value: Value) -> Value:
    many = isinstance(value, list | tuple)
    if kind == "string":
        return shown(value)
    if kind in ("array", "tuple"):
        return (list if kind == "array" else tuple)(value if many else [value])
    if many and len(value) == 1:
        return cast(kind, value[0])
    if kind == "bool" and isinstance(value, str) and value.lower() in ("true", "false"):
        return value.lower() == "true"
    try:
        return float(value) if kind == "real" else float(value) != 0
    except (TypeError, ValueError):
        raise MacroError(f"cannot cast {shown(value)[:40]} to {kind}.") from None


def element(container: Value, indices: list[Value]) -> Value:
    """container[indices], counted from 1. One index gives an array's element itself."""
    if not isinstance(container, str | list | tuple):
        raise MacroError(f"a macro {KINDS[type(container)]} has no elements.")
    positions = [real(item) for index in indices for item in (index if isinstance(index, list) else [index])]
    for position in positions:
        if not (position.is_integer() and 1 <= position <= len(container)):
            raise MacroError(f"the index {shown(position)} is not a whole number from 1 to {len(container)}.")
    chosen = [container[int(position) - 1] for position in positions]
    if isinstance(container, str):
        return "".join(chosen)
    return chosen[0] if len(chosen) == 1 else chosen


def call(name: str, arguments: list[Value]) -> Value:
    try:
        if name in OTHER_FUNCTIONS:
            return OTHER_FUNCTIONS[name](*arguments)
        return float(REAL_FUNCTIONS[name](*map(real, arguments)))
    except (TypeError, ValueError, ArithmeticError):
        raise MacroError(f"{name} cannot be applied to {shown(tuple(arguments))[:60]}.") from None
