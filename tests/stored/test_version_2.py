"""Runs with restrictions, trends, a prior on moments, ignored periods and detrended samples still open and resume."""

import json
import shutil
from pathlib import Path

import pytest

import workbench as wb
from workbench.core.storage import data_digest

STORED = Path(__file__).parent
SETTINGS = ("--restrictions", "limits.mod", "--moment-prior", 0.5, "--ignore", "1996Q1:1996Q2")


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("workbench.report.document.Report.figure", lambda *_: None)


def results(run):
    return json.loads((STORED / run / "results.json").read_text())


@pytest.mark.parametrize("command", ["fit", "lrtest", "sample", "match"])
def test_a_run_opens_with_its_settings(command):
    result, stored = wb.load_run(STORED / "v2" / command), results(f"v2/{command}")
    assert result.summary()
    if command == "match":
        assert result.distance.loss(result.theta) == pytest.approx(stored["loss"])
        assert result.distance({"rho": 0.46}) == -float("inf")
        return
    if command == "sample":
        likelihood, theta, loglik = result.likelihood, result.chains.theta[0, 0], result.chains.loglik[0, 0]
    else:
        fit = getattr(result, "unrestricted", result)
        likelihood, theta, loglik = fit.likelihood, fit.theta, stored.get("unrestricted", stored)["loglik"]
    assert likelihood(theta) - likelihood.log_moment_prior(theta) == pytest.approx(loglik, abs=1e-8)
    assert likelihood({"rho": 0.46}) == -float("inf")
    assert (likelihood.moment_prior, likelihood.ignored) == (0.5, ("1996Q1:1996Q2",))
    assert likelihood.treatment.describe() == ("hp(1600) on x" if command == "lrtest" else "none")


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_a_journal_resumes(cli, monkeypatch, version):
    for name in ("v1", "v2", "v3"):
        shutil.copytree(STORED / name, name)
    monkeypatch.chdir("v2")
    journal = Path(f"../{version}/lrtest-interrupted/bootstrap.jsonl")
    journal.write_text(journal.read_text().replace("true", "false", 1))  # a mark that no new replication would bear
    # The journal has a hash of the filtered data, whose last digits depend on the processor.
    then, now = wb.load_run("lrtest").unrestricted.likelihood.data, wb.read_data("recipe.toml")
    now.loc["1996Q1":"1996Q2"] = float("nan")
    assert now.to_numpy() == pytest.approx(then.to_numpy(), rel=0, abs=1e-11, nan_ok=True)
    assert data_digest(then) in journal.read_text()
    journal.write_text(journal.read_text().replace(data_digest(then), data_digest(now)))
    test = ("../v1/ar1.mod", "--data", "recipe.toml", "--null", "rho=0.2", "--bootstrap", 7, *SETTINGS)
    said = cli("lrtest", *test, "--starts", 2, "--jobs", 1, "--out", journal.parent, "--resume").stderr
    assert ("old correction" in said) == (version == "v2")
    stored = json.loads(journal.with_name("results.json").read_text())
    assert any("weaker correction" in note for note in stored["notes"]) == (version == "v2")
    found, expected = stored["bootstrap"], results(f"{version}/lrtest")["bootstrap"]
    assert found["unconverged"] == expected["unconverged"] + 1
    assert found["statistics"] == pytest.approx(expected["statistics"], abs=1e-4)
    assert found["corrected_values"] == pytest.approx(expected["corrected_values"], abs=1e-6)


def test_a_journal_of_format_1_keeps_its_method_however_often_it_resumes_and_says_so(cli):
    shutil.copytree(STORED / "v1", ".", dirs_exist_ok=True)
    test = ("ar1.mod", "--data", "data.csv", "--filtered", "hp", "--null", "rho=0.5", "--starts", 2, "--seed", 3)
    for count in (5, 7):
        found = cli(
            "lrtest", *test, "--jobs", 1, "--bootstrap", count, "--out", "lrtest-interrupted", "--resume", "--json"
        )
        expected = results("v1/lrtest")["bootstrap"]["statistics"][:count]
        assert found["bootstrap"]["statistics"] == pytest.approx(expected, abs=1e-4)
        assert found["bootstrap"]["treatment"] is None
        assert any("resumed under it" in note for note in found["notes"])
