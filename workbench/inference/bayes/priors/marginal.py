"""One parameter's prior. Every shape is a beta, a generalised gamma or a normal distribution."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from workbench.core.arrays import Vector
from workbench.core.errors import WorkbenchError, suggestion

SHAPES = ("beta", "gamma", "normal", "inv_gamma1", "inv_gamma2", "uniform", "weibull")
_LITTLE_CUT = 1e-6  # of a prior's mass
_ALIASES = {"inv_gamma": "inv_gamma1", "inverse_gamma": "inv_gamma1"}


class Density(NamedTuple):
    """log p(x) = constant + left log|x - origin| + right log(end - x) - (|x - origin| / scale) ** power."""

    constant: float
    origin: float
    left: float = 0.0
    end: float = math.inf
    right: float = 0.0
    scale: float = math.inf
    power: float = 1.0


@dataclass(frozen=True)
class Prior:
    """`mean` and `sd` are those of the distribution before it is cut off at `lower` and `upper`."""

    shape: str
    mean: float
    sd: float
    lower: float
    upper: float
    density: Density

    def within(self, lower: float, upper: float, place: str) -> Prior:
        """Cut off at these bounds too."""
        cut = replace(self, lower=max(self.lower, lower), upper=min(self.upper, upper))
        if not cut.lower < cut.upper:
            raise WorkbenchError(
                f"{place}: the prior lies on [{self.lower:g}, {self.upper:g}], so it has no mass within the bounds "
                f"[{lower:g}, {upper:g}]. Change the prior or the bounds."
            )
        return cut

    def without_tails(self, probability: float, place: str) -> Prior:
        """Cut off where this much of the whole distribution lies beyond, at each end: Dynare's prior_trunc."""
        if not probability:
            return self
        with np.errstate(divide="ignore", over="ignore"):
            lower, upper = float(self.distribution.ppf(probability)), float(self.distribution.isf(probability))
        if lower >= self.upper or upper <= self.lower:
            raise WorkbenchError(
                f"{place}: prior_trunc={probability:g} keeps the prior on [{lower:g}, {upper:g}], outside its bounds "
                f"[{self.lower:g}, {self.upper:g}]. Lower prior_trunc, or change the prior or the bounds."
            )
        return self.within(lower, upper, place)

    @cached_property
    def distribution(self) -> Any:
        """SciPy's form of it, before the bounds."""
        from scipy import stats

        _, origin, left, end, right, scale, power = self.density
        if self.shape == "normal":
            return stats.norm(self.mean, self.sd)
        if self.shape in ("beta", "uniform"):
            return stats.beta(left + 1, right + 1, origin, end - origin)
        return stats.gengamma((left + 1) / power, power, origin, scale)

    @cached_property
    def mass(self) -> float:
        """The probability within the bounds."""
        return float(abs(self._tails[1] - self._tails[0]))

    @property
    def spread(self) -> float:
        """Half the width of its central 68%, which unlike the sd always exists."""
        return float(np.ptp(self.quantile([0.158655, 0.841345])) / 2)

    @property
    def poles(self) -> tuple[float, ...]:
        """The ends at which the density is infinite. prior_trunc cuts off too little to change what they do."""
        density, (low, high) = self.density, self.distribution.cdf([self.lower, self.upper])
        at_origin = density.left < 0 < density.power and low < _LITTLE_CUT
        return (self.lower,) * bool(at_origin) + (self.upper,) * bool(density.right < 0 and 1 - high < _LITTLE_CUT)

    def quantile(self, probabilities: Any) -> Vector:
        """Of the prior within its bounds."""
        first, last = self._tails
        inverse = self.distribution.isf if self._in_upper_tail else self.distribution.ppf
        with np.errstate(divide="ignore", over="ignore"):
            values = inverse(first + (last - first) * np.asarray(probabilities))
        return np.clip(values, np.nextafter(self.lower, math.inf), np.nextafter(self.upper, -math.inf))

    def pdf(self, values: Vector) -> Vector:
        """Of the prior within its bounds."""
        with np.errstate(divide="ignore", over="ignore"):
            inside = (values > self.lower) & (values < self.upper)
            return np.where(inside, self.distribution.pdf(values) / self.mass, 0.0)

    @property
    def _in_upper_tail(self) -> bool:
        return self.lower > self.mean

    @cached_property
    def _tails(self) -> Vector:
        """The distribution function at the bounds; its complement where that keeps more digits."""
        with np.errstate(divide="ignore", over="ignore"):
            return (self.distribution.sf if self._in_upper_tail else self.distribution.cdf)([self.lower, self.upper])


