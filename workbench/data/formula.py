"""The formulas of a recipe.

Each part of a formula is computed for just the periods that are asked of it. So a lag reaches back before the
sample, a trend is estimated on the sample alone, and a bad value matters only if the result depends on it.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from workbench.core.arrays import Vector
from workbench.core.detrending import hamilton_cycle, hp_cycle, linear_cycle, one_sided_hp_cycle
from workbench.core.errors import DataError, suggestion
from workbench.core.user_files import MAX_NESTING, shortened
from workbench.data.selection import sample_range, select_columns
from workbench.matlab.syntax import Node

MAX_LAG = 1000
MAX_STEPS = 20_000
# function -> its arguments after the series, with their defaults. None stands for one that follows the frequency.
FUNCTIONS: dict[str, dict[str, float | str | None]] = {
    **{name: {} for name in ("log", "exp", "sqrt", "abs")},
    **{"lag": {"periods": 1}, "diff": {"periods": 1}, "mean": {"sample": ""}, "demean": {"sample": ""}},
    **{"detrend": {"degree": 1}, "hp": {"smoothing": None}, "hp_one_sided": {"smoothing": None}},
    "hamilton": {"horizon": None, "lags": None},
}
DETRENDING = ("demean", "detrend", "hp", "hp_one_sided", "hamilton")
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow}
_PERIODS_A_YEAR = {"Y": 1, "Q": 4, "M": 12}
_WHOLE = {  # function -> what its arguments are called, their least and their greatest
    "lag": ("the periods of lag", 1, MAX_LAG),
    "diff": ("the periods of diff", 1, MAX_LAG),
    "detrend": ("the degree of detrend", 0, 10),
    "hamilton": ("hamilton's arguments", 1, 100),
}


def series_names(node: Node, place: str) -> Iterator[str]:
    """The names that a formula uses. Raises if it is not a formula that can be computed."""
    children = node.children
    if node.kind == "call" and node.value in FUNCTIONS:
        extra = list(FUNCTIONS[node.value].items())
        kinds = ["string" if isinstance(default, str) else "number" for _, default in extra]
        if not children or [child.kind for child in children[1:]] != kinds[: len(children) - 1]:
            usage = ", ".join(["series", *(f"[{name}]" for name, _ in extra)])
            raise DataError(f"{place}: write {node.value}({usage}), with plain numbers and a sample in quotes.")
        children = children[:1]
    elif node.kind == "call":
        if len(children) != 1 or shift_of(children[0]) is None:
            raise DataError(
                f"{place}: there is no function '{shortened(node.value)}'.{suggestion(node.value[:40], FUNCTIONS)} "
                f"The functions are {', '.join(FUNCTIONS)}, and x(-1) is the lag of x."
            )
        yield node.value
    elif node.kind in ("name", "string"):
        yield node.value
    elif node.kind != "number" and not (node.kind in ("chain", "unary") and set(node.value) <= set(_OPERATORS)):
        raise DataError(f"{place}: a formula is made of series, numbers, functions, + - * / ^ and parentheses.")
    for child in children:
        yield from series_names(child, place)


def shift_of(node: Node) -> int | None:
    node = node.children[0] if node.kind == "unary" and node.value == "+" else node
    return int(node.value) if node.kind == "number" and node.value.is_integer() and abs(node.value) <= MAX_LAG else None


def all_options(function: str, given: Sequence[float | str], index: pd.Index | None, place: str) -> list:
    """A function's arguments after the series, checked, with the defaults for the frequency of `index`."""
    defaults = list(FUNCTIONS[function].items())[len(given) :]
    a_year = _PERIODS_A_YEAR.get(getattr(index, "freqstr", "Q")[0])
    if a_year is None and any(default is None for _, default in defaults):
        raise DataError(f"{place}: {function} has no defaults for daily data. Give all its arguments.")
    usual = {"smoothing": 1600 * ((a_year or 4) / 4) ** 4, "horizon": 2 * (a_year or 4), "lags": a_year}
    options: list = [*given, *(usual[name] if default is None else default for name, default in defaults)]
    if function in ("hp", "hp_one_sided") and not 1e-3 <= options[0] <= 1e11:
        raise DataError(f"{place}: the smoothing of {function} must be from 0.001 to 1e11, such as 1600.")
    if function not in _WHOLE:
        return options
    what, least, most = _WHOLE[function]
    for number in options:
        if not (least <= number <= most and float(number).is_integer()):
            raise DataError(f"{place}: {what} must be whole, from {least} to {most}, not {number:g}.")
    return [int(number) for number in options]


