"""Independent priors for all the estimated parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from workbench.core.arrays import Matrix, Row, Rows, UnknownShape, Vector
from workbench.core.errors import WorkbenchError
from workbench.core.presentation import Summarised, in_report
from workbench.core.storage import digest
from workbench.core.tables import Table
from workbench.inference.bayes.priors.marginal import Density, Prior


class Priors(Summarised, Mapping[str, Prior]):
    """Independent priors, made by `load_priors`: a mapping from each parameter's name to its prior.

    Attributes
    ----------
    names : tuple of str
        The parameters, in the order of theta.
    lower, upper : numpy.ndarray
        Their bounds.
    source : str
        Where the priors were read.

    Examples
    --------
    >>> priors = wb.load_priors(model, "priors.toml")
    >>> priors["kappa"].shape, priors["kappa"].mean
    ('gamma', 0.1)
    >>> log_kernel = likelihood(likelihood.start) + priors.log_density(likelihood.start)
    """

    def __init__(self, priors: Mapping[str, Prior], source: str = "") -> None:
        self._priors, self.source = dict(priors), source
        self.names = tuple(priors)
        self.lower = np.array([prior.lower for prior in priors.values()])
        self.upper = np.array([prior.upper for prior in priors.values()])
        self._terms = np.array([prior.density for prior in priors.values()]).reshape(-1, len(Density._fields)).T

    def __getitem__(self, name: str) -> Prior:
        return self._priors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    @overload
    def log_density(self, theta: UnknownShape) -> Any: ...

    @overload
    def log_density(self, theta: Row) -> float: ...

    @overload
    def log_density(self, theta: Rows) -> Vector: ...

    @overload
    def log_density(self, theta: ArrayLike) -> Any: ...

    def log_density(self, theta: Any) -> Any:
        """Evaluate the joint log density. As in Dynare, bounds do not rescale it.

        Parameters
        ----------
        theta : array_like
            One point in the order of `names`, or a row for each of many.

        Returns
        -------
        float or numpy.ndarray
            A float for one point, an array for rows. -inf outside the bounds.
        """
        points = np.asarray(theta, dtype=float)
        constant, origin, left, end, right, scale, power = self._terms
        distance = np.abs(points - origin)
        with np.errstate(all="ignore"):
            terms = constant + xlogy(left, distance) + xlogy(right, end - points) - (distance / scale) ** power
            total = np.where((points >= self.lower) & (points <= self.upper), terms, -math.inf).sum(axis=-1)
        return np.where(np.isnan(total), -math.inf, total)[()]

    def gradient(self, theta: Vector) -> Vector:
        """Differentiate the log density.

        Parameters
        ----------
        theta : numpy.ndarray
            One point, strictly within the bounds.

        Returns
        -------
        numpy.ndarray
            In the order of `names`.
        """
        _, origin, left, end, right, scale, power = self._terms
        gap = theta - origin
        with np.errstate(all="ignore"):
            pull = (left - power * (np.abs(gap) / scale) ** power) / np.where(gap == 0, 1, gap)
            return pull - right / (end - theta)

    @property
    def log_mass(self) -> float:
        """The log probability of being within all the bounds."""
        return sum(math.log(prior.mass) for prior in self.values())

    @cached_property
    def poles(self) -> tuple[tuple[str, float], ...]:
        """Each parameter and end at which the density is infinite."""
        return tuple((name, edge) for name, prior in self.items() for edge in prior.poles)

    def require_mass(self) -> None:
        """Refuse a prior that has next to no mass within its bounds."""
        for name, prior in self.items():
            if not prior.mass > 1e-12:
                raise WorkbenchError(
                    f"{self.source}: the prior of '{name}' has next to no mass within its bounds "
                    f"[{prior.lower:g}, {prior.upper:g}]. Change the prior or the bounds."
                )

    def draw(self, count: int, generator: np.random.Generator) -> Matrix:
        """Draw from the priors, within the bounds.

        Parameters
        ----------
        count : int
            How many draws.
        generator : numpy.random.Generator
            Such as ``numpy.random.default_rng(1)``.

        Returns
        -------
        numpy.ndarray
            Draws x parameters.
        """
        return np.column_stack([prior.quantile(generator.random(count)) for prior in self.values()])

    def fingerprint(self) -> str:
        """A hash of the priors, for telling whether stored work still applies."""
        return digest({name: _identity(prior) for name, prior in self.items()})

    def tables(self) -> dict[str, Table]:
        """Each prior's shape, moments, quantiles and bounds."""
        return in_report("priors.prior_tables")(self)

    def to_dict(self) -> dict[str, Any]:
        """Each prior's shape, mean, sd and bounds, by name."""
        return {
            name: {"shape": p.shape, "mean": p.mean, "sd": p.sd, "lower": p.lower, "upper": p.upper}
            for name, p in self.items()
        }


def _identity(prior: Prior) -> list[Any]:
    """The mean and sd settle a prior, unless its tail is heavier than that of the first with an infinite sd."""
    density = prior.density
    heavy_tail = [density.left, density.scale] if math.isinf(prior.sd) and density.left > -3 else []
    return [prior.shape, prior.mean, prior.sd, prior.lower, prior.upper, density.origin, *heavy_tail]
