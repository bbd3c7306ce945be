"""Cut a model file into statements and blocks, and parse each with the grammar."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from workbench.errors import ModelFileError
from workbench.modfile.description import Place
from workbench.modfile.source import Source

BLOCKS = {
    "model": "model_block",
    "steady_state_model": "assignment_block",
    "initval": "assignment_block",
    "shocks": "shocks_block",
    "estimated_params": "estimated_block",
    "observation_trends": "trends_block",
}
DECLARATIONS = ("var", "varexo", "parameters")

_QUOTED = r"""'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$"""
_COMMENT_OR_QUOTED = re.compile(rf"({_QUOTED})|/\*.*?(?:\*/|\Z)|//[^\n]*|%[^\n]*", re.DOTALL)
_SEMICOLON_OR_QUOTED = re.compile(rf"{_QUOTED}|(;)")
_BLOCK_END = re.compile(rf"{_QUOTED}|(\bend\s*;)")
_OPENING = re.compile(r"([A-Za-z_]\w*)\s*(=)?|[^\s;]", re.ASCII)


@dataclass(frozen=True)
class Statement:
    keyword: str  # in lower case; "=" for an assignment
    text: str
    source: Source
    line: int

    def place(self, token: Token | None = None) -> Place:
        return self.source.place(self.line + ((token.line or 1) - 1 if token is not None else 0))

    def error(self, message: str, token: Token | None = None) -> ModelFileError:
        return ModelFileError(f"{self.place(token)}: {message}")

    def parse(self) -> Tree[Token]:
        start = {"=": "assignment", **dict.fromkeys(DECLARATIONS, "declaration"), **BLOCKS}
        try:
            return _parser().parse(self.text, start=start.get(self.keyword, "command"))
        except UnexpectedInput as error:
            raise self._syntax_error(error) from None

    def _syntax_error(self, error: UnexpectedInput) -> ModelFileError:
        lines = self.text.split("\n")
        row = min(max(error.line, 1), len(lines))
        column = max(error.column, 1) - 1
        found, hint = "the end of the statement", ""
        if isinstance(error, UnexpectedCharacters):
            found = repr(error.char)
        elif isinstance(error, UnexpectedToken) and error.token:
            found = repr(lines[row - 1][column:].split()[0][: len(error.token)])
            if not lines[row - 1][:column].strip() and row > 1:
                hint = " Is a ';' missing at the end of the line before?"
            elif error.token == "^":
                hint = " Write (a^b)^c or a^(b^c)."
            elif error.token in (";", ")", "="):
                hint = " Check the parentheses, and that no operand is missing."
            else:
                hint = " Is an operator missing?"
        left = max(column - 70, 0)
        shown = lines[row - 1].replace("\t", " ")[left : column + 30]
        place = self.source.place(self.line + row - 1)
        return ModelFileError(f"{place}: syntax error at {found}.{hint}\n{shown}\n{' ' * (column - left)}^")


@cache
def _parser() -> Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    starts = ["assignment", "declaration", "command", *dict.fromkeys(BLOCKS.values())]
    return Lark(grammar, parser="lalr", start=starts, maybe_placeholders=True)


def _without_comments(source: Source) -> str:
    def blank(match: re.Match[str]) -> str:
        if match[0].startswith("/*") and not match[0].endswith("*/"):
            place = source.place(source.text.count("\n", 0, match.start()) + 1)
            raise ModelFileError(f"{place}: this /* comment is never closed. Add */.")
        return match[1] or re.sub(r"[^\n]", " ", match[0])

    return _COMMENT_OR_QUOTED.sub(blank, source.text)


def split_statements(source: Source) -> Iterator[Statement]:
    text = _without_comments(source)
    position, line = 0, 1
    while opening := _OPENING.search(text, position):
        line += text.count("\n", position, opening.start())
        keyword = "=" if opening[2] else opening[0].strip().lower()
        terminator = _BLOCK_END if keyword in BLOCKS else _SEMICOLON_OR_QUOTED
        end = next((match for match in terminator.finditer(text, opening.start()) if match[1]), None)
        if end is None:
            missing = f"this {keyword} block has no 'end;'" if keyword in BLOCKS else "a ';' is missing"
            raise ModelFileError(f"{source.place(line)}: {missing}.")
        position = end.end()
        yield Statement(keyword, text[opening.start() : position], source, line)
        line += text.count("\n", opening.start(), position)
