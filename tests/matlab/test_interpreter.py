"""The language against Octave, and what the interpreter may not do."""

import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import stats

from workbench.core.errors import DataError, WorkbenchWarning
from workbench.data.matlab_files import script_variables
from workbench.matlab import limits
from workbench.matlab.errors import MatlabError, NotReal, Raised
from workbench.matlab.evaluator import File
from workbench.matlab.files import PATH_VARIABLE, Files
from workbench.matlab.interpreter import Interpreter
from workbench.matlab.values import Cell, as_array, texts

OCTAVE = Path(__file__).with_name("octave")


def evaluated(code, folder=OCTAVE):
    file = File(lambda line: f"line {line}")
    machine = Interpreter(file, Files([folder]))
    with machine.running("the start"):
        machine.run(code, file)
    return machine.base.variables | machine.globals


@pytest.fixture
def script(tmp_path):
    def read(text):
        (tmp_path / "model").mkdir(exist_ok=True)
        (tmp_path / "model" / "data.m").write_text(text)
        return script_variables(tmp_path / "model" / "data.m")

    return read


def test_a_mask_that_is_built_in_a_new_cell_selects():
    """As in Octave."""
    found = evaluated("s = [5 6 7]; c = {}; c{1}(2) = true; c{1}(1) = true; r = s(c{1});")
    assert found["r"].tolist() == [[5, 6]]


def test_the_language_is_octaves():
    ours, octave = evaluated("language"), scipy.io.loadmat(OCTAVE / "language-octave.mat")
    assert set(ours) == {name for name in octave if not name.startswith("__")}
    for name, value in ours.items():
        if isinstance(value, Cell):
            assert texts(value) == [text.item() for text in octave[name].ravel()], name
        elif octave[name].dtype.kind == "U":
            assert texts(value) == octave[name].tolist(), name
        else:
            assert as_array(value).shape == octave[name].shape, name
            np.testing.assert_allclose(as_array(value), octave[name], rtol=1e-12, atol=1e-12, err_msg=name)


def test_distributions_are_scipys():
    x, normal, lognormal = [-1, 0, 0.3, 2, np.nan], stats.norm(0.2, 0.7), stats.lognorm(0.7, scale=np.exp(0.2))
    expected = {"normcdf": normal.cdf, "normpdf": normal.pdf, "norminv": normal.ppf}
    expected |= {"logncdf": lognormal.cdf, "lognpdf": lognormal.pdf, "logninv": lognormal.ppf}
    for name, function in expected.items():
        np.testing.assert_allclose(evaluated(f"y = {name}({x}, 0.2, 0.7);")["y"][0], function(x), 1e-13, err_msg=name)
        assert np.isnan(evaluated(f"y = [{name}(NaN), {name}(0.3, 0.2, -0.7)];")["y"]).all(), name


def test_demean_passes_over_gaps_as_dynares_does():
    found = evaluated("row = demean([1 NaN 3]); table = demean([1 2; NaN 4; 5 9]);")
    np.testing.assert_array_equal(found["row"], [[-1, np.nan, 1]])
    np.testing.assert_array_equal(found["table"], [[-2, -3], [np.nan, -1], [2, 4]])


def test_solvers_pass_on_arguments_and_report_failure():
    found = evaluated("""f = @(x, a) x^2 - a;
        [x, rc] = csolve(f, 1, [], 1e-3, 5, 9); y = fsolve(f, -1, [], 16); z = fzero(f, [0 9], [], 25);
        [~, ~, none] = fsolve(f, 1, [], -1); [~, failed] = csolve(f, 1, [], 1e-9, 50, -1);
        [~, ~, pole] = fzero(@(x) 1 / (x - 0.3), [0 1]);""")
    assert [found[name] for name in ("x", "rc", "y", "z")] == pytest.approx([3, 0, -4, 5], rel=1e-14)
    assert max(found["none"], found["pole"]) < 0 < found["failed"]


def test_the_edge_of_a_penalty_is_no_root():
    found = evaluated("""[~, ~, edge] = fsolve(@(x) x - 2 + 1e10 * (x > 1), 0.5);
        [large, ~, flag] = fsolve(@(x) 1e12 * (x^2 - 2), 1);""")
    assert found["edge"] < 0 < found["flag"]
    assert found["large"] == pytest.approx(2**0.5, rel=1e-14)


