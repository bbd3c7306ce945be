"""Which values of a diffuse likelihood can be compared.

The diffuse filter gives no density to the observations that reveal where a unit root starts. Two points that spend
different observations so have likelihoods in different units, and their ratio moves with the units of the data.
A presample that covers those observations makes both conditional on them, and so comparable.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from workbench.core.arrays import Array, Matrix, Vector
from workbench.core.errors import InvalidPointError, WorkbenchError, counted
from workbench.likelihood.likelihood import Likelihood
from workbench.optimize.edges import Constraints, Eased, Easing
from workbench.optimize.search import PeakSearch
from workbench.optimize.space import Objective

_NUDGES = (1e-3, -1e-3, 0.1, -0.1)  # relative to a parameter's size
_RARE = 0.03  # a larger share of a prior's draws is a region, not the edge of one


@dataclass(frozen=True)
class UnitRoots:
    """What the diffuse filter does at one point. Likelihoods are comparable where these are equal."""

    spent: frozenset[tuple[int, str]] = frozenset()  # periods and observables, after the presample, with no forecast
    revealing: int = 0  # `count`, or zero if no observation is spent
    count: int = field(default=0, compare=False)

    @classmethod
    def at(cls, likelihood: Likelihood, theta: Vector) -> UnitRoots:
        """Raises an InvalidPointError where the likelihood has no value."""
        if not (count := likelihood.count_unit_roots(theta)):
            return cls()
        data, presample = likelihood.data, likelihood.model.file.options.presample
        errors = likelihood.state_space(theta).filter(data).forecast_errors
        cells = np.argwhere(errors.isna().to_numpy() & data.notna().to_numpy()).tolist()
        spent = frozenset((period, str(data.columns[column])) for period, column in cells if period >= presample)
        return cls(spent, count if spent else 0, count)

    def require_same(self, other: UnitRoots, here: str, there: str, result: str) -> None:
        if self != other:
            elsewhere = ", seen in other observations or in none," * (self.count == other.count)
            raise WorkbenchError(
                f"the model has {counted(self.count, 'unit root')} {here} and {other.count}{elsewhere} {there}. "
                "The diffuse filter gives no density to the observations that reveal a unit root, so "
                f"{result} would depend on the units of the data. {self.remedy(other)}"
            )

    def remedy(self, other: UnitRoots) -> str:
        periods = 1 + max(period for period, _ in self.spent | other.spent)
        return f"Set presample={periods} in estimation(...), which conditions on those observations at every point."


class SameUnitRoots:
    """The likelihood, but -inf wherever it cannot be compared with its values at `roots`. An `Objective`."""

    def __init__(self, likelihood: Likelihood, roots: UnitRoots) -> None:
        self.likelihood, self.roots = likelihood, roots
        self.names, self.lower, self.upper = likelihood.names, likelihood.lower, likelihood.upper

    @property
    def start(self) -> Vector:
        return self.likelihood.start

    @property
    def is_sd(self) -> NDArray[np.bool_]:
        return self.likelihood.is_sd

    @property
    def constraints(self) -> Constraints | None:
        constraints = self.likelihood.constraints
        return constraints and _SameRootsConstraints(self, constraints)

    def __call__(self, theta: Array) -> Any:
        if np.ndim(theta) == 2:
            return np.array([self(row) for row in theta], dtype=float)
        value = self.likelihood(theta)
        return -math.inf if value == -math.inf or self.other_roots(theta) else value

    def value_and_gradient(self, theta: Vector) -> tuple[float, Vector]:
        value, gradient = self.likelihood.value_and_gradient(theta)
        if value == -math.inf or self.other_roots(theta):
            return -math.inf, np.full(len(theta), math.nan)
        return value, gradient

    def other_roots(self, theta: Vector) -> UnitRoots | None:
        """Those at a valid theta, if they differ. Counting comes first, as it is free after a call at theta."""
        try:
            if not np.isfinite(theta).all() or self.likelihood.count_unit_roots(theta) == self.roots.count:
                return None
            roots = UnitRoots.at(self.likelihood, theta)
        except InvalidPointError:
            return None
        return None if roots == self.roots else roots


@dataclass(frozen=True, eq=False)
class _SameRootsConstraints:
    """A likelihood's restrictions, whose easing leaves other unit roots out too."""

    same: SameUnitRoots
    constraints: Constraints

    def margins(self, theta: Vector) -> Vector:
        return self.constraints.margins(theta)

    def eased(self, easing: Easing) -> Eased:
        eased, other_roots = self.constraints.eased(easing), self.same.other_roots
        return Eased(
            self.same,
            lambda theta: -math.inf if other_roots(theta) else eased(theta),
            lambda theta: (-math.inf, theta * math.nan) if other_roots(theta) else eased.value_and_gradient(theta),
        )


def is_diffuse(objective: Objective) -> bool:
    return isinstance(objective, Likelihood) and objective.model.file.options.lik_init == 3


def comparable_peaks(likelihood: Likelihood, search: PeakSearch) -> PeakSearch:
    """Without the peaks that have other unit roots than the best. Refuses a best that adds or hides one."""
    if not is_diffuse(likelihood) or not search.peaks:
        return search
    best = search.peaks[0].theta
    roots, steps = UnitRoots.at(likelihood, best), np.diag(np.maximum(np.abs(best), search.space.scale))
    near = (np.clip(best + size * step, likelihood.lower, likelihood.upper) for step in steps for size in _NUDGES)
    found = [UnitRoots.at(likelihood, peak.theta) for peak in search.peaks]
    for other in (*found, *_where_valid(likelihood, near)) if roots.count else ():
        if other.count <= roots.count:
            roots.require_same(other, "at the highest point", "elsewhere within the bounds", "the estimates")
    return replace(search, peaks=tuple(p for p, other in zip(search.peaks, found, strict=True) if other == roots))


def require_same_on_bounds(likelihood: Likelihood, theta: Vector, result: str) -> None:
    """For searches on other samples, which may end on any bound."""
    if not is_diffuse(likelihood):
        return
    roots = UnitRoots.at(likelihood, theta)
    for index, name in enumerate(likelihood.names):
        for bound in filter(math.isfinite, (likelihood.lower[index], likelihood.upper[index])):
            for other in _where_valid(likelihood, [np.where(np.arange(len(theta)) == index, bound, theta)]):
                roots.require_same(other, "at the estimates", f"at the bound {name} = {bound:g}", result)


def typical_roots(likelihood: Likelihood, draws: Matrix) -> UnitRoots:
    """Those of nearly all the valid draws from a prior, or else of the start values."""
    found = Counter(_where_valid(likelihood, draws)) or Counter(_where_valid(likelihood, [likelihood.start]))
    (roots, _), *others = found.most_common() or [(UnitRoots(), 0)]
    for other, times in others:
        if times > _RARE * found.total():
            roots.require_same(other, "under most of the prior", "under the rest", "the posterior")
    return roots


def _where_valid(likelihood: Likelihood, thetas: Iterable[Vector]) -> Iterator[UnitRoots]:
    return (UnitRoots.at(likelihood, theta) for theta in thetas if likelihood(theta) > -math.inf)
