from __future__ import annotations

import warnings
from typing import Any

import click

from workbench.cli._invocation import Invocation
from workbench.cli._options import DATA, MODEL, OUTPUT, WORK, subcommand
from workbench.cli._scenarios import BAND_DRAWS, GROUPS, STORED, basis_of, groups_from
from workbench.core.errors import WorkbenchWarning
from workbench.core.limits import MOST_PERIODS_AHEAD


@subcommand(*MODEL, *DATA, *WORK, *OUTPUT, *GROUPS, BAND_DRAWS, STORED)
@click.option("--variable", "variables", multiple=True, metavar="NAME", help="Plot this one [default: observables].")
@click.option(
    "--forecast", type=click.IntRange(0, MOST_PERIODS_AHEAD), default=0, metavar="H", help="Forecast H periods too."
)
@click.option("--window", metavar="FIRST:LAST", help="Decompose only these periods.")
@click.option("--yearly", is_flag=True, help="Decompose each whole year's mean.")
@click.option("--since", metavar="DATE", help="Decompose the change from this period.")
def command(
    run: Invocation,
    variables: tuple[str, ...],
    forecast: int,
    group: dict[str, list[str]],
    groups: str | None,
    band_draws: int,
    **periods: Any,
) -> None:
    """Smoothed variables and shocks, and their decomposition."""
    from workbench.analysis.posterior_bands import history_bands
    from workbench.core.presentation import as_warning
    from workbench.likelihood.adequacy import adequacy_at
    from workbench.report.adequacy import tables
    from workbench.report.smoothing import add_forecast, add_smoothed, view_table
    from workbench.runs.files import read_results
    from workbench.statespace.decomposition import View
    from workbench.studies.loading import study_of

    stored, study = run.use_stored_estimates(), study_of(run.model)
    likelihood = run.likelihood
    smoothed, report = likelihood.smooth(), run.report("smoothed variables and shocks")
    earlier = read_results(run.earlier_run).get("settings", {}) if run.earlier_run else {}
    adequacy = adequacy_at(likelihood, had_prior=bool(stored.moment_prior if stored else earlier.get("moment_prior")))
    likelihood.model.require_variables(variables := variables or likelihood.model.observables)
    grouping = groups_from(likelihood.model, group, groups)
    asked = grouping or any(value not in (None, False) for value in periods.values())
    view = View.of(smoothed.data.index, smoothed.system.shocks, grouping, **periods) if asked else None
    basis = basis_of(run, band_draws, stored=stored)
    bands, notes = history_bands(basis, view, variables)
    for note in notes:
        warnings.warn(note, WorkbenchWarning, stacklevel=1)
    report.warnings([*adequacy.warnings, *notes])
    if stored:
        report.text(str(stored))
    remark = study.illustrate(report, basis, smoothed, bands.get("variables")) if study and study.illustrate else None
    results = add_smoothed(report, smoothed, variables, view, bands) | adequacy.to_dict()
    report.tables(checks := tables(adequacy))
    results["stored_estimates"] = stored and stored.to_dict()
    if forecast:
        results["forecast"] = add_forecast(report, smoothed, forecast)
    results["parameter_values"] = likelihood.parameter_values(likelihood.start)
    parts = [
        *map(as_warning, adequacy.warnings),
        view and view_table(smoothed, view, variables, bands),
        remark,
        smoothed.summary(),
        *checks.values(),
        stored,
    ]
    run.finish("\n\n".join(str(part) for part in parts if part), results, report)
