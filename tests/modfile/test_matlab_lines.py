"""MATLAB within a model file. dynare/matlab_values.mod compares more of it with Dynare."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import stats

import workbench as wb
from workbench.model.edits import edited

BASE = """var x; varexo e; parameters rho a b;
a = 2;
b = 3;
rho = 0.5;
model; x = rho*x(-1) + e; end;
shocks; var e; stderr 1; end;
varobs x;
"""
DATA = pd.DataFrame({"x": [0.3, -0.2, 0.5, 0.1]})


def parse(extra):
    return wb.parse_model(BASE + extra, name="m.mod")


@pytest.mark.parametrize(
    ("extra", "formula"),
    [
        ("v = mean([a, b]);\nrho = 1/v;", lambda a: 2 / (a + 3)),
        ("rho = mean([1/a, 0]);", lambda a: 0.5 / a),
        ("v = inv([a 1; 1 b])*[1; 0];\nrho = v(1);", lambda a: 3 / (3 * a - 1)),
        ("s.v = 1/a;\nrho = s.v;", lambda a: 1 / a),
        ("M_.params(1) = 1/M_.params(2);", lambda a: 1 / a),
        ("v = 1;\nfor i = 1:3, v = v/a; end\nset_param_value('rho', v);", lambda a: a**-3),
        ("v = a*b;\nb = 7;\nrho = 1/v;", lambda a: 1 / (3 * a)),
        ("b = a + 1;\nv = b;\nb = 0;\nrho = 1/v;", lambda a: 1 / (a + 1)),
        ("b = 1/a;\nM_.params([1 3]) = M_.params([3 1]);", lambda a: 1 / a),
        ("set_param_value('b', 2*a);\nset_param_value('rho', 1/b);", lambda a: 0.5 / a),
        ("M_.params(3) = 9;\nset_param_value('rho', 1/(a*b));", lambda a: 1 / (3 * a)),
        ("v = [1 1/a];\nrho = v(1)\n  *v(2);", lambda a: 1 / a),
        ("rho = logncdf(a, 1, 1);", lambda a: stats.norm.cdf(math.log(a) - 1)),
    ],
)
def test_what_matlab_computes_follows_the_parameters(extra, formula):
    model = parse(extra)
    for a in (2, 5):
        assert model.with_values({"a": a}).parameters()["rho"] == pytest.approx(formula(a), rel=1e-14)


@pytest.mark.parametrize(
    "extra",
    [
        "if a > 1\nrho = 0.25;\nend",
        "if a < 1\nrho = 0.9;\nend\nrho = rho/2;",
        "v = 0.25;\nif a < 1, v = 0.9; end\nrho = v;",
        "b = a;\nv = floor(b)/8;\nrho = v;",
        "v = fzero(@(r) r*a - 0.5, 1);\nrho = v;",
        "v = fsolve(@(r) (r - 0.25)*(r - 0.75), a/10);\nrho = v;",
        "rho = 0.25;\ninitval; x = a; end;\nendval; x = 2; end;",
        "for i = 1:a\nset_param_value('rho', 0.5/i);\nend",
    ],
)
def test_a_branch_or_a_root_is_not_frozen_in_silence(extra):
    model = parse(f"{extra}\nestimated_params; a; end;")
    assert model.parameters()["rho"] == pytest.approx(0.25)
    with pytest.warns(wb.WorkbenchWarning, match=r"m.mod, line \d+: a branch.* uses a\. .* evaluated once"):
        wb.Likelihood(model, DATA)([3.0])
    with pytest.warns(wb.WorkbenchWarning, match="evaluated once"):
        model.with_values({"a": 0.5})


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("v = 0.1;\nv++;\nrho = v;", "'v' has no value here"),
        ("v = 0.1;\n++v;\nrho = v;", "'v' has no value here"),
        ("v = [0.1 0.2];\n--v(2);\nrho = v(2);", "has no value here"),
        ("s.f = @(r) set_param_value('rho', r);\ns.f(rand);", "could change the result"),
        ("parameters c;\nv = 1;\nb = 2*c;\nv = b;\nrho = v/6;", "'rho' has no value"),
    ],
)
def test_an_earlier_value_does_not_stand_in_for_one_that_is_not_known(extra, message):
    with pytest.raises(wb.WorkbenchError, match=message):
        parse(extra).solve()


def test_clearing_before_anything_is_set_is_harmless():
    assert wb.parse_model(f"clear global\nclearvars -except v\n{BASE}").parameters()["rho"] == 0.5


def test_code_that_only_looks_at_a_parameter_freezes_nothing():
    with warnings.catch_warnings(action="error"):
        parse("if a > 9, disp('large'); end\nv = b/6;\nrho = v;").with_values({"a": 10, "b": 1})


@pytest.mark.parametrize(
    ("extra", "rho", "nobs"),
    [
        ("go = 1;\nif go == 1;\nestimation(nobs=2);\nend;\nrho = 0.9;", 0.5, 2),
        ("if a == 1\nestimation(nobs=2);\nelse\nrho = 0.7;\nestimation(nobs=3);\nend", 0.7, 3),
        ("if 0\nestimation(nobs=2);\nend\nstoch_simul;\nrho = 0.9;", 0.5, None),
        ("for v = [0.1 0.2]\nset_param_value('rho', v);\nstoch_simul;\nend", 0.1, None),
        ("for v = 1:3\nif v == 3\nstoch_simul;\nend\nrho = v/10;\nend", 0.2, None),
    ],
)
@pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")
def test_the_main_command_is_the_first_that_is_reached(extra, rho, nobs):
    model = parse(extra)
    assert (model.parameters()["rho"], model.file.options.nobs) == (rho, nobs)


def test_an_estimation_that_is_switched_off_is_said():
    skipped = "if 0\nestimated_params; rho; end;\nestimation(presample=2);\nend\n"
    with pytest.warns(wb.WorkbenchWarning, match=r"line 11: .* Its settings are used anyway"):
        likelihood = wb.Likelihood(parse(f"stoch_simul;\n{skipped}"), DATA)
    assert likelihood([0.2]) == pytest.approx(stats.norm.logpdf([0.5 + 0.04, 0.1 - 0.1]).sum())
    with pytest.warns(wb.WorkbenchWarning, match=r"line 10: .* neither its options nor"):
        assert not wb.Likelihood(parse(f"{skipped}stoch_simul;"), DATA).names


def test_files_beside_the_model_or_on_its_include_path(tmp_path):
    (tmp_path / "model").mkdir()
    scipy.io.savemat(tmp_path / "model" / "stored.mat", {"rho": 0.25, "extras": [7.0, 8]})
    (tmp_path / "halved.m").write_text("function y = halved(x)\ny = x/2;\nif x > 100, y = missing; end")
    text = BASE + "load stored\nset_param_value('rho', rho);\nb = halved(extras(2));\n"
    (tmp_path / "model" / "m.mod").write_text('@#includepath ".."\n' + text)
    values = wb.load_model(tmp_path / "model" / "m.mod").parameters()
    assert (values["rho"], values["b"]) == (0.25, 4)
    (tmp_path / "model" / "m.mod").write_text('@#includepath ".."\n' + text + "b = halved(200);")
    with pytest.raises(wb.WorkbenchError, match=r"^m.mod, line 12: halved.m, line 3: 'missing' is neither"):
        wb.load_model(tmp_path / "model" / "m.mod")
    (tmp_path / "model" / "m.mod").write_text(text)
    with pytest.raises(wb.WorkbenchError, match=r"line 10: .*'halved' is neither"):
        wb.load_model(tmp_path / "model" / "m.mod")


def test_an_external_function_is_differentiated_exactly_unless_it_branches(tmp_path):
    text = BASE + "external_function(name=cost, nargs=2); var y; model; y = cost(x(-1) + 1, b); end;"
    (tmp_path / "m.mod").write_text(text)
    (tmp_path / "cost.m").write_text("function y = cost(x, power)\ny = x^power;")
    assert wb.load_model(tmp_path / "m.mod").solve().transition[1, 0] == pytest.approx(3, rel=1e-14)
    (tmp_path / "cost.m").write_text("function y = cost(x, power)\ny = 0;\nif x > 0, y = x^power; end")
    with pytest.raises(wb.WorkbenchError, match="line 8: cost branches"):
        wb.load_model(tmp_path / "m.mod")


def test_an_external_functions_global_may_not_change(tmp_path):
    text = BASE + "global g\ng = a;\nexternal_function(name=cost); var y; model; y = cost(x); end;\n"
    (tmp_path / "cost.m").write_text("function y = cost(x)\nglobal g\ny = g*x;")
    (tmp_path / "m.mod").write_text(text + "b = 1;")
    assert wb.load_model(tmp_path / "m.mod").solve().impact[1, 0] == pytest.approx(2)
    for change in ("g = 5;", "a = 5;"):
        (tmp_path / "m.mod").write_text(text + change)
        with pytest.raises(wb.WorkbenchError, match="line 10: cost uses a global variable that changes"):
            wb.load_model(tmp_path / "m.mod")


def test_the_old_macro_range_is_read_only_where_the_new_meaning_fails():
    lags = "@#define lags = [1:3]\n{}var y; model; y = x\n@#for j in lags\n{}\n@#endfor\n; end;"
    old = wb.parse_model(lags.format(BASE, "+ x(-@{j})"))
    assert wb.StateSpace.from_solution(old.solve()).impulse_responses(3)["e"]["y"].tolist() == pytest.approx(
        [1, 1.5, 1.75]
    )
    assert "[1:n] is read as the range" in str(old.file.notes[0])
    assert wb.parse_model(lags.format(BASE, "+ x")).solve().impact[1, 0] == pytest.approx(2)


def test_a_logged_variable_has_the_same_first_order_solution():
    text = "var{} y; model; y = 2*exp(x); end; initval; y = 2; end;"
    np.testing.assert_equal(vars(parse(text.format("(log)")).solve()), vars(parse(text.format("")).solve()))
    with pytest.raises(wb.WorkbenchError, match=r"var\(log\) is not supported with"):
        wb.Likelihood(parse(text.format("(log)") + "estimation(lik_init=2);"), DATA)


def test_a_logged_variable_has_the_likelihood_of_the_model_in_its_log():
    """Which has no steady state where the level would be negative."""
    logged = parse("var(log) y; model; y = a*exp(x) + y(-1)/4; end; initval; y = 2; end; estimated_params; a; end;")
    written = parse("var ly; model; exp(ly) = a*exp(x) + exp(ly(-1))/4; end; estimated_params; a; end;")
    points = [[1.5], [-1.0]]
    assert wb.Likelihood(logged, DATA)(points) == pytest.approx(wb.Likelihood(written, DATA)(points))
    assert logged.solve().impact[1, 0] == pytest.approx(written.solve().impact[1, 0] * 8 / 3)


def test_logs_that_are_negative_at_the_guesses_may_be_positive_elsewhere():
    model = parse("var y; model; y = log(x + a - 3) - log(a - 3); end;")
    assert [model.solve({"a": a}).impact[1, 0] for a in (2, 5)] == pytest.approx([-1, 0.5])


def test_a_new_equation_moves_a_steady_state_that_had_no_need_of_nocheck():
    text = "var y z; model; y = a + x; z = y^2; end; steady_state_model; x = 0; y = a; z = a^2; end; steady(nocheck);"
    assert edited(parse(text), {2: "y = 3 + x"}, []).solve().impact[2, 0] == pytest.approx(6)


def test_logs_of_negative_numbers_have_to_cancel():
    text = "var y; model; y = log(x - 1) {} log(1 - a); end;"
    assert parse(text.format("-")).solve().impact[1, 0] == pytest.approx(-1)
    with pytest.raises(wb.WorkbenchError, match="cannot be evaluated"):
        parse(text.format("+")).solve()


def test_a_drift_that_nocheck_drops_is_said():
    text = "var y; model; y = y(-1) + a; end; steady_state_model; x = 0; y = 0; end; steady{};"
    with pytest.warns(wb.WorkbenchWarning, match="nocheck accepts .* equation 2 .*observation_trends"):
        parse(text.format("(nocheck)")).solve()
    with pytest.raises(wb.WorkbenchError, match="do not solve the model"):
        parse(text.format("")).solve()
