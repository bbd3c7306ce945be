"""Save series as a plain CSV file."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from workbench.core.errors import WorkbenchError
from workbench.core.storage import write_atomically
from workbench.core.tables import Table
from workbench.data.selection import numbered


def require_free(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise WorkbenchError(f"{path} is a folder. --out needs a file's name, such as series.csv.")
    if path.exists() and not overwrite:
        raise WorkbenchError(f"{path} exists. Choose another --out, or add --overwrite.")


def as_csv(frame: pd.DataFrame) -> str:
    """At full precision. Without dates, the rows are numbered from 1, so that an empty one is still a period."""
    if isinstance(frame.index, pd.PeriodIndex):
        return Table.from_frame("", frame, "date").to_csv()
    return Table.from_frame("", frame.set_axis(range(1, len(frame) + 1)), "obs").to_csv()


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    write_atomically(path, as_csv(frame))


def overview(title: str, frame: pd.DataFrame) -> Table:
    """Each series' span and size."""
    rows = []
    for name, series in numbered(frame).items():
        known = series.dropna()
        ends = [str(known.index[at]) if len(known) else None for at in (0, -1)]
        missing = int(series.loc[known.index[0] : known.index[-1]].isna().sum()) if len(known) else None
        mean = 0.0 if abs(known.mean()) < 1e-10 * known.std() else known.mean()  # the rounding error of demeaning
        rows.append([name, *ends, missing, mean, known.std(), known.min(), known.max()])
    return Table(title, ("series", "first", "last", "missing", "mean", "sd", "least", "greatest"), rows)
