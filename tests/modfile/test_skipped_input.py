"""Input that is not run: it is listed with its reason, or the results that it changes in Dynare are refused."""

import warnings

import pandas as pd
import pytest
from scipy import linalg, stats

import workbench as wb
from workbench.modfile.options import SKIPPED_IN_ESTIMATION
from workbench.modfile.vocabulary import ALL_BLOCKS, SKIPPED

BASE = """var x; varexo e; parameters rho; rho = 0.8;
model(linear); x = rho*x(-1) + e; end;
shocks; var e; stderr 0.1; end;
varobs x;
estimated_params; rho, beta_pdf, 0.4, 0.1; end;
"""
DATA = pd.DataFrame({"x": [0.3, -0.2, 0.5, 0.1]})
BLOCKS = {
    "moment_calibration": "moment_calibration; x, x(-1), [0, 0.5]; end;",
    "irf_calibration": "irf_calibration(relative_irf); x(1:4), e, -; end;",
}


def parse(extra):
    return wb.parse_model(BASE + extra, name="m.mod")


def listed(model):
    return "\n".join(map(str, model.file.notes))


@pytest.mark.parametrize(("name", "reason"), SKIPPED.items())
def test_every_skipped_command_is_listed_with_its_reason(name, reason):
    model = parse(f"{name};{' end;' * (name in ALL_BLOCKS)}\nestimation;")
    assert f"line 6: skipped the command {name}: {reason}" in listed(model)


def test_every_skipped_option_is_listed_with_its_reason():
    for name, reason in SKIPPED_IN_ESTIMATION.items():
        assert f"likelihood: {name}. They only {reason}" in listed(parse(f"estimation({name});"))


@pytest.mark.parametrize("name", BLOCKS)
@pytest.mark.parametrize("script", ["{}", "{} estimation;", "{} stoch_simul;", "stoch_simul; {}"])
def test_faulty_calibration_blocks_refuse_estimation_but_not_responses_or_moments(cli, tmp_path, name, script):
    (tmp_path / "m.mod").write_text(BASE + script.format(BLOCKS[name].replace("; x", "; z")))
    DATA.to_csv(tmp_path / "x.csv", index=False)
    for command in (("fit", "--data", "x.csv"), ("sample", "--data", "x.csv"), ("priors",)):
        error = " ".join(cli(command[0], "m.mod", *command[1:], status=2).stderr.split())
        assert "m.mod, line 6: 'z' is not a variable" in error
    assert cli("irf", "m.mod", "--json")["irf"]["e"]["x"][:2] == pytest.approx([0.1, 0.08])
    assert cli("moments", "m.mod", "--json")["sd"]["x"] == pytest.approx(0.1 / 0.6)


@pytest.mark.parametrize("name", BLOCKS)
def test_a_calibration_block_below_estimation_binds_nothing(name):
    assert wb.Likelihood(parse(f"estimation; {BLOCKS[name]}"), DATA)([0.7]) == wb.Likelihood(parse(""), DATA)([0.7])


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("stoch_simul;\nfilter_initial_state; x(0) = 1; end;", "line 7: filter_initial_state"),
        ("stoch_simul;\ndsample 2;", "line 7: dsample"),
        ("stoch_simul;\ndata(2) = 1;\ndata(file=us, first_obs=2000Q1);", "line 8: data"),
        ("stoch_simul;\ncalib_smoother(loglinear);", "line 7: calib_smoother has loglinear"),
        ("stoch_simul;\ncalib_smoother(parameter_set=prior_mean);", "line 7: the option 'parameter_set'"),
        ("stoch_simul;\nif rho(end) > 1\ncalib_smoother(first_obs=3);\nend", "line 8: calib_smoother's options are"),
        ("estimation(kalman_algo=2, kalman_tol=0.02);", "line 6: kalman_tol=0.02 lets Dynare drop"),
    ],
)
def test_what_changes_only_the_filter_refuses_only_the_likelihood(extra, message):
    model = parse(extra)
    assert model.solve().transition.tolist() == [[pytest.approx(0.8)]]
    with pytest.raises(wb.WorkbenchError, match=f"^m.mod, {message}"):
        wb.Likelihood(model, DATA)


