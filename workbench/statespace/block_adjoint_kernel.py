"""Compiled: derivatives back through the block filter.

This is the smoother's recursion (Durbin and Koopman 2012, sections 4.4 and 7.3.3), a block at a time. With
T = [I -K'; 0 W], the derivative in the predicted mean of [s; y] is [r; u] = T' [r; whitened errors], and that in its
covariance is T' [M 0; 0 -I/2] T + [r; u][r; u]'/2. Here M + r r'/2 is the derivative in P(end).

Blocks that share one factor R share one step of M's recursion too.
"""

from __future__ import annotations

from workbench.core.arrays import Matrix
from workbench.kernels.compiling import kernel
from workbench.kernels.dense import (
    accumulate,
    accumulate_lower,
    accumulate_t,
    add,
    assign,
    clear,
    mirror,
    product,
    product_t,
    subtract_part,
)
from workbench.statespace.block_kernel import block_count, whiten
from workbench.statespace.block_plan import (
    DATA_NOISE_BAR,
    DATA_PULLS,
    FIRST,
    JOINT,
    MEANS,
    MIXER,
    NEW_NOISE,
    SMOOTHED,
    SPARE,
    STACKED_BAR,
    STATE_NOISE_BAR,
    STATE_PULLS,
    WHITENER,
    BlockPlan,
)
from workbench.statespace.filter_plan import ADJOINT, LEVEL, START, FilterPlan
from workbench.statespace.stacking_kernel import place, pull_back_loading, pull_back_noise, stack_noise

_WEIGHT = SPARE + 4  # M


@kernel
def _pull_back_means(blocks: BlockPlan, before: Matrix, first: int, stop: int, s: int, n: int) -> None:
    """r, u and the smoothed state at the start of these blocks, which share a factor."""
    m, series, whitener = blocks.columns, blocks.series, blocks.work[WHITENER]
    loading, errors = blocks.stacked[len(blocks.stacked) - 1], blocks.errors[int(m > 1)]
    for block in range(stop - 1, first - 1, -1):
        later, r, u = (
            series[STATE_PULLS, (block + 1) * m :],
            series[STATE_PULLS, block * m :],
            series[DATA_PULLS, block * m :],
        )
        product(u, later, whitener, m, s, n)
        accumulate_t(u, 1.0, errors[block * n :], whitener[s:], m, n, n)
        product(r, later, loading, m, s, s)
        accumulate(r, 1.0, u, loading[s:], m, n, s)
        if m > 1:
            product(series[SMOOTHED, block * m :], blocks.work[MIXER], series[MEANS, block * m :], m, m, s)
        else:
            assign(series[SMOOTHED, block:], 1.0, series[MEANS, block:], 1, s)
    accumulate(series[SMOOTHED, first * m :], 1.0, series[STATE_PULLS, first * m :], before, (stop - first) * m, s, s)


@kernel
def _pull_back_covariance(blocks: BlockPlan, before: Matrix, count: int, s: int, n: int) -> None:
    """One step of M's recursion for a factor that `count` blocks share, and its part in the adjoints of Z and Q."""
    work, loading = blocks.work, blocks.stacked[len(blocks.stacked) - 1]
    weight, whitener, closed, weighted, spare = (
        work[_WEIGHT],
        work[WHITENER],
        work[SPARE],
        work[SPARE + 1],
        work[SPARE + 2],
    )
    product(weighted, weight, whitener, s, s, n)
    assign(weighted[s:], -0.5 * count, whitener[s:], n, n)
    add(work[STATE_NOISE_BAR], 1.0, weight, s, s)
    add(work[DATA_NOISE_BAR], 1.0, weighted, s, n)
    accumulate_lower(work[DATA_NOISE_BAR, s:], 1.0, whitener, weighted, s + n, n)

    product(closed, whitener, loading[s:], s + n, n, s)  # T Z
    add(closed, 1.0, loading, s, s)
    product(weighted, weight, closed, s, s, s)
    assign(weighted[s:], -0.5 * count, closed[s:], n, s)
    clear(weight, s, s)
    accumulate_lower(weight, 1.0, closed, weighted, s + n, s)
    mirror(weight, s)
    product_t(spare, whitener, weighted, n, s + n, s)
    accumulate(work[STACKED_BAR], 2.0, weighted, before, s, s, s)
    accumulate(work[STACKED_BAR, s:], 2.0, spare, before, n, s, s)


