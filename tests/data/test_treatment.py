import json
import pickle
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import workbench as wb
from workbench.core.errors import DataError
from workbench.data.recipe import Recipe
from workbench.data.selection import select_sample
from workbench.data.treatment import Treatment

DATES = pd.period_range("1950Q1", periods=200, freq="Q", name="date")
SAMPLE = "1975Q1:1989Q4"
DEFINED = {"k": "2 * 2", "level": "log(a)", "cycle": "hp(level)", "average": "mean(a)"}


def walks(seed):
    return pd.DataFrame(np.exp(np.random.default_rng(seed).normal(0.004, 0.02, (200, 2)).cumsum(0)), DATES, ["a", "b"])


RAW, OTHER = walks(1), walks(2)


def recipe(**formulas):
    return Recipe(Path("recipe.toml"), (), formulas, DEFINED, sample=SAMPLE)


def with_gaps(raw):
    return raw.mask(np.tile(DATES.isin(pd.PeriodIndex(["1975Q1", "1981Q2", "1981Q3"], freq="Q"))[:, None], 2))


def replayed(treatment, made, raw, index):
    """The treatment of the recipe's undetrended observables."""
    before, after = treatment.margins(index)
    undetrended = made.build(raw, f"{index[0] - before}:{index[-1] + after}", unfiltered=True)
    return treatment.apply(undetrended[list(treatment.observables)].to_numpy(), index)


def assert_replays(formula, gaps=False, rows=slice(None)):
    """The treatment is learnt from one data set, and must do to another what the recipe does."""
    made, mask = recipe(y=formula), with_gaps if gaps else lambda raw: raw
    data = made.build(mask(RAW)).iloc[rows]
    treatment = Treatment.of(data, ["y"])
    assert not treatment.notes, formula
    expected = made.build(mask(OTHER)).y.iloc[rows].to_numpy()
    result, known = replayed(treatment, made, OTHER, data.index)[:, 0], ~np.isnan(expected)
    np.testing.assert_allclose(result[known], expected[known], atol=1e-7 * np.nanstd(expected), err_msg=formula)
    return treatment


def generated(rng):
    """Sums of terms that are treated alike, with at most one difference of a filtered series."""
    terms = rng.sample(["log(a)", "b", "diff(log(b))", "a(-2) / b", "level"], rng.choice([1, 1, 2]))
    filters = ["hp({})", "hp({}, 50)", "hp_one_sided({})", "detrend({})", "detrend({}, 3)", "demean({})"]
    filters += ["demean({}, '1977:1979')", "({0} - mean({0}))"]
    others = ["100 * {}", "({} / k)", "(-{})", "({} + 0.5)", "(3 - {})", "lag({})", "lag({}, 3)"]
    wrappers = [rng.choice(filters + ["hamilton({})", "hamilton({}, 2, 1)"] * (len(terms) == 1))]
    wrappers += rng.choices(others + filters, k=rng.randrange(4))
    if rng.random() < 0.4:
        wrappers.insert(rng.randrange(1, len(wrappers) + 1), rng.choice(["diff({})", "({0} - lag({0}))"]))
    joined = rng.randrange(len(wrappers))
    for at, wrapper in enumerate(wrappers):
        terms = [wrapper.format(term) for term in terms]
        terms = [f"({' - 2 * '.join(terms)})"] if at == joined else terms
    return terms[0]


@pytest.mark.parametrize("seed", range(12))
def test_generated_formulas(seed):
    rng = random.Random(seed)
    for _ in range(25):
        formula = generated(rng)
        # A difference or a lag spreads the gaps, so that the terms of a sum no longer share them.
        gaps = rng.random() < 0.5 and not (" - 2 * " in formula and ("diff(log" in formula or "a(-2)" in formula))
        assert_replays(formula, gaps, rng.choice([slice(None), slice(7, 40)]))


@pytest.mark.parametrize(
    ("formula", "described"),
    [
        ("100 * cycle + k", "hp(1600)"),
        ("cycle(+2)", "hp(1600)"),
        ("cycle - cycle(-1)", "hp(1600) then diff(1)"),
        ("diff(diff(cycle))", "hp(1600) then diff(1) then diff(1)"),
        ("hp(diff(hamilton(a)) + 1)", "hamilton(8, 4) then diff(1) then hp(1600)"),
        ("a - average", "demean"),
        ("2 * a - b + 1 - mean(a) * 2 + mean(b)", "demean"),
        ("demean(a) + b - mean(b)", "demean"),
        ("demean(a, '1960:1961')", "demean"),
        ("hp(demean(a) - b)", "hp(1600)"),
        ("hp(log(100 * a / average))", "hp(1600)"),
        ("diff(demean(a), 4)", None),
        ("diff(log(a / mean(a)))", None),
        ("log(a) - b", None),
        ("0 * cycle + b", None),
    ],
)
def test_exact_forms(formula, described):
    assert assert_replays(formula).describe() == (f"{described} on y" if described else "none")


