"""An estimator's result as a run: its report, its JSON, and the files that open it again."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

from workbench.core.errors import WorkbenchError
from workbench.inference.bayes.arviz_adapter import netcdf_bytes
from workbench.inference.bayes.posterior_mode import PosteriorMode
from workbench.inference.bayes.result import Posterior
from workbench.inference.matching.result import Match
from workbench.inference.ml.fit import Fit
from workbench.inference.ml.likelihood_ratio import LRTest
from workbench.likelihood.likelihood import Likelihood
from workbench.report.document import Report
from workbench.report.matching import add_match
from workbench.report.posterior import add_posterior_summary
from workbench.report.posterior_mode import add_mode
from workbench.report.symbols import tex_names
from workbench.runs.documents import Result
from workbench.runs.folder import RunFolder
from workbench.runs.provenance import Settings, data_provenance, likelihood_provenance, model_provenance, sample_of
from workbench.runs.stored import objective_of, stored_files

# The command that gives each kind of result, and its report's subject.
_KINDS = {
    Fit: ("fit", "maximum likelihood"),
    LRTest: ("lrtest", "likelihood-ratio test"),
    Posterior: ("sample", "posterior"),
    PosteriorMode: ("mode", "posterior mode"),
    Match: ("match", "impulse-response matching"),
}


def add_result(report: Report, folder: RunFolder, result: Result) -> dict[str, Any]:
    """Put the result in the report and among the folder's files. Returns its keys for results.json."""
    for name, content in stored_files(result).items():
        folder.add(name, content)
    results = result.to_dict() | {"parameter_values": result.parameter_values}
    if isinstance(result, Match):
        add_match(report, result)
        return results | ({"data": data_provenance(result.var.data)} if result.var else {})
    if isinstance(result, Posterior):
        folder.add("posterior.nc", netcdf_bytes(result.to_arviz()))
        add_posterior_summary(report, result)
        return results | {"parameter_values_note": result.mode_note}
    if isinstance(result, PosteriorMode):
        add_mode(report, result)
        return results
    report.warnings(result.warnings)
    report.tables(result.tables())
    if isinstance(result, LRTest) and result.bootstrap:
        report.figure("bootstrap", result.plot_bootstrap(), "The bootstrap distribution against the asymptotic laws.")
    return results


def save_run(
    result: Fit | LRTest | Posterior | PosteriorMode | Match, folder: str | Path, *, overwrite: bool = False
) -> Path:
    """Save a result with its report, as its command would. `load_run` and `--from` read the folder.

    Parameters
    ----------
    result : Fit, LRTest, Posterior, PosteriorMode or Match
        What `fit`, `lr_test`, `sample`, `posterior_mode` or `match` returned.
    folder : str or Path
        A new or an empty folder.
    overwrite : bool
        Replace an earlier run there. Files that no run wrote are never touched.

    Returns
    -------
    Path
        The folder.

    Examples
    --------
    >>> wb.save_run(wb.fit(likelihood), "fitted").name
    'fitted'
    """
    if type(result) not in _KINDS:
        raise WorkbenchError(
            f"a run is the result of fit, lr_test, sample, posterior_mode or match, not a {type(result).__name__}."
        )
    (command, subject), objective = _KINDS[type(result)], objective_of(result)
    model = objective.model
    run = RunFolder.choose(Path(folder), f"{command}-{Path(model.name).stem}", overwrite)
    try:
        penalised = isinstance(result, Fit) and result.penalty is not None
        report = Report(f"{model.name}: {'penalised ' * penalised}{subject}", tex_names(model.file))
        data = {"data": likelihood_provenance(objective)} if isinstance(objective, Likelihood) else {}
        content = {"command": command, "model": model_provenance(model), **data, **add_result(report, run, result)}
        if sample := sample_of(content, model):
            content["sample"], report.sample = asdict(sample), str(sample)
        if settings := Settings.of(model, objective if isinstance(objective, Likelihood) else None):
            content["settings"], report.sample = asdict(settings), f"{report.sample} {settings}".strip()
        run.write(report, content)
    finally:
        run.release()
    return run.destination
