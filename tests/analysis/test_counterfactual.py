import numpy as np
import pandas as pd
import pytest

import workbench as wb

DATES = pd.period_range("2000Q1", periods=30, freq="Q", name="date")
START, FIRST = "2002Q3", 10
LONG_MEMORY = """var x z; varexo e; parameters a mu; a = 0.5; mu = 2;
model; [name='law'] x = mu + a*(x(-1) - mu) + 0.2*(x(-3) - mu) + e + 0.4*e(-2); z = 3*x; end;
initval; x = mu; z = 3*mu; end; shocks; var e; stderr 0.1; var z; stderr 0.05; end; varobs z;"""


def simulated(text):
    model = wb.parse_model(text)
    data = wb.StateSpace.from_solution(model.solve()).simulate(len(DATES), seed=1).observables.set_axis(DATES)
    return wb.Likelihood(model, np.exp(data) if "loglinear" in text else data)


@pytest.fixture(scope="module")
def nk(model_text):
    return simulated(model_text("nk"))


@pytest.mark.parametrize("start", [None, START, "2007Q2"])
@pytest.mark.parametrize(
    "ending",
    ["", "observation_trends; z (0.1); end;", "estimation(prefilter=1);", "estimation(loglinear);",
     "estimation(lik_init=2);"],
)  # fmt: skip
def test_no_change_returns_history(start, ending):
    likelihood = simulated(LONG_MEMORY + ending)
    if "lik_init" in ending:
        with pytest.raises(wb.WorkbenchError, match="later start"):
            wb.counterfactual(likelihood, DATES[0])
    same = {"law": "x - mu = a*(x(-1) - mu) + 0.2*(x(-3) - mu) + e + 0.4*e(-2)"}
    for result in (wb.counterfactual(likelihood, start), wb.counterfactual(likelihood, start, equations=same)):
        np.testing.assert_allclose(result.variables, likelihood.smooth().variables, atol=1e-9)
        np.testing.assert_allclose(result.observables, likelihood.data, atol=1e-9)


@pytest.mark.parametrize("year", [2002, "2002"])
def test_a_year_starts_in_its_first_quarter(nk, year):
    assert str(wb.counterfactual(nk, year).start) == "2002Q1"


def test_switching_a_shock_off_removes_its_contribution(nk):
    result = wb.counterfactual(nk, off="e_g")
    np.testing.assert_allclose(result.difference["y"], -nk.smooth().decomposition("y")["e_g"], atol=1e-10)


def test_a_new_steady_state_is_approached_from_the_old_levels():
    likelihood = simulated(LONG_MEMORY)
    smoothed = likelihood.smooth()
    x, e = smoothed.variables["x"].to_numpy().copy(), smoothed.shocks["e"].to_numpy()
    for t in range(FIRST, len(x)):
        x[t] = 3 + 0.1 * (x[t - 1] - 3) + 0.2 * (x[t - 3] - 3) + e[t] + 0.4 * e[t - 2]
    by_equation = {1: "x = 2.1 + 0.1*x(-1) + 0.2*x(-3) + e + 0.4*e(-2);"}
    for result in (
        wb.counterfactual(likelihood, START, change={"a": 0.1, "mu": 3}),
        wb.counterfactual(likelihood, START, equations=by_equation),
    ):
        np.testing.assert_allclose(result.variables["x"], x, atol=1e-9)


def test_a_new_equation_may_look_further_back():
    likelihood = simulated(LONG_MEMORY)
    result = wb.counterfactual(likelihood, START, equations={"law": "x = 1 + 0.5*z(-5)/3"})
    np.testing.assert_allclose(result.variables["x"][FIRST:], 1 + result.variables["x"].shift(5)[FIRST:] / 2)


def test_strict_inflation_targeting_has_its_closed_form(nk):
    result = wb.counterfactual(nk, START, equations={3: "pi = 0*r(-1)"}, add=["level = level(-1) + pi"])
    after = result.variables[FIRST:]
    np.testing.assert_allclose(after["y"], -after["u"] / 0.2, atol=1e-10)
    np.testing.assert_allclose(after["level"], 0, atol=1e-10)
    np.testing.assert_allclose(result.history["level"][FIRST:], nk.data["pi"][FIRST:].cumsum(), atol=1e-10)
    assert not result.difference[:FIRST].any(axis=None)


