"""Maximum likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from workbench.core.arrays import Vector
from workbench.core.errors import InvalidPointError, ModelFileError
from workbench.core.parallel import SERIAL, Workers
from workbench.core.presentation import in_report
from workbench.core.tables import Table
from workbench.inference.estimates import CONFIRMING_HITS, Estimates, kept
from workbench.inference.ml.profile import Profile, profile
from workbench.inference.ml.standard_errors import likelihood_uncertainty
from workbench.likelihood.adequacy import Adequacy, adequacy_at
from workbench.likelihood.likelihood import Likelihood
from workbench.likelihood.restrictions import broken_among, margin_units
from workbench.likelihood.unit_roots import comparable_peaks
from workbench.optimize.climb import Peak
from workbench.optimize.search import PeakSearch, Seed
from workbench.statespace.smoothed import Smoothed
from workbench.statespace.system import StateSpace


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Estimates):
    """The highest maximum of a likelihood that `fit` found, and the others.

    Attributes
    ----------
    loglik : float
        The log likelihood at the estimates.
    penalised_loglik : float or None
        With a prior on moments, the maximum: `loglik` plus the log of that prior. The `optima` are then its peaks.
    estimates, se, sandwich_se : pandas.Series
        By parameter. A standard error is NaN for a parameter on a bound or not identified.
    optima : tuple of Peak
        The distinct end points of the climbs, best first, each with `value`, `theta`, `hits`, `converged` and
        `on_edge`.
    notes : tuple of str
        What a reader of these estimates has to know.
    warnings : tuple of str
        Signs that the estimates describe no economy: sds far from the data's, or outlying periods.

    Examples
    --------
    >>> fit = wb.fit(likelihood, starts=16)
    >>> fit.on_bounds(fit.optima[0])
    ['iota']
    >>> inside = fit.at(fit.best_inside())
    >>> shocks = inside.smooth().shocks
    """

    nobs: int
    _likelihood: Likelihood | None
    adequacy: Adequacy | None = None  # None in a run of the first release
    penalty: str | None = None  # the prior on moments, in words
    log_moment_priors: tuple[float, ...] = ()  # its log at each optimum

    @property
    def likelihood(self) -> Likelihood:
        """The likelihood that was maximised."""
        return kept(self._likelihood)

    @property
    def loglik(self) -> float:
        """The log likelihood at the estimates."""
        return self._logliks[0]

    @property
    def penalised_loglik(self) -> float | None:
        """What was maximised, if there is a prior on moments."""
        return self.optima[0].value if self.penalty else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """Signs that the estimates describe no economy."""
        return self.adequacy.warnings if self.adequacy else ()

    @property
    def _logliks(self) -> list[float]:
        priors = self.log_moment_priors or (0.0,) * len(self.optima)
        return [peak.value - prior for peak, prior in zip(self.optima, priors, strict=True)]

    @property
    def sandwich_se(self) -> pd.Series:
        """White's (1982) standard errors, which do not need normal shocks."""
        sandwich = self.uncertainty.sandwich
        return self.se * math.nan if sandwich is None else self._by_name(np.sqrt(np.diag(sandwich)))

    def best_inside(self, null: Mapping[str, float] | None = None) -> Peak | None:
        """Find the highest of `optima` with no parameter on a bound, and off the edges of the restrictions.

        Parameters
        ----------
        null : mapping, optional
            A parameter may be on a bound if it is there at its value in `null`.

        Returns
        -------
        Peak or None
            None if no climb converged to such a point.
        """
        for peak in self.optima:
            values = dict(zip(self.names, peak.theta, strict=True))
            if (
                peak.converged
                and not peak.on_edge
                and all(values[name] == (null or {}).get(name) for name in self.on_bounds(peak))
            ):
                return peak
        return None

    def at(self, peak: Peak) -> Fit:
        """Treat another optimum as if it were the highest, for its standard errors, smoother and so on.

        Parameters
        ----------
        peak : Peak
            One of `optima`.

        Returns
        -------
        Fit
            With that optimum and those below it.
        """
        return fit_from(
            self.likelihood, PeakSearch(self.likelihood, self.space, self.optima[self.optima.index(peak) :])
        )

    def state_space(self) -> StateSpace:
        """The model solved at the estimates."""
        return self.likelihood.state_space(self.theta)

    def smooth(self) -> Smoothed:
        """Shocks and variables given the whole sample, at the estimates."""
        return self.likelihood.smooth(self.theta)

    def profile(
        self, name: str, *, level: float = 0.95, jobs: int | None = None, scheduler: str | None = None
    ) -> Profile:
        """Maximise the likelihood over the other parameters, along one.

        Parameters
        ----------
        name : str
            An estimated parameter.
        level : float
            Of the confidence set, which inverts the likelihood-ratio test.
        jobs, scheduler
            As in `fit`.

        Returns
        -------
        Profile
            The curve, and the confidence set as `intervals`.
        """
        self.likelihood.require_estimated([name])
        return profile(PeakSearch(self.likelihood, self.space, self.optima), name, level, Workers(jobs, scheduler))

    def tables(self) -> dict[str, Table]:
        """The estimates, the distinct optima, and the model's sds beside the data's."""
        return in_report("fit.tables")(self)

    def to_dict(self) -> dict[str, Any]:
        """The keys of `workbench fit --json`."""
        optima = [
            {"loglik": loglik, **({"penalised_loglik": peak.value} if self.penalty else {}), **self._optimum_dict(peak)}
            for peak, loglik in zip(self.optima, self._logliks, strict=True)
        ]
        return {
            "loglik": self.loglik,
            "estimator": f"{'penalised ' * bool(self.penalty)}maximum likelihood",
            "penalised_loglik": self.penalised_loglik,
            "nobs": self.nobs,
            "params": self._params_dict(se_sandwich=self.sandwich_se),
            "optima": optima,
            "notes": self.notes,
            "binding_restrictions": self.uncertainty.binding,
            **(self.adequacy.to_dict() if self.adequacy else {}),
        }


