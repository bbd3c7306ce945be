"""The log likelihood of a model and a data set, as a function of the estimated parameters."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from workbench.core.arrays import Array, Row, Rows, UnknownShape, Vector
from workbench.core.errors import DataError, InvalidPointError, WorkbenchError
from workbench.core.storage import contents_digest, data_digest, digest
from workbench.data.treatment import Treatment
from workbench.likelihood.fast_path import FastPath
from workbench.likelihood.implications import Implications
from workbench.likelihood.objective import ModelObjective, Theta
from workbench.likelihood.observations import Observations
from workbench.likelihood.optional_observables import with_available_observables, with_error_floors
from workbench.likelihood.plans import Plans
from workbench.likelihood.trends import Trends, with_trend_starts, with_trends
from workbench.model.compiled import CompiledModel
from workbench.model.model import Model
from workbench.model.solution import Solution
from workbench.modfile.description import Place
from workbench.optimize.differences import numerical_gradient
from workbench.optimize.edges import Easing
from workbench.statespace.reference import reference_contributions
from workbench.statespace.system import StateSpace

if TYPE_CHECKING:
    from workbench.statespace.smoothed import Smoothed

FILTERS = ("compiled", "filterpy")
_NOWHERE = Place("", 0)


class Likelihood(ModelObjective):
    """The exact Gaussian log likelihood of a model and data, as a function of the estimated parameters.

    With the Kalman filter's forecast errors v of n observables, and their covariance F (Hamilton 1994, 13.4)::

        log L = -1/2 sum over t of (n log 2 pi + log det F + v' F^-1 v)

    Its methods take the parameters as `theta`: numbers in the order of `names`, or a mapping or a Series, which
    changes the start values by name.

    Its value is -inf where the model's restrictions are broken. With a prior on moments it is the penalised log
    likelihood: the log of that prior is added.

    Parameters
    ----------
    model : Model
        Its estimated_params are the parameters.
    data : pandas.DataFrame
        A column for each observable, with NaN for gaps. Rows without dates are consecutive periods, oldest first.
    fixed : mapping, optional
        Values at which to hold parameters.
    filter : {"compiled", "filterpy"}
        "filterpy" is the reference: QZ and filterpy's Kalman filter, hundreds of times slower.
    trend : str or mapping, optional
        "linear", "walk" or "smooth": a trend to estimate with the model, for all observables or by name. The sd of a
        walk's or a smooth trend's shock becomes the parameter "stderr_trend_NAME".
    moment_prior : float, optional
        The sd of a normal prior on each observable's log(model sd / data sd).
    ignore : str or sequence of str, optional
        Periods to treat as gaps, such as "2020Q1:2020Q3", or "y=2020Q2" for one observable.
    filtered : str or mapping, optional
        How the data were detrended, such as "hp(1600)", for all observables or by name. A bootstrap treats its samples
        alike. By default, as their recipe says.

    Attributes
    ----------
    names : tuple of str
        The file's estimated_params, less those in `fixed`.
    start, lower, upper : numpy.ndarray
        Their start values and bounds. Bounds do not enter the value.

    Examples
    --------
    >>> likelihood = wb.Likelihood(model, data, fixed={"iota": 0.3})
    >>> round(likelihood(likelihood.start), 1)
    -51.2
    >>> likelihood([{"phi_pi": 1.5}, {"phi_pi": 0.5}]).round(1).tolist()
    [-51.2, -inf]
    """

    def __init__(
        self,
        model: Model,
        data: pd.DataFrame,
        *,
        fixed: Mapping[str, float] | None = None,
        filter: str = "compiled",
        trend: Trends = None,
        moment_prior: float | None = None,
        ignore: str | Sequence[str] = (),
        filtered: str | Mapping[str, str] | None = None,
    ) -> None:
        if filter not in FILTERS:
            raise WorkbenchError(f"there is no filter '{filter}'. Choose {' or '.join(FILTERS)}.")
        self.filter, model = filter, with_available_observables(with_trends(model, trend), data)
        self._observations = Observations.prepare(model, data, ignore, filtered, moment_prior)
        model = with_trend_starts(with_error_floors(model, self._observations.frame), self._observations.frame)
        self._hold(model, fixed or {})

    @classmethod
    def restored(
        cls,
        model: Model,
        *,
        data: pd.DataFrame,
        first_row: int,
        values: Mapping[str, float],
        fixed: Mapping[str, float],
        names: Sequence[str],
        start: Vector,
        lower: Vector,
        upper: Vector,
        filter: str,
        moment_prior: float | None = None,
        ignored: Sequence[str] = (),
        treatment: Mapping[str, Any] | None = None,
    ) -> Likelihood:
        """From a saved likelihood's attributes. Its model and data have already been fitted to each other."""
        model = model.with_values(values)
        known = Treatment.from_dict(treatment) if treatment else None
        observations = Observations(model, data, first_row, moment_prior, tuple(ignored), known_treatment=known)
        plans = Plans(model, tuple(names), start, observations, filter)
        return _rebuilt(plans, dict(fixed), lower, upper)

    def _hold(self, model: Model, fixed: Mapping[str, float]) -> None:
        super()._hold(model, fixed)
        self._plans = Plans(self.model, self.names, self._start, self._observations, self.filter)

    @property
    def data(self) -> pd.DataFrame:
        """The observables over the sample."""
        return self._observations.frame.copy()

    @property
    def first_row(self) -> int:
        """The sample's first period among the rows of its file, from 1. Trends count time in the same way."""
        return self._observations.first_row

    @property
    def nobs(self) -> int:
        """The periods that count: those after any presample."""
        return len(self._observations.frame) - self.model.file.options.presample

    @property
    def moment_prior(self) -> float | None:
        """The width of the prior on the observables' sds, if there is one."""
        return self._observations.width

    @property
    def penalty(self) -> str | None:
        """In words, the prior on moments that the value includes: `moment_prior`, or the file's endogenous_prior."""
        return prior.description if (prior := self._observations.prior) else None

    @property
    def ignored(self) -> tuple[str, ...]:
        """The periods that were made gaps."""
        return self._observations.ignored

    @property
    def treatment(self) -> Treatment:
        """How the data were detrended, as far as is known."""
        return self._observations.treatment

    @property
    def implications(self) -> Implications | None:
        """What restrictions and a prior on moments add to the value, if there are any."""
        return self._plans.implications

    def __repr__(self) -> str:
        return f"<Likelihood of {self.model.name}: {len(self.names)} parameters, {self.nobs} periods>"

    @overload
    def __call__(self, theta: UnknownShape) -> Any: ...

    @overload
    def __call__(self, theta: Row | Mapping[str, float]) -> float: ...

    @overload
    def __call__(self, theta: Rows | Sequence[Mapping[str, float]]) -> Vector: ...

    @overload
    def __call__(self, theta: ArrayLike) -> Any: ...

    def __call__(self, theta: Any) -> Any:
        """Evaluate the log likelihood at one point or at many.

        Parameters
        ----------
        theta : array_like or mapping
            One point, or a row for each of many. A DataFrame is read by its columns' names.

        Returns
        -------
        float or numpy.ndarray
            A float for one point, an array for rows. -inf where there is no valid solution.
        """
        return self._values(self._points(theta, dimensions=(1, 2)))

    def _own_values(self, points: Array) -> Any:
        fast = self._plans.fast
        if points.ndim == 1:
            value = fast.value(points) if fast else math.nan
            return self._readable_value(points) if math.isnan(value) else value
        values = fast.values(points) if fast else np.full(len(points), math.nan)
        for row in np.flatnonzero(np.isnan(values)):
            values[row] = self._readable_value(points[row])
        return values

    def value_and_gradient(self, theta: Theta) -> tuple[float, Vector]:
        """Evaluate the log likelihood and its exact gradient.

        Parameters
        ----------
        theta : array_like or mapping
            One point.

        Returns
        -------
        value : float
            The log likelihood.
        gradient : numpy.ndarray
            In the order of `names`. NaN where the value is -inf.
        """
        return self._value_and_gradient(self._points(theta))

    def _own_value_and_gradient(self, point: Vector) -> tuple[float, Vector]:
        fast = self._plans.fast
        value, gradient = fast.value_and_gradient(point) if fast else (math.nan, point)
        if math.isnan(value) or (value > -math.inf and not math.isfinite(gradient.sum())):
            return numerical_gradient(self._own_values, point)
        return value, gradient[: len(point)]

    def scores(self, theta: Vector, samples: Array) -> Array:
        """The plain log likelihood's gradient on each of samples x periods x observables, with the gaps of `data`."""
        frame, gradients = self._observations.frame, []
        fast = FastPath(self._compiled, self._observations) if self._plans.fast else None
        for sample in samples:
            if fast:
                fast.observe(sample)
                gradient = fast.value_and_gradient(theta)[1][: len(theta)]
            if not (fast and np.isfinite(gradient).all()):
                other = self.with_data(pd.DataFrame(sample, frame.index, frame.columns))
                gradient = other._own_value_and_gradient(theta)[1]
            gradients.append(gradient)
        return np.array(gradients)

    def count_unit_roots(self, theta: Vector) -> int:
        """Those that diffuse_filter starts from. Raises an InvalidPointError where the model has no solution."""
        if self.model.file.options.lik_init != 3:
            return 0
        if (fast := self._plans.fast) and fast.has_value(self._points(theta)):
            return fast.unit_roots
        return len(self.state_space(theta).diffuse_directions.T)

    def log_moment_prior(self, theta: ArrayLike | Mapping[str, float]) -> Any:
        """Evaluate the part of the value that is the prior on moments.

        Parameters
        ----------
        theta : array_like or mapping
            One point, or a row for each of many.

        Returns
        -------
        float or numpy.ndarray
            Its log density. Zero without such a prior.
        """
        points, implications = self._points(theta, dimensions=(1, 2)), self.implications
        rows = np.atleast_2d(points)
        free = Easing.even(np.zeros(2 * len(self.model.file.restrictions)), 0.0)
        values = implications.values(rows, free) if implications and implications.prior else np.zeros(len(rows))
        return values if points.ndim == 2 else float(values[0])

    def contributions(self, theta: Theta | None = None) -> Vector:
        """Split the log likelihood by period.

        Parameters
        ----------
        theta : array_like or mapping, optional
            By default the start values.

        Returns
        -------
        numpy.ndarray
            The log density of each period after any presample, given those before it. A prior on moments is no part
            of them.

        Raises
        ------
        InvalidPointError
            Where a call gives -inf. It says why.
        """
        point = self._start if theta is None else self._points(theta)
        densities = self.unrestricted_contributions(point)
        if self.implications:
            self.implications.require_met(point)
        return densities

    def unrestricted_contributions(self, theta: Vector) -> Vector:
        """The same, whether or not theta meets the restrictions."""
        system, frame = self.state_space(theta), self._observations.frame
        if self.filter == "filterpy":
            densities = reference_contributions(system, frame.to_numpy())
        else:
            densities = system.filter(frame).contributions
        return densities[self.model.file.options.presample :]

    def state_space(self, theta: Theta | None = None) -> StateSpace:
        """Solve the model, for its responses, moments and forecasts.

        Parameters
        ----------
        theta : array_like or mapping, optional
            By default the start values.

        Returns
        -------
        StateSpace
            The system whose likelihood this is.
        """
        return self.solved(self._start if theta is None else self._points(theta))[1]

    def solved(self, theta: Vector) -> tuple[Solution, StateSpace]:
        solution = self._compiled.solution(theta)
        return solution, self._observations.state_space(solution)

    def smooth(self, theta: Theta | None = None) -> Smoothed:
        """Estimate the shocks and variables of each period from the whole sample.

        Parameters
        ----------
        theta : array_like or mapping, optional
            By default the start values.

        Returns
        -------
        Smoothed
            Their expectations and standard errors.
        """
        smoothed = self.state_space(theta).smooth(self._observations.frame)
        names = (*self.model.variables, *self.model.shocks)
        return replace(smoothed, labels={name: self.model.label(name) for name in names})

    def restrict(self, values: Mapping[str, float]) -> Likelihood:
        """Hold more parameters fixed.

        Parameters
        ----------
        values : mapping
            By name, such as ``{"psi": 0}``.

        Returns
        -------
        Likelihood
            A new one, of the remaining parameters.
        """
        restricted = copy.copy(self)
        restricted._hold(self.model, {**self.fixed, **values})
        return restricted

    def with_data(self, observables: pd.DataFrame) -> Likelihood:
        """Put the same model on another sample, such as a simulated one.

        Parameters
        ----------
        observables : pandas.DataFrame
            In the form of `data`.

        Returns
        -------
        Likelihood
            A new one, with the same parameters and settings.
        """
        other = copy.copy(self)
        other._observations = self._observations.with_frame(observables)
        other._plans = replace(self._plans, observations=other._observations)
        other._plans.compiled = self._compiled
        other._plans.implications = self.implications and self.implications.with_prior(other._observations.prior)
        return other

    def on_window(self, frame: pd.DataFrame, skipped: int) -> Likelihood:
        """On a part of the sample that starts `skipped` rows in. Bounds and priors that follow the data follow it."""
        if empty := [name for name in frame if frame[name].isna().all()]:
            raise DataError(f"there is no value of {', '.join(empty)} to estimate on.")
        other, model = copy.copy(self), self._observations.model
        other._observations = Observations(
            model, frame, self.first_row + skipped, self.moment_prior, known_treatment=Treatment()
        )
        other._hold(with_trend_starts(with_error_floors(model, frame), frame), self.fixed)
        return other

    def fingerprint(self) -> dict[str, str]:
        """Hashes of the model, the data and the settings, for telling whether stored work still applies."""
        model, settings = self.model, [self.names, self._start, self.lower, self.upper]
        hashes = {
            "model": digest(model.file.text),
            "data": data_digest(self._observations.frame),
            "settings": digest([*settings, sorted(model.overrides.items())]),
        }
        if model.file.matlab_files:
            hashes["matlab_files"] = contents_digest(model.file.matlab_files)
        if model.steady.function:
            hashes["steady_state"] = self.steady_state_digest()
        if model.file.trends and self._observations.first_row != model.file.options.first_obs:
            hashes["trend_origin"] = digest(self._observations.first_time)
        if model.file.restrictions:
            hashes["restrictions"] = digest(
                sorted(repr(replace(r, place=_NOWHERE, text="")) for r in model.file.restrictions)
            )
        if model.file.estimated_trends:
            hashes["trends"] = digest(sorted(model.file.estimated_trends.items()))
        if self.moment_prior is not None:
            hashes["moment_prior"] = digest(float(self.moment_prior))
        return hashes

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._plans, self.fixed, self.lower, self.upper)

    def __copy__(self) -> Likelihood:
        return _rebuilt(self._plans, dict(self.fixed), self.lower.copy(), self.upper.copy())

    def __deepcopy__(self, memo: dict[int, Any]) -> Likelihood:
        """What the copies still share never changes."""
        twin = copy.copy(self)
        twin.model = copy.copy(self.model)
        twin.model.overrides = dict(self.model.overrides)
        return twin

    @property
    def _compiled(self) -> CompiledModel:
        return self._plans.compiled

    def _readable_value(self, theta: Vector) -> float:
        try:
            return float(self.unrestricted_contributions(theta).sum()) if np.isfinite(theta).all() else -math.inf
        except InvalidPointError:
            return -math.inf


def _rebuilt(plans: Plans, fixed: dict[str, float], lower: Vector, upper: Vector) -> Likelihood:
    new = object.__new__(Likelihood)
    new.model, new.names, new._start, new.filter = plans.model, plans.names, plans.start, plans.filter
    new._observations, new._plans, new.fixed, new.lower, new.upper = plans.observations, plans, fixed, lower, upper
    return new
