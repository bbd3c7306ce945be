"""Does the model at one point resemble its data? The observables' sds, and the periods that it cannot explain."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.core.arrays import Matrix, Vector
from workbench.core.detrending import linear_cycle
from workbench.likelihood.outliers import FEWEST_VALUES, MOST_NAMED, Outlier, find_outliers, listed, outlier_warning
from workbench.statespace.long_run import stationary_factor

if TYPE_CHECKING:
    from workbench.likelihood.likelihood import Likelihood
    from workbench.likelihood.objective import Theta
    from workbench.statespace.system import StateSpace

FAR = 3.0  # a ratio of sds that warns, if it also holds for the sd that the model expects of a sample this long
ABSURD = 10.0  # warns however persistent the model is; a true AR(1) at 0.995 reaches it in 1% of short samples
_DIFFERENCES = {"linear": 0, "walk": 1, "smooth": 2}  # that each kind of estimated trend needs
_CANCELLED = 2e-6  # what differencing may leave of a unit root; a root of 0.999999 counts as one
_MOST_LAGS = 1000  # a longer sample is taken to hide as much of a slow movement as one of this length


@dataclass(frozen=True)
class MomentCheck:
    """One observable's sd in the model and in the data."""

    model_sd: float | None  # unconditional, with measurement error; None if differencing twice leaves a unit root
    data_sd: float | None  # None with fewer than two values
    expected_sd: float | None  # the root of the variance that the model expects of a sample this long
    differences: int  # how often both sides were differenced
    detrended: bool  # whether a line was taken out of the data
    values: int  # how many the data's sd rests on
    moving_trend: bool = False  # an estimated one, which has its own part in the data's sd and none in the model's

    @property
    def ratio(self) -> float | None:
        """The model's sd over the data's."""
        return self.model_sd / self.data_sd if self.model_sd is not None and self.data_sd else None

    @property
    def far_apart(self) -> bool:
        if not (self.ratio and self.data_sd and self.expected_sd is not None) or self.values < FEWEST_VALUES:
            return False
        if self.ratio < 1:
            return self.ratio < 1 / FAR and not self.moving_trend
        # A short sample of a persistent series shows only part of its variance.
        return self.ratio > ABSURD or min(self.ratio, self.expected_sd / self.data_sd) > FAR


@dataclass(frozen=True)
class Adequacy:
    """How a model at one point compares with its data."""

    moment_check: Mapping[str, MomentCheck]
    outliers: tuple[Outlier, ...]  # oldest first
    warnings: tuple[str, ...]  # for the top of a report

    def to_dict(self) -> dict[str, Any]:
        return {
            "moment_check": {
                name: {**asdict(check), "ratio": check.ratio, "far_apart": check.far_apart}
                for name, check in self.moment_check.items()
            },
            "outliers": [{**asdict(outlier), "observables": list(outlier.observables)} for outlier in self.outliers],
            "warnings": list(self.warnings),
        }

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Adequacy:
        """From `to_dict`, or from any mapping that has its keys."""
        checks = {
            name: MomentCheck(**{key: entry[key] for key in MomentCheck.__dataclass_fields__})
            for name, entry in content["moment_check"].items()
        }
        outliers = (Outlier(**{**entry, "observables": tuple(entry["observables"])}) for entry in content["outliers"])
        return cls(checks, tuple(outliers), tuple(content["warnings"]))


def adequacy_at(likelihood: Likelihood, theta: Theta | None = None, *, had_prior: bool = False) -> Adequacy:
    """By default at the start values. Raises InvalidPointError if the model has no solution at theta.

    `had_prior` says that they were estimated with a prior on moments, though this likelihood has none.
    """
    system, file, data = likelihood.state_space(theta), likelihood.model.file, likelihood.data
    own = np.arange(len(system.transition)) < system.trend_levels.start
    cycles = replace(system, design=system.design * own) if system.trended else system
    orders = differences_needed(cycles, {})
    covariances = autocovariances(cycles, [order or 0 for order in orders], min(len(data), _MOST_LAGS))
    detrended, checks = data - np.outer(system.times(len(data)), system.trend), {}
    for at, (name, order) in enumerate(zip(system.observables, orders, strict=True)):
        values, kind = np.diff(detrended[name].to_numpy(), order or 0), file.estimated_trends.get(name)
        values, known = linear_cycle(values) if kind else values, ~np.isnan(values)
        checks[name] = MomentCheck(
            model_sd=None if order is None else math.sqrt(covariances[0, at]),
            data_sd=_sample_sd(values[known], np.abs(data[name]).max()),
            expected_sd=None if order is None else _expected_sd(covariances[:, at], known, bool(kind)),
            differences=order or 0,
            detrended=bool(kind or (system.trend[at] and not order)),
            values=int(known.sum()),
            moving_trend=kind not in (None, "linear"),
        )
    outliers = find_outliers(system, data, likelihood.first_row, file.options.presample)
    warnings = _moment_warning(checks, had_prior or bool(likelihood.penalty)), outlier_warning(outliers)
    return Adequacy(checks, outliers, tuple(filter(None, warnings)))


