"""The files that let a run be opened again: its model's text, its data, its settings and its result."""

from __future__ import annotations

import hashlib
import json
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from workbench.core.errors import WorkbenchError, WorkbenchWarning
from workbench.core.storage import digest
from workbench.data.writing import as_csv
from workbench.inference.matching.result import Match
from workbench.inference.ml.likelihood_ratio import LRTest
from workbench.likelihood.objective import ModelObjective
from workbench.likelihood.trends import trend_sd_name, with_trend_start
from workbench.model.model import Model
from workbench.model.steady import SteadyStateFunction
from workbench.modfile.description import EstimatedParameter, ModelFile, Place, Restriction, stderr_name
from workbench.modfile.reader import read_expanded
from workbench.modfile.source import Source
from workbench.runs.documents import Result, result_document, result_from
from workbench.runs.files import RESULTS, read_results
from workbench.runs.first_release import migrated
from workbench.runs.packing import Document, pack, unpack

FORMAT = 2  # of DOCUMENT. Format 1 lacks restrictions, trends, priors on moments, ignored periods and detrending.
FORMAT_WITH_MATLAB = 3  # format 2 with the files that the model's MATLAB code reads, for the runs that have any
DOCUMENT, ARRAYS, MODEL, DATA = "stored/run.json", "stored/arrays.npz", "stored/model.mod", "stored/data.csv"
COMMANDS = ("fit", "lrtest", "sample", "mode", "match")
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError, IndexError, EOFError, zipfile.BadZipFile, zlib.error)

BuiltIn = Callable[[str], Model]  # a built-in model by its name


def objective_of(result: Result) -> ModelObjective:
    if isinstance(result, Match):
        return result.distance
    return result.unrestricted.likelihood if isinstance(result, LRTest) else result.likelihood


def stored_files(result: Result) -> dict[str, str | bytes]:
    """By path within the run's folder. DATA is a copy for the user to read."""
    objective = objective_of(result)
    file, function = objective.model.file, objective.model.steady.function
    is_own = function is not None and file.supplied is not None and function is file.supplied.steady_state
    model: Document = {
        "name": file.name,
        "sha256": digest(file.text),
        "built_in": file.supplied and file.supplied.name,
        "steady_state": "built in" if is_own else function and objective.steady_state_digest(),
        "settled": _settled(file),
    }
    copies = {name: _copy_of(number, name) for number, name in enumerate(file.matlab_files)}
    if copies:
        model["matlab_files"] = [{"name": name, "sha256": _checksum(file.matlab_files[name])} for name in copies]
    version = FORMAT_WITH_MATLAB if copies else FORMAT
    text, archive = pack({"format": version, "model": model, "result": result_document(result)})
    data = (result.var and result.var.data) if isinstance(result, Match) else getattr(objective, "data", None)
    files: dict[str, str | bytes] = {DOCUMENT: text, ARRAYS: archive, MODEL: file.text}
    files |= {copy: file.matlab_files[name] for name, copy in copies.items()}
    return files if data is None else {**files, DATA: as_csv(data)}


def reopened(folder: Path, steady_state: SteadyStateFunction | None, built_in: BuiltIn) -> Result:
    results = read_results(folder)
    folder = folder if folder.is_dir() else folder.parent
    if results.get("command") not in COMMANDS:
        raise WorkbenchError(
            f"{folder} holds a run of `{results.get('command')}`, and only those of {', '.join(COMMANDS)} have a "
            f"result to load. Its numbers are in {RESULTS}."
        )
    try:
        if DOCUMENT not in results["files"]:
            return result_from(migrated(folder, results), None)
        document = _read_document(folder)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", WorkbenchWarning)  # the run gave them
            result = result_from(document["result"], _model(folder, document["model"], steady_state, built_in))
    except OSError as error:
        if error.filename is None:  # HDF5 says so of a file that it cannot make sense of
            raise WorkbenchError(f"the run in {folder} is damaged ({error}).") from None
        raise WorkbenchError(f"cannot read {error.filename}: {error.strerror}. Copy the run's whole folder.") from None
    except _DAMAGE as error:
        raise WorkbenchError(f"the run in {folder} is damaged ({type(error).__name__}: {error}).") from None
    if steady_state and objective_of(result).steady_state_digest() != document["model"]["steady_state"]:
        raise WorkbenchError(f"this steady-state function gives other values than the one that {folder} was run with.")
    return result


