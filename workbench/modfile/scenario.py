"""conditional_forecast_paths and conditional_forecast: paths for some variables, and the shocks that bring them."""

from __future__ import annotations

import math
from typing import Any

from lark import Token

from workbench.core.errors import counted, suggestion
from workbench.modfile import expression as ex
from workbench.modfile import limits
from workbench.modfile.dated import dated_values
from workbench.modfile.description import Note, Scenario
from workbench.modfile.draft import Draft
from workbench.modfile.options import known_options
from workbench.modfile.statements import Statement

_FOR_BANDS = ("replic", "conf_sig")


def read_paths(draft: Draft, statement: Statement) -> None:
    """As in Dynare, a period that is left out is free, and the last value given for a period wins."""
    children: list[Any] = statement.parse().children
    known_options(statement, children[1])
    paths: dict[str, dict[int, float]] = {}
    for line in children[2:]:
        name, _, kind, amounts = line.children
        if name not in draft.variables:
            raise statement.error(f"'{name}' is not a variable.{suggestion(name, draft.variables)}", name)
        if name in paths:
            raise statement.error(f"'{name}' has two paths in this block. List all its periods together.", name)
        if kind.lower() != "values":
            raise statement.error(f"a path has values, not {kind}.", kind)
        _check_names(draft, statement, amounts, kind)
        path: dict[int, float] = {}
        for first, last, value in dated_values(draft, statement, line, "a step of the forecast"):
            if last > limits.SHIFT:
                raise statement.error(f"a path may reach at most {limits.SHIFT:,} periods ahead.", name)
            if not math.isfinite(value):
                raise statement.error(f"the values of '{name}' must be finite, not {value:g}.", kind)
            path.update(dict.fromkeys(range(first, last + 1), value))
        paths[str(name)] = dict(sorted(path.items()))
    if not paths:
        raise statement.error("conditional_forecast_paths has no path. Write one as 'var r; periods 1:4; values 0;'.")
    if draft.paths:
        message = f"this block replaces the paths before it ({draft.paths[0]}), as in Dynare. Put all in one block."
        draft.notes.append(statement.note(message, "scenario"))
    draft.paths = statement.place(), paths


def _check_names(draft: Draft, statement: Statement, amounts: Any, kind: Token) -> None:
    """Dynare computes the values where the block stands, from what the script has done up to there."""
    for token in amounts.scan_values(lambda leaf: leaf in draft.assigned_later):
        raise statement.error(
            f"'{token}' is assigned below the main command ({draft.assigned_later[token]}), which is not applied. "
            "Write its value here, or move the assignment up.",
            token,
        )
    used = ex.names_in(map(draft.top_level_scope(statement).expression, amounts.children))
    if draft.has_estimated and (estimated := [name for name in draft.estimated if name in used]):
        message = f"these values take {', '.join(estimated)} from the file's calibration; Dynare takes the estimates."
        draft.notes.append(Note(statement.place(kind), message, "scenario"))


def read_conditional_forecast(draft: Draft, statement: Statement) -> None:
    children: list[Any] = statement.parse().children
    given = known_options(statement, children[1], ("controlled_varexo", "periods", "parameter_set", *_FOR_BANDS))
    if children[2:]:
        raise statement.error("conditional_forecast takes no list of variables. Delete it.", children[2])
    if any(note.kind == "scenario" and note.refuses for note in draft.notes):
        return  # the paths are at fault
    if not draft.paths:
        raise statement.error("conditional_forecast needs a conditional_forecast_paths block above it.")
    paths = draft.paths[1]
    shocks = _controlled(draft, statement, given.get("controlled_varexo"), len(paths))
    periods = _horizon(statement, given["periods"], max(map(max, paths.values()))) if "periods" in given else None
    # Dynare pairs the shocks with the variables in the order of their declaration, not in that of the block.
    partners = dict(zip((name for name in draft.variables if name in paths), shocks, strict=True))
    calibrated = (chosen := given.get("parameter_set") or "calibration").lower() == "calibration"
    draft.scenario = Scenario(paths, tuple(partners[name] for name in paths), periods, statement.place(), calibrated)
    if not calibrated:
        message = f"parameter_set={chosen} is not applied: the values are the file's, or those of --from and --at."
        draft.notes.append(statement.note(message, "scenario"))
    if skipped := [name for name in given if name in _FOR_BANDS]:
        draft.skip(statement, f"options that only set Dynare's simulated bands: {', '.join(skipped)}")


def _controlled(draft: Draft, statement: Statement, text: str | None, needed: int) -> list[str]:
    shocks = (text or "").split()
    if not shocks:
        raise statement.error("conditional_forecast needs the shocks that may move, as controlled_varexo=(e, u).")
    for position, shock in enumerate(shocks):
        if shock not in draft.shocks:
            hint = suggestion(shock, draft.shocks)
            raise statement.error(f"controlled_varexo lists '{shock}', which is not a shock.{hint}")
        if shock in shocks[:position]:
            raise statement.error(f"controlled_varexo lists '{shock}' twice.")
    if len(shocks) != needed:
        found = f"{counted(len(shocks), 'shock')} for {counted(needed, 'path')}"
        raise statement.error(f"controlled_varexo has {found}. Give one shock for each.")
    return shocks


def _horizon(statement: Statement, text: str | None, last: int) -> int:
    if not (text and text.isdecimal() and last <= float(text) <= limits.SHIFT):
        raise statement.error(f"periods must be a whole number from {last}, where the paths end, to {limits.SHIFT:,}.")
    return int(float(text))


def settle_scenario(draft: Draft) -> None:
    if draft.paths and not draft.first_forecast:
        message = "these paths are not applied: no conditional_forecast(controlled_varexo=(...)) follows them."
        draft.notes.append(Note(draft.paths[0], message, "scenario"))
