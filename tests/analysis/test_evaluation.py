from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import workbench as wb
from workbench.analysis.evaluation.significance import diebold_mariano

DATES = pd.period_range("2000Q1", periods=40, freq="Q")
Y = signal.lfilter([1], [1, -0.7], np.random.default_rng(5).standard_normal(40))
AR1 = """var y{attributes}; varexo e; parameters rho mu; rho = 0.5; mu = 0; model(linear); y = mu + rho*y(-1) + e; end;
shocks; var e; stderr 1; end; varobs y; estimated_params; {estimated} end; estimation({options}presample=1);"""


def model(estimated="rho, 0.5, -0.99, 0.99; stderr e, 1, 0.01, 9;", options="", attributes=""):
    return wb.parse_model(AR1.format(estimated=estimated, options=options, attributes=attributes))


def run(likelihood, start="2007Q3", horizon=3, **options):
    return wb.evaluate(likelihood, start, horizon, **{"starts": 1, "jobs": 1, **options})


@pytest.mark.parametrize("window", [None, 20])
def test_forecasts_and_scores_are_those_of_least_squares(window):
    record = run(wb.Likelihood(model(), pd.DataFrame({"y": Y}, DATES)), window=window, null={"rho": 0})
    means, sds, walks = np.full((3, 10, 3), np.nan)
    actual = np.array([np.append(Y, [np.nan] * 2)[known : known + 3] for known in range(30, 40)])
    for row, known in enumerate(range(30, 40)):
        y = Y[known - window if window else 0 : known]
        rho = y[1:] @ y[:-1] / (y[:-1] @ y[:-1])
        means[row], walks[row] = y[-1] * rho ** np.arange(1, 4), y[-1]
        sds[row] = np.sqrt(np.mean((y[1:] - rho * y[:-1]) ** 2) * np.cumsum(rho ** np.arange(0, 6, 2)))
    results, rmse = record.to_dict(), np.sqrt(np.nanmean((actual - means) ** 2, axis=0))
    assert results["origins"] == [str(date) for date in DATES[29:39]]
    assert results["forecasts"]["y"] == pytest.approx(means, abs=1e-5)
    assert results["rmse"]["y"] == pytest.approx(rmse, rel=1e-5)
    assert results["pit"]["y"] == pytest.approx(stats.norm.cdf(actual, means, sds), abs=1e-5, nan_ok=True)
    scores = np.nanmean(stats.norm.logpdf(actual, means, sds), axis=0)
    assert results["log_score"]["y"] == pytest.approx(scores, rel=1e-5)
    assert results["joint_log_score"] == pytest.approx(scores, rel=1e-5)
    inside = (np.abs(actual - means) < 0.9945 * sds).sum(axis=0) / [10, 9, 8]
    assert results["coverage"]["68"]["y"] == pytest.approx(inside)
    for rival, forecasts in (("random_walk", walks), ("null", 0)):
        theirs = np.sqrt(np.nanmean((actual - forecasts) ** 2, axis=0))
        assert record.against(rival)["rmse_ratio"]["y"].to_numpy() == pytest.approx(rmse / theirs, rel=1e-5)


def test_the_mode_is_estimated_at_each_origin_and_rows_count_from_one():
    text = AR1.format(estimated="mu, normal_pdf, 0, 0.5;", options="first_obs=3, ", attributes="")
    likelihood = wb.Likelihood(wb.parse_model(text.replace("rho = 0.5", "rho = 0")), pd.DataFrame({"y": Y}))
    record = run(likelihood, 38, 1)
    assert (record.estimator, list(record.origins)) == ("mode", [37, 38, 39])
    assert record.estimates["mu"].tolist() == pytest.approx([Y[3:n].sum() / (n + 1) for n in (37, 38, 39)], abs=1e-5)
    assert record.actual.ravel().tolist() == Y[37:].tolist()


@pytest.mark.parametrize(
    ("formula", "settings"),
    [
        ("hp(x)", {}),
        ("diff(hp(x))", {}),
        ("x - mean(x)", {"options": "first_obs=5, "}),
        ("demean(diff(x))", {"moment_prior": 0.5}),
        ("detrend(x)", {"trend": "walk"}),
        ("x", {"options": "prefilter=1, ", "attributes": " (error_floor='0.5')"}),
    ],
)
def test_later_data_change_no_forecast(tmp_path, formula, settings):
    recipe, records, settings = tmp_path / "recipe.toml", [], dict(settings)
    recipe.write_text(f'files = ["raw.csv"]\n[observables]\ny = "{formula}"')
    chosen = model(**{key: settings.pop(key) for key in ("options", "attributes") if key in settings})
    for later in (0, 5):
        pd.DataFrame({"x": Y + later * (np.arange(40) >= 37)}, DATES.rename("date")).to_csv(tmp_path / "raw.csv")
        data = wb.read_data(recipe, unfiltered="trend" in settings)
        records.append(run(wb.Likelihood(chosen, data, **settings), "2009Q1", 2, recipe=recipe))
    before, after = (record.forecasts[["mean", "se"]].unstack("origin").T.swaplevel() for record in records)
    assert before.loc[DATES[35:37]].equals(after.loc[DATES[35:37]])
    assert (before.loc[DATES[37]].loc["mean"] != after.loc[DATES[37]].loc["mean"]).all()


