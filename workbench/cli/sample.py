from __future__ import annotations

import click

from workbench.cli._invocation import Invocation
from workbench.cli._options import DATA, MODEL, OUTPUT, RESUME, STARTS, WORK, pairs_option, subcommand
from workbench.cli._priors import PRIORS
from workbench.errors import WorkbenchError


@subcommand(*MODEL, *DATA, PRIORS, STARTS, *WORK, *OUTPUT, RESUME)
@click.option("--ess", type=click.IntRange(400), metavar="N", help="Effective draws of each parameter [default: 2000].")
@click.option("--budget", type=click.IntRange(1), metavar="N", help="Most likelihood evaluations [default: 3000000].")
@pairs_option("--null", help="Also sample with this value held, and give the Bayes factor.")
@click.option("--variable", "variables", multiple=True, metavar="NAME", help="For the bands [default: the observed].")
@click.option("--horizon", type=click.IntRange(1), default=20, metavar="H", help="Of responses and forecasts [20].")
@click.option("--band-draws", type=click.IntRange(0), default=400, metavar="N", help="For the bands; 0 for none [400].")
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
    from workbench.estimation.posterior.comparison import bayes_factor
    from workbench.estimation.posterior.predictive import require_variables
    from workbench.estimation.posterior.sampling import DEFAULT_BUDGET, DEFAULT_ESS, sample
    from workbench.estimation.priors.reading import load_priors
    from workbench.report.posterior import add_posterior_summary, add_predictive

    likelihood, report = run.likelihood, run.report("posterior")
    likelihood.require_estimated(null)
    require_variables(likelihood, variables)
    load_priors(likelihood.model, priors, fixed=likelihood.fixed)  # refuse bad ones before a checkpoint is replaced
    restricted = likelihood.restrict(null)
    for name, lower, upper in zip(likelihood.names, likelihood.lower, likelihood.upper, strict=True):
        if name in null and not lower <= null[name] <= upper:
            raise WorkbenchError(f"--null {name}={null[name]:g} is outside the bounds [{lower:g}, {upper:g}].")
    if null and not restricted.names:
        raise WorkbenchError("--null must leave a parameter free. With none, the marginal likelihood is `loglik`'s.")
    options = {"ess": ess or DEFAULT_ESS, "budget": budget or DEFAULT_BUDGET, "starts": starts, **run.work}
    checkpoint, null_checkpoint = (run.folder.checkpoint(f"checkpoint{suffix}.npz") for suffix in ("", "-null"))
    try:
        posterior = sample(likelihood, priors, checkpoint=checkpoint, **options)
        held = sample(restricted, priors, checkpoint=null_checkpoint, **options) if null else None
    except KeyboardInterrupt:
        click.echo(f"\nTo go on, repeat the command with --out {run.folder.path} --resume.", err=True, nl=False)
        raise
    posterior.to_netcdf(run.folder.path / "posterior.nc")
    (run.folder.path / "posterior-null.nc").unlink(missing_ok=True)  # an overwritten run's
    add_posterior_summary(report, posterior)
    text, results = posterior.summary(), posterior.to_dict()
    if held:
        factor = bayes_factor(posterior, held)
        held.to_netcdf(run.folder.path / "posterior-null.nc")
        report.heading("Bayes factor")
        report.tables({**factor.tables(), "posterior_null": held.tables()["posterior"]})
        text += f"\n\n{factor.summary()}"
        results |= {"bayes_factor": factor.to_dict(), "restricted": held.to_dict()}
    if band_draws:
        work = {key: value for key, value in run.work.items() if key != "progress"}
        bands = posterior.predictive(variables, horizon=horizon, draws=max(band_draws, 2), **work)
        results |= add_predictive(report, bands)
    # A mean between two modes may have no solution, so --from takes the mode.
    results["parameter_values"] = likelihood.parameter_values(posterior.statistics["mode"])
    run.finish(text, results, report)
