"""The likeliest shocks that put variables on given paths.

The given values are linear in the last state and the coming shocks. Whatever those turn out to be, the shocks that may
move are shifted by the least amount, in their own sds, that closes the gap. That gives their distribution given the
paths and the other shocks (Waggoner and Zha 1999; Antolín-Díaz, Petrella and Rubio-Ramírez 2021).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from workbench.analysis.basis import Solved
from workbench.analysis.conditions import Conditions
from workbench.core.arrays import Array, Indices, Matrix, Vector
from workbench.core.errors import InvalidPointError, counted
from workbench.statespace.readout import Readout

_NO_EFFECT = 1e-10  # of the largest effect that any shock has on the variable
_DEPENDENT = 1e-9  # the share of a condition that those before it leave open
_SINGULAR = 1e-12  # the share of a shock's variance that the other shocks leave it


@dataclass(frozen=True, eq=False)
class Futures:
    """Each array has a last axis of paths."""

    state: Matrix  # x at the end of the sample
    shocks: Array  # periods x shocks
    pushes: Array  # periods x states: what shocks and news add to x


class Conditioning:
    def __init__(self, conditions: Conditions, solved: Solved, readout: Readout, state_factor: Matrix) -> None:
        self.conditions, self.solved = conditions, solved
        system, given = solved.system, conditions.paths.to_numpy()
        readout, self._span = readout.only(list(conditions.paths)), len(given)
        self._periods, self._columns = cells = np.nonzero(~np.isnan(given))
        self.aims: Vector = (given - readout.levels(self._span))[cells]
        outlook = readout.outlook(system, self._span)
        self._of_state = (outlook @ system.transition)[cells]
        lags = self._periods[:, None] - np.arange(self._span)
        # Conditions x periods x shocks.
        self._of_surprises = (outlook @ system.impact)[np.maximum(lags, 0), self._columns[:, None]] * (lags >= 0)[
            ..., None
        ]
        self._of_news: list[Array] = []  # for each stage: periods from the news x variables x distances x shocks
        if conditions.announced:
            foresight = solved.foresight
            each = (foresight.effects(outlook, foresight.first_pushes(it, self._span)) for it in foresight.impact.T)
            self._of_news = [np.stack(stage, axis=-1) for stage in zip(*each, strict=True)]
        self._factors, self._has_scale = self._movable_factors()
        levers = self._levers(0, 0) if conditions.announced else self._in_sds(self._of_surprises, 0)
        self._require_reach(levers, np.abs(outlook @ system.impact).max(axis=(0, 2), initial=0))
        # If every shock may move, the paths are simply more data, and say something of the present too.
        self._state_factor = state_factor[:, : 0 if conditions.through or conditions.announced else None]
        self._basis, self._triangle = np.linalg.qr(np.hstack([self._of_state @ self._state_factor, levers]).T)

    def apply(self, state: Matrix, shocks: Array, aims: Vector | float) -> Futures:
        """With `aims` of zero, the futures' departures from the expected one, for departures of the inputs."""
        system, span, shocks = self.solved.system, self._span, shocks.copy()
        gaps = np.reshape(aims, (-1, 1)) - self._of_state @ state
        if not self.conditions.announced:
            gaps -= np.tensordot(self._of_surprises, shocks[:span], 2)
            of_state, moves = np.split(self._basis @ self._whitened(gaps), [self._state_factor.shape[1]])
            shocks[:span] += self._as_shocks(moves, 0)
            return Futures(state + self._state_factor @ of_state, shocks, system.impact @ shocks)
        # Surprises keep coming, and each is met by a new announcement.
        pushes, surprises, is_late = system.impact @ shocks, shocks.copy(), self.solved.is_late
        for period in range(span):
            for stage, now in enumerate([~is_late, is_late][: len(self._of_news)]):
                gaps -= self._of_surprises[:, period, now] @ surprises[period, now]
                if period == stage == 0:
                    moves = self._basis @ self._whitened(gaps)
                    gaps[:] = 0
                elif gaps[open_ := self._periods >= period].any():
                    levers = self._levers(period, stage)[open_]
                    sizes = np.linalg.norm(self._triangle, axis=0)[open_, None]
                    moves = np.linalg.lstsq(levers / sizes, gaps[open_] / sizes, rcond=_DEPENDENT)[0]
                    gaps[open_] -= levers @ moves
                else:
                    continue
                news = self._as_shocks(moves, period)
                shocks[period:span] += news
                pushes[period:span] += self.solved.foresight.pushes(news, late=bool(stage))
        return Futures(state, shocks, pushes)

    def distance(self, state: Vector, aims: Vector) -> float:
        """The sum of the squared shocks that are needed, in sds. Chi-square if the paths were the model's own draw."""
        return float((self._whitened(aims - self._of_state @ state) ** 2).sum()) if self._has_scale else math.inf

    def misses(self, values: Matrix) -> Vector:
        """For periods x the given variables, what each condition lacks."""
        return (self.conditions.paths.to_numpy() - values[: self._span])[self._periods, self._columns]

    def _whitened(self, gaps: Array) -> Array:
        return np.asarray(scipy.linalg.solve_triangular(self._triangle, gaps, trans="T"))

    def _movable_factors(self) -> tuple[list[Matrix], bool]:
        """For each period F, such that F F' is the shocks' covariance given those that may not move.

        A shock without variance has no scale, so any is as good as another only if there is no choice among shocks.
        """
        system, conditions = self.solved.system, self.conditions
        if not conditions.through:
            return [system.shock_factor[:, system.shock_factor.any(axis=0)]] * self._span, True
        named = np.array([system.shocks.index(name) for name in conditions.through])
        movable = np.ones((self._span, len(named)), dtype=bool) if conditions.movable is None else conditions.movable
        factors = {
            pattern: _factor_given_others(system.shock_factor, named[list(pattern)])
            for pattern in set(map(tuple, movable))
        }
        if all(factor is not None for factor in factors.values()):
            return [np.asarray(factors[tuple(row)]) for row in movable], True
        if len(named) > 1 and movable.sum() > len(self.aims):
            raise InvalidPointError(
                f"one of {', '.join(conditions.through)} has no variance of its own, so there is no likeliest mix of "
                "them. Give it a standard deviation, or name no more shocks than there are given paths."
            )
        return [np.eye(len(system.shocks))[:, named[row]] for row in movable], False

    def _in_sds(self, effects: Array, first: int) -> Matrix:
        return np.hstack([effects[:, n] @ factor for n, factor in enumerate(self._factors[first:])])

    def _as_shocks(self, moves: Matrix, first: int) -> Array:
        factors = self._factors[first:]
        parts = np.split(moves, np.cumsum([factor.shape[1] for factor in factors])[:-1])
        return np.array([factor @ part for factor, part in zip(factors, parts, strict=True)])

    def _levers(self, period: int, stage: int) -> Matrix:
        """The effects on the conditions of what is announced then. The rows of earlier conditions mean nothing."""
        return self._in_sds(self._of_news[stage][np.maximum(self._periods - period, 0), self._columns], period)

    def _require_reach(self, levers: Matrix, largest: Vector) -> None:
        paths, through = self.conditions.paths, self.conditions.through
        subject, advice = (
            " or ".join(through) or "the shocks",
            "Give fewer values" + ", or let more shocks move" * bool(through),
        )
        units = np.concatenate([np.linalg.norm(factor, axis=0) for factor in self._factors])
        reach = np.abs(levers / units).max(axis=1, initial=0)
        for row in np.flatnonzero(reach <= _NO_EFFECT * largest[self._columns]):
            name, date = paths.columns[self._columns[row]], paths.index[self._periods[row]]
            raise InvalidPointError(f"{subject} cannot move {name} in {date}. {advice}.")
        free = np.cumsum([factor.shape[1] for factor in self._factors])
        needed = np.bincount(self._periods).cumsum()
        for period in np.flatnonzero(needed > (free[-1] if self.conditions.announced else free)):
            available = free[-1 if self.conditions.announced else period]
            raise InvalidPointError(
                f"there are more conditions than free shocks: {counted(needed[period], 'given value')} up to "
                f"{paths.index[period]}, but {counted(available, 'value')} of {subject} to meet them. {advice}."
            )
        left = np.abs(np.diag(np.linalg.qr((levers / units / reach[:, None]).T, mode="r")))
        for row in np.flatnonzero(left < _DEPENDENT):
            name, date = paths.columns[self._columns[row]], paths.index[self._periods[row]]
            raise InvalidPointError(
                f"{subject} cannot move {name} in {date} apart from the other given values. {advice}."
            )


def _factor_given_others(factor: Matrix, chosen: Indices) -> Matrix | None:
    """None if the chosen shocks cannot all vary while the others stay as they are."""
    sds = np.linalg.norm(factor, axis=1)
    scaled = factor / np.where(sds > 0, sds, 1)[:, None]
    own = scaled[chosen] @ scipy.linalg.null_space(np.vstack([np.delete(scaled, chosen, axis=0), 0 * scaled[:1]]))
    if np.linalg.eigvalsh(own @ own.T).min(initial=1) < _SINGULAR:
        return None
    return (np.eye(len(factor)) * sds)[:, chosen] @ np.linalg.cholesky(own @ own.T)
