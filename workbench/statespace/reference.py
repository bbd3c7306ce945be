"""The log likelihood by filterpy's Kalman filter on the whole state: slow, and independent of ours."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg

from workbench.arrays import Matrix, Vector
from workbench.errors import StochasticSingularityError
from workbench.statespace.filter_kernel import SINGULAR
from workbench.statespace.system import StateSpace


def reference_contributions(system: StateSpace, observations: Matrix) -> Vector:
    """Each period's log density."""
    from filterpy.kalman import KalmanFilter

    given = system.initial_covariance
    mean = np.zeros((len(system.transition), 1))
    covariance = system.stationary_covariance() if given is None else given
    errors = system.measurement_factor @ system.measurement_factor.T
    floor = SINGULAR * np.diag(system.design @ covariance @ system.design.T + errors)
    filters: dict[int, KalmanFilter] = {}
    contributions = np.zeros(len(observations))
    for t, row in enumerate(observations - system.observation_level(len(observations))):
        seen = ~np.isnan(row)  # one NaN would spoil filterpy's whole state, so missing rows are dropped here
        count = int(seen.sum())
        if count not in filters:
            filters[count] = KalmanFilter(len(mean), max(count, 1))
            filters[count].F, filters[count].Q = system.transition, system.noise @ system.noise.T
        step = filters[count]
        step.x, step.P = mean, covariance
        if count:
            step.H, step.R = system.design[seen], errors[np.ix_(seen, seen)]
            try:
                step.update(row[seen])
                root = np.linalg.cholesky(step.S)
            except np.linalg.LinAlgError:
                root = np.zeros((count, count))
            if not np.all(np.diag(root) ** 2 > floor[seen]):
                raise StochasticSingularityError(f"stochastic singularity in observation {t + 1}.")
            # filterpy's own density drops small eigenvalues of S without a word.
            whitened = scipy.linalg.solve_triangular(root, step.y.ravel(), lower=True, check_finite=False)
            contributions[t] = -0.5 * (count * math.log(2 * math.pi) + whitened @ whitened)
            contributions[t] -= np.log(np.diag(root)).sum()
        step.predict()
        mean, covariance = step.x, (step.P + step.P.T) / 2
    return contributions
