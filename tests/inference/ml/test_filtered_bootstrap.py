"""The bootstrap detrends its samples as the data were, and draws them from values that allow for that."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal

import workbench as wb
from workbench.core.parallel import SERIAL
from workbench.inference.ml import bootstrap, power
from workbench.inference.ml.bootstrap import Refit

MODEL = """
var x; varexo e; parameters rho second; rho = 0.5; second = 0;
model(linear); x = rho*x(-1) + second*x(-2) + e; end;
shocks; var e; stderr 1; end;
varobs x;
estimated_params; rho, 0.5, -0.99, {upper}; second, 0, -0.9, 0.9; stderr e, 1, 0.01, 10; end;
{more}
"""
NULL, PERIODS, MANY = {"second": 0.0}, 80, 300
DATES = pd.period_range("1990Q1", periods=PERIODS, freq="Q", name="date")
RAW = signal.lfilter([1], [1, -0.6], np.random.default_rng(4).normal(size=50 + PERIODS))[50:]
ALL = np.arange(PERIODS)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def model(more="", upper=0.99):
    return wb.parse_model(MODEL.format(more=more, upper=upper))


def recipe(formula, gaps=(), sample=None):
    pd.DataFrame({"x": np.where(np.isin(ALL, gaps), np.nan, RAW)}, DATES).to_csv("raw.csv")
    Path("recipe.toml").write_text(f'format = 1\nfiles = ["raw.csv"]\n[observables]\nx = "{formula}"\n')
    return wb.read_data("recipe.toml", sample=sample)


def saved(formula, sample=None):
    """The recipe's result in a file, which has no record of the detrending."""
    recipe(formula).to_csv("saved.csv")
    return wb.read_data("saved.csv", sample=sample)


def hp(used=ALL):
    """The matrix that takes a series to its cycle, estimated from the periods used."""
    weights = np.diag(np.isin(ALL, used).astype(float))
    second = np.diff(np.eye(PERIODS), 2, axis=0)
    return np.eye(PERIODS) - np.linalg.solve(weights + 1600 * second.T @ second, weights)


def polynomial(degree):
    powers = np.vander(np.linspace(0, 1, PERIODS), degree + 1)
    return np.eye(PERIODS) - powers @ np.linalg.pinv(powers)


def covariance(rho, sd):
    return sd**2 * rho ** np.abs(np.subtract.outer(ALL, ALL)) / (1 - rho**2)


def unbiased(estimates, matrix, seen):
    """The values at which the treated series' covariance makes the expected score zero at the estimates."""
    block = np.ix_(seen, seen)
    precision = np.linalg.inv(covariance(*estimates)[block])
    slopes = [(covariance(*estimates + h) - covariance(*estimates - h))[block] / 2e-6 for h in 1e-6 * np.eye(2)]

    def score(values):
        surprise = precision @ (matrix @ covariance(*values) @ matrix.T)[block] @ precision - precision
        return [np.sum(slope * surprise) for slope in slopes]

    return optimize.fsolve(score, estimates)


def treated(likelihood):
    held = wb.fit(likelihood.restrict(NULL), starts=0, jobs=1)
    refit = Refit(likelihood, held.likelihood, NULL, [likelihood.start], [held.theta])
    return held.theta, refit.treating(likelihood.treatment, (0,))


GAPS, LATER = [20, 21, 50], ALL[20:68]
KNOWN = np.setdiff1d(ALL, GAPS)
CASES = {
    "hp": (lambda: wb.Likelihood(model(), recipe("hp(x)")), hp(), ALL),
    "demean": (lambda: wb.Likelihood(model(), recipe("demean(x)")), polynomial(0), ALL),
    "detrend": (lambda: wb.Likelihood(model(), recipe("detrend(x, 2)")), polynomial(2), ALL),
    "gaps": (lambda: wb.Likelihood(model(), recipe("hp(x)", GAPS)), hp(KNOWN), KNOWN),
    "ignored": (lambda: wb.Likelihood(model(), recipe("hp(x)"), ignore=["1995Q1:1995Q2", "2002Q3"]), hp(), KNOWN),
    "first_obs": (lambda: wb.Likelihood(model("estimation(first_obs=21, nobs=48);"), recipe("hp(x)")), hp(), LATER),
    "a recipe's sample": (lambda: wb.Likelihood(model(), recipe("hp(x)", sample="1995Q1:2006Q4")), hp(LATER), LATER),
    "a file": (lambda: wb.Likelihood(model(), saved("hp(x)"), filtered="hp"), hp(), ALL),
    "a file's sample": (lambda: wb.Likelihood(model(), saved("hp(x)", "1995Q1:2006Q4"), filtered="hp"), hp(), LATER),
    "cut again": (
        lambda: wb.Likelihood(model(), saved("demean(x)", "1992Q1:2008Q4").loc["1995Q1":"2006Q4"], filtered="demean"),
        polynomial(0),
        LATER,
    ),
}


