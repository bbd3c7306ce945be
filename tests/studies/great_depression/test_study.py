import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy import optimize

import workbench as wb
from workbench.analysis.counterfactual import rerun
from workbench.analysis.history import History
from workbench.inference.bayes.arviz_adapter import arviz_object, write_netcdf
from workbench.studies.great_depression import datasets, draws, report
from workbench.studies.great_depression.calibration import agreement, calibration_tables
from workbench.studies.great_depression.draws import Draws
from workbench.studies.great_depression.estimates import DRIVERS, Estimates, normalised, stored_maximum
from workbench.studies.great_depression.experiments import (
    BEST,
    HOLD_M1,
    LEVELS,
    M1,
    PLANS,
    feedback,
    strongest_feedback,
)
from workbench.studies.great_depression.history import aggregates, by_group, contributions, units

pytestmark = pytest.mark.filterwarnings("ignore:.*so the observables are")


@pytest.fixture(scope="module", autouse=True)
def nothing_fetched():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(datasets, "fetched_series", lambda study: [])
        yield


@pytest.fixture(scope="module")
def model():
    return wb.load_model("great-depression").with_values(Estimates.stored().best)


@pytest.fixture(scope="module")
def system(model):
    return wb.StateSpace.from_solution(model.solve())


@pytest.fixture(scope="module")
def history(model):
    data = wb.model_data(model)
    return History.of(wb.Likelihood(model.with_values(stored_maximum(data).values), data))


def test_stored_estimates_have_their_stated_likelihood(model, check_only):
    data = wb.read_data(check_only("great-depression-observables.csv"))
    likelihood, stored = wb.Likelihood(model, data), Estimates.stored()
    np.testing.assert_allclose(likelihood.lower[-13:], 0.02 * data.std())
    assert stored.loglik > 1891.2
    theta = np.array([stored.best[name] for name in likelihood.names])
    assert likelihood(theta) == pytest.approx(stored.loglik, abs=1e-5)
    assert np.all((likelihood.lower - 1e-12 <= theta) & (theta <= likelihood.upper))
    np.testing.assert_allclose(likelihood.smooth().variables[DRIVERS], stored.smoothed_drivers, atol=1e-5)


def test_the_normalisation_keeps_the_likelihood_only_for_late_shocks(model, system):
    data = system.simulate(20).observables
    values = {**model.overrides, "eta_theta": -0.9, "eta_ups": 0.4}
    twin = normalised(values, ["theta", "ups"])
    late, early = (
        wb.Likelihood(each, data) for each in (model, wb.load_model("great-depression", defines={"late": '["mp"]'}))
    )
    assert twin["eta_theta"] == twin["eta_ups"] == 0
    assert late(twin) == pytest.approx(late(values), rel=1e-9)
    assert early(twin) != pytest.approx(early(values), rel=1e-6)


def test_smoothed_shocks_track_the_truth_and_bands_cover(system):
    innovations = list(system.shocks[:7])
    truths, estimates, errors = [], [], []
    for seed in range(60):
        simulation = system.simulate(68, seed)
        smoothed = system.smooth(simulation.observables)
        truths.append(simulation.variables[DRIVERS].join(simulation.shocks[innovations]))
        estimates.append(smoothed.variables[DRIVERS].join(smoothed.shocks[innovations]))
        errors.append(smoothed.variable_se[DRIVERS].join(smoothed.shock_se[innovations]))
    covered = (np.abs(np.array(truths) - estimates) < 1.96 * np.array(errors)).mean(axis=1)
    # Errors are correlated within a sample, so the Monte Carlo error is taken across samples.
    assert np.all(np.abs(covered.mean(axis=0) - 0.95) < 3.5 * covered.std(axis=0) / np.sqrt(len(covered)))
    correlations = np.median([truth.corrwith(found) for truth, found in zip(truths, estimates, strict=True)], axis=0)
    assert correlations[: len(DRIVERS)].min() > 0.9
    # A conditional mean is an unbiased predictor: the truth rises one for one with it.
    slopes = (np.array(truths) * estimates).sum(axis=(0, 1)) / np.square(estimates).sum(axis=(0, 1))
    np.testing.assert_allclose(slopes, 1, atol=0.06)


