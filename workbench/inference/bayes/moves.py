"""The emcee move: a Hamiltonian path, then crossings and jumps within a mixture. No walker looks at another."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np

from workbench.core.arrays import Indices, Matrix, Vector
from workbench.inference.bayes.mixture import Mixture
from workbench.inference.bayes.target import Target

_PATH_LENGTH = 2  # in radians of an orbit of a normal density: a little over the quarter that forgets the start
_LEAST_LEAPS, _MOST_LEAPS = 2, 24  # steps in a path
# A path's stride is divided by up to _MOST_SHORTENING: by it to the power u^_SHORTENING_RARITY, with u uniform.
_MOST_SHORTENING, _SHORTENING_RARITY = 8, 3
_LOST_PATH_WEIGHT = 0.25  # in the acceptance rate, of a path that left the valid region
_SOFTENING = 0.4  # a path's component is drawn by its share to this power, so that fewer are refused for leaving it
_LEAPS_ACROSS = 5  # jumps and crossings together, of which at least one is a crossing


@dataclass(frozen=True)
class Tuning:
    stride: float  # the longest step of a path, in sds of the local mixture component; 0 for no path
    jumps: int  # after each path; 0 for no crossings either

    @property
    def leaps(self) -> int:
        return min(max(round(_PATH_LENGTH / self.stride), _LEAST_LEAPS), _MOST_LEAPS) if self.stride else 0

    @property
    def crossings(self) -> int:
        return max(_LEAPS_ACROSS - self.jumps, 1) if self.jumps else 0

    @property
    def evaluations(self) -> int:
        """Of the likelihood, with or without its gradient, by one walker in one step."""
        return self.leaps + bool(self.leaps) + self.jumps + self.crossings


class PathAndJumps(emcee.moves.Move):
    """Jumps are independence Metropolis-Hastings steps, which give new draws cheaply where the mixture fits. The path
    follows the ridges and tails that the mixture misses, where a walker that only jumped would stay for long.

    A crossing takes a walker to the same place in another component. What the components miss in common then cancels,
    so it carries walkers between modes even in so many dimensions that hardly any jump is accepted.
    """

    def __init__(self, target: Target, mixture: Mixture, tuning: Tuning) -> None:
        self.target, self.mixture, self.tuning = target, mixture, tuning
        self.counts = np.zeros(4)  # paths tried and those accurate enough; jumps tried and accepted

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Any]:
        before = state.coords.copy()
        if self.tuning.leaps:
            self._follow_path(model.random, state.coords, state.log_prob)
        for _ in range(self.tuning.crossings if len(self.mixture.weights) > 1 else 0):
            self._cross(model, state.coords, state.log_prob)
        if self.tuning.jumps:
            self._jump(model, state.coords, state.log_prob)
        return state, (state.coords != before).any(axis=1)

    def _follow_path(self, random: np.random.RandomState, points: Matrix, values: Vector) -> None:
        """Split Hamiltonian Monte Carlo (Shahbaba, Lan, Johnson and Neal 2014) around a component that is drawn given
        the walker's place. That normal's orbit is exact, and only what the target adds to it is stepped through.
        The acceptance ratio includes the chance of drawing that component at either end."""
        choice, length, verdict = random.random_sample((3, len(points)))
        chances, everyone = self._path_chances(points), np.arange(len(points))
        components = _drawn(chances, choice)
        # Some paths take shorter steps, which get into and out of narrow places.
        angles = self.tuning.stride * _MOST_SHORTENING ** -(length[:, None] ** _SHORTENING_RARITY)
        centres, factors = self.mixture.means[components], self.mixture.factors[components]
        place, momentum = self.mixture.whitened(points, components), random.standard_normal(points.shape)
        gain, cos, sin = 0.5 * (momentum**2).sum(axis=1) - values, np.cos(angles), np.sin(angles)
        with np.errstate(all="ignore"):  # a path that leaves the valid region is NaN from there on, and is refused
            ends, (heights, slopes) = points, self.target.values_and_gradients(points)
            kick = 0.5 * angles * ((slopes[:, None] @ factors)[:, 0] + place)
            for _ in range(self.tuning.leaps):
                momentum += kick
                place, momentum = cos * place + sin * momentum, cos * momentum - sin * place
                ends = centres + (factors @ place[..., None])[..., 0]
                heights, slopes = self.target.values_and_gradients(ends)
                kick = 0.5 * angles * ((slopes[:, None] @ factors)[:, 0] + place)
                momentum += kick
            gain += heights - 0.5 * (momentum**2).sum(axis=1)
            choosing = np.log(self._path_chances(ends)[components, everyone] / chances[components, everyone])
        accepted = np.log1p(-verdict) < gain + choosing
        points[accepted], values[accepted] = ends[accepted], heights[accepted]
        # The stride is tuned on what it governs, the energy error. Few paths that left would be saved by a shorter one.
        self.counts[:2] += np.where(heights > -np.inf, 1, _LOST_PATH_WEIGHT).sum(), (np.log1p(-verdict) < gain).sum()

    def _path_chances(self, points: Matrix) -> Matrix:
        softened = self.mixture.locate(points)[1] ** _SOFTENING
        return softened / softened.sum(axis=0)

    def _cross(self, model: Any, points: Matrix, values: Vector) -> None:
        """From a component that is drawn given the walker's place, to another that is drawn by its weight."""
        mixture, (choice, destination, verdict) = self.mixture, model.random.random_sample((3, len(points)))
        densities, parts, _ = mixture.locate(points)
        origins = _drawn(parts, choice)
        others = np.where(np.eye(len(parts), dtype=bool), 0.0, mixture.shares[:, None])
        rest = others.sum(axis=0)
        goals = _drawn(others[:, origins] / rest[origins], destination)
        ends = mixture.means[goals] + (mixture.factors[goals] @ mixture.whitened(points, origins)[..., None])[..., 0]
        heights = model.compute_log_prob_fn(ends)[0]
        gain = heights - mixture.log_density(ends) - (values - densities) + np.log(rest[origins] / rest[goals])
        accepted = np.log1p(-verdict) < gain
        points[accepted], values[accepted] = ends[accepted], heights[accepted]

    def _jump(self, model: Any, points: Matrix, values: Vector) -> None:
        """No proposal depends on a walker, so all are evaluated in one batch."""
        shape = self.tuning.jumps, len(points)
        proposals = self.mixture.draw(shape[0] * shape[1], model.random)
        heights = model.compute_log_prob_fn(proposals)[0]
        weights = (heights - self.mixture.log_density(proposals)).reshape(shape)
        current = values - self.mixture.log_density(points)
        for places, height, weight, verdict in zip(
            proposals.reshape(*shape, -1),
            heights.reshape(shape),
            weights,
            model.random.random_sample(shape),
            strict=True,
        ):
            accepted = np.log1p(-verdict) < weight - current
            points[accepted], values[accepted], current[accepted] = places[accepted], height[accepted], weight[accepted]
            self.counts[2:] += len(points), accepted.sum()


def _drawn(chances: Matrix, uniforms: Vector) -> Indices:
    """A row for each column of chances."""
    return np.asarray((chances.cumsum(axis=0)[:-1] <= uniforms).sum(axis=0))
