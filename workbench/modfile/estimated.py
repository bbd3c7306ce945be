"""The estimated_params block."""

from __future__ import annotations

import math
from typing import Any

from lark import Token, Tree

from workbench.errors import suggestion
from workbench.modfile.description import EstimatedParameter, PriorLine
from workbench.modfile.draft import Draft
from workbench.modfile.options import known_options
from workbench.modfile.statements import Statement

_SHAPES = tuple(
    f"{name}_pdf" for name in ("beta", "gamma", "normal", "uniform", "inv_gamma", "inv_gamma1", "inv_gamma2", "weibull")
)


def read_estimated_params(draft: Draft, statement: Statement) -> None:
    children: list[Any] = statement.parse().children
    known_options(statement, children[1])
    for line in children[2:]:
        parameter = _read_line(draft, statement, line.children[0], line.children[1:])
        if parameter.name in draft.estimated:
            raise statement.error(f"'{parameter.name}' is listed twice.", line.children[0].children[0])
        draft.estimated[parameter.name] = parameter


def _target(draft: Draft, statement: Statement, target: Any) -> tuple[str, float, float]:
    """The parameter's name, and the bounds that follow from its kind."""
    token = target.children[0]
    if target.data == "stderr_target":
        return draft.stderr_parameter(statement, token), 0.0, math.inf
    if target.data == "correlation_target":
        return draft.correlation_parameter(statement, *target.children), -1.0, 1.0
    if token not in draft.parameters:
        hint = f" Write 'stderr {token}'." if token in draft.shocks else suggestion(token, draft.parameters)
        raise statement.error(f"'{token}' is not a parameter.{hint}", token)
    return str(token), -math.inf, math.inf


def _shape(statement: Statement, field: Tree[Token] | None) -> str | None:
    token = field.children[0] if field is not None and field.data == "name" else None
    if not isinstance(token, Token) or not token.lower().endswith("_pdf"):
        return None
    if token.lower() not in _SHAPES:
        raise statement.error(f"unknown prior shape '{token}'.{suggestion(token, _SHAPES)}", token)
    return token.lower()


def _read_line(draft: Draft, statement: Statement, target: Any, fields: list[Any]) -> EstimatedParameter:
    token = target.children[0]
    name, lower, upper = _target(draft, statement, target)

    def numbers(trees: list[Any], count: int) -> list[float | None]:
        values = [math.nan if tree is None else draft.value_of(statement, tree) for tree in trees]
        return [None if math.isnan(value) else value for value in values] + [None] * (count - len(trees))

    shapes = [_shape(statement, field) for field in fields]
    split = next((index for index, shape in enumerate(shapes) if shape), len(fields))
    if split not in (0, 1, 3) or len(fields) - split not in (0, 3, 4, 5, 6):
        raise statement.error(
            f"write '{name}, START, LOWER, UPPER', optionally followed by 'SHAPE_pdf, MEAN, SD'.", token
        )
    start, given_lower, given_upper = numbers(fields[:split], 3)
    prior = None
    if split < len(fields):
        prior = PriorLine(str(shapes[split]), *numbers(fields[split + 1 : split + 5], 4))
    lower = lower if given_lower is None else max(lower, given_lower)
    upper = upper if given_upper is None else min(upper, given_upper)
    if prior:
        support = _support(prior)
        lower, upper = max(lower, support[0]), min(upper, support[1])
        if start is None:
            start = sum(support) / 2 if prior.mean is None else prior.mean
    if not lower < upper:
        raise statement.error(f"the bounds of '{name}' leave no room: [{lower:g}, {upper:g}].", token)
    return EstimatedParameter(name, statement.place(token), start, lower, upper, prior)


def _support(prior: PriorLine) -> tuple[float, float]:
    lower, upper = {"normal_pdf": (-math.inf, math.inf), "beta_pdf": (0.0, 1.0)}.get(prior.shape, (0.0, math.inf))
    if prior.shape == "uniform_pdf" and prior.mean is not None and prior.sd is not None:
        lower, upper = prior.mean - math.sqrt(3) * prior.sd, prior.mean + math.sqrt(3) * prior.sd
    return lower if prior.third is None else prior.third, upper if prior.fourth is None else prior.fourth
