"""An imposed floor and a planned policy, against backward recursions, textbook solutions and Dynare's OccBin."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import workbench as wb
from workbench.analysis import complementarity

pytestmark = pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")

BETA, KAPPA, PHI, RBAR, RHO, WEIGHT = 0.99, 0.1, 1.5, 1.0, 0.8, 0.25
THREE = f"""var y pi r d u; varexo e_d {{late}} e_u e_r;
model(linear);
  y = y(+1) - (r - {RBAR} - pi(+1) - d);
  {{early}} pi = {BETA}*pi(+1) + {KAPPA}*y + u;
  r = {RBAR} + {PHI}*pi + 0.5*y + e_r;
  d = {RHO}*d(-1) + e_d; u = 0.5*u(-1) + e_u;
end;
shocks; var e_d; stderr 1; var e_u; stderr 0.2; var e_r; stderr 0.1; end; varobs d u;"""
PLAIN = THREE.format(late="", early="")
TIMED = THREE.format(late="(timing='late')", early="[early='pi']")
SURPRISES = np.array([[0, -2.5, 0.3, -1, 0, 2, 0, 0, -3, 0, 0.5, 0], [0, 0, -0.1, 0, 0.2, 0, 0, 0.1, 0, 0, 0, 0]]).T
LONG = 200
PLAN = wb.Plan("e_r", {"pi": 1, "y": WEIGHT}, BETA)


def history(text, surprises=SURPRISES):
    """The data reveal these surprises, and a start at the steady state."""
    states = [surprises[0]]
    for shocks in surprises[1:]:
        states.append([RHO, 0.5] * states[-1] + shocks)
    return wb.Likelihood(wb.parse_model(text), pd.DataFrame(states, columns=["d", "u"]))


def period(y_next, pi_next, d, u, pi=None):
    """(y, pi, r) under r = max(0, rule). Inflation may have been set already."""
    for at_floor in (False, True):
        rows = [[1, 0, 1], [-KAPPA, 1, 0] if pi is None else [0, 1, 0], [0, 0, 1] if at_floor else [-0.5, -PHI, 1]]
        sides = [y_next + RBAR + pi_next + d, BETA * pi_next + u if pi is None else pi, 0 if at_floor else RBAR]
        if (found := np.linalg.solve(rows, sides))[2] >= 0:
            break
    return found


def backwards(d, u):
    """Next period's expected (y, pi), with no further surprise."""
    now = np.zeros(3)
    for ahead in range(LONG, 0, -1):
        now = period(*now[:2], d * RHO**ahead, u * 0.5**ahead)
    return now[:2]


def test_the_floor_matches_a_backward_recursion():
    likelihood = history(PLAIN)
    result = wb.counterfactual(likelihood, 1, floors={"r": 0}, impose="e_r")
    expected = np.array([period(*backwards(d, u), d, u) for d, u in likelihood.data.to_numpy()])
    np.testing.assert_allclose(result.variables[["y", "pi", "r"]], expected, atol=1e-10)
    rule = result.variables.eval(f"{RBAR} + {PHI}*pi + 0.5*y")
    np.testing.assert_allclose(result.instrument, (result.variables["r"] - rule)[1:], atol=1e-10)
    at_floor = [str(t) for t in np.flatnonzero(expected[:, 2] < 1e-12)]
    assert len(at_floor) > 4 and result.to_dict()["imposed"]["at_floor"]["r"] == at_floor and not result.breaches


def test_with_a_late_shock_prices_are_set_on_the_floor_that_was_expected():
    likelihood, expected = history(TIMED), []
    for (d, u), late in zip(likelihood.data.to_numpy(), SURPRISES[:, 0], strict=True):
        pi = period(*backwards(d - late, u), d - late, u)[1]
        expected.append(period(*backwards(d, u), d, u, pi))
    result = wb.counterfactual(likelihood, 1, floors={"r": 0}, impose="e_r")
    np.testing.assert_allclose(result.variables[["y", "pi", "r"]][1:], expected[1:], atol=1e-10)


def test_responses_and_forecasts_follow_the_same_recursion():
    expected = np.array([period(*backwards(d, 0), d, 0) for d in -3 * RHO ** np.arange(12)])
    found = wb.impulse_responses(wb.parse_model(PLAIN), 12, shocks="e_d", size=-3, floors={"r": 0}, impose="e_r")
    np.testing.assert_allclose(found.responses["e_d"][["y", "pi", "r"]] + [0, 0, RBAR], expected, atol=1e-10)
    result = wb.forecast(history(PLAIN, np.array([[0, 0], [-3.0, 0]])), 11, floors={"r": 0}, impose="e_r")
    np.testing.assert_allclose(result.mean[["y", "pi", "r"]], expected[1:], atol=1e-10)
    bands = result.bands["variables"]
    assert bands.draws[..., 2].min() > -1e-9 and bands["y"]["median"].iloc[0] == pytest.approx(expected[1, 0], rel=0.15)


