"""A model's moments and variance shares, as the frames that `workbench moments` reports."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from workbench.statespace.decomposition import MEASUREMENT, Groups, grouped
from workbench.statespace.moments import shares
from workbench.statespace.system import StateSpace

UNCONDITIONAL = "unconditional"


def summary_frames(
    system: StateSpace, lags: int, horizons: Sequence[int], groups: Groups | None
) -> dict[tuple[Any, ...], pd.DataFrame]:
    """Each has a row for each variable, under the path of its JSON key."""
    moments, horizons = system.moments(lags), list(dict.fromkeys(horizons))
    variances = {horizon or UNCONDITIONAL: system.variance_decomposition(horizon) for horizon in (None, *horizons)}
    frames: dict[tuple[Any, ...], pd.DataFrame] = {
        ("mean",): moments.mean.to_frame("mean"),
        ("sd",): moments.sd.to_frame("sd"),
        ("correlation",): moments.correlation(),
        ("autocorrelation",): moments.autocorrelation.T,
        ("variance_decomposition",): shares(variances[UNCONDITIONAL]),
        **{("forecast_error_decomposition", horizon): shares(variances[horizon]) for horizon in horizons},
    }
    for horizon, frame in variances.items():
        if system.observables:
            frames["observed_decomposition", horizon] = shares(with_errors(system, frame))
        if groups:
            frames["grouped_decomposition", horizon] = shares(grouped(frame, groups))
    return frames


def with_errors(system: StateSpace, variances: pd.DataFrame) -> pd.DataFrame:
    """The observables' rows, with their measurement errors as one more source."""
    errors = (system.measurement_factor**2).sum(axis=1)
    return variances.loc[list(system.observables)].assign(**{MEASUREMENT: errors})
