"""Choose the columns and the periods that a model is estimated on."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from workbench.core.errors import DataError, suggestion
from workbench.core.user_files import caution, shortened
from workbench.data.dates import parse_period
from workbench.data.grid import Unreadable

ROW = "row"  # names an index of row numbers from 1
_ROWS = re.compile(r"\s*([0-9]{0,9})\s*:\s*([0-9]{0,9})\s*")


def source_of(frame: pd.DataFrame) -> str:
    return str(frame.attrs.get("source", "the data"))


def matching_columns(name: str, available: Sequence[str], distinct: Collection[str] = ()) -> list[str]:
    """The columns called `name`; failing that, those that differ from it, and from it alone, in case and spaces.

    `distinct` has the names that mean something else, so that a model's r never stands in for its R.
    """
    if name in available:
        return [column for column in available if column == name]
    close = [column for column in available if _alike(column, name)]
    in_same_case = [column for column in close if _alike(column, name, any_case=False)]
    return in_same_case or [c for c in close if not any(other != name and _alike(c, other) for other in distinct)]


def _alike(column: str, name: str, any_case: bool = True) -> bool:
    if any_case:
        column, name = column.casefold(), name.casefold()
    return name in (column.strip(), "".join(column.split()), "_".join(column.split()))


def select_columns(frame: pd.DataFrame, names: Sequence[str], distinct: Collection[str] = ()) -> pd.DataFrame:
    """The named columns as finite numbers or NaN, in that order. See `matching_columns` for `distinct`."""
    available = [str(column) for column in frame.columns]
    found = {name: _find(frame, name, available, {*names, *distinct}) for name in names}
    warn_of_case(frame, found)
    frame = _to_common_end(frame, list(found.values()))
    columns = {name: _finite(frame, available.index(column), name) for name, column in found.items()}
    selected = pd.DataFrame(columns, index=frame.index)
    selected.attrs = {key: value for key, value in frame.attrs.items() if key != "ends"}
    return selected


def finite_columns(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The columns of exactly these names, as finite numbers or NaN."""
    available = list(frame.columns)
    if available == list(names) and (values := frame.to_numpy()).dtype == float and not np.isinf(values).any():
        return frame.copy()
    if missing := [name for name in names if name not in available]:
        raise DataError(f"the data have no column for {', '.join(missing)}.")
    return select_columns(frame, names)


def warn_of_case(frame: pd.DataFrame, found: Mapping[str, str]) -> None:
    """`found` has the column taken for each name. Y may be a level where y is its log, so the user is told."""
    if recased := [f"'{column}' for {name}" for name, column in found.items() if not _alike(column, name, False)]:
        caution(f"{source_of(frame)}: ignoring letter case, took the column {', '.join(recased)}.")


def usable_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """The columns that hold numbers alone, with a warning for each of the others."""
    columns = {}
    for position, name in enumerate(frame.columns):
        try:
            columns[name] = _finite(frame, position, name)
        except DataError as error:
            caution(f"{error} The column is left out.")
    if not columns:
        raise DataError(f"{source_of(frame)} has no column of numbers alone.")
    return pd.DataFrame(columns, index=frame.index)


def _find(frame: pd.DataFrame, name: str, available: Sequence[str], distinct: Collection[str]) -> str:
    found, source = matching_columns(name, available, distinct), source_of(frame)
    if len(found) == 1:
        return found[0]
    if found:
        raise DataError(f"{source} has more than one column '{name}': {', '.join(found)}. Rename or remove one.")
    if close := matching_columns(name, available):
        rival = next(other for other in sorted(distinct) if other != name and _alike(close[0], other))
        raise DataError(
            f"{source} has no column '{name}'. Its '{close[0]}' was not taken, because {rival} and {name} are "
            f"different variables. If it holds {name}, give it exactly that name."
        )
    listed = ", ".join(map(shortened, available[:30])) + (", ..." if len(available) > 30 else "")
    message = (
        f"{source} has no column '{name}'.{suggestion(name, set(available) - set(distinct))} Its columns are {listed}."
    )
    if sheets := frame.attrs.get("sheets"):
        message += (
            f" That is the sheet '{sheets[0]}'; choose another ({', '.join(sheets[1:])}) with xls_sheet in the model "
            "file, or with `sheet` in a recipe or in read_data."
        )
    raise DataError(message)


