"""Climbs that follow a parameter towards infinity."""

import numpy as np
import pandas as pd
import pytest

import workbench as wb
from workbench.core.parallel import SERIAL
from workbench.optimize.climb import climb
from workbench.optimize.search import PeakSearch


class HillAndPlain:
    """A peak of height 0 near x = 1, and beyond a valley a plain that rises towards -5 without end."""

    names, lower, upper, start, is_sd = ("x",), np.zeros(1), np.full(1, np.inf), np.ones(1), np.zeros(1, dtype=bool)
    visited = 0.0

    def __call__(self, theta):
        return self.value_and_gradient(theta)[0]

    def value_and_gradient(self, theta):
        (x,), self.visited = theta, max(self.visited, theta[0])
        hill, plain = -((x - 1) ** 2), -5 - 30 / (1 + x) ** 0.25
        return (hill, -2 * (theta - 1)) if hill > plain else (plain, 7.5 / (1 + theta) ** 1.25)


def test_a_climb_gives_up_on_a_plain_and_is_not_listed():
    search = PeakSearch.of(HillAndPlain())
    peak = climb(search.objective, search.space, np.array([20.0]))
    assert not peak.converged and peak.runaways == (0,) and search.objective.visited < 1e9
    peaks = search.climb_from([np.array([20.0]), np.array([2.0])], SERIAL).finished().peaks
    assert [round(peak.theta[0], 6) for peak in peaks] == [1]


@pytest.mark.parametrize("upper", ["inf", "1e300"])
def test_a_fit_says_first_that_there_is_no_maximum(upper):
    """The data want a negative root, and the model's tends to zero from above."""
    model = wb.parse_model(f"""
        var y; varexo e; parameters cost; cost = 1; model(linear); y = y(-1)/(2 + cost^0.25) + e; end;
        shocks; var e = 1; end; varobs y; estimated_params; cost, 1, 0, {upper}; end;""")
    fit = wb.fit(wb.Likelihood(model, pd.DataFrame({"y": np.resize([1.0, -1.0], 40)})), starts=2, jobs=1)
    assert "No maximum was found" in fit.warnings[0] and "cost" in fit.warnings[0]


@pytest.mark.parametrize("start", [1, 1e-5])
def test_an_sd_that_grows_from_next_to_nothing_is_no_runaway(start):
    """A small lower bound is the parameter's scale, and the first steps gain next to nothing."""
    model = wb.parse_model(f"""
        var y; varexo e; model(linear); y = 0.8*y(-1) + e; end; shocks; var e = 1; var y = 0.2; end;
        varobs y; estimated_params; stderr y, {start}, 1e-6, inf; end;""")
    system = wb.StateSpace.from_solution(model.solve())
    for seed in range(8):
        search = PeakSearch.of(wb.Likelihood(model, system.simulate(130, seed).observables))
        low, high = (climb(search.objective, search.space, np.array([sd])) for sd in (0.003, 1))
        assert not low.runaways and low.value == pytest.approx(high.value, abs=1e-4)


def test_a_start_in_units_that_are_wrong_by_fifteen_orders_is_no_runaway():
    model = wb.parse_model(
        "var y; varexo e; model(linear); y = e; end; varobs y; estimated_params; stderr e, 0.01; end;"
    )
    series = 1e13 * np.random.default_rng(0).standard_normal(80)
    fit = wb.fit(wb.Likelihood(model, pd.DataFrame({"y": series})), starts=0)
    assert abs(fit.theta[0]) == pytest.approx(np.sqrt(np.mean(series**2)), rel=1e-5)


def test_a_climb_that_is_still_rising_at_the_end_of_its_range_has_found_no_maximum():
    model = wb.parse_model("""
        var y; varexo e; parameters a; a = 1; model(linear); y = e/a; end; shocks; var e = 1; end;
        varobs y; estimated_params; a; end;""")
    search = PeakSearch.of(wb.Likelihood(model, pd.DataFrame({"y": 1e-25 * np.resize([1.0, -1.0], 80)})))
    peak = climb(search.objective, search.space, np.ones(1))
    assert peak.runaways == (0,) and not peak.converged


