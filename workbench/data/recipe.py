"""A recipe: a small TOML file that says how observables are made from raw series."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd

from workbench.core.errors import DataError, suggestion
from workbench.core.storage import shipped
from workbench.core.toml_files import Schema, one_of, read_toml, require_format
from workbench.core.user_files import caution, shortened
from workbench.data.formats import find_data_file, read_file
from workbench.data.formula import Calculator, period_name, series_names
from workbench.data.formula_replay import replay_of
from workbench.data.formula_terms import Expansion
from workbench.data.frequency import (
    AGGREGATIONS,
    CALENDAR_FREQUENCIES,
    at_frequency,
    combine,
    frequency_of,
    lowest_frequency,
    require_frequency,
)
from workbench.data.record import write_record
from workbench.data.selection import (
    as_sample,
    ends_given,
    matching_columns,
    sample_range,
    sample_rows,
    select_columns,
    source_of,
    warn_of_case,
)
from workbench.matlab.syntax import Node, parse_formula

FORMAT = 1
MAX_RECIPE_BYTES = 200_000
MAX_FILES = 200
SHIPPED = "workbench:"
_AGGREGATION: Any = one_of(AGGREGATIONS)
_RECIPE = Schema(
    {
        "format": int,
        "files": list,
        "frequency": one_of(CALENDAR_FREQUENCIES),
        "sample": str,
        "complete": bool,
        "download": dict,
        "aggregate": dict[str, _AGGREGATION],
        "define": dict[str, Annotated[str | int | float, "text in quotes or a number"]],
        "observables": dict[str, str],
        "descriptions": dict[str, str],
    },
    error=DataError,
)
_FILE = Schema(
    {
        "path": str,
        "sheet": Annotated[str | int | bool, "a name in quotes or a whole number"],
        "range": str,
        "frequency": one_of(CALENDAR_FREQUENCIES),
    },
    required=["path"],
    error=DataError,
)
_DOWNLOAD = Schema({"fred": list, "tables": list}, error=DataError)
_WEB_TABLE = Schema({"url": str, "columns": dict[str, str]}, required=["url", "columns"], error=DataError)


@dataclass(frozen=True)
class SeriesFile:
    path: Path
    sheet: str | int | None = None
    cell_range: str | None = None
    frequency: str | None = None  # of the rows to read, if it has several


@dataclass(frozen=True)
class WebTable:
    """A file to download, and the columns to take from it: our name -> its name."""

    url: str
    columns: Mapping[str, str]


@dataclass(frozen=True)
class Recipe:
    """How observables are made from raw series. Made by `read_recipe`; `build` computes them.

    Attributes
    ----------
    path : Path
        The recipe's file.
    files : tuple
        The files of raw series, each with its `path`, `sheet`, `cell_range` and `frequency`.
    observables, definitions : mapping of str to str
        The formulas under [observables] and [define], by name.
    sample : str or None
        The periods that `build` gives by default.
    inputs : tuple of str
        The raw series that the formulas need.

    Examples
    --------
    >>> recipe = wb.read_recipe("recipe.toml")
    >>> recipe.observables["r"]
    'demean(FEDFUNDS / 4)'
    """

    path: Path
    files: tuple[SeriesFile, ...]
    observables: Mapping[str, str]  # name -> formula
    definitions: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    frequency: str | None = None
    aggregate: Mapping[str, str] = field(default_factory=dict)
    sample: str | None = None
    complete: bool = False  # refuse missing values
    fred: tuple[str, ...] = ()
    web_tables: tuple[WebTable, ...] = ()

    def redefined(self, **definitions: str) -> Recipe:
        """A copy with other formulas under [define].

        Parameters
        ----------
        **definitions : str
            Formulas by name. One may stand in for a raw series.

        Returns
        -------
        Recipe

        Examples
        --------
        >>> wb.read_recipe("recipe.toml").redefined(CNP16OV="1").inputs
        ('GDPC1', 'GDP', 'FEDFUNDS')
        """
        return replace(self, definitions={**self.definitions, **definitions})

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The raw series that the observables are made from."""
        uses: dict[str, dict[str, None]] = {}

        def raw_names(formula: Node, place: str) -> dict[str, None]:
            found: dict[str, None] = {}
            for name in series_names(formula, place):
                if name in self.definitions and name not in uses:
                    raise DataError(f"{place}: '{name}' is used before it is defined. Move it up, or rename it.")
                found |= uses.get(name, {name: None})
            return found

        for name, formula in self._parsed(self.definitions).items():
            uses[name] = raw_names(formula, self._place(name))
        parsed = self._parsed(self.observables)
        return tuple({raw: None for name in parsed for raw in raw_names(parsed[name], self._place(name))})

    def lacking(self, raw: pd.DataFrame) -> list[str]:
        """The inputs that a table of raw series does not have.

        Parameters
        ----------
        raw : DataFrame
            A column for each series.

        Returns
        -------
        list of str

        Examples
        --------
        >>> recipe = wb.read_recipe("recipe.toml")
        >>> recipe.lacking(recipe.series().drop(columns="GDP"))
        ['GDP']
        """
        columns = [str(column) for column in raw.columns]
        return [name for name in self.inputs if not matching_columns(name, columns, self.inputs)]

    def series(self, extra: Sequence[str | Path] = ()) -> pd.DataFrame:
        """The raw series of the recipe's files.

        Parameters
        ----------
        extra : sequence of str or Path
            Further files, whose series add to these or replace them.

        Returns
        -------
        DataFrame
            A column for each series.

        Examples
        --------
        >>> "FEDFUNDS" in wb.read_recipe("recipe.toml").series()
        True
        """
        files = [*self.files, *(SeriesFile(Path(path)) for path in extra)]
        if not files:
            raise DataError(f'{self.path} names no data. Add a line such as files = ["raw.csv"] at the top.')
        return read_series(files, self.frequency, self.aggregate, self.inputs)

    def build(
        self,
        raw: pd.DataFrame | None = None,
        sample: str | None = None,
        *,
        detrended: bool = True,
        unfiltered: Collection[str] | bool = (),
    ) -> pd.DataFrame:
        """Compute the observables.

        Parameters
        ----------
        raw : DataFrame, optional
            The raw series. By default those of the recipe's own files.
        sample : str, optional
            Such as ``"1990Q1:1999Q4"``. By default the recipe's own.
        detrended : bool
            If False, means and trends are left in.
        unfiltered : collection of str, or bool
            The observables whose means and trends are left in, or True for all. The periods stay the same.

        Returns
        -------
        DataFrame
            A column for each observable. Its `attrs` record the detrending, so that a bootstrap can repeat it.

        Examples
        --------
        >>> wb.read_recipe("recipe.toml").build(sample="1990Q1:1999Q4").shape
        (40, 3)
        """
        raw, chosen, sample = self.series() if raw is None else raw, sample, sample or self.sample
        self._require_inputs(raw)
        if self.frequency and isinstance(raw.index, pd.PeriodIndex) and frequency_of(raw) != self.frequency:
            raw = at_frequency(select_columns(raw, self.inputs), self.frequency, self.aggregate)
        if "ends" in raw.attrs:
            raw = select_columns(raw, self.inputs)  # which refuses MATLAB vectors of different lengths
        periods = self._periods(raw, chosen)
        calculator = Calculator(raw, self._parsed(self.definitions), frozenset(self.inputs), periods)
        parsed, left_in = self._parsed(self.observables), self._named(unfiltered)
        without = Expansion(replace(calculator, detrended=False, known={}))
        compute = calculator.observable if detrended else without.undetrended
        columns = {name: compute(formula, self._place(name)) for name, formula in parsed.items()}
        frame = pd.DataFrame(columns, index=raw.index[periods.start : periods.stop])
        if empty := [name for name in frame if frame[name].isna().all()]:
            advice = _lag_advice(raw, self.inputs)
            raise DataError(f"{self._place(empty[0])}: {source_of(raw)} gives it no value in the sample.{advice}")
        if not sample:
            filled = np.flatnonzero(frame.notna().any(axis=1))
            frame, periods = frame.iloc[filled[0] : filled[-1] + 1].copy(), periods[filled[0] : filled[-1] + 1]
        for name in left_in:
            values = without.undetrended(parsed[name], self._place(name))
            frame[name] = values[periods.start - calculator.sample.start :][: len(periods)]
        for name in frame.columns[frame.isna().any()] if self.complete else ():
            date = period_name(raw, periods[frame[name].isna().argmax()])
            raise DataError(f"{source_of(raw)} gives no {name} in {date}. Shorten the sample.")
        frame.attrs["source"] = f"{self.path.name} on {source_of(raw)}"
        if detrended:
            expansion = Expansion(calculator)
            replays = {name: replay_of(formula, expansion) for name, formula in parsed.items() if name not in left_in}
            write_record(frame, {name: replay.moved(-periods.start) for name, replay in replays.items()})
        if not chosen:
            return frame
        skipped = periods.start - self._first_row(raw)
        return as_sample(frame, chosen, max(skipped, 0) if self.sample and not ends_given(chosen)[0] else skipped)

    def _named(self, unfiltered: Collection[str] | bool) -> list[str]:
        """The observables meant, matched as a model's are to columns."""
        names = list(self.observables)
        if isinstance(unfiltered, bool):
            return names if unfiltered else []
        asked = [unfiltered] if isinstance(unfiltered, str) else list(unfiltered)
        found = {name: matching_columns(name, names, asked) for name in asked}
        if unknown := [name for name in asked if not found[name]]:
            raise DataError(
                f"{self.path} has no observable '{shortened(unknown[0])}' to leave unfiltered."
                f"{suggestion(unknown[0][:40], names)} It has {shortened(', '.join(names), 400)}."
            )
        return [name for name in names if any(name in columns for columns in found.values())]

    def _periods(self, raw: pd.DataFrame, chosen: str | None) -> range:
        """Within the recipe, row numbers are those of `raw`. Outside they are the result's, as first_obs is."""
        if not chosen:
            return sample_range(self.sample, raw) if self.sample else range(len(raw))
        if not pd.api.types.is_integer_dtype(raw.index):
            return sample_range(chosen, raw)
        start = self._first_row(raw)
        rows = sample_rows(chosen, range(1, len(raw) - start + 1), f"the result of {self.path.name}")
        return range(rows.start + start, rows.stop + start)

    def _first_row(self, raw: pd.DataFrame) -> int:
        """Where in `raw` the result starts if no sample is chosen: first_obs and trends count from there."""
        try:
            if self.sample:
                return sample_range(self.sample, raw).start
            rows = raw if isinstance(raw.index, pd.PeriodIndex) else raw.reset_index(drop=True)
            return int(rows.index.searchsorted(self.build(rows).index[0]))
        except DataError:  # the recipe can be used on a chosen sample only
            return 0

    def _require_inputs(self, raw: pd.DataFrame) -> None:
        if lacking := self.lacking(raw):
            columns = [str(column) for column in raw.columns]
            hint = suggestion(lacking[0][:40], [*columns, *self.definitions])
            if lacking[0] in self.observables:
                hint += " A formula can use raw series and what is under [define], but not other observables."
            raise DataError(
                f"{self.path} needs {', '.join(map(shortened, lacking))}, which {source_of(raw)} does not have.{hint} "
                f"Its columns are {shortened(', '.join(columns), 400)}."
            )

    def _place(self, name: str) -> str:
        return f"{self.path}, formula of {shortened(name)}"

    def _parsed(self, formulas: Mapping[str, str]) -> dict[str, Node]:
        return {name: parse_formula(text, self._place(name)) for name, text in formulas.items()}


