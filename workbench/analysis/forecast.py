"""Forecasts, with or without given paths and an imposed floor."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from workbench.analysis.bands import Bands, bands_from, normal_bands
from workbench.analysis.basis import Basis, Estimates, Solved
from workbench.analysis.conditions import Conditions, Given
from workbench.analysis.floors import Floors
from workbench.analysis.futures import Forecaster, Question
from workbench.analysis.policy import Plan, Policy
from workbench.analysis.projection import Plausibility, Projection
from workbench.core.arrays import Array
from workbench.core.errors import WorkbenchError, WorkbenchWarning
from workbench.core.limits import MOST_BAND_NUMBERS, MOST_PERIODS_AHEAD, require_count
from workbench.core.parallel import Workers, one_blas_thread
from workbench.inference.bayes.points import Point
from workbench.statespace.forecast import future_index

HORIZON, _DYNARE_HORIZON = 12, 40
_LINEAR_PATHS, _STEERED_PATHS = 10, 2  # for each draw of the parameters
_PATHS_AT_POINT = 400  # where policy makes the model nonlinear
_MET = 1e-6  # of a variable's size: a given value with a smaller standard error is certain
_STREAM = 8


def forecast(
    estimates: Estimates,
    horizon: int | None = None,
    *,
    given: Given | None = None,
    through: Sequence[str] = (),
    announced: bool = False,
    floors: Mapping[str, float] | None = None,
    impose: str | None = None,
    plan: Plan | None = None,
    at: Point = "mode",
    draws: int = 400,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Projection:
    """Forecast every variable from the end of the sample.

    Parameters
    ----------
    estimates : Fit, Posterior, Likelihood or Model
        A posterior gives bands over its draws too. A model has no data, and starts from its steady state.
    horizon : int, optional
        Periods ahead. By default 12, or those of the file's `conditional_forecast`.
    given : pandas.DataFrame or mapping, optional
        Paths for some variables, such as ``{"r": {"2008Q1": 0.5}}``, with NaN where they are free. Values without
        dates start in the first period ahead. By default the file's `conditional_forecast_paths`; ``{}`` for none.
    through : sequence of str
        The shocks that may move to meet them. By default all.
    announced : bool
        Whether those shocks are known from the first period on.
    floors, impose, plan
        As in `counterfactual`.
    at : {"mode", "mean", "median"}
        The point of a posterior at which `mean` and `se` are computed.
    draws : int
        How many of a posterior's draws to use.
    seed, jobs, scheduler
        As in `sample`.

    Returns
    -------
    Projection
        The forecast, its bands, and the shocks that it needs.

    Examples
    --------
    >>> held = wb.forecast(likelihood, 8, given={"r": [-0.25, -0.25]}, through=["e_r"])
    >>> held.mean["r"].round(6).tolist()[:2]
    [-0.25, -0.25]
    """
    basis = Basis.of(estimates, at, draws, seed, Workers(jobs, scheduler))
    model, data = basis.model, None if basis.likelihood is None else basis.likelihood.data
    through, policy = [through] if isinstance(through, str) else list(through), Policy.of(model, floors, impose, plan)
    if given is None:
        model.file.warn("scenario")
    scenario = model.file.scenario if given is None else None
    if horizon is None:
        horizon = (scenario.periods or _DYNARE_HORIZON) if scenario else HORIZON
    require_count("the horizon", horizon, 1, MOST_PERIODS_AHEAD)
    index, conditions = pd.RangeIndex(1, horizon + 1) if data is None else future_index(data.index, horizon), None
    if scenario:
        conditions = Conditions.from_file(model, index, scenario, through, announced)
    elif given is not None and (not isinstance(given, Mapping) or given):
        conditions = Conditions.of(model, index, given, through, announced)
    elif through or announced:
        raise WorkbenchError("shocks are moved or announced only to meet given paths. Add some, with --given FILE.")
    if announced and policy.shock:
        raise WorkbenchError("announced shocks cannot be combined with an imposed floor or a plan. Leave one out.")
    for name in policy.held if conditions else ():
        if conditions and name in conditions.paths and (path := conditions.paths[name]).min() < policy.floors[name]:
            raise WorkbenchError(f"{name} is given as {path.min():g} in {path.idxmin()}, below its imposed floor.")
    with one_blas_thread():
        result = _projection(basis, Question(None if data is None else data.to_numpy(), index, conditions, policy))
    if scenario and scenario.calibrated and data is not None:
        start = f"{scenario.place}: this forecast starts from the data, where Dynare's starts from the steady state."
        result = replace(result, _notes=(*result._notes, start))
    for note in result.notes:
        warnings.warn(note, WorkbenchWarning, stacklevel=2)
    return result


def _projection(basis: Basis, question: Question) -> Projection:
    forecaster, system, index = Forecaster(question, basis.point), basis.point.system, question.index
    conditions, policy, central = question.conditions, question.policy, forecaster.central()
    values = policy.tidied(forecaster.readout.values(central.path), system.variables)
    mean = pd.DataFrame(values, index, list(system.variables))
    shocks = pd.DataFrame(central.shocks, index, list(system.shocks))
    count, size = _STEERED_PATHS if policy.shock else _LINEAR_PATHS, mean.size + shocks.size
    parts, notes = basis.over_draws(_at_draw, (question, count), count * size)
    drawn, posterior = [part.reshape(-1, *part.shape[2:]) for part in parts], len(parts[0]) if parts else 0
    if policy.shock:
        paths = max(min(_PATHS_AT_POINT, MOST_BAND_NUMBERS // size), 2)
        at_point = forecaster.draw(paths, np.random.default_rng([basis.seed, _STREAM]))
        solved = at_point[0][np.isfinite(at_point[0]).all(axis=(1, 2))]
        errors = np.where(forecaster.unknown, np.inf, solved.std(axis=0, ddof=1) if len(solved) > 1 else np.nan)
        if drawn and len(solved) < paths:
            notes.append(f"The standard errors leave out {paths - len(solved)} of {paths} paths that had no solution.")
        drawn = drawn or list(at_point)
    else:
        errors = forecaster.standard_errors()
    se = pd.DataFrame(errors, index, mean.columns)
    if conditions and conditions.announced:
        given = se.loc[conditions.paths.index, conditions.paths.columns].where(conditions.paths.notna())
        if missed := [name for name in given if given[name].max() > _MET * (se[name].max() + mean[name].abs().max())]:
            notes.append(
                f"Some surprises come too late to be offset, so {', '.join(missed)} is on its path only in expectation."
            )
    bands: dict[str, Bands] = {} if drawn else {"variables": normal_bands(mean, se)}
    if drawn:
        kept = np.isfinite(drawn[0]).all(axis=(1, 2))
        if not kept.all():
            notes.append(
                f"On {(~kept).sum()} of {kept.size} random paths no solution was found. Those tend to be the worst, "
                f"and the bands{' and standard errors' * (not posterior)} leave them out."
            )
        if kept.any():
            bands["variables"] = bands_from(
                np.where(forecaster.unknown, np.nan, drawn[0][kept]), index, system.variables
            )
            bands |= {"shocks": bands_from(drawn[1][kept], index, system.shocks)} if conditions else {}
    return Projection(
        mean=mean,
        se=se,
        shocks=shocks,
        bands=bands,
        plausibility=Plausibility.of(central.distance, conditions, shocks, system.shock_factor) if conditions else None,
        _conditions=conditions,
        _floors=Floors.of(policy, mean, central.steered),
        _basis=basis,
        _draws=posterior,
        _notes=tuple(notes),
    )


def _at_draw(shared: tuple[Question, int], solved: Solved, generator: np.random.Generator) -> tuple[Array, Array]:
    return Forecaster(shared[0], solved).draw(shared[1], generator)
