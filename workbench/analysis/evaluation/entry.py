"""Estimate again at each origin, forecast, and keep the score."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from workbench.analysis.evaluation import densities
from workbench.analysis.evaluation.densities import Scores
from workbench.analysis.evaluation.estimating import ESTIMATORS, Estimator
from workbench.analysis.evaluation.result import BVAR, MODEL, NULL, RANDOM_WALK, Evaluation
from workbench.analysis.evaluation.vintages import RecipeSource, Vintages, label, periods_of_sample
from workbench.core.arrays import Matrix
from workbench.core.errors import DataError, WorkbenchError, WorkbenchWarning, counted
from workbench.core.limits import MOST_STARTS, require_count
from workbench.core.parallel import Workers, one_blas_thread
from workbench.core.storage import data_digest, digest
from workbench.data.dates import parse_period
from workbench.inference.bayes.priors.reading import MissingPriorError, PriorSource, load_priors
from workbench.inference.ml.journal import Journal
from workbench.likelihood.likelihood import Likelihood
from workbench.likelihood.shock_sizes import Regimes

_FEWEST_PERIODS = 12  # to estimate on, after any presample
_MOST_LAGS = 24
_VAR_STREAM = 8
Records = Sequence[Mapping[str, Any]]


def evaluate(
    likelihood: Likelihood,
    start: str | int,
    horizon: int = 4,
    *,
    window: int | None = None,
    recipe: RecipeSource = None,
    estimator: str | None = None,
    priors: PriorSource = None,
    null: Mapping[str, float] | None = None,
    lags: int = 4,
    starts: int | None = None,
    checkpoint: str | Path | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Evaluation:
    """Forecast out of sample from each origin, against a random walk and a Minnesota BVAR.

    Parameters
    ----------
    likelihood : Likelihood
        On the whole sample. It is estimated again at each origin, on the data up to there.
    start : str or int
        The first period to forecast, such as "1995Q1". For data without dates, its row in the file, from 1.
    horizon : int
        Periods ahead.
    window : int, optional
        Estimate on only so many of the latest periods. By default the sample grows.
    recipe : Recipe, str or Path, optional
        The one that made the data, to be run again at each origin. By default the model's own, if it gives them.
    estimator : {"mode", "ml"}, optional
        By default the posterior mode if there are priors, and else maximum likelihood.
    priors : str, Path or mapping, optional
        As in `sample`.
    null : mapping, optional
        Also estimate and forecast with these values held, as one more rival.
    lags : int
        Of the BVAR.
    starts : int, optional
        Random starts at the first origin, as in `fit`. Later ones start from the peaks before, and from 12 at most.
    checkpoint : str or Path, optional
        A file for the estimates. If it exists the run goes on from it, to the same numbers as an unbroken one.
    seed, jobs, scheduler, progress
        As in `fit`.

    Returns
    -------
    Evaluation
        Every forecast, and their errors, log scores, coverage and tests.

    Examples
    --------
    >>> detrended = wb.Likelihood(model, wb.read_data("recipe.toml"))
    >>> record = wb.evaluate(detrended, "2006Q1", 2, recipe="recipe.toml", starts=2)
    >>> str(record.origins[0]), len(record.origins)
    ('2005Q4', 8)
    """
    workers, null, total = Workers(jobs, scheduler, progress), dict(null or {}), len(likelihood.data)
    first = _first_forecast(likelihood, start, window)
    require_count("the horizon", horizon, 1, total - first)
    require_count("the number of lags", lags, 1, _MOST_LAGS)
    require_count("the number of starts", starts or 0, 0, MOST_STARTS)
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise WorkbenchError("the seed must be a whole number, zero or more.")
    likelihood.require_nested(null)
    method, prior_hash = _method(likelihood, estimator, priors)
    vintages = Vintages.of(likelihood, recipe)
    # The last is no origin. Like the others, it has the first value of its own last period, which is the one scored.
    spans = [range(stop - window if window else 0, stop) for stop in range(first, total + 1)]
    frames = [vintages.frame(span) for span in spans]
    identity = likelihood.fingerprint() | {
        "data": digest([data_digest(frame) for frame in frames]),
        **{"estimator": method, "priors": prior_hash, "null": null, "seed": seed, "number of starts": starts},
    }
    samples = [(span.start, frame) for span, frame in zip(spans, frames, strict=True)][:-1]
    with one_blas_thread():
        journal = Journal(checkpoint, identity)
        _estimate(
            likelihood,
            samples,
            null,
            Estimator(method, priors, starts, seed, Workers(jobs, scheduler)),
            journal,
            first,
            progress,
        )
        records, released = journal.records, np.array([frame.iloc[-1] for frame in frames[1:]])
        released = np.vstack([released, np.full((horizon, released.shape[1]), math.nan)])
        actual = np.array([released[number : number + horizon] for number in range(len(samples))])
        items = [
            (*sample, record, values, (seed, _VAR_STREAM, first + number))
            for number, (sample, record, values) in enumerate(zip(samples, records, actual, strict=True))
        ]
        found = list(workers.map(_scores_at, (likelihood, null, lags), items, "Forecasting"))
    origins = periods_of_sample(likelihood)[first - 1 : -1].rename("origin")
    scores = {name: Scores(*map(np.array, zip(*(it[name] for it in found), strict=True))) for name in found[0]}
    return Evaluation(
        origins=origins,
        observables=likelihood.model.observables,
        actual=actual,
        scores=scores,
        estimates=pd.DataFrame([record[MODEL]["peaks"][0] for record in records], origins, list(likelihood.names)),
        estimator=method,
        window=window,
        null=null,
        lags=lags,
        notes=tuple(_notes(vintages, scores)),
        cautions=tuple(_cautions(vintages, frames[0], first, records)),
    )


def _first_forecast(likelihood: Likelihood, start: str | int, window: int | None) -> int:
    """Its position in the data."""
    index, least = likelihood.data.index, likelihood.model.file.options.presample + _FEWEST_PERIODS
    if isinstance(index, pd.PeriodIndex):
        if (date := parse_period(str(start))) is None:
            raise DataError(f"cannot read the start '{start}'. Write a date, like {index[-1]}.")
        position, span = date.asfreq(index.freq, "start").ordinal - index[0].ordinal, f"{index[0]}:{index[-1]}"
    elif str(start).isdecimal():
        position = int(start) - likelihood.first_row
        span = f"rows {likelihood.first_row}:{likelihood.first_row + len(index) - 1}"
    else:
        raise DataError(f"the data have no dates, so give the start as a row's number from 1, not '{start}'.")
    if not 0 <= position < len(index):
        raise DataError(f"the start {start} is not within the sample, {span}. It is the first period to forecast.")
    if position < least:
        raise DataError(
            f"the start {start} leaves {counted(position, 'period')} to estimate on. Leave {least} or more."
        )
    if window is not None and not least <= window <= position:
        raise DataError(f"the window cannot be {window}. Give {least} to {position}, the periods before {start}.")
    return int(position)


def _method(likelihood: Likelihood, estimator: str | None, priors: PriorSource) -> tuple[str, str | None]:
    """And a hash of the priors that it uses."""
    if estimator not in (None, *ESTIMATORS):
        raise WorkbenchError(f"there is no estimator '{estimator}'. Choose {' or '.join(ESTIMATORS)}.")
    if estimator == "ml" and priors is not None:
        raise WorkbenchError("maximum likelihood uses no priors. Leave them out, or choose the mode.")
    if estimator == "ml" or not likelihood.names:
        return "ml", None
    try:
        return "mode", load_priors(likelihood.model, priors, fixed=likelihood.fixed).fingerprint()
    except MissingPriorError:
        own = [name for name in likelihood.names if likelihood.model.file.estimated[name].prior]
        if estimator or priors is not None or any(not name.startswith("stderr_trend_") for name in own):
            raise
        return "ml", None


def _estimate(
    likelihood: Likelihood,
    samples: Sequence[tuple[int, pd.DataFrame]],
    null: Mapping[str, float],
    estimator: Estimator,
    journal: Journal,
    first: int,
    progress: bool,
) -> None:
    """Complete the journal. Origins follow one another, and each one's climbs are spread over the workers."""
    done, interval = len(journal.records), 0.2 if sys.stderr.isatty() else 10
    for number in tqdm(range(done, len(samples)), "Origins", leave=False, disable=not progress, mininterval=interval):
        (skipped, frame), earlier, record = samples[number], journal.records[-1] if number else {}, {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", WorkbenchWarning)  # the whole sample gave them
            try:
                free, nested = likelihood.on_window(frame, skipped), []
                if null:
                    known = earlier[NULL]["peaks"] if earlier else []
                    record[NULL] = estimator.record(free.restrict(null), first + number, known, not number)
                    nested = [record[NULL]["peaks"][0] | dict(null)]
                known = [*(earlier[MODEL]["peaks"] if earlier else []), *nested]
                record[MODEL] = estimator.record(free, first + number, known, not number)
            except WorkbenchError as error:
                origin = label(periods_of_sample(likelihood)[first + number - 1])
                raise type(error)(f"on the data up to {origin}, {error}") from None
        journal.append(record)


def _scores_at(
    shared: tuple[Likelihood, Mapping[str, float], int],
    item: tuple[int, pd.DataFrame, Mapping[str, Any], Matrix, tuple[int, ...]],
) -> dict[str, Scores]:
    (whole, null, lags), (skipped, frame, record, actual, seed) = shared, item
    horizon, free, found = len(actual), whole.on_window(frame, skipped), {}
    for name in (MODEL, NULL) if null else (MODEL,):
        system = (free.restrict(null) if name == NULL else free).state_space(record[name]["peaks"][0])
        found[name] = densities.of_model(system, frame, horizon)
    found[BVAR] = densities.of_bvar(frame.to_numpy(), horizon, lags, np.random.default_rng(seed))
    found[RANDOM_WALK] = densities.of_random_walk(frame.to_numpy(), horizon)
    return {name: density.scored(actual) for name, density in found.items()}


def _notes(vintages: Vintages, scores: Mapping[str, Scores]) -> Iterator[str]:
    if vintages.build and vintages.likelihood.treatment:
        yield (
            "The recipe's detrending was redone at each origin. A period's actual value is the one computed from the "
            "data up to that period. A filter revises its latest values most, which no forecaster here allows for."
        )
    if missing := int(np.isnan(scores[BVAR].mean).all(axis=(1, 2)).sum()):
        yield f"Gaps or too few periods leave the BVAR without a forecast at {counted(missing, 'origin')}."


def _cautions(vintages: Vintages, earliest: pd.DataFrame, first: int, records: Records) -> Iterator[str]:
    likelihood = vintages.likelihood
    if leak := vintages.leak(earliest):
        yield leak
    if unusual := np.count_nonzero(
        Regimes.of(likelihood.model).in_sample(likelihood.first_row, len(likelihood.data))[first:]
    ):
        yield (
            f"heteroskedastic_shocks give other sizes to the shocks of {counted(int(unusual), 'period')} that "
            "are forecast, but forecasts use the usual sds. The model's log scores and coverage suffer for it."
        )
    if rising := sum(not all(part["converged"] for part in record.values()) for record in records):
        yield (
            f"At {rising} of {len(records)} origins the best point is no peak: the search ended on a ridge, or at the "
            "edge of the region with a unique stable solution."
        )