def _read_document(folder: Path) -> Document:
    text, archive = (folder / DOCUMENT).read_text(encoding="utf-8"), (folder / ARRAYS).read_bytes()
    if (version := json.loads(text)["format"]) not in (1, FORMAT, FORMAT_WITH_MATLAB):
        raise WorkbenchError(
            f"{folder / DOCUMENT} has format {version}; this workbench reads formats 1 to {FORMAT_WITH_MATLAB}."
        )
    return unpack(text, archive)


def _model(folder: Path, stored: Mapping[str, Any], given: SteadyStateFunction | None, built_in: BuiltIn) -> Model:
    text = (folder / MODEL).read_text(encoding="utf-8")
    if digest(text) != stored["sha256"]:
        raise WorkbenchError(f"{folder / MODEL} has been changed since the run. Put the original back.")
    if given and stored["steady_state"] in (None, "built in"):
        raise WorkbenchError(f"{folder} was run without a steady-state function of yours. Leave out steady_state.")
    file = read_expanded(Source(stored["name"], text), _matlab_files(folder, stored), not stored["steady_state"])
    if "settled" in stored:
        file = _as_settled(file, stored["settled"])
    if stored["built_in"]:
        original = built_in(stored["built_in"])
        file = replace(file, supplied=original.file.supplied)
        given = original.steady.function if stored["steady_state"] == "built in" else given
    return Model(file, given or (stored["steady_state"] and _function_not_given))


def _copy_of(number: int, name: str) -> str:
    """The code's own name for a file may lead into any folder."""
    return f"stored/matlab-{number + 1}-{re.sub(r'[^A-Za-z0-9_.-]', '_', name)[-100:]}"


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _matlab_files(folder: Path, stored: Mapping[str, Any]) -> dict[str, bytes]:
    contents = {}
    for number, entry in enumerate(stored.get("matlab_files", ())):
        path = folder / _copy_of(number, entry["name"])
        contents[entry["name"]] = path.read_bytes()
        if _checksum(contents[entry["name"]]) != entry["sha256"]:
            raise WorkbenchError(f"{path} has been changed since the run. Put the original back.")
    return contents


def _settled(file: ModelFile) -> Document:
    """What the text may leave to options and to the data. After `with_data` those are not the run's."""
    estimated = {name: {"start": e.start, "lower": e.lower, "upper": e.upper} for name, e in file.estimated.items()}
    return {
        "observables": file.observables,
        "correlations": list(file.correlations),
        "estimated": estimated,
        "restrictions": [asdict(restriction) for restriction in file.restrictions],
        "trends": file.estimated_trends,
    }


def _as_settled(file: ModelFile, settled: Document) -> ModelFile:
    added = ((sd, v.place) for name, v in file.variables.items() for sd in (stderr_name(name), trend_sd_name(name)))
    entries = {**{sd: EstimatedParameter(sd, place) for sd, place in added}, **file.estimated}
    restrictions = (
        Restriction(**{**line, "periods": tuple(line["periods"]), "place": Place(**line["place"])})
        for line in settled.get("restrictions", ())
    )
    estimated = {
        name: replace(entries[name], **numbers, as_written=entries[name])
        for name, numbers in settled["estimated"].items()
    }
    for name in estimated.keys() & set(map(trend_sd_name, settled.get("trends", ()))):
        estimated[name] = with_trend_start(estimated[name], estimated[name].start or 0.0)
    return replace(
        file,
        observables=tuple(settled["observables"]),
        correlations={name: file.correlations[name] for name in settled["correlations"]},
        estimated=estimated,
        restrictions=tuple(restrictions),
        estimated_trends=settled.get("trends", {}),
    )


def _function_not_given() -> Mapping[str, float]:
    raise WorkbenchError(
        "this run's model has a Python steady state, and code is never stored. To solve it, pass the function again: "
        "load_run(DIR, steady_state=function)."
    )