def test_model_local_variables_can_be_used(model_text):
    likelihood = simulated(model_text("growth"))
    result = wb.counterfactual(likelihood, START, equations={1: "k = alpha*beta*output"}, add=["y = output"])
    np.testing.assert_allclose(result.difference[FIRST:], 0, atol=1e-9)
    np.testing.assert_allclose(result.variables["y"][FIRST:], result.variables.eval("c + k")[FIRST:])


def test_past_expectations_carry_over_or_are_refused():
    text = LONG_MEMORY.replace("z = 3*x;", "z = 2*x + EXPECTATION(-2)(x);")
    np.testing.assert_allclose(wb.counterfactual(simulated(text), START).difference, 0, atol=1e-10)
    with pytest.raises(wb.WorkbenchError, match="past values are unknown"):
        wb.counterfactual(simulated(text), START, equations={2: "z = 3*EXPECTATION(-1)(x)"})


def test_a_breach_is_flagged_and_plotted(model_text):
    likelihood = simulated(model_text("nk").replace("var y pi r ", "var y pi r (lower_bound='-0.3') "))
    with pytest.warns(wb.WorkbenchWarning, match="r is below its lower bound of -0.3"):
        result = wb.counterfactual(likelihood, START, change={"phi": 3}, floors={"y": -100})
    rate = result.variables["r"][FIRST:]
    assert list(result.breaches) == ["r"]
    assert result.breaches["r"].equals(rate[rate < -0.3])
    assert [panel.get_title("left") for panel in result.plot(["pi"]).axes] == ["pi", "r", "y"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": "1999Q4"}, "not a period of the sample, 2000Q1 to 2007Q2"),
        ({"start": "soon"}, "not a period"),
        ({"off": ["e_gg"]}, "Did you mean 'e_g'"),
        ({"change": {"stderr_e_g": 1}}, "Switch the shock off"),
        ({"change": {"phi": 0.5}}, "after the change.*indeterminate"),
        ({"equations": {"policy": "r = pi"}}, "no equation 'policy'"),
        ({"equations": {3: "r = 2*inflation"}}, "the new equation 3.*unknown name 'inflation'"),
        ({"equations": {3: "r = 2*"}}, "syntax error"),
        ({"equations": {3: "r"}}, "one '='"),
        ({"equations": {3: "r = 2*pi", "3": "r = 3*pi"}}, "replaced twice"),
        ({"add": ["y = 1"]}, "already a variable"),
        ({"add": ["phi = y"]}, "already uses"),
        ({"add": ["2*p = y"]}, "alone on the left"),
        ({"floors": {"R": 0}}, "Did you mean 'r'"),
    ],
)
def test_bad_input(nk, arguments, message):
    with pytest.raises(wb.WorkbenchError, match=message):
        wb.counterfactual(nk, **arguments)


def test_from_warns_that_it_does_not_bring_the_data(cli, nk, model_text, tmp_path):
    (tmp_path / "nk.mod").write_text(model_text("nk") + "estimation(datafile='own.csv');")
    nk.data.to_csv(tmp_path / "own.csv")
    cli("loglik", "nk.mod", "--out", "whole")
    cli("loglik", "nk.mod", "--sample", "2001Q1:", "--out", "part")
    assert "other data" not in cli("loglik", "nk.mod", "--from", "whole").stderr
    assert "other data" in cli("loglik", "nk.mod", "--from", "part").stderr


def test_command(cli, nk, model_text, tmp_path):
    (tmp_path / "nk.mod").write_text(model_text("nk"))
    nk.data.to_csv(tmp_path / "data.csv")
    given = ("counterfactual", "nk.mod", "--data", "data.csv", "--start", START)
    results = cli(*given, "--replace", "3: r = 3*pi", "--off", "e_u", "--floor", "r=0", "--out", "run", "--json")
    with pytest.warns(wb.WorkbenchWarning):
        expected = wb.counterfactual(nk, START, equations={3: "r = 3*pi"}, off=["e_u"], floors={"r": 0})
    np.testing.assert_allclose(results["variables"]["y"], expected.variables["y"], atol=1e-9)
    assert results["breaches"]["r"]["lowest"] == pytest.approx(expected.variables["r"][FIRST:].min())
    assert (tmp_path / "run" / "figures" / "counterfactual.png").exists()
    assert "NAME: EQUATION" in cli(*given, "--replace", "r = 3*pi", status=2).stderr


