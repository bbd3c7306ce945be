"""`reproduce great-depression`: the draft's tables, figures and statements beside ours."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.analysis.history import History
from workbench.core.errors import DataError, WorkbenchError
from workbench.core.tables import Table
from workbench.likelihood.likelihood import Likelihood
from workbench.model.model import Model
from workbench.report.document import Report
from workbench.runs.provenance import data_provenance
from workbench.studies import Reproduction, Settings
from workbench.studies.great_depression import figures, responses, shocks
from workbench.studies.great_depression.calibration import AGREES, CLOSE, DIFFERS, calibration_tables
from workbench.studies.great_depression.datasets import Dataset
from workbench.studies.great_depression.estimates import (
    APART,
    FILE,
    SHOCKS,
    Estimates,
    carried_to,
    estimate,
    rate_level,
    stored_for,
)
from workbench.studies.great_depression.history import explained
from workbench.studies.great_depression.policies import add_policies
from workbench.studies.great_depression.statements import findings, statement_table

_NEEDED = ("1928Q1", "1937Q4")  # the statements and the counterfactual speak of these years


def reproduce(model: Model, settings: Settings) -> Reproduction:
    """Estimates on the full data. On the shipped series it uses the stored estimates, unless `starts` is given."""
    if settings.bootstrap:
        raise WorkbenchError("great-depression tests no hypothesis, so there is nothing to bootstrap.")
    if settings.posterior:
        raise WorkbenchError(
            "this report is of maximum likelihood. For the posterior: workbench sample great-depression"
        )
    data = Dataset.choose(settings.series, settings.sample)
    if not all(quarter in data.observables.index for quarter in _NEEDED):
        raise DataError(f"the report needs at least {':'.join(_NEEDED)}. Widen --sample, or use fit and smooth.")
    model = model.with_values(rate_level(data.observables) | dict(model.overrides))
    likelihood = Likelihood(model, data.observables, fixed=settings.fixed)
    stored = None
    if data.is_full or settings.starts is not None:
        estimates = estimate(likelihood, data.description, settings)
        settings.folder.add(FILE, estimates.to_json())
        given, basis = {}, f"The estimates were made in this run, on {data.description}."
    else:
        estimates, stored = Estimates.stored(), stored_for(data.observables)
        given, basis = dict(model.overrides), f"The data are {data.description}. {stored}"
        if changed := [*settings.values, *settings.fixed]:
            basis = f"Set on the command line, without estimating again: {', '.join(changed)}. {basis}"
    if not (data.is_full or stored):
        basis += " They are too few for these parameters, so do not rely on the estimates."

    def history_at(optimum: Mapping[str, Any]) -> History:
        values = (carried_to(data.observables, optimum["params"]) if stored else optimum["params"]) | given
        return History.of(
            likelihood.restrict({n: v for n, v in values.items() if n in likelihood.model.parameter_names})
        )

    histories = [history_at(optimum) for optimum in estimates.compared]
    reproduction = write_report(data, estimates, histories, basis)
    results = {**reproduction.results, "stored_estimates": stored and stored.to_dict()}
    return replace(reproduction, results=results)


def write_report(data: Dataset, estimates: Estimates, histories: list[History], basis: str) -> Reproduction:
    """`histories` are at the maxima compared, the best first."""
    model, smoothed = histories[0].past.solved.model, [history.smoothed for history in histories]
    point, best = model.steady_point(), smoothed[0]
    body, calibration, policy_shock = Report(""), calibration_tables(point), responses.policy_responses(model)
    response_claims = responses.response_table(policy_shock)
    statements = statement_table([findings(each, point["xi"]) for each in smoothed])
    measures = shocks.determination(smoothed, None if data.is_full else Estimates.stored().smoothed_drivers)
    doubtful = shocks.poorly_determined(measures)

    body.heading("Data")
    shares = explained(best)
    rows = [[name, best.labels[name], data.proxies[name], 100 * share] for name, share in shares.items()]
    note = "The draft does not name its series, so each is our choice. All are taken as deviations from their means."
    columns = ("observable", "in the model", "proxy", "% explained")
    body.table("data", Table(f"Observables: {data.description}", columns, rows, [note], ".0f"))

    body.heading("Calibration and steady state")
    body.tables(calibration)
    body.text(
        "'Imposed' marks a figure that is an input, or was used to recover digits that the draft does not print. "
        "Its velocities do not follow from its own definitions; the next two rows show how it seems to have got them."
    )

    body.heading("A monetary policy shock")
    caption = f"The model's part of the draft's Figure 4: responses to a shock of {responses.SIZE}."
    body.figure("figure_4", responses.figure_4(policy_shock), caption)
    body.figure("figure_5", responses.figure_5(policy_shock), "The draft's Figure 5. TFP ignores utilisation.")
    body.table("response_claims", response_claims)
    body.attach("policy_shock", Table.from_frame("Responses", policy_shock))

    body.heading("Estimates")
    spread = _add_estimates(body, estimates)
    body.heading("Fit")
    caption = "The draft's Figure 6. In brackets, the share of each series that is not put down to measurement error."
    body.figure("figure_6", figures.observables_figure(best), caption)
    caption = "The draft's Figure 7. Output and prices are cumulated growth rates, so their errors cumulate too."
    body.figure("figure_7", figures.levels_figure(best, data.means), caption)
    body.heading("The shocks")
    shocks.add_shocks(body, smoothed, measures)
    body.text(
        f"The linear model is stretched. The driver of xi spans {np.ptp(best.variables['f_xi']):.0f} logit units, "
        "because excess reserves are a sliver of deposits in the steady state and were far more in the later 1930s."
    )
    body.heading("What each shock did")
    causes = shocks.add_decomposition(body, smoothed)
    body.heading("The draft's statements")
    body.table("statements", statements)
    counterfactuals, policy_verdict = add_policies(body, histories)

    tables, claims, said = (_verdicts(group) for group in (calibration.values(), [response_claims], [statements]))
    summary = [
        ("Data and estimates.", basis),
        ("Tables 1-4.", f"Of the figures that are not imposed, {tables[AGREES]} agree to the printed digit, "
         f"{tables[CLOSE]} are off in the last, and {tables[DIFFERS]} differ{_named(calibration.values())}."),
        ("Policy shock.", f"{claims['agrees']} of the draft's {claims.total()} statements about the responses agree."),
        ("Maxima.", spread),
        ("Section 3.2.2.", f"Of {said.total()} statements, {said['holds']} hold at all {len(smoothed)} maxima "
         f"compared, {said['fails']} at none, and {said['depends on the maximum']} at some."),
        ("Shocks.", f"{causes} Poorly determined: {', '.join(best.labels[n].lower() for n in doubtful) or 'none'}."),
        ("Counterfactual.", policy_verdict),
    ]  # fmt: skip
    report = Report("The Great Depression: Christiano, Motto and Rostagno (2003)")
    report.items(summary)
    report.extend(body)
    results = {
        "data": data_provenance(best.data) | {"full": data.is_full},
        "loglik": estimates.loglik,
        "nobs": len(best.data),
        "params": estimates.params,
        "optima": estimates.optima,
        "parameter_values": model.overrides,
        "statements": [
            dict(zip(("statement", "test", "found", "holds_at", "verdict"), row, strict=True))
            for row in statements.rows
        ],
        "poorly_determined": [name.removeprefix("f_") for name in doubtful],
        "counterfactual": counterfactuals,
    }
    return Reproduction(report, results, "\n\n".join(f"{lead} {text}" for lead, text in summary))


def _verdicts(tables: Iterable[Table]) -> Counter[str]:
    return Counter(row[-1] for table in tables for row in table.rows)


def _named(tables: Iterable[Table]) -> str:
    differing = ", ".join(row[0] for table in tables for row in table.rows if row[-1] == DIFFERS)
    return differing and f" ({differing})"


def _add_estimates(report: Report, estimates: Estimates) -> str:
    """Returns a verdict on the spread of the maxima."""

    def cell(name: str) -> str:
        if name not in estimates.params:
            return ""
        entry = estimates.params[name]
        aside = entry["remark"] or (f"{entry['se']:.2g}" if entry["se"] and entry["se"] > 0 else "no s.e.")
        return f"{entry['estimate']:.3g} ({'bound' if 'bound' in aside else aside})"

    kinds = {"rho": "rho_", "eta": "eta_", "sd": "stderr_e_", "th0": "th0_", "th1": "th1_", "th2": "th2_"}
    rows = [[shock, *(cell(prefix + shock) for prefix in kinds.values())] for shock in SHOCKS]
    notes = [
        "The draft prints no estimate. Standard errors, in brackets, take the parameters on a bound as known and "
        "describe this one maximum. The data cannot tell eta from the scale of the innovation for theta and ups, "
        "which arrive after the decisions that they bear on; eta = 0 gives the same likelihood.",
        *estimates.notes,
    ]
    title = f"Shock processes and policy responses: log likelihood {estimates.loglik:.2f} on {estimates.data}"
    report.table("estimates", Table(title, ["shock", *kinds], rows, notes))
    errors = [[n[7:], cell(n)] for n in estimates.params if n.startswith("stderr_") and not n.startswith("stderr_e_")]
    note = "The bound is 2% of the series' sd."
    report.table("measurement_errors", Table("Measurement errors", ("observable", "sd"), errors, [note]))
    optima, compared = estimates.optima, estimates.compared
    caption = (
        f"Conclusions are compared at {len(compared)} maxima: the best, and each next that is at least {APART:g} "
        "lower, since closer ones are mostly near copies."
    )
    report.figure("maxima", figures.maxima_figure(optima), caption)
    near = sum(optimum["loglik"] > estimates.loglik - 10 for optimum in optima)
    return (
        f"{sum(optimum['hits'] for optimum in optima)} climbs (seed {estimates.seed}) ended at {len(optima)} points, "
        f"from {optima[-1]['loglik']:.0f} to {estimates.loglik:.2f}; {near} are within 10 of the best, which "
        f"{optima[0]['hits']} reached. A higher one may exist. Those compared go down to {compared[-1]['loglik']:.1f}."
    )
