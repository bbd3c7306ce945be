"""Compiled: Chandrasekhar's recursions (Morf, Sidhu and Kailath 1974), and derivatives back through them.

From the stationary distribution, with the same shocks and no gaps, the states' covariance falls each period by
W'M W, where W has only a row for each observable. So a period costs s^2 p, not s^3. With V = W A', N = M W C',
G = Cov(y, s) and K = F^-1 G, the next period has

    G - N'V,    F - N'W C',    V - W C'K,    M + N F^-1 N'    (with the new F).

W moves just as the mean a does, so their rows lie together. Once W has died out only the mean moves on.
A few gaps are unknown coefficients, as in the block filter, whose plan says where they are.
"""

from __future__ import annotations

import math

from workbench.core.arrays import Array, Matrix
from workbench.kernels.compiling import inline_kernel, kernel
from workbench.kernels.dense import (
    accumulate,
    accumulate_t,
    add,
    add_row,
    assign,
    clear,
    identity,
    product,
    product_t,
    symmetrise,
    transpose,
)
from workbench.kernels.lanes import workspace
from workbench.statespace.block_plan import MIXER, SPARE, BlockPlan
from workbench.statespace.coefficients_kernel import integrate_coefficients
from workbench.statespace.filter_plan import ADJOINT, IMPACT, LEVEL, LOADING, MEASUREMENT, SCRATCH, START, FilterPlan

# Rounding errors stay for good here, so this is stricter than ILL_CONDITIONED.
_ILL_CONDITIONED = 1e-7
_SETTLED_FORECAST, _SETTLED_STATE = 1e-13, 1e-16  # shares of the forecast variances, and of the states' first ones

# Slots of `steps`. The first five have each period's rows of W and then of a: those, times A', times C' less the data,
# and the adjoints of the last two. The others have a row for each period and observable.
_ROWS, _MOVED, _SEEN, _MOVED_BAR, _SEEN_BAR, _GAIN, _PRECISION, _MIDDLE = range(8)


def increment_steps(plan: FilterPlan, blocks: BlockPlan) -> Array:
    """What this filter works in: nothing if the plan does not choose it."""
    periods, p = len(plan.times) * blocks.increments, plan.observables
    return workspace(_MIDDLE + 1, (periods + 1) * (p + blocks.columns) * blocks.increments, max(plan.states, p))


@inline_kernel
def _mean_row(period: int, moving: int, m: int, p: int) -> int:
    """Of a period's a. Its W lies just before, in the periods up to `moving`."""
    return period * m + (min(period, moving) + 1) * p


@kernel
def _invert(whitener: Matrix, precision: Matrix, forecast: Matrix, spare: Matrix, floors: Matrix, p: int) -> float:
    """F^-1 = whitener' whitener. Returns log det(2 pi F), or NaN where digits run out."""
    assign(spare, 1.0, forecast, p, p)
    identity(whitener, p)
    logs, determinant = 0.0, 1.0
    for q in range(p):
        reciprocal, determinant = 1 / spare[q, q], determinant * 2 * math.pi * spare[q, q]
        for i in range(q + 1, p):
            add_row(whitener, i, -spare[q, i] * reciprocal, whitener, q, q + 1)
            add_row(spare, i, -spare[q, i] * reciprocal, spare, q, p)
        if not reciprocal > 0:
            return math.nan
        if not 1e-100 < determinant < 1e100:
            logs, determinant = logs + math.log(determinant), 1.0
    for q in range(p):
        assign(whitener[q:], 1 / math.sqrt(spare[q, q]), whitener[q:], 1, p)
    product_t(precision, whitener, whitener, p, p, p)
    for i in range(p):
        if not precision[i, i] * floors[0, i] < 1:
            return math.nan
    return logs + math.log(determinant)


@kernel
def _has_died_out(rows: Matrix, middle: Matrix, start: Matrix, s: int, p: int) -> bool:
    for j in range(s):
        fall = 0.0
        for i in range(p):
            fall += middle[i, i] * rows[i, j] ** 2
        if fall > _SETTLED_STATE * abs(start[j, j]):
            return False
    return True