def test_the_decomposition_adds_up(history):
    totals = aggregates(history.smoothed.variables)
    for name, parts in contributions(history.smoothed).items():
        np.testing.assert_allclose(parts.sum(axis=1), totals[name], atol=1e-7)
        np.testing.assert_allclose(by_group(parts).sum(axis=1), totals[name], atol=1e-7)


def test_the_stored_draws_are_a_sample_of_their_posterior(check_only):
    """The scores of exact draws have a mean of zero."""
    stored, data = draws.Draws.stored(), wb.read_data(check_only("great-depression-observables.csv"))
    target = wb.LogPosterior(wb.Likelihood(wb.load_model("great-depression"), data, moment_prior=stored.width))
    scores = np.array([target.value_and_gradient(point)[1] for point in target.to_point(stored.frame)])
    assert stored.converged and len(scores) == draws.KEPT
    assert np.abs(scores.mean(axis=0) / scores.std(axis=0) * np.sqrt(len(scores))).max() < 4.5


def test_the_figures_units_are_the_models_own_elasticities(model):
    """At given spending and rates: Q over money stays put, and so does the yield on excess reserves."""
    point, step = model.steady_point(), 1e-6
    c, cur, dh, power = point["c"], point["cur"], point["dh"], 1 - point["sigq"]

    def moved(share, logit):
        return 1 / (1 + (1 / share - 1) * np.exp(-logit))

    def marginal(scale, ups, logit):
        theta = moved(point["theta"], logit)
        return ups + power * (theta * np.log(c / cur / scale) + (1 - theta) * np.log(c / dh / scale)) - np.log(scale)

    for name, shocks in {"f_ups": (step, 0), "f_theta": (0, step)}.items():
        scale = optimize.brentq(lambda it, shocks=shocks: marginal(it, *shocks) - marginal(1, 0, 0), 0.5, 2, xtol=1e-15)
        assert units(point)[name][1] == pytest.approx(100 * np.log(scale) / step, rel=1e-4)
    excess = 100 * (dh / (point["m1"] - cur) - point["tau"])
    assert units(point)["f_xi"][1] == pytest.approx(
        excess * ((1 - moved(point["xi"], step)) / (1 - point["xi"]) - 1) / step, rel=1e-4
    )


def test_counterfactuals(history):
    unchanged = rerun(history, "1929Q4", equations={"policy": "x - x_ss = x_ss*xhat"})
    np.testing.assert_allclose(unchanged.variables, history.smoothed.variables, atol=1e-7)
    held = rerun(history, "1929Q4", equations={"policy": "pi*muz*m1/m1(-1) = 1 + x_ss"}, add=LEVELS)
    np.testing.assert_allclose(aggregates(held.variables)["money"]["1929Q4":], 0, atol=1e-7)
    np.testing.assert_allclose(held.history["money"]["1929Q4":], aggregates(held.history)["money"]["1929Q4":])
    assert held.breaches["rate"].min() < -10
    gentle = rerun(history, **feedback(0.1)).variables["1929Q4":]
    np.testing.assert_allclose(gentle.x[1:], (0.01 * (1 + gentle.xhat) - 0.001 * gentle.money.shift())[1:], atol=1e-10)


def test_far_from_the_bound_the_m1_plan_holds_m1_and_at_it_no_plan_goes_below_zero():
    model = wb.load_model("great-depression")
    data = wb.model_data(model)
    history = History.of(wb.Likelihood(model.with_values(draws.stored_posterior(data).values), data))
    free = rerun(history, **HOLD_M1 | {"plan": wb.Plan("e_mp", {"money": 1, "rate": 1e-8})}, floors={"rate": -1e4})
    assert free.variables["money"]["1929Q4":].abs().max() < 0.01 * free.history["money"].abs().max()
    for plan in PLANS.values():
        assert rerun(history, **HOLD_M1 | {"plan": plan}).variables["rate"]["1929Q4":].min() == 0


def test_strongest_feedback():
    assert 0.0196 <= strongest_feedback(lambda strength: 0.02 - strength) <= 0.02
    assert strongest_feedback(lambda strength: 1.0) == 1
    assert strongest_feedback(lambda strength: -1.0) is None


def test_only_the_velocities_differ_from_the_drafts_tables(model):
    rows = [row for table in calibration_tables(model.steady_point()).values() for row in table.rows]
    assert [row[0] for row in rows if row[-1] == "differs"] == ["Base velocity", "M1 velocity"]
    assert [agreement("8.35", ours) for ours in (8.354, 8.356, 8.37)] == ["agrees", "last digit", "differs"]


