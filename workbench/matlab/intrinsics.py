"""Functions that need the interpreter itself: its variables, its files, or the number of results wanted."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from workbench.core.user_files import shortened
from workbench.matlab.errors import MatlabError, Stopped
from workbench.matlab.evaluator import Evaluator
from workbench.matlab.files import read_numbers
from workbench.matlab.functions import axis_of
from workbench.matlab.mat_format import mat_variables
from workbench.matlab.operators import concatenate, is_true
from workbench.matlab.solvers import SOLVERS
from workbench.matlab.text import sprintf
from workbench.matlab.values import (
    EMPTY,
    Cell,
    Partial,
    Unknown,
    as_array,
    cell,
    items_of,
    known,
    plain,
    present,
    shape_of,
    single,
    text,
    whole,
)

Intrinsic = Callable[..., list[Any]]  # takes the interpreter, the number of results wanted, and the arguments

# These only print, draw or wait, or give the time or random numbers. They are skipped with their arguments.
SILENT = frozenset(
    """
    axis bar beep box clc clf close dbstop diary disp display drawnow fclose figure format fprintf gca gcf grid hist
    hold lasterr legend line mkdir more orient pause pkg plot print printf rng saveas set skipline subplot suptitle tic
    title toc warning xlabel xlim ylabel ylim clock cputime date datestr etime now pwd rand randn
    """.split()  # noqa: SIM905
)
# These would write the file that their first argument names, with this suffix if it has none.
WRITERS = {"save": ".mat", "datatomfile": ".m", "xlswrite": ".xls", "csvwrite": "", "dlmwrite": "", "fopen": ""}
_FILE_STEPS = 200  # looking for a file
_MOST_FOLDERS = 20


def _write(suffix: str, machine: Evaluator, count: int, *arguments: Any) -> list[Any]:
    names = [name for name in arguments if not (isinstance(name, str) and name.startswith("-"))] or ["matlab"]
    path = PurePosixPath(names[0][-300:].replace("\\", "/")) if isinstance(names[0], str) else None
    machine.files.written.add(path.name + ("" if path.suffix else suffix) if path else "")
    return [Unknown(f"no file is written ({machine.place()})")] * count


def read_file(machine: Evaluator, name: Any) -> bytes:
    if not PurePosixPath(text(name)).name:
        raise MatlabError("a file's name is needed")
    machine.budget.spend(10 * _FILE_STEPS)
    content = machine.files.read(name)
    machine.budget.spend(len(content) // 20)
    return content


def _load(machine: Evaluator, count: int, *words: Any) -> list[Any]:
    name, *wanted = [word for word in map(text, words) if word not in ("-ascii", "-mat")] or [""]
    if not all(word.isidentifier() for word in wanted):
        raise MatlabError("load is supported only with plain names of variables")
    path = PurePosixPath(name.replace("\\", "/"))
    if path.suffix.lower() in ("", ".mat") and "-ascii" not in words:
        name = name if path.suffix or not path.name else f"{name}.mat"
        found = mat_variables(read_file(machine, name), name, machine.budget)
        whole_file = variables = {key: plain(value) for key, value in found.items() if key in wanted or not wanted}
    else:
        whole_file = machine.counted(plain(read_numbers(read_file(machine, name), name)))
        variables = {re.sub(r"^(?![A-Za-z])", "X", re.sub(r"\W", "_", path.stem)): whole_file}
    for key, value in () if count else variables.items():
        machine.scope_of(key)[key] = value
    return [whole_file][:count]


def _csvread(machine: Evaluator, count: int, name: Any, *skipped: Any, delimiters: str = ",") -> list[Any]:
    if len(skipped) > 2:
        raise MatlabError("reading a range of a text file is not supported")
    return [plain(read_numbers(read_file(machine, name), name, *map(whole, skipped), delimiters=delimiters))]


def _dlmread(machine: Evaluator, count: int, name: Any, *options: Any) -> list[Any]:
    given, *skipped = options if options and isinstance(options[0], str) else ("", *options)
    delimiters = given.replace("\\t", "\t").replace(" ", "") if given else ";,"
    return _csvread(machine, count, name, *skipped, delimiters=delimiters)


def _addpath(machine: Evaluator, count: int, *folders: Any) -> list[Any]:
    """It only says where to look, beneath the folders that may be read."""
    named = [folder.replace("\\", "/") for folder in folders if isinstance(folder, str) and len(folder) < 1000]
    working, *others = machine.files.prefixes
    added = [posixpath.join(working, folder) for folder in named]
    machine.files.prefixes = [working, *dict.fromkeys([*added, *others])][:_MOST_FOLDERS]
    return []


def _run(machine: Evaluator, count: int, name: Any) -> list[Any]:
    """While a script in another folder runs, that is the working folder."""
    files, path = machine.files, PurePosixPath(text(name).replace("\\", "/").removesuffix(".m"))
    if not (found := len(path.parts) > 1 and files.find(f"{path}.m")):
        return machine.call(str(path), [], 0)
    outer, files.prefixes = files.prefixes[0], [str(PurePosixPath(found).parent), *files.prefixes[1:]]
    try:
        return machine.call(path.name, [], 0)
    finally:
        files.prefixes = [outer, *files.prefixes[1:]]


def _cd(machine: Evaluator, count: int, *folder: Any) -> list[Any]:
    if folder:
        raise MatlabError("cd is not supported: files are read from the model's folder, and named relative to it")
    return [Unknown(f"the working folder is not known here ({machine.place()})")]


def _exist(machine: Evaluator, count: int, name: Any, kind: Any = "") -> list[Any]:
    if text(kind) in ("", "var") and text(name) in machine.scope_of(name):
        return [1.0]
    if kind == "var" or name == "OCTAVE_VERSION":
        return [0.0]
    machine.budget.spend(2 * _FILE_STEPS * len(machine.files.prefixes))
    if kind in ("", "file") and (machine.files.find(text(name)) or machine.files.find(f"{name}.m")):
        return [2.0]
    if kind in ("", "file") and name in SOLVERS:
        return [2.0]
    if kind == "" or (kind == "file" and PurePosixPath(name).suffix):
        return [0.0]
    return [Unknown(f"whether MATLAB has '{shortened(name)}' is not known here ({machine.place()})")]


def _clear(machine: Evaluator, count: int, *words: Any) -> list[Any]:
    names, variables = list(map(text, words)), machine.frame.variables
    if not all(name.isidentifier() and name != "global" for name in names):
        raise MatlabError("clear is supported only with plain names")
    own_globals = [name for name, value in machine.globals.items() if not isinstance(value, Partial)]  # not Dynare's
    machine.budget.spend(len(own_globals))
    cleared = {*variables, *own_globals} if names in ([], ["all"], ["variables"]) else set(names)
    for name in cleared:
        variables.pop(name, None)
    machine.frame.global_names -= cleared.intersection(own_globals)
    if names == ["all"]:
        machine.globals.update(dict.fromkeys(own_globals, EMPTY))
    return []


def _error(machine: Evaluator, count: int, *arguments: Any) -> list[Any]:
    if len(arguments) > 1 and re.fullmatch(r"[\w:]+:\w+", text(arguments[0])[:200]):
        arguments = arguments[1:]  # the first is its identifier
    if len(arguments) == 1 and not isinstance(arguments[0], Unknown) and 0 in shape_of(arguments[0]):
        return []
    try:
        message = sprintf(*map(present, arguments)) if len(arguments) > 1 else text(arguments[0])
    except (MatlabError, IndexError):
        message = next((part for part in arguments if isinstance(part, str)), "")
    raise Stopped(f"the file stops with the error '{shortened(message, 200)}'")


def _assert(machine: Evaluator, count: int, condition: Any, *message: Any) -> list[Any]:
    return [] if is_true(known(condition)) else _error(machine, count, *(message or ["Assertion failed"]))


def _size(machine: Evaluator, count: int, value: Any, dimension: Any = None) -> list[Any]:
    if isinstance(value, Unknown):
        return [value] * max(count, 1)
    shape = list(map(float, shape_of(value)))
    if dimension is not None:
        return [shape[axis_of(EMPTY, dimension)]]
    return [*shape, *[1.0] * (count - 2)] if count > 1 else [np.array([shape])]


def _for_each(machine: Evaluator, count: int, function: Any, *arguments: Any, of_cells: bool = False) -> list[Any]:
    is_uniform = True
    if len(arguments) > 2 and isinstance(arguments[-2], str) and arguments[-2].lower() in ("uniformoutput", "un"):
        is_uniform, arguments = is_true(arguments[-1]), arguments[:-2]
    arrays = list(map(as_array, arguments))
    if any(isinstance(array, Cell) != of_cells or array.shape != arrays[0].shape for array in arrays):
        raise MatlabError("cellfun takes cell arrays of one size, and arrayfun other arrays")
    rows = zip(*map(items_of, arrays), strict=True)
    results = [machine.apply(function, row, 1)[0] for row in rows]
    if not is_uniform:
        return [cell(results, (len(arrays[0]), arrays[0].shape[1]))]
    joined = concatenate([r if isinstance(r, bool) else single(r) for r in results], 1)
    return [plain(as_array(joined).reshape(arrays[0].shape, order="F"))]


def _constant(value: Any) -> Intrinsic:
    return lambda machine, count, *arguments: [value]


INTRINSICS: dict[str, Intrinsic] = {
    **SOLVERS,
    **{name: partial(_write, suffix) for name, suffix in WRITERS.items()},
    **{"load": _load, "csvread": _csvread, "dlmread": _dlmread, "addpath": _addpath, "exist": _exist},
    **{"clear": _clear, "clearvars": _clear, "error": _error, "assert": _assert, "size": _size},
    **dict.fromkeys(("optimset", "optimoptions"), _constant(Partial())),
    # The answers of a recent MATLAB with its toolboxes.
    **dict.fromkeys(("isoctave", "matlab_ver_less_than", "verLessThan"), _constant(False)),
    **dict.fromkeys(("user_has_matlab_license", "license"), _constant(True)),
    "eval": lambda machine, count, code: machine.evaluate(text(code), count),
    "run": _run,
    "feval": lambda machine, count, function, *arguments: machine.apply(function, arguments, count),
    "deal": lambda machine, count, *values: list(values) * (count if len(values) == 1 else 1),
    "cd": _cd,
    "arrayfun": _for_each,
    "cellfun": lambda *arguments: _for_each(*arguments, of_cells=True),
}
