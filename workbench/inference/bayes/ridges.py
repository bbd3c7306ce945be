"""Follow the posterior outwards from a mode, one parameter at a time, to find the ridges that bend away from it.

A long thin ridge can hold several percent of the mass and yet take walkers thousands of steps to enter. R-hat
cannot tell that they have not. So the proposal gets components along such ridges before any walker moves.
"""

from __future__ import annotations

import math

import numpy as np

from workbench.core.arrays import Matrix, Vector
from workbench.core.parallel import Workers
from workbench.inference.bayes.mixture import Mixture
from workbench.inference.bayes.modes import Mode, as_mixture, local_shape, usable_covariance
from workbench.inference.bayes.target import Target

_DEPTH = 7.0  # log points below the heaviest mode at which a ridge has too little mass to matter
_HEADROOM = 1  # log points above that depth which a mode needs for its ridges to be followed
_STRIDE = 1.5  # local sds between stations, the points at which a ridge is measured
_STRIDE_SHARES = (1, 0.5, 0.25)  # are tried in turn, until one ends in the valid region
_LEVEL_DROP, _LEVEL_GROWTH = 1, 1.5  # after a drop in log mass below the first, the stride grows by the second
_LONGEST = 10  # strides on one path
_SETTLING_STEPS, _SETTLED = 15, 0.2  # to the crest of the ridge; a step that promises less is not taken
_CUTS = 0.25 ** np.arange(4)  # of a step, until it gains
# A station's shape costs a gradient for each parameter. Measuring begins once the ridge is so much higher than the
# mode's normal density, or lies so far aside that reaching its crest gains this much. Most paths end before that.
_SURPRISE, _BEND = 1.0, 2.0
_MOST_STATIONS = 16  # that become components
_SHARED_AMONG = 4  # the stations' weight is divided by at least this, so that a lone one does not get it all
_UNCOVERED = 1.0  # log points by which a station must exceed what the mixture expects there


def find_anchors(target: Target, modes: tuple[Mode, ...], workers: Workers) -> Mixture:
    """A component for each mode, then those on ridges, which together weigh as much as the modes."""
    floor = modes[0].log_mass - _DEPTH
    paths = [
        (mode, index, side)
        for mode in modes
        if mode.log_mass > floor + _HEADROOM
        for index in range(len(target.names))
        for side in (-1, 1)
    ]
    stations = [s for path in workers.map(_follow, (target, floor), paths, "Following ridges") for s in path]
    chosen = list(modes)
    while stations and len(chosen) < len(modes) + _MOST_STATIONS:
        mixture = as_mixture(chosen, np.exp([mode.log_mass - floor for mode in chosen]))
        points, values = np.array([s.point for s in (modes[0], *stations)]), [s.value for s in (modes[0], *stations)]
        excess = values - mixture.log_density(points)
        if (excess := excess[1:] - excess[0]).max() < _UNCOVERED:
            break
        chosen.append(stations.pop(int(excess.argmax())))
    extra = len(chosen) - len(modes)
    return as_mixture(chosen, np.array([1 / len(modes)] * len(modes) + [1 / max(extra, _SHARED_AMONG)] * extra))


def _follow(shared: tuple[Target, float], path: tuple[Mode, int, int]) -> list[Mode]:
    """Laplace's approximation in slices across one parameter, each at the peak of the others."""
    (target, floor), (mode, index, side) = shared, path
    others, stations = np.arange(len(mode.point)) != index, list[Mode]()
    move = side * _STRIDE * mode.covariance[index] / math.sqrt(mode.covariance[index, index])
    across = (mode.covariance - np.outer(move, move) / _STRIDE**2) * np.outer(others, others)
    last, point = mode, mode.point
    for _ in range(_LONGEST):
        settled = (_settle(target, point + share * move, across) for share in _STRIDE_SHARES)
        if not (found := next(filter(None, settled), None)):
            break
        move, (point, value, gained) = found[0] - point, found
        normal = mode.value - 0.5 * (point[index] - mode.point[index]) ** 2 / mode.covariance[index, index]
        if last.log_mass + value - last.value < floor - _BEND * (gained > _BEND):
            break
        if not stations and value < normal + _SURPRISE and gained < _BEND:
            continue
        value, slope, curvature = local_shape(target, point)
        across = np.zeros_like(curvature)
        across[np.ix_(others, others)] = usable_covariance(slope[others], curvature[np.ix_(others, others)])
        move = np.where(others, -across @ curvature[index], 1.0) * move[index]
        covariance = across + np.outer(move, move) / _STRIDE**2
        log_mass = value + 0.5 * np.linalg.slogdet(2 * math.pi * covariance)[1]
        if not log_mass > floor:
            break
        move = move * (_LEVEL_GROWTH if last.log_mass - log_mass < _LEVEL_DROP else 1)
        last = Mode(point, value, covariance, False, log_mass)
        stations.append(last)
    return stations


def _settle(target: Target, point: Vector, covariance: Matrix) -> tuple[Vector, float, float] | None:
    """BFGS steps from a known shape, within its range: where they end, how high, and what they gained."""
    value, slope = target.value_and_gradient(point)
    if not (value > -math.inf and np.isfinite(slope).all()):
        return None
    first = value
    for _ in range(_SETTLING_STEPS):
        if slope @ (aim := covariance @ slope) < 2 * _SETTLED:
            break
        trials = ((step, *target.value_and_gradient(point + step)) for step in np.outer(_CUTS, aim))
        better = next((trial for trial in trials if trial[1] > value and np.isfinite(trial[2]).all()), None)
        if better is None:
            break
        step, value, change, slope = better[0], better[1], slope - better[2], better[2]
        point = point + step
        if step @ change > 0:
            keep = np.eye(len(point)) - np.outer(step, change) / (step @ change)
            covariance = keep @ covariance @ keep.T + np.outer(step, step) / (step @ change)
    return point, value, value - first
