"""A steady state that MATLAB code computes: NAME_steadystate.m, or a steady_state_model block that calls functions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from workbench.core.errors import ModelFileError, SteadyStateError
from workbench.matlab.errors import Exhausted, MatlabError, NotReal, Raised
from workbench.matlab.evaluator import File
from workbench.matlab.files import Files
from workbench.matlab.interpreter import Interpreter
from workbench.matlab.operators import is_true
from workbench.matlab.traced import Trace, Traced, value_of
from workbench.matlab.values import Partial, items_of, known, numbers, single
from workbench.modfile import dynare_state
from workbench.modfile import expression as ex
from workbench.modfile.description import Assignment, Call, Place
from workbench.modfile.expression import Expr
from workbench.modfile.tracing import expression_of

_KEPT_ANSWERS = 4  # one point is asked for several times in a row
_SAME = 1e-8  # a parameter's relative change, from one run to the next


def function_name(model_name: str) -> str:
    return f"{Path(model_name).stem}_steadystate"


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
    _answers: dict[bytes, dict[str, float]] = field(default_factory=dict, repr=False)
    _is_repeatable: bool = False

    def is_like(self, other: object) -> bool:
        """Then it gives the same answers."""
        parts = ("variables", "shocks", "parameters", "guesses", "block")
        return not self.shared and all(getattr(self, part) == getattr(other, part, None) for part in parts)

    @property
    def origin(self) -> str:
        return self.place.file if self.block is None else "steady_state_model"

    def __call__(self, parameters: Mapping[str, float], is_first: bool = False) -> dict[str, float]:
        """The variables, and the parameters that change. Running out of steps is the file's fault only at first."""
        given = {name: parameters[name] for name in self.parameters}
        if (answer := self._answers.get(key := repr(given).encode())) is None:
            found = self.run(given, is_first=is_first)
            answer = {name: value for name, value in found.items() if name not in given or _differs(value, given[name])}
            self._require_repeatable(given, found)
            self._answers = dict([*self._answers.items(), (key, answer)][-_KEPT_ANSWERS:])
        return dict(answer)

    def run(self, parameters: Mapping[str, Any], trace: Trace | None = None, is_first: bool = False) -> dict[str, Any]:
        """Every variable and parameter. With a `trace`, the parameters may be traced numbers."""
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
                machine.globals.update(self.shared, M_=state, oo_=results, options_=dynare_state.options_structure())
                values |= self._from_file(machine, state) if self.block is None else self._from_block(machine, values)
                return {name: _real(name, values[name]) for name in (*self.variables, *self.parameters)}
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

    def _require_repeatable(self, given: Mapping[str, float], found: Mapping[str, float]) -> None:
        """Dynare feeds the parameters that the code sets into its next run, however many there are."""
        if self._is_repeatable or all(math.isnan(v) or _is_close(found[name], v) for name, v in given.items()):
            return
        again = self.run({name: found[name] for name in given})
        for name in (name for name in found if not _is_close(again[name], found[name])):
            raise ModelFileError(
                f"{self.origin} gives '{name}' another value when it is run again, because it sets a parameter that "
                "it has used. In Dynare the result depends on how often it is run. Give the first value another name."
            )
        self._is_repeatable = True


def _differs(first: float, second: float) -> bool:
    return first != second and not (math.isnan(first) and math.isnan(second))


def _is_close(first: float, second: float) -> bool:
    return not _differs(first, second) or math.isclose(first, second, rel_tol=_SAME, abs_tol=_SAME**1.5)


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
