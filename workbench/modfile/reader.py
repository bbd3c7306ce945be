"""Read a model file's statements into a `ModelFile`.

A file is also a script, which may go on to other experiments. Values are taken as they stand at its main command:
the first `estimation`, or without one the first simulation.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

from workbench.core.errors import ModelFileError
from workbench.matlab.files import Files
from workbench.modfile import limits
from workbench.modfile.assignments import read_assignment
from workbench.modfile.declarations import (
    read_declaration,
    read_external_function,
    read_model,
    read_predetermined,
    read_trends,
    read_unit_roots,
    read_varobs,
)
from workbench.modfile.departures import (
    dependent_parameter_notes,
    refuse_logged_states,
    require_distinct_names,
    require_repeatable_steady_state,
    require_values_where_used,
)
from workbench.modfile.description import ModelFile, Note, NoteKind
from workbench.modfile.draft import Draft
from workbench.modfile.estimated import read_amendments, read_estimated_params, settle_starts
from workbench.modfile.harmless import blocks_opened
from workbench.modfile.macros import expand_macros, old_range_in
from workbench.modfile.matlab import (
    changes_values,
    evaluate_unit,
    is_code,
    names_assigned,
    read_setting,
    skip_unit,
    units,
)
from workbench.modfile.negative_logs import settle_negative_logs
from workbench.modfile.options import read_estimation, read_later_stoch_simul, read_stoch_simul
from workbench.modfile.restrictions import CALIBRATIONS, read_calibration, settle_relative_irf
from workbench.modfile.scenario import read_conditional_forecast, read_paths, settle_scenario
from workbench.modfile.shock_groups import read_shock_groups
from workbench.modfile.shock_sizes import read_shock_sizes, settle_shock_sizes
from workbench.modfile.shocks import read_shocks
from workbench.modfile.side_effects import later_settings, side_effects
from workbench.modfile.source import Source
from workbench.modfile.splitting import split_statements
from workbench.modfile.statements import ASSIGNMENT, MATLAB, Statement
from workbench.modfile.steady_blocks import (
    keep_what_is_left,
    read_endval,
    read_initval,
    read_steady,
    read_steady_state_model,
    run_steady_code,
    settle_steady_code,
    steady_code,
)
from workbench.modfile.steady_code import SteadyCode
from workbench.modfile.vocabulary import (
    BLOCKS,
    DECLARATIONS,
    REFUSED,
    REFUSED_EARLY,
    REFUSED_IN_ESTIMATION,
    SIMULATIONS,
    SKIPPED,
    words,
)
from workbench.modfile.workspace import Workspace

_MAIN_COMMANDS = ({"estimation"}, {"stoch_simul", "calib_smoother"}, SIMULATIONS | {"osr", "method_of_moments"})
# Dynare reads these before it runs anything, so their place in the file does not matter.
_TIMELESS = words("model steady_state_model varobs predetermined_variables external_function").union(DECLARATIONS)
_SETTING_VALUES = {ASSIGNMENT, "shocks", "initval", "endval"}
_SETTING_ESTIMATION = {
    "observation_trends",
    "unit_root_vars",
    *(block for block in BLOCKS if block.startswith("estimated_params")),
}
# Only estimation uses these blocks, so a fault in one leaves responses and moments alone.
_FOR_ESTIMATION = {**dict.fromkeys(CALIBRATIONS, read_calibration), "heteroskedastic_shocks": read_shock_sizes}
# These count wherever they stand, and only for results of their own kind.
_FOR_ANALYSIS: dict[str, tuple[NoteKind, Callable[[Draft, Statement], None]]] = {
    "shock_groups": ("groups", read_shock_groups),
    "conditional_forecast_paths": ("scenario", read_paths),
    "conditional_forecast": ("scenario", read_conditional_forecast),
}
_NOT_APPLIED = {"periods": "moments are theoretical", "generate_irfs": "responses are to one shock of one sd at a time"}
_WRITES = re.compile(r"(save|datatomfile)\b")


def read_model_file(source: Source, defines: Mapping[str, object] | None = None, steady_file: bool = True) -> ModelFile:
    """Without `steady_file`, a NAME_steadystate.m beside it is left alone."""
    try:
        return read_expanded(expand_macros(source, defines), steady_file=steady_file)
    except ModelFileError as error:
        if not (place := old_range_in(source)):
            raise
        try:
            file = read_expanded(expand_macros(source, defines, flat_ranges=True), steady_file=steady_file)
        except ModelFileError as other:
            raise (
                error if str(other) == str(error) else ModelFileError(f"{error}\nWith [1:n] as 1:n: {other}")
            ) from None
    note = Note(place, "[1:n] is read as the range 1:n, as it was until Dynare 4.5. Later versions need it so written")
    return replace(file, notes=(note, *file.notes))


def read_expanded(source: Source, stored: Mapping[str, bytes] | None = None, steady_file: bool = True) -> ModelFile:
    """From text that has no macros left, such as a `ModelFile`'s own. `stored` are that one's `matlab_files`."""
    notes = list(source.notes)
    statements = split_statements(source, notes)
    for statement in statements:
        if statement.keyword in REFUSED:
            raise statement.error(f"{statement.keyword}: {REFUSED[statement.keyword]}")
    candidates = [i for kinds in _MAIN_COMMANDS for i, statement in enumerate(statements) if statement.keyword in kinds]
    for main in [*candidates, len(statements)][: limits.PASSES]:
        files = Files([source.folder, *source.include_path] if source.folder else [], stored)
        script = _Script(Draft(source, notes=list(notes)), files, statements, main, steady_file)
        if script.read_to_main_command():
            return script.finish()
    raise ModelFileError(f"{source.name}: MATLAB's blocks skip over the limit of {limits.PASSES} main commands.")


class _Reached(Exception):
    """The main command, which ends whatever MATLAB's blocks are doing."""


