"""Profile likelihoods, and the confidence sets that invert the likelihood-ratio test."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from workbench.core.arrays import Vector
from workbench.core.errors import WorkbenchError
from workbench.core.parallel import Workers
from workbench.core.presentation import Summarised, in_report
from workbench.core.tables import Table
from workbench.likelihood.likelihood import Likelihood
from workbench.likelihood.unit_roots import SameUnitRoots, UnitRoots, comparable_peaks, is_diffuse
from workbench.optimize.climb import Peak, climb
from workbench.optimize.search import SAME_VALUE, PeakSearch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 24  # of the grid, besides the optima
_ENDLESS = 25.0  # a coordinate 4e10 scales from zero: a profile still high there never falls
_RIVALS = 8  # other optima whose ridges are followed too
_DEPTH = 15.0  # log points below the maximum that a rival may be
_END_DEPTH = _DEPTH / 2  # the grid ends where the profile has fallen this far
_FIRST_STEP, _STEP_GROWTH, _LONGEST_STEP = 0.01, 1.5, 2  # in the search's coordinates, on the way to that end
_NEAR_BOUND = 0.5  # the grid goes on to a lower bound that is within this share of its span
_CLIFF = -1e3  # stands for -inf in the search for an interval's end, which needs finite values
_END_PRECISION = 1e-5  # of an interval's end, as a share of the grid's spacing there
_AT_BOUND = "The profile does not fall to the critical level at one end, which is the parameter's bound."
_AT_GRID_END = "The set reaches the end of the profile's grid. Unless that is a bound, the set may go further."


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Summarised):
    """The likelihood along one parameter, maximised over the others. Made by `Fit.profile`.

    Attributes
    ----------
    name : str
        The parameter.
    values, logliks : ndarray
        The grid, and the highest log likelihood at each value: -inf where no valid point was found.
    level : float
        Of the confidence set.
    threshold : float
        The confidence set is where the profile is above this.
    intervals : tuple of (float, float)
        The confidence set. There is more than one interval if it has gaps.
    notes : tuple of str
        Caveats, such as a set that ends at a bound.

    Examples
    --------
    >>> profile = wb.fit(likelihood, starts=0).profile("rho_r")
    >>> low, high = profile.intervals[0]
    """

    name: str
    values: Vector
    logliks: Vector
    level: float
    threshold: float
    intervals: tuple[tuple[float, float], ...]
    notes: tuple[str, ...]
    thresholds: Vector | None = None  # at each of `values`, where they take the place of `threshold`

    def with_critical_values(self, values: ArrayLike, critical_values: ArrayLike) -> Profile:
        """Take the confidence set from bootstrap tests at some values of the parameter (Hansen 1999).

        Parameters
        ----------
        values : array_like
            Of the parameter, in any order.
        critical_values : array_like
            The likelihood ratio's at each, at this profile's level. Between them they are interpolated.

        Returns
        -------
        Profile
            With that set, whose ends are interpolated on the grid.
        """
        at, critical = (np.array(given, dtype=float, ndmin=1) for given in (values, critical_values))
        if not (at.shape == critical.shape and at.size and np.isfinite([at, critical]).all()):
            raise WorkbenchError(f"give one finite critical value for each value of {self.name}.")
        order = np.argsort(at)
        thresholds = self.logliks.max() - np.interp(self.values, at[order], critical[order]) / 2
        heights = np.maximum(self.logliks - thresholds, _CLIFF)
        inside = heights >= 0
        before = np.flatnonzero(inside[1:] != inside[:-1])
        crossings = self.values[before] - heights[before] * np.diff(self.values)[before] / np.diff(heights)[before]
        ends = np.concatenate([self.values[:1][inside[:1]], crossings, self.values[-1:][inside[-1:]]]).tolist()
        notes = ["The critical values are the bootstrap's.", *(note for note in self.notes if note != _AT_BOUND)]
        if open_ends := self.values[[0, -1]][inside[[0, -1]]].tolist():
            bounded = set(open_ends) <= {end for interval in self.intervals for end in interval}
            notes.append(_AT_BOUND if bounded else _AT_GRID_END)
        intervals = tuple(zip(ends[::2], ends[1::2], strict=True))
        return replace(self, intervals=intervals, notes=tuple(notes), thresholds=thresholds)

    def tables(self) -> dict[str, Table]:
        """The confidence set as a table, under its name in a report."""
        return in_report("profile.tables")(self)

    def to_dict(self) -> dict[str, Any]:
        """The grid, the profile and the confidence set, under their JSON keys."""
        return {"values": self.values, "loglik": self.logliks, "level": self.level, "intervals": self.intervals}

    def plot(self) -> Figure:
        """Draw the profile with its critical level and confidence set.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> figure = wb.fit(likelihood, starts=0).profile("rho_r").plot()
        """
        return in_report("profile.plot")(self)


def _peak_at(search: PeakSearch, index: int, value: float, starts: list[Vector]) -> Peak:
    space = search.space.pinned(index, value)
    return max((climb(search.objective, space, start) for start in starts), key=lambda peak: peak.value)


def _follow_ridge(task: tuple[PeakSearch, int, Vector], origin: Vector) -> list[Peak]:
    """The peaks along the grid, each from its neighbour's, outwards from one optimum."""
    search, index, grid = task
    middle, peaks = int(np.searchsorted(grid, origin[index])), {}
    for positions in (range(middle, len(grid)), range(middle - 1, -1, -1)):
        start = origin
        for position in positions:
            peaks[position] = _peak_at(search, index, grid[position], [start])
            start = peaks[position].theta if peaks[position].value > -math.inf else start
    return [peaks[position] for position in range(len(grid))]


