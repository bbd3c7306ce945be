"""Choose the columns and the periods that a model is estimated on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from workbench.errors import DataError, suggestion


def source_of(frame: pd.DataFrame) -> str:
    return str(frame.attrs.get("source", "the data"))


def select_columns(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The named columns as finite numbers or NaN, in that order."""
    source, available = source_of(frame), [str(column) for column in frame.columns]
    columns = {}
    for name in names:
        if available.count(name) != 1:
            problem = "more than one column" if name in available else "no column"
            raise DataError(
                f"{source} has {problem} '{name}'.{suggestion(name, set(available) - set(names))} "
                f"Its columns are {', '.join(available)}."
            )
        given = frame.iloc[:, available.index(name)]
        columns[name] = pd.to_numeric(given, errors="coerce").astype(float)
        bad = (given.notna() & ~np.isfinite(columns[name])).to_numpy()
        if bad.any():
            raise DataError(
                f"{source}, column '{name}', row {frame.index[bad][0]}: '{given[bad].iloc[0]}' is not a finite number."
            )
    selected = pd.DataFrame(columns, index=frame.index)
    selected.attrs = frame.attrs
    return selected


def select_sample(frame: pd.DataFrame, sample: str) -> pd.DataFrame:
    """The periods FIRST:LAST, such as 1979Q3:2004Q3. Either end may be left out."""
    source = source_of(frame)
    if not isinstance(frame.index, pd.PeriodIndex):
        raise DataError(f"{source} has no dates, so the sample {sample} cannot be chosen. Add a date column.")
    try:
        ends = zip(sample.split(":"), (frame.index[0], frame.index[-1]), strict=True)
        first, last = (pd.Period(text, frame.index.freq) if text else default for text, default in ends)
    except ValueError:
        raise DataError(f"cannot read the sample '{sample}'. Write it like 1979Q3:2004Q3.") from None
    if not frame.index[0] <= first <= last <= frame.index[-1]:
        raise DataError(f"the sample {sample} is not within {source}: {frame.index[0]}:{frame.index[-1]}.")
    return frame.loc[first:last]
