"""How a solved model answers shocks that are known before they arrive.

With the solution x = T x(-1) + h, the model's equations give h = impact e + forward E h(+1): a known path of shocks
pushes the economy in every period up to its last (Laséen and Svensson 2011).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from workbench.core.arrays import Array, Matrix, Vector
from workbench.model.model import Model
from workbench.model.qz import LinearSystem
from workbench.model.solution import Solution


@dataclass(frozen=True, eq=False)
class Foresight:
    impact: Matrix  # of shocks that are known at the start of their period, as a foreseen late one is
    forward: Matrix
    late: Matrix | None  # what becomes of a push that is learnt of once the early variables are set
    wedges: Matrix  # the push from a unit that is added to each equation
    linear: LinearSystem

    @classmethod
    def of(cls, model: Model, solution: Solution, impact: Matrix) -> Foresight:
        """`impact` is that of a state space, which may have further states and shocks that no decision depends on."""
        linear, structure = model.linearise(model.steady_point(guess=solution.steady_state)), model.structure
        response = linear.current + linear.lead @ solution.transition
        scale = 1 / np.abs(response).max(axis=1, keepdims=True)
        count, shocks = linear.shock.shape
        wedges = np.zeros((len(impact), count))
        wedges[:count] = -np.linalg.inv(scale * response) * scale.T
        untimed, forward, late = impact.copy(), np.zeros((len(impact), len(impact))), None
        untimed[:, :shocks], forward[:, :count] = wedges @ linear.shock, wedges @ linear.lead
        if structure.late_shocks.size:
            rows = np.setdiff1d(np.arange(count), structure.early_equations)
            columns = np.setdiff1d(np.arange(count), structure.early_variables)
            late, kept = np.diag(1.0 * (np.arange(len(impact)) >= count)), (scale * response)[rows]
            late[columns, :count] = np.linalg.solve(kept[:, columns], kept)
        return cls(untimed, forward, late, wedges, linear)

    def first_pushes(self, impact: Vector, periods: int) -> Matrix:
        """A column for each distance: today's push from a shock with this impact, due so many periods from now."""
        pushes = np.empty((periods, len(self.impact)))
        pushes[0] = impact
        for distance in range(1, periods):
            pushes[distance] = self.forward @ pushes[distance - 1]
        return pushes.T

    def pushes(self, shocks: Array, late: bool = False) -> Array:
        """Periods x states x paths, for periods x shocks x paths that become known in the first period."""
        pushes = self.impact @ shocks
        for period in range(len(pushes) - 2, -1, -1):
            pushes[period] += self.forward @ pushes[period + 1]
        if late:
            pushes[0] = self.late @ pushes[0]
        return pushes

    def effects(self, outlook: Array, first_pushes: Matrix) -> list[Array]:
        """Periods x variables x distances: of news that comes early in a period, and then of any that comes late.

        `outlook` is periods x variables x states: what each variable is expected to be, given today's state.
        """
        early = outlook @ first_pushes
        for period in range(1, len(early)):  # a period later, the same news is one period nearer
            early[period, :, 1:] += early[period - 1, :, :-1]
        if self.late is None:
            return [early]
        return [early, early + outlook @ (self.late @ first_pushes - first_pushes)]