def fit_from(likelihood: Likelihood, search: PeakSearch) -> Fit:
    """A finished search as a result, with the standard errors at its best peak."""
    best = search.peaks[0]
    uncertainty, penalty = likelihood_uncertainty(likelihood, search.space, best), likelihood.penalty
    adequacy = adequacy_at(likelihood, best.theta)
    result = Fit(
        names=likelihood.names,
        fixed=dict(likelihood.fixed),
        optima=search.peaks,
        space=search.space,
        uncertainty=uncertainty,
        notes=uncertainty.notes,
        parameter_values=likelihood.parameter_values(best.theta),
        nobs=likelihood.nobs,
        _likelihood=likelihood,
        adequacy=replace(
            adequacy, warnings=(*_runaways(search), *_unusual_signs(likelihood, best), *adequacy.warnings)
        ),
        penalty=penalty,
        log_moment_priors=tuple(likelihood.log_moment_prior(peak.theta) for peak in search.peaks if penalty),
    )
    return replace(result, notes=(*result.notes, *_doubts(result)))


def _runaways(search: PeakSearch) -> Iterator[str]:
    if names := ", ".join(search.objective.names[index] for index in search.peaks[0].runaways):
        yield (
            f"No maximum was found: the likelihood was still rising with the size of {names} where the search gave "
            "up, at these values. Check the units of the data, or give estimated_params a bound there."
        )


def _unusual_signs(likelihood: Likelihood, best: Peak) -> Iterator[str]:
    """Of a built-in model that comes with restrictions, if they are not in use."""
    supplied = likelihood.model.file.supplied
    if not (supplied and supplied.signs):
        return
    signs = likelihood.model.with_restrictions(supplied.signs).file.restrictions
    solution = likelihood.model.solve(likelihood.parameter_values(best.theta))
    if broken := broken_among(signs, margin_units(signs, solution), solution):
        turned = ", ".join(dict.fromkeys(restriction.variable for restriction in broken))
        yield (
            f"At this maximum the model does not work as its paper describes: the response of {turned} has the wrong "
            f"sign. To keep to the usual signs, add --restrictions {supplied.signs}."
        )


def _doubts(result: Fit) -> Iterator[str]:
    best, climbs = result.optima[0], sum(peak.hits for peak in result.optima)
    if best.hits < CONFIRMING_HITS and result.names:
        yield f"Only {best.hits} of {climbs} climbs reached this maximum, so a higher one may exist. Use more starts."
    if result.penalty:
        yield f"This is penalised maximum likelihood, with {result.penalty}."
    if (inside := result.best_inside() or best) is not best:
        yield (
            f"This maximum depends on the {'restrictions' if best.on_edge else 'bounds'}. The best one inside them is "
            f"{best.value - inside.value:.2f} lower (optimum {result.optima.index(inside) + 1})."
        )


def fit(
    likelihood: Likelihood,
    *,
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Fit:
    """Maximise the likelihood within its bounds, from its start values and from random ones.

    Parameters
    ----------
    likelihood : Likelihood
        Priors in its model file are ignored, except that their supports are bounds.
    starts : int, optional
        The number of random starts. By default the search goes on until its best maximum has been hit several times.
    seed : int
        The same seed gives the same numbers, however the work is spread.
    jobs : int, optional
        Local processes; by default one for each core.
    scheduler : str, optional
        The address of a Dask cluster to use instead.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Fit
        The estimates, their standard errors, and every optimum found.

    Examples
    --------
    >>> fit = wb.fit(likelihood, starts=16, seed=1)
    >>> round(fit.loglik, 1)
    20.2
    >>> print(f"{fit.estimates['rho_r']:.2f} ({fit.se['rho_r']:.2f})")
    0.86 (0.02)
    """
    if not likelihood.names:
        raise ModelFileError(f"{likelihood.model.name} has no free parameter. List some in estimated_params.")
    search = find_peaks(likelihood, starts, seed, Workers(jobs, scheduler, progress))
    return fit_from(likelihood, search)


def find_peaks(
    likelihood: Likelihood, starts: int | None, seed: Seed, workers: Workers, known: Sequence[Vector] = ()
) -> PeakSearch:
    """The likelihood's peaks. Raises the reason if it is nowhere finite."""
    likelihood.require_valid_start()
    search = PeakSearch.of(likelihood)
    search = (
        search.climb_from([likelihood.start], SERIAL)
        .climb_from(known, workers)
        .explore(starts, seed, workers, "Searching")
    )
    if not search.peaks:
        try:
            likelihood.contributions()
        except InvalidPointError as error:
            raise type(error)(f"{error}\nNo random start within the bounds was valid either.") from None
        raise InvalidPointError("the likelihood is not finite at any start. Check the scale of the data.")
    return comparable_peaks(likelihood, search.finished())
