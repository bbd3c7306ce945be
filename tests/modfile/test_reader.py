import pickle

import pytest

import workbench as wb


def parameter(expression):
    text = f"var x; varexo e; parameters p; p = {expression}; model; x = p*e; end;"
    return wb.parse_model(text).parameters()["p"]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("8/4/2", 1),
        ("1 - 2 - 3", -4),
        ("2*-3", -6),
        ("1d-1 + .2E1", 2.1),
        ("(3 > 2) + (3 != 3) + (2 >= 2)", 2),
        ("max(1, 2) + sign(-3) + log10(100) + cbrt(-8)", 1),
        ("normcdf(1.959963985)", 0.975),
        ("norminv(0.975, 1, 2)", 4.91992797),
    ],
)
def test_arithmetic(expression, value):
    assert parameter(expression) == pytest.approx(value)


def test_a_dependent_parameter_follows():
    model = wb.parse_model("var x; varexo e; parameters a rho; a = 1; rho = a/4; model; x = rho*x(-1) + e; end;")
    assert model.solve({"a": 2}).transition[0, 0] == pytest.approx(0.5)
    assert model.solve({"a": 2, "rho": 0.1}).transition[0, 0] == pytest.approx(0.1)


def test_a_reassigned_parameter_does_not_change_what_came_before():
    model = wb.parse_model("var x; varexo e; parameters a b; a = 1; b = 2*a; a = a + 5; model; x = a*b*e; end;")
    assert model.parameters() == {"a": 6, "b": 2, "stderr_e": 0}


def test_variances_and_covariances():
    factor = (
        wb.parse_model("""var x; varexo u v w; model; x = u + v + w; end;
        shocks; var u, v = 3; var u = 4; var v; stderr 3; var w = 1; corr w, v = -0.2; end;""")
        .solve()
        .shock_factor
    )
    assert (factor @ factor.T).ravel() == pytest.approx([4, 3, 0, 3, 9, -0.6, 0, -0.6, 1])


def test_a_very_long_equation_needs_no_deep_stack():
    terms = " + ".join(f"{n}e-8*x(-1)" for n in range(3000))
    model = pickle.loads(pickle.dumps(wb.parse_model(f"var x; varexo e; model; x = {terms} + e; end;")))
    assert model.solve().transition[0, 0] == pytest.approx(2999 * 1500e-8)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("kappa*y", "kapa*y", r"line 8: unknown name 'kapa'. Did you mean 'kappa'"),
        ("kappa*y", "kappa y", r"line 8: syntax error at 'y'"),
        ("kappa*y + u;", "kappa*y + u", r"line 9: syntax error.*';' missing"),
        ("kappa*y", "(kappa*y", r"line 8: syntax error.*parentheses"),
        ("kappa*y", "kappa*y*y", r"line 8: .*declared linear.*'y'"),
        ("kappa*y", "kappa*y(0.5)", r"line 8: .*whole number"),
        ("kappa*y", "__import__('os')", r"line 8: syntax error"),
        ("  u = rho_u*u(-1) + e_u;\n", "", r"line 7: .*4 equations for 5 variables"),
        ("var y pi r g u;", "var y pi r g u", r"line 3: a ';' is missing before 'varexo'"),
        ("var y pi r g u;", "var y pi r g u; varexo y;", r"line 2: 'y' is already declared"),
        ("varobs y pi r", "varobs y pie r", r"line 18: .*'pie'.*Did you mean 'pi'"),
        ("beta = 0.99;", "", r"line 4: the parameter 'beta' has no value"),
        ("beta = 0.99;", "beta = kappa;", r"line 5: 'kappa' is used before"),
        ("phi, 1.8, 0.5, 5", "phi, 1.8, 5, 0.5", r"line 21: the bounds of 'phi'"),
        ("shocks;", "shocks; var g; stderr 1;", r"line 13: 'g' has a measurement error"),
    ],
)
def test_errors_name_the_place_and_the_cause(model_text, old, new, message):
    with pytest.raises(wb.WorkbenchError, match=message):
        wb.parse_model(model_text("nk").replace(old, new), name="nk.mod").solve()
