"""The letters that statistical offices put after a value, as in '113.0 p' for a provisional one."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

from workbench.core.errors import counted
from workbench.core.user_files import caution
from workbench.data.cells import readings
from workbench.data.grid import Cell, Grid, Row

_FLAGGED = re.compile(r"(:|-?[0-9][0-9., ]{0,30}) ?\(?([bcdefimnprsuz]{1,5}|[bcdefimnprsuz]{0,5}@[A-Z])\)?")
_NEVER_UNITS = ("p", "e", "r", "ep")  # in a file from anyone else, '5 m' or '5 bn' may be millions or billions
# The headings of its own files. Its name alone would also be found in a user's credit.
_EUROSTAT = re.compile(r"\\time|\[estat\]|^estat:|^(geo/time|time/geo|source of data)$", re.I)
_TITLE_ROWS = 12
_MEANINGS = {"b": "break in the series", "e": "estimated", "f": "forecast", "p": "provisional", "u": "unreliable"}


def split_flag(cell: Cell, needs_space: bool = True) -> tuple[str, str] | None:
    """The value and its flag. Without a space between them, they may be a name such as 3m."""
    found = _FLAGGED.fullmatch(cell) if type(cell) is str and (" " in cell or not needs_space) else None
    return (found[1].strip(), found[2]) if found and (found[1] == ":" or readings(found[1])) else None


def without_flags(grid: Grid) -> Grid:
    is_eurostat = any(_EUROSTAT.search(str(cell)) for row in grid.rows[:_TITLE_ROWS] for cell in row.cells[:20])
    flags: Counter[str] = Counter()

    def plain(cell: Cell) -> Cell:
        if (parts := split_flag(cell, needs_space=not is_eurostat)) is None:
            return cell
        value, flag = parts
        if value != ":":
            if not is_eurostat and flag not in _NEVER_UNITS:
                return cell
            flags[flag] += 1
        return value

    rows = [Row(row.number, [plain(cell) for cell in row.cells]) for row in grid.rows]
    if flags:
        letters = sorted({letter for flag in flags for letter in re.findall("@?.", flag)})
        listed = ", ".join(f"{letter} ({_MEANINGS[letter]})" if letter in _MEANINGS else letter for letter in letters)
        caution(f"{grid.source}: left out the status flags of {counted(flags.total(), 'value')}: {listed}.")
    return replace(grid, rows=rows)
