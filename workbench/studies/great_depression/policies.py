"""The report's last part: history with M1 held on its trend, and under gentler rules."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import pandas as pd

from workbench.analysis.counterfactual import rerun
from workbench.analysis.counterfactual_result import Counterfactual
from workbench.analysis.history import History
from workbench.core.tables import Table
from workbench.report.document import Report
from workbench.studies.great_depression.experiments import HOLD_M1, START, STRENGTHS, feedback, strongest_feedback
from workbench.studies.great_depression.figures import counterfactual_figure
from workbench.studies.great_depression.history import PEAK, TROUGH, aggregates

GENTLE = 0.1
_COLUMNS = {
    "output": f"output, {TROUGH}",
    "prices": f"prices, {TROUGH}",
    "money": f"M1, {TROUGH}",
    "lowest_output": "lowest output",
    "lowest_rate": "lowest rate",
    "quarters_below_zero": "quarters below zero",
}


def _outcome(variables: pd.DataFrame) -> dict[str, float]:
    levels, rate = aggregates(variables).loc[START:], variables["rate"].loc[START:]
    return {
        **levels.loc[TROUGH, ["output", "prices", "money"]],
        "lowest_output": levels["output"].min(),
        "lowest_rate": rate.min(),
        "quarters_below_zero": int((rate < 0).sum()),
    }


def add_policies(report: Report, histories: Sequence[History]) -> tuple[dict[str, Any], str]:
    """`histories` are at the maxima compared, the best first. Returns the JSON and a verdict."""
    best = histories[0]

    @cache
    def under(strength: float) -> Counterfactual:
        return rerun(best, **feedback(strength))

    def lowest_rate(strength: float) -> float:
        return _outcome(under(strength).variables)["lowest_rate"]

    # In the model's own terms zero is further away, because its steady-state rate is above the data's mean.
    steady = best.past.solved.solution.steady_state
    room = 400 * (steady["R"] + steady["Ra"]) - steady["rate"]
    feasible, generous = strongest_feedback(lowest_rate), strongest_feedback(lowest_rate, -room)
    held = [rerun(history, **HOLD_M1) for history in histories]
    paths = {"M1 held on trend": held[0].variables, f"feedback of {GENTLE:g}": under(GENTLE).variables}
    if feasible:
        paths[f"strongest feasible feedback, {feasible:.2g}"] = under(feasible).variables
    strengths = sorted({*STRENGTHS[3::2], *filter(None, (feasible, generous))}, reverse=True)
    outcomes = {
        "history": _outcome(held[0].history),
        "M1 held on trend": _outcome(held[0].variables),
        **{f"feedback of {strength:.3g}": _outcome(under(strength).variables) for strength in strengths},
    }
    past, main = outcomes["history"], outcomes["M1 held on trend"]

    def gain(strength: float) -> str:
        return f"raises output in {TROUGH} by {_outcome(under(strength).variables)['output'] - past['output']:.1f}"

    verdict = (
        f"With M1 held on its trend from {START}, output in {TROUGH} is {main['output']:+.0f} log points from "
        f"{PEAK} instead of {past['output']:+.0f}, and {main['lowest_output']:+.0f} at its lowest. "
    )
    verdict += (
        f"ZERO BOUND BREACHED: the interbank rate is negative in {main['quarters_below_zero']} quarters and falls "
        f"to {main['lowest_rate']:.0f}% a year, so this path is not feasible. "
        if main["quarters_below_zero"]
        else "The interbank rate stays non-negative. "
    )
    verdict += (
        f"The strongest feedback rule that keeps the rate non-negative is {feasible:.2g}; it {gain(feasible)} "
        "log points."
        if feasible
        else f"No feedback rule keeps the rate non-negative; smoothed history goes down to {past['lowest_rate']:.2f}%."
    )
    report.heading("Would holding M1 have averted the Depression?")
    report.text(
        f"The draft announces this experiment and does not run it. From {START} the policy rule is replaced by "
        "constant growth of nominal M1, as a surprise that is believed to be permanent, and the smoothed shocks are "
        "fed in. The gentler rule keeps the estimated policy, and adds to quarterly base growth the stated share of "
        "last quarter's shortfall of M1. Since the data are demeaned, M1's trend is the sample's mean growth of "
        "nominal output."
    )
    report.text(verdict, "Result.")
    if generous:
        report.text(
            f"The rate's level is the data's, with a mean of {steady['rate']:.2f}%. Measured from the model's steady "
            f"state, zero is {room:.1f} points further away; the strongest rule is then {generous:.2g}, and it "
            f"{gain(generous)} log points."
        )
    caption = "The linear model does not know the zero bound. In the nonlinear one the rate is always positive."
    report.figure("counterfactual", counterfactual_figure(held[0].history, paths), caption)
    report.table("policies", _table("Outcomes at the best maximum", "policy", outcomes))
    across = {str(rank): _outcome(result.variables) for rank, result in enumerate(held, start=1)}
    report.table("m1_by_maximum", _table("M1 held on trend, at each maximum compared", "maximum", across))
    report.attach("m1_held", Table.from_frame("M1 held on trend", held[0].variables, "date"))
    results = {"outcomes": outcomes, "strongest_feedback": feasible, "m1_held_by_maximum": list(across.values())}
    return results, verdict


def _table(title: str, corner: str, outcomes: dict[str, dict[str, float]]) -> Table:
    rows = [[label, *(outcome[key] for key in _COLUMNS)] for label, outcome in outcomes.items()]
    note = f"Quantities and prices are 100 x log, relative to trend and to {PEAK}. The rate is in % a year."
    return Table(title, [corner, *_COLUMNS.values()], rows, [note], ".1f", {"lowest rate": ".2f"})
