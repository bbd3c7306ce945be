"""The macro processor: @#define, @#if, @#for, @#include and @{...}. Every line keeps its origin."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from workbench.core.errors import ModelFileError, suggestion
from workbench.modfile import limits
from workbench.modfile.description import Note, Place
from workbench.modfile.macro_expression import Environment, parse
from workbench.modfile.macro_values import MacroError, Value, key, shown, truth
from workbench.modfile.source import Source, plain_lines, read_source, require_small

_DIRECTIVE = re.compile(r"\s*@#\s*([A-Za-z]*)(.*)")
_CONTINUED = re.compile(r"\\\\\s*(//.*)?$")
_SUBSTITUTION = re.compile(r'@\{((?:"[^"]*"|[^}"])*+)(\}?)')
_NAME = re.compile(r"\s*([A-Za-z_]\w*)\s*(//.*)?", re.ASCII)
# The first line may hold Dynare's command-line options: // --+ options: -Dn=2, nograph +--
_HEADER = re.compile(r"(?://|%)[ \t]*--\+[ \t]*options:([^\n]*)\+--")
_FLAG = re.compile(r'(?<![^\s,])-([DI])([^\s,=]+)(?:=((?:"[^"]*"|\[[^\]]*\]|[^\s,])+))?')
_OLD_RANGE = re.compile(r"@#[ \t]*(?:define[ \t]+\w+[ \t]*=|for[ \t]+\w+[ \t]+in)[ \t]*\[[^\],:\n]*:[^\],\n]*\]")
_CLOSERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}
_SIMPLE = ("define", "include", "includepath", "echo", "echomacrovars", "error", "line")
_DIRECTIVES = (*_CLOSERS, "elseif", "else", "endif", "endfor", *_SIMPLE)


@dataclass
class _Line:
    directive: str  # empty for text
    text: str
    place: Place
    body: list[_Line] = field(default_factory=list)
    alternatives: list[_Line] = field(default_factory=list)  # an @#if's @#elseif and @#else


def old_range_in(source: Source) -> Place | None:
    """Of a macro's [1:n], which was the range itself until Dynare 4.5 and is now an array that holds it."""
    found = _OLD_RANGE.search(source.text)
    return found and source.place(source.text.count("\n", 0, found.start()) + 1)


def expand_macros(source: Source, defines: Mapping[str, object] | None = None, flat_ranges: bool = False) -> Source:
    """The text that the macros make. A string among `defines` is a macro expression, as after Dynare's -D."""
    require_small(source.name, len(source.text))
    text = plain_lines(source.text)
    header = _HEADER.match(text.lstrip())
    if header and (edit := re.search(r"\b(in|ex)clude_eqs\b", header[1])):
        place = source.place(text[: text.index(header[0])].count("\n") + 1)
        raise ModelFileError(f"{place}: the option {edit[0]} is not supported. Choose equations with @#if.")
    flags = _FLAG.findall(header[1]) if header else []
    defines = {**{name: value or "1" for flag, name, value in flags if flag == "D"}, **(defines or {})}
    named = [(source.folder or Path()) / name for flag, name, _ in flags if flag == "I"]
    if not defines and "@#" not in text and "@{" not in text:
        return Source(source.name, text, source.folder, include_path=tuple(named))
    expansion = _Expansion(source.folder, defines, flat_ranges)
    expansion.search_path += named
    expansion.run(_outline(Source(source.name, text)), source.folder, 0)
    known = expansion.environment.consulted | expansion.environment.variables.keys() - expansion.given.keys()
    for name in expansion.given:
        if name not in known:
            message = f"-D {name} has no effect: the file does not use it.{suggestion(name, known)}"
            expansion.notes.append(Note(source.place(1), message, "warning"))
    notes, path = tuple(dict.fromkeys(expansion.notes)), tuple(expansion.search_path[1:])
    return Source(source.name, "\n".join(expansion.lines), source.folder, tuple(expansion.origins), notes, path)


def _lines(source: Source) -> Iterator[_Line]:
    numbered = enumerate(source.text.split("\n"), start=1)
    for number, text in numbered:
        match = _DIRECTIVE.match(text)
        if not match:
            yield _Line("", text, source.place(number))
            continue
        parts = [match[2]]
        while continued := _CONTINUED.search(parts[-1]):
            parts[-1:] = parts[-1][: continued.start()], next(numbered, (0, ""))[1]
        if match[1].lower() not in _DIRECTIVES:
            hint = suggestion(match[1], _DIRECTIVES)
            raise ModelFileError(f"{source.place(number)}: unknown macro directive '@#{match[1][:40]}'.{hint}")
        yield _Line(match[1].lower(), " ".join(parts), source.place(number))


def _outline(source: Source) -> list[_Line]:
    """The file's lines, with those of each @#if and @#for inside it."""
    stack = [_Line("file", "", source.place(1))]
    for line in _lines(source):
        block = stack[-1]
        branch = block.alternatives[-1] if block.alternatives else block
        if line.directive in ("else", "endif", "endfor") and line.text.split("//")[0].split("%")[0].strip("; \t"):
            raise ModelFileError(f"{line.place}: nothing but a comment may follow @#{line.directive}.")
        if line.directive in ("elseif", "else"):
            if _CLOSERS.get(block.directive) != "endif" or branch.directive == "else":
                raise ModelFileError(f"{line.place}: this @#{line.directive} belongs to no @#if.")
            block.alternatives.append(line)
        elif line.directive in ("endif", "endfor"):
            if _CLOSERS.get(block.directive) != line.directive:
                raise ModelFileError(f"{line.place}: this @#{line.directive} closes no @#{line.directive[3:]}.")
            stack.pop()
        else:
            branch.body.append(line)
            if line.directive in _CLOSERS:
                stack.append(line)
    if len(stack) > 1:
        block = stack[-1]
        raise ModelFileError(f"{block.place}: this @#{block.directive} has no @#{_CLOSERS[block.directive]}.")
    return stack[0].body


