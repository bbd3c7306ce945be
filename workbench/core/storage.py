"""Files that the workbench ships, and writing files so that a crash leaves no half of one."""

from __future__ import annotations

import errno
import hashlib
import json
import math
import os
import re
import time
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from platformdirs import user_cache_path

from workbench.core.errors import WorkbenchError

if TYPE_CHECKING:
    import pandas as pd

_PAUSES = (0.05, 0.15, 0.3, 0.5, 1.0, 1.0)  # seconds between tries
_LONGEST_STEM = 200  # bytes; file systems allow 255, and the temporary name is longer


class WriteError(WorkbenchError):
    """A file that the system would not let us write or replace."""

    def __init__(self, path: Path, cause: OSError) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"cannot write {self.path}: {self.cause.strerror or self.cause}."


def shipped(relative: str) -> Path:
    """A file under data/ or priors/, in an installed package or in a checkout."""
    package = Path(__file__).parent.parent
    installed = package / "_shipped"
    return (installed if installed.is_dir() else package.parent) / relative


def cache_folder() -> Path:
    """For compiled kernels and downloads."""
    try:
        return Path(os.environ.get("WORKBENCH_CACHE") or user_cache_path("dsge-workbench"))
    except RuntimeError:  # no home folder, as in some containers: treated as a cache that cannot be written
        return Path(os.devnull)


def write_atomically(path: Path, content: str | bytes, patient: bool = True) -> None:
    """If `patient`, wait a few seconds for a file that is in use."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")

    def write() -> None:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        _flush(partial)
        partial.replace(path)

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()  # a folder that is not ours to write in is not worth waiting for
        if patient:
            retry(write)
        else:
            write()
    except OSError as error:
        raise WriteError(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _flush(path: Path) -> None:
    """Or a power cut could leave the new name on an empty file. Some shared and virtual drives cannot do it."""
    with path.open("rb+") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP):
                raise


def retry(action: Callable[[], object]) -> None:
    """Outlast a virus scanner, a backup or a synchroniser that holds a file for a moment."""
    for pause in _PAUSES:
        try:
            action()
            return
        except (FileNotFoundError, FileExistsError, IsADirectoryError, NotADirectoryError):
            raise
        except OSError:
            time.sleep(pause)
    action()


def portable_name(name: str) -> str:
    """A file's name, changed only if Windows would refuse it or take it for a device."""
    name = re.sub(r'[<>:"/\\|?*\x00-\x1f]|[. ]$', "_", name) or "_"
    return re.sub(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?= *(\.|$))", r"\1_", name)


def folded(name: str) -> str:
    """Equal for names that macOS or Windows take for the same file."""
    return unicodedata.normalize("NFD", name).casefold()


def distinct_names(names: Iterable[str]) -> dict[str, str]:
    """A portable stem for each name. Of those that would share a file the first keeps its own; the rest get -2, -3."""
    wanted = {name: portable_name(name.encode()[:_LONGEST_STEM].decode(errors="ignore")) for name in names}
    stems: dict[str, str] = {}
    reserved, taken = set(map(folded, wanted.values())), set()
    for name in sorted(wanted, key=lambda name: wanted[name] != name):
        stem, number = wanted[name], 1
        while folded(stem) in taken or (number > 1 and folded(stem) in reserved):
            number += 1
            stem = f"{wanted[name]}-{number}"
        stems[name] = stem
        taken.add(folded(stem))
    return stems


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


def contents_digest(contents: Mapping[str, bytes]) -> str:
    """Of files, by name."""
    return digest(sorted((name, content.hex()) for name, content in contents.items()))


def data_digest(data: pd.DataFrame) -> str:
    """Of the names and numbers, so it does not depend on how the file was saved."""
    return digest({name: data[name].to_numpy() for name in data})