@pytest.mark.parametrize(("name", "floor"), [("r", 0), ("annual", -1)])
def test_a_persistent_policy_shock_gives_the_same_floor(name, floor):
    """On impact this shock lowers the rate, and what it adds to the rule would last."""
    text = PLAIN.replace("var y", "var nu annual y").replace(
        "0.5*y + e_r;", "0.5*y + nu; nu = 0.9*nu(-1) + e_r; annual = 4*r - 1;"
    )
    assert wb.impulse_responses(wb.parse_model(text), 1).responses["e_r"]["r"][0] < 0
    plain, lasting = (
        wb.counterfactual(history(it), 1, floors=floors, impose="e_r")
        for it, floors in ((PLAIN, {"r": 0}), (text, {name: floor}))
    )
    np.testing.assert_allclose(lasting.variables[["y", "pi", "r"]], plain.variables[["y", "pi", "r"]], atol=1e-9)
    assert lasting.instrument.max() > 0 and "path of nu leaves it out" in lasting.notes[0]


@pytest.mark.parametrize(
    "ending",
    [
        "nu; nu = 1.2*nu(-1) - 0.3*nu(-2) + e_r; z = 0;",
        "nu; nu = 0.9*nu(-1) - e_r + 0.4*e_r(-1); z = y + nu;",
        "nu(+1); nu = 0.9*nu(-1) + e_r; z = 0;",
        "nu; nu = 0.9*nu(-1) + e_r + z(-1); z = e_u;",
        "nu(+2); nu = 0.9*nu(-1) + e_r; z = 0;",
        "z; z = nu(-1); nu = 0.5*nu(-1) + e_r;",
        "nu(-2); nu = 0.5*nu(-1) + e_r; z = 0;",
        "e_r(-3); nu = 0; z = 0;",
    ],
)
def test_any_process_that_feeds_only_the_rule_is_bypassed(ending):
    texts = PLAIN, PLAIN.replace("var y", "var nu z y").replace("0.5*y + e_r;", f"0.5*y + {ending}")
    options = {"shocks": "e_d", "size": -3, "floors": {"r": 0}, "impose": "e_r"}
    plain, other = (wb.impulse_responses(wb.parse_model(text), 8, **options) for text in texts)
    np.testing.assert_allclose(other.responses["e_d"]["y"], plain.responses["e_d"]["y"], atol=1e-9)


@pytest.mark.parametrize("shock", ["e_u", "e_d"])
def test_a_shock_outside_the_rule_is_flagged(shock):
    result = wb.impulse_responses(wb.parse_model(PLAIN), 4, shocks="e_d", size=-1.5, floors={"r": 0}, impose=shock)
    assert result.responses["e_d"]["r"][0] == pytest.approx(-RBAR) and "may not be max(floor, rule)" in result.notes[0]


def test_a_floor_on_a_reported_sum_moves_the_economy_and_not_the_sum():
    model = wb.parse_model(PLAIN.replace("var y", "var z y").replace("d = 0.8", "z = r + pi; d = 0.8"))
    found = wb.impulse_responses(model, 4, shocks="e_d", size=-1, floors={"z": 0.5}, impose="e_u").responses["e_d"]
    np.testing.assert_allclose(found["z"], found["r"] + found["pi"], atol=1e-12)
    assert found["z"].min() == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("definition", "residual"),
    [
        (
            "z = 0.3*z(-1) + 0.1*z(-2) + 0.6*r; s = 0;",
            lambda f: f.z - 0.3 * f.z.shift() - 0.1 * f.z.shift(2) - 0.6 * f.r,
        ),
        ("z = r + s; s = 0.1*z(-1) - 0.1;", lambda f: f.z - f.r - f.s),
    ],
)
def test_a_floor_does_not_bend_a_definition(definition, residual):
    model = wb.parse_model(PLAIN.replace("var y", "var z s y").replace("d = 0.8", f"{definition} d = 0.8"))
    found = wb.impulse_responses(model, 8, shocks="e_d", size=-1, floors={"z": 0.4}, impose="e_r")
    path = found.responses["e_d"]
    np.testing.assert_allclose(residual(path).dropna(), 0, atol=1e-12)
    assert path["z"].min() == pytest.approx(-0.6) and "may not be max" in found.notes[0]


