"""The global search for the peak of the posterior density of theta."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from workbench.core.arrays import Vector
from workbench.core.errors import InvalidPointError
from workbench.core.parallel import Workers
from workbench.inference.bayes.modes import DRAWS_PER_START, NO_VALID_START, PRIOR_STARTS, search_space, valid_points
from workbench.inference.bayes.target import Target
from workbench.optimize.climb import Peak
from workbench.optimize.search import PeakSearch, Seed

_LEAST_STARTS = 48  # priors smooth a likelihood, so this is less than a fit's
_AT_POLE = 1e-6  # of the distance from the prior's median
_INSIDE = 1e-6  # of that distance: where a start on a bound is put


@dataclass(frozen=True, eq=False)
class ModeSearch:
    """Peaks in the target's coordinates, best first. It has its Jacobian only if theta's density has no peak."""

    target: Target
    peaks: tuple[Peak, ...]

    def in_theta(self) -> tuple[Peak, ...]:
        """With the log of likelihood times prior as their values."""
        found = [(peak, *self.target.coordinates.theta(peak.theta)) for peak in self.peaks]
        return tuple(
            replace(peak, theta=theta, value=float(peak.value - log_jacobian * self.target.jacobian))
            for peak, theta, log_jacobian in found
        )


def search_modes(
    target: Target, starts: int | None, seed: Seed, workers: Workers, known: Sequence[Vector] = (), label: str = ""
) -> ModeSearch:
    """Climb from the start values, the `known` thetas, draws of the prior and random starts.

    A prior's pole would draw in the climbs whatever the data say. The search is then made with the Jacobian, which
    has none, and its peaks start the climbs without.
    """
    plain, has_poles = Target(target.likelihood, target.priors, jacobian=False), bool(target.priors.poles)
    searched, drawn = target if has_poles else plain, PRIOR_STARTS if starts is None else min(starts // 4, PRIOR_STARTS)
    given = np.array([_inside(target, theta) for theta in (*known, target.likelihood.start)])
    draws = target.priors.draw(DRAWS_PER_START * PRIOR_STARTS, np.random.default_rng(seed))
    first = list(valid_points(target, given))
    first += islice(valid_points(target, draws), drawn if first else max(drawn, 1))
    search = _search(searched).climb_from(first, workers)
    search = search.explore(starts and starts - drawn, seed, workers, label, _LEAST_STARTS).finished()
    if not search.peaks:
        raise InvalidPointError(NO_VALID_START)
    if not has_poles:
        return ModeSearch(plain, search.peaks)
    tops = tuple(_away_from_poles(plain, search.peaks, workers))
    # If the highest peak slides into a pole, a lower one that does not is no answer.
    return (
        ModeSearch(plain, tuple(sorted(tops, key=lambda top: -top.value))) if tops else ModeSearch(target, search.peaks)
    )


def _search(target: Target) -> PeakSearch:
    return PeakSearch(target, search_space(target), level_ridges=False)


def _inside(target: Target, theta: Vector) -> Vector:
    priors, medians = target.priors, target.coordinates.theta(target.start)[0]
    within = np.clip(theta, priors.lower, priors.upper)
    return np.where((within == priors.lower) | (within == priors.upper), within + _INSIDE * (medians - within), within)


def _away_from_poles(plain: Target, peaks: Sequence[Peak], workers: Workers) -> Iterator[Peak]:
    medians = dict(zip(plain.names, plain.coordinates.theta(plain.start)[0], strict=True))
    for rank, peak in enumerate(peaks):
        top = _search(plain).climb_from([peak.theta], workers).peaks[0]
        values = dict(zip(plain.names, plain.coordinates.theta(top.theta)[0], strict=True))
        if not any(abs(values[n] - edge) < _AT_POLE * abs(medians[n] - edge) for n, edge in plain.priors.poles):
            yield replace(top, hits=peak.hits)
        elif not rank:
            return