@pytest.mark.parametrize(
    ("formula", "reason", "error"),
    [
        ("100 * log(a / mean(a))", "log of a mean", 0.05),
        ("log(a) - log(average)", "log of a mean", 0.05),
        ("100 * (a / mean(a) - 1)", "first order", 1e-9),
        ("(a - average) / average", "first order", 1e-9),
        ("hp(a) / average", "first order", 0.5),
        ("diff(cycle, 4)", "starting values", 0.01),
    ],
)
def test_near_forms_say_so(formula, reason, error):
    made = recipe(y=formula)
    data = made.build(RAW)
    treatment = Treatment.of(data, ["y"])
    assert treatment and reason in treatment.notes[0]
    expected = made.build(OTHER).y
    np.testing.assert_allclose(
        replayed(treatment, made, OTHER, data.index)[:, 0], expected, atol=error * expected.std()
    )


def test_a_cycle_keeps_the_mean_that_is_added_to_it():
    made = recipe(y="hp(a) + average")
    data = made.build(RAW)
    treatment = Treatment.of(data, ["y"])
    assert "held at its value" in treatment.notes[0]
    np.testing.assert_allclose(replayed(treatment, made, RAW, data.index), data)


def test_terms_with_different_gaps():
    raw = RAW.assign(b=with_gaps(RAW).b)
    for formula in ("hp(a) - hp(b)", "demean(a) - demean(b)"):
        treatment = Treatment.of(recipe(y=formula).build(raw), ["y"])
        assert treatment and "different gaps" in treatment.notes[0]


@pytest.mark.parametrize(
    "formula",
    [
        *("hp(a) - b", "exp(cycle)", "cycle^2", "cycle * b", "1 / (1 + cycle)", "hp(a) + hp(b, 10)", "demean(a) - b"),
        *("hamilton(a) + hamilton(b)", "cycle + cycle(-1)", "a - mean(b)", "hp(a) - lag(hp(b))", "sqrt(a / average)"),
    ],
)
def test_what_cannot_be_replayed_is_named(formula):
    treatment = Treatment.of(recipe(x="cycle", y=formula).build(RAW), ["x", "y"])
    assert treatment.names == ("x",)
    assert len(treatment.notes) == 1 and "--filtered y=hp" in treatment.notes[0]


MIXED = recipe(y="cycle + 1", z="detrend(b)", r="b")


@pytest.mark.parametrize(
    "changed",
    [
        lambda data: data.loc["1977Q1":"1985Q4"],
        lambda data: select_sample(data, "1977Q1:1985Q4")[["r", "z", "y"]],
        lambda data: data.iloc[8:44].reset_index(drop=True),
        lambda data: data.iloc[8:44].to_timestamp().round(4),
        lambda data: data.iloc[8:44].mask(np.arange(36)[:, None] == [3, 5, 7]),
    ],
)
def test_a_cut_frame_is_treated_over_the_recipes_window(changed):
    data = changed(MIXED.build(RAW))
    treatment, simulated = Treatment.of(data, ["y", "z", "r"]), np.random.default_rng(0).normal(size=(60, 3))
    assert (treatment.describe(), treatment.notes) == ("hp(1600) on y; detrend(1) on z", ())
    assert treatment.margins(data.index[2:]) == (10, 16)
    columns = [sm.tsa.filters.hpfilter(simulated[:, 0])[0] + 1, sm.tsa.detrend(simulated[:, 1]), simulated[:, 2]]
    np.testing.assert_allclose(treatment.apply(simulated, data.index[2:]), np.transpose(columns)[10:44], atol=1e-10)


