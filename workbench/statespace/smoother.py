"""The state and disturbance smoother of Durbin and Koopman (2012, sections 4.4 and 4.5).

It inverts no state covariance, so singular ones are no trouble. Anything w that a period adds has

    E[w | all data] = E[w | earlier data] + Cov(w, z) pull,    with the variance reduced by Cov(w, z) weight Cov(z, w),

where z = [states; observables] and covariances are given the earlier data.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from workbench.core.arrays import Array, Matrix
from workbench.statespace.diffuse import DiffuseFiltered
from workbench.statespace.filtering import Filtered
from workbench.statespace.smoothed import Smoothed


def _pulls(filtered: Filtered, scaled_errors: Array) -> Array:
    """For each period, the log likelihood's slope in z's predicted mean. `scaled_errors` may have further columns."""
    system, count = filtered.system, len(filtered.system.states)
    loading = filtered._selection @ system.transition[:, system.states]
    pulls = np.zeros((len(scaled_errors), len(loading), *scaled_errors.shape[2:]))
    for t in reversed(range(len(pulls))):
        pulls[t, count:] = scaled_errors[t] - filtered._gains[t] @ pulls[t, :count]
        if t:
            pulls[t - 1, :count] = loading.T @ pulls[t]
    return pulls


def _weights(filtered: Filtered) -> Array:
    """Likewise its curvature."""
    system, count = filtered.system, len(filtered.system.states)
    loading = filtered._selection @ system.transition[:, system.states]
    weights, weight = np.zeros((len(filtered.data), len(loading), len(loading))), np.zeros((count, count))
    for t in reversed(range(len(weights))):
        update = np.vstack([np.eye(count), -filtered._gains[t]])
        weights[t] = update @ weight @ update.T
        weights[t, count:, count:] += filtered._precisions[t]
        weight = loading.T @ weights[t] @ loading
    return weights


def _shock_covariances(filtered: Filtered) -> tuple[Array, Array]:
    """For each period: the shocks' factor, and their covariance with z."""
    system = filtered.system
    factors = np.array([system.shock_factor_in(t) for t in range(len(filtered.data) if system.shock_factors else 1)])
    crosses = factors @ (filtered._selection @ system.impact @ factors).transpose(0, 2, 1)
    return factors, np.broadcast_to(crosses, (len(filtered.data), *crosses.shape[1:]))


def smoothed_means(filtered: Filtered) -> tuple[Matrix, Matrix]:
    """The path and the shocks of `smooth`, at a fraction of its cost."""
    system, free = filtered.system, filtered.free_path if isinstance(filtered, DiffuseFiltered) else 0
    filtered = filtered.given if isinstance(filtered, DiffuseFiltered) else filtered
    pulls, loading = _pulls(filtered, filtered._scaled_errors), system.transition[:, system.states]
    shocks = np.einsum("tez,tz->te", _shock_covariances(filtered)[1], pulls)
    before = filtered._state_means + np.einsum(
        "tsr,tr->ts", filtered._state_covariances, pulls @ (filtered._selection @ loading)
    )
    path = before @ loading.T + shocks @ system.impact.T
    path[0] = filtered.predicted_means()[0] + filtered.predicted_covariance(0) @ filtered._selection.T @ pulls[0]
    return path + free, shocks


def smooth(filtered: Filtered) -> Smoothed:
    """A diffuse start is held at its estimate, whose own uncertainty then adds to the standard errors."""
    system, data, index = filtered.system, filtered.data, filtered.data.index
    diffuse = filtered if isinstance(filtered, DiffuseFiltered) else None
    filtered = diffuse.given if diffuse else filtered
    pulls, weights = _pulls(filtered, filtered._scaled_errors), _weights(filtered)

    def standard_errors(prior: Array, cross: Array, is_state: bool = False) -> Matrix:
        variance = prior - (cross @ weights * cross).sum(axis=-1)
        if diffuse:
            slope = (diffuse.loadings if is_state else 0) - cross @ _pulls(filtered, diffuse.scaled_loadings)
            variance += (slope @ diffuse.uncertainties[-1] * slope).sum(axis=-1)
            if is_state:
                variance[diffuse.unrevealed(len(index))] = np.inf
        return np.sqrt(np.maximum(variance, 0))

    path = filtered.predicted_means() + (diffuse.free_path if diffuse else 0)
    crosses, variances = np.zeros((*path.shape, pulls.shape[1])), np.zeros(path.shape)
    for t in range(len(path)):
        covariance = filtered.predicted_covariance(t)
        crosses[t], variances[t] = covariance @ filtered._selection.T, np.diag(covariance)
        path[t] += crosses[t] @ pulls[t]
    factors, shock_cross = _shock_covariances(filtered)
    errors = system.measurement_factor @ system.measurement_factor.T
    path_se = standard_errors(variances, crosses, is_state=True)

    def frame(values: Matrix, names: tuple[str, ...]) -> pd.DataFrame:
        return pd.DataFrame(values, index=index, columns=list(names))

    return Smoothed(
        system=system,
        data=data,
        path=path,
        variable_se=system.named(path_se, index),
        shocks=frame(np.einsum("tez,tz->te", shock_cross, pulls), system.shocks),
        shock_se=frame(standard_errors((factors**2).sum(axis=2), shock_cross), system.shocks),
        measurement_errors=frame(pulls[:, len(system.states) :] @ errors, system.observables),
        trend_se=frame(path_se[:, system.trend_levels], system.trended),
    )
