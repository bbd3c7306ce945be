"""How much each parameter's posterior owes to the data, and how much to the priors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from workbench.core.arrays import Array, Matrix, Vector
from workbench.core.parallel import Workers, one_blas_thread
from workbench.core.presentation import Summarised, in_report
from workbench.core.tables import Table
from workbench.inference.bayes import arviz_adapter
from workbench.inference.bayes.priors.joint import Priors
from workbench.likelihood.likelihood import Likelihood

SENSITIVE = 0.05  # the threshold of Kallioinen, Paananen, Bürkner and Vehtari (2024)
_MOST_DRAWS = 20_000
_SAMPLES, _SAMPLES_A_PARAMETER, _BATCH = 1000, 10, 100
_BY_DIFFERENCES = 200  # samples, where each gradient takes two evaluations a parameter
_NONE = 1e-3  # a strength that is rounding error
_STREAM = 9


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Summarised):
    """What a posterior owes to its priors and to the data, made by `Posterior.sensitivity`.

    Attributes
    ----------
    statistics : pandas.DataFrame
        A row for each parameter. "prior" and "likelihood" say how far its posterior moves as either is raised to a
        power; above 0.05 is far. "strength" is its prior's sd over the standard error that such data would give without
        any prior, and "strength_alone" the same if the other parameters were known.
    reading : pandas.Series
        The first two in words.

    Examples
    --------
    >>> found = wb.sample(likelihood, "priors.toml", ess=400).sensitivity()
    >>> bool(found.statistics.loc["rho_r", "strength"] > 1)
    True
    """

    statistics: pd.DataFrame

    @property
    def reading(self) -> pd.Series:
        """Whether each posterior answers to the data, to the priors, to both or to neither."""
        words = np.array([["neither", "data"], ["priors", "both"]])
        moved = (self.statistics[["prior", "likelihood"]] > SENSITIVE).to_numpy(int)
        return pd.Series(words[moved[:, 0], moved[:, 1]].tolist(), self.statistics.index)

    def tables(self) -> dict[str, Table]:
        """The statistics, with their reading."""
        return in_report("posterior.sensitivity_tables")(self)

    def to_dict(self) -> dict[str, Any]:
        """The key `sensitivity` of `workbench sample --json`."""
        return self.statistics.assign(reading=self.reading).to_dict("index")


def sensitivity(
    likelihood: Likelihood,
    priors: Priors,
    point: Vector,
    draws: tuple[Array, Matrix, Matrix],
    seed: int,
    workers: Workers,
) -> Sensitivity:
    """`draws` are theta, the log prior and the log likelihood, each with first axes of chains and draws."""
    kept = np.random.default_rng([seed, _STREAM]).permutation(draws[1].size)[:_MOST_DRAWS]
    theta, log_prior, loglik = (part.reshape(-1, *part.shape[2:])[kept] for part in draws)
    with one_blas_thread():
        strength, alone = identification_strength(likelihood, point, [p.spread for p in priors.values()], seed, workers)
    columns = {
        "prior": arviz_adapter.power_sensitivity(theta, log_prior),
        "likelihood": arviz_adapter.power_sensitivity(theta, loglik),
        "strength": strength,
        "strength_alone": alone,
    }
    return Sensitivity(pd.DataFrame(columns, list(likelihood.names)))


def identification_strength(
    likelihood: Likelihood, theta: Vector, scales: Any, seed: int, workers: Workers
) -> tuple[Vector, Vector]:
    """Each scale over the standard error from Fisher's information I: 1 / sqrt((I^-1)_ii), and sqrt(I_ii).

    I is the covariance of the exact score over samples like the data, drawn from the model at theta.
    """
    count = len(theta)
    samples = max(_SAMPLES if likelihood.filter == "compiled" else _BY_DIFFERENCES, _SAMPLES_A_PARAMETER * count)
    seeds = [(seed, _STREAM, number) for number in range(math.ceil(samples / _BATCH))]
    scores = np.vstack(list(workers.map(_scores, (likelihood, theta), seeds, "Identification"))) * scales
    if len(scores := scores[np.isfinite(scores).all(axis=1)]) < samples / 2:
        return np.full(count, math.nan), np.full(count, math.nan)
    scores -= scores.mean(axis=0)
    alone = scores.std(axis=0, ddof=1)
    # What is left of a score after regressing it on the others has the variance 1 / (I^-1)_ii.
    units, left = scores / np.where(alone > _NONE**3, alone, math.inf), np.empty(count)
    for index, own in enumerate(scores.T):
        others = np.delete(units, index, axis=1)
        slopes, _, rank, _ = np.linalg.lstsq(others, own, rcond=1e-7)
        left[index] = np.linalg.norm(own - others @ slopes) / math.sqrt(len(scores) - 1 - rank)
    return np.where(left < _NONE, 0, left), np.where(alone < _NONE, 0, alone)


def _scores(shared: tuple[Likelihood, Vector], seed: tuple[int, ...]) -> Matrix:
    likelihood, theta = shared
    real, system = likelihood.data.to_numpy(), likelihood.state_space(theta).long_run
    samples = np.moveaxis(system.draw(len(real), _BATCH, np.random.default_rng(seed))[2], 2, 0)
    return likelihood.scores(theta, np.where(np.isnan(real), math.nan, samples))