@pytest.mark.parametrize("start", [None, START])
def test_a_unit_root_under_the_diffuse_filter(start):
    model = wb.parse_model(LONG_MEMORY.replace("a = 0.5", "a = 0.8") + "estimation(diffuse_filter);")
    likelihood = wb.Likelihood(model, simulated(LONG_MEMORY).data)
    np.testing.assert_allclose(wb.counterfactual(likelihood, start).difference, 0, atol=1e-8)


SD_PARAMETER = """var x; varexo e; parameters rho sig; rho = 0.9; sig = 1; model(linear); x = rho*x(-1) + e; end;
shocks; var e; stderr sig*sqrt(1 - rho^2); end; varobs x;"""


def test_a_parameter_that_only_sets_an_sd_is_refused():
    for change in ({"sig": 0.1}, {"sig": 0.1, "rho": 0.5}):
        with pytest.raises(wb.WorkbenchError, match="'sig' would change nothing"):
            wb.counterfactual(simulated(SD_PARAMETER), change=change)


def test_a_parameter_that_also_sets_an_sd_leaves_the_shocks_and_says_so():
    likelihood = simulated(SD_PARAMETER)
    with pytest.warns(wb.WorkbenchWarning, match="keep their smoothed values"):
        result = wb.counterfactual(likelihood, START, change={"rho": 0})
    x = likelihood.data["x"]
    np.testing.assert_allclose(result.variables["x"][START:], (x - 0.9 * x.shift())[START:], atol=1e-12)


def test_a_rule_on_a_level_that_the_data_do_not_reveal_is_flagged():
    model = wb.parse_model("""var pi p; varexo e; model(linear); pi = 0.5*pi(-1) + e; p = p(-1) + pi; end;
        shocks; var e = 1; end; varobs pi; estimation(diffuse_filter);""")
    likelihood = wb.Likelihood(model, pd.DataFrame({"pi": np.sin(np.arange(20.0))}))
    with pytest.warns(wb.WorkbenchWarning, match="do not reveal the level of p,"):
        wb.counterfactual(likelihood, equations={1: "pi = -0.5*p(-1) + e"})


def test_a_parameter_that_sets_an_sd_may_act_through_another_change():
    model = wb.parse_model(
        "var y; varexo e; parameters s a; s = 1; a = 0; model(linear); y = (1 + a*s)*e; end;"
        "shocks; var e; stderr s; end; varobs y;"
    )
    likelihood = wb.Likelihood(model, pd.DataFrame({"y": [1.0, -2.0, 0.5]}))
    for levers in ({"change": {"s": 3}, "equations": {1: "y = s*e"}}, {"change": {"s": 2, "a": 1}}):
        with pytest.warns(wb.WorkbenchWarning, match="keep their smoothed values"):
            np.testing.assert_allclose(wb.counterfactual(likelihood, **levers).variables["y"], [3, -6, 1.5])


def test_history_keeps_the_steady_state_that_the_likelihood_found():
    """x = a - 1 and x = a + 1 both solve it. From the guess 0.3, a = 0 leads to the second and a = 0.9 to the first."""
    model = wb.parse_model("""var x y; varexo e; parameters a; a = 0;
        model; (x - a)^2 = 1; y = 0.5*y(-1) + x*exp(e); end;
        initval; x = 0.3; y = 1; end; shocks; var e = 0.01; end; varobs y; estimated_params; a, 0, -1, 0.95; end;""")
    data = pd.DataFrame({"y": 3.8 + 0.2 * np.sin(np.arange(30.0))})
    fit = wb.fit(wb.Likelihood(model, data), starts=0, jobs=1)
    assert fit.smooth().variables["x"].iloc[0] == pytest.approx(1 + fit.estimates["a"])
    assert model.solve(fit.parameter_values).steady_state["x"] == pytest.approx(fit.estimates["a"] - 1)
    np.testing.assert_allclose(wb.counterfactual(fit).difference, 0, atol=1e-9)
