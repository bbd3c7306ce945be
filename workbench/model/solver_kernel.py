"""Compiled: the stable solution by doubling, and derivatives back through it. qz.py judges what is in doubt.

Write the forward variables as f = RULE s(-1) + g. Eliminating everything else leaves

    s = E s(-1) + Y g(+1),    g = X s(-1) + F g(+1),

and each step of the structure-preserving doubling algorithm (Chiang, Chu, Guo, Huang, Lin and Xu 2009)
doubles the distance between those dates. X tends to the correction to RULE. E and F both vanish exactly
when the solution is stable and unique, so convergence is also the test of determinacy. If X has converged while E
lingers, as it does with a unit root, the powers of the transition itself decide.
"""

from __future__ import annotations

from workbench.kernels.compiling import DOUBTFUL, INVALID, VALID, kernel
from workbench.kernels.dense import (
    EXPLODES,
    SAFE_SQUARINGS,
    SHRINKS,
    accumulate,
    accumulate_t,
    add,
    assign,
    clear,
    factor,
    gather,
    growth,
    identity,
    inner,
    product,
    product_t,
    scatter_add,
    solve,
    squared_cleanly,
    stein,
    transpose,
)
from workbench.model.plan import (
    ADJOINT,
    ANCHOR,
    CURRENT,
    FACTORS,
    IMPACT,
    LAG,
    LEAD,
    RULE,
    SCRATCH,
    SHOCK,
    TRANSITION,
    UNTIMED,
    WEDGE_FACTORS,
    WEDGES,
    SolverPlan,
)
from workbench.model.qz import STABLE_MODULUS
from workbench.model.steady_kernel import coefficients

_DOUBLINGS = 32  # they leave a simple root in doubt only within 1e-8 of STABLE_MODULUS
_LINGERING = -1  # a verdict: valid if the transition is stable


@kernel
def _apply_rule(plan: SolverPlan) -> float:
    """TRANSITION if expectations follow RULE. Returns the pivot ratio of the system solved."""
    work, n, s = plan.work, plan.variables, len(plan.states)
    factors, feedback = work[FACTORS], work[SCRATCH]
    assign(factors, 1.0, work[CURRENT], n, n)
    product(feedback, work[LEAD], work[RULE], n, len(plan.forward), s)
    for j in range(s):
        column = plan.states[j]
        for i in range(n):
            factors[i, column] += feedback[i, j]
    ratio = factor(factors, plan.pivots[0], n, True)
    if ratio > 0:
        assign(work[TRANSITION], -1.0, work[LAG], n, s)
        solve(work[TRANSITION], factors, plan.pivots[0], n, s, False)
    return ratio


@kernel
def _improve_rule(plan: SolverPlan) -> int:
    """Add the doubling algorithm's correction to RULE, and say what its E and F imply."""
    work, n, s, f = plan.work, plan.variables, len(plan.states), len(plan.forward)
    e_block, y_block, x_block, f_block = work[SCRATCH], work[SCRATCH + 1], work[SCRATCH + 2], work[SCRATCH + 3]
    small, x_part, f_part, spare = work[SCRATCH + 4], work[SCRATCH + 5], work[SCRATCH + 6], work[SCRATCH + 7]
    assign(spare, -1.0, work[LEAD], n, f)
    solve(spare, work[FACTORS], plan.pivots[0], n, f, False)
    gather(e_block, work[TRANSITION], plan.states, s)
    gather(y_block, spare, plan.states, f)
    gather(x_block, work[TRANSITION], plan.forward, s)
    add(x_block, -1.0, work[RULE], f, s)
    gather(f_block, spare, plan.forward, f)
    # This leaves X and Y as they are, and moves the line between stable and unstable roots to where QZ has it.
    assign(e_block, 1 / STABLE_MODULUS, e_block, s, s)
    assign(f_block, STABLE_MODULUS, f_block, f, f)
    e_size, f_size, clean = 0.0, 0.0, True
    for done in range(1, _DOUBLINGS + 1):
        product(x_part, x_block, e_block, f, s, s)
        assign(f_part, 1.0, f_block, f, f)
        assign(spare, 1.0, e_block, s, s)
        # With fixed dynamics X has only exogenous columns and Y only endogenous rows, so XY = 0:
        # the equation is linear, and the endogenous states are not solved for again.
        if not plan.fixed_dynamics:
            identity(small, f)
            accumulate(small, -1.0, x_block, y_block, f, s, f)
            if factor(small, plan.pivots[2], f, True) == 0:
                return DOUBTFUL
            solve(x_part, small, plan.pivots[2], f, s, False)
            solve(f_part, small, plan.pivots[2], f, f, False)
            accumulate(spare, 1.0, y_block, x_part, s, f, s)
            product(small, y_block, f_part, s, f, f)
            accumulate(y_block, 1.0, e_block, small, s, s, f)
        accumulate(x_block, 1.0, f_block, x_part, f, f, s)
        product(small, e_block, spare, s, s, s)
        assign(e_block, 1.0, small, s, s)
        product(small, f_block, f_part, f, f, f)
        assign(f_block, 1.0, small, f, f)
        e_before, f_before = e_size, f_size
        e_size, f_size = inner(e_block, e_block, s, s), inner(f_block, f_block, f, f)
        clean &= squared_cleanly(e_before, e_size) and squared_cleanly(f_before, f_size)
        if e_size * f_size < 1e-32 and f_size < 1e-2:
            add(work[RULE], 1.0, x_block, f, s)
            return VALID if e_size < 1e-2 else _LINGERING
        # If both explode, the roots may be rightly split in a way that this anchor cannot reach.
        if (e_size > 1e40 and f_size < 1e-20) or (f_size > 1e40 and e_size < 1e-20):
            return INVALID if clean or done <= SAFE_SQUARINGS else DOUBTFUL
    return DOUBTFUL


