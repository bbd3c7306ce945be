"""The options in parentheses after a command."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from lark import Token

from workbench.errors import suggestion
from workbench.modfile.draft import Draft
from workbench.modfile.statements import Statement
from workbench.modfile.vocabulary import words

_COUNTS = {"first_obs": 1, "nobs": 1, "presample": 0, "lik_init": 1}  # name -> least value
_SWITCHES = ("prefilter", "loglinear", "logdata")
_TEXTS = ("datafile", "xls_sheet", "xls_range")
# Output, and the choice among algorithms for the same thing.
_COMMON = words("""
    nograph graph nodisplay graph_format noprint print tex irf irf_shocks irf_plot_threshold ar conf_sig solve_algo
    conditional_variance_decomposition contemporaneous_correlation aim_solver sylvester sylvester_fixed_point_tol
    qz_zero_threshold k_order_solver dr dr_cycle_reduction_tol dr_logarithmic_reduction_tol dr_display_tol
    dr_logarithmic_reduction_maxiter lyapunov lyapunov_fixed_point_tol lyapunov_doubling_tol
""")
# Also the settings of Dynare's optimisers and samplers.
_ESTIMATION = _COMMON | words("""
    dirname plot_priors posterior_nograph posterior_graph no_init_estimation_check_first_obs lik_algo sub_draws
    posterior_max_subsample_draws silent_optimizer mcmc_jumping_covariance huge_number load_mh_file optim prior_trunc
    load_results_after_load_mh nodiagnostic bayesian_irf relative_irf posterior_sampling_method moments_varendo
    posterior_sampler_options no_posterior_kernel_density filtered_vars smoother smoother_redux forecast kalman_tol
    fast_kalman_filter diffuse_kalman_tol filter_covariance filter_step_ahead filter_decomposition cova_compute
    smoothed_state_uncertainty selected_variables_only use_penalized_objective_for_hessian analytic_derivation
    use_univariate_filters_if_singularity_is_detected keep_kalman_algo_if_singularity_is_detected taper_steps
    rescale_prediction_error_covariance geweke_interval raftery_lewis_diagnostics raftery_lewis_qrs dsge_varlag
    consider_all_endogenous consider_all_endogenous_and_auxiliary consider_only_observed additional_optimizer_steps
    mode_compute mode_check mode_check_neighbourhood_size mode_check_symmetric_plots mode_check_number_of_points
    updated_covariance brooks_gelman_plotrows
""")
_SIMULATION = _COMMON | words("""
    nomoments nocorr nofunctions nodecomposition nomodelsummary drop replic simul_replic pruning spectral_density
    hp_ngrid filtered_theoretical_moments_grid simul_seed
""")
_FILTERS = ("hp_filter", "one_sided_hp_filter", "bandpass_filter")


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
    hint = suggestion(name, known) if name not in ("dsge_var", "endogenous_prior", "heteroskedastic_filter") else ""
    return statement.error(
        f"the option '{name}' of {statement.keyword} is not supported, and could change the result."
        f"{hint or ' Delete it to go on without it.'}",
        token,
    )


def require_default_threshold(statement: Statement, value: float) -> None:
    if not math.isclose(value, 1 + 1e-6, rel_tol=1e-12):
        raise statement.error("qz_criterium cannot be changed: roots up to 1.000001 count as stable. Delete it.")


def _number(text: str | None) -> float:
    try:
        return float(text or "")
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
            message = f"mode_file={value} is not read: the start values are those of estimated_params, not that mode."
            draft.notes.append(statement.note(message, "estimation"))
        elif name in _ESTIMATION or name.startswith("mh_") or name in ("kalman_algo", "order"):
            skipped.append(name)
        elif name != "diffuse_filter" or value is not None:
            raise _unsupported(statement, tree, name, [*_ESTIMATION, *_COUNTS, *_SWITCHES, *_TEXTS, "diffuse_filter"])
    if "diffuse_filter" in given or draft.options.lik_init == 3:
        changes["lik_init"] = 3
    draft.options = replace(draft.options, **changes)
    if draft.options.lik_init > 3:
        raise statement.error(f"lik_init={draft.options.lik_init} is not supported. Use 1, 2 or diffuse_filter.")
    if given.get("kalman_algo") in ("3", "4") and draft.options.lik_init != 3:
        raise statement.error("kalman_algo asks for a diffuse filter, but lik_init does not. Add diffuse_filter.")
    if skipped:
        draft.skip(statement, f"options that do not change the likelihood: {', '.join(skipped)}")
    draft.after_steady_state(statement)


def read_stoch_simul(draft: Draft, statement: Statement) -> None:
    known = [*_SIMULATION, *_FILTERS, "order", "periods", "relative_irf", "loglinear", "qz_criterium"]
    given = known_options(statement, statement.parse().children[1], known)
    if "qz_criterium" in given:
        require_default_threshold(statement, _number(given["qz_criterium"]))
    if "loglinear" in given:
        draft.require_unconditional(statement)
        draft.options = replace(draft.options, loglinear=True)
    ignored = [name for name in (*_FILTERS, "periods", "relative_irf") if given.get(name, "0") != "0"]
    if (order := given.get("order", "2")) != "1" and not draft.linear:
        ignored.insert(0, f"order={order}{'' if 'order' in given else ' (its default)'}")
    if ignored:
        message = (
            f"stoch_simul's {', '.join(ignored)} {'is' if len(ignored) == 1 else 'are'} not applied: responses are "
            "those of first order to one sd, and moments are theoretical and unfiltered."
        )
        draft.notes.append(statement.note(message, "simulation"))
    draft.skip(statement, "the command stoch_simul")
    draft.after_steady_state(statement)
