import pytest

import workbench as wb
from workbench.modfile.macros import expand_macros
from workbench.modfile.source import Source


def expanded(text, **defines):
    return " ".join(expand_macros(Source("m.mod", text), defines).text.split())


# Each value is what Dynare 5.3 writes with the options onlymacro and savemacro.
@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("1/3", "0.333333333333333"),
        ("[1e-7, 1e15, 123456789, -2^2, 2^-1, 1/0]", "[1e-07, 1e+15, 123456789, -4, 0.5, inf]"),
        ('[1, "a", (1, 2)]', "[1, a, (1, 2)]"),
        ("1:3+1", "[1, 2, 3, 4]"),
        ("[1:2]", "[[1, 2]]"),
        ("6:-2.1:-1", "[6, 3.9, 1.8, -0.3]"),
        ("0:0.1:0.3", "[0, 0.1, 0.2]"),
        ("3:1", "[]"),
        ("[mod(-1, 3), round(2.5), LOG(1)]", "[-1, 3, 0]"),
        ('[1 == true, 1 != "a", !0 == 1, 1 < 2 == true, 1 in [1] == true]', "[false, true, false, true, true]"),
        ("[1 || 0 && 0, 0 && unknown]", "[true, false]"),
        ("[[1,2] | [2,3] & [3], [1,1,2] | [3,3]]", "[[1, 2, 3], [1, 1, 2, 3]]"),
        ("[[1,1,2] & [2,1,1], [1,1,2] - [2]]", "[[2, 1, 1], [1, 1]]"),
        ('(1:2)*(1:2)*["a"]', "[(1, 1, a), (1, 2, a), (2, 1, a), (2, 2, a)]"),
        ("[v[2:3], v[1,3], v[2:2], isempty(v)]", "[[2, 3], [1, 3], 2, false]"),
        ('(string) 1 + "a}b"', "1a}b"),
        ('(real) "1" + 2', "3"),
        ("[i in 1:5 when mod(i, 2) == 0]", "[2, 4]"),
        ("[(j, i+1) for (i,j) in (1:2)^2]", "[(1, 2), (2, 2), (1, 3), (2, 3)]"),
        ("[i^2 for i in 1:5 when i > 3]", "[16, 25]"),
    ],
)
def test_expressions(expression, value):
    assert expanded(f"@#define v = [1, 2, 3]\n@{{{expression}}}") == value


def test_directives():
    text = """@#define names = ["a", \\\\
        "b", "c"]  // continued
    @#define f(x) = x + suffix
    @#define suffix = "_t"
    @#for name in names when name != "b"
      @# if name == "a"
        first @{f(name)}
      @#elseif !defined(other)
        then @{name}
      @#else
        never
      @#endif
    @#endfor
    % @#define other = 1
    // @{other}
    """
    assert expanded(text) == "first a_t then c % @#define other = 1 // @{other}"


def test_defines_come_first_and_the_file_may_override_them():
    guarded = "@#ifndef n\n@#define n = 1\n@#endif\n@{n}"
    assert [expanded(guarded), expanded(guarded, n=2), expanded(guarded, n="1:2")] == ["1", "2", "[1, 2]"]
    source = expand_macros(Source("m.mod", "@#define n = 1\n@{n}"), {"n": 2, "nn": 3})
    assert source.text == "1"
    assert "overrides -D n" in source.notes[0].text
    assert "-D nn has no effect" in source.notes[1].text


def test_defines_in_the_first_line():
    text = '// --+ options: nograph, -Dn=2 -Dname="a b",-Dflag +--\n@{n} @{name} @{flag}'
    assert expanded(text).endswith("2 a b 1")
    assert expanded(text, n=3).endswith("3 a b 1")


def test_an_error_names_the_included_file_and_its_line(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "equations.inc").write_text("@#for i in 1:2\n\nx@{i} = e@{i};\n@#endfor\n")
    text = '@#includepath "parts"\nvar x1 x2; varexo e1;\nmodel;\n@#include "equations.inc"\nend;'
    (tmp_path / "m.mod").write_text(text)
    with pytest.raises(wb.WorkbenchError, match=r"equations.inc, line 3: unknown name 'e2'"):
        wb.load_model(tmp_path / "m.mod")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n@#if 1\nx", "line 2: this @#if has no @#endif"),
        ("@#for i in 1:2\n@#endif", "line 2: this @#endif closes no @#if"),
        ("@#if 1\n@#else if 0\n@#endif", "line 2: nothing but a comment"),
        ("@#defin a = 1", "Did you mean 'define'"),
        ("@#define a = 1;", "ends without ';'"),
        ("@#define rule = 1\n@{rul}", "line 2: unknown macro variable 'rul'. Did you mean 'rule'"),
        ('@{1 + "a"}', "cannot combine"),
        ("@#define v = [1]\n@{v[2]}", "index 2"),
        ('@#error "no " + "case"', "@#error: no case"),
        ('@#include "absent.mod"', "no file 'absent.mod'"),
        ("@{1:1e12}", "at most 100,000 elements"),
        ("@{(1:100)^9}", "at most 100,000 elements"),
        ('@#define s = "ab"\n@#for i in 1:99\n@#define s = s + s\n@#endfor', "at most 100,000 elements"),
        ("@#define s = 1\n@#for i in 1:99\n@#define s = [s]\n@#endfor", "nested at most 40"),
        ("@#define f(x) = f(x)\n@{f(1)}", "nested more than 150"),
        ("@#if 1\n" * 50 + "@#endif\n" * 50, "nested more than 40"),
        ("@#for i in 1:9999\n@#for j in 1:9999\n@#endfor\n@#endfor", "1,000,000 steps"),
        ("@#for i in 1:9999\n" + "x" * 1000 + "\n@#endfor", "4,000,000 characters"),
    ],
    ids=range(18),
)
def test_refusals(text, message):
    with pytest.raises(wb.WorkbenchError, match=message):
        expanded(text)


def test_a_file_that_includes_itself(tmp_path):
    (tmp_path / "m.mod").write_text('@#include "m.mod"')
    with pytest.raises(wb.WorkbenchError, match="include itself"):
        wb.load_model(tmp_path / "m.mod")
