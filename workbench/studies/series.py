"""The raw series that a study starts from."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from workbench.data.reader import read_data
from workbench.errors import DataError
from workbench.storage import shipped


def raw_series(shipped_file: str, extra: Sequence[Path] = ()) -> pd.DataFrame:
    """A file of data/, with the columns of the user's files added. A column of the same name is replaced whole."""
    frame = read_data(shipped(f"data/{shipped_file}"))
    for path in extra:
        given = read_data(path)
        if given.index.dtype != frame.index.dtype:
            raise DataError(f"{path} needs a date column of quarters, such as 1979Q3.")
        frame = frame.drop(columns=given.columns, errors="ignore").join(given, how="outer")
    frame.attrs["source"] = " with ".join([shipped_file, *(path.name for path in extra)])
    return frame
