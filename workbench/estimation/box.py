"""The coordinates in which searches move: a unit step is a large change in any parameter."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from workbench.arrays import Vector


class Objective(Protocol):
    """What a search maximises, on the scale of a log likelihood: -inf where it is not defined."""

    names: tuple[str, ...]
    lower: Vector
    upper: Vector

    @property
    def start(self) -> Vector: ...

    def __call__(self, theta: Vector) -> Any: ...

    def value_and_gradient(self, theta: Vector) -> tuple[float, Vector]: ...


def standard_deviations(objective: Objective) -> NDArray[np.bool_]:
    return np.array([name.startswith("stderr_") for name in objective.names], dtype=bool)


@dataclass(frozen=True, eq=False)
class Box:
    """theta = scale sinh(u): linear near zero, so a bound at zero can be reached, and logarithmic beyond."""

    scale: Vector
    lower: Vector  # of theta
    upper: Vector

    @classmethod
    def around(cls, objective: Objective) -> Box:
        lower, upper, size = objective.lower, objective.upper, np.abs(objective.start)
        width = np.where(np.isfinite(upper - lower), upper - lower, 0)
        scale = np.where(size > 0, np.maximum(size, np.minimum(width, 10) / 100), np.where(width > 0, width / 10, 1))
        scale = np.where(standard_deviations(objective), np.where(size > 0, size, scale) / 30, scale)
        return cls(np.where((lower > 0) & (upper >= 100 * lower), lower, scale), lower, upper)

    def pinned(self, where: int | NDArray[np.bool_], value: float | Vector) -> Box:
        """The box with some parameters held at given values."""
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
