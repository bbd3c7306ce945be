"""A result survives saving, moving its folder, deleting the original files, and loading."""

import datetime
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import workbench as wb
from workbench.core.storage import to_json
from workbench.optimize.search import PeakSearch

STORED = Path(__file__).parent.parent / "stored"
MODEL = """@#include "law.inc"
shocks; var e; stderr 1; end; varobs x; observation_trends; x (0.01); end;
estimated_params; rho, 0.5, beta_pdf, 0.4, 0.3, -1, 1; stderr e, 1, 0.01, 9, gamma_pdf, 1, 0.5; end;
estimation(datafile='data.csv', presample=@{LEAD_IN}, first_obs=3);"""
LAW = "var x (long_name='Höhe'); varexo e; parameters rho; rho = 0.5; model(linear); x = rho*x(-1) + e; end;"
COMMANDS = {
    "fit": ("--starts", 2, "--sample", "1992Q1:", "--fix", "stderr_e=0.9"),
    "lrtest": ("--starts", 2, "--null", "rho=0.2", "--bootstrap", 5),
    "sample": ("--starts", 1, "--ess", 400, "--band-draws", 0),
    "match": ("--starts", 2, "--spec", "matching.toml", "--test", "rho=0.2"),
}
CLASSES = {"fit": wb.Fit, "lrtest": wb.LRTest, "sample": wb.Posterior, "match": wb.Match}
ADDED_SINCE = {  # the keys that older runs lack, with the value that holds for those
    "estimator": "maximum likelihood",
    "penalised_loglik": None,
    "binding_restrictions": [],
    "on_edge": False,
    "warnings": [],
    "treatment": None,
    "corrected_values": None,
    "log_moment_mass": 0.0,
}


def as_json(result):
    return json.loads(to_json(result.to_dict()))


@pytest.fixture
def project(cli):
    for name in ("data.csv", "matching.toml", "recipe.toml"):
        shutil.copy(STORED / "v1" / name, name)
    Path("m.mod").write_text(MODEL)
    Path("law.inc").write_text(LAW, encoding="utf-8")
    return cli


@pytest.mark.parametrize("command", COMMANDS)
def test_a_commands_result_opens_from_its_folder_alone(project, command, tmp_path_factory, monkeypatch):
    printed = project(command, "m.mod", "-D", "LEAD_IN=2", *COMMANDS[command], "--out", "run", "--jobs", 1, "--json")
    moved = shutil.move("run", tmp_path_factory.mktemp("elsewhere") / "renamed")
    for path in Path().iterdir():
        path.unlink()
    with monkeypatch.context() as patch:  # neither loading nor printing may solve the model or search
        patch.setattr(wb.Model, "solve", None)
        patch.setattr(PeakSearch, "climb_from", None)
        result = wb.load_run(moved)
        text = repr(result)
    assert type(result) is CLASSES[command]
    assert as_json(result).items() <= printed.items()
    assert all(str(table) in text for table in result.tables().values())
    for name, table in result.tables().items():
        assert table.to_csv() == (moved / "tables" / f"{name}.csv").read_text()

    if command == "match":
        assert result.distance.loss(result.theta) == pytest.approx(printed["loss"], rel=1e-12)
        assert result.model_responses({"rho": 0.3})["x"][2] == pytest.approx(0.09)
        assert result.var.to_dict()["coefficients"] == printed["var"]["coefficients"]
        assert result.plot().axes[0].get_title("left") == "Höhe"
    elif command == "sample":
        first = result.draws.iloc[0]
        assert result.likelihood(first) == pytest.approx(result.chains.loglik[0, 0], abs=1e-9)
        assert result.priors.log_density(first) == pytest.approx(result.chains.log_prior[0, 0], abs=1e-12)
        assert len(result.plot_traces().axes) == len(result.plot_densities().axes) == 2
    else:
        fit = result.restricted if command == "lrtest" else result
        assert fit.likelihood(fit.theta) == pytest.approx(fit.loglik, abs=1e-10)
        assert str(fit.smooth().shocks.index[0]) == printed["data"]["first"]
        low, high = fit.profile(fit.names[0], jobs=1).intervals[0]
        assert low < fit.theta[0] < high


