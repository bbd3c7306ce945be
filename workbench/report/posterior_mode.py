"""A posterior mode's part of a report."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from workbench.core.tables import Table
from workbench.inference.bayes.posterior_mode import PosteriorMode
from workbench.optimize.space import most_different
from workbench.report import adequacy, plotting
from workbench.report.document import Report
from workbench.report.posterior import rescaling_note
from workbench.report.posterior_plots import parameter_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED_PEAKS = 8
_SHOWN_DEPTH = 30  # log points below the mode, at most


def add_mode(report: Report, mode: PosteriorMode) -> None:
    report.warnings(mode.warnings)
    report.tables(mode.tables())
    caption = (
        "Log points from the value at the mode (dotted), along each parameter with the others held. Where the "
        "likelihood peaks elsewhere or is level, the prior sets the mode. A line ends where there is no valid solution."
    )
    report.figure("slices", mode.plot_slices(), caption)


def tables(mode: PosteriorMode) -> dict[str, Table]:
    likelihood = mode.likelihood
    rows = [
        [name, prior.shape, prior.mean, prior.sd, value, sd, mode.remarks.get(name, "")]
        for (name, prior), value, sd in zip(mode.priors.items(), mode.theta, mode.sd, strict=True)
    ]
    held = "".join(f", {name} = {value:g}" for name, value in likelihood.fixed.items())
    title = (
        f"Log posterior {mode.logpost:.4f} at the mode, over {likelihood.nobs} periods{held}, "
        f"with priors from {mode.priors.source}"
    )
    columns = ("parameter", "prior", "prior mean", "prior sd", "mode", "sd", "")
    found = {"mode": Table(title, columns, rows, mode.notes, unnamed=["prior"])}
    if not math.isnan(mode.laplace_dynare):
        found["marginal_likelihood"] = Table(
            "Log marginal likelihood",
            ("method", "estimate", "on Dynare's scale"),
            [["Laplace", mode.laplace, mode.laplace_dynare]],
            [rescaling_note(mode.prior_mass, likelihood)],
            ".3f",
        )
    return found | {"optima": _peaks_table(mode), **adequacy.tables(mode.adequacy)}


def _peaks_table(mode: PosteriorMode) -> Table:
    names, spreads, rows = mode.names, np.array([prior.spread for prior in mode.priors.values()]), []
    for rank, peak in enumerate(mode.optima[:_LISTED_PEAKS], start=1):
        telling = most_different(names, (peak.theta - mode.theta) / spreads) if rank > 1 else ()
        where = ", ".join(f"{name} {peak.theta[names.index(name)]:.3g}" for name in telling)
        remark = "on a restriction" if peak.on_edge else "" if peak.converged else "not converged"
        rows.append([rank, peak.value, peak.hits, where, remark])
    rest = mode.optima[_LISTED_PEAKS:]
    notes = [f"{sum(peak.hits for peak in rest)} more climbs ended at {len(rest)} lower points."] if rest else []
    return Table("Distinct peaks", ("peak", "log posterior", "hits", "differs most in", ""), rows, notes, ".3f")


def slices(mode: PosteriorMode) -> Figure:
    figure, axes = parameter_panels(mode.names)
    for panel, points, value in zip(axes, mode.slices, mode.theta, strict=True):
        heights = points[:, 1:] - [mode.loglik, mode.logpost]
        heights = np.where(heights > -_SHOWN_DEPTH, heights, math.nan)
        panel.plot(points[:, 0], heights[:, 1], label="log posterior", **plotting.line_style(0))
        panel.plot(points[:, 0], heights[:, 0], label="log likelihood", **plotting.line_style(1))
        panel.axvline(value, color=plotting.GREY, linewidth=0.8, linestyle=":")
    plotting.shared_legend(figure)
    return figure
