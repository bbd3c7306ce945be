"""Files that give their series at several frequencies, as those of the ONS give years, quarters and months."""

from __future__ import annotations

from collections.abc import Sequence

from workbench.core.user_files import caution
from workbench.data.dates import frequencies_and_years
from workbench.data.frequency import CALENDAR_FREQUENCIES
from workbench.data.grid import Cell

_USUAL_FIRST = ("quarterly", "monthly", "annual")
_FEWEST_PERIODS = 3  # or they may be mistyped dates


def one_frequency(dates: Sequence[Cell], source: str, wanted: str | None) -> tuple[list[int], list[str]] | None:
    """The positions of the dates to read, and the file's frequencies. None if there is nothing to choose, or no way to.

    Unless one is `wanted`, the frequencies must share a year. Otherwise they are parts of one series, of which a
    choice would lose one.
    """
    blocks: dict[str, dict[int, int]] = {}
    for position, (frequency, year) in enumerate(frequencies_and_years(dates)):
        blocks.setdefault(frequency, {})[position] = year
    if len(blocks) < 2 or not set(blocks) <= set(CALENDAR_FREQUENCIES):
        return None
    present = [frequency for frequency in CALENDAR_FREQUENCIES if frequency in blocks]
    if wanted in blocks:
        return list(blocks[wanted]), present
    # A higher frequency can be aggregated to the one that is wanted.
    order = [*CALENDAR_FREQUENCIES[CALENDAR_FREQUENCIES.index(wanted) :], *_USUAL_FIRST] if wanted else _USUAL_FIRST
    chosen = next(frequency for frequency in order if frequency in blocks)
    years = {frequency: set(blocks[frequency].values()) for frequency in present}
    too_few = len({dates[position] for position in blocks[chosen]}) < _FEWEST_PERIODS
    if too_few or any(years[chosen].isdisjoint(other) for other in years.values()):
        return None
    spans = " and ".join(f"{frequency} ({min(its)} to {max(its)})" for frequency, its in years.items())
    other = next(frequency for frequency in present if frequency != chosen)
    caution(
        f'{source} has {spans} data: read the {chosen} ones. Choose others with frequency = "{other}" in a recipe '
        f"or in read_data, or with `data show --frequency {other}`."
    )
    return list(blocks[chosen]), present
