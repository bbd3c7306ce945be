"""The MATLAB statements of a model file, with those of Dynare's that stand within its blocks."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from workbench.core.errors import ModelFileError, suggestion
from workbench.matlab.errors import MatlabError, Stopped
from workbench.matlab.evaluator import Evaluator, File
from workbench.matlab.intrinsics import SILENT, WRITERS
from workbench.matlab.lexer import KEYWORDS
from workbench.matlab.values import is_numeric, shape_of
from workbench.modfile import expression as ex
from workbench.modfile.harmless import assigned_names, blocks_opened, excerpt, is_harmless, skip_if_harmless, tokens_of
from workbench.modfile.options import require_default_threshold, set_prior_trunc
from workbench.modfile.statements import MATLAB, Statement
from workbench.modfile.vocabulary import words
from workbench.modfile.workspace import Workspace, described

_DISPLAY_OPTIONS = words("""
    TeX nograph nodisplay noprint nomoments nocorr nofunctions nodecomposition verbosity graph_format console_mode
    irf ar plot_priors solve_tolf solve_tolx solve_algo steady.maxit dynatol.f dynatol.x MaxNumberOfBytes debug
    mh_replic mh_nblck mh_jscale mh_drop mode_compute riccati_tol simul.maxit Schur_vec_tol schur_vec_tol slowc maxit_
