"""A path run period by period, with policy announcing a shock's future values anew after each surprise.

A period has one stage, or two if some shocks come late. Each stage knows the surprises so far, and no later one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from workbench.analysis import complementarity
from workbench.analysis.basis import Solved
from workbench.analysis.lever import NO_EFFECT, Lever, lever
from workbench.analysis.planning import Planner
from workbench.analysis.policy import Policy
from workbench.core.arrays import Matrix, Vector
from workbench.core.errors import InvalidPointError, WorkbenchError
from workbench.core.limits import MOST_PLANNED
from workbench.statespace.readout import Readout

_HORIZONS = (120, 360, 1080)  # of expectations. The next is taken if a floor binds in the last quarter of one
_BEYOND = 100  # periods by which a plan's promises outlast the path, and its loss the promises
_AT_FLOOR = 1e-8  # of the largest distance from it
_AT_REST = 1e-9  # a floor this near the steady state is on it: the solvers cannot tell them apart


@dataclass(frozen=True, eq=False)
class Steered:
    """Each array has a row for each period."""

    path: Matrix  # of x
    instrument: Vector  # what policy added to its shock
    lowest: Matrix  # for each floor, the least value that is expected in any later period
    spells: Matrix  # for each floor, the periods from this one on that are expected at it
    others: dict[int, int]  # where a floor has a second solution, that one's periods at the floor
    loose: bool  # a plan's loss hardly feels some paths of the instrument
    lever: Lever | None


class _TooShortError(Exception):
    """The floor binds near the end of the horizon."""


class Steering:
    def __init__(self, policy: Policy, solved: Solved, readout: Readout, index: pd.Index) -> None:
        self.policy, self.solved, self.index = policy, solved, index
        self._floors, self._floored = np.array(list(policy.floors.values())), readout.only(list(policy.floors))
        self._held = [self._floored.names.index(name) for name in policy.held]
        self._lever: Lever | None = None
        self._horizons = iter(_HORIZONS)
        for row in self._held:
            _require_room(self._floored, row, self._floors[row], len(index), exact=policy.plan is not None)
        if plan := policy.plan:
            promised = plan.horizon or min(len(index) + _BEYOND, MOST_PLANNED)
            self._look_ahead(promised + _BEYOND, promised)
            self._prepare_plan(readout.only([name for name in plan.loss if name != plan.instrument]))
        else:
            self._look_ahead(horizon := next(self._horizons), horizon)

    def run(self, start: Vector, shocks: Matrix, thorough: bool = True) -> Steered:
        """From what the past adds to the first x. Only a `thorough` run looks hard for a solution, or a second."""
        while True:
            try:
                return self._run(start, shocks, thorough)
            except _TooShortError:
                if not (horizon := next(self._horizons, 0)):
                    raise InvalidPointError(
                        f"the floor has no solution: {self.policy.held[0]} is never expected to leave it."
                    ) from None
                self._look_ahead(horizon, horizon)

    def _look_ahead(self, horizon: int, promised: int) -> None:
        system, shock = self.solved.system, self.policy.shock
        self._outlook = self._floored.outlook(system, horizon)
        self._distances = _above(self._floored.levels(len(self.index) + horizon), self._floors)
        # For each stage: today's push from news of each distance, and its effects on the variables with floors.
        self._pushes, self._effects = [np.zeros((len(system.transition), 0))], [self._outlook[:, :, :0]]
        if shock is None:
            return
        foresight = self.solved.foresight
        if self.policy.plan:
            self._lever = Lever(foresight.impact[:, system.shocks.index(shock)], 1.0)
        else:
            self._lever = lever(self.solved, shock, self.policy.held[0])
        pushes = foresight.first_pushes(self._lever.push, promised)
        self._pushes = [pushes] if foresight.late is None else [pushes, foresight.late @ pushes]
        self._effects = foresight.effects(self._outlook, pushes)

    def _prepare_plan(self, aims: Readout) -> None:
        plan, horizon, promised = self.policy.plan, len(self._outlook), self._pushes[0].shape[1]
        assert plan
        decay, outlook = np.sqrt(plan.discount ** np.arange(horizon)), aims.outlook(self.solved.system, horizon)
        effects = self.solved.foresight.effects(outlook, self._pushes[0])
        if np.abs(effects[0]).max() <= NO_EFFECT * np.abs(self._pushes[0]).max():
            raise WorkbenchError(
                f"{plan.instrument} cannot move {' or '.join(aims.names)}, so there is nothing to plan."
            )
        weights = np.outer(decay, np.sqrt([plan.loss[name] for name in aims.names]))
        cost = np.sqrt(plan.loss.get(plan.instrument, 0)) * np.diag(decay[:promised])
        gaps = aims.levels(horizon)
        gaps -= np.column_stack([plan.targets.get(name, 0) + (name not in plan.targets) * gaps[:, n]
                                 for n, name in enumerate(aims.names)])  # fmt: skip
        self._first_gaps = np.pad((weights * gaps).ravel(), (0, promised))
        self._gaps = np.pad((weights[..., None] * outlook).reshape(weights.size, -1), [(0, promised), (0, 0)])
        self._planners = [
            Planner(
                np.vstack([(weights[..., None] * on_loss).reshape(-1, promised), cost]),
                on_floors.reshape(-1, promised),
                1 / np.maximum(decay[:promised], 1e-3),
            )
            for on_loss, on_floors in zip(effects, self._effects, strict=True)
        ]

    def _run(self, start: Vector, shocks: Matrix, thorough: bool) -> Steered:
        system, plan, (horizon, floors, size) = self.solved.system, self.policy.plan, self._outlook.shape
        timings = [~self.solved.is_late, self.solved.is_late] if len(self._pushes) > 1 else [True]
        surprises = [shocks * timing @ system.impact.T for timing in timings]
        surprises[0][0] += start
        answered = surprises
        if plan and plan.answers:
            chosen = shocks * np.isin(system.shocks, plan.answers)
            answered = [chosen * timing @ system.impact.T for timing in timings]
        loose = plan is not None and any(planner.is_loose for planner in self._planners)
        lowest, spells = np.empty((2, len(shocks), floors))
        steered = Steered(np.empty((len(shocks), size)), np.zeros(len(shocks)), lowest, spells, {}, loose, self._lever)
        state, news, multipliers = np.zeros(size), np.zeros(self._pushes[0].shape[1]), np.zeros(horizon * floors)
        for t in range(len(shocks)):
            state, news = system.transition @ state, _a_period_on(news, 1)
            state += self._pushes[0] @ news
            multipliers = _a_period_on(multipliers, floors) / plan.discount if plan else multipliers
            for stage, (surprise, pushes, effects) in enumerate(
                zip(surprises, self._pushes, self._effects, strict=True)
            ):
                state += surprise[t] - pushes @ news  # as if this stage were to withdraw the news
                distances = self._distances[t : t + horizon] + self._outlook @ state
                if plan:
                    gaps = self._gaps @ answered[stage][t] + self._first_gaps * (t == stage == 0)
                    found = self._planners[stage].revise(gaps, (distances + effects @ news).ravel(), multipliers)
                    if found is None:
                        raise InvalidPointError(
                            f"in {self._date(t)} no path of {plan.instrument} keeps {' and '.join(self.policy.held)} "
                            "at or above the floor, now and in expectation."
                        )
                    news, multipliers = news + found[0], found[1]
                elif self._held:
                    problem = distances[:, self._held[0]], effects[:, self._held[0]]
                    news = self._hold_floor(*problem, news, t, steered.others if thorough else None)
                state += pushes @ news
            steered.path[t] = state
            if self._lever and news.any():
                steered.instrument[t], distances = self._lever.sign * news[0], distances + effects @ news
            steered.lowest[t] = distances[1:].min(axis=0) + self._floors
            steered.spells[t] = (np.abs(distances) <= _AT_FLOOR * np.abs(distances).max(axis=0)).sum(axis=0)
        return steered

    def _hold_floor(self, q: Vector, effects: Matrix, last: Vector, t: int, others: dict[int, int] | None) -> Vector:
        """The solution that carries on from the last one. `others` is None where no more is wanted."""
        if not last.any() and q.min() >= 0:
            return last
        # A variable that is set early cannot answer a late surprise, so this period's shock stays as it was.
        kept = int(np.abs(effects[0]).max() <= NO_EFFECT * np.abs(effects).max())
        q, effects = (q + effects[:, :kept] @ last[:kept])[kept:], effects[kept:, kept:]
        found = next((y for y in _attempts(q, effects, last[kept:] > 0) if y is not None), None)
        if q[-len(q) // 4 :].min() < 0 if found is None else found[-len(q) // 4 :].any():
            raise _TooShortError
        certain = False
        if found is None and others is not None:
            found, certain = complementarity.by_exact_search(q, effects)
        if found is None:
            within = f"that leaves it within {complementarity.EXACT_PERIODS} periods"
            verdict = f"the floor has no solution {within}" if certain else "no solution was found for the floor"
            raise InvalidPointError(
                f"in {self._date(t)} {verdict}: holding {self.policy.held[0]} there by {self.policy.shock} pulls it "
                "further down. A rule that answers a level, or a planned policy, may have one."
            )
        if others is not None and found.any() and t not in others:
            size = np.abs(found).max()
            for other in complementarity.single_spells(q, effects):
                if np.abs(other - found).max() > 1e-6 * size:
                    others[t] = int(np.count_nonzero(other))
                    break
        return np.concatenate([last[:kept], found])

    def _date(self, t: int) -> Any:
        return f"period {self.index[t]}" if pd.api.types.is_integer_dtype(self.index) else self.index[t]


def _attempts(q: Vector, effects: Matrix, before: complementarity.Periods) -> Iterator[Vector | None]:
    yield complementarity.by_guessing(q, effects, before)
    if before.any():
        yield complementarity.by_guessing(q, effects, np.zeros_like(before))
    yield from complementarity.single_spells(q, effects)


def _a_period_on(values: Vector, width: int) -> Vector:
    return np.concatenate([values[width:], np.zeros(min(width, len(values)))])


def _above(levels: Matrix | float, floors: Vector | float) -> Matrix:
    return np.where(np.isclose(levels, floors, rtol=_AT_REST, atol=_AT_REST), 0.0, np.subtract(levels, floors))


def _require_room(floored: Readout, row: int, floor: float, periods: int, exact: bool) -> None:
    """With `exact`, the variable may come to rest on its floor."""
    level = floored.level[row] + floored.slope[row] * (periods + _HORIZONS[0])
    room = _above(level, floor)
    if room < 0 or (room == 0 and not exact):
        raise InvalidPointError(
            f"the floor of {floored.names[row]}, {floor:g}, is not below its steady state, {round(level, 9) + 0:g}, so "
            "it would bind for ever. For a variable in deviations, the zero bound is minus its mean."
        )
