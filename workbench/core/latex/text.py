"""Plain text in LaTeX, and how wide it is there."""

from __future__ import annotations

import re
import unicodedata

from workbench.core.text import one_line

_GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega epsilon vartheta phi varsigma"
)
GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩϵϑϕς", _GREEK_NAMES.split(), strict=True))
_MATHEMATICS = {
    **{"∆": "Delta", "∇": "nabla", "∂": "partial", "∑": "Sigma", "∏": "Pi", "√": "surd", "ℓ": "ell", "µ": "mu"},
    **{"ϱ": "varrho", "ϖ": "varpi", "≠": "neq", "≡": "equiv", "∼": "sim", "≃": "simeq", "∝": "propto", "∈": "in"},
    **{"≪": "ll", "≫": "gg", "∓": "mp", "÷": "div", "∗": "ast", "⋆": "star", "·": "cdot", "⋅": "cdot"},
    **{"→": "rightarrow", "←": "leftarrow", "↑": "uparrow", "↓": "downarrow", "⇒": "Rightarrow"},
}
# Each combining accent's command in text, and in mathematics.
_ACCENTS = {
    **{"\u0300": ("`", "grave"), "\u0301": ("'", "acute"), "\u0302": ("^", "hat"), "\u0303": ("~", "tilde")},
    **{"\u0304": ("=", "bar"), "\u0305": ("=", "bar"), "\u0306": ("u", "breve"), "\u0307": (".", "dot")},
    **{"\u0308": ('"', "ddot"), "\u030c": ("v", "check"), "\u20d7": ("", "vec")},
    **{"\u030a": ("r", "mathring"), "\u030b": ("H", ""), "\u0327": ("c", "")},
}
_MARKS = "\u0300-\u036f\u20d0-\u20ff"
_LETTER = re.compile(f".[{_MARKS}]*")
_ALWAYS_KNOWN = "ßæÆœŒøØłŁı"
_LOOK_ALIKES = {
    **dict(zip("đĐðÐħĦŋŊ‹›‚„ΑΒΕΖΗΙΚΜΝΟΡΤΧο", 'dDdDhHnN<>,"ABEZHIKMNOPTXo', strict=True)),
    **{"«": "≪", "»": "≫", "þ": "th", "Þ": "Th"},
}
# Which other characters print depends on the document's packages. So each is tried in a box, with errors caught.
GUARD = r"\charor"
GUARD_DEFINITION = (
    r"\providecommand{\charor}[2]{{\gdef\charorlacks{0}"
    r"\sbox0{\def\GenericError##1##2##3##4{\gdef\charorlacks{1}}#1}"
    r"\if1\charorlacks\PackageWarning{workbench}{This document cannot print \detokenize{#1}}#2\else\usebox0\fi}}"
)
_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{"±": r"$\pm$", "≥": r"$\geq$", "≤": r"$\leq$", "–": "--", "×": r"$\times$", "∞": r"$\infty$"},
    # The default font encoding has no \textquotedbl.
    **{'"': r"\texttt{\char34}", "`": r"\textasciigrave{}", "−": "$-$", "—": "---", "≈": r"$\approx$"},
    # pdflatex stops at a Greek letter, and economists' labels are full of them.
    **{letter: f"$\\{name}$" for letter, name in (GREEK | _MATHEMATICS).items()},
    **{"′": "$'$", "″": "$''$", "°": r"$^\circ$", "…": r"\dots{}", "‐": "-", "‑": "-", "\xa0": "~"},
    **{"‘": "{`}", "’": "{'}", "“": "{``}", "”": "{''}"},
}
# In ems of Computer Modern, rounded up. Most other text fonts are narrower.
_WIDTHS = {
    **dict.fromkeys("il.,:;!'|[]", 0.28),
    **dict.fromkeys("fj -", 0.34),
    **dict.fromkeys("rstI()", 0.4),
    **dict.fromkeys("cez", 0.45),
    **dict.fromkeys("0123456789ago_–/*$?{}\\", 0.5),
    **dict.fromkeys("bdhknpquvxyJS", 0.56),
    **dict.fromkeys("wBCEFLPRTZ", 0.74),
    **dict.fromkeys("ADGHKNOQUVXY+=<>&@−×±≥≤", 0.79),
    **dict.fromkeys("m%#", 0.84),
    **dict.fromkeys("…Þ", 1.35),
}
LONGEST_WORD = 24  # letters. A longer one, such as a path, may be broken anywhere


