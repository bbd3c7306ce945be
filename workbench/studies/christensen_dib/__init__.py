"""Christensen and Dib (2008): does the financial accelerator improve a New Keynesian model's fit?"""

from __future__ import annotations

from pathlib import Path

from workbench.model.model import Model
from workbench.studies import Reproduction, Settings, Study
from workbench.studies.christensen_dib.observables import default_observables


def _reproduce(model: Model, settings: Settings) -> Reproduction:
    from workbench.studies.christensen_dib.report import reproduce

    return reproduce(model, settings)


STUDY = Study(Path(__file__).with_name("christensen-dib.mod"), default_observables, _reproduce)
