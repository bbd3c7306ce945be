"""Bring series of several files and frequencies onto one calendar."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from workbench.core.errors import DataError, counted
from workbench.core.user_files import caution, limit_cells, shortened
from workbench.data.coverage import lacking_days
from workbench.data.grid import Unreadable
from workbench.data.selection import source_of

FREQUENCIES = {"annual": "Y", "quarterly": "Q", "monthly": "M", "daily": "D"}  # lowest first
CALENDAR_FREQUENCIES = ("annual", "quarterly", "monthly")
AGGREGATIONS = ("mean", "sum", "first", "last")
_EDGES = {"first": "start", "last": "end"}
_MOST_LACKING = 1 / 6  # of a period's daily or weekly values, if the others are to give its mean


def frequency_of(frame: pd.DataFrame) -> str:
    if not isinstance(frame.index, pd.PeriodIndex):
        raise DataError(f"{source_of(frame)} has no dates. Add a date column, with dates such as 1979Q3.")
    return next((name for name, code in FREQUENCIES.items() if frame.index.freqstr.startswith(code)), "daily")


def require_frequency(frame: pd.DataFrame, frequency: str | None) -> None:
    """For a user who asked for a file's rows of one frequency."""
    if frequency and frequency_of(frame) != frequency:
        present = " and ".join(frame.attrs.get("frequencies", [frequency_of(frame)]))
        raise DataError(
            f"{source_of(frame)} has {present} data, and no {frequency} rows. To convert them, write "
            f'frequency = "{frequency}" at the top of a recipe.'
        )


def at_frequency(
    frame: pd.DataFrame, frequency: str, aggregate: Mapping[str, str] | None = None, used: Collection[str] | None = None
) -> pd.DataFrame:
    """Each column's mean, or what `aggregate` names for it. A period that the data cover only in part is missing.

    A column that is not among those `used` gives no warning and no error.
    """
    given, order = frequency_of(frame), list(FREQUENCIES)
    if given == frequency:
        return frame
    code, rules = FREQUENCIES[frequency], {name: (aggregate or {}).get(name, "mean") for name in frame}
    used = [name for name in frame if used is None or name in used]
    periods = pd.period_range(frame.index.min().asfreq(code, "start"), frame.index.max().asfreq(code), name="date")
    limit_cells(len(periods) * frame.shape[1], source_of(frame))
    if order.index(given) > order.index(frequency):
        columns = {}
        for name, how in rules.items():
            columns[name], doubt = _aggregated(frame[name], periods, how)
            if doubt and name in used:
                caution(f"{source_of(frame)}: {shortened(str(name))} {doubt}")
    else:
        columns = {
            name: frame[name].set_axis(frame.index.asfreq(code, _EDGES[how]))
            for name, how in rules.items()
            if how in _EDGES
        }
        if unplaced := [name for name in used or ([] if columns else frame) if name not in columns]:
            raise DataError(
                f"{source_of(frame)} is {given}, but {frequency} data are needed. To put each value in the last "
                f'period that it spans and leave the others missing, write {shortened(str(unplaced[0]))} = "last" '
                "under [aggregate] in a recipe. If it is a mean or a sum, the model's observable must be one too."
            )
    result = pd.DataFrame(columns, index=periods)
    result.attrs["source"] = source_of(frame)
    return result


def _aggregated(series: pd.Series, periods: pd.PeriodIndex, how: str) -> tuple[pd.Series, str]:
    """With what the user must be told of gaps in daily or weekly data, which no missing row shows."""
    unreadable = {date: cell for date, cell in series.items() if isinstance(cell, Unreadable)}
    known = series.drop(list(unreadable)).astype(float).dropna().sort_index()
    result, doubt = known.groupby(known.index.asfreq(periods.freq)).agg(how).reindex(periods), ""
    if len(known):
        has, lacks = _spans(known.index, periods), _spans(_lacking(known.index, periods), periods)
        lacking = {"first": lacks["min"] < has["min"], "last": lacks["max"] > has["max"]}.get(how, lacks["count"] > 0)
        inner = (lacks["min"] > known.index.asi8[0]) & (lacks["max"] < known.index.asi8[-1])
        is_daily = known.index.freqstr == "D"
        few = lacks["count"] <= _MOST_LACKING * (lacks["count"] + has["count"])
        result = result.mask(lacking & ~(inner & few & (is_daily and how == "mean")))
        if is_daily and len(gaps := periods[lacking & inner]):
            lost = int(result[gaps].isna().sum())
            doubt = (
                f"has gaps in {counted(len(gaps), 'period')}, first in {gaps[0]}: {lost} left missing, "
                f"{len(gaps) - lost} averaged over the values that there are."
            )
        elif result.isna().all() and len(has.dropna()) > 2:
            doubt = 'covers no period whole. If it has one value in each, choose "first" or "last" under [aggregate].'
    if unreadable:
        result = result.astype(object)
        for date, cell in unreadable.items():
            result[date.asfreq(periods.freq)] = cell
    return result, doubt


def _lacking(dates: pd.PeriodIndex, periods: pd.PeriodIndex) -> pd.PeriodIndex:
    """The dates without a value, in the periods from that of the first value to that of the last."""
    first = dates[0].asfreq(periods.freq).asfreq(dates.freq, "start").ordinal
    last = dates[-1].asfreq(periods.freq).asfreq(dates.freq, "end").ordinal
    if dates.freqstr == "D":
        return pd.PeriodIndex.from_ordinals(lacking_days(dates.asi8, first, last), freq="D")
    return pd.PeriodIndex.from_ordinals(np.setdiff1d(np.arange(first, last + 1), dates.asi8), freq=dates.freq)


def _spans(dates: pd.PeriodIndex, periods: pd.PeriodIndex) -> pd.DataFrame:
    ordinals = pd.Series(dates.asi8, index=dates.asfreq(periods.freq))
    return ordinals.groupby(level=0).agg(["min", "max", "count"]).reindex(periods)


def lowest_frequency(frames: Sequence[pd.DataFrame], option: str) -> str:
    """For a user who chose none, and is told if any series changes. `option` is how to choose, with {} for the name."""
    lowest = min(frames, key=lambda frame: list(FREQUENCIES).index(frequency_of(frame)))
    frequency = frequency_of(lowest)
    if changed := [frame for frame in frames if frequency_of(frame) != frequency]:
        listed = ", ".join(f"{source_of(frame)} ({frequency_of(frame)})" for frame in changed[:5])
        caution(
            f"{source_of(lowest)} is {frequency}, so {listed}{' and others' if changed[5:] else ''} had to be averaged "
            f"or otherwise aggregated to {frequency} data. Confirm that with {option.format(frequency)}, or choose "
            "another frequency."
        )
    return frequency


def combine(
    frames: Sequence[pd.DataFrame],
    frequency: str,
    aggregate: Mapping[str, str] | None = None,
    used: Collection[str] | None = None,
) -> pd.DataFrame:
    """Side by side. A later column replaces one of its name whole."""
    last = {name: at for at, frame in enumerate(frames) for name in frame if used is None or name in used}
    frames = [
        at_frequency(frame, frequency, aggregate, [name for name in frame if last.get(name) == at])
        for at, frame in enumerate(frames)
    ]
    index = frames[0].index
    for frame in frames[1:]:
        index = index.union(frame.index)
    if frequency != "daily":
        index = pd.period_range(index.min(), index.max(), name="date")
    limit_cells(len(index) * np.sum([frame.shape[1] for frame in frames]), source_of(frames[-1]))
    return pd.DataFrame({name: frame[name].reindex(index) for frame in frames for name in frame}, index=index)