def read_series(
    files: Sequence[SeriesFile],
    frequency: str | None = None,
    aggregate: Mapping[str, str] | None = None,
    names: Sequence[str] = (),
) -> pd.DataFrame:
    """The files side by side. A column that stands for one of `names`, in whatever letter case, gets that name."""
    frames: list[pd.DataFrame] = []
    for file in files:
        if file.path.suffix.lower() == ".toml":
            raise DataError(f"{file.path} is a recipe, but raw series are needed here.")
        frame = read_file(find_data_file(file.path), file.sheet, file.cell_range, frequency=file.frequency or frequency)
        require_frequency(frame, file.frequency)
        columns = list(frame.columns)
        found = {name: matching_columns(name, columns, set(names)) for name in names if name not in columns}
        renamed = {close[0]: name for name, close in found.items() if len(close) == 1}
        warn_of_case(frame, {name: column for column, name in renamed.items()})
        if "ends" in frame.attrs:
            frame.attrs["ends"] = {renamed.get(name, name): end for name, end in frame.attrs["ends"].items()}
        frames.append(frame.rename(columns=renamed))
        if not file.frequency:
            _warn_of_idle_rules(frames[-1], frequency, aggregate or {})
    if len(frames) == 1 and frequency is None:
        raw = frames[0]
    else:
        frequency = frequency or lowest_frequency(frames, 'frequency = "{}" in the recipe')
        raw = combine(frames, frequency, aggregate, names or None)
    if unknown := [name for name in aggregate or () if name not in raw]:
        raise DataError(f"[aggregate] names '{unknown[0]}', which is no column.{suggestion(unknown[0], raw.columns)}")
    raw.attrs["source"] = " with ".join(file.path.name for file in files)
    return raw


