"""Turn a parsed expression into an `Expr`, checking every name against what may be used there."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from lark import Token, Tree

from workbench.core.errors import counted, suggestion
from workbench.modfile import expression as ex
from workbench.modfile import limits
from workbench.modfile.expression import Expr
from workbench.modfile.functions import FUNCTIONS, binary
from workbench.modfile.statements import Statement

_CONSTANTS = {"inf": float("inf"), "nan": float("nan")}


class Matlab(Protocol):
    """The names of MATLAB's variables, and what they and its functions stand for."""

    def __contains__(self, name: object) -> bool: ...

    def __iter__(self) -> Iterator[str]: ...

    def formula(self, statement: Statement, token: Token, arguments: Sequence[Expr] | None) -> Expr: ...


@dataclass(frozen=True)
class Scope:
    statement: Statement
    undated: Collection[str]  # names that stand for themselves
    dated: Collection[str] = ()  # those that may also carry a lead or lag
    inlined: Mapping[str, Expr] = field(default_factory=dict)  # names that stand for an expression
    too_early: Collection[str] = ()  # declared, but without a value here
    unknowable: Mapping[str, str] = field(default_factory=dict)  # name -> why only MATLAB knows its value
    matlab: Matlab | None = None
    external: Mapping[str, Callable[[Statement, Token, Sequence[Expr]], Expr]] = field(default_factory=dict)

    def expression(self, tree: Tree[Token]) -> Expr:
        built: dict[int, Expr] = {}
        for node in tree.iter_subtrees():
            children = [built[id(c)] if isinstance(c, Tree) else c for c in node.children]
            built[id(node)] = self._build(str(node.data), children)
        return built[id(tree)]

    def _build(self, rule: str, children: list[Any]) -> Expr:
        first = children[0]
        if rule == "number":
            return ex.number(float(first.lower().replace("d", "e")))
        if rule == "binary":
            return binary(str(children[1]), first, children[2])
        if rule == "unary":
            return -children[1] if first == "-" else children[1]
        if rule == "name":
            return self._name(first)
        if rule == "expectation":
            date = self._date(first, children[1:2])
            if date > 0 or not self.dated:
                raise self.statement.error("EXPECTATION(-k) takes k >= 0, in the model block only.", first)
            return ex.expectation(children[2], date)
        return self._call(first, children[1:])

    def _name(self, token: Token) -> Expr:
        name = str(token)
        self._require_knowable(token)
        if name in self.inlined:
            return self.inlined[name]
        if name in self.undated or name in self.dated:
            return ex.symbol(name)
        if name in self.too_early:
            raise self.statement.error(f"'{name}' is used before it is given a value.", token)
        if self.matlab is not None and (name in self.matlab or "." in name):
            return self.matlab.formula(self.statement, token, None)
        if name.lower() in _CONSTANTS:
            return ex.number(_CONSTANTS[name.lower()])
        if name == "pi" and not self.dated:  # MATLAB's
            return ex.number(math.pi)
        raise self._unknown(token, "name")

    def _require_knowable(self, token: Token) -> None:
        if token in self.unknowable:
            raise self.statement.error(f"'{token}' {self.unknowable[token]}", token)

    def _call(self, token: Token, arguments: list[Expr]) -> Expr:
        name = str(token)
        self._require_knowable(token)
        if name in self.dated:
            return ex.symbol(name, self._date(token, arguments))
        if name in self.undated and self.dated and len(arguments) == 1 and arguments[0].op == ex.NUMBER:
            self._date(token, arguments)
            return ex.symbol(name)  # a parameter is the same at every date, as in Dynare
        if name in self.undated or name in self.inlined or name in self.too_early:
            raise self.statement.error(
                f"'{name}' cannot take a lead or lag here. For a product, write {name}*(...).", token
            )
        if name.lower() == ex.STEADY_STATE and self.dated and len(arguments) == 1:
            return ex.steady_state_of(arguments[0])
        if name.lower() == "diff" and self.dated and len(arguments) == 1:
            # Dynare would keep other states than ours, which matters to the start of a filter.
            if any(node.shift < 0 for node in ex.walk(arguments)):
                raise self.statement.error("diff of a lag or an expectation is not supported. Write it out.", token)
            return arguments[0] - ex.shifted(arguments, self.dated, -1)[0]
        if self.matlab is not None and (name in self.matlab or name.lower() not in FUNCTIONS):
            return self.matlab.formula(self.statement, token, arguments)
        if name in self.external:
            return self.external[name](self.statement, token, arguments)
        if name.lower() not in FUNCTIONS:
            if not self.dated:
                hint = suggestion(name, FUNCTIONS)
                raise self.statement.error(f"the function '{name}' is not supported.{hint}", token)
            raise self._unknown(token, "variable or function")
        counts, build = FUNCTIONS[name.lower()]
        if len(arguments) not in counts:
            allowed = " or ".join(counted(count, "argument") for count in counts)
            raise self.statement.error(f"{name} takes {allowed}, not {len(arguments)}.", token)
        return build(*arguments)

    def _date(self, token: Token, arguments: list[Expr]) -> int:
        if len(arguments) != 1 or arguments[0].op != ex.NUMBER or not arguments[0].value.is_integer():
            raise self.statement.error(f"the date of '{token}' must be a whole number, as in (-1).", token)
        if abs(arguments[0].value) > limits.SHIFT:
            raise self.statement.error(f"a lead or lag may be at most {limits.SHIFT:,} periods.", token)
        return int(arguments[0].value)

    def _unknown(self, token: Token, kind: str) -> Exception:
        hint = suggestion(token, [*self.undated, *self.dated, *self.inlined, *self.too_early, *(self.matlab or ())])
        return self.statement.error(
            f"unknown {kind} '{token}'.{hint or ' Declare it with var, varexo or parameters.'}", token
        )
