"""Tables with a row for each period of each series, as Eurostat and the OECD publish them, and panels of countries."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from workbench.core.errors import DataError
from workbench.core.user_files import caution, limit_cells, shortened
from workbench.data.cells import is_missing, readings
from workbench.data.grid import Row
from workbench.data.kinds import kind_of
from workbench.data.labels import IDENTIFIER, joined_names, label_of, telling_labels
from workbench.data.layout import DATE_NAMES, Layout, name_key

_VALUE = re.compile(r"((obs|observation|data)_?)?values?(:.*)?|wert|valeur|valore?")
# What describes one value, and so may change along a series.
_REMARK = re.compile(
    r"(.*[_(])?(flags?|(foot)?notes?|noteref|comments?|decimals|symbol)([_.:)].*)?|obs(ervation)?_.*|"
    r"status|confidentiality.*|conf_.*|last_update.*|action"
)
_SCALE = re.compile(r"unit_mult.*|power_?code.*|scal(e|ar).*|base_per.*")  # numbers that must not change along one
_CELLS_TRIED = 200
_LEAST_REPEATED = 1 / 4  # of a panel's rows repeat a date; fewer are mistakes


@dataclass(frozen=True)
class LongTable:
    values: list[int]  # the columns of numbers
    headings: list[str]  # of the columns that tell the series apart
    keys: list[str]  # each row's series


def find_long_table(layout: Layout, rows: Sequence[Row], dates: pd.Index, columns: Collection[int]) -> LongTable | None:
    """None unless dates repeat, and labels among `columns` say why."""
    names = {column: layout.names[column] for column in columns}
    named = [column for column, name in names.items() if _VALUE.fullmatch(name_key(name))]
    repeated = float(np.mean(dates.duplicated()))
    if not named and repeated < _LEAST_REPEATED:
        return None
    labels = {column: [label_of(row[column]) for row in rows] for column in names}
    numeric = [column for column in names if _holds_numbers(labels[column])]
    named = [column for column in named if column in numeric]
    # What follows from the date, such as a column of years, tells no series from another.
    periods, count = dates.asi8.tolist(), dates.nunique()
    varying = {c for c in names if not repeated or len(set(zip(periods, labels[c], strict=True))) > count}
    # Whatever they are called, fractions are no codes, and in a panel they are no remarks: obs_y is a series.
    fractional = {column for column in numeric if any(map(_is_fraction, set(labels[column])))}
    remarks = {c for c, name in names.items() if _REMARK.fullmatch(name_key(name)) and (named or c not in fractional)}
    codes = {c for c, name in names.items() if IDENTIFIER.fullmatch(name) or _SCALE.fullmatch(name_key(name))}
    candidates = [
        c for c in sorted(varying - remarks) if c not in named and (c not in numeric or c in codes - fractional)
    ]
    if not repeated:
        _warn_of_splice(layout, {names[column]: labels[column] for column in candidates if named})
        return None
    aside = remarks | {column for column, name in names.items() if name_key(name) in DATE_NAMES}
    values = named or [column for column in numeric if column not in candidates and column not in aside]
    # In a panel, text among the series is more likely a series too than a label.
    leading = candidates if named or not values else [column for column in candidates if column < values[0]]
    # Beside a column that is named as the values, whole numbers may be labels too, such as ages.
    whole = [c for c in numeric if named and c not in {*named, *aside} and all(map(str.isdecimal, labels[c]))]
    for chosen in (leading, candidates, sorted({*candidates, *whole})):
        columns_of = {names[column]: labels[column] for column in chosen}
        headings = telling_labels(columns_of)
        keys = joined_names([columns_of[heading] for heading in headings])
        if len(set(zip(periods, keys, strict=False))) == len(rows):
            break
    if not (values and keys and (named or len(set(keys)) <= len(rows) / 2)):
        return None
    # Numbers that change along a series are no label of it.
    left_out = [
        name
        for column, name in names.items()
        if column in (varying.intersection(numeric) | fractional) - {*values, *(aside if named else ())}
        and len(set(zip(keys, labels[column], strict=True))) > len(set(keys))
    ]
    if left_out:
        cause = f"its values are those of '{names[named[0]]}'" if named else "they are named as labels or remarks are"
        caution(
            f"{layout.grid.source}: left out the numbers in {shortened(', '.join(left_out), 120)}, since {cause}. "
            f"To read them too, rename {'that column' if named else 'their columns'}."
        )
    return LongTable(values, headings, keys)


def _is_fraction(label: str) -> bool:
    values = readings(label).values()
    return bool(values) and not any(value.is_integer() for value in values)


def _holds_numbers(labels: Sequence[str]) -> bool:
    kinds = [kind_of(label) for label in list(dict.fromkeys(labels))[:_CELLS_TRIED] if not is_missing(label)]
    return kinds.count("number") > len(kinds) / 2


def _warn_of_splice(layout: Layout, columns: Mapping[str, Sequence[str]]) -> None:
    """No date repeats, so the rows make one series, though they may be of two countries or units."""
    for heading, labels in columns.items():
        if 1 < len(distinct := list(dict.fromkeys(labels))) <= len(labels) / 2:
            caution(
                f"{layout.grid.source} is read as one series, though its column '{shortened(heading)}' changes from "
                f"'{shortened(distinct[0])}' to '{shortened(distinct[1])}'. If those are two, delete the rows of one."
            )
            return


def widened(table: LongTable, frame: pd.DataFrame, layout: Layout, rows: Sequence[Row]) -> pd.DataFrame:
    """From the columns of values by date, to a column for each series."""
    grid = layout.grid
    (period, dates), (series, keys) = frame.index.factorize(), pd.Index(table.keys).factorize()
    if (twice := np.flatnonzero(pd.Index(period * len(keys) + series).duplicated())).size:
        second = twice[0]
        first = np.flatnonzero((period == period[second]) & (series == series[second]))[0]
        raise DataError(
            f"{grid.place(rows[second])}: the date {frame.index[second]} appears twice for "
            f"'{shortened(table.keys[second], 80)}', here and in {grid.unit} {rows[first].number}. "
            "Keep one row for each."
        )
    _warn_of_misspelling(list(keys), grid.source)
    count = len(keys) * frame.shape[1]
    limit_cells(len(dates) * count, grid.source, columns=count)
    parts = []
    for name, values in frame.items():
        cells = np.full((len(dates), len(keys)), np.nan, dtype=values.dtype)
        cells[period, series] = values.to_numpy()
        names = keys if frame.shape[1] == 1 else [f"{key},{name}" for key in keys]
        parts.append(pd.DataFrame(cells, dates.rename("date"), names).infer_objects())
    wide = pd.concat(parts, axis=1)
    _warn_of_lower_frequency(frame.index, table.keys, grid.source)
    caution(
        f"{grid.source} is in long form: read as {count:,} series, named by {shortened(', '.join(table.headings), 120)}"
        f", such as '{shortened(wide.columns[0], 120)}'. A recipe can choose among them and rename them."
    )
    return wide


def _warn_of_misspelling(keys: Sequence[str], source: str) -> None:
    """A label that is typed in two ways would take some values out of its series."""
    seen: dict[str, str] = {}
    for key in keys:
        if (other := seen.setdefault(unicodedata.normalize("NFC", key).casefold().rstrip("."), key)) != key:
            caution(
                f"{source}: '{shortened(other, 80)}' and '{shortened(key, 80)}' were read as two series. If they are "
                "one, spell them alike."
            )
            return


def _warn_of_lower_frequency(dates: pd.PeriodIndex, keys: Sequence[str], source: str) -> None:
    """Dated by its first day, a year cannot be told from its first quarter, except by the rows that are absent."""
    if dates.freqstr[0] not in "QM":
        return
    for key, ordinals in pd.Series(dates.asi8).groupby(np.array(keys, dtype=object)):
        if len(ordinals) > 2 and (step := int(np.gcd.reduce(np.diff(ordinals)))) > 1:
            caution(
                f"{source}: '{shortened(key, 80)}' has a row every {step} periods, so it may be of a lower "
                "frequency. Each was taken as the value of one period alone. To place it otherwise, put it in a file "
                "of its own and join the files in a recipe."
            )
            return
