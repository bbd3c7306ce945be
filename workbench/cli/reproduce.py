from __future__ import annotations

from pathlib import Path

import click

from workbench.cli._invocation import Invocation
from workbench.cli._options import FIX, OUTPUT, PATH, RESUME, SAMPLE, SET, STARTS, WORK, subcommand
from workbench.core.limits import MOST_REPLICATIONS


@subcommand(
    click.argument("model_name", metavar="[STUDY]", default="christensen-dib"),
    *(SET, FIX, SAMPLE, STARTS, *WORK, *OUTPUT, RESUME),
)
@click.option("--series", type=PATH, multiple=True, metavar="FILE", help="Raw series to add or to replace ours.")
@click.option(
    "--bootstrap", type=click.IntRange(0, MOST_REPLICATIONS), metavar="N", help="Replications [default: the study's]."
)
@click.option("--posterior", is_flag=True, help="Sample the posterior too, and score forecasts.")
def command(
    run: Invocation, series: tuple[Path, ...], starts: int | None, bootstrap: int | None, posterior: bool
) -> None:
    """Set a paper's results beside ours.

    STUDY is christensen-dib (the default), meier-muller or great-depression.
    """
    from workbench.studies import Settings, load_study

    study, model = load_study(run.model_name), run.model
    settings = Settings(
        run.folder, run.workers, run.seed, series, run.sample, run.values, run.fixed, starts, bootstrap, posterior
    )
    reproduction = study.reproduce(model, settings)
    run.finish(reproduction.verdict, reproduction.results, reproduction.report)
