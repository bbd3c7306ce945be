"""The observables as they could have been computed at each date, without any later data.

A period here is a date, or without dates a row's number from 1.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.core.errors import DataError, WorkbenchError, WorkbenchWarning
from workbench.data.recipe import Recipe, read_recipe
from workbench.data.selection import matching_columns, select_columns
from workbench.data.signature import apparent_filter
from workbench.likelihood.likelihood import Likelihood

# The observables from a first to a last period, where None is the recipe's own; and whether later raw data are cut.
Builder = Callable[[Any, Any, bool], pd.DataFrame]
RecipeSource = Recipe | str | Path | None


@dataclass(frozen=True, eq=False)
class Vintages:
    likelihood: Likelihood
    build: Builder | None = None  # None if the data are taken as they are
    first: Any = None  # where the recipe was started, which may be before the likelihood's data
    suspects: tuple[str, ...] = ()  # observables that rest on a raw series which seems to be detrended already

    @classmethod
    def of(cls, likelihood: Likelihood, recipe: RecipeSource) -> Vintages:
        """By default with the model's own recipe, if that gives these data."""
        treatment = likelihood.treatment
        with _quietly():
            builders = _builders(likelihood, recipe)
            for first, last in _spans(likelihood) if builders else ():
                if not (found := cls(likelihood, builders[0], first))._differing(last):
                    suspects = (name for it in builders[1:] for name in replace(found, build=it)._differing(last))
                    return replace(found, suspects=tuple(suspects))
        if recipe is not None:
            raise DataError(
                "the recipe does not give the likelihood's data. Give the one that made them, and choose the sample "
                "as they are read, with read_data(..., sample=...)."
            )
        if any(step.function != "hp_one_sided" for replay in treatment.replays for step in replay.steps):
            raise DataError(
                f"the data were detrended over the whole sample ({treatment.describe()}), so each value "
                "depends on later ones. Give the recipe that made them, which is then run again at each origin."
            )
        return cls(likelihood)

    def frame(self, rows: range) -> pd.DataFrame:
        """These rows of the likelihood's data, as they were known in the last of them."""
        final, own = self.likelihood.data.iloc[rows.start : rows.stop], periods_of_sample(self.likelihood)
        if self.build is None:
            return final
        last = own[rows.stop - 1]
        try:
            with _quietly():
                known = self._built(own[rows.start] if rows.start else self.first, last, rows, cut=True)
        except DataError as error:
            raise DataError(f"without the data after {label(last)}, {error}") from None
        if ahead := list(final.columns[known.iloc[-1].isna() & final.iloc[-1].notna()]):
            raise DataError(
                f"the recipe's {', '.join(ahead)} in {label(last)} cannot be computed without later data, so it cannot "
                "be used to forecast them. Write a formula that does not look ahead."
            )
        return known

    def leak(self, earliest: pd.DataFrame) -> str | None:
        """A warning of series that seem to have been detrended, and not by a recipe that is run again."""
        final, notes = self.likelihood.data, () if self.build else self.likelihood.treatment.notes
        names = [*self.suspects, *(name for note in notes for name in note.partition(":")[0].split(", "))]
        names += [
            n for n in final if apparent_filter(final[n].to_numpy()) and not apparent_filter(earliest[n].to_numpy())
        ]
        if not names:
            return None
        return (
            f"{', '.join(dict.fromkeys(names))}: the data seem to have been demeaned or detrended over the whole "
            "sample. Later data then leak into each forecast, and flatter it. Detrend the raw series in a recipe."
        )

    def _differing(self, last: Any) -> list[str]:
        """The observables that do not come out as in the likelihood, if built up to `last` with nothing cut."""
        final = self.likelihood.data
        try:
            again = self._built(self.first, last, range(len(final)), cut=False)
        except DataError:
            return list(final)
        same = np.isclose(again, final, rtol=0, atol=1e-9 * final.abs().max().to_numpy(), equal_nan=True)
        return list(final.columns[~same.all(axis=0)])

    def _built(self, first: Any, last: Any, rows: range, cut: bool) -> pd.DataFrame:
        """In the form of these rows of the likelihood's data."""
        assert self.build
        model, final = self.likelihood.model, self.likelihood.data.iloc[rows.start : rows.stop]
        frame = select_columns(self.build(first, last, cut), model.observables, model.variables)
        if not isinstance(frame.index, pd.PeriodIndex):
            frame = frame.set_axis(pd.RangeIndex(len(frame)) + (first or 1))
        own = periods_of_sample(self.likelihood)[rows.start : rows.stop]
        frame = frame.reindex(own).set_axis(final.index).mask(final.isna())
        if not model.file.options.loglinear or model.file.options.logdata:
            return frame
        if (frame <= 0).any(axis=None):
            raise DataError("loglinear takes logs, but the observables are not all positive.")
        return pd.DataFrame(np.log(frame))


