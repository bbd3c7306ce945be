"""Impulse responses, with bands over a posterior and with a floor imposed."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.analysis.bands import Bands, bands_from
from workbench.analysis.basis import Basis, Estimates, Solved
from workbench.analysis.floors import Floors
from workbench.analysis.policy import Plan, Policy
from workbench.analysis.steering import Steered, Steering
from workbench.core.arrays import Array
from workbench.core.errors import InvalidPointError, WorkbenchError, WorkbenchWarning
from workbench.core.limits import MOST_PERIODS_AHEAD, require_count
from workbench.core.parallel import Workers, one_blas_thread
from workbench.core.presentation import Summarised, in_report
from workbench.core.tables import Table
from workbench.inference.bayes.points import Point
from workbench.model.model import Model
from workbench.statespace.readout import Readout

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImpulseResponses(Summarised):
    """A model's responses, made by `impulse_responses`.

    Attributes
    ----------
    responses : dict of pandas.DataFrame
        For each shock, periods x variables, in deviations from the steady state. Period 0 is the impact.
    bands : dict of Bands
        For each shock, over a posterior's draws. Empty without any.
    size : float
        Of each shock, in standard deviations.
    notes : tuple of str
        What a reader of these paths has to know.

    Examples
    --------
    >>> result = wb.impulse_responses(model, 12)
    >>> figure = result.plot("e_r", ["y", "pi", "r"])
    """

    responses: dict[str, pd.DataFrame]
    bands: dict[str, Bands]
    size: float
    notes: tuple[str, ...]
    _floors: dict[str, Floors]
    _model: Model

    def tables(self, variables: Sequence[str] | None = None) -> dict[str, Table]:
        """Tabulate a few periods of the responses to each shock that has a variance.

        Parameters
        ----------
        variables : sequence of str, optional
            By default the first 12, observed ones first.

        Returns
        -------
        dict of Table
            By shock.
        """
        return in_report("impulses.tables")(self, variables)

    def plot(self, shock: str, variables: Sequence[str] | None = None) -> Figure:
        """Plot the responses to one shock.

        Parameters
        ----------
        shock : str
            As declared.
        variables : sequence of str, optional
            By default 12: the observed ones, then the first that the shock moves.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each variable.
        """
        return in_report("impulses.plot")(self, shock, variables)

    def to_dict(self) -> dict[str, Any]:
        """The keys of `workbench irf --json`."""
        results: dict[str, Any] = {"irf": {shock: frame.to_dict("list") for shock, frame in self.responses.items()}}
        if self.bands:
            results["bands"] = {"irf": {shock: bands.to_dict() for shock, bands in self.bands.items()}}
            results["band_draws"] = len(next(iter(self.bands.values())).draws)
        if any(floors.policy.floors or floors.policy.shock for floors in self._floors.values()):
            results["floors"] = {shock: floors.to_dict() for shock, floors in self._floors.items()}
        return results | {"size": self.size, "notes": self.notes}


def impulse_responses(
    estimates: Estimates,
    horizon: int = 40,
    *,
    shocks: Sequence[str] = (),
    size: float = 1.0,
    floors: Mapping[str, float] | None = None,
    impose: str | None = None,
    plan: Plan | None = None,
    at: Point = "mode",
    draws: int = 400,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> ImpulseResponses:
    """Trace the responses to each shock, from the steady state. Correlated shocks are orthogonalised in their order.

    Parameters
    ----------
    estimates : Model, Likelihood, Fit or Posterior
        A posterior gives bands too.
    horizon : int
        The number of periods, of which the first is the impact.
    shocks : sequence of str
        By default all.
    size : float
        In standard deviations. It may be negative.
    floors, impose, plan
        As in `counterfactual`. A floor is a level, although the responses are deviations.
    at, draws, seed, jobs, scheduler
        As in `forecast`.

    Returns
    -------
    ImpulseResponses
        The responses, and any bands.

    Examples
    --------
    >>> slump = wb.impulse_responses(model, shocks=["e_g"], size=-6, floors={"r": -0.5}, impose="e_r")
    >>> print(f"{slump.responses['e_g']['r'].min():.2f}")
    -0.50
    """
    basis = Basis.of(estimates, at, draws, seed, Workers(jobs, scheduler))
    model, policy = basis.model, Policy.of(basis.model, floors, impose, plan)
    model.require_shocks(shocks := list(dict.fromkeys([shocks] if isinstance(shocks, str) else shocks or model.shocks)))
    require_count("the horizon", horizon, 1, MOST_PERIODS_AHEAD)
    if not math.isfinite(size):
        raise WorkbenchError(f"the size of the shocks must be a finite number, not {size}.")
    index, names = pd.RangeIndex(horizon, name="period"), list(model.variables)
    with one_blas_thread():
        paths, steered = _paths(basis.point, policy, shocks, index, size, thorough=True)
        parts, notes = basis.over_draws(_at_draw, (policy, shocks, index, size), paths.size)
    responses = {shock: pd.DataFrame(path, index, names) for shock, path in zip(shocks, paths, strict=True)}
    found = {s: Floors.of(policy, responses[s] + _at_rest(basis.point).level, steered.get(s)) for s in shocks}
    notes += [f"After {shock}: {note}" for shock in shocks for note in found[shock].notes()]
    for note in notes:
        warnings.warn(note, WorkbenchWarning, stacklevel=2)
    bands = {shock: bands_from(part[:, n], index, names) for part in parts for n, shock in enumerate(shocks)}
    return ImpulseResponses(
        responses=responses, bands=bands, size=size, notes=tuple(notes), _floors=found, _model=model
    )


def _paths(
    solved: Solved, policy: Policy, shocks: Sequence[str], index: pd.Index, size: float, thorough: bool
) -> tuple[Array, dict[str, Steered]]:
    """Shocks x periods x variables."""
    system, count, steered = solved.system, len(solved.system.variables), {}
    impulses = np.zeros((len(index), len(system.shocks), len(shocks)))
    impulses[0] = size * system.shock_factor[:, [system.shocks.index(shock) for shock in shocks]]
    paths = np.moveaxis(system.propagate(system.impact @ impulses), 2, 0)
    if policy.shock or (thorough and policy.floors):
        steering = Steering(policy, solved, _at_rest(solved), index)
        for number, shock in enumerate(shocks):
            try:
                steered[shock] = steering.run(np.zeros(len(system.transition)), impulses[..., number], thorough)
            except InvalidPointError as error:
                raise InvalidPointError(f"after {shock}, {error}") from None
            paths[number] = steered[shock].path
    return paths[..., :count] + 0.0, steered


def _at_rest(solved: Solved) -> Readout:
    """Levels without trends, and with the data's means under prefilter."""
    return Readout.of(replace(solved.system, trend=0 * solved.system.trend))


def _at_draw(shared: tuple[Policy, Sequence[str], pd.Index, float], solved: Solved, _: object) -> tuple[Array]:
    return (_paths(solved, *shared, thorough=False)[0],)
