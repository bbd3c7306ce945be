"""A linear Gaussian state-space system, from a solved model or from matrices."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy.linalg

from workbench.arrays import Indices, Matrix, Vector
from workbench.errors import DataError, NonStationaryError, WorkbenchError, WorkbenchWarning
from workbench.model.solution import Solution

if TYPE_CHECKING:
    from workbench.statespace.filtering import Filtered
    from workbench.statespace.forecast import Forecast
    from workbench.statespace.moments import Moments
    from workbench.statespace.smoothed import Smoothed

UNIT_ROOT = 1 - 1e-6


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x = transition x(-1) + impact e,    y = observation_mean + trend t + design x + u.

    x is in deviations from `mean`. The shocks are e = shock_factor N(0, I), and the measurement errors
    u = measurement_factor N(0, I). Any covariance may be singular.
    """

    variables: tuple[str, ...]  # name the first elements of x; any others are auxiliary
    shocks: tuple[str, ...]
    observables: tuple[str, ...]
    transition: Matrix = field(repr=False)
    impact: Matrix = field(repr=False)
    shock_factor: Matrix = field(repr=False)
    design: Matrix = field(repr=False)
    measurement_factor: Matrix = field(repr=False)
    mean: Vector = field(repr=False)  # of the named variables
    observation_mean: Vector = field(repr=False)
    trend: Vector = field(repr=False)
    first_time: float = 1.0  # t in the first period
    initial_covariance: Matrix | None = field(default=None, repr=False)  # of the first x; default stationary
    diffuse: bool = False  # nothing is known beforehand about where the unit roots start

    @classmethod
    def from_solution(cls, solution: Solution) -> StateSpace:
        names = tuple(solution.steady_state)
        levels = np.array(list(solution.steady_state.values()))
        mean = np.log(levels) if solution.loglinear else levels
        observed = [names.index(name) for name in solution.observables]
        return cls(
            variables=names,
            shocks=solution.shocks,
            observables=solution.observables,
            transition=solution.transition,
            impact=solution.impact,
            shock_factor=solution.shock_factor,
            design=np.eye(len(solution.variables))[observed],
            measurement_factor=solution.measurement_factor,
            mean=mean,
            observation_mean=mean[observed],
            trend=solution.trend,
        )

    @cached_property
    def states(self) -> Indices:
        """The elements of x that carry over to the next period."""
        return np.flatnonzero(self.transition.any(axis=0)).astype(np.int64)

    @cached_property
    def noise(self) -> Matrix:
        """x's response to independent one-sd shocks; correlated ones are orthogonalised in their order."""
        return self.impact @ self.shock_factor

    def stationary_covariance(self, noise: Matrix | None = None) -> Matrix:
        """Solve P = T P T' + R R', the unconditional covariance of x (Hamilton 1994, section 10.2).

        Raises NonStationaryError, naming the variables, if T has a unit root.
        """
        self.require_stationary()
        noise = self.noise if noise is None else noise
        carried, loading = noise[self.states], self.transition[:, self.states]
        if not self.states.size:
            return noise @ noise.T
        # Balancing keeps the solver accurate when the variables' units differ by many orders.
        balanced, (units, _) = scipy.linalg.matrix_balance(loading[self.states], permute=False, separate=True)
        scaled = carried / units[:, None]
        inner = scipy.linalg.solve_discrete_lyapunov(balanced, scaled @ scaled.T, method="bilinear")
        covariance = loading @ (inner * np.outer(units, units)) @ loading.T + noise @ noise.T
        return (covariance + covariance.T) / 2

    def require_stationary(self) -> None:
        if names := self.nonstationary_variables:
            raise NonStationaryError(
                f"the model has a unit root in {', '.join(names)}, so there is no unconditional distribution. "
                "Write the model in stationary variables, or add the option diffuse_filter to estimation."
            )

    @cached_property
    def _unit_root_basis(self) -> Matrix:
        """Orthonormal columns that span the states' unit roots."""
        carried = self.transition[np.ix_(self.states, self.states)]
        if not self.states.size or np.abs(np.linalg.eigvals(carried)).max() <= UNIT_ROOT:
            return carried[:, :0]
        _, basis, count = scipy.linalg.schur(carried, sort=lambda re, im: np.hypot(re, im) > UNIT_ROOT)
        return basis[:, :count]

    @cached_property
    def nonstationary_variables(self) -> tuple[str, ...]:
        if not self._unit_root_basis.size:
            return ()
        weight = np.abs(self.transition[:, self.states] @ self._unit_root_basis).max(axis=1)
        named = zip(self.variables, weight, strict=False)
        return tuple(name for name, size in named if size > 1e-9 * weight.max()) or ("an auxiliary variable",)

    @cached_property
    def stationary_part(self) -> StateSpace:
        """The system without its unit roots. Variables that have none behave exactly as before."""
        if not self._unit_root_basis.size:
            return self
        basis, transition = self._unit_root_basis, self.transition.copy()
        transition[:, self.states] -= transition[:, self.states] @ basis @ basis.T
        return replace(self, transition=transition, diffuse=False)

    @cached_property
    def diffuse_directions(self) -> Matrix:
        """The columns along which the first x is diffuse.

        Their scale sets the likelihood's constant. As in Dynare, they are orthonormal in the states.
        """
        directions = self.transition[:, self.states] @ self._unit_root_basis
        measured = np.abs(self.transition).max(axis=0) > 1e-10
        return directions @ np.linalg.inv(np.linalg.qr(directions[measured])[1])

    def times(self, periods: int) -> Vector:
        return self.first_time + np.arange(periods, dtype=float)

    def observation_level(self, periods: int) -> Matrix:
        """The observables' mean and trend, periods x observables."""
        return self.observation_mean + np.outer(self.times(periods), self.trend)

    def observations(self, data: pd.DataFrame | Matrix) -> pd.DataFrame:
        """The observables' columns of a frame, or an array with one column for each."""
        if isinstance(data, pd.DataFrame):
            if missing := [name for name in self.observables if name not in data.columns]:
                raise DataError(f"the data have no column for {', '.join(missing)}.")
            return data[list(self.observables)].astype(float)
        if np.ndim(data) != 2 or np.shape(data)[1] != len(self.observables):
            raise DataError(f"the data need one column for each of {', '.join(self.observables)}.")
        return pd.DataFrame(data, columns=list(self.observables), dtype=float)

    def propagate(self, pushes: Matrix) -> Matrix:
        """The path x[t] = transition x[t - 1] + pushes[t] from zero. Further axes are separate paths."""
        path, loading = np.array(pushes, dtype=float), self.transition[:, self.states]
        for t in range(1, len(path)):
            path[t] += loading @ path[t - 1, self.states]
        return path

    def named(self, path: Matrix, index: pd.Index) -> pd.DataFrame:
        """The named variables' part of a periods x states array."""
        return pd.DataFrame(path[:, : len(self.variables)], index=index, columns=list(self.variables))

    def impulse_responses(self, horizon: int = 40, size: float | None = None) -> dict[str, pd.DataFrame]:
        """For each shock, `horizon` periods of responses, impact first: to one sd, or to a shock of `size`."""
        if horizon < 1:
            raise WorkbenchError(f"the horizon must be at least 1, not {horizon}.")
        pushes = np.zeros((horizon, *self.impact.shape))
        pushes[0] = self.noise if size is None else size * self.impact
        paths, index = self.propagate(pushes), pd.RangeIndex(horizon, name="period")
        return {shock: self.named(paths[:, :, column], index) for column, shock in enumerate(self.shocks)}

    def filter(self, data: pd.DataFrame | Matrix) -> Filtered:
        """The Kalman filter: the exact log likelihood, forecast errors and filtered variables."""
        from workbench.statespace.diffuse import run_diffuse_filter
        from workbench.statespace.filtering import run_filter

        run = run_diffuse_filter if self.diffuse and self.nonstationary_variables else run_filter
        return run(self, self.observations(data))

    def smooth(self, data: pd.DataFrame | Matrix) -> Smoothed:
        """Variables, shocks and measurement errors given the whole sample, with standard errors."""
        from workbench.statespace.smoother import smooth

        return smooth(self.filter(data))

    def forecast(self, data: pd.DataFrame | Matrix, horizon: int = 12) -> Forecast:
        from workbench.statespace.forecast import forecast

        return forecast(self.filter(data), horizon)

    def moments(self, lags: int = 4) -> Moments:
        """NaN for a variable with a unit root."""
        from workbench.statespace.moments import Moments, moments

        found, missing = moments(self.stationary_part, lags), self._missing_moments
        return Moments(found.mean + missing, found.autocovariances + missing + missing[:, None])

    def variance_decomposition(self, horizon: int | None = None) -> pd.DataFrame:
        """Each shock's part of each variable's forecast-error variance; unconditional without a horizon."""
        from workbench.statespace.moments import variance_decomposition

        if horizon is not None:
            return variance_decomposition(self, horizon)
        return variance_decomposition(self.stationary_part, None).add(self._missing_moments, axis=0)

    @cached_property
    def _missing_moments(self) -> Vector:
        """NaN for each variable with a unit root, zero for the others."""
        if names := self.nonstationary_variables:
            message = f"there is a unit root in {', '.join(names)}, whose unconditional moments do not exist."
            warnings.warn(message, WorkbenchWarning, stacklevel=1)
        return np.where(np.isin(self.variables, names), np.nan, 0)

    def simulate(self, periods: int, seed: int | np.random.Generator = 0) -> Simulation:
        """A sample that starts from the initial distribution, so it needs no burn-in. A diffuse part starts at zero."""
        generator, index = np.random.default_rng(seed), pd.RangeIndex(periods)
        draws = generator.standard_normal((periods, len(self.shocks)))
        pushes = draws @ self.noise.T
        start = self._start_factor @ generator.standard_normal(len(self.transition))
        pushes[0] = start if self.initial_covariance is not None else pushes[0] + self.transition @ start
        path = self.propagate(pushes)
        errors = generator.standard_normal((periods, len(self.observables))) @ self.measurement_factor.T
        observed = self.observation_level(periods) + path @ self.design.T + errors
        return Simulation(
            variables=self.named(path, index) + self.mean,
            shocks=pd.DataFrame(draws @ self.shock_factor.T, columns=list(self.shocks)),
            observables=pd.DataFrame(observed, columns=list(self.observables)),
        )

    @cached_property
    def _start_factor(self) -> Matrix:
        """The symmetric square root, which unlike other factors of a singular matrix is unique."""
        given, proper = self.initial_covariance, self.stationary_part if self.diffuse else self
        values, vectors = np.linalg.eigh(proper.stationary_covariance() if given is None else given)
        return (vectors * np.sqrt(np.where(values > 1e-15 * values.max(), values, 0))) @ vectors.T


@dataclass(frozen=True, eq=False)
class Simulation:
    variables: pd.DataFrame
    shocks: pd.DataFrame
    observables: pd.DataFrame  # with trends and measurement errors
