"""What the figures and tables of paths over time share: bands, floors and the choice of variables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from workbench.analysis.bands import QUANTILES, Bands
from workbench.core.errors import WorkbenchError, suggestion
from workbench.core.tables import Table
from workbench.report import plotting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANELS = 12  # that are shown unless the user chooses


def chosen(
    asked: Sequence[str] | None, default: Iterable[str], always: Iterable[str], known: Iterable[str]
) -> list[str]:
    known = list(known)
    for name in (name for name in asked or () if name not in known):
        raise WorkbenchError(f"there is no variable '{name}'.{suggestion(name, known)}")
    return list(dict.fromkeys([*(asked or default), *always]))


def draw_band(panel: Axes, quantiles: pd.DataFrame, colour: str = plotting.COLOURS[0]) -> None:
    low, lower, median, upper, high = quantiles[list(QUANTILES)].to_numpy().T
    plotting.band(panel, plotting.time_axis(quantiles.index), low, lower, median, upper, high, colour)


def mark_floor(panel: Axes, floor: float) -> None:
    """Shade the part of a finished panel that lies below the floor, unless that would squeeze its lines."""
    low, high = panel.get_ylim()
    if floor < low - 2 * (high - low):
        return
    low = min(low, floor - 0.05 * (high - low))
    panel.axhspan(low, floor, color=plotting.COLOURS[1], alpha=0.12, linewidth=0, label="below the lower bound")
    panel.set_ylim(low, high)


def bands_table(title: str, bands: Bands, row: str = "date") -> Table:
    """For a CSV file: a row for each name and period."""
    frames: Mapping[str, pd.DataFrame] = bands.quantiles
    values = pd.DataFrame({key: frame.to_numpy().T.ravel() for key, frame in frames.items()}).to_numpy().tolist()
    labels = list(map(str, frames["median"].index))
    keys = ((str(name), label) for name in frames["median"].columns for label in labels)
    return Table(title, ["name", row, *frames], [[*key, *numbers] for key, numbers in zip(keys, values, strict=True)])


def covering(draws: int) -> str:
    return f"Bands are pointwise, over {draws} draws of the parameters and the shocks together."
