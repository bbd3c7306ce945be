"""Paths after the sample, at one set of parameter values: the expected one, its errors, and random ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from workbench.analysis.basis import Solved
from workbench.analysis.conditioning import Conditioning, Futures
from workbench.analysis.conditions import Conditions
from workbench.analysis.policy import Policy
from workbench.analysis.steering import Steered, Steering
from workbench.core.arrays import Array, Matrix, Vector
from workbench.core.errors import InvalidPointError
from workbench.statespace.readout import Readout
from workbench.statespace.simulation_smoother import last_state

_MET = 1e-9  # of the given variables' range: how near a path with a floor must come to their values


@dataclass(frozen=True, eq=False)
class Question:
    data: Matrix | None  # without any, the economy starts from its steady state
    index: pd.Index
    conditions: Conditions | None
    policy: Policy


@dataclass(frozen=True, eq=False)
class Central:
    """The path on which no surprise comes but those that the scenario needs."""

    path: Matrix
    shocks: Matrix
    steered: Steered | None
    distance: float  # as `Conditioning.distance`


class Forecaster:
    def __init__(self, question: Question, solved: Solved) -> None:
        self.question, self.system, horizon = question, solved.system, len(question.index)
        system, periods = solved.system, 0 if question.data is None else len(question.data)
        self.readout, size = Readout.of(system, periods, trends=True), len(system.transition)
        self._mean, self._factor, unknown = np.zeros(size), np.zeros((size, 0)), np.zeros((horizon, size), dtype=bool)
        if question.data is not None:
            filtered = system.filter(question.data)
            (self._mean, self._factor), unknown = last_state(filtered), filtered.unrevealed(periods + horizon)[periods:]
        self.unknown = unknown @ (self.readout.rows.T != 0)  # periods x variables: levels that the data do not reveal
        conditions, policy = question.conditions, question.policy
        for name in [
            *policy.held,
            *(policy.plan.loss if policy.plan else ()),
            *(conditions.paths if conditions else ()),
        ]:
            if name in system.variables and self.unknown[:, system.variables.index(name)].any():
                raise InvalidPointError(f"the data do not reveal the level of {name}, so it cannot be aimed at.")
        self._conditioning = conditions and Conditioning(conditions, solved, self.readout, self._factor)
        watched = policy.floors and not (conditions and conditions.announced)
        cycles = Readout.of(system, periods)  # policy does not aim at an estimated trend
        self._steering = Steering(policy, solved, cycles, question.index) if policy.shock or watched else None
        # A given value has no measurement error.
        self._errors = np.zeros((horizon, len(system.variables), len(system.observables)))
        for row, name in enumerate(system.observables):
            self._errors[:, system.variables.index(name)] = system.measurement_factor[row]
        for name, path in conditions.paths.items() if conditions else ():
            self._errors[np.flatnonzero(path.notna()), system.variables.index(str(name))] = 0

    def central(self) -> Central:
        state, shocks = self._mean[:, None], np.zeros((len(self.question.index), len(self.system.shocks), 1))
        aims, steered = self._conditioning.aims if self._conditioning else np.zeros(0), None
        if self._steering:
            aims, steered = self._steered(state, shocks, thorough=True)
        futures = self._conditioned(state, shocks, aims)
        distance = self._conditioning.distance(self._mean, aims) if self._conditioning else 0.0
        return Central(
            steered.path if steered else self._path(futures)[..., 0], futures.shocks[..., 0], steered, distance
        )

    def standard_errors(self) -> Matrix:
        """Exact, for a linear forecast. A scenario's periods are traced for each source of randomness."""
        system, rows, states = self.system, self.readout.rows, self._factor.shape[1]
        span, count = len(self.question.conditions.paths) if self.question.conditions else 1, len(system.shocks)
        sources = np.eye(states + span * count)
        shocks = system.shock_factor @ sources[states:].reshape(span, count, -1)
        loadings = self._path(self._conditioned(self._factor @ sources[:states], shocks, 0.0))
        variances, covariance = list(((rows @ loadings) ** 2).sum(axis=2)), loadings[-1] @ loadings[-1].T
        for _ in range(span, len(self.question.index)):
            covariance = system.transition @ covariance @ system.transition.T + system.noise @ system.noise.T
            variances.append((rows @ covariance * rows).sum(axis=1))
        return np.where(self.unknown, np.inf, np.sqrt(np.maximum(variances, 0) + (self._errors**2).sum(axis=2)))

    def draw(self, count: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """Paths x periods x variables, and likewise the shocks. A path on which a floor has no solution is NaN."""
        system, horizon = self.system, len(self.question.index)
        state = self._mean[:, None] + self._factor @ generator.standard_normal((self._factor.shape[1], count))
        shocks = system.shock_factor @ generator.standard_normal((horizon, len(system.shocks), count))
        errors = self._errors @ generator.standard_normal((horizon, len(system.observables), count))
        futures = self._conditioned(state, shocks, self._conditioning.aims if self._conditioning else 0.0)
        paths, moved = self._path(futures), futures.shocks.copy()
        for number in range(count if self.question.policy.shock else 0):
            one = state[:, [number]], shocks[..., [number]]
            try:
                aims, steered = self._steered(*one, thorough=False)
                paths[..., number], moved[..., [number]] = steered.path, self._conditioned(*one, aims).shocks
            except InvalidPointError:
                paths[..., number] = np.nan
        for name in self.question.policy.held:  # it is the variable that has a floor, and not its measure
            errors[:, system.variables.index(name)] = 0
        values = np.moveaxis(self.readout.values(paths) + errors, 2, 0)
        return self.question.policy.tidied(values, system.variables), np.moveaxis(moved, 2, 0)

    def _conditioned(self, state: Matrix, shocks: Array, aims: Vector | float) -> Futures:
        if self._conditioning:
            return self._conditioning.apply(state, shocks, aims)
        return Futures(state, shocks, self.system.impact @ shocks)

    def _path(self, futures: Futures) -> Array:
        pushes = futures.pushes.copy()
        pushes[0] += self.system.transition @ futures.state
        return self.system.propagate(pushes)

    def _steered(self, state: Matrix, shocks: Array, thorough: bool) -> tuple[Vector, Steered]:
        """Policy moves the given variables too, so the shocks aim beside their paths by as much. Returns those aims."""
        steering, conditioning = self._steering, self._conditioning
        assert steering

        def run(aims: Vector, periods: int | None = None, thorough: bool = False) -> Steered:
            futures = self._conditioned(state, shocks, aims)
            return steering.run(self.system.transition @ futures.state[:, 0], futures.shocks[:periods, :, 0], thorough)

        if not conditioning:
            return np.zeros(0), run(np.zeros(0), None, thorough)
        paths, aims = conditioning.conditions.paths, conditioning.aims
        given = self.readout.only(list(paths))
        tolerance = _MET * max(np.abs(aims).max(), np.abs(given.level).max(), 1e-3)

        def misses(aims: Vector) -> Vector:
            missed = conditioning.misses(given.values(run(aims, len(paths)).path))
            return missed * (np.abs(missed).max() > tolerance)  # at zero the root finder stops

        if misses(aims).any():
            found = optimize.root(misses, aims, method="hybr", options={"xtol": 1e-13, "factor": 0.3, "eps": 1e-12})
            if found.fun.any():
                raise InvalidPointError(
                    f"no shocks were found that meet the given paths while {self.question.policy.description[0]}."
                )
            aims = found.x
        return aims, run(aims, None, thorough)
