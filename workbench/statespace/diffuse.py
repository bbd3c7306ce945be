"""The exact diffuse filter, by augmentation (de Jong 1991; Durbin and Koopman 2012, sections 5.7 and 7.2.3).

The first x is `directions` d plus a part with a proper distribution, and d ~ N(0, k I) with k going to infinity.
Given d the ordinary filter applies, and its forecast errors are linear in d: v - V d. So d is a regression, with

    S = sum V' F^-1 V,    q = sum V' F^-1 v,    log L = log L(d = 0) + q' S^-1 q / 2 - log |S| / 2,

which is the limit of the log likelihood plus log(k) / 2 for each direction that the data reveal. The directions'
scale sets its constant, which is Dynare's. The work is done on a scale that is free of the variables' units.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from workbench.core.arrays import Array, Indices, Matrix, Vector
from workbench.statespace.filtering import Filtered, run_filter
from workbench.statespace.matrices import SystemMatrices

_REVEALED = 1e-8  # the least loading on a direction, as a share of the variable's typical size
NEGLIGIBLE_LOADING = 1e-10  # likewise; a lagged variable that none depends on by more is left out of the scale


@dataclass(frozen=True, eq=False)
class DiffuseFiltered(Filtered):
    """The inherited arrays hold d at its estimate from the whole sample.

    Covariances leave out what the data have not yet revealed, which is infinite: see `unrevealed`.
    """

    given: Filtered = field(repr=False)  # the ordinary filter, of the data less the path of that estimate
    free_path: Matrix = field(repr=False)  # that path of x
    loadings: Array = field(repr=False)  # of each period's predicted x on d
    scaled_loadings: Array = field(repr=False)  # F^-1 V
    # Given the data before each period, and last given them all:
    _offsets: Matrix = field(repr=False)  # d's estimate less the final one
    uncertainties: Array = field(repr=False)  # its covariance
    _hidden: Array = field(repr=False)  # the projection on the directions not yet revealed

    def predicted_means(self) -> Matrix:
        moved = np.einsum("tnk,tk->tn", self.loadings, self._offsets[:-1])
        return self.given.predicted_means() + self.free_path + moved

    def predicted_covariance(self, period: int) -> Matrix:
        loading = self.loadings[period]
        return self.given.predicted_covariance(period) + loading @ self.uncertainties[period] @ loading.T

    def updated(self, period: int) -> tuple[Vector, Matrix]:
        mean, covariance = self.given.updated(period)
        cross = self.given.predicted_covariance(period) @ self.system.design.T
        loading = self.loadings[period] - cross @ self.scaled_loadings[period]
        mean = mean + self.free_path[period] + loading @ self._offsets[period + 1]
        return mean, covariance + loading @ self.uncertainties[period + 1] @ loading.T

    def unrevealed(self, periods: int) -> Matrix:
        pushes = np.zeros((periods, *self.loadings[0].shape))
        pushes[0] = self.loadings[0] @ self._hidden[-1]
        return np.abs(self.system.propagate(pushes)).max(axis=2) > _REVEALED * _sizes(self.system)

    @property
    def forecast_errors(self) -> pd.DataFrame:
        """NaN where the earlier data give no forecast."""
        loadings = np.abs(self.system.design @ self.loadings @ self._hidden[:-1]).max(axis=2)
        return super().forecast_errors.mask(loadings > _REVEALED * observable_sizes(self.system))


def filter_data(system: SystemMatrices, data: pd.DataFrame | Matrix) -> Filtered:
    """By the diffuse filter if the system's start is diffuse in some direction, and else by the ordinary one."""
    run = run_diffuse_filter if system.diffuse and system.nonstationary_variables else run_filter
    return run(system, system.observations(data))


def run_diffuse_filter(system: SystemMatrices, data: pd.DataFrame) -> DiffuseFiltered:
    directions, periods = system.diffuse_directions, len(data)
    # Any finite variance along the directions leaves the limit as it is; this one keeps the first F regular.
    covariance = system.stationary_part.stationary_covariance() + directions @ directions.T
    if system.first_time in system.shock_factors:
        stable, noise = system.stationary_part, system.noise_in(0)
        carried = stable.transition @ stable.stationary_factor()
        covariance = carried @ carried.T + noise @ noise.T + directions @ directions.T
    proper = replace(system, diffuse=False, initial_covariance=covariance)
    free = free_paths(system, periods)
    hidden = _hidden_directions(system, free, data.notna().to_numpy())

    first = run_filter(proper, data)
    loadings, carried = np.empty_like(free), system.transition[:, system.states]
    loadings[0] = directions
    for t in range(periods - 1):
        loadings[t + 1] = carried @ (loadings[t, system.states] - first._gains[t].T @ (system.design @ loadings[t]))
    regressors = system.design @ loadings
    scaled = first._precisions @ regressors
    information = _running_sum(regressors.transpose(0, 2, 1) @ scaled)
    revealed = np.eye(directions.shape[1]) - hidden
    # Filling the hidden directions turns the pseudo-inverse and pseudo-determinant into ordinary ones.
    filled = revealed @ information @ revealed + hidden
    uncertainties = revealed @ np.linalg.inv(filled) @ revealed
    log_determinants = np.linalg.slogdet(filled)[1] + _log_scales(system, hidden)

    # Data in levels are far from d = 0, where the terms of log L cancel badly. So filter again from the estimate.
    free_path = free @ (uncertainties[-1] @ np.einsum("tpk,tp->k", regressors, first._scaled_errors))
    given = run_filter(proper, data - free_path @ system.design.T)
    scores = _running_sum(np.einsum("tpk,tp->tk", regressors, given._scaled_errors))
    offsets = np.einsum("tjk,tk->tj", uncertainties, scores)
    contributions = given.contributions + np.diff((scores * offsets).sum(axis=1) - log_determinants) / 2
    return DiffuseFiltered(
        **vars(
            replace(given, loglik=float(contributions.sum()), contributions=contributions, system=system, data=data)
        ),
        given=given,
        free_path=free_path,
        loadings=loadings,
        scaled_loadings=scaled,
        _offsets=offsets,
        uncertainties=uncertainties,
        _hidden=hidden,
    )


