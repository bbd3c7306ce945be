"""Trend removal."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from workbench.arrays import Vector


def hp_cycle(series: Vector, smoothing: float = 1600) -> Vector:
    """The series less the trend that solves (I + smoothing D'D) trend = series (Hodrick and Prescott 1997)."""
    bands = np.zeros((3, len(series) - 2))
    bands[0], bands[1], bands[2] = 6 + 1 / smoothing, -4, 1
    # Solving for D' (D D' + I/smoothing)^-1 D series gives the cycle without subtracting two large numbers.
    weights = scipy.linalg.solveh_banded(bands, np.diff(series, 2), lower=True)
    return np.diff(np.pad(weights, 2), 2)
