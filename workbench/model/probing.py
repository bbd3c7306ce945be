"""What a Python steady-state function returns can only be learnt by calling it where it has an answer."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from workbench.core.arrays import Vector
from workbench.core.errors import SteadyStateError
from workbench.model.model import Model

_ATTEMPTS = 2000
_SIGNATURE_POINTS = 4

Answer = tuple[dict[str, float], dict[str, float]]  # every parameter, and what the function returns there


def first_answer(model: Model, names: Sequence[str], start: Vector) -> Answer:
    """At the start values of the parameters `names` if there is one, and else anywhere within their bounds."""
    return next(_answers(model, names, start))


def function_signature(model: Model, names: Sequence[str], start: Vector) -> list[dict[str, str]]:
    """A few rounded answers. Unlike its source, they show what the function computes and nothing else."""
    answers = itertools.islice(_answers(model, names, start), _SIGNATURE_POINTS)
    return [{name: f"{round(value, 9) + 0.0:.6g}" for name, value in sorted(found.items())} for _, found in answers]


def _answers(model: Model, names: Sequence[str], start: Vector) -> Iterator[Answer]:
    refusals = []
    for point in _points(model, names, start):
        parameters = model.parameters(dict(zip(names, point.tolist(), strict=True)))
        try:
            if model.steady.code:  # it may give NaN for a parameter
                model.require_values(parameters, {*names, *model.overrides})
            yield parameters, model.steady.call_function(parameters)
        except SteadyStateError as error:
            refusals.append(error)
    if len(refusals) > _ATTEMPTS:
        raise SteadyStateError(f"{refusals[0]}\nNo random values within the bounds gave a steady state either.")


def _points(model: Model, names: Sequence[str], start: Vector) -> Iterator[Vector]:
    """The start, then points ever farther from it. The seed is fixed, since no result depends on them."""
    yield start
    entries, generator = [model.file.estimated.get(name) for name in names], np.random.default_rng(0)
    lower = np.array([entry.lower if entry else -math.inf for entry in entries])
    upper = np.array([entry.upper if entry else math.inf for entry in entries])
    for attempt in range(_ATTEMPTS):
        reach = min(0.01 * 1.1**attempt, 10 ** (attempt % 5)) * np.where(start == 0, 1, np.abs(start))
        low, high = np.clip(start - reach, lower, upper), np.clip(start + reach, lower, upper)
        moved = generator.random(len(names)) < (1 if attempt < _SIGNATURE_POINTS else generator.random())
        yield np.where(moved, low + (high - low) * generator.random(len(names)), start)
