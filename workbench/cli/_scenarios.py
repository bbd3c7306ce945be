"""The options of the commands that work from estimates: bands, floors, plans and groups of shocks."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from workbench.cli._earlier_values import has_study_draws
from workbench.cli._invocation import Invocation
from workbench.cli._options import pairs_option
from workbench.core.errors import WorkbenchError, WorkbenchWarning, suggestion
from workbench.core.limits import MOST_BAND_DRAWS

if TYPE_CHECKING:
    import pandas as pd

    from workbench.analysis.basis import Basis
    from workbench.model.model import Model
    from workbench.statespace.decomposition import Groups
    from workbench.studies import StoredEstimates


def _groups(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for text in given:
        name, _, members = text.rpartition("=")
        if not (name.strip() and (shocks := members.replace(",", " ").split())):
            raise click.BadParameter(f"'{text}' is not NAME=SHOCK,SHOCK, such as supply=e_a,e_u.")
        groups.setdefault(name.strip(), []).extend(shocks)
    return groups


BAND_DRAWS = click.option(
    "--band-draws", type=click.IntRange(0, MOST_BAND_DRAWS), default=400, metavar="N",
    help="Draws of a posterior, for bands; 0 for none [400].",
)  # fmt: skip
STORED = click.option(
    "--stored", type=click.Choice(["posterior", "maximum"]), help="Which of a study's own estimates to use [posterior]."
)
POLICY = (
    pairs_option("--floor", "floors", help="A lower bound. It is only watched, unless imposed or planned for."),
    click.option("--impose", metavar="SHOCK", help="Keep to the floor by this shock, which agents foresee."),
    click.option("--instrument", metavar="SHOCK", help="Plan this shock's path to minimise --loss."),
    pairs_option("--loss", help="The weight of a variable's squared gap."),
    pairs_option("--target", "targets", help="What the gap is measured from [default: the steady state]."),
    click.option("--discount", type=float, metavar="BETA", help="Of the loss, per period [0.99]."),
    click.option("--promise", type=int, metavar="N", help="The most periods that a plan may cover."),
    click.option("--answer", "answers", multiple=True, metavar="SHOCK", help="Plan for this one [default: all]."),
)
GROUPS = (
    click.option(
        "--group", multiple=True, metavar="NAME=SHOCK,SHOCK", callback=_groups, help="Sum these shocks' parts."
    ),
    click.option("--groups", metavar="NAME", help="Use the file's shock_groups of this name [default: the first]."),
)


def policy_from(options: dict[str, Any]) -> dict[str, Any]:
    """Take the POLICY options out, as the arguments `floors`, `impose` and `plan`."""
    from workbench.analysis.policy import Plan

    instrument, loss = options.pop("instrument"), options.pop("loss")
    rest = {
        "targets": options.pop("targets") or None,
        "answers": options.pop("answers") or None,
        "discount": options.pop("discount"),
        "horizon": options.pop("promise"),
    }
    given = {key: value for key, value in rest.items() if value is not None}
    if (instrument or loss or given) and not (instrument and loss):
        raise WorkbenchError(
            "a plan needs --instrument SHOCK and --loss NAME=WEIGHT, such as --loss pi=1 --loss y=0.25."
        )
    plan = Plan(instrument, loss, **given) if instrument else None
    return {"floors": options.pop("floors"), "impose": options.pop("impose"), "plan": plan}


def groups_from(model: Model, given: Groups, block: str | None) -> Groups | None:
    if given:
        if block:
            raise WorkbenchError("give --group or --groups, not both.")
        return given
    try:
        model.file.warn("groups")
    except WorkbenchError as error:
        if block:
            raise
        warnings.warn(f"{error} The shocks are not grouped.", WorkbenchWarning, stacklevel=1)
        return None
    blocks = model.file.shock_groups
    if block and block not in blocks:
        raise WorkbenchError(f"{model.name} has no shock_groups named '{block}'.{suggestion(block, blocks)}")
    return blocks[block] if block else next(iter(blocks.values()), None)


def basis_of(run: Invocation, draws: int, with_data: bool = True, stored: StoredEstimates | None = None) -> Basis:
    """With the draws of a posterior in --from or in `stored`, less those of parameters that are set here."""
    from workbench.analysis.basis import Basis

    basis = Basis.of(run.likelihood if with_data else run.model, seed=run.seed, workers=run.workers)
    if not draws or (posterior := stored.draws if stored else _posterior_draws(run)) is None:
        return basis
    given: Mapping[str, float] = {**run.values, **run.fixed}
    known = run.likelihood.names if with_data else run.model.parameter_names
    if held := [name for name in posterior if name in given]:
        message = f"the bands hold {', '.join(held)} as set here. The other parameters' draws do not allow for that."
        warnings.warn(message, WorkbenchWarning, stacklevel=1)
    if not stored and (
        lacking := [name for name in posterior if name in basis.model.parameter_names and name not in {*known, *held}]
    ):
        message = f"the bands take {', '.join(lacking)} as known, since this model does not estimate them."
        warnings.warn(message, WorkbenchWarning, stacklevel=1)
    return basis.drawing(posterior[[name for name in posterior if name in known and name not in held]], draws)


def _posterior_draws(run: Invocation) -> pd.DataFrame | None:
    from workbench.inference.bayes.result import Posterior
    from workbench.runs.files import read_results
    from workbench.studies.loading import load_run

    results = read_results(run.earlier_run) if run.earlier_run else {}
    if run.earlier_run and has_study_draws(results):
        return _drawn_by_study(run.earlier_run, results["posterior"]["params"])
    if not run.earlier_run or results.get("command") != "sample":
        return None
    try:
        posterior = load_run(run.earlier_run)
    except WorkbenchError as error:
        warnings.warn(f"there are no bands over the parameters: {error}", WorkbenchWarning, stacklevel=1)
        return None
    return posterior.draws if isinstance(posterior, Posterior) else None


def _drawn_by_study(run: Path, names: Iterable[str]) -> pd.DataFrame | None:
    import pandas as pd

    from workbench.inference.bayes.arviz_adapter import read_groups, variable_name

    path = (run if run.is_dir() else run.parent) / "posterior.nc"
    try:
        draws = read_groups(path)["posterior"]
        return pd.DataFrame({name: draws[variable_name(name)].ravel() for name in names})
    except (OSError, ValueError, KeyError):
        warnings.warn(f"there are no bands over the parameters: cannot read {path}.", WorkbenchWarning, stacklevel=1)
        return None
