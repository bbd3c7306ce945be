from __future__ import annotations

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
from workbench.cli._scenarios import BAND_DRAWS
from workbench.core.errors import WorkbenchError
from workbench.core.limits import MOST_BAND_POINTS


@subcommand(*MODEL, *DATA, PRIORS, RESTRICTIONS, MOMENT_PRIOR, STARTS, *WORK, *OUTPUT, RESUME)
@click.option(
    "--ess", type=click.IntRange(400, 1_000_000), metavar="N", help="Effective draws of each parameter [default: 2000]."
)
@click.option(
    "--budget", type=click.IntRange(1, 10**12), metavar="N", help="Most likelihood evaluations [default: 3000000]."
)
@pairs_option("--null", help="Also sample with this value held, and give the Bayes factor.")
@click.option("--variable", "variables", multiple=True, metavar="NAME", help="For the bands [default: the observed].")
@click.option(
    "--horizon", type=click.IntRange(1, 1000), default=20, metavar="H", help="Of responses and forecasts [20]."
)
@BAND_DRAWS
def command(
    run: Invocation,
    priors: str | None,
    starts: int | None,
    ess: int | None,
    budget: int | None,
    null: dict[str, float],
    variables: tuple[str, ...],
    horizon: int,
    band_draws: int,
) -> None:
    """Sample the posterior. Writes posterior.nc for ArviZ."""
    from workbench.inference.bayes.arviz_adapter import netcdf_bytes
    from workbench.inference.bayes.comparison import bayes_factor, require_comparable
    from workbench.inference.bayes.predictive import require_variables
    from workbench.inference.bayes.priors.reading import load_priors
    from workbench.inference.bayes.sampling import DEFAULT_BUDGET, DEFAULT_ESS, sample
    from workbench.report.predictive import add_predictive

    if horizon * band_draws > MOST_BAND_POINTS:
        raise WorkbenchError(f"--horizon times --band-draws may be at most {MOST_BAND_POINTS:,}. Lower one of them.")
    likelihood, report = run.likelihood, run.report("posterior")
    likelihood.require_estimated(null)
    require_variables(likelihood, variables)
    restricted = likelihood.restrict(null)
    for name, lower, upper in zip(likelihood.names, likelihood.lower, likelihood.upper, strict=True):
        if name in null and not lower <= null[name] <= upper:
            raise WorkbenchError(f"--null {name}={null[name]:g} is outside the bounds [{lower:g}, {upper:g}].")
    if null and not restricted.names:
        raise WorkbenchError("--null must leave a parameter free. With none, the marginal likelihood is `loglik`'s.")
    if null:
        free_priors, held_priors = (load_priors(it.model, priors, fixed=it.fixed) for it in (likelihood, restricted))
        require_comparable(likelihood, free_priors, restricted, held_priors)
    options = {"ess": ess or DEFAULT_ESS, "budget": budget or DEFAULT_BUDGET, "starts": starts, **run.work}
    run.folder.reserve("posterior.nc", *(["posterior-null.nc"] if null else []))
    checkpoint = run.folder.checkpoint("checkpoint.npz")
    null_checkpoint = run.folder.checkpoint("checkpoint-null.npz") if null else None
    posterior = sample(likelihood, priors, checkpoint=checkpoint, **options)
    held = sample(restricted, priors, checkpoint=null_checkpoint, **options) if null else None
    text, results = "\n\n".join(filter(None, [posterior.summary(), posterior.mode_note])), run.keep(report, posterior)
    work = {key: value for key, value in run.work.items() if key != "progress"}
    sensitivity = posterior.sensitivity(**work)
    report.heading("Data and priors")
    report.tables(sensitivity.tables())
    text, results = f"{text}\n\n{sensitivity.summary()}", results | {"sensitivity": sensitivity.to_dict()}
    if held:
        factor = bayes_factor(posterior, held)
        run.folder.add("posterior-null.nc", netcdf_bytes(held.to_arviz()))
        report.heading("Bayes factor")
        report.tables({**factor.tables(), "posterior_null": held.tables()["posterior"]})
        text += f"\n\n{factor.summary()}"
        results |= {"bayes_factor": factor.to_dict(), "restricted": held.to_dict()}
    if band_draws:
        bands = posterior.predictive(variables, horizon=horizon, draws=max(band_draws, 2), **work)
        results |= add_predictive(report, bands)
    run.finish(text, results, report)
