"""Expressions as a graph in which equal subexpressions are one object.

Every walk is iterative, so an equation's length is not limited by Python's stack.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from statistics import NormalDist
from typing import Any
from weakref import WeakValueDictionary

NUMBER, SYMBOL = "number", "symbol"
# Markers that the model layer resolves before anything is evaluated.
STEADY_STATE, EXPECTATION = "steady_state", "expectation"

OPERATIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "min": lambda left, right: math.nan if math.isnan(left + right) else min(left, right),
    "max": lambda left, right: math.nan if math.isnan(left + right) else max(left, right),
    "neg": operator.neg,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "abs": abs,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "asin": math.asin,
    "acos": math.acos,
    "atan": math.atan,
    "erf": math.erf,
    "erfc": math.erfc,
    "norminv": NormalDist().inv_cdf,
}


class Expr:
    """A node. Build nodes with `number`, `symbol`, `apply` and arithmetic, never directly."""

    __slots__ = ("__weakref__", "args", "name", "op", "shift", "value")
    op: str
    args: tuple[Expr, ...]
    name: str
    shift: int  # a symbol's lead (+) or lag (-); an expectation's date
    value: float

    def __add__(self, other: Expr | float) -> Expr:
        return apply("+", self, other)

    def __radd__(self, other: float) -> Expr:
        return apply("+", other, self)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("-", self, other)

    def __rsub__(self, other: float) -> Expr:
        return apply("-", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("*", self, other)

    def __rmul__(self, other: float) -> Expr:
        return apply("*", other, self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("/", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return apply("/", other, self)

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("^", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)

    def __reduce__(self) -> tuple[Any, ...]:
        # Flat, so that sending a long equation to a worker does not recurse.
        position = {node: index for index, node in enumerate(walk([self]))}
        return _rebuild, ([(n.op, [position[a] for a in n.args], n.name, n.shift, n.value) for n in position],)


_interned: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


def _node(op: str, args: tuple[Expr, ...] = (), name: str = "", shift: int = 0, value: float = 0.0) -> Expr:
    key = (op, args, name, shift, value)
    node = _interned.get(key)
    if node is None:
        node = _interned[key] = Expr()
        node.op, node.args, node.name, node.shift, node.value = key
    return node


def _rebuild(rows: list[tuple[str, list[int], str, int, float]]) -> Expr:
    nodes: list[Expr] = []
    for op, args, name, shift, value in rows:
        nodes.append(_node(op, tuple(nodes[index] for index in args), name, shift, value))
    return nodes[-1]


def number(value: float) -> Expr:
    return _node(NUMBER, value=float(value) + 0.0)


def symbol(name: str, shift: int = 0) -> Expr:
    return _node(SYMBOL, name=name, shift=shift)


def steady_state_of(argument: Expr) -> Expr:
    return _node(STEADY_STATE, (argument,))


def expectation(argument: Expr, date: int) -> Expr:
    """The expectation of `argument` formed at t + date."""
    return _node(EXPECTATION, (argument,), shift=date)


ZERO, ONE = number(0), number(1)


def compute(op: str, *values: float) -> float:
    """One operation on numbers, with IEEE results in place of Python's exceptions."""
    try:
        return float(OPERATIONS[op](*values))
    except (ArithmeticError, ValueError):
        import numpy as np

        ieee = {"/": np.divide, "^": np.power, "exp": np.exp, "log": np.log}.get(op)
        with np.errstate(all="ignore"):
            return math.nan if ieee is None else float(ieee(*values))


def apply(op: str, *operands: Expr | float) -> Expr:
    """The node op(operands), with constants folded and zeros and ones dropped."""
    args = tuple(a if isinstance(a, Expr) else number(a) for a in operands)
    left, right = args[0], args[-1]
    if left.op == NUMBER and right.op == NUMBER:
        return number(compute(op, *(a.value for a in args)))
    if (op in ("+", "-") and right is ZERO) or (op in ("*", "/", "^") and right is ONE):
        return left
    if (op == "+" and left is ZERO) or (op == "*" and left is ONE):
        return right
    if (op == "*" and ZERO in args) or (op == "/" and left is ZERO) or (op == "-" and left is right):
        return ZERO
    if op == "-" and left is ZERO:
        return -right
    if op == "^" and right is ZERO:
        return ONE
    if op == "neg" and left.op == "neg":
        return left.args[0]
    return _node(op, args)


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every node under the roots once, operands before their operation."""
    order: dict[Expr, None] = {}
    stack = list(roots)[::-1]
    while stack:
        node = stack[-1]
        waiting = [a for a in node.args if a not in order]
        if waiting:
            stack.extend(waiting[::-1])
        else:
            order[stack.pop()] = None
    return list(order)


def symbols(roots: Iterable[Expr]) -> list[Expr]:
    return [node for node in walk(roots) if node.op == SYMBOL]


def names_in(roots: Iterable[Expr]) -> set[str]:
    return {node.name for node in symbols(roots)}


def rewrite(roots: Sequence[Expr], rule: Callable[[Expr], Expr]) -> list[Expr]:
    """Rebuild the expressions from the leaves up, passing each rebuilt node through `rule`."""
    done: dict[Expr, Expr] = {}
    for node in walk(roots):
        args = tuple(done[a] for a in node.args)
        if args == node.args:
            rebuilt = node
        elif node.op in OPERATIONS:
            rebuilt = apply(node.op, *args)
        else:
            rebuilt = _node(node.op, args, shift=node.shift)
        done[node] = rule(rebuilt)
    return [done[root] for root in roots]


def substitute(roots: Sequence[Expr], replacements: Mapping[str, Expr]) -> list[Expr]:
    """Replace symbols by name, whatever their date."""
    return rewrite(roots, lambda node: replacements.get(node.name, node) if node.op == SYMBOL else node)


def shifted(roots: Sequence[Expr], names: Container[str], periods: int) -> list[Expr]:
    """Move the named symbols so many periods later."""

    def moved(node: Expr) -> Expr:
        return symbol(node.name, node.shift + periods) if node.op == SYMBOL and node.name in names else node

    return rewrite(roots, moved)


def evaluate(roots: Sequence[Expr], values: Mapping[str, float]) -> list[float]:
    """The expressions' values, given a number for each symbol's name."""
    done: dict[Expr, float] = {}
    for node in walk(roots):
        if node.args:
            done[node] = compute(node.op, *(done[a] for a in node.args))
        else:
            done[node] = node.value if node.op == NUMBER else float(values[node.name])
    return [done[root] for root in roots]
