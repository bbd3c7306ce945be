"""Lines of the form `var NAME; periods 1 2:4; values 0.5 (a/2);`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from lark import Token

from workbench.core.errors import counted
from workbench.modfile.draft import Draft
from workbench.modfile.statements import Statement


def dated_values(draft: Draft, statement: Statement, line: Any, period_is: str) -> Iterator[tuple[int, int, float]]:
    """The first period, the last and the value of each entry. `period_is` tells the user what a period means."""
    name, periods, kind, amounts = line.children
    spans, values = periods.children, amounts.children
    if len(spans) != len(values):
        found = f"{counted(len(values), 'number')} for {counted(len(spans), 'period')}"
        raise statement.error(f"'{name}' has {found}. Give one for each period or range.", kind)
    for span, tree in zip(spans, values, strict=True):
        yield *_ends(statement, period_is, *span.children), draft.value_of(statement, tree)


def _ends(statement: Statement, period_is: str, start: Token, end: Token | None) -> tuple[int, int]:
    for token in (start, end or start):
        if not token.isdigit() or not 1 <= float(token) < math.inf:
            raise statement.error(f"a period is {period_is}, counted from 1, not {token}.", token)
    first, last = int(float(start)), int(float(end or start))
    if first > last:
        raise statement.error(f"the range {first}:{last} is empty. Write {last}:{first}.", start)
    return first, last