""")
_SETTING = re.compile(r"\s*options_\s*\.([^=]*?)\s*=(?!=)(.*)", re.DOTALL)
_SET_PARAMETER = re.compile(r"""set_param_value\s*\(\s*['"](\w+)['"]""")
_CHANGE = re.compile(r"\s*(set_param_value\b|M_\b[^=]*=(?!=))")
_PRIOR = re.compile(r"\s*(\w+)\s*(\([^()]*\))?\.(\w+\.)?(prior|options|subsamples)\b")
_HOOK = "dynare_statement__"  # the function that stands for one of Dynare's statements
_HOOK_STEPS = 25  # for each of its characters


def changes_values(statement: Statement) -> bool:
    return bool(_CHANGE.match(statement.text))


def names_assigned(statement: Statement) -> set[str]:
    """By an assignment, one to an element, or set_param_value."""
    setting = _SET_PARAMETER.match(statement.text)
    return {setting[1]} if setting else assigned_names(tokens_of(statement))


def units(statements: Sequence[Statement]) -> Iterator[range]:
    """The positions of each statement that stands alone, and of each of MATLAB's blocks with all that it holds."""
    first = depth = 0
    for position, statement in enumerate(statements):
        depth += blocks_opened(statement) if statement.keyword == MATLAB else 0
        if depth <= 0 or position == len(statements) - 1:
            yield range(first, position + 1)
            first, depth = position + 1, 0


def is_code(statement: Statement) -> bool:
    """A line that sets one of Dynare's options is read, like its commands."""
    return statement.keyword == MATLAB and not _SETTING.match(statement.text)


def evaluate_unit(workspace: Workspace, unit: Sequence[Statement], read: Callable[[int], None]) -> str:
    """Run it, and `read` each of Dynare's statements in it as that is reached. Returns why it failed, if it did."""
    draft, machine, place = workspace.draft, workspace.machine, unit[0].place()
    for statement in filter(is_code, unit):
        _refuse_dynares_other_syntax(workspace, statement)
    texts = [statement.text if is_code(statement) else f"{_HOOK}({at})" for at, statement in enumerate(unit)]
    lines = [s.line + row for s, text in zip(unit, texts, strict=True) for row in range(text.count("\n") + 1)]
    # The parameters that a branch uses up matter if it decides on an assignment.
    found = [token for statement in unit if is_code(statement) for token in tokens_of(statement)]
    decides = not all(map(is_code, unit)) or bool({"M_", "set_param_value", "eval"} & set(found))
    computes = decides or not is_harmless(workspace, found) or bool(assigned_names(found))

    def hook(machine: Evaluator, count: int, position: Any) -> list[Any]:
        if machine.frame.variables is not workspace.variables or is_code(statement := unit[int(position)]):
            raise MatlabError(f"'{_HOOK}' is a reserved name")
        machine.budget.spend(_HOOK_STEPS * (20 + len(statement.text)))
        workspace.settle(place, may_matter=True, matters=True)
        workspace.commit(place)
        read(int(position))
        workspace.refresh()
        return []

    machine.intrinsics[_HOOK] = hook
    try:
        with machine.running(str(place)):
            workspace.refresh()
            file = File(lambda line: str(draft.source.place(lines[min(line, len(lines)) - 1])))
            machine.run("\n".join(texts), file, may_return=False)
            workspace.settle(place, computes, matters=decides)
            workspace.commit(place)
    except MatlabError as error:
        workspace.settle(place, may_matter=False)
        if isinstance(error, Stopped):
            if len(unit) == 1 or not is_harmless(workspace, found):
                raise ModelFileError(described(error, place)) from None
            draft.notes.append(unit[0].note(f"Dynare would end here: {error.cause}.", "warning"))
        return described(error, place)
    finally:
        del machine.intrinsics[_HOOK]
    _list(workspace, unit[0], found)
    return ""


def _refuse_dynares_other_syntax(workspace: Workspace, statement: Statement) -> None:
    if (prior := _PRIOR.match(statement.text)) and (
        prior[1] in workspace.draft.declared or prior[1] in ("std", "corr")
    ):
        raise statement.error("priors written as NAME.prior(...) are not supported. Put them in estimated_params.")
    if re.match(r"sigma_e\s*=[^\[]*\[", statement.text, re.IGNORECASE):
        raise statement.error("Sigma_e is not supported. Give the variances in a shocks block.")


def _list(workspace: Workspace, statement: Statement, found: Sequence[Any]) -> None:
    draft, name = workspace.draft, found[0].split()[0] if found and found[0].strip() else ""
    if name in SILENT or name in WRITERS:
        draft.skip(statement, f"the MATLAB statement '{excerpt(statement)}'")
    elif found[1:2] == ["="] and name not in KEYWORDS and name not in draft.parameters and _is_single(workspace, name):
        hint = suggestion(name, draft.parameters) if len(workspace.variables) * len(draft.parameters) < 20_000 else ""
        draft.notes.append(statement.note(f"'{name}' is not declared: read as a constant.{hint}"))
    elif name != "set_param_value":
        draft.notes.append(statement.note(f"evaluated the MATLAB statement '{excerpt(statement)}'"))


def _is_single(workspace: Workspace, name: str) -> bool:
    return is_numeric(value := workspace.get(name)) and shape_of(value) == (1, 1)


def read_setting(workspace: Workspace, statement: Statement) -> None:
    """options_.NAME = VALUE"""
    draft, (setting,) = workspace.draft, _SETTING.findall(statement.text)
    name, text = "".join(setting[0].split()), setting[1]

    def value() -> float:
        draft.require_unconditional(statement)
        return ex.evaluate([workspace.evaluated(statement, text, {})], draft.values())[0]

    if name == "prior_trunc":
        set_prior_trunc(draft, statement, value())
    elif name == "steadystate.nocheck":
        draft.unchecked = statement.place() if value() else None
    elif name == "qz_criterium" or name in _DISPLAY_OPTIONS:
        if name == "qz_criterium":
            require_default_threshold(statement, value())
        elif not is_harmless(workspace, tokens_of(statement)[len(name.split(".")) + 2 :]):
            value()  # which refuses what it does not know
        draft.skip(statement, f"the MATLAB statement '{excerpt(statement)}'")
    else:
        raise statement.error(
            f"the MATLAB statement '{excerpt(statement)}' sets an option that could change the result. "
            "Give it in the command, or delete it."
        )


def skip_unit(workspace: Workspace, unit: Sequence[Statement], read: Callable[[int], None], failure: str) -> None:
    """Of a block that cannot be evaluated, only statements that leave the model alone are let through."""
    for position, statement in enumerate(unit):
        if is_code(statement):
            skip_if_harmless(workspace, statement, failure)
        else:
            read(position)
