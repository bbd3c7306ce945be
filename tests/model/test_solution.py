import math

import numpy as np
import pytest

import workbench as wb
from workbench.core.errors import IndeterminacyError, NoStableSolutionError

CLOSED_FORM = "steady_state_model; k = (alpha*beta)^(1/(1 - alpha)); c = k^alpha - k; end;"


def growth_steady_state(alpha, beta):
    k = (alpha * beta) ** (1 / (1 - alpha))
    return {"k": k, "c": k**alpha - k}


def responses(text, horizon=6):
    return wb.StateSpace.from_solution(wb.parse_model(text).solve()).impulse_responses(horizon, size=1)


@pytest.mark.parametrize(("extra", "function"), [("", None), (CLOSED_FORM, None), ("", growth_steady_state)])
def test_the_growth_model_has_its_exact_solution(model_text, extra, function):
    solution = wb.parse_model(model_text("growth") + extra, steady_state=function).solve({"alpha": 0.4})
    steady = growth_steady_state(0.4, 0.96)
    assert solution.steady_state == pytest.approx(steady | {"a": 0}, abs=1e-13)
    assert solution.transition[1] == pytest.approx([0, 0.4, 0.9 * steady["k"]])
    assert solution.impact[:, 0] == pytest.approx([steady["c"], steady["k"], 1])


def test_a_wrong_or_missing_steady_state_names_the_equation(model_text):
    with pytest.raises(wb.SteadyStateError, match=r"equation 2 \(line 9\) is off by"):
        wb.parse_model(model_text("growth") + CLOSED_FORM.replace("- k;", "- 2*k;")).solve()
    with pytest.raises(wb.SteadyStateError, match=r"(?s)numerical search failed.*equation 1"):
        wb.parse_model("var x; varexo e; model; x^2 + 1 = x(-1) + e; end;").solve()


def test_long_leads_and_lags():
    found = responses("""var a p m; varexo e; model;
        a = 0.5*a(-1) + e;  p = 0.9*p(+3) + a;  m = a(-3) + 2*e(-2) + e(+1); end;""")["e"]
    decay = 0.5 ** np.arange(6)
    assert found["p"].to_numpy() == pytest.approx(decay / (1 - 0.9 * 0.5**3))
    assert found["m"].to_numpy() == pytest.approx([0, 0, 2, 1, 0.5, 0.25])


def test_past_expectations_and_the_steady_state_operator():
    found = responses("""var a p g; varexo e; model;
        a = 1 + 0.5*a(-1) + e;  p = EXPECTATION(-2)(a(+1));  g = a/steady_state(a); end; initval; a = 1; end;""")["e"]
    assert found["p"].to_numpy() == pytest.approx([0, 0, 0.125, 0.0625, 0.03125, 0.015625])
    assert found["g"].to_numpy() == pytest.approx(found["a"].to_numpy() / 2)


def test_a_late_shock_acts_as_if_early_decisions_were_taken_a_period_ahead(model_text):
    text, curve = model_text("nk"), "pi = beta*pi(+1) + kappa*y + u;"
    timed = responses(text.replace(curve, f"[early='pi'] {curve}").replace("e_r;\npar", "e_r (timing='late');\npar"))
    ahead = responses(text.replace(curve, "pi = EXPECTATION(-1)(beta*pi(+1) + kappa*y + u);"))
    np.testing.assert_allclose(timed["e_r"], ahead["e_r"], atol=1e-12)
    np.testing.assert_allclose(timed["e_u"], responses(text)["e_u"], atol=1e-12)


def test_indeterminacy_and_explosion_are_told_apart(model_text):
    model = wb.parse_model(model_text("nk"))
    with pytest.raises(IndeterminacyError, match=r"(?s)2 forward-looking variables \(y, pi\) but 1 unstable root"):
        model.solve({"phi": 0.99})
    model.solve({"phi": 1.01})  # the Taylor principle
    with pytest.raises(NoStableSolutionError, match=r"(?s)3 unstable roots.*modulus 1.1\b.*loads on"):
        model.solve({"rho_g": 1.1})


def test_a_failed_rank_condition_and_dependent_equations_are_explained():
    with pytest.raises(NoStableSolutionError, match=r"(?s)rank condition.* in k"):
        wb.parse_model("var k p; varexo e; model; k = 2*k(-1) + e; p = 2*p(+1); end;").solve()
    with pytest.raises(IndeterminacyError, match=r"(?s)not independent.*equation \d.*equation \d"):
        wb.parse_model("var x y; varexo e; model; x + y = 0.5*x(-1) + e; 2*x + 2*y = x(-1) + 2*e; end;").solve()


def test_the_units_of_variables_do_not_matter(model_text):
    scaled = model_text("nk").replace("y = y(+1) -", "1e-9*y = 1e-9*y(+1) -").replace("kappa*y", "kappa*1e-9*y")
    expected = responses(model_text("nk"))["e_g"]["y"].to_numpy()
    assert responses(scaled)["e_g"]["y"].to_numpy() == pytest.approx(1e9 * expected, rel=1e-9)


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("exp(x)*log(x) + sqrt(x)/x^x", lambda x: math.exp(x) * math.log(x) + math.sqrt(x) / x**x),
        ("sin(x) + cos(x)*tan(x) + tanh(x)", lambda x: math.sin(x) + math.cos(x) * math.tan(x) + math.tanh(x)),
        ("asin(x) - acos(x)*atan(x)", lambda x: math.asin(x) - math.acos(x) * math.atan(x)),
        ("erf(x) + abs(-x)*max(x, 0.1) - min(x, 1)", lambda x: math.erf(x) + x * x - x),
        ("normcdf(norminv(x))*normpdf(x)", lambda x: x * math.exp(-x * x / 2) / math.sqrt(2 * math.pi)),
    ],
)
def test_functions_and_their_derivatives_in_both_paths(formula, function):
    model = wb.parse_model(f"""var x y; varexo e; parameters m; m = 0.3; model; x = m + e; y = {formula}; end;
        initval; x = 0.4; end; shocks; var e = 1; end; varobs y; estimated_params; m; end;""")
    solution = model.solve()
    slope = (function(0.3 + 1e-6) - function(0.3 - 1e-6)) / 2e-6
    assert (solution.steady_state["y"], solution.impact[1, 0]) == pytest.approx((function(0.3), slope))
    likelihood = wb.Likelihood(model, wb.StateSpace.from_solution(solution).simulate(5).observables)
    assert likelihood([0.35]) == pytest.approx(likelihood.contributions([0.35]).sum(), abs=1e-9)


def test_coefficients_that_underflow_are_an_invalid_point():
    model = wb.parse_model("var x y; varexo e; parameters a; a = 1e-320; model(linear); x = e; a*y = a*x; end;")
    with pytest.raises(wb.InvalidPointError):
        model.solve()