def test_nor_one_in_a_model_without_expectations():
    model = wb.parse_model("""var r y z; varexo e_r; model(linear); r = 0.7*r(-1) + e_r; y = 0.6*y(-1) - r;
        z = y + y(-1); end; shocks; var e_r = 1; end;""")
    path = wb.impulse_responses(model, 6, floors={"z": -1}, impose="e_r").responses["e_r"]
    np.testing.assert_allclose(path["z"][1:], (path["y"] + path["y"].shift())[1:], atol=1e-12)
    assert path["z"].min() == pytest.approx(-1)


def test_an_estimated_trend_is_no_gap_and_has_no_floor():
    model = wb.parse_model(PLAIN.replace("varobs d u", "varobs y pi"))
    data = wb.StateSpace.from_solution(model.solve()).simulate(30).observables
    low, high = (
        wb.Likelihood(model, data.assign(y=data["y"] + it * np.arange(30)), trend={"y": "linear"}) for it in (0, 9)
    )
    first, second = (wb.forecast(it, 3, plan=PLAN).mean for it in (low, high))
    np.testing.assert_allclose(first[["pi", "r"]], second[["pi", "r"]], atol=1e-7)
    with pytest.raises(wb.WorkbenchError, match="y has an estimated trend"):
        wb.counterfactual(high, floors={"y": 0})


def test_a_scenario_is_met_with_the_floor_in_force(monkeypatch):
    monkeypatch.setattr("workbench.analysis.forecast._PATHS_AT_POINT", 30)
    result = wb.forecast(wb.parse_model(PLAIN), 6, given={"y": [-4, -5]}, through="e_d", floors={"r": 0}, impose="e_r")
    expected = [period(*backwards(d, 0), d, 0) for d in result.mean["d"]]
    np.testing.assert_allclose(result.mean[["y", "pi", "r"]], expected, atol=1e-8)
    np.testing.assert_allclose(result.bands["variables"].draws[:, :2, 0] - [-4, -5], 0, atol=1e-7)
    assert result.mean["r"].iloc[0] == pytest.approx(0, abs=1e-9)


def test_the_floor_is_occbins(dynare):
    model, expected = dynare("floor")
    data = pd.DataFrame({name: [0, *expected["linear"][name]] for name in ("d", "u")})
    model = wb.parse_model(model.file.text + "varobs d u y;").with_values({"stderr_e_r": 1e-3})
    rest = pd.DataFrame({"d": 0.0, "u": 0.0, "y": 2.0}, range(20))
    data = pd.concat([rest, data.assign(y=[2, *expected["linear"]["y"]])], ignore_index=True)
    result = wb.counterfactual(wb.Likelihood(model, data), 21, floors={"r": 0}, impose="e_r")
    for name in ("y", "pi", "r", "dy"):
        np.testing.assert_allclose(result.variables[name][21:], expected["piecewise"][name], atol=1e-8)
    assert result.to_dict()["imposed"]["expected_periods"]["r"][:30] == list(map(len, expected["binding"]))


@pytest.mark.parametrize("text", [PLAIN, TIMED])
def test_a_floor_that_never_binds_changes_nothing(text):
    plain, floored = (wb.counterfactual(history(text), 1, **it) for it in ({}, {"floors": {"r": -50}, "impose": "e_r"}))
    np.testing.assert_allclose(floored.variables, plain.variables, atol=1e-13)
    assert not floored.instrument.any() and not floored.notes


def test_a_watched_floor_reports_what_agents_expect():
    model = wb.parse_model("""var r x; varexo e; model(linear); r = 1 + x(-2); x = 0.5*x(-1) + e; end;
        shocks; var e = 1; end; varobs x;""")
    result = wb.counterfactual(wb.Likelihood(model, pd.DataFrame({"x": [0, 0, 0, 0, -3.0]})), 2, floors={"r": 0})
    assert not result.breaches and "expect r to fall" in result.notes[0]
    responses = wb.impulse_responses(model, 1, size=-3, floors={"r": 0}).to_dict()
    assert responses["floors"]["e"]["expected_breaches"]["r"]["lowest"] == pytest.approx(-2)
    assert result.expected_breaches["r"].to_dict() == pytest.approx({4: -2})


# Holden's example: the floor's shock lowers the rate on impact, so a fall has no solution and a rise has two.
FISHER = """var r pi; varexo e e_r; model(linear); r = 1 + pi(+1) + e; r = 1 + 2*pi - 0.93*pi(-1) + e_r; end;
shocks; var e = 1; end;"""


