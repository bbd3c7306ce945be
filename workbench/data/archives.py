"""The data file within a zip archive or a gzip file."""

from __future__ import annotations

import gzip
import io
import re
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO

from workbench.core.errors import DataError, suggestion
from workbench.core.user_files import MAX_UNPACKED_BYTES, caution, foreign_reader, shortened

ZIP_START, GZIP_START = b"PK\x03\x04", b"\x1f\x8b"
_DATA = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".mat", ".dta", ".parquet")
# What FRED, the World Bank, Eurostat and others pack beside the data.
_ABOUT_THE_DATA = re.compile(r"read_?me|metadata|licen[cs]e|definition|footnotes|_label\.", re.I)
_MOST_LISTED = 10


def is_archive(content: bytes, source: str) -> bool:
    """An Excel workbook is a zip archive too."""
    if not content.startswith(ZIP_START):
        return content.startswith(GZIP_START)
    try:
        with foreign_reader(source, "zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
            return not any(name.startswith(("xl/", "[Content_Types]")) for name in archive.namelist())
    except DataError:
        return source.lower().endswith(".zip")


def split_at_archive(path: Path) -> tuple[Path, str | None]:
    """download.zip/quarterly.csv as the archive and the name within it; any other path as it is."""
    for parent in path.parents:
        if parent.suffix.lower() == ".zip" and parent.is_file():
            return parent, path.relative_to(parent).as_posix()
    return path, None


def unpacked(content: bytes, source: str, member: str | None = None) -> tuple[bytes, str]:
    """The content of `member`, or of the only data file, and what to call it."""
    if content.startswith(GZIP_START):
        with foreign_reader(source, "gzip file"), gzip.open(io.BytesIO(content)) as packed:
            return _limited(packed, source), source
    with foreign_reader(source, "zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.\w|__MACOSX/)", name)]
    if "content.xml" in names and "mimetype" in names:
        raise DataError(f"{source} is an OpenDocument file. Save it as xlsx or CSV.")
    if member is not None and member not in names:
        raise DataError(f"{source} has no file '{member}'.{suggestion(member, names)} It has {_listed(names)}.")
    member = member or _only_data_file(names, source)  # outside `foreign_reader`, which silences warnings
    with (
        foreign_reader(source, "zip archive"),
        zipfile.ZipFile(io.BytesIO(content)) as archive,
        archive.open(member) as file,
    ):
        return _limited(file, f"{source}/{member}"), f"{source}/{member}"


def _only_data_file(names: list[str], source: str) -> str:
    tables = [name for name in names if name.lower().endswith(_DATA)]
    data = [name for name in tables if not _ABOUT_THE_DATA.search(PurePosixPath(name).name)] or tables
    if not data:
        raise DataError(f"{source} is a zip archive without a table. It has {_listed(names)}. Unpack what you need.")
    if len(data) > 1:
        raise DataError(f"{source} has several data files: {_listed(data)}. Name one, as in {source}/{data[0]}.")
    if others := [name for name in tables if name != data[0]]:
        caution(f"{source}: read {data[0]}, and not {_listed(others)}.")
    return data[0]


def _limited(file: IO[bytes] | gzip.GzipFile, source: str) -> bytes:
    content = file.read(MAX_UNPACKED_BYTES + 1)
    if len(content) > MAX_UNPACKED_BYTES:
        raise DataError(f"{source} unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MB. Download fewer series.")
    if is_archive(content, source):
        raise DataError(f"{source} is an archive within an archive. Unpack the outer one.")
    return content


def _listed(names: list[str]) -> str:
    shown = ", ".join(shortened(name, 100) for name in names[:_MOST_LISTED])
    return (shown or "no file") + ", ..." * (len(names) > _MOST_LISTED)
