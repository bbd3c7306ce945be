"""A declared TeX name, which is untrusted: it is parsed, and only known mathematics is written out again."""

from __future__ import annotations

import re
from typing import NamedTuple

from workbench.core.latex import text

_LONGEST = 160  # characters; this also bounds the depth of the parser's recursion
_SCRIPT = 0.85  # a script's width, against the same at full size
_FUNCTIONS = {"log", "ln", "exp", "max", "min", "lim", "sup", "inf", "det", "sin", "cos", "tan", "Pr"}
_OTHER_SYMBOLS = (
    "varphi varrho varpi ell hbar imath jmath partial nabla infty prime star ast dagger ddagger circ bullet cdot times "
    "pm mp sim approx leq geq le ge neq to rightarrow leftarrow uparrow downarrow mid vert in perp top bot Re Im "
    "aleph ldots dots cdots sum prod int diamond triangle oplus otimes langle rangle equiv"
)
_SYMBOLS = {*text.GREEK.values(), *_OTHER_SYMBOLS.split(), *",;!_%&#{}| "}
_WITH_ARGUMENT = {
    *("hat", "widehat", "bar", "overline", "underline", "tilde", "widetilde", "dot", "ddot", "check", "breve"),
    *("acute", "grave", "vec", "sqrt", "mathrm", "mathbf", "mathit", "mathsf", "mathtt", "mathcal"),
}
_WORDS = {"text", "textrm", "textit", "textbf", "mbox"}
_FONTS = {"rm", "bf", "it", "cal"}
# What stands in for a package's command in a document that lacks the package.
STAND_INS = {
    **dict.fromkeys(("mathbb", "boldsymbol", "bm"), "mathbf"),
    **{"mathscr": "mathcal", "mathfrak": "mathrm", "operatorname": "mathrm", "text": "textrm"},
}
_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|.", re.DOTALL)


class Formula(NamedTuple):
    source: str  # for math mode
    width: float  # in ems, on the generous side


def parse(tex: str) -> Formula | None:
    """None unless it is well-formed mathematics, all of whose commands are known to do nothing but print."""
    if len(tex) > _LONGEST:
        return None
    tokens = _TOKEN.findall(tex)[::-1]
    try:
        formula = _sequence(tokens, None)
    except (IndexError, ValueError):
        return None
    tidy = re.sub(r"(\\[a-zA-Z]+) (?![a-zA-Z])", r"\1", formula.source)
    return Formula(tidy, formula.width) if formula.width else None


def _sequence(tokens: list[str], end: str | None) -> Formula:
    source, width, scripts = "", 0.0, dict[str, float]()
    while (token := tokens.pop() if tokens or end else None) != end:
        if token in ("^", "_", "'"):
            kind = "_" if token == "_" else "^"
            if kind in scripts and not (kind == "^" and source.endswith("'")):  # only a superscript joins a prime
                raise ValueError("a double script")
            part = Formula("", 0.35) if token == "'" else _argument(tokens)
            source += token + part.source
            before = max(scripts.values(), default=0)
            scripts[kind] = scripts.get(kind, 0.07) + _SCRIPT * part.width
            width += max(scripts.values()) - before  # one stands above the other
        elif token and token != " ":
            if token[0] == "\\" and token[1:] in _FONTS:
                part = Formula(token + " ", 0)
            else:
                part, scripts = _atom(token, tokens), {}
            source, width = source + part.source, width + part.width
            if not part.width and scripts:
                raise ValueError("a change of font between scripts")
    return Formula(source, width)


def _next(tokens: list[str]) -> str:
    while (token := tokens.pop()) == " ":
        pass
    return token


def _argument(tokens: list[str]) -> Formula:
    """Always in braces."""
    token = _next(tokens)
    inner = _sequence(tokens, "}") if token == "{" else _atom(token, tokens)
    return Formula(f"{{{inner.source}}}", inner.width)


def _atom(token: str, tokens: list[str]) -> Formula:
    if token == "{":
        tokens.append(token)
        return _argument(tokens)
    if token in text.GREEK:
        token = "\\" + text.GREEK[token]
    if re.fullmatch(r"[A-Za-z0-9.,;!?/|()\[\]@]", token):
        return Formula(token, text.width(token) + (0.17 if token.isupper() or token in "fj,;" else 0.08))
    if token in "+-*=<>:":
        return Formula(token, 1.35)
    if token[0] != "\\":
        raise ValueError("not mathematics")
    return _command(token[1:], tokens)


def _command(name: str, tokens: list[str]) -> Formula:
    if name in _SYMBOLS or name in _FUNCTIONS:
        greek = name in text.GREEK.values() or name.startswith("var")
        width = text.width(name) + 0.4 if name in _FUNCTIONS else 0.85 if greek or len(name) == 1 else 1.6
        return Formula(f"\\{name}{' ' * name.isalpha()}", width)
    if name in _WORDS:
        if _next(tokens) != "{":
            raise ValueError("words without braces")
        words = "".join(iter(tokens.pop, "}"))
        if not re.fullmatch(r"([A-Za-z0-9 .,;:()/+'-]|\\[_%&])*", words):
            raise ValueError("more than words")
        return Formula(f"\\{name}{{{words}}}", 1.2 * text.width(words))
    if name in _WITH_ARGUMENT or name in STAND_INS:
        if name == "sqrt" and "".join(reversed(tokens)).lstrip().startswith("["):
            raise ValueError("a root with an index")
        inner = _argument(tokens)
        source = f"\\{name}{inner.source}"
        # amsmath moves scripts inside a double accent, where they can meet others.
        return Formula(f"{{{source}}}" if "\\" in inner.source[:2] else source, 1.1 * inner.width + (name == "sqrt"))
    if name in ("frac", "tfrac", "dfrac"):
        above, below = _argument(tokens), _argument(tokens)
        return Formula(rf"\frac{above.source}{below.source}", max(above.width, below.width) + 0.3)
    if name == "left":
        opening, inner, closing = _delimiter(tokens), _sequence(tokens, r"\right"), _delimiter(tokens)
        return Formula(rf"\left{opening}{inner.source}\right{closing}", inner.width + 1.4)
    raise ValueError("an unknown command")


def _delimiter(tokens: list[str]) -> str:
    if (token := _next(tokens)) not in (*"()[]|./", r"\{", r"\}", r"\|"):
        raise ValueError("not a delimiter")
    return token
