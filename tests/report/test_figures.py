"""Figures as they are drawn: no text runs into other text or off the page, and their axes make sense."""

import io
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread

import workbench as wb
from workbench.inference.bayes.priors.check import UNIQUE
from workbench.inference.bayes.priors.reading import load_priors
from workbench.report import layout, lettering, plotting, posterior_plots, priors
from workbench.report.document import Report

LONG = [
    "Capital utilization rate flex price economy",
    "x" * 150,
    "A $5 bill " * 20,
    "real_wage_in_the_flexible_economy",
]


def ticks(axis):
    low, high = sorted(axis.get_view_interval())
    shown = axis.get_ticklabels() if axis.get_visible() else []
    return [label for label, at in zip(shown, axis.get_ticklocs(), strict=False) if low <= at <= high]


def drawn(figure):
    FigureCanvasAgg(figure).draw()
    return figure


def assert_legible(figure):
    parts = [*figure.texts, *figure.legends]
    for panel in (panel for panel in figure.axes if panel.get_visible()):
        titles = [child for child in panel.get_children() if getattr(child, "get_text", str)()]
        labels = [axis.label for axis in (panel.xaxis, panel.yaxis) if axis.get_visible() and axis.get_label_text()]
        parts += [panel.patch, *titles, *labels, *ticks(panel.xaxis), *ticks(panel.yaxis)]
        assert not panel.xaxis.get_offset_text().get_text() + panel.yaxis.get_offset_text().get_text()
    boxes = [(part, part.get_window_extent().padded(-0.5)) for part in parts]
    assert [part for part, box in boxes if not all(figure.bbox.contains(*corner) for corner in box.corners())] == []
    assert [(a, b) for (a, first), (b, second) in combinations(boxes, 2) if first.overlaps(second)] == []


def lines(x, *series):
    figure, axes = plotting.panels(["a"] * len(series))
    for panel, y in zip(axes, series, strict=True):
        panel.plot(x, y)
    return drawn(figure).axes


def crowded(count, columns):
    titles = {f"v{number}": LONG[number % len(LONG)] for number in range(count)}
    values = np.random.default_rng(0).standard_normal((230, count)) * np.resize([1, 1e-7, 1e9, 1e-17, 1e-3], count)
    frame = pd.DataFrame(values, pd.period_range("1947Q3", periods=230, freq="Q"), list(titles))
    return plotting.compare_lines(dict.fromkeys(LONG, frame), titles, LONG[0], LONG[0] * 5, columns)


@pytest.mark.parametrize("columns", [1, 3, 5])
def test_long_names_do_not_overprint(columns):
    assert_legible(drawn(crowded(columns + 2, columns)))


def test_each_page_of_a_tall_figure_is_legible_and_has_its_labels():
    figure = crowded(40, 3)
    grid, seen = figure.get_layout_engine(), []
    for _ in grid.turn(figure, grid.pages(figure)):
        shown = [panel for panel in figure.axes if panel.get_visible()]
        assert figure.get_figheight() <= layout.PAGE_HEIGHT + 1e-9
        assert all(panel.get_xlabel() for panel in shown[-3:])
        assert min(panel.bbox.height for panel in shown) > 0.7 * figure.dpi
        assert_legible(drawn(figure))
        seen += shown
    assert seen == figure.axes


def test_a_report_has_a_file_for_each_page_and_leaves_the_figure_whole():
    (figure, axes), report = plotting.panels(list("abcdefgh"), columns=1), Report("")
    height = figure.get_figheight()
    report.figure("tall", figure, "Tall.")
    files = report.files()
    pictures = ["figures/tall.png", "figures/tall_page2.png"]
    assert {name for name in files if name.startswith("figures")} == {*pictures, *(n[:-3] + "pdf" for n in pictures)}
    assert all(imread(io.BytesIO(files[name])).shape[0] <= 160 * layout.PAGE_HEIGHT for name in pictures)
    assert "Tall. Page 2 of 2." in files["report.md"]
    assert b"/FontFile2" in files["figures/tall.pdf"] and b"/Type3" not in files["figures/tall.pdf"]
    assert figure.get_figheight() == height and all(panel.get_visible() for panel in axes)
    assert_legible(drawn(figure))


