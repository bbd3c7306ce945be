"""The values in the file that `estimation(mode_file=...)` names, as Dynare saves them."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from workbench.core.errors import DataError, WorkbenchWarning
from workbench.core.user_files import read_bytes
from workbench.matlab.mat_format import mat_variables
from workbench.modfile.description import ModelFile, stderr_name, trend_name


def mode_file_values(file: ModelFile) -> dict[str, float]:
    """By parameter. They only start a search, so a file that cannot be used gives a warning and no values."""
    if not (name := file.options.mode_file) or file.folder is None:
        return {}
    path = file.folder / name.replace("\\", "/")
    path = path if path.suffix.lower() == ".mat" else path.with_name(f"{path.name}.mat")
    # Dynare 5 saves its modes in the model's Output folder.
    path = next((p for p in (path, file.folder / Path(file.name).stem / "Output" / path.name) if p.is_file()), path)
    try:
        return _values(file, path)
    except DataError as error:
        warnings.warn(f"the search does not start from mode_file={name}: {error}", WorkbenchWarning, stacklevel=3)
        return {}


def _values(file: ModelFile, path: Path) -> dict[str, float]:
    variables = mat_variables(read_bytes(path), str(path))
    values = variables.get("xparam1")
    if not isinstance(values, np.ndarray) or values.dtype.kind != "f":
        raise DataError(f"{path} has no xparam1.")
    stored = _texts(variables.get("parameter_names"))
    names = [_our_name(file, name) for name in stored] if stored else _in_dynare_order(file)
    if len(names) != values.size:
        raise DataError(f"{path} has {values.size} values for {len(names)} parameters.")
    found = {name: value for name, value in zip(names, values.ravel().tolist(), strict=True) if name in file.estimated}
    if not found:
        raise DataError(f"{path} has none of the estimated parameters.")
    return found


def _texts(names: object) -> Sequence[str]:
    """From a cell array, or from the rows of a matrix of characters."""
    if isinstance(names, np.ndarray):
        return [text.strip() for text in (map("".join, names) if names.dtype.kind == "U" else map(str, names.flat))]
    return [names.strip()] if isinstance(names, str) else ()


def _our_name(file: ModelFile, name: str) -> str:
    if pair := re.fullmatch(r"corr\s+(\w+)\s*,\s*(\w+)", name):
        return next((ours for ours, both in file.correlations.items() if set(both) == set(pair.groups())), name)
    return stderr_name(name) if name in file.shocks or name in file.variables else name


def _in_dynare_order(file: ModelFile) -> list[str]:
    """The sds of shocks and of measurement errors, the correlations of each, and then the other parameters."""

    def rank(name: str) -> int:
        if name in file.correlations:
            return 2 + (file.correlations[name][0] not in file.shocks)
        return 4 if name in file.parameters else name not in map(stderr_name, file.shocks)

    trends = {stderr_name(trend_name(name)) for name in file.estimated_trends}
    return sorted((name for name in file.estimated if name not in trends), key=rank)
