from __future__ import annotations

import warnings

import click

from workbench.cli._invocation import Invocation
from workbench.cli._options import MODEL, OUTPUT, WORK, subcommand
from workbench.cli._scenarios import BAND_DRAWS, GROUPS, basis_of, groups_from
from workbench.core.errors import WorkbenchWarning
from workbench.core.limits import MOST_PERIODS_AHEAD


@subcommand(*MODEL, *WORK, *OUTPUT, *GROUPS, BAND_DRAWS)
@click.option("--lags", type=click.IntRange(0, 1000), default=4, metavar="N", help="Of the autocorrelations.")
@click.option(
    "--horizon", "horizons", type=click.IntRange(1, MOST_PERIODS_AHEAD), multiple=True, metavar="H",
    help="Also decompose the variance of forecast errors H periods ahead.",
)  # fmt: skip
@click.option("--variable", "variables", multiple=True, metavar="NAME", help="Plot this one [default: observables].")
def command(
    run: Invocation,
    lags: int,
    horizons: tuple[int, ...],
    variables: tuple[str, ...],
    group: dict[str, list[str]],
    groups: str | None,
    band_draws: int,
) -> None:
    """Standard deviations, correlations and variance decompositions."""
    from workbench.analysis.posterior_bands import moment_bands
    from workbench.analysis.variances import summary_frames
    from workbench.core.tables import Table
    from workbench.report.moments import plot_shares, share_tables, to_dict

    model = run.model
    model.file.warn("simulation")
    model.require_variables(variables)
    basis, grouping = basis_of(run, band_draws, with_data=False), groups_from(model, group, groups)
    system, report = basis.point.system, run.report("moments")
    frames = summary_frames(system, lags, horizons, grouping)
    bands, notes = moment_bands(basis, lags, horizons, grouping, frames)
    for note in notes:
        warnings.warn(note, WorkbenchWarning, stacklevel=1)
    report.warnings(notes)
    tables, shown = system.moments(lags).tables(), list(system.observables or system.variables[:10])
    tables["correlations"] = Table.from_frame("Correlations", frames["correlation",][shown], number_format=".3f")
    report.tables(tables := tables | share_tables(frames, bands))
    if system.noise.any():
        labels = {name: model.label(name) for name in (*model.variables, *model.shocks)}
        caption = "Variance shares by horizon" + ", at one point of the posterior" * bool(bands)
        report.figure("variance_shares", plot_shares(system, variables, horizons, grouping, labels), f"{caption}.")
    run.finish("\n\n".join(map(str, tables.values())), to_dict(frames, bands), report)
