"""Rows without dates: a number means the same row wherever it is given or shown."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import workbench as wb
from workbench.core.errors import DataError
from workbench.data.selection import numbered, select_columns
from workbench.data.treatment import Treatment
from workbench.var.layout import with_lags

MODEL = """var y; varexo e; parameters rho; rho = 0.1; model(linear); y = rho*y(-1) + e; end;
shocks; var e; stderr 1; end; varobs y; observation_trends; y (0.01); end; estimated_params; rho, 0.1, -1, 1; end;"""
Y = [0.1, 0.2, 9, 0.3, 0.1, -0.4, 0.6, 0.5]


@pytest.fixture
def files(cli):
    Path("m.mod").write_text(MODEL)
    Path("d.csv").write_text("y\n" + "\n".join(map(str, Y)))


def test_a_sample_of_rows_is_first_obs_and_nobs(files, cli):
    Path("cut.mod").write_text(MODEL + "estimation(first_obs=3, nobs=4);")
    by_options = cli("loglik", "cut.mod", "--data", "d.csv", "--json")
    by_sample = cli("loglik", "m.mod", "--data", "d.csv", "--sample", "3:6", "--json")
    by_both = cli("loglik", "cut.mod", "--data", "d.csv", "--sample", "3:", "--json")
    assert by_sample["loglik"] == by_options["loglik"] == by_both["loglik"]
    assert by_sample["sample"] == by_options["sample"] == {"first": 3, "last": 6, "periods": 4, "presample": 0}
    likelihood = wb.Likelihood(wb.load_model("m.mod"), wb.read_data("d.csv", sample="3:6"))
    assert likelihood(likelihood.start) == pytest.approx(by_options["loglik"], abs=1e-12)


def test_commands_label_rows_from_one(files, cli):
    shown = cli("data", "show", "d.csv", "--sample", "2:4", "--json")
    assert (shown["index"], shown["values"]["y"]) == (["2", "3", "4"], Y[1:4])
    smoothed = cli("smooth", "m.mod", "--data", "d.csv", "--window", "3:4", "--jobs", "1", "--json")
    assert smoothed["dates"][np.argmax(smoothed["shocks"]["e"])] == "3"
    assert smoothed["grouped_dates"] == ["3", "4"]


@pytest.mark.parametrize(
    ("sample", "message"),
    [("0:3", "the rows 1:8"), ("2:9", "the rows 1:8"), ("5:4", "ends before"), ("1990Q1:", "has no dates")],
)
def test_bad_samples(files, sample, message):
    with pytest.raises(DataError, match=message):
        wb.read_data("d.csv", sample=sample)


def test_a_recipes_rows_are_those_that_it_gives(files):
    Path("r.toml").write_text('files = ["d.csv"]\n[observables]\ny = "demean(diff(y))"')
    changes, chosen = np.diff(Y)[1:5], wb.read_data("r.toml", sample="2:5")
    np.testing.assert_allclose(chosen.y, changes - changes.mean())
    assert list(numbered(chosen).index) == [2, 3, 4, 5]
    assert wb.Likelihood(wb.load_model("m.mod"), chosen).first_row == 2


def test_a_stated_filter_spans_the_file(files):
    data = numbered(wb.read_data("d.csv", sample="3:6"))
    assert Treatment.of(data, ["y"], "hp").margins(data.index) == (2, 2)


def test_a_sample_does_not_hide_that_vectors_differ_in_length(files):
    Path("d.m").write_text("y = [1 2 3 4]; r = [1 2 3]; long = 1:9;")
    with pytest.raises(DataError, match="y has 4, r has 3"):
        select_columns(numbered(wb.read_data("d.m", sample="2:3")), ["y", "r"])
    assert list(select_columns(numbered(wb.read_data("d.m", sample="2:")), ["y"]).y) == [2, 3, 4]


def test_a_vars_lags_come_from_before_its_rows():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), columns=["y", "r"])
    pd.testing.assert_frame_equal(wb.fit_var(frame, 2, sample="11:50").data, frame[8:50])
    assert with_lags("11:50", 2, frame.index) == "9:50"


def test_new_labels_do_not_move_a_sample_in_its_file(files):
    model, data = wb.load_model("m.mod"), wb.read_data("d.csv", sample="3:6")
    for frame in (data.set_axis(data.index + 1), data.reset_index(drop=True), data.set_axis(range(100, 104))):
        assert wb.Likelihood(model, frame).first_row == 3
    assert wb.Likelihood(model, data.iloc[1:]).first_row == 4
