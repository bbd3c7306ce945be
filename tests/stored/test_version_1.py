"""What the first release stored still opens, and resumes to the numbers that it got."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import workbench as wb
from workbench.studies.great_depression import estimates

STORED = Path(__file__).parent / "v1"
MODEL = ("ar1.mod", "--data", "data.csv")
SHARED = (*MODEL, "--starts", 2, "--jobs", 1, "--seed", 3)
LRTEST = ("lrtest", *SHARED, "--null", "rho=0.5", "--bootstrap", 7)
SAMPLE = ("sample", *SHARED, "--priors", "priors.toml", "--ess", 400, "--band-draws", 0)


@pytest.fixture(autouse=True)
def copy(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr("workbench.report.document.Report.figure", lambda *_: None)


def results(run):
    return json.loads((STORED / run / "results.json").read_text())


def files(folder):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("run", ["fit", "lrtest", "sample", "match"])
def test_from_takes_a_runs_values(cli, run):
    rho, sd = (results(run)["parameter_values"][name] for name in ("rho", "stderr_e"))
    x = pd.read_csv("data.csv")["x"].to_numpy()
    expected = stats.norm(0, sd / np.sqrt(1 - rho**2)).logpdf(x[0]) + stats.norm(rho * x[:-1], sd).logpdf(x[1:]).sum()
    done = cli("loglik", *MODEL, "--from", run, "--out", "next")
    assert "warning" not in done.stderr
    assert json.loads(Path("next/results.json").read_text())["loglik"] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("run", ["lrtest-interrupted", "lrtest"])
def test_a_journal_resumes(cli, run):
    lines = Path(run, "bootstrap.jsonl").read_text().splitlines(keepends=True)
    # A mark that no new replication would bear.
    Path(run, "bootstrap.jsonl").write_text("".join([lines[0], lines[1].replace("true", "false"), *lines[2:]]))
    found = cli(*LRTEST, "--out", run, "--resume", "--json")
    assert found["bootstrap"]["unconverged"] == 1
    assert found["bootstrap"]["statistics"] == pytest.approx(results("lrtest")["bootstrap"]["statistics"], abs=1e-4)
    assert files(run) == set(found["files"])


@pytest.mark.parametrize("run", ["sample-interrupted", "sample"])
def test_a_checkpoint_resumes(cli, run):
    found = cli(*SAMPLE, "--out", run, "--resume", "--json")
    for name, expected in results("sample")["params"].items():
        # A finished run stays as it is. An unfinished one goes on with today's moves, so its later draws are new.
        error = 4 * np.hypot(expected["mcse"], found["params"][name]["mcse"]) * (run != "sample")
        for key, errors in {"mean": 1, "sd": 1, "q05": 2.2, "q95": 2.2}.items():
            assert found["params"][name][key] == pytest.approx(expected[key], rel=1e-5, abs=errors * error)
    with np.load(STORED / run / "checkpoint.npz") as before, np.load(Path(run, "checkpoint.npz")) as after:
        np.testing.assert_array_equal(after["draws"][: len(before["draws"])], before["draws"])
    assert files(run) == set(found["files"])


@pytest.mark.parametrize("command", [LRTEST, SAMPLE], ids=["lrtest", "sample"])
def test_a_steady_state_function_cannot_be_checked_at_first_and_is_from_then_on(cli, command):
    Path("steady.py").write_text("def steady_state(rho):\n    return {'x': 0.0}\n")
    resume = (*command, "--out", f"{command[0]}-interrupted", "--resume")
    assert "steady-state function could not be checked" in cli(*resume, "--steady-state", "steady.py").stderr
    assert "the steady-state function changed" in cli(*resume, status=2).stderr


@pytest.mark.parametrize("run", ["fit", "lrtest", "sample", "match", "lrtest-interrupted", "sample-interrupted"])
def test_overwriting_removes_the_unlisted_files_of_a_run_but_not_the_users(cli, run):
    mine = {
        "checkpoint-copy.npz": "sample/checkpoint.npz",
        "posterior-null.nc": "data.csv",
        "estimates.json": "ar1.mod",
    }
    for name, source in mine.items():
        shutil.copy(source, Path(run, name))
    cli("loglik", *MODEL, "--out", run, "--overwrite")
    assert files(run) == {"report.html", "report.md", "results.json", *mine}


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_posterior_nc_holds_the_draws_of_the_results():
    import arviz

    draws = arviz.from_netcdf(STORED / "sample" / "posterior.nc").posterior
    assert float(draws["rho"].mean()) == pytest.approx(results("sample")["params"]["rho"]["mean"])


def test_priors(cli):
    beta = stats.beta(3.0, 2.0, -1, 2)  # mean 0.2 and sd 0.4 on [-1, 1]
    expected = beta.logpdf(0.5) + stats.gamma(4, scale=0.25).logpdf(1)
    assert cli("loglik", *MODEL, "--priors", "priors.toml", "--json")["logprior"] == pytest.approx(expected)


def test_recipe():
    change = np.diff(pd.read_csv(STORED / "data.csv")["x"])[3:]
    np.testing.assert_allclose(wb.read_data(STORED / "recipe.toml")["x"], 100 * (change - change.mean()), atol=1e-10)


def test_matching_file(cli):
    found = cli("match", "ar1.mod", "--spec", "matching.toml", "--starts", 2, "--jobs", 1, "--json")
    assert found["matched"] == results("match")["matched"]
    assert found["responses"]["estimate"]["x"] == pytest.approx(results("match")["responses"]["estimate"]["x"])


def test_stored_estimates(monkeypatch):
    monkeypatch.setattr(estimates, "__file__", str(STORED / "estimates.py"))
    read, raw = estimates.Estimates.stored(), json.loads((STORED / "estimates.json").read_text())
    assert (read.loglik, read.optima, read.params) == (raw["loglik"], raw["optima"], raw["params"])
    assert read.best == raw["optima"][0]["params"]
    assert str(read.smoothed_drivers.index[0]) == raw["first"]
