"""A model file's text, and where each of its lines came from."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from workbench.errors import ModelFileError
from workbench.modfile.description import Place


@dataclass(frozen=True)
class Source:
    name: str
    text: str
    folder: Path | None = None

    def place(self, line: int) -> Place:
        return Place(self.name, line)


def read_source(path: Path) -> Source:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ModelFileError(f"cannot read {path}: {error.strerror}.") from None
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # only comments and labels can hold other letters than ASCII
    return Source(path.name, text.replace("\r\n", "\n").replace("\r", "\n"), path.resolve().parent)
