"""shock_groups and conditional forecasts, as the reader describes them.

tests/analysis/dynare has Dynare's output for the rules about periods and the order of shocks.
"""

import warnings

import pandas as pd
import pytest

import workbench as wb
from workbench.model.edits import edited
from workbench.modfile.description import Place, Scenario
from workbench.modfile.reader import read_model_file
from workbench.modfile.source import Source

BASE = """var y x; varexo e u w; parameters rho; rho = 0.5; level = 3;
model(linear); x = rho*x(-1) + e; y = x + u + w; end;
shocks; var e; stderr 0.1; end; varobs x; estimated_params; rho, 0.4; end;
"""
GROUPS = "shock_groups; supply = e; 'the rest' = w, u; end;"
PATHS = "conditional_forecast_paths; var x; periods 1:2; values 1; end;"
FORECAST = "conditional_forecast(parameter_set=calibration, controlled_varexo=(e));"
SCRIPTS = ["{}", "{} estimation;", "estimation; {}", "stoch_simul; {}", "stoch_simul; {} estimation;"]
DATA = pd.DataFrame({"x": [0.3, -0.2, 0.5, 0.1]})


def read(extra=""):
    return read_model_file(Source("m.mod", BASE + extra))


def notes(file, kind):
    return [str(note) for note in file.notes if note.kind == kind]


def paths(lines):
    return f"conditional_forecast_paths;\n{lines} end; {FORECAST}"


def forecast(options):
    return f"{PATHS}\nconditional_forecast({options});"


def test_a_file_without_the_blocks_has_neither():
    assert (read().shock_groups, read().scenario) == ({}, None)


@pytest.mark.parametrize("script", SCRIPTS)
def test_the_blocks_are_read_wherever_they_stand(script):
    file = read(script.format(GROUPS + PATHS + FORECAST))
    assert file.shock_groups == {"default": {"supply": ("e",), "the rest": ("w", "u")}}
    assert file.scenario == Scenario({"x": {1: 1, 2: 1}}, ("e",), None, Place("m.mod", 4))
    assert not [note for note in file.notes if "shock_groups" in note.text or "conditional_forecast" in note.text]


def test_groups_keep_the_order_of_the_file():
    file = read("shock_groups(name=b); z = w u; 'end; 50%' = e; end; SHOCK_GROUPS(name=a); endowment = e; END;")
    assert [(name, list(groups.items())) for name, groups in file.shock_groups.items()] == [
        ("b", [("z", ("w", "u")), ("end; 50%", ("e",))]),
        ("a", [("endowment", ("e",))]),
    ]


@pytest.mark.parametrize(
    "text", ["shock_groups; a = e;\na = u; end;", "shock_groups; b = e; end;\nshock_groups; a = u; end;"]
)
def test_a_repeated_label_or_block_replaces_the_earlier_one(text):
    file = read(text)
    assert file.shock_groups == {"default": {"a": ("u",)}}
    with pytest.warns(wb.WorkbenchWarning, match="line 5: this .* replaces the earlier"):
        file.warn("groups")


def test_paths_may_have_gaps_formulas_and_overlaps():
    file = read("stoch_simul;" + paths("var x; periods 6, 1:3 2; values -1, (level*rho) 2e-1;"))
    assert list(file.scenario.paths["x"].items()) == [(1, 1.5), (2, 0.2), (3, 1.5), (6, -1)]
    assert not notes(file, "scenario")


def test_shocks_are_paired_with_variables_in_the_order_of_declaration():
    scenario = read("""
        conditional_forecast_paths; var x; periods 1; values 1; var y; periods 2; values 2; end;
        conditional_forecast(controlled_varexo=(u e), periods=8, replic=10, conf_sig=0.9);
    """).scenario
    assert list(zip(scenario.paths, scenario.controlled, strict=True)) == [("x", "e"), ("y", "u")]
    assert scenario.periods == 8


@pytest.mark.parametrize(
    ("text", "value", "message"),
    [
        (f"{PATHS}{FORECAST}\n{FORECAST}", 1, "this conditional_forecast is not applied"),
        (f"{PATHS}{FORECAST}\n{paths('var faulty;')}", 1, "this conditional_forecast_paths is not applied"),
        (f"{PATHS}\n{paths('var x; periods 1; values 2;')}", 2, "this block replaces the paths before it"),
        (forecast("controlled_varexo=(e), parameter_set=posterior_mean"), 1, "parameter_set=posterior_mean is not"),
        (paths("var x; periods 1; values (rho);"), 0.5, "these values take rho from the file's calibration"),
        (f"\n{PATHS}", None, "these paths are not applied"),
    ],
)
def test_what_is_not_applied_gives_a_warning(text, value, message):
    file = read(f"estimation; {text}")
    assert (file.scenario and file.scenario.paths["x"][1]) == value
    with pytest.warns(wb.WorkbenchWarning) as given:
        file.warn("scenario")
    assert f"m.mod, line 5: {message}" in str(given[0].message)


