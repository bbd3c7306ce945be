from __future__ import annotations

from typing import Any

import click

from workbench.cli._invocation import Invocation
from workbench.cli._options import DATA, MODEL, OUTPUT, WORK, pairs_option, subcommand
from workbench.cli._scenarios import BAND_DRAWS, POLICY, STORED, basis_of, policy_from


def _replacements(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    equations: dict[str, str] = {}
    for text in given:
        name, _, equation = (part.strip() for part in text.rpartition(":"))
        if not (name and equation):
            raise click.BadParameter(f"'{text}' is not 'NAME: EQUATION', such as 'policy: r = 2*pi'.")
        if equations.setdefault(name, equation) != equation:
            raise click.BadParameter(f"the equation {name} is replaced twice.")
    return equations


@subcommand(*MODEL, *DATA, *WORK, *OUTPUT, *POLICY, BAND_DRAWS, STORED)
@click.option("--start", metavar="DATE", help="The first period of the change [default: the sample's first].")
@click.option("--off", multiple=True, metavar="SHOCK", help="Set this shock to zero from then on.")
@pairs_option("--change", help="A parameter's value from then on (--set changes history too).")
@click.option(
    "--replace", "equations", multiple=True, metavar="'NAME: EQUATION'", callback=_replacements,
    help="Replace the equation with this name tag or number.",
)  # fmt: skip
@click.option("--add", multiple=True, metavar="'NAME = ...'", help="Add a variable, such as a price level.")
@click.option("--variable", "variables", multiple=True, metavar="NAME", help="Plot this one [default: observables].")
def command(run: Invocation, variables: tuple[str, ...], band_draws: int, **experiment: Any) -> None:
    """Rerun history under other shocks, parameters, equations or policy.

    With no change given, great-depression holds M1 as near its trend from 1929Q4 as the zero bound allows.
    """
    from workbench.analysis.counterfactual import counterfactual
    from workbench.report.counterfactual import add_counterfactual
    from workbench.studies.loading import study_of

    stored, study = run.use_stored_estimates(), study_of(run.model)
    policy = policy_from(experiment)
    experiment |= policy
    levers = ("off", "change", "equations", "add", "impose", "plan")
    if study and study.experiment and not any(experiment[key] for key in levers):
        experiment = {**study.experiment(), **{key: value for key, value in experiment.items() if value}}
        shown = experiment.pop("variables")
        variables = variables or shown
    likelihood, report = run.likelihood, run.report("counterfactual")
    result = counterfactual(basis_of(run, band_draws, stored=stored), **experiment)
    tables = result.tables(variables)
    if stored:
        report.text(str(stored))
    add_counterfactual(report, result, variables)
    results = result.to_dict() | {
        "stored_estimates": stored and stored.to_dict(),
        "parameter_values": likelihood.parameter_values(likelihood.start),
    }
    run.finish("\n\n".join(str(part) for part in (*tables.values(), stored) if part), results, report)