@pytest.mark.parametrize(
    ("later", "same"),
    [
        ("calib_smoother(first_obs=2, prefilter=1);", "first_obs=2, prefilter=1"),
        ("\nfor i = 1:2, disp(rho(end)); end\ncalib_smoother(first_obs=2, parameter_set=calibration);", "first_obs=2"),
        ("unit_root_vars x;", "lik_init=3"),
    ],
)
def test_the_filters_settings_count_below_a_simulation(later, same):
    options = parse(f"stoch_simul; {later}").file.options
    assert options == parse(f"estimation({same});").file.options != parse("").file.options


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("shock_decomposition(loglinear);\nstoch_simul;", "carry the option loglinear"),
        ("bvar_density(first_obs=3) 1;\ncalib_smoother;", "carry the option first_obs"),
        ("shock_decomposition(xls_sheet=old);\nestimation;", "carry the option xls_sheet"),
        ("estimation(prior_trunc=0.5);", "prior_trunc is the probability"),
        ("estimation(prior_trunc);", "prior_trunc is the probability"),
        ("options_.prior_trunc = -1;", "prior_trunc is the probability"),
        ("if rand > 1, options_.prior_trunc = 0.1; end", "inside a MATLAB if"),
        ("options_.prior_trunc(1) = 0.1;", "sets an option"),
        ("estimation(mh_unheard_of=1);", "'mh_unheard_of' of estimation is not supported"),
    ],
)
def test_what_dynare_carries_into_the_main_command_is_refused(extra, message):
    with pytest.raises(wb.WorkbenchError, match=f"^m.mod, line 6: .*{message}"):
        parse(extra)


def test_an_option_that_the_main_command_gives_again_is_not_carried_over():
    options = parse("dynare_sensitivity(nobs=2, prefilter=1); estimation(nobs=3, prefilter=0);").file.options
    assert (options.nobs, options.prefilter) == (3, False)


@pytest.mark.parametrize(
    "extra", ["identification(parameter_set=calibration); stoch_simul;", "identification; estimation;"]
)
def test_identification_is_skipped_where_dynare_gives_the_same_without_it(extra):
    assert "skipped the command identification" in listed(parse(extra))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("identification;\nstoch_simul;", r"identification leaves .* \(prior_mean\), which stoch_simul then uses"),
        ("dynare_sensitivity;\ncalib_smoother;", "dynare_sensitivity leaves"),
        ("shock_decomposition(parameter_set=prior_mode);\nstoch_simul;", "prior_mode"),
        ("stoch_simul; options_.prior_trunc = 0.1;", "options_.prior_trunc is not applied below stoch_simul"),
        ("stoch_simul; options_.lik_init = 2;\ncalib_smoother;", "options_.lik_init is not applied"),
    ],
)
def test_what_no_estimation_command_uses_is_warned_of_and_leaves_the_likelihood(extra, message):
    with pytest.warns(wb.WorkbenchWarning, match=f"line 6: .*{message}"):
        likelihood = wb.Likelihood(parse(extra), DATA)
    covariance = 0.1**2 / (1 - 0.7**2) * linalg.toeplitz([1, 0.7, 0.7**2, 0.7**3])
    assert likelihood([0.7]) == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(DATA["x"]))


def test_equations_cannot_be_dropped_in_the_first_line():
    with pytest.raises(wb.WorkbenchError, match="line 1: the option exclude_eqs"):
        wb.parse_model("// --+ options: nograph, exclude_eqs=rule +--\n" + BASE)


@pytest.mark.parametrize(
    "extra",
    [
        "stoch_simul(hp_filter=1600);",
        "stoch_simul(bandpass_filter=[6 32]);",
        "stoch_simul(relative_irf);",
        "estimation(bayesian_irf, relative_irf);",
        "estimation; stoch_simul(irf=9, one_sided_hp_filter = 1600) x;",
        "estimation; stoch_simul(loglinear);",
        "generate_irfs; big, e = 2; end; estimation;",
        "periods 200; stoch_simul(hp_filter=0.0);",
    ],
)
def test_options_of_responses_and_moments_are_said_and_leave_estimation_alone(extra):
    file = parse(extra).file
    with pytest.warns(wb.WorkbenchWarning, match="line 6: .* not applied"):
        file.warn("simulation")
    with warnings.catch_warnings(action="error"):
        file.warn("estimation")


def test_matching_refuses_a_faulty_calibration_block():
    model = parse("irf_calibration; x, u, +; end;")
    responses = wb.Responses(pd.DataFrame({"x": [0.1, 0.08]}), [[1e-4, 0], [0, 1e-4]])
    with pytest.raises(wb.WorkbenchError, match="'u' is not a shock"):
        wb.match(model, responses)


def test_only_another_threshold_than_the_default_is_carried_over():
    assert parse("check(qz_criterium=1.000001); stoch_simul;").solve().transition[0, 0] == pytest.approx(0.8)
    with pytest.raises(wb.WorkbenchError, match="carry the option qz_criterium"):
        parse("check(qz_criterium=1.01); stoch_simul;")
