import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import workbench as wb
from benchmarks.maxima import CASES, likelihood_of
from workbench.inference.ml.bootstrap import Bootstrap
from workbench.studies.christensen_dib import published
from workbench.studies.christensen_dib.comparison import largest_gaps, published_systems, standard_deviations
from workbench.studies.christensen_dib.verdict import _asymptotic_laws, _calculations, _power


def test_the_papers_tables_at_its_own_estimates(christensen_dib):
    systems = published_systems(christensen_dib.model)
    gaps = largest_gaps(systems)
    assert gaps["Table 3, all shocks"] < 2
    assert max(gaps["Table 4"], gaps["Table 5"], gaps["Table 6"]) < 0.7
    # Variances add up, so the paper's own other columns give the figure that it misprints.
    output = published.TABLE_3.loc["y"]
    implied = np.sqrt(output["all", "NoFA"] ** 2 - output["demand", "NoFA"] ** 2)
    assert standard_deviations(systems).loc[published.MISPRINT] == pytest.approx(implied, abs=0.01)


def test_the_verdict_on_the_tables_heeds_every_column(christensen_dib):
    gaps = {premium: largest_gaps(published_systems(christensen_dib.model, premium)) for premium in (1.0, 1.0075)}
    lead, text, *_ = _calculations(gaps)
    assert lead.endswith("Tables 4 to 6 reproduce, and its Table 3 reproduces only in part.")
    assert f"{gaps[1.0]['Table 3, other columns']:.1f}% in the other columns" in text
    exact = dict.fromkeys(gaps[1.0], 0.0)
    perfect = _calculations({**gaps, 1.0: exact})[0]
    assert perfect.endswith("Tables 4 to 6 reproduce, and its Table 3 reproduces.")
    for column in exact:
        assert _calculations({**gaps, 1.0: {**exact, column: 3.0}})[0] != perfect, column


@pytest.mark.parametrize("case", [CASES[0], CASES[3], CASES[4]], ids=lambda case: case.label)
def test_the_default_search_reaches_the_known_maxima(case, check_only):
    """benchmarks/maxima.py runs every case with five seeds."""
    vintage = check_only("us-postwar-2005-vintage.csv") if case.vintage == 2005 else None
    test = wb.lr_test(likelihood_of(case, vintage), {"psi": 0}, seed=3, jobs=1)
    assert test.unrestricted.loglik > case.highest - 0.01
    usual = wb.fit(likelihood_of(case, vintage, signs=True), seed=3, jobs=1)
    assert usual.loglik == pytest.approx(case.usual, abs=0.01)
    assert not any("--restrictions" in text for text in usual.warnings)
    assert any("--restrictions christensen-dib-signs" in text for text in test.warnings) == (case.highest > case.usual)
    assert test.restricted.loglik == pytest.approx(case.restricted, abs=0.01)


def test_reproduce_writes_a_whole_report(cli):
    results = cli("reproduce", "--starts", 16, "--bootstrap", 3, "--jobs", 1, "--out", "run", "--json")
    assert results == json.loads(Path("run/results.json").read_text())
    assert results["loglik_null"] == pytest.approx(1924.060, abs=0.01)
    assert results["statistic"] == pytest.approx(2 * (results["loglik"] - results["loglik_null"]))
    assert len(results["variants"]) == 8
    assert results["usual_signs"]["loglik"] == pytest.approx(1924.260, abs=0.01)
    assert results["usual_signs"]["bootstrap"]["treatment"] == "hp(1600) on y, i, m, R, pi"
    assert {"seed", "versions"} <= results.keys() and len(results["data"]["sha256"]) == 64
    page = Path("run/report.html").read_text()
    assert page.index("(psi = 0) is not rejected") < page.index("13.8 is not recovered") < page.index("<table")
    assert re.findall(r'src="(.{10})', page) == ["data:image"] * 11
    assert all(Path("run", name).stat().st_size for name in results["files"])
    assert {"tables/table_4.tex", "tables/table_2_fa.csv", "figures/figure_7.pdf"} <= set(results["files"])


def test_failed_fits_are_no_evidence_in_the_verdict():
    statistics = np.array([0.1, *[np.nan] * 15, *[5.0] * 34])
    test = SimpleNamespace(
        statistic=0.4,
        bootstrap=Bootstrap(0.4, statistics, ("failed",) * 15, 0),
        unrestricted=SimpleNamespace(estimates={"psi": 0.02}, likelihood=SimpleNamespace(treatment=None)),
    )
    assert "would not be unusual" in _power(SimpleNamespace(test=test, power=test.bootstrap)).message
    assert _asymptotic_laws(test) is None
