"""Draws of a whole history, and of its future, given the data."""

from __future__ import annotations

import numpy as np

from workbench.arrays import Matrix
from workbench.statespace.system import StateSpace


def draw_history(
    system: StateSpace, data: Matrix, horizon: int, generator: np.random.Generator
) -> tuple[Matrix, Matrix]:
    """One joint draw of the shocks over the sample and of the observables over the next `horizon` periods.

    Durbin and Koopman (2002): simulate a history, and add the smoother's answer to the gap between the data and
    that history's observables. The future is a run of missing observations.
    """
    periods = len(data)
    simulated = system.simulate(periods + horizon, generator)
    observed, level = simulated.observables.to_numpy(), system.observation_level(periods + horizon)
    extended = np.vstack([data, np.full((horizon, data.shape[1]), np.nan)])
    smoothed = system.smooth(extended - observed + level)
    correction = smoothed.shocks.to_numpy(copy=True)
    if system.initial_covariance is not None:
        correction[0] = 0  # the first state is given whole, so the data say nothing of that period's shocks
    future = observed + smoothed.path @ system.design.T
    return (simulated.shocks.to_numpy() + correction)[:periods], future[periods:]
