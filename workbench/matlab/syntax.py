"""MATLAB's text as trees, by grammar.lark. A recipe's formulas are expressions in it too."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedToken, v_args
from lark.lexer import Lexer

from workbench.core.errors import DataError
from workbench.core.user_files import shortened
from workbench.matlab import limits
from workbench.matlab.errors import MatlabError
from workbench.matlab.lexer import tokens

_QUOTED = r"""'[^'\n]*'|"[^"\n]*\""""
_INDEXING = ("parentheses", "braces", "field")
_CLOSERS = {"_CLOSE": "')'", "_CLOSE_SQUARE": "']'", "_CLOSE_BRACE": "'}'"}
KEPT_PROGRAMS = 4096
_LONGEST_KEPT = 100_000  # characters of a text whose tree is kept


@dataclass(frozen=True, slots=True)
class Node:
    """An expression.

    kind: number, string, name, all (a bare colon), call (of the name in `value`, which may be an array), unary, chain,
    range, matrix, cell, row, numbers (a row of plain ones), handle, anonymous; or parentheses, braces or field, whose
    first child is what they index.
    A chain is operands of one precedence, with the operators between them in `value`, so a long sum is not deep.
    """

    kind: str
    value: Any = None
    children: tuple[Node, ...] = ()
    depth: int = field(default=0, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Statement:
    kind: str  # expression, assignment, global, or its keyword
    line: int
    value: Node | None = None
    targets: tuple[Node, ...] = ()
    branches: tuple[tuple[Node | None, tuple[Statement, ...]], ...] = ()  # each with its condition
    branch_lines: tuple[int, ...] = ()  # of if and switch


@dataclass(frozen=True)
class Function:
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    body: list[Statement]


@dataclass(frozen=True)
class Program:
    statements: Sequence[Statement]  # none in a function file
    functions: Mapping[str, Function]  # a function file's own is the first


def parse_program(text: str) -> Program:
    """An error has the line, but not yet the place."""
    if len(text) <= _LONGEST_KEPT:
        return _kept_program(text)
    if next(islice(re.finditer(r"[\w.]+|[^ \t]", text), limits.WORDS, None), None):
        raise MatlabError(f"over the limit of {limits.WORDS:,} numbers and symbols. Save data as .mat or CSV", 1)
    return _program(_parsed(text, "block"))


@lru_cache(maxsize=KEPT_PROGRAMS)  # a steady-state file evals the same lines at every point
def _kept_program(text: str) -> Program:
    return _program(_parsed(text, "block"))


def parse_expression(text: str) -> Node:
    return _parsed(text, "expr")


def parse_formula(text: str, place: str) -> Node:
    if found := re.search("[%#]", re.sub(_QUOTED, "", text)):
        raise DataError(f"{place}: a formula cannot hold '{found[0]}'. Write 5% as 0.05.")
    try:
        return parse_expression(text.replace("\n", " "))
    except MatlabError as error:
        raise DataError(f"{place}: {error}") from None


def nodes_in(node: Node) -> Iterator[Node]:
    stack = [node]
    while stack:
        yield (node := stack.pop())
        stack += node.children


def _parsed(text: str, start: str) -> Any:
    parser, last = _parser().parse_interactive(start=start), Token("_BREAK", "", line=1)
    try:
        for last in tokens(text, is_formula=start == "expr"):
            parser.feed_token(last)
        return parser.feed_token(Token("$END", "", line=last.line))
    except UnexpectedToken as error:
        raise MatlabError(_syntax_problem(error.token, parser.accepts()), last.line or 1) from None
    except MatlabError as error:
        error.line = error.line or last.line or 1
        raise


def _syntax_problem(token: Token, accepted: set[str]) -> str:
    found = f"'{shortened(token)}'" if token.strip() else "the end"
    if token.type == "$END" and "_END" in accepted:
        return "a block has no 'end'"
    if token.type == "_END" and "$END" in accepted:
        return "this 'end' closes nothing. Is the block's first line missing or mistyped?"
    wanted = next((text for kind, text in _CLOSERS.items() if kind in accepted), None)
    if wanted is None and accepted & {"NAME", "SIGN"}:
        wanted = "a number or a name" if "NAME" in accepted else "an operator"
    return f"expected {wanted} but found {found}" if wanted else f"syntax error at {found}"


class _FedByHand(Lexer):
    def __init__(self, configuration: Any) -> None:
        """The tokens come from lexer.py."""

    def lex(self, *state: Any) -> Iterator[Token]:
        return iter(())


@cache
def _parser() -> Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer=_FedByHand, start=["block", "expr"], transformer=_Trees())


