"""The papers. Each folder here holds a .mod file and has a `STUDY` in its __init__.py."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from workbench.core.errors import WorkbenchError, suggestion

if TYPE_CHECKING:
    import pandas as pd

    from workbench.analysis.bands import Bands
    from workbench.analysis.basis import Basis
    from workbench.core.parallel import Workers
    from workbench.model.model import Model
    from workbench.report.document import Report
    from workbench.runs.folder import RunFolder
    from workbench.statespace.smoothed import Smoothed


@dataclass(frozen=True)
class Settings:
    """What the user asked of `reproduce`."""

    folder: RunFolder
    workers: Workers
    seed: int = 0
    series: Sequence[Path] = ()  # raw series that add to or replace the shipped ones
    sample: str | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    starts: int | None = None
    bootstrap: int | None = None  # None: the study's own default
    posterior: bool = False


@dataclass(frozen=True)
class Reproduction:
    report: Report
    results: Mapping[str, Any]  # for results.json
    verdict: str  # printed in the terminal


@dataclass(frozen=True)
class StoredEstimates:
    """Estimates that come with a study, for the commands that describe history."""

    values: Mapping[str, float]
    origin: str  # a sentence: what they were estimated on, and any adjustment to the data at hand
    command: str  # remakes them
    draws: pd.DataFrame | None = None  # if the values are the mode of a posterior
    moment_prior: float | None = None  # the width of the one that they were made with

    def __str__(self) -> str:
        return f"These are stored estimates, not a new fit. {self.origin} To remake them: {self.command}"

    def to_dict(self) -> dict[str, str]:
        return {"origin": self.origin, "command": self.command}


class StudyData(Protocol):
    """A model's default observables, with the arguments of `model_data`.

    A study that has only detrended series must raise DataError if any are asked for unfiltered.
    """

    def __call__(self, sample: str | None, unfiltered: Collection[str] | bool = ()) -> pd.DataFrame: ...


@dataclass(frozen=True)
class Study:
    model_file: Path
    data: StudyData
    reproduce: Callable[[Model, Settings], Reproduction]
    steady_state: Callable[..., Mapping[str, float]] | None = None
    # For use on these observables: those of the posterior, or if asked those of maximum likelihood.
    estimates: Callable[[pd.DataFrame, bool], StoredEstimates] | None = None
    # Adds the paper's own figures to `smooth`, with any bands of the variables, and returns a remark to print.
    illustrate: Callable[[Report, Basis, Smoothed, Bands | None], str] | None = None
    experiment: Callable[[], Mapping[str, Any]] | None = None  # what `counterfactual` runs if told nothing


def study_names() -> list[str]:
    return sorted({path.parent.name.replace("_", "-") for path in Path(__file__).parent.glob("*/*.mod")})


def load_study(name: str) -> Study:
    if name not in study_names():
        raise WorkbenchError(
            f"there is no study '{name}'.{suggestion(name, study_names())} Choose from {', '.join(study_names())}."
        )
    study: Study = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").STUDY
    return study
