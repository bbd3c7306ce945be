"""The heteroskedastic_shocks block: standard deviations that differ in some periods."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from lark import Token

from workbench.core.errors import suggestion
from workbench.modfile import limits
from workbench.modfile.dated import dated_values
from workbench.modfile.description import Note, ShockSize
from workbench.modfile.draft import Draft
from workbench.modfile.options import known_options
from workbench.modfile.statements import Statement


def read_shock_sizes(draft: Draft, statement: Statement) -> None:
    """Blocks add up, as in Dynare. Their periods are rows of the data file, whatever first_obs is."""
    children: list[Any] = statement.parse().children
    sizes = [] if known_options(statement, children[1], ("overwrite",)) else draft.shock_sizes
    given = set()
    for line in children[2:]:
        shock, _, kind, _ = line.children
        if shock not in draft.shocks:
            raise statement.error(f"'{shock}' is not a shock.{suggestion(shock, draft.shocks)}", shock)
        if (shock, kind.lower()) in given:
            raise statement.error(f"'{shock}' has {kind} twice in this block. List all their periods together.", shock)
        given.add((shock, kind.lower()))
        for first, last, value in dated_values(draft, statement, line, "a row of the data file"):
            if not 0 <= value < math.inf:
                raise statement.error(f"the {kind} of '{shock}' must be finite and at least 0, not {value:g}.", kind)
            entry = ShockSize(str(shock), first, last, value, kind.lower() == "scales", statement.place(shock))
            sizes = [*_outside(statement, shock, sizes, entry), entry]
            if len(sizes) > limits.SHOCK_SIZES:
                raise statement.error(f"there may be at most {limits.SHOCK_SIZES:,} entries. Use ranges.", shock)
    draft.shock_sizes = sizes


def settle_shock_sizes(draft: Draft) -> None:
    if draft.shock_sizes and not draft.heteroskedastic_filter:
        message = (
            "heteroskedastic_shocks is ignored, as in Dynare. To apply it, add heteroskedastic_filter to estimation."
        )
        draft.notes.append(Note(draft.shock_sizes[0].place, message, "estimation"))
        draft.shock_sizes = []


def _outside(statement: Statement, token: Token, earlier: list[ShockSize], entry: ShockSize) -> list[ShockSize]:
    """What is left of the earlier entries, since the last one given for a period wins."""
    kept = []
    for old in earlier:
        if old.shock != entry.shock or old.last < entry.first or old.first > entry.last:
            kept.append(old)
        elif old.is_scale != entry.is_scale:
            period = max(old.first, entry.first)
            raise statement.error(f"'{token}' has both a value and a scale in period {period}. Keep one.", token)
        else:
            parts = replace(old, last=entry.first - 1), replace(old, first=entry.last + 1)
            kept += [part for part in parts if part.first <= part.last]
    return kept
