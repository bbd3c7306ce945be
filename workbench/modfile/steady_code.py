"""A steady state that MATLAB code computes: NAME_steadystate.m, or a steady_state_model block that calls functions."""

from __future__ import annotations

import math
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from workbench.core.errors import ModelFileError, SteadyStateError
from workbench.matlab.errors import Exhausted, MatlabError, NotReal, Raised
from workbench.matlab.evaluator import File
from workbench.matlab.files import Files
from workbench.matlab.interpreter import Interpreter
from workbench.matlab.operators import is_true
from workbench.matlab.traced import Trace, Traced, value_of
from workbench.matlab.values import Partial, Unknown, items_of, known, numbers, present, single
from workbench.modfile import dynare_state
from workbench.modfile import expression as ex
from workbench.modfile.description import Assignment, Call, Place
from workbench.modfile.expression import Expr
from workbench.modfile.side_effects import LASTING_OPTIONS
from workbench.modfile.tracing import expression_of

_KEPT_ANSWERS = 4  # one point is asked for several times in a row
_SAME = 1e-8  # a parameter's relative change, from one run to the next


def function_name(model_name: str) -> str:
    return f"{Path(model_name).stem}_steadystate"


@dataclass(frozen=True)
class Outcome:
    """Of one run on plain numbers."""

    values: Mapping[str, float]  # every variable and parameter
    changed: Mapping[str, float]  # the variables, and the parameters that it has changed
    shared: Mapping[str, Any]  # the global variables that it has set
    sets_global_parameters: bool  # in M_ itself, as until Dynare 4.5

    def differences(self, other: Outcome, tolerance: float = _SAME) -> list[str]:
        """Parameters come first."""
        names = reversed(list(self.values))
        return [name for name in names if not _is_close(self.values[name], other.values[name], tolerance)]


