"""The files that MATLAB code may read: those beneath some folders. What is read is kept, for a run to store."""

from __future__ import annotations

import copy
import os
import posixpath
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from workbench.core.errors import DataError, suggestion
from workbench.core.user_files import MAX_CELLS, MAX_UNPACKED_BYTES, decode, limit_cells, read_bytes, shortened
from workbench.matlab import limits
from workbench.matlab.errors import MatlabError, Raised
from workbench.matlab.values import Array

PATH_VARIABLE = "WORKBENCH_MATLAB_PATH"
_COMMENT = re.compile(r"(?:%|#(?!N/A|NV\b|[A-Z/0]++[!?])).*")  # not a spreadsheet's #N/A or #DIV/0!


class Files:
    """By the names that the code uses. Without folders there are only the `contents` given."""

    def __init__(self, folders: Sequence[Path] = (), contents: Mapping[str, bytes] | None = None) -> None:
        named = [Path(folder) for folder in os.environ.get(PATH_VARIABLE, "").split(os.pathsep) if folder and folders]
        self.folders = [folder.resolve() for folder in (*folders, *named)]
        self.contents = dict(contents or {})  # empty for a file that was only seen to exist
        self.prefixes = [""]  # the working folder, and then those from addpath
        self.written: set[str] = set()  # the names of files that MATLAB would have written by now; "" for any

    def close(self) -> None:
        """From now on the disk is not read, so that every process and every later day sees the same."""
        self.folders = []

    def for_one_run(self) -> Files:
        """The same files, but what that run adds to the path or would write is forgotten after it."""
        other = copy.copy(self)
        other.written = set(self.written)
        return other

    def find(self, name: str) -> str | None:
        """The file's key in `contents`, if it exists."""
        name = name.replace("\\", "/")
        if posixpath.basename(name) in self.written or ("" in self.written and not name.endswith(".m")):
            raise MatlabError(f"'{shortened(name)}' may have been written by the code above, and nothing is written")
        for prefix in self.prefixes:
            key = posixpath.normpath(posixpath.join(prefix, name))
            if key not in self.contents and self._path(key, is_asked=prefix == self.prefixes[0]):
                if len(self.contents) >= limits.FILES:
                    raise MatlabError(f"over the limit of {limits.FILES} files read")
                self.contents[key] = b""
            if key in self.contents:
                return key
        return None

    def _path(self, key: str, is_asked: bool = True) -> Path | None:
        """Links are followed first. Whether a file outside the folders exists is not looked at."""
        if "\0" in key or len(key) > 1000:
            return None
        paths = [Path(os.path.realpath(folder / key)) for folder in self.folders]
        allowed = [path for path in paths if any(path.is_relative_to(folder) for folder in self.folders)]
        if paths and not allowed and is_asked:
            raise MatlabError(
                f"'{shortened(key, 100)}' is outside {self.folders[0]}, and only files beneath that folder are read. "
                f"Move it there, or name its folder in the environment variable {PATH_VARIABLE}"
            )
        return next(filter(os.path.isfile, allowed), None)

    def read(self, name: str) -> bytes:
        key = self.find(name)
        if key is None:
            if not self.folders:
                raise Raised(f"there is no file {shortened(name, 100)} among those that came with the model")
            nearby = [other.name for other in self.folders[0].glob("*")]
            raise Raised(f"there is no file {shortened(name, 100)}.{suggestion(name[:100], nearby)}")
        if not self.contents[key] and (path := self._path(key)) and path.stat().st_size:
            try:
                content = read_bytes(path)
            except DataError as error:
                raise MatlabError(str(error)) from None
            if len(content) + sum(map(len, self.contents.values())) > MAX_UNPACKED_BYTES:
                raise MatlabError(f"the files read are over the limit of {MAX_UNPACKED_BYTES >> 20} MB")
            self.contents[key] = content
        return self.contents[key]

    def read_what_is_named_in(self, name: str) -> None:
        """Read a function file and any that it might call or load, on whichever branch."""
        waiting, seen = [name], {name}
        while waiting:
            code = self.read(waiting.pop()).decode("latin-1")
            names = {f"{word}.m" for word in re.findall(r"[A-Za-z]\w*", re.sub(r"(?m)^[ \t]*+%.*", "", code))}
            loaded = re.findall(r"""\bload[ \t(]+['"]?([\w./\\-]+)""", code)
            names |= {word if Path(word).suffix else f"{word}.mat" for word in loaded}
            if len(names | seen) > limits.NAMES:
                raise MatlabError(f"{name} and the files it names are over the limit of {limits.NAMES:,} names")
            for other in sorted(names - seen):
                seen.add(other)
                try:
                    if self.find(other) and self.read(other) and other.endswith(".m"):
                        waiting.append(other)
                except MatlabError:
                    continue  # it is an error only if the code gets there


def _fields(line: str, delimiters: str) -> list[str]:
    """By the first of the delimiters that is in the line, or else by spaces, commas and semicolons."""
    if delimiter := next((mark for mark in delimiters if mark in line), None):
        return line.rstrip().rstrip(",;" + delimiter).split(delimiter, MAX_CELLS)
    return re.split(r"\s*+[,;]\s*+|\s++", line.strip().rstrip(",;"), maxsplit=MAX_CELLS)


def read_numbers(
    content: bytes, source: str, skipped_rows: int = 0, skipped_columns: int = 0, *, delimiters: str | None = None
) -> Array:
    """A text file of numbers and nothing else. An empty field, which MATLAB would read as zero, is refused.

    Only `load`, which names no `delimiters`, knows comments.
    """
    rows: list[list[float]] = []
    text = decode(content, source)
    limit_cells(text.count("\n"), source)
    lines = text.split("\n")
    for number, line in enumerate(lines[skipped_rows:], skipped_rows + 1):
        words = _COMMENT.sub("", line) if line and delimiters is None else line
        if words.strip() or (delimiters and delimiters in words):
            try:
                rows.append([float(word) for word in _fields(words, delimiters or "")[skipped_columns:]])
            except ValueError:
                raise DataError(f"{source}, line {number} holds something other than numbers.") from None
            if len(rows[-1]) != len(rows[0]):
                raise DataError(f"{source}, line {number} has {len(rows[-1])} numbers, not {len(rows[0])}.")
            limit_cells(len(rows) * len(rows[0]), source)
    return np.array(rows, ndmin=2)
