"""A forecast's tables and fan charts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from workbench.analysis.projection import Projection
from workbench.core.tables import Table
from workbench.report import paths, plotting
from workbench.report.document import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HISTORY = 24  # periods before the forecast, or half its length if that is more
_AHEAD = (1, 2, 4, 8, 12, 20)  # the periods in the table, with the last


def add_projection(report: Report, projection: Projection, variables: Sequence[str]) -> None:
    report.warnings(projection.notes)
    report.tables(projection.tables(variables))
    report.figure("forecast", projection.plot(variables), _coverage(projection))
    if projection._conditions:
        report.figure("shocks", plot_shocks(projection), "The shocks that the given paths need.")
    for name in ("mean", "se", "shocks"):
        report.attach(name, Table.from_frame(name, getattr(projection, name), "date"))
    for name, bands in projection.bands.items():
        report.attach(f"{name}_bands", paths.bands_table(name, bands))


def tables(projection: Projection, variables: Sequence[str] | None = None) -> dict[str, Table]:
    mean, conditions, floors = projection.mean, projection._conditions, projection._floors
    steps = sorted({step for step in _AHEAD if step < len(mean)} | {len(mean)})
    dates, bands, rows = mean.index[np.array(steps) - 1], projection.bands.get("variables"), []
    for name in _chosen(projection, variables):
        rows.append([name, "no surprise" if floors.policy.shock else "mean", *mean.loc[dates, name].round(12)])
        for label, key in {"5%": "q05", "95%": "q95"}.items() if bands else ():
            rows.append(["", label, *bands.quantiles[key].loc[dates, name].round(12)] if bands else [])
    origin = f"from {mean.index[0]}" if projection._basis.likelihood else "from the steady state"
    title = "; ".join(
        [f"Forecast {origin}", *([conditions.description] if conditions else []), *floors.policy.description]
    )
    notes = [*([str(projection.plausibility)] if conditions else []), *floors.remarks(), _coverage(projection)]
    found = {"forecast": Table(title, ["variable", "", *map(str, dates)], rows, notes, ".4g", unnamed=[""])}
    if conditions:
        needed, unit = _needed(projection)
        found["shocks_needed"] = Table.from_frame(
            f"The shocks needed, {unit}", needed, "date", number_format=".2f" if "sd" in unit else ".4g"
        )
    return found


def plot(projection: Projection, variables: Sequence[str] | None = None) -> Figure:
    names, basis, policy = _chosen(projection, variables), projection._basis, projection._floors.policy
    figure, axes = plotting.panels([basis.model.label(name) for name in names], 2 if len(names) in (2, 4) else 3)
    given = projection._conditions.paths if projection._conditions else pd.DataFrame()
    past, bands, ahead = _past(projection, names), projection.bands.get("variables"), projection.mean.index
    # Dates of any kind are counted on from the sample's.
    dates = plotting.time_axis(ahead)
    before = (
        plotting.time_axis(past.index)
        if isinstance(past.index, pd.PeriodIndex)
        else dates[0] + np.arange(-len(past), 0)
    )
    for panel, name in zip(axes, names, strict=True):
        if len(past):
            observed = name in basis.model.observables
            style = {"label": "data"} if observed else {"label": "smoothed", "linestyle": "--"}
            panel.plot(before, past[name], color="black", linewidth=1, **style)  # type: ignore[arg-type]
        if bands:
            quantiles = bands[name]
            if len(past) and np.isfinite(last := past[name].iloc[-1]):  # the fan opens from the last value
                quantiles = pd.concat([pd.DataFrame(last, [0], quantiles.columns), quantiles])
            paths.draw_band(panel, quantiles.set_axis(np.append(before[-1:], dates)[-len(quantiles) :]))
        if policy.shock or not bands:
            panel.plot(dates, projection.mean[name], label="without surprises", **plotting.line_style(1))
        if name in given:
            panel.plot(dates[: len(given)], given[name], "o", color=plotting.COLOURS[1], markersize=3, label="given")
        if name in policy.floors:
            paths.mark_floor(panel, policy.floors[name])
    plotting.shared_legend(figure, columns=7)
    return figure


def plot_shocks(projection: Projection) -> Figure:
    (needed, unit), label = _needed(projection), projection._basis.model.label
    figure, axes = plotting.panels([label(name) for name in needed], height=1.7)
    dates = plotting.time_axis(needed.index)
    width = 0.7 * float(np.diff(plotting.time_axis(projection.mean.index)).min(initial=1))
    for panel, name in zip(axes, needed, strict=True):
        panel.bar(dates, needed[name], width, color=plotting.COLOURS[0])
        panel.plot(dates, 0 * dates, linestyle="none")  # tells the axis that these are dates
        plotting.zero_line(panel)
        panel.use_sticky_edges = False
        if "sd" in unit:
            panel.set_ylim(np.array([-1.1, 1.1]) * max(needed.abs().max(axis=None), 1))
    figure.supylabel(unit, fontsize=8.5)
    return figure


def _needed(projection: Projection) -> tuple[pd.DataFrame, str]:
    assert projection._conditions
    shocks, system = projection.shocks.iloc[: len(projection._conditions.paths)], projection._basis.point.system
    sds = pd.Series(np.linalg.norm(system.shock_factor, axis=1), shocks.columns)
    names = list(projection._conditions.through or sds.index[sds > 0])
    return (shocks[names] / sds[names], "in sds") if sds[names].all() else (shocks[names], "in their own units")


def _past(projection: Projection, names: Sequence[str]) -> pd.DataFrame:
    if not (likelihood := projection._basis.likelihood):
        return pd.DataFrame()
    past = likelihood.data
    if hidden := [name for name in names if name not in past]:
        past[hidden] = likelihood.smooth(projection._basis.values).variables[hidden]
    return past.iloc[-max(_HISTORY, len(projection.mean) // 2) :]


def _coverage(projection: Projection) -> str:
    if projection._draws:
        return f"{paths.covering(projection._draws)} The central path is at one point of the posterior."
    return "Bands are pointwise, and take the parameters as known."


def _chosen(projection: Projection, variables: Sequence[str] | None) -> list[str]:
    model, given = projection._basis.model, projection._conditions.paths if projection._conditions else ()
    default = model.observables or model.variables[: paths.PANELS]
    return paths.chosen(variables, default, [*given, *projection._floors.policy.floors], model.variables)
