"""History rerun from a date: with shocks switched off, parameters or equations changed, or a floor imposed."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from workbench.analysis.bands import bands_from
from workbench.analysis.basis import Basis, Estimates, Solved
from workbench.analysis.changes import Changes
from workbench.analysis.counterfactual_result import Counterfactual
from workbench.analysis.floors import Floors
from workbench.analysis.history import History, Past
from workbench.analysis.policy import Plan, Policy
from workbench.analysis.steering import Steered, Steering
from workbench.core.arrays import Matrix
from workbench.core.errors import WorkbenchError, WorkbenchWarning
from workbench.core.parallel import Workers, one_blas_thread
from workbench.inference.bayes.points import Point
from workbench.model.edits import Equations


def counterfactual(
    estimates: Estimates,
    start: Any = None,
    *,
    at: Point = "mode",
    off: Iterable[str] = (),
    change: Mapping[str, float] | None = None,
    equations: Equations | None = None,
    add: Sequence[str] = (),
    floors: Mapping[str, float] | None = None,
    impose: str | None = None,
    plan: Plan | None = None,
    draws: int = 0,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Counterfactual:
    """Rerun history: feed the smoothed shocks through a changed model, from the smoothed state before `start`.

    The change is a surprise in period `start`, and is believed to be permanent.

    Parameters
    ----------
    estimates : Fit, Posterior or Likelihood
        History is smoothed at a fit's estimates, a point of a posterior, or a likelihood's start values.
    start : str, int or period, optional
        A period of the sample, such as "2001Q1". By default the first.
    at : {"mode", "mean", "median"}
        The point of a posterior.
    off : iterable of str
        Shocks whose innovations are zero from then on.
    change : mapping, optional
        New values of parameters.
    equations : mapping, optional
        Replacements, by name tag or number, such as ``{"policy": "r = 2*pi"}``.
    add : sequence of str
        New variables, such as "level = level(-1) + pi". They set out from their steady state.
    floors : mapping, optional
        Lower bounds, besides variables' `lower_bound` attributes. Without `impose` or `plan` they are only watched.
    impose : str, optional
        The shock that keeps a variable at or above its floor, now and in expectation. Agents foresee it.
    plan : Plan, optional
        The best policy, subject to the floors.
    draws : int
        How many of a posterior's draws to use for bands; 400 is usual.
    seed, jobs, scheduler
        As in `sample`.

    Returns
    -------
    Counterfactual
        The paths beside history, with any bands.

    Examples
    --------
    >>> hawkish = wb.counterfactual(likelihood, "2001Q1", equations={"Policy rule": "r = 3*pi"})
    >>> last = hawkish.variables.iloc[-1]
    >>> print(f"{last['r'] / last['pi']:.1f}")
    3.0
    """
    history = History.of(Basis.of(estimates, at, draws, seed, Workers(jobs, scheduler)))
    with one_blas_thread():
        result = rerun(
            history,
            start,
            off=off,
            change=change,
            equations=equations,
            add=add,
            floors=floors,
            impose=impose,
            plan=plan,
        )
    for note in result.notes:
        warnings.warn(note, WorkbenchWarning, stacklevel=2)
    return result


@dataclass(frozen=True, eq=False)
class Experiment:
    """What is the same at the point and at every draw."""

    changes: Changes
    policy: Policy
    first: int
    index: pd.Index  # of the sample

    def run(self, past: Past, changed: Solved, thorough: bool) -> tuple[Matrix, Matrix, Steered | None]:
        """History, with any added variables, and the counterfactual."""
        changes, first, known = self.changes, self.first, past.variables
        shocks = past.shocks[past.presample + first :, : len(changed.model.shocks)]
        history = np.pad(known, [(0, 0), (0, len(changes.add))], constant_values=np.nan)
        if changes.add:
            watching = changes.applied(past.solved, only_added=True) if changes.values or changes.equations else changed
            history[first:, known.shape[1] :] = self._path(past, watching, shocks, None, False)[0][:, known.shape[1] :]
        shocks = shocks * ~np.isin(changed.model.shocks, changes.off)
        followed = self.policy.shock or (thorough and self.policy.floors)
        path, steered = self._path(past, changed, shocks, self.policy if followed else None, thorough)
        return history, np.vstack([history[:first], path]), steered

    def _path(
        self, past: Past, changed: Solved, shocks: Matrix, policy: Policy | None, thorough: bool
    ) -> tuple[Matrix, Steered | None]:
        readout, start = past.readout(changed.system, self.first), past.inherited(changed, self.first)
        if policy:
            steered = Steering(policy, changed, readout, self.index[self.first :]).run(start, shocks, thorough)
            return policy.tidied(readout.values(steered.path), readout.names), steered
        pushes = shocks @ changed.system.impact.T
        pushes[0] += start
        return readout.values(changed.system.propagate(pushes)), None


def rerun(
    history: History,
    start: Any = None,
    *,
    off: Iterable[str] = (),
    change: Mapping[str, float] | None = None,
    equations: Equations | None = None,
    add: Sequence[str] = (),
    floors: Mapping[str, float] | None = None,
    impose: str | None = None,
    plan: Plan | None = None,
) -> Counterfactual:
    off, add = ([given] if isinstance(given, str) else list(given) for given in (off, add))
    smoothed, before, first = history.smoothed, history.past.solved, history.position(start)
    changes, index = Changes(off, dict(change or {}), dict(equations or {}), add), smoothed.data.index
    after = changes.checked(before)
    policy, names = Policy.of(after.model, floors, impose, plan), list(after.model.variables)
    unrevealed = list(smoothed.variable_se.columns[np.isinf(smoothed.variable_se).any()])
    for name in {*policy.held, *(plan.loss if plan else ())}.intersection(unrevealed):
        raise WorkbenchError(f"the data do not reveal the level of {name}, so it cannot be aimed at.")
    experiment = Experiment(changes, policy, first, index)
    old, new, steered = experiment.run(history.past, after, thorough=True)
    old[:, : len(smoothed.system.variables)] = smoothed.variables
    new[:first] = old[:first]
    past, variables = pd.DataFrame(old, index, names), pd.DataFrame(new, index, names)
    parts, notes = history.basis.over_draws(_at_draw, (experiment, smoothed.data.to_numpy()), 3 * old.size)
    drawn = {"history": parts[0], "variables": parts[1], "difference": parts[1] - parts[0]} if parts else {}
    for part in parts:
        part[..., np.isin(names, unrevealed)] = np.nan
    return Counterfactual(
        start=index[first],
        changes=(*changes.described(before), *policy.description),
        history=past,
        variables=variables,
        floors=policy.floors,
        smoothed=smoothed,
        bands={key: bands_from(values, index, names) for key, values in drawn.items()},
        _floors=Floors.of(policy, variables.iloc[first:], steered),
        _notes=(*changes.side_effects(before, after, unrevealed), *notes),
    )


def _at_draw(shared: tuple[Experiment, Matrix], solved: Solved, generator: np.random.Generator) -> tuple[Matrix, ...]:
    experiment, past = shared[0], Past.drawn(solved, shared[1], generator)
    return experiment.run(past, experiment.changes.applied(past.solved), thorough=False)[:2]
