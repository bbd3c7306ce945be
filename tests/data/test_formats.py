"""Stata, parquet and packed files."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import workbench as wb
from workbench.core.errors import DataError, WorkbenchWarning
from workbench.data import archives
from workbench.data.formats import parse_data

pytestmark = pytest.mark.filterwarnings("error::workbench.core.errors.WorkbenchWarning")
VALUES = pd.DataFrame({"y": [np.nan, 0.1, np.nan, -1 / 3], "r": [np.nan, 2, np.nan, 1e-12]})


def dated(frequency="Q"):
    return VALUES.set_axis(pd.period_range("1959-07", periods=4, freq=frequency, name="date"))


def saved(write, **options):
    content = io.BytesIO()
    write(content, **options)
    return content.getvalue()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize(("frequency", "code"), [("Q", "tq"), ("M", "tm"), ("Y", "ty"), ("Q", "td")])
def test_statas_dates(frequency, code, version):
    frame = dated(frequency)
    content = saved(frame.to_timestamp().rename_axis("t").to_stata, convert_dates={"t": code}, version=version)
    pd.testing.assert_frame_equal(parse_data(content, "file"), frame, check_exact=True)


def test_statas_labels_name_countries_and_leave_dummies_numbers():
    panel = pd.DataFrame({"country": [1, 1, 2, 2], "year": [2000, 2001] * 2, "slump": [0, 1, 1, 1]})
    labels = {"country": {1: "AA", 2: "BB"}, "slump": {0: "no", 1: "yes"}}
    with pytest.warns(WorkbenchWarning, match="long form"):
        frame = parse_data(saved(panel.to_stata, write_index=False, value_labels=labels), "file")
    assert frame.to_dict("list") == {"AA": [0, 1], "BB": [1, 1]}


@pytest.mark.parametrize("frequency", ["Q", "M", "Y"])
def test_parquets_dates(frequency):
    frame = dated(frequency)
    days = frame.to_timestamp()
    for form in (frame, frame.rename_axis(None), days.tz_localize("Asia/Tokyo"), days.reset_index()):
        pd.testing.assert_frame_equal(parse_data(saved(form.to_parquet), "file"), frame, check_exact=True)


def test_a_row_without_values_stays_a_period():
    for content in (saved(VALUES.to_parquet), saved(VALUES.to_stata, write_index=False)):
        pd.testing.assert_frame_equal(parse_data(content, "file"), VALUES)


def test_a_damaged_file_is_refused_as_what_it_is():
    files = {
        "Stata file": saved(VALUES.to_stata),
        "parquet file": saved(VALUES.to_parquet),
        "zip archive": zipped({"a": ""}),
    }
    for kind, content in files.items():
        with pytest.raises(DataError, match=f"not a readable {kind}"):
            parse_data(content[: len(content) // 2], "file.zip")


def test_parquet_without_its_library(monkeypatch):
    content = saved(VALUES.to_parquet)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(DataError, match=r"pip install 'dsge-workbench\[parquet\]'"):
        parse_data(content, "file")


def test_the_one_table_in_an_archive():
    text = dated().to_csv()
    for content in (
        gzip.compress(text.encode()),
        zipped({"in/data.csv": text, "__MACOSX/in/._data.csv": "", "about.pdf": ""}),
        zipped({"book.xlsx": saved(dated().to_timestamp().to_excel)}),
    ):
        pd.testing.assert_frame_equal(parse_data(content, "file"), dated())
    with pytest.warns(WorkbenchWarning, match=r"read API_X\.csv, and not Metadata_Country_API_X\.csv, README\.txt"):
        frame = parse_data(zipped({"Metadata_Country_API_X.csv": "a\n1", "API_X.csv": text, "README.txt": ""}), "file")
    pd.testing.assert_frame_equal(frame, dated())


def test_one_of_several_tables_in_an_archive_must_be_named(tmp_path):
    (path := tmp_path / "fred.zip").write_bytes(
        zipped({"quarterly.csv": dated().to_csv(), "monthly.csv": dated("M").to_csv()})
    )
    with pytest.raises(DataError, match=r"quarterly\.csv, monthly\.csv\. Name one, as in .*fred\.zip/quarterly\.csv"):
        wb.read_data(tmp_path / "fred")
    pd.testing.assert_frame_equal(wb.read_data(path / "monthly.csv"), dated("M"))
    with pytest.raises(DataError, match=r"Did you mean 'monthly\.csv'"):
        wb.read_data(path / "montly.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"paper.pdf": ""}), "without a table. It has paper.pdf"),
        (zipped({"mimetype": "", "content.xml": ""}), "OpenDocument"),
        (gzip.compress(gzip.compress(b"y\n1\n")), "within an archive"),
        (gzip.compress(bytes(1001)), "unpacks to over the limit"),
        (zipped({"big.csv": bytes(1001)}), "unpacks to over the limit"),
    ],
    ids=range(5),
)
def test_archives_that_are_refused(monkeypatch, content, message):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(DataError, match=message):
        parse_data(content, "file")


def test_a_stata_file_does_not_make_a_name_ambiguous(tmp_path):
    dated().to_timestamp().to_stata(tmp_path / "us.dta")
    assert len(wb.read_data(tmp_path / "us")) == 4
    (tmp_path / "us.csv").write_text("y\n1\n")
    assert len(wb.read_data(tmp_path / "us")) == 1


def test_statas_labels_are_not_used_outside_a_panel():
    frame = pd.DataFrame({"year": 2000, "quarter": [1, 2, 3, 4], "state": [0, 1, 1, 0]})
    content = saved(frame.to_stata, write_index=False, value_labels={"state": {0: "boom", 1: "slump"}})
    assert list(parse_data(content, "file").state) == [0, 1, 1, 0]


def test_countries_that_share_a_label_keep_their_numbers():
    panel = pd.DataFrame({"country": [1, 1, 2, 2], "year": [2000, 2001] * 2, "y": [1, 2, 3, 4]})
    content = saved(panel.to_stata, write_index=False, value_labels={"country": {1: "Korea", 2: "Korea"}})
    with pytest.warns(WorkbenchWarning, match="long form"):
        assert parse_data(content, "file").to_dict("list") == {"1": [1, 2], "2": [3, 4]}
