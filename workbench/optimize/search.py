"""The global search: seeded climbs from anywhere within the bounds, then from variations on the best peaks found.

Climbs run in rounds. Each depends on the seed, its number and earlier rounds, never on who runs it.
An objective is rugged if most climbs find a peak of their own. Scattered starts then hardly ever find the highest,
so the search mostly hops from the best peaks and crosses them, and it goes on for longer.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from workbench.core.arrays import Vector
from workbench.core.errors import WorkbenchError
from workbench.core.limits import MOST_STARTS, require_count
from workbench.core.parallel import Workers
from workbench.optimize.climb import Peak, climb, climb_along_edge, rough_climb
from workbench.optimize.edges import softened
from workbench.optimize.space import Objective, SearchSpace

# When two peaks are one.
SAME_VALUE = 0.01  # peaks whose values differ by less may be one
_VALLEY = 0.5  # a dip of this depth halfway between them parts them
_TWINS = 1e-4  # peaks this close in value may lie on one curved ridge
_CONVERGED_BONUS = 1e-6  # of two climbs to one peak, a converged one is kept unless it is lower by more

# When the default search stops.
DEFAULT_STARTS = 128
_LONGEST = 4 * DEFAULT_STARTS
_ROUND = 16  # climbs that run side by side, knowing the same peaks
_CONFIRMING_HITS = 4  # climbs that must have ended at the best peak
_OVERRUN = 1.5  # the search lasts at least this many times as long as it took to find the best peak
_JUDGED_AFTER = 32  # climbs, before an objective can be called rugged
_PATIENCE = 192  # climbs without a better peak, before the search of a rugged objective stops

# Where climbs start. A pair is a range to draw from, unless it says otherwise.
_ATTEMPTS = 200  # draws to find a valid start
_REACH = 3.0  # how far from the start value draws go where there is no bound, in the SearchSpace's coordinates
_PARENTS = 8  # the best peaks, which are varied
_FAVOUR = 2  # a peak's rank is drawn as a uniform number to this power, which favours the best
_REDRAWN_OF_START = (0.5, 1.0)  # either share of the start values is drawn anew
_REDRAWN_OF_PEAK = (0.1, 0.5)  # the share of a peak's parameters that is drawn anew
_KEEP_SDS = 0.8  # the chance that the sds are left out of that

# Where they start on a rugged objective.
_CYCLE = 8  # of so many climbs, the first starts as above and the rest hop
_RUGGED_PARENTS, _MATES = 16, 48  # the best peaks to hop from, and to take a run of parameters from
_HOP_REDRAWN = (1, 5)  # parameters drawn anew: one to four
_SHAKE = (0.4, 1.0)  # the sd of the noise that is added to every coordinate
_CROSSED_RUN = (0.1, 0.5)  # the share of the parameters that is taken from a mate
_RESET_RUN, _RESET_NOISE = (0.07, 0.25), 0.5  # the share that goes back to the start values, and the sd around those

Seed = int | Sequence[int]


@dataclass(frozen=True, eq=False)
class PeakSearch:
    """An objective, its coordinates, and the distinct peaks found so far, best first.

    With `level_ridges`, equally high peaks are one if a curved, level ridge joins them. Looking for it costs a climb
    for each such pair, so turn it off for an objective that has no such ridges.
    """

    objective: Objective
    space: SearchSpace
    peaks: tuple[Peak, ...] = ()
    level_ridges: bool = True

    @classmethod
    def of(cls, objective: Objective) -> PeakSearch:
        return cls(objective, SearchSpace.around(objective))

    @property
    def best(self) -> float:
        return self.peaks[0].value if self.peaks else -math.inf

    @property
    def rugged(self) -> bool:
        """Whether the next climb is likelier than not to find a new peak, by Good and Turing's estimate."""
        climbs = sum(peak.hits for peak in self.peaks)
        return climbs >= _JUDGED_AFTER and sum(peak.converged and peak.hits == 1 for peak in self.peaks) > climbs / 2

    def climb_from(self, starts: Sequence[Vector], workers: Workers) -> PeakSearch:
        return self._with(workers.map(_climb_from, self, starts))

    def explore(
        self, starts: int | None, seed: Seed, workers: Workers, label: str = "", least: int = DEFAULT_STARTS
    ) -> PeakSearch:
        """Add `starts` random climbs. By default `least`, and up to _LONGEST while the best peak is rarely hit or
        recently found."""
        require_count("the number of starts", starts or 0, 0, MOST_STARTS)
        entropy = np.atleast_1d(seed)
        if entropy.dtype.kind not in "iu" or entropy.min() < 0:
            raise WorkbenchError("the seed must be a whole number, zero or more.")
        if not self.objective.names:
            return self
        search, done, found_at = self, 0, 0
        least, most = (least, _LONGEST) if starts is None else (starts, starts)
        while done < most:
            settled = search.peaks and search.peaks[0].hits >= _CONFIRMING_HITS and done >= _OVERRUN * found_at
            if done >= least and settled and (done >= found_at + _PATIENCE or not search.rugged):
                break
            numbers = range(done, min(done + _ROUND, most))
            before, done = search.best, numbers.stop
            title = label and f"{label}, starts {numbers.start + 1}-{done}"
            seeds = [(*entropy.tolist(), number) for number in numbers]
            search = search._with(workers.map(_random_climb, search, seeds, title))
            found_at = done if search.best > before + SAME_VALUE else found_at
        return search

    def finished(self) -> PeakSearch:
        """With the best peak climbed again in finer coordinates if it needs them, and along any edge that it met.

        Lower climbs that ran off to infinity found no peak, and are left out.
        """
        if not self.peaks:
            return self
        best, space = self.peaks[0], self.space.refined(self.objective, self.peaks[0].theta)
        if space is not self.space and not best.runaways:
            best = replace(climb(self.objective, space, best.theta), hits=best.hits)
        if not (best.converged or best.runaways):
            best = climb_along_edge(self.objective, space, best)
        others = tuple(peak for peak in self.peaks[1:] if not peak.runaways)
        if best is self.peaks[0]:
            return replace(self, peaks=(best, *others))
        return replace(self, space=space, peaks=others)._with([best])

    def _with(self, found: Iterable[Peak]) -> PeakSearch:
        peaks = list(self.peaks)
        for peak in (peak for peak in found if peak.value > -math.inf):
            index = next((index for index, other in enumerate(peaks) if self._are_one(peak, other)), None)
            if index is None:
                peaks.append(peak)
            else:
                higher = max(peaks[index], peak, key=lambda peak: peak.value + _CONVERGED_BONUS * peak.converged)
                peaks[index] = replace(higher, hits=peaks[index].hits + peak.hits)
        return replace(self, peaks=tuple(sorted(peaks, key=lambda peak: -peak.value)))

    def _are_one(self, first: Peak, second: Peak) -> bool:
        """Equally high, with no valley between them."""
        if abs(first.value - second.value) > SAME_VALUE:
            return False
        here, there = self.space.coordinates(first.theta), self.space.coordinates(second.theta)
        middle = self.space.theta((here + there) / 2)
        if softened(self.objective, middle)(middle) > first.value - _VALLEY:
            return True
        twins = first.converged and second.converged and abs(first.value - second.value) < _TWINS
        if not (twins and self.level_ridges):
            return False
        # Parameters that are not identified make a level ridge, which the straight line leaves if it is curved.
        farthest = int(np.argmax(np.abs(here - there)))
        halfway = climb(self.objective, self.space.pinned(farthest, middle[farthest]), middle)
        return abs(halfway.value - first.value) < _TWINS


