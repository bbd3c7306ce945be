"""The posterior mode, its curvature, and Laplace's approximation to the marginal likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from workbench.core.arrays import Array, Indices, Matrix, Vector
from workbench.core.parallel import Workers, one_blas_thread
from workbench.core.presentation import Summarised, in_report
from workbench.core.tables import Table
from workbench.inference.bayes.marginal import prior_mass
from workbench.inference.bayes.mode_search import ModeSearch, search_modes
from workbench.inference.bayes.modes import local_shape
from workbench.inference.bayes.priors.joint import Priors
from workbench.inference.bayes.priors.reading import PriorSource
from workbench.inference.bayes.result import PriorMass
from workbench.inference.bayes.summary import implied_notes
from workbench.inference.bayes.target import Target, target_under
from workbench.inference.bayes.target_kernel import STRETCH
from workbench.inference.estimates import CONFIRMING_HITS
from workbench.likelihood.adequacy import Adequacy, adequacy_at
from workbench.likelihood.likelihood import Likelihood
from workbench.modfile.mode_file import mode_file_values
from workbench.optimize.climb import Peak
from workbench.statespace.smoothed import Smoothed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEAR_BOUND = 1e-3  # of the distance from the prior's median
_FLAT = 1e-4  # a curvature, where the prior's is about one
_SINGULAR = 1e-6  # an eigenvalue of the curvature, scaled to a unit diagonal
_RIVAL = 3.0  # log points below the mode, within which another peak may hold much of the mass
_CUT_OFF = 0.1  # log points of the normal's mass beyond the bounds
_FADED = 0.01  # of a prior lies beyond a bound that may be as good as its own end
_SLICE_SDS, _SLICE_POINTS = 2.0, 41


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PosteriorMode(Summarised):
    """The highest peak of a posterior that `posterior_mode` found, and the others.

    Attributes
    ----------
    logpost, loglik : float
        The log of likelihood times prior at the mode, which Dynare calls the log posterior, and the likelihood's part.
    estimates, sd : pandas.Series
        By parameter: the mode, and the sd of the normal distribution with its curvature. NaN where `notes` say why.
    laplace, laplace_dynare : float
        Laplace's approximation to the log marginal likelihood: with the prior rescaled to its bounds and to the region
        with a valid solution, and as in Dynare without. NaN if the mode is flat, on a bound or on an edge.
    optima : tuple of Peak
        The distinct end points of the climbs, best first, as in `Fit`.
    notes : tuple of str
        What a reader of these estimates has to know.

    Examples
    --------
    >>> mode = wb.posterior_mode(likelihood, "priors.toml")
    >>> print(f"{mode.estimates['rho_r']:.1f}")
    0.8
    """

    likelihood: Likelihood
    priors: Priors
    optima: tuple[Peak, ...]
    loglik: float
    laplace_dynare: float
    prior_mass: PriorMass
    remarks: Mapping[str, str]  # why a parameter has no sd
    notes: tuple[str, ...]
    cautions: tuple[str, ...]  # that the point is no mode, or not the only one
    adequacy: Adequacy
    slices: Array  # parameters x points x (value, log likelihood, log posterior)
    _covariance: Matrix

    @property
    def names(self) -> tuple[str, ...]:
        """The estimated parameters."""
        return self.likelihood.names

    @property
    def fixed(self) -> Mapping[str, float]:
        """The values at which parameters were held."""
        return dict(self.likelihood.fixed)

    @property
    def theta(self) -> Vector:
        """The mode, in the order of `names`."""
        return self.optima[0].theta.copy()

    @property
    def logpost(self) -> float:
        """The log of likelihood times prior at the mode."""
        return self.optima[0].value

    @property
    def laplace(self) -> float:
        """The log marginal likelihood, if the posterior is normal."""
        return self.laplace_dynare + self.prior_mass.renormalisation

    @property
    def estimates(self) -> pd.Series:
        """The mode by name."""
        return pd.Series(self.theta, list(self.names))

    @property
    def sd(self) -> pd.Series:
        """From the curvature at the mode."""
        return pd.Series(np.sqrt(np.diag(self._covariance)), list(self.names))

    @property
    def covariance(self) -> pd.DataFrame:
        """The inverse of the curvature at the mode."""
        return pd.DataFrame(self._covariance.copy(), list(self.names), list(self.names))

    @property
    def parameter_values(self) -> dict[str, float]:
        """The mode, with every value that was set or fixed."""
        return self.likelihood.parameter_values(self.theta)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Signs that the point is not the whole answer, or describes no economy."""
        return (*self.cautions, *self.adequacy.warnings)

    def smooth(self) -> Smoothed:
        """Shocks and variables given the whole sample, at the mode."""
        return self.likelihood.smooth(self.theta)

    def tables(self) -> dict[str, Table]:
        """The priors beside the mode, the marginal likelihood, the peaks, and the model's sds beside the data's."""
        return in_report("posterior_mode.tables")(self)

    def plot_slices(self) -> Figure:
        """The log posterior and the log likelihood along each parameter, with the others at the mode."""
        return in_report("posterior_mode.slices")(self)

    def to_dict(self) -> dict[str, Any]:
        """The keys of `workbench mode --json`."""
        names, estimates, sd = self.names, self.estimates, self.sd
        optima = [
            {"logpost": peak.value, "hits": peak.hits, "converged": peak.converged, "on_edge": peak.on_edge}
            | {"params": dict(zip(names, peak.theta, strict=True))}
            for peak in self.optima
        ]
        return {
            "logpost": self.logpost,
            "loglik": self.loglik,
            "laplace": self.laplace,
            "laplace_dynare": self.laplace_dynare,
            "params": {
                name: {"mode": estimates[name], "sd": sd[name], "remark": self.remarks.get(name)} for name in names
            },
            "priors": self.priors.to_dict(),
            "optima": optima,
            "slices": {
                name: dict(zip(("values", "loglik", "logpost"), points.T, strict=True))
                for name, points in zip(names, self.slices, strict=True)
            },
            "nobs": self.likelihood.nobs,
            "notes": self.notes,
            **self.adequacy.to_dict(),
            "warnings": self.warnings,
        }


