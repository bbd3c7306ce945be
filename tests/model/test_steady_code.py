"""A steady state in MATLAB, against the same one in closed form."""

import shutil
import warnings

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import workbench as wb
from workbench.modfile.steady_code import SteadyCode

MODEL = """var y k; varexo e; parameters alpha cost rho scale;
alpha = 0.4; cost = 0.2; rho = 0.5;
model;
  y = scale*k(-1)^alpha*exp(e);
  k = rho*k(-1) + (1 - rho)*alpha*y/cost;
end;
shocks; var e; stderr 0.1; end;
varobs y;
estimated_params; alpha, 0.4, 0.1, 0.7; cost, 0.2, 0.05, 0.9; rho, 0.5, 0, 0.9; end;
"""
CLOSED = "steady_state_model; scale = {}; k = (alpha*scale/cost)^(1/(1 - alpha)); y = scale*k^alpha; end;"
NEW = """function [ys, params, check] = m_steadystate(ys, exo, M_, options_)
for n = 1:M_.param_nbr, eval([M_.param_names{n} ' = M_.params(n);']); end
check = 0; scale = 1 + cost;
BODY
ys = [scale*k^alpha; k]; params = [alpha; cost; rho; scale];
"""
OLD = """function [ys, check] = m_steadystate(ys, exo)
global M_
for n = 1:size(M_.param_names, 1)
  eval([deblank(M_.param_names(n, :)) ' = get_param_by_name(M_.param_names(n, :));']); end
check = 0; scale = 1 + cost;
BODY
ys = [scale*k^alpha; k]; M_.params(4) = scale;
"""
FORMULA = "k = (alpha*scale/cost)^(1/(1 - alpha));"
EXCESS = "@(k) alpha*scale*k^(alpha - 1) - cost"
TRACED = {
    "formula": FORMULA,
    "fsolve": f"[k, miss, flag] = fsolve({EXCESS}, 1); check = flag < 1 || abs(miss) > 1e-9;",
    "fzero": f"k = fzero({EXCESS}, 2);",
    "interval": f"k = fzero({EXCESS}, [1e-3 1e3]);",
    "system": "x = csolve(@(x) [x(1) - scale*x(2)^alpha; alpha*x(1)/x(2) - cost], [2; 4], [], 1e-6, 50); k = x(2);",
    "in turn": "p = fsolve(@(p) p*(1 - alpha) - 1, 1); k = fsolve(@(k) log(k) - p*log(alpha*scale/cost), p);",
    "nested": "k = fsolve(@(k) alpha*fsolve(@(y) log(y/scale) - alpha*log(k), 2)/k - cost, 4);",
    "matrix": "x = [1, -alpha; 1, -1] \\ log([scale; cost/alpha]); k = exp(x(2));",
    "special case": f"if alpha == 0.4, k = (0.4*scale/cost)^(1/0.6); else {FORMULA} end",
}
DATA = pd.DataFrame({"y": [2.1, 2.4, 2.2, 1.9, 2.3, 2.5]})
POINTS = np.array([[0.41, 0.22, 0.3], [0.3, 0.15, 0.6], [0.5, 0.35, 0.1]])


@pytest.fixture
def load(tmp_path):
    def loaded(body, template=NEW, more=""):
        (tmp_path / "m.mod").write_text(MODEL + more)
        (tmp_path / "m_steadystate.m").write_text(template.replace("BODY", body))
        return wb.load_model(tmp_path / "m.mod")

    return loaded


def closed(scale="1 + cost"):
    return wb.Likelihood(wb.parse_model(MODEL + CLOSED.format(scale)), DATA)


def assert_same(ours, theirs, points, tolerance):
    for point in points:
        (value, gradient), (expected, slopes) = ours.value_and_gradient(point), theirs.value_and_gradient(point)
        assert value == pytest.approx(expected, rel=1e-11)
        assert gradient == pytest.approx(slopes, rel=tolerance)


