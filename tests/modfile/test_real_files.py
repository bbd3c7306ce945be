"""What files written for Dynare hold besides the model: each thing is read, listed, warned about or refused."""

import codecs
import warnings

import pandas as pd
import pytest

import workbench as wb

BASE = """var x (long_name='Größe');
varexo e u;
parameters rho a;
a = 2;
rho = 0.5;
model; x = rho*x(-1) + e + u; end;
shocks; var e; stderr 1; var u; stderr 1; end;
varobs x;
"""
DATA = pd.DataFrame({"x": [0.3, -0.2, 0.5, 0.1]})


def read(extra):
    """The model, and the warnings from loading it and making a likelihood."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = wb.parse_model(BASE + extra, name="m.mod")
        wb.Likelihood(model, DATA)
    return model, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (tmp_path / "m.mod").write_bytes(("% “quoted” – it's\n" + BASE + "\x1a").replace("\n", newline).encode(encoding))
    model = wb.load_model(tmp_path / "m.mod")
    assert (model.label("x"), model.file.equations[0].place.line) == ("Größe", 7)


def test_a_comment_in_any_code_page_changes_nothing(tmp_path):
    comment = "// 資本ストック 表示\n".encode("shift_jis") + "/* капитал */".encode("cp1251")
    (tmp_path / "m.mod").write_bytes(codecs.BOM_UTF8 + comment + BASE.encode())
    assert wb.load_model(tmp_path / "m.mod").parameters()["rho"] == 0.5


@pytest.mark.parametrize(
    ("extra", "note"),
    [
        ("close all\nclc", "line 9: skipped the MATLAB statement 'close all'"),
        ("steady(solve_algo=3); check;", "skipped the command check"),
        ("write_latex_definitions\nhistval; x(0) = 1; end;", "line 10: skipped the command histval"),
        ("disp('rho = 0.9; % //')", "disp"),
        ("v = [rho, a\n 1, 2]'; [m, n] = size(v); v(m, end) = 3;", "line 10: evaluated the MATLAB statement '[m, n]"),
        ("if rho > 1\n error('no')\nelse if a, b = 1; end\nend", "evaluated the MATLAB statement 'if rho > 1'"),
        ("if corr(a, a) > 1\n error('no')\nelse if a, b = 1; end\nend", "skipped the MATLAB statement 'error('no')'"),
        ("endval; x = 0; end;", "skipped endval, which repeats"),
        ("stoch_simul(dr_algo=0, order=1);", "skipped the command stoch_simul"),
        ("i = varlist_indices('x', M_.endo_names); -log(rho);", "evaluated the MATLAB statement '-log(rho)'"),
        ("if a < 1\nrho = 0.9;\nend", "evaluated the MATLAB statement 'if a < 1'"),
        ("options_.nograph = 1; options_.qz_criterium = 1 + 1e-6;", "qz_criterium"),
        ("rh0 = 0.9;", "'rh0' is not declared: read as a constant. Did you mean 'rho'?"),
        ("stoch_simul(order=1);\nmy_plots(oo_)\nforecast;", "line 10: skipped what follows stoch_simul: forecast, MAT"),
        ("stoch_simul(hp_filter=1600);", "order=2 (its default), hp_filter are not applied"),
        ("shocks; var e; periods 1:4, 6; values (a) -1; end;", "deterministic path of 'e'"),
        ("estimation(mh_replic=10, optim=('MaxIter', 200), filter_step_ahead=[1:4]) x;", "mh_replic, optim, filter_"),
    ],
)
def test_what_cannot_matter_is_skipped_and_listed(extra, note):
    model, warned = read(extra)
    assert model.parameters() == wb.parse_model(BASE).parameters()
    assert note in " ".join(map(str, model.file.notes))
    assert not warned


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("\nramsey_model;", "line 10: ramsey_model: optimal policy"),
        ("stoch_simul;\nvarexo_det g;", "line 10: varexo_det"),
        ("endval; x = 1; end;", "line 9: endval"),
        ("var(deflator=x) y;", "option 'deflator' of var"),
        ("load_params_and_steady_state('p.txt');", "not read from other files"),
        ("my_calibration", "'my_calibration' is neither defined.*could change the result"),
        ("load values", "there is no file values.mat"),
        ("b = solve_for(a);", "'solve_for' is neither"),
        ("eval('options_.lik_init = 2');", "changes Dynare's options_"),
        ("M_.Sigma_e = eye(2);", "changes Dynare's M_"),
        ("M_.Sigma_e(1, 1) = 2;", "changes Dynare's M_"),
        ("M_.params(3) = 0.9;", "M_.params has 3 values"),
        ("M_.params(1) = rand;", "rand is not run"),
        ("options_.lik_init = 2;", "sets an option"),
        ("options_.qz_criterium = 1.1;", "qz_criterium"),
        ("v = corr(1, 2);\nrho = v(1);", "line 10: .* has no value here: m.mod, line 9: 'corr' is neither"),
        ("b = 0.1;\nif rand > 1\nb = 0.2;\nend\nrho = b;", "line 13: 'b' has no value here"),
        ("b = 0.1;\nfor b = 1:rank(2)\nend\nrho = b;", "'b' has no value here"),
        ("b = 0.1;\nb += rank(1);\nrho = b;", "'b' has no value here"),
        ("b = [1 2];\nrho = b;", "has to be one real number"),
        ("rho = oo_.steady_state(1);", "field 'steady_state' is not known"),
        ("if rand > 1\nrho = 0.9;\nend", r"line 10: .*inside a MATLAB if or loop \(m.mod, line 9\)"),
        ("if rand > 1\nelse rho = 0.9;\nend", "could change the result"),
        ("f = @(x) set_param_value('rho', x);\nf(rank(1));", "could change the result"),
        ("save made a\nload made", "may have been written by the code above"),
        ("parameters b c; b = 2*c;\nrho = b;", "line 9: 'c' is used before it is given a value"),
        ("b = 1; rho = 0.9;", "Dynare would keep its earlier value"),
        ("b = 1\n  + 2;", "line 10: syntax error at '\\+'"),
        ("rho = besselj(a);", "'besselj' is not known"),
        ("error('pick a case')", "stops with the error 'pick a case'"),
        ("return\nrho = 0.9;", "'return' is not supported"),
        ("rho.prior(shape=beta, mean=0.5, stdev=0.1);", "estimated_params"),
        ("Sigma_e = [1 0; 0 1];", "Sigma_e"),
        ("stoch_simull;", "Did you mean 'stoch_simul'"),
        ("stoch_simul(partial_information);", "'partial_information'"),
        ("estimation(nobs=4,\n dsge_var=1);", "line 10: the option 'dsge_var'"),
        ("estimation(endogenous_prior=1);", "endogenous_prior takes no value"),
        ("estimation(presampel=2);", "Did you mean 'presample'"),
        ("estimation(order=2);", "order=2"),
        ("estimation(lik_init=4);", "lik_init=4"),
        ("estimation(nobs=[3:4]);", "one whole number"),
        ("estimation(kalman_algo=4);", "Add diffuse_filter"),
        ("estimated_params_init; rho, 0.1; end;", "not in an earlier estimated_params"),
        ("shocks; corr e, u = 0.5; end; shocks; var e = 4; end;", "Repeat the corr line"),
        ("shocks; var e = 1; var e = 2; end;", "given twice"),
        ("shocks(overwrite); var e, u = 0.1; end;", "each needs a variance"),
        ("steady_state_model; a = 2*a; x = 0; end;", "how often the block is run"),
        ("steady_state_model; a = 3; x = 0; end; steady; rho = a/10;", "value that steady_state_model gives it"),
        ("var y; model; [static] y = 0; end;", r"needs one \[dynamic\]"),
        ("var y; model; [mcp='y > 0'] y = x; end;", "occasionally binding"),
        ("parameters stderr_x; stderr_x = 0.1;", "'stderr_x' is the workbench's own name"),
        ("parameters stderr_e; stderr_e = 3; shocks; var e; stderr stderr_e/100; end;", "Rename it"),
        ("dynare_sensitivity(nobs=2);\nestimation;", "line 9: Dynare may carry the option nobs"),
        ("steady_state_model; [x, a] = solve(rho); end;", "There is no solve.m"),
        ("var y; model; y = diff(x(-1)); end;", "diff of a lag"),
        ("/* open", "line 9: this /\\* comment is never closed"),
        ("v = [1 2\nestimation;", "line 9: a bracket"),
    ],
)
def test_what_could_matter_is_refused_by_name_and_line(extra, message):
    with pytest.raises(wb.WorkbenchError, match=message) as caught:
        read(extra)
    assert str(caught.value).startswith("m.mod, line ")


@pytest.mark.parametrize(
    ("extra", "rho", "warning"),
    [
        ("rho = a/5; estimated_params; a, 1; end;", 0.4, "line 9: rho follows the estimated a. Dynare would"),
        ("b = a/2;\nshocks; var e; stderr b; end; estimated_params; a; end;", 0.5, "stderr_e follows the estimated a"),
        ("stoch_simul;\nrho = 0.9;\nstoch_simul;", 0.5, "line 10: this and any later changes are not applied"),
        ("estimation;\nestimation(nobs=2);", 0.5, "line 10: this and any later changes"),
        ("estimation(mode_file=old);", 0.5, "mode_file=old is not read"),
        ("save made\nestimation(datafile=made);", 0.5, "made is read as it is on disk"),
        ("verbatim;\nrho = 0.9;\nend;", 0.5, "does not reach the parameter"),
        ("eval('rho = 1');", 0.5, "write set_param_value('rho', rho)"),
        ("if rho < 1, error('no'), end", 0.5, "Dynare would end here"),
        ("%{\nrho = 0.9;\n%}", 0.9, "does not open a block comment"),
        ("simul(periods=9);", 0.5, "simul is not run"),
        ("estimated_params; a; end; estimated_params; rho; end;", 0.5, "Dynare 5 would keep this one alone"),
    ],
)
def test_differences_from_dynare_are_said(extra, rho, warning):
    model, warned = read(extra)
    assert model.parameters()["rho"] == rho
    assert warning in warned


@pytest.mark.parametrize(
    "extra",
    [
        "rho = a/4; estimated_params; rho; end;",
        "rho = a/4; estimated_params; a; rho; end;",
        "a = rho; estimated_params; rho; end;",
        "shocks; var e, u = 0.1; end; estimated_params; stderr e, 2; end;",
    ],
)
def test_no_warning_where_nothing_in_use_follows_an_estimated_parameter(extra):
    assert not read(extra)[1]


def test_a_standard_deviation_has_no_sign_and_may_be_a_parameter_of_its_own_name():
    model = wb.parse_model("""var x; varexo e u; parameters stderr_e; stderr_e = 3; model; x = e + u; end;
        shocks; var e = stderr_e^2; var u; stderr -2; end;""")
    assert model.solve().shock_factor.diagonal().tolist() == [3, 2]


def test_a_steady_state_that_the_search_picks_from_many_is_said():
    text = "var a y; varexo e; model; a = a(-1) + e; y = a^2; end; initval; a = 1; y = 4; end;"
    with pytest.warns(wb.WorkbenchWarning, match="many steady states, which differ in a, y"):
        wb.parse_model(text).solve()
    with warnings.catch_warnings(action="error"):
        assert wb.parse_model(text.replace("y = 4", "y = 1")).solve().steady_state == {"a": 1, "y": 1}
        wb.parse_model(text.replace("a^2", "2*a")).solve()


def test_declarations_and_estimated_parameters_count_after_a_simulation():
    model, _ = read("stoch_simul;\nestimated_params; rho; a; end;\nestimated_params_remove; a; end;")
    assert list(model.file.estimated) == ["rho"]


def test_a_python_steady_state_takes_the_place_of_a_matlab_file(tmp_path):
    (tmp_path / "m.mod").write_text(BASE, encoding="utf-8")
    (tmp_path / "m_steadystate.m").write_text("ys = 0;")
    with pytest.raises(wb.WorkbenchError, match=r"m_steadystate.m: it has to begin with 'function"):
        wb.load_model(tmp_path / "m.mod")
    assert wb.load_model(tmp_path / "m.mod", steady_state=lambda: {"x": 0}).solve().steady_state == {"x": 0}


def test_the_datafile_with_its_sheet_and_range(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        (DATA + 1).to_excel(book, sheet_name="old", index=False)
        DATA.to_excel(book, sheet_name="new data", index=False, startrow=2, startcol=1)
    command = "estimation(datafile=book, xls_sheet='new data', xls_range=B3:B6);"
    (tmp_path / "m.mod").write_text(BASE + command, encoding="utf-8")
    assert wb.model_data(wb.load_model(tmp_path / "m.mod"))["x"].tolist() == [0.3, -0.2, 0.5]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (" " * 4_000_000, "4,000,000 bytes"),
        ("clc;" * 50_000, "50,000 statements"),
        ("var " + " ".join(f"v{n}" for n in range(2000)) + ";", "2,000 names"),
        ("var y; model; y = x(-1000000000); end;", "at most 1,000 periods"),
        ("var y; model; y = x(-1000) + x(+1000) + y(-10); end;", "2,000 variables"),
        ("a = a + rho;" * 2000 + "parameters b; b = 1;" + "b = 1;" * 1000, "reassigned too often"),
    ],
    ids=range(6),
)
def test_limits(extra, message):
    with pytest.raises(wb.WorkbenchError, match=message):
        wb.parse_model(BASE + extra)


def test_deep_parentheses_need_no_deep_stack():
    model = wb.parse_model(f"{BASE}rho = {'(' * 5000}0.25{')' * 5000}; estimation(optim={'(' * 5000}1{')' * 5000});")
    assert model.parameters()["rho"] == 0.25


def test_labels_stay_text_in_a_report(cli, tmp_path):
    label = r"<script>alert(1)</script> $\frac{ =1+1"
    text = BASE.replace("Größe", label).replace("varexo e u", f"varexo e (long_name='{label}') u")
    (tmp_path / "m.mod").write_text(text)
    cli("irf", "m.mod", "--out", "run")
    assert "<script>alert" not in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
