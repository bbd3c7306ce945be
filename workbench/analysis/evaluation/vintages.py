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
        labels = likelihood.treatment.labels
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", WorkbenchWarning)  # the first reading gave them
            if builder := _builder(likelihood, recipe):
                for periods in _spans(likelihood.data.index, labels):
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
        first = 0 if rows.start == 0 else self.periods.get_loc(final.index[0])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", WorkbenchWarning)
            try:
                built = self.build(self.periods[first : self.periods.get_loc(final.index[-1]) + 1])
            except DataError as error:
                raise DataError(f"without the data after {label(final.index[-1])}, {error}") from None
            return self._as_observed(built, final)

    def _gives_the_data(self) -> bool:
        assert self.build
        assert self.periods is not None
        final = self.likelihood.data
        again = self._as_observed(self.build(self.periods), final)
        return np.allclose(again, final, rtol=0, atol=1e-9 * final.abs().max().to_numpy(), equal_nan=True)

    def _as_observed(self, built: pd.DataFrame, final: pd.DataFrame) -> pd.DataFrame:
        model = self.likelihood.model
        frame = select_columns(built, model.observables, model.variables).reindex(final.index).mask(final.isna())
        if not model.file.options.loglinear or model.file.options.logdata:
            return frame
        if (frame <= 0).any(axis=None):
            raise DataError(f"loglinear takes logs, but the data up to {label(final.index[-1])} are not all positive.")
        return pd.DataFrame(np.log(frame))


def label(period: object) -> str:
    """Rows without dates count from 1."""
    return f"row {period + 1}" if isinstance(period, int | np.integer) else str(period)


def _spans(index: pd.Index, labels: tuple[str, ...]) -> list[pd.Index]:
    """Those that a recipe may have been built over: the data as they were given, or the part that is used."""
    if not (isinstance(index, pd.PeriodIndex) or pd.api.types.is_integer_dtype(index)):
        return []
    if str(index[0]) not in labels:
        return [index]
    before = labels.index(str(index[0]))
    if isinstance(index, pd.PeriodIndex):
        return [pd.period_range(index[0] - before, periods=len(labels)), index]
    return [pd.RangeIndex(index[0] - before, index[0] - before + len(labels)), index]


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
    # Cutting the raw series too stops a formula that looks ahead, or that names a later base period.
    return lambda periods: recipe.build(raw.loc[: periods[-1]], _sample(periods), unfiltered=unfiltered)


def _sample(periods: pd.Index) -> str:
    return (
        f"{periods[0]}:{periods[-1]}" if isinstance(periods, pd.PeriodIndex) else f"{periods[0] + 1}:{periods[-1] + 1}"
    )
