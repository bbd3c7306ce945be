"""A frame's rows as consecutive periods, whatever form its dates have."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from workbench.core.errors import DataError, counted
from workbench.core.user_files import caution, limit_cells
from workbench.data.dates import bare_year, looks_like_date, parse_period, read_dates
from workbench.data.layout import DATE_NAMES, name_key
from workbench.data.selection import sample_ends, source_of

_YEARS = range(1700, 2201)  # whole numbers in an index that are taken for years


def periods_of(frame: pd.DataFrame) -> pd.PeriodIndex | None:
    """The dates in the index, or else in a column. None if the frame has none.

    Dates that mostly repeat are something else, such as those of releases, unless their name says otherwise.
    """
    if isinstance(frame.index, pd.PeriodIndex) and not frame.index.hasnans and frame.index.freqstr != "D":
        return frame.index
    if not len(frame):
        return None
    index, source = frame.index, source_of(frame)
    if index.nlevels == 1 and (periods := _as_periods(index, source, is_index=True)) is not None:
        return periods
    others = [index.get_level_values(level) for level in range(index.nlevels) if index.nlevels > 1]
    others += [frame.iloc[:, at] for at, kind in enumerate(frame.dtypes) if not pd.api.types.is_numeric_dtype(kind)]
    for labels in sorted(others, key=lambda labels: not _is_named_date(labels.name)):
        if (periods := _as_periods(labels, source, is_index=False)) is None:
            continue
        if periods.nunique() > len(periods) / 2 or (_is_named_date(labels.name) and periods.freqstr[0] != "Y"):
            return periods
    return None


def position_in(index: pd.Index, date: Any, what: str) -> int:
    """Of a date, or without dates of a row's label. `what` names it in an error."""
    labels = [str(label) for label in index]
    try:
        wanted = str(date)
        if isinstance(index, pd.PeriodIndex):
            written = parse_period(str(date)) if isinstance(date, str | int) else None
            wanted = str(written.asfreq(index.freq, "start") if written else pd.Period(date, index.freq))
        if isinstance(index, pd.DatetimeIndex):
            wanted = str(pd.Timestamp(date))
        if isinstance(date, tuple) and date in index:  # NumPy's numbers print unlike Python's
            wanted = labels[list(index).index(date)]
    except (ValueError, TypeError):
        wanted = ""
    if wanted not in labels:
        raise DataError(f"{what} '{date}' is not a period of the sample, {labels[0]} to {labels[-1]}.")
    return labels.index(wanted)


def positions_in(index: pd.Index, span: str, what: str) -> range:
    """Of FIRST:LAST, where either end may be left out."""
    if (periods := periods_of(pd.DataFrame(index=index))) is not None:
        try:
            first, last = (periods.searchsorted(end) for end in sample_ends(span, periods, "the data"))
        except DataError as error:
            raise DataError(str(error).replace("the sample", what)) from None
        return range(first, last + 1)
    start, colon, end = (part.strip() for part in span.partition(":"))
    first = position_in(index, start, f"{what}'s start") if start else 0
    last = position_in(index, end, f"{what}'s end") if end else len(index) - 1
    if not colon or last < first:
        raise DataError(f"{what} '{span}' is not FIRST:LAST, such as {index[0]}:{index[-1]}.")
    return range(first, last + 1)


def _is_named_date(name: object) -> bool:
    return name_key(str(name)) in DATE_NAMES


