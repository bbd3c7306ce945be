"""Compiled: Chandrasekhar's recursions in square-root form (Morf, Sidhu and Kailath 1974), and derivatives back.

From the stationary distribution, with the same shocks and no gaps, the states' covariance falls each period by W'W,
where W has only a row for each observable. So a period costs s^2 p, not s^3. R is the block filter's factor for one
period, and the first W is its part for the states. With V = W loading', the next R and W have

    R(+1)'R(+1) - [W(+1) 0]'[W(+1) 0] = R'R - V'V,

which hyperbolic reflections bring about, one for each row of R. Once W has died out only the mean a moves on.
A few gaps are unknown coefficients with columns of a, as the block filter's plan lays them out.
"""

from __future__ import annotations

import math

from workbench.core.arrays import Array, Matrix
from workbench.kernels.compiling import inline_kernel, kernel
from workbench.kernels.dense import (
    accumulate,
    accumulate_t,
    add_row,
    assign,
    clear,
    inner,
    product,
    transpose,
)
from workbench.kernels.lanes import WIDTH, element, fma, load, only, splat, store, times, total, workspace
from workbench.statespace.block_plan import MIXER, SPARE, BlockPlan
from workbench.statespace.coefficients_kernel import integrate_coefficients
from workbench.statespace.filter_plan import (
    ADJOINT,
    DELICATE,
    IMPACT,
    LEVEL,
    LOADING,
    MEASUREMENT,
    SCRATCH,
    START,
    FilterPlan,
)

_SETTLED_FORECAST, _SETTLED_STATE = 1e-13, 1e-16  # shares of the forecast variances, and of the states' first ones

# Slots of `steps`: each period's rows of W and then of a; the adjoints of what the loading makes of those; each
# period's R; and the vector of each reflection. Whole lanes are summed over, so all padding is kept finite.
_ROWS, _MOVED_BAR, _FACTORS, _MIRRORS = range(4)


def increment_steps(plan: FilterPlan, blocks: BlockPlan) -> Array:
    """What this filter works in: nothing if the plan does not choose it."""
    rows = (len(plan.times) + 2) * (plan.observables + blocks.columns) * blocks.increments
    return workspace(_MIRRORS + 1, rows, plan.states + plan.observables)


@inline_kernel
def _mean_row(period: int, moving: int, m: int, p: int) -> int:
    """Of a period's a. Its W lies just before, in the periods up to `moving`."""
    return period * m + (min(period, moving) + 1) * p


@inline_kernel
def _bump(a: Matrix, row: int, column: int, value: float) -> None:
    """a[row, column] += value, as a whole lane: the processor cannot hand a lone number on to a wider load."""
    j = column // WIDTH * WIDTH
    store(a, row, j, fma(splat(1.0), only(splat(value), column - j, column - j + 1), load(a, row, j)))


@inline_kernel
def _dot(a: Matrix, row: int, b: Matrix, other: int, n: int) -> float:
    sums = splat(0.0)
    for j in range(0, n, WIDTH):
        sums = fma(load(a, row, j), load(b, other, j), sums)
    return total(sums)


@kernel
def _first_factor(plan: FilterPlan, factor: Matrix, flipped: Matrix) -> None:
    """R of the stationary distribution."""
    work, s, p, e, spare = plan.work, plan.states, plan.observables, plan.shocks, plan.work[SCRATCH + 1]
    product(spare, work[LOADING, s:], work[START], p, s, s)
    product(factor, spare, flipped, p, s, s + p)
    clear(spare, e, s + p)
    transpose(spare, work[IMPACT], s + p, e)
    accumulate(factor, 1.0, work[IMPACT, s:], spare, p, e, s + p)
    for i in range(p):
        for j in range(p):
            factor[i, s + j] += work[MEASUREMENT, i, j]
    for i in range(p - 1, -1, -1):
        assign(factor[i:], 1 / math.sqrt(factor[i, s + i]), factor[i:], 1, s + p)
        for earlier in range(i):
            add_row(factor, earlier, -factor[i, s + earlier], factor, i, s + p)