def assert_traced(model, monkeypatch):
    with warnings.catch_warnings(action="error"):
        likelihood = wb.Likelihood(model, DATA)
        assert likelihood(likelihood.start) == pytest.approx(closed()(likelihood.start), rel=1e-11)
    monkeypatch.delattr(SteadyCode, "_run")  # so nothing below is interpreted
    assert_same(likelihood, closed(), POINTS, 1e-10)


@pytest.mark.parametrize(
    ("body", "template"), [*((body, NEW) for body in TRACED.values()), (TRACED["fsolve"], OLD)], ids=[*TRACED, "old"]
)
def test_a_traced_file_has_the_closed_forms_value_and_gradient(load, monkeypatch, body, template):
    assert_traced(load(body, template), monkeypatch)


def test_functions_in_steady_state_model_are_traced_too(tmp_path, monkeypatch):
    block = (
        "steady_state_model; scale = 1 + cost; [k, notes] = stock(alpha, scale, cost); y = power(k, alpha)*scale; end;"
    )
    (tmp_path / "m.mod").write_text(MODEL + block)
    (tmp_path / "stock.m").write_text(
        f"function [k, notes] = stock(alpha, scale, cost)\nnotes = 'a'; {TRACED['fzero']}"
    )
    assert_traced(wb.load_model(tmp_path / "m.mod"), monkeypatch)


@pytest.mark.parametrize(
    "choice", ["if cost > 0.3, scale = 2*alpha; end", "scale = scale + (cost > 0.3)*(2*alpha - scale);"]
)
def test_a_branch_on_an_estimated_parameter_is_followed(load, choice):
    likelihood = wb.Likelihood(load(f"{choice} {TRACED['fsolve']}"), DATA)
    assert_same(likelihood, closed(), POINTS[:2], 1e-10)
    assert_same(likelihood, closed("2*alpha"), POINTS[2:], 1e-5)  # differenced
    assert likelihood(POINTS) == pytest.approx([*closed()(POINTS[:2]), closed("2*alpha")(POINTS[2])], rel=1e-11)


def test_a_branch_may_set_a_parameter_that_the_traced_one_leaves_alone(load):
    template = NEW.replace("scale = 1 + cost;", "if cost > 0.3, scale = 3; end")
    likelihood = wb.Likelihood(load(FORMULA, template, "scale = 2;"), DATA)
    assert likelihood(POINTS) == pytest.approx([*closed("2")(POINTS[:2]), closed("3")(POINTS[2])], rel=1e-11)


@pytest.mark.parametrize(
    "failure",
    [
        "if cost > 0.3, check = 1; return, end",
        "assert(cost < 0.3);",
        "scale = scale + 1e-99*sqrt(0.3 - cost);",
        "scale = scale + 1e-99*normpdf(0, 0, 0.3 - cost);",
        "x = fzero(@(x) x - cost, [0 0.3]);",
        "[x, ~, flag] = fsolve(@(x) x^2 + cost - 0.3, 1); check = flag < 1;",
    ],
)
def test_where_the_file_fails_there_is_no_likelihood(load, failure):
    likelihood = wb.Likelihood(load(f"{failure} {FORMULA}"), DATA)
    assert likelihood(POINTS) == pytest.approx([*closed()(POINTS[:2]), -np.inf], rel=1e-11)


def test_a_nan_at_the_files_own_values_or_at_the_start_is_only_a_point_without_a_likelihood(load, tmp_path):
    model = load(f"if cost > 0.3, scale = NaN; end; {FORMULA}", more="cost = 0.5;")
    expected = [*closed()(POINTS[:2]), -np.inf]
    assert wb.Likelihood(model, DATA)(POINTS) == pytest.approx(expected, rel=1e-11)
    with pytest.raises(wb.InvalidPointError, match="gives NaN for scale"):
        model.solve()
    (tmp_path / "m.mod").write_text(MODEL.replace("cost, 0.2,", "cost, 0.5,"))
    assert wb.Likelihood(wb.load_model(tmp_path / "m.mod"), DATA)(POINTS) == pytest.approx(expected, rel=1e-11)


