"""irf_calibration, moment_calibration and heteroskedastic_shocks, as the reader describes them.

tests/likelihood/dynare_options has Dynare's output for the rules about several blocks.
"""

import math
import warnings

import pytest

import workbench as wb
from workbench.modfile.reader import read_model_file
from workbench.modfile.restrictions import read_restrictions
from workbench.modfile.source import Source

BASE = """var x y; varexo e u; parameters rho; rho = 0.5;
model(linear); x = rho*x(-1) + e; y = x + u; end;
shocks; var e; stderr 0.1; end; varobs x;
"""
INF = math.inf
FILTER = "estimation(heteroskedastic_filter);"


def read(extra=""):
    return read_model_file(Source("m.mod", BASE + extra))


def separate(text, extra=""):
    return read_restrictions(Source("r.mod", text), read(extra))


def sizes(file):
    return sorted((size.shock, size.first, size.last, size.value, size.is_scale) for size in file.shock_sizes)


@pytest.mark.parametrize(
    ("block", "line", "expected"),
    [
        ("irf", "x, e, +", ("response", "x", "e", (1,), 0, INF)),
        ("irf", "y(3), u, -", ("response", "y", "u", (3,), -INF, 0)),
        ("irf", "x(2:4), e, [-Inf, 2*rho + 1]", ("response", "x", "e", (2, 3, 4), -INF, 2)),
        ("moment", "x, x, [0.5, inf]", ("moment", "x", "x", (0,), 0.5, INF)),
        ("moment", "x, y(+2), -", ("moment", "x", "y", (2,), -INF, 0)),
        ("moment", "x, y(-1000), +", ("moment", "x", "y", (-1000,), 0, INF)),
        ("moment", "x, y(-(1:3)), +", ("moment", "x", "y", (-3, -2, -1), 0, INF)),
        ("moment", "x, y(+(1:2)), +", ("moment", "x", "y", (1, 2), 0, INF)),
        ("moment", "x, y(-(-1:2)), +", ("moment", "x", "y", (-2, -1, 0, 1), 0, INF)),
        ("moment", "x, y(-1:1), +", ("moment", "x", "y", (-1, 0, 1), 0, INF)),
        ("moment", "x, y((-1:+1)), +", ("moment", "x", "y", (-1, 0, 1), 0, INF)),
    ],
)
def test_every_form_of_line_reads_the_same_in_both_kinds_of_file(block, line, expected):
    text = f"{block}_calibration;\n{line.replace(', ', ' , /* why */ ')}; end;"
    for (found,), place in ((read(text).restrictions, "m.mod, line 5"), (separate(text), "r.mod, line 2")):
        assert (found.kind, found.variable, found.other, found.periods, found.lower, found.upper) == expected
        assert (found.text, str(found.place), found.relative) == (line, place, False)


def test_macros_write_lines():
    text = "moment_calibration;\n@#for k in -1:1\nx, y(@{k}), -;\n@#endfor\nend;"
    assert [line.periods for line in separate(text)] == [line.periods for line in read(text).restrictions]
    assert [(line.text, line.place.line) for line in separate(text)] == [(f"x, y({k}), -", 3) for k in (-1, 0, 1)]


@pytest.mark.parametrize(
    ("script", "count"),
    [("{}", 1), ("{} estimation;", 1), ("{} stoch_simul;", 1), ("stoch_simul; {}", 1), ("estimation; {}", 0)],
)
def test_a_block_counts_unless_it_is_below_estimation(script, count):
    assert len(read(script.format("irf_calibration; x, e, +; end;")).restrictions) == count


def test_bounds_keep_the_values_that_parameters_have_at_the_block():
    assert read("irf_calibration; x, e, [0, rho]; end; rho = 0.9; estimation;").restrictions[0].upper == 0.5


def test_a_second_block_replaces_the_first_only_in_a_model_file():
    text = "irf_calibration(relative_irf); x, e, +; end; moment_calibration; x, y, +; end;\n"
    text += "irf_calibration; y, u, -; end;"
    file = read(text)
    assert [(line.text, line.relative) for line in file.restrictions] == [("y, u, -", True), ("x, y, +", False)]
    with pytest.warns(wb.WorkbenchWarning, match=r"line 5: .* replaces the earlier one \(m.mod, line 4\)"):
        file.warn("estimation")
    assert [line.relative for line in separate(text)] == [True, False, False]


@pytest.mark.parametrize("script", ["{} estimation(relative_irf);", "stoch_simul(relative_irf); {} estimation;"])
def test_relative_irf_in_a_command_holds_for_the_block(script):
    file = read(script.format("irf_calibration; x, e, [1, 2]; end;"))
    assert file.restrictions[0].relative
    with pytest.warns(wb.WorkbenchWarning, match="holds for this block too"):
        file.warn("estimation")
    assert not read("irf_calibration; x, e, +; end; estimation; stoch_simul(relative_irf);").restrictions[0].relative


