"""Numbers that have two routes, over seeded models with identities, long lags, unit roots and odd units."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import workbench as wb
from benchmarks import routes
from benchmarks.generated import generate
from workbench.statespace.smoother import smoothed_means

pytestmark = pytest.mark.filterwarnings("ignore:there is a unit root")

SEEDS, PERIODS = range(12), 24
KINDS = {
    "stationary": {},
    "odd units": {"spread": 3},
    "unit roots": {"unit_roots": True, "options": "diffuse_filter"},
    "unit roots in odd units": {"unit_roots": True, "options": "diffuse_filter", "spread": 3},
    "wide start": {"options": "lik_init=2, presample=4"},
    "wide start with unit roots": {"unit_roots": True, "options": "lik_init=2"},
}
every_kind, every_seed = pytest.mark.parametrize("kind", KINDS), pytest.mark.parametrize("seed", SEEDS)


@cache
def case(kind, seed):
    """The model, and its likelihood on a sample that is the same in any units. Every third sample has gaps."""
    generated, plain = generate(seed, **KINDS[kind]), generate(seed, **KINDS[kind] | {"spread": 0})
    model, solution = wb.parse_model(generated.text), wb.parse_model(plain.text).solve()
    system = replace(wb.StateSpace.from_solution(solution), diffuse=True)
    data = system.simulate(PERIODS, seed).observables
    data = data.mask((seed % 3 == 0) & (np.random.default_rng(seed).random(data.shape) < 0.1))
    return generated, wb.Likelihood(model, data * [generated.units[name] for name in data])


@every_seed
@pytest.mark.parametrize("kind", list(KINDS)[:4])
def test_moments_are_plain_sums(kind, seed):
    generated, likelihood = case(kind, seed)
    system = likelihood.state_space()
    assert set(system.nonstationary_variables) == generated.nonstationary
    assert routes.moments_gap(system) < 1e-8


@every_seed
@every_kind
def test_the_three_filters_agree(kind, seed):
    assert routes.likelihood_gap(case(kind, seed)[1]) < 1e-7


@every_seed
@every_kind
def test_smoothed_shocks_lead_back_to_the_data(kind, seed):
    assert routes.smoother_gap(case(kind, seed)[1]) < 1e-8


@every_seed
@every_kind
def test_a_counterfactual_that_changes_nothing_is_history(kind, seed):
    assert routes.counterfactual_gap(case(kind, seed)[1]) < 1e-8


@every_seed
@pytest.mark.parametrize("kind", list(KINDS)[:4])
def test_a_path_with_foreseen_shocks_meets_the_equations(kind, seed):
    assert routes.foresight_gap(case(kind, seed)[1].model) < 1e-8


@every_seed
@every_kind
def test_the_simulation_smoothers_mean_is_the_smoothers(kind, seed):
    generated, likelihood = case(kind, seed)
    smoothed, units = likelihood.smooth(), [generated.units[name] for name in likelihood.model.variables]
    path, shocks = smoothed_means(likelihood.state_space().filter(likelihood.data))
    np.testing.assert_allclose((path - smoothed.path)[:, : len(units)] / units, 0, atol=1e-8)
    np.testing.assert_allclose(shocks, smoothed.shocks, atol=1e-10)


@every_seed
@every_kind
@pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")
def test_a_scenario_through_all_shocks_is_a_longer_sample(kind, seed):
    generated, likelihood = case(kind, seed)
    system, data = likelihood.state_space(), likelihood.data
    exact = [name for name, errors in zip(data, system.measurement_factor, strict=True) if not errors.any()][:1]
    future = pd.DataFrame(np.nan, range(PERIODS, PERIODS + 4), data.columns)
    future.loc[PERIODS + 2, exact] = data[exact].mean()
    result = wb.forecast(likelihood, 4, given=future[exact] if exact else {})
    smoothed, units = system.smooth(pd.concat([data, future])), pd.Series(generated.units)[result.mean.columns]
    known = np.isfinite(smoothed.variable_se).all() & ~result.se.columns.isin(data.columns)
    for ours, theirs in ((result.mean, smoothed.variables), (result.se, smoothed.variable_se)):
        np.testing.assert_allclose(((ours - theirs[-4:]) / units).loc[:, known], 0, atol=1e-6)


@every_seed
@pytest.mark.parametrize("kinds", [("stationary", "odd units"), ("unit roots", "unit roots in odd units")])
def test_units_change_nothing(kinds, seed):
    (_, plain), (generated, odd) = (case(kind, seed) for kind in kinds)
    units, moved = [generated.units[name] for name in odd.model.variables], plain.start * [0.9, 1.2]
    np.testing.assert_allclose(odd.state_space().moments().sd / units, plain.state_space().moments().sd, atol=1e-7)
    np.testing.assert_allclose(odd.smooth().shocks, plain.smooth().shocks, atol=1e-7)
    assert odd(moved) - odd(odd.start) == pytest.approx(plain(moved) - plain(plain.start), abs=1e-6)


@every_seed
def test_the_likelihood_is_the_density_of_the_stacked_sample(seed):
    """With the covariance summed from responses, so that no filter and no Lyapunov solver is involved."""
    likelihood = case("stationary", seed)[1]
    system, data, past = likelihood.state_space(), likelihood.data, 1500
    responses = np.stack([frame[list(data)] for frame in system.impulse_responses(past + PERIODS).values()], axis=2)
    loadings = np.zeros((PERIODS, data.shape[1], past + PERIODS, responses.shape[2]))
    for t in range(PERIODS):
        loadings[t, :, : past + t + 1] = responses[past + t :: -1].transpose(1, 0, 2)
    flat, errors = loadings.reshape(data.size, -1), system.measurement_factor @ system.measurement_factor.T
    covariance, seen = flat @ flat.T + np.kron(np.eye(PERIODS), errors), data.notna().to_numpy().ravel()
    expected = stats.multivariate_normal.logpdf(data.to_numpy().ravel()[seen], cov=covariance[np.ix_(seen, seen)])
    assert likelihood(likelihood.start) == pytest.approx(expected, abs=1e-6)
