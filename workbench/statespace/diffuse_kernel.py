"""Compiled: the block filter's diffuse start, and derivatives back through it. diffuse.py defines the likelihood.

The rows of U are orthonormal, and span the unit roots of A: U A' = H U. With the projection V = I - U'U, the start is

    s(0) = U'd + N(0, P),    P = V A P A' V + V B B' V,

and d has a flat prior. All this is in states of about size one, and only d's scale depends on their own units.
"""

from __future__ import annotations

import math

from workbench.core.arrays import Array, Matrix, Vector
from workbench.kernels.compiling import kernel
from workbench.kernels.dense import (
    STAYS,
    accumulate,
    accumulate_t,
    add,
    assign,
    factor,
    growth,
    identity,
    inner,
    product,
    product_t,
    solve,
    stein,
    symmetrise,
    transpose,
)
from workbench.kernels.lanes import workspace
from workbench.statespace.block_plan import MEANS, MIXER, SCALES, SMOOTHED, STATE_PULLS, BlockPlan
from workbench.statespace.coefficients_kernel import REVEALED
from workbench.statespace.filter_plan import ADJOINT, IMPACT, LOADING, SCRATCH, START, FilterPlan

# Slots of `diffuse_work`. The rows of UNITS have each variable's size; each state's, or 0 if Dynare's scale leaves
# it out; and the largest noise in these units, a size which the directions get as columns of a.
UNITS, BASIS, BASIS_BAR, FLIPPED_A, INVERSE_H, STABLE_A = range(6)
_SQUARINGS = 24
_FIRST_LOOK = 6  # squarings of A before its range is compared with the count of unit roots
_APART = 1e-12  # the squared share of A^k that may lie outside the unit roots' range, for a first guess of it
_NEARLY_ONE = 1 - 1e-5  # H's determinant at that guess
_INVARIANT = 1e-27  # the squared residual of U A' = H U, as a share of A's square
_CORRECTIONS = 4
# A root this near the unit circle passes either test, and one beyond long_run.UNIT_ROOT cannot.
_NEAR, _UNIT_SQUARINGS = 2e-7, 28


def diffuse_work(sizes: Vector) -> Array:
    """`sizes` are the variables' typical movements, as powers of two."""
    own = workspace(STABLE_A + 1, max(len(sizes), 3), len(sizes))
    own[UNITS, 0, : len(sizes)] = sizes
    return own


@kernel
def _orthonormalise(rows: Matrix, count: int, wanted: int, s: int) -> float:
    """Make the first `wanted` rows a basis, each time from the longest left. Returns the last's squared length."""
    longest = 0.0
    for i in range(wanted):
        best, longest = i, -1.0
        for other in range(i, count):
            squares = inner(rows[other:], rows[other:], 1, s)
            if squares > longest:
                best, longest = other, squares
        for j in range(s):
            rows[best, j], rows[i, j] = rows[i, j], rows[best, j] / math.sqrt(longest)
        for other in range(i + 1, count):
            for _ in range(2):  # once leaves the rounding errors of what was taken out
                add(rows[other:], -inner(rows[other:], rows[i:], 1, s), rows[i:], 1, s)
    return longest


@kernel
def _split(plan: FilterPlan, own: Array, d: int) -> float:
    """INVERSE_H and STABLE_A = V A from BASIS, with U A' - H U left in SCRATCH. Returns |det H|."""
    s, residual, flipped, h = plan.states, plan.work[SCRATCH], plan.work[SCRATCH + 1], plan.work[SCRATCH + 2]
    product(residual, own[BASIS], own[FLIPPED_A], d, s, s)
    transpose(flipped, own[BASIS], d, s)
    product(h, residual, flipped, d, s, d)
    accumulate(residual, -1.0, h, own[BASIS], d, d, s)
    product(flipped, own[BASIS], plan.work[LOADING], d, s, s)
    assign(own[STABLE_A], 1.0, plan.work[LOADING], s, s)
    accumulate_t(own[STABLE_A], -1.0, own[BASIS], flipped, s, d, s)
    assign(flipped, 1.0, h, d, d)
    if factor(flipped, plan.pivots[0], d, True) == 0:
        return 0.0
    identity(own[INVERSE_H], d)
    solve(own[INVERSE_H], flipped, plan.pivots[0], d, d, False)
    determinant = 1.0
    for i in range(d):
        determinant *= abs(flipped[i, i])
    return determinant


