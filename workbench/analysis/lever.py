"""How a shock holds a floor: as r = max(floor, rule) if it feeds the variable's own rule, or else as itself."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from workbench.analysis.basis import Solved
from workbench.core.arrays import Vector
from workbench.core.errors import WorkbenchError

NO_EFFECT = 1e-10  # of the largest effect on any variable
_PARALLEL = 1e-12  # what a cosine may lack of one


class Lever(NamedTuple):
    push: Vector  # on x, from a unit of the shock that raises the variable
    sign: float  # of that unit
    is_rule: bool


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
    return Lever(sign * impact, sign, False)


def _in_rule(solved: Solved, column: int, row: int) -> Lever | None:
    """If the shock reaches one equation only, and that has the variable or a multiple of it, such as an annual rate."""
    foresight, linear = solved.foresight, solved.foresight.linear
    count, impact = len(linear.current), foresight.impact[: len(linear.current), column]
    laws = np.hstack([solved.solution.transition, foresight.impact[:count], foresight.forward[:count]])
    lengths, products = np.linalg.norm(laws, axis=1), laws @ laws[row]
    multiples = (np.abs(products) > (1 - _PARALLEL) * lengths * lengths[row]) & (lengths > NO_EFFECT * lengths.max())
    exogenous = np.isin(np.arange(count), list(solved.model.structure.exogenous_variables())) & ~multiples
    used = (linear.lag != 0) | (linear.current != 0) | (linear.lead != 0)
    processes, reached = ~used[:, ~exogenous].any(axis=1), linear.shock[:, column] != 0
    for _ in range(int(exogenous.sum())):
        moved = ((linear.current[reached & processes] != 0) & exogenous).any(axis=0)
        reached = reached | used[:, moved].any(axis=1)
    if len(equations := np.flatnonzero(reached & ~processes)) != 1:
        return None
    coefficients = linear.current[equations[0]]
    forcing = linear.shock[equations[0], column] + coefficients[exogenous] @ impact[exogenous]
    if not (sign := -float(np.sign(forcing * (coefficients * products)[multiples].sum()))):
        return None
    return Lever(sign * forcing * foresight.wedges[:, equations[0]], sign, True)
