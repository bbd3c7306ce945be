"""Forecasts and scenarios, against closed forms, the smoother and Dynare."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import workbench as wb

pytestmark = pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")

DATES = pd.period_range("2000Q1", periods=30, freq="Q", name="date")
AHEAD = pd.period_range("2007Q3", periods=8, freq="Q", name="date")
TWO = """var y a b k; varexo e u; model(linear); a = 0.8*a(-1) + e; b = 0.5*b(-1) + u; y = 2 + a + b; k = a(-1); end;
shocks; var e; stderr 1; var u; stderr 0.5; {shocks} end; varobs {observed}; {more}"""
FORWARD = """var p d; varexo e u; model(linear); p = 0.9*p(+1) + d + u; d = 0.5*d(-1) + e; end;
shocks; var e; stderr 2; var u; stderr 1; end;"""


def likelihood_of(shocks="", observed="a b", more="", **options):
    model = wb.parse_model(TWO.format(shocks=shocks, observed=observed, more=more))
    data = wb.StateSpace.from_solution(model.solve()).simulate(len(DATES), seed=2).observables.set_axis(DATES)
    return wb.Likelihood(model, data, **options)


def test_an_autoregression_has_its_closed_form():
    likelihood, steps = likelihood_of(), np.arange(1, 9)
    result = wb.forecast(likelihood, 8)
    sd = np.sqrt((1 - 0.64**steps) / 0.36)
    assert list(result.mean.index) == list(AHEAD)
    np.testing.assert_allclose(result.mean["a"], likelihood.data["a"].iloc[-1] * 0.8**steps)
    np.testing.assert_allclose(result.se["a"], sd)
    np.testing.assert_allclose(result.bands["variables"]["a"]["q95"], result.mean["a"] + stats.norm.ppf(0.95) * sd)


@pytest.mark.parametrize(
    "settings",
    [
        {"shocks": "var y; stderr 0.3;"},
        {"more": "observation_trends; y (0.1); end;"},
        {"more": "estimation(prefilter=1);"},
        {"more": "estimation(lik_init=2);"},
        {"trend": "smooth"},
        {"ignore": "2007Q1:"},
    ],
)
def test_observables_are_forecast_as_the_state_space_does(settings):
    likelihood = likelihood_of(observed="y", **settings)
    result, expected = wb.forecast(likelihood, 8), likelihood.state_space().forecast(likelihood.data, 8)
    np.testing.assert_allclose(result.mean["y"], expected.observables["y"], atol=1e-9)
    np.testing.assert_allclose(result.se["y"], expected.observable_se["y"], atol=1e-9)
    np.testing.assert_allclose(result.se["a"], expected.variable_se["a"], atol=1e-9)


def test_one_later_value_makes_a_bridge():
    likelihood = likelihood_of()
    result, last = wb.forecast(likelihood, 3, given={"a": {"2007Q4": 5}}), likelihood.data["a"].iloc[-1]
    gap = 5 - 0.64 * last
    np.testing.assert_allclose(result.mean["a"], [0.8 * last + 0.8 * gap / 1.64, 5, 4])
    np.testing.assert_allclose(result.se["a"], [np.sqrt(1 - 0.64 / 1.64), 0, 1], atol=1e-7)
    assert result.plausibility.statistic == pytest.approx(gap**2 / 1.64)
    assert result.plausibility.p == pytest.approx(2 * stats.norm.sf(abs(gap) / np.sqrt(1.64)))
    assert (result.plausibility.shock, result.plausibility.date) == ("e", "2007Q4")


def test_the_named_shock_offsets_the_others():
    likelihood = likelihood_of()
    free, result = wb.forecast(likelihood, 3), wb.forecast(likelihood, 3, given={"y": [3, 3]}, through="u")
    np.testing.assert_allclose(result.mean["a"], free.mean["a"])
    np.testing.assert_allclose(result.mean["b"][:2], 1 - free.mean["a"][:2])
    np.testing.assert_allclose(result.se["b"][:2], free.se["a"][:2])
    assert not result.shocks["e"].any()


@pytest.mark.parametrize("settings", [{}, {"more": "observation_trends; y (0.1); end;"}, {"trend": "walk"}])
def test_with_all_shocks_free_the_paths_are_more_data(settings):
    likelihood = likelihood_of("corr e, u = 0.4;", "y", **settings)
    given = pd.DataFrame({"y": [np.nan, 4, np.nan, 1, np.nan, np.nan, np.nan, np.nan]}, AHEAD)
    result = wb.forecast(likelihood, 8, given=given)
    smoothed = likelihood.state_space().smooth(pd.concat([likelihood.data, given]))
    np.testing.assert_allclose(result.mean[["a", "b"]], smoothed.variables[["a", "b"]][-8:], atol=1e-8)
    np.testing.assert_allclose(result.se[["a", "b"]], smoothed.variable_se[["a", "b"]][-8:], atol=1e-7)
    np.testing.assert_allclose(result.shocks, smoothed.shocks[-8:], atol=1e-8)


def test_a_correlated_shock_is_judged_given_the_others():
    result = wb.forecast(
        wb.parse_model(TWO.format(shocks="corr e, u = 0.6;", observed="y", more="")), 1, given={"a": [2]}, through="e"
    )
    assert result.plausibility.statistic == pytest.approx(4 / 0.64) and not result.shocks["u"].any()


def test_announced_shocks_move_a_price_before_they_come():
    model, path = wb.parse_model(FORWARD), [0, 0, 1.0]
    surprise, announced = (wb.forecast(model, 4, given={"d": path}, through="e", announced=it) for it in (False, True))
    np.testing.assert_allclose(surprise.mean["p"], np.array([0, 0, 1, 0.5]) / 0.55, atol=1e-12)
    np.testing.assert_allclose(announced.mean["p"], np.array([0.81, 0.9, 1, 0.5]) / 0.55)
    np.testing.assert_allclose(announced.se["d"], [0, 0, 0, 2], atol=1e-7)
    np.testing.assert_allclose(announced.se["p"][:3], 1)


def test_an_announced_path_is_defended_against_each_surprise_when_it_comes():
    """p is held at 1 in the second period. Only u then, which nobody foresees, makes e move."""
    result = wb.forecast(wb.parse_model(FORWARD), 2, given={"p": {2: 1.0}}, through="e", announced=True)
    np.testing.assert_allclose(result.se["p"].iloc[1], 0, atol=1e-7)
    # Whatever the first e is, the announcement shares the correction between the two periods as 0.5 to 1.
    np.testing.assert_allclose(result.mean["d"], [0.55 * 0.5 / 1.25, 0.55])
    np.testing.assert_allclose(result.se["d"], [2 * (1 - 0.25 / 1.25), 0.55])


def test_a_surprise_that_no_announcement_can_offset_is_said():
    model = wb.parse_model("""var y r; varexo e u; model(linear); y = 0.5*y(-1) - r(-1) + u; r = e; end;
        shocks; var e = 1; var u = 1; end;""")
    result = wb.forecast(model, 3, given={"y": [None, 1]}, through="e", announced=True)
    assert result.se["y"].iloc[1] == pytest.approx(1) and "only in expectation" in result.notes[0]


@pytest.mark.parametrize(
    ("frequency", "rows", "ahead"),
    [
        ("M", "date,a\n2002-08,1", [1]),
        ("M", "date,a\n2002-07-01,1\n2002-10-01,1", [0, 3]),
        ("Y", "date,a\n2031-01-01,1", [1]),
        ("Q", "date,a\n2007-12-31,1\n2008-12-31,1", [1, 5]),
        ("Q", "date,a\n2007-07,1\n2007-10,1", [0, 1]),
        ("Q", "date,a\n2008:1,1\n2009:1,1", [2, 6]),
        ("Q", "period,a\n1,\n2,1", [1]),
    ],
)
def test_a_scenarios_few_dates_take_the_samples_frequency(cli, tmp_path, frequency, rows, ahead):
    likelihood = likelihood_of()
    (tmp_path / "two.mod").write_text(likelihood.model.file.text)
    likelihood.data.set_axis(pd.period_range("2000", periods=30, freq=frequency, name="date")).to_csv(
        tmp_path / "d.csv"
    )
    (tmp_path / "given.csv").write_text(rows)
    given = cli("forecast", "two.mod", "--data", "d.csv", "--given", "given.csv", "--variable", "a", "--json")["given"][
        "a"
    ]
    assert [step for step, value in enumerate(given) if value] == ahead


@pytest.mark.parametrize("name", ["one", "two", "correlated", "data", "data_calibration", "trend", "loglinear"])
def test_conditional_forecasts_are_dynares(dynare, name):
    model, expected = dynare(name)
    source = wb.Likelihood(model, wb.model_data(model)) if name in ("data", "trend") else model
    result, free = wb.forecast(source), wb.forecast(source, 8, given={})
    for variable, mean in expected["cond"]["mean"].items():
        np.testing.assert_allclose(result.mean[variable], mean, atol=1e-8)
        np.testing.assert_allclose(free.mean[variable], expected["uncond"]["mean"][variable], atol=1e-8)
    for shock, values in expected["shocks"].items():
        np.testing.assert_allclose(result.shocks[shock][: len(values)], values, atol=1e-8)
    if name == "one":  # later on Dynare holds the controlled shock at zero
        span, bands = len(expected["shocks"]["e_r"]), expected["cond"]
        widths = np.subtract(bands["upper"]["y"], bands["lower"]["y"])[:span] / (2 * stats.norm.ppf(0.95))
        np.testing.assert_allclose(result.se["y"][:span], widths, rtol=0.06)


def test_a_file_that_dynare_starts_from_the_steady_state_says_so(dynare):
    model = dynare("data_calibration")[0]
    assert "steady state" in wb.forecast(wb.Likelihood(model, wb.model_data(model))).notes[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"given": {"a": [1], "b": [1]}, "through": "e"}, "e cannot move b in 2007Q3"),
        ({"given": {"a": [1], "y": [1]}, "through": "e"}, "more conditions than free shocks: 2 given values"),
        ({"given": {"a": [1], "b": [1], "y": [1]}}, "more conditions than free shocks"),
        ({"given": {"k": [1]}}, "cannot move k in 2007Q3"),
        ({"given": {"a": [1], "k": [None, 2]}}, "cannot move k in 2007Q4 apart from"),
        ({"given": {"a": {"2007Q2": 1}}}, "does not follow the sample. Start in 2007Q3"),
        ({"given": {"a": {"2010Q2": 1}}}, "horizon of 12 or more"),
        ({"given": {"a": {"2008-01": 1}}}, "not a period like"),
        ({"given": {"a": {1: 1}}}, "not a period like"),
        ({"given": {"A": [1]}}, "Did you mean 'a'"),
        ({"given": {"a": [np.nan]}}, "gives no value"),
        ({"given": {"a": ["high"]}}, "not a number"),
        (
            {"given": pd.DataFrame({"a": 1, "b": [0.1, "free"]}, AHEAD[:2])},
            "path of b has a value that is not a number",
        ),
        ({"given": pd.DataFrame({"period": [31, 32], "a": 1})}, "count the periods ahead from 1"),
        ({"given": {"a": [1]}, "through": "x"}, "no shock 'x'"),
        ({"through": "e"}, "only to meet given paths"),
        ({"given": {"y": [-1]}, "floors": {"y": 0}, "impose": "u"}, "below its imposed floor"),
        ({"given": {"a": [1]}, "announced": True, "floors": {"y": 0}, "impose": "u"}, "cannot be combined"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(wb.WorkbenchError, match=message):
        wb.forecast(likelihood_of(), 8, **arguments)


def test_command(cli, tmp_path):
    likelihood = likelihood_of()
    (tmp_path / "two.mod").write_text(likelihood.model.file.text)
    likelihood.data.to_csv(tmp_path / "data.csv")
    base = ("forecast", "two.mod", "--data", "data.csv", "--horizon", "8")
    (tmp_path / "given.csv").write_text("date,y,b\n2007Q3,3,\n2007Q4,,\n2008Q1,4,0\n")
    results = cli(*base, "--given", "given.csv", "--out", "run", "--json")
    paths = pd.DataFrame({"when": ["2007Q3", "2008Q1"], "y": [3, 4], "b": [None, 0]})
    expected = wb.forecast(likelihood, 8, given=paths)
    np.testing.assert_allclose(results["mean"]["a"], expected.mean["a"])
    np.testing.assert_allclose(results["se"]["a"], expected.se["a"], atol=1e-9)
    assert results["dates"][0] == "2007Q3" and results["plausibility"]["degrees"] == 3
    assert (tmp_path / "run/figures/forecast.pdf").exists()
    assert "cannot move b" in cli(*base, "--given", "given.csv", "--through", "e", status=2).stderr
    (tmp_path / "given.csv").write_text("date,y\n2007-07-01,3\n")
    assert cli(*base, "--given", "given.csv", "--json")["mean"]["y"][0] == pytest.approx(3)
    (tmp_path / "given.csv").write_text("date,y\n2007Q2,3\n2007Q3,3\n")
    assert "does not follow the sample" in cli(*base, "--given", "given.csv", status=2).stderr
    assert cli("forecast", "two.mod", "--horizon", "2", "--json")["mean"]["y"] == pytest.approx([2, 2])
