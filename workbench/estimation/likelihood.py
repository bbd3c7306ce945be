"""The log likelihood of a model and a data set, as a function of the estimated parameters."""

from __future__ import annotations

import copy
import math
import pickle
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from workbench.arrays import Vector
from workbench.errors import InvalidPointError, WorkbenchError
from workbench.estimation.adaptation import adapted
from workbench.estimation.differences import numerical_gradient
from workbench.estimation.fast_path import FastPath
from workbench.estimation.free_parameters import free_parameters
from workbench.estimation.observations import Observations
from workbench.model.compiled import CompiledModel
from workbench.model.model import Model
from workbench.statespace.reference import reference_contributions
from workbench.statespace.system import StateSpace
from workbench.storage import data_digest, digest

if TYPE_CHECKING:
    from workbench.statespace.smoothed import Smoothed

FILTERS = ("compiled", "filterpy")


class Likelihood:
    """The exact Gaussian log likelihood, constant included.

    theta is ordered as `names`: the file's estimated_params, less those held at the values in `fixed`.
    `filter="filterpy"` selects the reference: QZ and filterpy's Kalman filter, hundreds of times slower.
    """

    def __init__(
        self, model: Model, data: pd.DataFrame, *, fixed: Mapping[str, float] | None = None, filter: str = "compiled"
    ) -> None:
        if filter not in FILTERS:
            raise WorkbenchError(f"there is no filter '{filter}'. Choose {' or '.join(FILTERS)}.")
        self.filter, model = filter, adapted(model, data)
        self._observations = Observations.prepare(model, data)
        self.fixed: dict[str, float] = {}
        self._hold(model, fixed or {})

    def _hold(self, model: Model, values: Mapping[str, float]) -> None:
        self.model = model.with_values(values)
        self.fixed = self.fixed | {name: float(value) for name, value in values.items()}
        self.names, self._start, self.lower, self.upper = free_parameters(self.model, self.fixed)

    @property
    def start(self) -> Vector:
        return self._start.copy()

    @property
    def data(self) -> pd.DataFrame:
        """The observables over the sample."""
        return self._observations.frame.copy()

    @property
    def nobs(self) -> int:
        """The periods that count: those after any presample."""
        return len(self._observations.frame) - self.model.file.options.presample

    def __repr__(self) -> str:
        return f"<Likelihood of {self.model.name}: {len(self.names)} parameters, {self.nobs} periods>"

    @overload
    def __call__(self, theta: Mapping[str, float]) -> float: ...

    @overload
    def __call__(self, theta: ArrayLike) -> Any: ...

    def __call__(self, theta: ArrayLike | Mapping[str, float]) -> Any:
        """A float for one theta, an array for each row of a 2-D array. -inf where there is no valid solution."""
        points = self._points(theta, dimensions=(1, 2))
        if points.ndim == 1:
            value = self._fast.value(points) if self._fast else math.nan
            return self._readable_value(points) if math.isnan(value) else value
        values = self._fast.values(points) if self._fast else np.full(len(points), math.nan)
        for row in np.flatnonzero(np.isnan(values)):
            values[row] = self._readable_value(points[row])
        return values

    def value_and_gradient(self, theta: ArrayLike | Mapping[str, float]) -> tuple[float, Vector]:
        """The log likelihood and its exact gradient, which is NaN where the value is -inf."""
        point = self._points(theta)
        value, gradient = self._fast.value_and_gradient(point) if self._fast else (math.nan, point)
        if math.isnan(value) or (value > -math.inf and not math.isfinite(gradient.sum())):
            return numerical_gradient(self, point)
        return value, gradient[: len(point)]

    def contributions(self, theta: ArrayLike | Mapping[str, float] | None = None) -> Vector:
        """Each period's log density. Raises an InvalidPointError that says why, where a call gives -inf."""
        system, frame = self.state_space(theta), self._observations.frame
        if self.filter == "filterpy":
            densities = reference_contributions(system, frame.to_numpy())
        else:
            densities = system.filter(frame).contributions
        return densities[self.model.file.options.presample :]

    def state_space(self, theta: ArrayLike | Mapping[str, float] | None = None) -> StateSpace:
        """The solved model at theta, by default the start values."""
        point = self._start if theta is None else self._points(theta)
        return self._observations.state_space(self._compiled.solution(point))

    def smooth(self, theta: ArrayLike | Mapping[str, float] | None = None) -> Smoothed:
        smoothed = self.state_space(theta).smooth(self._observations.frame)
        names = (*self.model.variables, *self.model.shocks)
        return replace(smoothed, labels={name: self.model.label(name) for name in names})

    def parameter_values(self, theta: ArrayLike) -> dict[str, float]:
        """theta by name, with every value that was set or fixed: all that differs from the model file."""
        return {**self.model.overrides, **dict(zip(self.names, self._points(theta).tolist(), strict=True))}

    def require_estimated(self, names: Iterable[str]) -> None:
        for name in names:
            self.model.require_known([name])
            if name not in self.names:
                raise WorkbenchError(
                    f"'{name}' {'is held fixed' if name in self.fixed else 'is not in estimated_params'}."
                )

    def restrict(self, values: Mapping[str, float]) -> Likelihood:
        """The same likelihood with these parameters held fixed too."""
        restricted = copy.copy(self)
        restricted._hold(self.model, values)
        return restricted

    def with_data(self, observables: pd.DataFrame) -> Likelihood:
        """The same model on another sample in the form of `data`, such as a simulated one."""
        other = copy.copy(self)
        other._observations = replace(self._observations, frame=observables[list(self.model.observables)])
        other._compiled = self._compiled
        return other

    def fingerprint(self) -> dict[str, str]:
        """Hashes of the model, the data and the settings, for telling whether stored work still applies."""
        return {
            "model": digest(self.model.file.text),
            "data": data_digest(self._observations.frame),
            "settings": digest([self.names, self._start, self.lower, self.upper, sorted(self.model.overrides.items())]),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._packed,)

    def __copy__(self) -> Likelihood:
        return _from_state(self._state())

    def _state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_compiled", "_fast", "_packed")}

    @cached_property
    def _packed(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps(self._state())

    @cached_property
    def _compiled(self) -> CompiledModel:
        return CompiledModel(self.model, self.names, self._start)

    @cached_property
    def _fast(self) -> FastPath | None:
        compiled = self.filter == "compiled" and self._observations.has_compiled_path
        return FastPath(self._compiled, self._observations) if compiled else None

    def _readable_value(self, theta: Vector) -> float:
        try:
            return float(self.contributions(theta).sum()) if np.isfinite(theta).all() else -math.inf
        except InvalidPointError:
            return -math.inf

    def _points(self, theta: ArrayLike | Mapping[str, float], dimensions: tuple[int, ...] = (1,)) -> Vector:
        """theta as an array. A mapping or a Series is read by name, and changes the start values."""
        if type(theta) is not np.ndarray and isinstance(theta, Mapping | pd.Series):
            given = dict(theta)
            if unknown := [str(name) for name in given if name not in self.names]:
                raise WorkbenchError(f"{', '.join(unknown)}: not among the estimated {', '.join(self.names)}.")
            theta = [given.get(name, start) for name, start in zip(self.names, self._start, strict=True)]
        points = np.array(theta, dtype=np.float64, order="C")
        if points.ndim not in dimensions or points.shape[-1] != len(self.names):
            raise WorkbenchError(
                f"theta has shape {points.shape}, but {len(self.names)} values are needed: {', '.join(self.names)}."
            )
        return points


def _from_state(state: dict[str, Any]) -> Likelihood:
    likelihood = object.__new__(Likelihood)
    vars(likelihood).update(state)
    return likelihood


@lru_cache(maxsize=8)
def _received(packed: bytes) -> Likelihood:
    """A worker that is sent the same likelihood again keeps the plan that it laid out."""
    return _from_state(pickle.loads(packed))