FAULTS = [
    ("groups", "shock_groups;\na = ee; end;", "'ee' is not a shock"),
    ("groups", "shock_groups;\na = ; end;", "syntax error"),
    ("groups", "shock_groups;\n'' = e; end;", "a group needs a label"),
    ("groups", "\nshock_groups; end;", "shock_groups has no group"),
    ("groups", "\nshock_groups; a = e; b = u e; end;", "'e' is in both 'a' and 'b'"),
    ("groups", "\nshock_groups; a = e e; end;", "'e' is twice in 'a'"),
    ("groups", "\nshock_groups(name); a = e; end;", "write name=NAME"),
    ("groups", "\nshock_groups(nam=a); a = e; end;", "the option 'nam'"),
    ("groups", f"if rand\n{GROUPS}\nend\n", "shock_groups is inside a MATLAB if"),
    ("scenario", paths("var e; periods 1; values 1;"), "'e' is not a variable"),
    ("scenario", paths("var x; periods 1 2; values 1;"), "'x' has 1 number for 2 periods"),
    ("scenario", paths("var x; periods 0; values 1;"), "a period is a step of the forecast, counted from 1"),
    ("scenario", paths("var x; periods 3:2; values 1;"), "the range 3:2 is empty"),
    ("scenario", paths("var x; periods 1:99999999999; values 1;"), "a path may reach at most 1,000"),
    ("scenario", paths("var x; periods 1; values (1/0);"), "the values of 'x' must be finite"),
    ("scenario", paths("var x; periods 1; values (z);"), "unknown name 'z'"),
    ("scenario", paths("var x; periods 1; scales 1;"), "a path has values, not scales"),
    ("scenario", paths("var x; periods 1;"), "syntax error"),
    ("scenario", paths("var x; periods 1; values 1;" * 2), "'x' has two paths"),
    ("scenario", "\nconditional_forecast_paths; end;", "conditional_forecast_paths has no path"),
    ("scenario", f"\n{FORECAST}", "conditional_forecast needs a conditional_forecast_paths block"),
    ("scenario", forecast("periods=4"), "conditional_forecast needs the shocks"),
    ("scenario", forecast("controlled_varexo=(x)"), "controlled_varexo lists 'x', which is not a shock"),
    ("scenario", forecast("controlled_varexo=(e, e)"), "controlled_varexo lists 'e' twice"),
    ("scenario", forecast("controlled_varexo=(e, u)"), "controlled_varexo has 2 shocks for 1 path"),
    ("scenario", forecast("controlled_varexo=(e), periods=1"), "periods must be a whole number from 2"),
    ("scenario", forecast("controlled_varexo=(e), periods"), "periods must be a whole number"),
    ("scenario", forecast("controlled_varexo=(e), period=4"), "the option 'period'"),
    ("scenario", f"{PATHS}\n{FORECAST[:-1]} x;", "conditional_forecast takes no list"),
    ("scenario", f"{PATHS} for i = 1:rand\n{FORECAST}\nend\n", "conditional_forecast is inside a MATLAB if"),
]


@pytest.mark.parametrize("script", ["{} estimation;", "estimation; {}"])
@pytest.mark.parametrize(("kind", "text", "message"), FAULTS)
def test_a_fault_refuses_only_its_own_kind(script, kind, text, message):
    file = read(script.format(text))
    assert [note.kind for note in file.notes if note.refuses] == [kind]
    assert (file.shock_groups, file.scenario) == ({}, None)
    with pytest.raises(wb.WorkbenchError, match=f"m.mod, line 5: {message}"):
        file.warn(kind)


@pytest.mark.parametrize(
    ("change", "name"),
    [("level = 4;", "level"), ("v(2) = 4;", "v"), ("rho = 0.1;", "rho"), ("set_param_value('rho', 0.1);", "rho")],
)
def test_a_value_that_depends_on_a_skipped_assignment_is_refused(change, name):
    file = read(f"stoch_simul;\n{change}\n" + paths(f"var x; periods 1; values ({name});"))
    with pytest.raises(
        wb.WorkbenchError, match=rf"line 7: '{name}' is assigned below the main command \(m.mod, line 5"
    ):
        file.warn("scenario")


def test_faulty_blocks_leave_the_likelihood_alone():
    with warnings.catch_warnings(action="error"):
        model = wb.parse_model(f"{BASE}estimation; shock_groups; a = z; end; {paths('var z;')}")
        assert wb.Likelihood(model, DATA)([0.7]) == wb.Likelihood(wb.parse_model(BASE), DATA)([0.7])


def test_an_edited_model_keeps_both():
    model = wb.parse_model(BASE + GROUPS + PATHS + FORECAST)
    file = edited(model, {2: "y = 2*x + u + w"}, ["z = y(-1)"]).file
    assert file.scenario and (file.scenario, file.shock_groups) == (model.file.scenario, model.file.shock_groups)
