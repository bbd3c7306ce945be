"""The statements that bear on the steady state: initval, endval, steady_state_model and steady."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from lark import Token

from workbench.core.errors import ModelFileError, SteadyStateError, suggestion
from workbench.modfile import expression as ex
from workbench.modfile.description import Assignment, Call, Note, Place
from workbench.modfile.draft import Draft
from workbench.modfile.expression import Expr
from workbench.modfile.options import known_options
from workbench.modfile.scope import Scope
from workbench.modfile.statements import Statement
from workbench.modfile.steady_code import Outcome, SteadyCode, function_name
from workbench.modfile.workspace import Workspace

_STEP = 1e-3  # of the estimated parameters, far above the tolerance of a search that starts from its last result
_TRANSITION = "a move between steady states is not supported. Give the one to linearise around in initval."


@dataclass
class _Calls:
    """In steady_state_model a function is called at every point, so each call becomes a step of its own."""

    workspace: Workspace
    steps: list[Assignment | Call]

    def __contains__(self, name: object) -> bool:
        return name in self.workspace

    def __iter__(self) -> Iterator[str]:
        return iter(self.workspace)

    def formula(self, statement: Statement, token: Token, arguments: Sequence[Expr] | None) -> Expr:
        if arguments is None or token in self.workspace or not self.workspace.has_function(token):
            return self.workspace.formula(statement, token, arguments)
        return self.results(statement, token, arguments, 1)[0]

    def results(self, statement: Statement, token: Token, arguments: Sequence[Expr], count: int) -> list[Expr]:
        if not self.workspace.has_function(token):
            raise statement.error(
                f"the function '{token}' is not known. There is no {token}.m beside the model.", token
            )
        names = tuple(f"the result {at + 1} of {token}, call {len(self.steps)}" for at in range(count))
        self.steps.append(Call(str(token), tuple(arguments), names, statement.place(token)))
        return list(map(ex.symbol, names))


def _lines(statement: Statement) -> list[Any]:
    children: list[Any] = statement.parse().children
    known_options(statement, children[1], ("all_values_required",))
    return children[2:]


def _guesses(draft: Draft, statement: Statement) -> list[Assignment]:
    """A variable keeps the guess of an earlier block, or zero."""
    scope, guesses = Scope(statement, draft.declared, matlab=draft.matlab), []
    for line in _lines(statement):
        token, tree = line.children[0], line.children[-1]
        if line.data != "assignment":
            raise statement.error(f"{statement.keyword} sets one variable at a time.", token)
        if token not in draft.variables and token not in draft.shocks:
            hint = suggestion(token, draft.variables)
            raise statement.error(f"{statement.keyword} sets '{token}', which is not a variable.{hint}", token)
        guesses.append(Assignment(str(token), scope.expression(tree), statement.place(token)))
    return guesses


def read_initval(workspace: Workspace, statement: Statement) -> None:
    workspace.draft.initial_values += _guesses(workspace.draft, statement)


def read_endval(workspace: Workspace, statement: Statement) -> None:
    draft = workspace.draft
    before = draft.levels(draft.initial_values)
    guesses = _guesses(draft, statement)
    after = draft.levels([*draft.initial_values, *guesses])
    for guess in guesses:
        if not math.isclose(after[guess.name], before[guess.name], rel_tol=1e-12):
            raise statement.error(f"endval gives '{guess.name}' another value than initval: {_TRANSITION}")
    formulas = dict.fromkeys([*draft.variables, *draft.shocks], ex.ZERO)
    for guess in draft.initial_values:
        formulas[guess.name] = ex.substitute([guess.value], formulas)[0]
    for guess in guesses:  # at other values of their parameters the two may differ
        if (formula := ex.substitute([guess.value], formulas)[0]) is not formulas[guess.name]:
            draft.freeze(dict.fromkeys(sorted(ex.names_in([formula, formulas[guess.name]])), statement.place()))
    draft.skip(statement, "endval, which repeats the values of initval")


def read_steady_state_model(workspace: Workspace, statement: Statement) -> None:
    """Assignments that may use the ones before them."""
    draft = workspace.draft
    known, calls = {*draft.parameters, *draft.shocks}, _Calls(workspace, draft.steady_steps)
    scope = Scope(statement, known, too_early=draft.variables, matlab=calls)
    draft.steady_state = draft.steady_state or []
    for line in _lines(statement):
        if line.data == "assignment":
            targets, values = line.children[:1], [scope.expression(line.children[1])]
        else:
            results, function, *arguments = line.children
            targets = results.children
            values = calls.results(statement, function, list(map(scope.expression, arguments)), len(targets))
        for token, value in zip(targets, values, strict=True):
            draft.steady_state.append(Assignment(str(token), value, statement.place(token)))
            draft.steady_steps.append(draft.steady_state[-1])
            known.add(str(token))


def read_steady(draft: Draft, statement: Statement) -> None:
    """As in Dynare, nocheck stays in force for later commands."""
    if re.search(r"[(,]\s*nocheck\b", statement.text, re.IGNORECASE):
        draft.unchecked = statement.place()


def steady_code(workspace: Workspace, reads_file: bool, earlier: SteadyCode | None) -> SteadyCode | None:
    """As things stand. As in Dynare, a block takes the place of a file. `earlier` has answers to reuse."""
    draft, files, name = workspace.draft, workspace.machine.files, workspace.draft.source.name
    calls = [step for step in draft.steady_steps if isinstance(step, Call)]
    place, block = Place(f"{function_name(name)}.m", 1), None
    with workspace.running(place):
        if not (reads_file and draft.steady_state is None and files.find(place.file)):
            if not calls:
                return None
            place, block = calls[0].place, tuple(draft.steady_steps)
        for needed in [place.file] if block is None else dict.fromkeys(f"{call.function}.m" for call in calls):
            if files.find(needed):
                files.read_what_is_named_in(needed)
        shared = workspace.shared_globals(place)
    names = tuple(draft.variables), tuple(draft.shocks), tuple(draft.parameters)
    code = SteadyCode(name, place, *names, tuple(draft.initial_values), block, files, shared)
    return earlier if earlier and code.is_like(earlier) else code


def _values(draft: Draft) -> dict[str, float]:
    starts = {name: entry.start for name, entry in draft.estimated.items() if entry.start is not None}
    values = starts | draft.values()
    return {name: values.get(name, math.nan) for name in draft.parameters}


def _outcome(code: SteadyCode, values: dict[str, float]) -> Outcome | None:
    try:
        return code.outcome(values, is_first=True)
    except SteadyStateError:
        return None


def _left(draft: Draft) -> dict[str, float]:
    return {name: value for name, (value, _) in draft.left.items()}


def run_steady_code(workspace: Workspace, code: SteadyCode, place: Place) -> None:
    """For a command above the main one. In Dynare the parameters and globals that the code sets stay so."""
    draft = workspace.draft
    if outcome := _outcome(code, _values(draft) | _left(draft)):
        calibrated = {name: (value, place) for name, value in outcome.changed.items() if name in draft.parameters}
        if outcome.sets_global_parameters or not draft.is_only_checked:
            draft.left |= calibrated
        draft.set_by_steady_state(set(calibrated), code.origin)
        workspace.machine.globals.update(outcome.shared)


def keep_what_is_left(draft: Draft, code: SteadyCode) -> None:
    """A file may calibrate at one command and no longer at the next. Then those values become the parameters' own."""
    values = _values(draft)
    later, first = _outcome(code, values | _left(draft)), _outcome(code, values)
    if later is None or (first and not first.differences(later)):
        return
    for name, (value, place) in list(draft.left.items()):
        draft.define(Assignment(name, ex.number(value), place))
        if name not in later.changed:
            message = (
                f"'{name}' keeps the value that {code.origin} gives it here, as in Dynare. It does not follow "
                "parameters that are assigned later, set or estimated."
            )
            draft.notes.append(Note(place, message, "warning"))