def _running_sum(terms: Array) -> Array:
    """Over the periods before each, and last over all."""
    return np.concatenate([np.zeros_like(terms[:1]), terms.cumsum(axis=0)])


def free_paths(system: SystemMatrices, periods: int) -> Array:
    """Periods x states x directions: where each diffuse direction leads without shocks."""
    pushes = np.zeros((periods, *system.diffuse_directions.shape))
    pushes[0] = system.diffuse_directions
    return system.propagate(pushes)


def observable_sizes(system: SystemMatrices) -> Vector:
    sizes = np.abs(system.design) @ _sizes(system)
    return np.where(sizes > 0, sizes, 1.0)


def _sizes(system: SystemMatrices) -> Vector:
    return np.ones(len(system.transition)) if system.unit_roots is None else system.unit_roots.sizes


def revelations(system: SystemMatrices, seen: NDArray[np.bool_]) -> tuple[Indices, Vector]:
    """For each period: how many directions it reveals, and what its log density gains when they get Dynare's scale."""
    hidden = _hidden_directions(system, free_paths(system, len(seen)), seen)
    counts = np.trace(hidden, axis1=1, axis2=2).round().astype(np.int64)
    return -np.diff(counts), -np.diff(_log_scales(system, hidden)) / 2


def _log_scales(system: SystemMatrices, hidden: Array) -> Vector:
    """log |Var| of the revealed part of d, if directions that are orthonormal in the states have variance one."""
    if system.trended:
        return _conditioning_scales(system, hidden)
    measured = np.abs(system.transition * _sizes(system) / _sizes(system)[:, None]).max(axis=0) > NEGLIGIBLE_LOADING
    factor = np.linalg.inv(np.linalg.qr(system.diffuse_directions[measured], mode="r"))
    shares, bases = np.linalg.eigh(hidden)
    scales = np.zeros(len(hidden))
    for t, (revealed, basis) in enumerate(zip(shares < 0.5, bases, strict=True)):
        scales[t:] = 2 * np.log(np.abs(np.diag(np.linalg.qr(factor.T @ basis[:, revealed], mode="r")))).sum()
        if revealed.all():
            break
    return scales


def _conditioning_scales(system: SystemMatrices, hidden: Array) -> Vector:
    """The same for estimated trends, on the scale that gives no weight to the two observations that reveal each.

    The likelihood is then the density of the others given those, which without gaps is that of second differences.
    """
    count, scales = len(system.trended), np.zeros(len(hidden))
    unknown = np.einsum("tii->ti", hidden).reshape(-1, 2, count).sum(axis=1).round()
    for size, left in zip(_sizes(system)[system.trend_levels], unknown.T, strict=True):
        periods = np.flatnonzero(np.diff(left))
        first = np.hypot(1, periods[:1])  # the length of the first observation's loadings on level and slope
        for period, step in zip(periods, [*first, *(np.diff(periods) / first)], strict=True):
            scales[period + 1 :] -= np.log(2 * np.pi * (size * step) ** 2)
    return scales


def _hidden_directions(system: SystemMatrices, free: Array, seen: NDArray[np.bool_]) -> Array:
    """Before each period and after the last, the projection on the part of d that nothing seen depends on."""
    loadings = system.design @ free * (seen / observable_sizes(system))[:, :, None]
    periods, _, count = loadings.shape
    projections, basis = np.zeros((periods + 1, count, count)), np.eye(count)
    projections[0] = basis
    for t, rows in enumerate(loadings):
        _, sizes, right = np.linalg.svd(rows @ basis)
        basis = basis @ right[np.sum(sizes > _REVEALED * max(1, np.abs(rows).max())) :].T
        if not basis.size:
            break
        projections[t + 1] = basis @ basis.T
    return projections
