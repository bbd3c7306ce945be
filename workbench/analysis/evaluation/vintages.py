"""The observables as they could have been computed at each date, without any later data."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from workbench.core.errors import DataError, WorkbenchError, WorkbenchWarning
from workbench.data.recipe import Recipe, read_recipe
from workbench.data.selection import matching_columns, select_columns
from workbench.likelihood.likelihood import Likelihood

Builder = Callable[[pd.Index], pd.DataFrame]  # the observables over these periods, from no later raw data
RecipeSource = Recipe | str | Path | None


@dataclass(frozen=True, eq=False)
class Vintages:
    likelihood: Likelihood
    build: Builder | None = None  # None if the data are taken as they are
    periods: pd.Index | None = None  # what the recipe was built over, which may start before the likelihood's data

    @classmethod
    def of(cls, likelihood: Likelihood, recipe: RecipeSource) -> Vintages:
        """By default with the model's own recipe, if that gives these data."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", WorkbenchWarning)  # the first reading gave them
            if builder := _builder(likelihood, recipe):
                for periods in _spans(likelihood):
                    with suppress(DataError):
                        if (found := cls(likelihood, builder, periods))._gives_the_data():
                            return found
        if recipe is not None:
            raise DataError(
                "the recipe does not give the likelihood's data. Give the one that made them, and choose the sample "
                "as they are read, with read_data(..., sample=...)."
            )
        if likelihood.treatment:
            raise DataError(
                f"the data were detrended over the whole sample ({likelihood.treatment.describe()}), so each value "
                "depends on later ones. Give the recipe that made them, which is then run again at each origin."
            )
        return cls(likelihood)

    @property
    def leak(self) -> str | None:
        """A warning, if data that are taken as they are seem to have been detrended."""
        if self.build or not (notes := self.likelihood.treatment.notes):
            return None
        names = ", ".join(dict.fromkeys(note.partition(":")[0] for note in notes))
        return (
            f"{names}: the data seem to have been demeaned or detrended over the whole sample. Later data then leak "
            "into each forecast, and flatter it. Give the raw series through a recipe, to be run at each origin."
        )

    def frame(self, rows: range) -> pd.DataFrame:
        """These rows of the likelihood's data, as they were known in the last of them."""
        final = self.likelihood.data.iloc[rows.start : rows.stop]
        if self.build is None or self.periods is None:
            return final
        own = periods_of_sample(self.likelihood)[rows.start : rows.stop]
        first = 0 if rows.start == 0 else self.periods.get_loc(own[0])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", WorkbenchWarning)
            try:
                return self._as_observed(self.periods[first : self.periods.get_loc(own[-1]) + 1], final, own)
            except DataError as error:
                raise DataError(f"without the data after {label(own[-1])}, {error}") from None

    def _gives_the_data(self) -> bool:
        assert self.periods is not None
        final = self.likelihood.data
        again = self._as_observed(self.periods, final, periods_of_sample(self.likelihood))
        return np.allclose(again, final, rtol=0, atol=1e-9 * final.abs().max().to_numpy(), equal_nan=True)

    def _as_observed(self, periods: pd.Index, final: pd.DataFrame, own: pd.Index) -> pd.DataFrame:
        """Built over `periods`, and then like `final`, whose periods are `own`."""
        assert self.build
        model, built = self.likelihood.model, self.build(periods)
        frame = select_columns(built, model.observables, model.variables).set_axis(periods).reindex(own)
        frame = frame.set_axis(final.index).mask(final.isna())
        if not model.file.options.loglinear or model.file.options.logdata:
            return frame
        if (frame <= 0).any(axis=None):
            raise DataError("loglinear takes logs, but the observables are not all positive.")
        return pd.DataFrame(np.log(frame))


def periods_of_sample(likelihood: Likelihood) -> pd.Index:
    """Dates, or else the rows' numbers in their file, from 1."""
    index = likelihood.data.index
    return index if isinstance(index, pd.PeriodIndex) else pd.RangeIndex(len(index)) + likelihood.first_row


def label(period: object) -> str:
    return str(period) if isinstance(period, pd.Period) else f"row {period}"


def _spans(likelihood: Likelihood) -> list[pd.Index]:
    """Those that a recipe may have been built over: the data as they were given, or the part that is used."""
    own, labels, first = periods_of_sample(likelihood), likelihood.treatment.labels, str(likelihood.data.index[0])
    if first not in labels:
        return [own]
    start = own[0] - labels.index(first)
    dated = isinstance(own, pd.PeriodIndex)
    return [pd.period_range(start, periods=len(labels)) if dated else pd.RangeIndex(len(labels)) + start, own]


def _builder(likelihood: Likelihood, given: RecipeSource) -> Builder | None:
    file = likelihood.model.file
    trended = tuple(file.estimated_trends)
    if given is None and (supplied := file.supplied):
        supply: Callable[..., pd.DataFrame] = supplied.data
        return lambda periods: supply(_sample(periods), trended)
    if given is None:
        own = (file.folder or Path()) / (file.options.datafile or "").replace("\\", "/")
        if not (found := [path for path in (own, Path(f"{own}.toml")) if path.suffix == ".toml" and path.is_file()]):
            return None
        given = found[0]
    if not isinstance(given, Recipe | str | Path):
        raise WorkbenchError(f"a recipe is a TOML file's path or a Recipe, not {type(given).__name__}.")
    recipe = given if isinstance(given, Recipe) else read_recipe(given)
    raw, names = recipe.series(), list(recipe.observables)
    unfiltered = [column for name in trended for column in matching_columns(name, names)]

    def build(periods: pd.Index) -> pd.DataFrame:
        sample = _sample(periods)
        last = periods[-1] if isinstance(periods, pd.PeriodIndex) else recipe.build(raw, sample).index[-1]
        # Cutting the raw series too stops a formula that looks ahead, or that names a later base period.
        return recipe.build(raw.loc[:last], sample, unfiltered=unfiltered)

    return build


def _sample(periods: pd.Index) -> str:
    return f"{periods[0]}:{periods[-1]}"
