import json
import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from click.testing import CliRunner

import workbench as wb
from workbench.cli import workbench

TESTS = Path(__file__).parent


@pytest.fixture(scope="session")
def model_text():
    """The text of tests/models/NAME.mod."""
    return lambda name: (TESTS / "models" / f"{name}.mod").read_text()


@pytest.fixture(scope="session")
def christensen_dib():
    data = wb.read_data(TESTS / "reference" / "christensen-dib-observables.csv")
    return wb.Likelihood(wb.load_model("christensen-dib"), data)


@pytest.fixture(scope="session")
def check_only():
    """A file that may not be redistributed, read where it lies. Skips the test if it is not there."""

    def find(name):
        folder = Path(os.environ.get("WORKBENCH_CHECK_DATA", TESTS.parent.parent / "shared" / "data" / "check-only"))
        if not (folder / name).exists():
            pytest.skip(f"{name} is not redistributable; set WORKBENCH_CHECK_DATA to a folder that holds it")
        return folder / name

    return find


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs `workbench ARGS` in an empty folder and checks the exit status. With --json, returns the object."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(workbench, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--json" in arguments and status == 0 else result

    return run