def test_no_solution_is_said():
    with pytest.raises(wb.InvalidPointError, match="after e, in period 0 the floor has no solution"):
        wb.impulse_responses(wb.parse_model(FISHER), shocks="e", size=-5, floors={"r": 0}, impose="e_r")


def test_several_solutions_are_said(dynare):
    result = wb.impulse_responses(dynare("floor")[0], shocks="e_d", size=-6, floors={"r": 0}, impose="e_r")
    assert "several solutions" in result.notes[0]
    unique = wb.impulse_responses(wb.parse_model(PLAIN), shocks="e_d", size=-3, floors={"r": 0}, impose="e_r")
    assert not unique.notes


@pytest.mark.parametrize("seed", range(30))
def test_the_exact_search_agrees_with_trying_every_set_of_periods(seed):
    generator = np.random.default_rng(seed)
    effects, q, exists = generator.standard_normal((5, 5)), generator.standard_normal(5), False
    for binding in map(np.array, itertools.product([False, True], repeat=5)):
        y = np.linalg.solve(effects[binding][:, binding], -q[binding])
        exists |= bool((y >= 0).all() and (q + effects[:, binding] @ y > -1e-9).all())
    y, certain = complementarity.by_exact_search(q, effects)
    assert (y is not None, certain) == (exists, not exists)
    if exists:
        np.testing.assert_allclose(np.minimum(y, q + effects @ y), 0, atol=1e-8)


def test_with_a_slack_floor_the_plan_is_the_textbooks_commitment():
    """Galí (2015, section 5.2): output leans against the price level, and demand shocks are offset."""
    likelihood = history(PLAIN)
    result = wb.counterfactual(likelihood, 1, plan=PLAN, floors={"r": -50})
    a = WEIGHT / (WEIGHT * (1 + BETA) + KAPPA**2)
    root, level = (1 - np.sqrt(1 - 4 * BETA * a**2)) / (2 * a * BETA), [0.0]
    for u in likelihood.data["u"][1:]:
        level.append(root * level[-1] + root / (1 - root * BETA * 0.5) * u)
    np.testing.assert_allclose(result.variables["pi"][1:], np.diff(level), atol=1e-8)
    np.testing.assert_allclose(result.variables["y"][1:], -KAPPA / WEIGHT * np.array(level[1:]), atol=1e-8)


def test_a_plan_leaves_the_shocks_that_it_does_not_answer_to_the_rule():
    only_demand = wb.Plan("e_r", PLAN.loss, BETA, answers="e_d")
    planned, without = (wb.counterfactual(history(PLAIN), 1, **it) for it in ({"plan": only_demand}, {"off": "e_d"}))
    np.testing.assert_allclose(planned.variables[["y", "pi"]], without.variables[["y", "pi"]], atol=1e-8)


def ramsey(d, u, promises, periods=70):
    """Eggertsson and Woodford's conditions, with the floor's multipliers found by non-negative least squares.

    Returns this period's (y, pi, r) and its multipliers of the Euler equation and the Phillips curve.
    """
    lead, one, ahead = np.eye(periods, k=1), np.eye(periods), np.arange(periods)
    pi_of = np.linalg.inv(one - BETA * lead)
    pi0, pi_y = pi_of @ (u * 0.5**ahead), KAPPA * pi_of
    r0, r_y = RBAR + d * RHO**ahead + lead @ pi0, lead - one + lead @ pi_y
    weights = np.diag(BETA**ahead)
    curvature = pi_y.T @ weights @ pi_y + WEIGHT * weights
    euler, phillips = promises
    slope = pi_y.T @ weights @ pi0 - euler / BETA * (one[0] + pi_y[0]) - phillips * pi_y[0]
    root = np.linalg.cholesky(np.linalg.inv(curvature))
    free = -root @ root.T @ slope
    normals = r_y @ root
    multipliers = optimize.nnls(normals.T, -np.linalg.solve(normals, r0 + r_y @ free), maxiter=10_000)[0]
    held = multipliers > 0
    multipliers[held] = np.linalg.solve(normals[held] @ normals[held].T, -(r0 + r_y @ free)[held])
    y = free + root @ normals.T @ multipliers
    pi = pi0[0] + pi_y[0] @ y
    return [y[0], pi, r0[0] + r_y[0] @ y], (multipliers[0], phillips + euler / BETA - pi)


