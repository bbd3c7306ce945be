"""What is read from a history: aggregates in levels, their split among groups of shocks, the drivers, and the fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TypeVar

import pandas as pd

from workbench.statespace.decomposition import grouped
from workbench.statespace.smoothed import Smoothed
from workbench.studies.great_depression.experiments import MONEY_DEMAND

PEAK, TROUGH = "1929Q3", "1933Q1"
EPISODES = {"contraction": (PEAK, TROUGH), "recovery": (TROUGH, "1937Q2"), "1937-38": ("1937Q2", "1938Q2")}
AGGREGATES = {"output": "Output", "prices": "Price level", "investment": "Investment", "money": "Nominal M1"}
GROUPS = {
    "money demand": MONEY_DEMAND,
    "banks": ("e_xi",),
    "financial risk": ("e_sigma",),
    "markups": ("e_lamf", "e_zeta"),
    "technology": ("e_eps",),
}
Path = TypeVar("Path", pd.Series, pd.DataFrame)


def units(point: Mapping[str, float]) -> dict[str, tuple[str, float]]:
    """For each driver, what it stands for and how much of that one unit is, to first order at the steady state.

    At given consumption and interest rates, money holdings rise with the liquidity term Q to the power 1/(2 - sigq).
    ups scales Q, and theta weighs currency against deposits in it. Banks hold (1 - xi)/he of their deposits as excess
    reserves, where he is what those yield.
    """
    holdings, theta = 100 / (2 - point["sigq"]), point["theta"]
    weighing = (1 - point["sigq"]) * math.log(point["dh"] / point["cur"]) * theta * (1 - theta)
    excess = point["ev"] ** point["xi"] / point["xb"]
    return {
        "f_theta": ("Money demand, from the currency weight, %", holdings * weighing),
        "f_ups": ("Money demand, from liquidity, %", holdings),
        "f_xi": ("Excess reserves wanted, points of deposits", -100 * point["xi"] * excess),
        "f_sigma": ("Dispersion of entrepreneurs' returns, %", 100),
        "f_lamf": ("Price markup, % of cost", 100 * point["lamf"]),
        "f_zeta": ("Wage that workers ask for, %", 100),
        "f_eps": ("Productivity, %", 100),
    }


def _since_peak(path_of: Callable[[str], Path]) -> dict[str, Path]:
    prices, output = 100 * path_of("infl").cumsum(), path_of("output")
    levels = (output, prices, path_of("investment"), prices + output - 100 * path_of("V1"))
    return {name: level - level.loc[PEAK] for name, level in zip(AGGREGATES, levels, strict=True)}


def aggregates(variables: pd.DataFrame) -> pd.DataFrame:
    """100 x the change since the peak in the log distance from trend."""
    return pd.DataFrame(_since_peak(variables.__getitem__))


def contributions(smoothed: Smoothed) -> dict[str, pd.DataFrame]:
    """Each of `aggregates`, split among the shocks. A shock's part includes the policy response to it."""
    return _since_peak(smoothed.decomposition)


def by_group(parts: pd.DataFrame) -> pd.DataFrame:
    """The policy shock has no variance unless the user gives it one, and then it counts with the initial state."""
    frame = grouped(parts, GROUPS)
    return frame[list(GROUPS)].assign(**{"initial state": frame.drop(columns=list(GROUPS)).sum(axis=1)})


def episodes_in(index: pd.Index) -> dict[str, tuple[str, str]]:
    return {name: ends for name, ends in EPISODES.items() if ends[1] in index}


def explained(smoothed: Smoothed) -> pd.Series:
    """The share of each observable's sum of squares that is not put down to measurement error."""
    return 1 - ((smoothed.data - smoothed.observables) ** 2).sum() / (smoothed.data**2).sum()


def observed_slump(smoothed: Smoothed) -> float:
    """The data's counterpart of output in `aggregates` at the trough."""
    return float(100 * smoothed.data["dy"].loc[PEAK:TROUGH].iloc[1:].sum())