def test_the_actual_value_is_the_first_that_could_be_computed(tmp_path):
    pd.DataFrame({"x": Y}, DATES.rename("date")).to_csv(tmp_path / "raw.csv")
    (recipe := tmp_path / "recipe.toml").write_text('files = ["raw.csv"]\n[observables]\ny = "demean(x)"')
    likelihood = wb.Likelihood(model(""), wb.read_data(recipe, sample="2001Q1:2009Q2"))
    record = run(likelihood, "2009Q1", 1, recipe=recipe)
    assert record.actual.ravel() == pytest.approx([Y[t] - Y[4 : t + 1].mean() for t in (36, 37)])
    assert record.scores["model"].mean.ravel() == pytest.approx([(Y[t] - Y[4 : t + 1].mean()) / 2 for t in (35, 36)])
    with pytest.raises(wb.WorkbenchError, match="Give the recipe"):
        run(likelihood)
    with pytest.raises(wb.WorkbenchError, match="does not give the likelihood's data"):
        run(wb.Likelihood(model(""), 2 * likelihood.data), recipe=recipe)
    assert "leak" in run(wb.Likelihood(model(""), pd.DataFrame({"y": Y - Y.mean()}, DATES))).warnings[0]


def test_ignored_periods_are_not_scored_and_rivals_are_compared_where_both_forecast():
    record = run(wb.Likelihood(model(""), pd.DataFrame({"y": Y}, DATES), ignore="2008Q1"), horizon=1, lags=2)
    table = record.forecasts.xs((1, "y"), level=["horizon", "observable"])
    errors = (table["actual"] - table["mean"]).unstack("forecaster")
    assert errors.count().to_dict() == {"model": 9, "bvar": 7, "random_walk": 9}
    assert table.loc[("random_walk", DATES[32]), "mean"] == Y[31]
    squares = (errors.dropna() ** 2).mean()
    assert record.against("bvar")["rmse_ratio"].at[1, "y"] ** 2 == pytest.approx(squares["model"] / squares["bvar"])


