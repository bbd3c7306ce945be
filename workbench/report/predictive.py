"""Tables and figures of what a model implies over the draws of its parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.core.errors import WorkbenchError, suggestion
from workbench.core.tables import Table
from workbench.inference.bayes.predictive import HORIZONS, Predictive
from workbench.report import plotting
from workbench.report.document import Report
from workbench.report.posterior_plots import fan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUANTILES = {"5%": 0.05, "16%": 0.16, "median": 0.5, "84%": 0.84, "95%": 0.95}


def tables(predictive: Predictive) -> dict[str, Table]:
    return {"variance_decomposition": _decomposition_table(predictive), "predictive_checks": _checks_table(predictive)}


def bands(predictive: Predictive) -> dict[str, Table]:
    tables = {}
    for name in (
        "responses",
        "variance_shares",
        "shocks",
        "variables",
        "forecasts",
        *("trends", "cycles") * _trended(predictive),
    ):
        frame = getattr(predictive, name)
        quantiles = np.quantile(frame.to_numpy(), list(QUANTILES.values()), axis=0).T.tolist()
        rows = [[*map(str, key), *values] for key, values in zip(frame.columns, quantiles, strict=True)]
        tables[name] = Table(name, [*frame.columns.names, *QUANTILES], rows)
    return tables


def plot_responses(predictive: Predictive, shock: str) -> Figure:
    if shock not in (known := predictive.responses.columns.unique(0)):
        raise WorkbenchError(f"there is no active shock '{shock}'.{suggestion(shock, known)}")
    figure = _fans(predictive, predictive.responses[shock], columns=3)
    for panel in figure.axes[-3:]:
        panel.set_xlabel("periods after the shock")
    return figure


def plot_shocks(predictive: Predictive) -> Figure:
    return _fans(predictive, predictive.shocks, columns=2)


def plot_trends(predictive: Predictive) -> Figure:
    if not _trended(predictive):
        raise WorkbenchError("no trend was estimated. Give the Likelihood one, as in trend='smooth'.")
    names, data = predictive.trends.columns.unique(0), predictive.likelihood.data
    titles = [f"{predictive.likelihood.model.label(name)}: {part}" for name in names for part in ("trend", "cycle")]
    figure, axes = plotting.panels(titles, columns=2, height=1.7)
    dates = plotting.time_axis(data.index)
    for name, left, right in zip(names, axes[::2], axes[1::2], strict=True):
        fan(left, dates, predictive.trends[name].to_numpy())
        left.plot(dates, data[name], ".", color="black", markersize=2.5, label="data")
        plotting.zero_line(right)
        fan(right, dates, predictive.cycles[name].to_numpy())
    plotting.shared_legend(figure)
    return figure


def plot_forecasts(predictive: Predictive) -> Figure:
    return _fans(predictive, predictive.forecasts, columns=3, history=predictive.likelihood.data[-24:])


def plot_variance_shares(predictive: Predictive) -> Figure:
    horizon = _longest_horizon(predictive)
    frame, label = predictive.variance_shares[horizon], predictive.likelihood.model.label
    variables, shocks = frame.columns.unique(0), frame.columns.unique(1)
    figure, axes = plotting.panels([label(name) for name in variables], height=0.7 + 0.19 * len(shocks))
    for number, (panel, name) in enumerate(zip(axes, variables, strict=True)):
        outer_low, low, median, high, outer_high = frame[name].quantile(list(QUANTILES.values())).to_numpy()
        rows, colour = np.arange(len(shocks)), plotting.COLOURS[0]
        panel.hlines(rows, outer_low, outer_high, color=colour, alpha=0.35, linewidth=4, label="90%")
        panel.hlines(rows, low, high, color=colour, linewidth=4, label="68%")
        panel.plot(median, rows, "|", color="black", markersize=8, label="median")
        plotting.name_rows(panel, [label(shock) for shock in shocks], shown=number % 3 == 0)
        panel.set(xlim=(-2, 102), xticks=[0, 50, 100])
    for panel in axes[-3:]:
        panel.set_xlabel("% of variance" + f" at horizon {horizon}" * (horizon != "infinite"))
    plotting.shared_legend(figure)
    return figure


def plot_checks(predictive: Predictive) -> Figure:
    kinds, label, data = (
        predictive.moments.columns.unique(0),
        predictive.likelihood.model.label,
        predictive.data_moments,
    )
    names = list(predictive.moments.columns.unique(1))
    figure, axes = plotting.panels(["sd, relative to the data", *kinds[1:]], height=0.6 + 0.25 * len(names))
    for panel, kind in zip(axes, kinds, strict=True):
        unit, rows = data[kind] if kind == "sd" else 1, np.arange(len(names))
        low, median, high = (predictive.moments[kind] / unit).quantile([0.05, 0.5, 0.95]).to_numpy()
        panel.hlines(rows, low, high, color=plotting.COLOURS[0], alpha=0.35, linewidth=5, label="90% of samples")
        panel.plot(median, rows, "|", color=plotting.COLOURS[0], markersize=9, label="median")
        panel.plot(data[kind] / unit, rows, "o", color="black", markersize=3.5, label="data")
        plotting.name_rows(panel, [label(name) for name in names], shown=kind == "sd")
    plotting.shared_legend(figure)
    return figure


def _trended(predictive: Predictive) -> bool:
    return not predictive.trends.empty


def _differenced(predictive: Predictive) -> list[str]:
    """A sentence on the moments of any series with estimated trends."""
    names = ", ".join(predictive.likelihood.model.file.estimated_trends)
    return [f"Series with estimated trends are in second differences: {names}."] if names else []


def _longest_horizon(predictive: Predictive) -> str:
    return "infinite" if predictive.variance_shares["infinite"].notna().all(axis=None) else str(HORIZONS[-2])


def _fans(predictive: Predictive, frame: pd.DataFrame, columns: int, history: pd.DataFrame | None = None) -> Figure:
    names = frame.columns.unique(0)
    figure, axes = plotting.panels([predictive.likelihood.model.label(name) for name in names], columns, height=1.6)
    for panel, name in zip(axes, names, strict=True):
        if history is None:
            plotting.zero_line(panel)
        else:
            panel.plot(plotting.time_axis(history.index), history[name], color="black", linewidth=1, label="data")
        fan(panel, plotting.time_axis(frame[name].columns), frame[name].to_numpy())
    plotting.shared_legend(figure)
    return figure


def _decomposition_table(predictive: Predictive) -> Table:
    frame = predictive.variance_shares[_longest_horizon(predictive)]
    mean, low, high = frame.mean(), frame.quantile(0.05), frame.quantile(0.95)
    shocks, rows = frame.columns.unique(1), []
    for name in frame.columns.unique(0):
        cells = [f"{mean[name, s]:.1f} ({low[name, s]:.0f}–{high[name, s]:.0f})" for s in shocks]
        rows.append([name, *(None if np.isnan(mean[name]).all() else cell for cell in cells)])
    of = (
        "unconditional variance"
        if _longest_horizon(predictive) == "infinite"
        else f"{HORIZONS[-2]}-step forecast error"
    )
    notes = ["Of the cycles: the estimated trends are left out."] * _trended(predictive)
    return Table(f"Percent of the {of}: mean (5%–95%)", ["variable", *shocks], rows, notes)


def _checks_table(predictive: Predictive) -> Table:
    rows = [[*key, *row, "" if 0.025 < row.p < 0.975 else "misfit"] for key, row in predictive.checks.iterrows()]
    note = "p is the share of simulated samples with a larger value. Misfit: the data are outside the central 95%."
    notes = [note, *_differenced(predictive)]
    columns = ("moment", "observable", "data", "5%", "median", "95%", "p", "")
    return Table("Posterior predictive checks", columns, rows, notes, ".3g", {"p": ".2f"}, ["moment"])


def add_predictive(report: Report, predictive: Predictive) -> dict[str, Any]:
    """Credible bands, as figures and CSV files, and the predictive checks. Returns the checks' JSON."""
    tables, label, draws = predictive.tables(), predictive.likelihood.model.label, len(predictive.responses)
    for name, table in predictive.bands().items():
        report.attach(f"{name}_bands", table)
    report.heading("Impulse responses")
    report.text(f"Here and below, bands are pointwise and equal-tailed, over {draws} draws of the parameters.")
    for shock in predictive.responses.columns.unique(0):
        caption = f"Responses to a shock of one standard deviation: {label(shock)}."
        report.figure(f"responses_{shock}", predictive.plot_responses(shock), caption)
    report.heading("Variance decomposition")
    report.table("variance_decomposition", tables["variance_decomposition"])
    report.figure("variance_shares", predictive.plot_variance_shares(), "Each shock's share of the variance.")
    report.heading("Smoothed shocks")
    caption = "Draws from a simulation smoother: the bands cover uncertainty about parameters and about states."
    report.figure("shocks", predictive.plot_shocks(), caption)
    if _trended(predictive):
        report.heading("Trends and cycles")
        caption = "The bands cover uncertainty about parameters and about states."
        report.figure("trends", predictive.plot_trends(), caption)
    report.heading("Forecasts")
    caption = "The bands cover uncertainty about parameters, the last state, future shocks and measurement errors."
    report.figure("forecasts", predictive.plot_forecasts(), caption)
    report.heading("Posterior predictive checks")
    caption = "Moments of the data, and of samples simulated at draws of the parameters with its length and gaps."
    report.figure("predictive_checks", predictive.plot_checks(), " ".join([caption, *_differenced(predictive)]))
    report.table("predictive_checks", tables["predictive_checks"])
    return {"predictive_checks": predictive.checks.reset_index().to_dict("records")}
