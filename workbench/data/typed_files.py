"""Stata and parquet files, whose columns come with names and types."""

from __future__ import annotations

import contextlib
import datetime
import decimal
import io
import numbers
import re
from typing import Any

import pandas as pd

from workbench.core.errors import DataError
from workbench.core.user_files import MAX_UNPACKED_BYTES, foreign_reader, limit_cells
from workbench.data.cells import tidy
from workbench.data.grid import Cell, Grid, Row
from workbench.data.labels import IDENTIFIER
from workbench.data.layout import DATE_NAMES, name_key

_STATA_START = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01")  # before Stata 13: version, byte order, type
_PARQUET_START = b"PAR1\x15"


def typed_grid(content: bytes, source: str) -> Grid | None:
    """The names in row 0 and the observations from 1. None for a file of another format."""
    if _STATA_START.match(content):
        kind, read = "Stata file", _stata
    elif content.startswith(_PARQUET_START) or (content.startswith(b"PAR1") and content.endswith(b"PAR1")):
        kind, read = "parquet file", _parquet
    else:
        return None
    with foreign_reader(source, kind):
        frame = read(content, source)
        limit_cells(frame.size, source, columns=frame.shape[1])
        rows = [Row(at, list(map(_cell, row))) for at, row in enumerate(frame.itertuples(index=False, name=None), 1)]
    if frame.empty:
        raise DataError(f"{source} has no observations. Save it again with its data.")
    return Grid(source, [Row(0, [str(name) for name in frame.columns]), *rows])


def _stata(content: bytes, source: str) -> pd.DataFrame:
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    # A labelled number is a value, as that of a dummy is, unless it numbers the countries of a panel.
    times = [name for name in frame if frame[name].dtype.kind == "M" or name_key(name) in DATE_NAMES]
    if times and frame.duplicated(times).any():
        for name in filter(IDENTIFIER.fullmatch, frame.columns.difference(times)):
            with contextlib.suppress(ValueError):  # two numbers have one label, so only they tell the rows apart
                frame[name] = pd.read_stata(io.BytesIO(content), columns=[name])[name].astype(object)
    return frame


def _parquet(content: bytes, source: str) -> pd.DataFrame:
    try:
        import pyarrow.parquet
    except ImportError:
        raise DataError(
            f"{source} is a parquet file, which needs pyarrow: pip install 'dsge-workbench[parquet]'."
        ) from None

    about = pyarrow.parquet.read_metadata(io.BytesIO(content))
    limit_cells(about.num_rows * about.num_columns, source, columns=about.num_columns)
    if sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)) > MAX_UNPACKED_BYTES:
        raise DataError(f"{source} unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MB. Save fewer series.")
    frame = pd.read_parquet(io.BytesIO(content), engine="pyarrow", use_threads=False)
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        return frame
    # An index without a name is treated as a text file's unnamed first column is.
    return frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)


def _cell(value: Any) -> Cell:
    if not pd.api.types.is_scalar(value):
        return str(value)
    if pd.isna(value):
        return "NaN"  # not an empty cell, since a row of those is skipped
    if isinstance(value, numbers.Real | decimal.Decimal) or pd.api.types.is_bool(value):
        return float(value)
    if isinstance(value, pd.Period):
        return f"{value}y" if str(value).isdecimal() else str(value).rpartition("/")[2]  # a week is its last day
    if isinstance(value, datetime.datetime):
        return value.date()
    return value if isinstance(value, datetime.date) else tidy(str(value))
