"""The past as the data tell it, smoothed or drawn, in the form that a changed model can set out from."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from workbench.analysis.basis import Basis, Estimates, Solved
from workbench.core.arrays import Matrix, Vector
from workbench.core.errors import DataError, WorkbenchError
from workbench.data.periods import position_in
from workbench.inference.bayes.points import Point
from workbench.model.edits import searching_from
from workbench.statespace.diffuse import free_paths
from workbench.statespace.readout import Readout
from workbench.statespace.simulation_smoother import draw_history
from workbench.statespace.smoothed import Smoothed
from workbench.statespace.system import StateSpace

_LAGGED = re.compile(r"(.+)\((0|-\d+)\)")  # an auxiliary variable that remembers a variable or a shock
_PRESAMPLE = 12  # periods before the data whose states are found too


@dataclass(frozen=True, eq=False)
class Past:
    solved: Solved
    path: Matrix  # of x, from `presample` periods before the data
    shocks: Matrix
    presample: int

    @classmethod
    def drawn(cls, solved: Solved, data: Matrix, generator: np.random.Generator) -> Past:
        system, extended = _extended(solved.system, data)
        return cls(_anchored(solved), *draw_history(system, extended, generator)[:2], len(extended) - len(data))

    @property
    def variables(self) -> Matrix:
        """Over the sample, as in `Smoothed.variables`."""
        return Readout.of(self.solved.system).values(self.path[self.presample :])

    def readout(self, new: StateSpace, first: int) -> Readout:
        """Of a changed model from period `first` on. The data's offsets stay, and a new trend sets out from there."""
        old = self.solved.system
        before, rows = Readout.of(old, first), np.eye(len(new.variables), len(new.transition))
        level, slope, count = new.mean.copy(), np.zeros(len(new.variables)), len(old.variables)
        level[:count], slope[:count] = level[:count] + (before.level - old.mean), before.slope
        observed = [new.variables.index(name) for name in old.observables]
        level[observed] += new.trend - old.trend
        slope[observed] += new.trend - old.trend
        return Readout(new.variables, rows, level, slope)

    def inherited(self, changed: Solved, first: int) -> Vector:
        """What the past adds to a changed model's x in period `first`. Levels carry over, not deviations."""
        old, new, now = self.solved.solution, changed.system, self.presample + first - 1
        old_mean = dict(zip(self.solved.system.variables, self.solved.system.mean, strict=True))
        new_mean = dict(zip(new.variables, new.mean, strict=True))

        def value(state: str) -> float:
            match = _LAGGED.fullmatch(state)
            name, period = (match[1], now + int(match[2])) if match else (state, now)
            if name in new_mean and name not in old_mean:
                return 0.0
            shift = old_mean.get(name, 0.0) - new_mean.get(name, 0.0)
            if state in old.variables:  # after a wide start, a remembered value is not that of the earlier period
                return float(self.path[now, old.variables.index(state)] + shift)
            if period < 0:
                raise DataError(f"'{name}' is needed before the sample begins. Choose a later start.")
            if name in old.shocks:
                return float(self.shocks[period, old.shocks.index(name)])
            return float(self.path[period, old.variables.index(name)] + shift)

        return new.transition[:, new.states] @ [value(changed.solution.variables[index]) for index in new.states]


@dataclass(frozen=True, eq=False)
class History:
    """A smoothed sample, which can be rerun many times."""

    basis: Basis
    smoothed: Smoothed
    past: Past

    @classmethod
    def of(cls, estimates: Estimates, at: Point = "mode") -> History:
        basis = Basis.of(estimates, at)
        if not (likelihood := basis.likelihood):
            raise WorkbenchError("a counterfactual needs a fit, a posterior or a Likelihood, not Model.")
        smoothed = likelihood.smooth(basis.values)
        system, data = _extended(basis.point.system, smoothed.data.to_numpy())
        presample = len(data) - len(smoothed.data)
        extended = system.smooth(data) if presample else smoothed
        roots = basis.point.system.unit_roots
        path = _joined(extended.path, smoothed, roots.sizes) if presample and roots else extended.path
        shocks = np.vstack([extended.shocks.to_numpy()[:presample], smoothed.shocks.to_numpy()])
        return cls(basis, smoothed, Past(_anchored(basis.point), path, shocks, presample))

    def position(self, start: Any) -> int:
        index = self.smoothed.data.index
        if start is None:
            start = index[0 if self.past.presample else min(1, len(index) - 1)]
        if not ((first := position_in(index, start, "the start")) or self.past.presample):
            raise DataError(
                f"under lik_init=2 the first period, {index[0]}, is given whole and has no shocks to feed through. "
                "Choose a later start."
            )
        return first


def _extended(system: StateSpace, data: Matrix) -> tuple[StateSpace, Matrix]:
    """With periods without data before the sample, unless its first state is given."""
    if system.initial_covariance is not None:
        return system, data
    unseen = np.full((_PRESAMPLE, len(system.observables)), math.nan)
    return replace(system, first_time=system.first_time - _PRESAMPLE), np.vstack([unseen, data])


def _anchored(solved: Solved) -> Solved:
    """A numerical search from the file's guesses might find another steady state than the likelihood's did."""
    return replace(solved, model=searching_from(solved.model, solved.solution.steady_state))


def _joined(extended: Matrix, smoothed: Smoothed, sizes: Vector) -> Matrix:
    """The periods before the sample, moved so that they lead into its smoothed path, and then that path.

    Two smoothings may differ in a level that the data reveal faintly or not at all.
    """
    system, first = smoothed.system, smoothed.path[0]

    def closest(matrix: Matrix, gap: Vector) -> Vector:
        return np.asarray(np.linalg.lstsq(matrix / sizes[:, None], gap / sizes, rcond=1e-10)[0], dtype=float)

    free = free_paths(system, _PRESAMPLE + 1)
    before = extended[:_PRESAMPLE] + free[:-1] @ closest(free[-1], first - extended[_PRESAMPLE])
    rest = first - system.impact @ smoothed.shocks.iloc[0].to_numpy() - system.transition @ before[-1]
    before[-1] += sizes * closest(system.transition * sizes, rest)
    return np.vstack([before, smoothed.path])