@kernel
def increment_filter(plan: FilterPlan, blocks: BlockPlan, steps: Array, periods: int, keep: bool) -> tuple[float, int]:
    """The log likelihood of the first periods, or NaN if it would not be accurate; and how many of them moved W."""
    work, s, p, e, m = plan.work, plan.states, plan.observables, plan.shocks, blocks.columns
    loading, impact, level, start = work[LOADING], work[IMPACT], work[LEVEL], work[START]
    a_flipped, c_flipped, cross, forecast = work[SCRATCH], work[SCRATCH + 1], work[SCRATCH + 2], work[SCRATCH + 3]
    whitener, floors, spare, other = work[SCRATCH + 4], work[SCRATCH + 5], work[SCRATCH + 6], work[SCRATCH + 7]
    weighted, misses, errors = work[SCRATCH + 8], blocks.work[SPARE], blocks.errors[0]
    transpose(a_flipped, loading, s, s)
    transpose(c_flipped, loading[s:], p, s)
    product(other, loading[s:], start, p, s, s)
    product(cross, other, a_flipped, p, s, s)
    transpose(spare, impact, s, e)
    accumulate(cross, 1.0, impact[s:], spare, p, e, s)
    assign(forecast, 1.0, work[MEASUREMENT], p, p)
    accumulate(forecast, 1.0, other, c_flipped, p, s, p)
    transpose(spare, impact[s:], p, e)
    accumulate(forecast, 1.0, impact[s:], spare, p, e, p)
    for i in range(p):
        terms = forecast[i, i]  # they may cancel in the variance, but their rounding errors do not
        for j in range(s):
            terms += loading[s + i, j] ** 2 * start[j, j]
        floors[0, i] = _ILL_CONDITIONED * terms
    log_determinant = _invert(whitener, steps[_PRECISION], forecast, spare, floors, p)
    product(steps[_GAIN], steps[_PRECISION], cross, p, p, s)
    assign(steps[_MIDDLE], 1.0, steps[_PRECISION], p, p)
    assign(steps[_ROWS], 1.0, cross, p, s)
    clear(steps[_ROWS, p:], m, s)
    clear(misses, p, m)

    deviance, squares, moving, columns = 0.0, 0.0, periods - 1, 1
    for t in range(periods):
        if math.isnan(log_determinant):
            return math.nan, 0
        extra, at, now = p * (t < moving), _mean_row(t * keep, moving, m, p), min(t, moving) * p * keep
        later, following = now + p * keep, _mean_row((t + 1) * keep, moving, m, p)
        for i in range(p):
            columns = max(columns, blocks.unknowns[t, i] + 1)
        rows, moved, seen = steps[_ROWS, at - extra :], steps[_MOVED, at - extra :], steps[_SEEN, at - extra :]
        product(moved, rows, a_flipped, extra + columns, s, s)
        product(seen, rows, c_flipped, extra + columns, s, p)
        for i in range(p):
            if blocks.unknowns[t, i]:
                seen[extra, i], seen[extra + blocks.unknowns[t, i], i] = 0.0, 1.0
            else:
                seen[extra, i] += level[0, i] + level[1, i] * plan.times[t] - plan.observations[t, i]
            for c in range(columns):
                misses[i, c] = -seen[extra + c, i]
        product(errors[t * p :], whitener, misses, p, p, m)
        deviance += log_determinant
        for i in range(p):
            squares += errors[t * p + i, 0] ** 2
        rows = steps[_ROWS, following - extra :]
        assign(rows, 1.0, moved, extra + columns, s)
        accumulate(rows, -1.0, seen, steps[_GAIN, now:], extra + columns, p, s)
        if keep and columns < m:
            clear(rows[extra + columns :], m - columns, s)
            clear(seen[extra + columns :], m - columns, p)
        if not extra:
            continue

        precision, middle = steps[_PRECISION, later:], steps[_MIDDLE, later:]
        product(weighted, steps[_MIDDLE, now:], seen, p, p, p)
        accumulate_t(cross, -1.0, weighted, moved, p, p, s)
        product_t(other, weighted, seen, p, p, p)
        add(forecast, -1.0, other, p, p)
        log_determinant, fall = _invert(whitener, precision, forecast, spare, floors, p), 0.0
        for i in range(p):
            fall = max(fall, other[i, i] * precision[i, i])
        product(steps[_GAIN, later:], precision, cross, p, p, s)
        transpose(spare, weighted, p, p)
        product(other, whitener, spare, p, p, p)
        assign(middle, 1.0, steps[_MIDDLE, now:], p, p)
        accumulate_t(middle, 1.0, other, other, p, p, p)
        if fall < _SETTLED_FORECAST and _has_died_out(rows, middle, start, s, p):
            moving = t + 1
    deviance += integrate_coefficients(blocks, periods * p) if m > 1 else squares
    return -0.5 * deviance if math.isfinite(deviance) else math.nan, moving