def latex_text(text: str, guarded: bool = True) -> str:
    """If `guarded`, unusual characters need `GUARD_DEFINITION`. If not, their stand-ins take their place."""
    letters = _LETTER.findall(unicodedata.normalize("NFC", one_line(text)))
    return "".join(_letter(letter, guarded) for letter in letters)


def _letter(letter: str, guarded: bool) -> str:
    """A character with its accents."""
    if letter in _ESCAPES or letter.isascii() or letter in _ALWAYS_KNOWN:
        return _ESCAPES.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if accented := _accented(base, marks):
        return accented
    category, simple = unicodedata.category(base), unicodedata.normalize("NFKD", base)
    if category in ("Cf", "Zs"):  # invisible, or a space
        return " " * (category == "Zs")
    if category == "Cs":  # half of a character, which no file can hold
        return "?"
    simple = _LOOK_ALIKES.get(simple, simple)
    known = len(simple) <= 2 and all(part.isascii() or part in _ESCAPES or part in _ALWAYS_KNOWN for part in simple)
    stand_in = "".join(_ESCAPES.get(part, part) for part in simple) if known else "?"
    script = re.match("<(sub|super)>", unicodedata.decomposition(base))
    if known and script:
        return rf"\text{script[1]}script{{{stand_in}}}"
    return f"{GUARD}{{{_ESCAPES.get(letter[0], letter[0])}{letter[1:]}}}{{{stand_in}}}" if guarded else stand_in


def _accented(base: str, marks: list[str]) -> str:
    """Empty unless every font can put these accents on this letter."""
    latin = base.isascii() and base.isalpha()
    if not (marks and set(marks) <= set(_ACCENTS) and (latin or base in GREEK or base in "∆µϱϖℓ")):
        return ""
    in_text, in_mathematics = zip(*(_ACCENTS[mark] for mark in marks), strict=True)
    if latin and len(marks) == 1 and in_text[0]:
        dotless = "\\" * (base in "ij" and in_text[0] != "c")
        return f"\\{in_text[0]}{{{dotless}{base}}}"
    if len(marks) > 2 or not all(in_mathematics):
        return ""
    source = rf"\mathrm{{{base}}}" if latin else _ESCAPES[base].strip("$")
    for command in in_mathematics:
        source = f"\\{command}{{{source}}}"
    return f"${source}$"


def paragraph(text: str, guarded: bool = True) -> str:
    """Text that can always be broken into lines."""
    words = one_line(text).split(" ")
    return " ".join(r"\allowbreak{}".join(latex_text(piece, guarded) for piece in pieces(word)) for word in words)


def pieces(word: str) -> list[str]:
    return re.findall(f"[^/_]{{0,11}}.[{_MARKS}]*", word) if len(word) > LONGEST_WORD else [word]


def width(text: str) -> float:
    """In ems."""
    return sum(_WIDTHS.get(unicodedata.normalize("NFD", letter)[0], 1.03) for letter in _LETTER.findall(text))


def wrapped(text: str, room: float) -> list[str]:
    """The lines of a text in a width of so many ems. A word that is wider has a line to itself."""
    lines = [""]
    for word in text.split():
        for index, piece in enumerate(pieces(word)):
            longer = f"{lines[-1]}{'' if index else ' '}{piece}".lstrip()
            lines[-1:] = [longer] if width(longer) <= room or not lines[-1] else [lines[-1], piece]
    return lines
