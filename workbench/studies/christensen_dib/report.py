"""`workbench reproduce christensen-dib`: runs the analysis and lays out its report."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any

from workbench.core.findings import Finding
from workbench.core.tables import Table
from workbench.inference.ml.fit import Fit
from workbench.model.model import Model
from workbench.report.document import Report
from workbench.runs.provenance import data_provenance
from workbench.studies import Reproduction, Settings
from workbench.studies.christensen_dib import figures, published, tables
from workbench.studies.christensen_dib.analysis import MOMENT_PRIOR, REPLICATIONS, Analysis, analyse
from workbench.studies.christensen_dib.comparison import (
    DECOMPOSITIONS,
    Systems,
    largest_gaps,
    published_systems,
    systems_at,
)
from workbench.studies.christensen_dib.usual_signs import SIGNS
from workbench.studies.christensen_dib.verdict import findings


def reproduce(model: Model, settings: Settings) -> Reproduction:
    analysis = analyse(model, settings)
    test, free, usual = analysis.test, analysis.test.unrestricted, analysis.usual
    fits = {"usual": usual, "highest": free} if usual else {"ours": free}
    gaps = {premium: largest_gaps(published_systems(model, premium)) for premium in (1.0, published.PREMIUM)}
    verdict = findings(analysis, gaps)
    results: dict[str, Any] = test.to_dict() | {
        "data": data_provenance(free.likelihood.data),
        "parameter_values": free.likelihood.parameter_values(free.theta),
        "usual_signs": analysis.signed.to_dict(),
        "trends": analysis.trends.to_dict() | {"without_prior": analysis.trends_without_prior.to_dict()},
        "usual": usual and usual.to_dict(),
        "profile": analysis.profile.to_dict(),
        "variants": analysis.variants.to_dict("records"),
        "experiments": {label: found.to_dict() for label, found in analysis.experiments.items()},
        "gaps": {f"S={premium:g}": found for premium, found in gaps.items()},
    }

    report, tests = Report("Christensen and Dib (2008): is there a financial accelerator?"), Report("")
    _add_signed_test(tests, analysis)
    _add_trends(tests, analysis)
    _add_unrestricted(tests, analysis)
    if settings.posterior:
        from workbench.studies.christensen_dib.forecasts import add_forecasts
        from workbench.studies.christensen_dib.posterior import add_posterior

        results["posterior"], sentences = add_posterior(tests, free.likelihood, test, settings)
        results["forecasts"], record = add_forecasts(tests, analysis.signed.test, settings)
        verdict += [Finding("The posterior.", sentences), record]
    report.heading("Verdict")
    report.items([(finding.message, finding.evidence) for finding in verdict])
    report.extend(tests)
    _add_estimates(report, analysis, fits)
    _add_implications(report, model, analysis, fits, gaps)
    _add_data(report, analysis, settings)
    results["verdict"] = [f"{finding.message} {finding.evidence}" for finding in verdict]
    return Reproduction(report, results, "\n\n".join(textwrap.fill(text, 100) for text in results["verdict"]))


def _add_signed_test(report: Report, analysis: Analysis) -> None:
    signed, test = analysis.signed, analysis.signed.test
    report.heading("The test")
    report.text(
        "psi is the elasticity of the external finance premium to leverage, and psi = 0 switches the accelerator off. "
        "Both models are held to the usual signs: on impact, a monetary tightening lowers money growth, net worth, "
        "investment and output. psi cannot be negative, so in a long unfiltered sample the statistic is zero half the "
        "time under the null: the mixture law. Ours is short and filtered, which calls for a bootstrap. That simulates "
        "from the model without an accelerator, filters each sample as the data were filtered, and fits both models "
        "again. docs/maximum-likelihood.md gives its measured size. On the default data and settings it is this "
        f"command: workbench lrtest christensen-dib --null psi=0 --restrictions {SIGNS} --bootstrap {REPLICATIONS}"
    )
    report.warnings(test.warnings)
    report.table("test_signs", test.tables()["test"])
    if test.bootstrap:
        report.figure(
            "bootstrap_signs", test.plot_bootstrap(), "The bootstrap distribution against the asymptotic laws."
        )
    caption = "The log likelihood with the usual signs, maximised over the other parameters."
    report.figure("profile_psi_signs", signed.profile.plot(), caption)
    report.table("interval_psi_signs", signed.profile.tables()["interval_psi"])
    if signed.others:
        report.table("critical_values", tables.critical_values(signed))
    if signed.power:
        report.table("power_signs", tables.power(signed.power))
    report.table("moment_check_signs", test.tables()["moment_check"])
    report.table("variants", tables.variants(analysis.variants))


def _add_trends(report: Report, analysis: Analysis) -> None:
    report.heading("Unfiltered data, with trends")
    report.text(
        "Here nothing is filtered. Each series is the model's variable plus a trend whose second difference is white "
        "noise, with an sd that is estimated. The usual signs still hold. A very persistent cycle can stand in for a "
        f"trend, so a prior of width {MOMENT_PRIOR} keeps each cycle's sd from far exceeding that of its series around "
        "a line. One climb starts near the highest maximum that we know, which a search from the paper's values often "
        "misses. There is no bootstrap here, as it would take longer than all the rest. To run one: workbench lrtest "
        f"christensen-dib --null psi=0 --restrictions {SIGNS} --trend smooth --moment-prior {MOMENT_PRIOR} "
        f"--bootstrap {REPLICATIONS}"
    )
    report.warnings(analysis.trends.unrestricted.warnings)
    report.table("test_trends", analysis.trends.tables()["test"])
    report.table("trends", tables.with_trends(analysis.trends, analysis.trends_without_prior))


def _add_unrestricted(report: Report, analysis: Analysis) -> None:
    test = analysis.test
    report.heading("A caution: the test without the signs")
    report.text(
        "Past some psi, each round from net worth to the price of capital and back is larger than the last. The model "
        "still has a unique solution, but its responses change sign. Left free, the search may end there."
    )
    report.warnings(test.warnings)
    report.table("test", test.tables()["test"])
    if test.bootstrap:
        report.figure(
            "bootstrap", test.plot_bootstrap(), "Without the signs: the bootstrap against the asymptotic laws."
        )
    caption = "The log likelihood without the signs, maximised over the other parameters."
    report.figure("profile_psi", analysis.profile.plot(), caption)
    report.tables(analysis.profile.tables())
    if analysis.experiments:
        report.text(
            "The next table shows what ignoring the filter does. Each truth is the best fit to the data with psi held "
            "at the value shown, with no correction for the filter."
        )
        report.table("size_and_power", tables.rejection_rates(analysis.experiments, test))


def _add_estimates(report: Report, analysis: Analysis, fits: Mapping[str, Fit]) -> None:
    test = analysis.test
    report.heading("Estimates")
    report.text(
        "FA is the model with the accelerator and EstNoFA the one estimated with psi = 0. The paper's log likelihoods "
        "are for its own data, which are not available, so only differences between them compare with ours."
        + " 'Usual' is our maximum with the usual signs, and 'highest' that without them."
        * (len(fits) > 1)
    )
    report.table("table_2_fa", tables.estimates(fits, "FA"))
    report.table("table_2_estnofa", tables.estimates({"ours": test.restricted}, "EstNoFA"))
    report.tables({name: test.tables()[name] for name in ("optima", "optima_null")})


def _add_implications(
    report: Report, model: Model, analysis: Analysis, fits: Mapping[str, Fit], gaps: Mapping[float, Mapping[str, float]]
) -> None:
    paper, restricted = published_systems(model), analysis.test.restricted.estimates.to_dict()
    ours: dict[str, Systems] = {
        label: systems_at(model, fit.estimates.to_dict(), restricted) for label, fit in fits.items()
    }
    nearest = next(iter(ours))
    lines = {**paper, f"FA, our estimates{' (usual)' * (len(ours) > 1)}": ours[nearest]["FA"]}

    report.heading("Impulse responses")
    report.text(
        "FA, NoFA and EstNoFA are drawn at the paper's estimates; NoFA is FA with psi set to zero. The paper finds "
        "that the accelerator amplifies investment's response to the three demand shocks, damps it for the two supply "
        "shocks, and matters little for output. Its curves are not printed as numbers; this table checks that."
    )
    report.table("amplification", tables.amplifications({"paper's estimates": paper, **ours}))
    figures.add_responses(report, model, lines)

    report.heading("Volatilities and correlations")
    report.text(f"'Recomputed' is our calculation at the paper's estimates, and '{nearest}' that at our own.")
    report.table("gaps", tables.gaps(gaps))
    report.table("table_3_data", tables.data_sds(analysis.data))
    sources = {"recomputed": paper, nearest: ours[nearest]}
    report.table("table_3a", tables.model_sds(sources, relative=False))
    report.table("table_3b", tables.model_sds(sources, relative=True))
    figures.add_correlations(report, model, lines, analysis.data)

    report.heading("Variance decompositions")
    for number in DECOMPOSITIONS:
        report.table(f"table_{number}", tables.decomposition_beside_paper(paper, number))
        report.table(f"table_{number}_ours", tables.decomposition_at({nearest: ours[nearest]}, number))


def _add_data(report: Report, analysis: Analysis, settings: Settings) -> None:
    likelihood = analysis.test.unrestricted.likelihood
    report.heading("Data and settings")
    report.text(
        "Output is real GDP less government purchases, investment is real gross private investment, and money is the "
        "monetary base over the GDP deflator, each per person over 16 and in logs. The rate is the three-month "
        "Treasury bill's, and inflation the deflator's. All are HP-filtered (1600) over the sample. "
        f"Source: {analysis.data.attrs.get('source', 'the shipped series')}. Seed {settings.seed}; "
        f"S = {likelihood.model.parameters()['S']:g}; data hash {data_provenance(likelihood.data)['sha256'][:12]}."
    )
    bounds = list(zip(likelihood.names, likelihood.lower, likelihood.upper, strict=True))
    report.table(
        "bounds", Table("Bounds of the search (the paper states none)", ("parameter", "lower", "upper"), bounds)
    )
    report.attach("observables", Table.from_frame("Observables", analysis.data, "date"))
