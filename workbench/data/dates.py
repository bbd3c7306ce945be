"""Dates as people write them. A column is read as a whole, since one date alone may have several meanings."""

from __future__ import annotations

import calendar
import datetime
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from workbench.core.errors import DataError
from workbench.core.user_files import shortened
from workbench.data.day_counts import counted_days
from workbench.data.grid import Cell

Place = Callable[[int], str]  # of the date at a position
FIRST_YEAR, LAST_YEAR = 1000, 2999
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)}
ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_Y, _YY, _GAP = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)", r"[ :._/'-]{0,3}"
_TIME = r"(?:[ t]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?: ?(?:z|utc|[+-]\d\d:?\d\d))?)?"
_FORMS = [
    (kind, re.compile(pattern, re.ASCII))
    for kind, pattern in (
        ("quarter", rf"{_YY}{_GAP}[qtk] ?0?(?P<part>\d)"),
        ("quarter", rf"[qtk](?P<part>\d){_GAP}{_YY}"),
        ("quarter", rf"(?P<part>\d)(?:st|nd|rd|th|\.)? ?(?:q|t|quarter|quartal){_GAP}{_YY}"),
        ("quarter", rf"{_Y}{_GAP}(?P<part>i{{1,3}}|iv)"),
        ("quarter", rf"(?P<part>i{{1,3}}|iv){_GAP}{_Y}"),
        ("month", rf"{_Y}{_GAP}m(?P<part>\d\d?)"),
        ("month", rf"{_Y}{_GAP}(?P<part>[a-z]{{3,9}})"),
        ("month", rf"(?P<part>[a-z]{{3,9}}){_GAP}{_YY}"),
        ("year", rf"{_Y}[ya]"),
        ("part", rf"{_Y}[:/_ -](?P<part>\d\d?)"),
        ("part", rf"(?P<part>\d\d?)[/-]{_Y}"),
        ("day", rf"{_Y}[/.年-] ?(?P<part>\d\d?)[/.月-] ?(?P<day>\d\d?)[日.]?{_TIME}"),
        ("day", rf"(?P<day>\d\d?)\.?[ -]?(?P<part>[a-z]{{3,9}})[ ,.-]{{0,2}}{_YY}{_TIME}"),
        ("day", rf"(?P<part>[a-z]{{3,9}})\.? (?P<day>\d\d?),? {_Y}{_TIME}"),
        ("either", rf"(?P<part>\d\d?)[/.-](?P<day>\d\d?)[/.-]{_YY}{_TIME}"),
    )
]
_NUMBER = re.compile(r"-?[0-9]*[.,]?[0-9]*")
_CODED = re.compile(r"(\w+) ?\[(?:yr)?\1\]")  # as the World Bank writes: 1979 [YR1979]
_FREQUENCY_NAMES = {"year": "annual", "quarter": "quarterly", "month": "monthly"}


class _Written(NamedTuple):
    """kind: year, quarter, month, day, part (a quarter or a month), or either (day and month in either order)."""

    kind: str
    year: int
    part: int = 1
    day: int = 1


def _written(cell: Cell) -> _Written | None:
    if isinstance(cell, datetime.date):
        return _Written("day", cell.year, cell.month, cell.day)
    if not isinstance(cell, str) or len(cell) > 40 or _NUMBER.fullmatch(cell):
        return None
    text = cell.lower().strip("'")
    if coded := _CODED.fullmatch(text):
        text = coded[1] + ("y" if coded[1].isdigit() else "")
    for kind, form in _FORMS:
        if found := form.fullmatch(text):
            fields = found.groupdict()
            part = fields.get("part", "1")
            number = int(part) if part.isdigit() else (ROMAN if kind == "quarter" else MONTHS).get(part)
            if number is not None:
                return _Written(kind, int(fields["year"]), number, int(fields.get("day", 1)))
    return None


def looks_like_date(cell: Cell) -> bool:
    """Whether the cell is a date even without a header that says so."""
    return _written(cell) is not None


def bare_year(cell: Cell) -> int | None:
    """The year that a cell such as 1979 would be, where its neighbours show that it is a date."""
    found = re.fullmatch(r"(1[2-9][0-9]{2}|2[0-2][0-9]{2})(?:\.0)?", str(cell))
    return int(found[1]) if found else None


def parse_period(text: str) -> pd.Period | None:
    """One date on its own, such as an end of a sample, at the precision that it is written with."""
    text = text.strip()
    date = _written(text + "y" if len(text) == 4 and text.isdigit() else text)
    if date is None or date.kind == "either" or not FIRST_YEAR <= date.year <= LAST_YEAR:
        return None
    if date.kind == "part":
        date = date._replace(kind="quarter" if re.fullmatch(r"\d{4}\D[1-4]", text) else "month")
    day = _day(date)
    return day and pd.Period(day, freq=date.kind[0].upper())


def read_dates(
    cells: Sequence[Cell], place: Place, expected: str | None = None, american: bool = False
) -> pd.PeriodIndex:
    """Annual, quarterly or monthly periods, whichever the spacing shows; days if the dates are closer than that.

    A few scattered dates show no spacing, so the frequency that is `expected` decides where their form leaves it open.
    If they are known to be `american`, the month comes first where nothing else settles the order.
    """
    found = _each_written(cells)
    dates = [date for date in found if date]
    if len(dates) < len(cells):
        cell = cells[position := found.index(None)]
        shown = shortened(f"{cell:.10g}" if isinstance(cell, float) else str(cell))
        problem = f"cannot read '{shown}' as a date" if cell != "" else "there are values but no date"
        _require_one_frequency(found, cells, place)  # the cell may be the heading of a second block
        raise DataError(f"{place(position)}: {problem}. Write dates like 1979Q3 or 1979-07-01.")
    dates = _with_parts_settled(_with_centuries(dates, cells, place), cells, expected)
    if any(date.kind == "either" for date in dates):
        dates = _in_day_order(dates, cells, place, american)
    days = []
    for position, date in enumerate(dates):
        if (day := _day(date)) is None:
            raise DataError(f"{place(position)}: there is no date '{cells[position]}'. Correct it.")
        days.append(day)
    _require_one_frequency(dates, cells, place)
    kinds = {date.kind for date in dates}
    spacing = expected if expected and not ("month" in kinds and _spacing(days) == "M") else _spacing(days)
    return _periods(days, "Q" if "quarter" in kinds else "Y" if "year" in kinds else spacing)


def frequencies_and_years(cells: Sequence[Cell]) -> list[tuple[str, int]]:
    """Of each date, by the way it is written; "" for a calendar day. Empty if some cell is no date."""
    dates = [date for date in _each_written(cells) if date]
    if len(dates) < len(cells):
        return []
    return [(_FREQUENCY_NAMES.get(date.kind, ""), date.year) for date in _with_parts_settled(dates, cells, None)]


def part_of_year(cell: Cell, mark: str) -> str:
    """What follows the year, such as q3, from a quarter or a month alone. A bare number gets `mark`."""
    text = re.sub(r"[.,]0+$", "", str(cell)).lower()
    if text in ROMAN or text in MONTHS:
        return f"q{ROMAN[text]}" if text in ROMAN else f"m{MONTHS[text]}"
    found = re.fullmatch(r"([qm]?) ?([0-9]{1,2})q?", text)
    return f"{found[1] or mark}{found[2]}" if found else ""


def _each_written(cells: Sequence[Cell]) -> list[_Written | None]:
    known = {cell: _Written("year", year) if (year := bare_year(cell)) else _written(cell) for cell in set(cells)}
    return [known[cell] for cell in cells]


def _with_parts_settled(dates: list[_Written], cells: Sequence[Cell], expected: str | None) -> list[_Written]:
    if not (parts := [date for date in dates if date.kind == "part"]):
        return dates
    kind = "quarter" if expected != "M" and _are_quarters(parts, cells, expected == "Q") else "month"
    return [date._replace(kind=kind) if date.kind == "part" else date for date in dates]


def _require_one_frequency(dates: Sequence[_Written | None], cells: Sequence[Cell], place: Place) -> None:
    starts: dict[str, int] = {}
    for position, date in enumerate(dates):
        if date:
            starts.setdefault(date.kind, position)
    if len(starts) > 1 and ("year" in starts or {"quarter", "month"} <= set(starts)):
        first, other = (str(bare_year(cells[at]) or cells[at]) for at in list(starts.values())[:2])
        mixed = " and ".join(dict.fromkeys(_FREQUENCY_NAMES.get(kind, "more frequent") for kind in starts))
        can_choose = all(dates) and set(starts) <= set(_FREQUENCY_NAMES)
        choice = ", or name it as `frequency` in a recipe, in read_data or in `data show`" * can_choose
        raise DataError(
            f"{place(list(starts.values())[1])}: '{other}' and '{first}' are of different frequencies: the file mixes "
            f"{mixed} data. Keep the periods of one frequency{choice}."
        )


def spelled_out(numbers: Sequence[float], in_workbook: bool = False) -> tuple[Sequence[Cell], str] | None:
    """Dates that are stored as numbers, as `read_dates` takes them, and any doubt. None if they are not dates."""
    values = np.array(numbers)
    if not (np.abs(values) < 1e8).all():
        return None
    whole, fraction = np.floor(values + 1e-6).astype(int), (values + 1e-6) % 1
    gaps = np.diff(np.unique(whole))  # a long table repeats its dates, in any order
    step = float(np.median(gaps)) if gaps.size else 0.0
    if (dates := _from_digits(whole, fraction, step)) is not None:
        return dates, ""
    is_whole = (np.abs(2 * fraction - np.rint(2 * fraction)) < 1e-4).all()  # a day's number may stand for its noon
    return counted_days(whole, step, in_workbook) if is_whole else None


def _from_digits(whole: np.ndarray, fraction: np.ndarray, step: float) -> list[Cell] | None:
    """Numbers that begin with the year."""

    def years(candidates: np.ndarray) -> bool:
        return bool(((candidates >= 1200) & (candidates <= 2300)).all())

    def written(year: np.ndarray, mark: str, part: np.ndarray) -> list[Cell]:
        return [f"{y}{mark}{p:02}" for y, p in zip(year, np.rint(part).astype(int), strict=True)]

    def multiples(count: int, tolerance: float) -> bool:
        return bool((np.abs(fraction * count - np.rint(fraction * count)) < tolerance).all())

    if years(whole) and step < 28:
        if multiples(1, 1e-4):
            return [f"{year}y" for year in whole]
        if multiples(4, 1e-3):  # 1979.5 is the third quarter
            return written(whole, "q", fraction * 4 + 1)
        if multiples(10, 1e-3) and fraction.max() < 0.41:
            return written(whole, "q", fraction * 10)
        if multiples(100, 1e-2) and fraction.max() < 0.121:
            return written(whole, ":", fraction * 100)
        if multiples(8, 1e-3) and (np.rint(fraction * 8) % 2 == 1).all():  # mid-quarter
            return written(whole, "q", fraction * 4 + 0.5)
        return written(whole, "m", fraction * 12 + 1) if multiples(12, 0.07) else None
    if not multiples(2, 1e-4):
        return None
    if years(whole // 10_000):
        return [f"{n // 10_000}-{n // 100 % 100}-{n % 100}" for n in whole]
    if years(whole // 100):
        return written(whole // 100, ":", whole % 100)
    if years(whole // 10) and np.isin(whole % 10, (1, 2, 3, 4)).all() and step < 10:
        return written(whole // 10, "q", whole % 10)
    return None


def _day(date: _Written) -> datetime.date | None:
    month = 3 * date.part - 2 if date.kind == "quarter" else date.part
    if not (FIRST_YEAR <= date.year <= LAST_YEAR and 1 <= month <= 12):
        return None
    is_real = 1 <= date.day <= calendar.monthrange(date.year, month)[1]
    return datetime.date(date.year, month, date.day) if is_real else None


def _with_centuries(dates: list[_Written], cells: Sequence[Cell], place: Place) -> list[_Written]:
    """Years from 50 are in the 1900s, and so are those that lead up to them; those that follow 99 are not."""
    short = {date.year for date in dates if date.year < 100}
    if not short:
        return dates
    if max(short) < 50:
        first = next(position for position, date in enumerate(dates) if date.year < 100)
        raise DataError(f"{place(first)}: the century of '{cells[first]}' is ambiguous. Write years with four digits.")
    turn = next(year for year in range(101) if year not in short) if 99 in short else 0
    return [d if d.year >= 100 else d._replace(year=d.year + (2000 if d.year < turn else 1900)) for d in dates]


def _are_quarters(dates: Sequence[_Written], cells: Sequence[Cell], expected: bool) -> bool:
    """Whether 1979:3 and the like count quarters. A few higher numbers among quarters are mistakes, not months."""
    parts = [date.part for date in dates]
    if sum(part > 4 for part in parts) > len(parts) / 10:
        return False
    if len({date.year for date in dates}) > 1 and not expected:
        return len(set(parts)) > 1
    return not any(re.fullmatch(r"\d{4}-0\d", str(cell)) for cell in cells)


def _in_day_order(dates: list[_Written], cells: Sequence[Cell], place: Place, american: bool) -> list[_Written]:
    """Month first or day first: whichever gives real dates, and then whichever gives evenly spaced ones."""
    month_first = [d._replace(kind="day") if d.kind == "either" else d for d in dates]
    day_first = [_Written("day", d.year, d.day, d.part) if d.kind == "either" else d for d in dates]
    orders = [(order, [day for day in map(_day, order) if day]) for order in (month_first, day_first)]
    real = [(order, days) for order, days in orders if len(days) == len(dates)]
    if len(real) < 2 or month_first == day_first:
        return max(orders, key=lambda pair: len(pair[1]))[0]
    even = [(order, days) for order, days in real if _spacing(days) != "D" or _gaps(days).max(initial=0) < 20]
    periods = [_periods(days, _spacing(days)) for _, days in even]
    if len(even) == 1 or (even and periods[0].equals(periods[1])):
        return even[0][0]
    if american:
        return month_first
    at = next(position for position, date in enumerate(month_first) if date != day_first[position])
    raise DataError(
        f"{place(at)}: the date '{cells[at]}' is ambiguous: it may be {_day(month_first[at])} or "
        f"{_day(day_first[at])}, and the other dates do not settle it. Write dates like 1979-07-01 or 1979Q3."
    )


def _gaps(days: Sequence[datetime.date]) -> np.ndarray:
    return np.diff(sorted({day.toordinal() for day in days}))


def _spacing(days: Sequence[datetime.date]) -> str:
    gaps = _gaps(days)
    usual = np.quantile(gaps, 0.25, method="lower") if gaps.size else 91
    if usual == 28 and not (gaps % 28).any() and len({(day.year, day.month) for day in days}) <= len(gaps):
        return "D"  # every four weeks, which is twice in some months
    return "D" if usual < 25 else "M" if usual < 80 else "Q" if usual < 350 else "Y"


def _periods(days: Sequence[datetime.date], frequency: str) -> pd.PeriodIndex:
    ordinals = np.array(days, dtype="datetime64[D]").astype(np.int64)
    return pd.PeriodIndex.from_ordinals(ordinals, freq="D", name="date").asfreq(frequency)
