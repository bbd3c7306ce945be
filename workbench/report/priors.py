"""Tables and figures of the priors, and of the model's solutions under them."""

from __future__ import annotations

import math
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from workbench.core.tables import Table
from workbench.inference.bayes.priors.check import BROKEN, UNIQUE, PriorCheck
from workbench.inference.bayes.priors.joint import Priors
from workbench.inference.bayes.priors.marginal import Prior
from workbench.report import plotting
from workbench.report.posterior_plots import parameter_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def prior_tables(priors: Priors) -> dict[str, Table]:
    columns = ("parameter", "shape", "mean", "sd", "5%", "median", "95%", "lower", "upper", "mass in bounds")
    rows = [[name, p.shape, p.mean, p.sd, *_quantiles(p), p.lower, p.upper, p.mass] for name, p in priors.items()]
    note = "The mean and sd are those before the bounds apply, and the quantiles those after."
    return {"priors": Table(f"Priors from {priors.source}", columns, rows, [note], ".3g", unnamed=["shape"])}


def _quantiles(prior: Prior) -> list[float]:
    low, median, high = prior.quantile([0.05, 0.5, 0.95])
    is_rounding_error = abs(median) < 1e-12 * min(-low, high)
    return [low, 0.0 if is_rounding_error else median, high]


def check_tables(check: PriorCheck) -> dict[str, Table]:
    count, counts = len(check.draws), Counter({UNIQUE: 0, **Counter(check.outcomes)})
    rows = [[what, 100 * n / count, 100 * math.sqrt(n * (count - n) / count**3)] for what, n in counts.most_common()]
    notes = []
    if 0 < check.allowed_share < 0.99:
        shift = (check.draws.rank(pct=True)[check.outcomes != UNIQUE].mean() - 0.5).sort_values(key=abs)[::-1]
        telling = shift[shift.abs() > max(0.05, 1.2 / math.sqrt(count - counts[UNIQUE]))][:3]
        if causes := [f"{'high' if value > 0 else 'low'} {name}" for name, value in telling.items()]:
            notes.append(
                f"The draws {'left out' if BROKEN in counts else 'without one'} tend to have {', '.join(causes)}."
            )
    if check.allowed_share < 0.9:
        notes.append("The posterior leaves those draws out, so the prior in effect differs from the one written.")
    solutions = Table(f"Solutions at {count} draws", ("outcome", "%", "s.e."), rows, notes, ".1f")
    return {**check.priors.tables(), "solutions": solutions}


def check_plot(check: PriorCheck) -> Figure:
    figure, axes = parameter_panels(check.priors.names)
    solved = check.draws[check.outcomes == UNIQUE]
    label = f"draws with a {UNIQUE}" + " that meets the restrictions" * (check.allowed_share < check.unique_share)
    for panel, (name, prior) in zip(axes, check.priors.items(), strict=True):
        first, median, last = prior.quantile([0.0005, 0.5, 0.995])
        edges = np.linspace(first, min(last, median + 8 * (median - first)), 31)
        heights = np.histogram(solved[name], edges)[0] / (max(len(solved), 1) * (edges[1] - edges[0]))
        panel.stairs(heights, edges, fill=True, color=plotting.COLOURS[0], alpha=0.3, label=label)
        grid = np.linspace(edges[0], edges[-1], 300)
        panel.plot(grid, prior.pdf(grid), color="black", linewidth=1.1, label="prior")
        plotting.density_axis(panel, 1.15 * max(heights.max(), np.quantile(prior.pdf(grid), 0.98)))
    plotting.shared_legend(figure)
    return figure
