"""Where a figure's panels go, and how a tall figure is split into pages. Lengths are in inches.

Matplotlib's constrained layout typesets every tick several times over, and lets titles overprint.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from itertools import pairwise

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine, LayoutEngine
from matplotlib.text import Text

from workbench.report import lettering, scales

WIDTH = 7.5
PAGE_HEIGHT = 9.6  # scaled to the width of a page's text, this leaves room for a caption
TICK_SIZE, TICK_LENGTH, TICK_PAD, TITLE_SIZE, TITLE_PAD = 8, 2.5, 2.5, 9.5, 5  # points
LEAST_HEIGHT = 0.6  # of a panel's plotting area
_EDGE, _GAP, _LABEL_PAD = 0.06, 0.12, 0.05
_TICK = (TICK_LENGTH + TICK_PAD) / 72
_SQUEEZE = 0.75  # rows may shrink to this share of their height to save a page


def least_row(titles: Sequence[str], columns: int) -> float:
    """The height that a row is likely to need, before anything is plotted."""
    wrapped = (lettering.fitted(title, 0.75 * WIDTH / columns, TITLE_SIZE) for title in titles)
    above = max((lettering.height(title, TITLE_SIZE) for title in wrapped), default=0) + TITLE_PAD / 72
    return above + LEAST_HEIGHT + _TICK + lettering.height("0", TICK_SIZE) + _GAP


class Grid(LayoutEngine):
    """Panels of one size, with room between them for the text that they turn out to have."""

    _adjust_compatible = False
    _colorbar_gridspec = False

    def __init__(
        self, panels: Sequence[Axes], titles: Sequence[Text], columns: int, row_height: float, same_x: bool
    ) -> None:
        super().__init__()
        self.panels, self.columns, self.row_height = list(panels), columns, row_height
        self.same_x = same_x  # if so, only the lowest panel of each column has ticks
        self._titles = dict(zip(panels, titles, strict=True))
        self._unwrapped: dict[Text, tuple[str, str]] = {}  # as shown, and as given
        self._least_row = self._least_margin = 0.0  # as measured when the panels were last placed

    def execute(self, fig: Figure) -> None:
        scales.flatten_noise(self.panels)
        for panel in self.panels:
            scales.count_periods(panel)
            scales.drop_minor_labels(panel)
        if self._is_plain(fig):
            self._place(fig, self.panels)
            return
        self._fit_titles(0.75 * fig.get_figwidth() / self.columns)
        for panel in self.panels:
            self._fit(panel.xaxis.label, 0.75 * fig.get_figwidth() / self.columns)
        ConstrainedLayoutEngine().execute(fig)

    def pages(self, figure: Figure) -> list[list[Axes]]:
        """The panels of each printed page: whole rows, as evenly shared as can be."""
        rows, room = self._rows(self.panels), PAGE_HEIGHT - self._margin(figure)
        if not self._is_plain(figure):
            return [self.panels]
        self.execute(figure)
        most = int((PAGE_HEIGHT - self._least_margin) / self._least_row) if self._least_row else len(rows)
        if figure.get_figheight() > PAGE_HEIGHT:
            titles = [lettering.height(title.get_text(), _size(title)) for title in self._titles.values()]
            squeezed = _SQUEEZE * self.row_height + max(titles) - min(filter(None, titles), default=0)
            most = min(most, int(room / squeezed))
        count = math.ceil(len(rows) / max(most, 1))
        size = math.ceil(len(rows) / count) * self.columns
        return [self.panels[start : start + size] for start in range(0, len(self.panels), size)]

    def turn(self, figure: Figure, pages: Sequence[Sequence[Axes]]) -> Generator[None, None, None]:
        """Make the figure each page in turn, and then what it was."""
        height, margin = figure.get_figheight(), self._margin(figure)
        visible = {panel: panel.get_visible() for panel in self.panels}
        x_labels = {panel: panel.get_xlabel() for panel in self.panels}
        row_height = min(height - margin, PAGE_HEIGHT - margin) / len(self._rows(pages[0]))
        if len(pages) > 1:
            row_height = min(row_height, self.row_height)
        least_row, least_margin = self._least_row, self._least_margin
        lowest = {self.panels.index(panel) % self.columns: panel for panel in self.panels}
        try:
            for page in pages:
                for panel in self.panels:
                    panel.set_visible(visible[panel] and panel in page)
                for panel in page[-self.columns :]:
                    below = lowest[self.panels.index(panel) % self.columns]
                    panel.xaxis.label.set_text(x_labels[panel] or x_labels[below])
                if self._is_plain(figure):
                    count = len(self._rows(page))
                    least = min(least_margin + least_row * count, PAGE_HEIGHT)
                    figure.set_figheight(max(margin + row_height * count, least))
                self.execute(figure)
                yield
        finally:
            figure.set_figheight(height)
            for panel in self.panels:
                panel.set_visible(visible[panel])
                panel.xaxis.label.set_text(x_labels[panel])

    def _is_plain(self, figure: Figure) -> bool:
        """Whether it has no parts but those placed here. A user may add a colour bar or a title, say."""
        linear = all(panel.get_xscale() == panel.get_yscale() == "linear" for panel in self.panels)
        return linear and figure.axes == self.panels != [] and len(figure.texts) == bool(figure.get_supylabel())

    def _rows(self, panels: Sequence[Axes]) -> list[Sequence[Axes]]:
        return [panels[start : start + self.columns] for start in range(0, len(panels), self.columns)]

    def _margin(self, figure: Figure) -> float:
        """The height that is not the rows'."""
        return max(figure.get_figheight() - self.row_height * len(self._rows(self.panels)), 0)

    def _given(self, text: Text) -> str:
        shown, given = self._unwrapped.get(text, (None, ""))
        return given if shown == text.get_text() else text.get_text()

    def _show(self, text: Text, wrapped: str) -> float:
        self._unwrapped[text] = wrapped, self._given(text)
        text.set_text(wrapped)
        return lettering.height(wrapped, _size(text))

    def _fit(self, text: Text, room: float) -> float:
        """Wrap a text, and return its height."""
        return self._show(text, lettering.fitted(self._given(text), room, _size(text)))

    def _fit_titles(self, room: float) -> dict[Axes, float]:
        """Wrap the titles so that they stay distinct, and return their heights."""
        heights: dict[Axes, float] = {}
        for size in {_size(title) for title in self._titles.values()}:
            titles = {panel: title for panel, title in self._titles.items() if _size(title) == size}
            wrapped = lettering.fitted_apart([self._given(title) for title in titles.values()], room, size)
            heights |= {panel: self._show(titles[panel], text) for panel, text in zip(titles, wrapped, strict=True)}
        return heights

    def _place(self, figure: Figure, panels: Sequence[Axes]) -> None:
        rows = [row for row in self._rows(panels) if any(panel.get_visible() for panel in row)]
        shown = [panel for row in rows for panel in row]
        if not shown:
            return
        if self.same_x:
            for panel in shown:
                panel.xaxis.set_visible(panel in shown[-self.columns :])
        width, height = figure.get_size_inches()
        left = _EDGE
        bottom = _EDGE + max((legend.get_window_extent().height / figure.dpi for legend in figure.legends), default=0)
        for label in figure.texts:
            label.set(x=_EDGE / width, y=(1 + bottom / height) / 2)
            left += self._fit(label, height - bottom - 2 * _EDGE) + _LABEL_PAD

        # Titles wrap to the panels' width, which depends on the ticks, which depend on the height left by the titles.
        tall = (height - bottom) / len(rows) - 0.3
        for _ in range(3):
            for panel in shown:
                scales.thin_out(panel.yaxis, tall, _tick_size(panel.yaxis))
            beside = {panel: _tick_width(panel.yaxis) for panel in shown}
            needs = [beside[panel] + self._label_room(panel.yaxis, tall + 0.3) for panel in shown]
            lefts = [max(needs[column :: self.columns], default=0) for column in range(self.columns)]
            lefts[1:] = [max(lefts[1:], default=0) + _GAP] * (self.columns - 1)
            wide = (width - left - sum(lefts) - _EDGE - _GAP) / self.columns
            for panel in shown:
                scales.thin_out(panel.xaxis, wide, _tick_size(panel.xaxis))
            # The outermost labels of a horizontal axis can reach beyond its panel.
            before, after = map(max, zip(*(_overhang(panel.xaxis, wide) for panel in shown), strict=True))
            lefts = [max(lefts[0], before), *(max(need, before + after + _GAP) for need in lefts[1:])]
            wide = max((width - left - sum(lefts) - _EDGE - max(after, _GAP)) / self.columns, 0.1)
            titles = self._fit_titles(wide + _GAP)
            tops = [max(titles[panel] for panel in row) + TITLE_PAD / 72 for row in rows]
            below = {panel: _tick_height(panel.xaxis) for panel in shown}
            under = {panel: below[panel] + self._label_room(panel.xaxis, wide + _GAP) for panel in shown}
            # What hangs below a panel with none under it takes no room from the next row.
            feet = [max(under[p] for p in row[: len(lower)]) + _GAP for row, lower in pairwise(rows)]
            feet.append(max(under[panel] for panel in rows[-1]) + _GAP / 2)
            guess, tall = tall, max((height - _EDGE - bottom - sum(tops) - sum(feet)) / len(rows), 0.1)
            if tall > 0.95 * guess:
                break
        between = max(feet[:-1], default=0)
        self._least_row = max(tops) + LEAST_HEIGHT + between
        self._least_margin = _EDGE + bottom + max(under.values()) + _GAP / 2 - between

        y = height - _EDGE
        for row, top, foot in zip(rows, tops, feet, strict=True):
            x, y = left, y - top - tall
            for panel, room in zip(row, lefts, strict=False):
                panel.set_position(((x + room) / width, y / height, wide / width, tall / height))
                panel.set_in_layout(True)  # set_position turns it off
                panel.xaxis.set_label_coords(0.5, -(below[panel] + _LABEL_PAD) / tall)
                column = shown[shown.index(panel) % self.columns :: self.columns]
                ticks = max(beside[other] for other in column if other is panel or other.get_ylabel())
                panel.yaxis.set_label_coords(-(ticks + _LABEL_PAD) / wide, 0.5)
                x += room + wide
            y -= foot

    def _label_room(self, axis: Axis, length: float) -> float:
        return self._fit(axis.label, length) + _LABEL_PAD if axis.get_visible() and axis.get_label_text() else 0.0


def _size(text: Text) -> float:
    return text.get_fontproperties().get_size_in_points()


def _tick_size(axis: Axis) -> float:
    size = axis.get_tick_params().get("labelsize", TICK_SIZE)
    return _size(Text(fontsize=size)) if isinstance(size, str) else size


def _tick_width(axis: Axis) -> float:
    return max((_TICK + lettering.width(text, _tick_size(axis)) for _, text in scales.labels(axis)), default=0)


def _tick_height(axis: Axis) -> float:
    size, angle = _tick_size(axis), math.radians(axis.get_tick_params().get("rotation", 0))
    across, down = abs(math.sin(angle)), abs(math.cos(angle))
    texts = (text for _, text in scales.labels(axis))
    return max((_TICK + across * lettering.width(t, size) + down * lettering.height(t, size) for t in texts), default=0)


def _overhang(axis: Axis, length: float) -> tuple[float, float]:
    spans = [(share * length, lettering.width(text, _tick_size(axis)) / 2) for share, text in scales.labels(axis)]
    return max([0, *(half - at for at, half in spans)]), max([0, *(at + half - length for at, half in spans)])
