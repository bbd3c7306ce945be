from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

import workbench as wb
from workbench.core.errors import DataError
from workbench.data.matlab_files import script_variables
from workbench.data.selection import select_columns
from workbench.matlab.mat_format import mat_variables

FILES = Path(__file__).with_name("files")


@pytest.fixture
def script(tmp_path):
    def read(text):
        (tmp_path / "data.m").write_text(text)
        return wb.read_data(tmp_path / "data.m")

    return read


def test_a_script_gives_what_octave_computes():
    ours = script_variables(FILES / "operations.m")
    octave = mat_variables((FILES / "operations-octave.mat").read_bytes(), "octave")
    assert set(ours) == set(octave)
    assert ours.pop("names").tolist() == octave.pop("names").tolist()
    for name, expected in octave.items():
        np.testing.assert_allclose(ours[name], expected, rtol=1e-13, atol=1e-13, strict=True, err_msg=name)


@pytest.mark.parametrize("options", [{"format": "4"}, {"format": "5"}, {"do_compression": True}])
def test_mat_files(tmp_path, options):
    variables = {"y": np.array([[0.5], [np.nan], [2]]), "n": np.arange(3), "table": np.eye(3), "k": 4.0, "text": "abc"}
    scipy.io.savemat(tmp_path / "data.mat", variables, **options)
    frame = wb.read_data(tmp_path / "data.mat")
    assert list(frame) == ["y", "n"]
    np.testing.assert_array_equal(frame, [[0.5, 0], [np.nan, 1], [2, 2]])


def test_a_mat_file_of_version_7_3(tmp_path):
    with h5py.File(tmp_path / "data.mat", "w", userblock_size=512) as file:
        file.create_dataset("y", data=[[0.5, 1.5]]).attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("INIT__", data=[[ord(c)] for c in "1979Q3"]).attrs["MATLAB_class"] = np.bytes_("char")
    assert {str(date): y for date, y in wb.read_data(tmp_path / "data.mat").y.items()} == {"1979Q3": 0.5, "1979Q4": 1.5}


def test_octaves_text_format():
    frame = wb.read_data(FILES / "octave-text.mat")
    np.testing.assert_array_equal(frame[["y", "R"]], [[0.5, 1], [np.nan, 2], [-1.25, 3]])
    assert str(frame.index[-1]) == "1980Q1"


def test_what_a_function_or_an_object_holds_is_no_variable():
    """As Octave 7 saves y = [1 2]; z = @(x) x + y; y = [3 4];"""
    matrix = "# name: y\n# type: matrix\n# rows: 1\n# columns: 2\n {}\n\n\n".format
    handle = "# name: z\n# type: function handle\n@<anonymous>\n@(x) x + y\n# length: 1\n"
    assert mat_variables((matrix("3 4") + handle + matrix("1 2")).encode(), "octave")["y"].tolist() == [[3, 4]]
    instance = "# name: z\n# type: class\n# classname: old\n# length: 1\n"
    field = "# name: y\n# type: cell\n# rows: 1\n# columns: 1\n" + matrix("1 2").replace("y\n", "<cell-element>\n")
    assert mat_variables((matrix("3 4") + instance + field).encode(), "octave")["y"].tolist() == [[3, 4]]


def test_octaves_text_format_cut_short():
    with pytest.raises(DataError, match="cut short"):
        mat_variables(b"# name: y\n# type: matrix\n# rows: 3\n# columns: 1\n 1\n 2\n", "octave")


def test_a_matrix_with_dynares_names(tmp_path):
    names = np.array([["y"], ["pi"]], dtype=object)
    scipy.io.savemat(tmp_path / "d.mat", {"DATA__": [[1.0, 2], [3, 4], [5, 6]], "NAMES__": names, "INIT__": "1990M11"})
    frame = wb.read_data(tmp_path / "d.mat")
    assert (list(frame["pi"]), str(frame.index[-1])) == ([2, 4, 6], "1991-01")


def save_version_7_3(path, variables):
    """As MATLAB lays it out: transposed, with a cell's contents under #refs# and a structure as a group."""

    def write(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                write(item, field, inner)
            fields = np.empty(len(value), dtype=object)
            for at, field in enumerate(value):
                fields[at] = np.array(list(field), dtype="S1")
            item.attrs.create("MATLAB_fields", fields, dtype=h5py.vlen_dtype(np.dtype("S1")))
        elif isinstance(value, list):
            references = [[write(file.require_group("#refs#"), f"{name}{at}", x).ref for at, x in enumerate(value)]]
            item, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str) or value.dtype.kind == "U":
            codes = [[ord(letter) for letter in row] for row in np.atleast_1d(value)]
            item, kind = group.create_dataset(name, data=np.transpose(codes).astype("u2")), "char"
        else:
            item, kind = group.create_dataset(name, data=value.T), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)