class _Script:
    """One pass over the statements, which takes the one at `main` for the main command."""

    def __init__(self, draft: Draft, files: Files, statements: list[Statement], main: int, steady_file: bool) -> None:
        self.draft, self.statements, self.main, self.steady_file = draft, statements, main, steady_file
        draft.matlab = self.workspace = Workspace(draft, files)
        self.reached: set[int] = set()
        self._runs = 0
        self._code: SteadyCode | None = None

    def read_to_main_command(self) -> bool:
        """False if MATLAB's blocks lead past it."""
        for unit in units(self.statements):
            try:
                self._read_unit(unit)
            except _Reached:
                return True
            if self.main in unit:
                return False
        if self.draft.open_blocks:
            raise ModelFileError(f"{self.draft.open_blocks[-1][0]}: this MATLAB block has no 'end'.")
        return True

    def _read_unit(self, unit: range) -> None:
        statements = self.statements[unit.start : unit.stop]
        if not is_code(statements[0]):
            self._read(unit.start)
            return

        def read(offset: int) -> None:
            if statements[offset].keyword not in _TIMELESS:
                self._read(unit[offset])
                self._follow_steady_state(statements)

        for position in unit:
            if is_code(statement := self.statements[position]):
                self.reached.add(position)
            elif statement.keyword in _TIMELESS and position < self.main:
                self._read(position)
        self._follow_steady_state(statements)
        if failure := evaluate_unit(self.workspace, statements, read):
            skip_unit(self.workspace, statements, read, failure)

    def _read(self, position: int) -> None:
        draft, statement = self.draft, self.statements[position]
        keyword = statement.keyword
        if position == self.main:
            raise _Reached
        self.reached.add(position)
        if keyword in REFUSED_EARLY:
            raise statement.error(f"{keyword}: {REFUSED_EARLY[keyword]}")
        if keyword in _SETTING_VALUES or keyword in _SETTING_ESTIMATION:
            draft.require_unconditional(statement)
        if keyword in _READERS or keyword in _MATLAB_READERS:
            self._follow_steady_state([statement])
            self.read(statement)
            return
        draft.skip(statement, f"the command {keyword}: {SKIPPED[keyword]}")
        if keyword in _NOT_APPLIED:
            draft.notes.append(statement.note(f"{keyword} is not applied: {_NOT_APPLIED[keyword]}.", "simulation"))
        if keyword == "steady":
            read_steady(draft, statement)
        if keyword in ("steady", "check", "resid"):
            draft.after_steady_state(statement)

    def read(self, statement: Statement) -> None:
        if statement.keyword in _MATLAB_READERS:
            _MATLAB_READERS[statement.keyword](self.workspace, statement)
        else:
            _READERS[statement.keyword](self.draft, statement)

    def _follow_steady_state(self, statements: list[Statement]) -> None:
        """Only running its code tells which parameters it sets, so that waits for initval or a mention of one."""
        draft = self.draft
        if not (draft.steady_state_run and draft.is_run_pending):
            return
        names = {word for statement in statements for word in re.findall(r"\w+", statement.text)}
        if names & {"M_", "initval"} or any(map(is_code, statements)) or not names.isdisjoint(draft.parameters):
            draft.is_run_pending = False
            if code := self._steady_code():
                self._runs += 1
                if self._runs > limits.STEADY_STATE_RUNS:
                    raise ModelFileError(
                        f"{draft.steady_state_run}: {code.origin} is run over the limit of {limits.STEADY_STATE_RUNS} "
                        "times. Move this loop below the main command."
                    )
                run_steady_code(self.workspace, code, draft.steady_state_run)

    def _steady_code(self) -> SteadyCode | None:
        self._code = steady_code(self.workspace, self.steady_file, self._code)
        return self._code

    def finish(self) -> ModelFile:
        draft, main = self.draft, self.main
        if main < len(self.statements):
            earlier = [self.statements[position] for position in sorted(self.reached) if position < main]
            command, later = self.statements[main], self.statements[main + 1 :]
            _note_earlier_simulation(draft, [*earlier, command])
            draft.notes += side_effects(earlier, command)
            draft.notes += later_settings(later, command)
            _read_from_main_command(draft, command, later, self.read)
            _note_written_data(draft, earlier)
        for statement in self.statements[:main] if not draft.has_estimated else ():
            if statement.keyword == "estimation":
                message = "MATLAB's if skips this estimation, so neither its options nor the blocks beside it are used."
                draft.notes.append(statement.note(message, "estimation"))
        for name in self.workspace.differing_copies():
            message = (
                f"MATLAB code gives its own '{name}' a value that, as in Dynare, does not reach the parameter. "
                f"If it should, write set_param_value('{name}', {name})."
            )
            draft.notes.append(Note(draft.parameters[name].place, message, "warning"))
        self.workspace.require_same_functions()
        draft.covariances_to_correlations()
        settle_starts(draft)
        settle_relative_irf(draft)
        settle_shock_sizes(draft)
        settle_scenario(draft)
        if draft.left and (code := self._steady_code()):
            keep_what_is_left(draft, code)
        settle_steady_code(self.workspace, self._steady_code())
        settle_negative_logs(draft)
        require_values_where_used(draft)
        require_distinct_names(draft)
        require_repeatable_steady_state(draft)
        refuse_logged_states(draft)
        draft.notes += dependent_parameter_notes(draft)
        return draft.finish(self.workspace.machine.files.contents)


