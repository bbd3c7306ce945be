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
_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{"±": r"$\pm$", "≥": r"$\geq$", "≤": r"$\leq$", "–": "--", "×": r"$\times$", "∞": r"$\infty$"},
    # The default font encoding has no \textquotedbl.
    **{'"': r"\texttt{\char34}", "`": r"\textasciigrave{}", "−": "$-$", "—": "---", "≈": r"$\approx$"},
    # pdflatex stops at a Greek letter, and economists' labels are full of them.
    **{letter: f"$\\{name}$" for letter, name in GREEK.items()},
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
}
LONGEST_WORD = 24  # letters. A longer one, such as a path, may be broken anywhere


def latex_text(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in one_line(text))


def paragraph(text: str) -> str:
    """Text that can always be broken into lines."""
    words = one_line(text).split(" ")
    return " ".join(r"\allowbreak{}".join(map(latex_text, pieces(word))) for word in words)


def pieces(word: str) -> list[str]:
    return re.findall(r"[^/_]{0,11}.", word) if len(word) > LONGEST_WORD else [word]


def width(text: str) -> float:
    """In ems."""
    return sum(_WIDTHS.get(unicodedata.normalize("NFD", letter)[0], 1.03) for letter in text)


def wrapped(text: str, room: float) -> list[str]:
    """The lines of a text in a width of so many ems. A word that is wider has a line to itself."""
    lines = [""]
    for word in text.split():
        for index, piece in enumerate(pieces(word)):
            longer = f"{lines[-1]}{'' if index else ' '}{piece}".lstrip()
            lines[-1:] = [longer] if width(longer) <= room or not lines[-1] else [lines[-1], piece]
    return lines
