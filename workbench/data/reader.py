"""Read a data file or a recipe."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from workbench.core.errors import DataError
from workbench.data.formats import find_data_file, read_file
from workbench.data.frequency import CALENDAR_FREQUENCIES, require_frequency
from workbench.data.selection import select_sample


def read_data(
    path: str | Path,
    sheet: str | int | None = None,
    cell_range: str | None = None,
    *,
    sample: str | None = None,
    unfiltered: Collection[str] | bool = (),
    frequency: str | None = None,
) -> pd.DataFrame:
    """Read a data file, or make the observables that a recipe describes.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV, xlsx, xls, .mat, .m, Stata or parquet file, a zip archive of one, or a recipe (.toml). The
        extension may be left out. "download.zip/quarterly.csv" names one of several files in an archive.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 1.
    cell_range : str, optional
        A workbook's cells, header included, such as "B1:F103".
    sample : str, optional
        The first and last period, such as "1979Q3:2004Q3", or without dates row numbers from 1. A recipe estimates
        its trends over it.
    unfiltered : collection of str, or bool
        The observables that a recipe is to leave with their means and trends, or True for all. A data file is
        read as it is.
    frequency : {"annual", "quarterly", "monthly"}, optional
        The rows to read from a file that has several frequencies. By default the quarterly ones.

    Returns
    -------
    pandas.DataFrame
        A column for each series, indexed by period if the file has dates. A gap is NaN.

    Examples
    --------
    >>> nineties = wb.read_data("data.csv", sample="1990Q1:1999Q4")
    >>> list(nineties.columns), len(nineties)
    (['y', 'pi', 'r'], 40)
    """
    path = find_data_file(Path(path))
    if path.suffix.lower() == ".toml":
        from workbench.data.recipe import read_recipe

        if frequency:
            raise DataError(f'{path} is a recipe, which sets its own frequency. Write frequency = "{frequency}" in it.')
        return read_recipe(path).build(sample=sample, unfiltered=unfiltered)
    if frequency not in (None, *CALENDAR_FREQUENCIES):
        raise DataError(f"the frequency must be one of {', '.join(CALENDAR_FREQUENCIES)}, not {frequency!r}.")
    frame = read_file(path, sheet, cell_range, frequency=frequency)
    require_frequency(frame, frequency)
    return select_sample(frame, sample) if sample else frame
