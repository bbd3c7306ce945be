"""Several runs side by side: their odds or information criteria, their estimates and their responses."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import softmax

from workbench.analysis.responses import ImpulseResponses, impulse_responses
from workbench.core.errors import WorkbenchError
from workbench.core.limits import MOST_BAND_DRAWS, MOST_PERIODS_AHEAD, require_count
from workbench.core.presentation import Summarised, in_report
from workbench.core.tables import Table
from workbench.inference.bayes.comparison import require_comparable, require_same_data
from workbench.inference.bayes.posterior_mode import PosteriorMode
from workbench.inference.bayes.result import Posterior
from workbench.inference.matching.result import Match
from workbench.inference.ml.fit import Fit
from workbench.inference.ml.likelihood_ratio import LRTest
from workbench.likelihood.unit_roots import UnitRoots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Run: TypeAlias = Fit | Posterior | PosteriorMode | Match
_WITHOUT_ODDS = "To compare only the estimates and responses, add --no-odds (in Python, odds=False)."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Summarised):
    """Runs side by side, made by `compare`.

    Attributes
    ----------
    criteria : pandas.DataFrame
        A row for each run. Posteriors and modes have log_marginal, its se, and probability; fits have loglik,
        parameters, aic and bic. There are no columns if the runs cannot be ranked.
    estimates, se : pandas.DataFrame
        Parameters x runs: the maximum, the mode or the posterior mean, and its standard error or posterior sd.
    responses : dict of ImpulseResponses
        By run.
    notes : tuple of str
        What a reader has to know.

    Examples
    --------
    >>> fits = {"free": wb.fit(likelihood, starts=8), "held": wb.fit(likelihood.restrict({"iota": 0}), starts=8)}
    >>> wb.compare(fits).criteria["bic"].idxmin()
    'held'
    """

    runs: Mapping[str, Run]
    criteria: pd.DataFrame
    estimates: pd.DataFrame
    se: pd.DataFrame
    responses: dict[str, ImpulseResponses]
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the ranking."""
        return self.cautions

    def tables(self) -> dict[str, Table]:
        """The ranking and the estimates."""
        return in_report("comparison.tables")(self)

    def summary(self) -> str:
        """The verdict, any warnings, and the tables as text."""
        return "\n\n".join([in_report("comparison.verdict")(self), super().summary()])

    def plot(self, shock: str, variables: Sequence[str] | None = None) -> Figure:
        """Overlay the runs' responses to one shock.

        Parameters
        ----------
        shock : str
            As declared. Runs whose models lack it are left out.
        variables : sequence of str, optional
            By default up to 12 that the models share, observed ones first.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each variable, with 90% bands for each posterior.
        """
        return in_report("comparison.plot")(self, shock, variables)

    def to_dict(self) -> dict[str, Any]:
        """The keys of `workbench compare --json`."""
        params = {
            run: {name: {"estimate": value, "se": self.se.at[name, run]} for name, value in column.dropna().items()}
            for run, column in self.estimates.items()
        }
        return {
            "runs": list(self.runs),
            **{"log_marginal_se" if key == "se" else key: column.to_dict() for key, column in self.criteria.items()},
            "params": params,
            "irf": {run: found.to_dict()["irf"] for run, found in self.responses.items()},
            "notes": self.notes,
            "warnings": self.warnings,
        }