@pytest.mark.parametrize("command", COMMANDS)
def test_a_folder_of_the_first_release_opens_with_its_numbers(command):
    folder = STORED / "v1" / command
    result, stored = wb.load_run(folder), json.loads((folder / "results.json").read_text())
    assert type(result) is CLASSES[command]
    assert_same(as_json(result), stored)
    assert result.parameter_values == stored["parameter_values"]
    assert result.summary()
    with pytest.raises(wb.WorkbenchError, match="saved without its model and data"):
        wb.save_run(result, folder / "never")
    if command == "sample":
        assert result.draws.mean().to_dict() == pytest.approx({n: p["mean"] for n, p in stored["params"].items()})
        assert len(result.plot_ranks().axes) == len(result.plot_traces().axes) == 2


@pytest.mark.parametrize("command", COMMANDS)
def test_a_stored_run_of_version_1_opens_whole(command):
    folder = STORED / "run-v1" / command
    result = wb.load_run(folder)
    assert_same(as_json(result), json.loads((folder / "results.json").read_text()))
    if command == "match":
        assert result.distance.loss(result.theta) == pytest.approx(result.loss)
    else:
        assert len(getattr(result, "unrestricted", result).smooth().shocks) == 40


def assert_same(ours, stored):
    if isinstance(ours, dict):
        if "log_marginal" in stored:  # Dynare leaves a prior's mass beyond its bounds out
            old = stored["log_marginal"]
            unscaled = {key: old[key] + np.log(old["bounds_share"]) for key in ("laplace", "harmonic", "bridge")}
            stored = {**stored, "log_marginal_dynare": unscaled}
        for key, value in ours.items():
            assert_same(value, stored[key] if key in stored else ADDED_SINCE[key])
    elif isinstance(ours, list):
        for pair in zip(ours, stored, strict=True):
            assert_same(*pair)
    else:
        assert ours == (pytest.approx(stored, rel=1e-12) if isinstance(stored, float) else stored)


LEVEL = """var y; varexo e; parameters mu c; model; y = c + e; end; shocks; var e; stderr 1; end; varobs y;
estimated_params; mu, 1, -5, 5; end;"""
Y = np.random.default_rng(0).standard_normal(30) + 2


def test_a_python_steady_state_is_passed_again(tmp_path):
    model = wb.parse_model(LEVEL, steady_state=lambda mu: {"c": 2 * mu, "y": 2 * mu})
    wb.save_run(wb.fit(wb.Likelihood(model, pd.DataFrame({"y": Y})), starts=1, jobs=1), tmp_path / "run")
    without = wb.load_run(tmp_path / "run")
    assert without.estimates["mu"] == pytest.approx(Y.mean() / 2)
    with pytest.raises(wb.WorkbenchError, match="pass the function again"):
        without.smooth()
    with pytest.raises(wb.WorkbenchError, match="gives other values"):
        wb.load_run(tmp_path / "run", steady_state=lambda mu: {"c": mu, "y": mu})
    again = wb.load_run(tmp_path / "run", steady_state=lambda mu: dict.fromkeys("cy", mu + mu))
    np.testing.assert_allclose(again.smooth().shocks["e"], Y - Y.mean(), atol=1e-6)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(30),
        pd.period_range("1990Q1", periods=30, freq="Q-MAR", name="date"),
        pd.date_range("1990-01-01", periods=30, freq="MS", tz="Europe/Oslo"),
        pd.Index([f"row {n}" for n in range(30)]),
        pd.RangeIndex(1950, 1980),
        pd.date_range("1990-01-01", periods=30, freq="B"),
        pd.Index([datetime.date(year, 1, 1) for year in range(1950, 1980)]),
        pd.MultiIndex.from_product([range(1990, 2000), range(3)], names=["wave", "round"]),
    ],
)
def test_data_come_back_exactly_and_are_not_prepared_twice(index, tmp_path):
    text = LEVEL.replace("y = c + e; end;", "y = mu*exp(e); end; initval; y = 1; end;").replace("-5, 5", "0.1, 50")
    data = pd.DataFrame({"y": np.where(Y > 3, np.nan, np.exp(Y))}, index)
    likelihood = wb.Likelihood(wb.parse_model(text + "estimation(loglinear, first_obs=4, nobs=20);"), data)
    loaded = wb.load_run(wb.save_run(wb.fit(likelihood, starts=1, jobs=1), tmp_path / "run")).likelihood
    assert loaded.data.equals(likelihood.data)
    pd.testing.assert_frame_equal(loaded.data, likelihood.data)
    assert type(loaded.data.index) is type(likelihood.data.index)
    assert wb.counterfactual(loaded, loaded.data.index[3]).start == likelihood.data.index[3]
    assert loaded([3.0]) == likelihood([3.0])
    assert loaded.fingerprint() == likelihood.fingerprint()


