"""What the model implies over draws of its parameters: responses, decompositions, shocks, forecasts and moments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from workbench.core.arrays import Array, Matrix, Vector
from workbench.core.errors import WorkbenchError
from workbench.core.limits import MOST_BAND_POINTS, require_count
from workbench.core.parallel import Workers
from workbench.core.presentation import Summarised, in_report
from workbench.core.tables import Table
from workbench.likelihood.likelihood import Likelihood
from workbench.statespace.forecast import future_index
from workbench.statespace.moments import sample_moments, shares
from workbench.statespace.readout import Readout
from workbench.statespace.simulation_smoother import draw_futures, draw_history
from workbench.statespace.system import StateSpace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HORIZONS = (1, 4, 20, None)  # of the variance decompositions
_FUTURES = 10  # for each draw of the parameters
_STREAM = 6


@dataclass(frozen=True, eq=False, repr=False)
class Predictive(Summarised):
    """What the model implies over draws of its parameters, made by `Posterior.predictive`.

    Each frame has a row for each draw, so ``frame.quantile([0.05, 0.95])`` gives pointwise bands.

    Attributes
    ----------
    responses : pandas.DataFrame
        To shocks of one standard deviation. Columns are (shock, variable, period).
    variance_shares : pandas.DataFrame
        In percent. Columns are (horizon, variable, shock).
    shocks : pandas.DataFrame
        Drawn given the whole sample. Columns are (shock, date).
    variables : pandas.DataFrame
        Drawn together with those shocks. Columns are (variable, date).
    forecasts : pandas.DataFrame
        Several paths a draw, with measurement errors. Columns are (observable, date).
    moments : pandas.DataFrame
        Of samples simulated like the data. Columns are (moment, observable). `checks` compares them with the data's.
        A series with an estimated trend is in second differences.
    trends, cycles : pandas.DataFrame
        Of the series with estimated trends, given the whole sample. Columns are (observable, date). A column has the
        posterior distribution of its date, but a row is no draw of a path.

    Examples
    --------
    >>> predictive = wb.sample(likelihood, "priors.toml", ess=400).predictive(horizon=12, draws=20)
    >>> predictive.responses["e_r"]["y"].quantile([0.05, 0.95]).shape
    (2, 12)
    """

    likelihood: Likelihood
    responses: pd.DataFrame
    variance_shares: pd.DataFrame
    shocks: pd.DataFrame
    forecasts: pd.DataFrame
    moments: pd.DataFrame
    trends: pd.DataFrame = field(default_factory=pd.DataFrame)
    cycles: pd.DataFrame = field(default_factory=pd.DataFrame)
    variables: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)

    def tables(self) -> dict[str, Table]:
        """The variance decomposition and the predictive checks."""
        return in_report("predictive.tables")(self)

    def bands(self) -> dict[str, Table]:
        """The quantiles of every frame, a row for each of its columns."""
        return in_report("predictive.bands")(self)

    def plot_responses(self, shock: str) -> Figure:
        """Plot the responses to one shock, with their bands.

        Parameters
        ----------
        shock : str
            One that has a variance.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each variable.
        """
        return in_report("predictive.plot_responses")(self, shock)

    def plot_shocks(self) -> Figure:
        """Each smoothed shock, with its bands."""
        return in_report("predictive.plot_shocks")(self)

    def plot_trends(self) -> Figure:
        """Each estimated trend among its data, and the cycle around it, with their bands."""
        return in_report("predictive.plot_trends")(self)

    def plot_forecasts(self) -> Figure:
        """Each observable's forecast, with its bands."""
        return in_report("predictive.plot_forecasts")(self)

    def plot_variance_shares(self) -> Figure:
        """At the longest horizon that every variable has."""
        return in_report("predictive.plot_variance_shares")(self)

    def plot_checks(self) -> Figure:
        """A panel for each kind of moment: the simulated samples' range, and the data."""
        return in_report("predictive.plot_checks")(self)

    @property
    def checks(self) -> pd.DataFrame:
        """Each moment in the data and in simulated samples. `p` is the share of samples in which it is larger."""
        bands = self.moments.quantile([0.05, 0.5, 0.95]).T.set_axis(["q05", "median", "q95"], axis=1)
        frame = bands.assign(p=(self.moments > self.data_moments).mean())
        frame.insert(0, "data", self.data_moments)
        own = (self.moments.columns.unique(0)[-1], self.likelihood.model.observables[0])
        return frame.drop(index=[own]).dropna()

    @property
    def data_moments(self) -> pd.Series:
        """The data's own values of `moments`."""
        return pd.Series(_moments(self.likelihood, self.likelihood.data), self.moments.columns)


