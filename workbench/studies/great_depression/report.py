"""`reproduce great-depression`: what caused the slump, whether money could have averted it, and the draft."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from workbench.analysis.basis import Basis
from workbench.analysis.counterfactual import rerun
from workbench.analysis.history import History
from workbench.core.errors import DataError, WorkbenchError, WorkbenchWarning
from workbench.core.parallel import one_blas_thread
from workbench.core.tables import Table
from workbench.inference.bayes.arviz_adapter import netcdf_bytes
from workbench.likelihood.adequacy import adequacy_at
from workbench.likelihood.likelihood import Likelihood
from workbench.model.model import Model
from workbench.report import adequacy
from workbench.report.document import Report
from workbench.runs.provenance import data_provenance
from workbench.statespace.moments import shares
from workbench.studies import Reproduction, Settings
from workbench.studies.great_depression import draws, estimates, figures, policies, responses, shocks, verdict
from workbench.studies.great_depression.calibration import AGREES, CLOSE, DIFFERS, calibration_tables
from workbench.studies.great_depression.datasets import Dataset
from workbench.studies.great_depression.draws import Draws
from workbench.studies.great_depression.estimates import DRIVERS, SHOCKS, Estimates, carried_to, rate_level
from workbench.studies.great_depression.experiments import M1, PLANS, START, feedback, strongest_feedback
from workbench.studies.great_depression.history import explained
from workbench.studies.great_depression.maximum import KINDS, add_maximum, symptoms
from workbench.studies.great_depression.statements import DRAFT_NOTE, statement_table, statements_json
from workbench.studies.great_depression.story import Story
from workbench.studies.great_depression.verdict import Answer

_NEEDED = ("1928Q1", "1937Q4")  # the statements and the counterfactual speak of these years
# Draws for the history, and for the policies, which cost a second each.
_DRAWS, _FEW_DRAWS = (400, 200), (100, 40)


def reproduce(model: Model, settings: Settings) -> Reproduction:
    """Estimates on the full data. On the shipped series it uses the stored draws; `starts` reruns the maximum."""
    if settings.bootstrap:
        raise WorkbenchError("great-depression tests no hypothesis, so there is nothing to bootstrap.")
    data = Dataset.choose(settings.series, settings.sample)
    if not all(quarter in data.observables.index for quarter in _NEEDED):
        raise DataError(f"the report needs at least {':'.join(_NEEDED)}. Widen --sample, or use fit and smooth.")
    model = model.with_values(rate_level(data.observables) | dict(model.overrides))
    likelihood = Likelihood(model, data.observables, fixed=settings.fixed)
    given = {} if data.is_full else dict(model.overrides)  # without estimating, what is set is held

    def at(values: Mapping[str, float]) -> Likelihood:
        known = {name: value for name, value in values.items() if name in likelihood.model.parameter_names}
        return Likelihood(likelihood.model.with_values(known | given), likelihood.data, fixed=settings.fixed)

    def answer(sampled: Draws, counts: tuple[int, int], promises: Sequence[int | None]) -> tuple[Answer, Basis]:
        mode, frame = (carried_to(likelihood.data, it) for it in (pd.DataFrame([sampled.mode]), sampled.frame))
        basis = Basis.of(at(mode.iloc[0].to_dict()), seed=settings.seed, workers=settings.workers)
        frame = frame[[name for name in frame if name in likelihood.names and name not in given]]
        story, outcomes = (
            Story.of(basis.drawing(frame, counts[0])),
            policies.run_policies(basis.drawing(frame, counts[1]), promises),
        )
        return Answer(sampled, story, outcomes, symptoms(History.of(basis))), basis

    with warnings.catch_warnings(), one_blas_thread():
        # The report says both.
        warnings.filterwarnings("ignore", ".*so the observables are|NOT CONVERGED", WorkbenchWarning)
        if data.is_full or settings.starts is not None:
            maximum = estimates.estimate(likelihood, data.description, settings)
            settings.folder.add(estimates.FILE, maximum.to_json())
        else:
            maximum = Estimates.stored()
        results: dict[str, Any] = {"stored_estimates": None}
        if data.is_full:
            posterior = draws.sample_at(likelihood, draws.WIDTH, settings)
            first, others = Draws.of(posterior, data.description, settings.seed), []
            main, basis = answer(first, _DRAWS, policies.PROMISES)
            for width in draws.OTHER_WIDTHS:
                try:
                    other = Draws.of(draws.sample_at(likelihood, width, settings), data.description, settings.seed)
                    others.append(answer(other, _FEW_DRAWS, [None])[0])
                except WorkbenchError as error:
                    warnings.warn(
                        f"the width {width} is left out of the report: {error}", WorkbenchWarning, stacklevel=1
                    )
            medians = main.story.variables.quantiles["median"][DRIVERS].round(5).to_dict("list")
            settings.folder.add(draws.FILE, replace(first, drivers=medians).to_json())
            settings.folder.add("posterior.nc", netcdf_bytes(posterior.to_arviz()))
            results["posterior"], origin = posterior.to_dict(), f"The posterior was sampled on {data.description}."
            if (heaviest := max(mode.share for mode in posterior.modes)) < 0.95:
                origin += f" It has several modes, of which the heaviest has {heaviest:.0%} of the draws."
        else:
            (main, basis), others = answer(Draws.stored(), _FEW_DRAWS, policies.PROMISES), []
            stored = draws.stored_posterior(data.observables)
            results["stored_estimates"], origin = stored.to_dict(), f"The data are {data.description}. {stored}."
            origin += " These series are too few to rely on the maximum that was searched for." * (
                settings.starts is not None
            )
        if changed := ", ".join([*settings.values, *settings.fixed]):
            origin = f"Set on the command line{', without estimating again' * (not data.is_full)}: {changed}. {origin}"
        summary = verdict.opening(main, others, origin)
        report = Report("The Great Depression: Christiano, Motto and Rostagno (2003)")
        report.items(summary)
        results |= _add_answer(report, main, others, basis)
        results |= _add_estimates(report, data, main, basis, results.get("posterior", {}).get("notes", ()))
        _add_draft(report, main, basis.point.model)
        report.heading("The draft's unrestricted maximum")
        values = carried_to(likelihood.data, pd.DataFrame([maximum.best])).iloc[0].to_dict()
        results["maximum"] = add_maximum(report, maximum, at(values), dict(main.symptoms))
    results["counterfactual"]["m1_held_by_maximum"] = results["maximum"].pop("m1_held")
    results |= {
        "data": data_provenance(likelihood.data) | {"full": data.is_full},
        "loglik": maximum.loglik,
        "nobs": len(likelihood.data),
        "params": maximum.params,
        "optima": maximum.optima,
        "parameter_values": basis.point.model.overrides,
        "statements": statements_json(main.story.draft, main.story.draws),
    }
    return Reproduction(report, results, "\n\n".join(f"{lead} {text}" for lead, text in summary))


def _add_answer(report: Report, main: Answer, others: list[Answer], basis: Basis) -> dict[str, Any]:
    story, history = main.story, History.of(basis)
    full = policies.feasible(main.outcomes)
    report.heading("Would easier money have averted the Depression?")
    report.text(
        f"The draft announces this experiment and does not run it. From {START} the Federal Reserve adds to its "
        "estimated policy a path of base growth, announces it, is believed, and revises it after each surprise. The "
        "interbank rate may never be below zero, nor be expected to. The first policy minimises the squared "
        "gaps of the rate and of M1, whose trend is the sample's mean growth of nominal output. The other two minimise "
        "those of output, inflation and the rate: one in answer to the two money-demand shocks only, and one in "
        "answer to everything. History is left as estimated, with the negative rates that agents expected in it; the "
        "row after it shows what the bound alone changes."
    )
    if full.keys() & PLANS:
        report.table("policies", policies.outcomes_table(main.outcomes))
        caption = (
            "Medians and pointwise 90% bands, over the parameters and the shocks together. A plan may tighten at "
            "first, to leave room for more money later without a negative rate."
        )
        report.figure(
            "counterfactual",
            figures.counterfactual_figure(
                next(iter(full.values())).without_policy.bands,
                {name: it.bands for name, it in full.items() if name in PLANS},
            ),
            caption,
        )
        report.table("promises", policies.promises_table(main.outcomes))
    report.heading("The shocks")
    doubtful = shocks.add_shocks(report, basis, story.smoothed, story.variables)
    report.text(
        f"The linear model is stretched. Banks' shock spans {np.ptp(story.smoothed.variables['f_xi']):.0f} logit "
        "units, because excess reserves are a sliver of deposits in the steady state and were far more in the later "
        "1930s."
    )
    report.heading("What each group of shocks did")
    decomposition = shocks.add_decomposition(report, story)
    report.heading("The published conclusions")
    note = (
        "From the abstract of ECB Working Paper 326 (2004), in our words, with the first two in steps. "
        "That model has eight shocks, so a failure here is not a failure to replicate it."
    )
    report.table("published", statement_table("The conclusions of the published version", main.published, note))
    if others:
        report.heading("How much the prior on moments matters")
        report.table("sensitivity", verdict.sensitivity_table([main, *others]))
    outcomes = {"history": next(iter(full.values())).without_policy, **full} if full else {}
    earlier_name = {"M1 held on trend": full[M1].to_dict()} if M1 in full else {}
    return {
        "counterfactual": {
            "outcomes": {name: outcome.to_dict() for name, outcome in outcomes.items()} | earlier_name,
            "bands": {name: outcome.bands.to_dict() for name, outcome in outcomes.items()},
            "by_promise": {
                name: {
                    promise: main.outcomes[name, promise].to_dict()
                    for other, promise in main.outcomes
                    if promise and other == name
                }
                for name in full
            },
            "strongest_feedback": strongest_feedback(
                lambda it: rerun(history, **feedback(it)).variables["rate"][START:].min()
            ),
        },
        "dates": [str(date) for date in story.smoothed.data.index],
        "bands": {"variables": {name: bands for name, bands in story.variables.to_dict().items() if name in DRIVERS}},
        "poorly_determined": [name.removeprefix("f_") for name in doubtful],
        "episodes": decomposition,
        "published": statements_json(main.published, story.draws),
        "sensitivity": [answer.to_dict() for answer in (main, *others)],
    }


def _add_estimates(report: Report, data: Dataset, main: Answer, basis: Basis, caveats: Sequence[str]) -> dict[str, Any]:
    assert basis.likelihood
    smoothed, frame = main.story.smoothed, main.draws.frame

    def cell(name: str) -> str:
        return f"{frame[name].median():.3g} ({frame[name].std():.2g})" if name in frame else ""

    report.heading("Data, estimates and fit")
    rows = [
        [name, smoothed.labels[name], data.proxies[name], 100 * share] for name, share in explained(smoothed).items()
    ]
    note = "The draft does not name its series, so each is our choice. All are taken as deviations from their means."
    columns = ("observable", "in the model", "proxy", "% explained")
    report.table("data", Table(f"Observables: {data.description}", columns, rows, [note], ".0f"))
    notes = [
        "The priors and their reasons are in priors/great-depression.toml. They are multiplied by a normal prior "
        f"of sd {main.draws.width:g} on each observable's log(model sd / data sd), which uses the data a second time.",
        main.draws.status,
        " ".join(note for note in caveats if "prior of sd" not in note),
    ]
    rows = [[shock, *(cell(prefix + shock) for prefix in KINDS.values())] for shock in SHOCKS]
    title = f"Shock processes and policy responses: posterior median (sd) on {main.draws.data}"
    report.table("posterior", Table(title, ["shock", *KINDS], rows, list(filter(None, notes))))
    report.tables(adequacy.tables(fit := adequacy_at(basis.likelihood, basis.values)))
    worst, system = main.symptoms["worst_observable"], basis.point.system
    sources, check = shares(system.variance_decomposition()).loc[worst], fit.moment_check[worst]
    if check.expected_sd and check.data_sd:
        report.text(
            f"The largest ratio is that of {worst}, although the prior on moments charges "
            f"{(np.log(main.symptoms['sd_ratio']) / (main.draws.width or np.inf)) ** 2 / 2:.0f} log points for it. "
            f"{smoothed.labels[sources.idxmax()]} makes up {sources.max():.0f}% of that variance. Part of it is "
            f"too slow to show in {len(smoothed.data)} quarters, over which the model expects "
            f"{check.expected_sd / check.data_sd:.1f} times the data's sd."
        )
    caption = "The draft's Figure 6, at the mode. In brackets, the share of each series that is not measurement error."
    report.figure("figure_6", figures.observables_figure(smoothed), caption)
    caption = "The draft's Figure 7. Output and prices are cumulated growth rates, so their errors cumulate too."
    report.figure("figure_7", figures.levels_figure(smoothed, data.means), caption)
    return fit.to_dict()


def _add_draft(report: Report, main: Answer, model: Model) -> None:
    calibration, policy_shock = calibration_tables(model.steady_point()), responses.policy_responses(model)
    claims, statements = (
        responses.response_table(policy_shock),
        statement_table("The statements of section 3.2.2", main.story.draft, DRAFT_NOTE),
    )
    tables, agreed, said = (
        Counter(row[-1] for table in some for row in table.rows)
        for some in (calibration.values(), [claims], [statements])
    )
    differing = ", ".join(row[0] for table in calibration.values() for row in table.rows if row[-1] == DIFFERS)
    report.heading("The draft's statements")
    report.text(
        f"Of {said.total()} statements, {said['holds']} hold, {said['fails']} fail and {said['uncertain']} are "
        "uncertain."
    )
    report.table("statements", statements)
    report.heading("Calibration and steady state")
    report.text(
        f"Of the figures that are not imposed, {tables[AGREES]} agree to the printed digit, {tables[CLOSE]} are off in "
        f"the last, and {tables[DIFFERS]} differ{differing and f' ({differing})'}. 'Imposed' marks a figure that is an "
        "input, or was used to recover digits that the draft does not print. Its velocities do not follow from its own "
        "definitions; the two rows after them show how it seems to have got them."
    )
    report.tables(calibration)
    report.heading("A monetary policy shock")
    report.text(f"{agreed['agrees']} of the draft's {agreed.total()} statements about the responses agree.")
    caption = f"The model's part of the draft's Figure 4: responses to a shock of {responses.SIZE}."
    report.figure("figure_4", responses.figure_4(policy_shock), caption)
    report.figure("figure_5", responses.figure_5(policy_shock), "The draft's Figure 5. TFP ignores utilisation.")
    report.table("response_claims", claims)
    report.attach("policy_shock", Table.from_frame("Responses", policy_shock))
