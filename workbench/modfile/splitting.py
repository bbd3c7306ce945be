"""Cut a model file into statements and blocks.

As in Dynare, a statement that starts with neither a keyword nor a declared name is MATLAB's, and MATLAB's rules
say where it ends and what a quote means.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from workbench.core.errors import ModelFileError
from workbench.modfile import limits
from workbench.modfile.description import Note
from workbench.modfile.source import Source
from workbench.modfile.statements import ASSIGNMENT, MATLAB, Statement
from workbench.modfile.vocabulary import ALL_BLOCKS, DECLARATIONS, KEYWORDS, LINE_COMMANDS

_COMMENT = r"(?P<comment>/\*.*?(?:\*/|\Z)|//[^\n]*|%[^\n]*)"
_QUOTED = r"""'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$"""
# After a name or a closing bracket, a quote transposes.
_MATLAB_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*\""""
_GAP = re.compile(rf"{_COMMENT}|[\s;,]+", re.DOTALL)
_OPENING = re.compile(r"([A-Za-z_]\w*)[ \t]*(=(?!=)|\.(?=[A-Za-z]))?", re.ASCII)
_IN_COMMAND = re.compile(rf"{_COMMENT}|{_QUOTED}|(?P<end>;)", re.DOTALL)
_IN_BLOCK = re.compile(rf"{_COMMENT}|{_QUOTED}|(?P<end>;)|(?P<last>\bend\b)", re.DOTALL | re.IGNORECASE)
_IN_MATLAB = re.compile(
    rf"{_COMMENT}|{_MATLAB_STRING}|(?P<continued>\.\.\.[^\n]*\n)|(?P<open>[(\[{{])|(?P<close>[)\]}}])|(?P<end>[;,\n])",
    re.DOTALL,
)
_VERBATIM = re.compile(r"verbatim\s*;", re.IGNORECASE)
_VERBATIM_END = re.compile(r"end[ \t]*;", re.IGNORECASE)
_DECLARED = re.compile(rf"{_QUOTED}|\w+\s*=|(\w+)")


def split_statements(source: Source, notes: list[Note]) -> list[Statement]:
    statements = []
    for statement in _Splitter(source, notes).statements():
        statements.append(statement)
        if len(statements) > limits.STATEMENTS:
            raise statement.error(f"a model file may have at most {limits.STATEMENTS:,} statements.")
    return statements


class _Splitter:
    def __init__(self, source: Source, notes: list[Note]) -> None:
        self.source, self.text, self.notes = source, source.text, notes
        self.position, self.line = 0, 1
        self.declared: set[str] = set()

    def statements(self) -> Iterator[Statement]:
        verbatim_line = matlab_line = 0
        is_open = False  # a MATLAB line without a semicolon, which its author may have meant to go on
        while self.position < len(self.text):
            line = self.line
            if gap := _GAP.match(self.text, self.position):
                self._take(gap.end(), [gap] if gap["comment"] else [])
            elif switch := (_VERBATIM_END if verbatim_line else _VERBATIM).match(self.text, self.position):
                verbatim_line = 0 if verbatim_line else line
                self._take(switch.end(), [])
            elif (keyword := MATLAB if verbatim_line else self._keyword()) == MATLAB:
                if is_open and self.text[self.position] in "+-*/^":
                    raise ModelFileError(
                        f"{self.source.place(line)}: syntax error at '{self.text[self.position]}'. To continue a "
                        "MATLAB line, end the line before with '...'; for a comment, write // or %."
                    )
                yield Statement(MATLAB, self._matlab(), self.source, line)
                matlab_line, is_open = self.line, self.text.startswith("\n", self.position)
            else:
                text = self._matlab() if keyword in LINE_COMMANDS else self._dynare(keyword)
                is_open = False
                if keyword in DECLARATIONS:
                    self.declared.update(_DECLARED.findall(text[len(keyword) :]))
                yield Statement(keyword, text, self.source, line, line == matlab_line)
        if verbatim_line:
            raise ModelFileError(f"{self.source.place(verbatim_line)}: this verbatim block has no 'end;'.")

    def _keyword(self) -> str:
        opening = _OPENING.match(self.text, self.position)
        if not opening or opening[2] == ".":
            return MATLAB
        if opening[1].lower() in KEYWORDS and not opening[2]:
            return opening[1].lower()
        return ASSIGNMENT if opening[1] in self.declared else MATLAB

    def _dynare(self, keyword: str) -> str:
        closed = keyword not in ALL_BLOCKS
        comments = []
        for match in (_IN_COMMAND if closed else _IN_BLOCK).finditer(self.text, self.position):
            if match.lastgroup == "comment":
                comments.append(match)
            elif match.lastgroup == "last":
                closed = True
            elif match.lastgroup == "end" and closed:
                return self._take(match.end(), comments)
        place = self.source.place(self.line)
        self._take(len(self.text), comments)  # an open comment is the likelier cause
        missing = f"this {keyword} block has no 'end;'" if keyword in ALL_BLOCKS else "a ';' is missing"
        raise ModelFileError(f"{place}: {missing}.")

    def _matlab(self) -> str:
        depth, comments = 0, []
        for match in _IN_MATLAB.finditer(self.text, self.position):
            depth += (match.lastgroup == "open") - (match.lastgroup == "close")
            if match.lastgroup in ("comment", "continued"):
                comments.append(match)
            elif match.lastgroup == "end" and depth <= 0:
                return self._take(match.start(), comments)
        if depth > 0:
            raise ModelFileError(f"{self.source.place(self.line)}: a bracket on this line is never closed.")
        return self._take(len(self.text), comments)

    def _take(self, end: int, comments: list[re.Match[str]]) -> str:
        """Move on to `end`. Returns the text passed, with its comments blanked."""
        parts = []
        for comment in comments:
            parts.append(self.text[self.position : comment.start()])
            self.line += parts[-1].count("\n")
            if comment[0].startswith("/*") and not comment[0][2:].endswith("*/"):
                raise ModelFileError(f"{self.source.place(self.line)}: this /* comment is never closed. Add */.")
            if comment[0].rstrip() == "%{":
                message = "%{ does not open a block comment in a model file, here or in Dynare. Use /* and */."
                self.notes.append(Note(self.source.place(self.line), message, "warning"))
            blank = "\n".join(" " * len(row) for row in comment[0].split("\n"))
            parts.append("...\n" if comment.lastgroup == "continued" else blank)
            self.position, self.line = comment.end(), self.line + comment[0].count("\n")
        parts.append(self.text[self.position : end])
        self.position, self.line = end, self.line + parts[-1].count("\n")
        return "".join(parts)