@pytest.mark.parametrize("bounds", ["1e-16, 1000", "1e-20, 100", "1e-30, inf"])
def test_a_tiny_lower_bound_does_not_limit_how_far_a_climb_goes(bounds):
    model = wb.parse_model(
        f"var y; varexo e; model(linear); y = e; end; varobs y; estimated_params; stderr e, 10, {bounds}; end;"
    )
    series = 30 * np.random.default_rng(0).standard_normal(80)
    fit = wb.fit(wb.Likelihood(model, pd.DataFrame({"y": series})), starts=4)
    assert fit.theta[0] == pytest.approx(np.sqrt(np.mean(series**2)), rel=1e-5) and not fit.warnings


@pytest.mark.parametrize("upper", ["10", "inf"])
@pytest.mark.parametrize("start, lower", [(1e-12, 1e-12), (2e-16, 2e-16), (1e-40, 0), (1e-308, 1e-308), (1, 1e-308)])
def test_a_tiny_start_value_or_bound_does_not_narrow_the_search(start, lower, upper):
    model = wb.parse_model(
        "var y; varexo e; parameters mu; model(linear); y = mu + e; end; shocks; var e = 1; end; varobs y;"
        f"estimated_params; mu, {start}, {lower}, {upper}; end;"
    )
    series = 2 + np.random.default_rng(0).standard_normal(80)
    fit = wb.fit(wb.Likelihood(model, pd.DataFrame({"y": series})), starts=8, jobs=1)
    assert fit.theta[0] == pytest.approx(series.mean(), rel=1e-5) and not fit.warnings


@pytest.mark.parametrize("unit, bounds", [(0.01, "0, 0, 1e10"), (1e-10, "0, 0, 10"), (1e-6, "1e-20, 0, 1e6")])
def test_an_sd_that_starts_at_zero_is_found_in_any_units(unit, bounds):
    model = wb.parse_model(
        f"var y; varexo e; model(linear); y = e; end; shocks; var e; stderr {unit}; end; varobs y;"
        f"estimated_params; stderr y, {bounds}; end;"
    )
    series = 2 * unit * np.random.default_rng(0).standard_normal(80)
    fit = wb.fit(wb.Likelihood(model, pd.DataFrame({"y": series})), starts=8, jobs=1)
    assert fit.theta[0] / unit == pytest.approx(np.sqrt(np.mean(series**2) / unit**2 - 1), rel=1e-5)


@pytest.mark.parametrize("bounds", ["0, 0, 1e10", "0, -1e100, 1e100", "1e-18, 0, 1e6"])
def test_wide_bounds_do_not_hide_a_maximum_near_a_start_at_zero(bounds):
    model = wb.parse_model(
        "var y; varexo e; parameters rho; model(linear); y = rho*y(-1) + e; end; shocks; var e = 1; end; varobs y;"
        f"estimated_params; rho, {bounds}; end;"
    )
    series = np.convolve(np.random.default_rng(0).standard_normal(80), 0.7 ** np.arange(20))[:80]
    roots = np.linspace(0, 0.99, 9901)
    errors = series[1:, None] - roots * series[:-1, None]
    exact = np.log(1 - roots**2) - (1 - roots**2) * series[0] ** 2 - (errors**2).sum(axis=0)
    fit = wb.fit(wb.Likelihood(model, pd.DataFrame({"y": series})), starts=8, jobs=1)
    assert fit.theta[0] == pytest.approx(roots[exact.argmax()], abs=1e-4) and np.isfinite(fit.se["rho"])


def test_an_sd_that_starts_at_zero_below_its_bound_ends_at_the_bound():
    model = wb.parse_model(
        "var y; varexo e; parameters rho; rho = 0.5; model(linear); y = rho*y(-1) + e; end; shocks; var e = 1; end;"
        "varobs y; irf_calibration; y(2), e, +; end;"
        "estimated_params; rho, 0.5, -1, 1, normal_pdf, 0, 1; stderr y, 0, 0.5, 10, normal_pdf, 1, 1; end;"
    )
    series = np.convolve(np.random.default_rng(0).standard_normal(120), 0.5 ** np.arange(20))[:120]
    mode = wb.posterior_mode(wb.Likelihood(model, pd.DataFrame({"y": series})), starts=4, jobs=1)
    assert mode.estimates["stderr_y"] == pytest.approx(0.5, abs=1e-4)
