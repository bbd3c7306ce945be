"""The smoother's part of a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.analysis.bands import Bands
from workbench.analysis.posterior_bands import GROUPED
from workbench.core.errors import WorkbenchError
from workbench.core.tables import Table
from workbench.report import decomposition, paths, plotting
from workbench.report.document import Report
from workbench.statespace.decomposition import DEVIATION, View
from workbench.statespace.diffuse import filter_data
from workbench.statespace.forecast import forecast as forecast_from
from workbench.statespace.smoothed import Smoothed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BAND = 1.959964  # 95%
_LONG, _MOST_WIDE = 120, 7  # periods; and the panels of the page's width that fit on one page


def add_smoothed(
    report: Report, smoothed: Smoothed, variables: Sequence[str], view: View | None, bands: Mapping[str, Any]
) -> dict[str, Any]:
    """Figures and CSV files for the shocks and for `variables`. `bands` are `history_bands`. Returns the JSON."""
    decompositions = {name: smoothed.decomposition(name) for name in variables}
    viewed = {name: view.frame(frame.to_numpy()) for name, frame in decompositions.items() if view}
    known = paths.covering(len(bands["shocks"].draws)) if bands else "Bands take the parameters as known."
    if view:
        report.table("grouped_decomposition", view_table(smoothed, view, variables, bands))
    report.tables(smoothed.tables())
    if smoothed.system.trended:
        caption = f"Estimated trends, and the model's cycles around them. {known}"
        report.figure("trends", plot_trends(smoothed, bands), caption)
    report.figure("shocks", plot_shocks(smoothed, bands.get("shocks")), f"Smoothed shocks. {known}")
    report.figure(
        "variables", plot_variables(smoothed, variables, bands.get("variables")), f"Smoothed variables. {known}"
    )
    figure = decomposition.plot(viewed or decompositions, smoothed.labels, view.meaning if view else DEVIATION)
    caption = "What each shock contributed" + ", at one point of the posterior" * bool(bands)
    report.figure("decomposition", figure, f"{caption}.")
    series = {
        "shocks": smoothed.shocks,
        "shock_se": smoothed.shock_se,
        "variables": smoothed.variables,
        "variable_se": smoothed.variable_se,
        "measurement_errors": smoothed.measurement_errors,
    }
    if smoothed.system.trended:
        series |= {"trends": smoothed.trends, "trend_se": smoothed.trend_se, "cycles": smoothed.cycles}
    for name, frame in (series | {f"decomposition_{name}": frame for name, frame in decompositions.items()}).items():
        report.attach(name, Table.from_frame(name, frame, "date"))
    results: dict[str, Any] = {
        "dates": [str(date) for date in smoothed.data.index],
        **{name: frame.to_dict("list") for name, frame in series.items()},
        "decomposition": {name: frame.to_dict("list") for name, frame in decompositions.items()},
    }
    if view:
        results["grouped_dates"] = [str(date) for date in view.index]
        results[GROUPED] = {name: frame.to_dict("list") for name, frame in viewed.items()}
    for name, frame in viewed.items():
        report.attach(f"{GROUPED}_{name}", Table.from_frame(name, frame, "date"))
    if bands:
        plain, grouped = {key: it for key, it in bands.items() if key != GROUPED}, bands.get(GROUPED, {})
        results |= {"bands": {key: it.to_dict() for key, it in plain.items()}, "band_draws": len(bands["shocks"].draws)}
        results["bands"] |= {GROUPED: {name: it.to_dict() for name, it in grouped.items()}} if grouped else {}
        for key, drawn in (plain | {f"{GROUPED}_{name}": it for name, it in grouped.items()}).items():
            report.attach(f"{key}_bands", paths.bands_table(key, drawn))
    return results


def view_table(smoothed: Smoothed, view: View, variables: Sequence[str], bands: Mapping[str, Any]) -> Table:
    """The view's last period."""
    rows = []
    for name in variables:
        last = view(smoothed.decomposition(name).to_numpy())[-1].round(12)
        rows.append([name, *[""] * bool(bands), last.sum(), *last])
        if bands:
            draws = bands[GROUPED][name].draws[:, -1]
            limits = np.quantile(np.column_stack([draws.sum(axis=1), draws]), [0.05, 0.95], axis=0).round(12)
            rows += [["", label, *values] for label, values in zip(("5%", "95%"), limits, strict=True)]
    columns = ["variable", *[""] * bool(bands), "total", *view.groups.columns]
    return Table(f"Contributions in {view.index[-1]}: {view.meaning}", columns, rows, number_format=".3g")


