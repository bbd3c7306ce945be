"""Exact derivatives of expressions, as expressions, by reverse accumulation."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from workbench.modfile.expression import ONE, SYMBOL, ZERO, Expr, apply, walk
from workbench.modfile.functions import sign


def _partial(node: Expr, position: int) -> Expr:
    """The derivative of one operation in its first (0) or second (1) operand."""
    x, y = node.args[0], node.args[-1]
    first = position == 0
    match node.op:
        case "+":
            return ONE
        case "-":
            return ONE if first else -ONE
        case "*":
            return y if first else x
        case "/":
            return 1 / y if first else -node / y
        case "^":
            return y * x ** (y - 1) if first else node * apply("log", x)
        case "<" | "<=" | "==":
            return ZERO
        case "min" | "max":
            chosen = apply("<", x, y) if node.op == "min" else apply("<", y, x)
            return chosen if first else 1 - chosen
    return _UNARY[node.op](x, node)


_UNARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "neg": lambda x, value: -ONE,
    "exp": lambda x, value: value,
    "log": lambda x, value: 1 / x,
    "sqrt": lambda x, value: 0.5 / value,
    "abs": lambda x, value: sign(x),
    "sin": lambda x, value: apply("cos", x),
    "cos": lambda x, value: -apply("sin", x),
    "tan": lambda x, value: 1 + value * value,
    "asin": lambda x, value: 1 / apply("sqrt", 1 - x * x),
    "acos": lambda x, value: -1 / apply("sqrt", 1 - x * x),
    "atan": lambda x, value: 1 / (1 + x * x),
    "erf": lambda x, value: 2 / math.sqrt(math.pi) * apply("exp", -x * x),
    "erfc": lambda x, value: -2 / math.sqrt(math.pi) * apply("exp", -x * x),
    "norminv": lambda x, value: math.sqrt(2 * math.pi) * apply("exp", 0.5 * value * value),
}


def pull_back(outputs: Sequence[Expr], weights: Sequence[Expr], wanted: Callable[[Expr], bool]) -> dict[Expr, Expr]:
    """The derivative of sum(weight * output), weights held fixed, in each wanted symbol that appears."""
    order = walk(outputs)
    active: set[Expr] = set()
    for node in order:
        if wanted(node) if node.op == SYMBOL else any(a in active for a in node.args):
            active.add(node)
    adjoints: dict[Expr, Expr] = {}
    for output, weight in zip(outputs, weights, strict=True):
        adjoints[output] = adjoints.get(output, ZERO) + weight
    for node in reversed(order):
        for position, operand in enumerate(node.args):
            if operand in active:
                adjoints[operand] = adjoints.get(operand, ZERO) + adjoints[node] * _partial(node, position)
    return {node: adjoints[node] for node in order if node.op == SYMBOL and node in active}


def gradient(output: Expr, wanted: Callable[[Expr], bool]) -> dict[Expr, Expr]:
    return pull_back([output], [ONE], wanted)