def reloaded(result, folder):
    return wb.load_run(wb.save_run(result, folder / "run"))


def test_a_time_zone_without_a_name_keeps_its_local_times(tmp_path):
    from dateutil.tz import tzoffset

    times = pd.date_range("1990-01-01", periods=30, freq="MS")
    data = pd.DataFrame({"y": Y}, times.tz_localize(tzoffset("here", 3600)))
    model = wb.parse_model(LEVEL.replace("c + e", "mu + e").replace("mu c", "mu"))
    assert reloaded(wb.fit(wb.Likelihood(model, data), starts=0), tmp_path).likelihood.data.index.equals(times)


def test_loaded_data_keep_their_place_on_the_trend(tmp_path):
    model = wb.parse_model((STORED / "v1" / "ar1.mod").read_text() + "observation_trends; x (0.1); end;")
    fit = wb.fit(wb.Likelihood(model, wb.read_data("data.csv", sample="1992Q1:")), starts=0)
    assert wb.Likelihood(model, reloaded(fit, tmp_path).likelihood.data)(fit.theta) == pytest.approx(fit.loglik)


FLOORED = """var x z (observed='if_present', error_floor='0.1'); varexo e; parameters rho; rho = 0.5;
model(linear); x = rho*x(-1) + e; z = x; end; shocks; var e; stderr 1; end; varobs x z;
estimated_params; rho, 0.5, -0.99, 0.99; stderr e, 1, 0.01, 99; stderr z, 0.05, 0, 1; end;"""
PAIR = pd.DataFrame({"x": Y - 2, "z": Y - 2 + 0.01 * Y[::-1]})


@pytest.mark.parametrize("other", [3 * PAIR, 30 * PAIR, PAIR.assign(z=np.nan)])
def test_floors_and_observables_stay_those_of_the_first_data(other, tmp_path):
    fit = wb.fit(wb.Likelihood(wb.parse_model(FLOORED), PAIR).with_data(other), starts=0)
    loaded = reloaded(fit, tmp_path).likelihood
    assert loaded(fit.theta) == pytest.approx(fit.loglik)
    assert loaded.restrict({"rho": 0}).lower[-1] == pytest.approx(0.1 * PAIR["z"].std())


@pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")
@pytest.mark.parametrize("series", [7, "$float", "a:b c"])
def test_a_match_keeps_its_model_and_its_odd_names(series, tmp_path):
    model = wb.Likelihood(wb.parse_model(FLOORED), PAIR[["x"]]).model
    responses = wb.Responses(pd.DataFrame({series: [1, 0.6, np.nan, 0.216]}), 0.01 * np.eye(3))
    loaded = reloaded(wb.match(model, responses, pairs={str(series): "x"}, starts=0), tmp_path)
    assert loaded.distance.names == loaded.names == ("rho", "stderr_e")
    assert loaded.distance.loss([0.6, 1]) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("command", COMMANDS)
def test_changing_a_results_dict_leaves_the_result(command):
    def empty(value):
        if isinstance(value, dict):
            list(map(empty, value.values()))
            value.clear()

    result = wb.load_run(STORED / "run-v1" / command)
    before = as_json(result)
    empty(result.to_dict())
    assert as_json(result) == before


@pytest.mark.parametrize("name", ["fit", "lrtest", "sample", "match"])
def test_a_folder_of_the_first_release_prints_what_it_reported(name):
    folder = STORED / "v1-corners" / name
    result, report = wb.load_run(folder), (folder / "report.md").read_text(encoding="utf-8")
    for key, table in result.tables().items():
        lines = table.to_csv().splitlines()
        if lines[0].endswith(",on Dynare's scale"):  # a column added since
            lines = [line.rpartition(",")[0] for line in lines]
        assert lines == (folder / "tables" / f"{key}.csv").read_text(encoding="utf-8").splitlines()
        assert f"**{table.title}**" in report


def test_a_mean_between_two_modes_is_warned_of(cli):
    folder = STORED / "v1-corners" / "sample"
    with pytest.warns(wb.WorkbenchWarning, match="separate modes"):
        wb.load_run(folder).point("mean")
    assert "separate modes" in cli("irf", folder.parent / "mirror.mod", "--from", folder, "--at", "mean").stderr