def _climb_from(search: PeakSearch, start: Vector) -> Peak:
    return climb(search.objective, search.space, start, search.peaks)


def _random_climb(search: PeakSearch, seed: tuple[int, ...]) -> Peak:
    objective, space, generator = search.objective, search.space, np.random.default_rng(seed)
    sds = objective.is_sd
    hop = search.rugged and seed[-1] % _CYCLE > 0
    for _ in range(_ATTEMPTS):
        start = (_hop if hop else _draw)(search, generator, seed[-1])
        if objective(start) > -math.inf:
            break
    # Left as drawn, badly scaled sds would drag the other parameters away before these had a say.
    if sds.any() and not sds.all():
        start = rough_climb(objective, space.pinned(~sds, start[~sds]), start)
    return climb(objective, space, start, search.peaks)


def _reach(search: PeakSearch) -> tuple[Vector, Vector]:
    """The coordinates between which starts are drawn."""
    centre, (low, high) = search.space.coordinates(search.objective.start), search.space.limits()
    return np.where(np.isfinite(low), low, centre - _REACH), np.where(np.isfinite(high), high, centre + _REACH)


def _draw(search: PeakSearch, generator: np.random.Generator, number: int) -> Vector:
    """A start: the start values or a known peak, two climbs each in turn, with some or all parameters drawn anew."""
    objective, space, count = search.objective, search.space, len(search.space.scale)
    centre, (low, high) = space.coordinates(objective.start), _reach(search)
    anywhere = space.theta(generator.uniform(low, high))
    if number % 2:  # even in theta, which favours large values, and not in coordinates, which favour small ones
        bounded = np.isfinite(space.upper - space.lower)
        anywhere = np.where(bounded, generator.uniform(space.theta(low), space.theta(high)), anywhere)
    parents = [peak for peak in search.peaks if peak.converged][:_PARENTS] or search.peaks[:_PARENTS]
    base, share = space.theta(centre), generator.choice(_REDRAWN_OF_START)
    if parents and number % 4 >= 2:
        base = parents[int(len(parents) * generator.random() ** _FAVOUR)].theta
        share = generator.uniform(*_REDRAWN_OF_PEAK)
    redrawn = generator.random(count) < share
    redrawn[generator.integers(count)] = True
    sds = objective.is_sd
    if not sds.all() and search.peaks and generator.random() < _KEEP_SDS:
        redrawn &= ~sds
    return np.where(redrawn, anywhere, base)


