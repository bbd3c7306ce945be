"""The paper's observables (its section 3), from raw series."""

from __future__ import annotations

import numpy as np
import pandas as pd

from workbench.data.filters import hp_cycle
from workbench.data.selection import select_columns, select_sample, source_of
from workbench.errors import DataError
from workbench.studies.series import raw_series

SERIES_FILE = "us-postwar.csv"
SAMPLE = "1979Q3:2004Q3"
# The first of each is the paper's stated definition.
OUTPUTS = ("GDP less government", "total GDP")
MONEYS = ("monetary base", "currency")


def build_observables(
    raw: pd.DataFrame, sample: str | None = None, output: str = OUTPUTS[0], money: str = MONEYS[0]
) -> pd.DataFrame:
    """y, i, m, R, pi, and consumption c, which is compared but not estimated on. All HP-filtered over the sample."""
    series = select_columns(raw, ["GDP", "GDPC1", "GCEC1", "GPDIC1", "PCECC96", "AMBSL", "CURRSL", "TB3MS", "CNP16OV"])
    prices, people = series["GDP"] / series["GDPC1"], series["CNP16OV"]
    levels = {
        "y": (series["GDPC1"] - (series["GCEC1"] if output == OUTPUTS[0] else 0)) / people,
        "i": series["GPDIC1"] / people,
        "m": series["AMBSL" if money == MONEYS[0] else "CURRSL"] / prices / people,
        "R": 1 + series["TB3MS"] / 400,
        "pi": prices / prices.shift(),
        "c": series["PCECC96"] / people,
    }
    frame = pd.DataFrame(levels)
    frame.attrs = raw.attrs
    frame = select_sample(frame, sample or SAMPLE)
    for name in frame:
        if not (frame[name] > 0).all():
            raise DataError(f"{source_of(raw)} gives no {name} in {(frame[name] > 0).idxmin()}. Shorten the sample.")
    return np.log(frame).apply(lambda column: hp_cycle(column.to_numpy()))


def default_observables(sample: str | None) -> pd.DataFrame:
    return build_observables(raw_series(SERIES_FILE), sample)