@dataclass
class Calculator:
    """Periods are ranges of positions in `raw`, and may extend beyond it."""

    raw: pd.DataFrame
    definitions: Mapping[str, Node]
    names: frozenset[str]  # of all the raw series that the formulas use
    sample: range
    detrended: bool = True
    place: str = ""
    steps: int = 0
    depth: int = 0
    known: dict[tuple[str, range], Vector] = field(default_factory=dict)

    def observable(self, formula: Node, place: str) -> Vector:
        self.place = place
        with np.errstate(all="ignore"):
            return self.value(formula, self.sample)

    def value(self, node: Node, periods: range) -> Vector:
        self.steps, self.depth = self.steps + 1, self.depth + 1
        if self.steps > MAX_STEPS or self.depth > 3 * MAX_NESTING:
            raise DataError(
                f"{self.place}: the formulas are over the limit of {MAX_STEPS:,} steps, or nest too deeply."
            )
        result = self._value(node, periods)
        self.depth -= 1
        return result

    def _value(self, node: Node, periods: range) -> Vector:
        if node.kind == "number":
            return self._checked(np.full(len(periods), node.value), periods, "a number")
        if node.kind in ("name", "string"):
            return self._series(node.value, periods)
        if node.kind == "unary":
            return self.value(node.children[0], periods) * (-1 if node.value == "-" else 1)
        if node.kind == "chain":
            result = self.value(node.children[0], periods)
            for symbol, child in zip(node.value, node.children[1:], strict=True):
                operand = self.value(child, periods)
                computed = np.where(np.isnan(result + operand), np.nan, _OPERATORS[symbol](result, operand))
                result = self._checked(computed, periods, "{:g} " + symbol + " {:g}", result, operand)
            return result
        if node.value not in FUNCTIONS:
            return self._series(node.value, _moved(periods, shift_of(node.children[0]) or 0))
        return self._call(node.value, node.children[0], self.options(node), periods)

    def options(self, call: Node) -> list:
        return all_options(call.value, [child.value for child in call.children[1:]], self.raw.index, self.place)

    def _series(self, name: str, periods: range) -> Vector:
        if (name, periods) not in self.known:
            if name in self.definitions:
                self.known[name, periods] = self.value(self.definitions[name], periods)
            else:
                inside = range(*np.clip([periods.start, periods.stop], 0, len(self.raw)))
                column = select_columns(self.raw.iloc[inside.start : inside.stop], [name], self.names)[name].to_numpy()
                self.known[name, periods] = _placed(column, range(inside.start, inside.start + len(column)), periods)
        return self.known[name, periods]

    def _call(self, function: str, series: Node, options: list, periods: range) -> Vector:
        if not options:
            inner = self.value(series, periods)
            return self._checked(getattr(np, function)(inner), periods, function + "({:g})", inner)
        if function in ("lag", "diff"):
            lag = options[0]
            if function == "lag":
                return self.value(series, _moved(periods, -lag))
            longer = self.value(series, range(periods.start - lag, periods.stop))
            return self._checked(longer[lag:] - longer[:-lag], periods, "a difference", longer[lag:], longer[:-lag])
        if function != "mean" and not self.detrended:
            return self.value(series, periods)
        if function in ("mean", "demean"):
            over = sample_range(options[0], self.raw) if options[0] else self.sample
            mean = np.nanmean(self._enough(self.value(series, over), 1, function))
            result = np.full(len(periods), mean) if function == "mean" else self.value(series, periods) - mean
            return self._checked(result, periods, "the mean", np.where(np.isnan(result), np.nan, 0))
        return _placed(self._cycle(function, series, options), self.sample, periods)

    def _cycle(self, function: str, series: Node, options: list) -> Vector:
        if function == "hamilton":
            horizon, lags = options
            earlier = horizon + lags - 1
            longer = self.value(series, range(self.sample.start - earlier, self.sample.stop))
            rows = longer[earlier:] + np.convolve(longer, np.ones(lags), "valid")[: len(self.sample)]
            self._enough(rows, lags + 2, function)
            return hamilton_cycle(self._enough(longer, 0, function), horizon, lags)[earlier:]
        if function == "detrend":
            degree = options[0]
            return linear_cycle(self._enough(self.value(series, self.sample), degree + 2, function), degree)
        values = self._enough(self.value(series, self.sample), 3, function)
        cycle = hp_cycle if function == "hp" else one_sided_hp_cycle
        first, last = np.flatnonzero(~np.isnan(values))[[0, -1]]
        return _placed(cycle(values[first : last + 1], options[0]), range(first, last + 1), range(len(values)))

    def _enough(self, values: Vector, needed: int, function: str) -> Vector:
        if (count := np.count_nonzero(~np.isnan(values))) < needed:
            raise DataError(f"{self.place}: {function} needs {needed} or more values, but the sample has {count}.")
        if (np.abs(values) > 1e100).any():
            raise DataError(f"{self.place}: the values are too large for {function}. Is a log missing?")
        return values

    def _checked(self, result: Vector, periods: range, what: str, *operands: Vector) -> Vector:
        """Only a missing operand may give a missing result."""
        bad = ~np.isfinite(result)
        for operand in operands:
            bad &= ~np.isnan(operand)
        if bad.any():
            at = int(bad.argmax())
            raise DataError(
                f"{self.place}: {what.format(*(operand[at] for operand in operands))} is not a finite number, in "
                f"{period_name(self.raw, periods[at])}. Correct the formula or the data, or shorten the sample."
            )
        return result


def period_name(raw: pd.DataFrame, position: int) -> str:
    position = min(max(position, 0), len(raw) - 1)
    return str(raw.index[position]) if isinstance(raw.index, pd.PeriodIndex) else f"observation {position + 1}"


def _moved(periods: range, shift: int) -> range:
    return range(periods.start + shift, periods.stop + shift)


def _placed(values: Vector, known: range, periods: range) -> Vector:
    """The values, which are for the periods `known`, over other periods."""
    result = np.full(len(periods), np.nan)
    start, stop = max(known.start, periods.start), min(known.stop, periods.stop)
    if start < stop:
        result[start - periods.start : stop - periods.start] = values[start - known.start : stop - known.start]
    return result
