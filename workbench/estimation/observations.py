"""The data as a model's likelihood sees them, after the model file's estimation options."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from workbench.data.selection import select_columns, source_of
from workbench.errors import DataError, ModelFileError
from workbench.model.model import Model
from workbench.model.solution import Solution
from workbench.statespace.system import StateSpace

WIDE_VARIANCE = 10.0  # of each variable in the first period, under lik_init=2


@dataclass(frozen=True, eq=False)
class Observations:
    model: Model
    frame: pd.DataFrame  # one column for each observable; in logs under loglinear

    @classmethod
    def prepare(cls, model: Model, data: pd.DataFrame) -> Observations:
        if not model.observables:
            raise ModelFileError(f"{model.name} has no observables. List them, as in 'varobs y pi;'.")
        if not isinstance(data, pd.DataFrame):
            raise DataError(f"the data must be a DataFrame, not {type(data).__name__}. Use read_data for a file.")
        options, source = model.file.options, source_of(data)
        model.file.warn("estimation")
        columns = select_columns(data, model.observables, distinct=model.variables)
        frame = columns[options.first_obs - 1 :]
        if len(frame) < (options.nobs or 0) or len(frame) <= options.presample:
            raise DataError(
                f"{source} has {len(columns)} rows, too few for first_obs={options.first_obs}, "
                f"nobs={options.nobs or 'all'} and presample={options.presample}."
            )
        frame = frame[: options.nobs]
        for name in frame:
            if frame[name].isna().all():
                raise DataError(f"{source}: the column '{name}' has no value in the sample.")
            if options.loglinear and not options.logdata and (frame[name] <= 0).any():
                raise DataError(
                    f"{source}: loglinear takes the log of '{name}', which is not positive in row "
                    f"{frame[name].idxmin()}. If the data are already logs, add the option logdata."
                )
        return cls(model, np.log(frame) if options.loglinear and not options.logdata else frame)

    @property
    def first_time(self) -> float:
        """What trends multiply in the first period. Demeaned data have a demeaned trend."""
        options = self.model.file.options
        return (1 - len(self.frame)) / 2 if options.prefilter else float(options.first_obs)

    @property
    def has_compiled_path(self) -> bool:
        return self.model.file.options.lik_init in (1, 2)

    def state_space(self, solution: Solution) -> StateSpace:
        options = self.model.file.options
        system = replace(StateSpace.from_solution(solution), first_time=self.first_time, diffuse=options.lik_init == 3)
        if options.prefilter:
            system = replace(system, observation_mean=self.frame.mean().to_numpy())
        if options.lik_init == 2:
            system = replace(system, initial_covariance=WIDE_VARIANCE * np.eye(len(system.transition)))
        return system
