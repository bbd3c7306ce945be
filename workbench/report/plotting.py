"""The look that every figure shares. Figures are made without pyplot, so no window or global state."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.core.arrays import Vector

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart; dashes do the same in print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#F0E442", "#000000")
DASHES = ("-", "--", "-.", ":")
GREY = "#8c8c8c"


def plain(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def panels(titles: Sequence[str], columns: int = 3, height: float = 1.9) -> tuple[Figure, list[Axes]]:
    """A page-wide grid with one titled panel for each title."""
    from matplotlib.figure import Figure

    columns = max(min(columns, len(titles)), 1)
    rows = max(math.ceil(len(titles) / columns), 1)
    figure = Figure(figsize=(7.5, rows * height + 0.6), layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(plain(title), fontsize=9.5, loc="left")
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8, length=2.5)
        panel.locator_params(nbins=5, steps=[1, 2, 5, 10])
        for axis in (panel.xaxis, panel.yaxis):
            axis.label.set_fontsize(8.5)
            axis.get_offset_text().set_fontsize(7)
    return figure, axes


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)], "linewidth": 1.4}


def zero_line(panel: Axes) -> None:
    panel.axhline(0, color=GREY, linewidth=0.6, zorder=1)


def band(
    panel: Axes, x: Vector, q05: Vector, q16: Vector, median: Vector, q84: Vector, q95: Vector, colour: str = COLOURS[0]
) -> None:
    """The median, and pointwise 68% and 90% bands."""
    panel.fill_between(x, q05, q95, color=colour, alpha=0.18, linewidth=0, label="90%")
    panel.fill_between(x, q16, q84, color=colour, alpha=0.35, linewidth=0, label="68%")
    panel.plot(x, median, color=colour, linewidth=1, label="median")
    panel.margins(x=0)


def shared_legend(figure: Figure, columns: int = 4) -> None:
    """One legend under the figure, for the labels of all its panels."""
    entries = {
        label: handle for panel in figure.axes for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=8.5)


def time_axis(index: pd.Index) -> Vector:
    """Dates as fractions of years; any other index as it is, or as a count from one."""
    import pandas as pd

    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if isinstance(dates, pd.DatetimeIndex):
        return np.asarray(dates.year + (dates.month - 1) / 12 + (dates.day - 1) / 365, dtype=float)
    return np.asarray(index if pd.api.types.is_numeric_dtype(index) else range(1, len(index) + 1), dtype=float)


def compare_lines(
    frames: Mapping[str, pd.DataFrame], titles: Mapping[str, str], x_label: str, y_label: str, columns: int = 3
) -> Figure:
    """A panel for each column named in `titles`, with a line for each frame. The frame 'Data' is black."""
    figure, axes = panels(list(titles.values()), columns)
    models = [label for label in frames if label != "Data"]
    for panel, name in zip(axes, titles, strict=True):
        zero_line(panel)
        for label, frame in frames.items():
            data_style = {"color": "black", "marker": "o", "markersize": 2.5, "linewidth": 1}
            style = line_style(models.index(label)) if label in models else data_style
            # Rounding error would otherwise fill a panel whose true line is zero.
            values = frame[name].mask(frame[name].abs() < 1e-12 * frame.abs().max(axis=None), 0.0)
            panel.plot(time_axis(frame.index), values, label=plain(label), **style)
        panel.margins(x=0.02)
    for panel in axes[-columns:]:
        panel.set_xlabel(x_label)
    figure.supylabel(y_label, fontsize=8.5)
    if len(frames) > 1:
        shared_legend(figure, columns=5)
    return figure
