"""Which terms each equation of a recursive VAR has, and the sample that it is fitted to."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from workbench.core.arrays import Array
from workbench.core.errors import DataError, WorkbenchError, WorkbenchWarning, counted, suggestion
from workbench.data.periods import in_calendar, periods_of
from workbench.data.selection import ends_given, sample_ends, sample_range, sample_rows, select_columns, source_of

TRENDS = ("none", "constant", "linear")  # each has as many terms as its place here
_FEWEST_ROWS = 12  # with fewer, a bootstrap sample may repeat one residual throughout
_TERM = re.compile(r"\s*(.*?)\s*(?:\(\s*([+-]?\d+)\s*\))?\s*")


@dataclass(frozen=True, eq=False)
class Layout:
    """A row of the design holds the deterministic terms, lag 1 of every variable, lag 2, ..., then lag 0."""

    variables: tuple[str, ...]
    lags: int
    trend: str
    lead: tuple[str, ...]  # variables that stand in the VAR with next period's value
    exclude: Mapping[str, Sequence[str]]

    def __post_init__(self) -> None:
        if not isinstance(self.lags, Integral) or self.lags < 1:
            raise WorkbenchError(f"a VAR needs at least 1 lag, and a whole number of them, not {self.lags}.")
        if self.trend not in TRENDS:
            raise WorkbenchError(f"there is no trend '{self.trend}'. Choose from {', '.join(TRENDS)}.")
        if not self.variables or len(set(self.variables)) < len(self.variables):
            raise WorkbenchError("the VAR needs a list of variables, each named once.")
        for name in (*self.lead, *self.exclude):
            self.position(name)

    @property
    def deterministic(self) -> int:
        return TRENDS.index(self.trend)

    @property
    def predetermined(self) -> int:
        """The count of columns before those of lag 0."""
        return self.deterministic + self.lags * len(self.variables)

    @cached_property
    def terms(self) -> tuple[str, ...]:
        """The design's columns, dated as in a model file: the first lag of a led y is `y`, not `y(-1)`."""
        dated = ((name, (name in self.lead) - lag) for lag in (*range(1, self.lags + 1), 0) for name in self.variables)
        return ("constant", "trend")[: self.deterministic] + tuple(_written(*term) for term in dated)

    @cached_property
    def included(self) -> NDArray[np.bool_]:
        """Equations x columns. Each equation may have the current values of the variables before its own."""
        count = len(self.variables)
        included = np.tri(count, self.predetermined + count, self.predetermined - 1, dtype=bool)
        for equation, terms in self.exclude.items():
            for term in terms:
                name, date = _parsed(term)
                columns = slice(self.deterministic + self.position(name), None, count)
                included[self.position(equation), columns if date is None else self.column(term)] = False
        return included

    def position(self, name: str) -> int:
        if name not in self.variables:
            raise WorkbenchError(
                f"the VAR has no variable '{name}'.{suggestion(name, self.variables)} "
                f"Its variables are {', '.join(self.variables)}."
            )
        return self.variables.index(name)

    def column(self, term: str) -> int:
        """Of a term such as 'y(-2)', or 'y' for the current value."""
        name, date = _parsed(term)
        own = self.terms[self.deterministic + self.position(name) :: len(self.variables)]
        if _written(name, date or 0) not in own:
            raise WorkbenchError(f"the VAR has no term {term}. It has {', '.join((own[-1], *own[:-1]))}.")
        return self.terms.index(_written(name, date or 0), self.deterministic)

    def design(self, series: Array) -> Array:
        """Samples x periods x variables, to samples x (periods - lags) x columns."""
        samples, periods, count = series.shape
        design = np.empty((samples, periods - self.lags, self.predetermined + count))
        design[:, :, : self.deterministic] = np.arange(1, periods - self.lags + 1)[:, None] ** np.arange(
            self.deterministic
        )
        for block, lag in enumerate((*range(1, self.lags + 1), 0)):
            first = self.deterministic + block * count
            design[:, :, first : first + count] = series[:, self.lags - lag : periods - lag]
        return design

    def series(self, data: pd.DataFrame, sample: str | None) -> pd.DataFrame:
        """The VAR's rows, its initial lags first. These come from before `sample` where the data have them."""
        frame, source = select_columns(_by_period(data), self.variables), source_of(data)
        complete = frame.notna().all(axis=1).to_numpy()
        if not complete.any():
            empty = [name for name in frame if frame[name].isna().all()] or list(frame)
            raise DataError(f"{source} has no period with a value for all of {', '.join(empty)}.")
        first, last = (int(end) for end in np.flatnonzero(complete)[[0, -1]])
        if sample:
            chosen = sample_range(sample, frame)
            opens, closes = ends_given(sample)
            first = min(max(chosen[0] - self.lags, first), chosen[0]) if opens else first
            last = chosen[-1] if closes else last
        frame = frame.iloc[first : last + 1]
        for row, column in np.argwhere(frame.isna().to_numpy())[:1]:
            raise DataError(
                f"{source} has no value of '{self.variables[column]}' in period {frame.index[row]} "
                f"({counted(int(frame.isna().sum().sum()), 'gap')} in all). A VAR needs unbroken series: "
                "fill the gaps, or choose a sample without them."
            )
        # The residuals' covariance is singular unless the last equation has a degree of freedom left.
        needed = self.lags + bool(self.lead) + max(self.predetermined + len(self.variables), _FEWEST_ROWS)
        if len(frame) < needed:
            raise DataError(
                f"the sample of {source} is too short: {counted(len(frame), 'period')}, where a VAR with "
                f"{counted(len(self.variables), 'variable')} and {counted(self.lags, 'lag')} needs at least {needed}. "
                "Use a longer sample, fewer lags or fewer variables."
            )
        return frame.assign(**{name: frame[name].shift(-1) for name in self.lead}).dropna()


def _by_period(data: pd.DataFrame) -> pd.DataFrame:
    """Indexed by period if it has dates. An absent one is a gap, which is refused by name if it is in the sample."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*taken as missing", WorkbenchWarning)
        frame = in_calendar(data)
    periods = periods_of(frame)
    return frame if periods is None else frame.set_axis(periods)


def with_lags(sample: str, lags: int, dates: pd.Index) -> str:
    """The sample FIRST:LAST, begun `lags` periods earlier at the frequency of `dates`, which it need not lie within."""
    opens, closes = ends_given(sample)
    if not isinstance(dates, pd.PeriodIndex):
        rows = sample_rows(sample, range(1, len(dates) + 1), "the VAR's file")
        return f"{max(rows.start - lags, 0) + 1 if opens else ''}:{rows.stop if closes else ''}"
    calendar = pd.period_range("1700", "2200", freq=dates.freq)
    first, last = sample_ends(sample, calendar, "the calendar")
    return f"{first - lags if opens else ''}:{last if closes else ''}"


def _parsed(term: str) -> tuple[str, int | None]:
    found = _TERM.fullmatch(term)
    name, date = found.groups() if found else (term, None)
    return name, None if date is None else int(date)


def _written(name: str, date: int) -> str:
    return f"{name}({date:+d})" if date else name