@kernel
def _is_accurate(plan: FilterPlan, first: Matrix, last: Matrix) -> bool:
    """Forecast variances only fall, so the last are set against the terms of the first, whose rounding errors stay."""
    work, s, p, unit = plan.work, plan.states, plan.observables, plan.work[SCRATCH + 1]
    for i in range(p):
        terms = precision = 0.0
        for j in range(s):
            terms += work[LOADING, s + i, j] ** 2 * work[START, j, j]
        for q in range(i, p):
            terms += first[q, s + i] ** 2
        clear(unit, 1, s + p)
        unit[0, s + i] = 1.0
        for q in range(i, -1, -1):
            error = unit[0, s + q] / last[q, s + q]
            precision += error**2
            add_row(unit, 0, -error, last, q, s + q)
        if not DELICATE * terms * precision < 1:
            return False
    return True


@kernel
def _reflect(rows: Matrix, factor: Matrix, following: Matrix, mirrors: Matrix, s: int, p: int) -> float:
    """Turn V into the next W, and R into the next. Returns the sum of the shares by which the pivots fell."""
    fall, width, stride = 0.0, rows.shape[1], mirrors.shape[1]
    for row in range(p - 1, -1, -1):
        q, squares = s + row, 0.0
        for i in range(p):
            mirrors[row, i] = entry = element(rows, i * width + q)
            squares += entry * entry
        old = factor[row, q]
        new = math.sqrt(old * old - squares)
        fall, shrink, share = fall + squares / (old * old), splat(1 / new), splat(-1 / (old + new))
        for j in range(q // WIDTH * WIDTH, -1, -WIDTH):
            before, sums = load(factor, row, j), splat(0.0)
            for i in range(p):
                sums = fma(splat(element(mirrors, row * stride + i)), load(rows, i, j), sums)
            after = times(fma(splat(-1.0), sums, times(splat(old), before)), shrink)
            store(following, row, j, after)
            step = fma(before, share, times(after, share))
            for i in range(p):
                store(rows, i, j, fma(splat(element(mirrors, row * stride + i)), step, load(rows, i, j)))
    return fall


@kernel
def _has_died_out(rows: Matrix, start: Matrix, s: int, p: int) -> bool:
    for j in range(s):
        fall = 0.0
        for i in range(p):
            fall += rows[i, j] ** 2
        if fall > _SETTLED_STATE * abs(start[j, j]):
            return False
    return True


@kernel
def increment_filter(plan: FilterPlan, blocks: BlockPlan, steps: Array, periods: int, keep: bool) -> tuple[float, int]:
    """The log likelihood of the first periods, or NaN if it would not be accurate; and how many of them moved W."""
    s, p, m, level, flipped = plan.states, plan.observables, blocks.columns, plan.work[LEVEL], plan.work[SCRATCH]
    rows, factors, errors, unknowns = steps[_ROWS], steps[_FACTORS], blocks.errors[0], blocks.unknowns
    clear(flipped, s, s + p)
    transpose(flipped, plan.work[LOADING], s + p, s)
    _first_factor(plan, factors, flipped)
    assign(rows, 1.0, factors, p, s + p)
    clear(rows[p:], m, s + p)
    logs, determinant, squares, moving, columns, at, now = 0.0, 1.0, 0.0, periods - 1, 1, p, 0
    for t in range(periods):
        extra, before = p * (t < moving), at
        at = _mean_row(t + 1 if keep else 1 - t % 2, moving if keep else 1, m, p)
        product(rows[at - extra :], rows[before - extra :], flipped, extra + columns, s, s + p)
        if m > 1:
            clear(rows[at + columns :], m - columns, s + p)
            clear(errors[t * p :], p, m)
        for i in range(p):
            if unknowns[t, i]:
                rows[at, s + i], rows[at + columns, s + i], columns = 0.0, 1.0, columns + 1
            else:
                rows[at, s + i] += level[0, i] + level[1, i] * plan.times[t] - plan.observations[t, i]
        for i in range(p - 1, -1, -1):
            pivot = factors[now + i, s + i]
            reciprocal, determinant = -1 / pivot, determinant * pivot
            for c in range(columns):
                errors[t * p + i, c] = error = rows[at + c, s + i] * reciprocal
                add_row(rows, at + c, error, factors, now + i, s + i)
            squares += errors[t * p + i, 0] ** 2
            if not 1e-100 < determinant < 1e100:
                logs, determinant = logs + math.log(determinant), 1.0
        if extra:
            later = now + p if keep else p
            fall = _reflect(rows[at - p :], factors[now:], factors[later:], steps[_MIRRORS, now:], s, p)
            if math.isnan(fall):
                return math.nan, 0
            now = later
            if fall < _SETTLED_FORECAST and _has_died_out(rows[at - p :], plan.work[START], s, p):
                moving = t + 1
    if not _is_accurate(plan, factors, factors[now:]):
        return math.nan, 0
    deviance = 2 * (logs + math.log(determinant)) + periods * p * math.log(2 * math.pi)
    deviance += integrate_coefficients(blocks, periods * p) if m > 1 else squares
    return -0.5 * deviance if math.isfinite(deviance) else math.nan, moving


@kernel
def _pull_back_reflections(
    rows: Matrix, bar: Matrix, factor: Matrix, factor_bar: Matrix, mirrors: Matrix, spare: Matrix, s: int, p: int
) -> None:
    """Undo `_reflect` in `rows`, and take its adjoint `bar` and R's back with it. The next R lies below `factor`."""
    stride = mirrors.shape[1]
    for row in range(p):
        q, old, new = s + row, factor[row, s + row], factor[p + row, s + row]
        share, shrink = splat(1 / (old + new)), splat(1 / new)
        by_old = by_new = by_sum = splat(0.0)
        for j in range(0, q + 1, WIDTH):
            before, after, pulled = load(factor, row, j), load(factor, p + row, j), splat(0.0)
            for i in range(p):
                pulled = fma(splat(-element(mirrors, row * stride + i)), load(bar, i, j), pulled)
            pulled, step = times(pulled, share), fma(before, share, times(after, share))
            scaled = fma(pulled, shrink, times(load(factor_bar, row, j), shrink))
            by_old, by_new, by_sum = fma(scaled, before, by_old), fma(scaled, after, by_new), fma(pulled, step, by_sum)
            store(factor_bar, row, j, fma(splat(old), scaled, pulled))
            store(spare, 0, j, step)
            store(spare, 1, j, scaled)
        sum_bar = -total(by_sum)
        new_bar = (sum_bar - total(by_new)) / new
        _bump(factor_bar, row, q, total(by_old) + sum_bar + new_bar * old)
        for i in range(p):
            entry, sums = mirrors[row, i], splat(0.0)
            for j in range(0, q + 1, WIDTH):
                step, scaled, pulled = load(spare, 0, j), load(spare, 1, j), load(bar, i, j)
                restored = fma(splat(entry), step, load(rows, i, j))
                sums = fma(restored, scaled, fma(pulled, step, sums))
                store(rows, i, j, restored)
                store(bar, i, j, fma(splat(-entry), scaled, pulled))
            _bump(bar, i, q, -total(sums) - new_bar * entry)


@kernel
def _pull_back_first_factor(plan: FilterPlan, factor: Matrix, bar: Matrix) -> None:
    work, s, p, e, spare = plan.work, plan.states, plan.observables, plan.shocks, plan.work[SCRATCH + 1]
    loading, impact = work[LOADING], work[IMPACT]
    for i in range(p):
        for earlier in range(i):
            add_row(bar, i, -factor[i, s + earlier], bar, earlier, s + p)
            bar[i, s + earlier] -= inner(bar[earlier:], factor[i:], 1, s + earlier + 1)
        bar[i, s + i] -= 0.5 * inner(bar[i:], factor[i:], 1, s + i + 1) / factor[i, s + i]
        assign(bar[i:], 1 / factor[i, s + i], bar[i:], 1, s + p)
        for j in range(i + 1):
            work[MEASUREMENT + ADJOINT, i, j] += bar[i, s + j]
    accumulate(work[IMPACT + ADJOINT, s:], 1.0, bar, impact, p, s + p, e)
    accumulate_t(work[IMPACT + ADJOINT], 1.0, bar, impact[s:], s + p, p, e)
    product(spare, bar, loading, p, s + p, s)
    accumulate_t(work[START + ADJOINT], 1.0, loading[s:], spare, s, p, s)
    accumulate(work[LOADING + ADJOINT, s:], 1.0, spare, work[START], p, s, s)
    product(spare, loading[s:], work[START], p, s, s)
    accumulate_t(work[LOADING + ADJOINT], 1.0, bar, spare, s + p, p, s)


@kernel
def pull_back_increments(plan: FilterPlan, blocks: BlockPlan, steps: Array, periods: int, moving: int) -> None:
    """Add the derivatives of `increment_filter`, just run with `keep`, to the inputs' adjoints."""
    work, s, p, m = plan.work, plan.states, plan.observables, blocks.columns
    rows, bars, factors, errors = steps[_ROWS], steps[_MOVED_BAR], steps[_FACTORS], blocks.errors[int(m > 1)]
    loading, factor_bar, undone, spare = work[SCRATCH], work[SCRATCH + 2], work[SCRATCH + 3], blocks.work[SPARE]
    clear(loading, s + p, s + p)
    for i in range(s + p):
        for j in range(s):
            loading[i, j] = work[LOADING, i, j]
    clear(factor_bar, p, s + p)
    clear(bars[_mean_row(moving, moving, m, p) - p :], p, s + p)  # the last W is not used
    for t in range(periods - 1, -1, -1):
        extra, at, now = p * (t < moving), _mean_row(t, moving, m, p), min(t, moving) * p
        later = _mean_row(t + 1, moving, m, p)
        clear(bars[at - extra :], extra + m, s + p)
        if t < periods - 1:
            product(bars[at - extra :], bars[later - extra :], loading, extra + m, s + p, s)
        if extra:
            assign(undone, 1.0, rows[later - p :], p, s + p)
            _pull_back_reflections(
                undone, bars[at - p :], factors[now:], factor_bar, steps[_MIRRORS, now:], spare, s, p
            )
        for i in range(p):
            reciprocal, pivot_bar = 1 / factors[now + i, s + i], -1.0
            for c in range(m):
                error = errors[t * p + i, c]
                error_bar = _dot(bars, at + c, factors, now + i, s + i) - error
                add_row(factor_bar, i, error, bars, at + c, s + i)
                _bump(bars, at + c, s + i, -error_bar * reciprocal)
                pivot_bar -= error_bar * error
            _bump(factor_bar, i, s + i, pivot_bar * reciprocal)
            work[LEVEL + ADJOINT, 0, i] += bars[at, s + i]
            work[LEVEL + ADJOINT, 1, i] += bars[at, s + i] * plan.times[t]
        if m > 1:
            product(spare, blocks.work[MIXER], rows[at:], m, m, s)
            assign(rows[at:], 1.0, spare, m, s)
    accumulate_t(work[LOADING + ADJOINT], 1.0, bars, rows, s + p, _mean_row(periods - 1, moving, m, p) + m, s)
    accumulate(factor_bar, 1.0, bars, loading, p, s + p, s)
    _pull_back_first_factor(plan, factors, factor_bar)
