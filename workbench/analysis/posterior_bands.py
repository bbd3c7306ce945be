"""Bands over a posterior's draws, for smoothed history and for moments."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from workbench.analysis.bands import Bands, bands_from
from workbench.analysis.basis import Basis, Solved
from workbench.analysis.variances import summary_frames
from workbench.core.arrays import Array, Matrix
from workbench.core.errors import WorkbenchWarning
from workbench.statespace.decomposition import Groups, View, contributions
from workbench.statespace.readout import Readout
from workbench.statespace.simulation_smoother import draw_history

GROUPED = "grouped_decomposition"


def history_bands(basis: Basis, view: View | None, variables: Sequence[str]) -> tuple[dict[str, Any], list[str]]:
    """Bands for the shocks and the variables, any trends, and under GROUPED each variable's `view`."""
    assert basis.likelihood
    data, system = basis.likelihood.data, basis.point.system
    rows = [system.variables.index(name) for name in variables] * (view is not None)
    size = len(data) * (len(system.variables) + len(system.shocks) * (1 + len(rows)))
    parts, notes = basis.over_draws(_history_at, (data.to_numpy(), view, rows), size)
    if not parts:
        return {}, notes
    names = {"shocks": system.shocks, "variables": system.variables, "trends": system.trended, "cycles": system.trended}
    bands: dict[str, Any] = {
        key: bands_from(part, data.index, names[key]) for key, part in zip(names, parts, strict=False) if names[key]
    }
    if view:
        each = (bands_from(part, view.index, view.groups.columns) for part in parts[len(names) :])
        bands[GROUPED] = dict(zip(variables, each, strict=True))
    return bands, notes


def _history_at(
    shared: tuple[Matrix, View | None, list[int]], solved: Solved, generator: np.random.Generator
) -> list[Array]:
    (data, view, rows), system = shared, solved.system
    path, shocks, unknown = draw_history(system, data, generator)
    variables = np.where(unknown[:, : len(system.variables)], np.nan, Readout.of(system).values(path))
    cycles = system.cycles(path, pd.RangeIndex(len(path))).to_numpy() if system.trended else path[:, :0]
    trends = Readout.of(system, trends=True).only(system.trended).values(path) - cycles
    parts = contributions(system, path, shocks) if view else path
    return [shocks, variables, trends, cycles, *(view(parts[:, row]) for row in rows if view)]


def moment_bands(
    basis: Basis, lags: int, horizons: Sequence[int], groups: Groups | None, like: dict[tuple[Any, ...], pd.DataFrame]
) -> tuple[dict[tuple[Any, ...], Bands], list[str]]:
    """For each frame of `summary_frames`, which `like` is at the point."""
    parts, notes = basis.over_draws(_moments_at, (lags, horizons, groups), sum(frame.size for frame in like.values()))
    each = zip(like.items(), parts, strict=False)
    return {key: bands_from(part, frame.index, frame.columns) for (key, frame), part in each}, notes


def _moments_at(shared: tuple[int, Sequence[int], Groups | None], solved: Solved, _: object) -> list[Array]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WorkbenchWarning)  # of unit roots, as at the point
        return [frame.to_numpy() for frame in summary_frames(solved.system, *shared).values()]
