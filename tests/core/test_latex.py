"""LaTeX tables: their symbols, their alignment, and that pdflatex fits them on an article's page."""

import random
import re
import shutil
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import workbench as wb
from workbench.core.latex.formula import parse
from workbench.core.tables import Table
from workbench.report.document import Report
from workbench.report.symbols import tex_names

GOOD = [
    *(r"{\rho_{ga}}", r"\hat\pi_t^*", r"\bar{\tilde y}", r"\frac{M}{P}", r"\log\left(\frac CY\right)", "x''_1", "π"),
    *(r"\mathbb{E}_t", r"r^{\text{real rate}}", r"{\rm GDP}", r"\boldsymbol\beta", r"a\_b", r"\Delta\ y", "{}^a_b"),
]
BAD = [
    *(r"\input{secret}", r"\write18{ls}", r"\def\a{b}", r"\csname input\endcsname", "^^5cinput", r"\text{\input x}"),
    *("{a", "a}", "a}{b", "a_b_c", "a^", "a^b'", r"\frac{a}", r"\left(a", r"a\right)", r"\alppha", "a\\", r"a\\b"),
    *("a$b", "a&b", "a%b", "#1", "~", "", "{}", " ", "a\n\nb", "字", "{" * 500 + "a" + "}" * 500, r"\end{table}"),
    *("k_t'_i", "k_t''_i", r"\sqrt[3]{x}", r"\sqrt [3]x"),
]
MODEL = r"""
var y $\hat y$ p $P$ z $\input{secret}$; varexo e $\varepsilon^y$ u $u_t$ w; parameters beta $\beta$;
beta = 0.5;
model(linear); y = beta*y(-1) + e; p = u; z = w; end;
shocks; var e = 1; var u = 1; var w = 1; corr e, u = 0.1; corr e, w = 0.1; end;
"""
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


@pytest.fixture
def names(tmp_path):
    (tmp_path / "m.mod").write_text(MODEL)
    return tex_names(wb.load_model(tmp_path / "m.mod").file)


def rows_of(source):
    source = re.sub(r"\\multicolumn\{1\}\{c(?:@\{\})?\}\{(\w+)\}", r"\1", source)
    return [line.removesuffix(r" \\").split(" & ") for line in source.splitlines() if line.endswith(r" \\")]


@pytest.mark.parametrize("tex", BAD, ids=range(len(BAD)))
def test_a_tex_name_that_is_not_plain_mathematics_gives_way_to_the_name(tex):
    assert rows_of(Table("", ["name"], [["a_1"]]).to_latex({"a_1": tex}))[1] == [r"a\_1"]


def test_sds_and_correlations_are_named_after_their_shocks(names):
    listed = ["y", "z", "stderr_e", "stderr_w", "stderr_z", "corr_e_u", "corr_e_w", "beta -0.5, z 2", "y is high"]
    assert [row[0] for row in rows_of(Table("", [""], [[n] for n in listed]).to_latex(names))][1:] == [
        *(r"$\hat{y}$", "z", r"$\sigma_{\varepsilon^{y}}$", r"stderr\_w", r"stderr\_z"),
        *(r"$\mathrm{corr}(\varepsilon^{y},u_{t})$", r"corr\_e\_w", r"$\beta$ $-$0.5, z 2", "y is high"),
    ]


def test_a_word_that_only_looks_like_a_name_stays(names):
    table = Table("", ["parameter", "prior", "p"], [["beta", "beta", 1]], unnamed=["prior"])
    assert rows_of(table.to_latex(names)) == [["parameter", "prior", "p"], [r"$\beta$", "beta", "1"]]
    assert rows_of(Table("", ["date", "p", "z", "p s.e."], []).to_latex(names)) == [["date", "$P$", "z", "$P$ s.e."]]


def test_a_joined_report_takes_the_names(names):
    report, part = Report("whole", names), Report("")
    part.table("t", Table("", ["parameter"], [["beta"]]))
    report.extend(part)
    files = report.files()
    assert r"$\beta$" in files["tables/t.tex"] and files["tables/t.csv"] == "parameter\nbeta\n"