def test_a_spoilt_posterior_of_the_first_release_is_refused(tmp_path):
    path = shutil.copytree(STORED / "v1" / "sample", tmp_path / "run") / "posterior.nc"
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(wb.WorkbenchError, match="is damaged"):
        wb.load_run(path.parent)


@pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")
def test_a_built_in_model_brings_its_own_steady_state_and_observables(tmp_path):
    model = wb.load_model("great-depression")
    whole = wb.Likelihood(model, wb.model_data(model))
    likelihood = whole.restrict(dict(zip(whole.names[1:], whole.start[1:], strict=True)))
    fit = wb.fit(likelihood, starts=0, jobs=1)
    loaded = wb.load_run(wb.save_run(fit, tmp_path / "run"))
    assert loaded.likelihood(loaded.theta) == fit.loglik
    assert loaded.likelihood.fingerprint() == likelihood.fingerprint()


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("stored/model.mod", lambda old: old.replace(b"rho*x", b"-rho*x"), "has been changed"),
        ("stored/arrays.npz", lambda old: old[:-9], "is damaged"),
        ("stored/run.json", lambda old: old[:200], "is damaged"),
        ("stored/run.json", lambda old: old.replace(b'"format": 1', b'"format": 4'), "has format 4"),
        ("stored/run.json", None, "whole folder"),
        ("results.json", lambda old: old.replace(b'"command": "fit"', b'"command": "irf"'), "run of `irf`"),
    ],
)
def test_a_spoilt_folder_is_refused(name, spoil, message, tmp_path):
    path = shutil.copytree(STORED / "run-v1" / "fit", tmp_path / "run") / name
    path.write_bytes(spoil(path.read_bytes())) if spoil else path.unlink()
    with pytest.raises(wb.WorkbenchError, match=message):
        wb.load_run(tmp_path / "run")


@pytest.mark.parametrize("version", ["v1", "run-v1"])
@pytest.mark.parametrize("at", ["mode", "mean", "median"])
def test_from_takes_the_point_asked_for(cli, version, at):
    folder, inputs = STORED / version / "sample", (STORED / "v1" / "ar1.mod", "--data", STORED / "v1" / "data.csv")
    expected = {name: entry[at] for name, entry in json.loads((folder / "results.json").read_text())["params"].items()}
    assert cli("loglik", *inputs, "--from", folder, "--at", at, "--json")["parameter_values"] == expected


def test_at_needs_a_posterior(cli):
    model = STORED / "v1" / "ar1.mod"
    assert "add --from" in cli("irf", model, "--at", "mean", status=2).stderr
    assert "only a posterior" in cli("irf", model, "--from", STORED / "v1" / "fit", "--at", "mean", status=2).stderr


@pytest.mark.parametrize("at", ["mode", "mean", "median"])
def test_a_posterior_smooths_and_reruns_history_at_a_point(at):
    posterior = wb.load_run(STORED / "run-v1" / "sample")
    x, rho = posterior.data["x"], posterior.statistics.loc["rho", at]
    np.testing.assert_allclose(posterior.smooth(at).shocks["e"][1:], (x - rho * x.shift())[1:], atol=1e-12)
    quiet = wb.counterfactual(posterior, x.index[5], off="e", at=at).variables["x"]
    np.testing.assert_allclose(quiet[5:], x.iloc[4] * rho ** np.arange(1, len(x) - 4), atol=1e-12)


def test_a_higher_ess_extends_a_pilot_run(project):
    command = ("sample", "m.mod", "-D", "LEAD_IN=0", "--starts", 1, "--band-draws", 0, "--jobs", 1, "--out", "run")
    project(*command, "--ess", 401)
    pilot = wb.load_run("run")
    assert "Ask for 401 or more" in project(*command, "--ess", 400, "--resume", status=2).stderr
    project(*command, "--ess", 6000, "--resume")
    longer = wb.load_run("run")
    assert longer.converged
    assert longer.statistics["ess_bulk"].min() >= 6000 > pilot.statistics["ess_bulk"].max()
    assert set(pilot.draws["rho"]) <= set(longer.draws["rho"])
    assert (abs(longer.statistics["mean"] - pilot.statistics["mean"]) < 4 * pilot.statistics["mcse"]).all()
