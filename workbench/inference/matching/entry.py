"""From a model and a specification, or responses, to estimates and tests."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from workbench.core.errors import ModelFileError, WorkbenchError, WorkbenchWarning, counted
from workbench.core.parallel import Workers
from workbench.data.reader import read_data
from workbench.data.selection import numbered
from workbench.inference.matching.distance import Distance
from workbench.inference.matching.estimator import Null, minimise, null_key, parse_null, require_testable
from workbench.inference.matching.pairing import Pairing, default_shock, parse_pairs
from workbench.inference.matching.result import Match
from workbench.inference.matching.specification import (
    Specification,
    VarSpecification,
    read_specification,
    specification_beside,
)
from workbench.inference.matching.weights import WeightChoice, check_choice, choose_weights
from workbench.likelihood.model_data import model_data
from workbench.model.model import Model
from workbench.modfile.description import stderr_name
from workbench.var.fitted import VAR, fit_var
from workbench.var.layout import with_lags
from workbench.var.responses import Responses

HORIZON = 12


def match(
    model: Model,
    target: Responses | Specification | str | Path | None = None,
    *,
    data: pd.DataFrame | None = None,
    shock: str | None = None,
    pairs: Mapping[str, str] | None = None,
    weights: WeightChoice | None = None,
    shrink: float | None = None,
    tests: Sequence[str | Null] | None = None,
    fixed: Mapping[str, float] | None = None,
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Match:
    """Estimate the model's estimated_params by matching its impulse responses to estimated ones.

    For estimated responses r, the model's r(theta) and weights W, it minimises::

        (r - r(theta))' W (r - r(theta))

    Where `target` is a file, the other arguments replace what it says.

    Parameters
    ----------
    model : Model
        Its varobs and priors play no part.
    target : Responses, str or Path, optional
        The responses, or a TOML file that describes them: by default the one beside the model file.
    data : pandas.DataFrame, optional
        For the VAR that the file describes.
    shock : str, optional
        The model's shock; by default its only one.
    pairs : mapping, optional
        The model's variable for each series, as in ``{"inflation": "4*pi"}``. By default that of the same name.
    weights : {"optimal", "diagonal", "identity"} or matrix, optional
        W. The default, "optimal", is the inverse of the responses' covariance; tests need it.
    shrink : float, optional
        Multiplies the correlations behind optimal weights by 1 - `shrink`.
    tests : sequence of str or of mappings, optional
        Null hypotheses such as "chi=0", each tested by the rise in the minimum.
    fixed : mapping, optional
        Values at which to hold parameters.
    starts, seed, jobs, scheduler, progress
        As in `fit`.

    Returns
    -------
    Match
        The estimates, their standard errors and the tests.

    Examples
    --------
    Responses that the model itself made give back its parameter:

    >>> import numpy as np
    >>> made = likelihood.state_space({"kappa": 0.1}).impulse_responses(6)["e_r"][["y", "pi", "r"]]
    >>> result = wb.match(model, wb.Responses(made, 1e-4 * np.eye(18)), shock="e_r", starts=8)
    >>> print(f"{result.estimates['kappa']:.2f}")
    0.10
    """
    if not isinstance(target, Specification | Responses):
        target = read_specification(specification_beside(model) if target is None else Path(target))
    specification = Specification(target) if isinstance(target, Responses) else target
    changes = {"shock": shock, "pairs": pairs, "weights": weights, "shrink": shrink}
    specification = replace(specification, **{key: value for key, value in changes.items() if value is not None})  # type: ignore[arg-type]
    check_choice(specification.weights, specification.shrink)
    asked = specification.tests if tests is None else [tests] if isinstance(tests, str | Mapping) else tests
    nulls = {null_key(null): null for null in map(parse_null, asked)}
    workers, fixed = Workers(jobs, scheduler, progress), dict(fixed or {})
    if not model.file.estimated:
        raise ModelFileError(f"{model.name} has nothing to estimate. List some parameters in estimated_params.")

    var, responses, rule = estimate_responses(model, specification, data, seed)
    rule = {name: value for name, value in rule.items() if name not in fixed}
    pairing = Pairing.of(model, responses, specification.shock, specification.pairs)
    chosen = choose_weights(specification.weights, specification.shrink, responses, pairing.cells)
    distance, idle = _without_idle_parameters(Distance(model, pairing, chosen, rule | fixed))
    if len(pairing.cells) < len(distance.names):
        raise WorkbenchError(
            f"{counted(len(pairing.cells), 'response')} cannot identify {len(distance.names)} parameters. "
            "Match more variables or a longer horizon, or fix some parameters."
        )
    held = [
        (null, distance.restrict(null)) for null in nulls.values() if _testable(distance, null, idle, tests is None)
    ]

    remarks = [*([var.description, *var.data.attrs.get("notes", ())] if var else ()), *responses.notes]
    if idle:
        remarks.append(f"Not estimated, having no effect on these responses: {', '.join(idle)}.")
    if rule:
        remarks.append(f"{counted(len(rule), 'parameter')} of the rule come from the VAR, and are treated as known.")
    result = minimise(distance, held, starts, (seed,), workers, remarks)
    result = replace(result, var=var, var_summary=var.to_dict() if var else None)
    for conflict in result.timing_conflicts:
        warnings.warn(conflict, WorkbenchWarning, stacklevel=2)
    return result


def estimate_responses(
    model: Model, specification: Specification, data: pd.DataFrame | None, seed: int
) -> tuple[VAR | None, Responses, dict[str, float]]:
    """The VAR if there is one, the responses, and the model's parameters that are taken from the VAR."""
    source, horizon = specification.source, specification.horizon
    if isinstance(source, Responses):
        if data is not None:
            raise WorkbenchError("the responses are given, so there is no VAR to fit to the data. Leave the data out.")
        return None, source if horizon is None else source.until(horizon), {}
    # A mistake in the names should not have to wait for the bootstrap.
    model.require_known(source.rule)
    pairs = {name: name for name in source.variables} if specification.pairs is None else specification.pairs
    parse_pairs(model, default_shock(model, specification.shock), pairs, None if source.size == "sd" else source.shock)
    var = fit_var(
        _data_for(model, source) if data is None else data,
        source.lags,
        variables=source.variables,
        exclude=source.exclude,
        lead=source.lead,
        trend=source.trend,
        sample=source.sample,
    )
    rule = {name: var.coefficient(source.shock, term) for name, term in source.rule.items()}
    responses = var.bootstrap(
        source.shock,
        HORIZON if horizon is None else horizon,
        source.size,
        replications=source.replications,
        explosive=source.explosive,
        seed=seed,
    )
    return var, responses, rule


