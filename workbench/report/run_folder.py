"""The folder that a run writes to, and reading an earlier one."""

from __future__ import annotations

import itertools
import json
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from workbench import __version__
from workbench.errors import WorkbenchError
from workbench.report.document import Report
from workbench.storage import to_json, write_atomically

FORMAT = 1  # of results.json
RESULTS = "results.json"


@dataclass(frozen=True)
class RunFolder:
    """Chosen and created before the work starts, so that a refusal costs nothing."""

    path: Path
    resume: bool = False

    @classmethod
    def choose(cls, out: Path | None, name: str, overwrite: bool = False, resume: bool = False) -> RunFolder:
        if out is None:
            if resume:
                raise WorkbenchError("--resume needs the interrupted run's folder: add --out DIR.")
            return cls(_new_folder(name))
        if out.exists() and not out.is_dir():
            raise WorkbenchError(f"{out} is a file. --out needs a folder.")
        if out.exists() and any(out.iterdir()) and not overwrite:
            if not resume:
                raise WorkbenchError(f"{out} is not empty. Choose another --out, or add --overwrite.")
            if not _can_resume(out, name):
                raise WorkbenchError(
                    f"{out} holds no checkpoint of this command on this model, so it cannot be resumed."
                )
        _create(out)
        return cls(out, resume)

    def checkpoint(self, name: str) -> Path:
        """Where a long computation keeps its progress. An earlier run's is kept only when resuming."""
        if not self.resume:
            (self.path / name).unlink(missing_ok=True)
        return self.path / name

    def write(self, report: Report, results: Mapping[str, Any]) -> dict[str, Any]:
        """Write the report and results.json, and return the latter's content."""
        files = report.files()
        content = {"format": FORMAT, **results, "versions": versions(), "files": sorted(files)}
        stale = self._earlier_files() - files.keys()
        for name, data in files.items():
            write_atomically(self.path / name, data)
        write_atomically(self.path / RESULTS, to_json(content) + "\n")
        for path in [*self.path.glob("figures/*"), *self.path.glob("tables/*")]:
            if path.relative_to(self.path).as_posix() in stale:
                path.unlink()
        return content

    def release(self) -> None:
        """Remove the folder if nothing was written to it."""
        if self.path.is_dir() and not any(self.path.iterdir()):
            self.path.rmdir()

    def _earlier_files(self) -> set[str]:
        try:
            return set(read_results(self.path).get("files", ()))
        except WorkbenchError:
            return set()


def _can_resume(folder: Path, name: str) -> bool:
    """The checkpoints themselves say whether they fit. This keeps --resume from replacing anything else."""
    if not any(path.suffix in (".jsonl", ".npz") for path in folder.iterdir()):
        return False
    if not (folder / RESULTS).exists():
        return True
    earlier = read_results(folder)
    return name == f"{earlier.get('command')}-{Path(earlier.get('model', {}).get('name', '')).stem}"


def _create(path: Path, exist_ok: bool = True) -> None:
    try:
        path.mkdir(parents=True, exist_ok=exist_ok)
    except OSError as error:
        if path.is_dir():
            raise
        raise WorkbenchError(f"cannot create {path}: {error.strerror}. Choose another --out.") from None


def _new_folder(name: str) -> Path:
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{name}"
    for attempt in itertools.count(1):
        path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            _create(path, exist_ok=False)
        except FileExistsError:
            continue
        break
    return path


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "pandas")}
    return {"dsge-workbench": __version__, "python": platform.python_version(), **libraries}


def read_results(folder: Path) -> dict[str, Any]:
    path = folder if folder.is_file() else folder / RESULTS
    try:
        content = dict(json.loads(path.read_text(encoding="utf-8")))
    except OSError as error:
        raise WorkbenchError(f"cannot read {path}: {error.strerror}. Give the folder of a finished run.") from None
    except (ValueError, TypeError):
        raise WorkbenchError(f"{path} is not a run's results file.") from None
    if content.get("format") != FORMAT:
        raise WorkbenchError(f"{path} has format {content.get('format')}; this workbench reads format {FORMAT}.")
    return content
