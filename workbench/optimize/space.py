"""The coordinates in which searches move: a unit step is a large change in any parameter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from workbench.core.arrays import Vector

# A parameter's scale is at first the size of its start value.
_SD_SCALES = 30  # but an sd starts this many scales from zero, where its coordinate is logarithmic
_MOST_SCALES, _WIDEST = 100, 10  # bounds, taken as at most _WIDEST apart, span no more scales than this
_SCALES_AT_ZERO = 10  # between the bounds of a parameter that starts at zero
_LOGARITHMIC = 100  # positive bounds in this ratio make the lower one the scale, and all the range logarithmic
_ALL_BUT_ZERO = 1e-12  # a start or a lower bound this small only keeps a value positive, and tells no scale

# Scales are then corrected by powers of ten, judged by how much a step changes the objective.
_UNFELT, _FELT = 1e-3, 0.05  # a scale whose step changes it by less than the first grows until it passes the second
_ENLARGEMENTS = 10.0 ** np.arange(1, 20)
_OVERSIZED = 10  # a scale so many times its parameter's value at a maximum may be too coarse
_SMALL_STEPS, _LARGE_CHANGE = 100, 0.5  # and is, if one of so many steps to a scale changes the objective this much


class Objective(Protocol):
    """What a search maximises, on the scale of a log likelihood: -inf where it is not defined."""

    names: tuple[str, ...]
    lower: Vector
    upper: Vector

    @property
    def start(self) -> Vector: ...

    @property
    def is_sd(self) -> NDArray[np.bool_]:
        """Which parameters are standard deviations of noise. They move in logs, and a random start fits them first."""

    def __call__(self, theta: Vector) -> Any: ...

    def value_and_gradient(self, theta: Vector) -> tuple[float, Vector]: ...


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """theta = scale sinh(u): linear near zero, so a bound at zero can be reached, and logarithmic beyond."""

    scale: Vector
    lower: Vector  # of theta
    upper: Vector

    @classmethod
    def around(cls, objective: Objective) -> SearchSpace:
        lower, upper, size = objective.lower, objective.upper, np.abs(objective.start)
        size = np.where(size > _ALL_BUT_ZERO, size, 0)
        width = np.minimum(np.where(np.isfinite(upper - lower), upper - lower, 0), _WIDEST)
        least, at_zero = width / _MOST_SCALES, np.where(width > 0, width / _SCALES_AT_ZERO, 1)
        scale = np.where(size > 0, np.maximum(size, least), at_zero)
        scale = np.where(objective.is_sd, np.where(size > 0, size, scale) / _SD_SCALES, scale)
        logarithmic = (lower > _ALL_BUT_ZERO) & (upper >= _LOGARITHMIC * lower)
        space = cls(np.where(logarithmic, lower, scale), lower, upper)
        return space._coarsened(objective, objective.start)._shrunk(objective, objective.is_sd & (size == 0))

    def _shrunk(self, objective: Objective, vanished: NDArray[np.bool_]) -> SearchSpace:
        """An sd that starts at zero is level there, so a scale whose small step overshoots would hide its maximum."""
        start, scale = np.clip(objective.start, self.lower, self.upper), self.scale.copy()
        for index in np.flatnonzero(vanished).tolist():
            value = objective(start)
            while -np.inf < self._stepped(objective, start, index, scale[index] / _SMALL_STEPS) < value - _LARGE_CHANGE:
                scale[index] /= 10
        return replace(self, scale=scale)

    def _coarsened(self, objective: Objective, start: Vector) -> SearchSpace:
        """Enlarge each scale that the objective cannot feel, as that of a start value which is all but zero."""
        value, scale = objective(start), self.scale.copy()
        steps = np.maximum(scale * np.where(objective.is_sd, _SD_SCALES, 1), np.abs(start))
        logarithmic = (scale == self.lower) & (scale > _ALL_BUT_ZERO)
        for index in np.flatnonzero(~logarithmic & (value > -np.inf)).tolist():
            if self._change(objective, start, value, index, steps[index]) < _UNFELT:
                felt = (
                    factor
                    for factor in _ENLARGEMENTS
                    if self._change(objective, start, value, index, factor * steps[index]) > _FELT
                )
                scale[index] *= next(felt, 1)
        return replace(self, scale=scale)

    def refined(self, objective: Objective, theta: Vector) -> SearchSpace:
        """With scales that suit a maximum, which those from start values in the wrong units do not."""
        value, scale = objective(theta), self._coarsened(objective, theta).scale
        for index in np.flatnonzero(theta).tolist():
            while scale[index] > _OVERSIZED * abs(theta[index]) and (
                _LARGE_CHANGE < self._change(objective, theta, value, index, scale[index] / _SMALL_STEPS) < np.inf
            ):
                scale[index] /= 10
        return self if np.array_equal(scale, self.scale) else replace(self, scale=scale)

    def _change(self, objective: Objective, theta: Vector, value: float, index: int, step: float) -> float:
        return float(abs(self._stepped(objective, theta, index, step) - value))

    def _stepped(self, objective: Objective, theta: Vector, index: int, step: float) -> float:
        """The objective after a step in one parameter, towards its farther bound."""
        moved, low, high = theta.copy(), self.lower[index], self.upper[index]
        moved[index] = np.clip(theta[index] + (step if high - theta[index] >= theta[index] - low else -step), low, high)
        return float(objective(moved))

    def pinned(self, where: int | NDArray[np.bool_], value: float | Vector) -> SearchSpace:
        """A copy whose bounds hold some parameters at given values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[where] = upper[where] = value
        return replace(self, lower=lower, upper=upper)

    def coordinates(self, theta: Vector) -> Vector:
        return np.arcsinh(np.clip(theta, self.lower, self.upper) / self.scale)

    def limits(self) -> tuple[Vector, Vector]:
        return self.coordinates(self.lower), self.coordinates(self.upper)

    def theta(self, point: Vector) -> Vector:
        """The parameters at a point, exactly on a bound where the point is."""
        low, high = self.limits()
        inside = np.clip(self.scale * np.sinh(point), self.lower, self.upper)
        return np.where(point <= low, self.lower, np.where(point >= high, self.upper, inside))


def most_different(names: Sequence[str], gaps: Vector, count: int = 3) -> tuple[str, ...]:
    """The parameters with the largest gaps between two points, in their own order."""
    return tuple(names[index] for index in np.sort(np.argsort(-np.abs(gaps))[:count]))
