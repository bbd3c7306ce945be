import numpy as np
import pandas as pd
import pytest

import workbench as wb
from workbench.core.parallel import SERIAL
from workbench.inference.bayes.predictive import predictive
from workbench.statespace.simulation_smoother import draw_futures, draw_history

NOISY = """
var y a b; varexo e u; parameters rho; rho = {rho};
model(linear); a = rho*a(-1) + e; b = 0.3*b(-1) + u; y = 2 + a + b; end;
shocks; var e; stderr 1; var u; stderr 0.5; var y; stderr 0.4; end;
varobs y;
estimated_params; stderr e, 1; end;
estimation({options});
"""
DATA = pd.DataFrame({"y": [2.5, 4.0, np.nan, 1.0, 0.5, 3.0]})


def noisy(rho=0.8, options="order=1"):
    return wb.Likelihood(wb.parse_model(NOISY.format(rho=rho, options=options)), DATA)


def test_shock_draws_have_the_joint_distribution_that_conditioning_gives():
    system, generator, lags = noisy().state_space(), np.random.default_rng(0), np.subtract.outer(range(6), range(6))
    seen = DATA.y.notna().to_numpy()
    covariance = 0.8 ** abs(lags) / (1 - 0.64) + 0.25 * 0.3 ** abs(lags) / (1 - 0.09) + 0.16 * np.eye(6)
    cross = np.tril(0.8 ** abs(lags))[seen]  # of y with e
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], cross).T
    draws = np.array([draw_history(system, DATA.to_numpy(), generator)[1][:, 0] for _ in range(800)])
    assert draws.mean(axis=0) == pytest.approx(gain @ (DATA.y[seen] - 2), abs=0.09)
    assert np.cov(draws.T) == pytest.approx(np.eye(6) - gain @ cross, abs=0.09)


@pytest.mark.parametrize("model", [(), (1, "diffuse_filter")])
def test_futures_have_the_forecasts_mean_and_sd(model):
    system = noisy(*model).state_space()
    futures, forecast = (
        draw_futures(system, DATA.to_numpy(), 3, 40_000, np.random.default_rng(0)),
        system.forecast(DATA, 3),
    )
    assert futures.mean(axis=2) == pytest.approx(forecast.observables.to_numpy(), abs=0.03)
    assert futures.std(axis=2) == pytest.approx(forecast.observable_se.to_numpy(), rel=0.015)


def test_responses_shares_and_checks_follow_each_draw():
    sds = np.linspace(0.5, 2, 6)
    bands = predictive(noisy(), sds[:, None], ["y", "b"], 3, 0, SERIAL)
    assert bands.responses["e"]["y"].to_numpy() == pytest.approx(np.outer(sds, [1, 0.8, 0.64]))
    assert bands.variance_shares["1", "y", "e"].to_numpy() == pytest.approx(100 * sds**2 / (sds**2 + 0.25))
    long_run = sds**2 / 0.36
    assert bands.variance_shares["infinite", "y", "e"].to_numpy() == pytest.approx(100 / (1 + 0.25 / 0.91 / long_run))
    assert bands.checks.loc[("sd", "y"), "data"] == pytest.approx(DATA.y.std(ddof=0))
    assert list(bands.forecasts["y"].columns) == [6, 7, 8]


def test_a_unit_root_has_no_unconditional_shares():
    bands = predictive(noisy(1, "diffuse_filter"), np.ones((2, 1)), ["y", "b"], 3, 0, SERIAL)
    assert bands.variance_shares["infinite"]["y"].isna().all(axis=None)
    assert bands.variance_shares["infinite", "b", "u"].tolist() == pytest.approx([100, 100])
    assert "20-step forecast error" in bands.summary()


def test_data_that_the_model_cannot_produce_are_marked():
    likelihood = noisy().with_data(pd.DataFrame({"y": 2.0 + (-1) ** np.arange(60)}))
    bands = predictive(likelihood, np.ones((20, 1)), (), 1, 0, SERIAL)
    assert bands.checks.loc[("autocorrelation", "y"), "p"] == 1
    assert "misfit" in bands.summary()
