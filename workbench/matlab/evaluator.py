"""The values of MATLAB's expressions. Statements and calls are the interpreter's."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from workbench.core.errors import suggestion
from workbench.core.user_files import shortened
from workbench.matlab import indexing, operators
from workbench.matlab.errors import MatlabError, Raised
from workbench.matlab.files import Files
from workbench.matlab.limits import Budget
from workbench.matlab.syntax import Function, Node, nodes_in
from workbench.matlab.traced import Trace, Traced
from workbench.matlab.values import (
    EMPTY,
    Cell,
    Handle,
    Partial,
    Unknown,
    cell,
    extent,
    is_complex,
    is_numeric,
    is_traced,
    items_of,
    kind_of,
    known,
    numbers,
    plain,
    present,
    scalar,
    shape_of,
    text,
)

_ARRAY_STEPS = 10  # what NumPy takes to begin anything
_FACTORISING = ("*", "/", "\\", "^")


@dataclass(frozen=True)
class File:
    """Where code stands."""

    place: Callable[[int], str]  # of a line
    functions: Mapping[str, Function] = field(default_factory=dict)


@dataclass
class Frame:
    """A workspace: the script's, or that of one call of a function."""

    file: File
    variables: dict[str, Any] = field(default_factory=dict)
    global_names: set[str] = field(default_factory=set)
    line: int = 0


