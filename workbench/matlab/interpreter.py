"""Runs MATLAB's statements and calls its functions, within the limits. See docs/matlab.md."""

from __future__ import annotations

import math
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from workbench.core.errors import DataError, counted, suggestion
from workbench.core.user_files import caution, decode, shortened
from workbench.matlab import indexing, limits
from workbench.matlab.errors import MatlabError, NotReal, Raised
from workbench.matlab.evaluator import Evaluator, File, Frame
from workbench.matlab.files import Files
from workbench.matlab.functions import PLAIN, TRACEABLE
from workbench.matlab.intrinsics import INTRINSICS, SILENT, Intrinsic
from workbench.matlab.operators import binary, compared, is_true
from workbench.matlab.syntax import KEPT_PROGRAMS, Function, Node, Program, Statement, parse_program
from workbench.matlab.text import STRUCTURAL, TEXTUAL
from workbench.matlab.traced import Trace
from workbench.matlab.values import (
    EMPTY,
    UNSET,
    Cell,
    Handle,
    Partial,
    Unknown,
    as_array,
    cell,
    is_complex,
    items_of,
    kind_of,
    known,
    numbers,
    plain,
    shape_of,
    single,
    text,
)

BUILT_IN = {**TRACEABLE, **STRUCTURAL, **PLAIN, **TEXTUAL}
_FACTORISING = ("inv", "det", "rcond", "eig", "chol", "norm")
_CALL_STEPS = 5
_PARSING_STEPS = 12  # for each character
# Steps for each number that a function takes, where that is far from the usual.
_STEPS_BY_NUMBER = {"roots": 200, "sprintf": 4, "num2str": 4, "ismember": 1, "num2cell": 1, "detrend": 1}
_DETREND_STEPS = 50  # for each column
_MISUSE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)  # how NumPy and Python refuse arguments

Step = tuple[str, Sequence[Node]]  # one index or field on the left of '='


