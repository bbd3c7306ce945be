"""Names for series that several labels tell apart, such as a country and an indicator."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from workbench.data.grid import Cell

_MOST_LABELS = 30  # more than any statistical table has dimensions
_ABOUT_UNITS = re.compile(r"unit|currency|power|scal|base|reference.period", re.I)
# The headings of columns whose numbers are codes.
IDENTIFIER = re.compile(r"(.*[ _])?(id|code|country|cty|geo|region|state|sector|industry|series|variable|ifs)", re.I)


def label_of(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).split())


def telling_labels(columns: Mapping[str, Sequence[str]]) -> list[str]:
    """The headings of the columns that tell the rows apart as well as all of them do.

    Of two that say the same, a code is kept before a description, and a country before its currency.
    """

    def groups(headings: Sequence[str]) -> int:
        return len(set(zip(*(columns[heading] for heading in headings), strict=True)))

    def dispensability(heading: str) -> tuple[bool, bool, bool]:
        labels = set(columns[heading])
        is_number, has_words = all(map(str.isdecimal, labels)), any(" " in label for label in labels)
        return _ABOUT_UNITS.search(heading) is not None, is_number, has_words

    # Columns that group the rows alike are settled first, so that the search below stays short.
    alike: dict[tuple[int, ...], str] = {}
    for heading in sorted(columns, key=dispensability):
        codes = {label: code for code, label in enumerate(dict.fromkeys(columns[heading]))}
        if len(codes) > 1:
            alike.setdefault(tuple(codes[label] for label in columns[heading]), heading)
    kept = list(alike.values())[:_MOST_LABELS]
    needed = groups(kept)
    for heading in kept[::-1]:
        if groups(others := [other for other in kept if other != heading]) == needed:
            kept = others
    return [heading for heading in columns if heading in kept]


def joined_names(columns: Sequence[Sequence[str]]) -> list[str]:
    """With commas, as Eurostat writes the key of a series."""
    return [",".join(labels) or "(blank)" for labels in zip(*columns, strict=True)]
