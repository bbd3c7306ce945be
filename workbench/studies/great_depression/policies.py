"""The Friedman-Schwartz experiment: how much of the slump each policy would have averted, over the posterior."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from workbench.analysis.bands import Bands, bands_from
from workbench.analysis.basis import Basis, Solved
from workbench.analysis.changes import Changes
from workbench.analysis.counterfactual import Experiment
from workbench.analysis.history import Past
from workbench.analysis.policy import Policy
from workbench.core.arrays import Array, Matrix
from workbench.core.errors import InvalidPointError
from workbench.core.tables import Table
from workbench.studies.great_depression.experiments import BEST, BOUND_ONLY, LEVELS, NO_BOUND, PLANS, START
from workbench.studies.great_depression.history import AGGREGATES, PEAK, TROUGH, aggregates

SERIES = [*AGGREGATES, "base", "rate"]
PROMISES = (None, 20, 8)  # quarters; None for as long as is any use
_AT_ZERO = 1e-6


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each array is draws x quarters x SERIES, for the draws at which the policy could be planned."""

    history: Array
    paths: Array
    index: pd.Index
    tried: int

    @property
    def bands(self) -> Bands:
        return bands_from(self.paths, self.index, SERIES)

    @property
    def measures(self) -> pd.DataFrame:
        """A row for each draw. Shares are in percent of what history lost."""
        first, trough = self.index.get_loc(START), self.index.get_loc(TROUGH)
        old, new, rate = self.history[:, first:, 0], self.paths[:, first:, 0], self.paths[:, first:, -1]
        return pd.DataFrame(
            {
                "lost_output_averted": 100 * (1 - new.sum(axis=1) / old.sum(axis=1)),
                "fall_averted": 100 * (1 - new.min(axis=1) / old.min(axis=1)),
                **{name: self.paths[:, trough, SERIES.index(name)] for name in ("output", "prices", "money")},
                "extra_base": (self.paths - self.history)[:, trough, SERIES.index("base")],
                "lowest_output": new.min(axis=1),
                "lowest_rate": rate.min(axis=1),
                "mean_rate": rate.mean(axis=1),
                "quarters_at_zero": (np.abs(rate) < _AT_ZERO).sum(axis=1),
                "quarters_below_zero": (rate < -_AT_ZERO).sum(axis=1),
            }
        )

    @property
    def without_policy(self) -> Outcome:
        return replace(self, paths=self.history)

    def to_dict(self) -> dict[str, Any]:
        """Medians, and under "bands" the 90% limits."""
        quantiles = self.measures.quantile([0.05, 0.5, 0.95]).set_axis(["q05", "median", "q95"])
        return {**quantiles.loc["median"], "bands": quantiles.to_dict(), "draws": len(self.paths)}


Outcomes = dict[tuple[str, int | None], Outcome]


def run_policies(basis: Basis, promises: Sequence[int | None]) -> Outcomes:
    """By policy and promise. One that could be planned at no draw is left out."""
    assert basis.likelihood
    data, changes = basis.likelihood.data, Changes((), {}, {}, LEVELS)
    model, first = changes.applied(basis.point).model, data.index.get_loc(START)
    plans = {(name, promise): replace(plan, horizon=promise) for name, plan in PLANS.items() for promise in promises}
    policies = {
        key: Policy.of(model, None, None, plan) for key, plan in {(BOUND_ONLY[0], None): BOUND_ONLY[1], **plans}.items()
    }
    policies[NO_BOUND, None] = replace(policies[BEST, None], floors={}, held=())
    experiments = [Experiment(changes, policy, first, data.index) for policy in policies.values()]
    found = basis.over_draws(_at_draw, (experiments, data.to_numpy()), data.size)[0]
    outcomes = {}
    for key, pairs in zip(policies, found, strict=False):
        if (kept := np.isfinite(pairs).all(axis=(1, 2, 3))).any():
            outcomes[key] = Outcome(pairs[kept, 0], pairs[kept, 1], data.index, len(basis.draws))
    return outcomes


def _at_draw(shared: tuple[list[Experiment], Matrix], solved: Solved, generator: np.random.Generator) -> list[Array]:
    experiments, past = shared[0], Past.drawn(solved, shared[1], generator)
    changed, index = experiments[0].changes.applied(past.solved), experiments[0].index

    def pair(experiment: Experiment) -> Array:
        try:
            both = experiment.run(past, changed, thorough=False)[:2]
        except InvalidPointError:
            return np.full((2, len(index), len(SERIES)), np.nan)
        frames = (pd.DataFrame(values, index, list(changed.model.variables)) for values in both)
        return np.array([aggregates(frame).assign(base=base(frame), rate=frame["rate"]) for frame in frames])

    def base(frame: pd.DataFrame) -> pd.Series:
        growth = solved.solution.steady_state["x"]
        level = 100 * (frame["x"] - growth).cumsum() / (1 + growth)
        return level - level[PEAK]

    return [pair(experiment) for experiment in experiments]


def interval(values: pd.Series, digits: int = 0) -> str:
    """The median, and the 90% band."""
    low, median, high = (round(value, digits) + 0.0 for value in values.quantile([0.05, 0.5, 0.95]))
    return f"{median:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def feasible(outcomes: Outcomes) -> dict[str, Outcome]:
    """Those with the bound imposed, and with promises as long as is any use."""
    return {name: outcome for (name, promise), outcome in outcomes.items() if promise is None and name != NO_BOUND}


def outcomes_table(outcomes: Outcomes) -> Table:
    shown = feasible(outcomes)
    columns = {
        "lost_output_averted": "% of lost output averted",
        "fall_averted": "% of the deepest fall averted",
        "output": f"output, {TROUGH}",
        "lowest_output": "lowest output",
        "money": f"M1, {TROUGH}",
        "extra_base": f"extra base, {TROUGH}",
        "quarters_at_zero": "quarters at zero",
    }
    rows = []
    for name, outcome in {"history": next(iter(shown.values())).without_policy, **shown}.items():
        measures = outcome.measures
        rows.append(
            [
                name,
                *(
                    None if ("averted" in key or "extra" in key) and name == "history" else interval(measures[key])
                    for key in columns
                ),
            ]
        )
    notes = [
        f"Medians, with 90% bands. Output and M1 are 100 x log, relative to trend and to {PEAK}. Lost output is "
        f"the sum of that from {START} on, and a negative share means that more is lost. The extra base is in percent "
        "of history's.",
        *(
            f"For '{name}' no plan was found at {outcome.tried - len(outcome.paths)} of {outcome.tried} draws."
            for name, outcome in shown.items()
            if len(outcome.paths) < outcome.tried
        ),
    ]
    return Table(f"Policies from {START}, with the zero bound imposed", ["policy", *columns.values()], rows, notes)


def promises_table(outcomes: Outcomes) -> Table:
    def cell(name: str, promise: int | None) -> str | None:
        if not (outcome := outcomes.get((name, promise))):
            return None
        failed = outcome.tried - len(outcome.paths)
        return interval(outcome.measures["lost_output_averted"]) + f", less {failed} draws" * bool(failed)

    columns = ["policy", *(f"{promise // 4} years" if promise else "as long as is any use" for promise in PROMISES)]
    note = (
        "Each surprise is answered by a path that is announced for so long, after which the estimated policy resumes."
    )
    rows = [[name, *(cell(name, promise) for promise in PROMISES)] for name in PLANS]
    return Table("Percent of lost output averted, by how far ahead policy may promise", columns, rows, [note])