def test_the_record_follows_the_values_and_not_the_names():
    data = MIXED.build(RAW)
    swapped = Treatment.of(data.rename(columns={"y": "r", "r": "w"}), ["r", "w", "z"])
    assert (swapped.describe(), swapped.notes) == ("hp(1600) on r; detrend(1) on z", ())
    in_percent = Treatment.of(100 * data, ["y"])
    np.testing.assert_allclose(in_percent.apply(np.zeros((60, 1)), data.index), 100)
    for other in (data.r, data.z + 1, data.z**2, data.z.diff(), data.z.mask(data.index == "1980Q1", 0.5)):
        replaced = Treatment.of(data.assign(z=other), ["y", "z"])
        assert replaced.names == ("y",) and replaced.notes[0].startswith("z: the values are no longer")


def test_a_recipe_without_a_sample_or_dates():
    made = Recipe(Path("recipe.toml"), (), {"y": "hp(diff(a, 4))", "z": "hamilton(b)"})
    raw = RAW.reset_index(drop=True)
    data = made.build(raw)
    treatment = Treatment.of(data, ["y", "z"])
    assert treatment.margins(data.index) == (4, 0)
    np.testing.assert_allclose(treatment.apply(np.column_stack([raw.a.diff(4), raw.b]), data.index), data, atol=1e-10)


def test_a_long_series_is_filtered_without_a_matrix():
    series = np.random.default_rng(0).normal(size=(1200, 1))
    data = pd.DataFrame(series, columns=["y"])
    result = Treatment.of(data, ["y"], "hp").apply(series, data.index)
    np.testing.assert_allclose(result[:, 0], sm.tsa.filters.hpfilter(series[:, 0])[0], atol=1e-10)


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("hp", "hp(a)"),
        (" HP( 1e2 ) ", "hp(a, 100)"),
        ("detrend(2)", "detrend(a, 2)"),
        ("demean", "demean(a)"),
        ("hamilton(6, 2)", "hamilton(a, 6, 2)"),
        ("hp_one_sided", "hp_one_sided(a)"),
    ],
)
def test_a_statement_does_what_the_recipe_would(text, formula):
    made = recipe(y=formula)
    data = made.build(with_gaps(RAW))
    data.attrs.clear()
    result = replayed(Treatment.of(data, ["y"], text), made, RAW, data.index[5:])
    np.testing.assert_allclose(np.where(data[5:].isna(), np.nan, result), data[5:], atol=1e-10)


def test_a_statement_overrides_the_record_and_follows_the_frequency():
    data = MIXED.build(RAW).iloc[10:]
    assert Treatment.of(data, ["y", "z", "r"], {"y": "none", "r": "hp"}).describe() == "detrend(1) on z; hp(1600) on r"
    assert Treatment.of(data, ["y"], "hp").margins(data.index) == (0, 0)
    nothing = Treatment.of(data, ["y", "z"], "none")
    assert not nothing and not nothing.notes and nothing.margins(data.index) == (0, 0)
    monthly = data.set_axis(pd.date_range("2000-01-01", periods=50, freq="MS"))
    assert Treatment.of(monthly, ["y", "z"], {"y": "hp", "z": "hamilton"}).describe() == (
        "hp(129600) on y; hamilton(24, 12) on z"
    )


@pytest.mark.parametrize(
    ("filtered", "message"),
    [
        ("hpp", "no such filter. Did you mean 'hp'"),
        ("hp(1600", "cannot read it"),
        ("hp(x)", r"write hp\(smoothing\)"),
        ("demean(1)", "write demean alone"),
        ("hp(nan)", "smoothing of hp must be"),
        ("detrend(1.5)", "must be whole"),
        ("hamilton(1, 99)", "needs 101 or more values"),
        ({"yy": "hp"}, "no observable. Did you mean 'y'"),
        ({"y": 1600}, "cannot read it"),
        (True, "must be a text"),
    ],
)
def test_faulty_statements(filtered, message):
    with pytest.raises(DataError, match=message):
        Treatment.of(MIXED.build(RAW), ["y"], filtered)


def test_another_sample_or_shape_is_refused():
    data = MIXED.build(RAW)
    treatment = Treatment.of(data, ["y"])
    with pytest.raises(DataError, match="not a consecutive part"):
        treatment.margins(data.index[::2])
    with pytest.raises(DataError, match="5 periods before the sample"):
        treatment.apply(np.zeros((55, 1)), data.index[5:])