def add_forecast(report: Report, smoothed: Smoothed, horizon: int) -> dict[str, Any]:
    forecast = forecast_from(filter_data(smoothed.system, smoothed.data), horizon)
    table = forecast.observables.join(forecast.observable_se.add_suffix(" s.e."))
    report.table("forecast", Table.from_frame("Forecasts of the observables", table, "date"))
    parts = {"trends": forecast.trends, "cycles": forecast.cycles} if smoothed.system.trended else {}
    if parts:
        both = forecast.trends.add_suffix(" trend").join(forecast.cycles.add_suffix(" cycle"))
        report.table("forecast_parts", Table.from_frame("The forecasts' trends and cycles", both, "date"))
    return {
        "dates": [str(date) for date in table.index],
        "mean": forecast.observables.to_dict("list"),
        "se": forecast.observable_se.to_dict("list"),
        **{name: frame.to_dict("list") for name, frame in parts.items()},
    }


def tables(smoothed: Smoothed) -> dict[str, Table]:
    shocks = smoothed.shocks
    summary = pd.DataFrame(
        {
            "model sd": np.sqrt((smoothed.system.shock_factor**2).sum(axis=1)),
            "smoothed sd": shocks.std(),
            "mean": shocks.mean(),
            "typical s.e.": smoothed.shock_se.median(),
            "largest in": shocks.abs().idxmax().astype(str),
        }
    )
    return {"shock_summary": Table.from_frame("Smoothed shocks", summary, "shock")}


def plot_shocks(smoothed: Smoothed, bands: Bands | None = None) -> Figure:
    factors = np.hstack([smoothed.system.shock_factor, *smoothed.system.shock_factors.values()])
    active = smoothed.shocks.columns[factors.any(axis=1)]
    return _plot_bands(smoothed, smoothed.shocks[active], smoothed.shock_se, pd.DataFrame(), bands)


def plot_variables(smoothed: Smoothed, variables: Sequence[str] | None = None, bands: Bands | None = None) -> Figure:
    data = smoothed.data.drop(columns=list(smoothed.system.trended))
    return _plot_bands(smoothed, smoothed.variables[_chosen(smoothed, variables)], smoothed.variable_se, data, bands)


def plot_trends(smoothed: Smoothed, bands: Mapping[str, Any] | None = None) -> Figure:
    if not (names := smoothed.system.trended):
        raise WorkbenchError("no trend was estimated. Give the Likelihood one, as in trend='smooth'.")
    titles = [f"{smoothed.labels.get(name, name)}: {part}" for name in names for part in ("trend", "cycle")]
    figure, axes = plotting.panels(titles, columns=2, height=1.7)
    trends, cycles = ((bands or {}).get(key) for key in ("trends", "cycles"))
    for name, left, right in zip(names, axes[::2], axes[1::2], strict=True):
        _band(left, smoothed.trends[name], smoothed.trend_se[name], smoothed.data[name], trends)
        _band(right, smoothed.cycles[name], smoothed.variable_se[name], None, cycles)
    plotting.shared_legend(figure)
    return figure


def plot_decomposition(smoothed: Smoothed, variables: Sequence[str] | None = None) -> Figure:
    parts = {name: smoothed.decomposition(name) for name in _chosen(smoothed, variables)}
    return decomposition.plot(parts, smoothed.labels, DEVIATION)


def _chosen(smoothed: Smoothed, variables: Sequence[str] | None) -> list[str]:
    known = smoothed.system.variables
    return paths.chosen(variables, [name for name in smoothed.data.columns if name in known] or known, (), known)


def _plot_bands(
    smoothed: Smoothed, means: pd.DataFrame, errors: pd.DataFrame, data: pd.DataFrame, bands: Bands | None
) -> Figure:
    # So many periods need the page's whole width, if there are few enough panels for that.
    wide = len(means) > _LONG and means.shape[1] <= _MOST_WIDE
    titles = [smoothed.labels.get(name, name) for name in means]
    figure, axes = plotting.panels(titles, columns=1 if wide else 2, height=1.25 if wide and len(titles) > 4 else 1.7)
    for panel, name in zip(axes, means, strict=True):
        _band(panel, means[name], errors[name], data.get(name), bands)
    plotting.shared_legend(figure)
    return figure


def _band(panel: Axes, mean: pd.Series, error: pd.Series, data: pd.Series | None, bands: Bands | None) -> None:
    dates, colour, long = plotting.time_axis(mean.index), plotting.COLOURS[0], len(mean) > _LONG
    low, high = mean - BAND * error, mean + BAND * error
    if bands:
        paths.draw_band(panel, bands[str(mean.name)])
    else:
        panel.fill_between(dates, low, high, color=colour, alpha=0.25, linewidth=0, label="95% band")
        panel.plot(dates, mean, color=colour, linewidth=0.8 if long else 1.1, label="smoothed")
    if data is not None:
        panel.plot(dates, data, ".", color="black", markersize=1.5 if long else 2.5, label="data")
    if low.min() < 0 < high.max():
        plotting.zero_line(panel)
    panel.margins(x=0.01)