@kernel
def _rule_is_consistent(plan: SolverPlan) -> bool:
    """Whether the forward variables do what RULE expects of them, row by row."""
    work, s, miss = plan.work, len(plan.states), plan.work[SCRATCH]
    gather(miss, work[TRANSITION], plan.forward, s)
    add(miss, -1.0, work[RULE], len(plan.forward), s)
    floor = 1e-6 * inner(work[RULE], work[RULE], len(plan.forward), s)
    for i in range(len(plan.forward)):
        if not inner(miss[i:], miss[i:], 1, s) <= 1e-22 * (inner(work[RULE, i:], work[RULE, i:], 1, s) + floor):
            return False
    return True


@kernel
def _judge_roots(plan: SolverPlan) -> int:
    power, spare, s = plan.work[SCRATCH], plan.work[SCRATCH + 1], len(plan.states)
    gather(power, plan.work[TRANSITION], plan.states, s)
    assign(power, 1 / STABLE_MODULUS, power, s, s)
    grows = growth(power, spare, s, _DOUBLINGS)
    return VALID if grows == SHRINKS else INVALID if grows == EXPLODES else DOUBTFUL


@kernel
def _find_rule(plan: SolverPlan, trusting: bool) -> int:
    assign(plan.work[RULE], 1.0, plan.work[ANCHOR], len(plan.forward), len(plan.states))
    if _apply_rule(plan) < 1e-13:
        return DOUBTFUL
    for _ in range(2):  # a second round repairs digits lost on the way from a distant anchor
        verdict = _improve_rule(plan)
        if verdict != VALID and verdict != _LINGERING:
            return verdict
        if _apply_rule(plan) < 1e-11:
            return DOUBTFUL
        if _rule_is_consistent(plan):
            return VALID if verdict == VALID or trusting else _judge_roots(plan)
    return DOUBTFUL


@kernel
def _hold_early_variables(plan: SolverPlan) -> bool:
    """Add to each late shock the wedges in the early equations that keep the early variables still."""
    work, n, e, early = plan.work, plan.variables, plan.shocks, len(plan.early_variables)
    untimed, wedges, factors = work[UNTIMED], work[WEDGES], work[WEDGE_FACTORS]
    assign(untimed, 1.0, work[IMPACT], n, e + early)
    clear(wedges, e + early, e)
    for i in range(early):
        for j in range(early):
            factors[i, j] = untimed[plan.early_variables[i], e + j]
        for j in plan.late_shocks:
            wedges[e + i, j] = -untimed[plan.early_variables[i], j]
    if factor(factors, plan.pivots[1], early, True) < 1e-13:
        return False
    solve(wedges[e:], factors, plan.pivots[1], early, e, False)
    accumulate(work[IMPACT], 1.0, untimed, wedges, n, e + early, e)
    return True


@kernel
def solve_model(plan: SolverPlan, judged: bool) -> int:
    return solve_trusting(plan, judged, False)


