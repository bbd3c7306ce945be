"""The shock_groups block: shocks whose contributions a decomposition adds up."""

from __future__ import annotations

from typing import Any

from workbench.core.errors import suggestion
from workbench.modfile.description import Note
from workbench.modfile.draft import Draft
from workbench.modfile.options import known_options
from workbench.modfile.statements import Statement


def read_shock_groups(draft: Draft, statement: Statement) -> None:
    children: list[Any] = statement.parse().children
    name = known_options(statement, children[1], ("name",)).get("name", "default")
    if not name or not name.isidentifier():
        raise statement.error("write name=NAME, with one word for the name.")
    groups: dict[str, tuple[str, ...]] = {}
    for token, *shocks in (line.children for line in children[2:]):
        label = str(token) if token.type == "NAME" else token[1:-1]
        if not label.strip():
            raise statement.error("a group needs a label.", token)
        for shock in shocks:
            if shock not in draft.shocks:
                raise statement.error(f"'{shock}' is not a shock.{suggestion(shock, draft.shocks)}", shock)
        if groups.pop(label, None):
            message = f"this group replaces the earlier '{label}', as in Dynare. To keep both, list them in one line."
            draft.notes.append(Note(statement.place(token), message, "groups"))
        groups[label] = tuple(map(str, shocks))
    if not groups:
        raise statement.error("shock_groups has no group. Write one as 'supply = e_a, e_u;'.")
    _require_disjoint(statement, groups)
    if name in draft.shock_groups:
        message = f"this block replaces the earlier shock_groups named {name}. To keep both, give each its own name."
        draft.notes.append(statement.note(message, "groups"))
    draft.shock_groups[name] = groups


def _require_disjoint(statement: Statement, groups: dict[str, tuple[str, ...]]) -> None:
    owners: dict[str, str] = {}
    for label, shocks in groups.items():
        for shock in shocks:
            if shock in owners:
                where = f"twice in '{label}'" if owners[shock] == label else f"in both '{owners[shock]}' and '{label}'"
                raise statement.error(f"'{shock}' is {where}, so it would be counted twice. List it once.")
            owners[shock] = label
