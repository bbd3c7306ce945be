import numpy as np
import pytest

import workbench as wb
from workbench.analysis.counterfactual import rerun
from workbench.analysis.history import History
from workbench.studies.great_depression import datasets
from workbench.studies.great_depression.calibration import agreement, calibration_tables
from workbench.studies.great_depression.estimates import DRIVERS, Estimates, normalised, stored_for
from workbench.studies.great_depression.experiments import HOLD_M1, feedback, strongest_feedback
from workbench.studies.great_depression.history import aggregates, contributions

pytestmark = pytest.mark.filterwarnings("ignore:.*so the observables are")


@pytest.fixture(scope="module", autouse=True)
def nothing_fetched():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(datasets, "fetched_series", lambda study: [])
        yield


@pytest.fixture(scope="module")
def model():
    return wb.load_model("great-depression").with_values(Estimates.stored().compared[0]["params"])


@pytest.fixture(scope="module")
def system(model):
    return wb.StateSpace.from_solution(model.solve())


@pytest.fixture(scope="module")
def history(model):
    data = wb.model_data(model)
    return History.of(wb.Likelihood(model.with_values(stored_for(data).values), data))


def test_stored_estimates_have_their_stated_likelihood(model, check_only):
    data = wb.read_data(check_only("great-depression-observables.csv"))
    likelihood, stored = wb.Likelihood(model, data), Estimates.stored()
    np.testing.assert_allclose(likelihood.lower[-13:], 0.02 * data.std())
    assert stored.loglik > 1891.2
    for optimum in stored.compared:
        theta = np.array([optimum["params"][name] for name in likelihood.names])
        assert likelihood(theta) == pytest.approx(optimum["loglik"], abs=1e-5)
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


def test_counterfactuals(history):
    unchanged = rerun(history, "1929Q4", equations={"policy": "x - x_ss = x_ss*xhat"})
    np.testing.assert_allclose(unchanged.variables, history.smoothed.variables, atol=1e-7)
    held = rerun(history, **HOLD_M1)
    np.testing.assert_allclose(aggregates(held.variables)["money"]["1929Q4":], 0, atol=1e-7)
    np.testing.assert_allclose(held.history["money"]["1929Q4":], aggregates(held.history)["money"]["1929Q4":])
    assert held.breaches["rate"].min() < -10
    gentle = rerun(history, **feedback(0.1)).variables["1929Q4":]
    np.testing.assert_allclose(gentle.x[1:], (0.01 * (1 + gentle.xhat) - 0.001 * gentle.money.shift())[1:], atol=1e-10)


def test_strongest_feedback():
    assert 0.0196 <= strongest_feedback(lambda strength: 0.02 - strength) <= 0.02
    assert strongest_feedback(lambda strength: 1.0) == 1
    assert strongest_feedback(lambda strength: -1.0) is None


def test_only_the_velocities_differ_from_the_drafts_tables(model):
    rows = [row for table in calibration_tables(model.steady_point()).values() for row in table.rows]
    assert [row[0] for row in rows if row[-1] == "differs"] == ["Base velocity", "M1 velocity"]
    assert [agreement("8.35", ours) for ours in (8.354, 8.356, 8.37)] == ["agrees", "last digit", "differs"]


def test_smooth_offline_labels_the_stored_estimates(cli, history, tmp_path):
    results = cli("smooth", "great-depression", "--variable", "output", "--out", "run", "--json")
    np.testing.assert_allclose(results["shocks"]["e_xi"], history.smoothed.shocks["e_xi"])
    assert "workbench reproduce great-depression" in results["stored_estimates"]["command"]
    assert "stored estimates" in (tmp_path / "run" / "report.md").read_text()
    assert (tmp_path / "run" / "figures" / "figure_8.png").exists()


def test_reproduce_offline(cli, tmp_path):
    results = cli("reproduce", "great-depression", "--out", "run", "--json")
    text = (tmp_path / "run" / "report.md").read_text()
    assert results["stored_estimates"]
    assert (len(results["params"]), len(results["data"]["columns"])) == (53, 8)
    assert "eps" in results["poorly_determined"]
    for phrase in ("stored estimates", "the shipped series", "Dow Jones", "ZERO BOUND BREACHED"):
        assert phrase in text
    assert "Widen --sample" in cli("reproduce", "great-depression", "--sample", "1931Q1:", status=2).stderr


def test_both_unidentified_shocks_get_no_standard_error(check_only):
    """Only three combinations of each one's four parameters reach the data: see `unseen_shocks`."""
    model = wb.load_model("great-depression").with_values(Estimates.stored().compared[0]["params"])
    model = model.with_values({name: 1.01 * model.overrides[name] for name in model.overrides if "stderr" in name})
    fit = wb.fit(wb.Likelihood(model, wb.read_data(check_only("great-depression-observables.csv"))), starts=0)
    groups = [note.split("combination of ")[1] for note in fit.notes if "singular" in note]
    assert groups == [f"eta_{shock}, th0_{shock}, th2_{shock}, stderr_e_{shock}." for shock in ("theta", "ups")]