def test_a_parameter_that_the_file_only_passes_on_still_needs_a_value(load):
    with pytest.raises(wb.WorkbenchError, match="'scale' has no value"):
        load(FORMULA, NEW.replace("scale = 1 + cost;", "")).solve()


def test_a_negative_standard_deviation_gives_no_likelihood(load):
    likelihood = wb.Likelihood(load(f"{FORMULA} k = k + 1e-99*normpdf(0, 0, 0.3 - cost);"), DATA)
    assert likelihood(POINTS) == pytest.approx([*closed()(POINTS[:2]), -np.inf], rel=1e-11)


def test_the_compiled_search_ends_at_the_root_that_the_file_finds(load):
    """Its guess is on one side of the vertex at the start values, and on the other where cost is above 0.3."""
    likelihood = wb.Likelihood(load(f"scale = fsolve(@(s) (s - 1 - cost)^2 - 0.04, 1.3); {FORMULA}"), DATA)
    expected = [*closed("1.2 + cost")(POINTS[:2]), closed("0.8 + cost")(POINTS[2])]
    assert likelihood(POINTS) == pytest.approx(expected, rel=1e-11)


def test_a_guess_that_moves_chooses_among_roots_that_do_not(load):
    likelihood = wb.Likelihood(load(f"scale = fsolve(@(s) (s - 1)*(s - 2), 1.2 + cost); {FORMULA}"), DATA)
    assert likelihood(POINTS) == pytest.approx([*closed("1")(POINTS[:2]), closed("2")(POINTS[2])], rel=1e-11)


def test_another_root_than_the_files_is_said(load):
    """At the second point the guess is near a turn of the sine, from which Newton's method overshoots."""
    likelihood = wb.Likelihood(load(f"scale = fzero(@(s) sin(9*s - 20*cost), 1.5); {FORMULA}"), DATA)
    with warnings.catch_warnings(action="error"):
        likelihood.smooth([0.4, 0.21, 0.5])
    with pytest.warns(wb.WorkbenchWarning, match="m_steadystate.m has several roots"):
        likelihood.smooth([0.4, 0.132, 0.5])


def test_initval_comes_before_the_parameters_that_the_file_sets(load):
    model = load(FORMULA, more="scale = 1; initval; e = log(scale); end;")
    assert model.steady_point()["e"] == 0
    assert_same(wb.Likelihood(model, DATA), closed(), POINTS, 1e-10)


def test_a_block_that_calls_functions_is_not_dropped_for_a_python_function():
    with pytest.raises(wb.WorkbenchError, match="cannot also have a steady-state function"):
        wb.parse_model(MODEL + CLOSED.format("power(cost, 2)"), steady_state=lambda: {})


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (f"scale = gamma(2 + cost)/gamma(1 + cost); {FORMULA}", r"gamma has no formula \(m_steadystate.m, line 4\)"),
        (f"scale = abs(sqrt(-scale^2)); {FORMULA}", "complex numbers"),
        ("k = fsolve(@(k) [1; 2]*(alpha*scale*k^(alpha - 1) - cost), 4);", "not as many equations"),
    ],
)
def test_what_cannot_be_traced_is_interpreted_and_said(load, body, reason):
    with pytest.warns(wb.WorkbenchWarning, match=f"m_steadystate.m is interpreted at every point.*{reason}"):
        assert_same(wb.Likelihood(load(body), DATA), closed(), POINTS[:2], 1e-5)


