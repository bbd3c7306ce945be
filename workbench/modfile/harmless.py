"""MATLAB statements that cannot be evaluated are skipped if their words show that they cannot change the model."""

from __future__ import annotations

from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from lark import Token

from workbench.core.errors import ModelFileError, suggestion
from workbench.matlab.errors import MatlabError
from workbench.matlab.interpreter import BUILT_IN
from workbench.matlab.intrinsics import SILENT, WRITERS
from workbench.matlab.lexer import CLOSING, OPENERS, OPENING, tokens
from workbench.matlab.values import Cell, Handle, Unknown, items_of
from workbench.modfile.dynare_state import STATE
from workbench.modfile.statements import Statement
from workbench.modfile.vocabulary import KEYWORDS, words
from workbench.modfile.workspace import Workspace

# Functions that compute, print or draw, and cannot reach Dynare's variables.
_HARMLESS = words("""
    addpath blanks cat corr corrcoef cov csvread dlmread dynare_version end error exist get_param_by_name importdata
    isoctave ksdensity mat2str pinv rank readmatrix readtable size varlist_indices xlsread sample_hp_filter
    one_sided_hp_filter simult_ dyntable dyn_latex_table cellofchararraymaxlength
""").union(BUILT_IN, SILENT, WRITERS)
_REMEDY = "Delete it, or move it below the estimation or stoch_simul command."


def tokens_of(statement: Statement) -> list[Token]:
    """Those up to any fault, without the lexer's own marks."""
    return _tokens_of(statement.text)


@lru_cache(maxsize=16)
def _tokens_of(text: str) -> list[Token]:
    found = []
    try:
        for token in tokens(text):
            if token or token.type == "STRING":
                found.append(token)
    except MatlabError:
        found.append(Token("STRAY", text.strip()[:1]))
    return found


def blocks_opened(statement: Statement) -> int:
    """How many of MATLAB's blocks it opens, less those that it closes."""
    return sum((token.type in OPENERS) - (token.type == "_END") for token in tokens_of(statement))


def excerpt(statement: Statement) -> str:
    text = " ".join(statement.text.split())
    return text if len(text) <= 50 else text[:47] + "..."


def assigned_names(found: Sequence[Token]) -> set[str]:
    targets, latest, depth, in_list = set[str](), list[str](), 0, False
    for position, token in enumerate(found):
        if token.type in OPENING:
            if depth == 0 and (in_list := token == "["):
                latest = []
            depth += 1
        elif token.type in CLOSING:
            depth -= 1
        elif token.type in ("_ASSIGN", "UPDATE") and (depth == 0 or (position == 3 and found[0].type == "FOR")):
            targets.update(latest if depth == 0 else [str(found[2])])
        elif token.type == "NAME" and (depth == 0 or (depth == 1 and in_list)):
            latest = [*latest[-100:], str(token)] if depth else [str(token)]
    if list(map(str, found[-2:])) in (["+", "+"], ["-", "-"]):  # Octave's n++
        targets.update(latest)
    if list(map(str, found[:2])) in (["+", "+"], ["-", "-"]):  # and its ++n
        targets.update([str(token) for token in found if token.type == "NAME"][:1])
    return targets


def is_harmless(workspace: Workspace, found: Sequence[Token]) -> bool:
    targets = assigned_names(found)
    if targets & (STATE | workspace.draft.parameters.keys()):
        return False
    # Without a target, load overwrites variables.
    known = (_HARMLESS, targets, workspace.draft.declared, ["~", "load"] if targets else ())
    is_empty = not workspace.draft.parameters and not workspace.variables
    for token in found:
        name = token.split()[0] if token.type == "COMMAND" else str(token)
        if token.type == "STRAY" or token.type in ("FUNCTION", "GLOBAL") or (token.type, name) == ("JUMP", "return"):
            return False
        if is_empty and name in ("clear", "clearvars"):
            continue
        is_known = any(name in names for names in known) or name in workspace
        if token.type in ("NAME", "COMMAND") and (not is_known or _holds_function(workspace.get(name))):
            return False
    return True


def _holds_function(value: Any) -> bool:
    waiting, seen = [value], set[int]()
    while waiting:
        if isinstance(value := waiting.pop(), Handle):
            return True
        if isinstance(value, dict | Cell) and id(value) not in seen:
            seen.add(id(value))
            waiting += value.values() if isinstance(value, dict) else items_of(value)
    return False


def skip_if_harmless(workspace: Workspace, statement: Statement, failure: str) -> None:
    """`failure` says why it, or the block that it is part of, cannot be evaluated."""
    draft, found = workspace.draft, tokens_of(statement)
    if not is_harmless(workspace, found) or any(token.type == "TIMES" for token in found[:1]):  # a stray */
        raise _refusal(statement, found, failure)
    for token in found:
        if token.type in OPENERS:
            draft.open_blocks.append((statement.place(), failure))
        elif token.type == "_END":
            if not draft.open_blocks:
                raise statement.error("this 'end' closes nothing. Is the block's first line missing or mistyped?")
            draft.open_blocks.pop()
        elif token.type in ("NAME", "COMMAND") and token.split()[0] in WRITERS:
            workspace.machine.files.written.add("")
    for name in assigned_names(found):
        workspace.set(name, Unknown(failure))
    draft.skip(statement, f"the MATLAB statement '{excerpt(statement)}'")


def _refusal(statement: Statement, found: Sequence[Token], failure: str) -> ModelFileError:
    first = found[0].split()[0] if found and found[0].type in ("NAME", "COMMAND") else ""
    if f"'{first}' is neither" in failure and get_close_matches(first.lower(), KEYWORDS, cutoff=0.85):
        hint = suggestion(first, KEYWORDS)
        return statement.error(f"'{first}' is not a supported statement.{hint} If it is MATLAB code: {_REMEDY.lower()}")
    return ModelFileError(f"{failure} The MATLAB statement '{excerpt(statement)}' could change the result. {_REMEDY}")