def _program(statements: Sequence[Statement]) -> Program:
    """A function reaches to its `end`, or to the next function if none in the file has one."""
    script: list[Statement] = []
    functions: dict[str, Function] = {}
    body, have_ends = script, any(statement.kind == "end" for statement in statements)
    for statement in statements:
        if statement.kind == "function" and statement.value:
            if have_ends and body is not script:
                raise MatlabError("a function within a function is not supported", statement.line)
            inputs, outputs = (tuple(n.value for n in part) for part in (statement.value.children, statement.targets))
            body = []
            functions.setdefault(statement.value.value, Function(inputs, outputs, body))
        elif statement.kind == "end":
            body = script
        else:
            body.append(statement)
    return Program(script, functions)


def _node(kind: str, value: Any, children: Sequence[Node]) -> Node:
    depth = 1 + max((child.depth for child in children), default=0)
    if depth > limits.TREE_DEPTH:
        raise MatlabError(f"nested over the limit of {limits.TREE_DEPTH} levels. Name some of the parts")
    return Node(kind, value, tuple(children), depth)


def _choice(kind: str, line: int, value: Node | None, parts: Sequence[Any]) -> Statement:
    given = list(filter(None, parts))
    branches = tuple((condition, body) for _, condition, body in given)
    return Statement(kind, line, value, branches=branches, branch_lines=tuple(part[0] for part in given))