def shape_named(name: str, place: str) -> str:
    shape = name.lower().removesuffix("_pdf")
    if (shape := _ALIASES.get(shape, shape)) not in SHAPES:
        raise WorkbenchError(
            f"{place}: there is no prior shape '{name}'.{suggestion(shape, SHAPES)} Choose from {', '.join(SHAPES)}."
        )
    return shape


def make_prior(
    shape: str,
    mean: float | None,
    sd: float | None,
    third: float | None = None,
    fourth: float | None = None,
    place: str = "prior",
) -> Prior:
    """From the fields of estimated_params. `third` and `fourth` are the ends of a beta or a uniform distribution.
    `third` shifts a gamma, an inverse gamma or a Weibull. Otherwise they are bounds."""
    shape = shape_named(shape, place)
    if shape == "uniform":
        return _uniform(mean, sd, third, fourth, place)
    if mean is None or sd is None or not math.isfinite(mean):
        raise WorkbenchError(f"{place}: a {shape} prior needs a finite mean and an sd.")
    if not sd > 0:
        raise WorkbenchError(f"{place}: the prior's sd must be positive, not {sd:g}. To hold a parameter, use --fix.")
    if math.isinf(sd) and not shape.startswith("inv_gamma"):
        raise WorkbenchError(f"{place}: only an inverse gamma prior may have an infinite sd. Give a finite one.")
    if shape == "beta":
        return _beta(mean, sd, 0.0 if third is None else third, 1.0 if fourth is None else fourth, place)
    if shape == "normal":
        density = Density(-math.log(sd * math.sqrt(2 * math.pi)), mean, scale=sd * math.sqrt(2), power=2.0)
        prior = Prior(shape, mean, sd, -math.inf, math.inf, density)
    else:
        prior = _generalised_gamma(shape, mean, sd, third or 0.0, place)
    return prior.within(-math.inf if third is None else third, math.inf if fourth is None else fourth, place)


def inverse_gamma(shape: str, s: float, nu: float, shift: float, place: str) -> Prior:
    """As in Lubik and Schorfheide (2004): nu s^2 / variance is chi-squared with nu degrees of freedom.

    inv_gamma1 is then the distribution of the sd, and inv_gamma2 that of the variance.
    """
    if not (0 < s < math.inf and 0 < nu < math.inf):
        raise WorkbenchError(f"{place}: s and nu must be positive and finite, not {s:g} and {nu:g}.")
    order, power = nu / 2, -2.0 if shape == "inv_gamma1" else -1.0
    scale = (order * s**2) ** (-1 / power)
    mean, square = (
        scale**n * float(special.poch(order, n / power)) if order > -n / power else math.inf for n in (1, 2)
    )
    sd = math.sqrt(max(square - mean**2, 0)) if math.isfinite(square) else math.inf
    return Prior(shape, shift + mean, sd, shift, math.inf, _gamma_density(order, power, scale, shift))


def _gamma_density(order: float, power: float, scale: float, shift: float) -> Density:
    constant = math.log(abs(power)) - order * power * math.log(scale) - math.lgamma(order)
    left = 0.0 if abs(order * power - 1) < 1e-12 else order * power - 1
    return Density(constant, shift, left, scale=scale, power=power)


