"""The options in parentheses after a command."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from lark import Token

from workbench.modfile.draft import Draft
from workbench.modfile.statements import Statement

_COUNTS = {"first_obs": 1, "nobs": 1, "presample": 0, "lik_init": 1}  # name -> least value
_SWITCHES = ("prefilter", "loglinear", "logdata")
_WITHOUT_EFFECT = ("mh_", "mode_", "nograph", "nodisplay", "optim", "plot_priors", "tex", "smoother")


def options_of(tree: Any) -> dict[str, str | None]:
    """name -> the value's text without quotes, or None for a bare name."""
    found: dict[str, str | None] = {}
    for name, value in (option.children for option in (tree.children if tree else ())):
        parts = value.scan_values(lambda leaf: isinstance(leaf, Token)) if value else None
        found[name.lower()] = " ".join(part.strip("'\"") for part in parts) if parts else None
    return found


def known_options(statement: Statement, tree: Any, known: Collection[str] = ()) -> dict[str, str | None]:
    found = options_of(tree)
    for name in found:
        if name not in known:
            raise statement.error(f"the option '{name}' of {statement.keyword} is not supported.")
    return found


def read_estimation(draft: Draft, statement: Statement) -> None:
    changes: dict[str, Any] = {}
    for name, value in options_of(statement.parse().children[1]).items():
        if name == "datafile":
            changes[name] = value
        elif name in _SWITCHES:
            changes[name] = value != "0"
        elif name in _COUNTS:
            if value is None or not value.isdecimal() or int(value) < _COUNTS[name]:
                raise statement.error(f"{name} must be a whole number, at least {_COUNTS[name]}.")
            changes[name] = int(value)
        elif not name.startswith(_WITHOUT_EFFECT) and (name, value) != ("order", "1"):
            raise statement.error(f"the option '{name}' of estimation is not supported.")
    if changes.get("lik_init", 1) > 2:
        raise statement.error("only lik_init=1 and lik_init=2 are supported.")
    draft.options = replace(draft.options, **changes)
