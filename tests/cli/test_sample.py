import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import workbench as wb

PRIORS = """[priors]
rho = { shape = "normal", mean = 0.2, sd = 0.5 }
stderr_e = { shape = "gamma", mean = 1, sd = 0.5 }
"""
MODEL = ("ar1.mod", "--data", "x.csv")
SAMPLE = ("sample", *MODEL, "--priors", "p.toml", "--ess", "400", "--starts", "2", "--jobs", "1")


@pytest.fixture(autouse=True)
def files(tmp_path, model_text):
    (tmp_path / "ar1.mod").write_text(model_text("ar1"))
    (tmp_path / "p.toml").write_text(PRIORS)
    pd.DataFrame({"x": np.random.default_rng(0).standard_normal(40)}).to_csv(tmp_path / "x.csv", index=False)


def test_loglik_gives_the_log_prior_if_there_is_one(cli):
    assert cli("loglik", *MODEL, "--json")["logprior"] is None
    expected = stats.norm(0.2, 0.5).logpdf(0.5), stats.gamma(4, scale=0.25).logpdf(1)
    assert cli("loglik", *MODEL, "--priors", "p.toml", "--json")["logprior"] == pytest.approx(sum(expected))
    held = cli("loglik", *MODEL, "--priors", "p.toml", "--fix", "rho=0", "--json")
    assert held["logprior"] == pytest.approx(expected[1])


def test_the_prior_check_needs_no_data(cli):
    assert cli("priors", "ar1.mod", "--priors", "p.toml", "--draws", 100, "--out", "run", "--json")["unique_share"] == 1
    assert Path("run/figures/priors.png").exists()


def test_sample_writes_its_report_and_feeds_other_commands(cli):
    results = cli(*SAMPLE, "--null", "rho=0", "--band-draws", 10, "--out", "run", "--json")
    assert results["params"]["rho"].keys() >= {"mean", "sd", "ess_bulk", "r_hat"}
    assert results["log_marginal"].keys() >= {"laplace", "harmonic", "bridge"}
    marginals = [part["log_marginal"]["bridge"] for part in (results, results["restricted"])]
    assert results["bayes_factor"]["log"] == marginals[0] - marginals[1]
    figures = {"densities", "traces", "ranks", "responses_e", "variance_shares", "shocks", "forecasts"}
    assert {path.stem for path in Path("run/figures").glob("*.png")} == figures | {"predictive_checks"}
    assert Path("run/posterior.nc").exists()
    impact = cli("irf", "ar1.mod", "--from", "run", "--json")["irf"]["e"]["x"][0]
    assert impact == pytest.approx(results["params"]["stderr_e"]["mode"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sample", *MODEL), "there is no prior for rho, stderr_e"),
        ((*SAMPLE, "--variable", "z"), "no variable 'z'"),
        ((*SAMPLE, "--null", "roh=0"), "Did you mean 'rho'"),
        ((*SAMPLE, "--null", "rho=1.5"), "rho"),
        ((*SAMPLE, "--resume"), "add --out"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, arguments, message):
    assert message in cli(*arguments, status=2).stderr
    assert not list(Path().glob("runs/*"))


def test_a_killed_run_resumes_to_the_same_draws(cli):
    environment = os.environ | {"PYTHONPATH": str(Path(wb.__file__).parents[1])}
    arguments = (*SAMPLE, "--band-draws", "0", "--out", "run")
    process = subprocess.Popen(
        [sys.executable, "-m", "workbench", *arguments], env=environment, stderr=subprocess.DEVNULL
    )
    while process.poll() is None and not Path("run/checkpoint.npz").exists():
        time.sleep(0.01)
    process.kill()
    assert process.wait() != 0
    cli(*arguments, "--resume")
    likelihood = wb.Likelihood(wb.load_model("ar1.mod"), wb.read_data("x.csv"))
    unbroken = wb.sample(likelihood, "p.toml", ess=400, starts=2, jobs=1)
    assert json.loads(Path("run/results.json").read_text())["params"] == unbroken.statistics.to_dict("index")
