"""How a shock holds a floor: as r = max(floor, rule) if it feeds the variable's own rule, or else as itself."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from workbench.analysis.basis import Solved
from workbench.core.arrays import Matrix, Vector
from workbench.core.errors import WorkbenchError
from workbench.modfile import expression as ex

NO_EFFECT = 1e-10  # of the largest effect on any variable
_PARALLEL = 1e-12  # what a cosine may lack of one


class Lever(NamedTuple):
    push: Vector  # on x, from a unit of the shock that raises the variable
    sign: float  # of that unit
    equation: str | None = None  # the rule, if the push goes straight into it
    bypassed: tuple[str, ...] = ()  # the variables between the shock and that


def lever(solved: Solved, shock: str, name: str) -> Lever:
    """A persistent process between the shock and the rule is bypassed: the floor holds up no later period."""
    system, foresight = solved.system, solved.foresight
    column, row = system.shocks.index(shock), system.variables.index(name)
    impact = foresight.impact[:, column]
    if found := _in_rule(solved, column, row):
        return found
    if abs(impact[row]) <= NO_EFFECT * np.abs(impact).max():
        raise WorkbenchError(
            f"{shock} cannot move {name} in the period in which it arrives, so it cannot impose the floor. "
            f"Name the shock in the equation that sets {name}."
        )
    sign = float(np.sign(impact[row]))
    return Lever(sign * impact, sign)


def _in_rule(solved: Solved, column: int, row: int) -> Lever | None:
    """If the shock reaches the variable through one equation only, which sets it or a multiple of it."""
    foresight, linear, transition = solved.foresight, solved.foresight.linear, solved.solution.transition
    impact = foresight.impact[: len(transition), column]
    laws = np.hstack([transition, foresight.impact[: len(transition)], foresight.forward[: len(transition)]])
    lengths, products = np.linalg.norm(laws, axis=1), laws @ laws[row]
    multiples = (np.abs(products) > (1 - _PARALLEL) * lengths * lengths[row]) & (lengths > NO_EFFECT * lengths.max())
    used = (linear.lag != 0) | (linear.current != 0) | (linear.lead != 0)
    # With an equation for each variable, `depends` says which others it needs, directly or not.
    own = csgraph.maximum_bipartite_matching(csr_array(used), perm_type="row")
    depends = np.isfinite(csgraph.shortest_path(csr_array(used[own]), unweighted=True))
    joint = depends[multiples].any(axis=0) & depends[:, multiples].any(axis=1)
    driven = depends[:, linear.shock[own, column] != 0].any(axis=1) & ~joint
    reached = own[joint & ((linear.shock[own, column] != 0) | used[own][:, driven].any(axis=1))]
    if len(reached) != 1 or not _sets(solved, equation := int(reached[0]), multiples):
        return None
    # What is bypassed must be a process that feeds the economy, and not an economy that the equation reports on.
    declared = np.arange(len(own)) < len(solved.model.variables)  # so are the first equations
    between = driven & depends[joint].any(axis=0)
    bypassed = tuple(np.array(solved.solution.variables)[between & declared].tolist())
    looks_ahead = linear.lead[np.intersect1d(own[between], np.flatnonzero(declared))].any()
    if bypassed and (looks_ahead or not (joint & ~multiples & declared).any()):
        return None
    now = linear.current[equation] * driven + (linear.lead[equation] * driven) @ transition
    forcing = linear.shock[equation, column] + now @ impact
    forcing = forcing or _first_forcing(linear.lag[equation] * driven + now @ transition, transition, impact)
    if not (sign := -float(np.sign(forcing * (linear.current[equation] * products)[multiples].sum()))):
        return None
    return Lever(
        sign * forcing * foresight.wedges[:, equation], sign, solved.model.structure.equation_labels[equation], bypassed
    )


def _first_forcing(coefficients: Vector, transition: Matrix, state: Vector) -> float:
    """Of a shock that reaches the equation only after some periods. `coefficients` are on the last period's state."""
    for _ in range(len(state)):
        if abs(forcing := coefficients @ state) > NO_EFFECT * np.abs(state).max():
            return float(forcing)
        state = transition @ state
    return 0.0


def _sets(solved: Solved, equation: int, variables: NDArray[np.bool_]) -> bool:
    """Whether one side of the equation has just these variables. An Euler equation has the rate too, but not so."""
    file, names = solved.model.file, np.array(solved.solution.variables)
    sides = (file.equations[equation].left, file.equations[equation].right) if equation < len(file.equations) else ()
    return any((found := ex.names_in([side]) & set(names)) and found <= set(names[variables]) for side in sides)
