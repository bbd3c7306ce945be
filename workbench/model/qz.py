"""The stable solution by the generalised Schur decomposition (Klein 2000), and why there is none."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from workbench.core.arrays import Matrix, Vector
from workbench.core.errors import IndeterminacyError, InvalidPointError, NoStableSolutionError, counted
from workbench.model.root_diagnosis import Deferred, Trials, blame, largest
from workbench.model.structure import Structure

# Roots up to this modulus count as stable, so that a unit root is one (Dynare's default too).
STABLE_MODULUS = 1 + 1e-6
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class LinearSystem:
    """lead E x(+1) + current x + lag x(-1) + shock e = 0."""

    lag: Matrix
    current: Matrix
    lead: Matrix
    shock: Matrix


def solve_linear(
    system: LinearSystem, structure: Structure, name: str, trials: Trials | None = None
) -> tuple[Matrix, Matrix, NDArray[np.complex128]]:
    """T and R in x = T x(-1) + R e, and the finite roots by modulus.

    Raises IndeterminacyError or NoStableSolutionError, naming the root, its variables and the likely equation.
    """
    system, units = _equilibrated(system)
    states, forward = structure.states, structure.forward
    rule, roots = np.zeros((len(forward), len(states))), np.zeros(0, dtype=complex)
    later, earlier = _pencil(system, structure, name)
    if later.size:
        rule, roots = _stable_rule(later, earlier, system, structure, name, trials)
    response = system.current.copy()
    response[:, states] += system.lead[:, forward] @ rule
    if _is_singular(response):
        raise _dependent_equations(system, structure, name)
    factors = scipy.linalg.lu_factor(response)
    transition = -scipy.linalg.lu_solve(factors, system.lag)
    impact = -scipy.linalg.lu_solve(factors, system.shock)
    if structure.late_shocks.size:
        impact[:, structure.late_shocks] = _late_impact(response, system.shock, structure, name)
    return units[:, None] * transition / units + 0.0, units[:, None] * impact + 0.0, roots


def _equilibrated(system: LinearSystem) -> tuple[LinearSystem, Vector]:
    """The system with equations and variables rescaled by powers of two, and the variables' new units."""
    size = np.maximum.reduce([np.abs(system.lag), np.abs(system.current), np.abs(system.lead)])

    def scale(largest: Vector) -> Vector:
        """A number that has underflowed has lost its digits and has no inverse, so it counts as zero."""
        return np.exp2(-np.round(np.log2(np.where(largest >= np.finfo(float).tiny, largest, 1))))

    rows = scale(size.max(axis=1))[:, None]
    units = scale((size * rows).max(axis=0))
    blocks = (rows * block * units for block in (system.lag, system.current, system.lead))
    return LinearSystem(*blocks, shock=rows * system.shock), units  # type: ignore[misc]


def _is_singular(matrix: Matrix) -> bool:
    values = scipy.linalg.svdvals(matrix)
    return bool(values.size and values[-1] <= 1e-14 * max(values[0], 1.0))


def _pencil(system: LinearSystem, structure: Structure, name: str) -> tuple[Matrix, Matrix]:
    """later w(+1) = earlier w, for w = (states(-1), forward variables), static variables eliminated."""
    states, forward = structure.states, structure.forward
    static = np.setdiff1d(np.arange(len(system.current)), np.union1d(states, forward))
    if _is_singular(system.current[:, static]):
        raise _dependent_equations(system, structure, name)
    dynamic = scipy.linalg.qr(system.current[:, static])[0][:, len(static) :].T
    both = np.isin(forward, states)
    later = dynamic @ np.hstack([system.current[:, states], system.lead[:, forward]])
    earlier = -dynamic @ np.hstack([system.lag[:, states], system.current[:, forward] * ~both])
    identity = np.eye(len(states) + len(forward))
    return (
        np.vstack([later, identity[np.searchsorted(states, forward[both])]]),
        np.vstack([earlier, identity[len(states) + np.flatnonzero(both)]]),
    )