def _sets_values(statement: Statement) -> bool:
    return statement.keyword in _SETTING_VALUES or (statement.keyword == MATLAB and changes_values(statement))


def _note_earlier_simulation(draft: Draft, statements: list[Statement]) -> None:
    first = next((i for i, statement in enumerate(statements) if statement.keyword == "stoch_simul"), len(statements))
    if change := next(filter(_sets_values, statements[first:]), None):
        message = f"values change after stoch_simul; those in force at estimation ({statements[-1].place()}) are used."
        draft.notes.append(change.note(message, "simulation"))


def _note_written_data(draft: Draft, statements: list[Statement]) -> None:
    stem = (draft.options.datafile or "").rsplit(".", 1)[0]
    for statement in statements:
        if stem and statement.keyword == MATLAB and stem in statement.text and _WRITES.match(statement.text):
            message = f"this statement is not run, so {stem} is read as it is on disk, not written anew."
            draft.notes.append(statement.note(message, "estimation"))


def _read_from_main_command(
    draft: Draft, main: Statement, later: list[Statement], read: Callable[[Statement], None]
) -> None:
    if main.keyword in _READERS:
        read(main)
    else:
        message = f"{main.keyword} is not run: the model is linearised around its steady state, at the values so far."
        draft.notes.append(main.note(message, "warning"))
    skipped, seen, open_blocks = [], {main.keyword}, 0
    for statement in later:
        keyword = statement.keyword
        if keyword == MATLAB:
            open_blocks = max(open_blocks + blocks_opened(statement), 0)
        if keyword in (ASSIGNMENT, MATLAB):
            draft.assigned_later |= dict.fromkeys(names_assigned(statement), statement.place())
        if keyword in _FOR_ANALYSIS:
            _read_for_analysis(draft, statement, is_conditional=open_blocks > 0)
        elif keyword in _TIMELESS or (main.keyword != "estimation" and _bears_on_estimation(statement)):
            if open_blocks and keyword in _FOR_ESTIMATION:
                message = f"{keyword} is inside a MATLAB if or loop, which is not evaluated. Use @#if."
                draft.refuse(statement, "estimation", message)
            else:
                read(statement)
        elif keyword in ("estimation", "calib_smoother") and not seen & {"estimation", "calib_smoother"}:
            _read_later_filter(draft, statement, is_conditional=open_blocks > 0)
        else:
            if keyword == "stoch_simul" and keyword not in seen:
                read_later_stoch_simul(draft, statement)
            skipped.append(statement)
        seen.add(keyword)
    if not skipped:
        return
    commands = dict.fromkeys(s.keyword for s in skipped if s.keyword not in (ASSIGNMENT, MATLAB))
    listed = [*commands, *(["MATLAB code"] if any(s.keyword == MATLAB for s in skipped) else [])]
    if listed:
        draft.skip(skipped[0], f"what follows {main.keyword}: {', '.join(listed)}")
    for statement in skipped:
        if _sets_values(statement) or statement.keyword in ("estimation", *_SETTING_ESTIMATION):
            message = (
                f"this and any later changes are not applied: values are those in force at the first {main.keyword} "
                f"({main.place()}). For another experiment, use --set or move the change up."
            )
            draft.notes.append(statement.note(message, "warning"))
            break