def _data_for(model: Model, source: VarSpecification) -> pd.DataFrame:

    def read(sample: str | None) -> pd.DataFrame:
        return numbered(read_data(source.data, sample=sample) if source.data else model_data(model, sample))

    whole = read(None)
    # A recipe estimates its trends over the periods that it is asked for: the sample and its lags.
    is_recipe = source.data.suffix.lower() == ".toml" if source.data else model.file.supplied is not None
    return read(with_lags(source.sample, source.lags, whole.index)) if source.sample and is_recipe else whole


def _without_idle_parameters(distance: Distance) -> tuple[Distance, list[str]]:
    """A model file often lists parameters of other shocks too. Counting them would misstate the degrees of freedom."""
    starts, sd = dict(zip(distance.names, distance.start, strict=True)), stderr_name(distance.pairing.shock)
    idle = distance.without_effect()
    if distance.pairing.unit and sd in starts and sd not in idle:
        idle.append(sd)
    return distance.restrict({name: starts[name] for name in idle}) if idle else distance, idle


def _testable(distance: Distance, null: Null, idle: Sequence[str], from_file: bool) -> bool:
    """A file's test is skipped where this run's weights or fixed values rule it out. Any other is refused."""
    for name in null:
        if name in idle:
            raise WorkbenchError(f"'{name}' cannot be tested: it has no effect on these responses.")
    try:
        require_testable(distance, null)
    except WorkbenchError as error:
        if not (from_file and (distance.weights.refusal or null.keys() & distance.fixed.keys())):
            raise
        warnings.warn(str(error), WorkbenchWarning, stacklevel=3)
        return False
    return True