def test_at_the_floor_the_plan_keeps_its_promises_through_later_surprises():
    likelihood, promises, expected = history(PLAIN), (0.0, 0.0), []
    for d, u in likelihood.data.to_numpy()[1:]:
        now, promises = ramsey(d, u, promises)
        expected.append(now)
    result = wb.counterfactual(likelihood, 1, plan=PLAN, floors={"r": 0})
    np.testing.assert_allclose(result.variables[["y", "pi", "r"]][1:], expected, atol=1e-7)
    assert (result.variables["r"] < 1e-9).sum() > 4


@pytest.mark.parametrize("text", [PLAIN, TIMED])
@pytest.mark.parametrize("policy", [{"plan": PLAN}, {"impose": "e_r"}])
def test_later_surprises_leave_earlier_periods_as_they_were(text, policy):
    other = np.vstack([SURPRISES[:6], -SURPRISES[6:]])
    first, second = (wb.counterfactual(history(text, it), 1, floors={"r": 0}, **policy) for it in (SURPRISES, other))
    np.testing.assert_allclose(first.variables[1:6], second.variables[1:6], atol=1e-9)
    assert first.variables["r"][1:].min() > -1e-9


def test_a_plan_cannot_answer_a_late_shock_with_prices_that_are_set():
    result = wb.impulse_responses(wb.parse_model(TIMED), 5, shocks="e_d", size=-3, floors={"r": 0}, plan=PLAN)
    assert result.responses["e_d"]["pi"][0] == pytest.approx(0, abs=1e-12) and result.responses["e_d"]["pi"][1] > 0.01


@pytest.mark.parametrize("floor", [0, 1e-14, -1e-14])
def test_a_plan_may_come_to_rest_on_its_floor_however_the_steady_state_is_rounded(floor):
    found, near = (
        wb.impulse_responses(wb.parse_model(PLAIN), 6, shocks="e_u", size=-1, floors={"pi": it}, plan=PLAN).responses
        for it in (floor, -1e-8)
    )
    np.testing.assert_allclose(found["e_u"], near["e_u"], atol=1e-5)


def test_a_target_above_the_steady_state_brings_inflation_that_fades():
    """Galí (2015, section 5.3): y - target = -kappa/weight times the price level."""
    plan = wb.Plan("e_r", {"pi": 1, "y": WEIGHT}, BETA, targets={"y": 1})
    result = wb.impulse_responses(wb.parse_model(PLAIN), 10, shocks="e_d", plan=plan).responses["e_d"]
    np.testing.assert_allclose(result["y"] - 1, -KAPPA / WEIGHT * result["pi"].cumsum(), atol=1e-7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"impose": "e_r"}, "one floor, but there is none"),
        ({"impose": "e_r", "floors": {"r": 0, "y": -9}}, "there are 2: r, y"),
        ({"impose": "e_r", "floors": {"d": -1}}, "e_r cannot move d"),
        ({"impose": "e_r", "floors": {"pi": 0}}, "not below its steady state"),
        ({"impose": "e_r", "floors": {"pi": -1e-11}}, "not below its steady state"),
        ({"impose": "er", "floors": {"r": 0}}, "Did you mean 'e_r'"),
        ({"impose": "e_r", "plan": PLAN}, "Leave out the imposed shock"),
        ({"plan": wb.Plan("e_r", {"d": 1})}, "nothing to plan"),
        ({"plan": PLAN, "floors": {"d": -1}}, "in period 1 no path of e_r keeps d"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(wb.WorkbenchError, match=message):
        wb.counterfactual(history(PLAIN), 1, **arguments)


def test_commands(cli, tmp_path):
    (tmp_path / "nk.mod").write_text(PLAIN)
    history(PLAIN).data.to_csv(tmp_path / "data.csv", index=False)
    base = ("nk.mod", "--data", "data.csv", "--floor", "r=0", "--json")
    assert min(cli("counterfactual", *base, "--impose", "e_r")["variables"]["r"]) == pytest.approx(0, abs=1e-10)
    planned = cli("counterfactual", *base, "--instrument", "e_r", "--loss", "pi=1", "--loss", f"y={WEIGHT}")
    expected = wb.counterfactual(history(PLAIN), plan=PLAN, floors={"r": 0}).variables["y"]
    np.testing.assert_allclose(planned["variables"]["y"], expected, atol=1e-9)
    assert "needs --instrument" in cli("forecast", *base[:-1], "--loss", "pi=1", status=2).stderr
    responses = cli("irf", "nk.mod", "--shock", "e_d", "--size", "-3", "--floor", "r=0", "--impose", "e_r", "--json")
    assert responses["irf"]["e_d"]["r"][0] == pytest.approx(-RBAR)
