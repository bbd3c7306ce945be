"""A counterfactual's table and figures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from workbench.analysis.counterfactual_result import Counterfactual
from workbench.core.tables import Table
from workbench.report import paths, plotting
from workbench.report.document import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAD_IN = 20  # periods of history before the change; or as many as follow it


def add_counterfactual(report: Report, result: Counterfactual, variables: Sequence[str]) -> None:
    report.tables(result.tables(variables))
    bands = f" {paths.covering(len(result.bands['history'].draws))}" if result.bands else ""
    caption = f"The change is a surprise, and believed to be permanent.{bands}"
    report.figure("counterfactual", result.plot(variables), caption)
    if result.bands:
        report.figure("difference", plot_difference(result, variables), f"The counterfactual less history.{bands}")
    for name in ("history", "variables", "observables"):
        report.attach(name, Table.from_frame(name, getattr(result, name), "date"))
    for name, drawn in result.bands.items():
        report.attach(f"{name}_bands", paths.bands_table(name, drawn))


def tables(result: Counterfactual, variables: Sequence[str] | None = None) -> dict[str, Table]:
    rows, first = [], result.history.index.get_loc(result.start)
    for name in _chosen(result, variables):
        gap = result.difference[name].loc[result.start :].round(13)
        date, band = gap.abs().idxmax(), []
        at_date = [result.history.at[date, name], result.variables.at[date, name]]
        if result.bands:
            means = result.bands["difference"].draws[:, first:, result.history.columns.get_loc(name)].mean(axis=1)
            band = np.quantile(means, [0.05, 0.95]).round(13).tolist()
        rows.append([name, gap.mean(), *band, gap[date], str(date), *at_date])
    title = f"From {result.start}, {'; '.join(result.changes) or 'nothing is changed'}"
    limits = ("5%", "95%") * bool(result.bands)
    columns = ("variable", "mean difference", *limits, "largest", "in", "history then", "counterfactual then")
    notes = [*result._floors.remarks(), *result.notes]
    notes += ["5% and 95% are over the posterior. The other figures are at one point of it."] * bool(limits)
    return {"counterfactual": Table(title, columns, rows, notes)}


def plot(result: Counterfactual, variables: Sequence[str] | None = None) -> Figure:
    names, first = _chosen(result, variables), result.history.index.get_loc(result.start)
    shown = max(first - max(len(result.history) - first, _LEAD_IN), 0)
    dates = plotting.time_axis(result.history.index)
    figure, axes = plotting.panels([result.smoothed.labels.get(name, name) for name in names], columns=2)
    for panel, name in zip(axes, names, strict=True):
        panel.plot(
            dates[shown:], result.history[name].iloc[shown:], color="black", linewidth=1, label="history (smoothed)"
        )
        if result.bands:
            paths.draw_band(panel, result.bands["variables"][name].iloc[max(first - 1, 0) :])
        else:
            path = result.variables[name].iloc[max(first - 1, 0) :]
            panel.plot(dates[max(first - 1, 0) :], path, label="counterfactual", **plotting.line_style(0))
        panel.axvline(dates[first], color=plotting.GREY, linewidth=0.6)
        panel.margins(x=0)
        if name in result.floors:
            paths.mark_floor(panel, result.floors[name])
    for line in (line for panel in axes for line in panel.lines if line.get_label() == "median"):
        line.set(label="counterfactual (median)", linewidth=1.1)
    plotting.shared_legend(figure, columns=5)
    return figure


def plot_difference(result: Counterfactual, variables: Sequence[str] | None = None) -> Figure:
    names = _chosen(result, variables)
    figure, axes = plotting.panels([result.smoothed.labels.get(name, name) for name in names], columns=2)
    for panel, name in zip(axes, names, strict=True):
        plotting.zero_line(panel)
        paths.draw_band(panel, result.bands["difference"][name].loc[result.start :])
    plotting.shared_legend(figure)
    return figure


def _chosen(result: Counterfactual, variables: Sequence[str] | None) -> list[str]:
    known = list(result.history.columns)
    default = [*result.smoothed.data.columns, *known[len(result.smoothed.system.variables) :]]
    return paths.chosen(variables, default, result.floors, known)
