"""A file of finished replications, so that an interrupted run goes on where it stopped.

One JSON object a line: first the format and what the run depends on, then one for each replication.
Format 2 says how the samples were detrended, if at all. Those of format 1 never were, whatever the data.
Format 3 has detrended samples too. Those of format 2 came from a correction for that which stopped short.
"""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from workbench.core.errors import WorkbenchError
from workbench.core.resuming import recorded, require_same_inputs, save_progress
from workbench.core.storage import to_json

TREATMENT, CORRECTION = "detrending", "correction"  # the keys that came with formats 2 and 3


class Journal:
    def __init__(self, path: str | Path | None, identity: Mapping[str, Any]) -> None:
        self.path = None if path is None else Path(path)
        self.records: list[dict[str, Any]] = []
        if self.path is None:
            return
        identity = json.loads(to_json(recorded(identity)))
        if os.path.lexists(self.path):
            stored, self.records = _read(self.path)
            require_same_inputs(self.path, stored, identity)
        self._header = {"format": 1 + (TREATMENT in identity) + (CORRECTION in identity), **identity}
        self._rewrite(self.path)

    def append(self, record: dict[str, Any]) -> None:
        self.records.append(record)
        if self.path is None:
            return
        line = _line(record)
        with suppress(OSError):
            if self.path.stat().st_size == self._size:
                # Not in append mode: a line's place is its replication's number, though two runs may share the file.
                with self.path.open("r+b") as file:
                    file.seek(self._size)
                    file.write(line)
                self._size += len(line)
                return
        self._rewrite(self.path)  # a failed write may have left half a line, or another run its own

    def _rewrite(self, path: Path) -> None:
        content = b"".join(map(_line, (self._header, *self.records)))
        self._size = len(content) if save_progress(path, content) else -1


def is_journal(path: Path) -> bool:
    """By its first line, so a damaged one counts."""
    try:
        with path.open("rb") as file:
            header = json.loads(file.readline(1 << 20))
    except (OSError, ValueError):
        return False
    return isinstance(header, dict) and header.keys() >= {"format", "model", "data", "seed"}


def predates_detrending(path: str | Path | None) -> bool:
    """Whether there is a journal of format 1 here."""
    return path is not None and is_journal(Path(path)) and TREATMENT not in _read(Path(path))[0]


def stops_short(path: str | Path | None) -> bool:
    """Whether there is a journal of format 2 here, with detrended samples."""
    header = _read(Path(path))[0] if path is not None and is_journal(Path(path)) else {}
    return bool(header.get(TREATMENT)) and CORRECTION not in header


def _line(value: Mapping[str, Any]) -> bytes:
    return f"{to_json(value, indent=None)}\n".encode()


def _read(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    if not is_journal(path):
        raise WorkbenchError(
            f"{path} is not a bootstrap checkpoint, nor an evaluation's, and is left as it is. Choose another place."
        )
    try:
        # Whatever follows the last line break is a line that a kill cut short.
        stored, *records = (dict(json.loads(line)) for line in path.read_text(encoding="utf-8").split("\n")[:-1])
    except (OSError, ValueError, TypeError):
        raise WorkbenchError(f"{path} is damaged. Start a new run.") from None
    if (version := stored.pop("format")) not in (1, 2, 3):
        raise WorkbenchError(f"{path} has format {version}, which needs a newer workbench.")
    return stored, records