def _uniform(mean: float | None, sd: float | None, low: float | None, high: float | None, place: str) -> Prior:
    if mean is not None and sd is not None:
        ends = mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd
        if any(
            given is not None and abs(given - end) > 0.01 * sd for given, end in zip((low, high), ends, strict=True)
        ):
            raise WorkbenchError(
                f"{place}: a uniform prior with mean {mean:g} and sd {sd:g} lies on [{ends[0]:g}, {ends[1]:g}], "
                "not between the ends given. Give its mean and sd, or its ends."
            )
        low, high = ends[0] if low is None else low, ends[1] if high is None else high
    elif mean is None and sd is None and (low, high) != (None, None):
        low, high = 0.0 if low is None else low, 1.0 if high is None else high
    if low is None or high is None or not 0 < high - low < math.inf:
        raise WorkbenchError(f"{place}: a uniform prior needs two finite ends in order, or a mean and a positive sd.")
    density = Density(-math.log(high - low), low, end=high)
    return Prior("uniform", (low + high) / 2, (high - low) / math.sqrt(12), low, high, density)


def _beta(mean: float, sd: float, low: float, high: float, place: str) -> Prior:
    if not (low < mean < high and math.isfinite(high - low)):
        raise WorkbenchError(
            f"{place}: a beta prior on [{low:g}, {high:g}] cannot have mean {mean:g}. "
            "Give finite ends on either side of the mean."
        )
    largest = math.sqrt((mean - low) * (high - mean))
    if sd >= largest:
        raise WorkbenchError(
            f"{place}: no beta distribution on [{low:g}, {high:g}] has mean {mean:g} and sd {sd:g}. "
            f"The sd must be below {largest:.4g}."
        )
    total = (largest / sd) ** 2 - 1
    first, second = total * (mean - low) / (high - low), total * (high - mean) / (high - low)
    constant = -special.betaln(first, second) - (total - 1) * math.log(high - low)
    # Rounding must not decide whether the density at an end is zero or infinite.
    left, right = (0.0 if abs(exponent) < 1e-12 else exponent for exponent in (first - 1, second - 1))
    return Prior("beta", mean, sd, low, high, Density(float(constant), low, left, high, right))


def _generalised_gamma(shape: str, mean: float, sd: float, shift: float, place: str) -> Prior:
    """((x - shift) / scale) ** power has the gamma distribution of this order and unit scale."""
    from scipy import optimize

    if not 0 < mean - shift < math.inf:
        raise WorkbenchError(f"{place}: a {shape} prior lies above {shift:g}, so it cannot have mean {mean:g}.")
    spread = (sd / (mean - shift)) ** 2

    def excess(order: float, power: float) -> float:
        """The log of E[x^2] / E[x]^2, less the value asked for."""
        return math.log(special.poch(order, 2 / power) / special.poch(order, 1 / power) ** 2) - math.log1p(spread)

    try:
        if shape == "gamma":
            order, power = 1 / spread, 1.0
        elif shape == "inv_gamma2":
            order, power = 2 + 1 / spread, -1.0
        elif shape == "weibull":
            order, power = 1.0, math.exp(optimize.brentq(lambda u: excess(1, math.exp(u)), -3, 15, xtol=1e-14))
        elif spread > 1e12:  # the limit as the sd grows
            order, power = 1.0, -2.0
        else:
            order, power = 1 + math.exp(optimize.brentq(lambda u: excess(1 + math.exp(u), -2), -32, 25)), -2.0
    except ValueError:
        raise WorkbenchError(f"{place}: an sd of {sd:g} is too extreme for a {shape} prior of mean {mean:g}.") from None
    scale = (mean - shift) / float(special.poch(order, 1 / power))
    return Prior(shape, mean, sd, shift, math.inf, _gamma_density(order, power, scale, shift))
