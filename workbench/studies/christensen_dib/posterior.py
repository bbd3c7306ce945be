"""The Bayesian view of the paper's question: a Bayes factor for psi = 0, under two sets of priors."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from workbench.estimation.likelihood import Likelihood
from workbench.estimation.likelihood_ratio import LRTest
from workbench.estimation.posterior import sample
from workbench.estimation.posterior.comparison import BayesFactor, bayes_factor
from workbench.report.document import Report
from workbench.studies import Settings
from workbench.tables import Table

PRIORS = {"baseline": "christensen-dib", "loose": "christensen-dib-loose"}


def add_posterior(
    report: Report, likelihood: Likelihood, test: LRTest, settings: Settings
) -> tuple[dict[str, Any], str]:
    """Adds the section. Returns its JSON and its verdict."""
    factors = {label: _compare(likelihood, test, label, settings) for label in PRIORS}
    verdict = _verdict(factors, test)
    report.heading("The posterior and the Bayes factor")
    report.text(verdict)
    report.table("bayes_factors", _comparison(factors, test))
    report.text(
        "The paper has no priors. Both sets are our choices, with their reasons in priors/christensen-dib.toml and "
        "priors/christensen-dib-loose.toml. The likelihood ratio compares the two models' highest points, however "
        "implausible or narrow. The Bayes factor compares their average likelihoods under the priors, so it depends "
        "on the priors however long the sample is."
    )
    for label, factor in factors.items():
        tables, free = factor.model.tables(), factor.model
        report.text(f"{free.status} With {test.hypothesis}: {factor.against.status}", f"{label.capitalize()} priors.")
        report.table(f"posterior_{label}", tables["posterior"])
        report.table(f"posterior_modes_{label}", replace(tables["modes"], title=f"Separate modes, {label} priors"))
        report.attach(f"posterior_{label}_null", factor.against.tables()["posterior"])
        report.attach(f"marginal_likelihood_{label}", factor.tables()["bayes_factor"])
        report.figure(f"posterior_{label}", free.plot_densities(), f"The {label} priors and their posterior.")
    results = {
        label: {"bayes_factor": f.to_dict(), "unrestricted": f.model.to_dict(), "restricted": f.against.to_dict()}
        for label, f in factors.items()
    }
    return results, verdict


def _compare(likelihood: Likelihood, test: LRTest, label: str, settings: Settings) -> BayesFactor:
    workers, posteriors = settings.workers, []
    for name, model in ((label, likelihood), (f"{label}-null", likelihood.restrict(test.null))):
        posterior = sample(
            model,
            PRIORS[label],
            starts=settings.starts,
            checkpoint=settings.folder.checkpoint(f"checkpoint-{name}.npz"),
            seed=settings.seed,
            jobs=workers.jobs,
            scheduler=workers.scheduler,
            progress=workers.progress,
        )
        posterior.to_netcdf(settings.folder.path / f"posterior-{name}.nc")
        posteriors.append(posterior)
    return bayes_factor(*posteriors)


def _comparison(factors: dict[str, BayesFactor], test: LRTest) -> Table:
    law, p = ("bootstrap", test.p_bootstrap) if test.bootstrap else ("asymptotic", test.p_boundary or test.p_chi2)
    rows: list[list[Any]] = [
        [
            "likelihood ratio",
            test.unrestricted.loglik,
            test.restricted.loglik,
            test.statistic,
            None,
            f"{law} p = {p:.2g}",
        ]
    ]
    for label, factor in factors.items():
        free, held = factor.model.log_marginal.bridge, factor.against.log_marginal.bridge
        rows.append([f"Bayes factor, {label} priors", free, held, 2 * factor.log, 2 * factor.se, factor.evidence])
    note = (
        "The first row has maximised log likelihoods. The others have log marginal likelihoods by bridge sampling, "
        "with each prior rescaled to its bounds and to the region with a unique stable solution. The words follow "
        "Kass and Raftery (1995)."
    )
    columns = ("", "free", test.hypothesis, "2 × difference", "s.e.", "reading")
    return Table(f"The evidence on {test.hypothesis}", columns, rows, [note], ".2f")


def _verdict(factors: dict[str, BayesFactor], test: LRTest) -> str:
    if late := [label for label, factor in factors.items() if not factor.converged]:
        return f"The sampler has not converged under the {' and '.join(late)} priors, so there is no Bayesian verdict."
    odds = [
        f"{_odds(factor.log)} {'against' if factor.log > 0 else 'for'} {test.hypothesis} under the {label} priors"
        for label, factor in factors.items()
    ]
    psi = [factor.model.statistics.loc["psi"] for factor in factors.values()]
    medians = " and ".join(f"{row['median']:.2g} ({row['q05']:.2g} to {row['q95']:.2g})" for row in psi)
    differ = len({factor.log > 0 for factor in factors.values()}) > 1
    return (
        f"The Bayes factor is {' and '.join(odds)}{', so the answer depends on the priors' * differ}. "
        f"The posterior medians of psi, with 90% intervals, are {medians}."
    )


def _odds(log: float) -> str:
    return f"{float(f'{math.exp(abs(log)):.2g}'):,g} to 1" if abs(log) < 13 else f"exp({abs(log):.0f}) to 1"