class Interpreter(Evaluator):
    """`added` are the functions that its user supplies. With `real_only`, a complex result is an error."""

    def __init__(
        self,
        file: File,
        files: Files,
        added: Mapping[str, Intrinsic] | None = None,
        trace: Trace | None = None,
        real_only: bool = False,
    ) -> None:
        super().__init__(file, files, trace, real_only)
        self.intrinsics = {**INTRINSICS, **(added or {})}
        self._programs: dict[tuple[str, ...], tuple[Program, File] | None] = {}
        self._evaluated: set[str] = set()  # the parser has kept their trees
        self._passed_over = {"csolve", "fsolve"}  # files that are not used; copies of these are only slower
        self._depth = 0

    @contextmanager
    def running(self, place: str) -> Iterator[None]:
        """Around each use from outside. Every failure within becomes a MatlabError, with this place if it has none."""
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # as in MATLAB, the mean of nothing is NaN
                yield
        except (MatlabError, RecursionError) as error:
            failure = error if isinstance(error, MatlabError) else MatlabError("nested over the limit of calls")
            failure.place = failure.place or place
            raise failure from None

    def run(self, code: str, file: File, may_return: bool = True) -> None:
        """A script, in the present workspace."""
        program = self.parsed(code, file)
        self._script(program, replace(file, functions=program.functions), may_return)

    def parsed(self, code: str, file: File) -> Program:
        try:
            return parse_program(code)
        except MatlabError as error:
            error.place = file.place(error.line)
            raise

    def evaluate(self, code: str, count: int) -> list[Any]:
        self.budget.spend(3 * _CALL_STEPS + (0 if code in self._evaluated else _PARSING_STEPS * (len(code) + 10)))
        if len(code) < 1000 and len(self._evaluated) < KEPT_PROGRAMS // 2:
            self._evaluated.add(code)
        place = self.place()
        file = replace(self.frame.file, place=lambda line: place)
        program = self.parsed(code, file)
        if not count:
            return self._script(program, file, may_return=False)
        if [statement.kind for statement in program.statements] != ["expression"] or not program.statements[0].value:
            raise MatlabError("eval has to give a value here, but its text is not one expression")
        with self._within(replace(self.frame, file=file)):
            return self.values(program.statements[0].value, count)

    # Statements

    def block(self, statements: Sequence[Statement]) -> str | None:
        """Returns the break, continue or return that ended it."""
        for statement in statements:
            self.frame.line = statement.line
            self.budget.spend(2)
            try:
                if jump := self._statement(statement):
                    return jump
            except MatlabError as error:
                error.place = error.place or self.place()
                raise
        return None

    def _statement(self, statement: Statement) -> str | None:
        kind, node = statement.kind, statement.value or Node("all")
        if kind == "assignment":
            self._assignment(statement.targets, node)
        elif kind == "expression":
            earlier = self.frame.variables.get("ans")
            self.values(node, 0)
            if earlier is not None and self.frame.variables.get("ans") is earlier and self._may_answer(node):
                self.frame.variables["ans"] = Unknown(f"ans is not kept. Name the result ({self.place()})")
        elif kind == "global":
            self.budget.spend(len(statement.targets))
            for target in statement.targets:
                self.globals.setdefault(target.value, self.frame.variables.get(target.value, EMPTY))
                self.frame.global_names.add(target.value)
        elif kind == "if":
            return self.block(self._chosen(statement, self._holds))
        elif kind == "switch":
            return self.block(self._chosen(statement, partial(self._is, known(self.value(node)))))
        elif kind in ("for", "while"):
            for _ in self._rounds(statement, node):
                self.budget.spend(2)
                if (jump := self.block(statement.branches[0][1])) in ("break", "return"):
                    return jump if jump == "return" else None
        elif kind == "try":
            return self._attempt(statement)
        elif kind == "function":
            raise MatlabError("a function cannot be defined within a block")
        else:
            return kind
        return None

    def _may_answer(self, node: Node) -> bool:
        """Whether MATLAB might put the value of this statement into `ans`."""
        if node.kind not in ("name", "call"):
            return True
        if node.value in self.scope_of(node.value):
            return node.kind == "call"
        return node.value not in ("load", "clear", "save") and node.value not in SILENT

    def _chosen(self, statement: Statement, is_met: Callable[[Node], bool]) -> Sequence[Statement]:
        for line, (condition, body) in zip(statement.branch_lines, statement.branches, strict=True):
            self.frame.line = line
            if condition is None or is_met(condition):
                return body
        return ()

    def _holds(self, condition: Node) -> bool:
        self.charge(value := known(self._decided(condition)))
        return is_true(value)

    def _decided(self, condition: Node) -> Any:
        """In a condition, | and & stop at a single number that settles them, as in `if isempty(x) | x > 0`."""
        if condition.kind != "chain" or (symbol := condition.value[0]) not in ("|", "&"):
            return self.value(condition)
        result = self._decided(condition.children[0])
        for operand in condition.children[1:]:
            if shape_of(result) == (1, 1) and is_true(result) == (symbol == "|"):
                return result
            result = self.counted(binary(symbol, result, self._decided(operand)))
        return result

    def _is(self, value: Any, case: Node) -> bool:
        self.charge(options := known(self.value(case)))
        for option in items_of(options) if isinstance(options, Cell) else [options]:
            if isinstance(value, str) or isinstance(known(option), str):
                if isinstance(value, str) and isinstance(option, str) and value == option:
                    return True
            elif compared("==", single(value), single(option)):
                return True
        return False

    def _rounds(self, loop: Statement, node: Node) -> Iterator[None]:
        if loop.kind == "while":
            while self._holds(node):
                yield
                self.frame.line = loop.line
            return
        array, name = as_array(self.value(node)), loop.targets[0].value
        if not array.size:
            self.scope_of(name)[name] = EMPTY
        for column in range(array.shape[1] if array.size else 0):
            self.scope_of(name)[name] = self.counted(plain(array[:, column : column + 1]))
            yield

    def _attempt(self, statement: Statement) -> str | None:
        try:
            return self.block(statement.branches[0][1])
        except Raised as error:
            self.budget.spend(20)
            for target in statement.targets:
                self.scope_of(target.value)[target.value] = Partial(message=error.cause)
        return self.block(statement.branches[1][1])

    def _assignment(self, targets: Sequence[Node], node: Node) -> None:
        values = [self.value(node)] if len(targets) == 1 else self.values(node, len(targets))
        if len(values) < len(targets):
            raise MatlabError(f"the right of '=' does not give {len(targets)} values here")
        is_deletion = node.kind == "matrix" and not node.children
        for target, value in zip(targets, values, strict=False):
            steps: list[Step] = []
            while target.kind not in ("name", "call"):
                steps.insert(0, (target.kind, target.children[1:]))
                target = target.children[0]
            if target.kind == "call":
                steps.insert(0, ("parentheses", target.children))
            if (name := target.value) != "~":
                scope = self.scope_of(name)
                before, size = _watched(_in_fields(scope.get(name), steps) if steps else None)
                scope[name] = self._changed(scope.get(name, UNSET), steps, value, is_deletion) if steps else value
                if before and before() is None:  # the copy has taken its place, and needs no further memory
                    self.budget.computed -= min(size, getattr(_in_fields(scope[name], steps), "nbytes", 0)) // 8

    def _changed(self, base: Any, steps: Sequence[Step], value: Any, is_deletion: bool) -> Any:
        """A copy of `base` with the value at the end of the steps."""
        if not steps or isinstance(base, Unknown):
            return base if steps else value
        (kind, nodes), rest = steps[0], steps[1:]
        is_new = 0 in shape_of(base)
        if kind == "field":
            if not is_new and not isinstance(base, dict):
                raise Raised(f"{kind_of(base)} has no fields")
            fields, name = {} if is_new else type(base)(base), text(self.value(nodes[0]))
            inner = self.field(fields, name) if name in fields or isinstance(fields, Partial) else UNSET
            fields[name] = self._changed(inner, rest, value, is_deletion)
            return self.counted(fields)
        indices = self.indices(base, nodes)
        if kind == "braces":
            if not is_new and not isinstance(base, Cell):
                raise Raised(f"{kind_of(base)} cannot be indexed with {{ }}")
            base = base if isinstance(base, Cell) else cell([], (0, 0))
            if not indexing.is_one_place(base, indices):
                raise MatlabError("only one cell can be set at a time with { }. Name each, as in [c{1}, c{2}] = ...")
            if rest:
                value = self._changed(_content(base, indices), rest, value, is_deletion)
            return self.counted(indexing.assigned(base, indices, cell([value])))
        if rest:
            raise MatlabError("arrays of structures are not supported")
        if isinstance(value, Unknown) and not isinstance(base, Cell):
            return value
        return self.counted(indexing.deleted(base, indices) if is_deletion else indexing.assigned(base, indices, value))

    # Calls

    def is_silent(self, name: str) -> bool:
        if name not in SILENT or name in self.frame.file.functions:
            return False
        try:
            return name in self._passed_over or self.program(name) is None
        except MatlabError:
            return False  # calling it says what is wrong

    def call(self, name: str, arguments: Sequence[Any], count: int) -> list[Any]:
        """As in MATLAB, the file's own functions come first, then files, then what is built in."""
        self.budget.spend(_CALL_STEPS + len(arguments))
        if function := self.frame.file.functions.get(name):
            return self._function(name, function, self.frame.file, arguments, count)
        if name not in self._passed_over:
            try:
                if found := self.program(name):
                    return self._file(name, *found, arguments, count)
            except MatlabError as error:
                if type(error) is not MatlabError or (name not in BUILT_IN and name not in SILENT):
                    raise
                self._passed_over.add(name)  # often a copy of a toolbox's function
                caution(f"{name}.m cannot be followed, so the built-in {name} is used. {error}")
        if name in SILENT:
            return [Unknown(f"{name} is not run ({self.place()})")] * count
        if name not in self.intrinsics and name not in BUILT_IN:
            hint = suggestion(name[:40], [*list(self.frame.variables)[:2000], *BUILT_IN])
            raise MatlabError(f"'{shortened(name)}' is neither defined above nor a supported function.{hint}")
        try:
            if name in self.intrinsics:
                return self._enough(name, self.intrinsics[name](self, count, *arguments), count)
            return self._enough(name, self._built_in(name, arguments, count), count)
        except DataError as error:
            raise MatlabError(str(error)) from None
        except np.linalg.LinAlgError:
            raise NotReal(f"{name} fails on these numbers, as it does on NaN or Inf") from None
        except _MISUSE:
            given = ", ".join(f"{kind_of(a)} of size {'x'.join(map(str, shape_of(a)))}" for a in arguments[:4])
            raise MatlabError(f"{name} with {counted(len(arguments), 'argument')} ({given}) is not supported") from None

    def _file(self, name: str, program: Program, file: File, arguments: Sequence[Any], count: int) -> list[Any]:
        if program.functions and not program.statements:
            return self._function(name, next(iter(program.functions.values())), file, arguments, count)
        if arguments or count:
            raise MatlabError(f"{name}.m is a script, which takes no arguments and gives no value")
        return self._script(program, file)

    def _enough(self, name: str, results: list[Any], count: int) -> list[Any]:
        if len(results) < count:
            raise MatlabError(f"{name} does not give {counted(count, 'value')} here")
        return results

    def _built_in(self, name: str, arguments: Sequence[Any], count: int) -> list[Any]:
        if name not in TRACEABLE and name not in STRUCTURAL:
            arguments = [self.frozen(argument, name) for argument in arguments]
        for argument in arguments:
            if isinstance(argument, Unknown):
                return [argument] * max(count, 1)
            self.charge(argument, name in _FACTORISING)
            self.budget.spend(_STEPS_BY_NUMBER.get(name, 0) * math.prod(shape_of(argument)))
        if name == "detrend" and (shape := shape_of(arguments[0]))[0] != 1:
            self.budget.spend(_DETREND_STEPS * shape[1])
        result = BUILT_IN[name](*arguments)
        if self.real_only and is_complex(result := plain(result)):
            raise MatlabError(f"the {name} of {numbers(arguments[0]).min():g} is not real")
        return [self.counted(plain(part)) for part in (result if isinstance(result, tuple) else [result])]

    def apply(self, function: Any, arguments: Sequence[Any], count: int) -> list[Any]:
        if isinstance(function, str) and function.isidentifier():
            return self.call(function, arguments, count)
        if not isinstance(function, Handle):
            raise MatlabError(f"a function is needed, not {kind_of(function)}")
        node, origin = function.node, function.origin
        given = _bound(node.value, arguments) if node.kind == "anonymous" else {}
        if given is None:
            raise Raised(f"the function takes {counted(len(node.value), 'argument')}, not {len(arguments)}")
        self.budget.spend(_CALL_STEPS + len(function.captured) // 10)
        with self._within(frame := Frame(origin.file, line=origin.line)):
            if node.kind == "handle":
                return self.call(node.value, arguments, count)
            frame.variables = {name: value for name, value in function.captured.items() if name not in node.value}
            frame.variables.update(given)
            return self._enough("the function", self.values(node.children[0], count), count)

    def program(self, name: str) -> tuple[Program, File] | None:
        """That of the file NAME.m."""
        key = (name, *self.files.prefixes)
        if key not in self._programs:
            self.budget.spend(200 * len(key))
            self._programs[key] = None
            if found := self.files.find(f"{name}.m"):
                try:
                    code = decode(self.files.read(f"{name}.m"), found)
                except DataError as error:
                    raise MatlabError(str(error)) from None
                finally:
                    del self._programs[key]
                self.budget.spend(len(code) // 2)
                program = self.parsed(code, file := File(lambda line: f"{found}, line {line}"))
                self._programs[key] = program, replace(file, functions=program.functions)
        return self._programs[key]

    @contextmanager
    def _within(self, frame: Frame) -> Iterator[None]:
        if self._depth >= limits.CALL_DEPTH:
            raise MatlabError(f"calls are nested over the limit of {limits.CALL_DEPTH} levels")
        outer, self.frame = self.frame, frame
        self._depth += 1
        try:
            yield
        except MatlabError as error:
            error.place = error.place or self.place()
            raise
        finally:
            self.frame = outer
            self._depth -= 1

    def _script(self, program: Program, file: File, may_return: bool = True) -> list[Any]:
        with self._within(replace(self.frame, file=file)):
            if (jump := self.block(program.statements)) and not (may_return and jump == "return"):
                raise MatlabError(f"'{jump}' is not supported here")
        return []

    def _function(self, name: str, function: Function, file: File, arguments: Sequence[Any], count: int) -> list[Any]:
        if "varargout" in function.outputs[:count]:
            raise MatlabError(f"{name} returns varargout, which is not supported. Name its results")
        variables = {"nargin": float(len(arguments)), "nargout": float(count)}
        if (given := _bound(function.inputs, arguments)) is None or count > len(function.outputs):
            raise MatlabError(f"{name} is called with more arguments or results than it has")
        with self._within(Frame(file, variables | given)):
            self.block(function.body)
            results = [self.scope_of(output).get(output) for output in function.outputs[:count]]
        # A steady-state file that gives up often sets only its flag, so a missing result is an error only when used.
        unset = (Unknown(f"{name} ends without a value for '{output}'") for output in function.outputs)
        return [missing if result is None else result for result, missing in zip(results, unset, strict=False)]


def _in_fields(value: Any, steps: Sequence[Step]) -> Any:
    """What the leading steps reach, as far as they are fields with fixed names."""
    for kind, nodes in steps:
        if kind != "field" or nodes[0].kind != "string" or not isinstance(value, dict):
            break
        value = value.get(nodes[0].value)
    return value


def _watched(value: Any) -> tuple[weakref.ref[Any] | None, int]:
    """A way to see that a matrix's memory has been freed, and its bytes."""
    if type(value) is np.ndarray and value.base is None and value.dtype != object:
        return weakref.ref(value), value.nbytes
    return None, 0


def _bound(inputs: Sequence[str], arguments: Sequence[Any]) -> dict[str, Any] | None:
    """The arguments by their names, or None if there are too many."""
    given = dict(zip(inputs, arguments, strict=False))
    if inputs and inputs[-1] == "varargin":
        return given | {"varargin": cell(arguments[len(inputs) - 1 :])}
    return given if len(arguments) <= len(inputs) else None


def _content(array: Cell, indices: Sequence[Any]) -> Any:
    """What one cell holds, or nothing if the array has yet to grow to it."""
    try:
        found = indexing.picked(array, indices)
    except Raised:
        return UNSET
    return found.item()
