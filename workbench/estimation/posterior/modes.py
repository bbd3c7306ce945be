"""The posterior's separate modes, each with a normal approximation that exists whatever the Hessian is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Matrix, Vector
from workbench.errors import InvalidPointError
from workbench.estimation.box import Box
from workbench.estimation.climb import Peak, climb
from workbench.estimation.posterior.mixture import Mixture
from workbench.estimation.posterior.target import Target
from workbench.estimation.search import Landscape, Seed
from workbench.parallel import Workers

_MOST_MODES = 8
_NEGLIGIBLE = 15.0  # log points below the best mode, in height and in mass
_LEAST_CURVATURE = 0.25  # no direction starts out wider than twice the prior
_PRIOR_STARTS = 16


@dataclass(frozen=True, eq=False)
class Mode:
    point: Vector
    value: float
    covariance: Matrix
    regular: bool  # an interior peak with a negative definite Hessian
    log_mass: float  # Laplace's approximation if regular, else a rough guide


def find_modes(target: Target, starts: int | None, seed: Seed, workers: Workers) -> tuple[Mode, ...]:
    """Climb from the start values, from draws of the prior and from random starts. The heaviest mode comes first."""
    draws = target.priors.draw(50 * _PRIOR_STARTS, np.random.default_rng(seed))
    candidates = target.coordinates.point(np.vstack([target.likelihood.start, draws]))
    valid = (point for point in candidates if np.isfinite(point).all() and target(point) > -math.inf)
    count = 1 + (_PRIOR_STARTS if starts is None else min(starts, _PRIOR_STARTS))
    first = [point for _, point in zip(range(count), valid, strict=False)]
    landscape = Landscape(target, search_box(target)).climb_from(first, workers)
    rest = None if starts is None else starts + 1 - count
    peaks = landscape.explore(rest, seed, workers, "Finding modes").finished().peaks
    if not peaks:
        raise InvalidPointError(
            "the likelihood is not finite at the start values, nor at any draw from the priors. "
            "See why with `workbench check`, and check the priors with `workbench priors`."
        )
    separate: list[Peak] = []
    for peak in peaks:
        near = peak.value > peaks[0].value - _NEGLIGIBLE - 2 * len(target.names)  # a low mode may be a wide one
        if near and len(separate) < 4 * _MOST_MODES and not any(_on_slope(target, peak, top) for top in separate):
            separate.append(peak)
    modes = sorted((_approximate(target, peak) for peak in separate), key=lambda mode: -mode.log_mass)
    gaps = [min(modes[0].log_mass - mode.log_mass, peaks[0].value - mode.value) for mode in modes]
    return tuple(mode for mode, gap in zip(modes, gaps, strict=True) if gap < _NEGLIGIBLE)[:_MOST_MODES]


def as_mixture(modes: Sequence[Mode], weights: Vector) -> Mixture:
    return Mixture(weights, np.array([m.point for m in modes]), np.array([m.covariance for m in modes]))


def highest_density(target: Target, modes: tuple[Mode, ...]) -> Vector:
    """What is usually called the posterior mode: the peak of the density of theta."""
    plain = Target(target.likelihood, target.priors, jacobian=False)
    best = max((climb(plain, search_box(plain), mode.point) for mode in modes), key=lambda peak: peak.value)
    return target.coordinates.theta(best.theta)[0]


def search_box(target: Target) -> Box:
    """Random starts then fall within five prior sds."""
    return Box(np.full(len(target.names), 0.5), target.lower, target.upper)


def _on_slope(target: Target, peak: Peak, higher: Peak) -> bool:
    """No valley parts them, as when two climbs stop at different places on the edge of the valid region."""
    line = np.linspace(peak.theta, higher.theta, 12)[1:-1]
    return bool(target(line).min() > peak.value - (0.1 if peak.converged else 1))


def local_shape(target: Target, point: Vector) -> tuple[float, Vector, Matrix]:
    """The value, the gradient and minus the Hessian: by differences of the gradient, on a side that is valid."""
    (value, slope), steps = target.value_and_gradient(point), 1e-6 * np.eye(len(point))
    rows = slope - target.values_and_gradients(point + steps)[1]
    if (blocked := ~np.isfinite(rows).all(axis=1)).any():
        rows[blocked] = target.values_and_gradients(point - steps[blocked])[1] - slope
    rows = np.where(np.isfinite(rows), rows, 0) / 1e-6
    return value, slope, (rows + rows.T) / 2


def usable_covariance(slope: Vector, curvature: Matrix) -> Matrix:
    """The inverse of the curvature, made positive definite. At the edge of the valid region, where a climb ends
    on a slope, the density falls away with that slope."""
    values, directions = np.linalg.eigh(curvature)
    return (directions / np.clip(np.abs(values) + (slope @ directions) ** 2, _LEAST_CURVATURE, 1e12)) @ directions.T


def _approximate(target: Target, peak: Peak) -> Mode:
    value, slope, curvature = local_shape(target, peak.theta)
    covariance = usable_covariance(slope, curvature)
    regular = bool(peak.converged and np.linalg.eigvalsh(curvature).min() > 1e-3)
    log_volume = np.linalg.slogdet(2 * math.pi * (np.linalg.inv(curvature) if regular else covariance))[1] / 2
    return Mode(peak.theta, value, covariance, regular, float(value + log_volume))