def _lag_advice(raw: pd.DataFrame, inputs: Sequence[str]) -> str:
    """For a series of a lower frequency, whose lag of one period is always a gap."""
    for name in (name for name in inputs if name in raw):
        steps = np.diff(np.flatnonzero(raw[name].notna()))
        if len(steps) and (step := int(np.gcd.reduce(steps))) > 1:
            return f" {name} has a value every {step} periods, so its change is diff({name}, {step})."
    return ""


def _warn_of_idle_rules(frame: pd.DataFrame, frequency: str | None, aggregate: Mapping[str, str]) -> None:
    """A file's own years are read in place of its quarters, which [aggregate] may have been meant for."""
    highest = frame.attrs.get("frequencies", [frequency])[-1]
    if highest != frequency and frequency == frequency_of(frame) and (idle := [n for n in aggregate if n in frame]):
        caution(
            f"{source_of(frame)} has {frequency} rows, so [aggregate] does not act on {shortened(idle[0])}. To "
            f'aggregate its {highest} ones, give the file as {{ path = "...", frequency = "{highest}" }}.'
        )


def read_recipe(path: str | Path) -> Recipe:
    """Read a recipe and check its formulas, without reading any data.

    Parameters
    ----------
    path : str or Path
        A TOML file. The files that it names are looked for beside it.

    Returns
    -------
    Recipe
        Its `build` gives what `read_data` gives for the same file.

    Examples
    --------
    >>> wb.read_recipe("recipe.toml").inputs
    ('GDPC1', 'CNP16OV', 'GDP', 'FEDFUNDS')
    """
    path = Path(path)
    table = read_toml(path, "A formula or a file's name needs quotes.", max_bytes=MAX_RECIPE_BYTES, plain_spaces=True)
    if (version := table.pop("format", FORMAT)) != str(FORMAT):  # a recipe may have it in quotes
        require_format(version, FORMAT, path)
    if isinstance(table.get("files"), str):
        table["files"] = [table["files"]]
    _refuse_misplaced_settings(table, path)
    _RECIPE.check(table, str(path))
    if not table.get("observables"):
        raise DataError(f'{path} defines no observables. Add [observables], and below it y = "log(GDP)" or the like.')
    if len(table.get("files", [])) > MAX_FILES:
        raise DataError(f"{path} is over the limit of {MAX_FILES} files.")
    recipe = Recipe(
        path,
        tuple(_series_file(entry, path) for entry in table.get("files", [])),
        table["observables"],
        {name: str(formula) for name, formula in table.get("define", {}).items()},
        table.get("descriptions", {}),
        table.get("frequency"),
        table.get("aggregate", {}),
        table.get("sample"),
        table.get("complete", False),
        *_downloads(table.get("download", {}), path),
    )
    _ = recipe.inputs  # a faulty formula is reported before any data are read
    return recipe


