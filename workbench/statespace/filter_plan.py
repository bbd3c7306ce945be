"""The arrays that the compiled filters work in. filter_kernel.py gives the notation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.core.arrays import Array, Indices, Matrix, Vector
from workbench.kernels.lanes import padded, workspace

# Slots of `FilterPlan.work`. Each input has its adjoint ADJOINT slots further on.
LOADING, IMPACT, MEASUREMENT, LEVEL = range(4)  # LEVEL's rows: means, trends
START = 4  # the covariance of s(0), or if `start_is_joint` that of [s(1); y(1)] without measurement error
ADJOINT = 5
SCRATCH = 2 * ADJOINT
GRAM = SCRATCH + 10  # with regressors: the sum of [v V]' F^-1 [v V], from row and column `states` on
SLOTS = SCRATCH + 16
ROOT_SLOTS = 8  # of `FilterPlan.roots`
# With a forecast variance below this share of the observable's largest so far, the square-root form takes over.
ILL_CONDITIONED = 1e-8
DELICATE = 1e-7  # the same share, below which the faster filters give way: their rounding errors add up over periods


class FilterPlan(NamedTuple):
    states: int
    observables: int
    shocks: int
    start_is_joint: bool
    observations: Matrix  # NaN where missing
    times: Vector  # what the trends multiply
    impact_slots: Indices  # for each period: IMPACT, or the `regime_slot` that takes its place
    stationary: int  # the leading states, which start from their distribution; any others start at zero
    # Terms of y with diffuse coefficients. Each adds a column to a and v: its part in them.
    regressors: Matrix  # periods x terms
    regressed: Indices  # the observable that each is a term of
    # For each period: [P a] of s(-1); a spare row for each column of a; F^-1 [Cov(y, s), -v]; F^-1, zero at gaps.
    history: Array
    contributions: Vector  # each period's log density
    pivots: Indices
    work: Array
    roots: Array  # scratch for the square-root form


class Extras(NamedTuple):
    """What only some filters have. The fields are FilterPlan's."""

    regimes: Indices | None = None  # for each period: 0 for the usual shocks, and 1, 2, ... for other sizes
    trend_states: int = 0
    regressors: Matrix | None = None
    regressed: Sequence[int] = ()


def regime_slot(regime: int) -> int:
    """Where a regime's impact matrix is. Like IMPACT, each has its adjoint ADJOINT slots further on."""
    block, place = divmod(regime - 1, ADJOINT)
    return SLOTS + 2 * ADJOINT * block + place if regime else IMPACT


def filter_plan(
    states: int, shocks: int, observations: Matrix, times: Vector, start_is_joint: bool, extras: Extras | None = None
) -> FilterPlan:
    extras, (periods, observables) = extras or Extras(), observations.shape
    means, slots = 1 + len(extras.regressed), np.full(periods, IMPACT, dtype=np.int64)
    if extras.regimes is not None:
        slots[:] = [regime_slot(regime) for regime in extras.regimes]
    size, root_size = max(states + observables + means, shocks), 2 * states + shocks + 3 * observables + means - 1
    return FilterPlan(
        states=states,
        observables=observables,
        shocks=shocks,
        start_is_joint=start_is_joint,
        observations=padded(observations),
        times=np.array(times, dtype=np.float64),
        impact_slots=slots,
        stationary=states - extras.trend_states,
        regressors=np.zeros((periods, 0)) if extras.regressors is None else np.array(extras.regressors, order="C"),
        regressed=np.array(extras.regressed, dtype=np.int64),
        history=workspace(periods + 1, states + means + 2 * observables, max(states + means, observables)),
        contributions=np.zeros(periods),
        pivots=np.zeros((2, size), dtype=np.int64),
        work=workspace(max(SLOTS, slots.max(initial=0) + ADJOINT + 1), size, size),
        roots=workspace(ROOT_SLOTS, root_size, root_size),
    )