@pytest.mark.parametrize("call", ["fsolve(@(x) x^2 + 1, 1)", "csolve(@(x) x^2 + 1, 1)", "fzero(@tan, [1 2])"])
def test_a_failed_search_is_not_silent(call):
    with pytest.warns(WorkbenchWarning, match="line 1: .* finds no root"):
        evaluated(f"x = {call};")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("while 1, end", "steps"),
        ("while 1, try, error('x'); catch, end, end", "steps"),
        ("try, while 1, end, catch, end", "steps"),
        ("x = fsolve(@(x) sum(arrayfun(@(i) x, 1:5000)), 1);", "steps"),
        ("f = @(f) f(f); f(f)", "nested over the limit"),
        ("s = 'eval(s)'; eval(s)", "nested over the limit"),
        ("data", "nested over the limit"),
        ("s = 'ab'; while 1, s = [s s]; end", "over the limit"),
        ("c = cell(1000);", "over the limit"),
        ("x = inv(eye(501));", "over the limit"),
        ("x = fsolve(@(x) x, ones(101, 1));", "100 unknowns"),
        ("try, y = unheard_of(1); catch, y = 2; end", "'unheard_of' is neither"),  # MATLAB might know it
        ("x = 1;\ny = rand(3);\nif y, end", "line 3: rand is not run"),
        ("system('true')", "'system' is neither"),
        ("cd ..", "cd is not supported"),
        ("y = 1 ...\n% + 2 ...\n + 3;", "line 2: a comment line after"),
        ("y = [1 2 ...\n%{\n%}\n3 4];", "line 2: a comment line after"),
        ("try, y = inv(0); catch, y = 2; end", "singular"),
        ("try, y = num2str([1 2]); catch, y = 2; end", "one number is needed"),
        ("c = {0, 0}; [c{:}] = deal(1, 2);", "only one cell"),
        ("y = f(1);\nfunction varargout = f(x)\nvarargout{1} = x;\nend", "returns varargout"),
        ("x = 1; ++x;", "in Octave"),
        ("y = num2str([1; 2], '%d');", "several rows"),
        ("y = sprintf('%c,', 'ab');", "text by %c"),
        ("y = str2double('2i');", "complex number"),
        ("y = std([1 2; 3 4], 2);", "the dimension is the third"),
        ("y = diff([1 4; 9 20], 2);", "Give the dimension"),
        ("y = gammaln(-0.5);", "not real"),
        ("y = [1 2] > 0; y(1) = NaN;", "NaN cannot be put"),
        ("c = repmat({1}, 300);", "over the limit of 50,000"),
        ("w = zeros(1e6, 0); w(:, :); w(:, :);", "steps"),
        ("y = cell2mat(cell(1e5, 0));", "steps"),
        ("y = detrend(ones(2, 1000));", "steps"),
        ("if 0\n\nelseif unheard_of\nend", "line 3: 'unheard_of'"),
        ("switch 1\ncase 2\ncase unheard_of\nend", "line 3: 'unheard_of'"),
        ("y = strrep('a___b', '__', '_');", "overlap"),
        ("ans = 1; 3 + 4; y = 1:2; y(ans)", "ans is not kept"),
        ("y = 1; save('out\\y.mat'); load out/y", "may have been written"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_refused(script, monkeypatch, code, message):
    monkeypatch.setattr(limits, "STEPS", 20_000)
    with pytest.raises(DataError, match=message):
        script(code)


def test_a_file_comes_before_a_built_in_function_if_it_can_be_followed(script, tmp_path):
    script("y = 1;")
    (tmp_path / "model" / "demean.m").write_text("function y = demean(x)\ny = x - x(1);")
    assert script("y = demean([1 3]);")["y"].tolist() == [[0, 2]]
    (tmp_path / "model" / "demean.m").write_text("function y = demean(x)\ny = bsxfun(@minus, x, mean(x));")
    with pytest.warns(WorkbenchWarning, match="the built-in demean is used"):
        assert script("y = demean([1 3]);")["y"].tolist() == [[-1, 1]]


def test_a_file_comes_before_a_command_that_is_skipped(script, tmp_path):
    script("y = 1;")
    (tmp_path / "model" / "grid.m").write_text("y = 2;")
    (tmp_path / "model" / "plot.m").write_text("function plot(x)\nunheard_of(x);")
    with pytest.warns(WorkbenchWarning, match="the built-in plot is used"):
        assert script("y = 1; grid; plot(y);")["y"].item() == 2


def test_run_reads_from_the_scripts_own_folder(script, tmp_path):
    (tmp_path / "model" / "raw").mkdir(parents=True)
    (tmp_path / "model" / "level.txt").write_text("1")
    (tmp_path / "model" / "raw" / "level.txt").write_text("2")
    (tmp_path / "model" / "raw" / "prepare.m").write_text("y = [load('level.txt'), load('../level.txt')];")
    assert script("run('raw/prepare.m'); y(3) = load('level.txt');")["y"].tolist() == [[2, 1, 1]]


def test_text_files_are_split_by_their_delimiter_alone(script, tmp_path):
    def read(content, call):
        (tmp_path / "model").mkdir(exist_ok=True)
        (tmp_path / "model" / "t.txt").write_text(content)
        return script(f"y = {call};")["y"].tolist()

    assert read("Jan 1990,5, 6\nFeb 1990,7,8,\n", "csvread('t.txt', 0, 1)") == [[5, 6], [7, 8]]
    assert read("1990 1\t5\t6\t\n", r"dlmread('t.txt', '\t', 0, 1)") == [[5, 6]]
    assert read(" 5  6\n", "[dlmread('t.txt'), dlmread('t.txt', ' '), csvread('t.txt')]") == [[5, 6] * 3]
    for content, delimiter in (("1,5;2,5\n", ";"), ("1\t\t3\n4\t5\t\n", r"\t")):
        with pytest.raises(DataError, match="line 1 holds something other than numbers"):
            read(content, f"dlmread('t.txt', '{delimiter}')")


def test_filling_a_matrix_counts_only_the_copies_that_are_kept(script, monkeypatch):
    monkeypatch.setattr(limits, "COMPUTED", 50_000)
    assert script("x = zeros(40, 10); for i = 1:400, x(i) = i; end")["x"].sum() == 400 * 401 / 2
    assert script("s.x = zeros(40, 10); for i = 1:400, s.x(i) = i; end")["s"]["x"].sum() == 400 * 401 / 2
    with pytest.raises(DataError, match="computes over the limit"):
        script("x = zeros(40, 10); for i = 1:400, x(i) = i; kept = @() x; eval(sprintf('k%d = kept;', i)); end")


@pytest.mark.parametrize(
    "code",
    ["chol(-1)", "roots([1 NaN])", "norm(NaN(2))", r"NaN(2, 1) \ [1; 1]", "1:NaN", "1:z", "zeros(NaN)", "z(z)"],
)
def test_numbers_gone_bad_end_only_that_point_of_an_estimation(code):
    """Any other error of a steady-state file ends the whole estimation."""
    with pytest.raises((Raised, NotReal)):
        evaluated(f"z = sqrt(-1); y = {code};")


@pytest.mark.parametrize(
    ("content", "call"),
    [
        ("1\n#N/A\n3\n", "csvread('t.txt')"),
        ("1\n#DIV/0!\n3\n", "load('t.txt')"),
        ("1,2\n,\n3,4\n", "csvread('t.txt')"),
        ("1\t2\n\t\n3\t4\n", r"dlmread('t.txt', '\t')"),
        ("\n5%,6\n7%,8\n", "dlmread('t.txt')"),
    ],
)
def test_no_row_or_column_of_a_text_file_is_dropped(tmp_path, content, call):
    """Octave's csvread and dlmread keep each, with zeros for the gaps."""
    (tmp_path / "t.txt").write_text(content)
    with pytest.raises(MatlabError, match="line 2 holds something other than numbers"):
        evaluated(f"y = {call};", tmp_path)


def test_load_skips_comments_and_names_the_variable_as_octave_does(tmp_path):
    (tmp_path / "2-b.txt").write_text("# Source\n1 2 % first\n\n3 4\n")
    assert evaluated("load 2-b.txt", tmp_path)["X2_b"].tolist() == [[1, 2], [3, 4]]


def test_the_search_for_named_files_is_bounded(monkeypatch):
    Files(contents={"f.m": b"\n" * 1_000_000}).read_what_is_named_in("f.m")
    monkeypatch.setattr(limits, "NAMES", 3)
    with pytest.raises(MatlabError, match="over the limit of 3 names"):
        Files(contents={"f.m": b"a = b + c + d;"}).read_what_is_named_in("f.m")


def test_clear_all_empties_the_globals():
    assert evaluated("global g; g = 1; clear all; global g; y = isempty(g);")["y"] is True


def test_nothing_is_written(script, tmp_path):
    script("x = 1; save out x; csvwrite('out.csv', x); f = fopen('out.txt', 'w'); fprintf(f, 'a'); mkdir made")
    assert [path.name for path in tmp_path.rglob("*.*")] == ["data.m"]


@pytest.mark.skipif(sys.platform == "win32", reason="links need rights there")
@pytest.mark.parametrize("code", ["load ../other.txt", "load('{}/other.txt')", "load link.txt", "run('../more')"])
def test_only_files_beneath_the_folder_or_a_named_one_are_read(script, tmp_path, monkeypatch, code):
    (tmp_path / "other.txt").write_text("7")
    (tmp_path / "more.m").write_text("other = 7;")
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "link.txt").symlink_to(tmp_path / "other.txt")
    with pytest.raises(DataError, match=r"line 1: .* is outside"):
        script(code.format(tmp_path))
    monkeypatch.setenv(PATH_VARIABLE, str(tmp_path))
    assert [value.item() for value in script(code.format(tmp_path)).values()] == [7]


def test_addpath_finds_functions_beneath_the_folder_only(script, tmp_path):
    (tmp_path / "model" / "tools").mkdir(parents=True)
    for folder in (tmp_path, tmp_path / "model" / "tools"):
        (folder / "seven.m").write_text("function y = seven\ny = 7;")
    assert script("addpath tools; y = seven;")["y"].item() == 7
    with pytest.raises(DataError, match="'seven' is neither"):
        script("addpath ..; y = seven;")
