from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from workbench.cli._invocation import Invocation
from workbench.cli._options import DATA, MODEL, OUTPUT, PATH, WORK, subcommand
from workbench.cli._scenarios import BAND_DRAWS, POLICY, STORED, basis_of, policy_from
from workbench.core.errors import WorkbenchError
from workbench.core.limits import MOST_PERIODS_AHEAD

if TYPE_CHECKING:
    import pandas as pd


def _read_paths(path: Path, sample: pd.DataFrame | None) -> pd.DataFrame:
    from workbench.data.formats import find_data_file, read_file
    from workbench.data.reader import read_data

    if (path := find_data_file(path)).suffix.lower() == ".toml":
        return read_data(path)
    frequency = getattr(getattr(sample, "index", None), "freqstr", None) or "?"
    return read_file(path, expected=frequency[0] if frequency[0] in "YQM" else None)


@subcommand(*MODEL, *DATA, *WORK, *OUTPUT, *POLICY, BAND_DRAWS, STORED)
@click.option("--horizon", type=click.IntRange(1, MOST_PERIODS_AHEAD), metavar="H", help="Periods ahead [12].")
@click.option("--given", type=PATH, metavar="FILE", help="Dated paths for some variables; blank where they are free.")
@click.option("--through", multiple=True, metavar="SHOCK", help="A shock that may move to meet them [default: all].")
@click.option("--announced", is_flag=True, help="Those shocks are known in advance.")
@click.option("--unconditional", is_flag=True, help="Leave out the file's conditional_forecast.")
@click.option("--variable", "variables", multiple=True, metavar="NAME", help="Show this one [default: observables].")
def command(
    run: Invocation,
    given: Path | None,
    unconditional: bool,
    variables: tuple[str, ...],
    band_draws: int,
    **options: Any,
) -> None:
    """Forecasts and scenarios, with fan charts.

    A model without data starts from its steady state.
    """
    from workbench.analysis.forecast import forecast
    from workbench.report.forecast import add_projection

    if given and unconditional:
        raise WorkbenchError("give --given or --unconditional, not both.")
    file = run.model.file
    with_data = bool(run.data_file or run.sample or run.ignore or run.trend or file.supplied or file.options.datafile)
    if not with_data and run.earlier_run:
        raise WorkbenchError(f"{file.name} names no datafile, and --from takes only values. Repeat its --data FILE.")
    if not with_data:
        file.warn("simulation")
    stored = run.use_stored_estimates() if with_data else None
    run.model.require_variables(variables)
    paths: Any = (
        _read_paths(given, run.likelihood.data if with_data else None) if given else {} if unconditional else None
    )
    policy, report = policy_from(options), run.report("forecast")
    basis = basis_of(run, band_draws, with_data, stored)
    result = forecast(basis, given=paths, **policy, **options)
    if stored:
        report.text(str(stored))
    add_projection(report, result, variables)
    results = result.to_dict() | {
        "stored_estimates": stored and stored.to_dict(),
        "parameter_values": {**basis.model.overrides, **basis.values},
    }
    run.finish("\n\n".join(str(part) for part in (*result.tables(variables).values(), stored) if part), results, report)