@pytest.mark.parametrize(("make", "matrix", "seen"), CASES.values(), ids=CASES)
def test_samples_get_the_datas_filter_and_the_correction_solves_the_exact_score(make, matrix, seen, monkeypatch):
    monkeypatch.setattr(bootstrap, "SAMPLES", MANY)
    likelihood = make()
    index, known = likelihood.data.index, likelihood.data["x"].notna().to_numpy()
    assert likelihood.data["x"][known].to_numpy() == pytest.approx((matrix @ RAW)[seen], abs=1e-8)
    (before, after), first = likelihood.treatment.margins(index), DATES.get_loc(index[0])
    again = likelihood.treatment.apply(RAW[first - before : first + len(index) + after, None], index)
    assert again[known, 0] == pytest.approx((matrix @ RAW)[seen], abs=1e-8)

    estimates, refit = treated(likelihood)
    expected = unbiased(estimates, matrix, seen)
    assert expected[0] > estimates[0] + 0.01
    # Either estimate has a standard error below 1 / sqrt(periods), and the correction averages MANY samples.
    assert refit.correction.theta == pytest.approx(expected, abs=3 / np.sqrt(len(seen) * MANY))
    assert refit.correction.miss < 0.01
    assert refit.sample(refit.restricted_system, (1,))["x"].notna().tolist() == known.tolist()


def test_in_a_study_of_size_each_sample_is_corrected_from_its_own_estimates(monkeypatch):
    monkeypatch.setattr(bootstrap, "SAMPLES", MANY)
    refit, inner = treated(wb.Likelihood(model(), recipe("hp(x)")))[1], []
    monkeypatch.setattr(power, "replicate", lambda own, _: inner.append(own) or {"statistic": 0.0})
    power.rejections(power.Experiment(refit, np.array([0.1, 0, 2])), 2, (0,), SERIAL, None, "")
    assert len(inner) == 2
    for own in inner:
        expected = unbiased(own.held_starts[0], hp(), ALL)
        errors = (own.correction.theta - expected) / [1, expected[1]]
        assert np.abs(errors).max() < 3 / np.sqrt(PERIODS * MANY)


def test_under_hamiltons_filter_corrected_samples_have_the_datas_persistence_and_size(monkeypatch):
    monkeypatch.setattr(bootstrap, "SAMPLES", 100)
    likelihood = wb.Likelihood(model(), recipe("hamilton(x, 3, 2)"))
    rho, sd = treated(likelihood)[1].correction.theta
    cycles = []
    for x in signal.lfilter([sd], [1, -rho], np.random.default_rng(1).normal(size=(1000, 50 + PERIODS)))[:, 50:]:
        past = np.column_stack([np.ones(PERIODS - 4), x[1:-3], x[:-4]])
        cycles.append(x[4:] - past @ np.linalg.lstsq(past, x[4:])[0])

    def moments(x):
        return np.mean(x[..., 1:] * x[..., :-1]) / np.mean(x**2), np.sqrt(np.mean(x**2))

    assert moments(np.array(cycles)) == pytest.approx(moments(likelihood.data["x"].to_numpy()), abs=0.04)


def test_shocks_of_changing_size_keep_their_dates_when_the_filter_reaches_before_the_sample():
    more = "heteroskedastic_shocks; var e; periods 30; scales 1000; end; "
    likelihood = wb.Likelihood(model(more + "estimation(first_obs=21, heteroskedastic_filter);"), recipe("hp(x)"))
    refit = Refit(likelihood, likelihood, {}, [], [], treatment=likelihood.treatment)
    samples = [refit.sample(likelihood.state_space(), (seed,))["x"].abs().idxmax() for seed in range(5)]
    assert max(samples, key=samples.count) == DATES[29]


@pytest.mark.parametrize(
    "limited",
    [model(upper=0.55), model("moment_calibration; x, x(-1), [-1, 0.55]; end;")],
    ids=["bound", "restriction"],
)
def test_corrected_values_stop_where_the_model_does(limited):
    free_estimates, free = treated(wb.Likelihood(model(), recipe("hp(x)")))
    assert free_estimates[0] < 0.55 < free.correction.theta[0]
    correction = treated(wb.Likelihood(limited, recipe("hp(x)")))[1].correction
    assert 0.549 < correction.theta[0] <= 0.55 + 1e-9


