"""Dynare's statements, by what the reader does with them. Any other line is MATLAB's."""

from __future__ import annotations


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DECLARATIONS = ("var", "varexo", "parameters")

# keyword -> the grammar's start rule
BLOCKS = {
    "model": "model_block",
    "steady_state_model": "assignment_block",
    "initval": "assignment_block",
    "shocks": "shocks_block",
    "estimated_params": "estimated_block",
    "estimated_params_init": "estimated_block",
    "estimated_params_bounds": "estimated_block",
    "estimated_params_remove": "estimated_block",
    "observation_trends": "trends_block",
}
READ_COMMANDS = words("varobs predetermined_variables estimation stoch_simul calib_smoother unit_root_vars")

# These change neither the first-order solution nor the likelihood.
SKIPPED_BLOCKS = words("""
    histval shock_groups init2shocks conditional_forecast_paths irf_calibration moment_calibration optim_weights
    osr_params_bounds matched_moments matched_irfs matched_irfs_weights svar_identification epilogue generate_irfs
""")
SKIPPED_COMMANDS = words("""
    steady check resid model_diagnostics model_info model_local_variable varexobs periods histval_file
    write_latex_original_model write_latex_dynamic_model write_latex_static_model write_latex_steady_state_model
    write_latex_definitions write_latex_parameter_table write_latex_prior_table collect_latex_files
    print_bytecode_dynamic_model print_bytecode_static_model compilation_setup set_dynare_seed set_time
    shock_decomposition realtime_shock_decomposition plot_shock_decomposition initial_condition_decomposition
    squeeze_shock_decomposition forecast conditional_forecast plot_conditional_forecast model_comparison
    identification dynare_sensitivity sensitivity prior_function posterior_function bvar_density bvar_forecast
    rplot dynatype dynasave save_params_and_steady_state planner_objective evaluate_planner_objective osr_params
""")
# Skipped too, but a file that has nothing else was written for something that the workbench does not do.
SIMULATIONS = words("simul perfect_foresight_setup perfect_foresight_solver extended_path")

_POLICY = "optimal policy is not supported. Write the planner's first-order conditions as equations."
_TRENDS = "automatic detrending is not supported. Write the model in stationary variables."
_EDITS = "editing the model after it is written is not supported. Choose equations with @#if."
_SWITCHING = "regime switching is not supported."
_AUXILIARY = "VAR and PAC expectations are not supported. Write them out as equations."
_BOUNDS = "occasionally binding constraints are not supported. Keep the equations of one regime."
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
    "external_function": "MATLAB functions are never run. Write the formula in the model, after '#' if it is long.",
}
# These change what follows them.
REFUSED_EARLY = {
    **dict.fromkeys(words("load_params_and_steady_state initval_file smoother2histval"), _VALUES),
    "endval": "a move between steady states is not supported. Give the one to linearise around in initval.",
    "homotopy_setup": "homotopy is not supported. Assign the final values, with guesses for them in initval.",
    "mshocks": "deterministic shocks are not supported. Delete the block.",
    "heteroskedastic_shocks": "variances that change over time are not supported. Delete the block.",
    "filter_initial_state": "the filter starts at the steady state. Delete the block, or use diffuse_filter.",
    "deterministic_trends": "write the observables' trends in observation_trends.",
    "osr": "it replaces parameter values by optimal ones. Assign those, and delete the command.",
    "method_of_moments": "it replaces parameter values by estimates. Assign those, and delete the command.",
    "dsample": "give the sample in estimation, with first_obs and nobs.",
    "data": "give the data in estimation, with datafile, first_obs and nobs.",
}

ALL_BLOCKS = (
    BLOCKS.keys()
    | SKIPPED_BLOCKS
    | words("""
        ramsey_constraints occbin_constraints model_replace endval homotopy_setup mshocks heteroskedastic_shocks
        filter_initial_state deterministic_trends
    """)
)
KEYWORDS = ALL_BLOCKS.union(DECLARATIONS, READ_COMMANDS, SKIPPED_COMMANDS, SIMULATIONS, REFUSED, REFUSED_EARLY)
# MATLAB functions that look like commands, and so may go without a semicolon.
LINE_COMMANDS = words("""
    write_latex_definitions write_latex_parameter_table write_latex_prior_table collect_latex_files set_dynare_seed
""")
