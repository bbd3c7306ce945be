"""A parameter's assignment at the top level."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any

from workbench.modfile import expression as ex
from workbench.modfile.description import Assignment
from workbench.modfile.statements import Statement
from workbench.modfile.workspace import Workspace

_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_ONLY_MATLAB = re.compile(r"""[\[{:'"@\\]|(?<![0-9])\.[*/^]|\)\.\w""")


def read_assignment(workspace: Workspace, statement: Statement) -> None:
    draft, (name, _, formula) = workspace.draft, statement.text.partition("=")
    name, names = name.strip(), list(dict.fromkeys(_NAME.findall(formula)))
    # Dynare's grammar has no arrays and no text.
    is_matlab = name.isidentifier() and (
        bool(_ONLY_MATLAB.search(formula)) or any(workspace.is_array(n) for n in names if n not in draft.declared)
    )
    tree: Any = None if is_matlab else statement.parse().children[1]
    if name not in draft.parameters:
        raise statement.error(f"'{name}' is not a parameter. Give its value in initval.")
    if statement.in_matlab_line:
        if name in draft.definitions:
            raise statement.error(
                f"'{name}' is assigned after MATLAB code on the same line, so Dynare would keep its earlier "
                "value. Give the assignment a line of its own."
            )
        draft.notes.append(statement.note(f"'{name}' is assigned after MATLAB code: Dynare needs a new line here."))
    zeros = {}
    if not (draft.initial_values or draft.steady_state_run):
        zeros = {other: ex.ZERO for other in names if other in draft.variables and other not in workspace}
    used = [other for other in names if other in draft.parameters]
    for other in (other for other in used if other in draft.unknowable):
        raise statement.error(f"'{other}' {draft.unknowable[other]}")
    if missing := [other for other in used if other not in draft.definitions]:
        cause = draft.valueless.get(missing[0], statement.error(f"'{missing[0]}' is used before it is given a value."))
        draft.define(Assignment(name, ex.number(math.nan), statement.place()))
        draft.forget(name)
        draft.valueless[name] = cause
        draft.notes.append(statement.note(f"'{name}' has no value, because '{missing[0]}' has none here"))
        return
    if is_matlab:
        text = formula.removesuffix(";")
        text = text if "[" in text or "{" in text else text.replace("\n", " ...\n")  # Dynare's go on to the ';'
        value = workspace.evaluated(statement, text, {other: ex.symbol(other) for other in used} | zeros)
    else:
        value = replace(draft.top_level_scope(statement), inlined=zeros).expression(tree)
    if zeros:
        message = f"'{name}' is computed from the variable {', '.join(zeros)}, which as in Dynare is zero here."
        draft.notes.append(statement.note(message, "warning"))
    draft.define(Assignment(name, value, statement.place()))
