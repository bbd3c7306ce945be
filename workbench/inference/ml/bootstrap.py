"""The parametric bootstrap of a likelihood-ratio statistic."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.core.arrays import Array, Matrix, Vector
from workbench.core.errors import InvalidPointError, WorkbenchWarning
from workbench.core.parallel import SERIAL, Shared, Workers
from workbench.core.storage import digest, to_json
from workbench.data.treatment import Treatment
from workbench.inference.ml.filter_bias import FULL, SAMPLES, SHORT, Correction, Effort, corrected
from workbench.inference.ml.fit import Fit
from workbench.inference.ml.journal import CORRECTION, TREATMENT, Journal, predates_detrending, stops_short
from workbench.likelihood.likelihood import Likelihood
from workbench.optimize.nested import carried_over, cross_restart, ratio_statistic
from workbench.optimize.search import PeakSearch
from workbench.statespace.diffuse import free_paths
from workbench.statespace.system import StateSpace

# The search on each sample. The restricted model at first gets half as many starts of each kind.
_KNOWN_OPTIMA = 6  # of the real data
_RANDOM_STARTS = 4
_CARRIED_OPTIMA = 2  # of each model are starts for the other
_LARGE_STATISTIC = 2  # above it, the restricted model gets a second search
_SECOND_SEARCH = 2  # times the random starts
_CLOSE_MAXIMA = 1  # log points: if that search comes this near the free maximum, the two exchange starts again

_RANK_ROUNDING = 1e-9  # so that size x (draws + 1) is not rounded down when it is whole

# Streams of random numbers: the bootstrap's within the user's seed, then those within one replication.
_BOOTSTRAP = 2
_SAMPLE, _HELD, _FREE, _HELD_AGAIN, _CORRECTION = range(5)

Record = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Refit:
    """Both models fitted to a new sample, from the optima that the real data have and from random starts."""

    free: Likelihood
    held: Likelihood
    null: Mapping[str, float]
    free_starts: Sequence[Vector]
    held_starts: Sequence[Vector]
    random_starts: int = _RANDOM_STARTS
    treatment: Treatment | None = None  # what is done to each sample before it is fitted
    correction: Correction | None = None  # what samples are drawn from, if not the first of `held_starts`
    effort: Effort = FULL  # of that correction

    @classmethod
    def like(cls, free: Fit, held: Fit, null: Mapping[str, float]) -> Refit:
        def starts(fit: Fit) -> list[Vector]:
            best, *others = fit.optima
            return [best.theta, *[peak.theta for peak in others if peak.converged]][:_KNOWN_OPTIMA]

        return cls(free.likelihood, held.likelihood, null, starts(free), starts(held)[: _KNOWN_OPTIMA // 2])

    @cached_property
    def restricted_system(self) -> StateSpace:
        return self.held.state_space(self.correction.theta if self.correction else self.held_starts[0])

    def treating(self, treatment: Treatment, seed: Sequence[int]) -> Refit:
        """With samples that are detrended, and drawn from values that allow for that."""
        if not treatment:
            return self
        treated = replace(self, treatment=treatment)
        simulate = partial(treated._samples, count=SAMPLES, seed=[*seed, _CORRECTION])
        return replace(treated, correction=corrected(self.held, self.held_starts[0], simulate, self.effort))

    def resuming(self, journal: str | Path | None) -> Refit:
        """With the correction that the journal was begun with."""
        if not stops_short(journal):
            return self
        message = (
            f"{journal} is resumed with its old correction for the filter, which can make p too small. Start anew."
        )
        warnings.warn(message, WorkbenchWarning, stacklevel=2)
        return replace(self, effort=SHORT)

    def sample(self, truth: StateSpace, seed: Sequence[int]) -> pd.DataFrame:
        """Simulated data with the real data's dates and gaps."""
        real = self.free.data
        return pd.DataFrame(self._samples(truth, 1, [*seed, _SAMPLE])[0], real.index, real.columns)

    def _samples(self, truth: StateSpace, count: int, seed: Sequence[int]) -> Array:
        real = self.free.data
        before, after = self.treatment.margins(real.index) if self.treatment else (0, 0)
        system = replace(truth.long_run, first_time=truth.first_time - before) if before else truth.long_run
        samples = np.moveaxis(system.draw(before + len(real) + after, count, np.random.default_rng(seed))[2], 2, 0)
        if truth.initial_covariance is not None and truth.nonstationary_variables:
            samples = samples + np.pad(_unit_root_path(truth, real), [(before, after), (0, 0)], mode="edge")
        if self.treatment:
            samples = np.array([self._treated(self.treatment, values, real.index) for values in samples])
        return np.where(np.isnan(real.to_numpy()), np.nan, samples)

    def _treated(self, treatment: Treatment, values: Matrix, index: pd.Index) -> Matrix:
        """Under loglinear the likelihood has taken logs of the data, after whatever was done to them."""
        options = self.free.model.file.options
        if not options.loglinear or options.logdata:
            return treatment.apply(values, index)
        levels = treatment.apply(np.exp(values), index)
        if (levels <= 0).any():
            raise InvalidPointError("a detrended sample is not positive, so loglinear cannot take its log")
        return np.log(levels)

    def __call__(self, sample: pd.DataFrame, seed: Sequence[int]) -> tuple[PeakSearch, PeakSearch]:
        """The free and the restricted peaks on a sample."""
        held = PeakSearch.of(self.held.with_data(sample)).climb_from(self.held_starts, SERIAL)
        free = PeakSearch.of(self.free.with_data(sample)).climb_from(self.free_starts, SERIAL)
        held = held.explore(self.random_starts // 2, [*seed, _HELD], SERIAL)
        free = free.explore(self.random_starts, [*seed, _FREE], SERIAL)
        free, held = cross_restart(free, held, self.null, SERIAL, optima=_CARRIED_OPTIMA)
        # Only a missed restricted maximum can inflate the statistic, so a large one is checked harder.
        if held.peaks and ratio_statistic(free.best, held.best) > _LARGE_STATISTIC:
            held = held.explore(_SECOND_SEARCH * self.random_starts, [*seed, _HELD_AGAIN], SERIAL)
            if held.best > free.best - _CLOSE_MAXIMA:
                free, held = cross_restart(free, held, self.null, SERIAL, optima=1)
        if not held.peaks:
            raise InvalidPointError("the restricted likelihood is not finite at any start")
        return free, held


def _unit_root_path(system: StateSpace, data: pd.DataFrame) -> Matrix:
    """What the observables owe to where the unit roots began, which matters unless the start is diffuse."""
    free = free_paths(system, len(data))
    return system.design @ free @ np.linalg.lstsq(free[0], system.long_run.smooth(data).path[0])[0]


def replicate(refit: Refit, seed: Sequence[int]) -> dict[str, Any]:
    try:
        free, held = refit(refit.sample(refit.restricted_system, seed), seed)
    except InvalidPointError as error:
        return {"statistic": None, "failure": str(error).splitlines()[0]}
    converged = free.peaks[0].converged and held.peaks[0].converged
    return {"statistic": ratio_statistic(free.best, held.best), "converged": converged}


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The statistic's distribution when the restricted fit is the truth."""

    observed: float
    statistics: Vector  # NaN for a replication that failed
    failures: tuple[str, ...]  # the reason for each
    unconverged: int  # replications, kept, in which a maximum was at the edge of the valid region
    treatment: str | None = None  # how each sample was detrended
    truth: Mapping[str, float] = field(default_factory=dict)  # the values drawn from, if corrected for that
    miss: float = 0.0  # of that correction, in log points
    stopped_short: bool = False  # as that correction did in an old journal

    @property
    def p(self) -> float:
        """(1 + exceedances)/(1 + replications). A failure counts as an exceedance, so it cannot cause a rejection."""
        return float(1 + np.sum(~(self.statistics < self.observed))) / (1 + len(self.statistics))

    @property
    def se(self) -> float:
        """The Monte Carlo standard error of `p`."""
        return math.sqrt(self.p * (1 - self.p) / len(self.statistics))

    def critical_value(self, size: float = 0.05) -> float:
        return critical_value(self.statistics, size)

    def to_dict(self) -> dict[str, Any]:
        return {
            "replications": len(self.statistics),
            "failed": len(self.failures),
            "unconverged": self.unconverged,
            "p": self.p,
            "se": self.se,
            "critical_value_5": self.critical_value(),
            "statistics": self.statistics,
            "failures": self.failures,
            "treatment": self.treatment,
            "corrected_values": dict(self.truth) or None,
        }


def critical_value(statistics: Vector, size: float) -> float:
    """A test with these draws of its statistic rejects above this. Infinite if they are too few."""
    ordered = np.sort(np.nan_to_num(statistics, nan=math.inf))
    rank = math.floor(size * (len(ordered) + 1) + _RANK_ROUNDING)
    return float(ordered[-rank]) if rank else math.inf


def run_replications(
    task: Callable[[Shared, Sequence[int]], Record],
    shared: Shared,
    count: int,
    seed: Sequence[int],
    journal: Journal,
    workers: Workers,
    label: str,
) -> list[dict[str, Any]]:
    """The first `count` records: those in the journal, then new ones."""
    for record in workers.map(task, shared, [(*seed, n) for n in range(len(journal.records), count)], label):
        journal.append(record)
    return journal.records[:count]


def journal_for(
    refit: Refit, seed: Sequence[int], path: str | Path | None, drawn_from: Vector | None = None
) -> Journal:
    truth = carried_over(refit.held_starts[0], refit.held, refit.free, refit.null)
    fitted = [f"{value:.4g}" for value in truth]
    identity: dict[str, Any] = {**refit.free.fingerprint(), "null": refit.null, "seed": seed, "fit": fitted}
    if refit.free.model.file.options.lik_init == 2:  # a journal without this key has samples from the wide start
        identity["simulated start"] = "long run"
    if refit.treatment:
        identity[TREATMENT] = digest(to_json(refit.treatment.to_dict()["replays"]))
        identity |= {} if stops_short(path) else {CORRECTION: "full"}
        if drawn_from is not None and CORRECTION in identity:  # it may come from another journal's correction
            identity["true values"] = [f"{value:.3g}" for value in drawn_from]
    elif not predates_detrending(path):
        identity[TREATMENT] = None
    return Journal(path, identity)


def bootstrap_statistic(
    refit: Refit, observed: float, count: int, seed: int, workers: Workers, checkpoint: str | Path | None
) -> Bootstrap:
    """Samples are detrended as the data were, unless the checkpoint was begun before that was done."""
    stream, treatment = (seed, _BOOTSTRAP), refit.free.treatment
    if treatment and predates_detrending(checkpoint):
        treatment = Treatment()
    journal = journal_for(replace(refit, treatment=treatment), stream, checkpoint)
    refit = refit.resuming(checkpoint).treating(treatment, stream)
    correction = refit.correction
    records = run_replications(replicate, refit, count, stream, journal, workers, "Bootstrap")
    return Bootstrap(
        observed,
        np.array([record["statistic"] for record in records], dtype=float),
        tuple(record["failure"] for record in records if "failure" in record),
        sum(not record.get("converged", True) for record in records),
        treatment.describe() if treatment else None,
        dict(zip(refit.held.names, correction.theta.tolist(), strict=True)) if correction else {},
        correction.miss if correction else 0.0,
        refit.effort != FULL,
    )