def test_rounding_error_is_flat_but_a_small_response_is_not():
    wave = np.sin(np.arange(20))
    _, noise, level, small = lines(range(20), wave, 3e-14 * wave, 5 + 1e-15 * wave, 1e-8 * wave)
    assert noise.get_ylim() == (-1, 1) and level.get_ylim() == pytest.approx((4.5, 5.5))
    assert [label.get_text() for label in ticks(small.yaxis)] == ["−10e−9", "−5e−9", "0", "5e−9", "10e−9"]
    assert lines(range(20), 1e-17 * wave)[0].get_ylim() == (-1, 1)
    assert lines(range(20), 1e13 * wave, 0.01 * wave)[1].get_ylim()[1] < 0.02


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.RangeIndex(3), "0 1 2"),
        (pd.RangeIndex(1), "0"),
        (pd.period_range("2005Q1", periods=9, freq="Q"), "2005 2006 2007"),
        (pd.period_range("1947Q3", periods=230, freq="Q"), "1950 1960 1970 1980 1990 2000"),
        (pd.period_range("2005Q2", periods=3, freq="Q"), "2005Q2 2005Q3 2005Q4"),
        (pd.period_range("2005Q2", periods=1, freq="Q"), "2005Q2"),
        (pd.period_range("2005-02", periods=3, freq="M"), "2005M02 2005M03 2005M04"),
        (pd.date_range("2019-03-31", periods=3, freq="QE"), "2019Q1 2019Q2 2019Q3"),
        (pd.date_range("2019-03-01", periods=6, freq="BQE"), "2019 2020"),
        (pd.date_range("2019-06-30", periods=1, freq="QE"), "2019Q2"),
        (pd.date_range("2019-01-31", periods=3, freq="ME"), "2019M01 2019M02 2019M03"),
        (pd.date_range("2019-12-31", periods=2, freq="YE"), "2019 2020"),
        (pd.to_datetime(["2019-02-15", "2019-05-15"]), "2019Q1 2019Q2"),
        (pd.date_range("2019-03-01", periods=80, freq="D"), "2019M03 2019M04 2019M05"),
        (pd.Index([0.0, 0.5, 1.0]), "0.0 0.2 0.4 0.6 0.8 1.0"),
    ],
)
def test_ticks_fall_on_periods_and_years(index, expected):
    (panel,) = lines(plotting.time_axis(index), np.arange(len(index)))
    assert [label.get_text() for label in ticks(panel.xaxis)] == expected.split()


def test_a_logarithmic_axis_shows_only_the_ticks_chosen_for_it():
    figure, (panel,) = plotting.panels(["a"])
    panel.set(yscale="log", ylim=(0.13, 1.1), ylabel="probability")
    panel.set_yticks([0.5, 1], ["0.5", "1"])
    assert_legible(drawn(figure))
    assert not any(label.get_text() for label in panel.get_yticklabels(minor=True))


def test_a_narrow_panel_keeps_two_ticks():
    figure, axes = plotting.panels(list("abcde"), columns=5)
    for panel in axes:
        panel.plot([0.03, 0.97], [0, 1])
        panel.margins(x=0)
    assert_legible(drawn(figure))
    assert min(len(ticks(panel.xaxis)) for panel in axes) >= 2


def test_a_shortened_name_keeps_both_ends():
    short = lettering.fitted("Real wage " + "in the very " * 9 + "flexible economy", 2, 9, lines=1)
    assert short.startswith("Real wage") and short.endswith("economy") and lettering.width(short, 9) <= 2


def test_a_title_unwraps_in_a_wider_figure():
    figure, _ = plotting.panels([LONG[0]] * 3)
    assert "\n" in drawn(figure).axes[0].get_title("left")
    figure.set_figwidth(15)
    assert drawn(figure).axes[0].get_title("left") == LONG[0]


def test_a_user_can_add_a_title_to_the_figure():
    figure = crowded(3, 3)
    figure.texts[0].set_text("deviation")
    figure.suptitle("Mine")
    figure.set_figheight(5)
    assert_legible(drawn(figure))


