"""The options that commands share. They reach a command as one `Invocation`."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from workbench.cli._invocation import Invocation
from workbench.core.limits import MOST_STARTS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(path_type=Path)


def _pairs(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, float]:
    pairs: dict[str, float] = {}
    for text in given:
        name, _, number = (part.strip() for part in text.partition("="))
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        if not name or not math.isfinite(value):
            raise click.BadParameter(f"'{text}' is not NAME=VALUE with a finite number, such as psi=0.")
        if pairs.setdefault(name, value) != value:
            raise click.BadParameter(f"{name} is given two values.")
    return pairs


def pairs_option(*names: str, help: str, required: bool = False) -> Decorator:
    """A repeatable NAME=VALUE option, passed as a dict."""
    return click.option(*names, multiple=True, metavar="NAME=VALUE", callback=_pairs, help=help, required=required)


def _by_observable(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str | None, str]:
    """Under None, the entry without a name."""
    chosen: dict[str | None, str] = {}
    for text in given:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if chosen.setdefault(name or None, value) != value:
            raise click.BadParameter(f"{name or 'every observable'} is given two values.")
    return chosen


def _observables_option(*names: str, metavar: str, help: str) -> Decorator:
    return click.option(*names, multiple=True, metavar=f"[NAME=]{metavar}", callback=_by_observable, help=help)


SET = pairs_option("--set", "values", help="A parameter's value, or its start value if it is estimated.")
FIX = pairs_option("--fix", "fixed", help="Hold an estimated parameter at this value.")
SAMPLE = click.option(
    "--sample", metavar="FIRST:LAST", help="The periods to use, such as 1979Q3:2004Q3, or row numbers."
)
STARTS = click.option(
    "--starts",
    type=click.IntRange(0, MOST_STARTS),
    metavar="N",
    help="Random starts [default: until the best is confirmed].",
)
RESTRICTIONS = click.option(
    "--restrictions", multiple=True, metavar="FILE", help="Allow only these responses and moments; or a shipped name."
)
MOMENT_PRIOR = click.option(
    "--moment-prior", type=float, metavar="WIDTH", help="A normal prior of this sd on each log(model sd / data sd)."
)
FILTERED = _observables_option("--filtered", metavar="FILTER", help="How the data were detrended: hp, demean, none...")
RESUME = click.option("--resume", is_flag=True, help="Go on with the interrupted run in --out.")

MODEL = (
    click.argument("model_name", metavar="MODEL"),
    SET,
    FIX,
    click.option("-D", "--define", "defines", multiple=True, metavar="NAME=VALUE", help="Set a macro variable."),
    click.option("--from", "earlier_run", type=PATH, metavar="DIR", help="Take values from an earlier run."),
    click.option(
        "--at", type=click.Choice(["mode", "mean", "median"]), help="Which point of a posterior --from takes [mode]."
    ),
    click.option("--steady-state", type=PATH, metavar="FILE.py", help="Run this file's steady_state function."),
)
DATA = (
    click.option("--data", "data_file", type=PATH, metavar="FILE", help="Observables [default: the model's own]."),
    SAMPLE,
    click.option("--ignore", multiple=True, metavar="FIRST:LAST", help="Treat these periods as gaps."),
    _observables_option("--trend", metavar="KIND", help="Estimate a trend: linear, walk or smooth."),
    click.option(
        "--filter",
        type=click.Choice(["compiled", "filterpy"]),
        default="compiled",
        help="filterpy selects the slow reference filter.",
    ),
)
WORK = (
    click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Seeds all randomness [default: 0]."),
    click.option("--jobs", type=click.IntRange(1, 1024), metavar="N", help="Local processes [default: one a core]."),
    click.option("--scheduler", metavar="ADDRESS", help="Spread the work over this Dask cluster."),
)
OUTPUT = (
    click.option("--out", type=PATH, metavar="DIR", help="Where the report goes [default: a new folder in runs/]."),
    click.option("--overwrite", is_flag=True, help="Let --out replace an earlier run."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object, at full precision."),
)


def subcommand(*options: Decorator) -> Callable[[Callable[..., None]], click.Command]:
    """Make a command of function(invocation, its own options...)."""

    def build(function: Callable[..., None]) -> click.Command:
        @functools.wraps(function)
        def callback(**arguments: Any) -> None:
            shared = {field.name: arguments.pop(field.name) for field in fields(Invocation) if field.name in arguments}
            invocation = Invocation(str(click.get_current_context().info_name), **shared)
            interrupted = False
            try:
                function(invocation, **arguments)
            except KeyboardInterrupt:
                interrupted = True
                raise
            finally:
                invocation.close(interrupted)

        decorated: Callable[..., Any] = callback
        for option in reversed(options):
            decorated = option(decorated)
        return click.command()(decorated)

    return build
