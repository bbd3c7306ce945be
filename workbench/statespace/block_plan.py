"""How the block filter divides a sample, and the arrays that it works in. block_kernel.py gives the notation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workbench.core.arrays import Array, Indices
from workbench.kernels.lanes import WIDTH, workspace
from workbench.statespace.filter_plan import IMPACT, FilterPlan

# Columns of `BlockPlan.layout`. The filter itself fills in JOINT, the block's place in `joints`.
FIRST, NEW_NOISE, NEW_GAPS, ACTIVE, JOINT = range(5)
# Slots of `BlockPlan.series`. MEANS has a block's rows of a, and the others what the backward pass makes of them.
MEANS, SMOOTHED, STATE_PULLS, DATA_PULLS = range(4)
# Slots of `BlockPlan.work`.
(FLIPPED, NOISE, NOISE_ROOT, STACKED_BAR, STATE_NOISE_BAR, DATA_NOISE_BAR, SCALES, MIXER, WHITENER, SPARE) = range(10)
_SLOTS = SPARE + 5
GAP = -1  # in `unknowns`

_LENGTHS = (1, 2, 4, 8, 16, 32)
_OVERHEAD = 10_000  # of a block, as so many multiplications
_SET_UP = 4  # what stacking the periods costs, in blocks
_MOST_UNKNOWNS = 24  # gaps. The cost of a gradient grows with their square
_COLUMN_COST = 0.7  # of a gap, in rows of W


class BlockPlan(NamedTuple):
    length: int  # periods in a block, a power of two
    increments: bool  # whether increment_kernel.py is tried first. Every gap is then an unknown
    directions: int  # of the start that are diffuse
    columns: int  # of a: the data's, then one for each direction, each regressor and each gap that is an unknown
    layout: Indices  # a row for each block, and one for the end
    unknowns: Indices  # periods x observables: 0 where there is a value, and else the gap's column of a, or GAP
    stacked: Array  # Z for blocks of 1, 2, 4, ... periods
    stages: Array  # for each period of a block, what its shocks so far add to [s; y], a row for each shock
    joints: Array  # [P .; R] after each factorisation, with 1 / R's diagonal on the diagonal. The first has the start
    series: Array
    errors: Array  # whitened, a row for each observation and a column for each of a; then the same, mixed
    work: Array


def block_plan(
    plan: FilterPlan, directions: int = 0, length: int | None = None, increments: bool | None = None
) -> BlockPlan:
    """Chooses the length of a block and whether to try increments first, unless told."""
    s, p, e, periods = plan.states, plan.observables, plan.shocks, len(plan.times)
    costs = {k: (periods / k + _SET_UP) * _covariance_cost(s, k * p) for k in _LENGTHS}
    k = length or min(costs, key=costs.__getitem__)
    gaps, given = np.isnan(plan.observations[:, :p]), 1 + directions + len(plan.regressed)
    unchanging = not (plan.start_is_joint or given > 1 or (plan.impact_slots != IMPACT).any())
    increments = _increments_cost(s, gaps) < costs[k] if increments is None else increments
    unknowns, increments = np.where(gaps, GAP, 0), bool(increments and unchanging and gaps.sum() <= _MOST_UNKNOWNS)
    if increments:
        unknowns[gaps] = given + np.arange(gaps.sum())
    layout, size = _layout(plan, unknowns, k, given), s + k * p
    blocks, columns = len(layout) - 1, int(layout[-1, ACTIVE])
    return BlockPlan(
        length=k,
        increments=increments,
        directions=directions,
        columns=columns,
        layout=layout,
        unknowns=np.ascontiguousarray(unknowns, dtype=np.int64),
        stacked=workspace(k.bit_length(), size, s),
        stages=workspace(k, k * e, s + p),
        joints=workspace(max(blocks + 1, 3), size, size),
        series=workspace(4, (blocks + 1) * columns, max(s, k * p)),
        errors=workspace(2, blocks * k * p, columns),
        work=workspace(_SLOTS, *2 * [max(size, k * e, columns + p, 4)]),
    )


def _covariance_cost(s: int, n: int) -> float:
    size = s + n
    return s * s * (size + WIDTH / 2) + s * size * (size + WIDTH) / 2 + (size**3 - s**3) / 6 + _OVERHEAD


def _increments_cost(s: int, gaps: NDArray[np.bool_]) -> float:
    """Each gap is one more row from its period on."""
    periods, p = gaps.shape
    rows = p + _COLUMN_COST * float(gaps.sum(axis=1).cumsum().mean())
    return periods * (rows * (s + p + WIDTH / 2) * (s + 3 * p) + _OVERHEAD / 4)


def _layout(plan: FilterPlan, unknowns: Indices, length: int, given: int) -> Indices:
    """A first period whose distribution is given is a block by itself."""
    periods, alone = len(unknowns), int(plan.start_is_joint)
    firsts = np.array([*range(alone), *range(alone, periods, length), periods])
    times = np.minimum(firsts[:-1, None] + np.arange(length), periods - 1)
    slots = plan.impact_slots[times]
    slots[:alone] = -1
    missing = (unknowns[times] == GAP) | (np.arange(length) >= np.diff(firsts)[:, None])[:, :, None]
    layout = np.ones((len(firsts), JOINT + 1), dtype=np.int64)
    layout[:, FIRST] = firsts
    layout[1:-1, NEW_NOISE] = (slots[1:] != slots[:-1]).any(axis=1)
    layout[1:-1, NEW_GAPS] = (missing[1:] != missing[:-1]).any(axis=(1, 2))
    layout[:, ACTIVE] = given + (unknowns > 0).sum(axis=1).cumsum()[np.append(firsts[1:], periods) - 1]
    return layout
