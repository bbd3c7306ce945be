import json
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import stats

import workbench as wb
from workbench.modfile.mode_file import mode_file_values

REFERENCE = Path(__file__).parents[2] / "reference" / "mode"
Y = np.random.default_rng(3).normal(0.4, 1, 30)
NORMAL = {"shape": "normal", "mean": 0, "sd": 0.5}


def noise(estimated, mean="mu", y=Y):
    text = f"""var y; varexo e; parameters mu b; mu = 0; b = 0; model(linear); y = {mean} + e; end;
    shocks; var e; stderr 1; end; varobs y; estimated_params; {estimated} end;"""
    return wb.Likelihood(wb.parse_model(text), pd.DataFrame({"y": y}))


def mode_of(likelihood, priors=None):
    return wb.posterior_mode(likelihood, priors, starts=8, jobs=1)


def test_a_normal_posterior_has_its_closed_forms():
    found = mode_of(noise("mu; b;", "mu + 2*b"), {"mu": NORMAL, "b": NORMAL})
    loadings = np.array([1.0, 2.0])
    covariance = np.linalg.inv(len(Y) * np.outer(loadings, loadings) + 4 * np.eye(2))
    mode = covariance @ loadings * Y.sum()
    assert found.theta == pytest.approx(mode, abs=1e-6)
    assert found.covariance.to_numpy() == pytest.approx(covariance, rel=1e-6)
    assert found.loglik == pytest.approx(stats.norm.logpdf(Y, mode @ loadings).sum())
    assert found.logpost == pytest.approx(found.loglik + stats.norm.logpdf(mode, 0, 0.5).sum())
    assert found.laplace == pytest.approx(stats.multivariate_normal.logpdf(Y, cov=np.eye(len(Y)) + 1.25), abs=1e-6)
    values, logliks, logposts = found.slices[0].T
    assert logliks == pytest.approx([stats.norm.logpdf(Y, value + 2 * found.theta[1]).sum() for value in values])
    assert logposts.max() == pytest.approx(found.logpost)


def test_dynares_scale_leaves_out_the_priors_mass_beyond_the_bounds():
    found = mode_of(noise("mu, 0.1, -0.3, 5;"), {"mu": NORMAL})
    whole = stats.multivariate_normal.logpdf(Y, cov=np.eye(len(Y)) + 0.25)
    assert found.laplace_dynare == pytest.approx(whole, abs=1e-6)
    assert found.laplace == pytest.approx(whole - stats.norm.logsf(-0.6), abs=1e-6)


def test_the_mode_and_laplaces_figure_are_dynares():
    model, expected = wb.load_model(REFERENCE / "mixed.mod"), json.loads((REFERENCE / "dynare.json").read_text())
    found = mode_of(wb.Likelihood(model, wb.model_data(model)))
    assert found.logpost == pytest.approx(expected["logpost"], abs=1e-5)
    assert found.laplace_dynare == pytest.approx(expected["laplace"], abs=1e-3)


@pytest.mark.parametrize("with_names", [True, False])
def test_a_mode_file_of_dynares_is_read_by_name_or_in_its_order(tmp_path, with_names):
    shutil.copytree(REFERENCE, tmp_path, dirs_exist_ok=True)
    stored = scipy.io.loadmat(REFERENCE / "mixed_mode.mat")
    if not with_names:
        scipy.io.savemat(tmp_path / "mixed_mode.mat", {"xparam1": stored["xparam1"]})
    text = (REFERENCE / "mixed.mod").read_text().replace("mode_compute=4", "mode_file=mixed_mode")
    if with_names:  # which no longer have the order of the file
        text = text.replace("rho, beta_pdf, 0.5, 0.2;", "").replace(
            "stderr e, gamma", "rho, beta_pdf, 0.5, 0.2; stderr e, gamma"
        )
    (tmp_path / "mixed.mod").write_text(text)
    model = wb.load_model(tmp_path / "mixed.mod")
    with pytest.warns(wb.WorkbenchWarning, match="except by `workbench mode`"):
        likelihood = wb.Likelihood(model, wb.model_data(model))
    theta = np.array([mode_file_values(model.file)[name] for name in likelihood.names])
    assert likelihood(theta) + wb.load_priors(model).log_density(theta) == pytest.approx(-stored["fval"].item())


def test_a_mode_file_starts_a_climb_and_a_wrong_one_is_named(cli):
    Path("m.mod").write_text("""var y; varexo e; parameters mu; model; y = mu^2 + e; end; shocks; var e = 0.01; end;
    varobs y; estimated_params; mu, -1, , , normal_pdf, 0.5, 1; end; estimation(datafile='d.csv', mode_file=old);""")
    pd.DataFrame({"y": 1 + Y / 10}).to_csv("d.csv", index=False)
    for values, sign in (([0.9], 1), ([0.9, 1], -1)):
        scipy.io.savemat("old.mat", {"xparam1": values})
        result = cli("mode", "m.mod", "--starts", 0, "--out", f"run{sign}")
        assert np.sign(wb.load_run(f"run{sign}").theta[0]) == sign
        assert ("has 2 values for 1 parameters" in result.stderr) == (sign < 0)
        assert "not read" not in result.stderr