@kernel
def _pull_back_fall(plan: FilterPlan, steps: Array, period: int, at: int) -> None:
    """Through one period's changes in G, F and M, to the adjoints of V and W C'. W is at the row `at`."""
    work, s, p, now = plan.work, plan.states, plan.observables, period * plan.observables
    cross_bar, forecast_bar, middle_bar = work[SCRATCH], work[SCRATCH + 1], work[SCRATCH + 2]
    weighted, scaled, weighted_bar, spare = work[SCRATCH + 3], work[SCRATCH + 4], work[SCRATCH + 5], work[SCRATCH + 6]
    seen, middle = steps[_SEEN, at:], steps[_MIDDLE, now:]
    product(weighted, middle, seen, p, p, p)
    product(scaled, weighted, steps[_PRECISION, now + p :], p, p, p)
    product(weighted_bar, middle_bar, scaled, p, p, p)
    accumulate_t(forecast_bar, -1.0, scaled, weighted_bar, p, p, p)
    symmetrise(forecast_bar, p)
    add(weighted_bar, 1.0, weighted_bar, p, p)
    transpose(spare, cross_bar, p, s)
    accumulate(weighted_bar, -1.0, steps[_MOVED, at:], spare, p, s, p)
    accumulate(weighted_bar, -1.0, seen, forecast_bar, p, p, p)
    product(steps[_SEEN_BAR, at:], middle, weighted_bar, p, p, p)
    accumulate(steps[_SEEN_BAR, at:], -1.0, weighted, forecast_bar, p, p, p)
    clear(steps[_MOVED_BAR, at:], p, s)
    accumulate(steps[_MOVED_BAR, at:], -1.0, weighted, cross_bar, p, p, s)
    transpose(spare, seen, p, p)
    accumulate(middle_bar, 1.0, weighted_bar, spare, p, p, p)
    symmetrise(middle_bar, p)


@kernel
def _pull_back_first(plan: FilterPlan) -> None:
    """From the adjoints of the first G and F."""
    work, s, p, e = plan.work, plan.states, plan.observables, plan.shocks
    cross_bar, forecast_bar, pulled, spare = work[SCRATCH], work[SCRATCH + 1], work[SCRATCH + 3], work[SCRATCH + 4]
    loading, impact = work[LOADING], work[IMPACT]
    loading_bar, impact_bar = work[LOADING + ADJOINT], work[IMPACT + ADJOINT]
    symmetrise(forecast_bar, p)
    add(work[MEASUREMENT + ADJOINT], 1.0, forecast_bar, p, p)
    accumulate_t(impact_bar, 1.0, cross_bar, impact[s:], s, p, e)
    accumulate(impact_bar[s:], 1.0, cross_bar, impact, p, s, e)
    accumulate(impact_bar[s:], 2.0, forecast_bar, impact[s:], p, p, e)
    product(pulled, cross_bar, loading, p, s, s)
    accumulate(pulled, 1.0, forecast_bar, loading[s:], p, p, s)
    accumulate_t(work[START + ADJOINT], 1.0, loading[s:], pulled, s, p, s)
    accumulate(pulled, 1.0, forecast_bar, loading[s:], p, p, s)
    accumulate(loading_bar[s:], 1.0, pulled, work[START], p, s, s)
    product(spare, loading[s:], work[START], p, s, s)
    accumulate_t(loading_bar, 1.0, cross_bar, spare, s, p, s)


