"""What policy does about a floor: nothing, hold it by one shock, or plan that shock's path."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from workbench.core.arrays import Array
from workbench.core.errors import WorkbenchError, WorkbenchWarning
from workbench.core.limits import MOST_PLANNED, require_count
from workbench.likelihood.optional_observables import numeric_attribute
from workbench.model.model import Model

_ROUNDING = 1e-8


@dataclass(frozen=True)
class Plan:
    """The best announced path of one shock, under commitment and subject to every floor.

    It minimises the expected sum of ``discount**t * weight * (variable - target)**2``.

    Parameters
    ----------
    instrument : str
        The shock that policy sets, on top of the model's rule.
    loss : mapping
        The weight of each variable. The instrument's name may have one too, as a cost of leaving the rule.
    discount : float
        Per period.
    targets : mapping, optional
        In the variables' own units. By default their steady states.
    horizon : int, optional
        How many periods, this one included, a promise may cover. By default 100 more than the path has.
    answers : sequence of str, optional
        Answer only these shocks, as they arrive. The rest, and the state at the start, count only for the floors.

    Examples
    --------
    >>> plan = wb.Plan("e_r", {"pi": 1, "y": 0.25})
    >>> best = wb.counterfactual(likelihood, "2001Q1", plan=plan, floors={"r": -1.3})
    >>> bool(best.variables["r"]["2001Q1":].min() >= -1.3 - 1e-9)
    True
    """

    instrument: str
    loss: Mapping[str, float]
    discount: float = 0.99
    targets: Mapping[str, float] = field(default_factory=dict)
    horizon: int | None = None
    answers: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not all(0 <= weight < math.inf for weight in self.loss.values()):
            raise WorkbenchError("the weights of a loss must be finite, and zero or more.")
        if not any(weight for name, weight in self.loss.items() if name != self.instrument):
            raise WorkbenchError("a plan needs a loss with a positive weight on some variable, such as pi=1.")
        if not 0.5 <= self.discount <= 1:
            raise WorkbenchError(f"the discount factor must be from 0.5 to 1, not {self.discount:g}.")
        for name, target in self.targets.items():
            if name not in self.loss or name == self.instrument or not math.isfinite(target):
                raise WorkbenchError(f"the target of '{name}' must be a finite number, for a variable of the loss.")
        if self.answers and self.targets:
            raise WorkbenchError("a plan that answers only some shocks has no use for targets. Leave them out.")
        if isinstance(self.answers, str):
            object.__setattr__(self, "answers", (self.answers,))
        if self.horizon is not None:
            require_count("the horizon of a plan's promises", self.horizon, 1, MOST_PLANNED)


@dataclass(frozen=True)
class Policy:
    floors: Mapping[str, float]  # all that are watched
    held: tuple[str, ...] = ()  # those among them that `shock` keeps to
    shock: str | None = None
    plan: Plan | None = None

    @classmethod
    def of(cls, model: Model, floors: Mapping[str, float] | None, impose: str | None, plan: Plan | None) -> Policy:
        given = dict(floors or {})
        watched = _floors(model, given)
        for name in [name for name in watched if name in model.file.estimated_trends]:
            message = f"{name} has an estimated trend, which agents in the model do not know, so it can have no floor."
            if name in given or impose or plan:
                raise WorkbenchError(f"{message} Estimate no trend for it.")
            warnings.warn(f"{message} Its lower_bound is not watched.", WorkbenchWarning, stacklevel=2)
            del watched[name]
        if plan and impose:
            raise WorkbenchError("a plan keeps to every floor by its own instrument. Leave out the imposed shock.")
        if plan:
            model.require_shocks([plan.instrument, *plan.answers])
            model.require_variables([name for name in plan.loss if name != plan.instrument])
            return cls(watched, tuple(watched), plan.instrument, plan)
        if impose is None:
            return cls(watched)
        model.require_shocks([impose])
        if len(held := tuple(given or watched)) != 1:
            found = f"there are {len(held)}: {', '.join(held)}" if held else "there is none"
            raise WorkbenchError(f"{impose} can impose one floor, but {found}. Give one, as in --floor r=0.")
        return cls(watched, held, impose)

    def tidied(self, values: Array, names: Sequence[str]) -> Array:
        """With a last axis of `names`. What is below a held floor by rounding error alone is put on it."""
        for name in self.held:
            path, floor = values[..., names.index(name)], self.floors[name]
            path[(path < floor) & (path > floor - _ROUNDING * max(abs(floor), 1))] = floor
        return values

    @property
    def description(self) -> list[str]:
        """Empty if floors are only watched."""
        floors = " and ".join(f"{name} at or above {self.floors[name]:g}" for name in self.held)
        if not self.plan:
            return [f"{self.shock} keeps {floors}"] * bool(self.shock)
        gaps = {name: f"({name} - {target:g})" for name, target in self.plan.targets.items()}
        loss = " + ".join(f"{weight:g} {gaps.get(name, name)}^2" for name, weight in self.plan.loss.items())
        loss += f" in answer to {', '.join(self.plan.answers)}" * bool(self.plan.answers)
        return [f"{self.shock} is planned to minimise {loss}" + f", with {floors}" * bool(floors)]


def _floors(model: Model, given: Mapping[str, float]) -> dict[str, float]:
    model.require_variables(given)
    for name in (name for name, floor in given.items() if not math.isfinite(floor)):
        raise WorkbenchError(f"the floor of '{name}' must be a finite number.")
    declared = {name: numeric_attribute(entry, "lower_bound") for name, entry in model.file.variables.items()}
    floors = {name: floor for name, floor in declared.items() if floor is not None}
    if model.file.options.loglinear:  # results are logs, which no bound at or below zero can meet
        floors = {name: math.log(floor) for name, floor in floors.items() if floor > 0}
    return floors | dict(given)
