"""Roots of functions of plain numbers, found to full precision. A function gives NaN where it has no real value."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from workbench.core.arrays import Vector

Residuals = Callable[[Vector], Vector]

# model/program_kernel.py takes the same steps, so that both come to the same one of several roots.
NEWTON_STEPS, HALVINGS = 100, 30
LAST_STEP = 1e-9  # as a share of the unknown; the error after such a step is rounding
SMALLEST_SCALE = 1e-3  # an unknown that is nearer to zero is measured against this
SOLVED = 1e-8  # the largest residual of a root that is not found by Newton's method


def jacobian(function: Residuals, point: Vector, at_point: Vector, side: int = 1) -> Vector:
    columns = []
    for index, value in enumerate(point):
        for step in np.array([1e-8, -1e-8]) * side * max(abs(value), 0.1):
            column = (function(point + step * (np.arange(len(point)) == index)) - at_point) / step
            if np.isfinite(column).all():
                break
        columns.append(column)
    return np.array(columns).T


def newton(function: Residuals, point: Vector) -> Vector | None:
    """No step is longer than the point or than one, and a step that does not reduce the residuals is halved."""
    current = function(point)
    for _ in range(NEWTON_STEPS):
        if len(current) != len(point) or not np.isfinite(current).all():
            return None
        if not current.any():
            return point
        try:
            step = np.linalg.solve(jacobian(function, point, current), current)
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(step).all():
            return None
        if np.all(np.abs(step) <= LAST_STEP * np.maximum(np.abs(point), SMALLEST_SCALE)):
            return None if _is_at_jump(function, point, current) else point - step
        step *= min(1.0, max(1.0, math.hypot(*point)) / math.hypot(*step))
        for _ in range(HALVINGS):
            trial = function(point - step)
            if trial @ trial < current @ current:
                break
            step /= 2
        else:
            return None
        point, current = point - step, trial
    return None


def _is_at_jump(function: Residuals, point: Vector, current: Vector) -> bool:
    """A difference across a jump, such as a penalty's, makes the step tiny. The other side's difference does not."""
    if np.abs(current).max() <= SOLVED:
        return False
    try:
        step = np.linalg.solve(jacobian(function, point, current, side=-1), current)
    except np.linalg.LinAlgError:
        return True
    return not np.all(np.abs(step) <= 1000 * LAST_STEP * np.maximum(np.abs(point), SMALLEST_SCALE))


def least_squares(function: Residuals, guess: Vector) -> tuple[Vector, bool]:
    """For where Newton's method fails. Returns the best point, and whether it is a root."""
    import scipy.optimize

    def finite(point: Vector) -> Vector:
        return np.clip(np.nan_to_num(function(point), nan=1e50), -1e50, 1e50)

    if not np.isfinite(function(guess)).all():
        return guess, False
    point = scipy.optimize.least_squares(finite, guess, xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=200).x
    if (polished := newton(function, point)) is not None:
        return polished, True
    return point, bool(np.abs(function(point)).max() <= SOLVED)


def bracket(function: Callable[[float], float], guess: float) -> tuple[float, float] | None:
    """The nearest change of sign on either side. A side is given up where the function has no value."""
    sign = np.sign(function(guess))
    reached, distance = {-1: guess, 1: guess}, abs(guess) / 50 or 0.02
    while reached and distance < 1e15 * max(abs(guess), 1) and not np.isnan(sign):
        for side, last in list(reached.items()):
            reached[side] = guess + side * distance
            value = function(reached[side])
            if not math.isfinite(value):
                del reached[side]
            elif np.sign(value) != sign:
                return last, reached[side]
        distance *= math.sqrt(2)
    return None


def between(function: Callable[[float], float], ends: tuple[float, float]) -> float | None:
    """Brent's method. None if the function has no value somewhere on the way."""
    import scipy.optimize

    try:
        return scipy.optimize.brentq(function, *ends, xtol=1e-18, rtol=1e-15, maxiter=300)
    except (ValueError, RuntimeError):
        return None
