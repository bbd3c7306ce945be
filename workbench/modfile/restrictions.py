"""The irf_calibration and moment_calibration blocks, in a model file or in a file of their own."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from lark import Token

from workbench.core.errors import ModelFileError, SteadyStateError, suggestion
from workbench.modfile import limits
from workbench.modfile.description import Declaration, ModelFile, Note, Restriction
from workbench.modfile.draft import Draft
from workbench.modfile.macros import expand_macros
from workbench.modfile.options import known_options
from workbench.modfile.source import Source
from workbench.modfile.splitting import split_statements
from workbench.modfile.statements import Statement

CALIBRATIONS = ("irf_calibration", "moment_calibration")
_SIGNS = {"+": (0.0, math.inf), "-": (-math.inf, 0.0)}


def read_restrictions(source: Source, file: ModelFile) -> tuple[Restriction, ...]:
    """From a text that holds only such blocks, comments and macros. Bounds may use the model's calibrated values.

    Dynare has no such file, so its blocks simply add up, each with its own relative_irf.
    """
    expanded = expand_macros(source)
    names = _names_of(file, expanded)
    notes: list[Note] = []
    statements = split_statements(expanded, notes)
    if notes:  # the splitter's doubts about a comment: there is no later place to warn of them
        raise ModelFileError(str(notes[0]))
    found: list[Restriction] = []
    for statement in statements:
        if statement.keyword not in CALIBRATIONS:
            word = (statement.text.replace("(", " ").replace(";", " ").split() or [statement.text])[0][:40]
            raise statement.error(
                f"restrictions are written in irf_calibration and moment_calibration blocks, but '{word}' is neither."
                f"{suggestion(word, CALIBRATIONS)}"
            )
        found += _restrictions_in(names, statement)
    if not found:
        raise ModelFileError(
            f"{source.name} has no restrictions. Write, for example, 'irf_calibration; y, e, +; end;'."
        )
    return tuple(found)


def _names_of(file: ModelFile, source: Source) -> Draft:
    """A draft in which the model's names and calibrated values are in force."""
    draft = Draft(source, dict(file.variables), dict(file.shocks), dict(file.parameters), dict(file.definitions))
    draft.declared = draft.variables | draft.shocks | draft.parameters
    for assignment in file.steady_state or ():
        if assignment.name in file.parameters:
            draft.unknowable[assignment.name] = f"is set by steady_state_model ({assignment.place}). Use a number."
    if file.steady_code:
        with suppress(SteadyStateError):
            for name in file.parameters.keys() & file.steady_code(draft.levels(())).keys():
                draft.unknowable[name] = f"is set by {file.steady_code.origin}. Use a number."
    return draft


def read_calibration(draft: Draft, statement: Statement) -> None:
    """In a model file, a block replaces the last one of its kind, as in Dynare."""
    lines = _restrictions_in(draft, statement)
    if earlier := draft.restrictions.get(statement.keyword):
        message = (
            f"this {statement.keyword} block replaces the earlier one ({earlier[0].place}), as in Dynare. "
            "To keep both, join them."
        )
        draft.notes.append(statement.note(message, "estimation"))
    draft.restrictions[statement.keyword] = lines
    if lines[0].relative:
        draft.relative_irf = draft.relative_irf or statement.place()


def settle_relative_irf(draft: Draft) -> None:
    """Once given, in a block or a command, the option holds for whichever block is in force at estimation."""
    lines = draft.restrictions.get("irf_calibration")
    if not lines or lines[0].relative or not draft.relative_irf:
        return
    draft.restrictions["irf_calibration"] = [replace(line, relative=True) for line in lines]
    if any(0 < abs(bound) < math.inf for line in lines for bound in (line.lower, line.upper)):
        message = (
            f"relative_irf ({draft.relative_irf}) holds for this block too, as in Dynare: its bounds are on 100 times "
            "the response to one unit. Write irf_calibration(relative_irf) if you mean that."
        )
        draft.notes.append(Note(lines[0].place, message, "estimation"))


def _restrictions_in(draft: Draft, statement: Statement) -> list[Restriction]:
    """The lines of one block, with bounds at the parameters' present values."""
    children: list[Any] = statement.parse().children
    is_response = statement.keyword == "irf_calibration"
    relative = bool(known_options(statement, children[1], ("relative_irf",) * is_response))
    if not children[2:]:
        raise statement.error(f"this {statement.keyword} block has no restrictions. Write some, or delete it.")
    found = []
    for line in children[2:]:
        if is_response:
            variable, dates, other, bounds = line.children
        else:
            variable, other, dates, bounds = line.children
        _require(statement, variable, draft.variables, "variable")
        _require(statement, other, *((draft.shocks, "shock") if is_response else (draft.variables, "variable")))
        periods = _periods(statement, dates, variable) if dates else (int(is_response),)
        if is_response and periods[0] < 1:
            raise statement.error(f"a response has no period {periods[0]}: the impact is period 1.", variable)
        lower, upper = _bounds(draft, statement, bounds, variable)
        text = ", ".join(" ".join(part.split()) for part in statement.text_from(variable).split(","))
        found.append(
            Restriction(
                kind="response" if is_response else "moment",
                variable=str(variable),
                other=str(other),
                periods=periods,
                lower=lower,
                upper=upper,
                relative=relative,
                place=statement.place(variable),
                text=text,
            )
        )
    return found


def _require(statement: Statement, token: Token, names: Mapping[str, Declaration], kind: str) -> None:
    if token not in names:
        raise statement.error(f"'{token}' is not a {kind} of the model.{suggestion(token, names)}", token)


def _periods(statement: Statement, dates: Any, token: Token) -> tuple[int, ...]:
    """In rising order."""
    *signs, span = dates.children
    ends = [_date(statement, *date.children) for date in span.children if date]
    first, last = ends[0], ends[-1]
    if first > last:
        raise statement.error(f"the range {first}:{last} is empty. Write {last}:{first}.", token)
    return tuple(range(-last, -first + 1) if signs == ["-"] else range(first, last + 1))


def _date(statement: Statement, sign: Token | None, number: Token) -> int:
    if not number.isdigit():
        raise statement.error(f"a period is a whole number, not {number}.", number)
    if float(number) > limits.SHIFT:
        raise statement.error(f"a restriction may reach at most {limits.SHIFT:,} periods.", number)
    return int(float(f"{sign or ''}{number}"))


def _bounds(draft: Draft, statement: Statement, tree: Any, token: Token) -> tuple[float, float]:
    if isinstance(tree, Token):
        return _SIGNS[tree]
    lower, upper = (draft.value_of(statement, bound) for bound in tree.children)
    if math.isnan(lower) or math.isnan(upper):
        raise statement.error("a bound is not a number. For no bound, write -Inf or Inf.", token)
    if lower >= upper:
        raise statement.error(f"the bounds leave no room: [{lower:g}, {upper:g}]. The lower one comes first.", token)
    return lower, upper
