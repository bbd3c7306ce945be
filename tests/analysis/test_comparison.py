import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import workbench as wb

Y = np.random.default_rng(3).normal(0.4, 1, (30, 2))
DATA = pd.DataFrame(Y, columns=["y", "z"])
TEXT = """var y z; varexo e u; parameters mu b; mu = 0; b = 0; model(linear); y = mu + e; z = b + u; end;
shocks; var e = 1; var u = 1; end; varobs {observed};
estimated_params; mu, normal_pdf, 0, {sd}; b, normal_pdf, 0, {sd}; end; {more}"""
QUICK = {"starts": 2, "jobs": 1}


def likelihood(sd=1.0, observed="y z", more="", data=DATA, **options):
    return wb.Likelihood(wb.parse_model(TEXT.format(sd=sd, observed=observed, more=more)), data, **options)


def log_marginal(*sds):
    return sum(stats.multivariate_normal.logpdf(y, cov=np.eye(30) + sd**2) for y, sd in zip(Y.T, sds, strict=True))


def test_odds_match_the_closed_form_whatever_the_order_of_the_observables(cli):
    wb.save_run(wb.posterior_mode(likelihood(), **QUICK), "wide")
    wb.save_run(wb.posterior_mode(likelihood(0.3, "z y"), **QUICK), "tight")
    wb.save_run(wb.sample(likelihood(fixed={"b": 0}), ess=400, **QUICK), "held")
    results = cli("compare", "wide", "tight", "held", "--band-draws", 5, "--jobs", 1, "--out", "all", "--json")
    expected = np.array([log_marginal(1, 1), log_marginal(0.3, 0.3), log_marginal(1, 0)])
    found = results["log_marginal"]
    assert [found["wide"], found["tight"]] == pytest.approx(expected[:2], abs=1e-6)
    assert found["held"] == pytest.approx(expected[2], abs=4 * results["log_marginal_se"]["held"])
    assert results["probability"] == pytest.approx(dict(zip(found, special.softmax(expected), strict=True)), abs=0.01)
    assert results["params"]["wide"]["mu"] == pytest.approx({"estimate": Y[:, 0].sum() / 31, "se": 31**-0.5}, rel=1e-5)
    assert f"The data favour {list(found)[expected.argmax()]}" in Path("all/report.md").read_text()
    assert Path("all/figures/irf_e.png").exists()
    assert "each once" in cli("compare", "wide", "./wide", status=2).output
    assert "one of the runs" in cli("compare", "wide", "held", "--out", "wide", "--overwrite", status=2).output


def test_information_criteria_match_the_closed_form():
    fits = [wb.fit(likelihood(fixed=fixed), **QUICK) for fixed in ({}, {"b": 0})]
    logliks = np.array([stats.norm.logpdf(Y, Y.mean(axis=0) * free).sum() for free in ([1, 1], [1, 0])])
    criteria = wb.compare(fits).criteria
    assert criteria["aic"].to_numpy() == pytest.approx([4, 2] - 2 * logliks)
    assert criteria["bic"].to_numpy() == pytest.approx(np.array([2, 1]) * math.log(30) - 2 * logliks)
    mixed = wb.compare([fits[0], wb.posterior_mode(likelihood(), **QUICK)])
    assert mixed.criteria.empty
    assert "not ranked" in mixed.summary()


@pytest.mark.parametrize("estimate", [wb.fit, wb.posterior_mode])
@pytest.mark.parametrize(
    "change",
    [
        {"data": DATA[1:]},
        {"data": DATA * 100},
        {"observed": "y"},
        {"ignore": "5"},
        {"more": "estimation(presample=2);"},
        {"more": "estimation(prefilter=1);"},
        {"trend": "linear"},
        {"moment_prior": 0.3},
    ],
    ids=lambda change: next(iter(change)),
)
def test_runs_on_other_data_are_set_side_by_side_but_not_ranked(estimate, change):
    runs = [estimate(it, starts=0, jobs=1) for it in (likelihood(), likelihood(**change))]
    with pytest.raises(wb.WorkbenchError, match=r"(?s)cannot be ranked.*--no-odds"):
        wb.compare(runs)
    assert wb.compare(runs, odds=False).estimates.loc["mu"].tolist() == [run.estimates["mu"] for run in runs]


def test_a_posterior_that_has_not_converged_gives_no_odds():
    with pytest.warns(wb.WorkbenchWarning, match="NOT CONVERGED"):
        short = wb.sample(likelihood(), ess=400, budget=1, **QUICK)
    found = wb.compare([short, wb.posterior_mode(likelihood(), **QUICK)], draws=0)
    assert found.criteria["probability"].isna().all()
    assert "has not converged" in found.warnings[0]
