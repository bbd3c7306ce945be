"""One statement or block of a model file, and its parse by the grammar."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from workbench.core.errors import ModelFileError
from workbench.modfile.description import Note, NoteKind, Place
from workbench.modfile.source import Source
from workbench.modfile.vocabulary import BLOCKS, DECLARATIONS

ASSIGNMENT, MATLAB = "=", "MATLAB"


@dataclass(frozen=True)
class Statement:
    keyword: str  # in lower case, or ASSIGNMENT (to a declared name), or MATLAB
    text: str  # with comments blanked
    source: Source
    line: int
    in_matlab_line: bool = False  # Dynare would hand it to MATLAB, with the statement before it

    def place(self, token: Token | None = None) -> Place:
        return self.source.place(self.line + ((token.line or 1) - 1 if token is not None else 0))

    def text_from(self, token: Token) -> str:
        """From this token up to the next semicolon."""
        return self.text[token.start_pos : self.text.index(";", token.start_pos)]

    def error(self, message: str, token: Token | None = None) -> ModelFileError:
        return ModelFileError(f"{self.place(token)}: {message}")

    def note(self, text: str, kind: NoteKind = "note") -> Note:
        return Note(self.place(), text, kind)

    def parse(self) -> Tree[Token]:
        start = {ASSIGNMENT: "assignment", **dict.fromkeys(DECLARATIONS, "declaration"), **BLOCKS}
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
            found = repr(error.token.split()[0][:40])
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
