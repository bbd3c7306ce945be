"""Compiled: the whole path from parameters to the log likelihood, and its gradient by one pass back."""

from __future__ import annotations

import math
from typing import NamedTuple

from workbench.core.arrays import Array, Indices, Matrix, Vector
from workbench.kernels.compiling import DOUBTFUL, INVALID, VALID, kernel
from workbench.kernels.dense import add, assign, clear, inner
from workbench.model import plan as solved
from workbench.model.plan import SolverPlan
from workbench.model.solver_kernel import pull_back_solution, solve_model, solve_trusting
from workbench.model.steady_kernel import pull_back_coefficients
from workbench.statespace.block_adjoint_kernel import pull_back_blocks
from workbench.statespace.block_kernel import block_filter
from workbench.statespace.block_plan import BlockPlan
from workbench.statespace.diffuse import NEGLIGIBLE_LOADING
from workbench.statespace.diffuse_kernel import (
    BASIS_BAR,
    UNITS,
    diffuse_start,
    pull_back_diffuse_start,
    pull_back_directions,
    weigh_directions,
)
from workbench.statespace.filter_kernel import (
    kalman_filter,
    pull_back_filter,
    pull_back_stationary_start,
    stationary_start,
)
from workbench.statespace.filter_plan import ADJOINT, DELICATE, IMPACT, LEVEL, LOADING, MEASUREMENT, START, FilterPlan
from workbench.statespace.increment_kernel import increment_filter, pull_back_increments
from workbench.statespace.inversion_kernel import InversionPlan, inversion_filter, pull_back_inversion
from workbench.statespace.long_run import SURE_DOUBLINGS
from workbench.statespace.stacking_kernel import stack_loading

_ROUNDING = 1e-14  # a variance this share of its terms is zero
_STRONG_FEEDBACK = 1e3


class Sample(NamedTuple):
    rows: Indices  # the model's states, the trends' states (as -1), then the observables, among the variables
    regimes: Indices  # a row for each: its impact's slot in the filter, then that impact's columns in the solver, or -1
    # The trends' columns of the filter's loading, and of its impact at an sd of one; and the observable of each shock.
    trend_loading: Matrix
    trend_impact: Matrix
    trend_shocks: Indices
    presample: int
    invertible: bool  # the inversion filter may apply


class Methods(NamedTuple):
    """What the faster filters work in."""

    inversion: InversionPlan
    steps: Array  # for the increments
    blocks: BlockPlan
    diffuse: Array


@kernel
def _states_cancel(plan: FilterPlan, diffuse: bool) -> bool:
    """Whether some state's variance is what little is left of far larger terms, which covariances cannot carry.

    A diffuse start has no compiled filter to fall back on, so there it counts only if the errors feed back enlarged.
    """
    loading, start = plan.work[LOADING], plan.work[START]
    for i in range(0 if plan.start_is_joint else plan.stationary):
        terms = feedback = 0.0
        for j in range(plan.stationary):
            terms += loading[i, j] ** 2 * start[j, j]
            feedback += abs(loading[i, j] * loading[j, i])
        if _ROUNDING * terms < start[i, i] < DELICATE * terms and (feedback > _STRONG_FEEDBACK or not diffuse):
            return True
    return False


@kernel
def _filter(plan: FilterPlan, methods: Methods, invertible: bool, periods: int, differentiate: bool) -> float:
    """By the fastest method that is accurate at this point."""
    loglik = inversion_filter(plan, methods.inversion, periods) if invertible else math.nan
    if not math.isnan(loglik):
        if differentiate:
            pull_back_inversion(plan, methods.inversion, periods)
        return loglik if math.isfinite(loglik) else -math.inf
    blocks, delicate = methods.blocks, _states_cancel(plan, methods.blocks.directions > 0)
    if blocks.increments and not delicate:
        loglik, moving = increment_filter(plan, blocks, methods.steps, periods, differentiate)
        if not math.isnan(loglik):
            if differentiate:
                pull_back_increments(plan, blocks, methods.steps, periods, moving)
            return loglik
    if not delicate:
        stack_loading(plan, blocks)
        loglik = block_filter(plan, blocks, periods, differentiate)
    if not math.isnan(loglik):
        if blocks.directions:
            loglik += weigh_directions(plan, blocks, methods.diffuse, differentiate)
        if differentiate:
            pull_back_blocks(plan, blocks, periods)
        if differentiate and blocks.directions:
            pull_back_directions(plan, blocks, methods.diffuse)
    if blocks.directions or math.isfinite(loglik):
        return loglik if math.isfinite(loglik) else math.nan
    loglik = kalman_filter(plan, periods, differentiate)
    if differentiate and loglik > -math.inf:
        pull_back_filter(plan, periods)
    return loglik if math.isfinite(loglik) or len(plan.regressed) else -math.inf


