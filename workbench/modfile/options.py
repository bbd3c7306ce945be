"""The options in parentheses after a command."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from lark import Token

from workbench.core.errors import suggestion
from workbench.modfile.draft import Draft
from workbench.modfile.statements import Statement
from workbench.modfile.vocabulary import reasons, words

_COUNTS = {"first_obs": 1, "nobs": 1, "presample": 0, "lik_init": 1}  # name -> least value
_SWITCHES = ("prefilter", "loglinear", "logdata")
_FLAGS = ("endogenous_prior", "heteroskedastic_filter")
_TEXTS = ("datafile", "xls_sheet", "xls_range")
_OUTPUT, _ALGORITHM, _SEARCH = "choose output", "choose how the same numbers are computed", "tune Dynare's own search"
# Skipped options, each with what it does instead of changing a result.
_COMMON = reasons({
    _OUTPUT: """
        nograph graph nodisplay graph_format noprint print tex irf irf_shocks irf_plot_threshold ar conf_sig
        conditional_variance_decomposition contemporaneous_correlation dr_display_tol
    """,
    _ALGORITHM: """
        dr_algo solve_algo aim_solver sylvester sylvester_fixed_point_tol qz_zero_threshold k_order_solver dr
        dr_cycle_reduction_tol dr_logarithmic_reduction_tol dr_logarithmic_reduction_maxiter lyapunov
        lyapunov_fixed_point_tol lyapunov_doubling_tol
    """,
})  # fmt: skip
SKIPPED_IN_ESTIMATION = _COMMON | reasons({
    _OUTPUT: """
        dirname plot_priors posterior_nograph posterior_graph sub_draws posterior_max_subsample_draws nodiagnostic
        silent_optimizer bayesian_irf moments_varendo no_posterior_kernel_density filtered_vars smoother forecast
        filter_covariance filter_step_ahead filter_decomposition cova_compute smoothed_state_uncertainty
        selected_variables_only taper_steps geweke_interval raftery_lewis_diagnostics raftery_lewis_qrs
        consider_all_endogenous consider_all_endogenous_and_auxiliary consider_only_observed mode_check
        mode_check_neighbourhood_size mode_check_symmetric_plots mode_check_number_of_points updated_covariance
        brooks_gelman_plotrows mh_conf_sig
    """,
    _ALGORITHM: """
        kalman_algo lik_algo fast_kalman_filter smoother_redux analytic_derivation rescale_prediction_error_covariance
    """,
    _SEARCH: """
        mode_compute optim additional_optimizer_steps huge_number use_penalized_objective_for_hessian
        posterior_sampling_method posterior_sampler_options mcmc_jumping_covariance load_mh_file
        load_results_after_load_mh mh_replic mh_nblocks mh_drop mh_jscale mh_init_scale mh_init_scale_factor
        mh_tune_jscale mh_tune_guess mh_recover mh_mode mh_posterior_mode_estimation mh_initialize_from_previous_mcmc
        mh_initialize_from_previous_mcmc_directory mh_initialize_from_previous_mcmc_record
        mh_initialize_from_previous_mcmc_prior
    """,
    "concern stochastic singularity, which is an error here": """
        kalman_tol diffuse_kalman_tol no_init_estimation_check_first_obs
        use_univariate_filters_if_singularity_is_detected keep_kalman_algo_if_singularity_is_detected
    """,
    "serve dsge_var": "dsge_varlag",
})  # fmt: skip
_SIMULATION = _COMMON.keys() | words("""
    nomoments nocorr nofunctions nodecomposition nomodelsummary drop replic simul_replic pruning spectral_density
    hp_ngrid filtered_theoretical_moments_grid simul_seed linear
""")
_FILTERS = ("hp_filter", "one_sided_hp_filter", "bandpass_filter")
_OPTION = re.compile(r"[(,]\s*(\w+)(?:\s*=\s*([\w.+-]+))?")
_LARGEST_KALMAN_TOL = 1e-6


def options_of(tree: Any) -> dict[str, str | None]:
    """name -> the value's text without quotes, or None for a bare name."""
    found: dict[str, str | None] = {}
    for name, value in (option.children for option in (tree.children if tree else ())):
        leaves = (leaf for node in (value.iter_subtrees_topdown() if value else ()) for leaf in node.children)
        parts = [leaf.strip("'\"") for leaf in leaves if isinstance(leaf, Token)]
        found[name.lower()] = " ".join(parts) if value else None
    return found


def known_options(statement: Statement, tree: Any, known: Collection[str] = ()) -> dict[str, str | None]:
    found = options_of(tree)
    for name in found:
        if name not in known:
            raise _unsupported(statement, tree, name, known)
    return found


def _unsupported(statement: Statement, tree: Any, name: str, known: Collection[str]) -> Exception:
    token = next(option.children[0] for option in tree.children if option.children[0].lower() == name)
    hint = suggestion(name, known) if name not in ("dsge_var", "endogenous_prior") else ""
    return statement.error(
        f"the option '{name}' of {statement.keyword} is not supported, and could change the result."
        f"{hint or ' Delete it to go on without it.'}",
        token,
    )


def require_default_threshold(statement: Statement, value: float) -> None:
    if not math.isclose(value, 1 + 1e-6, rel_tol=1e-12):
        raise statement.error("qz_criterium cannot be changed: roots up to 1.000001 count as stable. Delete it.")


def set_prior_trunc(draft: Draft, statement: Statement, value: float) -> None:
    if not 0 <= value < 0.5:
        raise statement.error("prior_trunc is the probability cut off each tail: give a number from 0 to below 0.5.")
    draft.options = replace(draft.options, prior_trunc=value)


def _number(text: str | None) -> float:
    try:
        return float((text or "").lower().replace("d", "e"))  # 1d-8 is a number in Dynare
    except ValueError:
        return math.nan


