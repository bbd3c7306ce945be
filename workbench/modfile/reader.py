"""Read a model file's statements into a `ModelFile`. Nothing in a file is ever run."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from lark import Token

from workbench.errors import suggestion
from workbench.modfile import expression as ex
from workbench.modfile.description import Assignment, Declaration, Equation, ModelFile, Note
from workbench.modfile.draft import Draft
from workbench.modfile.estimated import read_estimated_params
from workbench.modfile.functions import FUNCTIONS
from workbench.modfile.macros import expand_macros
from workbench.modfile.options import known_options, read_estimation
from workbench.modfile.scope import Scope
from workbench.modfile.source import Source
from workbench.modfile.statements import BLOCKS, DECLARATIONS, Statement, split_statements

_WITHOUT_EFFECT = ("steady", "check", "resid", "stoch_simul", "model_diagnostics", "shock_decomposition")


def read_model_file(source: Source, defines: Mapping[str, object] | None = None) -> ModelFile:
    source = expand_macros(source, defines)
    draft = Draft(source, notes=list(source.notes))
    for statement in split_statements(source):
        if statement.keyword in _READERS:
            _READERS[statement.keyword](draft, statement)
        elif statement.keyword in _WITHOUT_EFFECT:
            draft.notes.append(Note(statement.place(), f"skipped the command {statement.keyword}"))
        else:
            hint = suggestion(statement.keyword, _READERS)
            raise statement.error(f"'{statement.keyword}' is not a supported statement.{hint}")
    return draft.finish()


def _children(statement: Statement) -> list[Any]:
    return statement.parse().children


def _tags(tree: Any) -> dict[str, str]:
    pairs = (tag.children for tag in (tree.children if tree else ()))
    return {str(name): value[1:-1] if value else "" for name, value in pairs}


def _read_declaration(draft: Draft, statement: Statement) -> None:
    _, options, *entries = _children(statement)
    known_options(statement, options)
    target = {"var": draft.variables, "varexo": draft.shocks, "parameters": draft.parameters}
    declared = draft.declared()
    for token, tex, attributes in (entry.children for entry in entries):
        if token in DECLARATIONS or token in BLOCKS:
            raise statement.error(f"a ';' is missing before '{token}'.", token)
        if token in FUNCTIONS:
            raise statement.error(f"'{token}' is a function. Choose another name.", token)
        if token in declared:
            raise statement.error(f"'{token}' is already declared ({declared[token].place}).", token)
        declaration = Declaration(str(token), statement.place(token), tex and tex[1:-1], _tags(attributes))
        declared[str(token)] = target[statement.keyword][str(token)] = declaration


def _read_assignment(draft: Draft, statement: Statement) -> None:
    token, tree = _children(statement)
    value = draft.top_level_scope(statement).expression(tree)
    if token in draft.parameters:
        draft.define(Assignment(str(token), value, statement.place()))
    elif token in draft.declared():
        raise statement.error(f"'{token}' is not a parameter. Give its value in initval.")
    else:
        draft.helpers[str(token)] = value
        hint = suggestion(token, draft.parameters)
        draft.notes.append(Note(statement.place(), f"'{token}' is not declared: read as a constant.{hint}"))


def _read_model(draft: Draft, statement: Statement) -> None:
    _, options, *lines = _children(statement)
    draft.linear |= "linear" in known_options(statement, options, ("linear", "use_dll", "block", "bytecode"))
    scope = Scope(statement, draft.parameters, draft.variables | draft.shocks, draft.model_locals)
    for line in lines:
        if line.data == "local":
            token, tree = line.children
            if token in draft.declared() or token in draft.model_locals:
                raise statement.error(f"'{token}' is already declared; it cannot be model-local.", token)
            draft.model_locals[str(token)] = scope.expression(tree)
            continue
        tags, left, right = line.children
        tokens = (child for node in left.iter_subtrees() for child in node.children if isinstance(child, Token))
        first = min(tokens, key=lambda token: token.line or 0)
        if {"static", "dynamic", "mcp"} & _tags(tags).keys():
            raise statement.error("the tags static, dynamic and mcp are not supported.", first)
        sides = scope.expression(left), scope.expression(right) if right else ex.ZERO
        draft.equations.append(Equation(*sides, statement.place(first), _tags(tags)))


def _read_values(draft: Draft, statement: Statement) -> None:
    """initval or steady_state_model: assignments that may use the ones before them."""
    _, options, *lines = _children(statement)
    known_options(statement, options, ("all_values_required",))
    guesses = statement.keyword == "initval"
    known = set(draft.parameters) | set(draft.shocks)
    helpers = dict(draft.helpers)
    scope = Scope(statement, known, inlined=helpers, too_early=draft.variables)
    assignments = []
    for token, tree in (line.children for line in lines):
        if guesses and token not in draft.variables and token not in draft.shocks:
            hint = suggestion(token, draft.variables)
            raise statement.error(f"initval sets '{token}', which is not a variable.{hint}", token)
        assignments.append(Assignment(str(token), scope.expression(tree), statement.place(token)))
        known.add(str(token))
        helpers.pop(token, None)
    if guesses:
        draft.initial_values += assignments
    else:
        draft.steady_state = assignments


def _read_shocks(draft: Draft, statement: Statement) -> None:
    _, options, *lines = _children(statement)
    known_options(statement, options)
    # Covariances become correlations, so they wait until the block's variances are known.
    for line in sorted(lines, key=lambda line: line.data == "covariance"):
        *tokens, tree = line.children
        value = draft.top_level_scope(statement).expression(tree)
        if len(tokens) == 1:
            name = draft.stderr_parameter(statement, tokens[0])
            value = ex.apply("sqrt", value) if line.data == "variance" else value
        else:
            name = draft.correlation_parameter(statement, *tokens)
        if line.data == "covariance" and value is not ex.ZERO:
            for token in tokens:
                sd = draft.definitions.get(draft.stderr_parameter(statement, token))
                if sd is None:
                    raise statement.error(f"'{token}' has a covariance but no variance.", token)
                value = value / sd.value
        draft.define(Assignment(name, value, statement.place(tokens[0])))


def _read_varobs(draft: Draft, statement: Statement) -> None:
    for token in _children(statement)[2:]:
        if token not in draft.variables:
            hint = suggestion(token, draft.variables)
            raise statement.error(f"varobs lists '{token}', which is not a variable.{hint}", token)
        if token in draft.observables:
            raise statement.error(f"varobs lists '{token}' twice.", token)
        draft.observables.append(str(token))


def _read_trends(draft: Draft, statement: Statement) -> None:
    for token, tree in (line.children for line in _children(statement)[2:]):
        if token not in draft.observables:
            raise statement.error(f"'{token}' has a trend but is not listed in an earlier varobs.", token)
        draft.trends[str(token)] = Scope(statement, draft.parameters).expression(tree)


_READERS: dict[str, Callable[[Draft, Statement], None]] = {
    **dict.fromkeys(DECLARATIONS, _read_declaration),
    "=": _read_assignment,
    "model": _read_model,
    "initval": _read_values,
    "steady_state_model": _read_values,
    "shocks": _read_shocks,
    "varobs": _read_varobs,
    "observation_trends": _read_trends,
    "estimated_params": read_estimated_params,
    "estimation": read_estimation,
}
