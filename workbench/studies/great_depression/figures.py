"""The figures of history: the draft's Figures 6-8, the decomposition and the counterfactuals."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.analysis.bands import Bands
from workbench.report import plotting
from workbench.report.decomposition import stack_contributions
from workbench.report.paths import mark_floor
from workbench.statespace.smoothed import Smoothed
from workbench.studies.great_depression.history import AGGREGATES, PEAK, explained

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CRASH = 1929.75
_SPANS = {  # first and last quarters, as on the date axis
    ("banking panics", plotting.COLOURS[3]): [(1930.75, 1930.75), (1931.25, 1931.75), (1933.0, 1933.0)],
    ("1937-38 recession", plotting.GREY): [(1937.25, 1938.25)],
}
_DATA: dict[str, Any] = {"color": "black", "linewidth": 1.0, "label": "data"}
_SMOOTHED: dict[str, Any] = plotting.line_style(1) | {"linewidth": 1.2, "label": "smoothed"}
_ANNUAL = ("infl", "Rb", "dy", "prem")


def _dated(figure: Figure, index: pd.Index, events: bool = True, columns: int = 4) -> Figure:
    dates = plotting.time_axis(index)
    for panel in figure.axes:
        if events and isinstance(index, pd.PeriodIndex):
            _mark_events(panel)
        panel.set_xlim(dates[0] - 0.125, dates[-1] + 0.125)
        panel.locator_params(axis="x", nbins=5, integer=True, steps=[1, 2, 4, 5, 10])
    plotting.shared_legend(figure, columns)
    return figure


def _mark_events(panel: Axes) -> None:
    panel.axvline(_CRASH, color="black", linewidth=0.7, linestyle=":", label="stock market crash", zorder=0.5)
    for (label, colour), spans in _SPANS.items():
        for first, last in spans:
            panel.axvspan(first - 0.125, last + 0.125, color=colour, alpha=0.22, linewidth=0, label=label, zorder=0)


def observables_figure(smoothed: Smoothed) -> Figure:
    shares, dates = explained(smoothed), plotting.time_axis(smoothed.data.index)
    figure, axes = plotting.panels([f"{smoothed.labels[name]} ({shares[name]:.0%})" for name in shares.index], 3, 1.5)
    for panel, name in zip(axes, shares.index, strict=True):
        scale = 400 if name in _ANNUAL else 100
        panel.plot(dates, scale * smoothed.data[name], **_DATA)
        panel.plot(dates, scale * smoothed.observables[name], **_SMOOTHED)
    figure.supylabel("deviation from the mean: 100 x log, or points a year for rates", fontsize=8.5)
    return _dated(figure, smoothed.data.index, events=False)


def _levels(observables: pd.DataFrame, at_peak: pd.Series) -> pd.DataFrame:
    """From observables with their means. Those that are absent give empty columns."""
    o = observables.reindex(columns=observables.columns.union(["w_y", "i_y", "c_y", "V1", "dc", "dr", "dc_dr"]))
    output, prices = (o[name].cumsum() - o[name].cumsum().loc[PEAK] for name in ("dy", "infl"))
    ratio = o - at_peak
    logs = {
        "Output": output,
        "Price level": prices,
        "Hours": ratio.hours,
        "Investment": output + ratio.i_y,
        "Consumption": output + ratio.c_y,
        "Real wage": output + ratio.w_y,
        "Real net worth": output + ratio.nw_y,
        "Nominal M1": output + prices - ratio.V1,
        "Nominal base": output + prices - ratio.Vb,
    }
    return (100 * np.exp(pd.DataFrame(logs))).assign(
        **{"Interbank rate, % a year": 400 * o.Rb, "Premium, % a year": 400 * o.prem},
        **{"Currency / deposits": np.exp(o.dc), "Reserves / deposits": np.exp(o.dr)},
        **{"Currency / reserves": np.exp(o.dc_dr)},
    )


def levels_figure(smoothed: Smoothed, means: pd.Series) -> Figure:
    at_peak, dates = (smoothed.data + means).loc[PEAK], plotting.time_axis(smoothed.data.index)
    data, fitted = (_levels(frame + means, at_peak) for frame in (smoothed.data, smoothed.observables))
    shown = list(data.dropna(axis=1, how="all"))
    figure, axes = plotting.panels(shown, 3, 1.5)
    for panel, name in zip(axes, shown, strict=True):
        panel.plot(dates, data[name], **_DATA)
        panel.plot(dates, fitted[name], **_SMOOTHED)
    figure.supylabel(f"{PEAK} = 100, except for rates and ratios", fontsize=8.5)
    return _dated(figure, smoothed.data.index, events=False)


def shocks_figure(
    units: Mapping[str, tuple[str, float]],
    bands: Bands | None,
    limits: tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame] | None,
    doubtful: Collection[str],
) -> Figure:
    """From `bands`, or else from the `limits` of a 95% band with their centre."""
    titles = [title + " (poorly determined)" * (name in doubtful) for name, (title, _) in units.items()]
    figure, axes = plotting.panels(titles, 2, 1.8)
    frames = list(bands.quantiles.values()) if bands else list(limits or ())
    dates, colour = plotting.time_axis(frames[0].index), plotting.COLOURS[0]
    for panel, (name, (_, scale)) in zip(axes, units.items(), strict=True):
        lines = np.sort([scale * frame[name] for frame in frames], axis=0)
        plotting.zero_line(panel)
        if bands:
            plotting.band(panel, dates, lines[0], lines[1], lines[2], lines[3], lines[4])
        else:
            panel.fill_between(dates, lines[0], lines[2], color=colour, alpha=0.25, lw=0, label="95% band")
            panel.plot(dates, lines[1], color=colour, linewidth=1.4, label="smoothed")
    return _dated(figure, frames[0].index, columns=6)


def decomposition_figure(parts: Mapping[str, pd.DataFrame]) -> Figure:
    figure, axes = plotting.panels(list(AGGREGATES.values()), 1, 1.9)
    for panel, frame in zip(axes, parts.values(), strict=True):
        stack_contributions(panel, frame.loc[PEAK:], {})
    figure.supylabel(f"100 x log, relative to trend and to {PEAK}", fontsize=8.5)
    return _dated(figure, parts["output"].loc[PEAK:].index, events=False, columns=7)


def counterfactual_figure(history: Bands, policies: Mapping[str, Bands]) -> Figure:
    """A column for each policy."""
    rows = {"output": "Output", "prices": "Price level", "money": "Nominal M1", "rate": "Interbank rate, % a year"}
    titles = [
        f"{label}: {policy}" if name == "output" else label for name, label in rows.items() for policy in policies
    ]
    figure, axes = plotting.panels(titles, len(policies), 1.6)
    dates = plotting.time_axis(index := history["rate"].loc["1928":].index)
    for number, name in enumerate(rows):
        row = axes[number * len(policies) : (number + 1) * len(policies)]
        for panel, bands in zip(row, policies.values(), strict=True):
            quantiles, colour = bands[name].loc[index], plotting.COLOURS[0]
            panel.plot(dates, history[name]["median"].loc[index], color="black", linewidth=1, label="history")
            panel.fill_between(dates, quantiles["q05"], quantiles["q95"], color=colour, alpha=0.25, lw=0, label="90%")
            panel.plot(dates, quantiles["median"], color=colour, linewidth=1.2, label="under the policy")
        limits = [panel.get_ylim() for panel in row]
        for panel in row:
            panel.set_ylim(np.min(limits), np.max(limits))
            if name == "rate":
                mark_floor(panel, 0)
    figure.supylabel(f"100 x log, relative to trend and to {PEAK}, except for the rate", fontsize=8.5)
    return _dated(figure, index, events=False)