def test_a_commands_tables_have_the_names(cli):
    Path("m.mod").write_text(MODEL + "varobs y; estimated_params; beta, 0.5; end;")
    pd.DataFrame({"y": np.random.default_rng(0).standard_normal(20)}).to_csv("d.csv", index=False)
    Path("priors.toml").write_text('[priors]\nbeta = { shape = "beta", mean = 0.5, sd = 0.1 }')
    cli("priors", "m.mod", "--priors", "priors.toml", "--draws", 100, "--jobs", 1, "--out", "run")
    assert rows_of(Path("run/tables/priors.tex").read_text())[1][:2] == [r"$\beta$", "beta"]


def frame(rows, columns):
    values = np.random.default_rng(0).standard_normal((rows, columns)) * 10.0 ** np.resize(range(-5, 4), columns)
    dates = pd.period_range("1947Q3", periods=rows, freq="Q")
    return pd.DataFrame(values, dates, [f"v{number}" for number in range(columns)])


def test_a_table_in_parts_has_every_cell_once_beside_its_date():
    data = pd.DataFrame(np.arange(230 * 40).reshape(230, 40), frame(230, 40).index, frame(230, 40).columns)
    found = []
    for row in rows_of(Table.from_frame("Big", data, "date").to_latex()):
        if row[0] == "date":
            head = row
        else:
            found += [(row[0], name, int(cell)) for name, cell in zip(head[1:], row[1:], strict=True)]
    assert sorted(found) == sorted((str(date), name, value) for (date, name), value in data.stack().items())


