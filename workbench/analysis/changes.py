"""How a counterfactual changes a model, and the changes that cannot be made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from workbench.analysis.basis import Solved
from workbench.core.arrays import Matrix
from workbench.core.errors import InvalidPointError, WorkbenchError
from workbench.model.edits import Equations, edited
from workbench.model.model import Model
from workbench.model.solution import Solution
from workbench.model.structure import Structure
from workbench.modfile import expression as ex
from workbench.statespace.system import StateSpace

_RISK = ("shock_factor", "measurement_factor")
_DYNAMICS = ("transition", "impact", "steady_state", "trend")


@dataclass(frozen=True, eq=False)
class Changes:
    off: Sequence[str]
    values: Mapping[str, float]
    equations: Equations
    add: Sequence[str]
    _structures: dict[bool, Structure] = field(default_factory=dict)  # are the same at every draw

    def applied(self, before: Solved, only_added: bool = False) -> Solved:
        values, equations = ({}, {}) if only_added else (self.values, self.equations)
        try:
            model = edited(before.model.with_values(values), equations, self.add, self._structures.get(only_added))
            self._structures[only_added] = model.structure
            solution = model.solve() if values or equations or self.add else before.solution
        except InvalidPointError as error:
            raise type(error)(f"after the change, {error}") from None
        return Solved(model, solution, StateSpace.from_solution(solution))

    def checked(self, before: Solved) -> Solved:
        """`applied`, unless a change would have no effect or the past would not suffice for it."""
        model = before.model
        model.require_shocks(self.off)
        model.require_known(self.values)
        for name in (name for name in self.values if name not in model.file.parameters):
            raise _no_lever(name)
        after = self.applied(before)
        for name in self.values:
            others = {other: value for other, value in self.values.items() if other != name}
            if _differs_only_in_risk(after.solution, edited(model.with_values(others), self.equations, self.add)):
                raise _no_lever(name)
        _require_same_expectations(before, after)
        return after

    def described(self, before: Solved) -> list[str]:
        old = before.solution.parameters
        return [
            *(f"{name} is switched off" for name in self.off),
            *(f"{name} = {value:g} instead of {old[name]:g}" for name, value in self.values.items()),
            *(f"equation {key!r} is {text}" for key, text in self.equations.items()),
        ]

    def side_effects(self, before: Solved, after: Solved, unrevealed: Sequence[str]) -> list[str]:
        """`unrevealed` are the variables whose level the data do not tell."""
        old, new, notes = before.solution.parameters, after.solution.parameters, []
        others = (name for name in before.model.file.parameters if name not in self.values)
        if following := [name for name in others if abs(new[name] - old[name]) > 1e-9 * abs(old[name])]:
            moved = ", ".join(f"{name} = {new[name]:.6g}" for name in following)
            notes.append(f"Parameters computed from the changed ones moved too: {moved}.")
        if arbitrary := [name for name in unrevealed if name not in after.system.nonstationary_variables]:
            notes.append(
                f"The data do not reveal the level of {', '.join(arbitrary)}, and the changed model responds "
                "to it, so these paths rest on an arbitrary starting level."
            )
        if _differ(after.solution, before.solution, _RISK):
            notes.append("The change also alters the shocks' sds or correlations, but they keep their smoothed values.")
        return notes


def _require_same_expectations(before: Solved, after: Solved) -> None:
    """Past expectations are states that only the old model can give, and only its own."""

    def expectations(model: Model) -> list[ex.Expr]:
        sides = [side for equation in model.file.equations for side in (equation.left, equation.right)]
        return [node for node in ex.walk(sides) if node.op == ex.EXPECTATION and node.shift]

    held, old, new = expectations(after.model), before.solution.steady_state, after.solution.steady_state
    moved = any(abs(new[name] - old[name]) > 1e-9 * (1 + abs(old[name])) for name in old)
    if held and (moved or held != expectations(before.model)):
        raise WorkbenchError(
            f"{after.model.name} has EXPECTATION terms, and the change alters them or the steady state, so their "
            "past values are unknown. Write each as the lag of a declared variable, as in 'Ey = y(+1);'."
        )


def _no_lever(name: str) -> WorkbenchError:
    return WorkbenchError(
        f"changing '{name}' would change nothing: it sets the size of shocks, which keep their smoothed "
        "values, and a linear model does not respond to risk. Switch the shock off instead."
    )


def _differs_only_in_risk(solution: Solution, model: Model) -> bool:
    try:
        other = model.solve()
    except InvalidPointError:
        return False
    return _differ(solution, other, _RISK) and not _differ(solution, other, _DYNAMICS)


def _differ(first: Solution, second: Solution, fields: Sequence[str]) -> bool:
    def numbers(solution: Solution, field: str) -> Matrix:
        value = getattr(solution, field)
        return np.array(list(value.values())) if isinstance(value, Mapping) else value

    pairs = ((numbers(first, field), numbers(second, field)) for field in fields)
    return any(np.abs(a - b).max(initial=0) > 1e-12 * np.abs(b).max(initial=0) for a, b in pairs)
