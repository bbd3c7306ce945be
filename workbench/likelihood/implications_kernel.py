"""Compiled: the responses and moments that restrictions and priors look at, and derivatives back through them.

With x = T s(-1) + R N(0, I), both are paths x(h) = T x(h - 1)[states]. A response sets out from a column of IMPACT,
and the autocovariances with a variable j from Cov(x, x_j) = T P T_j' + R R_j', where P is the states' covariance.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from workbench.core.arrays import Array, Indices, Matrix, Vector
from workbench.kernels.compiling import DOUBTFUL, VALID, kernel
from workbench.kernels.dense import (
    accumulate,
    add,
    assign,
    clear,
    gather,
    product,
    product_t,
    scatter_add,
    stein,
    symmetrise,
    transpose,
)
from workbench.model.plan import ADJOINT, IMPACT, LEVEL, MEASUREMENT, TRANSITION, SolverPlan
from workbench.model.solver_kernel import pull_back_solution, solve_model
from workbench.model.steady_kernel import pull_back_coefficients
from workbench.statespace.long_run import SURE_DOUBLINGS

ROUNDING = 1e-10  # a margin above minus this is met: a response that is zero by construction has either sign
NO_BOUND = 1e6  # the margin to an infinite bound
_A, _B, _P, _TP, _FIRST, _SECOND, _THIRD = range(7)  # slots of `work`
SLOTS = 7


class ImpliedPlan(NamedTuple):
    shocks: int  # the columns of IMPACT that are the model's shocks. The `responses` follow them
    responses: int
    covaried: Indices  # the variables j. They have the first columns of `paths`, and the responses the rest
    cells: Indices  # rows: horizon, variable, column of `paths`; and for a correlation the variable's own column, or -1
    ends: Indices  # restriction r holds if one of cells[ends[r] : ends[r + 1]] is within its limits
    limits: Matrix  # rows: lower, upper, and the units of their margins
    chosen: Indices  # each restriction's best cell
    margins: Vector  # two for each restriction: that cell's distance above the lower limit, and below the upper
    paths: Array  # 2 x horizons x variables x columns: the paths, and their adjoints
    work: Array


class VariancePrior(NamedTuple):
    """log density = constant - g' precision g / 2, for the gap g between `target` and variances, or their logs."""

    least_gaps: Vector  # for each observable, which come first in `covaried`. Empty if there is no such prior
    in_logs: bool
    target: Vector
    precision: Matrix
    constant: float
    variances: Vector  # scratch
    gaps: Vector


@kernel
def _covariances(solver: SolverPlan, plan: ImpliedPlan, doublings: int) -> bool:
    work, n, s, e, count = plan.work, solver.variables, len(solver.states), plan.shocks, len(plan.covaried)
    transition, impact = solver.work[TRANSITION], solver.work[IMPACT]
    first, second = work[_FIRST], work[_SECOND]
    gather(work[_A], transition, solver.states, s)
    gather(work[_B], impact, solver.states, e)
    transpose(first, work[_B], s, e)
    product(work[_P], work[_B], first, s, e, s)
    transpose(first, work[_A], s, s)
    if not stein(work[_P], first, first, second, s, s, doublings):
        return False
    product(work[_TP], transition, work[_P], n, s, s)
    gather(first, transition, plan.covaried, s)
    transpose(second, first, count, s)
    product(plan.paths[0, 0], work[_TP], second, n, s, count)
    gather(first, impact, plan.covaried, e)
    transpose(second, first, count, e)
    accumulate(plan.paths[0, 0], 1.0, impact, second, n, e, count)
    return True


@kernel
def _trace(solver: SolverPlan, plan: ImpliedPlan) -> None:
    paths, count, earlier = plan.paths[0], len(plan.covaried), plan.work[_FIRST]
    for i in range(solver.variables):
        for j in range(plan.responses):
            paths[0, i, count + j] = solver.work[IMPACT, i, plan.shocks + j]
    for h in range(1, len(paths)):
        gather(earlier, paths[h - 1], solver.states, count + plan.responses)
        product(
            paths[h], solver.work[TRANSITION], earlier, solver.variables, len(solver.states), count + plan.responses
        )