def typeset(folder, sources, options="10pt", packages="booktabs"):
    """The log of a document that has compiled."""
    opening = rf"\documentclass[{options}]{{article}}\usepackage{{{packages}}}\begin{{document}}"
    (folder / "paper.tex").write_text("\n".join([opening, *sources, r"\end{document}"]), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


@needs_latex
@pytest.mark.parametrize("size", ["10pt", "11pt", "12pt"])
def test_tables_fit_an_articles_page(tmp_path, size):
    names = {f"v{number}": tex for number, tex in enumerate(GOOD + BAD)}
    prose, path = "Where the MAXIMUM was found, and how wide it is. " * 4, "/home/someone/" + "W" * 90 + "_a.toml"
    tables = [
        Table.from_frame("Wide and long", frame(230, 40), "date", notes=[prose, prose]),
        Table.from_frame(prose, frame(12, 40).T, "variable"),
        *(Table.from_frame("Near a limit", frame(rows, columns)) for rows in (28, 42) for columns in range(3, 9)),
        Table(path, ["name", prose, path], [[path, 1.5, prose]] * 30, [path]),
        Table("Lists", ["rank", "differs most in"], [[1, ", ".join(f"{name} -0.25" for name in names)]] * 9),
        Table('"Odd" α ≤ `5%`', ["[a]", "*"], [["[b]", np.inf], ["*", None], ["", -1e-300], ["<|>", "text"]]),
        Table("Empty", ["a", "b"], []),
    ]
    log = typeset(tmp_path, [table.to_latex(names) for table in tables], size)
    assert not re.findall(r"Overfull.*|Float too large.*", log)


@needs_latex
@pytest.mark.parametrize("packages", ["booktabs", "booktabs,amsmath,amssymb,bm"])
def test_every_tex_name_that_is_accepted_compiles(tmp_path, packages):
    parts = r"a 1 { } { } ^ _ ' \hat \bar \frac \left( \right) \rm \pi \sum \log \text{a} \bm \mathbb \sqrt [ \, \\"
    choose = random.Random(0)
    drawn = {" ".join(choose.choices(parts.split(), k=choose.randint(1, 7))) for _ in range(12_000)}
    drawn |= {"k" + "".join(scripts) for n in range(5) for scripts in product(["_t", "^a", "'", " "], repeat=n)}
    accepted = sorted(filter(parse, drawn))
    assert all(map(parse, GOOD)) and len(accepted) > 500
    names = {f"v{number}": tex for number, tex in enumerate(GOOD + accepted)}
    log = typeset(tmp_path, [Table("Names", ["name"], [[n] for n in names]).to_latex(names)], packages=packages)
    assert "Overfull" not in log


@needs_latex
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_decimal_points_are_in_line(tmp_path):
    rows = [["a", 7.5, 7.5, "7.5 (1–20)"], ["b", 7.125, 7.25e-9, "7.5 (10–100)"], ["c", 7, 7, "7.0 (1–2)"]]
    typeset(tmp_path, [Table("Points", ["name", "plain", "powers", "ranges"], rows).to_latex()])
    boxes = subprocess.check_output(["pdftotext", "-bbox", "paper.pdf", "-"], cwd=tmp_path, text=True)
    starts = sorted(float(x) for x in re.findall(r'xMin="([\d.]+)"[^>]*>7', boxes))
    assert np.ptp(np.reshape(starts, (3, 3)), axis=1).max() < 0.05


def banded(names, dates, tied=False, labels=("mean", "5%", "95%")):
    rows = [
        [f"v{name}" * (index == 0), label, 0.0 if tied else name + index / 7, *np.arange(dates) + 0.125]
        for name in range(names)
        for index, label in enumerate(labels)
    ]
    return Table("Forecast", ["variable", "", *(f"d{date}" for date in range(dates + 1))], rows)


def first_rows(source):
    return [rows_of(part)[:2] for part in source.split(r"\toprule")[1:]]


@pytest.mark.parametrize("count", [14, 15, 16, 20, 40])
def test_rows_under_one_name_stay_on_one_page(count):
    assert all(row[0] and row[1] == "mean" for _, row in first_rows(banded(count, 5).to_latex()))


def test_a_name_with_more_than_a_page_of_rows_is_repeated():
    source = banded(2, 3, labels=[f"shock {number}" for number in range(70)]).to_latex()
    assert [row[0] for _, row in first_rows(source)] == ["v0", "v0", "v1", "v1"]


@pytest.mark.parametrize("tied", [False, True])
def test_each_group_of_columns_has_the_labels_and_no_number_twice(tied):
    heads = [head for head, _ in first_rows(banded(3, 24, tied).to_latex())]
    assert len(heads) > 1 and all(head[:2] == ["variable", ""] for head in heads)
    assert [name for head in heads for name in head[2:]] == [f"d{date}" for date in range(25)]


@pytest.mark.parametrize(("second", "repeated"), [([1, 4], True), ([0.5, 1.5], False), ([None, None], False)])
def test_horizons_are_labels_but_values_are_not(second, repeated):
    table = Table("", ["name", "h", *map(str, range(30))], [["y", cell, *[0.125] * 30] for cell in second])
    assert (first_rows(table.to_latex())[-1][0][1] == "h") == repeated


def test_common_characters_become_commands():
    labels = {"π̂": r"$\hat{\pi}$", "∆y′": r"$\Delta$y$'$", "≠": r"$\neq$", "x̄ₜ": r"\={x}\textsubscript{t}"}
    assert [row[0] for row in rows_of(Table("", [""], [[n] for n in labels]).to_latex())[1:]] == list(labels.values())


@needs_latex
@pytest.mark.parametrize("packages", ["booktabs", r"booktabs,amsmath}\usepackage[T1]{fontenc"])
def test_no_character_stops_pdflatex(tmp_path, packages):
    codes = [*range(0x80, 0x460), *range(0x1E00, 0x2300), *range(0x2300, 0x20000, 199), 0xFEFF, 0xFF05, 0x10FFFF]
    letters = [
        *map(chr, codes),
        *(base + mark for base in "iπ%\\{ 字" for mark in ("\u0302", "\u0328", "\u0304\u0307")),
    ]
    words = ["".join(letters[start : start + 8]) for start in range(0, len(letters), 8)]
    odd = "π̂ ∆ ′ ≠ « ą đ Ж 字 😀 ]"
    tables = [Table("All", ["a"], [[word] for word in words]), Table(odd, [odd, "b"], [[odd, "٣.٥"]], [odd])]
    for _ in range(2):  # the second run reads the list of tables
        log = typeset(tmp_path, [r"\listoftables", *(table.to_latex() for table in tables)], packages=packages)
    assert "cannot print 字" in log and ("cannot print ą" in log) == ("T1" not in packages)
