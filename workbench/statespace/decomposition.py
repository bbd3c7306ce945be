"""A path split among shocks, and views of that: by group, over a window, by year, or as the change from a date."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from workbench.core.arrays import Array, Matrix
from workbench.core.errors import DataError, WorkbenchError, suggestion
from workbench.data.periods import periods_of, position_in, positions_in
from workbench.statespace.matrices import SystemMatrices

INITIAL, OTHERS, MEASUREMENT = "initial state", "other shocks", "measurement error"
DEVIATION = "deviation from the mean"
_PER_YEAR = {"Y": 1, "Q": 4, "M": 12}

Groups = Mapping[str, Sequence[str]]


def contributions(system: SystemMatrices, path: Matrix, shocks: Matrix) -> Array:
    """Periods x states x each shock, and last the state before the sample."""
    pushes = np.zeros((*path.shape, len(system.shocks) + 1))
    pushes[:, :, :-1] = system.impact * shocks[:, None, :]
    pushes[0, :, -1] = path[0] - pushes[0].sum(axis=1)
    return system.propagate(pushes)


def grouping(columns: Sequence[str], groups: Groups | None) -> pd.DataFrame:
    """Columns x groups, with a one where a shock belongs. What is no shock stays apart."""
    apart, homes = [name for name in columns if name in (INITIAL, MEASUREMENT)], dict[str, str]()
    shocks = [name for name in columns if name not in apart]
    for group, members in (groups or {name: [name] for name in shocks}).items():
        if group in (INITIAL, MEASUREMENT) or not len(members):
            raise WorkbenchError(f"the group '{group}' needs {'another name' if len(members) else 'a shock'}.")
        for shock in [members] if isinstance(members, str) else members:
            if shock not in shocks:
                raise WorkbenchError(
                    f"the group '{group}' has '{shock}', which is no shock.{suggestion(shock, shocks)}"
                )
            if homes.setdefault(shock, group) != group:
                raise WorkbenchError(f"'{shock}' is in two groups, '{homes[shock]}' and '{group}'. Keep it in one.")
    homes |= {name: OTHERS for name in shocks if name not in homes} | {name: name for name in apart}
    labels = list(dict.fromkeys(homes.values()))
    return pd.DataFrame([[1.0 * (homes[name] == label) for label in labels] for name in columns], columns, labels)


def grouped(frame: pd.DataFrame, groups: Groups | None) -> pd.DataFrame:
    return frame @ grouping(list(frame.columns), groups)


@dataclass(frozen=True, eq=False)
class View:
    """A decomposition as `periods` @ it @ `groups`."""

    periods: Matrix
    index: pd.Index
    groups: pd.DataFrame
    meaning: str

    @classmethod
    def of(
        cls,
        index: pd.Index,
        shocks: Sequence[str],
        groups: Groups | None = None,
        window: str | None = None,
        yearly: bool = False,
        since: Any = None,
    ) -> View:
        weights, meaning = np.eye(len(index)), DEVIATION
        shown = positions_in(index, window, "the window") if window else range(len(index))
        if since is not None:
            base = position_in(index, since, "the date")
            weights[:, base] -= 1
            shown, meaning = shown if window else range(base, len(index)), f"change since {index[base]}"
        weights, index = weights[shown.start : shown.stop], index[shown.start : shown.stop]
        if yearly:
            means, index = _years(index)
            weights, meaning = means @ weights, f"{meaning}, yearly mean"
        return cls(weights, index, grouping([*shocks, INITIAL], groups), meaning)

    def __call__(self, parts: Matrix) -> Matrix:
        return self.periods @ (parts @ self.groups.to_numpy())

    def frame(self, parts: Matrix) -> pd.DataFrame:
        return pd.DataFrame(self(parts), self.index, self.groups.columns)


def _years(index: pd.Index) -> tuple[Matrix, pd.Index]:
    """The weights that average each whole year."""
    periods = periods_of(pd.DataFrame(index=index))
    if periods is None or periods.freqstr[0] not in _PER_YEAR:
        raise DataError("a decomposition by year needs data with monthly, quarterly or yearly dates.")
    years, counts = np.unique(periods.year, return_counts=True)
    if not (years := years[counts == (count := _PER_YEAR[periods.freqstr[0]])]).size:
        raise DataError(f"there is no whole year from {periods[0]} to {periods[-1]}.")
    return np.equal.outer(years, np.asarray(periods.year)) / count, pd.PeriodIndex(list(map(str, years)), freq="Y")
