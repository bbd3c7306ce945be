"""The report's part on the shocks: their paths, how well the data tell each, and what each group did."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from workbench.analysis.bands import Bands
from workbench.analysis.basis import Basis
from workbench.core.tables import Table
from workbench.report import paths
from workbench.report.document import Report
from workbench.report.smoothing import BAND
from workbench.statespace.smoothed import Smoothed
from workbench.studies.great_depression.draws import Draws
from workbench.studies.great_depression.figures import decomposition_figure, shocks_figure
from workbench.studies.great_depression.history import AGGREGATES, GROUPS, PEAK, TROUGH, episodes_in, units
from workbench.studies.great_depression.policies import interval
from workbench.studies.great_depression.story import Story

_LEAST_CORRELATION, _MOST_NOISE = 0.7, 0.5
_NORMAL_WIDTH = 3.29  # of a 90% band, in sds
_NOISE, _INNOVATIONS, _CORRELATION = "uncertainty / movement", "the same for innovations", "correlation with full data"


def add_shocks(report: Report, basis: Basis, smoothed: Smoothed, bands: Bands | None) -> list[str]:
    """Returns the drivers that are poorly determined. Without `bands` the parameters are taken as known."""
    scales = units(basis.point.model.steady_point())
    drivers, innovations = list(scales), [f"e_{name[2:]}" for name in scales]
    centre, errors = smoothed.variables[drivers], smoothed.variable_se[drivers]
    if bands:
        centre = bands.quantiles["median"][drivers]
        errors = (bands.quantiles["q95"] - bands.quantiles["q05"])[drivers] / _NORMAL_WIDTH
    measures = pd.DataFrame({_NOISE: errors.median() / centre.std()})
    measures[_INNOVATIONS] = (smoothed.shock_se[innovations].median() / smoothed.shocks[innovations].std()).to_numpy()
    if "dc_dr" in smoothed.data and isinstance(centre.index, pd.PeriodIndex):
        measures[_CORRELATION] = centre.corrwith(Draws.stored().median_drivers)
    poor = (measures[_NOISE] > _MOST_NOISE) | (measures.get(_CORRELATION, np.inf) < _LEAST_CORRELATION)
    doubtful = list(measures.index[poor])
    covering = paths.covering(len(bands.draws)) if bands else "Bands take the parameters as known."
    caption = f"The draft's Figure 8, as deviations from the steady state. {covering}"
    limits = None if bands else (centre - BAND * errors, centre, centre + BAND * errors)
    report.figure("figure_8", shocks_figure(scales, bands, limits, doubtful), caption)
    rows = [[smoothed.labels[name], *measures.loc[name], "poorly" if poor[name] else "well"] for name in drivers]
    note = (
        "Uncertainty is the typical standard error, and movement the sd of the central path. Poorly: their ratio is "
        f"over {_MOST_NOISE}"
        + f", or the correlation is below {_LEAST_CORRELATION}"
        * (_CORRELATION in measures)
        + ". "
        "The figure for the innovations, the news of single quarters, takes the parameters as known."
    )
    columns = ["shock", *measures.columns, "determined"]
    report.table("determination", Table("How well these data tell each shock", columns, rows, [note], ".2f"))
    report.attach("drivers", Table.from_frame("Drivers", centre, "date"))
    report.attach("driver_se", Table.from_frame("Their standard errors", errors, "date"))
    return doubtful


def illustrate(report: Report, basis: Basis, smoothed: Smoothed, bands: Bands | None) -> str:
    """For `smooth`. Returns a sentence on what the data can tell."""
    doubtful = add_shocks(report, basis, smoothed, bands)
    drivers = [name for name in smoothed.variables if name.startswith("f_")]
    told, untold = (
        [smoothed.labels[name].lower() for name in drivers if (name in doubtful) == it] for it in (False, True)
    )
    return f"These data tell: {', '.join(told) or 'no shock'}. They tell poorly: {', '.join(untold) or 'none'}."


def add_decomposition(report: Report, story: Story) -> dict[str, Any]:
    """Returns the JSON: by episode, aggregate and group."""
    index = story.smoothed.data.index
    means = {
        name: pd.DataFrame(bands.draws.mean(axis=0), index, bands.quantiles["median"].columns)
        for name, bands in story.parts.items()
    }
    caption = "Posterior means. Each group's part includes the base's estimated response to its shocks."
    report.figure("decomposition", decomposition_figure(means), caption)
    parts = {
        "in all": story.change("output", PEAK, TROUGH)[list(GROUPS)],
        "through the base's response": story.reaction,
    }
    parts["with constant base growth"] = parts["in all"] - story.reaction
    note = "The last column is an attribution and no feasible policy, since it ignores the zero bound."
    title = f"The Federal Reserve's part in the change of output, {PEAK} to {TROUGH}: 100 x log, median (90% band)"
    rows = [[group, *(interval(frame[group]) for frame in parts.values())] for group in GROUPS]
    rows.append(["total", *(interval(frame.sum(axis=1)) for frame in parts.values())])
    report.table("reaction", Table(title, ["group", *parts], rows, [note]))
    results: dict[str, Any] = {"through_policy": story.reaction.median().to_dict()}
    for episode, (first, last) in episodes_in(index).items():
        changes = {name: story.change(name, first, last) for name in AGGREGATES}
        changes = {name: frame.assign(total=frame.sum(axis=1)) for name, frame in changes.items()}
        rows = [[group, *(interval(frame[group]) for frame in changes.values())] for group in changes["output"]]
        title = (
            f"The {episode.replace('1937-38', 'recession of 1937-38')}, {first} to {last}: 100 x log, median (90% band)"
        )
        report.table(f"episode_{episode}", Table(title, ["group", *AGGREGATES.values()], rows))
        results[episode] = {
            name: frame.quantile([0.05, 0.5, 0.95]).set_axis(["q05", "median", "q95"]).to_dict()
            for name, frame in changes.items()
        }
    for name, frame in means.items():
        report.attach(f"decomposition_{name}", Table.from_frame(name, frame, "date"))
    return results
