from functools import partial

import pytest

import workbench as wb
from workbench.core.parallel import SERIAL
from workbench.report.document import Report
from workbench.runs.folder import RunFolder
from workbench.studies import Settings
from workbench.studies.christensen_dib import posterior
from workbench.studies.christensen_dib.forecasts import add_forecasts

FREE = ("psi", "stderr_eps_x")


def test_the_section_gives_no_verdict_from_runs_that_have_not_converged(christensen_dib, tmp_path, monkeypatch):
    starts = dict(zip(christensen_dib.names, christensen_dib.start, strict=True))
    likelihood = christensen_dib.restrict({name: value for name, value in starts.items() if name not in FREE})
    monkeypatch.setattr(posterior, "sample", partial(wb.sample, ess=400, budget=1))
    test, report = wb.lr_test(likelihood, {"psi": 0}, starts=2, jobs=1), Report("")
    folder = RunFolder(tmp_path)
    with pytest.warns(wb.WorkbenchWarning, match="NOT CONVERGED"):
        results, verdict = posterior.add_posterior(report, likelihood, test, Settings(folder, SERIAL, starts=1))
    folder.write(report, {})
    assert "no Bayesian verdict" in verdict
    assert results["loose"]["usual_signs"]["prior_share"] < 0.9 < results["baseline"]["usual_signs"]["prior_share"]
    assert "likelihood ratio" in report.files()["tables/bayes_factors.csv"]
    assert len(list(tmp_path.glob("posterior-*.nc"))) == 4


def test_the_forecast_section_redoes_the_filter_from_the_data_up_to_each_origin(tmp_path):
    model = wb.load_model("christensen-dib").with_restrictions("christensen-dib-signs")
    likelihood = wb.Likelihood(model, wb.model_data(model, "1980Q1:1986Q1"))
    starts = dict(zip(likelihood.names, likelihood.start, strict=True))
    likelihood = likelihood.restrict({name: value for name, value in starts.items() if name not in FREE})
    test, settings = (
        wb.lr_test(likelihood, {"psi": 0}, starts=0, jobs=1),
        Settings(RunFolder(tmp_path), SERIAL, starts=0),
    )
    results, finding = add_forecasts(Report(""), test, settings)
    assert results["actual"]["y"][0, 0] == pytest.approx(wb.model_data(model, "1980Q1:1983Q4")["y"].iloc[-1])
    against = results["rivals"]["null"]["against"]
    assert ("measurably" in finding.message) == (against["log_score_p"]["all together"][0] > 0.05)
    # The built-in model's own data are rebuilt in the same way, without being asked.
    own = wb.evaluate(likelihood, "1983Q4", starts=0, jobs=1)
    assert own.to_dict()["forecasts"]["y"] == pytest.approx(results["forecasts"]["y"], abs=1e-6)
