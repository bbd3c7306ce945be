import json
import warnings
from pathlib import Path

import pytest

import workbench as wb

DYNARE = Path(__file__).parent / "dynare"


@pytest.fixture(scope="session")
def dynare():
    """A model file of that folder, and what Dynare made of it."""
    expected = json.loads((DYNARE / "expected.json").read_text())

    def load(name):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", wb.WorkbenchWarning)
            return wb.load_model(DYNARE / f"{name}.mod"), expected[name]

    return load