@contextmanager
def _at(place: Place | str) -> Iterator[None]:
    try:
        yield
    except MacroError as error:
        raise ModelFileError(f"{place}: {error}") from None


class _Expansion:
    def __init__(self, folder: Path | None, defines: Mapping[str, object], flat_ranges: bool) -> None:
        self.environment = Environment(flat_ranges)
        self.search_path = [folder or Path()]
        self.lines: list[str] = []
        self.origins: list[Place] = []
        self.notes: list[Note] = []
        self._size = 0
        self._included: dict[Path, list[_Line]] = {}
        for name, value in defines.items():
            with _at(f"-D {name}"):
                if not name.isidentifier():
                    raise MacroError("write NAME=VALUE.")
                self.environment.variables[name] = self._given(value)
        self.given = dict(self.environment.variables)

    def run(self, lines: list[_Line], folder: Path | None, depth: int) -> None:
        for line in lines:
            with _at(line.place):
                self.environment.spend()
                if depth > limits.MACRO_NESTING:
                    raise MacroError(
                        f"macro blocks and includes are nested more than {limits.MACRO_NESTING} deep. "
                        "Does a file include itself?"
                    )
                if not line.directive:
                    self._write(line)
                elif line.directive == "for":
                    targets, collection, condition = parse(line.text, "loop").children
                    for _ in self.environment.iterate(targets.children, collection, condition):
                        self.run(line.body, folder, depth + 1)
                elif line.directive in _CLOSERS:
                    chosen = next(filter(self._holds, [line, *line.alternatives]), None)
                    self.run(chosen.body if chosen else [], folder, depth + 1)
                elif line.directive == "include":
                    path = self._find(shown(self.environment.evaluate(line.text)), folder)
                    if path not in self._included:
                        self._included[path] = _outline(read_source(path))
                    self.run(self._included[path], path.parent, depth + 1)
                else:
                    self._simple(line)

    def _given(self, value: object) -> Value:
        if isinstance(value, str):
            return self.environment.evaluate(value)
        return _from_python(value)

    def _holds(self, branch: _Line) -> bool:
        with _at(branch.place):
            if branch.directive in ("if", "elseif"):
                return truth(self.environment.evaluate(branch.text))
            if branch.directive == "else":
                return True
            if not (name := _NAME.fullmatch(branch.text)):
                raise MacroError(f"@#{branch.directive} takes one name.")
            return self.environment.defined(name[1]) == (branch.directive == "ifdef")

    def _write(self, line: _Line) -> None:
        def substituted(match: re.Match[str]) -> str:
            try:
                if not match[2]:
                    raise MacroError("this @{ is not closed on its line. Add }.")
                text = shown(self.environment.evaluate(match[1])).replace("\n", " ")
            except MacroError:
                if not line.text[:200].lstrip().startswith(("//", "%")):
                    raise
                return match[0]  # a comment may speak of a macro variable that does not exist
            self._grow(len(text))
            return text

        self._grow(len(line.text) + 1)
        self.lines.append(_SUBSTITUTION.sub(substituted, line.text))
        self.origins.append(line.place)

    def _grow(self, characters: int) -> None:
        self._size += characters
        if self._size > limits.CHARACTERS:
            raise MacroError(f"the macros expand to more than the limit of {limits.CHARACTERS:,} characters.")

    def _simple(self, line: _Line) -> None:
        if line.directive == "define":
            self._define(line)
        elif line.directive == "includepath":
            self.search_path.append(self.search_path[0] / shown(self.environment.evaluate(line.text)))
            self.environment.spend(len(self.search_path))
        elif line.directive == "echo":
            self.notes.append(Note(line.place, f"@#echo: {shown(self.environment.evaluate(line.text))}"))
        elif line.directive == "error":
            raise MacroError(f"the file stops with @#error: {shown(self.environment.evaluate(line.text))}")

    def _define(self, line: _Line) -> None:
        tree = parse(line.text, "definition")
        name, body = str(tree.children[0]), tree.children[-1]
        if tree.data == "function":
            self.environment.functions[name] = [str(argument) for argument in tree.children[1].children], body
            return
        value = self.environment.variables[name] = 1.0 if body is None else self.environment.value(body)
        if name in self.given and key(value) != key(self.given[name]):
            message = f"this @#define overrides -D {name}, as in Dynare. Put it inside '@#ifndef {name}'."
            self.notes.append(Note(line.place, message, "warning"))

    def _find(self, name: str, folder: Path | None) -> Path:
        folders = [*self.search_path, *([folder] if folder else [])]
        self.environment.spend(20 * len(folders))
        for candidate in (base / spelling for base in folders for spelling in (name, name.replace("\\", "/"))):
            if os.path.isfile(candidate):  # unlike Path.is_file, false for a name that no file can have
                return candidate
        raise MacroError(
            f"there is no file '{name[:200]}' to include, in {', '.join(map(str, dict.fromkeys(folders)))}."
        )


def _from_python(value: object) -> Value:
    if isinstance(value, bool | str):
        return value
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_from_python, value))
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        raise MacroError("the value must be a boolean, a number, a string, a list or a tuple.") from None
