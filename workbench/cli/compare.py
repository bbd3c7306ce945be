from __future__ import annotations

from pathlib import Path

import click

from workbench.cli._invocation import Invocation
from workbench.cli._options import OUTPUT, WORK, subcommand
from workbench.cli._scenarios import BAND_DRAWS
from workbench.core.errors import WorkbenchError


@subcommand(click.argument("folders", nargs=-1, required=True, metavar="RUN RUN..."), *WORK, *OUTPUT, BAND_DRAWS)
@click.option("--no-odds", is_flag=True, help="Rank nothing, so that the runs may be on different data.")
@click.option("--variable", "variables", multiple=True, metavar="NAME", help="Show this one's responses.")
@click.option("--horizon", type=click.IntRange(1, 1000), default=20, metavar="H", help="Of the responses [20].")
def command(
    run: Invocation, folders: tuple[str, ...], no_odds: bool, variables: tuple[str, ...], horizon: int, band_draws: int
) -> None:
    """Rank runs, and set them side by side.

    Each RUN is the folder of a fit, mode, sample, lrtest or match.
    """
    from workbench.analysis.comparison import compare
    from workbench.report.comparison import add_comparison
    from workbench.report.document import Report
    from workbench.report.symbols import tex_names
    from workbench.runs.files import read_results
    from workbench.studies.loading import load_run

    places = [Path(folder).resolve() for folder in folders]
    if len(set(places)) < max(len(places), 2):
        raise WorkbenchError("give two runs or more, each once.")
    if run.out and run.out.resolve() in places:
        raise WorkbenchError(f"--out {run.out} is one of the runs to compare. Choose another folder.")
    run.model_name = "runs"  # which names the folder
    _ = run.folder
    runs = {folder: load_run(folder) for folder in folders}
    work = {key: value for key, value in run.work.items() if key != "progress"}
    comparison = compare(runs, odds=not no_odds, horizon=horizon, draws=band_draws, **work)
    symbols = {name: tex for it in comparison.responses.values() for name, tex in tex_names(it._model.file).items()}
    report = Report(f"Comparison of {', '.join(folders)}", symbols)
    add_comparison(report, comparison, variables)
    models = {folder: read_results(Path(folder))["model"] for folder in folders}
    content = {"command": run.command, "model": models[folders[0]], "models": models, "seed": run.seed}
    run.deliver(comparison.summary(), content | comparison.to_dict(), report)
