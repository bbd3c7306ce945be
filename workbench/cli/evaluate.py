from __future__ import annotations

from typing import Any

import click

from workbench.cli._invocation import Invocation
from workbench.cli._options import (
    DATA,
    MODEL,
    MOMENT_PRIOR,
    OUTPUT,
    RESTRICTIONS,
    RESUME,
    STARTS,
    WORK,
    pairs_option,
    subcommand,
)
from workbench.cli._priors import PRIORS


@subcommand(*MODEL, *DATA, PRIORS, RESTRICTIONS, MOMENT_PRIOR, STARTS, *WORK, *OUTPUT, RESUME)
@click.option("--start", required=True, metavar="DATE", help="The first period to forecast, or its row from 1.")
@click.option("--horizon", type=click.IntRange(1, 1000), default=4, metavar="H", help="Periods ahead [4].")
@click.option(
    "--window", type=click.IntRange(1, 1_000_000), metavar="N", help="Estimate on the latest N periods [default: all]."
)
@click.option("--estimator", type=click.Choice(["mode", "ml"]), help="[default: the mode, if there are priors]")
@pairs_option("--null", help="Also forecast with this value held.")
@click.option("--lags", type=click.IntRange(1, 1000), default=4, metavar="N", help="Of the BVAR [4].")
def command(run: Invocation, **options: Any) -> None:
    """Score out-of-sample forecasts."""
    from workbench.analysis.evaluation.entry import evaluate
    from workbench.data.formats import find_data_file
    from workbench.report.evaluation import add_evaluation

    likelihood, report = run.likelihood, run.report("out-of-sample forecasts")
    source = run.data_file and find_data_file(run.data_file)
    recipe = source if source and source.suffix.lower() == ".toml" else None
    checkpoint = run.folder.checkpoint("origins.jsonl")
    record = evaluate(likelihood, recipe=recipe, checkpoint=checkpoint, **options, **run.work)
    add_evaluation(report, record)
    run.finish(record.summary(), record.to_dict(), report)
