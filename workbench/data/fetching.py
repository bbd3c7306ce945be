"""Series from FRED, from its archive of vintages ALFRED, and from tables on the web."""

from __future__ import annotations

import datetime
import math
import os
import re
import sys
from collections.abc import Sequence
from functools import partial

import pandas as pd

from workbench.data.download import ONE_DAY, Downloader, NotFoundError
from workbench.data.files import caution, shortened
from workbench.data.frequency import FREQUENCIES, combine, frequency_of
from workbench.data.reader import parse_data
from workbench.data.recipe import Recipe, WebTable
from workbench.data.selection import select_columns
from workbench.errors import DataError

FRED = "https://fred.stlouisfed.org/graph/fredgraph.csv"
ALFRED = "https://alfred.stlouisfed.org/graph/alfredgraph.csv"
_EARLIEST = "1776-07-04"  # without a start, FRED may send only recent years


def fetch_data(
    series: Sequence[str] | Recipe,
    *,
    vintage: str | None = None,
    frequency: str | None = None,
    refresh: bool = False,
    timeout: float = 30.0,
    server: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """FRED's series by id, or all that a recipe lists under [download], as published on the `vintage` date if given.

    They are averaged to `frequency` (annual, quarterly or monthly), by default the lowest among them.
    `refresh` ignores the cache, `timeout` is for one attempt, and `server` is a mirror to ask for every file.
    """
    recipe = series if isinstance(series, Recipe) else None
    given = series.fred if isinstance(series, Recipe) else [series] if isinstance(series, str) else series
    names, tables = list(dict.fromkeys(map(_fred_id, given))), recipe.web_tables if recipe else ()
    if not names and not tables:
        raise DataError(f"{recipe.path} has nothing under [download]." if recipe else "no series were asked for.")
    if frequency not in (None, *FREQUENCIES):
        raise DataError(f"there is no frequency '{frequency}'. Choose annual, quarterly or monthly.")
    day = _vintage_day(vintage) if vintage else None
    downloader = Downloader(server or os.environ.get("WORKBENCH_DATA_SERVER"), timeout, refresh)
    if day and tables:
        caution(f"only FRED has vintages: {', '.join(n for table in tables for n in table.columns)} are as of today.")

    def announce(what: str) -> None:
        if progress:
            print(f"Fetching {what}", file=sys.stderr)

    frames = []
    for name in names:
        announce(name)
        frames.append(_fred_series(name, day, downloader))
    for table in tables:
        announce(", ".join(table.columns))
        frames.append(downloader.get(table.url, partial(_web_table, table)))
    frame = combine(frames, frequency or (recipe.frequency if recipe else None), recipe.aggregate if recipe else None)
    if empty := [name for name in frame if frame[name].isna().all()]:
        raise DataError(f"{empty[0]} does not cover one whole period. Choose a higher frequency.")
    frame = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
    frame.attrs["source"] = f"the series as of {vintage}" if vintage else "the fetched series"
    return frame


def _fred_id(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_]{1,100}", text):
        raise DataError(f"'{shortened(text)}' is not a FRED id, which is made of letters and digits, like GDPC1.")
    return text.upper()


def _vintage_day(text: str) -> datetime.date:
    try:
        day = datetime.date.fromisoformat(text)
    except ValueError:
        raise DataError(f"cannot read the vintage '{shortened(text)}'. Write a day, like 2005-02-15.") from None
    if day > datetime.date.today():
        raise DataError(f"the vintage {day} is in the future. Leave it out to get the latest data.")
    return day


def _fred_series(name: str, vintage: datetime.date | None, downloader: Downloader) -> pd.DataFrame:
    service, url, column = "FRED", f"{FRED}?id={name}&cosd={_EARLIEST}", name
    if vintage:
        service, column = "ALFRED", f"{name}_{vintage:%Y%m%d}"
        url = f"{ALFRED}?id={name}&cosd={_EARLIEST}&vintage_date={vintage}"

    def parse(content: bytes) -> pd.DataFrame:
        if content.lstrip().startswith(b"<"):  # a page that says so, with the status of a success
            raise NotFoundError
        frame = parse_data(content, f"{service}'s file of {name}")
        if vintage and column not in frame:  # ALFRED answers a date that it lacks with another vintage
            raise DataError(
                f"ALFRED sent {shortened(str(frame.columns[0]))}, not the vintage {vintage} of {name}. "
                "Choose a date that its page of the series lists."
            )
        return _dated(frame, {name: column})

    try:
        # A past vintage never changes.
        return downloader.get(url, parse, math.inf if vintage and vintage < datetime.date.today() else ONE_DAY)
    except NotFoundError:
        when = f" as of {vintage}" if vintage else ""
        raise DataError(f"{service} has no series {name}{when}. Check the id on the series' page.") from None


def _web_table(table: WebTable, content: bytes) -> pd.DataFrame:
    return _dated(parse_data(content, table.url), dict(table.columns))


def _dated(frame: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
    frequency_of(frame)  # refuses a file without dates
    selected = select_columns(frame, list(columns.values()))
    return selected[list(columns.values())].set_axis(list(columns), axis=1)
