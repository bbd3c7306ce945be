"""The look that every figure shares. Figures are made without pyplot, so no window or global state."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.core.arrays import Vector
from workbench.report import lettering

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart; dashes do the same in print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#F0E442", "#000000")
DASHES = ("-", "--", "-.", ":")
GREY = "#8c8c8c"
_LEGEND_SIZE = 8.5


def plain(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def panels(
    titles: Sequence[str], columns: int = 3, height: float = 1.9, *, same_x: bool = False
) -> tuple[Figure, list[Axes]]:
    """A page-wide grid with one titled panel for each title, in rows of `height` inches, or more if titles need it.

    Titles are wrapped, and ranges and ticks settled, when the figure is drawn. `Report.figure` splits a tall one into
    pages. With `same_x`, only the lowest panels show their horizontal axis.
    """
    from matplotlib.figure import Figure

    from workbench.report import layout, scales

    columns = max(min(columns, len(titles)), 1)
    rows = max(math.ceil(len(titles) / columns), 1)
    height = max(height, layout.least_row([plain(title) for title in titles], columns))
    figure = Figure(figsize=(layout.WIDTH, rows * height + 0.6))
    cells, axes, headings = figure.add_gridspec(rows, columns), [], []
    for index, title in enumerate(titles):
        panel = figure.add_subplot(cells[index])
        # A title with no stated height is placed by measuring every tick, at each drawing.
        headings.append(
            panel.set_title(plain(title), fontsize=layout.TITLE_SIZE, loc="left", y=1, pad=layout.TITLE_PAD)
        )
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=layout.TICK_SIZE, length=layout.TICK_LENGTH, pad=layout.TICK_PAD)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(
                scales.Ticks(nbins=8 if axis is panel.xaxis and columns == 1 else 5, steps=[1, 2, 5, 10])
            )
            axis.set_major_formatter(scales.Numbers())
            axis.label.set_fontsize(8.5)
        axes.append(panel)
    figure.set_layout_engine(layout.Grid(axes, headings, columns, height, same_x))
    return figure, axes


def name_rows(panel: Axes, names: Sequence[str], shown: bool = True) -> None:
    """Make the vertical axis a list, with the first name at the top and at height zero."""
    from workbench.report.layout import TICK_SIZE

    labels = lettering.fitted_apart([plain(name) if shown else "" for name in names], 2.3, TICK_SIZE, lines=1)
    panel.set_yticks(range(len(names)), labels)
    panel.set_ylim(len(names) - 0.5, -0.5)


def density_axis(panel: Axes, top: float) -> None:
    """A vertical axis without a scale. A density is tiny if its parameter is large, so it is never rounding error."""
    from workbench.report.scales import Unscaled

    panel.set_ylim(0, top)
    panel.yaxis.set_major_locator(Unscaled())
    panel.spines["left"].set_visible(False)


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
    # Over many periods a thick line would hide the bands.
    panel.plot(x, median, color=colour, linewidth=1 if len(x) <= 100 else 0.6, label="median")
    panel.margins(x=0)


def shared_legend(figure: Figure, columns: int = 4) -> None:
    """One legend under the figure, for the labels of all its panels. Long labels get fewer columns, or wrap."""
    entries = {
        label: handle for panel in figure.axes for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if not entries:
        return
    room, handle = figure.get_figwidth() - 0.2, 4.3 * _LEGEND_SIZE / 72  # a handle, with the space around it
    labels = lettering.fitted_apart(list(entries), room / min(len(entries), 2) - handle, _LEGEND_SIZE)
    widths = np.array([lettering.width(label, _LEGEND_SIZE) + handle for label in labels])
    columns = min(columns, len(labels))
    while columns > 1 and sum(column.max() for column in np.array_split(widths, columns)) > room:
        columns -= 1
    style: dict[str, Any] = {"frameon": False, "fontsize": _LEGEND_SIZE, "columnspacing": 1.5, "borderaxespad": 0.2}
    legend = figure.legend(entries.values(), labels, loc="outside lower center", ncols=columns, **style)
    # `panels` leaves room for two lines.
    figure.set_figheight(figure.get_figheight() + max(legend.get_window_extent().height / figure.dpi - 0.45, 0))


def time_axis(index: pd.Index) -> Vector:
    """Dates as fractions of years; any other index as it is, or as a count from one."""
    import pandas as pd

    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if isinstance(dates, pd.DatetimeIndex):
        if dates is index and (months := _months_per_period(dates)):
            return np.asarray(dates.year + (dates.month - 1) // months * months / 12, dtype=float)
        return np.asarray(dates.year + (dates.month - 1) / 12 + (dates.day - 1) / 365, dtype=float)
    return np.asarray(index if pd.api.types.is_numeric_dtype(index) else range(1, len(index) + 1), dtype=float)


def _months_per_period(dates: pd.DatetimeIndex) -> int:
    """12, 3 or 1 if the dates stand for years, quarters or months, whichever day each is dated by. Otherwise 0."""
    if dates.empty or dates.hasnans:
        return 0
    steps = np.diff(np.sort(12 * dates.year + dates.month))
    if not len(steps):
        return 3 if dates[0].is_quarter_end else int(dates[0].is_month_end)
    # Business days move a date by a few days.
    regular = min(np.ptp(np.asarray(days)) for days in (dates.day, dates.days_in_month - dates.day)) <= 6
    return next(months for months in (12, 3, 1) if not (steps % months).any()) if regular and steps.all() else 0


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
            panel.plot(time_axis(frame.index), frame[name], label=plain(label), **style)
        panel.margins(x=0.02)
    for panel in axes[-columns:]:
        panel.set_xlabel(x_label)
    figure.supylabel(y_label, fontsize=8.5)
    if len(frames) > 1:
        shared_legend(figure, columns=5)
    return figure
