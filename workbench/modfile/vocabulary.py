"""Dynare's statements, by what the reader does with them. Any other line is MATLAB's."""

from __future__ import annotations


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def reasons(groups: dict[str, str]) -> dict[str, str]:
    """name -> reason, from reason -> names."""
    return {name: reason for reason, names in groups.items() for name in names.split()}


DECLARATIONS = ("var", "varexo", "parameters")

# keyword -> the grammar's start rule
BLOCKS = {
    "model": "model_block",
    "steady_state_model": "assignment_block",
    "initval": "assignment_block",
    "endval": "assignment_block",
    "shocks": "shocks_block",
    "estimated_params": "estimated_block",
    "estimated_params_init": "estimated_block",
    "estimated_params_bounds": "estimated_block",
    "estimated_params_remove": "estimated_block",
    "observation_trends": "trends_block",
    "irf_calibration": "irf_block",
    "moment_calibration": "moment_block",
    "heteroskedastic_shocks": "dated_block",
    "conditional_forecast_paths": "dated_block",
    "shock_groups": "groups_block",
}
READ_COMMANDS = words("""
    varobs predetermined_variables estimation stoch_simul calib_smoother unit_root_vars conditional_forecast
    external_function
""")

# These change neither the first-order solution nor the likelihood. Each is listed with its reason.
SKIPPED_BLOCKS = reasons({
    "it only starts a simulation": "histval",
    "it only chooses the shocks behind responses": "generate_irfs",
    "it only serves a command that is not run": """
        init2shocks optim_weights osr_params_bounds matched_moments matched_irfs matched_irfs_weights
        svar_identification epilogue
    """,
})  # fmt: skip
SKIPPED_COMMANDS = reasons({
    "the steady state and the roots are always checked": "steady check resid",
    "it only starts a simulation": "histval_file set_dynare_seed",
    "it only sets the length of a simulation": "periods",
    "it only gives labels": "model_local_variable set_time",
    "it only serves a command that is not run": "varexobs planner_objective osr_params compilation_setup",
    "it only writes out what Dynare holds": """
        model_diagnostics model_info write_latex_original_model write_latex_dynamic_model write_latex_static_model
        write_latex_steady_state_model write_latex_definitions write_latex_parameter_table write_latex_prior_table
        collect_latex_files print_bytecode_dynamic_model print_bytecode_static_model rplot dynatype dynasave
        save_params_and_steady_state
    """,
    "it only reports results of its own": """
        shock_decomposition realtime_shock_decomposition plot_shock_decomposition initial_condition_decomposition
        squeeze_shock_decomposition forecast plot_conditional_forecast model_comparison
        identification dynare_sensitivity sensitivity bvar_density bvar_forecast evaluate_planner_objective
        prior_function posterior_function
    """,
})  # fmt: skip
# Skipped too, but a file that has nothing else was written for something that the workbench does not do.
SIMULATIONS = words("simul perfect_foresight_setup perfect_foresight_solver extended_path")
SKIPPED = SKIPPED_BLOCKS | SKIPPED_COMMANDS | dict.fromkeys(sorted(SIMULATIONS), "it only simulates")

_POLICY = "optimal policy is not supported. Write the planner's first-order conditions as equations."
_TRENDS = "automatic detrending is not supported. Write the model in stationary variables."
_EDITS = "editing the model after it is written is not supported. Choose equations with @#if."
_SWITCHING = "regime switching is not supported."
_AUXILIARY = "VAR and PAC expectations are not supported. Write them out as equations."
_BOUNDS = "occasionally binding constraints are not read. Keep one regime's equations, and use --floor and --impose."
_VALUES = "values are not read from other files. Assign them in this one, or use --set."

# These change the model wherever they stand.
REFUSED = {
    **dict.fromkeys(words("ramsey_model ramsey_policy ramsey_constraints discretionary_policy"), _POLICY),
    **dict.fromkeys(words("trend_var log_trend_var"), _TRENDS),
    **dict.fromkeys(words("change_type var_remove model_remove model_replace model_options"), _EDITS),
    **dict.fromkeys(words("markov_switching svar sbvar ms_estimation"), _SWITCHING),
    **dict.fromkeys(words("var_model trend_component_model var_expectation_model pac_model"), _AUXILIARY),
    **dict.fromkeys(words("occbin_constraints occbin_setup occbin_solver"), _BOUNDS),
    "varexo_det": "deterministic exogenous variables are not supported. Declare a constant one as a parameter.",
}
# These change estimates, so they count below a simulation too. They change neither responses nor moments.
REFUSED_IN_ESTIMATION = {
    "filter_initial_state": "the filter starts at the steady state. Delete the block, or use diffuse_filter.",
    "deterministic_trends": "write the observables' trends in observation_trends.",
    "dsample": "give the sample in estimation, with first_obs and nobs.",
    "data": "give the data in estimation, with datafile, first_obs and nobs.",
}
# These change what follows them.
REFUSED_EARLY = {
    **dict.fromkeys(words("load_params_and_steady_state initval_file smoother2histval"), _VALUES),
    "homotopy_setup": "homotopy is not supported. Assign the final values, with guesses for them in initval.",
    "mshocks": "deterministic shocks are not supported. Delete the block.",
    "osr": "it replaces parameter values by optimal ones. Assign those, and delete the command.",
    "method_of_moments": "it replaces parameter values by estimates. Assign those, and delete the command.",
    **REFUSED_IN_ESTIMATION,
}

ALL_BLOCKS = (
    BLOCKS.keys()
    | SKIPPED_BLOCKS.keys()
    | words("""
        ramsey_constraints occbin_constraints model_replace homotopy_setup mshocks filter_initial_state
        deterministic_trends
    """)
)
KEYWORDS = ALL_BLOCKS.union(DECLARATIONS, READ_COMMANDS, SKIPPED, REFUSED, REFUSED_EARLY, REFUSED_IN_ESTIMATION)
# MATLAB functions that look like commands, and so may go without a semicolon.
LINE_COMMANDS = words("""
    write_latex_definitions write_latex_parameter_table write_latex_prior_table collect_latex_files set_dynare_seed
""")
