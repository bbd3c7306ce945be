"""A forecast record's verdict, tables and figures."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.analysis.evaluation.result import BVAR, COVERAGES, JOINT, MODEL, NULL, RANDOM_WALK, Evaluation
from workbench.core.errors import counted
from workbench.core.tables import Table
from workbench.report import plotting
from workbench.report.document import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.05
_SHOWN_HORIZONS = (1, 2, 4, 8, 12, 20)
_MOST_PATHS = 40  # of forecasts in one panel


def add_evaluation(report: Report, record: Evaluation) -> None:
    report.text(verdict(record))
    report.warnings(record.warnings)
    report.tables(tables(record))
    rows = [
        [*map(str, key), *row]
        for key, row in zip(record.forecasts.index, record.forecasts.to_numpy().tolist(), strict=True)
    ]
    report.attach("forecasts", Table("Forecasts", [*record.forecasts.index.names, *record.forecasts], rows))
    report.attach("estimates", Table.from_frame("Estimates", record.estimates))
    report.figure("forecasts", forecasts_plot(record), "The model's forecasts, each from the data up to its origin.")
    if len(record.horizons) > 1:
        report.figure("errors", errors_plot(record), "Root mean squared errors, by periods ahead.")
    caption = (
        "The share of actual values below each quantile of the forecasts one period ahead. Honest densities follow the "
        "diagonal, within the grey band 95 times in 100. A line that is too steep in the middle has bands too wide."
    )
    report.figure("pits", pits_plot(record), caption)


def name_of(record: Evaluation, forecaster: str) -> str:
    held = ", ".join(f"{name} = {value:g}" for name, value in record.null.items())
    return {MODEL: "model", NULL: f"model with {held}", BVAR: "BVAR", RANDOM_WALK: "random walk"}[forecaster]


def standing(record: Evaluation, rival: str) -> str:
    """One test decides, so that among many none is picked for its result."""
    found, name = record.against(rival), name_of(record, rival)
    gain, p = found["log_score_gain"][JOINT].iloc[0], found["log_score_p"][JOINT].iloc[0]
    if math.isnan(gain):
        return f"cannot be compared with the {name}"
    if math.isnan(p):
        return f"has too few or too similar forecasts for a test against the {name} ({gain:+.2f})"
    words = "cannot be told from" if p > LEVEL else "beats" if gain > 0 else "loses to"
    return f"{words} the {name} ({gain:+.2f}, p = {p:.2g})"


def verdict(record: Evaluation) -> str:
    *others, last = (standing(record, rival) for rival in record.rivals)
    held = np.nanmean(record.coverage(90).iloc[0]) if record.coverage(90).iloc[0].notna().any() else math.nan
    how = {"mode": "the posterior mode", "ml": "maximum likelihood"}[record.estimator]
    sample = f"the latest {record.window} periods" if record.window else "all the data up to it"
    first, final = (f"{'row ' * (record.origins.dtype.kind == 'i')}{it}" for it in record.origins[[0, -1]])
    return (
        f"One period ahead, the model {', '.join(others)}, and {last}. The figures are its gain in the mean log score "
        "of all observables together. "
        + f"Its 90% bands held {held:.0%} of the actual values. " * (not math.isnan(held))
        + f"There {'is' if first == final else 'are'} {counted(len(record.origins), 'origin')}, {first} to {final}"
        + (f", each with estimates by {how} on {sample}." if record.estimates.shape[1] else ". Nothing is estimated.")
    )


def tables(record: Evaluation) -> dict[str, Table]:
    against = {name_of(record, rival): record.against(rival) for rival in record.rivals}

    def compared(own: pd.DataFrame, heading: str, key: str, test: str, word: str) -> tuple[list[str], list[list[Any]]]:
        columns = [text for name in against for text in (f"{word} {name}", "p")]
        frames = [own, *(found[part] for found in against.values() for part in (key, f"{test}_p"))]
        return ["observable", "horizon", heading, *columns], _rows(record, frames)

    test = "p is that of a two-sided Diebold-Mariano test of equal accuracy, for that cell alone."
    if record.null:
        test += " Against the null it rejects too seldom, since the models are nested."
    errors = Table(
        "Root mean squared errors",
        *compared(record.rmse, "model", "rmse_ratio", "rmse", "ratio to"),
        [f"A ratio below one favours the model. {test}", *record.notes],
        ".2f",
        {"model": ".4g", "p": ".3f"},
    )
    note = (
        "A gain above zero favours the model. Its densities take the estimates as known; those of the BVAR, which has "
        f"{counted(record.lags, 'lag')}, do not."
    )
    scores = Table(
        "Mean log scores",
        *compared(record.log_score, "model", "log_score_gain", "log_score", "gain on"),
        [note],
        ".2f",
        {"p": ".3f"},
    )
    shares = {f"{name_of(record, it)}, {p}%": 100 * record.coverage(p, it) for it in (MODEL, BVAR) for p in COVERAGES}
    columns, rows = ["observable", "horizon", *shares], _rows(record, list(shares.values()))
    coverage = Table("Percent of the actual values within the bands", columns, rows, number_format=".0f")
    return {"rmse": errors, "log_scores": scores, "coverage": coverage}


def _rows(record: Evaluation, frames: list[pd.DataFrame]) -> list[list[Any]]:
    shown = [h for h in record.horizons if h in _SHOWN_HORIZONS or h == record.horizons[-1]]
    names = sorted(frames[0], key=lambda name: name != JOINT)
    return [[name, h, *(frame.at[h, name] for frame in frames)] for name in names for h in shown]


def forecasts_plot(record: Evaluation) -> Figure:
    figure, axes = plotting.panels(record.observables, columns=1 if len(record.observables) < 4 else 2, height=1.7)
    times, means = plotting.time_axis(record.origins + 1), record.scores[MODEL].mean
    step, horizon = math.ceil(len(times) / _MOST_PATHS), len(record.horizons)
    for column, panel in enumerate(axes):
        panel.plot(times, record.actual[:, 0, column], color="black", linewidth=1.1, label="actual", zorder=3)
        style: dict[str, Any] = {"color": plotting.COLOURS[0], "linewidth": 0.8, "label": "forecasts"}
        for number in range(0, len(times), step if horizon > 1 else 1):
            ahead = times[number : number + horizon]
            panel.plot(ahead, means[number, : len(ahead), column], marker="o", markersize=2, markevery=[0], **style)
        panel.margins(x=0.01)
    plotting.shared_legend(figure)
    return figure


def errors_plot(record: Evaluation) -> Figure:
    figure, axes = plotting.panels(record.observables)
    forecasts = record.forecasts
    errors = ((forecasts["actual"] - forecasts["mean"]) ** 2).groupby(
        ["forecaster", "observable", "horizon"]
    ).mean() ** 0.5
    for panel, name in zip(axes, record.observables, strict=True):
        for number, forecaster in enumerate(record.scores):
            label = plotting.plain(name_of(record, forecaster))
            panel.plot(errors[forecaster][name], label=label, **plotting.line_style(number))
        panel.set_ylim(bottom=0)
        panel.locator_params(axis="x", integer=True)
    for panel in axes[-3:]:
        panel.set_xlabel("periods ahead")
    plotting.shared_legend(figure)
    return figure


def pits_plot(record: Evaluation) -> Figure:
    from scipy import stats

    figure, axes = plotting.panels(record.observables)
    for column, panel in enumerate(axes):
        for number, forecaster in enumerate((MODEL, BVAR)):
            pits = record.scores[forecaster].pit[:, 0, column]
            if not (pits := np.sort(pits[np.isfinite(pits)])).size:
                continue
            if forecaster == MODEL:
                reach, ends = stats.kstwo.ppf(0.95, len(pits)), np.array([0.0, 1.0])
                panel.fill_between(ends, ends - reach, ends + reach, color="#e6e6e6", linewidth=0)
            shares = [*np.arange(len(pits) + 1) / len(pits), 1]
            panel.step(
                [0, *pits, 1], shares, where="post", label=name_of(record, forecaster), **plotting.line_style(number)
            )
        panel.plot([0, 1], [0, 1], color=plotting.GREY, linewidth=0.6, zorder=1)
        panel.set(xlim=(0, 1), ylim=(0, 1))
    for panel in axes[-3:]:
        panel.set_xlabel("quantile")
    plotting.shared_legend(figure)
    return figure
