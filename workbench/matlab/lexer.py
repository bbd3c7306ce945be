"""MATLAB's text as tokens.

What a grammar cannot see is settled here: within [ ] a space or a line end separates, ' is a quote or a transpose,
`end` closes a block or is an index, and `load data.txt` is a command with words.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from lark import Token

from workbench.core.user_files import MAX_NESTING, shortened
from workbench.matlab.errors import MatlabError

_NUMBER = r"(?:[0-9]++(?:\.(?![*/\\^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?"
_TOKEN = re.compile(
    rf"""(?P<space>[^\S\n]+|\.\.\.[^\n]*\n?|[%\#][^\n]*)
    |(?P<NUMBER>{_NUMBER})
    |(?P<NAME>[^\W\d]\w*)
    |(?P<FIELD>\.[^\W\d]\w*)
    |(?P<symbol>\.[*/\\^'(]|[<>=~!+*/-]=|&&|\|\||\*\*|.|\n)""",
    re.VERBOSE,
)
# Data scripts are mostly such rows, and one token for each keeps the parser fast.
_ROW_OF_NUMBERS = re.compile(rf"[+-]?{_NUMBER}(?:[ \t,]++[+-]?{_NUMBER})*+(?=[ \t,]*+[;\n\]%])")
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_WORDS = r"""(?:'[^'\n]*+'|"[^"\n]*+"|[^\n;,%])*+"""
_COMMAND = re.compile(rf"""[ \t]++(?=[\w'"]){_WORDS}""")
_COMMAND_WITH_OPTIONS = re.compile(rf"[ \t]++(?=[^\s=(;,%]){_WORDS}")
_TAKING_OPTIONS = ("load", "save", "clear", "clearvars", "print", "addpath", "cd", "mkdir", "diary", "warning", "pkg")
_CAUGHT = re.compile(r"[ \t]+(\w+)(?=[ \t]*(?:[\n;,%]|\Z))")
_UNWANTED = re.compile(r"[ \t]*[,)\]]")
_COMMENT_LINES = re.compile(r"(?:[ \t]*+[%#][^\n]*+\n)++[ \t]*+")
_SPELLINGS = {"!=": "~=", "!": "~", "**": "^"}
_SYMBOLS = {
    symbol: kind
    for kind, symbols in {
        **{"OROR": "||", "ANDAND": "&&", "OR": "|", "AND": "&", "COMPARE": "< <= > >= == ~=", "COLON": ":"},
        **{"SIGN": "+ -", "TIMES": r"* / \ .* ./ .\ ", "NOT": "~", "POWER": "^ .^", "TRANSPOSE": "' .'"},
        **{"_ASSIGN": "=", "UPDATE": "+= -= *= /=", "_AT": "@", "_COMMA": ",", "_ROW": ";", "_OPEN_FIELD": ".("},
        **{"_OPEN": "(", "_CLOSE": ")", "_OPEN_SQUARE": "[", "_CLOSE_SQUARE": "]"},
        **{"_OPEN_BRACE": "{", "_CLOSE_BRACE": "}"},
    }.items()
    for symbol in symbols.split()
} | {"\n": "_ROW"}
KEYWORDS = {
    **{word: word.upper() for word in ("if", "elseif", "else", "switch", "case", "while", "for", "try", "catch")},
    **{"parfor": "FOR", "otherwise": "ELSE", "function": "FUNCTION", "global": "GLOBAL"},
    **dict.fromkeys(("break", "continue", "return"), "JUMP"),
    **dict.fromkeys(("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"), "_END"),
}
OPENERS = ("IF", "SWITCH", "WHILE", "FOR", "TRY")
OPENING = ("_OPEN", "_OPEN_FIELD", "_OPEN_INDEX", "_OPEN_SQUARE", "_OPEN_BRACE")
CLOSING = ("_CLOSE", "_CLOSE_SQUARE", "_CLOSE_BRACE")
_LISTS = ("_OPEN_SQUARE", "_OPEN_BRACE")
_HEADERS = ("IF", "ELSEIF", "SWITCH", "CASE", "WHILE", "FOR")
_ENDING_VALUE = {"NUMBER", "STRING", "NAME", "FIELD", "TRANSPOSE", *CLOSING}
_STARTING_VALUE = {"NUMBER", "STRING", "NAME", "_AT", "NOT", "_OPEN", *_LISTS}


def tokens(text: str, is_formula: bool = False) -> Iterator[Token]:
    """A character that MATLAB does not know is a token of the type STRAY."""
    return _Lexer(_without_block_comments(text), is_formula).tokens()


def _without_block_comments(text: str) -> str:
    lines, depth = text.split("\n"), 0
    for index, line in enumerate(lines):
        depth += line.strip() in ("%{", "#{")
        if depth:
            lines[index] = "%"
            depth -= line.strip() in ("%}", "#}")
    return "\n".join(lines)


class _Lexer:
    def __init__(self, text: str, is_formula: bool) -> None:
        self.text, self.is_formula = text, is_formula
        self.position, self.line = 0, 1
        self.brackets: list[str] = []
        self.previous = self.opening = ""  # the last token's type, and that of the statement's first
        self.blocks, self.in_function = 0, False

    def token(self, kind: str, text: str = "") -> Token:
        self.previous = kind
        return Token(kind, text, line=self.line)

    def tokens(self) -> Iterator[Token]:
        spaced = False
        while found := _TOKEN.match(self.text, self.position):
            kind, word, self.position = str(found.lastgroup), _SPELLINGS.get(found[0], found[0]), found.end()
            listed = bool(self.brackets) and self.brackets[-1] in _LISTS
            if kind == "space" or (word == "\n" and self.brackets and not listed):
                self.line, spaced = self.line + word.count("\n"), True
                if word.startswith("..."):
                    self.pass_comment_lines(listed)
                continue
            kind, word = self.classified(kind, word, spaced and listed)
            if listed:
                yield from self.in_list(kind, word, spaced, found.start())
            elif self.brackets or self.is_formula:
                yield self.bracketed(kind, word)
            else:
                yield from self.in_statement(kind, word)
            self.line, spaced = self.line + (found[0] == "\n"), False
        if not self.is_formula:
            yield self.token("_BREAK")

    def pass_comment_lines(self, listed: bool) -> None:
        """Those after '...'. Octave reads on past them; it is refused where ending there would also make sense."""
        if not (comments := _COMMENT_LINES.match(self.text, self.position)):
            return
        if self.previous in _ENDING_VALUE and (listed or not self.brackets):
            following = self.text[comments.end() : comments.end() + 1]
            if following.strip(" \r\n;]}") if listed else following in ("+", "-"):
                raise MatlabError(
                    "a comment line after '...' may or may not end the line. Begin it with ...", self.line
                )
            return
        self.position, self.line = comments.end(), self.line + comments[0].count("\n")

    def classified(self, kind: str, word: str, is_separated: bool) -> tuple[str, str]:
        follows_value = self.previous in _ENDING_VALUE and not is_separated
        if word == '"' or (word == "'" and not follows_value):
            if not (quoted := _STRING.match(self.text, self.position - 1)):
                raise MatlabError("a quote is not closed", self.line)
            self.position = quoted.end()
            return "STRING", quoted[0][1:-1].replace(word * 2, word)
        if kind == "NUMBER" and (rest := _TOKEN.match(self.text, self.position)) and rest.lastgroup in (kind, "NAME"):
            raise MatlabError(f"'{shortened(word + rest[0])}' is not a real number", self.line)
        if word == "{" and follows_value:
            return "_OPEN_INDEX", word
        if word == "~" and _UNWANTED.match(self.text, self.position):
            return "NAME", word
        return _SYMBOLS.get(word, "STRAY") if kind == "symbol" else kind, word

    def bracketed(self, kind: str, word: str) -> Token:
        if kind in OPENING:
            self.brackets.append("arguments" if self.previous == "_AT" else kind)
            if len(self.brackets) > MAX_NESTING:
                raise MatlabError(f"nested over the limit of {MAX_NESTING} levels. Name some of the parts", self.line)
        token = self.token(kind, word)
        if kind in CLOSING and self.brackets and self.brackets.pop() == "arguments":
            self.previous = "arguments"  # what follows @(x) is its body
        return token

    def in_list(self, kind: str, word: str, spaced: bool, start: int) -> Iterator[Token]:
        if self.previous in ("_ROW", *_LISTS) and kind not in ("_ROW", *CLOSING):
            if kind == "_COMMA":
                return
            if self.brackets[-1] == "_OPEN_SQUARE" and (row := _ROW_OF_NUMBERS.match(self.text, start)):
                self.position = row.end()
                yield self.token("NUMBERS", row[0])
                return
            yield self.token("ROW_BEGIN")
        elif self.previous == "NUMBERS" and kind == "_COMMA":
            return
        elif spaced and self.previous in _ENDING_VALUE:
            is_sign = kind == "SIGN" and not self.text[self.position : self.position + 1].isspace()  # as in [1 -2]
            if is_sign or kind in _STARTING_VALUE:
                yield self.token("_COMMA")
        yield self.bracketed(kind, word)

    def in_statement(self, kind: str, word: str) -> Iterator[Token]:
        if kind in ("_ROW", "_COMMA"):
            self.opening = ""
            yield self.token("_BREAK", word)
            return
        if kind == "NAME" and word in KEYWORDS:
            yield from self.keyword(KEYWORDS[word], word)
            return
        if self.opening in _HEADERS and self.previous in _ENDING_VALUE and kind in ("NAME", "_OPEN_SQUARE"):
            self.opening = ""  # as in: if x > 0 y = 1; end
            yield self.token("_BREAK")
        if not self.opening:
            self.opening = "BEGIN"
            command = _COMMAND_WITH_OPTIONS if word in _TAKING_OPTIONS else _COMMAND
            if kind == "NAME" and (words := command.match(self.text, self.position)):
                self.position = words.end()
                yield self.token("COMMAND", word + words[0])
                return
            yield self.token("BEGIN")
        yield self.bracketed(kind, word)

    def keyword(self, kind: str, word: str) -> Iterator[Token]:
        if self.opening:
            yield self.token("_BREAK")
        if kind == "_END" and self.in_function and not self.blocks:
            kind = "END_FUNCTION"
        self.in_function |= kind == "FUNCTION"
        self.blocks += (kind in OPENERS) - (kind == "_END")
        if self.blocks > MAX_NESTING:
            raise MatlabError(f"nested over the limit of {MAX_NESTING} levels", self.line)
        if kind == "CATCH" and (name := _CAUGHT.match(self.text, self.position)) and name[1] not in KEYWORDS:
            word, self.position = name[1], name.end()
        self.opening = "" if kind in ("ELSE", "TRY", "CATCH") else kind
        yield self.token(kind, word)
        if kind in ("_END", "END_FUNCTION"):
            self.opening = ""
            yield self.token("_BREAK")
