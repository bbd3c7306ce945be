"""The figures of history: the draft's Figures 6-8, the decomposition, the maxima and the counterfactuals."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.report import plotting
from workbench.report.decomposition import stack_contributions
from workbench.report.paths import mark_floor
from workbench.report.smoothing import BAND
from workbench.statespace.smoothed import Smoothed
from workbench.studies.great_depression.estimates import DRIVERS
from workbench.studies.great_depression.history import AGGREGATES, PEAK, aggregates, contributions, explained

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


def shocks_figure(smoothed: Smoothed, others: Sequence[Smoothed] = (), doubtful: Collection[str] = ()) -> Figure:
    titles = [
        f"{smoothed.labels[name]}, {name[2:]} ({'logit' if name in ('f_xi', 'f_theta') else 'log'})"
        + ("\npoorly determined" if name in doubtful else "")
        for name in DRIVERS
    ]
    figure, axes = plotting.panels(titles, 2, 1.8)
    dates, colour = plotting.time_axis(smoothed.data.index), plotting.COLOURS[0]
    for panel, name in zip(axes, DRIVERS, strict=True):
        path, margin = smoothed.variables[name], BAND * smoothed.variable_se[name]
        plotting.zero_line(panel)
        panel.plot(dates, path, color=colour, linewidth=1.4, label="smoothed", zorder=3)
        panel.fill_between(dates, path - margin, path + margin, color=colour, alpha=0.25, lw=0, label="95% band")
        for other in others:
            panel.plot(dates, other.variables[name], color="#555555", linewidth=0.4, label="at other maxima")
    figure.supylabel("deviation from the steady state", fontsize=8.5)
    return _dated(figure, smoothed.data.index, columns=3)


def decomposition_figure(smoothed: Smoothed) -> Figure:
    figure, axes = plotting.panels(list(AGGREGATES.values()), 1, 1.9)
    for panel, parts in zip(axes, contributions(smoothed).values(), strict=True):
        stack_contributions(panel, parts, smoothed.labels)
    figure.supylabel(f"100 x log, relative to trend and to {PEAK}", fontsize=8.5)
    return _dated(figure, smoothed.data.index, events=False, columns=3)


def maxima_figure(optima: Sequence[Mapping[str, Any]]) -> Figure:
    figure, (whole, top) = plotting.panels(["All maxima found", "The highest"], 2, 2.2)
    values, ranks = np.array([optimum["loglik"] for optimum in optima]), np.arange(1, len(optima) + 1)
    compared = np.array(["params" in optimum for optimum in optima])
    for panel, shown in ((whole, ranks > 0), (top, ranks <= ranks[compared].max() + 10)):
        panel.plot(ranks[shown], values[shown], ".", color=plotting.GREY, markersize=3)
        panel.plot(ranks[compared], values[compared], "o", color=plotting.COLOURS[0], markersize=4, label="compared")
        panel.set_xlabel("rank")
    whole.set_ylabel("log likelihood")
    top.legend(frameon=False, fontsize=8)
    return figure


def counterfactual_figure(history: pd.DataFrame, policies: Mapping[str, pd.DataFrame]) -> Figure:
    """The frames hold the model's variables."""
    titles = [*AGGREGATES.values(), "Interbank rate, % a year", "The same, without the infeasible paths"]
    figure, axes = plotting.panels(titles, 2, 2.1)
    dates = plotting.time_axis(history.index)
    styles = [{"color": "black", "linewidth": 1.1, "zorder": 3}, *map(plotting.line_style, range(len(policies)))]
    for (label, variables), style in zip({"history (smoothed)": history, **policies}.items(), styles, strict=True):
        for panel, (_, path) in zip(axes, aggregates(variables).join(variables["rate"]).items(), strict=False):
            panel.plot(dates, path, label=label, **style)
        if variables["rate"].min() >= min(0, history["rate"].min()):
            axes[-1].plot(dates, variables["rate"], **style)
    for panel in axes[-2:]:
        mark_floor(panel, 0)
    for panel in (axes[0], axes[2]):
        panel.set_ylabel(f"100 x log, from {PEAK}")
    return _dated(figure, history.loc["1928":].index, events=False, columns=2)
