"""Compiled: the exact likelihood by a Kalman filter that takes several periods in one step.

Carrying the states' covariance P forward costs s^3, and most of an ordinary filter's time. Here that is done once a
block. The states at its end and all its n observations are

    [s; y] = Z s(start) + N(0, Q),    with the covariance    Z P Z' + Q = R'R + [P(end) 0; 0 0].

R is n rows of a Cholesky factor, taken from the last row upwards, so that the earliest observation comes first and
all rows start at the first column. Each row whitens one forecast error; a gap has none. Once P has settled to within
rounding error, R is kept until the gaps change. After a change in the shocks' sizes it is no longer kept.

The mean a has further columns, for coefficients that are integrated out under a flat prior: see
coefficients_kernel.py. A short gap may be one of them, which leaves R as it is.
"""

from __future__ import annotations

import math

from workbench.core.arrays import Array, Matrix
from workbench.kernels.compiling import inline_kernel, kernel
from workbench.kernels.dense import (
    TILE,
    accumulate_lower,
    add_row,
    assign,
    clear,
    mirror,
    product,
    subtract_part,
)
from workbench.kernels.lanes import WIDTH, load, splat, store, times
from workbench.statespace.block_plan import (
    ACTIVE,
    FIRST,
    FLIPPED,
    GAP,
    JOINT,
    MEANS,
    NEW_GAPS,
    NEW_NOISE,
    NOISE,
    SCALES,
    SPARE,
    WHITENER,
    BlockPlan,
)
from workbench.statespace.coefficients_kernel import integrate_coefficients
from workbench.statespace.filter_plan import DELICATE, LEVEL, START, FilterPlan
from workbench.statespace.stacking_kernel import place, stack_noise

# P has settled if a block changes it by this share of the variances that it is made from, and the pivots as little.
_SETTLED, _SETTLED_PIVOT = 1e-13, 1e-12
_VARIANCES, _FLOORS, _SEEN = range(3)  # rows of SCALES: the joint's diagonal; each observable's least; 0 at a gap


@kernel
def _factorise(joint: Matrix, scales: Matrix, s: int, size: int, p: int) -> float:
    """Turn the joint covariance's lower triangle into [P .; R]. Returns log det F, or NaN where digits run out."""
    logs, determinant, top, observable = 0.0, 1.0, size, p
    while top > s:
        low = max(top - TILE, s)
        if top < size:
            subtract_part(joint[low:], joint[top:], True, low, joint[top:], top - low, size - top, top)
        for q in range(top - 1, low - 1, -1):
            pivot, inverse, observable = joint[q, q], 0.0, (observable or p) - 1
            if scales[_SEEN, q]:
                if not pivot > scales[_FLOORS, observable]:
                    return math.nan
                reciprocal = -1 / pivot
                for i in range(q - 1, low - 1, -1):
                    add_row(joint, i, joint[q, i] * reciprocal, joint, q, i + 1)
                inverse, determinant = math.sqrt(-reciprocal), determinant * 2 * math.pi * pivot
                if not 1e-100 < determinant < 1e100:
                    logs, determinant = logs + math.log(determinant), 1.0
            for j in range(0, q, WIDTH):
                store(joint, q, j, times(splat(inverse), load(joint, q, j)))
            joint[q, q] = inverse
        top = low
    accumulate_lower(joint, -1.0, joint[s:], joint[s:], size - s, s)
    mirror(joint, s)
    return logs + math.log(determinant)


@kernel
def whiten(out: Matrix, joint: Matrix, s: int, size: int) -> None:
    """The rows from s of [-K'; W]. W makes forecast errors independent, and K' turns them into the states' update."""
    n, top = size - s, size
    clear(out, size, n)
    while top > s:
        low = max(top - TILE, s)
        subtract_part(out[low:], joint[top:], True, low, out[top:], top - low, size - top, n)
        for q in range(top - 1, low - 1, -1):
            out[q, q - s] = 1.0
            for j in range(0, n, WIDTH):
                store(out, q, j, times(splat(joint[q, q]), load(out, q, j)))
            for i in range(low, q):
                add_row(out, i, -joint[q, i], out, q, n)
        top = low


@kernel
def _is_accurate(blocks: BlockPlan, before: Matrix, joint: Matrix, s: int, size: int, p: int) -> bool:
    """The pivots can miss what the inverse shows, and terms that cancel in a variance leave their rounding errors."""
    scales, whitener, loading = blocks.work[SCALES], blocks.work[WHITENER], blocks.stacked[len(blocks.stacked) - 1]
    whiten(whitener, joint, s, size)
    for at in range(s, size, p):
        for i in range(p):
            terms = precision = 0.0
            for j in range(s):
                terms += loading[at + i, j] ** 2 * before[j, j]
            for q in range(s, at + i + 1):
                precision += whitener[q, at + i - s] ** 2
            scales[_FLOORS, i] = max(scales[_FLOORS, i], DELICATE * terms)
            if not precision * scales[_FLOORS, i] < 1:
                return False
    return True


