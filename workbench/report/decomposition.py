"""Stacked contributions of shocks, kept legible however long the sample and however many the shocks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from workbench.report import plotting
from workbench.statespace.decomposition import INITIAL, MEASUREMENT, OTHERS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BARS = 100
_MOST_NAMED = 10  # shocks. The smaller ones are drawn as one
_COLOURS = (*plotting.COLOURS[:-1], "#332288", "#882255", "#117733")  # the last three are Paul Tol's
_GREYS = {INITIAL: "#d4d4d4", MEASUREMENT: "#d4d4d4", OTHERS: "#8c8c8c"}


def plot(parts: Mapping[str, pd.DataFrame], labels: Mapping[str, str], meaning: str) -> Figure:
    """A panel for each variable's periods x shocks."""
    figure, axes = plotting.panels([labels.get(name, name) for name in parts], columns=1, height=1.9)
    parts, periods = largest(parts), _periods_per_bar(next(iter(parts.values())).index)
    for panel, frame in zip(axes, parts.values(), strict=True):
        stack_contributions(panel, _averaged(frame, periods), labels)
    figure.supylabel(meaning + f"; each bar is the mean of {periods} periods" * (periods > 1), fontsize=8.5)
    plotting.shared_legend(figure, columns=6)
    return figure


def largest(parts: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """With the same few shocks in every frame, and the rest summed."""
    sizes = pd.DataFrame({name: frame.abs().sum() for name, frame in parts.items()})
    shares = (sizes / sizes.sum()).max(axis=1).drop(list(_GREYS), errors="ignore").fillna(0)
    small = list(shares.sort_values(ascending=False, kind="stable").index[_MOST_NAMED:])
    if not small:
        return dict(parts)
    rest = {name: frame[small].sum(axis=1) + frame.get(OTHERS, 0) for name, frame in parts.items()}
    return {name: frame.drop(columns=small).assign(**{OTHERS: rest[name]}) for name, frame in parts.items()}


def colour_of(index: int, name: str) -> str:
    return _GREYS.get(name, _COLOURS[index % len(_COLOURS)])


def stack_contributions(panel: Axes, parts: pd.DataFrame, labels: Mapping[str, str]) -> None:
    """A column of `parts` on top of another, the negative ones downwards, and their total."""
    dates = plotting.time_axis(parts.index)
    width = float(np.min(np.diff(dates))) if len(dates) > 1 else 1.0
    edges = np.append(dates, dates[-1] + width) - width / 2
    above, below = np.zeros(len(dates)), np.zeros(len(dates))
    for index, shock in enumerate(parts):
        if not (part := parts[shock].to_numpy()).any():
            continue
        base, label = np.where(part > 0, above, below), plotting.plain(labels.get(shock, shock))
        panel.stairs(base + part, edges, baseline=base, fill=True, facecolor=colour_of(index, shock), label=label)
        above, below = above + np.maximum(part, 0), below + np.minimum(part, 0)
    panel.plot(dates, parts.sum(axis=1), color="black", linewidth=1, marker="o" * (len(dates) == 1), label="total")
    panel.use_sticky_edges = False
    panel.margins(x=0.01)


def _periods_per_bar(index: pd.Index) -> int:
    """A whole number of years. Data without monthly dates are taken for quarterly."""
    if len(index) <= _MOST_BARS:
        return 1
    year = 12 if isinstance(index, pd.PeriodIndex) and index.freqstr[0] == "M" else 4
    return year * math.ceil(len(index) / _MOST_BARS / year)


def _averaged(frame: pd.DataFrame, periods: int) -> pd.DataFrame:
    """Each bar stands at its middle. The first and the last may have fewer periods."""
    if periods == 1:
        return frame
    dates = plotting.time_axis(frame.index)
    before = frame.index[0].ordinal % periods if isinstance(frame.index, pd.PeriodIndex) else 0
    means, step = frame.groupby((before + np.arange(len(frame))) // periods).mean(), np.ptp(dates) / (len(dates) - 1)
    return means.set_axis(dates[0] + step * (periods * means.index - before + (periods - 1) / 2))
