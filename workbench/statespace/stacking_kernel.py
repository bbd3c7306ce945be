"""Compiled: a block of periods as one period of a larger system, and derivatives back. See block_kernel.py."""

from __future__ import annotations

from workbench.kernels.compiling import inline_kernel, kernel
from workbench.kernels.dense import accumulate, accumulate_lower, accumulate_t, add, assign, clear, product, transpose
from workbench.statespace.block_plan import (
    DATA_NOISE_BAR,
    FIRST,
    FLIPPED,
    NOISE,
    NOISE_ROOT,
    SPARE,
    STACKED_BAR,
    STATE_NOISE_BAR,
    BlockPlan,
)
from workbench.statespace.filter_plan import ADJOINT, LOADING, MEASUREMENT, START, FilterPlan


@inline_kernel
def place(period: int, length: int, observables: int) -> int:
    """Of a period's first observable among a block's. The latest period comes first."""
    return (length - 1 - period) * observables


@kernel
def stack_loading(plan: FilterPlan, blocks: BlockPlan) -> None:
    """Z by doubling: two blocks have the loading [Z Z[:s]; Z[s:]]."""
    s, n, stacked = plan.states, plan.observables, blocks.stacked
    assign(stacked[0], 1.0, plan.work[LOADING], s + n, s)
    for level in range(1, len(stacked)):
        product(stacked[level], stacked[level - 1], stacked[level - 1], s + n, s, s)
        assign(stacked[level, s + n :], 1.0, stacked[level - 1, s:], n, s)
        n *= 2
    transpose(blocks.work[FLIPPED], stacked[len(stacked) - 1], s + n, s)


@kernel
def pull_back_loading(plan: FilterPlan, blocks: BlockPlan) -> None:
    s, n, stacked = plan.states, blocks.length * plan.observables, blocks.stacked
    bar, flipped, earlier = blocks.work[STACKED_BAR], blocks.work[SPARE], blocks.work[SPARE + 1]
    for level in range(len(stacked) - 2, -1, -1):
        n //= 2
        transpose(flipped, stacked[level], s, s)
        product(earlier, bar, flipped, s + n, s, s)
        accumulate_t(earlier, 1.0, stacked[level], bar, s, s + n, s)
        add(earlier[s:], 1.0, bar[s + n :], n, s)
        assign(bar, 1.0, earlier, s + n, s)
    add(plan.work[LOADING + ADJOINT], 1.0, bar, s + n, s)


@inline_kernel
def _impact_slot(plan: FilterPlan, period: int) -> int:
    return plan.impact_slots[min(period, len(plan.times) - 1)]


@kernel
def stack_noise(plan: FilterPlan, blocks: BlockPlan, block: int) -> None:
    """The lower triangle of Q, and on the way NOISE_ROOT: what each shock of each period adds to [s; y]."""
    s, p, e, k, first = plan.states, plan.observables, plan.shocks, blocks.length, blocks.layout[block, FIRST]
    noise, root, flipped, stages = blocks.work[NOISE], blocks.work[NOISE_ROOT], blocks.work[SPARE], blocks.stages
    size, start, errors = s + k * p, plan.work[START], plan.work[MEASUREMENT]
    clear(noise, size, size)
    if block == 0 and plan.start_is_joint:
        last = place(0, k, p)
        for i in range(s + p):
            for j in range(i + 1):
                noise[i + last * (i >= s), j + last * (j >= s)] = start[i, j]
    else:
        transpose(flipped, plan.work[LOADING], s + p, s)
        for period in range(k):
            product(stages[period], stages[max(period - 1, 0)], flipped, period * e, s, s + p)
            transpose(stages[period, period * e :], plan.work[_impact_slot(plan, first + period)], s + p, e)
        assign(root, 1.0, stages[k - 1], k * e, s)
        for period in range(k):
            at = s + place(period, k, p)
            for shock in range(k * e):
                for i in range(p):
                    root[shock, at + i] = stages[period, shock, s + i] if shock < (period + 1) * e else 0.0
        accumulate_lower(noise, 1.0, root, root, k * e, size)
    for at in range(s, size, p):
        for i in range(p):
            for j in range(i + 1):
                noise[at + i, at + j] += errors[i, j]


@kernel
def pull_back_noise(plan: FilterPlan, blocks: BlockPlan, block: int) -> None:
    """Pass on Q's adjoint, after `stack_noise` of this block.

    STATE_NOISE_BAR has its part for s, and DATA_NOISE_BAR the columns of y, with their square's lower triangle.
    """
    s, p, e, k, first = plan.states, plan.observables, plan.shocks, blocks.length, blocks.layout[block, FIRST]
    work, size = blocks.work, s + k * p
    columns, whole, root_bar = work[DATA_NOISE_BAR], work[SPARE], work[SPARE + 1]
    bar, earlier, errors_bar = work[SPARE + 2], work[SPARE + 3], plan.work[MEASUREMENT + ADJOINT]
    assign(whole, 1.0, work[STATE_NOISE_BAR], s, s)
    for i in range(size):
        for j in range(k * p if i < s else i - s + 1):
            whole[i, s + j] = whole[s + j, i] = columns[i, j]
    for at in range(s, size, p):
        for i in range(p):
            for j in range(p):
                errors_bar[i, j] += whole[at + i, at + j]
    if block == 0 and plan.start_is_joint:
        return
    clear(root_bar, k * e, size)
    accumulate(root_bar, 2.0, work[NOISE_ROOT], whole, k * e, size, size)
    assign(bar, 1.0, root_bar, k * e, s)
    for period in range(k - 1, -1, -1):
        at, before = s + place(period, k, p), period * e
        for shock in range(before + e):
            for i in range(p):
                bar[shock, s + i] = root_bar[shock, at + i]
        transpose(earlier, bar[before:], e, s + p)
        add(plan.work[_impact_slot(plan, first + period) + ADJOINT], 1.0, earlier, s + p, e)
        accumulate_t(plan.work[LOADING + ADJOINT], 1.0, bar, blocks.stages[max(period - 1, 0)], s + p, before, s)
        product(earlier, bar, plan.work[LOADING], before, s + p, s)
        assign(bar, 1.0, earlier, before, s)
