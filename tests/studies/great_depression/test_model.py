"""The reference values come from two separate codings of the equilibrium conditions, outside this project."""

import numpy as np
import pandas as pd
import pytest

import workbench as wb
from workbench.model.edits import edited

STEADY_STATE = """pi 1.006248  s 0.8333333  rk 0.043334  i 0.03484263  om 0.4910608  Rk 0.02288202  n 0.7473878
    ev 0.2682925  mb 0.06834865  R 0.01145496  uc 7.875563  lam 7.803476  Ra 0.001100078  c 0.1285509  w 1.558711
    l 0.07232565  k 1.473826  Re 0.01749124  y 0.1763842  cur 0.05091974  dh 0.01811239  Q 0.00926688
    sigma 0.27906674  xi 0.99597417  xb 82.469623  we 0.010038564  g 0.012346897  phi 0.035276848"""
POLICY_SHOCK = """
    y     -0.0246 0.1840 0.2993 0.3574 0.2596 0.0266 -0.0890
    y_net -0.0246 0.1276 0.2098 0.2594 0.2096 0.0717 0.0022
    c     0.0000 0.1301 0.1842 0.1824 0.0915 -0.0359 -0.0446
    i     0.0000 0.2784 0.4833 0.7199 0.7759 0.5197 0.1848
    l     -0.0324 0.1517 0.2465 0.2945 0.2137 0.0202 -0.0766
    w     0.0000 0.0098 0.0137 0.0138 0.0096 0.0052 0.0056
    infl  0.0000 0.0315 0.0728 0.1430 0.1759 0.0957 -0.0360
    q     0.7083 0.5806 0.4817 0.3301 0.1573 -0.0140 -0.0431
    n     1.3262 1.1406 0.9914 0.7580 0.5017 0.2624 0.1947
    M1    0.0097 0.1592 0.2430 0.3218 0.3523 0.3326 0.2795
    Base  0.1089 0.1383 0.1463 0.1490 0.1492 0.1492 0.1492
    Rb    -64.23 -50.34 -37.03 -20.77 -12.16 -12.24 -17.11
    Ra    -57.48 -45.12 -33.21 -18.65 -10.92 -10.98 -15.34
    R     -6.75 -5.22 -3.82 -2.12 -1.24 -1.26 -1.77
    Re    -44.92 -28.98 -17.92 -5.74 1.30 2.94 -0.36
    Rk    278.91 -55.90 -38.75 -18.19 -5.17 0.79 -1.02
    prem  -2.42 -2.20 -1.96 -1.53 -1.00 -0.47 -0.21"""
SEVEN_SHOCKS = """
    lamf  -0.6431 -2.6776 -1.9456 2.3841 3.8204 -67.44 -7.07 0.3821 -2.3143 0.4938 -300.65
    xi    -0.0011 0.0121 0.0284 -0.0002 0.0613 -5.30 -0.10 -0.0103 0.0027 0.0020 -6.27
    theta -0.0048 0.0437 0.0999 0.0072 0.2588 -0.92 -0.43 -0.0445 0.0039 0.0065 -3.98
    zeta  -0.0214 -0.1359 -0.0370 0.0799 0.3237 -0.42 -0.55 -0.0076 -0.1419 0.0093 -5.65
    ups   0.0016 -0.0156 -0.0333 -0.0025 -0.0878 0.31 0.15 0.0159 -0.0015 -0.0021 1.25
    eps   0.4688 3.0379 3.2072 -2.4808 -2.2942 -96.93 4.58 0.0167 3.1896 1.2212 -738.80
    sigma 0.0073 -0.0078 -0.1897 0.0019 -0.3917 1.39 3.17 0.0042 -0.0110 -0.0376 22.89"""
SDS = "21.3324 2.4930 10.9433 0.9271 2.9803 12.3507 7.4278 2.6829 3.6630 6.7164 0.1132 2.4579 2.2687"


@pytest.fixture(scope="module")
def model():
    return wb.load_model("great-depression")


