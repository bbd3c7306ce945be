"""A sampled posterior: draws and what is known of them, whatever sampled them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench import __version__
from workbench.core.arrays import Array, Indices, Matrix, Vector
from workbench.core.errors import InvalidPointError, WorkbenchError
from workbench.core.parallel import Workers
from workbench.core.presentation import Summarised, in_report
from workbench.core.tables import Table
from workbench.inference.bayes import arviz_adapter
from workbench.inference.bayes.points import POINTS, Point, warn_of_separate_modes
from workbench.inference.bayes.predictive import Predictive, predictive
from workbench.inference.bayes.priors.joint import Priors
from workbench.inference.bayes.sensitivity import Sensitivity, sensitivity
from workbench.inference.estimates import kept
from workbench.likelihood.adequacy import Adequacy
from workbench.likelihood.likelihood import Likelihood
from workbench.statespace.smoothed import Smoothed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class PriorMass:
    """What a prior must be divided by to be a distribution on the valid points. NaN where too few draws count."""

    bounds_share: float  # of the prior, within the bounds
    valid_share: float  # of that, with a finite likelihood
    log_moment_mass: float = 0.0  # the log of the mean, over that, of a prior on moments
    se: float = math.nan  # of `renormalisation`

    @property
    def renormalisation(self) -> float:
        return -math.log(self.bounds_share) - math.log(self.valid_share) - self.log_moment_mass


@dataclass(frozen=True)
class MarginalLikelihood:
    """In logs. An estimate that does not exist is NaN."""

    laplace: float
    harmonic: float
    bridge: float
    bridge_se: float  # with the error of valid_share
    bounds_share: float  # of the prior, within the bounds
    valid_share: float  # of that, with a finite likelihood
    log_moment_mass: float = 0.0  # the log of the mean, over that, of a prior on moments
    unscaled: Mapping[str, float] | None = None  # kept only if the prior's mass is unknown

    @property
    def prior_mass(self) -> PriorMass:
        return PriorMass(self.bounds_share, self.valid_share, self.log_moment_mass)

    @property
    def renormalisation(self) -> float:
        """What each estimate includes for the prior's mass. Dynare's figures leave it out."""
        return self.prior_mass.renormalisation

    @property
    def dynare_scale(self) -> dict[str, float]:
        """The three estimates without that."""
        methods = ("laplace", "harmonic", "bridge")
        return dict(self.unscaled or {method: getattr(self, method) - self.renormalisation for method in methods})

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "unscaled"}


@dataclass(frozen=True, eq=False)
class SeparateMode:
    theta: Vector
    share: float  # of the draws
    loglik: float
    regular: bool  # neither flat nor at the edge of the valid region
    telling: tuple[str, ...]  # the parameters that set it apart from the other modes


@dataclass(frozen=True, eq=False)
class Draws:
    """Each array is chains x draws. A chain may pool several walkers, whose draws are each in time order."""

    theta: Array  # with a last axis of parameters
    loglik: Matrix
    log_prior: Matrix  # with any prior on moments
    walker: Indices
    thin: int = 1  # steps between a walker's draws

    def by_step(self) -> Array:
        """Chains x steps x walkers x parameters."""
        order = np.argsort(self.walker, axis=1, kind="stable")
        paths = np.take_along_axis(self.theta, order[..., None], axis=1)
        return paths.reshape(len(paths), self.walker.max() + 1, -1, paths.shape[-1]).swapaxes(1, 2)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Summarised):
    """Draws from a posterior, made by `sample`.

    Attributes
    ----------
    draws : pandas.DataFrame
        A column for each parameter, indexed by chain and draw.
    statistics : pandas.DataFrame
        A row for each parameter: mean, sd, mode, quantiles, the shortest 90% interval, and diagnostics.
    converged : bool
        Whether the run met its targets. `status` says it in words, with the figures.
    log_marginal : MarginalLikelihood
        The log marginal likelihood by three methods; report `bridge`.
    notes : tuple of str
        What a reader has to know, apart from `status`.

    Examples
    --------
    >>> posterior = wb.sample(likelihood, "priors.toml", ess=400)
    >>> interval = posterior.statistics.loc["phi_pi", ["hpd_low", "hpd_high"]]
    >>> posterior.smooth().shocks.shape
    (96, 3)
    """

    chains: Draws
    statistics: pd.DataFrame
    modes: tuple[SeparateMode, ...]  # heaviest first
    log_marginal: MarginalLikelihood
    converged: bool
    status: str
    notes: tuple[str, ...]
    evaluations: int
    nobs: int
    fixed: Mapping[str, float]
    data: pd.DataFrame
    parameter_values: Mapping[str, float]  # at the mode, with every value that was set or fixed
    mode_note: str | None  # why `parameter_values` are not the mode in `statistics`, if they are not
    prior_summary: Mapping[str, Mapping[str, Any]]  # Priors.to_dict
    prior_source: str
    _priors: Priors | None
    _likelihood: Likelihood | None
    adequacy: Adequacy | None = None  # at `parameter_values`; None in a run of the first release

    @property
    def warnings(self) -> tuple[str, ...]:
        """Signs that the mode describes no economy: sds far from the data's, or outlying periods."""
        return self.adequacy.warnings if self.adequacy else ()

    @property
    def names(self) -> tuple[str, ...]:
        """The sampled parameters."""
        return tuple(self.statistics.index)

    @property
    def likelihood(self) -> Likelihood:
        """The likelihood that was sampled."""
        return kept(self._likelihood)

    @property
    def priors(self) -> Priors:
        """The priors that it was sampled under."""
        if self._priors is None:
            raise WorkbenchError("the first release saved only these priors' shapes and moments: see `prior_summary`.")
        return self._priors

    @property
    def draws(self) -> pd.DataFrame:
        """A column for each parameter, indexed by chain and draw."""
        theta = self.chains.theta
        index = pd.MultiIndex.from_product(map(range, theta.shape[:2]), names=["chain", "draw"])
        return pd.DataFrame(theta.reshape(len(index), -1).copy(), index, list(self.names))

    def point(self, at: Point = "mode") -> Vector:
        """Sum the posterior up in one set of parameter values.

        Parameters
        ----------
        at : {"mode", "mean", "median"}
            Which. You are warned if a mean or a median may lie between separate modes.

        Returns
        -------
        numpy.ndarray
            In the order of `names`.

        Raises
        ------
        InvalidPointError
            If the model has no solution there, as may happen between two modes.
        """
        if at not in POINTS:
            raise WorkbenchError(f"there is no point '{at}' of a posterior. Choose {', '.join(POINTS)}.")
        if at == "mode":
            return np.array([self.parameter_values[name] for name in self.names])
        theta = self.statistics[at].to_numpy(copy=True)
        try:
            if self._likelihood is not None:
                self._likelihood.state_space(theta)
        except InvalidPointError as error:
            raise type(error)(f"at the posterior {at}, {error}\nUse the mode.") from None
        warn_of_separate_modes((mode.share for mode in self.modes), at)
        return theta

    def smooth(self, at: Point = "mode") -> Smoothed:
        """Smooth the data at one point of the posterior. For bands over the parameters too, see `predictive`.

        Parameters
        ----------
        at : {"mode", "mean", "median"}
            The parameter values to use.

        Returns
        -------
        Smoothed
            Shocks and variables given the whole sample.
        """
        return self.likelihood.smooth(self.point(at))

    def predictive(
        self,
        variables: Sequence[str] = (),
        *,
        horizon: int = 20,
        draws: int = 400,
        seed: int = 0,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> Predictive:
        """What the model implies over draws of its parameters.

        Parameters
        ----------
        variables : sequence of str
            Those whose responses and variance decompositions are wanted; by default the observed ones.
        horizon : int
            Periods of responses and forecasts.
        draws : int
            How many of the posterior's draws to use.
        seed, jobs, scheduler
            As in `sample`.

        Returns
        -------
        Predictive
            Responses, variance shares, smoothed shocks, forecasts and moments, a row for each draw.
        """
        thetas = self.draws.to_numpy()
        chosen = np.random.default_rng(seed).permutation(len(thetas))[: max(draws, 0)]
        return predictive(self.likelihood, thetas[chosen], variables, horizon, seed, Workers(jobs, scheduler))

    def sensitivity(self, *, seed: int = 0, jobs: int | None = None, scheduler: str | None = None) -> Sensitivity:
        """Measure how much each parameter owes to the data, and how much to the priors.

        Parameters
        ----------
        seed, jobs, scheduler
            As in `sample`.

        Returns
        -------
        Sensitivity
            By power-scaling the draws, and from Fisher's information at the heaviest mode.
        """
        draws = self.chains.theta, self.chains.log_prior, self.chains.loglik
        return sensitivity(self.likelihood, self.priors, self.modes[0].theta, draws, seed, Workers(jobs, scheduler))

    def to_dict(self) -> dict[str, Any]:
        """The keys of `workbench sample --json`."""
        return {
            "converged": self.converged,
            "status": self.status,
            "params": self.statistics.to_dict("index"),
            "log_marginal": self.log_marginal.to_dict(),
            "log_marginal_dynare": self.log_marginal.dynare_scale,
            "priors": {name: dict(prior) for name, prior in self.prior_summary.items()},
            "modes": [{"share": m.share, "params": dict(zip(self.names, m.theta, strict=True))} for m in self.modes],
            "nobs": self.nobs,
            "draws": self.chains.loglik.size,
            "evaluations": self.evaluations,
            "notes": self.notes,
            **(self.adequacy.to_dict() if self.adequacy else {}),
        }

    def to_arviz(self) -> Any:
        """ArviZ's own object: an InferenceData under 0.23, a DataTree under 1.x."""
        from xarray import Dataset

        chains, data, axes = self.chains, self.data, ("chain", "draw")
        coordinates = dict(zip(axes, map(range, chains.loglik.shape), strict=True))
        statistics = {"lp": chains.loglik + chains.log_prior, "loglik": chains.loglik, "walker": chains.walker}
        about = {"inference_library": "dsge-workbench", "inference_library_version": __version__, "status": self.status}
        parameters = {arviz_adapter.variable_name(name): chains.theta[..., n] for n, name in enumerate(self.names)}
        groups = {
            "posterior": Dataset(
                {name: (axes, values.copy()) for name, values in parameters.items()}, coordinates, about
            ),
            "sample_stats": Dataset({name: (axes, values.copy()) for name, values in statistics.items()}, coordinates),
            "observed_data": Dataset(
                {name: ("period_", data[name].to_numpy()) for name in data}, {"period_": list(map(str, data.index))}
            ),
        }
        return arviz_adapter.arviz_object(groups)

    def to_netcdf(self, path: str | Path) -> None:
        """Write the draws for `arviz.from_netcdf`, under ArviZ 0.23 or 1.x.

        Parameters
        ----------
        path : str or Path
            The file to write.
        """
        arviz_adapter.write_netcdf(self.to_arviz(), Path(path))

    def tables(self) -> dict[str, Table]:
        """The statistics, the modes and the marginal likelihood."""
        return in_report("posterior.tables")(self)

    def summary(self) -> str:
        """The verdict on convergence, then the tables."""
        return in_report("posterior.summary")(self)

    def _repr_html_(self) -> str:
        return in_report("posterior.html")(self)

    def plot_densities(self) -> Figure:
        """Each parameter's prior and posterior density."""
        return in_report("posterior_plots.densities")(self)

    def plot_traces(self) -> Figure:
        """For each chain one walker's path, and the median and 90% range of all its walkers at each step."""
        return in_report("posterior_plots.traces")(self)

    def plot_ranks(self) -> Figure:
        """Where each chain's draws rank among all the draws. Chains that agree give flat lines at one."""
        return in_report("posterior_plots.ranks")(self)