@pytest.mark.parametrize(("count", "height", "x_label"), [(22, 1.4, ""), (18, 1.4, "periods"), (3, 0.8, "")])
def test_long_titles_leave_room_to_plot(count, height, x_label):
    titles = [f"Real variable number {n} in the flexible price economy, deviation from trend" for n in range(count)]
    figure, axes = plotting.panels(titles, 3, height)
    for number, panel in enumerate(axes):
        panel.plot((number + 1) * 0.8 ** np.arange(20), label="x")
        panel.set_xlabel(x_label)
    plotting.shared_legend(figure)
    grid = figure.get_layout_engine()
    for _ in grid.turn(figure, grid.pages(figure)):
        assert figure.get_figheight() <= layout.PAGE_HEIGHT + 1e-9
        for panel in (panel for panel in axes if panel.get_visible()):
            assert panel.bbox.height / figure.dpi > layout.LEAST_HEIGHT - 1e-6 and len(ticks(panel.yaxis)) >= 2


def test_forty_parameters_fit_a_page():
    figure, axes = posterior_plots.parameter_panels([f"p{number}" for number in range(40)])
    axes[0].plot([0, 1], label="prior")
    plotting.shared_legend(figure)
    assert len(figure.get_layout_engine().pages(figure)) == 1


def test_a_squashed_panel_keeps_two_ticks():
    figure, axes = plotting.panels(list("abc"))
    for panel, top in zip(axes, (1, 7, 13), strict=True):
        panel.plot([0, top])
    figure.set_figheight(0.7)
    assert min(len(ticks(panel.yaxis)) for panel in drawn(figure).axes) >= 2


def test_the_density_of_a_large_parameter_is_not_rounding_error():
    source = "var y; varexo e; model(linear); y = e; end; estimated_params; stderr e, gamma_pdf, 2e14, 1e14; end;"
    given = load_priors(wb.parse_model(source))
    draws = pd.DataFrame(given.draw(500, np.random.default_rng(0)), columns=given.names)
    run = SimpleNamespace(priors=given, draws=draws, outcomes=np.full(500, UNIQUE), allowed_share=1, unique_share=1)
    for figure in (posterior_plots.densities(run), priors.check_plot(run)):
        low, high = drawn(figure).axes[0].get_ylim()
        assert low == 0 and high < 1e-13 and not ticks(figure.axes[0].yaxis)


@pytest.mark.parametrize("lines", [1, 3])
def test_shortened_names_stay_distinct(lines):
    filler = "of the goods sector, " * 4
    names = [f"Markup {filler}{a} {filler}{b} {filler}part" for a in ("domestic", "imported") for b in "AB"]
    for group in (names, names[::2], ["x" * 99 + letter + "x" * 99 for letter in "ab"]):
        short = lettering.fitted_apart(group, 2.3, 8, lines)
        assert len(set(short)) == len(group) and max(lettering.width(text, 8) for text in short) <= 2.3 + 1e-9


def test_rows_titles_and_legends_show_where_long_names_differ():
    names = [f"{'Price markup shock ' * 9}{kind} {'goods sector ' * 9}" for kind in ("domestic", "imported")]
    figure, axes = plotting.panels(names)
    plotting.name_rows(axes[0], names)
    for name in names:
        axes[1].plot([0, 1], label=name)
    plotting.shared_legend(figure)
    assert_legible(drawn(figure))
    rows, legend = ([text.get_text() for text in texts] for texts in (ticks(axes[0].yaxis), figure.legends[0].texts))
    for first, second in (rows, legend, [panel.get_title("left") for panel in axes]):
        assert "domestic" in first and "imported" in second


@pytest.mark.parametrize("level", [1e-7, 1e-4, 1, -3e3, 1e6, -1e7, 2e11, 1e20])
def test_tick_labels_are_true_however_narrow_the_range(level):
    _, (panel,) = plotting.panels(["a"])
    for share in (2e-12, 1e-11, 1e-10, 1e-9, 1e-7, 1e-3):
        panel.set_ylim(level, level + abs(level) * share)
        values = [float(label.get_text().replace("−", "-")) for label in panel.get_yticklabels()]
        assert len(values) >= 2 and values == pytest.approx(panel.get_yticks(), rel=0, abs=0.01 * abs(level) * share)