TABLE = np.array([[1.0, 2], [3, 4], [5, 6]])


@pytest.mark.parametrize(
    ("version", "names"),
    [
        ("4", np.array(["y ", "pi"])),
        ("5", np.array(["y ", "pi"])),
        ("7.3", np.array(["y ", "pi"])),
        ("7.3", ["y", "pi"]),
    ],
)
def test_dynares_names_as_rows_of_text_or_as_cells(tmp_path, version, names):
    variables = {"DATA__": TABLE, "NAMES__": names, "INIT__": "1990Q4"}
    if version == "7.3":
        save_version_7_3(tmp_path / "d.mat", variables)
    else:
        scipy.io.savemat(tmp_path / "d.mat", variables, format=version)
    frame = wb.read_data(tmp_path / "d.mat")
    assert (frame.to_dict("list"), str(frame.index[-1])) == ({"y": [1, 3, 5], "pi": [2, 4, 6]}, "1991Q2")


@pytest.mark.parametrize("name", ["octave-nested-text.mat", "octave-nested-v7.mat"])
def test_octaves_structures_and_names(name):
    frame = wb.read_data(FILES / name)
    assert frame.to_dict("list") == {"y": [1, 3, 5], "pi": [2, 4, 6], "hours": [7, 8, 9], "rate": [0.5, 1.5, 2.5]}


@pytest.mark.parametrize("save", [scipy.io.savemat, save_version_7_3])
def test_the_fields_of_structures_are_series(tmp_path, save):
    us, ea = {"gdp": TABLE[:, :1], "rate": TABLE[:, 1:], "source": "BEA"}, {"gdp": -TABLE[:, :1]}
    save(tmp_path / "d.mat", {"data": {"us": us, "ea": ea}})
    expected = {"data.us.gdp": [1, 3, 5], "rate": [2, 4, 6], "data.ea.gdp": [-1, -3, -5]}
    assert wb.read_data(tmp_path / "d.mat").to_dict("list") == expected


@pytest.mark.parametrize("save", [scipy.io.savemat, save_version_7_3])
def test_fields_keep_their_order(script, tmp_path, save):
    save(tmp_path / "d.mat", {"p": {"rho": np.array([[1.0]]), "alpha": np.array([[2.0]])}})
    assert script("load d; y = cell2mat(struct2cell(p));")["y"].tolist() == [1, 2]


def test_what_load_cannot_read_still_replaces_the_variable(script, tmp_path):
    scipy.io.savemat(tmp_path / "d.mat", {"y": [1j, 2], "z": [3.0, 4]}, format="4")
    assert list(script("y = [1 2]; load d")) == ["z"]


def test_a_name_of_two_columns_is_refused(script):
    with pytest.raises(DataError, match="'y' more than once"):
        script("DATA__ = [1 2; 3 4]; NAMES__ = {'y', 'y'};")


def test_a_structure_does_not_lengthen_the_series_beside_it(script):
    frame = script("y = [1 2]; options.grid = 1:5; more.y = [3 4]; more.z = [5 6];")
    assert frame.to_dict("list") == {"y": [1, 2], "more.y": [3, 4], "z": [5, 6]}


def test_a_field_does_not_stand_in_for_another_value_of_its_name(script):
    assert list(script("raw.y = [1 2]; y = log(raw.y) + randn(1, 2);")) == ["raw.y"]
    assert list(script("raw.y = [1 2]; y = [raw.y; raw.y];")) == ["raw.y"]
    assert list(script("r = [1 2]; us.gdp = [1 2 3]; uk.gdp = [4 5];")) == ["r", "uk.gdp"]
    with pytest.raises(DataError, match="different dates"):
        script("INIT__ = '1990Q1'; r = [1 2]; us.gdp = [4 5]; us.INIT__ = '1980Q1';")