def periods_of_sample(likelihood: Likelihood) -> pd.Index:
    index = likelihood.data.index
    return index if isinstance(index, pd.PeriodIndex) else pd.RangeIndex(len(index)) + likelihood.first_row


def label(period: object) -> str:
    return str(period) if isinstance(period, pd.Period) else f"row {period}"


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WorkbenchWarning)  # the first reading gave them
        yield


def _spans(likelihood: Likelihood) -> Iterator[tuple[Any, Any]]:
    """What a recipe may have been built over: its own sample, the data as they were given, or the part in use."""
    own, labels, first = periods_of_sample(likelihood), likelihood.treatment.labels, str(likelihood.data.index[0])
    yield None, None
    if first in labels:
        yield (start := own[0] - labels.index(first)), start + len(labels) - 1
    yield own[0], own[-1]


def _builders(likelihood: Likelihood, given: RecipeSource) -> list[Builder]:
    """The recipe's, if there is one, and then one for each raw series that seems detrended, with that altered."""
    file = likelihood.model.file
    trended = tuple(file.estimated_trends)
    if given is None and file.supplied:
        supply: Callable[..., pd.DataFrame] = file.supplied.data
        return [lambda first, last, _: supply(last and f"{first or supply(None).index[0]}:{last}", trended)]
    if given is None:
        own = (file.folder or Path()) / (file.options.datafile or "").replace("\\", "/")
        if not (found := [path for path in (own, Path(f"{own}.toml")) if path.suffix == ".toml" and path.is_file()]):
            return []
        given = found[0]
    if not isinstance(given, Recipe | str | Path):
        raise WorkbenchError(f"a recipe is a TOML file's path or a Recipe, not {type(given).__name__}.")
    recipe = given if isinstance(given, Recipe) else read_recipe(given)
    raw = recipe.series()
    unfiltered = [column for name in trended for column in matching_columns(name, list(recipe.observables))]
    return [_from_recipe(recipe, series, unfiltered) for series in (raw, *_with_trends_put_back(raw, recipe.inputs))]


def _with_trends_put_back(raw: pd.DataFrame, inputs: Sequence[str]) -> Iterator[pd.DataFrame]:
    """A formula that takes out a mean again is safe from the first one. A filter may have taken out any curve."""
    for name in (name for name in inputs if name in raw):
        if looks := apparent_filter(raw[name].to_numpy()):
            taken = np.cos(np.arange(len(raw))) if looks == "detrended" else 1.0
            yield raw.assign(**{name: raw[name] + 0.01 * raw[name].std() * taken})


def _from_recipe(recipe: Recipe, raw: pd.DataFrame, unfiltered: Sequence[str]) -> Builder:
    def build(first: Any, last: Any, cut: bool) -> pd.DataFrame:
        dated = isinstance(raw.index, pd.PeriodIndex)
        if last is not None and dated != isinstance(last, pd.Period):
            raise DataError("only one of the recipe and the data has dates.")
        if first is None and last is not None and recipe.sample:
            first = recipe.build(raw).index[0] if dated else 1
        # Cutting the raw series too stops a formula that looks ahead, or that names a later base period.
        if dated or not cut:
            known = raw.loc[:last] if cut else raw
            return recipe.build(known, None if first is None else f"{first}:{last}", unfiltered=unfiltered)
        # Rows count from the start of the recipe's own sample, which it cannot find once the series are cut short.
        rows = raw.index.get_indexer(recipe.build(raw, f"{first or 1}:{last}").index) + 1
        own = replace(recipe, sample=None if first is None else f"{rows[0]}:{rows[-1]}")
        return own.build(raw.iloc[: rows[-1]], unfiltered=unfiltered)

    return build
