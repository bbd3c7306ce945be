"""The ranges and ticks of finished panels: no magnified rounding error, no offsets, whole periods and whole years."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import FixedLocator, MaxNLocator, NullFormatter, NullLocator, ScalarFormatter

from workbench.report import lettering

_YEARS = (1500, 2500)  # positions that are taken for dates
_NOISE = 1e-12  # as a share of the numbers that a result was computed from
_GAP_ACROSS, _GAP_DOWN = 0.1, 0.0  # inches between labels


class Numbers(ScalarFormatter):
    """Each label is complete in itself: a factor or an offset above the panel would run into its title."""

    def __init__(self) -> None:
        super().__init__(useOffset=False)
        self.set_scientific(False)
        self.dates = False

    def format_ticks(self, values: list[float]) -> list[str]:
        if self.dates and any(abs(value - round(value)) > 1e-6 for value in values):
            return [_part_of_year(value, values) for value in values]
        largest = max(map(abs, values), default=0)
        if largest == 0 or 1e-3 <= largest < 1e6 or len(values) < 2:
            return super().format_ticks(values)
        step = min((abs(second - first) for first, second in pairwise(values) if first != second), default=largest)
        if largest >= 1e6 and step < 1:  # a power would save no digits
            return super().format_ticks(values)
        power = math.floor(math.log10(largest))
        power -= step < 0.99 * 10.0**power  # so that the factors are whole
        digits = max(math.ceil(power - math.log10(step) - 0.01), 9)  # enough to tell the ticks apart
        factors = (f"{value / 10.0**power:.{digits}f}".rstrip("0").rstrip(".") for value in values)
        return [self.fix_minus(f"{factor}e{power}") if float(factor) else "0" for factor in factors]


def _part_of_year(date: float, dates: Sequence[float]) -> str:
    year, month = divmod(round(12 * date), 12)
    return f"{year}Q{month // 3 + 1}" if _whole(4 * np.array(dates)) else f"{year}M{month + 1:02}"


class Ticks(MaxNLocator):
    """Only the ticks in view, since each costs time. Quarters or months, if fewer than two years begin there."""

    per_year = 0  # if the positions are dates: 1, 4 or 12
    stride = 1  # 2 leaves out every other tick
    keep_two = True  # whatever the stride: one tick gives no scale

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((vmin, vmax))
        if self.per_year > 1 and math.floor(high) - math.ceil(low) < 1:
            per_year = 4 if high - low > 0.7 else self.per_year
            dates = np.arange(math.ceil(low * per_year), math.floor(high * per_year) + 1) / per_year
            return self._every(max(math.ceil(len(dates) / 3), self.stride), dates.tolist())
        slack = 1e-9 * (high - low)
        ticks = [tick for tick in super().tick_values(vmin, vmax) if low - slack <= tick <= high + slack]
        return self._every(self.stride, ticks)

    def _every(self, stride: int, ticks: list[float]) -> list[float]:
        return ticks[:: min(stride, max(len(ticks) - 1, 1)) if self.keep_two else stride]


class Unscaled(NullLocator):
    """Marks an axis along which only the shape matters, however small the values."""


def flatten_noise(panels: Sequence[Axes]) -> None:
    """Give a panel whose only movement is rounding error a range in which it is the flat line that it should be."""
    panels = [panel for panel in panels if not isinstance(panel.yaxis.get_major_locator(), Unscaled)]
    ranges = [panel.dataLim.intervaly for panel in panels]
    largest = max((abs(end) for ends in ranges for end in ends if math.isfinite(end)), default=0)
    # Other panels tell how large rounding errors can be, but only so far: they may be in other units.
    floor = _NOISE * float(np.clip(100 * largest, 0.1, 1000))
    for panel, ends in zip(panels, ranges, strict=True):
        low, high = ends if panel.get_autoscaley_on() else sorted(panel.get_ylim())
        if panel.get_yscale() != "linear" or not math.isfinite(high - low):
            continue
        if max(abs(low), abs(high)) <= floor:
            panel.set(ylim=(-1, 1), yticks=[-1, 0, 1])
        elif high - low <= _NOISE * abs(high):
            panel.set_ylim(high - 0.1 * abs(high), high + 0.1 * abs(high))


def count_periods(panel: Axes) -> None:
    """Whole ticks on a horizontal axis along which the lines advance by periods or by dates."""
    locator, formatter = panel.xaxis.get_major_locator(), panel.xaxis.get_major_formatter()
    lines = [np.asarray(line.get_xydata())[:, 0] for line in panel.lines if line.get_transform() is panel.transData]
    x = np.concatenate([np.empty(0), *lines])
    if not (isinstance(locator, Ticks) and isinstance(formatter, Numbers) and len(x := x[np.isfinite(x)])):
        return
    if _YEARS[0] < x.min() and x.max() < _YEARS[1]:
        locator.per_year = next((count for count in (1, 4, 12) if _whole(count * x)), int(np.ptp(x) >= 2))
        if not locator.per_year and np.ptp(x) > 1 / 6 and _are_days(x):
            locator.per_year = 12
        formatter.dates = locator.per_year > 1
        if np.ptp(x) == 0 and panel.get_autoscalex_on():  # matplotlib would show a century on each side
            panel.set_xlim(x[0] - 0.05, x[0] + 0.05)
    if locator.per_year or _whole(x):
        locator.set_params(integer=True, min_n_ticks=1 if np.ptp(x) < 2 else 2)


def drop_minor_labels(panel: Axes) -> None:
    """A short logarithmic axis labels its minor ticks, which would run into ticks that were chosen for it."""
    for axis in (panel.xaxis, panel.yaxis):
        if axis.get_scale() == "log" and isinstance(axis.get_major_locator(), FixedLocator):
            axis.set_minor_formatter(NullFormatter())


def _are_days(dates: np.ndarray) -> bool:
    days = 365 * (dates - np.floor(12 * dates + 1e-6) / 12)
    return bool(np.abs(days - days.round()).max() < 1e-6)


def _whole(values: np.ndarray) -> bool:
    return bool(np.abs(values - values.round()).max() < 1e-9 * min(1, np.abs(values).max() or 1))


def labels(axis: Axis) -> list[tuple[float, str]]:
    """Each tick in view: how far along the axis it is, from 0 to 1, and its label."""
    ticks = list(axis.get_majorticklocs())
    if not (ticks and axis.get_visible()):
        return []
    start, end, *places = axis.get_transform().transform(np.array([*axis.get_view_interval(), *ticks], dtype=float))
    shares = ((place - start) / (end - start) for place in places)
    texts = axis.get_major_formatter().format_ticks(ticks)
    return [(share, text) for share, text in zip(shares, texts, strict=True) if -1e-6 <= share <= 1 + 1e-6]


def thin_out(axis: Axis, length: float, size: float) -> None:
    """Take fewer ticks until their labels stand apart along an axis of so many inches."""
    locator = axis.get_major_locator()
    if not isinstance(locator, Ticks):
        return
    extent, gap = (lettering.width, _GAP_ACROSS) if isinstance(axis, XAxis) else (lettering.height, _GAP_DOWN)
    for bins, stride in ((4, 1), (3, 1), (2, 1), (2, 2), (2, 3), (2, 4), (2, 5)):
        pairs = pairwise((share * length, extent(text, size) / 2) for share, text in labels(axis))
        if all(abs(second - first) >= half + other + gap for (first, half), (second, other) in pairs):
            return
        locator.set_params(nbins=bins)
        locator.stride = stride
        locator.keep_two = stride < 5 or not isinstance(axis, XAxis)  # two long labels may not fit side by side