@pytest.mark.parametrize(
    ("body", "more", "message"),
    [
        ("k = fmincon(1);", "", "m_steadystate.m, line 4: 'fmincon' is neither"),
        ("k = [1 2", "", "m_steadystate.m, line 5: expected"),
        ("k = 1;", "", "values from m_steadystate.m do not solve the model"),
        ("k = rand;", "", r"rand is not run \(m_steadystate.m, line 4\)"),
        (f"cost = cost/2; {FORMULA}", "", "another value when it is run again"),
        (f"rho = cost; {FORMULA}", "", "'rho' is computed with the steady state"),
        (f"rho = 0.5; {FORMULA}", "", "'rho' is computed with the steady state"),  # its start value
        (f"global M_; M_.Sigma_e = 4; {FORMULA}", "", "changes Dynare's M_.Sigma_e"),
        (f"global oo_; oo_.exo_steady_state = 1; {FORMULA}", "", "changes Dynare's oo_.exo_steady_state"),
        (f"global options_; options_.loglinear = 1; {FORMULA}", "", "changes Dynare's options_.loglinear"),
        (f"global estim_params_; if isempty(estim_params_), end; {FORMULA}", "", "estim_params_ is not known"),
        (FORMULA, "scale = 1;\nif 1\nsteady;\nv = M_.params(4);\nend\nrho = v/4;", "has the value that m_steady"),
        (FORMULA, "for n = 1:2\nscale = 1;\nsteady;\nend\nrho = scale/4;", "has the value that m_steady"),
        (FORMULA, "for n = 1:999\nsteady;\nend", "line 11: m_steadystate.m is run over the limit"),
        (FORMULA, "scale = 1; steady; rho = scale/4;", "has the value that m_steadystate.m gives it"),
        (FORMULA, "scale = 1; steady;\nv = M_.params(4);\nrho = v/4;", "has the value that m_steadystate.m gives it"),
    ],
)
def test_faults_are_named(load, body, more, message):
    with pytest.raises(wb.WorkbenchError, match=message):
        model = load(body, more=more)
        model.solve()
        wb.Likelihood(model, DATA)(POINTS)


@pytest.mark.parametrize(
    "memory",
    [
        "if isnan(scale), scale = 1 + cost; end",
        "global kept; if isempty(kept), kept = 1 + cost; end; scale = kept;",
        "global kept; if isempty(kept), kept = {1 + cost}; end; scale = kept{1};",
        "global kept; if isempty(kept), kept.a.b = 1 + cost; end; scale = kept.a.b;",
    ],
)
def test_a_file_that_remembers_its_first_point_is_solved_but_not_estimated(load, memory):
    model = load(FORMULA, NEW.replace("scale = 1 + cost;", memory))
    assert model.solve().parameters["scale"] == pytest.approx(1.2)
    with pytest.raises(wb.WorkbenchError, match="'scale' another value after it has run at other parameters"):
        wb.Likelihood(model, DATA)


def test_a_cell_array_stays_in_a_global_and_a_function_there_is_not_forgotten(load):
    """Dynare 5.3 has 1.5 for the first."""
    kept = NEW.replace("scale = 1 + cost;", "global g; if isempty(g), g = {0, 1 + cost; 0, 0}; end; scale = g{1, 2};")
    model = load(FORMULA, kept, "cost = 0.5; steady; cost = 0.2;")
    assert_same(wb.Likelihood(model, DATA), closed("1.5"), POINTS, 1e-10)
    kept = NEW.replace("scale = 1 + cost;", "global g; if isempty(g), g = @() 1 + cost; end; scale = g();")
    model = load(FORMULA, kept)
    assert model.solve().parameters["scale"] == pytest.approx(1.2)
    with pytest.raises(wb.WorkbenchError, match="what it leaves for the next point"):
        wb.Likelihood(model, DATA)


def test_a_search_may_start_from_its_last_result(load):
    search = "if isnan(scale), scale = 1; end; scale = fsolve(@(s) log(s/(1 + cost)), scale);"
    with warnings.catch_warnings(action="error"):
        model = load(FORMULA, NEW.replace("scale = 1 + cost;", search), "cost = 0.3; steady; cost = 0.2;")
    assert_same(wb.Likelihood(model, DATA), closed(), POINTS, 1e-10)


