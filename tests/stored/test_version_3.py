"""A mode whose model has MATLAB files still opens, and a record of forecasts still resumes."""

import json
import shutil
from pathlib import Path

import pytest

import workbench as wb

STORED = Path(__file__).parent


def results(run):
    return json.loads((STORED / "run-v3" / run / "results.json").read_text())


def test_a_mode_opens_with_its_steady_state_file(tmp_path):
    found, stored = wb.load_run(shutil.copytree(STORED / "run-v3" / "mode", tmp_path / "alone")), results("mode")
    assert found.to_dict()["params"] == stored["params"]
    assert found.likelihood(stored["parameter_values"]) == pytest.approx(stored["loglik"], abs=1e-8)


def test_a_journal_of_origins_resumes(cli, monkeypatch):
    monkeypatch.setattr("workbench.report.document.Report.figure", lambda *_: None)
    for name in ("v1", "run-v3"):
        shutil.copytree(STORED / name, name)
    monkeypatch.chdir("run-v3")
    options = ("--start", "1999Q1", "--horizon", 2, "--lags", 1, "--starts", 2, "--jobs", 1, "--resume", "--json")
    found = cli("evaluate", "mean.mod", "--data", "../v1/data.csv", *options, "--out", "evaluate-interrupted")
    assert found["estimates"]["rho"][:2] == pytest.approx(results("evaluate")["estimates"]["rho"][:2], abs=1e-14)
    assert found["rmse"]["x"] == pytest.approx(results("evaluate")["rmse"]["x"], abs=1e-5)