def read_estimation(draft: Draft, statement: Statement) -> None:
    """estimation or calib_smoother. As in Dynare, options stay in force for later commands."""
    draft.require_unconditional(statement)
    tree: Any = statement.parse().children[1]
    given, changes, skipped = options_of(tree), dict[str, Any](), []
    for name, value in given.items():
        if name in _TEXTS and value:
            changes[name] = value
        elif name in _SWITCHES and value in (None, "0", "1"):
            changes[name] = value != "0"
        elif name in _COUNTS:
            if not (_number(value).is_integer() and _number(value) >= _COUNTS[name]):
                raise statement.error(f"{name} must be one whole number, at least {_COUNTS[name]}.")
            changes[name] = int(_number(value))
        elif name in _TEXTS or name in _SWITCHES:
            raise statement.error(f"write {name}={'NAME' if name in _TEXTS else '0 or 1'}.")
        elif name == "order" and value != "1":
            raise statement.error(f"order={value} is not supported: the likelihood is that of order=1.")
        elif name == "qz_criterium":
            require_default_threshold(statement, _number(value))
        elif name == "mode_file":
            changes[name] = value
            message = f"mode_file={value} is not read, except by `workbench mode`. Give that run to --from."
            draft.notes.append(statement.note(message, "estimation"))
        elif name == "prior_trunc":
            set_prior_trunc(draft, statement, _number(value))
        elif name.endswith("kalman_tol") and name in SKIPPED_IN_ESTIMATION and _number(value) > _LARGEST_KALMAN_TOL:
            message = f"{name}={value} lets Dynare drop observations whose variance is below it. Delete it to use all."
            draft.refuse(statement, "estimation", message)
        elif name in SKIPPED_IN_ESTIMATION:
            skipped.append(name)
        elif (statement.keyword, name, value) == ("calib_smoother", "parameter_set", "calibration"):
            continue  # its default
        elif name in _FLAGS and value is not None:
            raise statement.error(f"{name} takes no value. Write it alone, or delete it.")
        elif (statement.keyword, name) == ("estimation", "endogenous_prior"):
            changes[name] = True
        elif name == "heteroskedastic_filter":
            draft.heteroskedastic_filter = True
        elif name == "relative_irf":
            draft.relative_irf = draft.relative_irf or statement.place()
            _note_not_applied(draft, statement, [name])
        elif name != "order" and (name != "diffuse_filter" or value is not None):
            read = [*_COUNTS, *_SWITCHES, *_TEXTS, *_FLAGS, "diffuse_filter", "prior_trunc"]
            raise _unsupported(statement, tree, name, [*SKIPPED_IN_ESTIMATION, *read])
    draft.has_estimated |= statement.keyword == "estimation"
    if "diffuse_filter" in given or draft.options.lik_init == 3:
        changes["lik_init"] = 3
    draft.options = replace(draft.options, **changes)
    if draft.options.lik_init > 3:
        raise statement.error(f"lik_init={draft.options.lik_init} is not supported. Use 1, 2 or diffuse_filter.")
    if given.get("kalman_algo") in ("3", "4") and draft.options.lik_init != 3:
        raise statement.error("kalman_algo asks for a diffuse filter, but lik_init does not. Add diffuse_filter.")
    if draft.options.endogenous_prior and draft.options.lik_init != 1:
        message = (
            "endogenous_prior needs the model's variances, and so the stationary start of lik_init=1, as in Dynare."
        )
        draft.refuse(statement, "estimation", message)
    if skipped:
        purposes = ", or ".join(dict.fromkeys(SKIPPED_IN_ESTIMATION[name] for name in skipped))
        draft.skip(statement, f"options that do not change the likelihood: {', '.join(skipped)}. They only {purposes}")
    draft.after_steady_state(statement)


def read_stoch_simul(draft: Draft, statement: Statement) -> None:
    known = [*_SIMULATION, *_FILTERS, "order", "periods", "relative_irf", "loglinear", "qz_criterium"]
    given = known_options(statement, statement.parse().children[1], known)
    if "qz_criterium" in given:
        require_default_threshold(statement, _number(given["qz_criterium"]))
    if "loglinear" in given:
        draft.require_unconditional(statement)
        draft.options = replace(draft.options, loglinear=True)
    if "relative_irf" in given:
        draft.relative_irf = draft.relative_irf or statement.place()
    ignored = _switched_on(given, [*_FILTERS, "periods", "relative_irf"])
    if (order := given.get("order", "2")) != "1" and not draft.linear:
        ignored.insert(0, f"order={order}{'' if 'order' in given else ' (its default)'}")
    _note_not_applied(draft, statement, ignored)
    draft.skip(statement, "the command stoch_simul: irf and moments give its results")
    draft.after_steady_state(statement)


def read_later_stoch_simul(draft: Draft, statement: Statement) -> None:
    """The first one, below another main command. It says what its responses and moments are, and no more."""
    given = {name.lower(): value or None for name, value in _OPTION.findall(statement.text.rpartition(")")[0])}
    changing = [*_FILTERS, "relative_irf", "partial_information", *["loglinear"] * (not draft.options.loglinear)]
    _note_not_applied(draft, statement, _switched_on(given, changing))


def _switched_on(given: dict[str, str | None], names: list[str]) -> list[str]:
    return [name for name in names if name in given and _number(given[name]) != 0]


def _note_not_applied(draft: Draft, statement: Statement, names: list[str]) -> None:
    if not names:
        return
    message = (
        f"{statement.keyword}'s {', '.join(names)} {'is' if len(names) == 1 else 'are'} not applied: responses are "
        "those of first order to one sd, and moments are theoretical and unfiltered."
    )
    draft.notes.append(statement.note(message, "simulation"))