@kernel
def _has_settled(before: Matrix, joint: Matrix, scales: Matrix, s: int, size: int) -> bool:
    for q in range(s, size):
        if abs(joint[q, q] - before[q, q]) > _SETTLED_PIVOT * joint[q, q]:
            return False
    for i in range(s):
        for j in range(i + 1):
            if (joint[i, j] - before[i, j]) ** 2 > _SETTLED**2 * scales[_VARIANCES, i] * scales[_VARIANCES, j]:
                return False
    return True


@kernel
def _predict(joint: Matrix, before: Matrix, work: Array, s: int, size: int, p: int) -> None:
    """The lower triangle of Z P Z' + Q."""
    noise, moved, scales = work[NOISE], work[SPARE], work[SCALES]
    for i in range(size):
        for j in range(0, min(i + TILE, size), WIDTH):
            store(joint, i, j, load(noise, i, j))
    product(moved, before, work[FLIPPED], s, s, size)
    accumulate_lower(joint, 1.0, work[FLIPPED], moved, s, size)
    for i in range(s):
        scales[_VARIANCES, i] = joint[i, i]
    for at in range(s, size, p):
        for i in range(p):
            scales[_FLOORS, i] = max(scales[_FLOORS, i], DELICATE * joint[at + i, at + i])


@kernel
def _update_means(moved: Matrix, joint: Matrix, errors: Matrix, columns: int, s: int, size: int) -> float:
    """Each row of `moved` is a forecast of s, and of y less its value. Returns the first's squared errors."""
    squares = 0.0
    for q in range(size - 1, s - 1, -1):
        for c in range(columns):
            errors[q - s, c] = error = -moved[c, q] * joint[q, q]
            add_row(moved, c, error, joint, q, q)
        squares += errors[q - s, 0] ** 2
    return squares


@inline_kernel
def block_count(blocks: BlockPlan, periods: int) -> int:
    """Those that the first periods touch."""
    count = 0
    while blocks.layout[count, FIRST] < periods:
        count += 1
    return count


@kernel
def block_filter(plan: FilterPlan, blocks: BlockPlan, periods: int, keep: bool) -> float:
    """The log likelihood of the first periods, after `stack_loading`. NaN if this method would not be accurate here.

    The diffuse directions are the rows of MEANS from 1. Their scale is left to `weigh_directions`.
    """
    s, p, k, m, layout, work = plan.states, plan.observables, blocks.length, blocks.columns, blocks.layout, blocks.work
    size, level, scales, moved, means = s + k * p, plan.work[LEVEL], work[SCALES], work[SPARE], blocks.series[MEANS]
    assign(blocks.joints[0], 0.0 if plan.start_is_joint else 1.0, plan.work[START], s, s)
    clear(scales[_FLOORS:], 1, p)
    count, slot, factorised, settled, usual = block_count(blocks, periods), 0, 0, False, True
    deviance = squares = log_determinant = 0.0
    for block in range(count):
        first, columns = layout[block, FIRST], layout[block, ACTIVE]
        used = min(layout[block + 1, FIRST], periods) - first
        changed = layout[block, NEW_NOISE] or layout[block, NEW_GAPS] or layout[block + 1, FIRST] > periods
        if layout[block, NEW_NOISE]:
            stack_noise(plan, blocks, block)
            usual = block <= plan.start_is_joint  # sizes that happen to be equal would leave P still, and not its slope
        for period in range(k if changed else 0):
            for i in range(p):
                scales[_SEEN, s + place(period, k, p) + i] = period < used and blocks.unknowns[first + period, i] != GAP
        if changed or not settled:
            before, slot, factorised = blocks.joints[slot], slot + 1 if keep else 1 + slot % 2, factorised + 1
            joint = blocks.joints[slot]
            _predict(joint, before, work, s, size, p)
            log_determinant = _factorise(joint, scales, s, size, p)
            settled = usual and not changed and _has_settled(before, joint, scales, s, size)
            checked = settled or factorised & (factorised - 1) == 0  # conditioning changes slowly
            if math.isnan(log_determinant) or (checked and not _is_accurate(blocks, before, joint, s, size, p)):
                return math.nan
        layout[block, JOINT], deviance = slot, deviance + log_determinant

        product(moved, means[block * m :], work[FLIPPED], columns, s, size)
        for period in range(used):
            at, t = s + place(period, k, p), first + period
            for i in range(p):
                if blocks.unknowns[t, i] == 0:
                    moved[0, at + i] += level[0, i] + level[1, i] * plan.times[t] - plan.observations[t, i]
                elif blocks.unknowns[t, i] != GAP:
                    moved[0, at + i], moved[blocks.unknowns[t, i], at + i] = 0.0, 1.0
            for c in range(len(plan.regressed)):
                moved[1 + blocks.directions + c, at + plan.regressed[c]] += plan.regressors[t, c]
        squares += _update_means(moved, blocks.joints[slot], blocks.errors[0, block * k * p :], columns, s, size)
        assign(means[(block + 1) * m :], 1.0, moved, columns, s)
    deviance += integrate_coefficients(blocks, count * k * p) if m > 1 else squares
    return -0.5 * deviance if math.isfinite(deviance) else math.nan