def _number(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _targets(left: Node) -> tuple[Node, ...]:
    targets = left.children[0].children if left.kind == "matrix" and len(left.children) == 1 else (left,)
    for target in targets or (left,):
        while target.kind in _INDEXING:
            target = target.children[0]
        if target.kind not in ("name", "call"):
            raise MatlabError("the left of '=' must be a name, with or without an index")
    return targets


def _names(nodes: Sequence[Node]) -> tuple[str, ...]:
    if any(node.kind != "name" for node in nodes):
        raise MatlabError("a function's arguments and results must be plain names")
    return tuple(node.value for node in nodes)


@v_args(inline=True)
class _Trees(Transformer[Any, Any]):
    """One method for each rule of the grammar."""

    def block(self, *statements: Statement) -> tuple[Statement, ...]:
        return statements

    def expression(self, begin: Any, value: Node) -> Statement:
        if value.kind == "unary" and value.value in ("+", "-") and value.children[0].value == value.value:
            raise MatlabError("++ and -- change a variable in Octave, but not in MATLAB. Write x = x + 1", begin.line)
        return Statement("expression", begin.line, value)

    def assignment(self, begin: Any, left: Node, value: Node) -> Statement:
        return Statement("assignment", begin.line, value, _targets(left))

    def update(self, begin: Any, left: Node, operator: str, value: Node) -> Statement:
        return self.assignment(begin, left, _node("chain", (operator[0],), (left, value)))

    def command(self, token: Any) -> Statement:
        name, *words = re.findall(rf"{_QUOTED}|\S+", token)
        return self.expression(token, _node("call", name, [Node("string", word.strip("'\"")) for word in words]))

    def global_names(self, keyword: Any, *names: str) -> Statement:
        return Statement("global", keyword.line, targets=tuple(map(self.name, names)))

    def jump(self, keyword: Any) -> Statement:
        return Statement("end" if keyword.type == "END_FUNCTION" else str(keyword), keyword.line)

    def function(self, keyword: Any, left: Node, right: Node | None) -> Statement:
        header, outputs = right or left, _targets(left) if right and (left.children or left.kind == "name") else ()
        _names([*outputs, *(header.children if header.kind == "call" else [header])])
        return Statement("function", keyword.line, header, outputs)

    def conditional(self, keyword: Any, condition: Node, body: Any, *others: Any) -> Statement:
        return _choice("if", keyword.line, None, [self.branch(keyword, condition, body), *others])

    def switch(self, keyword: Any, value: Node, *cases: Any) -> Statement:
        return _choice("switch", keyword.line, value, cases)

    def while_loop(self, keyword: Any, condition: Node, body: Any) -> Statement:
        return Statement("while", keyword.line, condition, branches=((None, body),))

    def for_loop(self, keyword: Any, name: str, values: Node, body: Any) -> Statement:
        return Statement("for", keyword.line, values, (self.name(name),), ((None, body),))

    def attempt(self, keyword: Any, body: Any, caught: str | None, remedy: Any) -> Statement:
        names = (self.name(caught),) if caught and caught != "catch" else ()
        return Statement("try", keyword.line, None, names, ((None, body), (None, remedy or ())))

    def branch(self, keyword: Any, condition: Node, body: Any) -> tuple[int, Node, Any]:
        return keyword.line, condition, body

    def otherwise(self, keyword: Any, body: Any) -> tuple[int, None, Any]:
        return keyword.line, None, body

    def anonymous(self, arguments: Sequence[Node], body: Node) -> Node:
        return _node("anonymous", _names(arguments), [body])

    def chain(self, *parts: Any) -> Node:
        return _node("chain", tuple(map(str, parts[1::2])), parts[::2])

    def span(self, *parts: Any) -> Node:
        if len(parts) > 5:
            raise MatlabError("a range is FIRST:LAST or FIRST:STEP:LAST")
        return _node("range", tuple(map(str, parts[1::2])), parts[::2])

    def unary(self, sign: str, operand: Node) -> Node:
        is_number = sign == "-" and operand.kind == "number" and operand.value >= 0 and not operand.depth
        return Node("number", -operand.value, depth=1) if is_number else _node("unary", str(sign), [operand])

    def transposed(self, operand: Node, quote: str) -> Node:
        return _node("unary", str(quote), [operand])

    def parentheses(self, base: Node, arguments: Sequence[Node]) -> Node:
        if base.kind == "name":
            return _node("call", base.value, arguments)
        return _node("parentheses", None, [base, *arguments])

    def braces(self, base: Node, arguments: Sequence[Node]) -> Node:
        return _node("braces", None, [base, *arguments])

    def field(self, base: Node, name: str) -> Node:
        return self.computed_field(base, self.string(name[1:]))

    def computed_field(self, base: Node, name: Node) -> Node:
        return _node("field", None, [base, name])

    def number(self, text: str) -> Node:
        return Node("number", _number(text))

    def string(self, text: str) -> Node:
        return Node("string", str(text))

    def name(self, text: str) -> Node:
        return Node("name", str(text))

    def handle(self, name: str) -> Node:
        return Node("handle", str(name))

    def colon(self, token: str) -> Node:
        return Node("all", ":")

    def matrix(self, rows: Sequence[Node]) -> Node:
        return _node("matrix", None, rows)

    def cell(self, rows: Sequence[Node]) -> Node:
        return _node("cell", None, rows)

    def arguments(self, *nodes: Node) -> Sequence[Node]:
        return nodes

    rows = arguments

    def row(self, begin: Any, *elements: Node) -> Node:
        """`value` is its line."""
        return _node("row", begin.line, elements)

    def numbers(self, token: Any) -> Node:
        """`value` is its line and the numbers."""
        return Node("numbers", (token.line, tuple(map(_number, token.replace(",", " ").split()))))
