"""A posterior's part of a report."""

from __future__ import annotations

import math
from html import escape

from workbench.core.errors import counted
from workbench.core.presentation import as_warning
from workbench.core.tables import Table
from workbench.inference.bayes.comparison import BayesFactor
from workbench.inference.bayes.result import Posterior, PriorMass
from workbench.inference.bayes.sensitivity import SENSITIVE, Sensitivity
from workbench.likelihood.likelihood import Likelihood
from workbench.report import adequacy
from workbench.report.document import Report

_LISTED_MODES = 8


def add_posterior_summary(report: Report, posterior: Posterior) -> None:
    """The verdict on convergence first, then the tables and the figures of the draws."""
    lead, _, rest = posterior.status.partition(" after ")
    report.text(f"after {rest}", lead)
    report.warnings(posterior.warnings)
    if posterior.mode_note:
        report.text(posterior.mode_note)
    report.heading("Priors and posterior")
    report.tables(posterior.tables())
    report.attach("statistics", Table.from_frame("Statistics", posterior.statistics, "parameter"))
    report.figure("densities", posterior.plot_densities(), "Prior and posterior densities.")
    report.heading("Convergence")
    caption = "Each ensemble's median (thick) and its 5% and 95% points (thin), over windows of steps after warm-up."
    report.figure("traces", posterior.plot_traces(), caption)
    caption = "Where each ensemble's draws rank among all the draws. Ensembles that agree give flat lines at one."
    report.figure("ranks", posterior.plot_ranks(), caption)


def factor_tables(factor: BayesFactor) -> dict[str, Table]:
    first, second = factor.model.log_marginal, factor.against.log_marginal
    rows = [
        ["bridge sampling", first.bridge, second.bridge, factor.log, factor.se],
        ["modified harmonic mean", first.harmonic, second.harmonic, first.harmonic - second.harmonic, None],
        ["Laplace", first.laplace, second.laplace, first.laplace - second.laplace, None],
    ]
    columns = ("log marginal likelihood", factor.model.likelihood.model.name, factor.rival, "log Bayes factor", "s.e.")
    return {"bayes_factor": Table(f"Bayes factor: {factor.evidence}", columns, rows, number_format=".3f")}


def sensitivity_tables(sensitivity: Sensitivity) -> dict[str, Table]:
    found, reading = sensitivity.statistics, sensitivity.reading
    weak = ", ".join(found.index[found["strength"] < 1])
    notes = [
        f"Without priors, such data would say less than the prior does about {weak}." if weak else "",
        f"The first two columns say how far a posterior moves as all the priors, or the likelihood, are raised to a "
        f"power; above {SENSITIVE} counts. With 'both', the two conflict or are about as informative.",
        "Strength is the prior's sd over the standard error that such data would give without priors, at the heaviest "
        "mode. It is 0 if the parameter is not identified. If it is much higher alone, with the others known, then "
        "they can stand in for it.",
    ]
    rows = [[name, prior, lik, reading[name], *strengths] for name, prior, lik, *strengths in found.itertuples()]
    columns = ("parameter", "to the priors", "to the likelihood", "answers to", "strength", "alone")
    title = "What each parameter owes to the data and to the priors"
    return {"sensitivity": Table(title, columns, rows, list(filter(None, notes)), ".2f", unnamed=["answers to"])}


def summary(posterior: Posterior) -> str:
    return "\n\n".join([posterior.status, *map(as_warning, posterior.warnings), *map(str, tables(posterior).values())])


def html(posterior: Posterior) -> str:
    opening = (f"<p>{escape(text)}</p>" for text in (posterior.status, *map(as_warning, posterior.warnings)))
    return "\n".join([*opening, *(table.to_html() for table in tables(posterior).values())])


def tables(posterior: Posterior) -> dict[str, Table]:
    shown = ["mode", "mean", "sd", "q05", "q95", "ess_bulk", "r_hat"]
    rows = [
        [name, prior["shape"], prior["mean"], prior["sd"], *posterior.statistics.loc[name, shown]]
        for name, prior in posterior.prior_summary.items()
    ]
    columns = ("parameter", "prior", "prior mean", "prior sd", "mode", "mean", "sd", "5%", "95%", "ESS", "R-hat")
    held = "".join(f", {name} = {value:g}" for name, value in posterior.fixed.items())
    title = f"Posterior over {posterior.nobs} periods{held}, with priors from {posterior.prior_source}"
    title = title if posterior.converged else f"NOT CONVERGED. {title}"
    return {
        "posterior": Table(title, columns, rows, posterior.notes, ".3g", {"ESS": ".0f", "R-hat": ".3f"}, ["prior"]),
        "modes": _modes_table(posterior),
        "marginal_likelihood": _marginal_table(posterior),
        **(adequacy.tables(posterior.adequacy) if posterior.adequacy else {}),
    }


def _modes_table(posterior: Posterior) -> Table:
    rows = []
    for rank, mode in enumerate(posterior.modes[:_LISTED_MODES], start=1):
        where = ", ".join(f"{name} {mode.theta[posterior.names.index(name)]:.3g}" for name in mode.telling)
        remark = "" if mode.regular else "flat, or at the edge of the valid region"
        rows.append([rank, 100 * mode.share, mode.loglik, where, remark])
    notes = ["These are peaks in the sampler's log and logit coordinates, so they differ a little from the mode above."]
    if rest := posterior.modes[_LISTED_MODES:]:
        notes.append(f"The other {counted(len(rest), 'mode')}: {sum(mode.share for mode in rest):.1%} of the draws.")
    return Table("Separate modes", ("mode", "% of draws", "log likelihood", "differs most in", ""), rows, notes, ".2f")


def rescaling_note(mass: PriorMass, likelihood: Likelihood | None) -> str:
    if math.isnan(mass.valid_share):
        return "No draw from the prior has a valid solution, so the prior cannot be rescaled to that region."
    if math.isnan(mass.log_moment_mass):
        return "Too few draws from the priors come near the data's moments for the prior on those to be rescaled."
    restricted = " that meets the restrictions" * bool(likelihood and likelihood.model.file.restrictions)
    weighted = ", and for the prior on moments," * bool(mass.log_moment_mass)
    return (
        f"{mass.bounds_share:.1%} of the prior is within the bounds, and {mass.valid_share:.1%} of that has a "
        f"unique stable solution{restricted}. Rescaling it to that region{weighted} adds {mass.renormalisation:.3f} "
        "to each figure. Dynare leaves that out."
    )


def _marginal_table(posterior: Posterior) -> Table:
    found, unscaled = posterior.log_marginal, posterior.log_marginal.dynare_scale
    rows = [
        ["bridge sampling", found.bridge, found.bridge_se, unscaled["bridge"]],
        ["modified harmonic mean", found.harmonic, None, unscaled["harmonic"]],
        ["Laplace", found.laplace, None, unscaled["laplace"]],
    ]
    notes = [rescaling_note(found.prior_mass, posterior._likelihood)]
    if math.isnan(found.laplace) and not math.isnan(found.renormalisation):
        notes.append("Laplace's approximation does not exist: a mode is flat or at the edge of the valid region.")
    if max(abs(found.harmonic - found.bridge), abs(found.laplace - found.bridge)) > 0.5:
        notes.append("Report the bridge estimate: the others work best for one nearly normal mode.")
    return Table("Log marginal likelihood", ("method", "estimate", "s.e.", "on Dynare's scale"), rows, notes, ".3f")