def test_an_estimate_on_a_bound_stays_there():
    estimates, refit = treated(wb.Likelihood(model(upper=0.5), recipe("2 * hp(x + x(-1))")))
    assert estimates[0] == 0.5
    assert refit.correction.theta[0] == pytest.approx(0.5, abs=1e-9)


def test_a_null_that_leaves_nothing_free_gives_the_filtered_statistics_distribution():
    likelihood = wb.Likelihood(model(), recipe("hp(x)"), fixed={"rho": 0.9, "second": 0})
    drawn = wb.lr_test(likelihood, {"stderr_e": 1}, bootstrap=39, starts=0, jobs=1).bootstrap
    # With s the variance of the whitened sample, the statistic is T (s - 1 - log s).
    root = np.linalg.cholesky(covariance(0.9, 1))
    variances = np.mean(np.linalg.solve(root, hp() @ root @ np.random.default_rng(0).normal(size=(80, 4000))) ** 2, 0)
    expected = PERIODS * (variances - 1 - np.log(variances))
    assert drawn.statistics.mean() == pytest.approx(expected.mean(), abs=3 * expected.std() / np.sqrt(39))
    assert (drawn.treatment, drawn.truth, drawn.failures) == ("hp(1600) on x", {}, ())


@pytest.mark.parametrize("options", ["prefilter=1", "presample=4", "lik_init=2"])
def test_the_mean_gradient_is_that_of_the_samples_own_likelihoods(options):
    likelihood = wb.Likelihood(model(f"estimation({options});"), recipe("hp(x)", GAPS))
    samples = likelihood.data.to_numpy() + np.random.default_rng(0).normal(1, size=(3, PERIODS, 1))
    own = [likelihood.with_data(pd.DataFrame(sample, DATES, ["x"])) for sample in samples]
    expected = np.mean([optimize.approx_fprime(likelihood.start, each) for each in own], axis=0)
    assert likelihood.scores(likelihood.start, samples).mean(axis=0) == pytest.approx(expected, rel=1e-4)


def run(count, journal="journal", restrictions=None, **settings):
    chosen = model().with_restrictions(restrictions) if restrictions else model()
    likelihood = wb.Likelihood(chosen, saved("hp(x)"), **settings)
    return wb.lr_test(likelihood, NULL, bootstrap=count, checkpoint=journal, starts=0, jobs=1)


def test_a_killed_bootstrap_resumes_to_the_same_numbers():
    whole = run(4, None, filtered="hp").bootstrap
    run(3, filtered="hp")
    Path("journal").write_bytes(Path("journal").read_bytes()[:-9])
    resumed = run(4, filtered="hp").bootstrap
    assert resumed.statistics.tolist() == whole.statistics.tolist()
    assert resumed.truth == whole.truth


@pytest.mark.parametrize(
    ("first", "then", "changed"),
    [
        ({"filtered": "hp"}, {"filtered": "hp(100)"}, "detrending"),
        ({"filtered": "hp"}, {}, "detrending"),
        ({}, {"filtered": "hp"}, "detrending"),
        ({}, {"restrictions": "irf_calibration; x(1), e, +; end;"}, "restrictions"),
        ({"trend": "walk"}, {"trend": "smooth"}, "trends"),
        ({"moment_prior": 50}, {"moment_prior": 60}, "prior on moments"),
        ({}, {"ignore": "1995Q1"}, "data"),
    ],
)
def test_a_journal_is_refused_after_a_change(first, then, changed):
    run(1, **first)
    written = Path("journal").read_text()
    header = json.loads(written.splitlines()[0])
    assert header["format"] == (3 if header["detrending"] else 2)
    with pytest.raises(wb.WorkbenchError, match=f"cannot resume.*{changed}"):
        run(2, **then)
    assert Path("journal").read_text() == written


def test_a_study_of_power_is_not_resumed_from_other_true_values():
    refit = treated(wb.Likelihood(model(), recipe("hp(x)")))[1]

    def study(rho):
        experiment = power.Experiment(refit, np.array([rho, 0, 1]), draws=np.arange(30.0))
        return power.rejections(experiment, 1, (0,), SERIAL, Path("journal"), "").statistics

    assert study(0.2) == study(0.2)
    with pytest.raises(wb.WorkbenchError, match=r"cannot resume.*true values"):
        study(0.4)