@kernel
def _pull_back_shocks(plan: FilterPlan, blocks: BlockPlan, first: int, stop: int, stacked: bool) -> None:
    """Finish the adjoint of the Q that these blocks share, and pass it on. If `stacked`, that Q is still in place."""
    s, n, m, work = plan.states, blocks.length * plan.observables, blocks.columns, blocks.work
    r, u = blocks.series[STATE_PULLS, (first + 1) * m :], blocks.series[DATA_PULLS, first * m :]
    rows = (stop - first) * m
    accumulate_t(work[STATE_NOISE_BAR], 0.5, r, r, s, rows, s)
    accumulate_t(work[DATA_NOISE_BAR], 0.5, r, u, s, rows, n)
    accumulate_lower(work[DATA_NOISE_BAR, s:], 0.5, u, u, rows, n)
    if not stacked:
        stack_noise(plan, blocks, first)
    pull_back_noise(plan, blocks, first)
    clear(work[STATE_NOISE_BAR], s, s)
    clear(work[DATA_NOISE_BAR], s + n, n)


@kernel
def pull_back_blocks(plan: FilterPlan, blocks: BlockPlan, periods: int) -> None:
    """Add the derivatives of `block_filter`, just run with `keep`, to the inputs' adjoints."""
    s, p, k, m, layout, work = plan.states, plan.observables, blocks.length, blocks.columns, blocks.layout, blocks.work
    n, count, weight = k * p, block_count(blocks, periods), work[_WEIGHT]
    r, u, smoothed = blocks.series[STATE_PULLS], blocks.series[DATA_PULLS], blocks.series[SMOOTHED]
    clear(weight, s, s)
    clear(r[count * m :], m, s)
    clear(work[STACKED_BAR], s + n, s)
    clear(work[STATE_NOISE_BAR], s, s)
    clear(work[DATA_NOISE_BAR], s + n, n)
    stop = noise_stop = count
    while stop:
        slot, first = layout[stop - 1, JOINT], stop - 1
        while first and layout[first - 1, JOINT] == slot:
            first -= 1
        joint, before, within = blocks.joints[slot], blocks.joints[slot - 1], r[(first + 1) * m :]
        whiten(work[WHITENER], joint, s, s + n)
        subtract_part(work[WHITENER], joint[s:], True, 0, work[WHITENER, s:], s, n, n)
        _pull_back_means(blocks, before, first, stop, s, n)
        if stop - first > 1:  # between these blocks r passes on, and the derivative in P does not
            accumulate_t(weight, -0.5, within, within, s, (stop - first - 1) * m, s)
        _pull_back_covariance(blocks, before, stop - first, s, n)
        if stop - first > 1:
            accumulate_t(weight, 0.5, within, within, s, (stop - first - 1) * m, s)
        if layout[first, NEW_NOISE]:
            _pull_back_shocks(plan, blocks, first, noise_stop, noise_stop == count)
            noise_stop = first
        stop = first

    accumulate_t(work[STACKED_BAR], 1.0, r[m:], smoothed, s, count * m, s)
    accumulate_t(work[STACKED_BAR, s:], 1.0, u, smoothed, n, count * m, s)
    add(plan.work[START + ADJOINT], 1.0, weight, s, s)
    accumulate_t(plan.work[START + ADJOINT], 0.5, r, r, s, m, s)
    pull_back_loading(plan, blocks)
    level_bar = plan.work[LEVEL + ADJOINT]
    for block in range(count):
        for t in range(layout[block, FIRST], layout[block + 1, FIRST]):
            at = place(t - layout[block, FIRST], k, p)
            for i in range(p):
                level_bar[0, i] += u[block * m, at + i]
                level_bar[1, i] += u[block * m, at + i] * plan.times[t]
