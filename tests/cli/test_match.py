import shutil
from pathlib import Path

import pandas as pd
import pytest

import workbench as wb

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
QUICK = ("--bootstrap", 500, "--starts", 3, "--jobs", 1)


@pytest.fixture
def example(tmp_path):
    for path in EXAMPLES.glob("habits.*"):
        shutil.copy(path, tmp_path)
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_the_example_covers_the_values_behind_its_data_and_its_files_can_be_matched_again(cli, example):
    found = cli("match", "habits.mod", *QUICK, "--out", "first", "--json")
    truth = wb.load_model(example / "habits.mod").parameters()
    for name, entry in found["params"].items():
        assert abs(entry["estimate"] - truth[name]) < 2 * entry["se"]
    assert list(found["tests"]) == ["indexation=0", "habit=0.5"]

    (example / "own.toml").write_text(
        'shock = "e_r"\npairs = { gdp = "y", inflation = "4*pi", rate = "4*r" }\n[responses]\nunit = "rate"\n'
        'estimates = "first/tables/responses.csv"\ncovariance = "first/tables/covariance.csv"\n'
    )
    again = cli("match", "habits.mod", "--spec", "own.toml", "--starts", 3, "--null", "habit=0.5", "--json")
    assert again["loss"] == pytest.approx(found["loss"])
    assert again["tests"]["habit=0.5"]["p"] == pytest.approx(found["tests"]["habit=0.5"]["p"])

    rate = cli("irf", "habits.mod", "--from", "first", "--horizon", 5, "--json")["irf"]["e_r"]["r"]
    assert [value / rate[0] for value in rate] == pytest.approx(found["model_responses"]["rate"])


def test_the_files_tests_are_skipped_with_the_reason_and_ones_asked_for_refused(cli, example):
    result = cli("match", "habits.mod", *QUICK, "--weights", "diagonal")
    assert "cannot test indexation=0: under diagonal weights" in result.stderr
    assert "No tests" in result.stdout
    assert "optimal weights" in cli("match", "habits.mod", *QUICK, "--shrink", 0.1, "--test", "rho=0", status=2).stderr


def test_weights_from_a_file(cli, example):
    labels = [f"{name}:{horizon}" for horizon in range(1, 5) for name in ("rate", "gdp", "inflation")]
    pd.DataFrame({a: {b: float(a == b) for b in labels} for a in labels}).to_csv(example / "weights.csv")
    losses = [cli("match", "habits.mod", *QUICK, "--weights", w, "--json")["loss"] for w in ("weights.csv", "identity")]
    assert losses[0] == pytest.approx(losses[1])


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("toml", '"4*pi"', '"4*infl"', "habits.mod has no variable 'infl'"),
        ("toml", 'rate = "4*r"', "", "must pair 'rate'"),
        ("toml", "lags = 4", "lags = 60", "too short"),
        ("toml", "lags = 4", 'lags = "4"', "'lags' must be a whole number"),
        ("toml", "lags = 4", "lag = 4", "Did you mean 'lags'"),
        ("toml", "lags = 4", "shrink = 0.1", "belongs above the first table"),
        ("toml", 'shock = "rate"', "", "the key 'shock' is missing"),
        ("toml", 'shock = "e_r"', "", "say which shock"),
        ("toml", "horizon = 4", "format = 2", "has format 2"),
        ("toml", "horizon = 4", "horizon", "not valid TOML"),
        ("csv", "\n1980Q1,", "\n1980Q1,,,\n2020Q1,", "no value of 'gdp' in period 1980Q1"),
    ],
)
def test_bad_input_is_explained(cli, example, file, old, new, message):
    edit(example / f"habits.{file}", old, new)
    assert message in cli("match", "habits.mod", *QUICK, status=2).stderr
    assert not list(example.glob("runs/*"))


def test_a_missing_specification_is_sketched(cli, example):
    (example / "habits.toml").unlink()
    assert "[var]" in cli("match", "habits.mod", status=2).stderr
