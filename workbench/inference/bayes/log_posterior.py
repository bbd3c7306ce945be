"""The sampler's target, for other samplers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from workbench.core.arrays import Array, Vector
from workbench.core.errors import WorkbenchError
from workbench.inference.bayes.priors.reading import PriorSource
from workbench.inference.bayes.target import target_under
from workbench.likelihood.likelihood import Likelihood


class LogPosterior:
    """log(likelihood x prior x Jacobian) in coordinates without bounds, with its exact gradient.

    A parameter between two bounds becomes its logit, and one with a single bound the log of its distance from it.
    Each is then centred and scaled, so that the prior's median is at zero and its sd about one. The value is -inf where
    the model has no unique stable solution or breaks a restriction. It can be pickled, and called from any thread.

    Parameters
    ----------
    likelihood : Likelihood
        Its free parameters are the coordinates.
    priors : str, Path or mapping, optional
        As in `sample`.

    Attributes
    ----------
    names : tuple of str
        The parameters, in the order of a point's coordinates.

    Examples
    --------
    >>> target = wb.LogPosterior(likelihood, "priors.toml")
    >>> point = target.to_point(likelihood.start)
    >>> value, gradient = target.value_and_gradient(point)
    >>> target.to_theta(point).round(6).tolist() == likelihood.start.round(6).tolist()
    True
    """

    def __init__(self, likelihood: Likelihood, priors: PriorSource = None) -> None:
        self.names, self._target = likelihood.names, target_under(likelihood, priors)

    def __repr__(self) -> str:
        return f"<LogPosterior of {len(self.names)} parameters>"

    def __call__(self, point: ArrayLike) -> Any:
        """Evaluate the log posterior, up to its constant.

        Parameters
        ----------
        point : array_like
            One point, or a row for each of many.

        Returns
        -------
        float or numpy.ndarray
            A float for one point, an array for rows.
        """
        return self._target(self._checked(point, most_axes=2))

    def value_and_gradient(self, point: ArrayLike) -> tuple[float, Vector]:
        """Evaluate the log posterior and its gradient.

        Parameters
        ----------
        point : array_like
            One point.

        Returns
        -------
        value : float
            As from a call.
        gradient : numpy.ndarray
            NaN where the value is -inf.
        """
        return self._target.value_and_gradient(self._checked(point, most_axes=1))

    def to_point(self, theta: ArrayLike) -> Array:
        """Map parameter values to the coordinates.

        Parameters
        ----------
        theta : array_like
            With a last axis in the order of `names`, each strictly within its bounds.

        Returns
        -------
        numpy.ndarray
            Of the same shape.
        """
        points = self._target.coordinates.point(self._checked(theta))
        if (outside := ~np.isfinite(points).reshape(-1, len(self.names)).all(axis=0)).any():
            name = self.names[int(outside.argmax())]
            prior = self._target.priors[name]
            raise WorkbenchError(f"{name} must lie strictly between {prior.lower:g} and {prior.upper:g}.")
        return points

    def to_theta(self, point: ArrayLike) -> Array:
        """Map coordinates, such as a sampler's draws, to parameter values.

        Parameters
        ----------
        point : array_like
            With a last axis in the order of `names`.

        Returns
        -------
        numpy.ndarray
            Of the same shape.
        """
        return self._target.coordinates.theta(self._checked(point))[0]

    def _checked(self, given: ArrayLike, most_axes: int = 64) -> Array:
        labels = given.keys() if hasattr(given, "keys") else self.names
        try:
            numbers = np.asarray(given, dtype=np.float64) if tuple(labels) == self.names else np.empty(0)
        except (TypeError, ValueError):
            numbers = np.empty(0)
        if not 1 <= numbers.ndim <= most_axes or numbers.shape[-1] != len(self.names):
            raise WorkbenchError(f"a point must be a number for each of {', '.join(self.names)}, in that order.")
        return numbers
