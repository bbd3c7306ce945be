"""The report's part on the draft's own method, unrestricted maximum likelihood, and what is wrong with its result."""

from __future__ import annotations

from typing import Any

from workbench.analysis.counterfactual import rerun
from workbench.analysis.history import History
from workbench.core.errors import InvalidPointError
from workbench.core.tables import Table
from workbench.likelihood.adequacy import adequacy_at
from workbench.likelihood.likelihood import Likelihood
from workbench.report.document import Report
from workbench.studies.great_depression.estimates import SHOCKS, Estimates
from workbench.studies.great_depression.experiments import HOLD_M1, START
from workbench.studies.great_depression.history import TROUGH, aggregates, contributions

KINDS = {"rho": "rho_", "eta": "eta_", "sd": "stderr_e_", "th0": "th0_", "th1": "th1_", "th2": "th2_"}


def symptoms(history: History) -> dict[str, Any]:
    """Signs that estimates describe no economy."""
    assert history.basis.likelihood
    checks = adequacy_at(history.basis.likelihood, history.basis.values).moment_check
    ratios = {name: check.ratio for name, check in checks.items() if check.ratio}
    prices, worst = contributions(history.smoothed)["prices"].loc[TROUGH], max(ratios, key=ratios.__getitem__)
    expected = rerun(history, START)._floors.expected["rate"]
    return {
        "worst_observable": worst,
        "sd_ratio": ratios[worst],
        "lowest_expected_rate": expected.min(),
        "gross_price_parts": prices.abs().sum() / abs(prices.sum()),
    }


def add_maximum(
    report: Report, estimates: Estimates, likelihood: Likelihood, at_mode: dict[str, Any]
) -> dict[str, Any]:
    """`likelihood` starts at the maximum. Returns the JSON."""
    history, optima = History.of(likelihood), estimates.optima
    found = symptoms(history)
    report.text(
        f"The draft maximises the likelihood without priors. Of {sum(optimum['hits'] for optimum in optima)} climbs "
        f"(seed {estimates.seed}), which ended at {len(optima)} points, {optima[0]['hits']} reached the highest; a "
        "higher one may exist. The table shows why we do not use it. For its shocks, run: workbench smooth "
        "great-depression --stored maximum"
    )
    rows = [
        [
            "largest ratio of a model's sd to the data's",
            *(f"{it['sd_ratio']:.0f} ({it['worst_observable']})" for it in (found, at_mode)),
        ],
        [
            f"lowest rate that agents expect from {START} on, % a year",
            *(f"{it['lowest_expected_rate']:.1f}" for it in (found, at_mode)),
        ],
        [
            f"the shocks' parts in the fall of prices to {TROUGH}, without signs, over their sum",
            *(f"{it['gross_price_parts']:.1f}" for it in (found, at_mode)),
        ],
    ]
    report.table("symptoms", Table("Does it describe an economy?", ("", "the maximum", "the posterior mode"), rows))
    _add_estimates(report, estimates)
    try:
        held = rerun(history, **HOLD_M1).variables
    except InvalidPointError:
        return {**found, "m1_held": []}
    levels, rate = aggregates(held).loc[START:], held["rate"].loc[START:]
    outcome = {
        "lowest_output": levels["output"].min(),
        "lowest_rate": rate.min(),
        "quarters_below_zero": int((rate < 0).sum()),
    }
    return {**found, "m1_held": [{**levels.loc[TROUGH, ["output", "prices", "money"]], **outcome}]}


def _add_estimates(report: Report, estimates: Estimates) -> None:
    def cell(name: str) -> str:
        if name not in estimates.params:
            return ""
        entry = estimates.params[name]
        aside = entry["remark"] or (f"{entry['se']:.2g}" if entry["se"] and entry["se"] > 0 else "no s.e.")
        return f"{entry['estimate']:.3g} ({'bound' if 'bound' in aside else aside})"

    rows = [[shock, *(cell(prefix + shock) for prefix in KINDS.values())] for shock in SHOCKS]
    notes = [
        "The draft prints no estimate. Standard errors, in brackets, take the parameters on a bound as known and "
        "describe this one maximum. The data cannot tell eta from the scale of the innovation for theta and ups, "
        "which arrive after the decisions that they bear on; eta = 0 gives the same likelihood.",
        *estimates.notes,
    ]
    title = f"Shock processes and policy responses: log likelihood {estimates.loglik:.2f} on {estimates.data}"
    report.table("estimates", Table(title, ["shock", *KINDS], rows, notes))
    errors = [[n[7:], cell(n)] for n in estimates.params if n.startswith("stderr_") and not n.startswith("stderr_e_")]
    note = "The bound is 2% of the series' sd."
    report.table("measurement_errors", Table("Measurement errors", ("observable", "sd"), errors, [note]))
