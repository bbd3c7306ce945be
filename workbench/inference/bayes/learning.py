"""Fitting the sampler's mixture to draws, and to the target's slopes at them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from workbench.core.arrays import Array, Matrix
from workbench.inference.bayes.mixture import Mixture

_EM_ITERATIONS, _MATCHING_ITERATIONS = 8, 4
_FAINT_PULL = 1e-3  # a point that weighs less in a component is left out of its scale, which saves time
_LEAST_WEIGHT = 1e-4  # is added to each component's share, so that none dies out
_MATCHING_MEMORY = 5  # draws' worth of a component's earlier shape

# Growing.
_MOST_COMPONENTS = 28
_LEAST_DRAWS = 4  # for a component to stay
_SPLITTING_ROUNDS = 3  # in one refit, at most
_WORTHWHILE_SPLIT = 0.02  # the gain in the mean log density of unseen draws
# Effective draws that a component needs, for each of its dimensions and two more.
_DRAWS_TO_SPLIT, _MATCHED_DRAWS_TO_SPLIT = 8, 1.5
_SPLIT_SHIFT = 0.7  # sds by which the halves move apart, each way; below one, their scales stay positive definite
_TINY = 1e-300  # in place of a length of zero


class Sample(NamedTuple):
    points: Matrix
    slopes: Matrix  # of the log target
    effective: float  # independent draws that they are worth


def refit(mixture: Mixture, draws: Array, slopes: Array, effective: float, grow: bool = True) -> Mixture:
    """Fit to steps x walkers x dimensions draws, worth `effective` independent ones.

    Walkers that the fit has not seen decide whether it uses the slopes, and how often components are split.
    """

    def part(walkers: slice, share: float) -> Sample:
        points, pulls = (array[:, walkers].reshape(-1, draws.shape[2]) for array in (draws, slopes))
        return Sample(points, pulls, share * effective)

    seen, unseen = part(slice(0, None, 2), 0.5), part(slice(1, None, 2), 0.5).points
    if grow:
        mixture = _pruned(mixture, part(slice(None), 1))
    methods: list[tuple[Callable[[Mixture, Sample], Mixture], float]] = [(_by_draws, _DRAWS_TO_SPLIT)]
    methods += [(_by_slopes, _MATCHED_DRAWS_TO_SPLIT)] * bool(np.isfinite(slopes).all())
    scores = [improve(mixture, seen).log_density(unseen).mean() for improve, _ in methods]
    (improve, needed), score = methods[int(np.argmax(scores))], max(scores)
    for _ in range(_SPLITTING_ROUNDS if grow else 0):
        if (larger := _split(mixture, seen, needed)) is mixture:
            break
        larger = improve(larger, seen)
        if (new_score := larger.log_density(unseen).mean()) < score + _WORTHWHILE_SPLIT:
            break
        mixture, score = larger, new_score
    return improve(mixture, part(slice(None), 1))


def _pruned(mixture: Mixture, sample: Sample) -> Mixture:
    """Without the components that the walkers have left, to make room for others."""
    draws = mixture.locate(sample.points)[1].sum(axis=1)
    kept = draws >= min(_LEAST_DRAWS, draws.max())
    return Mixture(mixture.weights[kept], mixture.means[kept], mixture.scales[kept])


def _by_draws(start: Mixture, sample: Sample) -> Mixture:
    """EM for t mixtures (Peel and McLachlan 2000). Each component is drawn towards its start as if by a few more
    points, so one that has no draws near it stays as it is and every scale stays positive definite."""
    mixture, (points, _, effective), count = start, sample, sample.points.shape[1]
    worth, memory = effective / len(points), float(count + 2)
    for _ in range(_EM_ITERATIONS):
        _, parts, distances = mixture.locate(points)
        sizes, pulls = worth * parts.sum(axis=1), worth * parts * (start.degrees + count) / (start.degrees + distances)
        near = pulls > _FAINT_PULL * worth
        means = ((pulls * near) @ points + start.means) / ((pulls * near).sum(axis=1) + 1)[:, None]
        centred = ((points[near[k]] - means[k]) * np.sqrt(pulls[k, near[k], None]) for k in range(len(means)))
        scatter = np.array([rows.T @ rows for rows in centred])
        scales = (scatter + memory * start.scales) / (pulls.sum(axis=1) + memory)[:, None, None]
        mixture = Mixture(sizes + _LEAST_WEIGHT * effective, means, scales)
    return mixture


def _by_slopes(start: Mixture, sample: Sample) -> Mixture:
    """Give each component the normal whose slopes best match those of its part of the target.

    Its scale S has S Cov(slopes) S = Cov(points), and is exact for a normal target from any few draws, where EM needs
    many times as many as there are dimensions. It fails where the density ends at a cliff, which no slope shows.
    """
    mixture, (points, slopes, effective), count = start, sample, sample.points.shape[1]
    worth = effective / len(points)
    for _ in range(_MATCHING_ITERATIONS):
        _, parts, distances = mixture.locate(points)
        members, own, missed = [np.flatnonzero(part > _FAINT_PULL) for part in parts], [], slopes.copy()
        for k, rows in enumerate(members):
            steepness = (start.degrees + count) / (start.degrees + distances[k, rows, None])
            own.append(steepness * (mixture.means[k] - points[rows]) @ (mixture.whiteners[k] @ mixture.whiteners[k].T))
            missed[rows] -= parts[k, rows, None] * own[k]
        means, scales = start.means.copy(), start.scales.copy()
        for k, rows in enumerate(members):
            # In the coordinates that whiten the component's start.
            weights, factor = worth * parts[k, rows], start.factors[k]
            both = np.array([(points[rows] - start.means[k]) @ start.whiteners[k], (missed[rows] + own[k]) @ factor])
            place, slope = centres = weights @ both / (weights.sum() + 1)
            centred = (both - centres[:, None]) * np.sqrt(weights)[:, None]
            spread, steepness = centred.transpose(0, 2, 1) @ centred + _MATCHING_MEMORY * np.eye(count)
            root = _geometric_root(spread, steepness)
            means[k], scales[k] = means[k] + factor @ (place + root @ (slope @ root)), factor @ root @ (factor @ root).T
        mixture = Mixture(worth * parts.sum(axis=1) + _LEAST_WEIGHT * effective, means, scales)
    return mixture


def _geometric_root(spread: Matrix, steepness: Matrix) -> Matrix:
    """A factor of the S with S steepness S = spread."""
    root = np.linalg.cholesky(spread)
    values, vectors = np.linalg.eigh(root.T @ steepness @ root)
    return np.asarray(root @ vectors * np.clip(values, 1, 1e12) ** -0.25)


def _split(mixture: Mixture, sample: Sample, needed: float) -> Mixture:
    """Halve each component that has the draws to pay for it, along the direction in which they are most skewed."""
    points, _, effective = sample
    _, parts, distances = mixture.locate(points)
    sizes = effective * parts.mean(axis=1)
    heaviest = np.argsort(-sizes)[: max(_MOST_COMPONENTS - len(sizes), 0)]
    chosen = [index for index in heaviest if sizes[index] > needed * (points.shape[1] + 2)]
    if not chosen:
        return mixture
    weights, means, scales = list(mixture.weights), list(mixture.means), list(mixture.scales)
    for index in chosen:
        skew = (
            (parts[index] * distances[index])
            @ (points - np.average(points, 0, parts[index]))
            @ mixture.whiteners[index]
        )
        shift = _SPLIT_SHIFT * mixture.factors[index] @ skew / max(float(np.linalg.norm(skew)), _TINY)
        weights[index], scales[index] = weights[index] / 2, scales[index] - np.outer(shift, shift)
        weights.append(weights[index])
        scales.append(scales[index])
        means.append(means[index] + shift)
        means[index] = means[index] - shift
    return Mixture(np.array(weights), np.array(means), np.array(scales))
