"""Forecast densities from one origin, and their scores against what came."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from workbench.core.arrays import Array, Matrix
from workbench.core.errors import DataError
from workbench.statespace.system import StateSpace
from workbench.var.minnesota import MinnesotaVAR

_DRAWS = 1000  # of the VAR's parameters
_SINGULAR = 1e-10  # an eigenvalue of a correlation matrix


class Scores(NamedTuple):
    """Each is horizons x observables, but `joint` has one number for each horizon. NaN where there is none."""

    mean: Array
    se: Array
    log_score: Array
    pit: Array  # the probability that the forecast gave to a lower value than the actual one
    joint: Array


@dataclass(frozen=True, eq=False)
class Density:
    """For each horizon, an even mixture of normal distributions."""

    means: Array  # horizons x components x observables
    covariances: Array  # and x observables again

    @classmethod
    def unknown(cls, horizon: int, count: int) -> Density:
        return cls(np.full((horizon, 1, count), math.nan), np.full((horizon, 1, count, count), math.nan))

    def scored(self, actual: Matrix) -> Scores:
        variances = np.diagonal(self.covariances, axis1=2, axis2=3)
        sds = np.sqrt(np.where((variances > 0) & np.isfinite(variances), variances, math.nan))
        gaps = (actual[:, None] - self.means) / sds
        logs = -(gaps**2 + math.log(2 * math.pi)) / 2 - np.log(sds)
        return Scores(
            self.means.mean(axis=1),
            np.sqrt((sds**2).mean(axis=1) + self.means.var(axis=1)),
            special.logsumexp(logs, axis=1, b=1 / logs.shape[1]),
            special.ndtr(gaps).mean(axis=1),
            np.array([_joint(*parts) for parts in zip(gaps, sds, self.covariances, np.isfinite(actual), strict=True)]),
        )


def _joint(gaps: Matrix, sds: Matrix, covariances: Array, seen: NDArray[np.bool_]) -> float:
    """The log density of the observables that have a value."""
    gaps, sds = gaps[:, seen], sds[:, seen]
    correlations = covariances[:, seen][:, :, seen] / sds[:, None] / sds[..., None]
    if not (gaps.size and np.isfinite(gaps).all() and np.isfinite(correlations).all()):
        return math.nan
    values, directions = np.linalg.eigh(correlations)
    if values.min() < _SINGULAR:
        return math.nan
    squares = np.einsum("dij,di->dj", directions, gaps) ** 2 / values
    logs = -(squares + np.log(2 * math.pi * values * sds**2)).sum(axis=1) / 2
    return float(special.logsumexp(logs, b=1 / len(logs)))


def of_model(system: StateSpace, data: pd.DataFrame, horizon: int) -> Density:
    found = system.forecast(data, horizon)
    known = np.isfinite(found.observable_se.to_numpy())
    covariances = np.where(known[:, None] & known[..., None], found.observable_covariances, math.nan)
    return Density(found.observables.where(known).to_numpy()[:, None], covariances[:, None])


def of_random_walk(data: Matrix, horizon: int) -> Density:
    """The last known value, with the mean square of past changes over the same distance.

    That suits a stationary series too, whose changes do not grow like a random walk's.
    """
    count, density = data.shape[1], Density.unknown(horizon, data.shape[1])
    ages = np.isfinite(data)[::-1].argmax(axis=0)
    density.means[:] = data[len(data) - 1 - ages, np.arange(count)]
    for ahead, covariance in enumerate(density.covariances[:, 0], start=1):
        changes = np.full(data.shape, math.nan)
        for column, distance in enumerate(ages + ahead):
            changes[distance:, column] = data[distance:, column] - data[:-distance, column]
        seen, changes = np.isfinite(changes).astype(float), np.nan_to_num(changes)
        with np.errstate(invalid="ignore"):
            covariance[:] = changes.T @ changes / (seen.T @ seen)
    return density


def of_bvar(data: Matrix, horizon: int, lags: int, generator: np.random.Generator) -> Density:
    """Unknown if the last periods have a gap, or too few have none."""
    if np.isfinite(data[-lags:]).all():
        try:
            return Density(*MinnesotaVAR.of(data, lags).predictive(data, horizon, _DRAWS, generator))
        except DataError:
            pass
    return Density.unknown(horizon, data.shape[1])
