"""The block filter, Chandrasekhar's recursions and the compiled diffuse start."""

import numba
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from scipy import stats

import workbench as wb
from benchmarks import filter_methods, general_models, twins
from workbench.statespace.block_plan import JOINT


@pytest.mark.parametrize("seed", range(24))
def test_values_and_gradients_are_the_readable_filters(seed):
    for method, value_gap, gradient_gap in filter_methods.compare(None, seed):
        assert method != "readable"
        assert value_gap < 1e-9 and gradient_gap < 1e-6


@pytest.mark.parametrize(
    ("gaps", "unit_root", "method"),
    [
        (None, False, "increments"),
        ("few", False, "increments"),
        ("late", False, "blocks"),
        ("many", False, "blocks"),
        ("few", True, "diffuse blocks"),
    ],
)
def test_the_plan_picks_the_method_and_its_twin_agrees(gaps, unit_root, method):
    likelihood = general_models.likelihood_of(general_models.ring(20, unit_root=unit_root), gaps, periods=120)
    assert filter_methods.method_at(likelihood, likelihood.start) == method
    assert max(filter_methods.gaps_at(likelihood, likelihood.start)) < 1e-7
    if not unit_root:
        system, data = likelihood.state_space(), likelihood.data.to_numpy()
        rows = np.vstack([np.eye(len(system.transition))[system.states], system.design])
        matrices = (
            rows @ system.transition[:, system.states],
            rows @ system.noise,
            system.measurement_factor @ system.measurement_factor.T,
            system.stationary_covariance()[np.ix_(system.states, system.states)],
        )
        twin = twins.block_filter(*matrices, data, 4) if gaps else twins.increment_filter(*matrices, data)
        assert likelihood(likelihood.start) == pytest.approx(twin, abs=1e-8)


def moving_average(theta, periods):
    model = wb.parse_model(f"""
        var y; varexo e; parameters theta; theta = {theta}; model(linear); y = e + theta*e(-1); end;
        shocks; var e = 1; var y = 1e-4; end; varobs y; estimated_params; theta; end;""")
    return wb.Likelihood(model, wb.StateSpace.from_solution(model.solve()).simulate(periods).observables)


@pytest.mark.parametrize(("theta", "settles"), [(0.5, True), (0.97, True), (1.0, False)])
def test_the_gain_is_kept_only_once_it_has_settled(theta, settles):
    """Against the Toeplitz covariance of a moving average, whose gain settles at the rate theta^2."""
    planned = moving_average(theta, 800)
    series = planned.data["y"].to_numpy()

    def density(theta):
        bands = np.outer([theta, 1 + theta**2 + 1e-4], np.ones(len(series)))
        root = scipy.linalg.cholesky_banded(bands)
        squares = series @ scipy.linalg.cho_solve_banded((root, False), series)
        return -squares / 2 - np.log(np.sqrt(2 * np.pi) * root[1]).sum()

    blocked = filter_methods.with_block_length(planned, 2)
    for likelihood in (blocked, filter_methods.with_increments(planned)):
        value, gradient = likelihood.value_and_gradient([theta])
        assert value == pytest.approx(density(theta), abs=1e-9)
        assert gradient[0] == pytest.approx((density(theta + 1e-6) - density(theta - 1e-6)) / 2e-6, rel=1e-6, abs=1e-5)
    assert (blocked._plans.fast._plans[2].blocks.layout[-2, JOINT] < 400) == settles


def test_a_value_does_not_depend_on_earlier_calls():
    for gaps in ("few", "many"):
        likelihood = general_models.likelihood_of(general_models.ring(20), gaps, periods=60)
        first = likelihood.value_and_gradient(likelihood.start)
        for other in ({"stderr_e0": 1e7}, {"stderr_e0": 1e200}, {"rho": 0.0}, {"phi": 0.1}):
            likelihood.value_and_gradient(other)
            again = likelihood.value_and_gradient(likelihood.start)
            assert again[0] == first[0] == likelihood(likelihood.start)
            np.testing.assert_array_equal(again[1], first[1])


LOCAL_LEVEL = """
    var y; varexo e; parameters rho; rho = 1; model(linear); y = rho*y(-1) + e; end;
    shocks; var e = 1; var y = 1; end; varobs y; estimated_params; rho; stderr e; stderr y; end;
    estimation(diffuse_filter);"""


def test_a_diffuse_level_has_the_density_of_its_differences():
    series = 1e4 + np.random.default_rng(0).standard_normal(50).cumsum()
    likelihood = wb.Likelihood(wb.parse_model(LOCAL_LEVEL), pd.DataFrame({"y": series}), fixed={"rho": 1})

    def density(sds):
        column = np.pad([sds[0] ** 2 + 2 * sds[1] ** 2, -(sds[1] ** 2)], (0, 47))
        return stats.multivariate_normal.logpdf(np.diff(series), cov=scipy.linalg.toeplitz(column))

    sds = np.array([0.7, 1.3])
    value, gradient = likelihood._plans.fast.value_and_gradient(sds)
    assert value == pytest.approx(density(sds) - np.log(2 * np.pi) / 2, abs=1e-8)
    assert gradient == pytest.approx([(density(sds + h) - density(sds - h)) / 2e-5 for h in 1e-5 * np.eye(2)], rel=1e-6)