def _stable_rule(
    later: Matrix, earlier: Matrix, system: LinearSystem, structure: Structure, name: str, trials: Trials | None
) -> tuple[Matrix, NDArray[np.complex128]]:
    """The forward variables as a function of the lagged states, and the finite roots."""

    def is_stable(alpha: Vector, beta: Vector) -> NDArray[np.bool_]:
        return np.abs(alpha) < STABLE_MODULUS * np.abs(beta)

    try:
        _, _, alpha, beta, _, basis = scipy.linalg.ordqz(earlier, later, sort=is_stable, output="real")
    except ValueError as error:
        if "Reordering" not in str(error):
            raise
        raise InvalidPointError(
            f"{name} cannot be solved at these values: its stable and unstable roots are too close to separate."
        ) from None
    if np.any(np.maximum(np.abs(alpha), np.abs(beta)) < _NEGLIGIBLE):
        raise _dependent_equations(system, structure, name)
    finite = np.abs(beta) > _NEGLIGIBLE * np.abs(alpha)
    roots = alpha[finite] / beta[finite]
    roots = roots[np.argsort(np.abs(roots), kind="stable")]
    count, stable = len(structure.states), int(is_stable(alpha, beta).sum())
    if stable != count:
        raise _miscount(system, len(later) - stable, structure, name, trials)
    if _is_singular(basis[:count, :count]):
        direction = scipy.linalg.svd(basis[:count, :count])[0][:, -1]
        raise NoStableSolutionError(
            f"{name} has no stable solution at these values (the rank condition fails).\n"
            f"The count of unstable roots is right, but no forward-looking variable can offset the one in "
            f"{largest(direction, [structure.variables[i] for i in structure.states])}."
        )
    return np.linalg.solve(basis[:count, :count].T, basis[count:, :count].T).T, roots


def _miscount(
    system: LinearSystem, unstable: int, structure: Structure, name: str, trials: Trials | None
) -> InvalidPointError:
    forward = [structure.variables[index] for index in structure.forward]
    indeterminate = unstable < len(forward)

    def message() -> str:
        listed = f" ({', '.join(forward[:12])}{', ...' if len(forward) > 12 else ''})" if forward else ""
        blocks = np.array([system.lag, system.current, system.lead])
        return (
            f"{name} has no {'unique ' * indeterminate}stable solution at these values "
            f"({'indeterminate' if indeterminate else 'explosive'}).\n"
            f"{counted(len(forward), 'forward-looking variable')}{listed} but {counted(unstable, 'unstable root')}"
            f"{blame(blocks, structure, indeterminate, STABLE_MODULUS, trials)}"
        )

    return (IndeterminacyError if indeterminate else NoStableSolutionError)(Deferred(message))


def _dependent_equations(system: LinearSystem, structure: Structure, name: str) -> IndeterminacyError:
    anywhere = 0.737  # a singular pencil is singular at every point, not only at its roots
    left, _, right = scipy.linalg.svd(system.lag / anywhere + system.current + system.lead * anywhere)
    sizes = np.abs([system.lag, system.current, system.lead])
    lopsided = np.any((sizes > 0) & (sizes < 1e-7))  # the largest in each equation is about one
    return IndeterminacyError(
        f"{name} does not determine {largest(right[-1], structure.variables)} at these values: "
        f"its equations are not independent.\nCheck {largest(left[:, -1], structure.equation_labels)}."
        + (" Or rescale the variables: the coefficients differ by many orders." if lopsided else "")
    )


def _late_impact(response: Matrix, shock: Matrix, structure: Structure, name: str) -> Matrix:
    """Early variables stay put on impact; the others solve the equations that are not early."""
    everything = np.arange(len(response))
    rows = np.setdiff1d(everything, structure.early_equations)
    columns = np.setdiff1d(everything, structure.early_variables)
    if _is_singular(response[np.ix_(rows, columns)]):
        early = ", ".join(structure.variables[index] for index in structure.early_variables)
        raise NoStableSolutionError(
            f"{name} cannot absorb its late shocks with {early} already set. Check the [early] tags."
        )
    impact = np.zeros((len(response), len(structure.late_shocks)))
    impact[columns] = -np.linalg.solve(response[np.ix_(rows, columns)], shock[np.ix_(rows, structure.late_shocks)])
    return impact
