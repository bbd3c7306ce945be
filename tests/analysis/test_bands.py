"""Bands over a posterior, against closed forms at each of its draws; and views of a decomposition."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import workbench as wb

pytestmark = pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")

DATES = pd.period_range("2000Q2", periods=14, freq="Q", name="date")
SIGNAL = """var y gap b; varexo e u; parameters rho; rho = 0.7;
model(linear); gap = rho*gap(-1) + e; b = u; y = 2 + gap + b; end;
shocks; var e; stderr 1; var u; stderr 0.7; var y; stderr 0.5; end; varobs y;
estimated_params; rho, beta_pdf, 0.6, 0.2; end; estimation(datafile='data.csv');
shock_groups(name=own); 'Persistent part' = e; end;"""
QUANTILES = {"q05": 0.05, "q16": 0.16, "median": 0.5, "q84": 0.84, "q95": 0.95}


@pytest.fixture(scope="module")
def posterior():
    model = wb.parse_model(SIGNAL)
    data = wb.StateSpace.from_solution(model.solve()).simulate(len(DATES), seed=3).observables.set_axis(DATES)
    return wb.sample(wb.Likelihood(model, data), ess=400, starts=2, jobs=1)


@pytest.fixture
def run(cli, posterior, tmp_path):
    (tmp_path / "m.mod").write_text(SIGNAL)
    posterior.data.to_csv(tmp_path / "data.csv")
    wb.save_run(posterior, tmp_path / "post")
    return lambda command, *options, **more: cli(command, "m.mod", "--from", "post", "--jobs", "1", *options, **more)


def gap_given_data(posterior, ahead=0):
    """For each draw of rho, the mean and the covariance of the gap's path, by plain conditioning."""
    lags, count = np.abs(np.subtract.outer(*2 * [np.arange(len(DATES) + ahead)])), len(DATES)
    for rho in posterior.draws["rho"][::4]:
        prior = rho**lags / (1 - rho**2)
        gain = np.linalg.solve(prior[:count, :count] + 0.74 * np.eye(count), prior[:count]).T
        yield rho, gain @ (posterior.data["y"] - 2), prior - gain @ prior[:count]


def assert_quantiles_of_mixture(found, means, variances, draws):
    """Each quantile holds its share of the mixture of normals, within sampling error."""
    for key, share in QUANTILES.items():
        below = stats.norm.cdf(found[key], means, np.sqrt(variances)).mean()
        assert below == pytest.approx(share, abs=3.5 * np.sqrt(share * (1 - share) / draws))


def test_smoothed_bands_cover_parameters_and_shocks(run, posterior):
    results, exact = run("smooth", "--variable", "gap", "--json"), list(gap_given_data(posterior))
    bands = results["bands"]
    assert set(bands["shocks"]["e"]) == set(QUANTILES) and len(bands["variables"]["b"]["q05"]) == len(DATES)
    for weights, found in (
        (lambda _: [0, 1], bands["variables"]["gap"]),
        (lambda rho: [-rho, 1], bands["shocks"]["e"]),
    ):
        moments = [(weights(rho) @ mean[4:6], weights(rho) @ cov[4:6, 4:6] @ weights(rho)) for rho, mean, cov in exact]
        assert_quantiles_of_mixture({key: found[key][5] for key in found}, *np.transpose(moments), 400)
    last = bands["grouped_decomposition"]["gap"]
    assert (
        not np.any(last["other shocks"]["q95"])
        and last["Persistent part"]["q95"][-1] > last["Persistent part"]["q05"][-1]
    )


def test_forecast_and_counterfactual_bands(posterior):
    moments = [(mean[-1], cov[-1, -1]) for _, mean, cov in gap_given_data(posterior, 3)]
    found = wb.forecast(posterior, 3, jobs=1).bands["variables"]["gap"].iloc[-1]
    assert_quantiles_of_mixture(found, *np.transpose(moments), 1500)
    # Without e from the period after, the gap decays from where it was.
    moments = [(rho**3 * mean[-4], rho**6 * cov[-4, -4]) for rho, mean, cov in gap_given_data(posterior)]
    result = wb.counterfactual(posterior, DATES[-3], off="e", draws=400, jobs=1)
    assert_quantiles_of_mixture(result.bands["variables"]["gap"].iloc[-1], *np.transpose(moments), 400)
    np.testing.assert_allclose(result.bands["difference"].draws[..., 2], 0, atol=1e-12)


