"""The uncertainty of estimates, and the steps to it that every estimator takes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

from workbench.core.arrays import Indices, Matrix, Vector
from workbench.likelihood.objective import ModelObjective
from workbench.likelihood.restrictions import texts_of
from workbench.optimize.edges import edges_at
from workbench.optimize.space import SearchSpace

_STEP = 1e-5  # of a finite difference, in search coordinates
_SET_BY_EDGE = 1e-5  # a parameter that moves less than this along the edges of restrictions is set by them
NOT_IDENTIFIED, ON_EDGE = "not identified", "on the edge of a restriction"


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Covariances of the estimates, NaN for a parameter that `remarks` explains."""

    covariance: Matrix
    remarks: Mapping[str, str]
    notes: tuple[str, ...] = ()
    sandwich: Matrix | None = None  # White's (1982), where it differs: it does not need normal shocks
    unidentified: int = 0  # directions in which the objective does not change
    binding: tuple[str, ...] = ()  # the restrictions on whose edge the optimum is


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Around an optimum, in the parameters that no remark holds still."""

    names: tuple[str, ...]
    theta: Vector
    space: SearchSpace
    remarks: Mapping[str, str]
    objective: ModelObjective

    @cached_property
    def edges(self) -> tuple[Indices, Matrix]:
        """The margins of restrictions that are zero here, and their slopes in the free search coordinates."""
        if constraints := self.objective.constraints:
            return edges_at(constraints, self.space, self.theta, self.free)
        return np.zeros(0, dtype=np.int64), np.zeros((0, len(self.free)))

    @cached_property
    def along_edges(self) -> Matrix:
        """Columns: the directions of the free search coordinates that keep to those edges."""
        active, slopes = self.edges
        if not active.size:
            return np.eye(len(self.free))
        return scipy.linalg.null_space(slopes / np.linalg.norm(slopes, axis=1)[:, None], rcond=_SET_BY_EDGE)

    def reported(self, uncertainty: Uncertainty) -> Uncertainty:
        """With a word on any edge that the optimum is on, and no standard error for what that edge alone sets."""
        restrictions = self.objective.model.file.restrictions
        if not (binding := texts_of(restrictions, self.edges[0])):
            return uncertainty
        held = self.free[np.linalg.norm(self.along_edges, axis=1) < _SET_BY_EDGE]
        note = f"The optimum is on the edge of the restriction {' and of '.join(map(repr, binding))}."
        covariance, sandwich = uncertainty.covariance, uncertainty.sandwich
        for matrix in (covariance, covariance if sandwich is None else sandwich):
            matrix[held] = matrix[:, held] = math.nan
        if np.isfinite(covariance).any():
            note += " Standard errors take it to hold with equality, and so may be too small."
        remarks = {**uncertainty.remarks, **{self.names[index]: ON_EDGE for index in held}}
        return replace(uncertainty, remarks=remarks, notes=(note, *uncertainty.notes), binding=binding)

    @property
    def free(self) -> Indices:
        return np.array([index for index, name in enumerate(self.names) if name not in self.remarks], dtype=np.int64)

    @property
    def units(self) -> Vector:
        """How far each parameter moves with a unit step of its search coordinate."""
        return np.hypot(self.theta, self.space.scale)

    def slopes(self, function: Callable[[Vector], Vector]) -> Matrix:
        """A row for each free parameter: the function's derivatives in its search coordinate."""
        steps = np.diag(_STEP * self.units)[self.free]
        return np.array([(function(self.theta + step) - function(self.theta - step)) / (2 * _STEP) for step in steps])

    def without_errors(self, reason: str | None = None) -> Uncertainty:
        notes = (f"No standard errors: {reason}.",) if reason else ()
        return Uncertainty(self.among_all(None), self.remarks, notes)

    def among_all(self, covariance: Matrix | None, lost: Indices | None = None) -> Matrix:
        """The free parameters' covariance, given in search coordinates. NaN for the others, and for the `lost`."""
        whole, free = np.full((len(self.names), len(self.names)), math.nan), self.free
        if covariance is not None:
            whole[np.ix_(free, free)] = covariance * np.outer(self.units[free], self.units[free])
        if lost is not None:
            whole[lost] = whole[:, lost] = math.nan
        return whole


def bound_remarks(space: SearchSpace, names: tuple[str, ...], theta: Vector) -> dict[str, str]:
    point = space.coordinates(theta)
    remarks: dict[str, str] = {}
    for side, limit in zip(("lower", "upper"), space.limits(), strict=True):
        remarks |= {names[index]: f"at {side} bound" for index in np.flatnonzero(np.abs(point - limit) < 10 * _STEP)}
    return remarks


def held_note(names: list[str]) -> str:
    return f"The other standard errors take {', '.join(names)} as known, and so may be too small."