class Evaluator(ABC):
    def __init__(self, file: File, files: Files, trace: Trace | None = None, real_only: bool = False) -> None:
        self.files, self.trace, self.real_only = files, trace, real_only
        self.base = self.frame = Frame(file)
        self.globals: dict[str, Any] = {}
        self.budget = Budget()

    @abstractmethod
    def call(self, name: str, arguments: Sequence[Any], count: int) -> list[Any]:
        """A function's results, of which `count` are wanted."""

    @abstractmethod
    def apply(self, function: Any, arguments: Sequence[Any], count: int) -> list[Any]:
        """Likewise for a handle, or a function's name as text."""

    @abstractmethod
    def evaluate(self, code: str, count: int) -> list[Any]:
        """MATLAB's eval."""

    @abstractmethod
    def is_silent(self, name: str) -> bool:
        """Whether it is a function that only prints or draws, so that its arguments are not needed."""

    def place(self) -> str:
        return self.frame.file.place(self.frame.line)

    def scope_of(self, name: str) -> dict[str, Any]:
        return self.globals if name in self.frame.global_names else self.frame.variables

    def counted(self, value: Any) -> Any:
        """Charge for a value that has just been made."""
        if isinstance(value, np.ndarray):
            self.budget.spend(_ARRAY_STEPS + extent(value) // (2 if value.dtype == object else 100), value.nbytes // 8)
        elif isinstance(value, str | dict):
            self.budget.spend(_ARRAY_STEPS // 2 + len(value) // 20, len(value) * (4 if isinstance(value, dict) else 1))
        if self.real_only and is_complex(value):
            raise MatlabError("the result is not real, as after a fractional power of a negative number")
        return value

    def charge(self, operand: Any, is_factorised: bool = False) -> None:
        """For going through a value."""
        if isinstance(operand, np.ndarray):
            weight = 1.0 if operand.dtype.kind in "OU" else 0.01
            self.budget.spend(
                int(extent(operand) * weight * (1 + min(operand.shape) / 5 * is_factorised)) + _ARRAY_STEPS
            )
        elif isinstance(operand, str | dict):
            self.budget.spend(len(operand) // 5)

    def frozen(self, value: Any, user: str) -> Any:
        """The plain numbers, for a user that cannot take traced ones."""
        if not is_traced(value):
            return value
        formulas = [item.formula for item in numbers(value).flat if type(item) is Traced]
        if self.trace and not self.trace.is_paused and not self.trace.may_freeze(formulas):
            return Unknown(f"{user} has no formula ({self.place()})")
        return present(value)

    def value(self, node: Node, end: int | None = None) -> Any:
        """`end` is what that word stands for, within an index."""
        self.budget.steps += 1
        kind = node.kind
        if kind in ("number", "string"):
            return node.value
        if kind == "name" and (found := self.scope_of(node.value).get(node.value)) is not None:
            return found
        if kind == "chain":
            return self._chain(node, end)
        if kind == "unary":
            self.charge(operand := self.value(node.children[0], end))
            return self.counted(operators.unary(node.value, operand))
        if kind == "range":
            return self._range(node, end)
        if kind in ("matrix", "cell"):
            return self._matrix(node, end)
        if kind in ("handle", "anonymous"):
            return self._handle(node)
        if kind == "all":
            raise MatlabError("':' stands alone only in an index")
        values = self.values(node, 1, end)
        if not values or (kind == "braces" and len(values) > 1):
            raise MatlabError(f"one value is needed here, not {len(values)}")
        return values[0]

    def values(self, node: Node, count: int, end: int | None = None) -> list[Any]:
        """Those of a call, of which `count` are wanted, or the contents of cells."""
        if node.kind in ("name", "call"):
            name = node.value
            if (found := self.scope_of(name).get(name)) is not None:
                return self._indexed(found, node.children, count, end) if node.kind == "call" else [found]
            if name == "end" and end is not None and node.kind == "name":
                return [float(end)]
            if self.is_silent(name):
                return [Unknown(f"{name} is not run ({self.place()})")] * count
            return self.call(name, self.listed(node.children, end), count)
        if node.kind not in ("parentheses", "braces", "field"):
            return [self.value(node, end)]
        base, rest = self.value(node.children[0], end), node.children[1:]
        if isinstance(base, Unknown):
            return [base]
        if node.kind == "parentheses":
            return self._indexed(base, rest, count, end)
        if node.kind == "field":
            return [self.field(base, text(self.value(rest[0], end)))]
        if not isinstance(base, Cell):
            raise Raised(f"{kind_of(base)} cannot be indexed with {{ }}")
        return items_of(self.counted(indexing.picked(base, self.indices(base, rest))))

    def listed(self, nodes: Sequence[Node], end: int | None = None) -> list[Any]:
        """Arguments or elements, among which c{:} stands for several."""
        found = []
        for node in nodes:
            found += self.values(node, 1, end) if node.kind == "braces" else [self.value(node, end)]
        return found

    def field(self, structure: Any, name: str) -> Any:
        if not isinstance(structure, dict):
            raise Raised(f"{kind_of(structure)} has no field '{shortened(name)}'")
        if name in structure:
            return structure[name]
        if isinstance(structure, Partial):
            return Unknown(f"Dynare's field '{shortened(name)}' is not known here ({self.place()})")
        self.budget.spend(20 * len(structure))
        raise Raised(f"there is no field '{shortened(name)}'.{suggestion(name[:40], structure)}")

    def indices(self, array: Any, nodes: Sequence[Node]) -> list[Any]:
        ends = shape_of(array) if len(nodes) == 2 else [math.prod(shape_of(array))] * len(nodes)
        found = [
            None if node.kind == "all" else known(self.frozen(self.value(node, end), "an index"))
            for node, end in zip(nodes, ends, strict=True)
        ]
        for index in found:
            self.charge(index)
        self.budget.spend(_ARRAY_STEPS + (len(array) // 5 if isinstance(array, str) else 0))
        return found

    def _indexed(self, base: Any, nodes: Sequence[Node], count: int, end: int | None) -> list[Any]:
        if isinstance(base, Handle):
            return self.apply(base, self.listed(nodes, end), count)
        if isinstance(base, Unknown):
            return [base]
        return [self.counted(indexing.indexed(base, self.indices(base, nodes)))]

    def _chain(self, node: Node, end: int | None) -> Any:
        if node.value[0] in ("&&", "||"):
            truths = (operators.is_true(known(self.value(child, end))) for child in node.children)
            return all(truths) if node.value[0] == "&&" else any(truths)
        result = self.value(node.children[0], end)
        for symbol, child in zip(node.value, node.children[1:], strict=True):
            operand = self.value(child, end)
            if type(result) is float and type(operand) is float and not self.real_only:
                result = operators.binary(symbol, result, operand)
                continue
            if symbol == "\\" and isinstance(result, np.ndarray) and len(result) != result.shape[1]:
                result, operand = (self.frozen(side, "least squares") for side in (result, operand))
            is_matrix = symbol in _FACTORISING and isinstance(result, np.ndarray)
            self.charge(result, is_matrix and (symbol == "^" or isinstance(operand, np.ndarray)))
            self.charge(operand, is_matrix)
            result = self.counted(operators.binary(symbol, result, operand))
        return result

    def _range(self, node: Node, end: int | None) -> Any:
        parts = [self.frozen(self.value(child, end), "a range") for child in node.children]
        if unknown := next((part for part in parts if isinstance(part, Unknown)), None):
            return unknown
        if any(0 in shape_of(part) for part in parts):
            return np.zeros((1, 0))
        first, *step, last = (scalar(plain(numbers(part)[:1, :1])) for part in parts)  # as in 1:size(x)
        return self.counted(operators.colon(first, step[0] if step else 1.0, last))

    def _matrix(self, node: Node, end: int | None) -> Any:
        rows, line, width = [], self.frame.line, 0
        for row in node.children:
            if row.kind == "numbers":
                row_line, joined = row.value[0], plain(np.array([row.value[1]]))
            else:
                row_line, elements = row.value, self.listed(row.children, end)
                self.frame.line = max(row_line, line)
                self.budget.spend(2 * len(elements))
                joined = cell(elements) if node.kind == "cell" else operators.concatenate(elements, 1)
            self.frame.line = max(row_line, line)
            if is_numeric(joined) and 0 not in (shape := shape_of(joined)):
                if shape[1] != (width := width or shape[1]):
                    raise Raised(f"this row has {shape[1]} values, but the matrix's first row has {width}")
                self.budget.spend(0, shape[0] * shape[1] if len(node.children) > 1 else 0)
            rows.append(joined)
        self.frame.line = line
        if not rows:
            return cell([], (0, 0)) if node.kind == "cell" else EMPTY
        return self.counted(operators.concatenate(rows, 0))

    def _handle(self, node: Node) -> Handle:
        names = [part.value for part in nodes_in(node) if part.kind in ("name", "call")]
        self.budget.spend(3 * _ARRAY_STEPS + 2 * len(names))
        captured = {name: self.scope_of(name)[name] for name in names if name in self.scope_of(name)}
        return Handle(node, Frame(self.frame.file, line=self.frame.line), captured)
