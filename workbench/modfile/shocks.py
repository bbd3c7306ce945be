"""The shocks block: variances, covariances and correlations of shocks and measurement errors."""

from __future__ import annotations

from typing import Any

from workbench.modfile import expression as ex
from workbench.modfile.departures import name_clash
from workbench.modfile.description import Assignment, Note, stderr_name
from workbench.modfile.draft import Draft
from workbench.modfile.options import known_options
from workbench.modfile.statements import Statement


def read_shocks(draft: Draft, statement: Statement) -> None:
    children: list[Any] = statement.parse().children
    if "overwrite" in known_options(statement, children[1], ("overwrite",)):
        for name in [*map(stderr_name, [*draft.shocks, *draft.variables]), *draft.correlations]:
            if name not in draft.parameters:
                draft.forget(name)
        draft.covariances.clear()
        draft.tied.clear()
    before, given = dict(draft.definitions), set()
    for line in children[2:]:
        if line.data == "path":
            token = line.children[0]
            message = f"skipped the deterministic path of '{token}': responses are to unforeseen shocks of one sd."
            draft.notes.append(Note(statement.place(token), message, "simulation"))
            continue
        *tokens, tree = line.children
        value = draft.top_level_scope(statement).expression(tree)
        if len(tokens) == 1:
            name = draft.stderr_parameter(statement, tokens[0])
        else:
            name = draft.correlation_parameter(statement, *tokens)
        if name in given:
            what = "variance" if len(tokens) == 1 else "covariance"
            raise statement.error(f"the {what} of {' and '.join(tokens)} is given twice in this block.", tokens[0])
        given.add(name)
        draft.covariances.discard(name)
        if line.data == "covariance":
            draft.covariances.add(name)
        if name in draft.parameters:
            own = ex.symbol(name)
            if value not in ((own**2, own * own) if line.data == "variance" else (own,)) or line.data == "covariance":
                raise name_clash(draft, name)
            draft.tied.add(name)
            continue
        if len(tokens) == 1:
            value = ex.apply("sqrt" if line.data == "variance" else "abs", value)
        draft.define(Assignment(name, value, statement.place(tokens[0])))

    for name, pair in draft.correlations.items():
        if name in before and name not in given and name not in draft.covariances and before[name].value is not ex.ZERO:
            for sd in given.intersection(map(stderr_name, pair)):
                if sd not in before or before[sd].value is not draft.definitions[sd].value:
                    raise statement.error(
                        f"this block changes a variance after the correlation of {' and '.join(pair)} was given "
                        f"({before[name].place}). Dynare then keeps the old covariance in some commands and the "
                        "correlation in others. Repeat the corr line in this block."
                    )
