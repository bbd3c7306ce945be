"""A comparison's verdict, tables and figures."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from workbench.analysis.comparison import Comparison, Run
from workbench.core.errors import WorkbenchError, suggestion
from workbench.core.tables import Table
from workbench.inference.bayes.comparison import strength_of
from workbench.inference.bayes.posterior_mode import PosteriorMode
from workbench.inference.bayes.result import Posterior
from workbench.report import paths, plotting
from workbench.report.document import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIE = 0.05
_ROUNDING = 1e-12  # of a shock's largest response


def add_comparison(report: Report, comparison: Comparison, variables: Sequence[str]) -> None:
    report.text(verdict(comparison))
    report.warnings(comparison.warnings)
    report.tables(tables(comparison))
    report.attach("estimates_values", Table.from_frame("Estimates", comparison.estimates, "parameter"))
    report.attach("estimates_se", Table.from_frame("Standard errors", comparison.se, "parameter"))
    found = comparison.responses.values()
    moving = Counter(shock for it in found for shock, frame in it.responses.items() if frame.any(axis=None))
    banded = " Posteriors are drawn at their modes, with 90% bands." * any(it.bands for it in found)
    shared = [shock for shock, count in moving.items() if count > 1] if variables or _shared(comparison) else []
    if not shared:
        report.text("The models share no shock and variable by name, so no responses are overlaid.")
    for shock in shared:
        caption = f"Responses to {shock}, of one standard deviation as each run estimates it.{banded}"
        report.figure(f"irf_{shock}", plot(comparison, shock, variables), caption)


def verdict(comparison: Comparison) -> str:
    criteria = comparison.criteria
    if "aic" in criteria:
        (aic, by_aic), (bic, by_bic) = (_lead(comparison, key) for key in ("aic", "bic"))
        if max(by_aic, by_bic) < _TIE:
            return "AIC and BIC cannot tell the best two runs apart."
        if aic == bic:
            return f"AIC and BIC both prefer {aic}, by {by_aic:.1f} and {by_bic:.1f}."
        return f"The criteria disagree: AIC prefers {aic}, by {by_aic:.1f}, and BIC prefers {bic}, by {by_bic:.1f}."
    if "probability" not in criteria or criteria["probability"].isna().any():
        return "The runs are not ranked."
    best, second = criteria["log_marginal"].sort_values(ascending=False, kind="stable").index[:2]
    log = criteria.at[best, "log_marginal"] - criteria.at[second, "log_marginal"]
    if log <= max(2 * math.hypot(*criteria.loc[[best, second], "se"]), _TIE):
        return f"The data cannot tell {best} from {second}: their marginal likelihoods agree within their errors."
    return (
        f"The data favour {best}, with a posterior probability of {criteria.at[best, 'probability']:.3f}. The log "
        f"Bayes factor against {second} is {log:.2f}, which is {strength_of(log)} evidence."
    )


def _lead(comparison: Comparison, key: str) -> tuple[str, float]:
    ordered = comparison.criteria[key].sort_values(kind="stable")
    return ordered.index[0], ordered.iloc[1] - ordered.iloc[0]


def tables(comparison: Comparison) -> dict[str, Table]:
    criteria, found = comparison.criteria, {}
    if "aic" in criteria:
        note = "Lower is better. Parameters on a bound are counted; a direction that is not identified is not."
        rows = [list(row) for row in criteria.itertuples()]
        columns = ("run", "log likelihood", "parameters", "AIC", "BIC")
        found["criteria"] = Table("Information criteria", columns, rows, [note], ".2f")
    elif "probability" in criteria:
        methods = ["bridge" if isinstance(run, Posterior) else "Laplace" for run in comparison.runs.values()]
        notes = [
            "The runs are equally probable beforehand. The odds depend on each one's priors, however long the data."
        ]
        if "Laplace" in methods:
            notes.append("Laplace's figure has an error of its own, which is not in the s.e.")
        rows = [[name, method, *row] for (name, *row), method in zip(criteria.itertuples(), methods, strict=True)]
        headings = ("run", "method", "log marginal likelihood", "s.e.", "probability")
        found["odds"] = Table("Posterior odds", headings, rows, notes, ".3f", unnamed=["method"])
    return found | {"estimates": _estimates_table(comparison)}


def _estimates_table(comparison: Comparison) -> Table:
    def cell(name: str, label: str, run: Run) -> str | None:
        value, se = comparison.estimates.at[name, label], comparison.se.at[name, label]
        spread = " (held)" if name in run.fixed else "" if math.isnan(se) else f" ({se:.2g})"
        return None if math.isnan(value) else f"{value:.4g}{spread}"

    runs = comparison.runs
    rows = [[name, *(cell(name, *pair) for pair in runs.items())] for name in comparison.estimates.index]
    kinds = {Posterior: "posterior means (sd)", PosteriorMode: "posterior modes (sd)"}
    shown = {label: kinds.get(type(run), "estimates (s.e.)") for label, run in runs.items()}
    legend = "; ".join(
        f"{', '.join(it for it in shown if shown[it] == kind)}: {kind}" for kind in dict.fromkeys(shown.values())
    )
    note = f"{legend}. A dash marks a parameter that the run did not estimate."
    return Table("Estimates", ["parameter", *runs], rows, [note, *comparison.notes])


def _shared(comparison: Comparison) -> list[str]:
    """The variables of two models or more, observed ones first."""
    models = [found._model for found in comparison.responses.values()]
    counts = Counter(name for model in models for name in model.variables)
    return [name for name in dict.fromkeys([*(n for m in models for n in m.observables), *counts]) if counts[name] > 1]


def plot(comparison: Comparison, shock: str, variables: Sequence[str] | None = None) -> Figure:
    having = {label: found for label, found in comparison.responses.items() if shock in found.responses}
    if not having:
        shocks = [name for found in comparison.responses.values() for name in found.responses]
        raise WorkbenchError(f"there are no responses to '{shock}'.{suggestion(shock, shocks)}")
    frames = [found.responses[shock] for found in having.values()]
    moved = {
        name
        for frame in frames
        for name, size in frame.abs().max().items()
        if size > _ROUNDING * frame.abs().max(axis=None)
    }
    default = [name for name in _shared(comparison) if name in moved] or list(frames[0])
    known = (name for found in comparison.responses.values() for name in found._model.variables)
    names = paths.chosen(variables, default[: paths.PANELS], (), known)
    figure, axes = plotting.panels(names)
    for panel, name in zip(axes, names, strict=True):
        plotting.zero_line(panel)
        for label, found in having.items():
            if name not in found.responses[shock]:
                continue
            style = plotting.line_style(list(comparison.runs).index(label))
            panel.plot(found.responses[shock][name], label=plotting.plain(label), **style)
            if found.bands:
                band = found.bands[shock][name]
                panel.fill_between(band.index, band["q05"], band["q95"], color=style["color"], alpha=0.15, linewidth=0)
        panel.margins(x=0.02)
    for panel in axes[-3:]:
        panel.set_xlabel("periods")
    figure.supylabel("deviation", fontsize=8.5)
    plotting.shared_legend(figure)
    return figure