@dataclass(eq=False)
class SteadyCode:
    """It holds plain data only, so that it can be sent to a worker."""

    model_name: str
    place: Place
    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    parameters: tuple[str, ...]
    guesses: Sequence[Assignment]  # initval
    block: Sequence[Assignment | Call] | None  # None for a file
    files: Files
    shared: Mapping[str, Any]  # global variables
    _answers: dict[bytes, Outcome] = field(default_factory=dict, repr=False)
    _is_repeatable: bool = False

    def is_like(self, other: SteadyCode) -> bool:
        """Then it gives the same answers."""
        parts = ("variables", "shocks", "parameters", "guesses", "block")
        is_declared_alike = all(getattr(self, part) == getattr(other, part) for part in parts)
        return is_declared_alike and pickle.dumps(self.shared) == pickle.dumps(other.shared)

    @property
    def origin(self) -> str:
        return self.place.file if self.block is None else "steady_state_model"

    def __call__(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """The variables, and the parameters that change."""
        return dict(self.outcome(parameters).changed)

    def outcome(self, parameters: Mapping[str, float], is_first: bool = False) -> Outcome:
        """Running out of steps is the file's fault only at first."""
        given = {name: parameters[name] for name in self.parameters}
        if (answer := self._answers.get(key := repr(given).encode())) is None:
            answer = self.once(given, is_first)
            self._require_repeatable(given, answer)
            self._answers = dict([*self._answers.items(), (key, answer)][-_KEPT_ANSWERS:])
        return answer

    def once(self, given: Mapping[str, float], is_first: bool = False) -> Outcome:
        found, left = self._run(given, None, is_first)
        changed = {name: value for name, value in found.items() if name not in given or _differs(value, given[name])}
        shared = {}
        for name in sorted(left.keys() - dynare_state.STATE):
            matters = name in self.shared or not isinstance(left[name], Partial | Unknown)  # unlike a solver's options
            if matters and left[name] is not self.shared.get(name):
                shared[name] = dynare_state.as_shared(left[name], lambda number: number)
        held = items_of(numbers(left["M_"]["params"])) if self.block is None else []
        sets_globally = bool(held) and not np.array_equal(held, list(given.values()), equal_nan=True)
        return Outcome(found, changed, shared, sets_globally)

    def after(self, outcome: Outcome) -> SteadyCode:
        """With the global variables that this has left."""
        return replace(self, shared={**self.shared, **outcome.shared}, _answers={})

    def run(self, parameters: Mapping[str, Any], trace: Trace | None = None) -> dict[str, Any]:
        """Every variable and parameter. With a `trace`, the parameters may be traced numbers."""
        return self._run(parameters, trace, is_first=False)[0]

    def _run(
        self, parameters: Mapping[str, Any], trace: Trace | None, is_first: bool
    ) -> tuple[dict[str, Any], Mapping[str, Any]]:
        """Also returns the global variables."""
        machine = Interpreter(
            File(lambda line: str(self.place)), self.files.for_one_run(), dynare_state.FUNCTIONS, trace
        )
        values = {**parameters, **dict.fromkeys([*self.variables, *self.shocks], 0.0)}
        names = Path(self.model_name).stem, self.variables, self.shocks, self.parameters
        try:
            with machine.running(self.origin if self.block is None else str(self.place)):
                for guess in self.guesses:
                    values[guess.name] = _value(guess.value, values, trace)
                state = dynare_state.model_structure(*names, [values[name] for name in self.parameters])
                levels = (
                    dynare_state.column([values[name] for name in kind]) for kind in (self.variables, self.shocks)
                )
                results = Partial(zip(("steady_state", "exo_steady_state"), levels, strict=True))
                machine.globals.update(
                    {name: Unknown(f"Dynare's {name} is not known here") for name in dynare_state.STATE}
                )
                machine.globals.update(self.shared, M_=state, oo_=results, options_=dynare_state.options_structure())
                values |= self._from_file(machine, state) if self.block is None else self._from_block(machine, values)
                _require_same_settings(machine.globals, results)
                found = {name: _real(name, values[name]) for name in (*self.variables, *self.parameters)}
                return found, machine.globals
        except MatlabError as error:
            if isinstance(error, Raised | NotReal) or (isinstance(error, Exhausted) and not is_first):
                raise SteadyStateError(f"{self.model_name} has no steady state at these values: {error}") from None
            raise ModelFileError(str(error)) from None

    def _from_file(self, machine: Interpreter, state: Partial) -> dict[str, Any]:
        """Since Dynare 4.6 it returns the parameters. Before, it set them in the global M_."""
        name = function_name(self.model_name)
        found = machine.program(name)
        function = next(iter(found[0].functions.values()), None) if found and not found[0].statements else None
        if function is None or len(function.outputs) not in (2, 3):
            raise MatlabError(
                f"it has to begin with 'function [ys, params, check] = {name}(ys, exo, M_, options_)' or "
                f"'function [ys, check] = {name}(ys, exo)'"
            )
        arguments = [*machine.globals["oo_"].values(), state, machine.globals["options_"]]
        levels, *returned, check = machine.call(name, arguments[: len(function.inputs)], len(function.outputs))
        if any(map(is_true, items_of(numbers(check))[:1])):
            raise Raised(f"it reports a failure, with {function.outputs[-1]} not zero")
        parameters = dynare_state.parameters_in(machine.globals["M_"], state)
        if returned:
            parameters = dynare_state.as_many(returned[0], len(self.parameters), f"its {function.outputs[1]}")
        if numbers(levels).size < len(self.variables):  # any further ones are Dynare's auxiliary variables
            raise MatlabError(f"it returns {numbers(levels).size} values for {len(self.variables)} variables")
        levels = items_of(numbers(levels))[: len(self.variables)]
        return dict(zip((*self.variables, *self.parameters), (*levels, *parameters), strict=True))

    def _from_block(self, machine: Interpreter, values: dict[str, Any]) -> dict[str, Any]:
        for step in self.block or ():
            with machine.running(str(step.place)):
                if isinstance(step, Assignment):
                    is_passed_on = step.value.op == ex.SYMBOL  # perhaps a flag or a vector that nothing else uses
                    values[step.name] = (
                        values[step.value.name] if is_passed_on else _value(step.value, values, machine.trace)
                    )
                    continue
                arguments = [
                    values[a.name] if a.op == ex.SYMBOL else _value(a, values, machine.trace) for a in step.arguments
                ]
                values.update(
                    zip(step.results, machine.call(step.function, arguments, len(step.results)), strict=False)
                )
        return values

    def _require_repeatable(self, given: Mapping[str, float], answer: Outcome) -> None:
        """Dynare feeds the parameters that the code sets into its next run, however many there are."""
        found = answer.values
        if self._is_repeatable or all(math.isnan(v) or _is_close(found[name], v) for name, v in given.items()):
            return
        for name in answer.differences(self.once({name: found[name] for name in given})):
            raise ModelFileError(
                f"{self.origin} gives '{name}' another value when it is run again, because it sets a parameter that "
                "it has used. In Dynare the result depends on how often it is run. Give the first value another name."
            )
        self._is_repeatable = True


def _differs(first: float, second: float) -> bool:
    return first != second and not (math.isnan(first) and math.isnan(second))


def _is_close(first: float, second: float, tolerance: float = _SAME) -> bool:
    return not _differs(first, second) or math.isclose(first, second, rel_tol=tolerance, abs_tol=tolerance**1.5)


def _require_same_settings(left: Mapping[str, Any], results: Partial) -> None:
    """What the code puts into Dynare's own globals would stay for the commands."""
    for name in sorted(LASTING_OPTIONS & left["options_"].keys()) if isinstance(left["options_"], dict) else ():
        raise MatlabError(f"the code changes Dynare's options_.{name}. Give that in the command")
    before = results["exo_steady_state"]
    after = left["oo_"].get("exo_steady_state", before) if isinstance(left["oo_"], dict) else before
    if after is not before and items_of(numbers(present(after))) != items_of(numbers(present(before))):
        raise MatlabError("the code changes Dynare's oo_.exo_steady_state. Give a shock's level in initval")


def _real(name: str, value: Any) -> Any:
    if isinstance(value_of(number := single(known(value))), complex):
        raise NotReal(f"it gives a complex {name}")
    return number


def _value(formula: Expr, values: Mapping[str, Any], trace: Trace | None) -> Any:
    used = {name: _real(name, values.get(name, math.nan)) for name in ex.names_in([formula])}
    result = ex.evaluate([formula], {name: value_of(value) for name, value in used.items()})[0]
    if trace is None or not any(type(value) is Traced for value in used.values()):
        return result
    return Traced(result, ex.substitute([formula], {name: expression_of(v) for name, v in used.items()})[0], trace)