def test_an_interrupted_run_resumes_to_the_same_numbers(cli):
    Path("m.mod").write_text(model().file.text)
    pd.DataFrame({"y": Y}, DATES.rename("date")).to_csv("d.csv")
    command = "evaluate", "m.mod", "--data", "d.csv", "--start", "2008Q3", "--starts", 2, "--jobs", 1, "--out", "run"
    whole, journal = cli(*command, "--json"), Path("run/origins.jsonl")
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:3]) + lines[3][:20])
    assert cli(*command, "--resume", "--json") == whole
    assert journal.read_text() == "".join(lines)
    assert "changed since" in cli(*command, "--resume", "--window", 20, status=2).output


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2001Q1"}, "leaves 4 periods"),
        ({"start": "2010Q1"}, "not within the sample"),
        ({"start": "soon"}, "Write a date"),
        ({"horizon": 11}, "from 1 to 10"),
        ({"window": 31}, "13 to 30"),
        ({"estimator": "mode"}, "no prior for rho"),
        ({"null": {"mu": 0}}, "not in estimated_params"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(wb.WorkbenchError, match=message):
        run(wb.Likelihood(model(), pd.DataFrame({"y": Y}, DATES)), **options)


@pytest.mark.parametrize(("count", "horizon"), [(20, 1), (40, 1), (40, 4), (80, 8)])
def test_the_test_of_equal_accuracy_has_its_size_and_some_power(count, horizon):
    shocks = np.random.default_rng(count + horizon).standard_normal((2, 2000, count + horizon))
    ours, theirs = signal.lfilter(np.ones(horizon), [1], shocks)[..., horizon:] ** 2
    tests = np.array([diebold_mariano(gains, horizon) for gains in theirs - ours])
    assert 0.025 < (tests[:, 1] < 0.05).mean() < 0.075
    tests = np.array([diebold_mariano(gains, horizon) for gains in (4 * theirs - ours)[:200]])
    assert ((tests[:, 0] > 0) & (tests[:, 1] < 0.05)).mean() > 0.3


def test_a_recipe_on_rows_without_dates_gives_the_record_of_one_with_dates(cli):
    Path("m.mod").write_text(model("", "first_obs=2, ").file.text)
    Path("recipe.toml").write_text('files = ["raw.csv"]\n[observables]\ny = "hp(diff(x))"')
    records = []
    for start, index in (("2009Q1", True), (36, False)):
        pd.DataFrame({"x": Y}, DATES.rename("date")).to_csv("raw.csv", index=index)
        for more in ((), ("--window", 20)):
            records.append(cli("evaluate", "m.mod", "--data", "recipe.toml", "--start", start, *more, "--json"))
    assert records[2]["origins"] == [35, 36, 37, 38]
    assert [it["forecasts"] for it in records[:2]] == [it["forecasts"] for it in records[2:]]
    assert records[0]["forecasts"] != records[1]["forecasts"]


def test_the_models_own_recipe_may_not_look_ahead_nor_pass_on_a_demeaned_series(cli):
    pd.DataFrame({"x": Y, "z": Y - Y.mean()}, DATES.rename("date")).to_csv("raw.csv")
    Path("m.mod").write_text(model("", "datafile='r.toml', ").file.text)
    Path("r.toml").write_text('files = ["raw.csv"]\n[observables]\ny = "x(+1) + x"')
    assert "does not look ahead" in cli("evaluate", "m.mod", "--start", "2008Q1", status=2).output
    Path("r.toml").write_text('files = ["raw.csv"]\n[observables]\ny = "z"')
    assert "leak" in cli("evaluate", "m.mod", "--start", "2008Q1", "--out", "run", "--json")["warnings"][0]
    assert "no single set" in cli("forecast", "m.mod", "--from", "run", status=2).output


def test_a_saved_runs_error_floors_follow_each_origins_data(tmp_path):
    floored = model("stderr y, 1, 0, 99;", attributes=" (error_floor='0.5')")
    fresh = wb.Likelihood(floored, pd.DataFrame({"y": Y + 30 * (np.arange(40) > 37)}, DATES))
    saved = wb.load_run(wb.save_run(wb.fit(fresh, starts=0), tmp_path)).likelihood
    for likelihood in (fresh, saved, wb.Likelihood(fresh.model, fresh.data)):
        assert run(likelihood, "2009Q1").estimates["stderr_y"].iloc[0] == pytest.approx(Y[:36].std(ddof=1) / 2)


def test_unusual_shocks_are_warned_of_and_a_null_that_holds_at_the_estimates_gets_no_test():
    text = model("mu, 1, 0, 5;", "heteroskedastic_filter, ").file.text
    sized = wb.parse_model(
        text.replace("varobs", "heteroskedastic_shocks; var e; periods 35:36; scales 3; end; varobs")
    )
    record = run(wb.Likelihood(sized, pd.DataFrame({"y": Y - 3}, DATES)), horizon=1, null={"mu": 0})
    assert "shocks of 2 periods" in record.warnings[0]
    assert record.against("null")["log_score_p"].isna().all(axis=None)


@pytest.mark.parametrize("window", [None, 20])
@pytest.mark.parametrize("sample", [None, "3:33"])
def test_rows_without_dates_count_from_the_start_of_the_recipes_own_sample(tmp_path, sample, window):
    pd.DataFrame({"x": Y}).to_csv(tmp_path / "raw.csv", index=False)
    (recipe := tmp_path / "r.toml").write_text('files = ["raw.csv"]\nsample = "5:39"\n[observables]\ny = "demean(x)"')
    record = run(wb.Likelihood(model(""), wb.read_data(recipe, sample=sample)), 31, 1, recipe=recipe, window=window)
    first, last = (6, 37) if sample else (4, 39)
    gaps = np.array([Y[t] - Y[t + 1 - window if window else first : t + 1].mean() for t in range(33, last)])
    assert record.actual.ravel() == pytest.approx(gaps[1:])
    assert record.scores["model"].mean.ravel() == pytest.approx(gaps[:-1] / 2)


@pytest.mark.parametrize(
    ("formula", "leaks"),
    [("100*demeaned", True), ("demean(demeaned)", False), ("diff(demeaned)", False), ("diff(cycle)", True)],
)
def test_a_detrended_raw_series_is_noticed_in_any_part_of_it(tmp_path, formula, leaks):
    raw = pd.DataFrame({"demeaned": Y - Y.mean(), "cycle": signal.detrend(Y)}, DATES.rename("date"))
    raw.to_csv(tmp_path / "raw.csv")
    (recipe := tmp_path / "r.toml").write_text(f'files = ["raw.csv"]\n[observables]\ny = "{formula}"\nother = "cycle"')
    record = run(wb.Likelihood(model(""), wb.read_data(recipe, sample="2001Q1:")), "2009Q3", 1, recipe=recipe)
    assert any("leak" in text for text in record.warnings) == leaks