def compare(
    runs: Mapping[str, Run | LRTest] | Sequence[Run | LRTest],
    *,
    odds: bool = True,
    horizon: int = 20,
    draws: int = 200,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Comparison:
    """Rank runs on the same data, and set their estimates and responses side by side.

    Posteriors and modes get posterior probabilities, from equal prior ones. Fits of k parameters on T periods get
    AIC = 2 k - 2 log L and BIC = k log T - 2 log L.

    Parameters
    ----------
    runs : mapping or sequence
        Results of `fit`, `posterior_mode`, `sample`, `match` or `load_run`, by the names to show. A test stands for
        its unrestricted fit.
    odds : bool
        If False, nothing is ranked, and the runs may be on different data.
    horizon : int
        Periods of responses.
    draws : int
        Of each posterior, for the responses' bands.
    seed, jobs, scheduler
        As in `fit`.

    Returns
    -------
    Comparison
        The ranking, the estimates and the responses.

    Examples
    --------
    >>> held = likelihood.restrict({"iota": 0})
    >>> modes = [wb.posterior_mode(it, "priors.toml", starts=8) for it in (likelihood, held)]
    >>> print(f"{wb.compare(modes).criteria['probability'].sum():.2f}")
    1.00
    """
    named = _named(runs)
    require_count("the horizon", horizon, 1, MOST_PERIODS_AHEAD)
    require_count("the number of draws", draws, 0, MOST_BAND_DRAWS)
    criteria, notes, cautions = pd.DataFrame(index=list(named)), list[str](), list[str]()
    fits = {name: run for name, run in named.items() if isinstance(run, Fit)}
    posteriors = {name: run for name, run in named.items() if isinstance(run, Posterior | PosteriorMode)}
    if odds and len(named) in (len(fits), len(posteriors)):
        _require_comparable({**fits, **posteriors})
        criteria = _information_criteria(fits) if fits else _odds(posteriors)
        cautions += _doubts({**fits, **posteriors}, criteria)
    elif odds:
        notes.append("These runs are not ranked: that takes fits alone, or posteriors and modes alone.")
    responses = {}
    for name, run in named.items():
        try:
            basis = run.distance.model.with_values(run.parameter_values) if isinstance(run, Match) else run
            responses[name] = impulse_responses(basis, horizon, draws=draws, seed=seed, jobs=jobs, scheduler=scheduler)
        except WorkbenchError as error:
            if scheduler and isinstance(run, Posterior) and run._likelihood:
                raise
            notes.append(f"There are no responses for {name}: {error}")
    estimates, se = (pd.concat({name: _estimates(run)[part] for name, run in named.items()}, axis=1) for part in (0, 1))
    return Comparison(
        runs=named,
        criteria=criteria,
        estimates=estimates,
        se=se.reindex(estimates.index),
        responses=responses,
        notes=tuple(notes),
        cautions=(*cautions, *_own_warnings(named)),
    )


def _named(runs: Mapping[str, Run | LRTest] | Sequence[Run | LRTest]) -> dict[str, Run]:
    if not isinstance(runs, Mapping | list | tuple) or len(runs) < 2:
        raise WorkbenchError("a comparison needs two runs or more, in a list or in a dict by name.")
    pairs = runs.items() if isinstance(runs, Mapping) else ((f"run {n}", run) for n, run in enumerate(runs, start=1))
    named = {str(name): run.unrestricted if isinstance(run, LRTest) else run for name, run in pairs}
    for name, run in named.items():
        if not isinstance(run, Run):
            hint = " Open a folder with load_run." * isinstance(run, str | os.PathLike)
            raise WorkbenchError(f"{name} is a {type(run).__name__}, not an estimator's result.{hint}")
    return named


def _require_comparable(runs: Mapping[str, Fit | Posterior | PosteriorMode]) -> None:
    (name, first), *others = runs.items()
    for other_name, other in others:
        try:
            if isinstance(first, Fit) or isinstance(other, Fit):
                _require_comparable_fits(first, other)
            else:
                require_comparable(first.likelihood, first.priors, other.likelihood, other.priors)
        except WorkbenchError as error:
            raise WorkbenchError(f"{name} and {other_name} cannot be ranked: {error}\n{_WITHOUT_ODDS}") from None


def _require_comparable_fits(first: Any, second: Any) -> None:
    require_same_data(first.likelihood, second.likelihood, "an information criterion")
    if first.penalty or second.penalty:
        raise WorkbenchError("AIC and BIC need maxima of the likelihood, and a fit with a prior on moments is none.")
    ours, theirs = (UnitRoots.at(fit.likelihood, fit.theta) for fit in (first, second))
    ours.require_same(theirs, "in one run", "in the other", "the ranking")


def _information_criteria(fits: Mapping[str, Fit]) -> pd.DataFrame:
    rows = [
        (fit.loglik, count, 2 * count - 2 * fit.loglik, count * math.log(fit.nobs) - 2 * fit.loglik)
        for fit in fits.values()
        for count in [len(fit.names) - fit.uncertainty.unidentified]
    ]
    return pd.DataFrame(rows, list(fits), ["loglik", "parameters", "aic", "bic"])


def _odds(runs: Mapping[str, Posterior | PosteriorMode]) -> pd.DataFrame:
    """No run has a probability unless all have a figure that can be trusted."""
    rows = [
        (run.log_marginal.bridge, run.log_marginal.bridge_se)
        if isinstance(run, Posterior)
        else (run.laplace, run.prior_mass.se)
        for run in runs.values()
    ]
    frame = pd.DataFrame(rows, list(runs), ["log_marginal", "se"])
    trusted = frame["log_marginal"].notna().all() and all(getattr(run, "converged", True) for run in runs.values())
    return frame.assign(probability=softmax(frame["log_marginal"].to_numpy()) if trusted else np.nan)


def _doubts(runs: Mapping[str, Fit | Posterior | PosteriorMode], criteria: pd.DataFrame) -> Iterator[str]:
    for name, run in runs.items():
        if isinstance(run, Fit) and not run.optima[0].converged:
            yield f"{name}: the best point is no maximum, so its criteria may be too high."
        elif not isinstance(run, Fit) and math.isnan(criteria.at[name, "log_marginal"]):
            yield f"{name} has no marginal likelihood, so there are no odds. Its own report says why."


def _own_warnings(runs: Mapping[str, Run]) -> Iterator[str]:
    for name, run in runs.items():
        if isinstance(run, Posterior) and not run.converged:
            yield f"{name} has not converged, so it gives no odds, and its estimates should not be reported."
        said = run.notes if isinstance(run, Posterior) else run.cautions if isinstance(run, PosteriorMode) else ()
        yield from (f"{name}: {text}" for text in said)
    if doubted := [name for name, run in runs.items() if getattr(getattr(run, "adequacy", None), "warnings", ())]:
        yield f"The estimates of {', '.join(doubted)} came with a warning that they may describe no economy. See there."


def _estimates(run: Run) -> tuple[pd.Series, pd.Series]:
    if isinstance(run, Posterior):
        found, se = run.statistics["mean"], run.statistics["sd"]
    else:
        found, se = run.estimates, run.sd if isinstance(run, PosteriorMode) else run.se
    return pd.Series({**found, **run.fixed}, dtype=float), se
