"""One local maximisation: BFGS within bounds, renewed from time to time with the true curvature.

SciPy's bounded methods stop, and report success, when a trial step lands where the model has no
solution. Here such a step is shortened.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Matrix, Vector
from workbench.estimation.box import Box, Objective
from workbench.estimation.climb_kernel import CURVATURE, learn, propose
from workbench.kernels.lanes import workspace

_LONGEST_STEP = 1.0
_FARTHEST = 40.0  # sinh(40) is 1e17 scales: a stand-in for no bound
RENEW=2
ROUNDS=30

@dataclass(frozen=True, eq=False)
class Peak:
    value: float
    theta: Vector
    converged: bool  # False if the climb ran out of steps, or into the edge of the valid region
    evaluations: int = 0


class _Climb:
    def __init__(self, objective: Objective, box: Box, start: Vector) -> None:
        self.objective, self.box, self.evaluations = objective, box, 0
        self.limits = np.clip(box.limits(), -_FARTHEST, _FARTHEST)
        self.point = box.coordinates(start)
        self.value, self.slope = self.evaluate(self.point)
        size = max(len(start), 3)
        self.work, self.indices = workspace(3, size, size), np.zeros((2, size), dtype=np.int64)

    def evaluate(self, point: Vector) -> tuple[float, Vector]:
        self.evaluations += 1
        theta = np.minimum(np.maximum(self.box.scale * np.sinh(point), self.box.lower), self.box.upper)
        value, gradient = self.objective.value_and_gradient(theta)
        slope = gradient * np.hypot(theta, self.box.scale)
        return (value, slope) if abs(slope.sum()) < 1e150 else (-math.inf, slope)

    def renew_curvature(self) -> None:
        """The Hessian by differences of the gradient, with its eigenvalues made positive."""
        count, (low, high) = len(self.point), self.limits
        free = np.flatnonzero(((self.point > low) | (self.slope > 0)) & ((self.point < high) | (self.slope < 0)))
        hessian: Matrix = np.zeros((count, count))
        for index in free:
            for step in (1e-6, -1e-6):
                moved = self.point.copy()
                moved[index] += step
                if low[index] <= moved[index] <= high[index]:
                    value, slope = self.evaluate(moved)
                    if value > -math.inf:
                        hessian[index] = (self.slope - slope) / step
                        break
        block = np.ix_(free, free)
        values, vectors = np.linalg.eigh(hessian[block] + hessian[block].T)
        # No direction may call for a step much beyond the longest allowed.
        least = np.maximum(np.abs(self.slope[free] @ vectors) / _LONGEST_STEP, 1e-6 + 1e-12 * np.abs(values).max(initial=0))
        curvature = np.diag(np.maximum(np.abs(self.slope), 1.0) * 10)
        curvature[block] = (vectors * np.maximum(np.abs(values) / 2, least)) @ vectors.T
        self.work[CURVATURE, :count, :count] = curvature

    def ascend(self, iterations: int, tolerance: float) -> float:
        """Quasi-Newton steps. Returns the gain that the first of them promised."""
        step, promised, short = np.empty(len(self.point)), 0.0, 0
        for iteration in range(iterations):
            gain = propose(self.work, self.indices, self.point, self.slope, self.limits, step)
            promised = gain if iteration == 0 else promised
            if not gain > tolerance:
                break
            length = self._search_line(step, gain)
            short = short + 1 if length < 1e-3 else 0
            if length == 0 or short == 4:
                break
        return promised

    def _search_line(self, step: Vector, gain: float) -> float:
        length = min(1.0, _LONGEST_STEP / np.abs(step).max())
        for _ in range(12):
            # Overshooting by a rounding error puts a step that aims at a bound exactly on it.
            trial = np.minimum(np.maximum(self.point + length * (1 + 1e-12) * step, self.limits[0]), self.limits[1])
            value, slope = self.evaluate(trial)
            rise = value - self.value
            if rise > 1e-4 * length * gain:
                learn(self.work, self.point, trial, self.slope, slope)
                self.point, self.value, self.slope = trial, value, slope
                return length
            length *= max(0.5 * length * gain / (length * gain - rise), 0.2)
        return 0.0


def climb(objective: Objective, box: Box, start: Vector, tolerance: float = 1e-7) -> Peak:
    """The local maximum above `start`. It has converged if a Newton step promises less than `tolerance`."""
    state = _Climb(objective, box, start)
    converged = False
    for _ in range(ROUNDS if state.value > -math.inf else 0):
        before = state.value
        state.renew_curvature()
        promised = state.ascend(10 + RENEW * len(start), tolerance / 10)
        # Rounding error in the value can stop a climb a little short of a tight tolerance.
        converged = promised < max(tolerance, 1e-4) and state.value - before < 1e-4
        if state.value - before < (tolerance if converged else 1e-4):
            break
    return Peak(state.value, box.theta(state.point), converged, state.evaluations)
