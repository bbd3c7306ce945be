"""The log marginal likelihood, three ways.

The sampler's target integrates to the mass of likelihood x prior over the bounds and the region with a valid
solution. The prior is a distribution on that region only once it is divided by its own mass there. Restrictions
are part of what makes a solution valid, and a prior on moments is part of the prior.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize, special

from workbench.core.arrays import Array, Matrix, Vector
from workbench.core.parallel import Workers
from workbench.inference.bayes.chains import Chains
from workbench.inference.bayes.mixture import Mixture
from workbench.inference.bayes.modes import Mode
from workbench.inference.bayes.result import MarginalLikelihood, PriorMass
from workbench.inference.bayes.target import Target
from workbench.likelihood.likelihood import Likelihood
from workbench.likelihood.unit_roots import SameUnitRoots

_BATCH = 500  # points in one task for a worker
_SHARE_ERROR = 0.005  # wanted in the log of the prior's valid share
_PRIOR_DRAWS, _MOST_PRIOR_DRAWS = 4000, 100_000  # between looks at that error, and in all
_LEAST_EFFECTIVE = 30  # draws from the prior, once weighted by a prior on moments, for its mean to be known
_MINOR_MODE = 4  # log points of mass below the heaviest: an irregular mode so light does not spoil Laplace's estimate
_PROPOSALS, _MOST_PROPOSALS = 4000, 24_000  # for the bridge: between looks at its error, and in all
_BRIDGE_ERROR = 0.015  # wanted
_BRACKET = 50  # log points beyond the log ratios, where the bridge's equation is sure to have changed sign
_TRUNCATIONS = np.linspace(0.1, 0.9, 9)  # the masses of the harmonic mean's normal that are kept
_NORMAL_DRAWS = 1000  # to measure how much of that normal lies in the valid region
_PRIOR, _BRIDGE, _HARMONIC = 3, 4, 5  # streams of random numbers


def marginal_likelihood(target: Target, chains: Chains, seed: int, workers: Workers) -> MarginalLikelihood:
    mass = prior_mass(target, seed, workers)
    bridge, error = _bridge(target, chains.proposal, chains.kept, np.random.default_rng([seed, _BRIDGE]), workers)
    harmonic = _harmonic(target, chains.kept, np.random.default_rng([seed, _HARMONIC]), workers)
    unscaled, offset = {"laplace": _laplace(chains.modes), "harmonic": harmonic, "bridge": bridge}, mass.renormalisation
    return MarginalLikelihood(
        laplace=unscaled["laplace"] + offset,
        harmonic=harmonic + offset,
        bridge=bridge + offset,
        bridge_se=math.hypot(error, mass.se),
        bounds_share=mass.bounds_share,
        valid_share=mass.valid_share,
        log_moment_mass=mass.log_moment_mass,
        unscaled=unscaled if math.isnan(offset) else None,
    )


def _call(target: Target, points: Matrix) -> Vector:
    return target(points)


def _log_weights(target: Target, thetas: Matrix) -> Vector:
    """-inf at an invalid point, and else the log of any prior on moments."""
    logs = np.where(np.isfinite(target.likelihood(thetas)), 0.0, -math.inf)
    likelihood = target.likelihood.likelihood if isinstance(target.likelihood, SameUnitRoots) else target.likelihood
    if isinstance(likelihood, Likelihood):
        logs[logs == 0] = likelihood.log_moment_prior(thetas[logs == 0])
    return logs


def _batches(points: Matrix) -> list[Matrix]:
    return np.array_split(points, math.ceil(len(points) / _BATCH))


def prior_mass(target: Target, seed: int, workers: Workers) -> PriorMass:
    """By drawing from the prior."""
    generator, within = np.random.default_rng([seed, _PRIOR]), math.exp(target.priors.log_mass)
    logs, error = np.zeros(0), math.inf
    while error > _SHARE_ERROR and len(logs) < _MOST_PRIOR_DRAWS:
        thetas = target.priors.draw(_PRIOR_DRAWS, generator)
        logs = np.concatenate([logs, *workers.map(_log_weights, target, _batches(thetas))])
        if (valid := logs[logs > -math.inf]).size:
            weights = np.exp(valid - valid.max())
            effective = weights.sum() ** 2 / (weights @ weights)
            error = math.sqrt(max(1 / effective - 1 / len(logs), 0))
    if not valid.size:
        return PriorMass(within, math.nan, math.nan)
    measured = effective >= min(_LEAST_EFFECTIVE, len(valid) - 0.5)
    mass = float(valid.max()) + math.log(weights.mean()) if measured else math.nan
    return PriorMass(within, len(valid) / len(logs), mass, error)


def _laplace(modes: tuple[Mode, ...]) -> float:
    """Summed over the modes, in the coordinates without bounds, where the posterior is nearer to normal."""
    matter = [mode for mode in modes if mode.regular or mode.log_mass > modes[0].log_mass - _MINOR_MODE]
    return float(special.logsumexp([mode.log_mass if mode.regular else math.nan for mode in matter]))


def _bridge(
    target: Target, mixture: Mixture, draws: Array, generator: np.random.Generator, workers: Workers
) -> tuple[float, float]:
    """Meng and Wong's (1996) optimal bridge between the posterior and the proposal, which was fitted before these
    draws were made. The error is Frühwirth-Schnatter's (2004), with the independent walkers as batches."""
    flat = draws.reshape(-1, draws.shape[2])
    inner = (flat[:, -1] - mixture.log_density(flat[:, :-1])).reshape(draws.shape[:2])
    outer, estimate, error = np.zeros(0), math.nan, math.nan
    while not error <= _BRIDGE_ERROR and len(outer) < min(len(flat), _MOST_PROPOSALS):
        proposals = mixture.draw(_PROPOSALS, generator)
        heights = np.concatenate(list(workers.map(_call, target, _batches(proposals))))
        outer = np.concatenate([outer, heights - mixture.log_density(proposals)])
        estimate, error = _solve_bridge(inner, outer)
    return estimate, error


