"""The posterior's separate modes, each with a normal approximation that exists whatever the Hessian is."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from workbench.core.arrays import Matrix, Vector
from workbench.core.errors import InvalidPointError
from workbench.core.parallel import Workers
from workbench.inference.bayes.mixture import Mixture
from workbench.inference.bayes.target import Target
from workbench.optimize.climb import Peak, climb
from workbench.optimize.edges import softened
from workbench.optimize.search import PeakSearch
from workbench.optimize.space import SearchSpace

# Which modes matter. Heights and masses are in log points.
MOST_MISSED = 0.02  # of the posterior's mass may be in doubt in a run that has converged
MOST_MODES = 256
_LIGHT_MODES = 8  # are kept however little they weigh
_SLIGHT = 0.005  # of the mass: not worth more climbs
_LEFT_OUT = _SLIGHT / 5  # of the mass: not worth more components
_NEGLIGIBLE = 15.0  # below the best mode, in height and in mass
_WIDTH_ALLOWANCE = 6  # further below for each parameter, before a mode's mass is known: a low mode may be a wide one

# The search for them.
PRIOR_STARTS = 16
DRAWS_PER_START = 50  # from the prior, of which most may have no valid solution
_SEARCH_SCALE = 0.5  # in prior sds; the search's random starts reach ten times as far
_CONFIRMED = 3  # climbs that ended at a mode
_THOROUGH = 500  # climbs, after which twice will do for that, and twice as much mass may be left in doubt
_ROUND = 32  # climbs, at least
_MOST_CLIMBS = 4096
_HOPELESS = 2 * MOST_MODES  # heavy modes: too many to sample, so the search stops
_HOPPING_AFTER, _HOPS = 32, 0.75  # climbs from the prior that confirmed too little; the share of later ones that hop
_PARENT_POWER = 0.5  # a hop's parents are drawn by their shares of the mass to this power
_HOPPED_RUN = (0.1, 0.5)  # the share of the parameters that a hop takes from its second parent
_RUGGED, _PATIENCE = 24, 288  # among so many modes, the climbs that must follow the finding of a heavy one
_CROSSINGS = 16  # for each heavy mode, tried without a climb at the end
_WITHIN_REACH = 1  # it also stops if no climb of a round ends this near the height of the lowest heavy mode

# When a peak is on another's slopes.
_NEIGHBOURS = 32  # the nearest modes, which are tried
_LINE_POINTS = 12  # on the line between the two, ends included
_VALLEY, _VALLEY_AT_EDGE = 0.1, 1  # the dip that parts them; deeper if the climb did not converge

# A mode's shape, where the prior's curvature is about one.
_DIFFERENCE = 1e-6  # the step in differences of the gradient
_LEAST_CURVATURE = 0.25  # no direction starts out wider than twice the prior
_MOST_CURVATURE = 1e12  # nor so narrow that the covariance cannot be factored
_REGULAR_CURVATURE = 1e-3  # in every direction, for Laplace's approximation to be used

NO_VALID_START = (
    "the likelihood is not finite at the start values, nor at any draw from the priors. "
    "See why with `workbench check`, and check the priors with `workbench priors`."
)


@dataclass(frozen=True, eq=False)
class Mode:
    point: Vector
    value: float
    covariance: Matrix
    regular: bool  # an interior peak with a negative definite Hessian
    log_mass: float  # Laplace's approximation if regular, else a rough guide


@dataclass(frozen=True, eq=False)
class Census:
    """The separate peaks found so far, highest first, each with the hits of all the climbs that ended on its slopes."""

    target: Target
    peaks: tuple[Peak, ...] = ()
    modes: tuple[Mode, ...] = ()  # one for each peak

    @property
    def shares(self) -> Vector:
        return np.asarray(softmax([mode.log_mass for mode in self.modes]))

    @property
    def hits(self) -> Vector:
        return np.array([peak.hits for peak in self.peaks])

    @property
    def heavy(self) -> tuple[Peak, ...]:
        """Highest first."""
        least = self.shares.max() * _SLIGHT
        return tuple(peak for peak, share in zip(self.peaks, self.shares, strict=True) if share >= least)

    @property
    def confirmed(self) -> bool:
        """Without the second test, one light mode with a small basin would call for thousands of climbs."""
        if self.shares[self.hits < _CONFIRMED].sum() <= _SLIGHT:
            return True
        return bool(self.hits.sum() >= _THOROUGH and self.shares[self.hits == 1].sum() <= 2 * _SLIGHT)

    @property
    def sampled(self) -> tuple[Mode, ...]:
        """The modes that the sampler is given, heaviest first."""
        modes = sorted(self.modes, key=lambda mode: -mode.log_mass)
        needed = 1 + int(np.searchsorted(np.sort(self.shares)[::-1].cumsum(), 1 - _LEFT_OUT))
        gaps = [min(modes[0].log_mass - mode.log_mass, self.peaks[0].value - mode.value) for mode in modes]
        weighty = tuple(mode for mode, gap in zip(modes, gaps, strict=True) if gap < _NEGLIGIBLE)
        return weighty[: min(max(needed, _LIGHT_MODES), MOST_MODES)]

    def missed_by(self, modes: Sequence[Mode]) -> float:
        """The share of the mass that a sampler with these modes may lack.

        It is that of the other modes, and that of the modes which only one climb reached: about as much again has
        then been reached by none (Good 1953).
        """
        given = [Peak(mode.value, mode.point, True) for mode in modes]
        doubtful = [peak.hits == 1 or _home(self.target, peak, given) is None for peak in self.peaks]
        return float(self.shares[doubtful].sum())

    def share_beyond(self, earlier: Census) -> float:
        """Of the modes found since. One at the edge of the valid region may only have been climbed a little higher."""
        pairs = zip(self.peaks, self.modes, strict=True)
        new = [mode not in earlier.modes and _home(self.target, peak, earlier.peaks) is None for peak, mode in pairs]
        return float(self.shares[new].sum())

    def including(self, found: Iterable[Peak]) -> Census:
        ordered = sorted((*self.peaks, *found), key=lambda peak: -peak.value)
        floor = ordered[0].value - _NEGLIGIBLE - _WIDTH_ALLOWANCE * len(self.target.names)
        known, peaks, modes = dict(zip(self.peaks, self.modes, strict=True)), list[Peak](), []
        arrivals: list[Peak] = []  # known peaks need not be told apart from each other again
        for peak in (peak for peak in ordered if peak.value > floor):
            parted = peak in known and _home(self.target, peak, arrivals) is None
            if not parted and (home := _home(self.target, peak, peaks)) is not None:
                peaks[home] = replace(peaks[home], hits=peaks[home].hits + peak.hits)
                continue
            peaks.append(peak)
            modes.append(known.get(peak) or _approximate(self.target, peak))
            arrivals += [peak] * (peak not in known)
        return Census(self.target, tuple(peaks), tuple(modes))


def find_modes(target: Target, starts: int | None, seed: int, workers: Workers) -> Census:
    """Climb from the start values, from draws of the prior and from random starts; then from more draws of the prior,
    and by hops, until the modes that have the mass have each been reached several times."""
    generator = np.random.default_rng(seed)
    count = 1 + (PRIOR_STARTS if starts is None else min(starts, PRIOR_STARTS))
    draws = np.vstack([target.likelihood.start, target.priors.draw(DRAWS_PER_START * PRIOR_STARTS, generator)])
    first = list(islice(valid_points(target, draws), count))
    # Priors tilt the level ridges of a likelihood, so none is looked for.
    search = PeakSearch(target, search_space(target), level_ridges=False).climb_from(first, workers)
    rest = None if starts is None else starts + 1 - count
    peaks = search.explore(rest, seed, workers, "Finding modes").finished().peaks
    if not peaks:
        raise InvalidPointError(NO_VALID_START)
    census, done, found_at = Census(target).including(peaks), 0, 0
    # That search is after the highest peak, and may take equally high ones for one. So by default a round follows it.
    least, most = (_ROUND, _MOST_CLIMBS) if starts is None else (0, PRIOR_STARTS)
    while done < least or (done < most and not census.confirmed):
        count = min(max(_ROUND, done // 2), most - done)
        points = list(islice(valid_points(target, target.priors.draw(DRAWS_PER_START * count, generator)), count))
        hops = int(_HOPS * len(points)) * (done >= _HOPPING_AFTER)
        tries = [_hop(census, point, generator) for point in points[:hops]] + [(point, ()) for point in points[hops:]]
        found = [peak for peak in workers.map(_climb, (target, census.peaks), tries, "Confirming modes") if peak]
        before, census, done = census, census.including(found), done + count
        if census.share_beyond(before) > _SLIGHT:
            found_at = done
        if len(census.modes) >= _RUGGED:
            least = min(found_at + _PATIENCE, most)
        if len(heavy := census.heavy) > _HOPELESS:
            return census
        if done >= least and not any(peak.value > heavy[-1].value - _WITHIN_REACH for peak in found):
            break
    return _with_crossings(census, generator, workers) if starts is None else census


def _with_crossings(census: Census, generator: np.random.Generator, workers: Workers) -> Census:
    """Random climbs can pass over one combination of the choices that the heavy modes show. Crossing two of those
    lands close to its top, so it takes no climb to tell which of many crossings are worth one."""
    target, heavy = census.target, census.heavy
    if len(heavy) < 2:
        return census
    pairs = [generator.choice(len(heavy), 2, replace=False) for _ in range(_CROSSINGS * len(heavy))]
    points = np.array([np.where(_run(len(target.names), generator), heavy[a].theta, heavy[b].theta) for a, b in pairs])
    high = [Peak(value, point, True) for value, point in zip(target(points), points, strict=True)]
    high = sorted((peak for peak in high if peak.value > heavy[-1].value - _WITHIN_REACH), key=lambda p: -p.value)
    tries = [(peak.theta, ()) for peak in islice((p for p in high if _home(target, p, census.peaks) is None), _ROUND)]
    found = workers.map(_climb, (target, census.peaks), tries, "Crossing modes")
    wider = census.including(peak for peak in found if peak and _home(target, peak, census.peaks) is None)
    return wider if wider.share_beyond(census) > _LEFT_OUT else census


def valid_points(target: Target, thetas: Matrix) -> Iterator[Vector]:
    points = target.coordinates.point(thetas)
    return (point for point in points if np.isfinite(point).all() and target(point) > -math.inf)


def _hop(census: Census, draw: Vector, generator: np.random.Generator) -> tuple[Vector, tuple[Peak, ...]]:
    """A start and its parents: a heavy mode, with a run of its parameters from another or from a draw of the prior.

    Many modes are usually the combinations of a few choices, each within a group of parameters that are listed
    together. Those next to a heavy mode are then heavy too, however small their share of the prior.
    """
    chances = softmax(_PARENT_POWER * np.array([mode.log_mass for mode in census.modes]))
    first, second = (census.peaks[index] for index in generator.choice(len(chances), 2, p=chances))
    run = _run(len(draw), generator)
    start = np.where(run, draw if first is second or generator.random() < 0.5 else second.theta, first.theta)
    return (start, (first, second)) if census.target(start) > -math.inf else (draw, ())


def _run(count: int, generator: np.random.Generator) -> NDArray[np.bool_]:
    """Marks some parameters that are listed together."""
    return np.roll(np.arange(count) < count * generator.uniform(*_HOPPED_RUN), generator.integers(count))


def _climb(shared: tuple[Target, tuple[Peak, ...]], start: tuple[Vector, tuple[Peak, ...]]) -> Peak | None:
    """None for a hop that falls back to a parent, which confirms nothing."""
    (target, known), (point, parents) = shared, start
    peak = climb(target, search_space(target), point, known)
    return None if _home(target, peak, parents) is not None else peak


def _home(target: Target, peak: Peak, others: Sequence[Peak]) -> int | None:
    """Which of the others the peak shares its slopes with, if any."""
    nearest = np.argsort([np.linalg.norm(other.theta - peak.theta) for other in others])[:_NEIGHBOURS].tolist()
    return next((index for index in nearest if _on_slope(target, peak, others[index])), None)


def as_mixture(modes: Sequence[Mode], weights: Vector) -> Mixture:
    return Mixture(weights, np.array([m.point for m in modes]), np.array([m.covariance for m in modes]))


def highest_density(target: Target, modes: tuple[Mode, ...]) -> Vector:
    """What is usually called the posterior mode: the peak of the density of theta."""
    plain = Target(target.likelihood, target.priors, jacobian=False)
    best = max((climb(plain, search_space(plain), mode.point) for mode in modes), key=lambda peak: peak.value)
    return target.coordinates.theta(best.theta)[0]


def search_space(target: Target) -> SearchSpace:
    """Coordinates in which random starts fall within five prior sds."""
    return SearchSpace(np.full(len(target.names), _SEARCH_SCALE), target.lower, target.upper)


def _on_slope(target: Target, peak: Peak, other: Peak) -> bool:
    """No valley parts them, as when two climbs stop at different places on the edge of the valid region."""
    line = np.linspace(peak.theta, other.theta, _LINE_POINTS)[1:-1]
    return bool(
        softened(target, peak.theta)(line).min() > peak.value - (_VALLEY if peak.converged else _VALLEY_AT_EDGE)
    )


def local_shape(target: Target, point: Vector, central: bool = False) -> tuple[float, Vector, Matrix]:
    """The value, the gradient and minus the Hessian: by differences of the gradient, on a side that is valid."""
    (value, slope), steps = target.value_and_gradient(point), _DIFFERENCE * np.eye(len(point))
    rows = slope - target.values_and_gradients(point + steps)[1]
    if (again := central | ~np.isfinite(rows).all(axis=1)).any():
        both = np.array([rows[again], target.values_and_gradients(point - steps[again])[1] - slope])
        rows[again] = np.ma.masked_invalid(both).mean(axis=0).filled(math.nan)
    rows = np.where(np.isfinite(rows), rows, 0) / _DIFFERENCE
    return value, slope, (rows + rows.T) / 2


def usable_covariance(slope: Vector, curvature: Matrix) -> Matrix:
    """The inverse of the curvature, made positive definite. At the edge of the valid region, where a climb ends
    on a slope, the density falls away with that slope."""
    values, directions = np.linalg.eigh(curvature)
    precisions = np.clip(np.abs(values) + (slope @ directions) ** 2, _LEAST_CURVATURE, _MOST_CURVATURE)
    return (directions / precisions) @ directions.T


def _approximate(target: Target, peak: Peak) -> Mode:
    value, slope, curvature = local_shape(target, peak.theta)
    covariance = usable_covariance(slope, curvature)
    regular = bool(peak.converged and not peak.on_edge and np.linalg.eigvalsh(curvature).min() > _REGULAR_CURVATURE)
    log_volume = np.linalg.slogdet(2 * math.pi * (np.linalg.inv(curvature) if regular else covariance))[1] / 2
    return Mode(peak.theta, value, covariance, regular, float(value + log_volume))
