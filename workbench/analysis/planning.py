"""One revision of a plan under commitment, as a quadratic programme.

A surprise moves the expected paths of the loss's variables by b, and a revision d of the announced path moves them by
M d. Those with floors are expected at a distance q + N d from them. Earlier promises are kept if the revision solves

    min (b + M d)' W (b + M d) / 2 + old' N d    subject to    q + N d >= 0,

where `old` are the floors' multipliers in the last revision (Hebden and Winkler 2021). Without a surprise d is zero.
"""

from __future__ import annotations

import numpy as np

from workbench.core.arrays import Matrix, Vector

_LEAST_SINGULAR = 1e-7  # of the largest: a revision that the loss hardly feels has this small a cost
_LOOSE = 1e-4  # likewise: the user is told of one
_TOLERANCE = 1e-11
_UNBOUNDED = 1e30  # as DAQP writes it
_IMMOVABLE = 1e-12  # of the largest effect on a floor


class Planner:
    """Works in u = root d, in which the programme is the nearest point of a polyhedron."""

    def __init__(self, loss_effects: Matrix, floor_effects: Matrix, units: Vector) -> None:
        """`loss_effects` is W^(1/2) M, and `units` are sizes that make its columns comparable."""
        left, sizes, right = np.linalg.svd(loss_effects * units, full_matrices=False)
        self.is_loose = bool(sizes[-1] < _LOOSE * sizes[0])
        kept = np.maximum(sizes, _LEAST_SINGULAR * sizes[0])
        self._from_gaps, self._to_revision = (left * sizes / kept).T, units[:, None] * right.T / kept
        self._normals, reach = floor_effects @ self._to_revision, np.abs(floor_effects).max(axis=1, initial=0)
        self._movable = reach > _IMMOVABLE * reach.max(initial=0)
        self._lengths = np.linalg.norm(self._normals[self._movable], axis=1)
        self._directions = self._normals[self._movable] / self._lengths[:, None]

    def revise(self, gaps: Vector, distances: Vector, old: Vector) -> tuple[Vector, Vector] | None:
        """The revision and the new multipliers, for gaps = W^(1/2) b. None if no revision meets the floors."""
        free = -self._from_gaps @ gaps - old @ self._normals
        short, new = -(distances + self._normals @ free), np.zeros(len(old))
        broken = short > _TOLERANCE * np.abs(distances).max(initial=0)
        if not broken.any():
            return self._to_revision @ free, new
        if (short[~self._movable] > 1e3 * _TOLERANCE * np.abs(distances).max()).any():
            return None
        import daqp

        lower = short[self._movable] / self._lengths
        scale = np.abs(distances).max() / self._lengths.max()  # so that the tolerance holds for every floor
        upper, size = np.full(len(lower), _UNBOUNDED), len(free)
        step, _, status, found = daqp.solve(
            np.eye(size), np.zeros(size), self._directions, upper, lower / scale, primal_tol=_TOLERANCE
        )
        if status != 1:
            return None
        new[self._movable], step, held = -scale * found["lam"] / self._lengths, scale * step, found["lam"] != 0
        # DAQP squares the condition number, which can leave the floors that bind a little off.
        missed = lower[held] - self._directions[held] @ step
        if np.abs(missed * self._lengths[held]).max(initial=0) > _TOLERANCE * np.abs(distances).max():
            step += np.linalg.lstsq(self._directions[held], missed)[0]
        return self._to_revision @ (free + step), new
