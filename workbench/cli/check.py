from __future__ import annotations

from workbench.cli._invocation import Invocation
from workbench.cli._options import DATA, MODEL, OUTPUT, WORK, subcommand


@subcommand(*MODEL, *DATA, *WORK, *OUTPUT)
def command(run: Invocation) -> None:
    """Check the steady state, the roots, determinacy and the data."""
    from workbench.estimation.diagnosis import diagnose
    from workbench.loading import study_of

    model = run.model
    has_data = run.data_file or (model.observables and (model.file.options.datafile or study_of(model)))
    diagnosis = diagnose(model, run.likelihood if has_data else None)
    run.finish(diagnosis.summary(), diagnosis.to_dict())