def test_responses_and_moments_are_those_of_each_draw(run, posterior):
    rho, every = posterior.draws["rho"], ("--band-draws", "10000", "--json")
    responses = run("irf", "--horizon", "3", "--variable", "gap", "--shock", "e", *every)
    assert responses["band_draws"] == len(rho)
    assert responses["bands"]["irf"]["e"]["y"]["q84"][2] == pytest.approx((rho**2).quantile(0.84))
    moments = run("moments", "--horizon", "1", "--band-draws", "100", "--json")
    drawn = optimize.brentq(lambda root: (1 - root**2) ** -0.5 - moments["bands"]["sd"]["gap"]["median"], 0, 0.999)
    assert drawn == pytest.approx(moments["bands"]["autocorrelation"]["gap"]["median"][1], abs=1e-3)
    assert (rho < drawn).mean() == pytest.approx(0.5, abs=0.15)
    assert moments["observed_decomposition"]["1"]["y"] == pytest.approx(
        {"e": 100 / 1.74, "u": 49 / 1.74, "measurement error": 25 / 1.74}
    )
    assert moments["grouped_decomposition"]["1"]["y"] == pytest.approx(
        {"Persistent part": 100 / 1.49, "other shocks": 49 / 1.49}
    )


def test_a_parameter_that_is_set_is_held_in_the_bands(run):
    result = run("irf", "--horizon", "2", "--set", "rho=0.5", "--band-draws", "5", "--out", "set")
    assert "hold rho as set here" in result.stderr
    bands = run("irf", "--horizon", "2", "--set", "rho=0.5", "--band-draws", "5", "--json")["bands"]["irf"]["e"]["gap"]
    assert bands["q05"] == bands["q95"] == pytest.approx([1, 0.5])
    assert "bands" not in run("irf", "--horizon", "2", "--band-draws", "0", "--json")


def test_draws_without_a_solution_are_counted(posterior):
    limit = posterior.draws["rho"].quantile(0.8)
    result = wb.counterfactual(posterior, equations={1: f"gap = rho/{limit}*gap(-1) + e"}, draws=40, jobs=1)
    left_out = 40 - len(result.bands["variables"].draws)
    assert 0 < left_out < 20 and f"leave out {left_out} draws of 40" in result.notes[-1]


def test_bands_depend_on_the_seed_alone(posterior):
    first, again, other = (
        wb.forecast(posterior, 2, draws=8, seed=s, jobs=1).bands["variables"].draws for s in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_views_of_a_decomposition(posterior):
    smoothed = posterior.smooth()
    parts, total = smoothed.decomposition("y"), smoothed.variables["y"] - 2
    grouped = smoothed.decomposition("y", groups={"lasting": ["e"]}, window="2001Q1:2002Q2")
    assert list(grouped) == ["lasting", "other shocks", "initial state"]
    np.testing.assert_allclose(grouped, parts["2001Q1":"2002Q2"])
    yearly = smoothed.decomposition("y", yearly=True)
    assert list(map(str, yearly.index)) == ["2001", "2002"]
    np.testing.assert_allclose(yearly.sum(axis=1), [total["2001"].mean(), total["2002"].mean()])
    change = smoothed.decomposition("y", since="2002Q1")
    np.testing.assert_allclose(change, parts["2002Q1":] - parts.loc["2002Q1"], atol=1e-14)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--group", "a=e", "--group", "b=e,u"), "'e' is in two groups"),
        (("--group", "a=ee"), "no shock. Did you mean 'e'"),
        (("--groups", "mine"), "no shock_groups named 'mine'"),
        (("--window", "1990Q1:2001Q1"), "the window 1990Q1:2001Q1 is not within the data"),
        (("--since", "1999Q1"), "not a period of the sample"),
        (("--window", "2001Q2:2002Q3", "--yearly"), "no whole year"),
    ],
)
def test_bad_views(cli, posterior, tmp_path, options, message):
    (tmp_path / "m.mod").write_text(SIGNAL)
    posterior.data.to_csv(tmp_path / "data.csv")
    assert message in cli("smooth", "m.mod", *options, status=2).stderr
