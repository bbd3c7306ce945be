"""Numbers that have two routes. Each function returns the largest gap between them, free of the model's units.

The tests run these over generated models, and model_files.py over public files.
"""

import numpy as np

import workbench as wb
from workbench.analysis.basis import Basis
from workbench.likelihood.restrictions import margin_units, margins_of
from workbench.optimize.edges import Easing
from workbench.statespace.reference import reference_contributions

_NOISE = 1e-11  # an sd this share of the largest is rounding error


def _relative(gap, sizes):
    return float(np.max(np.abs(gap) / np.maximum(sizes, 1e-300), initial=0))


def summed_autocovariances(system, block=256, most_blocks=1000):
    """Of lags 0 and 1, by adding up products of responses until those of the stationary variables have died out.

    Each block of periods is the one before it moved on, so that a root of 0.9999 takes seconds.
    """
    stationary = np.flatnonzero(~np.isin(system.variables, system.nonstationary_variables))
    responses, onwards = [system.noise], system.transition
    for _ in range(block - 1):
        responses.append(system.transition @ responses[-1])
        onwards = system.transition @ onwards
    responses = np.linalg.qr(np.hstack(responses).T, mode="r").T  # fewer columns, with the same products
    sums = np.zeros((2, len(stationary), len(stationary)))
    for _ in range(most_blocks):
        now = responses[stationary]
        sums += now @ now.T, system.transition[stationary] @ responses @ now.T
        variances, responses = np.diag(sums[0]), onwards @ responses
        if np.all((responses[stationary] ** 2).sum(axis=1) <= 1e-13 * variances + _NOISE**2 * variances.max(initial=0)):
            break
    return sums, stationary


def moments_gap(system):
    """Moments and variance decompositions against a plain sum, as a share of the sds."""
    sums, stationary = summed_autocovariances(system)
    sd = np.sqrt(np.diag(sums[0]))
    sd = np.where(sd > _NOISE * sd.max(initial=0), sd, sd.max(initial=0))
    ours = system.moments(1).autocovariances[:, stationary][:, :, stationary]
    parts = system.variance_decomposition().to_numpy()[stationary].sum(axis=1)
    return max(_relative(ours - sums, np.outer(sd, sd)), _relative(parts - np.diag(sums[0]), sd**2))


def likelihood_gap(likelihood):
    """The compiled path, the readable filter and filterpy's, for each observation."""
    reference = reference_contributions(likelihood.state_space(), likelihood.data.to_numpy())[-likelihood.nobs :]
    compiled = likelihood(likelihood.start) - likelihood.log_moment_prior(likelihood.start)
    return float(np.ptp([compiled, likelihood.contributions().sum(), reference.sum()]) / likelihood.data.count().sum())


def implications_gap(likelihood, theta):
    """The margins of restrictions and the prior on moments, compiled and readable."""
    if not (implications := likelihood.implications):
        return 0.0
    free, model = Easing.even(np.zeros(2 * len(implications.restrictions)), 0.0), likelihood.model
    gaps = [implications.value(theta, free) - implications.readable_value(theta, free)]
    if lines := implications.restrictions:
        units = margin_units(lines, model.solve(likelihood.parameter_values(likelihood.start)))
        margins = margins_of(lines, units, model.solve(likelihood.parameter_values(theta)))
        gaps += list((implications.margins(theta) - margins) / np.maximum(np.abs(margins), 1))
    return float(np.abs(gaps).max())


def gradient_gap(objective, theta):
    """The gradient against central differences, as a share of its largest element in relative steps."""
    steps = np.diag(1e-5 * theta)
    differences = np.array([objective(theta + step) - objective(theta - step) for step in steps]) / 2e-5
    return _relative(objective.value_and_gradient(theta)[1] * theta - differences, np.abs(differences).max())


def smoother_gap(likelihood):
    """The smoothed shocks, fed through the model from the first smoothed state, against the data."""
    smoothed, data = likelihood.smooth(), likelihood.data
    system, state, rows = smoothed.system, smoothed.path[0], []
    for period, shocks in enumerate(smoothed.shocks.to_numpy()):
        state = system.transition @ state + system.impact @ shocks if period else state
        rows.append(system.design @ state)
    rebuilt = np.array(rows) + system.observation_level(len(data)) + smoothed.measurement_errors.to_numpy()
    return _relative((data - rebuilt).fillna(0).to_numpy(), data.std().to_numpy())


def counterfactual_gap(likelihood):
    """A counterfactual that changes nothing against history, from the first period and from a later one."""
    gaps = []
    for start in (None, likelihood.data.index[len(likelihood.data) // 4]):
        result = wb.counterfactual(likelihood, start)
        sizes = result.history.abs().max().to_numpy()
        sizes = np.where(sizes > _NOISE * sizes.max(), sizes, sizes.max())
        gaps.append(_relative(result.difference.to_numpy(), sizes))
    return max(gaps)


def foresight_gap(model, periods=12):
    """A path with foreseen shocks against the model's equations, as a share of each equation's terms."""
    solved = Basis.of(model).point
    system, linear = solved.system, model.linearise(model.steady_point())
    shocks = np.zeros((periods + 2, len(system.shocks), 1))
    shocks[:periods] = np.random.default_rng(0).standard_normal(shocks[:periods].shape)
    path = np.vstack([0 * system.transition[:1], system.propagate(solved.foresight.pushes(shocks))[..., 0]])
    pairs = zip((path[:-2], path[1:-1], path[2:], shocks[:-1, :, 0]), vars(linear).values(), strict=True)
    terms, sizes = zip(*((x @ block.T, np.abs(x) @ np.abs(block.T)) for x, block in pairs), strict=True)
    sizes = sum(sizes).max(axis=0)
    return _relative(sum(terms), np.where(sizes > _NOISE * sizes.max(), sizes, sizes.max()))
