"""Seeded property tests and fuzzing. WORKBENCH_FUZZ=N runs N examples of each."""

import math
import os
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import workbench as wb
from workbench.modfile.macros import expand_macros
from workbench.modfile.source import Source
from workbench.modfile.vocabulary import KEYWORDS

pytestmark = pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")
EXAMPLES = int(os.environ.get("WORKBENCH_FUZZ", 100))
seeded = settings(
    max_examples=EXAMPLES,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
FOLDER = Path(__file__).with_name("dynare")
TOKEN = re.compile(r"'[^'\n]*'|\$[^$]*\$|\d+\.?\d*|\w+|\s+|.")


def with_includes(path):
    return re.sub(r'@#include "(.*)"', lambda match: (FOLDER / match[1]).read_text(), path.read_text())


TEXTS = [with_includes(path) for path in sorted(FOLDER.glob("*.mod"))]
PIECES = [
    *sorted(KEYWORDS),
    *re.findall(
        r"\S+", r"""( ) [ ] { } ; , = == ' " $ # % // /* */ ... @{ @# \\ + - * / ^ : < ! && . 0 1e999 1e-320"""
    ),
    *re.findall(
        r"\S+", "end end; if for verbatim; nan inf (-1) (+2) EXPECTATION(-1) steady_state diff stderr corr é ²"
    ),
    *["\n", "\0", "\n@#if 1\n", "\n@#endif\n", "\n@#for i in 1:2\n", "\n@#endfor\n", "\n@#define ", "[static]", "M_"],
]


def _joined(parts):
    """(text, precedence, value) with only the parentheses that precedence needs."""
    (left, left_rank, x), op, (right, right_rank, y) = parts
    rank = 1 if op in "+-" else 2
    text = f"{left if left_rank >= rank else f'({left})'} {op} {right if right_rank > rank else f'({right})'}"
    return text, rank, x + y if op == "+" else x - y if op == "-" else x * y if op == "*" else x / y if y else math.nan


FORMULAS = st.recursive(
    st.integers(1, 9).map(lambda n: (str(n), 5, float(n))),
    lambda inner: (
        st.tuples(inner, st.sampled_from("+-*/"), inner).map(_joined)
        | inner.map(lambda f: (f"-{f[0] if f[1] > 3 else f'({f[0]})'}", 3, -f[2]))
        | inner.map(lambda f: (f"{f[0] if f[1] > 4 else f'({f[0]})'}^2", 4, f[2] * f[2]))
    ),
    max_leaves=10,
).filter(lambda formula: abs(formula[2]) < 1e100)


@seeded
@given(FORMULAS)
def test_a_formula_has_its_value_in_all_three_languages(formula):
    text, _, value = formula
    model = wb.parse_model(f"""var x; varexo e; parameters direct macro matlab;
        direct = {text}; macro = @{{{text}}};
        helper = {text}
        matlab = helper; model; x = e; end;""")
    assert [model.parameters()[name] for name in ("direct", "macro", "matlab")] == pytest.approx([value] * 3)


@seeded
@given(
    st.sampled_from([text for text in TEXTS if not re.search("close all|_steadystate", text)]),
    st.randoms(use_true_random=False),
)
def test_comments_spacing_and_the_case_of_keywords_change_nothing(text, random):
    plain = re.sub("//.*", "", expand_macros(Source("m", text)).text)
    fillers = [" ", "\t", "\r\n", " /* end; ' */ ", " // var x; /*\n", " % it's $\n", "\xa0"]
    tokens = TOKEN.findall(plain)
    for index in random.sample(range(len(tokens)), 25):
        if tokens[index].isspace():
            tokens[index] = random.choice(fillers)
        elif tokens[index] in ("var", "model", "end", "shocks", "stderr", "parameters", "estimation", "varobs"):
            tokens[index] = tokens[index].upper()
    one, other = wb.parse_model(plain), wb.parse_model("".join(tokens))
    assert one.file.options == other.file.options
    np.testing.assert_equal(vars(one.solve()), vars(other.solve()))


def survives(text):
    """Either a result or a WorkbenchError whose message can be read."""
    try:
        model = wb.parse_model(text)
        model.solve()
    except wb.WorkbenchError as error:
        return bool(str(error))
    return len(model.variables) > 0


@seeded
@given(st.integers(0, 2**32))
def test_damaged_files_end_in_no_traceback(seed):
    random = np.random.default_rng(seed)
    for _ in range(5):
        tokens = TOKEN.findall(TEXTS[random.integers(len(TEXTS))])
        for _ in range(random.integers(1, 4)):
            at, pool = random.integers(len(tokens)), PIECES if random.random() < 0.5 else tokens
            tokens[at : at + random.choice([0, 1, 1, 1, 5])] = [pool[random.integers(len(pool))]] * random.integers(3)
        assert survives("".join(tokens))


@seeded
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=3), max_size=12), st.sampled_from(["", " "]))
def test_arbitrary_text_ends_in_no_traceback(pieces, separator):
    assert survives(separator.join(pieces))
    assert survives(with_includes(FOLDER / "linear.inc") + separator.join(pieces))


MACRO_OPERANDS = st.sampled_from(["0", "2", "-1.5", "inf", "nan", "true", '"a"', '""', "[]", "v", "(1, v)", "[v]"])
MACRO_FORMS = [
    *(f"({{}}) {op} ({{}})" for op in re.findall(r"\S+", "+ - * / ^ : | & && || == < in")),
    *(f"{name}({{}})" for name in re.findall(r"\S+", "! - (real) (bool) (array) length sum round gamma ln defined f")),
    *["v[{}]", "mod({}, {})", "normcdf({}, 0, {})", "1:({}):({})", "[i in ({}) when {}]", "[{} for (i, j) in {}]"],
]


@seeded
@given(
    st.recursive(
        MACRO_OPERANDS,
        lambda inner: st.builds(str.format, st.sampled_from(MACRO_FORMS), inner, inner),
        max_leaves=6,
    )
)
def test_macro_expressions_of_any_types_end_in_no_traceback(expression):
    assert survives(f"@#define v = [1, 2]\n@#define f(x) = x + x\n@#define value = {expression}\n// @{{value}}")