def _refuse_memory(draft: Draft, code: SteadyCode, first: Outcome) -> None:
    """In Dynare each point of an estimation starts from what the point before has left, as in `if isnan(scale)`."""
    values, left = _values(draft), {name: first.values[name] for name in draft.calibrated}
    moved = {
        name: value + _STEP * (abs(value) or 1) * math.cos(at)
        for at, (name, value) in enumerate(values.items())
        if name in draft.estimated and name not in left
    }
    if not (moved and (left or first.shared)):
        return
    with suppress(SteadyStateError):
        fresh = code.once(values | moved)
        try:
            later = code.after(first).once(values | moved | left)
        except ModelFileError as error:
            message = f"{code.origin} cannot be followed with what it leaves for the next point. {error}"
            draft.notes.append(Note(code.place, message, "estimation", refuses=True))
            return
        for name in fresh.differences(later, _STEP / 100)[:1]:
            message = (
                f"{code.origin} gives '{name}' another value after it has run at other parameters, so in Dynare the "
                "likelihood depends on the points tried before. Compute it in every run, or in the model file."
            )
            draft.notes.append(Note(code.place, message, "estimation", refuses=True))


def settle_steady_code(workspace: Workspace, code: SteadyCode | None) -> None:
    draft = workspace.draft
    if code:
        draft.steady_code = code
        if code.block is None:
            draft.notes.append(Note(code.place, "the steady state comes from this file"))
        if outcome := _outcome(code, _values(draft)):
            draft.calibrated = outcome.changed.keys() & draft.parameters.keys()
            _refuse_memory(draft, code, outcome)
    unused = f"{function_name(draft.source.name)}.m"
    if draft.steady_state is not None and draft.source.folder and os.path.exists(draft.source.folder / unused):
        message = "this file is not used, because steady_state_model comes first, as in Dynare."
        draft.notes.append(Note(Place(unused, 1), message, "warning"))
    workspace.machine.files.close()
