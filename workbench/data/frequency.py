"""Bring series of several files and frequencies onto one calendar."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from workbench.data.files import limit_cells
from workbench.data.grid import Unreadable
from workbench.data.selection import source_of
from workbench.errors import DataError

FREQUENCIES = {"annual": "Y", "quarterly": "Q", "monthly": "M", "daily": "D"}  # lowest first
AGGREGATIONS = ("mean", "sum", "first", "last")
_LONGEST_GAP = 8  # days between a period's edge and its nearest value, in daily or weekly data


def frequency_of(frame: pd.DataFrame) -> str:
    if not isinstance(frame.index, pd.PeriodIndex):
        raise DataError(f"{source_of(frame)} has no dates. Add a date column, with dates such as 1979Q3.")
    return next((name for name, code in FREQUENCIES.items() if frame.index.freqstr.startswith(code)), "daily")


def at_frequency(frame: pd.DataFrame, frequency: str, aggregate: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Each column's mean, or what `aggregate` names for it. A period that the data cover only in part is missing."""
    given, order = frequency_of(frame), list(FREQUENCIES)
    if given == frequency:
        return frame
    if order.index(given) < order.index(frequency):
        raise DataError(f"{source_of(frame)} is {given}, but {frequency} data are needed. Interpolate it first.")
    periods = pd.period_range(frame.index[0], frame.index[-1], freq=FREQUENCIES[frequency], name="date")
    columns = {name: _aggregated(frame[name], periods, (aggregate or {}).get(name, "mean")) for name in frame}
    result = pd.DataFrame(columns, index=periods)
    result.attrs["source"] = source_of(frame)
    return result


def _aggregated(series: pd.Series, periods: pd.PeriodIndex, how: str) -> pd.Series:
    unreadable = {date: cell for date, cell in series.items() if isinstance(cell, Unreadable)}
    known = series.drop(list(unreadable)).astype(float).dropna()
    groups = known.index.asfreq(periods.freq)
    dates = pd.Series(known.index.asi8, index=groups).groupby(level=0).agg(["min", "max", "count"]).reindex(periods)
    start, end = (periods.asfreq(series.index.freq, edge).asi8 for edge in ("start", "end"))
    slack = _LONGEST_GAP if series.index.freqstr == "D" else 0
    has_start, has_end = dates["min"] - start <= slack, end - dates["max"] <= slack
    is_whole = has_start & has_end if slack else dates["count"] == end - start + 1
    covered = {"first": has_start, "last": has_end}.get(how, is_whole)
    result = known.groupby(groups).agg(how).reindex(periods).where(covered)
    if unreadable:
        result = result.astype(object)
        for date, cell in unreadable.items():
            result[date.asfreq(periods.freq)] = cell
    return result


def combine(
    frames: Sequence[pd.DataFrame], frequency: str | None = None, aggregate: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Side by side, by default at the lowest of their frequencies. A later column replaces one of its name whole."""
    frequency = frequency or min(map(frequency_of, frames), key=list(FREQUENCIES).index)
    frames = [at_frequency(frame, frequency, aggregate) for frame in frames]
    index = frames[0].index
    for frame in frames[1:]:
        index = index.union(frame.index)
    if frequency != "daily":
        index = pd.period_range(index.min(), index.max(), name="date")
    limit_cells(len(index) * np.sum([frame.shape[1] for frame in frames]), source_of(frames[-1]))
    return pd.DataFrame({name: frame[name].reindex(index) for frame in frames for name in frame}, index=index)