def test_a_script_may_loop_call_other_files_and_load_structures(script, tmp_path):
    scipy.io.savemat(tmp_path / "raw.mat", {"raw": {"level": [1.0, 2, 4]}, "keep": np.array([True, True])})
    (tmp_path / "first.m").write_text("stored = load('raw');")
    (tmp_path / "growth.m").write_text("function g = growth(x)\nfor t = 2:numel(x), g(t-1) = x(t) - x(t-1); end")
    frame = script("first\ndy = growth(stored.raw.level); dy = dy(stored.keep); clear stored")
    assert frame.to_dict("list") == {"dy": [1, 2]}


def test_vectors_used_together_must_be_equally_long(script):
    frame = script("level = [1 2 4 8]; dy = diff(level); dc = diff(2*level);")
    assert select_columns(frame, ["dy", "dc"]).to_numpy().tolist() == [[1, 2], [2, 4], [4, 8]]
    with pytest.raises(DataError, match="level has 4, dy has 3"):
        select_columns(frame, ["level", "dy"])


def test_a_script_reads_other_files(script, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Title"], ["gdp", "hours"], [1, 5], [".", 6], [3, 7]):
        book.active.append(row)
    book.save(tmp_path / "raw.xlsx")
    scipy.io.savemat(tmp_path / "more.mat", {"c": [4.0, 5, 6], "unwanted": [1.0, 2]})
    (tmp_path / "table.csv").write_text("a,b\n1,2\n3,4\n5,6\n")
    frame = script(
        "[numbers, text] = xlsread('raw.xlsx', 1, 'A2:B5'); y = numbers(:, strcmp('gdp', text(1, :)));\n"
        "load more c\n b = csvread('table.csv', 1, 1); b = demean(b); plot(b); title('b')"
    )
    assert list(frame) == ["y", "c", "b"]
    np.testing.assert_array_equal(frame, [[1, 4, -2], [np.nan, 5, 0], [3, 6, 2]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y = [1 2];\nsystem('touch made');", "line 2: 'system' is neither defined above nor a supported function"),
        ("y = [1 2];\nfor t = 1:2\n y(t) = 0;\n", "line 4: a block has no 'end'"),
        ("y = [1 2\n3 4\n5];", "line 3: this row has 1 values"),
        ("y = [1 2 3];\n\nz = y(4);", "line 3: the index 4 is not a whole number from 1 to 3"),
        ("y = log([1 -2]);", "the log of -2 is not real"),
        ("y = [1 2] / [3 4];", r"elementwise operator is \./"),
        ("y = [1 2] + [3 4 5];", "sizes 1x2 and 1x3 do not agree"),
        ("y = [1 2i];", "not a real number"),
        ("data(2).y = [1 2];", "arrays of structures"),
        ("y = [1 2", "expected ']'"),
        ("y = std([1 2], 1, 2, 3);", "std with 4 arguments"),
        ("if 1\n error('Wrong size')\nend", "line 2: the file stops with the error 'Wrong size'"),
        ("load absent.dat", "line 1: there is no file"),
        ("DATA__ = [1 2; 3 4]; NAMES__ = {'y'};", "DATA__ has 2 columns, but NAMES__ has 1"),
        ("data = [1 2; 3 4];", "holds no series"),
        ("y = [" + "1 " * 1_000_000 + "];", "1,000,000 numbers and symbols"),
        ("y = 1:1e12;", "over the limit"),
        ("y = zeros(1e5);", "over the limit"),
        ("y = (1:1e5)' + (1:1e5);", "over the limit"),
        ("y = [1 2];" + "y = [y y];" * 30, "over the limit"),
        ("y = 1:1e6;" + "y = -y;" * 100, "computes over the limit"),
        ("y = " + "(" * 5000 + "1" + ")" * 5000, "nested over the limit"),
        ("y = " + "-" * 5000 + "1", "nested over the limit"),
        ("y = 1" + "'" * 5000, "nested over the limit"),
        ("if 1\n" * 5000, "nested over the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_what_cannot_be_read_is_refused(script, text, message):
    with pytest.raises(DataError, match=message):
        script(text)


def test_a_long_sum_is_not_deep(script):
    assert list(script("y = [0 1]" + " + 1" * 2000).y) == [2000, 2001]


def test_limits_of_mat_files(tmp_path):
    for size, message in ((3_000_000, "2,000,000 cells"), (17_000_000, "unpacks to over")):
        scipy.io.savemat(tmp_path / "big.mat", {"y": np.zeros(size)}, do_compression=True)
        with pytest.raises(DataError, match=message):
            wb.read_data(tmp_path / "big.mat")
