"""What an analysis rests on: a point at which the model is solved, any data, and any draws of the parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from workbench.core.arrays import Array
from workbench.core.errors import InvalidPointError, WorkbenchError, counted
from workbench.core.limits import MOST_BAND_DRAWS, MOST_BAND_NUMBERS, require_count
from workbench.core.parallel import SERIAL, Workers
from workbench.inference.bayes.points import Point
from workbench.inference.bayes.posterior_mode import PosteriorMode
from workbench.inference.bayes.result import Posterior
from workbench.inference.ml.fit import Fit
from workbench.likelihood.likelihood import Likelihood
from workbench.model.foresight import Foresight
from workbench.model.model import Model
from workbench.model.solution import Solution
from workbench.statespace.system import StateSpace

_STREAM = 7
_MOST_FAILED = 0.5  # of the draws: beyond this the rest say little about the posterior


@dataclass(frozen=True, eq=False)
class Solved:
    model: Model  # with the values that it was solved at
    solution: Solution
    system: StateSpace

    @cached_property
    def foresight(self) -> Foresight:
        return Foresight.of(self.model, self.solution, self.system.impact)

    @property
    def is_late(self) -> NDArray[np.bool_]:
        """For each of the system's shocks."""
        return np.isin(np.arange(len(self.system.shocks)), self.model.structure.late_shocks)


Task = Callable[[Any, Solved, np.random.Generator], Sequence[Array]]


@dataclass(frozen=True, eq=False)
class Basis:
    model: Model
    likelihood: Likelihood | None
    values: Mapping[str, float]  # the point
    draws: Sequence[Mapping[str, float]] = ()
    seed: int = 0
    workers: Workers = SERIAL

    @classmethod
    def of(
        cls, estimates: Estimates, at: Point = "mode", draws: int = 0, seed: int = 0, workers: Workers = SERIAL
    ) -> Basis:
        if isinstance(estimates, Basis):
            return estimates
        require_count("the number of draws", draws, 0, MOST_BAND_DRAWS)
        if not (isinstance(seed, int | np.integer) and seed >= 0):
            raise WorkbenchError("the seed must be a whole number, zero or more.")
        if not isinstance(estimates, Fit | Posterior | PosteriorMode | Likelihood | Model):
            raise WorkbenchError(f"give a fit, a posterior or a Likelihood, not {type(estimates).__name__}.")
        if at != "mode" and not isinstance(estimates, Posterior):
            raise WorkbenchError(f"only a posterior has a {at}. Leave out `at`.")
        if isinstance(estimates, Model):
            return cls(estimates, None, {}, (), seed, workers)
        if isinstance(estimates, Likelihood):
            likelihood, theta = estimates, estimates.start
        else:
            likelihood = estimates.likelihood
            theta = estimates.point(at) if isinstance(estimates, Posterior) else estimates.theta
        values = dict(zip(likelihood.names, theta.tolist(), strict=True))
        basis = cls(likelihood.model, likelihood, values, (), seed, workers)
        return basis.drawing(estimates.draws, draws) if isinstance(estimates, Posterior) else basis

    def drawing(self, draws: pd.DataFrame, count: int) -> Basis:
        """With so many of these draws, chosen by the seed."""
        chosen = np.random.default_rng(self.seed).permutation(len(draws))[: max(count, 2) if count else 0]
        return replace(self, draws=draws.iloc[chosen].to_dict("records"))

    @cached_property
    def point(self) -> Solved:
        return self.solved({})

    def solved(self, draw: Mapping[str, float], guess: Mapping[str, float] | None = None) -> Solved:
        values = {**self.values, **draw}
        model = self.model.with_values(values)
        if self.likelihood:
            return Solved(model, *self.likelihood.solved(np.array([values[name] for name in self.likelihood.names])))
        solution = model.solve(guess=guess)
        return Solved(model, solution, StateSpace.from_solution(solution))

    def over_draws(self, task: Task, shared: Any, size: int) -> tuple[list[Array], list[str]]:
        """Each part of the task's result, with a first axis of draws, and notes. `size` counts a draw's numbers.

        Draws at which the task has no solution are left out. There are no parts if there can be no bands.
        """
        if not self.draws:
            return [], []
        if size * len(self.draws) > MOST_BAND_NUMBERS:
            return [], [f"There are no bands: {len(self.draws)} draws of so many numbers would not fit. Use fewer."]
        items = [(draw, (self.seed, _STREAM, number)) for number, draw in enumerate(self.draws)]
        lean = replace(self, draws=(), workers=SERIAL)
        found = list(self.workers.map(_at_draw, (lean, self.point.solution.steady_state, task, shared), items, "Bands"))
        results, failures = ([part for part in found if isinstance(part, str) == failed] for failed in (False, True))
        notes = []
        if too_many := len(failures) > _MOST_FAILED * len(found):
            notes.append(f"There are no bands: {len(failures)} of {len(found)} draws fail. At the first, {failures[0]}")
        elif failures:
            left_out = f"{counted(len(failures), 'draw')} of {len(found)}"
            notes.append(f"The bands leave out {left_out}, and may be too narrow. At the first, {failures[0]}")
        return [] if too_many else [np.array(part) for part in zip(*results, strict=True)], notes


Estimates = Fit | Posterior | PosteriorMode | Likelihood | Model | Basis


def _at_draw(
    common: tuple[Basis, Mapping[str, float], Task, Any], item: tuple[Mapping[str, float], tuple[int, ...]]
) -> Sequence[Array] | str:
    (basis, guess, task, shared), (draw, seed) = common, item
    try:
        return task(shared, basis.solved(draw, guess), np.random.default_rng(seed))
    except InvalidPointError as error:
        return str(error).splitlines()[0]