def _solve_bridge(inner: Matrix, outer: Vector) -> tuple[float, float]:
    """From the log ratios of target to proposal, at the walkers' draws and at the proposal's."""
    if not np.isfinite(outer).any():
        return math.nan, math.nan

    def imbalance(estimate: float) -> float:
        return special.logsumexp(special.log_expit(outer - estimate), b=1 / outer.size) - special.logsumexp(
            special.log_expit(estimate - inner), b=1 / inner.size
        )

    low, high = min(inner.min(), outer.max()) - _BRACKET, max(inner.max(), outer.max()) + _BRACKET
    estimate = optimize.brentq(imbalance, low, high)
    terms = special.expit(outer - estimate), special.expit(estimate - inner).mean(axis=0)
    return estimate, math.sqrt(sum(term.var(ddof=1) / len(term) / term.mean() ** 2 for term in terms))


def _harmonic(target: Target, draws: Array, generator: np.random.Generator, workers: Workers) -> float:
    """Geweke's (1999) modified harmonic mean, averaged over truncations at 10% to 90%.

    Each half of the walkers is weighted by a normal fitted to the other, whose mass outside the valid region is
    taken out. Both would otherwise bias it.
    """
    count, levels = draws.shape[2] - 1, _TRUNCATIONS
    limits, inverses = special.chdtri(count, 1 - levels)[:, None], []
    halves = [draws[:, half::2].reshape(-1, count + 1) for half in (0, 1)]
    for fitted, used in (halves, halves[::-1]):
        variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(fitted[:, :-1].T)))
        if not variances.min() > 0:
            return math.nan
        centre, normal = fitted[:, :-1].mean(axis=0), generator.standard_normal((_NORMAL_DRAWS, count))
        trials = centre + (normal * np.sqrt(variances)) @ directions.T
        valid = np.isfinite(np.concatenate(list(workers.map(_call, target, _batches(trials)))))
        within = (normal**2).sum(axis=1) < limits
        distances = (((used[:, :-1] - centre) @ directions) ** 2 / variances).sum(axis=1)
        ratios = -0.5 * (distances + np.log(2 * math.pi * variances).sum()) - used[:, -1]
        with np.errstate(divide="ignore", invalid="ignore"):
            masses = levels * (within & valid).sum(axis=1) / within.sum(axis=1)
            inverses.append(special.logsumexp(np.where(distances < limits, ratios, -np.inf), axis=1) - np.log(masses))
    estimates = math.log(sum(map(len, halves))) - special.logsumexp(inverses, axis=0)
    return float(estimates[np.isfinite(estimates)].mean()) if np.isfinite(estimates).any() else math.nan