def _refuse_misplaced_settings(table: Mapping[str, Any], path: Path) -> None:
    """Below a line in brackets, TOML would make a setting one more series."""
    for name in ("aggregate", "define", "observables", "descriptions"):
        for key in ("sample", "frequency", "files", "complete"):
            if isinstance(table.get(name), dict) and key in table[name]:
                raise DataError(f"{path}: '{key}' stands under [{name}]. Move it above the first line in brackets.")


def _series_file(entry: Any, recipe: Path) -> SeriesFile:
    entry = {"path": entry} if isinstance(entry, str) else entry
    _FILE.check(entry, f"{recipe}: an entry of files")
    name = entry["path"]
    path = shipped("data") / name.removeprefix(SHIPPED) if name.startswith(SHIPPED) else recipe.parent / name
    return SeriesFile(path, entry.get("sheet"), entry.get("range"), entry.get("frequency"))


def _downloads(section: Any, path: Path) -> tuple[tuple[str, ...], tuple[WebTable, ...]]:
    _DOWNLOAD.check(section, f"{path}, [download]")
    for entry in section.get("tables", []):
        _WEB_TABLE.check(entry, f"{path}: a table to download")
        if not re.match("https?://", entry["url"]):
            raise DataError(f"{path}: the address '{shortened(entry['url'])}' must start with https:// or http://.")
    tables = (WebTable(entry["url"], entry["columns"]) for entry in section.get("tables", []))
    return tuple(map(str, section.get("fred", []))), tuple(tables)
