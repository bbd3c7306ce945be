"""Diebold and Mariano's (1995) test that two forecasts are equally good."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from workbench.core.arrays import Vector

_FEWEST = 8  # forecasts
_PERIODS_A_WAVE = 2  # times the horizon: errors so many periods ahead overlap, and hide faster waves


def diebold_mariano(gains: Vector, horizon: int) -> tuple[float, float]:
    """The t statistic of the mean gain and its two-sided p-value, from the gains of consecutive origins.

    The long-run variance is the mean square of the k slowest cosine waves, so the statistic is t with k degrees of
    freedom (Lazarus, Lewis, Stock and Watson 2018). The original's normal law rejects too often in 20 to 80 origins.
    """
    gains = gains[np.isfinite(gains)]
    count = len(gains)
    waves = min(round(0.4 * count ** (2 / 3)), count // (_PERIODS_A_WAVE * horizon))
    if count < _FEWEST or waves < 1:
        return math.nan, math.nan
    cosines = np.cos(math.pi * np.outer(np.arange(1, waves + 1), np.arange(count) + 0.5) / count)
    if not (variance := 2 * np.mean((cosines @ (gains - gains.mean())) ** 2) / count) > 0:
        return math.nan, math.nan
    statistic = float(gains.mean() / math.sqrt(variance / count))
    return statistic, float(2 * special.stdtr(waves, -abs(statistic)))
