"""What happened, over draws of the parameters and the shocks: the drivers, what each group did, and each statement."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from workbench.analysis.bands import Bands, bands_from
from workbench.analysis.basis import Basis, Solved
from workbench.core.arrays import Array, Matrix
from workbench.core.errors import WorkbenchError
from workbench.core.findings import Finding
from workbench.statespace.simulation_smoother import draw_history
from workbench.statespace.smoothed import Smoothed
from workbench.statespace.smoother import smoothed_means
from workbench.statespace.system import StateSpace
from workbench.studies.great_depression.experiments import START
from workbench.studies.great_depression.history import AGGREGATES, GROUPS, TROUGH, by_group, contributions
from workbench.studies.great_depression.statements import on_causes, on_the_draft


@dataclass(frozen=True, eq=False)
class Story:
    smoothed: Smoothed  # at the point
    variables: Bands
    parts: dict[str, Bands]  # for each aggregate, by group
    reaction: pd.DataFrame  # draws x groups: what the base's response to them added to the contraction
    sd_ratios: pd.DataFrame  # draws x observables: the model's sd over the data's
    persistence: pd.DataFrame  # draws x shocks: the autocorrelation of the innovations from START on, around zero
    draft: list[tuple[Finding, float]]  # at the point, with its posterior probability
    causes: list[tuple[Finding, float]]

    @classmethod
    def of(cls, basis: Basis) -> Story:
        assert basis.likelihood
        smoothed = basis.likelihood.smooth(basis.values)
        found, notes = basis.over_draws(_at_draw, smoothed, smoothed.variables.size)
        if not found:
            raise WorkbenchError(f"the report needs draws of the posterior. {' '.join(notes)}")
        variables, parts, reaction, ratios, persistence, draft, causes = found
        index, groups = smoothed.data.index, by_group(smoothed.decomposition("output")).columns
        xi = basis.point.solution.parameters["xi"]
        return cls(
            smoothed,
            bands_from(variables, index, smoothed.variables.columns),
            {name: bands_from(parts[:, n], index, groups) for n, name in enumerate(AGGREGATES)},
            pd.DataFrame(reaction, columns=list(GROUPS)),
            pd.DataFrame(ratios, columns=smoothed.data.columns),
            pd.DataFrame(persistence, columns=smoothed.shocks.columns),
            list(zip(on_the_draft(smoothed, smoothed, xi), draft.mean(axis=0).tolist(), strict=True)),
            list(zip(on_causes(smoothed), causes.mean(axis=0).tolist(), strict=True)),
        )

    @property
    def draws(self) -> int:
        return len(self.variables.draws)

    def change(self, aggregate: str, first: str, last: str) -> pd.DataFrame:
        """Draws x groups."""
        bands, place = self.parts[aggregate], self.smoothed.data.index.get_loc
        return pd.DataFrame(
            bands.draws[:, place(last)] - bands.draws[:, place(first)], columns=bands.quantiles["median"].columns
        )


def _at_draw(like: Smoothed, solved: Solved, generator: np.random.Generator) -> list[Array]:
    system, data = solved.system, like.data

    def history(path: Matrix, shocks: Matrix) -> Smoothed:
        return replace(like, system=system, path=path, shocks=pd.DataFrame(shocks, data.index, like.shocks.columns))

    drawn, expected = (
        history(*draw_history(system, data.to_numpy(), generator)[:2]),
        history(*smoothed_means(system.filter(data))),
    )
    findings = on_the_draft(expected, drawn, solved.solution.parameters["xi"]), on_causes(drawn)
    parts = [by_group(frame) for frame in contributions(drawn).values()]
    unanswered = {name: 0.0 for name in solved.model.parameter_names if name.startswith(("th0_", "th2_"))}
    passive = StateSpace.from_solution(solved.model.with_values(unanswered).solve())
    own = replace(drawn, system=passive, path=passive.propagate(drawn.shocks.to_numpy() @ passive.impact.T))
    reaction = (parts[0] - by_group(contributions(own)["output"])).loc[TROUGH, list(GROUPS)]
    holding = (np.array([1.0 * bool(finding.holds) for finding in some]) for some in findings)
    factor = np.hstack([system.design @ system.stationary_factor(), system.measurement_factor])
    # Drawn innovations are white noise if the model is right. Their expectations need not be.
    later = drawn.shocks.loc[START:]
    persistence = ((later * later.shift()).sum() / (later**2).sum()).fillna(0)
    checks = np.linalg.norm(factor, axis=1) / data.std().to_numpy(), persistence.to_numpy()
    return [drawn.variables.to_numpy(), np.array(parts), reaction.to_numpy(), *checks, *holding]
