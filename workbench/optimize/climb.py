"""One local maximisation: BFGS within bounds, renewed from time to time with the true curvature.

SciPy's bounded methods stop, and report success, when a trial step lands where the model has no
solution. Here such a step is shortened.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from workbench.core.arrays import Matrix, Vector
from workbench.kernels.lanes import workspace
from workbench.optimize.climb_kernel import CURVATURE, learn, propose
from workbench.optimize.edges import constrained_top, constraints_of
from workbench.optimize.space import Objective, SearchSpace

# Lengths are in the coordinates of the SearchSpace; gains are in the objective's units, which are log points.
_LONGEST_STEP = 1.0
_FARTHEST = 1e17  # times a parameter's start value or its scale: a stand-in for no bound
_LARGEST = 1e308
_STEEPEST = 1e200  # a squared slope beyond this would overflow in a step, so its point counts as invalid

# A climb is a series of rounds, each of quasi-Newton steps from the true curvature.
_ROUNDS = 30
_STEPS, _STEPS_PER_PARAMETER = 10, 3  # in one round
_ROUGH_STEPS, _ROUGH_GAIN = 15, 1.0  # a rough climb ends after so many steps, or when one promises less than this
_ROUGH = 1e-3  # a gain that is worth the next step before it is known whether the peak is new
_FINE = 1e-10  # the same, once the peak is taken to be new
_LEVEL = 1e-6  # a gain that is not worth another step
_SETTLED = 10 * _ROUGH  # a round that promised and gained less has converged, if it ends level
_SLOW = 1.0  # a round that gains less is near its peak, or held up by the edge of the valid region
_STALLED = 1e-5  # a fine round that gains less ends the climb, converged or not
_REFUSALS = 4  # steps in a row that meet the edge of the valid region before a climb gives up

# A parameter without a bound is far out at this many times its start value or its scale. From there the way is measured
# in spans. One that gains less than a slow round, and less than the span before, leads to infinity.
_FAR, _SPAN = 1e4, 2.0
_HOPELESS, _HOPELESS_GAIN = 20, 30  # so does one that ends so far out, unless it gains as wrong units would

# The true curvature.
_DIFFERENCE = 1e-6  # the step in differences of the gradient
_LEAST_CURVATURE = 1e-6  # keeps a level direction invertible
_ROUNDING = 1e-12  # relative to the largest number of its kind
_HELD_STIFFNESS = 10  # a parameter held at a bound gets this many times its slope as curvature, to leave it gently

# The line search.
_TRIALS = 10
_SUFFICIENT_RISE = 1e-4  # Armijo's share of the promised gain
_SHARPEST_CUT = 0.2  # a failed step shrinks to the top of a fitted parabola, but to no less than this share

# Level places that are not peaks.
_SADDLE_STEPS = 4.0 ** np.arange(-10, 3)  # from 1e-6 to 16, each tried both ways
_SADDLE_GAIN = 1e-7  # more than rounding error
_NEAR_ZERO = 0.5  # from within this distance, a bound at zero is tried
_FELT_CURVATURE = 1e-9  # with less, the objective ignores the parameter, which is then left where it is
_ZERO_LOSS = 1e-8  # what the move to zero may cost

# A climb has arrived at a known peak if it is this near in every coordinate, and about as high.
_ARRIVAL_DISTANCE = 0.3
_ARRIVAL_BELOW, _ARRIVAL_ABOVE = 0.1, 1e-6

_EDGE_PROBE = 1e-3  # the step uphill that shows whether a parameter is at the edge of the valid region
_EDGE_GAIN = 1e-4  # worth another round along the edge


@dataclass(frozen=True, eq=False)
class Peak:
    value: float
    theta: Vector
    converged: bool  # False if the climb ran out of steps, off to infinity, or into the edge of the valid region
    hits: int = 1  # the climbs that ended here
    on_edge: bool = False  # of one of the objective's constraints, which holds it back
    runaways: tuple[int, ...] = ()  # the parameters that the climb was following towards infinity


class _Climb:
    def __init__(self, objective: Objective, space: SearchSpace, start: Vector) -> None:
        self.objective, self.space = objective, space
        size_at_start = np.clip(np.abs(objective.start) / space.scale, 1, _LARGEST / _FARTHEST)
        bounded = np.maximum(np.abs(space.lower), np.abs(space.upper)) < _FARTHEST  # however small the start value
        self.farthest = np.where(bounded, math.inf, np.arcsinh(_FARTHEST * size_at_start))
        self.limits = np.clip(space.limits(), -self.farthest, self.farthest)
        self.point = space.coordinates(start)
        self.value, self.slope = self.evaluate(self.point)
        size = max(len(start), 3)
        self.work, self.indices = workspace(3, size, size), np.zeros((2, size), dtype=np.int64)
        self.refusals = 0
        self.runaways: tuple[int, ...] = ()
        far = np.arcsinh(_FAR * size_at_start)
        self._far = [np.where(np.isinf(bound), far, math.inf) for bound in (space.upper, space.lower)]
        self._span = -_SPAN, self.value, -math.inf  # how far beyond that the last ended, how high, and what it gained
        self.bends = np.zeros(len(start))  # the true curvature in each coordinate, positive at a maximum

    def evaluate(self, point: Vector) -> tuple[float, Vector]:
        space = self.space
        theta = np.minimum(np.maximum(space.scale * np.sinh(point), space.lower), space.upper)
        value, gradient = self.objective.value_and_gradient(theta)
        slope = gradient * np.hypot(theta, space.scale)
        return (value, slope) if slope.dot(slope) < _STEEPEST else (-math.inf, slope)

    def renew_curvature(self) -> None:
        """The Hessian by differences of the gradient, with its eigenvalues made positive."""
        count, (low, high) = len(self.point), self.limits
        free = np.flatnonzero(((self.point > low) | (self.slope >= 0)) & ((self.point < high) | (self.slope <= 0)))
        hessian: Matrix = np.zeros((count, count))
        for index in free:
            for step in (_DIFFERENCE, -_DIFFERENCE):
                moved = self.point.copy()
                moved[index] += step
                if low[index] <= moved[index] <= high[index]:
                    value, slope = self.evaluate(moved)
                    if value > -math.inf:
                        hessian[index] = (self.slope - slope) / step
                        break
        self.bends, block = np.diag(hessian), np.ix_(free, free)
        values, vectors = np.linalg.eigh((hessian[block] + hessian[block].T) / 2)
        # No direction may call for a step beyond the longest allowed.
        least = np.abs(self.slope[free] @ vectors) / _LONGEST_STEP + _LEAST_CURVATURE
        least += _ROUNDING * np.abs(values).max(initial=0)
        curvature = np.diag(_HELD_STIFFNESS * np.maximum(np.abs(self.slope), 1.0))
        curvature[block] = (vectors * np.maximum(np.abs(values), least)) @ vectors.T
        self.work[CURVATURE, :count, :count] = curvature

    def ascend(self, iterations: int, tolerance: float) -> float:
        """Quasi-Newton steps from the true curvature. Returns the gain that the first of them promised."""
        self.renew_curvature()
        step, promised, self.refusals = np.empty(len(self.point)), 0.0, 0
        for iteration in range(iterations):
            gain = propose(self.work, self.indices, self.point, self.slope, self.limits, step)
            promised = gain if iteration == 0 else promised
            if not gain > tolerance or not self._search_line(step, gain) or self.refusals == _REFUSALS:
                break
            if self._is_running_off():
                break
        return promised

    def _is_running_off(self) -> bool:
        beyond = np.abs(self.point) - np.where(self.point > 0, *self._far)
        (reach, value, earlier_gain), now = self._span, beyond.max()
        if now > reach + _SPAN:
            gain = self.value - value
            self._span = now, self.value, gain if reach > -_SPAN else -math.inf
            if gain < min(earlier_gain, _SLOW) or (now > _HOPELESS and gain < _HOPELESS_GAIN):
                self.runaways = tuple(np.flatnonzero(beyond > 0).tolist())
        return bool(self.runaways)

    def _search_line(self, step: Vector, gain: float) -> bool:
        length, refused = min(1.0, _LONGEST_STEP / np.abs(step).max()), False
        for _ in range(_TRIALS):
            # Overshooting by a rounding error puts a step that aims at a bound exactly on it.
            aim = self.point + length * (1 + _ROUNDING) * step
            trial = np.minimum(np.maximum(aim, self.limits[0]), self.limits[1])
            value, slope = self.evaluate(trial)
            rise, refused = value - self.value, refused or value == -math.inf
            if rise > _SUFFICIENT_RISE * length * gain:
                learn(self.work, self.point, trial, self.slope, slope)
                self.point, self.value, self.slope = trial, value, slope
                self.refusals = self.refusals + 1 if refused else 0
                return True
            length *= max(0.5 * length * gain / (length * gain - rise), _SHARPEST_CUT)
        return False

    def leave_saddle(self) -> bool:
        """An sd of zero is level whatever the data say. Move along any coordinate in which the surface curves up."""
        before = self.value
        for index in np.flatnonzero(self.bends < 0).tolist():
            origin = self.point[index]
            for length in np.outer(_SADDLE_STEPS, (1, -1)).flat:
                self._try(index, origin + length, _SADDLE_GAIN)
        return self.value > before

    def settle_at_zero(self) -> None:
        """For the same reason a climb only creeps towards a bound at zero. Go there if it is as high."""
        creeping = (self.limits[0] == 0) & (self.point > 0) & (self.point < _NEAR_ZERO) & (self.bends > _FELT_CURVATURE)
        for index in np.flatnonzero(creeping).tolist():
            self._try(index, 0.0, -_ZERO_LOSS)

    def _try(self, index: int, coordinate: float, least_gain: float) -> None:
        moved = self.point.copy()
        moved[index] = np.clip(coordinate, *self.limits[:, index])
        value, slope = self.evaluate(moved)
        if value > self.value + least_gain:
            self.point, self.value, self.slope = moved, value, slope

    def is_at(self, peak: Peak) -> bool:
        gap = np.abs(self.space.coordinates(peak.theta) - self.point)
        return -_ARRIVAL_ABOVE < peak.value - self.value < _ARRIVAL_BELOW and gap.max() < _ARRIVAL_DISTANCE


def climb(objective: Objective, space: SearchSpace, start: Vector, known: Sequence[Peak] = ()) -> Peak:
    """The local maximum above `start`. A climb that comes close to a `known` peak ends there."""
    if not (constraints := constraints_of(objective)) or not len(start):
        return _plain_climb(objective, space, start, known)
    rounds: list[Peak] = []

    def top(eased: Objective, theta: Vector) -> Vector:
        rounds.append(_plain_climb(eased, space, theta, () if rounds else known))
        return rounds[-1].theta

    theta, on_edge = constrained_top(constraints, space, start, top)
    if (value := float(objective(theta))) == -math.inf:  # no way back into the allowed region, so stay within it
        return _plain_climb(objective, space, start, known)
    return Peak(value, theta, rounds[-1].converged, on_edge=on_edge or rounds[-1].on_edge, runaways=rounds[-1].runaways)


def _plain_climb(objective: Objective, space: SearchSpace, start: Vector, known: Sequence[Peak]) -> Peak:
    state = _Climb(objective, space, start)
    if not len(start):
        return Peak(state.value, start, True)
    tolerance, converged = _ROUGH, False
    for _ in range(_ROUNDS if state.value > -math.inf else 0):
        before = state.value
        promised = state.ascend(_STEPS + _STEPS_PER_PARAMETER * len(start), tolerance)
        for peak in known:
            if peak.converged and state.is_at(peak):
                return replace(peak, hits=1)
        if state.runaways:
            return Peak(state.value, space.theta(state.point), False, runaways=state.runaways)
        gained = state.value - before
        # At the very top, steps are rounding error and spoil the learnt curvature; the true one then decides.
        level = promised < _LEVEL or _is_level(state)
        converged = tolerance < _ROUGH and max(promised, gained) < _SETTLED and level
        blocked = state.refusals == _REFUSALS and gained < _SLOW
        if converged and state.leave_saddle():
            converged = False
        elif converged or blocked or (tolerance < _ROUGH and gained < _STALLED):
            break
        tolerance = _FINE if gained < _SLOW or not known else _ROUGH
    state.settle_at_zero()
    runaways = tuple(np.flatnonzero(np.abs(state.point) >= state.farthest).tolist())
    return Peak(state.value, space.theta(state.point), converged and not runaways, runaways=runaways)


def _is_level(state: _Climb) -> bool:
    step = np.empty(len(state.point))
    return propose(state.work, state.indices, state.point, state.slope, state.limits, step) < _LEVEL


def rough_climb(objective: Objective, space: SearchSpace, start: Vector) -> Vector:
    """A few steps towards the peak."""
    state = _Climb(objective, space, start)
    if state.value > -math.inf:
        state.ascend(_ROUGH_STEPS, _ROUGH_GAIN)
    return space.theta(state.point)


def climb_along_edge(objective: Objective, space: SearchSpace, peak: Peak) -> Peak:
    """Go on from a peak that has not converged, holding each parameter whose slope leads off the valid region."""
    for _ in range(_ROUNDS):
        state, inside = _Climb(objective, space, peak.theta), space
        for index, step in enumerate(np.diag(_EDGE_PROBE * np.sign(state.slope))):
            if state.evaluate(state.point + step)[0] == -math.inf:
                inside = inside.pinned(index, peak.theta[index])
        further = climb(objective, space, climb(objective, inside, peak.theta).theta)
        gained = further.value - peak.value
        peak = replace(further, hits=peak.hits) if gained >= 0 else peak
        if peak.converged or gained < _EDGE_GAIN or peak.runaways:
            break
    return peak
