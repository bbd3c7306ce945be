"""What is read from a smoothed sample: aggregates in levels, their decomposition, and the fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import pandas as pd

from workbench.statespace.smoothed import Smoothed

PEAK, TROUGH = "1929Q3", "1933Q1"
AGGREGATES = {"output": "Output", "prices": "Price level", "investment": "Investment", "money": "Nominal M1"}
Path = TypeVar("Path", pd.Series, pd.DataFrame)


def _since_peak(path_of: Callable[[str], Path]) -> dict[str, Path]:
    prices, output = 100 * path_of("infl").cumsum(), path_of("output")
    levels = (output, prices, path_of("investment"), prices + output - 100 * path_of("V1"))
    return {name: level - level.loc[PEAK] for name, level in zip(AGGREGATES, levels, strict=True)}


def aggregates(variables: pd.DataFrame) -> pd.DataFrame:
    """100 x the change since the peak in the log distance from trend."""
    return pd.DataFrame(_since_peak(variables.__getitem__))


def contributions(smoothed: Smoothed) -> dict[str, pd.DataFrame]:
    """Each of `aggregates`, split among the shocks. A shock's part includes the policy response to it."""
    return {name: parts.drop(columns="e_mp") for name, parts in _since_peak(smoothed.decomposition).items()}


def explained(smoothed: Smoothed) -> pd.Series:
    """The share of each observable's sum of squares that is not put down to measurement error."""
    return 1 - ((smoothed.data - smoothed.observables) ** 2).sum() / (smoothed.data**2).sum()


def observed_slump(smoothed: Smoothed) -> float:
    """The data's counterpart of output in `aggregates` at the trough."""
    return float(100 * smoothed.data["dy"].loc[PEAK:TROUGH].iloc[1:].sum())
