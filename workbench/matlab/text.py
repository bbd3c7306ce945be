"""MATLAB's functions of text, cell arrays and structures."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from workbench.matlab import limits
from workbench.matlab.errors import MatlabError, Raised
from workbench.matlab.functions import Function, shape_from
from workbench.matlab.limits import limited
from workbench.matlab.operators import compared, concatenate
from workbench.matlab.values import (
    EMPTY,
    Cell,
    Partial,
    as_array,
    cell,
    is_numeric,
    is_text,
    items_of,
    known,
    numbers,
    plain,
    scalar,
    shape_of,
    text,
    text_rows,
    texts,
    whole,
)

_FIELD = re.compile(r"(%[-+ 0#]{0,5}\d{0,3}(?:\.\d{1,2})?[diufeEgGsc]|%%|%)")
_ESCAPES = {"\\n": "\n", "\\t": "\t", "\\\\": "\\"}
_MOST_FORMATTED = 2_000  # values


def _mapped(function: Callable[[str], str]) -> Function:
    def apply(value: Any) -> Any:
        rows = map(function, texts(value))
        return cell(rows, (len(value), value.shape[1])) if isinstance(value, Cell) else text_rows(rows)

    return lambda value: function(value) if isinstance(value, str) else apply(value)


def _formatted(field: str, value: Any) -> str:
    if isinstance(value, str):
        if value and field[-1] != "s" and (field[-1] != "c" or len(value) > 1):
            raise MatlabError(f"sprintf of text by {field} is not supported")
        return (field[:-1] + "s") % value
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    if field[-1] in "sc" or (field[-1] in "diu" and not value.is_integer()):
        if field[-1] in "sc" and value.is_integer():
            return chr(int(value))
        return (field[:-1] + "e") % value
    return field % value


def sprintf(template: Any, *arguments: Any) -> str:
    """The template is repeated until the values are used up."""
    limited(sum(1 if isinstance(a, str) else numbers(a).size for a in arguments), most=_MOST_FORMATTED)
    values = [item for a in arguments for item in ([a] if isinstance(a, str) else items_of(numbers(a)) or [""])]
    limited(len(text(template)), len(values), most=10 * limits.OBJECTS)
    pieces = _FIELD.split(re.sub(r"\\[nt\\]", lambda escape: _ESCAPES[escape[0]], template))
    if "%" in pieces[1::2]:
        raise MatlabError("this format of sprintf is not supported")
    has_fields = any(field != "%%" for field in pieces[1::2])

    def written() -> Iterator[str]:
        left = values[::-1]
        while True:
            for index, piece in enumerate(pieces):
                if index % 2 == 0 or piece == "%%":
                    yield "%" if index % 2 else piece
                elif left:
                    yield _formatted(piece, left.pop())
                elif values:
                    return
            if not (left and has_fields):
                return

    return concatenate(["", *written()], 1)


def _num2str(value: Any, form: Any = None) -> str:
    if isinstance(value, str) or not numbers(value).size:
        return value if isinstance(value, str) else ""
    if isinstance(form, str):
        if shape_of(value)[0] > 1:
            raise MatlabError("num2str of several rows is not supported")
        return sprintf(form, value).strip()
    number = scalar(value)
    if form is not None:
        return _formatted(f"%.{min(whole(form), 99)}g", number)
    if number.is_integer() or not math.isfinite(number):
        return _formatted("%d", number)
    return _formatted(f"%.{min(max(math.floor(math.log10(abs(number))), 0) + 5, 16)}g", number)


def _str2double(value: Any) -> float:
    if re.search(r"[\d.][dDij]", text(value)) and not value.strip("0123456789.,+-eEdDij "):
        raise MatlabError("str2double of a complex number, or of an exponent with 'd', is not supported")
    try:
        return math.nan if "_" in value else float(value.replace(",", ""))  # commas separate thousands
    except ValueError:
        return math.nan


def _strcat(*parts: Any) -> Any:
    """Text loses its trailing spaces, unless it is in a cell."""
    columns = [texts(part) if isinstance(part, Cell) else [text(part).rstrip()] for part in parts]
    count = max(map(len, columns))
    limited(count, sum(max(map(len, column)) for column in columns))
    rows = ["".join(row) for row in zip(*(c * count if len(c) == 1 else c for c in columns), strict=True)]
    shapes = [part.shape for part in parts if isinstance(part, Cell) and part.size == count]
    return cell(rows, (shapes[0][0], shapes[0][1])) if shapes else rows[0]


def _strcmp(first: Any, second: Any, key: Callable[[str], str] = str) -> Any:
    if isinstance(second, Cell):
        first, second = second, first
    if not isinstance(first, Cell):
        return is_text(first) and is_text(second) and list(map(key, texts(first))) == list(map(key, texts(second)))
    if isinstance(second, Cell) and first.size == 1:
        first, second = second, first
    wanted = texts(second) if isinstance(second, Cell) else [text(second)]
    limited(sum(len(item) for item in first.flat if isinstance(item, str)))
    wanted = list(map(key, wanted)) * (first.size if len(wanted) == 1 else 1)
    same = [isinstance(known(item), str) and key(item) == w for item, w in zip(items_of(first), wanted, strict=True)]
    return np.array(same, dtype=bool).reshape(first.shape, order="F")


def _strmatch(name: Any, names: Any, exact: Any = None) -> Any:
    (start,) = texts(name)
    rows, bare = enumerate(texts(names), start=1), start.rstrip()
    # The names count as padded with spaces, so a padded row of text finds its own.
    found = [row for row, other in rows if other.rstrip() == bare or (not exact and other.startswith(start))]
    return np.array(found, dtype=float).reshape(-1, 1)


def _ismember(values: Any, among: Any) -> tuple[Any, Any]:
    if is_numeric(values):
        limited(numbers(values).size + numbers(among).size, most=limits.OBJECTS)
        wanted, pool, shape = items_of(numbers(values)), items_of(numbers(among)), shape_of(values)
    elif isinstance(values, Cell) or isinstance(among, Cell):
        wanted, pool, shape = texts(values), texts(among), values.shape if isinstance(values, Cell) else (1, 1)
    else:
        raise MatlabError("ismember takes numbers, or texts in a cell array")
    first = {item: float(place) for place, item in reversed(list(enumerate(pool, start=1)))}
    places = np.array([first.get(item, 0.0) for item in wanted]).reshape(shape, order="F")
    return places > 0, places


def _overlaps(row: str, part: str) -> bool:
    at = row.find(part)
    while at >= 0:
        at, before = row.find(part, at + 1), at
        if 0 <= at < before + len(part):
            return True
    return False


def _strrep(value: Any, old: Any, new: Any) -> Any:
    if text(old) and any(_overlaps(row, old) for row in texts(value)):
        raise MatlabError("strrep of occurrences that overlap is not supported")
    limited(sum(len(row) + row.count(text(old)) * len(text(new)) for row in texts(value)))
    return _mapped(lambda row: row.replace(old, new) if old else row)(value)


def _strtrim(value: Any) -> Any:
    """Rows of text lose only the columns that are blank in all."""
    if isinstance(value, str | Cell):
        return _mapped(str.strip)(value)
    rows = texts(value)
    margin = min((len(row) - len(row.lstrip()) for row in rows), default=0)
    return text_rows(row[margin:].rstrip() for row in rows)


def _fullfile(*parts: Any) -> Any:
    pieces = [piece for part in parts if text(part) for piece in ("/", part)]
    return re.sub("/+", "/", concatenate(["", *pieces[1:]], 1))


def _char(*parts: Any) -> Any:
    if len(parts) == 1 and is_numeric(parts[0]):
        return chr(whole(parts[0]))
    limited(sum(math.prod(shape_of(part)) for part in parts), most=limits.OBJECTS)
    return text_rows(row for part in parts for row in texts(part))


def _struct(*pairs: Any) -> dict[str, Any]:
    if any(isinstance(value, Cell) and value.size != 1 for value in pairs[1::2]):
        raise MatlabError("arrays of structures are not supported")
    values = [value.item() if isinstance(value, Cell) else value for value in pairs[1::2]]
    return dict(zip(map(text, pairs[::2]), values, strict=True))


def fields_of(value: Any) -> dict[str, Any]:
    if not isinstance(known(value), dict):
        raise Raised("a structure is needed")
    if isinstance(value, Partial):
        raise MatlabError("only some fields of Dynare's structures are known here")
    return value


def _isfield(value: Any, name: Any) -> bool:
    return isinstance(value, dict) and (text(name) in value or name in fields_of(value))


def _isequal(first: Any, second: Any) -> bool:
    if isinstance(first, Cell) and isinstance(second, Cell):
        return first.shape == second.shape and texts(first) == texts(second)
    return shape_of(first) == shape_of(second) and bool(np.all(compared("==", first, second)))


def _cell2mat(value: Any) -> Any:
    if not isinstance(value, Cell):
        raise Raised("cell2mat takes a cell array")
    limited(sum(math.prod(shape_of(item)) for item in value.flat))
    return concatenate([concatenate(row, 1) for row in value.tolist()], 0)


def _cell(*lengths: Any) -> Cell:
    shape = shape_from(lengths)
    return cell([EMPTY] * math.prod(shape), shape)


# These do not look at numbers, or only compare them, so they also take traced ones.
STRUCTURAL: dict[str, Function] = {
    "numel": lambda value: math.prod(shape_of(value)),
    "length": lambda value: 0 if 0 in shape_of(value) else max(shape_of(value)),
    "ndims": lambda value: 2,
    "rows": lambda value: shape_of(value)[0],
    "columns": lambda value: shape_of(value)[1],
    "isempty": lambda value: 0 in shape_of(value),
    "isscalar": lambda value: shape_of(value) == (1, 1),
    "isvector": lambda value: 1 in shape_of(value),
    "ischar": is_text,
    "iscell": lambda value: isinstance(value, Cell),
    "isstruct": lambda value: isinstance(value, dict),
    "isnumeric": lambda value: is_numeric(value) and as_array(value).dtype != bool,
    "isequal": _isequal,
    "isfield": _isfield,
    "struct": _struct,
    "fieldnames": lambda value: cell(fields_of(value), (-1, 1)),
    "getfield": lambda value, name: fields_of(value)[text(name)],
    "setfield": lambda value, name, item: fields_of(value) | {text(name): item},
    "struct2cell": lambda value: cell(fields_of(value).values(), (-1, 1)),
    "num2cell": lambda value: cell(items_of(as_array(value)), (shape_of(value)[0], shape_of(value)[1])),
    "cell2mat": _cell2mat,
}
TEXTUAL: dict[str, Function] = {
    **{"deblank": _mapped(str.rstrip), "strtrim": _strtrim},
    **{"upper": _mapped(str.upper), "lower": _mapped(str.lower)},
    **{"sprintf": sprintf, "num2str": _num2str, "str2double": _str2double, "strcat": _strcat, "strrep": _strrep},
    **{"strmatch": _strmatch, "ismember": _ismember, "char": _char, "cell": _cell},
    "strcmp": lambda first, second: _strcmp(first, second),
    "strcmpi": partial(_strcmp, key=str.lower),
    "strvcat": lambda *parts: _char(*(part for part in parts if 0 not in shape_of(part))),
    "int2str": lambda value: _num2str(plain(np.trunc(scalar(value) + math.copysign(0.5, scalar(value))))),
    "cellstr": lambda value: value if isinstance(value, Cell) else cell(map(str.rstrip, texts(value)), (-1, 1)),
    "filesep": lambda: "/",
    "fullfile": _fullfile,
}
