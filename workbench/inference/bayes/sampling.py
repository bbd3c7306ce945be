"""From a likelihood and priors to a posterior."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from workbench.core.errors import WorkbenchError, WorkbenchWarning
from workbench.core.parallel import Workers, one_blas_thread
from workbench.inference.bayes import checkpoint as stored
from workbench.inference.bayes.chains import Chains, Goal, run_chains, start_chains
from workbench.inference.bayes.convergence import Convergence
from workbench.inference.bayes.marginal import marginal_likelihood
from workbench.inference.bayes.modes import find_modes
from workbench.inference.bayes.priors.reading import PriorSource
from workbench.inference.bayes.result import Posterior
from workbench.inference.bayes.ridges import find_anchors
from workbench.inference.bayes.summary import posterior_from
from workbench.inference.bayes.target import Target, target_under
from workbench.likelihood.likelihood import Likelihood

DEFAULT_ESS = 2000
DEFAULT_BUDGET = 3_000_000
_CHECKPOINT_SECONDS = 0.5


def sample(
    likelihood: Likelihood,
    priors: PriorSource = None,
    *,
    ess: int = DEFAULT_ESS,
    budget: int = DEFAULT_BUDGET,
    starts: int | None = None,
    checkpoint: str | Path | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Posterior:
    """Draw from the posterior, which is proportional to the likelihood times the prior.

    The run goes on until every parameter has R-hat <= 1.01 and bulk and tail ESS >= `ess`. One that ends short of
    that, or that may lack modes of some weight, warns, and its summary says so first.

    Parameters
    ----------
    likelihood : Likelihood
        Its free parameters are sampled.
    priors : str, Path or mapping, optional
        A TOML file, a shipped file's name, or a dict like that file's [priors] table. By default the model's own.
    ess : int
        The effective sample size wanted; at least 400.
    budget : int
        Likelihood evaluations by the walkers after which the run stops, converged or not.
    starts : int, optional
        Random starts of the search for modes. By default it goes on until they are confirmed.
    checkpoint : str or Path, optional
        A file for the sampler's state. If it exists the run goes on from it, to the same draws as an unbroken one.
        A higher `ess` or `budget` extends the run.
    seed, jobs, scheduler, progress
        As in `fit`.

    Returns
    -------
    Posterior
        The draws, their diagnostics and the marginal likelihood.

    Examples
    --------
    >>> posterior = wb.sample(likelihood, "priors.toml", ess=400)
    >>> posterior.converged
    True
    >>> print(f"{posterior.draws['rho_r'].mean():.1f}")
    0.8
    """
    goal, workers = Goal(ess, budget), Workers(jobs, scheduler, progress)
    target, path = target_under(likelihood, priors), None if checkpoint is None else Path(checkpoint)
    identity = {**likelihood.fingerprint(), "priors": target.priors.fingerprint(), "filter": likelihood.filter}
    with one_blas_thread():
        chains, convergence = run_sampler(target, goal, seed, workers, starts, path, identity)
        marginal = marginal_likelihood(target, chains, seed, workers)
        posterior = posterior_from(likelihood, target, chains, convergence, goal, marginal)
    if not posterior.converged:
        warnings.warn(posterior.status, WorkbenchWarning, stacklevel=2)
    return posterior


def run_sampler(
    target: Target,
    goal: Goal,
    seed: int,
    workers: Workers,
    starts: int | None = None,
    checkpoint: Path | None = None,
    inputs: Mapping[str, Any] | None = None,
) -> tuple[Chains, Convergence]:
    """`inputs` are hashes of what the target is made of. A resumed run may have another budget, or a higher ESS."""
    first_ess = stored.ess_target(checkpoint) if checkpoint else None
    if first_ess is not None and first_ess > goal.ess:
        raise WorkbenchError(
            f"cannot resume: the ESS target changed from {first_ess} to {goal.ess}. It can be raised, but not "
            f"lowered. Ask for {first_ess} or more, or start a new run elsewhere."
        )
    if first_ess is not None and first_ess < goal.ess:
        goal = replace(goal, pilot_ess=first_ess)
    ess = int(goal.pilot_ess or goal.ess)
    identity = {**(inputs or {}), "seed": int(seed), stored.ESS_TARGET: ess, "number of starts": starts}
    chains = stored.load(checkpoint, identity) if checkpoint else None
    if chains is None:
        census = find_modes(target, starts, seed, workers)
        modes = census.sampled
        chains = start_chains(target, modes, find_anchors(target, modes, workers), goal, seed)
        chains = replace(chains, missed=census.missed_by(modes))
        if checkpoint:
            stored.save(checkpoint, identity, chains)
    saved, interval = time.monotonic(), 0.2 if sys.stderr.isatty() else 10
    layout = "{desc}: {n_fmt} evaluations [{elapsed}]"
    with tqdm(
        bar_format=layout, unit_scale=True, disable=not workers.progress, leave=False, mininterval=interval, delay=0.5
    ) as bar:
        for state, convergence in run_chains(target, chains, goal, seed, workers):
            if checkpoint and (convergence or time.monotonic() - saved > _CHECKPOINT_SECONDS):
                stored.save(checkpoint, identity, state)
                saved = time.monotonic()
            if convergence and state.missed is None:
                census = find_modes(target, starts, seed, workers)
                return replace(state, missed=census.missed_by(state.modes)), convergence
            if convergence:
                return state, convergence
            doing = "Warming up" if state.warming_up else "Sampling"
            bar.set_description_str(f"{doing}, stage {state.stage + 1}, step {state.steps}/{state.planned}", False)
            bar.update(state.evaluations - bar.n)
    raise AssertionError("the last state comes with its diagnostics")