def _hop(search: PeakSearch, generator: np.random.Generator, number: int) -> Vector:
    """A start near one of the best peaks: with a few parameters redrawn, all shaken, or a run of them exchanged.

    A run, because related parameters tend to be listed together, and have to move together. Of the seven hops in a
    cycle one redraws, three shake, two cross with another peak, and one resets a run to near its start values.
    """
    space, count = search.space, len(search.space.scale)
    peaks = [peak for peak in search.peaks if peak.converged]
    peaks = [peak for peak, above in zip(peaks, [None, *peaks], strict=False) if not _equally_high(peak, above)]

    def pick(among: int) -> Vector:
        return space.coordinates(peaks[int(min(among, len(peaks)) * generator.random() ** _FAVOUR)].theta)

    def run(shortest: float, longest: float) -> NDArray[np.bool_]:
        return np.roll(np.arange(count) < count * generator.uniform(shortest, longest), generator.integers(count))

    point, noise = pick(_RUGGED_PARENTS), generator.standard_normal(count)
    if number % _CYCLE == _CYCLE - 1:
        redrawn = generator.permutation(count) < generator.integers(*_HOP_REDRAWN)
        return space.theta(np.where(redrawn, generator.uniform(*_reach(search)), point))
    if number % 2:
        return space.theta(point + generator.uniform(*_SHAKE) * noise)
    if number % 4:
        return space.theta(np.where(run(*_CROSSED_RUN), pick(_MATES), point))
    near_start = space.coordinates(search.objective.start) + _RESET_NOISE * noise
    return space.theta(np.where(run(*_RESET_RUN), near_start, point))


def _equally_high(peak: Peak, other: Peak | None) -> bool:
    return other is not None and abs(peak.value - other.value) < SAME_VALUE
