from __future__ import annotations

from typing import Any

import click

from workbench.cli._invocation import Invocation
from workbench.cli._options import MODEL, OUTPUT, WORK, subcommand
from workbench.cli._scenarios import BAND_DRAWS, POLICY, basis_of, policy_from
from workbench.core.limits import MOST_PERIODS_AHEAD


@subcommand(*MODEL, *WORK, *OUTPUT, *POLICY, BAND_DRAWS)
@click.option(
    "--horizon", type=click.IntRange(1, MOST_PERIODS_AHEAD), default=40, metavar="H", help="Periods, impact included."
)
@click.option("--shock", "shocks", multiple=True, metavar="NAME", help="Respond to this one [default: all].")
@click.option("--size", type=float, default=1.0, metavar="SDS", help="Of the shocks; may be negative [1].")
@click.option("--variable", "variables", multiple=True, metavar="NAME", help="Show this one [default: the first 12].")
def command(run: Invocation, variables: tuple[str, ...], band_draws: int, **options: Any) -> None:
    """Impulse responses to one-sd shocks."""
    from workbench.analysis.responses import impulse_responses
    from workbench.report.impulses import add_responses

    run.model.require_variables(variables)
    run.model.file.warn("simulation")
    policy, report = policy_from(options), run.report("impulse responses")
    result = impulse_responses(basis_of(run, band_draws, with_data=False), **policy, **options)
    add_responses(report, result, variables)
    text = "\n\n".join(map(str, result.tables(variables).values()))
    run.finish(text or "No shock has a variance. Give them in a shocks block.", result.to_dict(), report)
