from __future__ import annotations

from dataclasses import replace

from workbench.cli._invocation import Invocation
from workbench.cli._options import DATA, MODEL, MOMENT_PRIOR, OUTPUT, RESTRICTIONS, STARTS, WORK, subcommand
from workbench.cli._priors import PRIORS


@subcommand(*MODEL, *DATA, PRIORS, RESTRICTIONS, MOMENT_PRIOR, STARTS, *WORK, *OUTPUT)
def command(run: Invocation, priors: str | None, starts: int | None) -> None:
    """Find the posterior mode."""
    from workbench.inference.bayes.posterior_mode import posterior_mode

    file = run.model.file
    notes = tuple(note for note in file.notes if not note.text.startswith("mode_file="))  # which says to use `mode`
    run.model = run.model.with_file(replace(file, notes=notes))
    likelihood, report = run.likelihood, run.report("posterior mode")
    result = posterior_mode(likelihood, priors, starts=starts, **run.work)
    run.finish(result.summary(), run.keep(report, result), report)
