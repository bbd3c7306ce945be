"""Draws of the past shocks, and of the future, given the data."""

from __future__ import annotations

import numpy as np

from workbench.core.arrays import Array, Matrix
from workbench.statespace.smoother import smoothed_shocks
from workbench.statespace.system import StateSpace


def draw_shocks(system: StateSpace, data: Matrix, generator: np.random.Generator) -> Matrix:
    """One draw of all the shocks, periods x shocks.

    Durbin and Koopman (2002): simulate a history, and add the smoother's answer to the gap between the data and
    that history's observables.
    """
    _, shocks, observed = (part[..., 0] for part in system.draw(len(data), 1, generator))
    correction = smoothed_shocks(system.filter(data - observed + system.observation_level(len(data))))
    if system.initial_covariance is not None:
        correction[0] = 0  # the first state is given whole, so the data say nothing of that period's shocks
    return shocks + correction


def draw_futures(system: StateSpace, data: Matrix, horizon: int, count: int, generator: np.random.Generator) -> Array:
    """Paths of the observables after the sample, horizon x observables x count."""
    mean, covariance = system.filter(data).updated(len(data) - 1)
    variances, directions = np.linalg.eigh(covariance)
    last = mean[:, None] + directions * np.sqrt(np.maximum(variances, 0)) @ generator.standard_normal(
        (len(mean), count)
    )
    pushes = system.noise @ generator.standard_normal((horizon, len(system.shocks), count))
    pushes[0] += system.transition @ last
    errors = system.measurement_factor @ generator.standard_normal((horizon, len(system.observables), count))
    level = system.observation_level(len(data) + horizon)[len(data) :, :, None]
    return level + system.design @ system.propagate(pushes) + errors