@pytest.mark.parametrize("start", [1, 0.5])
@pytest.mark.parametrize("rho", [0.5, 0.9999, 1 - 3e-6, 1 - 1.1e-6, 1 - 0.9e-6, 1, 1 + 0.9e-6, 1 + 1.1e-6, 1.01, -1])
def test_the_count_of_unit_roots_is_the_readable_one_whatever_the_plan_expects(start, rho):
    data = pd.DataFrame({"y": np.random.default_rng(0).standard_normal(30).cumsum()})
    likelihood = wb.Likelihood(wb.parse_model(LOCAL_LEVEL).with_values({"rho": start}), data)
    theta = np.array([rho, 1, 1.0])
    assert likelihood(theta) == pytest.approx(likelihood._readable_value(theta), abs=1e-8)
    assert (likelihood(theta) == -np.inf) == (rho > 1 + 1e-6)
    if rho < 1 + 1e-6:
        assert likelihood.count_unit_roots(theta) == (abs(rho) > 1 - 1e-6)


@pytest.mark.parametrize("gap", [-1e-3, -1e-6, 0, 0.9e-6, 1.1e-6, 1e-5])
def test_the_kernel_draws_the_edge_of_determinacy_where_qz_does(gap, monkeypatch):
    model = wb.parse_model("""
        var p u; varexo e; parameters phi; phi = 1.5; model(linear); phi*p = p(+1) + u; u = 0.5*u(-1) + e; end;
        shocks; var e = 1; end; varobs p; estimated_params; phi; end;""")
    likelihood = wb.Likelihood(model, wb.StateSpace.from_solution(model.solve()).simulate(20).observables)
    expected = likelihood._readable_value(np.array([1.0 + gap]))
    assert (expected > -np.inf) == (gap > 1e-6)
    monkeypatch.setattr(likelihood._plans.fast, "_judge", None)
    assert likelihood([1 + gap]) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("lags", "options"),
    [
        ("2*a*x(-1) - a^2*x(-2)", "lik_init=2"),
        ("2*a*x(-1) - a^2*x(-2)", "diffuse_filter"),
        ("3*0.999*a*x(-1) - 3*(0.999*a)^2*x(-2) + (0.999*a)^3*x(-3)", "lik_init=2"),
        (" + ".join(f"{-c}*a*x(-{n})" for n, c in enumerate(np.poly([0.99] * 5)) if n), "lik_init=2"),
    ],
)
def test_repeated_roots_whose_powers_explode_by_rounding_are_valid(lags, options):
    model = wb.parse_model(f"""
        var x; varexo e; parameters a; a = 1; model(linear); x = {lags} + e; end;
        shocks; var e = 0.01; var x = 1; end; varobs x; estimated_params; a; end; estimation({options});""")
    likelihood = wb.Likelihood(model, pd.DataFrame({"x": np.random.default_rng(0).standard_normal(40).cumsum()}))
    assert likelihood._compiled.solve(likelihood.start) is not None
    assert likelihood(np.ones((2, 1))) == pytest.approx(likelihood.contributions().sum(), abs=1e-5)


def test_a_regime_of_the_usual_size_has_its_own_slope():
    model = wb.parse_model("""
        var y; varexo e; model(linear); y = 0.9*y(-1) + e; end; shocks; var e = 1; var y = 9; end; varobs y;
        estimated_params; stderr e, 1; end; heteroskedastic_shocks; var e; periods 225:320; values 1; end;
        estimation(heteroskedastic_filter);""")
    likelihood = wb.Likelihood(model, wb.StateSpace.from_solution(model.solve()).simulate(400).observables)
    assert filter_methods.gaps_at(filter_methods.with_block_length(likelihood, 2), likelihood.start)[1] < 1e-7


def test_every_kind_of_likelihood_calls_the_kernel_with_the_same_types():
    """The call skips numba's check of them."""
    assert len({numba.typeof(filter_methods.varied(seed)._plans.fast._plans) for seed in range(24)}) == 1


@pytest.mark.parametrize("gaps", [[], [3, 9, 10, 20]])
def test_states_that_are_what_is_left_of_huge_terms_keep_their_digits(gaps):
    """An autoregression y, written in two states that hardly differ."""
    model = wb.parse_model("""
        var a b y; varexo e; parameters rho; rho = 0.5; model(linear);
        a = rho*a(-1) + 3e4*(a(-1) - b(-1)) + e; b = rho*b(-1) + 3e4*(a(-1) - b(-1)) + e; y = a; end;
        shocks; var e = 1; var y = 0.01; end; varobs y; estimated_params; rho; end;""")
    series, lags = np.random.default_rng(0).standard_normal(30), np.abs(np.subtract.outer(*2 * [np.arange(30)]))
    seen, covariance = ~np.isin(np.arange(30), gaps), 0.5**lags / 0.75 + 0.01 * np.eye(30)
    likelihood = wb.Likelihood(model, pd.DataFrame({"y": np.where(seen, series, np.nan)}))
    assert filter_methods.method_at(likelihood, likelihood.start) not in ("blocks", "increments")
    expected = stats.multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(series[seen])
    assert likelihood(likelihood.start) == pytest.approx(expected, abs=1e-5)


def test_a_small_gap_between_two_states_leaves_a_diffuse_start_compiled():
    model = wb.parse_model("""
        var a b g w y; varexo e u v; parameters rho; rho = 0.8; model(linear); a = rho*a(-1) + e;
        b = rho*b(-1) + e + 1e-5*u; g = a(-1) - b(-1) + 0.5*g(-1); w = w(-1) + v; y = a + g + w; end;
        shocks; var e = 1; var u = 1; var v = 1; end; varobs y; estimated_params; rho; end;
        estimation(diffuse_filter);""")
    likelihood = wb.Likelihood(model, pd.DataFrame({"y": np.random.default_rng(0).standard_normal(40).cumsum()}))
    assert filter_methods.method_at(likelihood, likelihood.start) == "diffuse blocks"
    assert likelihood(likelihood.start) == pytest.approx(likelihood.contributions().sum(), abs=1e-9)
