"""A file of finished replications, so that an interrupted run goes on where it stopped.

One JSON object a line: first the format and what the run depends on, then one for each replication.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from workbench.errors import WorkbenchError
from workbench.storage import to_json, write_atomically

FORMAT = 1


class Journal:
    def __init__(self, path: str | Path | None, identity: Mapping[str, Any]) -> None:
        self.path = None if path is None else Path(path)
        self.records: list[dict[str, Any]] = []
        if self.path is None:
            return
        header = json.loads(to_json({"format": FORMAT, **identity}))
        if self.path.exists():
            self.records = _read(self.path, header)
        write_atomically(self.path, "".join(to_json(line, indent=None) + "\n" for line in (header, *self.records)))

    def append(self, record: dict[str, Any]) -> None:
        self.records.append(record)
        if self.path:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(to_json(record, indent=None) + "\n")


def _read(path: Path, header: dict[str, Any]) -> list[dict[str, Any]]:
    try:
        # Whatever follows the last line break is a line that a kill cut short.
        stored, *records = (dict(json.loads(line)) for line in path.read_text(encoding="utf-8").split("\n")[:-1])
    except (OSError, ValueError, TypeError):
        raise WorkbenchError(f"{path} is not a bootstrap checkpoint. Choose another place, or delete it.") from None
    if stored.get("format") != FORMAT:
        raise WorkbenchError(f"{path} has format {stored.get('format')}, which needs a newer workbench.")
    if changed := [key for key in header if stored.get(key) != header[key]]:
        raise WorkbenchError(f"cannot resume from {path}: the {' and '.join(changed)} changed since it was written.")
    return records