def _to_common_end(frame: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """A MATLAB file's vectors may differ in length, but those used together may not: nothing says how they line up."""
    ends = {column: end for column, end in frame.attrs.get("ends", {}).items() if column in columns}
    lengths = {column: int((frame.index <= end).sum()) for column, end in ends.items()}
    if "sample" in frame.attrs and not isinstance(frame.index, pd.PeriodIndex):  # which must not hide the difference
        lengths = {column: end - frame.index[0] + 1 + chosen_sample(frame, None)[1] for column, end in ends.items()}
    if len(set(lengths.values())) > 1:
        described = ", ".join(f"{column} has {length}" for column, length in lengths.items())
        raise DataError(f"{source_of(frame)}: the series differ in length ({described}). Cut them to the same periods.")
    return frame[frame.index <= max(ends.values())] if len(ends) == len(columns) > 0 else frame


def _finite(frame: pd.DataFrame, position: int, name: str) -> np.ndarray:
    given = frame.iloc[:, position]
    if given.dtype == object and (cell := next((c for c in given if isinstance(c, Unreadable)), None)) is not None:
        raise DataError(cell.problem)
    numbers = pd.to_numeric(given, errors="coerce").astype(float).to_numpy()
    if (bad := given.notna().to_numpy() & ~np.isfinite(numbers)).any():
        raise DataError(
            f"{source_of(frame)}, column '{name}', row {frame.index[bad][0]}: "
            f"'{shortened(str(given[bad].iloc[0]))}' is not a finite number."
        )
    return numbers


def sample_range(sample: str, frame: pd.DataFrame) -> range:
    """The positions of FIRST:LAST in a frame: of dates, or if it has none, of row numbers in its file."""
    if pd.api.types.is_integer_dtype(frame.index):
        before = chosen_sample(frame, None)[1]
        return sample_rows(sample, range(before + 1, before + len(frame) + 1), source_of(frame))
    if not isinstance(frame.index, pd.PeriodIndex):
        raise DataError(f"{source_of(frame)} has no dates, so the sample {sample} cannot be chosen. Add a date column.")
    first, last = sample_ends(sample, frame.index, source_of(frame))
    return range(frame.index.searchsorted(first), frame.index.searchsorted(last, "right"))


def sample_rows(sample: str, numbers: range, source: str) -> range:
    """The positions of FIRST:LAST among rows with these numbers. Either end may be left out."""
    rows = f"{numbers.start}:{numbers.stop - 1}"
    if not (found := _ROWS.fullmatch(sample)):
        raise DataError(
            f"{source} has no dates, so the sample {shortened(sample)} cannot be chosen. Add a date column, or give "
            f"row numbers within {rows}."
        )
    first, last = int(found[1] or numbers.start), int(found[2] or numbers.stop - 1)
    if first not in numbers or last not in numbers:
        raise DataError(f"the sample {sample} is not within {source}, which has no dates, and the rows {rows}.")
    if last < first:
        raise DataError(f"the sample {sample} ends before it starts.")
    return range(first - numbers.start, last - numbers.start + 1)


def sample_ends(sample: str, index: pd.PeriodIndex, source: str) -> tuple[pd.Period, pd.Period]:
    """The first and last period of FIRST:LAST, which must lie within the index. Either end may be left out."""
    # An end may hold a colon itself, as in 1979:3:2004:3.
    splits = [(sample[: colon.start()], sample[colon.end() :]) for colon in re.finditer(":", sample[:80])]
    readable = [texts for texts in splits if all(parse_period(text) or not text.strip() for text in texts)]
    if len(readable) != 1:
        raise DataError(f"cannot read the sample '{shortened(sample)}'. Write it like 1979Q3:2004Q3.")
    start, end = map(parse_period, readable[0])
    first = start.asfreq(index.freq, "start") if start else index[0]
    last = end.asfreq(index.freq, "end") if end else index[-1]
    if first > last and start and end:
        raise DataError(f"the sample {sample} ends before it starts.")
    if not index[0] <= first <= last <= index[-1]:
        raise DataError(f"the sample {sample} is not within {source}: {index[0]}:{index[-1]}.")
    return first, last


def ends_given(sample: str) -> tuple[bool, bool]:
    """Whether FIRST:LAST names its first period, and whether its last."""
    return not sample.strip().startswith(":"), not sample.strip().endswith(":")


def select_sample(frame: pd.DataFrame, sample: str) -> pd.DataFrame:
    """The periods FIRST:LAST, such as 1979Q3:2004Q3, or without dates 5:120. Either end may be left out."""
    positions = sample_range(sample, frame)
    known, skipped = frame.notna().to_numpy().T, positions.start
    chosen = as_sample(frame.iloc[skipped : positions.stop], sample, skipped)
    spans = {
        str(name): [int(rows.argmax()) - skipped, len(rows) - int(rows[::-1].argmax()) - skipped]
        for name, rows in zip(frame.columns, known, strict=True)
    }
    chosen.attrs["sample"]["spans"] = json.dumps(spans)  # as one text, which pandas need not copy
    return chosen


def span_in_file(frame: pd.DataFrame, column: str) -> range:
    """The rows, counted from the frame's first, in which a column had values before a sample was cut from its file."""
    noted = frame.attrs.get("sample")
    spans = json.loads(noted.get("spans", "{}")) if isinstance(noted, dict) else {}
    cut_since = _cut_since(frame, frame.index if isinstance(frame.index, pd.PeriodIndex) else None)
    if cut_since is None or column not in spans:
        return range(len(frame))
    return range(spans[column][0] - cut_since, spans[column][1] - cut_since)


def as_sample(frame: pd.DataFrame, sample: str, rows_skipped: int) -> pd.DataFrame:
    """Note in the frame that it was cut to a sample, so that its rows can still be counted as in its file."""
    first = frame.index[0]
    label = int(first) if pd.api.types.is_integer_dtype(frame.index) else str(first)
    frame.attrs["sample"] = {"text": sample, "first": label, "rows": len(frame), "rows_skipped": rows_skipped}
    return frame


def chosen_sample(frame: pd.DataFrame, periods: pd.PeriodIndex | None) -> tuple[str, int]:
    """The sample that the frame was cut to, and how many of its file's rows lie before it. ':' and 0 if none."""
    if (cut_since := _cut_since(frame, periods)) is None:
        return ":", 0
    return frame.attrs["sample"]["text"], frame.attrs["sample"]["rows_skipped"] + cut_since


def _cut_since(frame: pd.DataFrame, periods: pd.PeriodIndex | None) -> int | None:
    """How many rows the frame has lost at its start since a sample was noted. None if the note does not apply."""
    noted = frame.attrs.get("sample")
    if not isinstance(noted, dict) or not len(frame):
        return None
    if isinstance(noted["first"], int):
        if periods is not None or not pd.api.types.is_integer_dtype(frame.index):
            return None
        if len(frame) == noted["rows"]:  # however its rows have been labelled since
            return 0
        cut = int(frame.index[0]) - noted["first"]
        return cut if 0 <= cut <= noted["rows"] - len(frame) else None
    return None if periods is None else periods[0].ordinal - pd.Period(noted["first"], periods.freq).ordinal


def numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame from `read_data` as commands show it: rows without dates count from 1, as first_obs does."""
    if isinstance(frame.index, pd.PeriodIndex) or frame.index.name == ROW:
        return frame
    first = chosen_sample(frame, None)[1] + 1
    result = frame.set_axis(pd.RangeIndex(first, first + len(frame), name=ROW))
    if "sample" in frame.attrs:
        result.attrs["sample"] = frame.attrs["sample"] | {"first": first, "rows": len(frame), "rows_skipped": first - 1}
    if "ends" in frame.attrs:
        result.attrs["ends"] = {name: end + first - frame.index[0] for name, end in frame.attrs["ends"].items()}
    return result
