"""From a system's states to its variables in the user's terms, with their means and trends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from workbench.core.arrays import Array, Matrix, Vector
from workbench.statespace.matrices import SystemMatrices


@dataclass(frozen=True, eq=False)
class Readout:
    """values = level + slope t + rows x, with t = 0 in the first period of a path."""

    names: tuple[str, ...]
    rows: Matrix
    level: Vector
    slope: Vector

    @classmethod
    def of(cls, system: SystemMatrices, first: int = 0, trends: bool = False) -> Readout:
        """For paths from the sample's period `first`. An observed variable has the data's mean and trend.

        But an estimated trend is no part of it, unless `trends`.
        """
        rows, level = np.eye(len(system.variables), len(system.transition)), system.mean.copy()
        slope = np.zeros(len(level))
        for column, name in enumerate(system.observables):
            if name in system.variables and (trends or name not in system.trended):
                row = system.variables.index(name)
                rows[row], slope[row] = system.design[column], system.trend[column]
                level[row] = system.observation_mean[column] + slope[row] * (system.first_time + first)
        return cls(system.variables, rows, level, slope)

    def only(self, names: Sequence[str]) -> Readout:
        chosen = [self.names.index(name) for name in names]
        return Readout(tuple(names), self.rows[chosen], self.level[chosen], self.slope[chosen])

    def levels(self, periods: int) -> Matrix:
        return self.level + np.outer(np.arange(periods), self.slope)

    def values(self, path: Array) -> Array:
        """For periods x states, or periods x states x paths."""
        if path.ndim == 2:
            return self.levels(len(path)) + path @ self.rows.T
        return self.levels(len(path))[..., None] + self.rows @ path

    def outlook(self, system: SystemMatrices, periods: int) -> Array:
        """Periods x variables x states: the deviations expected from today on, as multiples of today's x."""
        outlook = np.empty((periods, *self.rows.shape))
        outlook[0] = self.rows
        for period in range(1, periods):
            outlook[period] = outlook[period - 1] @ system.transition
        return outlook