def test_smooth_offline_has_bands_over_the_stored_draws(cli, history, tmp_path):
    base = ("smooth", "great-depression", "--variable", "output", "--jobs", "1")
    results = cli(*base, "--band-draws", "40", "--out", "run", "--json")
    assert results["parameter_values"]["rho_xi"] == draws.Draws.stored().mode["rho_xi"] and results["band_draws"] == 40
    assert "workbench reproduce great-depression" in results["stored_estimates"]["command"]
    bands = results["bands"]["shocks"]["e_ups"]  # its sd differs tenfold between the posterior's modes
    assert np.median(np.subtract(bands["q95"], bands["q05"]) / results["shock_se"]["e_ups"]) > 2 * 1.645
    assert "stored estimates" in (tmp_path / "run" / "report.md").read_text()
    assert (tmp_path / "run" / "figures" / "figure_8.png").exists()
    maximum = cli(*base, "--stored", "maximum", "--json")
    np.testing.assert_allclose(maximum["shocks"]["e_xi"], history.smoothed.shocks["e_xi"])
    assert "bands" not in maximum


def test_reproduce_offline(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_FEW_DRAWS", (12, 2))
    results = cli("reproduce", "great-depression", "--out", "run", "--jobs", "1", "--json")
    text, experiment = (tmp_path / "run" / "report.md").read_text(), results["counterfactual"]
    assert results["stored_estimates"]
    assert (len(results["params"]), len(results["data"]["columns"])) == (53, 8)
    assert "eps" in results["poorly_determined"]
    for phrase in ("stored estimates", "the shipped series", "Dow Jones", "allows would have averted"):
        assert phrase in text
    assert all(0 <= row["probability"] <= 1 for row in results["statements"] + results["published"])
    for name in (M1, BEST):
        assert experiment["outcomes"][name]["lowest_rate"] >= 0
        old, new = (np.array(experiment["bands"][it]["output"]["median"][27:]) for it in ("history", name))
        assert experiment["outcomes"][name]["lost_output_averted"] == pytest.approx(
            100 * (1 - new.sum() / old.sum()), abs=2
        )
    assert results["maximum"]["sd_ratio"] > 10 * results["sensitivity"][0]["sd_ratio"]
    assert "Widen --sample" in cli("reproduce", "great-depression", "--sample", "1931Q1:", status=2).stderr


def test_both_unidentified_shocks_get_no_standard_error(check_only):
    """Only three combinations of each one's four parameters reach the data: see `unseen_shocks`."""
    model = wb.load_model("great-depression").with_values(Estimates.stored().best)
    model = model.with_values({name: 1.01 * model.overrides[name] for name in model.overrides if "stderr" in name})
    fit = wb.fit(wb.Likelihood(model, wb.read_data(check_only("great-depression-observables.csv"))), starts=0)
    groups = [note.split("combination of ")[1] for note in fit.notes if "singular" in note]
    assert groups == [f"eta_{shock}, th0_{shock}, th2_{shock}, stderr_e_{shock}." for shock in ("theta", "ups")]


def test_a_reproduction_gives_its_draws_to_other_commands_and_not_the_maximums_corners(cli):
    stored, folder = Draws.stored(), Path("run")
    folder.mkdir()
    drawn = {name: (("chain", "draw"), values.to_numpy()[None, :3]) for name, values in stored.frame.items()}
    groups = dict.fromkeys(("posterior", "sample_stats", "observed_data"), xarray.Dataset(drawn))
    write_netcdf(arviz_object(groups), folder / "posterior.nc")
    results = {
        **{"format": 1, "command": "reproduce", "files": ["posterior.nc"]},
        "posterior": {"params": stored.mode, "converged": False},
        **{"params": Estimates.stored().params, "parameter_values": stored.mode},
    }
    (folder / "results.json").write_text(json.dumps(results))
    result = cli(
        "irf", "great-depression", "--from", folder, "--shock", "e_xi", "--horizon", 2, "--jobs", 1, "--out", "o"
    )
    assert "corner" not in result.stderr and "has not converged" in result.stderr
    assert json.loads(Path("o/results.json").read_text())["band_draws"] == 3
