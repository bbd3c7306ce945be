"""Restrictions on a model's responses and moments, by the readable code. implications.py has the fast path."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from workbench.core.arrays import Matrix, Vector
from workbench.core.errors import InvalidPointError
from workbench.likelihood.implications_kernel import NO_BOUND, ROUNDING
from workbench.model.solution import Solution
from workbench.modfile.description import Restriction
from workbench.statespace.moments import moments
from workbench.statespace.system import StateSpace

_RELATIVE_SIZE = 100.0  # Dynare's relative_irf is in percent of a unit shock
_NEARLY_ZERO = 1e-3  # a bound below this share of the usual size may stand for zero
_TYPICAL_HORIZON = 8  # the periods over which a response's usual size is taken


class RestrictionError(InvalidPointError):
    """The model has a solution, but not one that its restrictions allow."""


def is_sign(restriction: Restriction) -> bool:
    return all(bound == 0 or math.isinf(bound) for bound in (restriction.lower, restriction.upper))


def is_variance(restriction: Restriction, period: int) -> bool:
    return restriction.variable == restriction.other and period == 0


def fixed_size(restriction: Restriction) -> float | None:
    """Of a restricted response's shock, unless it is one sd.

    A sign does not depend on the size, and must not be met by making that zero.
    """
    return 1.0 if is_sign(restriction) else _RELATIVE_SIZE if restriction.relative else None


def restricted_numbers(restrictions: Sequence[Restriction], solution: Solution) -> list[Vector]:
    """For each restriction, its response or moment in each of its periods. NaN for a moment that does not exist."""
    system, row = StateSpace.from_solution(solution), list(solution.steady_state).index
    longest = max(abs(period) for restriction in restrictions for period in restriction.periods)
    paths, sds = _unit_responses(system, longest), np.linalg.norm(system.shock_factor, axis=1)
    covariances = np.zeros(0)
    if any(restriction.kind == "moment" for restriction in restrictions):
        missing = np.where(np.isin(system.variables, system.nonstationary_variables), np.nan, 0)
        covariances = moments(system.stationary_part, longest).autocovariances + missing + missing[:, None]

    def number(restriction: Restriction, period: int) -> float:
        first = row(restriction.variable)
        if restriction.kind == "response":
            shock = system.shocks.index(restriction.other)
            return paths[period - 1, first, shock] * (fixed_size(restriction) or sds[shock])
        second = row(restriction.other)
        covariance = covariances[period, second, first] if period > 0 else covariances[-period, first, second]
        if is_variance(restriction, period):
            return covariance
        with np.errstate(all="ignore"):
            return covariance / np.sqrt(covariances[0, first, first] * covariances[0, second, second])

    return [np.array([number(restriction, period) for period in restriction.periods]) for restriction in restrictions]


def margin_units(restrictions: Sequence[Restriction], solution: Solution | None) -> Matrix:
    """For each restriction, a large change beside its lower and its upper bound.

    That is the bound's own size, since the other may be a huge number that stands for none. Beside zero it is the
    restricted number's usual size in this solution.
    """
    units, system = np.ones((len(restrictions), 2)), StateSpace.from_solution(solution) if solution else None
    for index, restriction in enumerate(restrictions):
        usual, bounds = _usual_size(restriction, system), np.abs([restriction.lower, restriction.upper])
        for side, bound in enumerate(bounds):
            if 0 < bound < math.inf:
                units[index, side] = max(bound, _NEARLY_ZERO * usual)
            else:
                units[index, side] = usual or 1.0
    return units


def _usual_size(restriction: Restriction, system: StateSpace | None) -> float:
    """Zero if it is not known."""
    if restriction.kind == "moment":
        return float(not any(is_variance(restriction, period) for period in restriction.periods))
    if not system:
        return 0.0
    shock = system.shocks.index(restriction.other)
    sizes = np.abs(_unit_responses(system, max(*restriction.periods, _TYPICAL_HORIZON))[:, :, shock]).max(axis=0)
    own = sizes[system.variables.index(restriction.variable)]
    # A response within rounding of none has no size of its own.
    size = own if own > ROUNDING * sizes.max() else sizes.max()
    return float(size * (fixed_size(restriction) or np.linalg.norm(system.shock_factor[shock])))


def margins_of(restrictions: Sequence[Restriction], units: Matrix, solution: Solution) -> Vector:
    """Two for each restriction: how far its best period is above the lower bound, and below the upper."""
    margins = []
    for restriction, numbers, unit in zip(restrictions, restricted_numbers(restrictions, solution), units, strict=True):
        sides = np.array([numbers - restriction.lower, restriction.upper - numbers])
        best = np.nan_to_num(sides.min(axis=0), nan=-math.inf).argmax()
        margins.append(np.minimum(sides[:, best] / unit, NO_BOUND))
    return np.ravel(margins)


def broken_among(restrictions: Sequence[Restriction], units: Matrix, solution: Solution) -> list[Restriction]:
    met = (margins_of(restrictions, units, solution) >= -ROUNDING).reshape(-1, 2)
    return [restriction for restriction, holds in zip(restrictions, met, strict=True) if not holds.all()]


def require_met(restrictions: Sequence[Restriction], units: Matrix, solution: Solution) -> None:
    for restriction in broken_among(restrictions, units, solution):
        numbers = restricted_numbers([restriction], solution)[0]
        what = "the response" if restriction.kind == "response" else "the moment"
        what += " to a unit shock" * (restriction.kind == "response" and is_sign(restriction))
        found = f"is {numbers[0]:.4g}" if len(numbers) == 1 else f"runs from {numbers.min():.4g} to {numbers.max():.4g}"
        if np.isnan(numbers).any():
            found = "does not exist, as a variable is constant or has a unit root"
        raise RestrictionError(f"{restriction.place}: these values break '{restriction.text}': {what} {found}.")


def _unit_responses(system: StateSpace, horizon: int) -> np.ndarray:
    """Periods x variables x shocks, each shock by itself."""
    pushes = np.zeros((max(horizon, 1), *system.impact.shape))
    pushes[0] = system.impact
    return system.propagate(pushes)


def texts_of(restrictions: Sequence[Restriction], margins: Iterable[int]) -> tuple[str, ...]:
    """Of the restrictions that these margins belong to. Each has two."""
    return tuple(dict.fromkeys(restrictions[margin // 2].text for margin in margins))
