"""A scenario as the user gives it: paths for some variables, and the shocks that may move to bring them about."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from workbench.core.arrays import Matrix
from workbench.core.errors import DataError, WorkbenchError
from workbench.core.limits import MOST_PLANNED
from workbench.data.dates import parse_period
from workbench.data.layout import DATE_NAMES, name_key
from workbench.data.periods import periods_of
from workbench.data.selection import source_of
from workbench.model.model import Model
from workbench.modfile.description import Scenario

Given: TypeAlias = pd.DataFrame | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Conditions:
    paths: pd.DataFrame  # from the first period ahead to the last that has a value; NaN where a variable is free
    through: tuple[str, ...]  # empty if every shock may move
    announced: bool
    movable: NDArray[np.bool_] | None = None  # periods x `through`, if they may not move in every one

    @classmethod
    def of(cls, model: Model, index: pd.Index, given: Given, through: Sequence[str], announced: bool) -> Conditions:
        """`index` is that of the forecast."""
        model.require_shocks(through)
        if isinstance(given, pd.DataFrame):
            source, periods = source_of(given), periods_of(given)
            if given.columns.has_duplicates:
                raise DataError(f"{source} has two columns named {given.columns[given.columns.duplicated()][0]}.")
            labels = [name for name in given if name not in model.variables and name_key(str(name)) in DATE_NAMES]
            if periods is None and labels and list(given[labels[0]]) != list(range(1, len(given) + 1)):
                raise DataError(f"{source}: '{labels[0]}' must hold dates, or count the periods ahead from 1.")
            others = (name for name in given if name not in model.variables and periods is not None)
            labels += [name for name in others if pd.to_numeric(given[name].astype(str), "coerce").isna().all()]
            given = given.drop(columns=labels) if periods is None else given.drop(columns=labels).set_axis(periods)
            series = {str(name): column for name, column in given.items()}
        elif isinstance(given, Mapping):
            source, series = "the scenario", {name: _as_series(path) for name, path in given.items()}
        else:
            raise WorkbenchError(f"`given` must be a DataFrame or a dict of paths, not {type(given).__name__}.")
        try:
            model.require_variables(series)
        except WorkbenchError as error:
            raise DataError(f"{source}: {error}") from None
        values = np.reshape([_on(index, name, path, source) for name, path in series.items()], (-1, len(index))).T
        return cls(_trimmed(values, index, list(series), source), tuple(dict.fromkeys(through)), announced)

    @classmethod
    def from_file(
        cls, model: Model, index: pd.Index, scenario: Scenario, through: Sequence[str], announced: bool
    ) -> Conditions:
        """As in Dynare, each controlled shock moves only in the periods of its own variable."""
        model.require_shocks(through)
        if (last := max(max(path) for path in scenario.paths.values())) > len(index):
            raise DataError(f"{scenario.place}: the paths reach period {last}, beyond the horizon of {len(index)}.")
        values = np.array([[path.get(t + 1, np.nan) for path in scenario.paths.values()] for t in range(last)])
        paths = _trimmed(values, index, list(scenario.paths), str(scenario.place))
        if through:
            return cls(paths, tuple(dict.fromkeys(through)), announced)
        return cls(paths, scenario.controlled, announced, paths.notna().to_numpy())

    @property
    def description(self) -> str:
        spans = {name: path.dropna().index for name, path in self.paths.items()}
        paths = (f"{name} in {d[0]}" if len(d) == 1 else f"{name} from {d[0]} to {d[-1]}" for name, d in spans.items())
        manner = "announced in advance" if self.announced else "as surprises"
        return f"given {', '.join(paths)}, through {', '.join(self.through) or 'all shocks'}, {manner}"


def _as_series(path: Any) -> pd.Series:
    if isinstance(path, pd.Series):
        return path
    return pd.Series(path if isinstance(path, Mapping) else list(np.atleast_1d(path)), dtype=object)


def _on(index: pd.Index, name: str, path: pd.Series, source: str) -> Matrix:
    """Values without labels start in the first period ahead."""
    try:
        values = path.to_numpy(dtype=float, na_value=np.nan)
    except (ValueError, TypeError):
        raise DataError(f"{source}: the path of {name} has a value that is not a number.") from None
    if np.isinf(values).any():
        raise DataError(f"{source}: the path of {name} has an infinite value.")
    placed, unlabelled = np.full(len(index), np.nan), isinstance(path.index, pd.RangeIndex) and path.index.start == 0
    for row in np.flatnonzero(~np.isnan(values)).tolist():
        label = f"its row {row + 1}" if unlabelled else path.index[row]
        ahead = row if unlabelled else _periods_ahead(index, label, source)
        if ahead < 0:
            raise DataError(f"{source} gives {name} in {label}, which does not follow the sample. Start in {index[0]}.")
        if ahead >= len(index):
            raise DataError(
                f"{source} gives {name} in {label}, but the forecast runs from {index[0]} to {index[-1]}. "
                f"Correct the date, or ask for a horizon of {ahead + 1} or more."
            )
        if not np.isnan(placed[ahead]):
            raise DataError(f"{source} gives {name} twice in {label}.")
        placed[ahead] = values[row]
    return placed


def _periods_ahead(index: pd.Index, label: Any, source: str) -> int:
    if not isinstance(index, pd.PeriodIndex):
        if not isinstance(label, int | np.integer):
            raise DataError(f"{source} has the date {label}, but the sample has no dates. Give the values without any.")
        return int(label - index[0])
    period = parse_period(str(label)) if isinstance(label, str | int | np.integer) else label
    period = period.to_period(index.freq) if isinstance(period, pd.Timestamp) else period
    if isinstance(period, pd.Period) and period.freqstr == "D":  # too few dates to tell their spacing
        period = period.asfreq(index.freq)
    if not isinstance(period, pd.Period) or period.freq != index.freq:
        raise DataError(f"{source}: '{label}' is not a period like those of the forecast, {index[0]} to {index[-1]}.")
    return int(period.ordinal - index[0].ordinal)


def _trimmed(values: Matrix, index: pd.Index, names: list[str], source: str) -> pd.DataFrame:
    if not (rows := np.flatnonzero(~np.isnan(values).all(axis=1))).size:
        raise DataError(f"{source} gives no value. It needs a column named as a variable, from {index[0]} on.")
    if rows[-1] >= MOST_PLANNED:
        raise DataError(f"{source} reaches {rows[-1] + 1} periods ahead, and a scenario may span {MOST_PLANNED}.")
    return pd.DataFrame(values[: rows[-1] + 1], index[: rows[-1] + 1], names).dropna(axis=1, how="all")