def assert_as_printed(values, printed):
    for value, text in zip(values, printed, strict=True):
        assert value == pytest.approx(float(text), abs=0.5 * 10 ** -len(text.partition(".")[2]))


def rows(table):
    return {name: cells for name, *cells in map(str.split, table.strip().splitlines())}


def responses(model, shock, size):
    solution = model.solve()
    raw, steady = wb.StateSpace.from_solution(solution).impulse_responses(21, size)[shock], solution.steady_state
    logs = 100 * raw[[*"ycilwqn", "m1", "base"]] / pd.Series(steady)
    prices = 100 * raw.infl.cumsum()
    utilisation = steady["rk"] * steady["k"] / solution.parameters["muz"] * raw.u
    return logs.assign(
        **40_000 * raw[["Rb", "Ra", "R", "Re", "Rk", "prem"]],
        y_net=100 * (raw.y - utilisation) / steady["y"],
        infl=400 * raw.infl,
        dc=100 * raw.dc,
        M1=logs.m1 + prices,
        Base=logs.base + prices,
    )


def test_steady_state(model):
    point, words = model.steady_point(), STEADY_STATE.split()
    assert_as_printed([point[name] for name in words[::2]], words[1::2])


@pytest.mark.parametrize(
    ("values", "cause"),
    [({"m_ss": 0.95}, "excess reserves are negative"), ({"F_ss": 0}, "a share"), ({"b": 9}, "habit")],
)
def test_impossible_targets_are_explained(model, values, cause):
    with pytest.raises(wb.SteadyStateError, match=cause):
        model.solve(values)


def test_policy_shock(model):
    found = responses(model, "e_mp", 0.11).loc[[0, 1, 2, 4, 7, 12, 20]]
    for name, printed in rows(POLICY_SHOCK).items():
        assert_as_printed(found[name], printed)


def test_seven_shocks_under_both_policies(model):
    held = edited(model, {"policy": "pi*muz*m1/m1(-1) = 1 + x_ss"}, ())
    for name, printed in rows(SEVEN_SHOCKS).items():
        own, other = responses(model, f"e_{name}", 0.01), responses(held, f"e_{name}", 0.01)
        found = [own.y[0], own.y[4], own.i[4], own.infl[1], own.n[0], own.Rb[0], own.prem[1], own.dc[4]]
        assert_as_printed([*found, other.y[4], other.Base[0], other.Rb[0]], printed)


@pytest.fixture(scope="module")
def check_likelihood(model):
    kinds = {"rho": 0.9, "eta": 0.2, "th0": 1, "th1": 0.5, "th2": 0.3, "stderr_e_": 0.01, "stderr": 0.005}
    values = {name: next(kinds[kind] for kind in kinds if name.startswith(kind)) for name in model.file.estimated}
    data = pd.DataFrame(0.01 * np.sin(np.outer(range(1, 13), range(1, 14)) / 10), columns=model.observables)
    return wb.Likelihood(model.with_values(values), data)


def test_state_space(check_likelihood):
    likelihood = check_likelihood
    assert_as_printed([likelihood(likelihood.start), likelihood.contributions().sum()], ["498.8708"] * 2)
    assert_as_printed(100 * likelihood.state_space().moments().sd[list(likelihood.model.observables)], SDS.split())


def test_estimation_does_not_solve_the_endogenous_dynamics_again(check_likelihood):
    compiled = check_likelihood._compiled
    assert len(compiled.names) == 53
    assert compiled.plan.fixed_dynamics
    assert not compiled.external


def test_gradient_far_from_the_start(check_likelihood):
    generator = np.random.default_rng(0)
    theta = check_likelihood.start * generator.uniform(0.5, 1.1, 53)
    direction = theta * generator.standard_normal(53)
    value, gradient = check_likelihood.value_and_gradient(theta)
    ends = check_likelihood(np.array([theta + 1e-6 * direction, theta - 1e-6 * direction]))
    assert value == pytest.approx(check_likelihood.contributions(theta).sum(), abs=1e-7)
    assert gradient @ direction == pytest.approx((ends[0] - ends[1]) / 2e-6, rel=1e-5)