FAULTY_RESTRICTIONS = [
    ("irf_calibration;\nxx, e, +;", "'xx' is not a variable of the model. Did you mean 'x'"),
    ("irf_calibration;\nx, y, +;", "'y' is not a shock"),
    ("moment_calibration;\nx, e, +;", "'e' is not a variable"),
    ("irf_calibration;\nx, e, [1, 1];", "leave no room"),
    ("irf_calibration;\nx, e, [NaN, 1];", "not a number"),
    ("irf_calibration;\nx, e, [0, top];", "unknown name 'top'"),
    ("irf_calibration;\nx, e, [0 1];", "syntax error"),
    ("irf_calibration;\nx(0:2), e, +;", "the impact is period 1"),
    ("irf_calibration;\nx(1.5), e, +;", "whole number"),
    ("irf_calibration;\nx(1:1001), e, +;", "at most 1,000"),
    ("moment_calibration;\nx, y(-1001), +;", "at most 1,000"),
    ("moment_calibration;\nx, y(-1:-4), +;", "Write -4:-1"),
    ("\nmoment_calibration(relative_irf); x, y, +;", "'relative_irf' of moment_calibration is not supported"),
    ("\nirf_calibration;", "has no restrictions"),
]
FAULTY_SIZES = [
    ("var x; periods 1; values 2;", "'x' is not a shock"),
    ("var e; periods 1:2 4; scales 2;", "1 number for 2 periods"),
    ("var e; periods 0; scales 2;", "counted from 1"),
    ("var e; periods 3:1; scales 2;", "Write 1:3"),
    ("var e; periods 1; scales -2;", "at least 0, not -2"),
    ("var e; periods 1; values (1/0);", "must be finite"),
    ("var e; periods 1; values rho;", "syntax error"),
    ("var e; periods 1; values 2; var e; periods 2; values 3;", "values twice"),
    ("var e; periods 1:5; values 2; var e; periods 4:9; scales 3;", "both a value and a scale in period 4"),
]


@pytest.mark.parametrize(
    ("block", "message"),
    [*FAULTY_RESTRICTIONS, *((f"heteroskedastic_shocks;\n{line}", message) for line, message in FAULTY_SIZES)],
)
@pytest.mark.parametrize("script", ["{} end; " + FILTER, "stoch_simul; {} end;"])
def test_a_faulty_block_refuses_only_estimation(script, block, message):
    file = read(script.format(block))
    file.require_support("simulation")
    with pytest.raises(wb.WorkbenchError, match=f"^m.mod, line 5: (?!m.mod).*{message}"):
        file.require_support("estimation")


@pytest.mark.parametrize("before", ["", "stoch_simul;"])
def test_a_block_inside_a_matlab_condition_refuses_estimation(before):
    file = read(f"{before}\nif rand > 1\nirf_calibration; x, e, +; end;\nend\n")
    with pytest.raises(wb.WorkbenchError, match=r"line 6: .*inside a MATLAB if"):
        file.require_support("estimation")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((f"{block} end;", f"line 2: .*{message}") for block, message in FAULTY_RESTRICTIONS),
        ("// nothing", "has no restrictions"),
        ("irf_calibration; x, e, +; end;\nrho = 0.9;", "line 2: .*'rho' is neither"),
        ("shocks; var e; stderr 1; end;", "'shocks' is neither"),
        ("irf_calibraton; x, e, +; end;", "Did you mean 'irf_calibration'"),
        ("irf_calibration; x, e, +;", "has no 'end;'"),
    ],
)
def test_a_faulty_file_of_restrictions_is_an_error(text, message):
    with pytest.raises(wb.WorkbenchError, match=f"^r.mod.*{message}"):
        separate(text)


def test_a_bound_in_a_separate_file_cannot_use_what_the_steady_state_sets():
    with pytest.raises(wb.WorkbenchError, match="'rho' is set by steady_state_model"):
        separate("irf_calibration; x, e, [0, rho]; end;", "steady_state_model; rho = 0.2; x = 0; y = 0; end;")


def test_shock_sizes_are_rows_of_the_file():
    block = "heteroskedastic_shocks; var e; periods 2:3, 5 7; scales 0.5, 0 (4*rho); var e; periods 4; values +1; end;"
    file = read(block + "estimation(heteroskedastic_filter, first_obs=3);")
    assert sizes(file) == [("e", 2, 3, 0.5, True), ("e", 4, 4, 1, False), ("e", 5, 5, 0, True), ("e", 7, 7, 2, True)]
    with warnings.catch_warnings(action="error"):
        file.warn("estimation")


def test_the_later_size_wins_and_overwrite_drops_the_earlier_ones():
    blocks = "heteroskedastic_shocks; var e; periods 4:7; scales 3; end; heteroskedastic_shocks{}; {} end;" + FILTER
    line = "var e; periods 5; scales 2;"
    assert sizes(read(blocks.format("", line))) == [("e", 4, 4, 3, True), ("e", 5, 5, 2, True), ("e", 6, 7, 3, True)]
    assert sizes(read(blocks.format("(overwrite)", line))) == [("e", 5, 5, 2, True)]
    assert sizes(read(blocks.format("(overwrite)", ""))) == []


@pytest.mark.parametrize("script", ["{} estimation;", "stoch_simul; {}"])
def test_shock_sizes_need_the_option(script):
    file = read(script.format("heteroskedastic_shocks; var e; periods 2; scales 3; end;"))
    assert file.shock_sizes == ()
    with pytest.warns(wb.WorkbenchWarning, match="line 4: heteroskedastic_shocks is ignored.*heteroskedastic_filter"):
        file.warn("estimation")


def test_endogenous_prior_needs_a_stationary_start():
    assert read("estimation(endogenous_prior);").options.endogenous_prior
    assert not read("estimation;").options.endogenous_prior
    with pytest.raises(wb.WorkbenchError, match="line 4: endogenous_prior needs"):
        read("estimation(endogenous_prior, diffuse_filter);").require_support("estimation")