@kernel
def _divisor(plan: ImpliedPlan, cell: int) -> float:
    first, column, own = plan.paths[0, 0], plan.cells[cell, 2], plan.cells[cell, 3]
    return math.sqrt(first[plan.covaried[column], column] * first[plan.covaried[own], own]) if own >= 0 else 1.0


@kernel
def _cell(plan: ImpliedPlan, cell: int) -> float:
    return plan.paths[0, plan.cells[cell, 0], plan.cells[cell, 1], plan.cells[cell, 2]] / _divisor(plan, cell)


@kernel
def _restrict(plan: ImpliedPlan, multipliers: Vector, stiffnesses: Vector, differentiate: bool) -> float:
    """Fill `margins`. Without `stiffnesses`, 0 or -inf; otherwise the terms of optimize/edges.py."""
    total, bar = 0.0, plan.paths[1]
    for r in range(len(plan.limits)):
        lower, upper = plan.limits[r, 0], plan.limits[r, 1]
        best, value = -math.inf, math.nan
        for cell in range(plan.ends[r], plan.ends[r + 1]):
            candidate = _cell(plan, cell)
            if math.isfinite(candidate) and min(candidate - lower, upper - candidate) > best:
                best, value, plan.chosen[r] = min(candidate - lower, upper - candidate), candidate, cell
        if math.isnan(value):  # the correlation of a constant
            plan.margins[2 * r] = plan.margins[2 * r + 1] = math.nan
            total = -math.inf
            continue
        slope = 0.0
        for side in range(2):
            unit = plan.limits[r, 2 + side]
            margin = min((upper - value if side else value - lower) / unit, NO_BOUND)
            plan.margins[2 * r + side] = margin
            if not len(stiffnesses):
                total = total if margin >= -ROUNDING else -math.inf
                continue
            multiplier, stiffness = multipliers[2 * r + side], stiffnesses[2 * r + side]
            if multiplier > stiffness * margin:
                total += (multiplier - 0.5 * stiffness * margin) * margin
                slope += (multiplier - stiffness * margin) * (1 - 2 * side) / unit
            elif multiplier > 0:
                total += 0.5 * multiplier**2 / stiffness
        if differentiate and slope != 0:
            cell = plan.chosen[r]
            bar[plan.cells[cell, 0], plan.cells[cell, 1], plan.cells[cell, 2]] += slope / _divisor(plan, cell)
            for k in range(2, 4 if plan.cells[cell, 3] >= 0 else 2):
                column = plan.cells[cell, k]
                row = plan.covaried[column]
                bar[0, row, column] -= 0.5 * slope * value / plan.paths[0, 0, row, column]
    return total


@kernel
def _log_prior(solver: SolverPlan, plan: ImpliedPlan, prior: VariancePrior, differentiate: bool) -> float:
    work, p = solver.work, len(prior.target)
    for i in range(p):
        variance = plan.paths[0, 0, plan.covaried[i], i] + work[MEASUREMENT, i, i]
        if prior.in_logs and not variance > 0:
            return -math.inf
        prior.variances[i] = variance
        prior.gaps[i] = max((math.log(variance) if prior.in_logs else variance) - prior.target[i], prior.least_gaps[i])
    total = prior.constant
    for i in range(p):
        slope = 0.0
        for j in range(p):
            slope -= prior.precision[i, j] * prior.gaps[j]
        total += 0.5 * slope * prior.gaps[i]
        if differentiate:
            slope = slope / prior.variances[i] if prior.in_logs else slope
            work[MEASUREMENT + ADJOINT, i, i] = slope
            plan.paths[1, 0, plan.covaried[i], i] += slope
    return total


@kernel
def _pull_back_trace(solver: SolverPlan, plan: ImpliedPlan) -> None:
    paths, bar, n, s, count = plan.paths[0], plan.paths[1], solver.variables, len(solver.states), len(plan.covaried)
    first, second, columns = plan.work[_FIRST], plan.work[_SECOND], count + plan.responses
    for h in range(len(paths) - 1, 0, -1):
        gather(first, paths[h - 1], solver.states, columns)
        transpose(second, first, s, columns)
        accumulate(solver.work[TRANSITION + ADJOINT], 1.0, bar[h], second, n, columns, s)
        product_t(first, solver.work[TRANSITION], bar[h], s, n, columns)
        scatter_add(bar[h - 1], solver.states, first, columns)
    if count:
        _pull_back_covariances(solver, plan)
    for i in range(n):  # last, since the products above leave rubbish beyond the shocks' columns
        for j in range(plan.shocks, solver.shocks):
            k = j - plan.shocks
            solver.work[IMPACT + ADJOINT, i, j] = bar[0, i, count + k] if k < plan.responses else 0.0