def test_a_value_left_by_an_earlier_command_is_said_and_stays(load):
    with pytest.warns(wb.WorkbenchWarning, match="line 11: 'scale' keeps the value that m_steadystate.m gives it"):
        template = NEW.replace("scale = 1 + cost;", "if isnan(scale), scale = 1 + cost; end")
        model = load(FORMULA, template, "cost = 0.5;\nsteady;\ncost = 0.2;")
    assert_same(wb.Likelihood(model, DATA), closed("1.5"), POINTS, 1e-10)


@pytest.mark.parametrize(
    ("template", "commands", "scale"),
    [
        (NEW, "check;", 2),
        (NEW, "steady; check;", 1.2),
        (NEW, "check; steady;", 1.2),
        (NEW, "steady; cost = 0.4; check;", 1.2),
        (NEW, "steady; initval; e = 0.1; end;", 1.2),
        (OLD, "check;", 1.2),
    ],
    ids=range(6),
)
def test_what_earlier_commands_leave_is_what_dynare_keeps(load, template, commands, scale):
    """The numbers are Dynare 5.3's, but for the old form, which sets the global itself."""
    template = template.replace("scale = 1 + cost;", "if rho == 0.5, scale = (1 + cost)*exp(-exo); end")
    body = "k = (alpha*scale*exp(exo)/cost)^(1/(1 - alpha));"
    with warnings.catch_warnings(action="ignore"):
        model = load(body, template.replace("[scale*", "[exp(exo)*scale*"), f"scale = 2; {commands} rho = 0.6;")
    assert model.solve().parameters["scale"] == pytest.approx(scale)


def test_a_block_comes_before_a_file(load):
    with pytest.warns(wb.WorkbenchWarning, match="line 1: this file is not used"):
        assert load(FORMULA, more=CLOSED.format(7)).solve().parameters["scale"] == 7


def test_globals_of_the_model_file_reach_it(load):
    model = load(f"global extra; scale = extra.size; {FORMULA}", more="global extra\nextra.size = 3;")
    assert model.solve().parameters["scale"] == 3


def test_a_run_and_a_worker_need_none_of_the_files(load, tmp_path):
    (tmp_path / "rarely.m").write_text("function scale = rarely(alpha)\nscale = 2*alpha;")
    body = f"if cost > 0.3, scale = rarely(alpha); end {TRACED['fsolve']}"
    likelihood = wb.Likelihood(load(body), DATA, fixed={"rho": 0.5})
    saved = wb.save_run(wb.fit(likelihood, starts=0, jobs=1), tmp_path / "run")
    (tmp_path / "rarely.m").write_text("function scale = rarely(alpha)\nscale = 3*alpha;")
    assert wb.Likelihood(load(body), DATA, fixed={"rho": 0.5}).fingerprint() != likelihood.fingerprint()
    for path in tmp_path.glob("*.m*"):
        path.unlink()
    reopened = wb.load_run(shutil.move(saved, tmp_path / "moved")).likelihood
    for copy in (reopened, cloudpickle.loads(cloudpickle.dumps(likelihood))):
        assert copy(POINTS[:, :2]).tolist() == likelihood(POINTS[:, :2]).tolist()
        assert copy.fingerprint() == likelihood.fingerprint()
    assert np.isfinite(likelihood(POINTS[:, :2])).all()
    next((tmp_path / "moved" / "stored").glob("*rarely.m")).write_text("changed")
    with pytest.raises(wb.WorkbenchError, match=r"rarely.m has been changed since the run"):
        wb.load_run(tmp_path / "moved")


def test_from_says_that_the_steady_state_file_has_changed(load, cli):
    load(FORMULA)
    cli("irf", "m.mod", "--out", "run")
    assert "warning" not in cli("check", "m.mod", "--from", "run").stderr
    load(f"scale = 2; {FORMULA}")
    assert "are not those that run was run on" in cli("check", "m.mod", "--from", "run").stderr
