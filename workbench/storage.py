"""Files that the workbench ships, and writing files so that a crash leaves no half of one."""

from __future__ import annotations

import hashlib
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from platformdirs import user_cache_path

from workbench.errors import WorkbenchError

if TYPE_CHECKING:
    import pandas as pd


def shipped(relative: str) -> Path:
    """A file under data/ or priors/, in an installed package or in a checkout."""
    package = Path(__file__).parent
    installed = package / "_shipped"
    return (installed if installed.is_dir() else package.parent) / relative


def cache_folder() -> Path:
    """For compiled kernels and downloads."""
    return Path(os.environ.get("WORKBENCH_CACHE") or user_cache_path("dsge-workbench"))


def write_atomically(path: Path, content: str | bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    except OSError as error:
        raise WorkbenchError(f"cannot write {path}: {error.strerror}.") from None
    finally:
        if partial.exists():
            partial.unlink()


def to_json(value: Any, indent: int | None = 2) -> str:
    """Strict JSON at full precision: arrays become lists, and numbers that are not finite become null."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def digest(value: Any) -> str:
    """The SHA-256 of a value's JSON."""
    return hashlib.sha256(to_json(value, indent=None).encode()).hexdigest()


def data_digest(data: pd.DataFrame) -> str:
    """Of the names and numbers, so it does not depend on how the file was saved."""
    return digest({name: data[name].to_numpy() for name in data})
