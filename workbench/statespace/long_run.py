"""Where x = T x(-1) + R e goes in the long run: its unit roots, and its distribution if it has none.

Variables' units may differ by many orders, and a solved T has rounding noise where its true entries are zero.
Nothing here may depend on either, which rules out balancing T by its own entries.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from workbench.core.arrays import Indices, Matrix, Vector

UNIT_ROOT = 1 - 1e-6  # a root of greater modulus counts as one
SURE_DOUBLINGS = 23  # if `dense.stein` converges in so many, every root is below that
_SCATTER = 1e-8  # how far rounding may move a repeated root
_DOUBLINGS = 32  # 2^32 terms, by when the slowest stationary root has died out
_DIED_OUT = 1e-40  # an entry of T^k; so small that no choice of units makes it matter
_ROUNDING = 1e-13  # a share of the largest number of its kind, below which a number may be noise
_LOADS = 1e-8  # the least loading on a unit root, relative to the variable's own size
_FAINT, _CLEAR = 1e-6, 1e-4  # a loading that is faint in typical movements but clear as written is real
_ENLARGEMENTS = 4  # each reaches one more unit root that acts through another, as a slope does through a level


def compact(factor: Matrix) -> Matrix:
    """A factor of the same covariance, with no more columns than rows."""
    return factor if factor.shape[1] <= len(factor) else np.asarray(np.linalg.qr(factor.T, mode="r")).T


def _summed(transition: Matrix, states: Indices, noise: Matrix, doublings: int) -> Matrix:
    """F with F F' = the sum of T^k R R' T'^k up to k = 2^doublings (Smith 1968, in square-root form)."""
    loading = transition[:, states]
    factor, power = noise[states], loading[states]
    for _ in range(doublings):
        if not np.abs(power).max(initial=0) > _DIED_OUT:
            break
        factor, power = compact(np.hstack([factor, power @ factor])), power @ power
    return np.hstack([loading @ factor, noise])


def stationary_factor(transition: Matrix, states: Indices, noise: Matrix) -> Matrix:
    """F such that P = F F' solves P = T P T' + R R' (Hamilton 1994, section 10.2). T must have no unit root."""
    return _summed(transition, states, noise, _DOUBLINGS)


def symmetric_root(factor: Matrix) -> Matrix:
    """The symmetric square root of F F', which unlike other factors of a singular matrix is unique.

    It is formed as F times a rotation, so that a variable in tiny units keeps its variance.
    """
    left, _, right = np.linalg.svd(factor, full_matrices=False)
    return factor @ right.T @ left.T


def covariance_root(covariance: Matrix) -> Matrix:
    """F with F F' = a covariance that may be singular, accurate for each variable whatever its units."""
    sd = np.sqrt(np.maximum(np.diag(covariance), 0))
    units = np.where(sd > _ROUNDING * sd.max(initial=0), sd, np.inf)
    values, vectors = np.linalg.eigh(covariance / np.outer(units, units))
    return sd[:, None] * vectors * np.sqrt(np.maximum(values, 0))


@dataclass(frozen=True, eq=False)
class UnitRoots:
    sizes: Vector  # a typical movement of each element of x
    directions: Matrix  # columns that span the part of x that does not die out; orthonormal in states of size one
    stationary_transition: Matrix  # T without them, under which the other variables behave as before
    affected: NDArray[np.bool_]  # the elements of x that load on them


def find_unit_roots(transition: Matrix, states: Indices, noise: Matrix, least_sizes: Vector) -> UnitRoots | None:
    """None if T has none. No element's size is taken to be below its entry in `least_sizes`."""
    loading = transition[:, states]
    moduli = np.abs(np.linalg.eigvals(loading[states]))
    if not (moduli > UNIT_ROOT).any():
        return None
    # Files write 0.999999 for a unit root. Rounding scatters several such roots around the line, and they go together.
    near = moduli[np.abs(moduli - UNIT_ROOT) < _SCATTER]
    least = UNIT_ROOT - _SCATTER if len(near) > 1 or (near > UNIT_ROOT).any() else UNIT_ROOT
    units = _sizes(transition, states, noise, least_sizes)
    loads, basis = _unit_root_loads(loading, states, units, least)
    for _ in range(_ENLARGEMENTS):
        if (factors := _enlargement(np.abs(loads @ basis.T), states, units)).max() == 1:
            break
        units = units * factors
        loads, basis = _unit_root_loads(loading, states, units, least)
    if not basis.size:
        return None
    stationary = transition.copy()
    stationary[:, states] -= units[:, None] * (loads @ basis.T) / units[states]
    # In its own units a constant variable is all noise, and in the user's units a small one is.
    sizes = np.abs(loads).max(axis=1)
    affected = (sizes > _LOADS * sizes.max()) & (sizes * units > _ROUNDING * (sizes * units).max())
    return UnitRoots(units, units[:, None] * loads * affected[:, None], stationary, affected)


def trend_roots(transition: Matrix, noise: Matrix, design: Matrix, levels: slice) -> UnitRoots | None:
    """Those of estimated trends, whose levels and slopes end x, in a model that has none of its own.

    They are known exactly, and a trend has the size of its observable however little it moves.
    """
    affected = np.arange(len(transition)) >= levels.start
    if not transition[affected].any():
        return None
    stationary = transition * ~affected
    sizes = _sizes(stationary, np.flatnonzero(stationary.any(axis=0)), noise, np.zeros(len(transition)))
    observed = (np.abs(design[:, ~affected]) @ sizes[~affected]) @ design[:, levels]
    sizes[affected] = np.tile(np.maximum(observed, sizes[levels]), 2)
    return UnitRoots(sizes, np.diag(sizes)[:, affected], stationary, affected)


def _unit_root_loads(loading: Matrix, states: Indices, units: Vector, least: float) -> tuple[Matrix, Matrix]:
    """In these units: x's response to an orthonormal basis of the states' unit roots, and that basis."""
    scaled = loading * units[states] / units[:, None]
    _, basis, count = scipy.linalg.schur(scaled[states], sort=lambda re, im: np.hypot(re, im) > least)
    return scaled @ basis[:, :count], basis[:, :count]


def _enlargement(responses: Matrix, states: Indices, units: Vector) -> Vector:
    """Factors for the sizes. A trend that hardly moves, as when its sd tends to zero, still has an unknown level."""
    faint = (responses < _FAINT) & (responses * units[:, None] / units[states] > _CLEAR)
    needed = (_CLEAR / np.where(faint, responses, np.inf)).max(axis=0)
    return np.exp2(np.ceil(np.log2((responses * needed).max(axis=1, initial=1))))


def _sizes(transition: Matrix, states: Indices, noise: Matrix, least: Vector) -> Vector:
    """Each element's sd some periods after a known start, by when any shock has reached it, as a power of two."""
    with np.errstate(over="ignore", invalid="ignore"):
        sd = np.linalg.norm(_summed(transition, states, noise, len(states).bit_length()), axis=1)
    sd = np.maximum(sd, least)
    if not 0 < sd.max() < np.inf:
        return np.ones(len(sd))
    moved = sd > _ROUNDING * sd.max()
    return np.exp2(np.round(np.log2(np.where(moved, sd, np.median(sd[moved])))))
