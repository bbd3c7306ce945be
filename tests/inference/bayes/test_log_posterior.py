"""The target for other samplers, against quadrature."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import workbench as wb
from benchmarks.posterior_nutpie import run_nutpie
from workbench.inference.bayes.arviz_adapter import diagnostics
from workbench.optimize.differences import numerical_gradient

SERIES = np.random.default_rng(0).standard_normal(15)
MODEL = """
    var y; varexo e; parameters rho; model(linear); y = rho*y(-1) + e; end; varobs y;
    estimated_params; rho, beta_pdf, 0.5, 0.2; stderr e, gamma_pdf, 1, 0.5; end;"""


@pytest.fixture(scope="module")
def target():
    return wb.LogPosterior(wb.Likelihood(wb.parse_model(MODEL), pd.DataFrame({"y": SERIES})))


def log_kernel(rho, sd):
    first = stats.norm.logpdf(SERIES[0], 0, sd / np.sqrt(1 - rho**2))
    rest = sum(stats.norm.logpdf(now, rho * before, sd) for before, now in pairwise(SERIES))
    return first + rest + stats.beta.logpdf(rho, 2.625, 2.625) + stats.gamma.logpdf(sd, 4, scale=0.25)


def test_the_value_has_the_jacobian_and_the_gradient_is_its_own(target):
    point = np.array([-0.7, 0.4])
    stretch = (target.to_theta(point + 1e-6) - target.to_theta(point - 1e-6)) / 2e-6
    value, gradient = pickle.loads(pickle.dumps(target)).value_and_gradient(point)
    assert value == pytest.approx(log_kernel(*target.to_theta(point)) + np.log(stretch).sum(), abs=1e-8)
    assert gradient == pytest.approx(numerical_gradient(target, point)[1], rel=1e-6)
    assert target([point, [np.nan, 0], [1e3, 0]]).tolist() == [pytest.approx(value), -np.inf, -np.inf]
    assert target.to_point(target.to_theta(point)) == pytest.approx(point)


def test_nutpie_finds_the_posterior(target):
    pytest.importorskip("nutpie")
    grid = np.meshgrid(np.linspace(0, 1, 202)[1:-1], np.linspace(0, 4, 402)[1:-1])
    weights = special.softmax(log_kernel(*grid))
    draws = run_nutpie(target, np.zeros((2, 2)), 1500)
    errors = diagnostics(draws)[3]
    assert errors.max() < 0.01
    assert (abs(draws.mean(axis=(0, 1)) - [(weights * values).sum() for values in grid]) < 4 * errors).all()


@pytest.mark.parametrize("point", [[1.0], [[[0, 0]]], "a", pd.Series({"stderr_e": 0.0, "rho": 1.0})])
def test_a_point_of_the_wrong_shape_or_order_is_refused(target, point):
    with pytest.raises(wb.WorkbenchError, match="a number for each of rho, stderr_e, in that order"):
        target(point)


def test_a_value_on_a_bound_has_no_point(target):
    with pytest.raises(wb.WorkbenchError, match="rho must lie strictly between 0 and 1"):
        target.to_point([1, 1])
