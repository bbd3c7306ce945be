"""A model with some equations replaced and some variables added, given as text in the model language."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from workbench.core.errors import ModelFileError, SteadyStateError, suggestion
from workbench.model.model import Model
from workbench.model.structure import Structure
from workbench.modfile import expression as ex
from workbench.modfile.description import Assignment, Declaration, Equation, ModelFile, Place
from workbench.modfile.expression import Expr
from workbench.modfile.functions import FUNCTIONS
from workbench.modfile.scope import Scope
from workbench.modfile.source import Source
from workbench.modfile.statements import Statement

_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")
_DEFINITION = re.compile(r"\s*([A-Za-z_]\w*)\s*=(?!=)", re.ASCII)

Equations = Mapping[str, str] | Mapping[int, str] | Mapping[str | int, str]  # by name tag or number


def edited(model: Model, equations: Equations, add: Sequence[str], structure: Structure | None = None) -> Model:
    """`equations` maps a name tag or a number to the equation that takes its place and keeps its tags.
    Each of `add` is 'NAME = ...', a new variable and its equation.

    Parameters keep the values that they have in `model`, calibrated ones too. So does the steady state,
    unless the new equations need another. `structure` is that of the same edit at other values.
    """
    if not (equations or add):
        return model
    file, point = model.file, model.steady_point()
    variables, rows = dict(file.variables), list(file.equations)
    names = [_added_name(file, text) for text in add]
    for name in names:
        if name in variables:
            raise ModelFileError(f"cannot add '{name}': it is already a variable. Replace its equation instead.")
        variables[name] = Declaration(name, Place(f"the definition of {name}", 1))
        point[name] = 1.0 if file.options.loglinear else 0.0
    for name, text in zip(names, add, strict=True):
        rows.append(_parse(file, variables, text, variables[name].place.file))
        point[name] = _at_rest(rows[-1].right, point)
    numbers = [_number_of(file, key) for key in equations]
    if len(set(numbers)) < len(numbers):
        raise ModelFileError(f"one equation is replaced twice, among {', '.join(map(str, equations))}.")
    for number, (key, text) in zip(numbers, equations.items(), strict=True):
        rows[number] = replace(_parse(file, variables, text, f"the new equation {key}"), tags=rows[number].tags)

    def assigned(names: Collection[str]) -> tuple[Assignment, ...]:
        known = (name for name in names if math.isfinite(point[name]))
        return tuple(Assignment(name, ex.number(point[name]), rows[0].place) for name in known)

    levels, definitions = assigned([*variables, *file.shocks]), {a.name: a for a in assigned(model.parameter_names)}
    file = replace(file, variables=variables, equations=tuple(rows), definitions=definitions, initial_values=levels)
    file = replace(file, steady_code=None, unchecked=None, frozen={})
    # If its own equations are off too, a residual says nothing about the new ones.
    if not model.steady.is_checked and model.steady.unsolved(point).size:
        return Model(replace(file, steady_state=levels, unchecked=model.file.unchecked), structure=structure)
    changed = Model(replace(file, steady_state=levels), structure=structure)
    try:
        changed.steady_point()
    except SteadyStateError:
        return Model(replace(file, steady_state=None), structure=changed.structure)
    return changed


def searching_from(model: Model, levels: Mapping[str, float]) -> Model:
    """The model with these guesses in initval, if its steady state is found numerically."""
    if not model.steady.numerical:
        return model
    file = model.file
    guesses = (Assignment(name, ex.number(level), file.variables[name].place) for name, level in levels.items())
    file = replace(file, initial_values=(*file.initial_values, *guesses))
    return Model(file, structure=model.structure).with_values(model.overrides)


def _added_name(file: ModelFile, text: str) -> str:
    match = _DEFINITION.match(text)
    if not match:
        raise ModelFileError(f"cannot add '{text}'. Write the new variable alone on the left: 'gap = gap(-1) + y'.")
    if match[1] in {*file.shocks, *file.parameters, *file.model_locals, *FUNCTIONS}:
        raise ModelFileError(f"cannot add '{match[1]}': {file.name} already uses that name. Choose another.")
    return match[1]


def _number_of(file: ModelFile, key: str | int) -> int:
    named = [row for row, equation in enumerate(file.equations) if equation.tags.get("name") == key]
    if len(named) == 1:
        return named[0]
    if named:
        numbers = " or ".join(str(row + 1) for row in named)
        raise ModelFileError(f"{file.name} has several equations named '{key}'. Give its number, {numbers}.")
    if str(key).isdecimal() and 1 <= int(key) <= len(file.equations):
        return int(key) - 1
    names = [equation.tags["name"] for equation in file.equations if "name" in equation.tags]
    raise ModelFileError(
        f"{file.name} has no equation '{key}'.{suggestion(str(key), names)} "
        f"Give its [name='...'] tag, or its number from 1 to {len(file.equations)}."
    )


def _parse(file: ModelFile, variables: Collection[str], text: str, origin: str) -> Equation:
    source, sides = Source(origin, text), _EQUALS.split(text.strip().removesuffix(";"))
    if len(sides) != 2:
        raise ModelFileError(f"{origin}: '{text}' is not one equation with one '='.")
    expressions = []
    for label, side in zip(("left", "right"), sides, strict=True):
        statement = Statement("=", f"{label} = {side.strip()};", source, 1)
        scope = Scope(statement, file.parameters, {*variables, *file.shocks}, file.model_locals)
        children: list[Any] = statement.parse().children
        expressions.append(scope.expression(children[1]))
    return Equation(expressions[0], expressions[1], source.place(1))


def _at_rest(value: Expr, point: Mapping[str, float]) -> float:
    def undated(node: Expr) -> Expr:
        if node.op == ex.SYMBOL:
            return ex.symbol(node.name)
        return node.args[0] if node.op in (ex.STEADY_STATE, ex.EXPECTATION) else node

    result = ex.evaluate(ex.rewrite([value], undated), point)[0]
    return result if math.isfinite(result) else 0.0
