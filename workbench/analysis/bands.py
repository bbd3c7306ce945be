"""Pointwise credible bands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from workbench.core.arrays import Array
from workbench.core.errors import WorkbenchError, suggestion

QUANTILES = {"q05": 0.05, "q16": 0.16, "median": 0.5, "q84": 0.84, "q95": 0.95}


@dataclass(frozen=True, eq=False)
class Bands:
    """Pointwise, equal-tailed 68% and 90% bands. ``bands["y"]`` is a frame of one variable's five quantiles.

    Attributes
    ----------
    quantiles : dict of pandas.DataFrame
        Under "q05", "q16", "median", "q84" and "q95", each laid out like the result that it belongs to.
    draws : numpy.ndarray
        Draws x rows x columns, for the probability of any event. Empty where the bands are exact.

    Examples
    --------
    >>> bands = wb.forecast(likelihood, 8).bands["variables"]
    >>> list(bands["y"].columns)
    ['q05', 'q16', 'median', 'q84', 'q95']
    """

    quantiles: dict[str, pd.DataFrame]
    draws: Array = field(repr=False)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in (known := self.quantiles["median"].columns):
            raise WorkbenchError(f"there are no bands for '{name}'.{suggestion(name, known)}")
        return pd.DataFrame({key: frame[name] for key, frame in self.quantiles.items()})

    def to_dict(self) -> dict[str, dict[str, list[float]]]:
        """By name and quantile, a number for each row."""
        columns = {key: frame.to_dict("list") for key, frame in self.quantiles.items()}
        return {name: {key: columns[key][name] for key in columns} for name in columns["median"]}


def bands_from(draws: Array, index: Sequence[Any], columns: Sequence[str]) -> Bands:
    """NaN where any draw is."""
    quantiles = np.quantile(draws, list(QUANTILES.values()), axis=0)
    frames = (pd.DataFrame(values, index, list(columns)) for values in quantiles)
    return Bands(dict(zip(QUANTILES, frames, strict=True)), draws)


def normal_bands(mean: pd.DataFrame, se: pd.DataFrame) -> Bands:
    known = se.where(np.isfinite(se))
    return Bands({key: mean + ndtri(share) * known for key, share in QUANTILES.items()}, np.empty((0, *mean.shape)))
