"""Unconditional moments and variance shares in a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.analysis.bands import Bands
from workbench.analysis.variances import UNCONDITIONAL, with_errors
from workbench.core.tables import Table
from workbench.report import decomposition, paths, plotting
from workbench.statespace.decomposition import MEASUREMENT, Groups, grouped
from workbench.statespace.moments import Moments, shares
from workbench.statespace.system import StateSpace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Key = tuple[Any, ...]
_HORIZONS = (1, 2, 4, 8, 20, 40)  # of the figure, unless several are asked for


def tables(moments: Moments) -> dict[str, Table]:
    frame = pd.DataFrame({"mean": moments.mean, "sd": moments.sd}).join(
        moments.autocorrelation[1:].T.add_prefix("lag ")
    )
    formats = {"mean": ".4g", "sd": ".4g"}
    title = "Means, standard deviations and autocorrelations"
    return {"moments": Table.from_frame(title, frame, "variable", number_format=".3f", formats=formats)}


def share_tables(frames: Mapping[Key, pd.DataFrame], bands: Mapping[Key, Bands]) -> dict[str, Table]:
    """Of `summary_frames`. The observables have tables of their own only if some have a measurement error."""
    kinds = {
        "variance_decomposition": ("variance", ""),
        "forecast_error_decomposition": ("variance", ""),
        "observed_decomposition": ("observed_variance", " of the data, with measurement error"),
        "grouped_decomposition": ("grouped_variance", ", by group"),
    }
    found = {}
    if sds := bands.get(("sd",)):
        title = f"Standard deviations over {len(sds.draws)} draws of the parameters"
        found["sd_bands"] = Table.from_frame(title, sds["sd"], "variable")
    for key, frame in frames.items():
        if key[0] not in kinds or (MEASUREMENT in frame and not frame[MEASUREMENT].any()):
            continue
        (stem, of), horizon = kinds[key[0]], key[1] if len(key) > 1 else UNCONDITIONAL
        title = (
            f"Percent of the {horizon if horizon == UNCONDITIONAL else f'{horizon}-period forecast-error'} variance{of}"
        )
        found[f"{stem}_{horizon}"] = Table.from_frame(title, frame, number_format=".2f")
        if key in bands:
            low, high = (bands[key].quantiles[q].map("{:.0f}".format) for q in ("q05", "q95"))
            ranges = (low + "–" + high).where(frame.notna(), None)
            found[f"{stem}_{horizon}_bands"] = Table.from_frame(f"{title}: 90% bands", ranges)
    return found


def to_dict(frames: Mapping[Key, pd.DataFrame], bands: Mapping[Key, Bands]) -> dict[str, Any]:
    """The keys of `workbench moments --json`. Under "bands" each number becomes its five quantiles."""

    def content(kind: str, frame: pd.DataFrame) -> Any:
        if kind in ("mean", "sd"):
            return frame[kind].to_dict()
        return frame.T.to_dict("list") if kind == "autocorrelation" else frame.to_dict("index")

    def joined(quantiles: dict[str, Any]) -> Any:
        first = quantiles["median"]
        if not isinstance(first, dict):
            return quantiles
        return {name: joined({key: part[name] for key, part in quantiles.items()}) for name in first}

    def nested(parts: Mapping[Key, Any]) -> dict[str, Any]:
        tree: dict[str, Any] = {"forecast_error_decomposition": {}}
        for key, part in parts.items():
            (tree if len(key) == 1 else tree.setdefault(key[0], {}))[key[-1]] = part
        return tree

    results = nested({key: content(key[0], frame) for key, frame in frames.items()})
    drawn = {key: joined({q: content(key[0], f) for q, f in it.quantiles.items()}) for key, it in bands.items()}
    return results | ({"bands": nested(drawn), "band_draws": len(bands["sd",].draws)} if bands else {})


def plot_shares(
    system: StateSpace, names: Sequence[str], horizons: Sequence[int], groups: Groups | None, labels: Mapping[str, str]
) -> Figure:
    """A bar for each horizon. An observable's includes its measurement error."""
    ahead: list[int | None] = [*sorted(set(horizons if len(horizons) > 1 else (*horizons, *_HORIZONS)))]
    ahead += [None] * (not system.nonstationary_variables)
    frames = []
    for variances in map(system.variance_decomposition, ahead):
        errors = with_errors(system, variances)[MEASUREMENT].reindex(variances.index, fill_value=0)
        frames.append(shares(grouped(variances.assign(**{MEASUREMENT: errors}), groups)).fillna(0))
    names = paths.chosen(names, system.observables or system.variables[: paths.PANELS], (), system.variables)
    parts = decomposition.largest({name: pd.DataFrame([frame.loc[name] for frame in frames]) for name in names})
    figure, axes = plotting.panels([labels.get(name, name) for name in names])
    for panel, frame in zip(axes, parts.values(), strict=True):
        edges, bottoms = np.arange(len(ahead) + 1) - 0.5, frame.cumsum(axis=1) - frame
        for index, shock in enumerate(frame):
            if any(part[shock].any() for part in parts.values()):
                style: dict[str, Any] = {
                    "facecolor": decomposition.colour_of(index, shock),
                    "label": plotting.plain(labels.get(shock, shock)),
                }
                panel.stairs(bottoms[shock] + frame[shock], edges, baseline=bottoms[shock], fill=True, **style)
        panel.vlines(edges, 0, 100, color="white", linewidth=2)
        panel.set_xticks(range(len(ahead)), [str(horizon or "∞") for horizon in ahead])
        panel.set(xlim=edges[[0, -1]], ylim=(0, 100), yticks=[0, 50, 100])
    for panel in axes[-3:]:
        panel.set_xlabel("periods ahead")
    figure.supylabel("% of the forecast-error variance", fontsize=8.5)
    plotting.shared_legend(figure)
    return figure
