"""A model description while it is being read, statement by statement."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from lark import Token

from workbench.errors import ModelFileError, counted, suggestion
from workbench.modfile import expression as ex
from workbench.modfile.description import (
    Assignment,
    Declaration,
    Equation,
    EstimatedParameter,
    EstimationOptions,
    ModelFile,
    Note,
    stderr_name,
)
from workbench.modfile.expression import Expr
from workbench.modfile.scope import Scope
from workbench.modfile.source import Source
from workbench.modfile.statements import Statement


@dataclass
class Draft:
    source: Source
    variables: dict[str, Declaration] = field(default_factory=dict)
    shocks: dict[str, Declaration] = field(default_factory=dict)
    parameters: dict[str, Declaration] = field(default_factory=dict)
    definitions: dict[str, Assignment] = field(default_factory=dict)
    helpers: dict[str, Expr] = field(default_factory=dict)  # undeclared names assigned at top level
    model_locals: dict[str, Expr] = field(default_factory=dict)
    equations: list[Equation] = field(default_factory=list)
    linear: bool = False
    steady_state: list[Assignment] | None = None
    initial_values: list[Assignment] = field(default_factory=list)
    observables: list[str] = field(default_factory=list)
    trends: dict[str, Expr] = field(default_factory=dict)
    correlations: dict[str, tuple[str, str]] = field(default_factory=dict)
    estimated: dict[str, EstimatedParameter] = field(default_factory=dict)
    options: EstimationOptions = field(default_factory=EstimationOptions)
    notes: list[Note] = field(default_factory=list)

    def declared(self) -> dict[str, Declaration]:
        return self.variables | self.shocks | self.parameters

    def top_level_scope(self, statement: Statement) -> Scope:
        return Scope(statement, self.definitions, inlined=self.helpers, too_early=self.declared())

    def define(self, assignment: Assignment) -> None:
        """Give a parameter a value. What was computed from an earlier value keeps that one."""
        if earlier := self.definitions.pop(assignment.name, None):
            old = {assignment.name: earlier.value}
            for name, other in self.definitions.items():
                self.definitions[name] = replace(other, value=ex.substitute([other.value], old)[0])
            self.helpers = {name: ex.substitute([value], old)[0] for name, value in self.helpers.items()}
            assignment = replace(assignment, value=ex.substitute([assignment.value], old)[0])
        self.definitions[assignment.name] = assignment

    def value_of(self, statement: Statement, tree: Any) -> float:
        """An expression's value, with the parameters as they stand at this point of the file."""
        value = self.top_level_scope(statement).expression(tree)
        known: dict[str, float] = {}
        if value.op != ex.NUMBER:
            for name, definition in self.definitions.items():
                known[name] = ex.evaluate([definition.value], known)[0]
        return ex.evaluate([value], known)[0]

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
        for name, pair in self.correlations.items():
            if set(pair) == {first, second}:
                return name
        self.correlations[f"corr_{first}_{second}"] = (str(first), str(second))
        return f"corr_{first}_{second}"

    def finish(self) -> ModelFile:
        self._check_equations()
        self._check_measurement_errors()
        return ModelFile(
            name=self.source.name,
            folder=self.source.folder,
            text=self.source.text,
            variables=self.variables,
            shocks=self.shocks,
            parameters=self.parameters,
            definitions=self.definitions,
            equations=tuple(self.equations),
            linear=self.linear,
            steady_state=None if self.steady_state is None else tuple(self.steady_state),
            initial_values=tuple(self.initial_values),
            observables=tuple(self.observables),
            trends=self.trends,
            correlations=self.correlations,
            estimated=self.estimated,
            options=self.options,
            notes=tuple(self.notes),
        )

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