@kernel
def solve_trusting(plan: SolverPlan, judged: bool, trusting: bool) -> int:
    """TRANSITION and IMPACT at the inputs in the registers.

    If `judged`, RULE and the steady state are those that the readable code found. If `trusting`, the caller
    checks that TRANSITION is not explosive.
    """
    plan.solved[0] = 0
    if not coefficients(plan, judged):
        return DOUBTFUL
    if judged:
        if _apply_rule(plan) == 0:
            return DOUBTFUL
    else:
        verdict = _find_rule(plan, trusting)
        if verdict != VALID:
            return verdict
    work, columns = plan.work, plan.shocks + len(plan.early_variables)
    assign(work[IMPACT], -1.0, work[SHOCK], plan.variables, columns)
    solve(work[IMPACT], work[FACTORS], plan.pivots[0], plan.variables, columns, False)
    if len(plan.early_variables) and not _hold_early_variables(plan):
        return DOUBTFUL
    plan.solved[0] = 1
    return VALID


@kernel
def _pull_back_timing(plan: SolverPlan) -> None:
    """Turn IMPACT's adjoint into UNTIMED's."""
    work, n, e, early = plan.work, plan.variables, plan.shocks, len(plan.early_variables)
    adjoint, pulled, flipped = work[IMPACT + ADJOINT], work[SCRATCH], work[SCRATCH + 1]
    product_t(pulled, work[UNTIMED], adjoint, e + early, n, e)
    solve(pulled[e:], work[WEDGE_FACTORS], plan.pivots[1], early, e, True)
    for i in range(early):
        for j in plan.late_shocks:
            adjoint[plan.early_variables[i], j] -= pulled[e + i, j]
    transpose(flipped, work[WEDGES, e:], early, e)
    product(pulled, adjoint, flipped, n, e, early)
    for i in range(n):
        for j in range(early):
            adjoint[i, e + j] = pulled[i, j]


@kernel
def pull_back_solution(plan: SolverPlan) -> bool:
    """From the adjoints of TRANSITION and IMPACT to those of the four coefficient matrices.

    With M = CURRENT + LEAD RULE and V = -M^-1 LEAD, a change in RULE moves [T R] by V dRULE [T R][states].
    RULE is itself T[forward], so its adjoint solves a Stein equation.
    """
    work, n, s, f = plan.work, plan.variables, len(plan.states), len(plan.forward)
    e, impact = plan.shocks + len(plan.early_variables), work[IMPACT]
    if len(plan.early_variables):
        _pull_back_timing(plan)
        impact = work[UNTIMED]
    lag_bar, shock_bar, current_bar = work[LAG + ADJOINT], work[SHOCK + ADJOINT], work[CURRENT + ADJOINT]
    t_flipped, r_flipped, v, rule_bar = work[SCRATCH], work[SCRATCH + 1], work[SCRATCH + 2], work[SCRATCH + 3]
    left, right, spare = work[SCRATCH + 4], work[SCRATCH + 5], work[SCRATCH + 6]

    gather(spare, work[TRANSITION], plan.states, s)
    transpose(right, spare, s, s)
    gather(spare, impact, plan.states, e)
    transpose(r_flipped, spare, s, e)
    product(spare, work[TRANSITION + ADJOINT], right, n, s, s)
    accumulate(spare, 1.0, work[IMPACT + ADJOINT], r_flipped, n, e, s)
    assign(v, -1.0, work[LEAD], n, f)
    solve(v, work[FACTORS], plan.pivots[0], n, f, False)
    clear(rule_bar, f, s)
    accumulate_t(rule_bar, 1.0, v, spare, f, n, s)
    gather(left, v, plan.forward, f)
    if not stein(rule_bar, left, right, spare, f, s, 40):
        return False
    scatter_add(work[TRANSITION + ADJOINT], plan.forward, rule_bar, s)

    assign(lag_bar, -1.0, work[TRANSITION + ADJOINT], n, s)
    solve(lag_bar, work[FACTORS], plan.pivots[0], n, s, True)
    assign(shock_bar, -1.0, work[IMPACT + ADJOINT], n, e)
    solve(shock_bar, work[FACTORS], plan.pivots[0], n, e, True)
    transpose(t_flipped, work[TRANSITION], n, s)
    transpose(r_flipped, impact, n, e)
    product(current_bar, lag_bar, t_flipped, n, s, n)
    accumulate(current_bar, 1.0, shock_bar, r_flipped, n, e, n)
    for j in range(s):
        for i in range(n):
            spare[i, j] = current_bar[i, plan.states[j]]
    transpose(left, work[RULE], f, s)
    product(work[LEAD + ADJOINT], spare, left, n, s, f)
    return True
