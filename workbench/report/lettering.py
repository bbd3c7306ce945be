"""The size of text in a figure, and text made to fit a width. Lengths are in inches, and type sizes in points."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

_HINTING = 1.04  # on a screen, letters are rounded to whole pixels
_LEADING = 1.25
# Mathematics is kept whole, and so is an escaped dollar sign.
_LETTER = re.compile(r"\\\$|\$[^$]*\$|.")


@cache
def _advance(letter: str, path: str) -> float:
    """In ems."""
    from matplotlib.font_manager import get_font

    if len(letter) > 1:
        printed = "$" if letter == r"\$" else re.sub(r"\\mathdefault|[\\{}^_$]", "", letter)
        return sum(_advance(part, path) for part in printed)
    font = get_font(path)
    font.set_size(100, 72)
    return font.load_char(ord(letter)).linearHoriAdvance / 65536 / 100 if font.get_char_index(ord(letter)) else 1.2


def width(text: str, size: float) -> float:
    """From the letters' own widths, which takes a small part of the time that typesetting the text would."""
    from matplotlib.font_manager import FontProperties, findfont

    path = findfont(FontProperties())
    ems = max(sum(_advance(letter, path) for letter in _LETTER.findall(line)) for line in text.split("\n"))
    return _HINTING * ems * size / 72


def height(text: str, size: float) -> float:
    return (text.count("\n") + 1) * _LEADING * size / 72 if text else 0.0


def fitted(text: str, room: float, size: float, lines: int = 3) -> str:
    """Wrapped to `room`. Too long a text loses its middle, since names tend to differ at their ends."""
    if width(text, size) <= room:
        return text
    wrapped = [line for paragraph in text.split("\n") for line in _wrapped(paragraph, room, size)]
    if len(wrapped) <= lines:
        return "\n".join(wrapped)
    letters = _LETTER.findall(text.replace("\n", " "))
    start = "".join(letters[: _fitting(letters, room / 2, size)]) if lines == 1 else ""
    end = letters[len(letters) - _fitting(letters[::-1], room - width(start + "…", size), size) :]
    return "\n".join([*wrapped[: lines - 1], f"{start.rstrip()}…{''.join(end).lstrip()}"])


def fitted_apart(texts: Sequence[str], room: float, size: float, lines: int = 3) -> list[str]:
    """Each `fitted`. Texts that would then look alike show where they differ, or failing that are numbered."""
    shown = {text: fitted(text, room, size, lines) for text in texts}
    alike: dict[str, list[str]] = {}
    for text, short in shown.items():
        alike.setdefault(short, []).append(text)
    for short, group in alike.items():
        if len(group) > 1 and "…" in short:
            start = short[: short.rindex("…") + 1]
            left = room - width(start.split("\n")[-1], size)
            shown |= {text: start + _difference(text, group, left, size) for text in group}
    counts = Counter(shown.values())
    for number, (text, short) in enumerate(shown.items(), start=1):
        if counts[short] > 1:
            shown[text] = fitted(f"{text} ({number})", room, size, lines)
    return [shown[text] for text in texts]


def _difference(text: str, group: Sequence[str], room: float, size: float) -> str:
    """As much as fits, from the word in which it parts from the most similar of the others."""
    letters = _LETTER.findall(text.replace("\n", " "))
    others = (zip(letters, _LETTER.findall(other), strict=False) for other in group if other != text)
    at = max(next((index for index, (a, b) in enumerate(pairs) if a != b), 0) for pairs in others)
    earliest = max(at - _fitting(letters[:at][::-1], room / 2, size), 0)
    rest = letters[next((index for index in range(at, earliest, -1) if letters[index - 1] in " _-/"), earliest) :]
    if _fitting(rest, room, size) == len(rest):
        return "".join(rest)
    return "".join(rest[: _fitting(rest, room - width("…", size), size)]).rstrip() + "…"


def _wrapped(text: str, room: float, size: float) -> list[str]:
    letters, lines = _LETTER.findall(text), []
    while (count := max(_fitting(letters, room, size), 1)) < len(letters):
        spaces = [index for index in range(1, count + 1) if letters[index] == " "]
        joints = [index for index in range(1, count + 1) if letters[index - 1] in "_-/"]
        end = max(spaces or joints or [count])
        lines.append("".join(letters[:end]))
        letters = letters[end + (letters[end] == " ") :]
    return [*lines, "".join(letters)] if letters else lines


def _fitting(letters: list[str], room: float, size: float) -> int:
    """How many of the first letters fit."""
    for count, letter in enumerate(letters):
        if (room := room - width(letter, size)) < 0:
            return count
    return len(letters)
