"""MATLAB statements in a model file. None is run: each is understood, or shown to be harmless, or refused."""

from __future__ import annotations

import re
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from workbench.core.errors import ModelFileError, suggestion
from workbench.modfile import expression as ex
from workbench.modfile.description import Assignment
from workbench.modfile.draft import Draft
from workbench.modfile.expression import Expr
from workbench.modfile.options import require_default_threshold, set_prior_trunc
from workbench.modfile.splitting import MATLAB_STRING
from workbench.modfile.statements import ASSIGNMENT, Statement
from workbench.modfile.vocabulary import KEYWORDS, words

_OPENERS = words("if for parfor while switch try")
_CLOSERS = words("end endif endfor endwhile endswitch end_try_catch")
_CONTROL = _OPENERS | _CLOSERS | words("else elseif case otherwise catch break continue")
_DYNARE_STATE = words("M_ oo_ options_ estim_params_ bayestopt_ dataset_ dataset_info estimation_info var_list_")
# Functions that compute, print or draw, and cannot reach Dynare's variables.
_HARMLESS = words("""
    abs acos all any asin atan axis beep blanks box cat ceil cell cell2mat cellstr char chol clc clf close corr
    corrcoef cos cov cumprod cumsum date datestr deblank det diag diary diff disp display double drawnow eig eps erf
    erfc exist exp eye false fclose fieldnames figure find fix floor fopen format fprintf fullfile gamma gammaln gca
    gcf grid hold horzcat Inf inf int2str inv isempty isequal isfield isinf ismember isnan isoctave isreal kron
    ksdensity legend length line linspace log log10 log2 lower mat2str max mean median min mkdir mod more NaN nan
    ndims norm normcdf norminv normpdf now num2str numel ones orient pause pi pinv pkg plot bar hist print prod pwd
    rand randn rank real rem repmat reshape rng roots round save saveas set sign sin size sort sprintf sqrt squeeze
    std strcat strcmp strcmpi strmatch strrep struct strvcat subplot sum tan tic title toc trace transpose tril triu
    true upper var vertcat warning xlabel xlim ylabel ylim zeros addpath csvread xlsread datatomfile dynare_version
    importdata readtable readmatrix dlmread
""")
_DISPLAY_OPTIONS = words("""
    TeX nograph nodisplay noprint nomoments nocorr nofunctions nodecomposition verbosity graph_format console_mode
    irf ar plot_priors solve_tolf solve_tolx solve_algo steady.maxit dynatol.f dynatol.x MaxNumberOfBytes debug
    mh_replic mh_nblck mh_jscale mh_drop mode_compute riccati_tol simul.maxit
""")
_TOKEN = re.compile(rf"{MATLAB_STRING}|\d[\w.]*|\.[A-Za-z]\w*|[A-Za-z_]\w*|[=~!<>]=|\S")
_NAME = re.compile(r"[A-Za-z_]\w*")
_SET_PARAMETER = re.compile(r"""set_param_value\s*\(\s*['"](\w+)['"]\s*,(.*)\)\s*""", re.DOTALL)
_CHANGE = re.compile(r"\s*(set_param_value\b|M_\b[^=]*=(?!=))")
_ASSIGNED = re.compile(r"(?<![\w.])([A-Za-z_]\w*+)\s*+(?:\([^()=]*+\)\s*+)?[-+*/]?=(?!=)")
_COMPUTED = "is computed by MATLAB code ({}), which is never run. Write its value, or a formula, in its place."
_REMEDY = "Delete it, or move it below the estimation or stoch_simul command."


def changes_values(statement: Statement) -> bool:
    return bool(_CHANGE.match(statement.text))


def assigned_name(statement: Statement) -> str | None:
    """The name that a plain assignment, one to an element, or set_param_value gives a value."""
    match = _SET_PARAMETER.fullmatch(statement.text) or _ASSIGNED.search(statement.text)
    return match[1] if match else None


