"""A mixture of multivariate t distributions: the sampler's picture of the posterior."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from workbench.core.arrays import Array, Indices, Matrix, Vector

Generator = np.random.Generator | np.random.RandomState  # emcee hands its moves the latter
_CHUNK = 256  # points at a time, to stay in the cache
_DEGREES, _DEGREES_PER_DIMENSION = 6, 0.5  # of freedom of each t distribution


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Vector  # need not add up to one
    means: Matrix  # components x dimensions
    scales: Array  # components x dimensions x dimensions

    @property
    def degrees(self) -> float:
        """Heavy tails cost acceptances as the dimension grows, so the degrees of freedom grow with it."""
        return _DEGREES + _DEGREES_PER_DIMENSION * self.means.shape[1]

    @cached_property
    def shares(self) -> Vector:
        return self.weights / self.weights.sum()

    @cached_property
    def factors(self) -> Array:
        return np.asarray(np.linalg.cholesky(self.scales), dtype=float)

    @cached_property
    def whiteners(self) -> Array:
        return np.ascontiguousarray(np.linalg.inv(self.factors).transpose(0, 2, 1), dtype=float)

    @cached_property
    def _log_heights(self) -> Matrix:
        count, degrees = self.means.shape[1], self.degrees
        constant = (
            math.lgamma((degrees + count) / 2) - math.lgamma(degrees / 2) - count / 2 * math.log(degrees * math.pi)
        )
        return (constant + np.log(self.shares) - np.log(np.einsum("kii->ki", self.factors)).sum(axis=1))[:, None]

    def locate(self, points: Matrix) -> tuple[Vector, Matrix, Matrix]:
        """Each point's log density; and, components x points, each one's share of it and squared distance."""
        whitened = (
            (points[at : at + _CHUNK] - self.means[:, None]) @ self.whiteners for at in range(0, len(points), _CHUNK)
        )
        distances = np.hstack([np.einsum("kni,kni->kn", white, white) for white in whitened])
        logs = self._log_heights - (self.degrees + points.shape[1]) / 2 * np.log1p(distances / self.degrees)
        top = logs.max(axis=0)
        parts = np.exp(logs - top)
        total = parts.sum(axis=0)
        return top + np.log(total), parts / total, distances

    def log_density(self, points: Matrix) -> Vector:
        return self.locate(points)[0]

    def whitened(self, points: Matrix, components: Indices) -> Matrix:
        """Each point's place in its component, in sds."""
        return np.asarray(((points - self.means[components])[:, None] @ self.whiteners[components])[:, 0])

    def noise(self, components: Indices, generator: Generator) -> Matrix:
        """Normal draws whose covariances are these components' scales."""
        normal = generator.standard_normal((len(components), self.means.shape[1]))
        for index, factor in enumerate(self.factors):
            normal[components == index] = normal[components == index] @ factor.T
        return normal

    def draw(self, count: int, generator: Generator) -> Matrix:
        components = generator.choice(len(self.weights), count, p=self.shares)
        stretch = np.sqrt(self.degrees / generator.chisquare(self.degrees, count))
        return self.means[components] + stretch[:, None] * self.noise(components, generator)

    def joined(self, other: Mixture, share: float) -> Mixture:
        """With `share` of the probability given to the other."""
        weights = np.concatenate([(1 - share) * self.shares, share * other.shares])
        return Mixture(weights, np.vstack([self.means, other.means]), np.vstack([self.scales, other.scales]))