def posterior_mode(
    likelihood: Likelihood,
    priors: PriorSource = None,
    *,
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> PosteriorMode:
    """Maximise likelihood times prior, from the start values, any mode_file, draws of the prior and random starts.

    With the curvature H at the mode of n parameters, Laplace's approximation is (Tierney and Kadane 1986)::

        log p(data) = log posterior + n/2 log 2 pi - 1/2 log det H

    Parameters
    ----------
    likelihood : Likelihood
        Its free parameters are estimated.
    priors : str, Path or mapping, optional
        As in `sample`.
    starts, seed, jobs, scheduler, progress
        As in `fit`.

    Returns
    -------
    PosteriorMode
        The mode, its sds, the marginal likelihood, and every peak found.

    Examples
    --------
    >>> mode = wb.posterior_mode(likelihood, "priors.toml", starts=16)
    >>> mode.laplace < mode.logpost
    True
    """
    target, workers = target_under(likelihood, priors), Workers(jobs, scheduler, progress)
    stored = mode_file_values(likelihood.model.file)
    known = [
        np.array([stored.get(name, start) for name, start in zip(likelihood.names, likelihood.start, strict=True)])
    ]
    with one_blas_thread():
        search = search_modes(target, starts, seed, workers, known if stored else (), "Searching")
        optima, (covariance, log_volume, remarks, notes) = search.in_theta(), _curvature(search)
        theta = optima[0].theta
        return PosteriorMode(
            likelihood=likelihood,
            priors=target.priors,
            optima=optima,
            loglik=likelihood(theta) - likelihood.log_moment_prior(theta),
            laplace_dynare=optima[0].value + log_volume,
            prior_mass=prior_mass(target, seed, workers),
            remarks=remarks,
            notes=(*notes, *implied_notes(likelihood, theta)),
            cautions=(*_cautions(search), *_cut_off(target.priors, theta, covariance, log_volume)),
            adequacy=adequacy_at(likelihood, theta),
            slices=_slices(likelihood, target, theta, np.sqrt(np.diag(covariance))),
            _covariance=covariance,
        )


def _curvature(search: ModeSearch) -> tuple[Matrix, float, dict[str, str], list[str]]:
    """The covariance, the log of the normal's volume, and the reasons for what is missing from them."""
    target, peak, count = search.target, search.peaks[0], len(search.target.names)
    covariance, curvature = np.full((count, count), math.nan), local_shape(target, peak.theta, central=True)[2]
    remarks = dict(_on_bounds(target, peak.theta, np.diag(curvature)))
    free = np.flatnonzero([name not in remarks for name in target.names])
    block, reason = curvature[np.ix_(free, free)], None
    if peak.on_edge:
        reason = "the mode is on the edge of a restriction"
    elif not peak.converged:
        reason = "the posterior is still rising there, at the edge of the region with a unique stable solution"
    elif free.size and (level := _level_parameters(block)).size:
        reason = f"neither the data nor the priors settle {', '.join(target.names[index] for index in free[level])}"
    if reason:
        return covariance, math.nan, remarks, [f"There are no sds and no Laplace approximation: {reason}."]
    stretch = np.abs(target.coordinates.unbound(peak.theta)[0][STRETCH, 0, free])
    covariance[np.ix_(free, free)] = np.linalg.inv(block) * np.outer(stretch, stretch)
    if remarks:
        note = f"There is no Laplace approximation on a bound. The other sds take {', '.join(remarks)} as known."
        return covariance, math.nan, remarks, [note]
    log_volume = (count * math.log(2 * math.pi) - np.linalg.slogdet(block)[1]) / 2 + np.log(stretch).sum()
    return covariance, float(log_volume), remarks, []


def _on_bounds(target: Target, point: Vector, curvatures: Vector) -> Iterator[tuple[str, str]]:
    """A bound is at infinity in these coordinates, so a climb ends near it, where the target has levelled off."""
    thetas, medians = target.coordinates.theta(np.array([point, target.start]))[0]
    for (name, prior), theta, median, curvature in zip(target.priors.items(), thetas, medians, curvatures, strict=True):
        for side, bound in (("lower", prior.lower), ("upper", prior.upper)):
            if abs(theta - bound) < _NEAR_BOUND * abs(median - bound) and abs(curvature) < _FLAT:
                yield name, f"at {side} bound"


def _level_parameters(curvature: Matrix) -> Indices:
    diagonal = np.diag(curvature)
    if diagonal.min() < _FLAT:
        return np.flatnonzero(diagonal < _FLAT)
    values, directions = np.linalg.eigh(curvature / np.sqrt(np.outer(diagonal, diagonal)))
    return np.flatnonzero(np.linalg.norm(directions[:, values < _SINGULAR], axis=1) > 0.01)


def _cautions(search: ModeSearch) -> Iterator[str]:
    best, *others = search.peaks
    if search.target.jacobian:
        poles = " and ".join(f"{name} at {edge:g}" for name, edge in search.target.priors.poles)
        yield (
            f"The posterior has no mode: the prior's density is infinite for {poles}, and climbs end there. This is "
            "the highest peak in the sampler's log and logit coordinates instead."
        )
    if best.hits < CONFIRMING_HITS:
        climbs = sum(peak.hits for peak in search.peaks)
        yield f"Only {best.hits} of {climbs} climbs reached this mode, so a higher one may exist. Use more starts."
    if others and best.value - others[0].value < _RIVAL:
        yield (
            f"Another peak is only {best.value - others[0].value:.2f} lower, and may hold much of the posterior. The "
            "sds and Laplace's approximation leave it out; `workbench sample` weighs them all."
        )


def _cut_off(priors: Priors, theta: Vector, covariance: Matrix, log_volume: float) -> Iterator[str]:
    """Of the bounds at which a prior has not died away by itself."""
    sds, excess = np.sqrt(np.diag(covariance)), {}
    for (name, prior), value, sd in zip(priors.items(), theta, sds, strict=True):
        density, cut = prior.density, (prior.distribution.cdf(prior.lower), prior.distribution.sf(prior.upper))
        bounds, ends = ndtr(-np.abs(value - np.array([[prior.lower, prior.upper], [density.origin, density.end]])) / sd)
        # The data can press on a bound that cuts off little of the prior, so what lies short of its own end counts.
        fading = (np.array([density.left, density.right]) != 0) & (np.array(cut) <= _FADED)
        beyond = float((bounds - fading * ends).sum())
        excess[name] = -math.log1p(-min(beyond, 0.999))
    if not math.isnan(log_volume) and (total := sum(excess.values())) > _CUT_OFF:
        names = ", ".join(name for name, part in excess.items() if part > total / 10)
        yield f"A bound cuts off the posterior of {names}, so Laplace's figure may be {total:.1f} too high."


def _slices(likelihood: Likelihood, target: Target, theta: Vector, sds: Vector) -> Array:
    priors, found = target.priors, []
    for index, prior in enumerate(priors.values()):
        reach = _SLICE_SDS * (sds[index] if sds[index] > 0 else prior.spread / 2)
        low, high = max(theta[index] - reach, prior.lower), min(theta[index] + reach, prior.upper)
        thetas = np.tile(theta, (_SLICE_POINTS, 1))
        thetas[:, index] = np.sort([*np.linspace(low, high, _SLICE_POINTS + 1)[1:-1], theta[index]])
        values = np.asarray(target.likelihood(thetas))
        logliks, valid = values.copy(), np.isfinite(values)
        logliks[valid] -= likelihood.log_moment_prior(thetas[valid])
        found.append(np.column_stack([thetas[:, index], logliks, values + priors.log_density(thetas)]))
    return np.array(found)