def _extent(search: PeakSearch, index: int, peak: Peak, direction: int) -> float:
    """The coordinate beyond a peak at which the profile has fallen well below the maximum, or a bound."""
    space = search.space
    point, step = space.coordinates(peak.theta), _FIRST_STEP
    while peak.value > search.best - _END_DEPTH and abs(point[index]) < _ENDLESS:
        point[index], step = point[index] + direction * step, min(_STEP_GROWTH * step, _LONGEST_STEP)
        peak = _peak_at(search, index, space.theta(point)[index], [peak.theta])
        if peak.theta[index] in (space.lower[index], space.upper[index]):
            break
    return float(space.coordinates(peak.theta)[index])


def profile(search: PeakSearch, name: str, level: float, workers: Workers) -> Profile:
    from scipy.optimize import brentq

    names, space = search.objective.names, search.space
    if not 0 < level < 1:
        raise WorkbenchError(f"the confidence level must be between 0 and 1, not {level}.")
    likelihood, same = search.objective, None
    if isinstance(likelihood, Likelihood) and is_diffuse(likelihood):
        same = SameUnitRoots(likelihood, UnitRoots.at(likelihood, search.peaks[0].theta))
        search = replace(comparable_peaks(likelihood, search), objective=same)
    index, (best, *others) = names.index(name), search.peaks
    origins = [best, *[p for p in others if p.converged and p.value > best.value - _DEPTH][:_RIVALS]]
    marks = [space.coordinates(peak.theta)[index] for peak in origins]
    marks += [_extent(search, index, peak, direction) for peak in origins for direction in (-1, 1)]
    first, last = space.limits()[0][index], space.limits()[1][index]
    span = max(marks) - min(marks)
    even = np.linspace(first if min(marks) - first < _NEAR_BOUND * span else min(marks), max(marks), _POINTS)
    along = [space.theta(np.full(len(names), mark))[index] for mark in np.clip(even, first, last)]
    grid = np.unique([*along, *(peak.theta[index] for peak in origins)])
    ridges = list(workers.map(_follow_ridge, (search, index, grid), [peak.theta for peak in origins], "Profiling"))
    peaks = [max(column, key=lambda peak: peak.value) for column in zip(*ridges, strict=True)]
    for order in (range(1, len(grid)), range(len(grid) - 2, -1, -1)):  # a ridge may have been lost at a cliff
        for position in order:
            neighbour = peaks[position - order.step].theta
            peaks[position] = _peak_at(search, index, grid[position], [neighbour, peaks[position].theta])

    logliks = np.array([peak.value for peak in peaks])
    threshold = max(logliks.max(), best.value) - NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2
    inside, notes = logliks >= threshold, []

    def crossing(position: int) -> float:
        starts = [peaks[position].theta, peaks[position + 1].theta]

        def height(value: float) -> float:
            if value in grid[position : position + 2]:
                return float(max(logliks[np.searchsorted(grid, value)] - threshold, _CLIFF))
            return max(_peak_at(search, index, value, starts).value - threshold, _CLIFF)

        low, high = grid[position : position + 2]
        return float(brentq(height, low, high, xtol=_END_PRECISION * (high - low)))

    ends = [crossing(position) for position in np.flatnonzero(inside[1:] != inside[:-1]).tolist()]
    ends = [space.lower[index]] * int(inside[0]) + ends + [space.upper[index]] * int(inside[-1])
    if inside[0] or inside[-1]:
        notes.append(_AT_BOUND)
    if logliks.max() > best.value + SAME_VALUE:
        notes.append(f"The profile reaches {logliks.max():.3f}, above the fit's maximum. Fit again with more starts.")
    if same and (other := next(filter(None, (same.other_roots(peak.theta) for peak in peaks)), None)):
        notes.append(
            "Values that add a unit root are left out, not rejected: their likelihood is in other units. "
            + same.roots.remedy(other)
        )
    intervals = tuple((float(low), float(high)) for low, high in zip(ends[::2], ends[1::2], strict=True))
    return Profile(name, grid, logliks, level, threshold, intervals, tuple(notes))
