"""The functions that a model file may call, in terms of the few that are evaluated directly."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from workbench.modfile.expression import ONE, ZERO, Expr, apply


def _normcdf(x: Expr, mean: Expr = ZERO, sd: Expr = ONE) -> Expr:
    return 0.5 * apply("erfc", (mean - x) / (sd * math.sqrt(2)))


def _normpdf(x: Expr, mean: Expr = ZERO, sd: Expr = ONE) -> Expr:
    return apply("exp", -0.5 * ((x - mean) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))


def _norminv(probability: Expr, mean: Expr = ZERO, sd: Expr = ONE) -> Expr:
    return mean + sd * apply("norminv", probability)


def sign(x: Expr) -> Expr:
    return apply("<", 0, x) - apply("<", x, 0)


_DIRECT = ("exp", "log", "sqrt", "abs", "sin", "cos", "tan", "asin", "acos", "atan", "erf", "erfc")

# name -> (allowed numbers of arguments, builder)
FUNCTIONS: dict[str, tuple[tuple[int, ...], Callable[..., Expr]]] = {
    **{name: ((1,), partial(apply, name)) for name in _DIRECT},
    "min": ((2,), partial(apply, "min")),
    "max": ((2,), partial(apply, "max")),
    "ln": ((1,), partial(apply, "log")),
    "log10": ((1,), lambda x: apply("log", x) / math.log(10)),
    "sign": ((1,), sign),
    "cbrt": ((1,), lambda x: sign(x) * apply("abs", x) ** (1 / 3)),
    "sinh": ((1,), lambda x: (apply("exp", x) - apply("exp", -x)) / 2),
    "cosh": ((1,), lambda x: (apply("exp", x) + apply("exp", -x)) / 2),
    "tanh": ((1,), lambda x: 1 - 2 / (apply("exp", 2 * x) + 1)),
    "normcdf": ((1, 3), _normcdf),
    "normpdf": ((1, 3), _normpdf),
    "norminv": ((1, 3), _norminv),
}


def binary(op: str, left: Expr, right: Expr) -> Expr:
    """An infix operator of the file's language."""
    if op in (">", ">="):
        return apply(op.replace(">", "<"), right, left)
    if op == "!=":
        return 1 - apply("==", left, right)
    return apply(op, left, right)