def blocks_opened(statement: Statement) -> int:
    """How many of MATLAB's blocks it opens, less those that it closes. An `end` within brackets is an index."""
    count = depth = 0
    for token in _TOKEN.findall(statement.text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        count += 0 if depth else (token in _OPENERS) - (token in _CLOSERS)
    return count


def read_matlab(draft: Draft, statement: Statement) -> None:
    tokens = _TOKEN.findall(statement.text) or [";"]
    if setting := _SET_PARAMETER.fullmatch(statement.text):
        _set_parameter(draft, statement, setting[1], setting[2])
        return
    if tokens[:3] == ["options_", ".prior_trunc", "="]:
        draft.require_unconditional(statement)
        set_prior_trunc(draft, statement, _option_value(draft, statement))
        return
    if tokens[0] == "options_" and "=" in tokens:
        _set_option(draft, statement, "".join(tokens[1 : tokens.index("=")])[1:])
    elif tokens[1:2] == ["="] and _NAME.fullmatch(tokens[0]) and _read_constant(draft, statement, tokens):
        return
    else:
        _require_harmless(draft, statement, tokens)
    draft.skip(statement, f"the MATLAB statement '{_excerpt(statement)}'")


def _excerpt(statement: Statement) -> str:
    text = " ".join(statement.text.split())
    return text if len(text) <= 50 else text[:47] + "..."


def _refusal(statement: Statement, cause: str, remedy: str = _REMEDY) -> ModelFileError:
    return statement.error(f"the MATLAB statement '{_excerpt(statement)}' {cause}. {remedy}")


def _formula(draft: Draft, statement: Statement, text: str) -> Expr:
    """MATLAB's own copy of a parameter misses what set_param_value did."""
    assignment = replace(statement, keyword=ASSIGNMENT, text=f"x ={text};")
    scope = draft.top_level_scope(assignment)
    if draft.stale:
        scope = replace(scope, unknowable={**scope.unknowable, **draft.stale})
    tree: Any = assignment.parse().children[1]
    return scope.expression(tree)


def _set_parameter(draft: Draft, statement: Statement, name: str, text: str) -> None:
    draft.require_unconditional(statement)
    if name not in draft.parameters:
        raise statement.error(f"'{name}' is not a parameter.{suggestion(name, draft.parameters)}")
    draft.define(Assignment(name, _formula(draft, statement, text), statement.place()))
    draft.stale[name] = f"keeps its earlier value in MATLAB after set_param_value ({statement.place()}). Use a number."


def _option_value(draft: Draft, statement: Statement) -> float:
    return ex.evaluate([_formula(draft, statement, statement.text.partition("=")[2])], draft.values())[0]


def _set_option(draft: Draft, statement: Statement, name: str) -> None:
    if name == "qz_criterium":
        require_default_threshold(statement, _option_value(draft, statement))
    elif name in _DISPLAY_OPTIONS:
        _require_harmless(draft, statement, _TOKEN.findall(statement.text.partition("=")[2]) or [";"], is_operand=True)
    else:
        raise _refusal(
            statement, "sets an option that could change the result", "Give it in the command, or delete it."
        )


def _read_constant(draft: Draft, statement: Statement, tokens: list[str]) -> bool:
    """Read `name = formula`, if that is what the statement is."""
    name = tokens[0]
    if name.lower() == "sigma_e" and "[" in tokens:
        raise statement.error("Sigma_e is not supported. Give the variances in a shocks block.")
    if draft.open_blocks or name in draft.parameters or name in _DYNARE_STATE:
        return False
    try:
        draft.helpers[name] = _formula(draft, statement, statement.text.partition("=")[2])
    except ModelFileError:
        return False
    draft.unknowable.pop(name, None)
    hint = suggestion(name, draft.parameters) if len(draft.helpers) * len(draft.parameters) < 20_000 else ""
    draft.notes.append(statement.note(f"'{name}' is not declared: read as a constant.{hint}"))
    return True


def _require_harmless(draft: Draft, statement: Statement, tokens: list[str], is_operand: bool = False) -> None:
    first = tokens[0]
    if {".prior", ".options", ".subsamples"} & set(tokens) and (first in draft.declared or first in ("std", "corr")):
        raise statement.error("priors written as NAME.prior(...) are not supported. Put them in estimated_params.")
    if not (is_operand or _NAME.fullmatch(first) or (first == "[" and "=" in tokens)):
        raise statement.error(
            f"syntax error at '{first[:40]}'. To continue a MATLAB line, end the line before with '...'; "
            "for a comment, write // or %."
        )
    if first == "error" and not draft.open_blocks:
        raise statement.error(f"the file stops itself with {_excerpt(statement)}.")
    if first in _HARMLESS and re.match(r"\w+\s+[-\w]", statement.text) and "=" not in tokens:
        return  # command syntax, as in 'close all': the words are text
    if first in ("clear", "clearvars") and not draft.parameters and not draft.helpers:
        return
    targets = _targets(draft, statement, tokens)
    for name in targets:
        if name in _DYNARE_STATE:
            raise _refusal(statement, f"changes Dynare's {name}", "Assign parameters by name, as in 'beta = 0.99;'.")
        if name in draft.parameters:
            raise _refusal(statement, f"assigns the parameter '{name}'", "Give it a line of its own, outside MATLAB.")
    callable_here = {"error", *(["load"] if targets else [])}  # without a target, load overwrites variables
    known = (
        _HARMLESS,
        _CONTROL,
        _DYNARE_STATE,
        callable_here,
        targets,
        draft.declared,
        draft.helpers,
        draft.unknowable,
    )
    for name in filter(_NAME.fullmatch, tokens):
        if not any(name in names for names in known):
            raise _unknown(draft, statement, name, name == first)
    for name in targets:
        draft.helpers.pop(name, None)
        draft.unknowable[name] = _COMPUTED.format(statement.place())


def _targets(draft: Draft, statement: Statement, tokens: list[str]) -> set[str]:
    """The names that the statement assigns. Also follows the opening and closing of if, for and the like."""
    targets, latest, depth, in_list = set[str](), list[str](), 0, False
    for position, token in enumerate(tokens):
        if token in ("(", "[", "{"):
            if depth == 0 and (in_list := token == "["):
                latest = []
            depth += 1
        elif token in (")", "]", "}"):
            depth -= 1
        elif token == "=" and (depth == 0 or (position == 3 and tokens[0] in _OPENERS)):
            targets.update(latest if depth == 0 else [tokens[2]])
        elif depth == 0 and token in _OPENERS:
            draft.open_blocks.append(statement.place())
        elif depth == 0 and token in _CLOSERS:
            if not draft.open_blocks:
                raise statement.error("this 'end' closes nothing. Is the block's first line missing or mistyped?")
            draft.open_blocks.pop()
        elif _NAME.fullmatch(token) and (depth == 0 or (depth == 1 and in_list)):
            latest = [*latest[-100:], token] if depth else [token]
    return targets


def _unknown(draft: Draft, statement: Statement, name: str, is_first: bool) -> ModelFileError:
    if is_first and get_close_matches(name.lower(), KEYWORDS, cutoff=0.85):
        hint = suggestion(name, KEYWORDS)
        return statement.error(f"'{name}' is not a supported statement.{hint} If it is MATLAB code: {_REMEDY.lower()}")
    hint = suggestion(name, [*draft.parameters, *draft.helpers])
    return _refusal(
        statement, f"uses '{name}', which is unknown here and could change the result", f"{hint} {_REMEDY}".strip()
    )