def predictive(
    likelihood: Likelihood, thetas: Matrix, variables: Sequence[str], horizon: int, seed: int, workers: Workers
) -> Predictive:
    model, dates = likelihood.model, likelihood.data.index
    variables = require_variables(likelihood, variables)
    if horizon < 1 or len(thetas) < 2:
        raise WorkbenchError(f"bands need a positive horizon and at least 2 draws, not {horizon} and {len(thetas)}.")
    require_count("the horizon times the draws", horizon * len(thetas), 1, MOST_BAND_POINTS)
    active = np.flatnonzero(likelihood.state_space(thetas[0]).shock_factor[: len(model.shocks)].any(axis=1)).tolist()
    shocks, shared = [model.shocks[index] for index in active], (likelihood, variables, active, horizon)
    items = [(theta, (seed, _STREAM, number)) for number, theta in enumerate(thetas)]
    found = zip(*workers.map(_implications, shared, items, "Bands"), strict=True)
    kinds = ["sd", "autocorrelation", f"correlation with {model.observables[0]}"]
    axes: list[dict[str, Sequence[object]]] = [
        {"shock": shocks, "variable": variables, "period": range(horizon)},
        {"horizon": [str(h or "infinite") for h in HORIZONS], "variable": variables, "shock": shocks},
        {"shock": shocks, "date": dates},
        {"observable": model.observables, "date": future_index(dates, horizon)},
        {"moment": kinds, "observable": model.observables},
        {"variable": variables, "date": dates},
    ]
    if model.file.estimated_trends:
        axes += 2 * [{"observable": list(model.file.estimated_trends), "date": dates}]
    columns = [pd.MultiIndex.from_product(list(axis.values()), names=list(axis)) for axis in axes]
    frames = (pd.DataFrame(np.reshape(p, (-1, len(c))), columns=c) for p, c in zip(found, columns, strict=True))
    parts = list(frames)
    history = parts.pop(5)
    return Predictive(likelihood, *parts, variables=history)


def require_variables(likelihood: Likelihood, variables: Sequence[str]) -> list[str]:
    likelihood.model.require_variables(names := [variables] if isinstance(variables, str) else variables)
    return list(dict.fromkeys(names or likelihood.model.observables))


def _implications(
    shared: tuple[Likelihood, list[str], list[int], int], item: tuple[Vector, tuple[int, ...]]
) -> tuple[Array, ...]:
    (likelihood, variables, active, horizon), (theta, seed) = shared, item
    system, data, generator = likelihood.state_space(theta), likelihood.data, np.random.default_rng(seed)
    rows = [system.variables.index(name) for name in variables]
    pushes = np.zeros((max(horizon, *HORIZONS[:-1]), len(system.transition), len(active)))
    pushes[0] = system.noise[:, active]
    paths = system.propagate(pushes)[:, : len(system.variables)]
    variances = [_unconditional(system)[:, active] if h is None else (paths[:h] ** 2).sum(axis=0) for h in HORIZONS]
    replica = system.long_run.simulate(len(data), generator).observables.mask(data.isna().to_numpy())
    path, shocks, unknown = draw_history(system, data.to_numpy(), generator)
    return (
        paths[:horizon, rows].T,
        np.array([shares(pd.DataFrame(variance)).to_numpy()[rows] for variance in variances]),
        shocks[:, active].T,
        draw_futures(system, data.to_numpy(), horizon, _FUTURES, generator).T,
        _moments(likelihood, replica),
        np.where(unknown[:, rows], np.nan, Readout.of(system).values(path)[:, rows]).T,
        *(_trends_and_cycles(system, data, generator) if system.trended else ()),
    )


def _trends_and_cycles(system: StateSpace, data: pd.DataFrame, generator: np.random.Generator) -> tuple[Matrix, Matrix]:
    """Series x dates. All dates share one normal draw, which keeps the pointwise bands smooth."""
    smoothed, names = system.smooth(data), list(system.trended)
    errors = generator.standard_normal(len(names))
    trends = smoothed.trends[names] + errors * smoothed.trend_se[names]
    cycles = smoothed.cycles[names] - errors * smoothed.variable_se[names]
    return trends.to_numpy().T, cycles.to_numpy().T


def _unconditional(system: StateSpace) -> Matrix:
    """Variables x shocks; NaN for a variable with a unit root."""
    variances = (system.stationary_part if system.nonstationary_variables else system).variance_decomposition()
    return np.where(variances.index.isin(system.nonstationary_variables)[:, None], np.nan, variances)


def _moments(likelihood: Likelihood, data: pd.DataFrame) -> Vector:
    """After any presample. A series with an estimated trend is differenced twice, as its likelihood is."""
    trends = likelihood.model.file.estimated_trends
    data = data.assign(**{name: data[name].diff().diff() for name in trends})[-likelihood.nobs :]
    now, lagged = sample_moments(data, 1).autocovariances
    with np.errstate(divide="ignore", invalid="ignore"):
        sd = np.sqrt(np.diag(now))
        return np.concatenate([sd, np.diag(lagged) / sd**2, now[0] / (sd[0] * sd)])
