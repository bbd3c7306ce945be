import numpy as np
import pytest
from scipy import stats

from workbench.analysis.evaluation.densities import Density
from workbench.var.minnesota import MinnesotaVAR


def series(count, periods=40):
    shocks, data = np.random.default_rng(count).standard_normal((periods, count)), np.zeros((periods, count))
    for t in range(1, periods):
        data[t] = 0.6 * data[t - 1] + 0.2 * data[t - 1, ::-1] + shocks[t]
    return data * 10.0 ** np.arange(count) + 5


def next_period(var, rows, regressors):
    """The textbook predictive t distribution after the first rows, by the normal equations."""
    x, y, precision = var.regressors[:rows], var.targets[:rows], np.diag(1 / var.prior_variances)
    omega = np.linalg.inv(x.T @ x + precision)
    mean = omega @ (x.T @ y + precision @ var.prior_mean)
    gap = mean - var.prior_mean
    scale, freedom = np.diag(var.psi) + (y - x @ mean).T @ (y - x @ mean) + gap.T @ precision @ gap, rows + 3
    return stats.multivariate_t(regressors @ mean, scale * (1 + regressors @ omega @ regressors) / freedom, freedom)


@pytest.mark.parametrize(("count", "lags"), [(1, 1), (1, 3), (3, 2)])
def test_the_marginal_likelihood_is_the_product_of_the_predictive_densities(count, lags):
    var = MinnesotaVAR.of(series(count), lags)
    expected = sum(next_period(var, t, var.regressors[t]).logpdf(y) for t, y in enumerate(var.targets))
    assert var.log_marginal == pytest.approx(expected, abs=1e-6)
    others = (MinnesotaVAR.of(series(count), lags, tightness) for tightness in (0.02, 0.1, 0.3, 1, 4))
    assert all(other.log_marginal <= var.log_marginal + 1e-3 for other in others)


def test_the_forecast_density_is_the_t_distribution_and_then_that_of_simulated_paths():
    data, generator = series(2), np.random.default_rng(0)
    var = MinnesotaVAR.of(data, 2, 0.5)
    actual = data[-1] + np.array([[0.5, -8], [1, 3]])
    found = Density(*var.predictive(data, 2, 20_000, generator)).scored(actual)
    latest = data[-2:][::-1] - var.centre
    first = next_period(var, len(var.targets), np.append(latest, 1))
    assert found.mean[0] == pytest.approx(first.loc + var.centre)
    assert found.joint[0] == pytest.approx(first.logpdf(actual[0] - var.centre), abs=0.01)
    # Two periods ahead: draw the first, learn from it, and draw the second.
    paths = []
    for value in first.rvs(3000, generator):
        parts = np.vstack([var.targets, value]), np.vstack([var.regressors, np.append(latest, 1)])
        later = MinnesotaVAR(var.centre, *parts, var.own_lags, var.psi, var.tightness)
        paths.append(next_period(later, len(parts[0]), np.append([value, latest[0]], 1)).pdf(actual[1] - var.centre))
    assert np.exp(found.joint[1]) == pytest.approx(np.mean(paths), abs=4 * stats.sem(paths))


def test_a_gap_costs_the_periods_that_it_is_a_lag_of_and_units_do_not_matter():
    data = series(2)
    gapped = np.where(np.arange(80).reshape(40, 2) == 41, np.nan, data)
    assert len(MinnesotaVAR.of(gapped, 2).targets) == 38 - 3
    scaled = MinnesotaVAR.of(1e-6 * data + 3, 2)
    assert scaled.log_marginal + 76 * np.log(1e-6) == pytest.approx(MinnesotaVAR.of(data, 2).log_marginal, abs=1e-5)
