"""Figures of the draws."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from workbench.core.arrays import Array, Vector
from workbench.inference.bayes.priors.marginal import Prior
from workbench.inference.bayes.result import Posterior
from workbench.report import plotting

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BINS = 12
_WINDOWS = 16  # of a trace: more points than this run together in a small panel


def parameter_panels(names: Sequence[str], same_x: bool = False) -> tuple[Figure, list[Axes]]:
    """Up to 40 fit one page."""
    figure, axes = plotting.panels(names, _columns(names), height=1.4 if len(names) > 4 else 2.2, same_x=same_x)
    for panel in axes:
        panel.locator_params(nbins=4)
    return figure, axes


def _columns(names: Sequence[str]) -> int:
    return 5 if len(names) > 28 else 4


def densities(posterior: Posterior) -> Figure:
    priors, draws = posterior.priors, posterior.draws
    figure, axes = parameter_panels(priors.names)
    for panel, (name, prior) in zip(axes, priors.items(), strict=True):
        values = draws[name].to_numpy()
        grid, density = _smoothed(values, prior)
        # The prior's bulk is shown too, unless that would squeeze the posterior into a line.
        reach, (first, last) = 1.5 * (grid[-1] - grid[0]), prior.quantile([0.02, 0.9])
        wide = np.linspace(np.clip(first, grid[0] - reach, grid[0]), np.clip(last, grid[-1], grid[-1] + reach), 402)[
            1:-1
        ]
        panel.plot(wide, prior.pdf(wide), color=plotting.GREY, linestyle="--", linewidth=1.2, label="prior")
        panel.plot(grid, density, label="posterior", **plotting.line_style(0))
        panel.fill_between(grid, density, color=plotting.COLOURS[0], alpha=0.15, linewidth=0)
        plotting.density_axis(panel, 1.08 * min(max(density.max(), prior.pdf(wide).max()), 2.5 * density.max()))
        panel.margins(x=0)
    plotting.shared_legend(figure)
    return figure


def _smoothed(values: Vector, prior: Prior) -> tuple[Vector, Vector]:
    """A Gaussian kernel estimate, reflected at the ends so that it does not sag at a bound."""
    from scipy.ndimage import gaussian_filter1d

    low, lower_quartile, upper_quartile, high = np.quantile(values, [0.001, 0.25, 0.75, 0.999])
    width = max(0.9 * min(values.std(), (upper_quartile - lower_quartile) / 1.34) * len(values) ** -0.2, 1e-12)
    ends = max(low - 3 * width, prior.lower), min(high + 3 * width, prior.upper)
    counts, edges = np.histogram(values, 400, ends)
    step = edges[1] - edges[0]
    return edges[1:] - step / 2, gaussian_filter1d(counts / (len(values) * step), width / step, mode="reflect")


def traces(posterior: Posterior) -> Figure:
    """Each ensemble's 5%, 50% and 95% points over windows of steps. Single draws would fill the panel with ink."""
    (figure, axes), paths = parameter_panels(posterior.names, same_x=True), posterior.chains.by_step()
    # Of one length, since a shorter window would look noisier. The few steps left over are the first.
    size = math.ceil(paths.shape[1] / _WINDOWS)
    windows = np.arange(paths.shape[1] % size, paths.shape[1]).reshape(-1, size)
    steps = [round(posterior.chains.thin * (window.mean() + 1)) for window in windows]
    points = np.array([np.quantile(paths[:, window], [0.05, 0.5, 0.95], axis=(1, 2)) for window in windows])
    for panel, values in zip(axes, points.transpose(3, 2, 1, 0), strict=True):
        for number, (low, median, high) in enumerate(values):
            colour = plotting.COLOURS[number % len(plotting.COLOURS)]
            panel.plot([*steps, np.nan, *steps], [*low, np.nan, *high], color=colour, linewidth=0.45)
            panel.plot(steps, median, color=colour, linewidth=0.9, label=f"ensemble {number + 1}")
        panel.set_xlim(0, posterior.chains.thin * paths.shape[1])
    for panel in axes[-_columns(posterior.names) :]:
        panel.set_xlabel("step")
    plotting.shared_legend(figure)
    return figure


def ranks(posterior: Posterior) -> Figure:
    """The share of each chain's draws in equal-count bins of all the draws, as a multiple of an even share."""
    (figure, axes), chains = parameter_panels(posterior.names, same_x=True), posterior.chains.theta
    count, edges, top = chains.shape[0] * chains.shape[1], np.linspace(0, 1, _BINS + 1), 2
    bins = chains.reshape(count, -1).argsort(axis=0).argsort(axis=0).reshape(chains.shape) * _BINS // count
    for index, panel in enumerate(axes):
        panel.axhline(1, color=plotting.GREY, linewidth=0.6)
        heights = np.array([np.bincount(chain[:, index], minlength=_BINS) for chain in bins]) * _BINS / chains.shape[1]
        for number, row in enumerate(heights):
            colour, label = plotting.COLOURS[number % len(plotting.COLOURS)], f"ensemble {number + 1}"
            panel.plot(edges.repeat(2)[1:-1], row.repeat(2), color=colour, linewidth=0.9, label=label)
        top = max(top, math.ceil(heights.max()))
    for index, panel in enumerate(axes):
        panel.set(xlim=(0, 1), ylim=(0, top))
        panel.locator_params(axis="x", nbins=2)
        panel.locator_params(axis="y", integer=True)
        panel.yaxis.set_visible(index % _columns(posterior.names) == 0)
    plotting.shared_legend(figure)
    return figure


def fan(panel: Axes, x: Vector, draws: Array) -> None:
    """The median, and pointwise 68% and 90% bands, of draws x periods."""
    q05, q16, median, q84, q95 = np.quantile(draws, [0.05, 0.16, 0.5, 0.84, 0.95], axis=0)
    plotting.band(panel, x, q05, q16, median, q84, q95)
