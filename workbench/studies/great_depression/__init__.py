"""Christiano, Motto and Rostagno (2003): which shocks drove the Great Depression, and could money have met them?"""

from __future__ import annotations

from pathlib import Path

from workbench.model.model import Model
from workbench.studies import Reproduction, Settings, Study
from workbench.studies.great_depression.datasets import default_observables
from workbench.studies.great_depression.steady_state import steady_state


def _reproduce(model: Model, settings: Settings) -> Reproduction:
    from workbench.studies.great_depression.report import reproduce

    return reproduce(model, settings)


STUDY = Study(Path(__file__).with_name("great-depression.mod"), default_observables, _reproduce, steady_state)