@kernel
def _rescale(plan: FilterPlan, sample: Sample, units: Matrix, offset: int) -> None:
    """Give the states a size of one, or with the offset ADJOINT take the adjoints back from there."""
    loading, s = plan.work[LOADING + offset], plan.states
    for i in range(len(sample.rows)):
        for j in range(s):
            loading[i, j] *= units[0, sample.rows[j]] / (units[0, sample.rows[i]] if i < s else 1.0)
        for slot in sample.regimes[: len(sample.regimes) if i < s else 0, 0]:
            impact = plan.work[slot + offset, i:]
            assign(impact, 1 / units[0, sample.rows[i]], impact, 1, plan.shocks)


@kernel
def _start(solver: SolverPlan, plan: FilterPlan, methods: Methods, sample: Sample, judged: bool) -> bool:
    """False if the model's roots may not be those that the plan expects."""
    doublings, units, transition = (
        60 if judged else SURE_DOUBLINGS,
        methods.diffuse[UNITS],
        solver.work[solved.TRANSITION],
    )
    if not methods.blocks.directions:
        return plan.start_is_joint or stationary_start(plan, doublings)
    for j in range(plan.states):
        size, units[1, j] = units[0, sample.rows[j]], 0.0
        for i in range(solver.variables):
            if abs(transition[i, j]) * size > NEGLIGIBLE_LOADING * units[0, i]:
                units[1, j] = size
    _rescale(plan, sample, units, 0)
    s, impact, noise = plan.states, plan.work[IMPACT], 0.0
    for i in range(len(sample.rows)):
        variance = inner(impact[i:], impact[i:], 1, plan.shocks)
        if i >= s:
            variance = (variance + plan.work[MEASUREMENT, i - s, i - s]) / units[0, sample.rows[i]] ** 2
        noise = max(noise, variance)
    units[2, 0] = math.sqrt(noise)
    return diffuse_start(plan, methods.blocks, methods.diffuse, judged, doublings)


@kernel
def _hand_over(solver: SolverPlan, plan: FilterPlan, sample: Sample) -> None:
    """The filter's matrices from the solver's."""
    work, model, s, p = plan.work, solver.work, plan.stationary, plan.observables
    e = plan.shocks - len(sample.trend_shocks)
    for i in range(len(sample.rows)):
        row = sample.rows[i]
        assign(work[LOADING, i:], 1.0 if row >= 0 else 0.0, model[solved.TRANSITION, max(row, 0) :], 1, s)
        for j in range(plan.states - s):
            work[LOADING, i, s + j] = sample.trend_loading[i - s, j] if i >= s else 0.0
        for regime in range(len(sample.regimes)):
            impact = work[sample.regimes[regime, 0]]
            for j in range(e):
                column = sample.regimes[regime, 1 + j]
                impact[i, j] = model[solved.IMPACT, row, column] if min(row, column) >= 0 else 0.0
            for j in range(plan.shocks - e):
                sd = model[solved.LEVEL, 2, sample.trend_shocks[j]]
                impact[i, e + j] = sd * sample.trend_impact[i - s, j] if i >= s else 0.0
    assign(work[MEASUREMENT], 1.0, model[solved.MEASUREMENT], p, p)
    assign(work[LEVEL], 1.0, model[solved.LEVEL], 2, p)