@pytest.mark.parametrize("nu", [0.7, 2, 4, 30])
def test_inverse_gammas_by_s_and_nu(nu):
    likelihood, s = noise("stderr e;"), 0.4
    variance, grid = stats.invgamma(nu / 2, scale=nu * s**2 / 2), np.array([0.1, 0.5, 3])
    for shape, expected in (("inv_gamma2", variance.pdf(grid)), ("inv_gamma", 2 * grid * variance.pdf(grid**2))):
        entry = {"stderr_e": {"shape": shape, "s": s, "nu": nu}}
        priors = wb.load_priors(likelihood.model, entry)
        assert np.exp(priors.log_density(grid[:, None])) == pytest.approx(expected)
    prior = priors["stderr_e"]
    assert prior.mean == (pytest.approx(variance.expect(np.sqrt), rel=1e-6) if nu > 1 else math.inf)
    assert prior.sd**2 + prior.mean**2 == (pytest.approx(variance.mean()) if nu > 2 else math.inf)
    assert mode_of(likelihood, entry).theta[0] ** 2 == pytest.approx((nu * s**2 + Y @ Y) / (nu + len(Y) + 1), rel=1e-5)
    other = wb.load_priors(likelihood.model, {"stderr_e": entry["stderr_e"] | {"s": 0.5}})
    assert other.fingerprint() != priors.fingerprint()


@pytest.mark.parametrize("entry", [{"s": 1}, {"s": 1, "nu": 4, "mean": 1}, {"s": -1, "nu": 4}])
def test_half_an_inverse_gamma_is_refused(entry):
    with pytest.raises(wb.WorkbenchError, match="s and nu"):
        wb.load_priors(noise("stderr e;").model, {"stderr_e": {"shape": "inv_gamma", **entry}})


def test_a_mode_on_a_bound_or_a_ridge_has_no_laplace_figure():
    flat = {"shape": "uniform", "lower": -1, "upper": 0.1}
    found = mode_of(noise("mu; stderr e;"), {"mu": flat, "stderr_e": {"shape": "gamma", "mean": 1, "sd": 0.5}})
    assert found.estimates["mu"] == pytest.approx(0.1, abs=1e-6)
    assert found.remarks == {"mu": "at upper bound"}
    assert found.sd.isna().tolist() == [True, False]
    assert math.isnan(found.laplace)
    found = mode_of(noise("mu; b;", "mu + b"), dict.fromkeys(("mu", "b"), flat | {"upper": 1}))
    assert math.isnan(found.laplace)
    assert "settle mu, b" in found.notes[0]


@pytest.mark.parametrize(("mean", "has_peak"), [(2.0, True), (-0.2, False)])
def test_a_priors_pole_is_warned_of_and_is_not_taken_for_the_mode(mean, has_peak):
    y, prior = Y - Y.mean() + mean, stats.gamma(0.25, scale=4)
    with pytest.warns(wb.WorkbenchWarning, match="infinite density at 0"):
        found = mode_of(noise("mu;", y=y), {"mu": {"shape": "gamma", "mean": 1, "sd": 2}})
    grid = np.linspace(1 if has_peak else 1e-6, 3, 300_001)
    heights = -len(y) * (grid - mean) ** 2 / 2 + prior.logpdf(grid) + np.log(grid) * (not has_peak)
    assert found.theta[0] == pytest.approx(grid[heights.argmax()], abs=1e-4)
    assert any("has no mode" in text for text in found.warnings) != has_peak


def test_a_mode_is_saved_reopened_and_feeds_other_commands(cli):
    results = cli("mode", REFERENCE / "mixed.mod", "--starts", 2, "--jobs", 1, "--out", "run", "--json")
    again = json.loads(wb.core.storage.to_json(wb.load_run("run").to_dict()))
    assert again == {key: results[key] for key in again}
    assert cli("loglik", REFERENCE / "mixed.mod", "--from", "run", "--json")["loglik"] == pytest.approx(
        results["loglik"]
    )
    assert Path("run/figures/slices.pdf").stat().st_size


def test_a_bound_near_the_mode_is_warned_of_with_the_error_that_it_makes():
    y = Y - Y.mean() + 0.05
    found = mode_of(noise("mu;", y=y), {"mu": {"shape": "uniform", "lower": 0, "upper": 1}})
    grid = np.linspace(0, 1, 100_001)
    exact = np.log(np.exp(stats.norm.logpdf(y, grid[:, None]).sum(axis=1)).mean())
    assert f"may be {found.laplace - exact:.1f} too high" in found.warnings[0]


def test_so_is_a_bound_that_cuts_off_little_of_the_prior_and_much_of_the_posterior():
    y, prior = Y - Y.mean() + 0.55 + 22 / len(Y), stats.beta(6, 14)
    found = mode_of(noise("mu, 0.3, 0, 0.58;", y=y), {"mu": {"shape": "beta", "mean": 0.3, "sd": 0.1}})
    grid = np.linspace(0, 0.58, 100_001)
    exact = np.log(0.58 * (np.exp(stats.norm.logpdf(y, grid[:, None]).sum(axis=1)) * prior.pdf(grid)).mean())
    assert prior.sf(0.58) < 0.01 and f"may be {found.laplace_dynare - exact:.1f} too high" in found.warnings[0]
