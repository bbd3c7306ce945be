"""The statements that say what the model is: its names, its equations and its observables."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from lark import Token

from workbench.core.errors import suggestion
from workbench.modfile import expression as ex
from workbench.modfile import limits
from workbench.modfile.description import Declaration, Equation
from workbench.modfile.draft import Draft
from workbench.modfile.functions import FUNCTIONS
from workbench.modfile.options import known_options
from workbench.modfile.scope import Scope
from workbench.modfile.statements import Statement
from workbench.modfile.vocabulary import (
    BLOCKS,
    DECLARATIONS,
    REFUSED,
    words,
)
from workbench.modfile.workspace import Workspace

_EXTERNAL_OPTIONS = words("name nargs first_deriv_provided second_deriv_provided")
_MODEL_OPTIONS = words("""
    linear use_dll block bytecode cutoff mfs no_static parallel_local_files balanced_growth_test_tol
""")


def _children(statement: Statement) -> list[Any]:
    return statement.parse().children


def _tags(tree: Any) -> dict[str, str]:
    pairs = (tag.children for tag in (tree.children if tree else ()))
    return {str(name): value[1:-1] if value else "" for name, value in pairs}


def read_declaration(draft: Draft, statement: Statement) -> None:
    _, options, *entries = _children(statement)
    is_logged = "log" in known_options(statement, options, ["log"] * (statement.keyword == "var"))
    target = {"var": draft.variables, "varexo": draft.shocks, "parameters": draft.parameters}
    declared, limit = draft.declared, limits.PARAMETERS if statement.keyword == "parameters" else limits.VARIABLES
    for token, tex, attributes in (entry.children for entry in entries):
        if token in DECLARATIONS or token in BLOCKS:
            raise statement.error(f"a ';' is missing before '{token}'.", token)
        if token in FUNCTIONS:
            raise statement.error(f"'{token}' is a function. Choose another name.", token)
        if token in target[statement.keyword]:  # Dynare allows this too
            draft.skip(statement, f"the second declaration of '{token}'")
            continue
        if len(target[statement.keyword]) >= limit:
            raise statement.error(f"{statement.keyword} may declare at most {limit:,} names.", token)
        if token in declared:
            raise statement.error(f"'{token}' is already declared ({declared[token].place}).", token)
        declaration = Declaration(str(token), statement.place(token), tex and tex[1:-1], _tags(attributes))
        declared[str(token)] = target[statement.keyword][str(token)] = declaration
        if is_logged:
            draft.logged.append(declaration)
            draft.skip(statement, f"Dynare's extra variable LOG_{token}: at first order it changes no other")


def read_predetermined(draft: Draft, statement: Statement) -> None:
    draft.predetermined.update(_variables_listed(draft, statement))


def read_unit_roots(draft: Draft, statement: Statement) -> None:
    draft.options = replace(draft.options, lik_init=3)


def _variables_listed(draft: Draft, statement: Statement) -> list[str]:
    _, options, *tokens = _children(statement)
    known_options(statement, options)
    for token in tokens:
        if token not in draft.variables:
            hint = suggestion(token, draft.variables)
            raise statement.error(f"{statement.keyword} lists '{token}', which is not a variable.{hint}", token)
    return list(map(str, tokens))


def read_model(draft: Draft, statement: Statement) -> None:
    _, options, *lines = _children(statement)
    draft.linear |= "linear" in known_options(statement, options, _MODEL_OPTIONS)
    scope = Scope(
        statement, draft.parameters, draft.variables | draft.shocks, draft.model_locals, external=draft.external
    )
    for line in lines:
        if line.data == "local":
            token, tree = line.children
            if token in draft.declared or token in draft.model_locals:
                raise statement.error(f"'{token}' is already declared; it cannot be model-local.", token)
            draft.model_locals[str(token)] = scope.expression(tree)
            continue
        tags, left, right = line.children
        tokens = (child for node in left.iter_subtrees() for child in node.children if isinstance(child, Token))
        first = min(tokens, key=lambda token: token.line or 0)
        for tag in {"mcp", "bind", "relax"} & _tags(tags).keys():
            raise statement.error(f"the tag {tag}: {REFUSED['occbin_constraints']}", first)
        sides = scope.expression(left), scope.expression(right) if right else ex.ZERO
        draft.equations.append(Equation(*sides, statement.place(first), _tags(tags)))


def read_varobs(draft: Draft, statement: Statement) -> None:
    for name in _variables_listed(draft, statement):
        if name in draft.observables:
            raise statement.error(f"varobs lists '{name}' twice.")
        draft.observables.append(name)


def read_trends(draft: Draft, statement: Statement) -> None:
    _, options, *lines = _children(statement)
    known_options(statement, options)
    draft.trends.clear()
    for token, tree in (line.children for line in lines):
        if token not in draft.observables:
            raise statement.error(f"'{token}' has a trend but is not listed in an earlier varobs.", token)
        draft.trends[str(token)] = Scope(statement, draft.parameters).expression(tree)


def read_external_function(workspace: Workspace, statement: Statement) -> None:
    """Its formula goes into the equations, so derivatives are exact and any that it provides are not needed."""
    options = known_options(statement, _children(statement)[1], _EXTERNAL_OPTIONS)
    name = options.get("name") or ""
    if not name.isidentifier() or not workspace.has_function(name):
        raise statement.error(f"the external function '{name}' is not known. There is no {name}.m beside the model.")
    workspace.draft.external[name] = lambda user, token, arguments: workspace.inlined(
        name, arguments, user.place(token)
    )
