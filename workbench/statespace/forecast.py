"""Forecasts from the end of a sample. Standard errors take the parameters as known."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from workbench.core.arrays import Array, Matrix
from workbench.core.errors import WorkbenchError
from workbench.statespace.filtering import Filtered


@dataclass(frozen=True, eq=False)
class Forecast:
    variables: pd.DataFrame
    variable_se: pd.DataFrame
    observables: pd.DataFrame  # with their trends
    observable_se: pd.DataFrame  # with their measurement errors
    cycles: pd.DataFrame  # the model's part of each observable with an estimated trend
    observable_covariances: Array = field(repr=False)  # of each period, meaningless where an se is infinite

    @property
    def trends(self) -> pd.DataFrame:
        return self.observables[self.cycles.columns] - self.cycles


def future_index(index: pd.Index, horizon: int) -> pd.Index:
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=horizon, name=index.name)
    following = index[-1] + 1 if pd.api.types.is_integer_dtype(index) else len(index) + 1
    return pd.RangeIndex(following, following + horizon, name=index.name)


def forecast(filtered: Filtered, horizon: int) -> Forecast:
    if horizon < 1:
        raise WorkbenchError(f"the horizon must be at least 1, not {horizon}.")
    system, periods = filtered.system, len(filtered.data)
    mean, covariance = filtered.updated(periods - 1)
    means, variances, observed_covariances = [], [], []
    for _ in range(horizon):
        mean = system.transition @ mean
        covariance = system.transition @ covariance @ system.transition.T + system.noise @ system.noise.T
        means.append(mean)
        variances.append(np.diag(covariance))
        observed_covariances.append(system.design @ covariance @ system.design.T)
    path, index = np.array(means), future_index(filtered.data.index, horizon)
    covariances = np.array(observed_covariances) + system.measurement_factor @ system.measurement_factor.T
    unknown = filtered.unrevealed(periods + horizon)[periods:]

    def observed(values: Matrix) -> pd.DataFrame:
        return pd.DataFrame(values, index=index, columns=list(system.observables))

    return Forecast(
        variables=system.named(path, index) + system.mean,
        variable_se=system.named(np.where(unknown, np.inf, np.sqrt(np.maximum(variances, 0))), index),
        observables=observed(system.observation_level(periods + horizon)[periods:] + path @ system.design.T),
        observable_se=observed(np.sqrt(np.maximum(np.diagonal(covariances, axis1=1, axis2=2), 0))).mask(
            unknown @ (system.design.T != 0), np.inf
        ),
        cycles=system.cycles(path, index),
        observable_covariances=covariances,
    )
