"""Parse and evaluate the macro language's expressions."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from lark import Lark, Tree, UnexpectedInput

from workbench.core.errors import counted, suggestion
from workbench.modfile import limits
from workbench.modfile import macro_values as values
from workbench.modfile.macro_values import MacroError, Value, real, truth

_CONSTANTS = {"true": True, "false": False, "inf": float("inf"), "nan": float("nan")}


@cache
def _parser() -> Lark:
    grammar = Path(__file__).with_name("macro.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=["expression", "definition", "loop"], maybe_placeholders=True)


@lru_cache(maxsize=4096)
def parse(text: str, start: str = "expression") -> Any:
    try:
        return _parser().parse(text, start=start)
    except UnexpectedInput:
        hint = ""
        if "'" in text:
            hint = " Macro strings take double quotes."
        elif ";" in text or "%" in text:
            hint = " A directive ends without ';', and only // starts a comment in it."
        raise MacroError(f"cannot read the macro expression '{text.strip()[:80]}'.{hint}") from None


class Environment:
    """The macro variables and functions, and the count of the work done so far."""

    def __init__(self, flat_ranges: bool = False) -> None:
        self.flat_ranges = flat_ranges  # [1:3] is 1:3, as until Dynare 4.5
        self.variables: dict[str, Value] = {}
        self.functions: dict[str, tuple[list[str], Any]] = {}
        self.consulted: set[str] = set()
        self._steps = self._depth = 0

    def spend(self, steps: int = 1) -> None:
        self._steps += steps
        if self._steps > limits.MACRO_STEPS:
            raise MacroError(f"the macros take more than the limit of {limits.MACRO_STEPS:,} steps. Check the loops.")

    def defined(self, name: str) -> bool:
        self.consulted.add(name)
        return name in self.variables or name in self.functions

    def evaluate(self, text: str) -> Value:
        return self.value(parse(text).children[0])

    def value(self, tree: Any) -> Value:
        if self._depth >= limits.MACRO_DEPTH:
            raise MacroError(f"a macro expression or function is nested more than {limits.MACRO_DEPTH} deep.")
        self._depth += 1
        try:
            result = self._value(str(tree.data), tree.children)
        finally:
            self._depth -= 1
        self.spend(1 if isinstance(result, float | bool) else 1 + values.size_of(result) // 20)
        return result

    def iterate(self, targets: list[str], collection: Any, condition: Any) -> Iterator[Value]:
        """Bind the targets to each element that meets the condition. They stay bound, as in Dynare."""
        items = self.value(collection)
        if not isinstance(items, list):
            raise MacroError(f"a loop runs over an array, such as 1:3, not over {values.shown(items)[:40]}.")
        for item in items:
            self.spend()
            if len(targets) > 1 and not (isinstance(item, tuple) and len(item) == len(targets)):
                raise MacroError(f"({', '.join(targets)}) does not match {values.shown(item)[:40]}.")
            self.variables.update(zip(map(str, targets), item if len(targets) > 1 else [item], strict=True))
            if condition is None or truth(self.value(condition)):
                yield item

    def _value(self, rule: str, parts: list[Any]) -> Value:
        match rule:
            case "number":
                return float(parts[0])
            case "string":
                return parts[0][1:-1]
            case "name":
                return self._variable(str(parts[0]))
            case "array" if self.flat_ranges and [part.data for part in parts] == ["range"]:
                return self.value(parts[0])
            case "array" | "tuple":
                return (list if rule == "array" else tuple)([self.value(part) for part in parts])
            case "logical":
                left = truth(self.value(parts[0]))
                return left if left == (parts[1] == "||") else truth(self.value(parts[2]))
            case "binary":
                return values.binary(str(parts[1]), self.value(parts[0]), self.value(parts[2]))
            case "unary":
                return _unary(parts[0], self.value(parts[1]))
            case "member":
                item, collection = self.value(parts[0]), self.value(parts[1])
                if not isinstance(collection, list | tuple):
                    raise MacroError("'in' needs an array or a tuple on its right.")
                return values.key(item) in map(values.key, collection)
            case "range":
                ends = [real(self.value(part)) for part in parts]
                return values.span(ends[0], ends[1] if len(ends) == 3 else 1.0, ends[-1])
            case "index":
                return values.element(self._variable(str(parts[0])), [self.value(part) for part in parts[1:]])
            case "filter":
                return list(self.iterate(*_filtered(parts[0]), parts[1]))
            case "comprehension":
                return [self.value(parts[0]) for _ in self.iterate(parts[1].children, parts[2], parts[3])]
        return self._call(str(parts[0]), parts[1:])

    def _variable(self, name: str) -> Value:
        self.consulted.add(name)
        if name in self.variables:
            return self.variables[name]
        if name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        hint = suggestion(name, self.variables) or f" Write '@#define {name} = ...', or use -D {name}=VALUE."
        raise MacroError(f"unknown macro variable '{name}'.{hint}")

    def _call(self, name: str, operands: list[Any]) -> Value:
        if name == "defined" and len(operands) == 1 and operands[0].data == "name":
            return self.defined(str(operands[0].children[0]))
        arguments = [self.value(operand) for operand in operands]
        if name not in self.functions:
            if name.lower() not in values.REAL_FUNCTIONS and name.lower() not in values.OTHER_FUNCTIONS:
                raise MacroError(f"unknown macro function '{name}'.{suggestion(name, self.functions)}")
            return values.call(name.lower(), arguments)
        names, body = self.functions[name]
        if len(names) != len(arguments):
            raise MacroError(f"{name} takes {counted(len(names), 'argument')}, not {len(arguments)}.")
        outer = self.variables
        self.spend(len(outer) // 100)
        self.variables = outer | dict(zip(names, arguments, strict=True))
        try:
            return self.value(body)
        finally:
            self.variables = outer


def _unary(op: str, operand: Value) -> Value:
    if op == "!":
        return not truth(operand)
    if op in ("+", "-"):
        return real(operand) if op == "+" else -real(operand)
    return values.cast(op.strip("() \t"), operand)


def _filtered(head: Any) -> tuple[list[str], Any]:
    """The names and the array in [names in array when ...]."""
    if head.data == "member":
        target, collection = head.children
        names = target.children if target.data == "tuple" else [target]
        if all(isinstance(name, Tree) and name.data == "name" for name in names):
            return [str(name.children[0]) for name in names], collection
    raise MacroError("write a filter as [i in ARRAY when CONDITION].")