@kernel
def pull_back_increments(plan: FilterPlan, blocks: BlockPlan, steps: Array, periods: int, moving: int) -> None:
    """Add the derivatives of `increment_filter`, just run with `keep`, to the inputs' adjoints."""
    work, s, p, m = plan.work, plan.states, plan.observables, blocks.columns
    cross_bar, forecast_bar, middle_bar = work[SCRATCH], work[SCRATCH + 1], work[SCRATCH + 2]
    gain_flipped, loading, level_bar = work[SCRATCH + 7], work[LOADING], work[LEVEL + ADJOINT]
    rows_bar, scaled, pulled = blocks.work[SPARE], blocks.work[SPARE + 1], blocks.work[SPARE + 2]
    clear(cross_bar, p, s)
    clear(forecast_bar, p, p)
    clear(middle_bar, p, p)
    clear(rows_bar, p + m, s)  # of W, then of a
    clear(steps[_MOVED_BAR, _mean_row(moving, moving, m, p) - p :], p, s)  # the last W is not used
    clear(steps[_SEEN_BAR, _mean_row(moving, moving, m, p) - p :], p, p)
    for t in range(periods - 1, -1, -1):
        extra, at, now = p * (t < moving), _mean_row(t, moving, m, p), min(t, moving) * p
        count, bar = extra + m, rows_bar[p - extra :]
        moved_bar, seen_bar = steps[_MOVED_BAR, at - extra :], steps[_SEEN_BAR, at - extra :]
        if m > 1:
            for slot, width in ((_ROWS, s), (_SEEN, p)):
                product(scaled, blocks.work[MIXER], steps[slot, at:], m, m, width)
                assign(steps[slot, at:], 1.0, scaled, m, width)
        if extra:
            _pull_back_fall(plan, steps, t, at - p)
        if extra or t == periods - 1:
            transpose(gain_flipped, steps[_GAIN, now:], p, s)
        product(scaled, steps[_SEEN, at - extra :], steps[_PRECISION, now:], count, p, p)
        product(pulled, bar, gain_flipped, count, s, p)
        accumulate_t(cross_bar, -1.0, scaled, bar, p, count, s)
        add(seen_bar, -1.0, pulled, extra, p)
        assign(seen_bar[extra:], -1.0, pulled[extra:], m, p)
        add(seen_bar[extra:], -1.0, scaled[extra:], m, p)
        add(pulled[extra:], 0.5, scaled[extra:], m, p)
        accumulate_t(forecast_bar, 1.0, scaled, pulled, p, count, p)
        add(forecast_bar, -0.5, steps[_PRECISION, now:], p, p)
        add(moved_bar, 1.0, bar, extra, s)
        assign(moved_bar[extra:], 1.0, bar[extra:], m, s)
        product(bar, moved_bar, loading, count, s, s)
        accumulate(bar, 1.0, seen_bar, loading[s:], count, p, s)
        for i in range(p):
            level_bar[0, i] += seen_bar[extra, i]
            level_bar[1, i] += seen_bar[extra, i] * plan.times[t]

    count = _mean_row(periods - 1, moving, m, p) + m
    accumulate_t(work[LOADING + ADJOINT], 1.0, steps[_MOVED_BAR], steps[_ROWS], s, count, s)
    accumulate_t(work[LOADING + ADJOINT, s:], 1.0, steps[_SEEN_BAR], steps[_ROWS], p, count, s)
    add(cross_bar, 1.0, rows_bar, p, s)  # the first W is G, and the first M is F^-1
    product(scaled, middle_bar, steps[_PRECISION], p, p, p)
    accumulate(forecast_bar, -1.0, steps[_PRECISION], scaled, p, p, p)
    _pull_back_first(plan)
