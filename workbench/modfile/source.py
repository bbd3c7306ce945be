"""A model file's text, and where each of its lines came from."""

from __future__ import annotations

import codecs
from dataclasses import dataclass
from pathlib import Path

from workbench.core.errors import ModelFileError
from workbench.modfile import limits
from workbench.modfile.description import Note, Place

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Source:
    name: str
    text: str
    folder: Path | None = None
    origins: tuple[Place, ...] = ()  # of each line, once macros are expanded
    notes: tuple[Note, ...] = ()  # from the macro processor
    include_path: tuple[Path, ...] = ()

    def place(self, line: int) -> Place:
        return self.origins[min(line, len(self.origins)) - 1] if self.origins else Place(self.name, line)


def read_source(path: Path) -> Source:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.CHARACTERS + 1)
    except OSError as error:
        raise ModelFileError(f"cannot read {path}: {error.strerror}.") from None
    require_small(path.name, len(raw))
    text = _decoded(raw)
    if "\0" in text:
        raise ModelFileError(f"{path} is not a text file, so it cannot be a model file.")
    return Source(path.name, plain_lines(text), path.resolve().parent)


def require_small(name: str, size: int) -> None:
    if size > limits.CHARACTERS:
        raise ModelFileError(f"{name} is too large for a model file: the limit is {limits.CHARACTERS:,} bytes.")


def plain_lines(text: str) -> str:
    """With Unix line ends, and without byte-order marks or the end-of-file mark of DOS."""
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def _decoded(raw: bytes) -> str:
    """Only comments and labels can hold other letters than ASCII, so a wrong guess changes no number."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    even, odd = raw[::2].count(0), raw[1::2].count(0)
    if max(even, odd) > len(raw) / 4:
        return raw.decode("utf-16-le" if odd > even else "utf-16-be", errors="replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
