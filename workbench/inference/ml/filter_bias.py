"""Undo the bias that detrending gives to estimates, by indirect inference.

A filter takes persistence out of the data, so the estimates are too little persistent. A bootstrap that simulates
from them, and filters again, takes it out twice. So simulate instead from the values whose filtered samples lead to
the data's estimates. Following Gallant and Tauchen (1996), those minimise

    miss = g' H^-1 g / 2,

where g is the gradient of the log likelihood at the data's estimates, averaged over such samples, less the data's
own, and H is the curvature there. Every trial has the same random numbers.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from workbench.core.arrays import Array, Matrix, Vector
from workbench.core.errors import InvalidPointError
from workbench.likelihood.likelihood import Likelihood
from workbench.optimize.edges import STIFFNESS
from workbench.optimize.space import SearchSpace
from workbench.statespace.system import StateSpace

SAMPLES = 20  # they add a twentieth to the variance of the values found
POOR_MATCH = 2.0  # a miss, in log points, of which the reader is told: that of estimates two standard errors away

# Lengths and curvatures are in the search's coordinates.
_DIFFERENCE = 1e-5
_LEAST_CURVATURE = 1.0  # so that a direction in which the likelihood is level gets no weight without limit
_DAMPINGS = (0.3, 3.0, 30.0, 300.0, 3000.0)  # added to the curvature of a step until it gains (Levenberg)
_HALVINGS = 30  # of the way back to the estimates, from values that break a restriction


class Effort(NamedTuple):
    pull: float  # towards the estimates, as a curvature: it decides between values that match equally well
    matched: float  # a gain in the miss that is not worth another step
    steps: int


# A filter hides so much of a root near one that the stronger pull leaves such roots too low, and the test then rejects
# too often. It remains for the journals that were begun with it.
FULL, SHORT = Effort(0.003, 0.001, 30), Effort(0.1, 0.01, 12)


@dataclass(frozen=True, eq=False)
class Correction:
    theta: Vector
    miss: float


def corrected(
    likelihood: Likelihood, estimates: Vector, simulate: Callable[[StateSpace], Array], effort: Effort = FULL
) -> Correction:
    """`simulate` gives SAMPLES x periods x observables, treated as the data were.

    The values keep to the bounds and the restrictions. Where none of those match, the closest are taken.
    """
    if not len(estimates):
        return Correction(estimates, 0.0)
    space = SearchSpace.around(likelihood).refined(likelihood, estimates)
    origin, units, data = (
        space.coordinates(estimates),
        np.hypot(estimates, space.scale),
        likelihood.data.to_numpy()[None],
    )
    weights, target = _weights(likelihood, space, estimates) * units, likelihood.scores(estimates, data).mean(axis=0)

    def gaps(point: Vector) -> Vector:
        theta = space.theta(point)
        try:
            gradient = likelihood.scores(estimates, simulate(likelihood.state_space(theta))).mean(axis=0)
        except InvalidPointError:
            gradient = np.full(len(theta), np.nan)
        broken = np.minimum(constraints.margins(theta), 0) if (constraints := likelihood.constraints) else np.zeros(0)
        parts = weights @ (gradient - target), np.sqrt(effort.pull) * (point - origin), np.sqrt(STIFFNESS) * broken
        return np.concatenate(parts)

    point = _least_squares(gaps, origin, *space.limits(), effort)
    ways_back = (origin + (point - origin) * (1 - 0.5**n) for n in range(_HALVINGS, 0, -1))
    point = next((p for p in (point, *ways_back) if likelihood(space.theta(p)) > -np.inf), origin)
    theta = estimates if point is origin else space.theta(point)
    return Correction(theta, float(np.sum(gaps(point)[: len(origin)] ** 2) / 2))


def _weights(likelihood: Likelihood, space: SearchSpace, estimates: Vector) -> Matrix:
    """W with W'W = H^-1, in search coordinates."""
    data, units = likelihood.data.to_numpy()[None], np.hypot(estimates, space.scale)

    def slope(point: Vector) -> Vector:
        return likelihood.scores(space.theta(point), data).mean(axis=0) * units

    origin = space.coordinates(estimates)
    hessian = _slopes(slope, origin, slope(origin), space.limits()[1])
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return np.asarray((vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE))).T)


def _slopes(function: Callable[[Vector], Vector], point: Vector, value: Vector, high: Vector) -> Matrix:
    """By differences away from an upper bound. Zero beside a point without a solution."""
    steps = np.where(point + _DIFFERENCE <= high, _DIFFERENCE, -_DIFFERENCE)
    return np.nan_to_num(np.array([function(point + step) - value for step in np.diag(steps)]).T / steps)


def _least_squares(
    gaps: Callable[[Vector], Vector], point: Vector, low: Vector, high: Vector, effort: Effort
) -> Vector:
    """Damped Gauss-Newton steps within bounds. SciPy's would stop at a trial without a solution in a difference."""
    from scipy.optimize import lsq_linear

    now, free = gaps(point), low < high
    for _ in range(effort.steps if np.isfinite(now).all() and free.any() else 0):
        slopes, before = _slopes(gaps, point, now, high)[:, free], now @ now / 2
        for damping in _DAMPINGS:
            rows, wanted = np.vstack([slopes, np.sqrt(damping) * np.eye(free.sum())]), np.pad(-now, (0, free.sum()))
            trial = point.copy()
            trial[free] += lsq_linear(rows, wanted, ((low - point)[free], (high - point)[free]), method="bvls").x
            if (there := gaps(trial)) @ there < now @ now:
                point, now = np.clip(trial, low, high), there
                break
        if before - now @ now / 2 < effort.matched * max(1.0, float(before)):
            break
    return point
