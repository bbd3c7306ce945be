"""Compiled: from the sampler's coordinates to the parameters, with the priors, the Jacobian and their slopes.

A climb asks for one point at a time, and in NumPy that costs as much as a medium-sized model's likelihood.
"""

from __future__ import annotations

import math

from workbench.core.arrays import Array, Matrix, Vector
from workbench.kernels.compiling import kernel

_FARTHEST = 600.0  # exp() of it is still finite
THETA, STRETCH, JACOBIAN_SLOPE, PRIOR_SLOPE = range(4)  # slots of `out`. STRETCH is d theta / d z; slopes are in z


@kernel
def unbind(table: Matrix, points: Matrix, out: Array, log_jacobians: Vector, log_priors: Vector) -> None:
    """`table` has a row for each parameter: its bounds, the centre and spread of u, and its prior's `Density`.

    The prior is -inf at a point that rounds onto a bound.
    """
    for row in range(len(points)):
        log_jacobian = log_prior = 0.0
        for i in range(len(table)):
            lower, upper, spread = table[i, 0], table[i, 1], table[i, 3]
            theta = u = table[i, 2] + spread * points[row, i]
            stretch, log_stretch, bend = 1.0, 0.0, 0.0
            if math.isfinite(upper - lower):
                odds = math.exp(-abs(u))
                gap = (upper - lower) * odds / (1 + odds)  # to the nearer bound, which keeps its digits
                theta, stretch = lower + gap if u < 0 else upper - gap, gap / (1 + odds)
                log_stretch = math.log(upper - lower) - abs(u) - 2 * math.log1p(odds)
                bend = math.copysign((1 - odds) / (1 + odds), -u)
            elif math.isfinite(lower) or math.isfinite(upper):
                log_stretch, bend = min(u, _FARTHEST), 1.0
                stretch = math.exp(log_stretch) * (1 if math.isfinite(lower) else -1)
                theta = (lower if math.isfinite(lower) else upper) + stretch
            log_jacobian += log_stretch + math.log(abs(spread))

            constant, origin, left, end, right, scale, power = table[i, 4:]
            distance = abs(theta - origin)
            decay = (distance / scale) ** power
            log_prior += constant - decay if lower < theta < upper else -math.inf
            log_prior += (left * math.log(distance) if left else 0.0) + (
                right * math.log(end - theta) if right else 0.0
            )
            slope = (left - power * decay) / (theta - origin if distance else 1.0) - right / (end - theta)
            out[THETA, row, i], out[STRETCH, row, i] = theta, stretch * spread
            out[JACOBIAN_SLOPE, row, i], out[PRIOR_SLOPE, row, i] = bend * spread, slope * stretch * spread
        log_jacobians[row] = -math.inf if math.isnan(log_jacobian) else log_jacobian
        log_priors[row] = -math.inf if math.isnan(log_prior) else log_prior