@kernel
def _guess_basis(plan: FilterPlan, own: Array, d: int) -> bool:
    """The range of a power of A in which the other roots have died out."""
    s, power, spare = plan.states, plan.work[SCRATCH + 3], plan.work[SCRATCH + 4]
    assign(power, 1.0, own[FLIPPED_A], s, s)
    for squarings in range(1, _SQUARINGS):
        product(spare, power, power, s, s, s)
        assign(power, 1.0, spare, s, s)
        if squarings >= _FIRST_LOOK:
            least = _orthonormalise(spare, s, d, s)
            if inner(spare[d:], spare[d:], s - d, s) <= _APART * least:
                product(own[BASIS], spare, power, d, s, s)
                _orthonormalise(own[BASIS], d, d, s)
                if _split(plan, own, d) > _NEARLY_ONE:
                    return True
    return False


@kernel
def _correct_basis(plan: FilterPlan, own: Array, d: int) -> bool:
    """Newton's method: U + X, with H X - X (V A)' = U A' - H U."""
    s, work = plan.states, plan.work
    residual, left, right, step = work[SCRATCH], work[SCRATCH + 3], work[SCRATCH + 4], work[SCRATCH + 5]
    size = inner(work[LOADING], work[LOADING], s, s)
    for _ in range(_CORRECTIONS):
        if inner(residual, residual, d, s) <= _INVARIANT * size:
            return True
        product(step, own[INVERSE_H], residual, d, d, s)
        transpose(left, own[INVERSE_H], d, d)
        transpose(right, own[STABLE_A], s, s)
        if not stein(step, left, right, residual, d, s, _SQUARINGS):
            return False
        add(own[BASIS], 1.0, step, d, s)
        _orthonormalise(own[BASIS], d, d, s)
        _split(plan, own, d)
    return False


@kernel
def _has_unit_roots(plan: FilterPlan, own: Array, d: int) -> bool:
    """Whether H, as `_split` left it, surely has no others. (H - I)^2 shows it for double roots, and powers cannot."""
    first, second, h = plan.work[SCRATCH], plan.work[SCRATCH + 1], plan.work[SCRATCH + 2]
    identity(first, d)
    add(first, -1.0, h, d, d)
    product(second, first, first, d, d, d)
    if inner(second, second, d, d) < _NEAR**4:
        return True
    assign(first, 1.0, own[INVERSE_H], d, d)
    return max(growth(h, second, d, _UNIT_SQUARINGS), growth(first, second, d, _UNIT_SQUARINGS)) <= STAYS


@kernel
def diffuse_start(plan: FilterPlan, blocks: BlockPlan, own: Array, judged: bool, doublings: int) -> bool:
    """START and the directions. False unless A surely has as many unit roots as the plan, or is `judged` to."""
    work, s, e, d = plan.work, plan.states, plan.shocks, blocks.directions
    transpose(own[FLIPPED_A], work[LOADING], s, s)
    if not (_guess_basis(plan, own, d) and _correct_basis(plan, own, d)):
        return False
    if not (judged or _has_unit_roots(plan, own, d)):
        return False
    first, second = work[SCRATCH], work[SCRATCH + 1]
    product(second, own[BASIS], work[IMPACT], d, s, e)
    assign(first, 1.0, work[IMPACT], s, e)
    accumulate_t(first, -1.0, own[BASIS], second, s, d, e)
    transpose(second, first, s, e)
    product(work[START], first, second, s, e, s)
    transpose(first, own[STABLE_A], s, s)
    if not stein(work[START], first, first, second, s, s, doublings):
        return False
    # Any finite variance along the directions leaves the likelihood as it is. This one keeps the first F regular.
    accumulate_t(work[START], own[UNITS, 2, 0] ** 2, own[BASIS], own[BASIS], s, d, s)
    symmetrise(work[START], s)
    assign(blocks.series[MEANS, 1:], own[UNITS, 2, 0], own[BASIS], d, s)
    return True


@kernel
def _measure(out: Matrix, a: Matrix, units: Matrix, m: int, s: int) -> None:
    for i in range(m):
        for j in range(s):
            out[i, j] = a[i, j] * units[1, j]


