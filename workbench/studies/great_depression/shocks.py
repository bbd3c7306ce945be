"""The report's part on the smoothed shocks: how well each is determined, and what each did."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from workbench.core.tables import Table
from workbench.likelihood.likelihood import Likelihood
from workbench.report.document import Report
from workbench.statespace.decomposition import INITIAL
from workbench.statespace.smoothed import Smoothed
from workbench.studies.great_depression.estimates import (
    DRIVERS,
    Estimates,
    carried_to,
    normalised,
    theta_of,
    unseen_shocks,
)
from workbench.studies.great_depression.figures import decomposition_figure, shocks_figure
from workbench.studies.great_depression.history import AGGREGATES, PEAK, TROUGH, contributions, observed_slump

_LEAST_CORRELATION, _MOST_NOISE = 0.7, 0.5
_NOISE = "s.e. / sd"


def determination(smoothed: Sequence[Smoothed], on_full_data: pd.DataFrame | None = None) -> pd.DataFrame:
    """For each driver: its standard error against its movement, and how it agrees with other estimates of it."""
    paths = smoothed[0].variables[DRIVERS]
    frame = pd.DataFrame({_NOISE: smoothed[0].variable_se[DRIVERS].median() / paths.std()})
    if len(smoothed) > 1:
        others = pd.DataFrame([paths.corrwith(other.variables[DRIVERS]) for other in smoothed[1:]])
        frame["least correlation across maxima"] = others.min()
    if on_full_data is not None:
        frame["correlation with the full data's"] = paths.corrwith(on_full_data)
    return frame


def poorly_determined(measures: pd.DataFrame) -> list[str]:
    doubtful = (measures[_NOISE] > _MOST_NOISE) | (measures.drop(columns=_NOISE) < _LEAST_CORRELATION).any(axis=1)
    return list(measures.index[doubtful])


def add_shocks(report: Report, smoothed: Sequence[Smoothed], measures: pd.DataFrame) -> None:
    best, doubtful = smoothed[0], poorly_determined(measures)
    caption = "The draft's Figure 8. The bands take the parameters as known, so they leave out the larger uncertainty."
    report.figure("figure_8", shocks_figure(best, smoothed[1:], doubtful), caption)
    rows = [[best.labels[name], *measures.loc[name], "poorly" if name in doubtful else "well"] for name in DRIVERS]
    note = (
        f"Poorly: the typical standard error is over {_MOST_NOISE} of the path's sd, or a correlation is below "
        f"{_LEAST_CORRELATION}."
    )
    columns = ["shock", *measures.columns, "determined"]
    report.table("determination", Table("How well each shock is determined", columns, rows, [note], ".2f"))
    report.attach("drivers", Table.from_frame("Drivers", best.variables[DRIVERS], "date"))
    report.attach("driver_se", Table.from_frame("Their standard errors", best.variable_se[DRIVERS], "date"))


def slump_shares(smoothed: Smoothed) -> pd.DataFrame:
    """Shocks x aggregates: the contributions to the change from peak to trough."""
    return pd.DataFrame({name: parts.loc[TROUGH] for name, parts in contributions(smoothed).items()})


def add_decomposition(report: Report, smoothed: Sequence[Smoothed]) -> str:
    """Returns a verdict."""
    best, shares = smoothed[0], [slump_shares(each) for each in smoothed]
    caption = "Each shock's part includes the base's estimated response to it. The parts add up to the smoothed series."
    report.figure("decomposition", decomposition_figure(best), caption)
    output = pd.DataFrame([frame["output"] for frame in shares])
    table = shares[0].rename(columns=AGGREGATES)
    table = table.assign(**{"Output, least of the maxima": output.min(), "Output, most": output.max()})
    table.loc["total"] = [*shares[0].sum(), output.sum(axis=1).min(), output.sum(axis=1).max()]
    title = f"Contributions to the change from {PEAK} to {TROUGH}, 100 x log"
    report.table("slump", Table.from_frame(title, table.rename(index=best.labels), "shock", number_format=".1f"))
    for name, parts in contributions(best).items():
        report.attach(f"decomposition_{name}", Table.from_frame(name, parts, "date"))
    output, total = output.drop(columns=INITIAL), shares[0]["output"].sum()

    def listed(shocks: pd.Series) -> str:
        ranges = (
            f"{best.labels[shock].lower()} ({output[shock].min():+.0f} to {output[shock].max():+.0f})"
            for shock in output.iloc[0][shocks].sort_values().index
        )
        return ", ".join(ranges) or "none"

    gross = shares[0].abs().sum() / shares[0].sum().abs()
    return (
        f"Smoothed output changes by {total:+.0f} log points from {PEAK} to {TROUGH}, and the data by "
        f"{observed_slump(best):+.0f}. Shocks that lower it by over a point at every maximum compared: "
        f"{listed(output.max() < -1)}. That raise it at every one: {listed(output.min() > 1)}. Without their signs, "
        f"the parts add up to {gross['output']:.0f} times the change in output and {gross['prices']:.0f} times that "
        "in prices; the more they offset each other, the less any one can be read as a cause."
    )


def illustrate(report: Report, likelihood: Likelihood) -> None:
    """The draft's Figure 8 at the likelihood's start values, with the other maxima if those are the stored ones."""
    model, data, stored = likelihood.model, likelihood.data, Estimates.stored()
    maxima = [theta_of(likelihood, carried_to(data, optimum["params"])) for optimum in stored.compared]
    on_full_data = None
    if np.array_equal(maxima[0], likelihood.start):
        if "dc_dr" in data and isinstance(data.index, pd.PeriodIndex):
            on_full_data = stored.smoothed_drivers
    else:
        values = model.parameters(likelihood.parameter_values(likelihood.start))
        maxima = [theta_of(likelihood, normalised(values, unseen_shocks(likelihood)))]
    smoothed = [likelihood.smooth(theta) for theta in maxima]
    add_shocks(report, smoothed, determination(smoothed, on_full_data))
