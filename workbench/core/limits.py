"""How much work may be asked for. Each limit is far above real use, and turns a slip of the hand into an error."""

from __future__ import annotations

from workbench.core.errors import WorkbenchError

MOST_REPLICATIONS = 100_000
MOST_STARTS = 100_000
MOST_PRIOR_DRAWS = 1_000_000
MOST_BAND_POINTS = 1_000_000  # periods times draws: every draw's responses are in memory at once
MOST_BAND_DRAWS = 10_000
MOST_BAND_NUMBERS = 50_000_000  # over all draws of one result
MOST_PERIODS_AHEAD = 10_000
MOST_PLANNED = 600  # periods that a plan's promises cover, and that a scenario's paths span


def require_count(what: str, count: int, least: int, most: int) -> None:
    if not least <= count <= most:
        raise WorkbenchError(f"{what} cannot be {count}. Give a number from {least} to {most:,}.")
