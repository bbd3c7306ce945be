"""The log posterior in coordinates without bounds, in which each prior has about unit spread."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from workbench.core.arrays import Array, Matrix, Vector
from workbench.core.errors import ModelFileError, WorkbenchError
from workbench.inference.bayes.priors.joint import Priors
from workbench.inference.bayes.priors.reading import PriorSource, load_priors
from workbench.inference.bayes.target_kernel import JACOBIAN_SLOPE, PRIOR_SLOPE, STRETCH, THETA, unbind
from workbench.likelihood.likelihood import Likelihood
from workbench.likelihood.unit_roots import SameUnitRoots, UnitRoots, is_diffuse, typical_roots
from workbench.optimize.edges import Constraints, Easing, constraints_of
from workbench.optimize.space import Objective

_ONE_SD = (0.158655, 0.5, 0.841345)
_ROOT_DRAWS = 100


class Coordinates:
    """u is theta's logit between two bounds, its log distance from one, or theta itself; z = (u - centre) / spread."""

    def __init__(self, priors: Priors) -> None:
        self._lower, self._upper = priors.lower, priors.upper
        low, self._centre, high = self._unbounded(np.column_stack([p.quantile(_ONE_SD) for p in priors.values()]))
        self._spread = (high - low) / 2  # negative below an upper bound, so that z always rises with theta
        densities = [prior.density for prior in priors.values()]
        self._table = np.column_stack([self._lower, self._upper, self._centre, self._spread, densities]).copy()

    def point(self, theta: Array) -> Array:
        """z for one theta or for each row. Not finite on or beyond a bound."""
        return (self._unbounded(theta) - self._centre) / self._spread

    def theta(self, point: Array) -> tuple[Array, Any]:
        """theta, and the log of the Jacobian determinant d theta / d z."""
        out, log_jacobians, _ = self.unbound(point)
        return out[THETA].reshape(np.shape(point)), log_jacobians.reshape(np.shape(point)[:-1])[()]

    def unbound(self, points: Array) -> tuple[Array, Vector, Vector]:
        """What `unbind` makes of the points, as rows."""
        rows = np.array(points, dtype=np.float64, order="C").reshape(-1, np.shape(points)[-1])
        if rows.shape[1] != len(self._table):
            raise WorkbenchError(f"a point has {len(self._table)} coordinates, not {rows.shape[1]}.")
        out, (log_jacobians, log_priors) = np.empty((PRIOR_SLOPE + 1, *rows.shape)), np.empty((2, len(rows)))
        unbind(self._table, rows, out, log_jacobians, log_priors)
        return out, log_jacobians, log_priors

    def _unbounded(self, theta: Array) -> Array:
        below, above = np.isfinite(self._lower), np.isfinite(self._upper)
        with np.errstate(divide="ignore", invalid="ignore"):
            over, under = np.log(theta - self._lower), np.log(self._upper - theta)
            return np.select([below & above, below, above], [over - under, over, under], theta)


class Target:
    """log(likelihood x prior x Jacobian) as a function of z. An `Objective`, so the global search can climb it.

    Without the Jacobian its peak is the posterior mode in theta.
    """

    def __init__(self, likelihood: Objective, priors: Priors, jacobian: bool = True) -> None:
        self.likelihood, self.priors, self.jacobian = likelihood, priors, jacobian
        self.coordinates = Coordinates(priors)
        self.names = likelihood.names
        self.lower, self.upper = np.full(len(self.names), -math.inf), np.full(len(self.names), math.inf)

    @property
    def start(self) -> Vector:
        """The priors' medians."""
        return np.zeros(len(self.names))

    @property
    def is_sd(self) -> NDArray[np.bool_]:
        return self.likelihood.is_sd

    @property
    def constraints(self) -> Constraints | None:
        constraints = constraints_of(self.likelihood)
        return constraints and _InCoordinates(self, constraints)

    def __call__(self, theta: Array) -> Any:
        """At one z, or at each row. The argument has its name from `Objective`."""
        parameters, values = self.without_likelihood(np.atleast_2d(theta))
        possible = values > -math.inf
        values[possible] += self.likelihood(parameters[possible])
        return values if np.ndim(theta) == 2 else float(values[0])

    def value_and_gradient(self, point: Vector) -> tuple[float, Vector]:
        values, slopes = self.values_and_gradients(point[None])
        return float(values[0]), slopes[0]

    def values_and_gradients(self, points: Matrix) -> tuple[Vector, Matrix]:
        """For each row. The gradient is NaN where the value is -inf."""
        out, log_jacobians, values = self.coordinates.unbound(points)
        gradients = np.full(points.shape, math.nan)
        for row, possible in enumerate((values > -math.inf).tolist()):
            if possible:
                value, gradients[row] = self.likelihood.value_and_gradient(out[THETA, row])
                values[row] += value
        with np.errstate(all="ignore"):
            slopes = gradients * out[STRETCH] + out[PRIOR_SLOPE]
            return (values + log_jacobians, slopes + out[JACOBIAN_SLOPE]) if self.jacobian else (values, slopes)

    def without_likelihood(self, points: Array) -> tuple[Array, Array]:
        """theta, and the rest of the target. A point that rounds onto a bound counts as outside."""
        out, log_jacobians, values = self.coordinates.unbound(points)
        values += log_jacobians if self.jacobian else 0
        return out[THETA].reshape(points.shape), values.reshape(points.shape[:-1])


@dataclass(frozen=True, eq=False)
class _InCoordinates:
    """The likelihood's constraints as those of a target."""

    target: Target
    constraints: Constraints

    def margins(self, theta: Vector) -> Vector:
        return self.constraints.margins(self.target.coordinates.theta(theta)[0])

    def eased(self, easing: Easing) -> Target:
        eased = copy.copy(self.target)
        eased.likelihood = self.constraints.eased(easing)
        return eased


def unit_roots_under(likelihood: Likelihood, priors: Priors) -> UnitRoots:
    """A property of the model and its priors, so it does not vary with the user's seed."""
    if not is_diffuse(likelihood):
        return UnitRoots()
    return typical_roots(likelihood, priors.draw(_ROOT_DRAWS, np.random.default_rng(0)))


def posterior_target(likelihood: Likelihood, priors: Priors) -> Target:
    """Without the sliver of the prior in which a root counts as one more unit root: its weight would have units."""
    if not is_diffuse(likelihood):
        return Target(likelihood, priors)
    return Target(SameUnitRoots(likelihood, unit_roots_under(likelihood, priors)), priors)


def target_under(likelihood: Likelihood, priors: PriorSource) -> Target:
    if not likelihood.names:
        raise ModelFileError(f"{likelihood.model.name} has no free parameter. List some in estimated_params.")
    joint = load_priors(likelihood.model, priors, fixed=likelihood.fixed)
    joint.require_mass()
    return posterior_target(likelihood, joint)
