"""Christiano, Motto and Rostagno (2003): which shocks drove the Great Depression, and could money have met them?"""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from workbench.model.model import Model
from workbench.studies import Reproduction, Settings, StoredEstimates, Study
from workbench.studies.great_depression.steady_state import steady_state

if TYPE_CHECKING:
    import pandas as pd

    from workbench.analysis.bands import Bands
    from workbench.analysis.basis import Basis
    from workbench.report.document import Report
    from workbench.statespace.smoothed import Smoothed


# Loading the model should not import the estimators, so each part is imported when it is called.
def _data(sample: str | None, unfiltered: Collection[str] | bool = ()) -> pd.DataFrame:
    from workbench.studies.great_depression.datasets import Dataset

    return Dataset.choose(sample=sample, unfiltered=unfiltered).observables


def _reproduce(model: Model, settings: Settings) -> Reproduction:
    from workbench.studies.great_depression.report import reproduce

    return reproduce(model, settings)


def _estimates(data: pd.DataFrame, maximum: bool) -> StoredEstimates:
    from workbench.studies.great_depression.draws import stored_posterior
    from workbench.studies.great_depression.estimates import stored_maximum

    return (stored_maximum if maximum else stored_posterior)(data)


def _experiment() -> dict[str, Any]:
    from workbench.studies.great_depression.experiments import HOLD_M1

    return HOLD_M1 | {"variables": ("output", "investment", "prices", "money")}


def _illustrate(report: Report, basis: Basis, smoothed: Smoothed, bands: Bands | None) -> str:
    from workbench.studies.great_depression.shocks import illustrate

    return illustrate(report, basis, smoothed, bands)


STUDY = Study(
    Path(__file__).with_name("great-depression.mod"),
    _data,
    _reproduce,
    steady_state,
    estimates=_estimates,
    illustrate=_illustrate,
    experiment=_experiment,
)
