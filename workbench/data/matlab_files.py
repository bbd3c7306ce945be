"""MATLAB's variables as series, and the workbooks that a MATLAB data file reads."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.core.errors import DataError
from workbench.core.user_files import decode, limit_cells, read_bytes, shortened
from workbench.data.dates import parse_period
from workbench.matlab.errors import MatlabError
from workbench.matlab.evaluator import Evaluator, File
from workbench.matlab.files import Files
from workbench.matlab.interpreter import Interpreter
from workbench.matlab.intrinsics import read_file
from workbench.matlab.values import SCALARS, Array, Cell, Unknown, as_array, is_numeric, plain, text, texts, whole

_MOST_STRUCTURES = 1000  # that are searched for series
_WORKBOOK_STEPS = 100_000  # so that a loop cannot open one without end


def _vectors(variables: Mapping[str, Any], source: str) -> dict[str, Array]:
    """Those at this level. Dynare's DATA__ has the columns NAMES__."""
    arrays = {name: as_array(value) for name, value in variables.items() if is_numeric(value)}
    if "DATA__" in arrays and "NAMES__" in variables:
        table = arrays.pop("DATA__")
        try:
            names = [name.strip() for name in texts(variables["NAMES__"])]
        except MatlabError:
            raise DataError(f"{source}: NAMES__ must hold the names of the columns of DATA__, as text.") from None
        if len(names) != table.shape[1]:
            raise DataError(f"{source}: DATA__ has {table.shape[1]} columns, but NAMES__ has {len(names)} names.")
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise DataError(f"{source}: NAMES__ has '{shortened(twice[0])}' more than once.")
        arrays |= {name: table[:, [at]] for at, name in enumerate(names)}
    return {name: array.ravel() for name, array in arrays.items() if array.size > 1 and 1 in array.shape}


def _structures(variables: Mapping[str, Any]) -> list[tuple[str, Mapping[str, Any]]]:
    """The variables and then every structure within them, each with what goes before its fields' names."""
    found = [("", variables)]
    for prefix, fields in found:
        inner = ((f"{prefix}{name}.", value) for name, value in fields.items() if isinstance(value, dict))
        found += islice(inner, _MOST_STRUCTURES - len(found))
    return found


def series_frame(variables: Mapping[str, Any], source: str) -> pd.DataFrame:
    """Each numerical vector is a column, and Dynare's INIT__ dates them.

    A structure's vectors count too, if they are as long as any outside it. They go by their fields' names, or where
    those are ambiguous by names such as us.gdp.
    """
    vectors, start = _vectors(variables, source), variables.get("INIT__")
    outer, fields = max(map(len, vectors.values()), default=0), list[tuple[str, str, Array]]()
    structures = _structures(variables)
    for prefix, structure in structures[1:]:
        found = [(prefix, n, v) for n, v in _vectors(structure, source).items() if outer in (0, len(v))]
        limit_cells(0, source, columns=len(fields := fields + found))
        if found and isinstance(own := structure.get("INIT__"), str):
            if isinstance(start, str) and own != start:
                raise DataError(f"{source} has series with different dates INIT__. Save them in separate files.")
            start = start if outer else own
    # A value that is no series, or could not be read, still takes up its name: raw.y must not stand in for y.
    named = {
        (prefix, name)
        for prefix, structure in structures
        for name, value in structure.items()
        if isinstance(value, Unknown) or (is_numeric(value) and as_array(value).size > 1)
    }
    named |= {("", name) for name in vectors} | {(prefix, name) for prefix, name, _ in fields}
    uses = Counter(name for _, name in named)
    vectors |= {name if uses[name] == 1 else prefix + name: vector for prefix, name, vector in fields}
    if not vectors:
        raise DataError(
            f"{source} holds no series. Each observable must be a vector with its own name, as in y = data(:, 1)."
        )
    length = max(map(len, vectors.values()))
    limit_cells(length * len(vectors), source, columns=len(vectors))
    frame = pd.DataFrame({name: pd.Series(vector, dtype=float) for name, vector in vectors.items()})
    frame.attrs["source"] = source
    if isinstance(start, str):
        first = parse_period(start.strip())
        if first is None:
            raise DataError(f"{source}: cannot read the date INIT__ = '{shortened(start)}'. Write it like 1979Q3.")
        frame.index = pd.period_range(first, periods=length, name="date")
    if any(len(vector) < length for vector in vectors.values()):
        frame.attrs["ends"] = {name: frame.index[len(vector) - 1] for name, vector in vectors.items()}
    return frame


def script_variables(path: Path) -> dict[str, Any]:
    """What a data script leaves behind. A single number is a matrix too."""
    file = File(lambda line: f"{path}, line {line}")
    machine = Interpreter(file, Files([path.parent]), {"xlsread": _xlsread}, real_only=True)
    try:
        with machine.running(str(path)):
            machine.run(decode(read_bytes(path), str(path)), file)
    except MatlabError as error:
        raise DataError(str(error)) from None
    variables = machine.base.variables | {name: machine.globals[name] for name in machine.base.global_names}
    return {name: as_array(value) if isinstance(value, SCALARS) else value for name, value in variables.items()}


def _xlsread(machine: Evaluator, count: int, name: Any, *options: Any) -> list[Any]:
    """The smallest block that holds the numbers, and the same for the text."""
    from workbench.data.excel import Workbook, crop

    path = text(name)
    if not Path(path).suffix:
        path += ".xls" if machine.files.find(f"{path}.xls") else ".xlsx"
    machine.budget.spend(_WORKBOOK_STEPS)
    book = Workbook(read_file(machine, path), path)
    sheet, cell_range = [*(option if isinstance(option, str) else whole(option) for option in options), "", ""][:2]
    if ":" in str(sheet):
        sheet, cell_range = "", sheet
    grid = book.grid(book.find(sheet or 1))
    rows = (crop(grid, str(cell_range)) if cell_range else grid).rows

    def block(kind: type, fill: Any) -> Array:
        found = [(r, c) for r, row in enumerate(rows) for c, x in enumerate(row.cells) if type(x) is kind and x != ""]
        if not found:
            return np.zeros((0, 0))
        corner, far_corner = np.min(found, axis=0), np.max(found, axis=0)
        limit_cells(np.prod(far_corner - corner + 1), path)
        array = np.full(far_corner - corner + 1, fill, dtype=float if kind is float else object)
        for r, c in found:
            array[r - corner[0], c - corner[1]] = rows[r][c]
        return array

    if any(not isinstance(cell, str | float) for row in rows for cell in row.cells):
        raise DataError(
            f"the cells read from {path} include dates, which xlsread counts as numbers on some systems and as text "
            "on others. Give a range without them."
        )
    return [machine.counted(plain(block(float, math.nan))), machine.counted(block(str, "").astype(object).view(Cell))]
