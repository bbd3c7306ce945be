"""Read a data file into a frame of numbers, indexed by date if it has dates."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from workbench.errors import DataError


def read_data(path: str | Path) -> pd.DataFrame:
    """A CSV file with a header row, and optionally a `date` column of quarters such as 1979Q3."""
    try:
        frame = pd.read_csv(path)
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise DataError(f"{path} is not a CSV file: {error}") from None
    if "date" in frame:
        try:
            frame.index = pd.PeriodIndex(frame.pop("date").astype(str), freq="Q")
        except ValueError as error:
            raise DataError(f"{path}: cannot read the dates: {error}") from None
        if frame.index.has_duplicates:
            raise DataError(f"{path}: the date {frame.index[frame.index.duplicated()][0]} appears twice.")
        frame = frame.reindex(pd.period_range(frame.index.min(), frame.index.max(), name="date"))
    frame.attrs["source"] = str(path)
    return frame