def _bears_on_estimation(statement: Statement) -> bool:
    if statement.keyword == "data":  # or else an array of MATLAB's
        return bool(re.search(r"[(,]\s*(file|series)\s*=", statement.text))
    return any(statement.keyword in kind for kind in (_SETTING_ESTIMATION, _FOR_ESTIMATION, REFUSED_IN_ESTIMATION))


def _read_later_filter(draft: Draft, statement: Statement, is_conditional: bool) -> None:
    """A calib_smoother, or an estimation that MATLAB's blocks skip.

    Its options are the file's only word on the filter. Whatever is wrong with them leaves responses alone.
    """
    before = draft.options
    try:
        read_estimation(draft, statement)
        if draft.options.loglinear != before.loglinear:
            raise statement.error(
                f"{statement.keyword} has loglinear, but the command before it does not. Give it in both."
            )
        if statement.keyword == "estimation":
            message = "MATLAB's if skips this estimation, so Dynare would not run it. Its settings are used anyway."
            draft.notes.append(statement.note(message, "estimation"))
            return
        draft.options = replace(draft.options, datafile=before.datafile)  # often written by the simulation
        if is_conditional and draft.options != before:
            raise statement.error(
                "calib_smoother's options are inside a MATLAB if or loop, which is not evaluated. Use @#if."
            )
    except ModelFileError as error:
        draft.options = before
        draft.refuse_for(statement, "estimation", error)


def _read_for_estimation(draft: Draft, statement: Statement) -> None:
    try:
        draft.require_unconditional(statement)
        _FOR_ESTIMATION[statement.keyword](draft, statement)
    except ModelFileError as error:
        draft.refuse_for(statement, "estimation", error)


def _read_for_analysis(draft: Draft, statement: Statement, is_conditional: bool = False) -> None:
    kind, read = _FOR_ANALYSIS[statement.keyword]
    if kind == "scenario" and draft.first_forecast:
        message = f"this {statement.keyword} is not applied: the scenario is the first one ({draft.first_forecast})."
        draft.notes.append(statement.note(message, kind))
        return
    if statement.keyword == "conditional_forecast":
        draft.first_forecast = statement.place()
    try:
        if is_conditional or draft.open_blocks:
            raise statement.error(
                f"{statement.keyword} is inside a MATLAB if or loop, which is not evaluated. Use @#if."
            )
        read(draft, statement)
    except ModelFileError as error:
        draft.refuse_for(statement, kind, error)


def _refuse_estimation(draft: Draft, statement: Statement) -> None:
    draft.refuse(statement, "estimation", f"{statement.keyword}: {REFUSED_IN_ESTIMATION[statement.keyword]}")


_READERS: dict[str, Callable[[Draft, Statement], None]] = {
    **dict.fromkeys(DECLARATIONS, read_declaration),
    **dict.fromkeys(REFUSED_IN_ESTIMATION, _refuse_estimation),
    **dict.fromkeys(_FOR_ESTIMATION, _read_for_estimation),
    **dict.fromkeys(_FOR_ANALYSIS, _read_for_analysis),
    "predetermined_variables": read_predetermined,
    "unit_root_vars": read_unit_roots,
    "model": read_model,
    "shocks": read_shocks,
    "varobs": read_varobs,
    "observation_trends": read_trends,
    "estimated_params": read_estimated_params,
    **{f"estimated_params_{kind}": read_amendments for kind in ("init", "bounds", "remove")},
    "estimation": read_estimation,
    "calib_smoother": read_estimation,
    "stoch_simul": read_stoch_simul,
}
_MATLAB_READERS: dict[str, Callable[[Workspace, Statement], None]] = {
    ASSIGNMENT: read_assignment,
    MATLAB: read_setting,
    "external_function": read_external_function,
    "initval": read_initval,
    "endval": read_endval,
    "steady_state_model": read_steady_state_model,
}