@kernel
def _pull_back_covariances(solver: SolverPlan, plan: ImpliedPlan) -> None:
    work, n, s, e, count = plan.work, solver.variables, len(solver.states), plan.shocks, len(plan.covaried)
    transition, impact, bar = solver.work[TRANSITION], solver.work[IMPACT], plan.paths[1, 0]
    transition_bar, impact_bar = solver.work[TRANSITION + ADJOINT], solver.work[IMPACT + ADJOINT]
    first, second, weight = work[_FIRST], work[_SECOND], work[_THIRD]
    for factor, factor_bar, width in ((impact, impact_bar, e), (work[_TP], transition_bar, s)):
        gather(first, factor, plan.covaried, width)
        accumulate(factor_bar, 1.0, bar, first, n, count, width)
        product_t(first, bar, factor, count, n, width)
        scatter_add(factor_bar, plan.covaried, first, width)
    gather(first, transition, plan.covaried, s)
    product(second, bar, first, n, count, s)
    product_t(weight, transition, second, s, n, s)
    symmetrise(weight, s)
    assign(first, 1.0, work[_A], s, s)
    stein(weight, first, first, second, s, s, 60)
    add(weight, 1.0, weight, s, s)
    product(first, work[_A], work[_P], s, s, s)
    product(second, weight, first, s, s, s)
    scatter_add(transition_bar, solver.states, second, s)
    product(second, weight, work[_B], s, s, e)
    scatter_add(impact_bar, solver.states, second, e)


@kernel
def implied(
    solver: SolverPlan,
    plan: ImpliedPlan,
    prior: VariancePrior,
    inputs: Matrix,
    judged: bool,
    multipliers: Vector,
    stiffnesses: Vector,
    values: Vector,
    gradient: Vector,
) -> None:
    """What restrictions and prior add to an objective at each row of `inputs`. NaN at a doubtful point.

    Unless `gradient` is empty it gets the last row's derivatives, or NaN where the backward pass fails.
    """
    differentiate, size = len(gradient) > 0, solver.work.shape[1]
    for row in range(len(inputs)):
        in_place = solver.solved[0] == 1  # as it is just after the objective's own kernel
        for i in range(inputs.shape[1]):
            in_place &= solver.registers[i] == inputs[row, i]
            solver.registers[i] = inputs[row, i]
        verdict = VALID if in_place else solve_model(solver, judged)
        if verdict == VALID and len(plan.covaried) and not _covariances(solver, plan, 60 if judged else SURE_DOUBLINGS):
            verdict = DOUBTFUL
        if verdict != VALID:
            values[row] = math.nan if verdict == DOUBTFUL else -math.inf
            for i in range(len(plan.margins)):
                plan.margins[i] = math.nan
            continue
        _trace(solver, plan)
        if differentiate:
            for h in range(plan.paths.shape[1]):
                clear(plan.paths[1, h], solver.variables, len(plan.covaried) + plan.responses)
            for slot in (MEASUREMENT, LEVEL, TRANSITION, IMPACT):
                clear(solver.work[slot + ADJOINT], size, size)
        values[row] = _restrict(plan, multipliers, stiffnesses, differentiate)
        level = values[row] == 0 and not len(prior.target)
        for i in range(len(multipliers)):
            level &= multipliers[i] == 0
        values[row] += _log_prior(solver, plan, prior, differentiate)
        if not differentiate or values[row] == -math.inf:
            continue
        if not level:
            _pull_back_trace(solver, plan)
        exact = level or (pull_back_solution(solver) and pull_back_coefficients(solver))
        for i in range(len(gradient)):
            gradient[i] = 0.0 if level else solver.registers[solver.input_adjoints[i]] if exact else math.nan
