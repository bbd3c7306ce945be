"""The data as a model's likelihood sees them, after the model file's estimation options."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from workbench.core.errors import DataError, ModelFileError, WorkbenchWarning, counted
from workbench.data.periods import in_calendar, periods_of
from workbench.data.selection import chosen_sample, ends_given, finite_columns, select_columns, source_of
from workbench.data.treatment import Treatment
from workbench.likelihood.ignoring import with_gaps
from workbench.likelihood.moment_priors import MomentPrior, moment_prior_for
from workbench.likelihood.shock_sizes import Regimes
from workbench.likelihood.trends import require_enough_values, with_trend_states
from workbench.model.model import Model
from workbench.model.solution import Solution
from workbench.statespace.system import StateSpace

Filters: TypeAlias = str | Mapping[str, str] | None
WIDE_VARIANCE = 10.0  # of each variable in the first period, under lik_init=2


@dataclass(frozen=True, eq=False)
class Observations:
    model: Model
    frame: pd.DataFrame  # one column for each observable; in logs under loglinear
    first_row: int  # the frame's first period among the rows of its file, from 1
    width: float | None = None  # of a prior on the observables' sds
    ignored: tuple[str, ...] = ()  # the periods that were made gaps
    filtered: Filters = None  # the user's word on how the data were detrended
    known_treatment: Treatment | None = None
    unprepared: pd.DataFrame | None = None  # the data that the treatment is read from, while it is not yet known

    @classmethod
    def prepare(
        cls,
        model: Model,
        data: pd.DataFrame,
        ignore: str | Sequence[str] = (),
        filtered: Filters = None,
        width: float | None = None,
    ) -> Observations:
        if not model.observables:
            raise ModelFileError(f"{model.name} has no observables. List them, as in 'varobs y pi;'.")
        _require_frame(data)
        options, source = model.file.options, source_of(data)
        model.file.warn("estimation")
        data = in_calendar(data)
        columns = select_columns(data, model.observables, model.variables)
        frame, first_row = _rows_used(columns, model, *chosen_sample(data, periods_of(data)))
        ignored = (ignore,) if isinstance(ignore, str) else tuple(map(str, ignore or ()))
        frame = with_gaps(frame, ignored, first_row) if ignored else frame
        for name in frame:
            if frame[name].isna().all():
                raise DataError(f"{source}: the column '{name}' has no value in the sample.")
            if options.loglinear and not options.logdata and (frame[name] <= 0).any():
                raise DataError(
                    f"{source}: loglinear takes the log of '{name}', which is not positive in row "
                    f"{frame[name].idxmin()}. If the data are already logs, add the option logdata."
                )
        frame = np.log(frame) if options.loglinear and not options.logdata else frame
        treatment = Treatment.of(data, model.observables, filtered)
        if twice := [name for name in treatment.names if name in model.file.estimated_trends]:
            warnings.warn(
                f"the data for {', '.join(twice)} were already detrended ({treatment.describe()}), and now get an "
                "estimated trend too. Give the series as they were before; in Python, read_data has unfiltered=True.",
                WorkbenchWarning,
                stacklevel=3,
            )
        observations = cls(model, frame, first_row, width, ignored, filtered, treatment)
        if first_row in observations.regimes.rows:
            message = f"heteroskedastic_shocks do not act in the sample's first period, row {first_row}. Start earlier."
            warnings.warn(message, WorkbenchWarning, stacklevel=3)
        _ = observations.prior  # which refuses data that it cannot use
        return observations

    def with_frame(self, data: pd.DataFrame) -> Observations:
        """Other data in the form of `frame`. Trends keep their calendar if both have dates."""
        _require_frame(data)
        frame = finite_columns(in_calendar(data), self.model.observables)
        presample = self.model.file.options.presample
        if len(frame) <= presample:
            raise DataError(f"the data have {counted(len(frame), 'period')}, too few for presample={presample}.")
        old, new = periods_of(self.frame), periods_of(frame)
        on_one_calendar = old is not None and new is not None and old.freq == new.freq and old.freqstr != "D"
        shift = new[0].ordinal - old[0].ordinal if on_one_calendar else 0  # type: ignore[index]
        for name in self.model.file.estimated_trends:
            require_enough_values(frame, name)
        return Observations(self.model, frame, self.first_row + shift, self.width, (), self.filtered, None, data)

    @cached_property
    def prior(self) -> MomentPrior | None:
        return moment_prior_for(self.model, self.frame, self.width)

    @cached_property
    def regimes(self) -> Regimes:
        return Regimes.of(self.model)

    @cached_property
    def treatment(self) -> Treatment:
        if self.known_treatment is not None:
            return self.known_treatment
        data = self.frame if self.unprepared is None else in_calendar(self.unprepared)
        return Treatment.of(data, self.model.observables, self.filtered)

    @property
    def first_time(self) -> float:
        """What trends multiply in the first period. Demeaned data have a demeaned trend."""
        return (1 - len(self.frame)) / 2 if self.model.file.options.prefilter else float(self.first_row)

    def state_space(self, solution: Solution) -> StateSpace:
        options = self.model.file.options
        system = replace(StateSpace.from_solution(solution), first_time=self.first_time, diffuse=options.lik_init == 3)
        if options.prefilter:
            system = replace(system, observation_mean=self.frame.mean().to_numpy())
        if options.lik_init == 2:
            system = replace(system, initial_covariance=WIDE_VARIANCE * np.eye(len(system.transition)))
        if self.model.file.shock_sizes:
            regimes, periods = self.regimes, len(self.frame)
            timed = zip(system.times(periods).tolist(), regimes.in_sample(self.first_row, periods), strict=True)
            system = replace(system, shock_factors={t: regimes.shock_factor(n, solution) for t, n in timed if n})
        return with_trend_states(system, self.model, solution) if self.model.file.estimated_trends else system


def _require_frame(data: object) -> None:
    if not isinstance(data, pd.DataFrame):
        raise DataError(f"the data must be a DataFrame, not {type(data).__name__}. Use read_data for a file.")


def _rows_used(frame: pd.DataFrame, model: Model, sample: str, before: int) -> tuple[pd.DataFrame, int]:
    """The rows that first_obs and nobs choose, and the number of the first. A sample's ends take their place."""
    options, source = model.file.options, source_of(frame)
    opens, closes = ends_given(sample)
    first = before + 1 if opens else max(options.first_obs, before + 1)
    last = options.first_obs + options.nobs - 1 if options.nobs and not closes else before + len(frame)
    if last > before + len(frame) or last - first < options.presample:
        settings = f"first_obs={options.first_obs}, nobs={options.nobs or 'all'} and presample={options.presample}"
        if opens and closes:
            raise DataError(f"the sample {sample} of {source} is too short for presample={options.presample}.")
        if opens or closes:
            raise DataError(
                f"the sample {sample} of {source} leaves too few periods with {settings}. Give both its ends."
            )
        raise DataError(f"{source} has {before + len(frame)} rows, too few for {settings}.")
    return frame.iloc[first - 1 - before : last - before], first