def differences_needed(system: StateSpace, trends: Mapping[str, str]) -> list[int | None]:
    """For each observable, how often it is differenced to have an sd. None if twice is not enough."""
    left, sizes, gone = system.diffuse_directions, np.abs(system.diffuse_directions), []
    for _ in range(3):
        limits = _CANCELLED * np.linalg.norm(np.abs(system.design) @ sizes, axis=1)
        gone.append(np.linalg.norm(system.design @ left, axis=1) <= limits)
        left, sizes = system.transition @ left - left, np.abs(system.transition) @ sizes
    # An estimated trend's line or drift is a unit root too, but one that no shock moves: its kind decides.
    return [
        _DIFFERENCES[trends[name]] if name in trends else next((order for order in range(3) if gone[order][at]), None)
        for at, name in enumerate(system.observables)
    ]


def differenced_name(name: str, differences: int) -> str:
    return (name, f"the change in {name}", f"the second difference of {name}")[differences]


def autocovariances(system: StateSpace, differences: Sequence[int], lags: int = 1) -> Matrix:
    """Lags from 0 x observables, each differenced as often as given, with its measurement error.

    A twice differenced y is a sum of the last three periods' shocks and errors, and of the x before those. Its
    weights on that x are blind to the unit roots, so x may be taken from the system without them.
    """
    polynomials = np.array([[1.0, 0, 0], [1, -1, 0], [1, -2, 1]])[list(differences)].T[:, :, None]
    stable, states = system.stationary_part.transition, system.states
    weights, recent = np.zeros_like(system.design), []
    for coefficients in polynomials:
        weights = weights + coefficients * system.design
        recent.append(np.hstack([weights @ system.noise, coefficients * system.measurement_factor]))
        weights = weights @ system.transition
    carried, step = np.empty((lags, len(weights), len(states))), stable[np.ix_(states, states)]
    carried[0] = weights[:, states]
    for lag in range(1, lags):
        carried[lag] = carried[lag - 1] @ step
    earlier = np.pad(carried @ system.noise[states], [(0, 0), (0, 0), (0, system.measurement_factor.shape[1])])
    responses = np.concatenate([recent, earlier])
    older = carried @ stationary_factor(stable, states, system.noise)[states]
    return (older * older[0]).sum(axis=2) + sum((responses[k : k + lags] * responses[k]).sum(axis=2) for k in range(3))


def _sample_sd(values: Vector, size: float) -> float | None:
    if len(values) < 2:
        return None
    sd = float(values.std(ddof=1))
    return sd if sd > 1e-13 * size else 0.0  # what rounding leaves of a constant or a line


def _expected_sd(covariances: Vector, known: np.ndarray, around_line: bool) -> float | None:
    """The mean, and a line, take q' Cov q out of the expected sum of squares for each of their orthonormal q."""
    times = np.flatnonzero(known)
    times = times[times - times[:1] < len(covariances)] - times[:1] if len(times) else times
    if len(times) < 3:
        return None
    basis = np.zeros((len(covariances), 1 + around_line))
    basis[times] = np.linalg.qr(np.vander(times.astype(float), 1 + around_line))[0]
    both_ways = np.concatenate([covariances[:0:-1], covariances])
    lost = sum(np.correlate(column, column, "full") @ both_ways for column in basis.T)
    return math.sqrt(max(len(times) * covariances[0] - lost, 0) / (len(times) - 1))


def _moment_warning(checks: Mapping[str, MomentCheck], has_prior: bool) -> str:
    far = [(c.ratio, differenced_name(name, c.differences)) for name, c in checks.items() if c.ratio and c.far_apart]
    if not far:
        return ""
    (ratio, worst), *others = sorted(far, key=lambda entry: -abs(math.log(entry[0])))
    text = f"The model implies a standard deviation for {worst} that is {_factor(ratio)} the data's."
    if others:
        named = [f"{label} ({_factor(ratio).removesuffix(' of')})" for ratio, label in others]
        left = len(named) - MOST_NAMED
        text += f" It is also far off for {listed(named[:MOST_NAMED], f'{left} other series' if left > 0 else '')}."
    remedy = "a narrower prior on moments" if has_prior else "--moment-prior 0.3"
    return f"{text} To hold the estimates near the data's standard deviations, estimate with {remedy}."


def _factor(ratio: float) -> str:
    size = max(ratio, 1 / ratio)
    shown = f"{size:.1f}" if size < 9.95 else f"{size:,.0f}"
    return f"{shown} times" if ratio > 1 else f"1/{shown} of"
