"""MATLAB's variables while a model file is read, and their exchange with the parameters.

In MATLAB a parameter is a traced number, so what is computed from it follows it. Its formula is a *version* such as
`rho@2`, which stands for `rho` until that is assigned again, and after that for what `rho` was.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from lark import Token

from workbench.core.errors import ModelFileError, suggestion
from workbench.matlab.errors import MatlabError
from workbench.matlab.evaluator import File, Frame
from workbench.matlab.files import Files
from workbench.matlab.interpreter import BUILT_IN, Interpreter
from workbench.matlab.syntax import parse_expression
from workbench.matlab.traced import Traced, value_of
from workbench.matlab.values import Partial, Unknown, is_complex, is_numeric, present, shape_of, single
from workbench.modfile import dynare_state
from workbench.modfile import expression as ex
from workbench.modfile.description import Assignment, Place
from workbench.modfile.draft import Draft
from workbench.modfile.expression import Expr
from workbench.modfile.functions import FUNCTIONS
from workbench.modfile.statements import Statement
from workbench.modfile.tracing import Freezing, expression_of


class Workspace:
    def __init__(self, draft: Draft, files: Files) -> None:
        self.draft, self.trace = draft, Freezing()
        file = File(lambda line: str(draft.source.place(max(line, 1))))
        self.machine = Interpreter(file, files, dynare_state.FUNCTIONS, self.trace)
        self.machine.base.global_names.update(dynare_state.STATE)
        self.variables = self.machine.base.variables
        self._state: dict[str, Any] = {name: Partial() for name in dynare_state.STATE}
        self._state["options_"] = dynare_state.options_structure()
        self._sizes = (-1, -1, -1)
        self._current: dict[str, Any] = {}  # parameter -> its entry in M_.params
        self._meanings: dict[str, Expr] = {}  # version -> its definition, in versions
        self._unknowable: dict[str, str] = {}  # version -> why its value is not known
        self._inlined: list[tuple[str, Sequence[Expr], Place, Expr]] = []  # calls of external functions
        self._used_up: dict[str, Place] = {}  # parameters, until something is taken from MATLAB that may rest on them

    def __contains__(self, name: object) -> bool:
        return name in self.variables or name in self.machine.base.global_names

    def __iter__(self) -> Iterator[str]:
        return iter(self.variables)

    def get(self, name: str) -> Any:
        return self.machine.scope_of(name).get(name)

    def set(self, name: str, value: Any) -> None:
        self.machine.scope_of(name)[name] = value

    def is_array(self, name: str) -> bool:
        return isinstance(self.variables.get(name), np.ndarray | str | dict)

    def has_function(self, name: str) -> bool:
        try:
            return name in BUILT_IN or name in self.machine.intrinsics or bool(self.machine.files.find(f"{name}.m"))
        except MatlabError:
            return True  # calling it says what is wrong

    def refresh(self) -> None:
        """Bring MATLAB up to date with the statements read. As in Dynare, an assignment also sets MATLAB's own copy."""
        draft = self.draft
        changed = {name: is_copied for name, is_copied in draft.changed.items() if name in draft.parameters}
        draft.changed.clear()
        versions = {name: f"{name}@{len(self._meanings) + at}" for at, name in enumerate(changed)}
        for name, version in versions.items():
            value = math.nan if name in draft.unknowable else draft.values().get(name, math.nan)
            self._current[name] = Traced(value, ex.symbol(version), self.trace)
            if changed[name]:
                self.set(name, self._current[name])
        for name, version in versions.items():
            definition = draft.definitions.get(name)
            self._meanings[version] = self._in_versions(definition.value) if definition else ex.number(math.nan)
            if name in draft.unknowable:
                self._unknowable[version] = f"'{name}' {draft.unknowable[name]}"
        sizes = len(draft.variables), len(draft.shocks), len(draft.parameters)
        if changed or sizes != self._sizes:
            self.machine.budget.spend(sum(sizes) // 4)
            values = [self._current.get(name, math.nan) for name in draft.parameters]
            names = Path(draft.source.name).stem, draft.variables, draft.shocks, draft.parameters
            self._state["M_"], self._sizes = dynare_state.model_structure(*names, values), sizes
        self.machine.globals.update(self._state)

    def commit(self, place: Place) -> None:
        """Take over what MATLAB code has put into M_.params."""
        for name in sorted(dynare_state.STATE - {"M_"}):
            if self.machine.globals[name] is not self._state[name]:
                raise MatlabError(f"the code changes Dynare's {name}, which is not supported")
        if (state := self.machine.globals["M_"]) is self._state["M_"]:
            return
        if isinstance(state, Partial) and state.keys() != self._state["M_"].keys():
            raise MatlabError("the code changes Dynare's M_, of which only M_.params can be set")
        values = dict(zip(self.draft.parameters, dynare_state.parameters_in(state, self._state["M_"]), strict=True))
        changed = {name: value for name, value in values.items() if not _same(value, self._current.get(name, math.nan))}
        # One at a time, since each may rest on what another was before.
        for name, value in changed.items():
            self.draft.define(Assignment(name, self.exported(value, f"'{name}'", changed=self.draft.changed), place))
            self.draft.changed[name] = _same(self.get(name), value)
        self.refresh()

    def settle(self, place: Place, may_matter: bool, matters: bool = False) -> None:
        """Note the parameters that the code just run has used up, unless it only looked at them."""
        formulas, self.trace.used_up = self.trace.used_up, []
        for name in ex.names_in([self._resolved(formula, ()) for formula in formulas] if may_matter else []):
            self._used_up.setdefault(name, place)
        if matters:
            self.draft.freeze(self._used_up)
            self._used_up.clear()

    def exported(self, value: Any, what: str, changed: Mapping[str, bool] | tuple[()] = ()) -> Expr:
        """A single number as an expression in the parameters."""
        if isinstance(value, Unknown):
            raise MatlabError(f"{what} has no value here: {value.reason}")
        if not is_numeric(value) or shape_of(value) != (1, 1) or is_complex(present(value)):
            raise MatlabError(f"{what} has to be one real number")
        self.draft.freeze(self._used_up)
        self._used_up.clear()
        return self._resolved(expression_of(single(value)), changed)

    def formula(self, statement: Statement, token: Token, arguments: Sequence[Expr] | None) -> Expr:
        """A variable, a field, an element or a call within one of Dynare's statements."""
        draft, root = self.draft, token.split(".")[0]
        if root not in self and not (arguments is not None and self.has_function(root)):
            hint = suggestion(token, [*FUNCTIONS, *self]) or f" There is no {root}.m beside the model file."
            raise statement.error(f"the function or variable '{token}' is not known.{hint}", token)
        if loose := sorted(ex.names_in(arguments or ()) - draft.definitions.keys()):
            raise statement.error(f"'{token}' can take only parameters with values here, not '{loose[0]}'.", token)
        given = {f"argument__{at}": argument for at, argument in enumerate(arguments or ())}
        text = f"{token}({', '.join(given)})" if given else str(token)
        return self.evaluated(statement, text, given, statement.place(token))

    def evaluated(self, statement: Statement, text: str, given: Mapping[str, Expr], place: Place | None = None) -> Expr:
        """An expression of MATLAB's, in which the `given` names stand for expressions in the parameters."""
        place = place or statement.place()
        with self.running(place):
            self.refresh()
            values = zip(given.items(), ex.evaluate(list(given.values()), self.draft.values()), strict=True)
            traced = {name: self._traced(formula, value) for (name, formula), value in values}
            self.machine.budget.spend(len(self.variables) // 20 + 2 * len(text))
            outer = self.machine.frame
            shared = self.machine.base.global_names - traced.keys()
            self.machine.frame = Frame(File(lambda line: str(place)), self.variables | traced, shared)
            try:
                result = self.machine.value(parse_expression(text))
            finally:
                self.machine.frame = outer
            self.settle(place, may_matter=True)
            formula = self.exported(result, f"'{' '.join(text.partition('(argument__')[0].split())[:40]}'")
            if any(self.machine.globals[name] is not value for name, value in self._state.items()):
                raise MatlabError("a function within a formula may not change Dynare's variables")
            return formula

    def inlined(self, name: str, arguments: Sequence[Expr], place: Place) -> Expr:
        """A function's formula, for arguments that have no values yet."""
        formula = self._formula_of(name, arguments, place)
        self._inlined.append((name, arguments, place, formula))
        return formula

    def require_same_functions(self) -> None:
        """Dynare calls an external function when it solves the model, with the globals of that time."""
        for name, arguments, place, formula in (
            self._inlined if self.machine.globals.keys() - dynare_state.STATE else ()
        ):
            if self._formula_of(name, arguments, place) is not formula:
                raise ModelFileError(
                    f"{place}: {name} uses a global variable that changes below the model block, or was computed "
                    "from a parameter that does. Give the value as an argument."
                )

    def _formula_of(self, name: str, arguments: Sequence[Expr], place: Place) -> Expr:
        with self.running(place):
            self.refresh()
            before = len(self.trace.used_up)
            traced = [a.value if a.op == ex.NUMBER else Traced(math.nan, a, self.trace) for a in arguments]
            result = self.machine.call(name, traced, 1)[0]
            if len(self.trace.used_up) > before:
                raise MatlabError(f"{name} branches or searches, so it has no one formula. Write that in the model")
            return self.exported(result, f"the result of {name}")

    def shared_globals(self, place: Place) -> dict[str, Any]:
        """Those that a steady-state file may ask for. As in Dynare, they do not follow the parameters."""
        self.refresh()
        names = self.machine.globals.keys() - dynare_state.STATE
        found = {name: dynare_state.as_shared(self.machine.globals[name], self._frozen) for name in sorted(names)}
        self.settle(place, may_matter=True, matters=bool(found))
        return found

    def differing_copies(self) -> list[str]:
        """Parameters of which MATLAB code has changed only its own copy."""
        copies = ((name, self.get(name)) for name in self.draft.parameters if name not in self.draft.changed)
        return [
            name
            for name, copy in copies
            if copy is not None and not (type(copy) is Traced and copy.formula.name.startswith(f"{name}@"))
            if not _same(value_of(copy), value_of(self._current.get(name, math.nan)))
        ]

    @contextmanager
    def running(self, place: Place) -> Iterator[None]:
        try:
            with self.machine.running(str(place)):
                yield
        except MatlabError as error:
            raise ModelFileError(described(error, place)) from None

    def _frozen(self, value: Any) -> Any:
        return self.machine.frozen(value, "a global")

    def _traced(self, formula: Expr, value: float) -> Any:
        return value if formula.op == ex.NUMBER else Traced(value, self._in_versions(formula), self.trace)

    def _in_versions(self, formula: Expr) -> Expr:
        names = self.trace.names_in([formula]) & self._current.keys()
        return ex.substitute([formula], {name: self._current[name].formula for name in names})[0]

    def _resolved(self, formula: Expr, changed: Mapping[str, bool] | tuple[()]) -> Expr:
        """`changed` are parameters that have been assigned since their latest version."""
        while versions := self.trace.names_in([formula]) & self._meanings.keys():
            meanings = {}
            for version in sorted(versions):
                if version in self._unknowable:
                    raise MatlabError(self._unknowable[version])
                name = version.partition("@")[0]
                is_latest = self._current[name].formula.name == version and name not in changed
                is_latest &= name in self.draft.definitions
                meanings[version] = ex.symbol(name) if is_latest else self._meanings[version]
            self.trace.spend(len(meanings))
            formula = ex.substitute([formula], meanings)[0]
        return formula


def described(error: MatlabError, place: Place) -> str:
    """From the model file's line, and on to that of a function file if the fault is there."""
    return str(error) if error.place.startswith(f"{place.file}, ") else f"{place}: {error}"


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return first == second or (math.isnan(first) and math.isnan(second))
    return first is second
