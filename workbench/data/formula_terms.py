"""A recipe's formula multiplied out: a constant, sample means, and multiples of series at leads and lags."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from workbench.core.arrays import Vector
from workbench.core.errors import DataError
from workbench.data.formula import DETRENDING, FUNCTIONS, MAX_STEPS, Calculator, shift_of
from workbench.data.selection import sample_range
from workbench.matlab.syntax import Node

ROUNDING = 1e-11  # relative error that the arithmetic of a formula may leave


class Term(NamedTuple):
    """The kinds are "series", "mean" for mean(x), "log" for log(mean(x)), and "ratio" for the mean in x / mean(x).

    For all but the first, `node` is the call of mean or demean. A ratio is taken to first order: k x / m is
    k x / m - k mean(x) / m + k, with m the mean in the data.
    """

    kind: str
    node: Node
    lag: int = 0


@dataclass(frozen=True)
class Sum:
    terms: dict[Term, float] = field(default_factory=dict)  # with their coefficients
    constant: float = 0.0
    rescaled: bool = False  # a coefficient depends on a sample mean

    def times(self, factor: float, lag: int = 0) -> Sum:
        terms = {term._replace(lag=term.lag + lag): factor * weight for term, weight in self.terms.items()}
        return Sum({term: weight for term, weight in terms.items() if weight}, factor * self.constant, self.rescaled)


def total(sums: Iterable[Sum]) -> Sum:
    terms: dict[Term, float] = {}
    constant, rescaled = 0.0, False
    for part in sums:
        constant, rescaled = constant + part.constant, rescaled or part.rescaled
        for term, weight in part.terms.items():
            terms[term] = terms.get(term, 0.0) + weight
    return Sum({term: weight for term, weight in terms.items() if weight}, constant, rescaled)


@dataclass
class Expansion:
    """Multiplies out formulas that the calculator has computed. If it leaves detrending out, so does this."""

    calculator: Calculator
    contents: dict[str, frozenset[str]] = field(default_factory=dict)  # of the names under [define]
    sums: dict[str, Sum] = field(default_factory=dict)

    def undetrended(self, formula: Node, place: str) -> Vector:
        """The formula's values, without the means that it adds or subtracts. One that it divides by sets its units."""
        values = self.calculator.observable(formula, place)
        if not self.content(formula) >= {"mean", "series"}:
            return values
        terms = self.expanded(formula).terms
        return values - sum(weight * self.mean(term) for term, weight in terms.items() if term.kind != "series")

    def values(self, node: Node, periods: range) -> Vector:
        with np.errstate(all="ignore"):
            return replace(self.calculator, steps=0, depth=0).value(node, periods)

    def window(self, mean: Node) -> range:
        """The periods of a call of mean or demean."""
        sample = self.calculator.options(mean)[0]
        return sample_range(sample, self.calculator.raw) if sample else self.calculator.sample

    def mean(self, term: Term) -> float:
        mean = np.nanmean(self.values(term.node.children[0], self.window(term.node)))
        return float(np.log(abs(mean)) if term.kind == "log" else mean)

    def content(self, node: Node) -> frozenset[str]:
        """Which of "series", "mean" and "filter" it has. What is inside a mean does not count."""
        if (name := self._name(node)) is not None:
            if name not in self.calculator.definitions:
                return frozenset({"series"})
            if name not in self.contents:
                self.contents[name] = self.content(self.calculator.definitions[name])
            return self.contents[name]
        if _calls(node, "mean"):
            return frozenset({"mean"})
        if node.kind == "call":
            return self.content(node.children[0]) | ({"filter"} if node.value in DETRENDING else set())
        return frozenset().union(*map(self.content, node.children))

    def expanded(self, node: Node) -> Sum:
        result = self._expanded(node)
        if len(result.terms) > MAX_STEPS:
            raise DataError(f"{self.calculator.place}: multiplied out, it is over the limit of {MAX_STEPS:,} terms.")
        return result

    def _expanded(self, node: Node) -> Sum:
        content = self.content(node)
        if not content:
            return Sum(constant=self._number(node))
        if content == {"series"}:
            return _single("series", node)
        if (name := self._name(node)) is not None:
            if name not in self.sums:
                self.sums[name] = self.expanded(self.calculator.definitions[name])
            return self.sums[name].times(1, -(shift_of(node.children[0]) or 0) if node.children else 0)
        if node.kind == "unary":
            return self.expanded(node.children[0]).times(-1 if node.value == "-" else 1)
        if node.kind == "chain" and node.value[0] in "+-":
            signed = zip(("+", *node.value), node.children, strict=True)
            return total([self.expanded(child).times(-1 if sign == "-" else 1) for sign, child in signed])
        if node.kind == "chain" and node.value[0] in "*/":
            return self._product(node)
        return self._call(node) if node.kind == "call" else self._whole(node)

    def _call(self, node: Node) -> Sum:
        function, argument = node.value, node.children[0]
        if function == "mean":
            return _single("mean", node)
        if function in DETRENDING and not self.calculator.detrended:
            return self.expanded(argument)
        if function == "demean":
            return total([self.expanded(argument), _single("mean", node).times(-1)])
        if function in ("lag", "diff"):
            inner, lag = self.expanded(argument), self.calculator.options(node)[0]
            return inner.times(1, lag) if function == "lag" else total([inner, inner.times(-1, lag)])
        if function == "log":
            factors = self._factors(argument)
            if any(_calls(factor, "mean") for factor, _ in factors):
                return total([self._log(factor).times(power) for factor, power in factors])
        return self._whole(node)

    def _log(self, factor: Node) -> Sum:
        if _calls(factor, "mean"):
            return _single("log", factor)
        return self._whole(Node("call", "log", (Node("call", "abs", (factor,)),)))

    def _whole(self, node: Node) -> Sum:
        content = self.content(node)
        if "series" in content or "filter" in content:
            return _single("series", node)
        return Sum(constant=self._number(node), rescaled="mean" in content)

    def _product(self, node: Node) -> Sum:
        factors = self._factors(node)
        # The product is linear in its one series, or, if it has none, in its one mean.
        varying = [at for at, (factor, _) in enumerate(factors) if self.content(factor) - {"mean"}]
        varying = varying or [at for at, (factor, power) in enumerate(factors) if self.content(factor) and power > 0]
        if len(varying) != 1 or factors[varying[0]][1] < 0:
            return self._whole(node)
        series, _ = factors.pop(varying[0])
        scale = float(np.prod([np.float64(self._number(factor)) ** power for factor, power in factors]))
        result = self.expanded(series).times(scale)
        if not any(self.content(factor) for factor, _ in factors):
            return result
        for mean in (factor for factor, power in factors if power < 0 and _calls(factor, "mean")):
            if self.calculator.detrended and (multiple := self._multiple(series, mean)):
                return replace(total([result, _single("ratio", mean).times(-scale * multiple)]), rescaled=True)
        return replace(result, rescaled=True)

    def _multiple(self, series: Node, mean: Node) -> float:
        """How many times the series is what the mean averages, or 0 if they are not in proportion."""
        one, other = (self.values(node, self.calculator.sample) for node in (series, mean.children[0]))
        both = ~np.isnan(one + other) & (other != 0)
        ratios = one[both] / other[both]
        return float(ratios[0]) if both.any() and np.allclose(ratios, ratios[0], rtol=ROUNDING, atol=0) else 0.0

    def _factors(self, node: Node) -> list[tuple[Node, int]]:
        """With their powers, 1 or -1."""
        definitions = self.calculator.definitions
        while node.kind in ("name", "string") and node.value in definitions and "mean" in self.content(node):
            node = definitions[node.value]
        if not (node.kind == "chain" and node.value[0] in "*/"):
            return [(node, 1)]
        factors = []
        for symbol, child in zip(("*", *node.value), node.children, strict=True):
            inner = self._factors(child) if "mean" in self.content(child) else [(child, 1)]
            factors += [(factor, power if symbol == "*" else -power) for factor, power in inner]
            if len(factors) > MAX_STEPS:
                raise DataError(f"{self.calculator.place}: it is over the limit of {MAX_STEPS:,} factors.")
        return factors

    def _number(self, node: Node) -> float:
        return float(self.values(node, self.calculator.sample[:1])[0])

    @staticmethod
    def _name(node: Node) -> str | None:
        """Of a series or a defined part, perhaps with a lead or lag."""
        is_name = node.kind in ("name", "string") or (node.kind == "call" and node.value not in FUNCTIONS)
        return node.value if is_name else None


def _single(kind: str, node: Node) -> Sum:
    return Sum({Term(kind, node): 1.0})


def _calls(node: Node, function: str) -> bool:
    return node.kind == "call" and node.value == function
