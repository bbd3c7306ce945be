"""How often the chi-square, mixture and bootstrap tests reject when the truth is known.

A full bootstrap inside each sample would cost hundreds of fits. Each sample gets one bootstrap draw, and the
draws are pooled for the critical value (the method of Giacomini, Politis and White 2013).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from workbench.core.arrays import Vector
from workbench.core.errors import InvalidPointError
from workbench.core.parallel import Workers
from workbench.data.treatment import Treatment
from workbench.inference.ml.bootstrap import Record, Refit, critical_value, journal_for, replicate, run_replications
from workbench.optimize.nested import boundary_p, chi2_p, ratio_statistic
from workbench.statespace.system import StateSpace


@dataclass(frozen=True, eq=False)
class Experiment:
    refit: Refit  # the bootstrap in each sample treats its own samples as this does, and corrects for that
    truth: Vector  # of the unrestricted likelihood
    treatment: Treatment | None = None  # what is done to a sample, if the bootstrap does not know of it
    draws: Vector | None = None  # a bootstrap's statistics, to judge every sample by in place of the samples' own

    @cached_property
    def system(self) -> StateSpace:
        return self.refit.free.state_space(self.truth)


@dataclass(frozen=True, eq=False)
class Rejections:
    degrees: int
    statistics: Vector  # NaN for a sample whose fit failed, which counts as no rejection
    bootstrap_draws: Vector

    @property
    def failed(self) -> int:
        own = len(self.statistics) == len(self.bootstrap_draws)
        return int(np.isnan(self.statistics + (self.bootstrap_draws if own else 0)).sum())

    def rates(self, size: float = 0.05) -> dict[str, float]:
        """The share of samples in which each test rejects. NaN for a bootstrap of too few draws."""
        statistics, critical = np.nan_to_num(self.statistics), critical_value(self.bootstrap_draws, size)
        return {
            "chi2": float(np.mean([chi2_p(value, self.degrees) < size for value in statistics])),
            "boundary": float(np.mean([boundary_p(value, self.degrees) < size for value in statistics])),
            "bootstrap": float(np.mean(statistics > critical)) if critical < math.inf else math.nan,
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "samples": len(self.statistics),
            "failed": self.failed,
            "rates": self.rates(),
            "statistics": self.statistics,
        }


def _trial(experiment: Experiment, seed: Sequence[int]) -> Record:
    refit = replace(experiment.refit, free_starts=[experiment.truth, *experiment.refit.free_starts])
    try:
        sample = replace(refit, treatment=experiment.treatment or refit.treatment).sample(experiment.system, seed)
        free, held = refit(sample, seed)
        if experiment.draws is not None:
            return {"statistic": ratio_statistic(free.best, held.best), "draw": 0.0}
        inner = replace(experiment.refit, held_starts=[held.peaks[0].theta, *refit.held_starts], correction=None)
        if refit.treatment:  # the correction matches the data of `held`, which must be this sample
            inner = replace(inner, held=refit.held.with_data(sample)).treating(refit.treatment, seed)
    except InvalidPointError:
        return {"statistic": None, "draw": None}
    return {"statistic": ratio_statistic(free.best, held.best), "draw": replicate(inner, [*seed, 9])["statistic"]}


def rejections(
    experiment: Experiment, samples: int, seed: Sequence[int], workers: Workers, checkpoint: Path | None, label: str
) -> Rejections:
    journal = journal_for(experiment.refit, seed, checkpoint, experiment.truth)
    experiment = replace(experiment, refit=experiment.refit.resuming(checkpoint))
    records = run_replications(_trial, experiment, samples, seed, journal, workers, label)
    statistics, draws = np.array([[record["statistic"], record["draw"]] for record in records], dtype=float).T
    return Rejections(len(experiment.refit.null), statistics, draws if experiment.draws is None else experiment.draws)
