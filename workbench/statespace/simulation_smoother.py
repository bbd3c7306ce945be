"""Draws of the past, and of the future, given the data."""

from __future__ import annotations

import numpy as np

from workbench.core.arrays import Array, Matrix, Vector
from workbench.statespace.filtering import Filtered
from workbench.statespace.smoother import smoothed_means
from workbench.statespace.system import StateSpace

_ROUNDING = 1e-13  # a share of a state's predicted variance that is left by rounding once the data reveal it


def draw_history(system: StateSpace, data: Matrix, generator: np.random.Generator) -> tuple[Matrix, Matrix, Matrix]:
    """One draw of x and of the shocks, a row for each period; and where the data leave x's level unknown.

    Durbin and Koopman (2002): simulate a history, and add the smoother's answer to the gap between the data and
    that history's observables.
    """
    path, shocks, observed = (part[..., 0] for part in system.draw(len(data), 1, generator))
    filtered = system.filter(data - observed + system.observation_level(len(data)))
    path_gap, shock_gap = smoothed_means(filtered)
    if system.initial_covariance is not None:
        shock_gap[0] = 0  # the first state is given whole, so the data say nothing of that period's shocks
    return path + path_gap, shocks + shock_gap, filtered.unrevealed(len(data))


def last_state(filtered: Filtered) -> tuple[Vector, Matrix]:
    """The mean of x at the end of the sample, and a factor of its covariance."""
    last = len(filtered.data) - 1
    (mean, covariance), sizes = filtered.updated(last), np.sqrt(np.abs(np.diag(filtered.predicted_covariance(last))))
    sizes = np.where(sizes > 1e-12 * sizes.max(), sizes, max(sizes.max(), 1e-150))
    variances, directions = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    kept = variances > _ROUNDING
    return mean, sizes[:, None] * directions[:, kept] * np.sqrt(variances[kept])


def draw_futures(system: StateSpace, data: Matrix, horizon: int, count: int, generator: np.random.Generator) -> Array:
    """Paths of the observables after the sample, horizon x observables x count."""
    mean, factor = last_state(system.filter(data))
    last = mean[:, None] + factor @ generator.standard_normal((factor.shape[1], count))
    pushes = system.noise @ generator.standard_normal((horizon, len(system.shocks), count))
    pushes[0] += system.transition @ last
    errors = system.measurement_factor @ generator.standard_normal((horizon, len(system.observables), count))
    level = system.observation_level(len(data) + horizon)[len(data) :, :, None]
    return level + system.design @ system.propagate(pushes) + errors