@kernel
def _hand_back(solver: SolverPlan, plan: FilterPlan, sample: Sample) -> None:
    """The adjoints of the solver's matrices from those of the filter's."""
    work, model, s, p = plan.work, solver.work, plan.stationary, plan.observables
    e = plan.shocks - len(sample.trend_shocks)
    transition_bar, impact_bar = model[solved.TRANSITION + solved.ADJOINT], model[solved.IMPACT + solved.ADJOINT]
    level_bar = model[solved.LEVEL + solved.ADJOINT]
    clear(transition_bar, solver.variables, s)
    clear(impact_bar, solver.variables, solver.shocks)
    assign(model[solved.MEASUREMENT + solved.ADJOINT], 1.0, work[MEASUREMENT + ADJOINT], p, p)
    assign(level_bar, 1.0, work[LEVEL + ADJOINT], 2, p)
    clear(level_bar[2:], 1, p)
    for i in range(len(sample.rows)):
        row = sample.rows[i]
        if row >= 0:
            add(transition_bar[row:], 1.0, work[LOADING + ADJOINT, i:], 1, s)
        for regime in range(len(sample.regimes)):
            bar = work[sample.regimes[regime, 0] + ADJOINT]
            for j in range(e if row >= 0 else 0):
                if sample.regimes[regime, 1 + j] >= 0:
                    impact_bar[row, sample.regimes[regime, 1 + j]] += bar[i, j]
            for j in range(plan.shocks - e if i >= s else 0):
                level_bar[2, sample.trend_shocks[j]] += bar[i, e + j] * sample.trend_impact[i - s, j]


@kernel
def _turn_or_clear(bar: Matrix, size: int, keep: bool) -> None:
    if keep:
        assign(bar, -1.0, bar, size, size)
    else:
        clear(bar, size, size)


@kernel
def _scale_adjoints(plan: FilterPlan, methods: Methods, sample: Sample, keep: bool) -> None:
    """Turn their signs, or unless `keep` clear them."""
    for index in range(ADJOINT + len(sample.regimes) - 1):
        slot = index if index < ADJOINT else sample.regimes[index - ADJOINT + 1, 0]
        _turn_or_clear(plan.work[ADJOINT + slot], plan.work.shape[1], keep)
    if methods.blocks.directions:
        _turn_or_clear(methods.diffuse[BASIS_BAR], plan.states, keep)


@kernel
def evaluate(
    solver: SolverPlan,
    plan: FilterPlan,
    methods: Methods,
    sample: Sample,
    inputs: Matrix,
    judged: bool,
    values: Vector,
    gradient: Vector,
) -> None:
    """The log likelihood at each row of `inputs`: -inf at an invalid point, and NaN at a doubtful one.

    Unless `gradient` is empty it gets the last row's derivatives, or NaN where the backward pass fails.
    """
    differentiate = len(gradient) > 0
    for row in range(len(inputs)):
        for i in range(inputs.shape[1]):
            solver.registers[i] = inputs[row, i]
        verdict = solve_trusting(solver, judged, not plan.start_is_joint)
        if verdict == VALID:
            _hand_over(solver, plan, sample)
            if not _start(solver, plan, methods, sample, judged):
                verdict = INVALID if solve_model(solver, judged) == INVALID else DOUBTFUL
        if verdict != VALID:
            values[row] = math.nan if verdict == DOUBTFUL else -math.inf
            continue

        if differentiate:
            _scale_adjoints(plan, methods, sample, False)
        # Conditioning on a presample subtracts its own log likelihood.
        discarded = 0.0
        if sample.presample:
            discarded = _filter(plan, methods, sample.invertible, sample.presample, differentiate)
            if differentiate:
                _scale_adjoints(plan, methods, sample, True)
        loglik = _filter(plan, methods, sample.invertible, len(plan.times), differentiate)
        values[row] = -math.inf if loglik == -math.inf or discarded == -math.inf else loglik - discarded
        if not differentiate or not values[row] > -math.inf:
            continue

        if methods.blocks.directions:
            pull_back_diffuse_start(plan, methods.blocks, methods.diffuse)
            _rescale(plan, sample, methods.diffuse[UNITS], ADJOINT)
        elif not plan.start_is_joint:
            pull_back_stationary_start(plan)
        _hand_back(solver, plan, sample)
        exact = pull_back_solution(solver) and pull_back_coefficients(solver)
        for i in range(len(gradient)):
            gradient[i] = solver.registers[solver.input_adjoints[i]] if exact else math.nan
