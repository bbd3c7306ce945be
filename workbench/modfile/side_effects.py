"""What a skipped command leaves behind in Dynare for the main command: its options, or other parameter values."""

from __future__ import annotations

import re

from workbench.modfile.description import Note
from workbench.modfile.statements import MATLAB, Statement
from workbench.modfile.vocabulary import SKIPPED_COMMANDS, words

_FOR_ALL = words("loglinear qz_criterium")
_FOR_DATA = words("""
    first_obs nobs presample prefilter logdata lik_init diffuse_filter xls_sheet xls_range prior_trunc kalman_algo
""")
LASTING_OPTIONS = _FOR_ALL | _FOR_DATA
_OPTION = re.compile(r"[(,]\s*(\w+)")
_DEFAULT_THRESHOLD = re.compile(r"qz_criterium\s*=\s*1\.0000010*(?=\s*[,)])")
_SETTING = re.compile(r"\s*options_\.(\w+)\s*=(?!=)")
_PARAMETER_SET = re.compile(r"parameter_set\s*=\s*(\w+)")
# command -> the parameter_set that it takes unless given one
_DEFAULT_SETS = {"identification": "prior_mean", "dynare_sensitivity": "a draw", "sensitivity": "a draw"}


def side_effects(earlier: list[Statement], main: Statement) -> list[Note]:
    """Refuses an option that lasts. Other parameter values change no estimate, so they get a warning."""
    lasting = LASTING_OPTIONS if main.keyword in ("estimation", "calib_smoother") else _FOR_ALL
    lasting -= set(_OPTION.findall(main.text.lower().rpartition(")")[0]))  # its own take their place
    remedy, estimates, notes = f"Move this command below {main.keyword}.", False, []
    for statement in earlier:
        keyword, text = statement.keyword, _DEFAULT_THRESHOLD.sub("", statement.text.lower())
        estimates |= keyword == "estimated_params"
        if keyword not in SKIPPED_COMMANDS and keyword != "conditional_forecast":
            continue
        for option in _OPTION.findall(text.rpartition(")")[0]):
            if option in lasting:
                raise statement.error(
                    f"Dynare may carry the option {option} of {keyword} over to {main.keyword}. {remedy}"
                )
        given = _PARAMETER_SET.search(text)
        values = given[1] if given else _DEFAULT_SETS.get(keyword, "calibration")
        # estimation gives the estimated parameters its own values
        if estimates and values != "calibration" and main.keyword != "estimation":
            message = (
                f"in Dynare, {keyword} leaves the estimated parameters at other values ({values}), which "
                f"{main.keyword} then uses. Here they keep the file's values. {remedy}"
            )
            notes.append(statement.note(message, "warning"))
    return notes


def later_settings(later: list[Statement], main: Statement) -> list[Note]:
    """Below a simulation, the estimation's blocks are still read, but MATLAB's settings for it are not."""
    notes = []
    for statement in later if main.keyword != "estimation" else ():
        if statement.keyword == MATLAB and (setting := _SETTING.match(statement.text)) and setting[1] in _FOR_DATA:
            message = f"options_.{setting[1]} is not applied below {main.keyword}. Give it in an estimation command."
            notes.append(statement.note(message, "estimation"))
    return notes