@pytest.mark.parametrize("digits", [None, "%.4f", "%.6f", "%.5g"])
def test_a_saved_file_is_seen_to_be_filtered(tmp_path, digits):
    made = recipe(y="cycle", z="detrend(b)", p="demean(a)", r="diff(b)", h="cycle + 0.001")
    made.build(RAW).to_csv(tmp_path / "data.csv", float_format=digits)
    treatment = Treatment.of(wb.read_data(tmp_path / "data.csv"), list(made.observables))
    assert not treatment
    assert [note.partition(" (")[0] for note in treatment.notes] == [
        "y, z: the data look already detrended",
        "p: the data look already demeaned",
    ]


def test_it_is_plain_data():
    data = recipe(y="diff(cycle) + 1", z="hamilton(b)", r="exp(cycle)").build(with_gaps(RAW))
    assert json.loads(json.dumps(data.attrs)) == data.attrs
    treatment = Treatment.of(data, ["y", "z", "r"])
    assert Treatment.from_dict(json.loads(json.dumps(treatment.to_dict(), allow_nan=False))) == treatment
    assert pickle.loads(pickle.dumps(treatment)) == treatment


@pytest.mark.parametrize(
    ("study", "described"),
    [
        ("christensen-dib", "hp(1600) on y, i, m, R, pi, c"),
        ("meier-muller", "detrend(1) on cib, w, y, i, c"),
        ("great-depression", "demean on nw_y, infl, hours, Rb, dy, Vb, prem, dc_dr"),
    ],
)
def test_the_studies_data(study, described):
    model = wb.load_model(study)
    data, undetrended = wb.model_data(model), wb.model_data(model, unfiltered=True)
    treatment = Treatment.of(data, list(data))
    assert (treatment.describe(), treatment.notes) == (described, ())
    assert not Treatment.of(undetrended, list(data))
    np.testing.assert_allclose(treatment.apply(undetrended.to_numpy(), data.index), data, atol=1e-10)


def test_unfiltered_columns(tmp_path):
    RAW.to_csv(tmp_path / "raw.csv")
    (tmp_path / "recipe.toml").write_text(
        'files = "raw.csv"\n[observables]\ny = "100 * hamilton(log(a))"\nz = "b - mean(b)"\nw = "diff(hp(b))"'
    )
    model = wb.parse_model(
        f"var y; varexo e; model; y = e; end; varobs y; estimation(datafile='{(tmp_path / 'recipe.toml').as_posix()}');"
    )
    usual = wb.model_data(model, "1960:1980")
    data = wb.model_data(model, "1960:1980", unfiltered=["y", "z"])
    expected = {"y": 100 * np.log(RAW.a), "z": RAW.b, "w": usual.w}
    pd.testing.assert_frame_equal(data, pd.DataFrame(expected).loc[usual.index])
    assert Treatment.of(usual, list(data)).names == ("y", "z", "w")
    assert (Treatment.of(data, list(data)).names, Treatment.of(data, list(data)).notes) == (("w",), ())
    pd.testing.assert_frame_equal(
        wb.read_data(tmp_path / "raw.csv", unfiltered=["y"]), wb.read_data(tmp_path / "raw.csv")
    )
    with pytest.raises(DataError, match=r"no observable 'yy' to leave unfiltered. Did you mean 'y'"):
        wb.read_data(tmp_path / "recipe.toml", unfiltered=["yy"])


def test_unfiltered_columns_keep_the_periods():
    made = Recipe(Path("recipe.toml"), (), {"y": "hamilton(a)"})
    pd.testing.assert_series_equal(made.build(RAW, unfiltered=True).y, RAW.a[11:].rename("y"))


@pytest.mark.parametrize(
    "formula",
    ["hp(level)", "hp_one_sided(level)", "detrend(level)", "demean(diff(level, 4))", "diff(hp(level), 4)"],
)
def test_an_annual_series_among_quarters(formula):
    """A simulation has every quarter, but only the fourth of each year may enter its filter."""
    made, fourth = recipe(y=formula), DATES.quarter == 4
    data = made.build(RAW[fourth].reindex(DATES))
    treatment, expected = Treatment.of(data, ["y"]), made.build(OTHER[fourth].reindex(DATES)).y
    known = expected.notna().to_numpy()
    assert known.sum() >= 14
    np.testing.assert_allclose(replayed(treatment, made, OTHER, data.index)[known, 0], expected[known], atol=1e-9)
    assert not treatment.notes


def test_the_change_of_an_annual_series_needs_four_quarters():
    with pytest.raises(DataError, match=r"a has a value every 4 periods, so its change is diff\(a, 4\)"):
        recipe(y="diff(a)").build(RAW[DATES.quarter == 4].reindex(DATES))