def _as_periods(labels: pd.Index | pd.Series, source: str, is_index: bool) -> pd.PeriodIndex | None:
    if pd.api.types.is_integer_dtype(labels):
        are_years = labels.min() in _YEARS and labels.max() in _YEARS and not isinstance(labels, pd.RangeIndex)
        return pd.PeriodIndex([str(year) for year in labels], freq="Y", name="date") if are_years else None
    given = zip(labels.to_numpy(dtype=object), pd.isna(labels), strict=True)
    cells = ["" if is_absent else str(x) if isinstance(x, pd.Period) else x for x, is_absent in given]
    is_period = isinstance(labels.dtype, pd.PeriodDtype)
    if is_period and "" not in cells and labels.dtype != "period[D]":
        return pd.PeriodIndex(labels)
    are_years = all(isinstance(cell, str) and bare_year(cell) in _YEARS for cell in cells)
    are_years = are_years and (is_index or _is_named_date(labels.name))
    if not (is_period or are_years) and sum(map(looks_like_date, cells)) <= len(cells) / 2:
        return None
    try:
        return read_dates(cells, lambda row: f"{source}, row {row + 1}")
    except DataError:
        if is_index:
            raise
        return None  # a column that is not asked for cannot be a reason to refuse the others


def in_calendar(frame: pd.DataFrame) -> pd.DataFrame:
    """Oldest first, with a row for every period, so that an absent date is a gap and not a shorter lag.

    A frame that is so already keeps its index. Rows without dates are taken as they come.
    """
    periods, source = periods_of(frame), source_of(frame)
    if periods is None:
        _warn_of_row_numbers(frame.index, source)
        _warn_of_falling_years(frame, source)
        return frame
    steps, daily = np.diff(periods.asi8), periods.freqstr == "D"  # trading days have no regular calendar
    if (steps > 0).all() if daily else (steps == periods.freq.n).all():
        return frame
    if not isinstance(frame.index, pd.PeriodIndex) and _are_half_years(periods):
        return frame.iloc[np.argsort(periods.asi8)]
    if periods.has_duplicates:
        raise DataError(f"{source}: the date {periods[periods.duplicated()][0]} appears twice. Keep one row for each.")
    ordered = frame.set_axis(periods).sort_index()
    if daily:
        return ordered
    every = pd.period_range(periods.min(), periods.max(), name=periods.name)
    limit_cells(len(every) * frame.shape[1], source)
    if len(skipped := every.difference(periods)):
        others = f" and {counted(len(skipped) - 1, 'other period')}" if len(skipped) > 1 else ""
        caution(f"{source} has no row for {skipped[0]}{others}: taken as missing.")
    return ordered.reindex(every)


def _are_half_years(periods: pd.PeriodIndex) -> bool:
    """pandas has no such periods, so dates six months apart were read as every other quarter."""
    return periods.freqstr.startswith("Q") and len(periods) > 3 and bool((np.diff(np.sort(periods.asi8)) == 2).all())


def _warn_of_row_numbers(index: pd.Index, source: str) -> None:
    """They may be left from dropping rows, or from rightly turning a file round, so they prove nothing."""
    if pd.api.types.is_numeric_dtype(index) and len(index) > 1:
        steps = np.diff(index.to_numpy(dtype=float))
        usual = steps.min() if pd.api.types.is_float_dtype(index) else 1
        if (odd := np.flatnonzero((steps <= 0) | (np.abs(steps - usual) > abs(usual) / 2))).size:
            caution(
                f"{source} has no dates, and its row labels go from {index[odd[0]]} to {index[odd[0] + 1]}. The rows "
                "are taken as consecutive periods, oldest first: keep a missing period as a row of NaN."
            )


def _warn_of_falling_years(frame: pd.DataFrame, source: str) -> None:
    """Numbers under a name such as year, in a column or beside the quarter in the index, are not read as dates."""
    index = frame.index
    candidates = [index.get_level_values(level) for level in range(index.nlevels) if index.nlevels > 1]
    candidates += [frame.iloc[:, at] for at, name in enumerate(frame.columns) if _is_named_date(name)]
    for labels in map(pd.Index, candidates):
        is_falling = pd.api.types.is_numeric_dtype(labels) and labels.is_monotonic_decreasing and labels.nunique() > 1
        if is_falling and labels[-1] >= _YEARS[0]:
            caution(
                f"{source} seems to be newest first, from {labels[0]} to {labels[-1]}, but its rows are taken as "
                "consecutive periods, oldest first. Sort them, or give the frame a PeriodIndex."
            )
            return
