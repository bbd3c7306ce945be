"""Compiled: integrate the block filter's unknown coefficients out, under a flat prior (de Jong 1991).

The whitened forecast errors are e + E d, so d is a regression. Gram and Schmidt's method on E'E gives MIXER, whose
first row is [1, the estimate of d], and whose others are directions of d in which E'E is the identity. The mixed
errors' squares then have the derivatives of both the sum of squares and log det E'E.
"""

from __future__ import annotations

import math

from workbench.core.arrays import Matrix
from workbench.kernels.compiling import kernel
from workbench.kernels.dense import add, assign, identity, product, product_t, transpose
from workbench.statespace.block_plan import MIXER, SCALES, SPARE, BlockPlan

REVEALED = 3  # the row of SCALES that is 1 for each coefficient of which the data tell, and else 0
_COLLINEAR = 1e-9  # the share of a coefficient's information that it has of its own, below which digits run out
# A diffuse direction of about the shocks' size is revealed by more information than the first, and hidden if it has
# less than the second. Between them, the readable filter decides.
_FAINT, _NONE = 1e-8, 1e-21
_FARTHEST = 1e12  # squared errors at d = 0; beyond it too few digits remain in the gradient


@kernel
def _sweep(gram: Matrix, mixer: Matrix, scales: Matrix, chosen: int, m: int) -> None:
    """Take the chosen coefficient out of the data's column and out of those still to come."""
    scales[REVEALED, chosen], pivot = 1.0, gram[chosen, chosen]
    for c in range(m):
        if not scales[REVEALED, c] and gram[c, chosen] != 0.0:
            add(mixer[c:], -gram[c, chosen] / pivot, mixer[chosen:], 1, m)
            add(gram[c:], -gram[c, chosen] / pivot, gram[chosen:], 1, m)
    assign(mixer[chosen:], 1 / math.sqrt(pivot), mixer[chosen:], 1, m)


@kernel
def integrate_coefficients(blocks: BlockPlan, rows: int) -> float:
    """The least sum of squares, plus log det(E'E / 2 pi) apart from the diffuse directions. NaN if in doubt.

    A coefficient that no observation has had is left out.
    """
    m, diffuse, work, errors, mixed = blocks.columns, blocks.directions, blocks.work, blocks.errors[0], blocks.errors[1]
    gram, whole, mixer, scales = work[SPARE], work[SPARE + 1], work[MIXER], work[SCALES]
    product_t(gram, errors, errors, m, rows, m)
    assign(whole, 1.0, gram, m, m)
    identity(mixer, m)
    for c in range(m):
        scales[REVEALED, c] = 0.0
    deviance = 0.0 if whole[0, 0] < _FARTHEST else math.nan
    for c in range(1 + diffuse, m):
        if whole[c, c] != 0.0:
            if not gram[c, c] > _COLLINEAR * whole[c, c]:
                return math.nan
            deviance += math.log(gram[c, c] / (2 * math.pi))
            _sweep(gram, mixer, scales, c, m)
    for _ in range(diffuse):
        chosen, most = 0, _FAINT
        for c in range(1, 1 + diffuse):
            if not scales[REVEALED, c] and gram[c, c] > max(most, _COLLINEAR * whole[c, c]):
                chosen, most = c, gram[c, c]
        if chosen:
            _sweep(gram, mixer, scales, chosen, m)

    # Sums of the mixed errors' own squares keep the digits that differences in E'E have lost.
    transpose(gram, mixer, m, m)
    product(mixed, errors, gram, rows, m, m)
    for c in range(1 + diffuse):
        if not scales[REVEALED, c]:
            squares = 0.0
            for row in range(rows):
                squares += mixed[row, c] ** 2
            deviance += squares if c == 0 else 0.0 if squares < _NONE else math.nan
    return deviance
