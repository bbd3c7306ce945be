"""Reading a run's results, and telling the files that a run wrote from the user's own."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from workbench.core.errors import WorkbenchError
from workbench.runs.staging import finish_exchanges, names_within

FORMAT = 1  # of results.json
RESULTS = "results.json"
FOLDERS = ("figures", "tables")  # of a report

_POSTERIORS = ("-baseline", "-baseline-null", "-loose", "-loose-null")
# By command. An unfinished run has no list of its files, and the first release left these out of the list.
CHECKPOINTS = {
    "lrtest": ("bootstrap.jsonl",),
    "sample": ("checkpoint.npz", "checkpoint-null.npz"),
    "evaluate": ("origins.jsonl",),
    "reproduce": (
        "bootstrap.jsonl",
        "origins.jsonl",
        *(f"experiment-{number}.jsonl" for number in (1, 2, 3)),
        *(f"checkpoint{suffix}.npz" for suffix in _POSTERIORS),
        *(f"checkpoint-{width}.npz" for width in ("0.3", "0.5", "1.0", "none")),
    ),
}
_UNLISTED_RESULTS = {
    "sample": ("posterior.nc", "posterior-null.nc"),
    "reproduce": (*(f"posterior{suffix}.nc" for suffix in _POSTERIORS), "estimates.json"),
}


def read_results(folder: Path) -> dict[str, Any]:
    if folder.is_dir():
        finish_exchanges(folder)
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


def finished_run(folder: Path) -> dict[str, Any] | None:
    """The results in a folder, if a run wrote them."""
    try:
        content = read_results(folder)
    except WorkbenchError:
        return None
    is_ours = isinstance(content.get("files"), list) and isinstance(content.get("model"), dict)
    return content if is_ours and content.keys() >= {"command", "versions"} else None


def own_files(folder: Path) -> list[str]:
    """What runs wrote in a folder, results.json first. A file that is not listed needs our name and our content."""
    results = finished_run(folder)
    names = [RESULTS, *names_within(results["files"])] if results else []
    if not (results and RESULTS in results["files"]):  # a list that has its own name is complete
        names += _recognised(folder, itertools.chain(*CHECKPOINTS.values()))
        for command, unlisted in _UNLISTED_RESULTS.items():
            if (results and results["command"] == command) or {*names} & {*CHECKPOINTS[command]}:
                names += _recognised(folder, unlisted)
    return [name for name in dict.fromkeys(names) if (folder / name).is_file()]


def _recognised(folder: Path, names: Iterable[str]) -> list[str]:
    return [name for name in names if (folder / name).is_file() and _has_our_content(folder / name)]


def _has_our_content(path: Path) -> bool:
    if path.suffix == ".jsonl":
        from workbench.inference.ml.journal import is_journal

        return is_journal(path)
    if path.suffix == ".npz":
        from workbench.inference.bayes.checkpoint import is_checkpoint

        return is_checkpoint(path)
    try:
        content = path.read_bytes()
        if path.suffix == ".nc":
            return content.startswith(b"\x89HDF") and b"dsge-workbench" in content
        return dict(json.loads(content)).keys() >= {"format", "loglik", "optima", "drivers"}
    except (OSError, ValueError, TypeError):
        return False
