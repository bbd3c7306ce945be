"""A model description while it is being read, statement by statement."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from lark import Token

from workbench.core.errors import ModelFileError, counted, suggestion
from workbench.modfile import expression as ex
from workbench.modfile import limits
from workbench.modfile.description import (
    Assignment,
    Call,
    Code,
    Declaration,
    Equation,
    EstimatedParameter,
    EstimationOptions,
    ModelFile,
    Note,
    NoteKind,
    Place,
    Restriction,
    Scenario,
    ShockSize,
    stderr_name,
)
from workbench.modfile.expression import Expr
from workbench.modfile.scope import Matlab, Scope
from workbench.modfile.source import Source
from workbench.modfile.statements import Statement


@dataclass
class Draft:
    source: Source
    variables: dict[str, Declaration] = field(default_factory=dict)
    shocks: dict[str, Declaration] = field(default_factory=dict)
    parameters: dict[str, Declaration] = field(default_factory=dict)
    definitions: dict[str, Assignment] = field(default_factory=dict)
    matlab: Matlab | None = None
    changed: dict[str, bool] = field(default_factory=dict)  # since MATLAB last ran -> whether its copy changes too
    frozen: dict[str, Place] = field(default_factory=dict)
    valueless: dict[str, ModelFileError] = field(default_factory=dict)  # computed from what has no value
    external: dict[str, Callable[[Statement, Token, Sequence[Expr]], Expr]] = field(default_factory=dict)
    model_locals: dict[str, Expr] = field(default_factory=dict)
    equations: list[Equation] = field(default_factory=list)
    linear: bool = False
    steady_state: list[Assignment] | None = None
    steady_steps: list[Assignment | Call] = field(default_factory=list)  # the same, with the calls among them
    steady_code: Code | None = None
    calibrated: set[str] = field(default_factory=set)  # the parameters that it sets
    steady_state_run: Place | None = None  # the latest command that runs it
    is_run_pending: bool = False  # what its code has left behind is not known yet
    is_only_checked: bool = False  # and only check has run it, which drops the parameters that it returns
    left: dict[str, tuple[float, Place]] = field(default_factory=dict)  # parameters, as its earlier runs left them
    unchecked: Place | None = None
    logged: list[Declaration] = field(default_factory=list)  # by var(log)
    initial_values: list[Assignment] = field(default_factory=list)
    observables: list[str] = field(default_factory=list)
    trends: dict[str, Expr] = field(default_factory=dict)
    correlations: dict[str, tuple[str, str]] = field(default_factory=dict)
    estimated: dict[str, EstimatedParameter] = field(default_factory=dict)
    options: EstimationOptions = field(default_factory=EstimationOptions)
    notes: list[Note] = field(default_factory=list)
    declared: dict[str, Declaration] = field(default_factory=dict)  # variables, shocks and parameters
    predetermined: set[str] = field(default_factory=set)
    covariances: set[str] = field(default_factory=set)  # the corr_* whose definition is still a covariance
    tied: set[str] = field(default_factory=set)  # declared stderr_* and corr_* that the shocks block uses as such
    use_calibration: bool = False
    restrictions: dict[str, list[Restriction]] = field(default_factory=dict)  # by the keyword of their block
    relative_irf: Place | None = None  # where it is first given; Dynare has one such switch for all commands
    shock_sizes: list[ShockSize] = field(default_factory=list)
    heteroskedastic_filter: bool = False
    shock_groups: dict[str, dict[str, tuple[str, ...]]] = field(default_factory=dict)
    paths: tuple[Place, dict[str, dict[int, float]]] | None = None  # the latest conditional_forecast_paths
    first_forecast: Place | None = None  # the first conditional_forecast, even if it is faulty
    scenario: Scenario | None = None
    has_estimated: bool = False  # Dynare's parameters are by now the estimates
    assigned_later: dict[str, Place] = field(default_factory=dict)  # below the main command, and so not applied
    open_blocks: list[tuple[Place, str]] = field(default_factory=list)  # of MATLAB's, and why they cannot be evaluated
    unknowable: dict[str, str] = field(default_factory=dict)  # name -> why only MATLAB knows its value
    _known: dict[str, float] = field(default_factory=dict)  # the values of the first definitions
    _rewritten: int = 0

    def top_level_scope(self, statement: Statement) -> Scope:
        return Scope(statement, self.definitions, (), {}, self.declared, self.unknowable, self.matlab)

    def skip(self, statement: Statement, what: str) -> None:
        self.notes.append(statement.note(f"skipped {what}"))

    def refuse(self, statement: Statement, kind: NoteKind, message: str) -> None:
        """Refuse the results of one kind only."""
        self.notes.append(Note(statement.place(), message, kind, refuses=True))

    def refuse_for(self, statement: Statement, kind: NoteKind, error: ModelFileError) -> None:
        """Refuse the results of one kind for an error in this statement, at the line that the error names."""
        places = (self.source.place(statement.line + row) for row in range(statement.text.count("\n") + 1))
        place = next((place for place in places if str(error).startswith(f"{place}: ")), statement.place())
        self.notes.append(Note(place, str(error).removeprefix(f"{place}: "), kind, refuses=True))

    def require_unconditional(self, statement: Statement) -> None:
        if self.open_blocks:
            place, failure = self.open_blocks[-1]
            raise statement.error(
                f"this statement is inside a MATLAB if or loop ({place}) that cannot be evaluated. Use @#if or @#for.\n"
                f"{failure}"
            )

    def after_steady_state(self, statement: Statement) -> None:
        """Dynare has now run steady_state_model, and the parameters that it sets have changed."""
        self.is_only_checked = statement.keyword == "check" and (self.is_only_checked or not self.is_run_pending)
        self.steady_state_run, self.is_run_pending = statement.place(), True
        self.set_by_steady_state({assignment.name for assignment in self.steady_state or ()}, "steady_state_model")

    def set_by_steady_state(self, names: set[str], origin: str) -> None:
        for name in sorted(self.parameters.keys() & names):
            self.unknowable[name] = (
                f"has the value that {origin} gives it ({self.steady_state_run}), which cannot be used outside "
                f"the model. Move this formula into {origin} or the model block."
            )
            self.changed.setdefault(name, False)

    def define(self, assignment: Assignment) -> None:
        """Give a parameter a value. What was computed from an earlier value keeps that one."""
        if earlier := self.definitions.pop(assignment.name, None):
            users = [*self.definitions.values(), *self.initial_values, assignment]
            roots = [user.value for user in users]
            self._rewritten += len(ex.walk(roots)) + len(roots)
            if self._rewritten > limits.REWRITES:
                raise ModelFileError(f"{assignment.place}: parameters are reassigned too often. Assign each once.")
            values = iter(ex.substitute(roots, {assignment.name: earlier.value}))
            *users, assignment = [replace(user, value=next(values)) for user in users]
            self.initial_values = users[len(self.definitions) :]
            self.definitions.update(zip(list(self.definitions), users, strict=False))
            self._known.clear()
        self.definitions[assignment.name] = assignment
        self.unknowable.pop(assignment.name, None)
        self.valueless.pop(assignment.name, None)
        self.left.pop(assignment.name, None)
        self.changed[assignment.name] = True
        self.tied.discard(assignment.name)

    def forget(self, name: str) -> None:
        self.definitions.pop(name, None)
        self._known.clear()

    def values(self) -> dict[str, float]:
        """The parameters as they stand at this point of the file."""
        for name, definition in islice(self.definitions.items(), len(self._known), None):
            self._known[name] = ex.evaluate([definition.value], self._known)[0]
        return self._known

    def levels(self, assignments: Iterable[Assignment]) -> dict[str, float]:
        """The parameters, and the variables and shocks after these assignments."""
        values = dict.fromkeys(self.declared, 0.0) | dict.fromkeys(self.parameters, math.nan) | self.values()
        for assignment in assignments:
            values[assignment.name] = ex.evaluate([assignment.value], values)[0]
        return values

    def freeze(self, names: Mapping[str, Place]) -> None:
        """Something rests on the present values of these parameters, and so on those that they are computed from."""
        waiting = list(names.items())
        while waiting:
            name, place = waiting.pop()
            if name not in self.frozen and name in self.definitions:
                self.frozen[name] = place
                waiting += ((other, place) for other in ex.names_in([self.definitions[name].value]))

    def value_of(self, statement: Statement, tree: Any) -> float:
        return ex.evaluate([self.top_level_scope(statement).expression(tree)], self.values())[0]

    def stderr_parameter(self, statement: Statement, token: Token) -> str:
        if token not in self.shocks and token not in self.variables:
            hint = suggestion(token, self.shocks | self.variables)
            raise statement.error(f"'{token}' is neither a shock nor an observed variable.{hint}", token)
        return stderr_name(token)

    def correlation_parameter(self, statement: Statement, first: Token, second: Token) -> str:
        for token in (first, second):
            self.stderr_parameter(statement, token)
        if first == second or (first in self.shocks) != (second in self.shocks):
            raise statement.error("a correlation is between two shocks or two measurement errors.", first)
        for one, other in ((first, second), (second, first)):
            if self.correlations.get(f"corr_{one}_{other}") == (one, other):
                return f"corr_{one}_{other}"
        if f"corr_{first}_{second}" in self.correlations:
            raise statement.error(f"two correlations would be named corr_{first}_{second}. Rename a shock.", first)
        self.correlations[f"corr_{first}_{second}"] = (str(first), str(second))
        return f"corr_{first}_{second}"

    def finish(self, matlab_files: Mapping[str, bytes]) -> ModelFile:
        self._pair_static_equations()
        self._check_equations()
        self._check_measurement_errors()
        model_locals = ex.shifted(list(self.model_locals.values()), self.predetermined, -1)
        return ModelFile(
            name=self.source.name,
            folder=self.source.folder,
            text=self.source.text,
            variables=self.variables,
            shocks=self.shocks,
            parameters=self.parameters,
            definitions=self.definitions,
            equations=tuple(map(self._in_usual_timing, self.equations)),
            linear=self.linear,
            steady_state=None if self.steady_state is None or self.steady_code else tuple(self.steady_state),
            initial_values=tuple(self.initial_values),
            observables=tuple(self.observables),
            trends=self.trends,
            correlations=self.correlations,
            estimated=self.estimated,
            options=self.options,
            notes=tuple(self.notes),
            model_locals=dict(zip(self.model_locals, model_locals, strict=True)),
            restrictions=tuple(line for _, block in sorted(self.restrictions.items()) for line in block),
            shock_sizes=tuple(self.shock_sizes),
            shock_groups=self.shock_groups,
            scenario=self.scenario,
            steady_code=self.steady_code,
            unchecked=self.unchecked,
            logged=tuple(declaration.name for declaration in self.logged),
            matlab_files=matlab_files,
            frozen=self.frozen,
        )

    def covariances_to_correlations(self) -> None:
        """A covariance stays as it is when a variance changes, so its correlation comes last and follows."""
        for name in sorted(self.covariances):
            given = self.definitions[name]
            sds = [stderr_name(member) for member in self.correlations[name]]
            if given.value is ex.ZERO:
                continue
            if any(sd not in self.definitions or self.definitions[sd].value is ex.ZERO for sd in sds):
                pair = " and ".join(self.correlations[name])
                raise ModelFileError(f"{given.place}: {pair} have a covariance, so each needs a variance.")
            self.forget(name)
            self.definitions[name] = replace(given, value=given.value / (ex.symbol(sds[0]) * ex.symbol(sds[1])))

    def _in_usual_timing(self, equation: Equation) -> Equation:
        if not self.predetermined:
            return equation
        left, right = ex.shifted([equation.left, equation.right], self.predetermined, -1)
        return replace(equation, left=left, right=right)

    def _pair_static_equations(self) -> None:
        static = [equation for equation in self.equations if "static" in equation.tags]
        dynamic = [equation for equation in self.equations if "dynamic" in equation.tags]
        if len(static) != len(dynamic) or any("dynamic" in equation.tags for equation in static):
            raise ModelFileError(f"{(static or dynamic)[0].place}: each [static] equation needs one [dynamic] one.")
        partners = iter(static)
        self.equations = [
            replace(equation, static=next(partners)) if "dynamic" in equation.tags else equation
            for equation in self.equations
            if "static" not in equation.tags
        ]

    def _check_equations(self) -> None:
        if not self.equations:
            raise ModelFileError(f"{self.source.name} has no equations. Put them between 'model;' and 'end;'.")
        used = ex.names_in(side for equation in self.equations for side in (equation.left, equation.right))
        unused = [name for name in self.variables if name not in used]
        detail = f" No equation uses {', '.join(unused)}." if unused else ""
        if len(self.equations) != len(self.variables):
            raise ModelFileError(
                f"{self.equations[0].place}: the model has {counted(len(self.equations), 'equation')} for "
                f"{counted(len(self.variables), 'variable')}; it needs one for each.{detail}"
            )
        if unused:
            raise ModelFileError(f"{self.variables[unused[0]].place}:{detail} Every variable must appear.")

    def _check_measurement_errors(self) -> None:
        for name in self.variables:
            given = self.definitions.get(stderr_name(name)) or self.estimated.get(stderr_name(name))
            if given and name not in self.observables and stderr_name(name) not in self.parameters:
                raise ModelFileError(f"{given.place}: '{name}' has a measurement error but is not listed in varobs.")