@kernel
def weigh_directions(plan: FilterPlan, blocks: BlockPlan, own: Array, differentiate: bool) -> float:
    """What `block_filter` lacks for d to have Dynare's scale, in which the directions of s(1) are orthonormal.

    With the whitened directions C made orthogonal to the hidden ones in that metric G, it is log det(C G C') / 2.
    MIXER's rows become that C.
    """
    s, d, m = plan.states, blocks.directions, blocks.columns
    mixer, revealed = blocks.work[MIXER, 1:], blocks.work[SCALES, REVEALED, 1:]
    spanned, images, weights = plan.work[SCRATCH], plan.work[SCRATCH + 1], plan.work[SCRATCH + 2]
    product(spanned, mixer, blocks.series[MEANS], d, 1 + d, s)
    product(weights, spanned, own[FLIPPED_A], d, s, s)
    _measure(images, weights, own[UNITS], d, s)
    for i in range(d):
        for j in range(d):
            weights[i, j] = mixer[i, 1 + j] * own[UNITS, 2, 0]
    gain = 0.0
    for turn in range(2 * d):  # the hidden directions first
        i, seen = turn % d, turn >= d
        if revealed[i] != seen:
            continue
        squares = inner(images[i:], images[i:], 1, s)
        gain += 0.5 * math.log(squares) if seen else 0.0
        for other in range(d):
            for _ in range(2 if other + d * revealed[other] > turn else 0):
                share = -inner(images[other:], images[i:], 1, s) / squares
                add(images[other:], share, images[i:], 1, s)
                add(weights[other:], share, weights[i:], 1, d)
                if not seen:
                    add(mixer[other:], share, mixer[i:], 1, m)
        assign(images[i:], seen / squares, images[i:], 1, s)
    if differentiate:
        _measure(images, images, own[UNITS], d, s)
        product(spanned, weights, own[BASIS], d, d, s)
        accumulate_t(plan.work[LOADING + ADJOINT], 1.0, images, spanned, s, d, s)
        product(spanned, images, plan.work[LOADING], d, s, s)
        accumulate_t(own[BASIS_BAR], 1.0, weights, spanned, d, d, s)
    return gain


@kernel
def pull_back_directions(plan: FilterPlan, blocks: BlockPlan, own: Array) -> None:
    """Add to BASIS_BAR what `pull_back_blocks` left for the columns of a."""
    s, d, m, pulls = plan.states, blocks.directions, blocks.columns, blocks.series[SMOOTHED]
    product_t(pulls, blocks.work[MIXER], blocks.series[STATE_PULLS], 1 + d, m, s)
    add(own[BASIS_BAR], own[UNITS, 2, 0], pulls[1:], d, s)


@kernel
def pull_back_diffuse_start(plan: FilterPlan, blocks: BlockPlan, own: Array) -> None:
    work, s, e, d = plan.work, plan.states, plan.shocks, blocks.directions
    weight, basis, bar = work[START + ADJOINT], own[BASIS], own[BASIS_BAR]
    first, second, third, spare = work[SCRATCH], work[SCRATCH + 1], work[SCRATCH + 2], work[SCRATCH + 3]
    symmetrise(weight, s)
    assign(first, 1.0, own[STABLE_A], s, s)
    stein(weight, first, first, spare, s, s, 60)
    product(first, own[STABLE_A], work[START], s, s, s)
    accumulate(work[LOADING + ADJOINT], 2.0, weight, first, s, s, s)
    accumulate(work[IMPACT + ADJOINT], 2.0, weight, work[IMPACT], s, s, e)
    # V moves with U.
    product(second, basis, work[LOADING], d, s, s)
    transpose(third, first, s, s)
    product(spare, second, third, d, s, s)
    product(second, basis, work[IMPACT], d, s, e)
    transpose(third, work[IMPACT], s, e)
    accumulate(spare, 1.0, second, third, d, e, s)
    accumulate(bar, -2.0, spare, weight, d, s, s)
    # U moves with A by X, where H X - X (V A)' = U dA' V.
    transpose(first, basis, d, s)
    product(second, bar, first, d, s, d)
    accumulate(bar, -1.0, second, basis, d, d, s)
    product_t(third, own[INVERSE_H], bar, d, d, s)
    assign(first, 1.0, own[INVERSE_H], d, d)
    assign(second, 1.0, own[STABLE_A], s, s)
    stein(third, first, second, spare, d, s, 60)
    accumulate_t(work[LOADING + ADJOINT], 1.0, third, basis, s, d, s)
