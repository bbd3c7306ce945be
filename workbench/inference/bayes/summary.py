"""From the sampler's last state to a `Posterior`. Whatever needs the model is worked out here, once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from workbench.core.arrays import Matrix, Vector
from workbench.inference.bayes.chains import ENSEMBLES, Chains, Goal
from workbench.inference.bayes.convergence import Convergence, by_ensemble
from workbench.inference.bayes.modes import MOST_MISSED, MOST_MODES, as_mixture, highest_density
from workbench.inference.bayes.priors.joint import Priors
from workbench.inference.bayes.result import Draws, MarginalLikelihood, Posterior, SeparateMode
from workbench.inference.bayes.target import Target
from workbench.likelihood.adequacy import adequacy_at
from workbench.likelihood.likelihood import Likelihood
from workbench.likelihood.restrictions import texts_of
from workbench.optimize.edges import edges_at
from workbench.optimize.space import SearchSpace, most_different

_HPD_SHARE = 0.9
_ONE_MODE = 0.99  # of the draws; with less in the heaviest mode, the reader is told of the others
_NAMED_SHARES = 8  # more modes than this get a range of shares, not a list
_NEAR_BOUND, _CUT_OFF = 0.1, 0.01  # a bound matters if this share of the draws is within that many sds of it
_AT_EDGE = 1e-6  # sds
_MANY_MODES = 12


def posterior_from(
    likelihood: Likelihood,
    target: Target,
    chains: Chains,
    convergence: Convergence,
    goal: Goal,
    marginal: MarginalLikelihood,
) -> Posterior:
    priors, draws = target.priors, _draws(likelihood, target, chains)
    thetas = draws.theta.reshape(-1, len(priors))
    statistics = _statistics(likelihood.names, thetas, highest_density(target, chains.modes), convergence)
    modes, shortfalls = _modes(likelihood, target, chains), _shortfalls(likelihood.names, chains, convergence, goal)
    mode_note = _mode_note(priors, statistics)
    point = modes[0].theta if mode_note else statistics["mode"].to_numpy()
    notes = _notes(priors, thetas, np.array([mode.share for mode in modes]))
    return Posterior(
        chains=draws,
        statistics=statistics,
        modes=modes,
        log_marginal=marginal,
        converged=not shortfalls,
        status=_status(shortfalls, chains, convergence),
        notes=(*notes, *implied_notes(likelihood, point)),
        evaluations=chains.evaluations,
        nobs=likelihood.nobs,
        fixed=dict(likelihood.fixed),
        data=likelihood.data,
        parameter_values=likelihood.parameter_values(point),
        mode_note=mode_note,
        prior_summary=priors.to_dict(),
        prior_source=priors.source,
        _priors=priors,
        _likelihood=likelihood,
        adequacy=adequacy_at(likelihood, point),
    )


def _draws(likelihood: Likelihood, target: Target, chains: Chains) -> Draws:
    """Each ensemble is one chain."""
    kept, walkers = by_ensemble(chains.kept, ENSEMBLES), np.indices(chains.kept.shape[:2])[1]
    theta, rest = target.without_likelihood(kept[..., :-1])
    walker = by_ensemble(walkers, ENSEMBLES).astype(np.int64) % (chains.walkers // ENSEMBLES)
    on_moments = likelihood.log_moment_prior(theta.reshape(-1, theta.shape[-1])).reshape(rest.shape)
    return Draws(
        theta, kept[..., -1] - rest - on_moments, target.priors.log_density(theta) + on_moments, walker, chains.thin
    )


def _statistics(names: Sequence[str], thetas: Matrix, mode: Vector, found: Convergence) -> pd.DataFrame:
    draws = np.sort(thetas, axis=0)
    span, columns = int(_HPD_SHARE * len(draws)), np.arange(draws.shape[1])
    first = (draws[span:] - draws[: len(draws) - span]).argmin(axis=0)
    statistics = {
        "mean": draws.mean(axis=0),
        "sd": draws.std(axis=0, ddof=1),
        "mode": mode,
        **dict(zip(("q05", "median", "q95"), np.quantile(draws, [0.05, 0.5, 0.95], axis=0), strict=True)),
        "hpd_low": draws[first, columns],
        "hpd_high": draws[first + span, columns],
        "mcse": found.mcse,
        "ess_bulk": found.ess_bulk,
        "ess_tail": found.ess_tail,
        "r_hat": found.r_hat,
    }
    return pd.DataFrame(statistics, index=list(names))


def _modes(likelihood: Likelihood, target: Target, chains: Chains) -> tuple[SeparateMode, ...]:
    """A draw belongs to the mode whose normal approximation is highest there."""
    modes, names, found = chains.modes, likelihood.names, []
    mixture = as_mixture(modes, np.exp([mode.log_mass - modes[0].log_mass for mode in modes]) + 1e-300)
    nearest = mixture.locate(chains.kept[..., :-1].reshape(-1, len(names)))[1].argmax(axis=0)
    for rank, mode in enumerate(modes):
        theta, other = target.coordinates.theta(mode.point)[0], modes[0 if rank else min(1, len(modes) - 1)]
        gaps = (mode.point - other.point) / np.sqrt(np.diag(modes[0].covariance))
        telling = most_different(names, gaps) if len(modes) > 1 else ()
        loglik = likelihood(theta) - likelihood.log_moment_prior(theta)
        found.append(SeparateMode(theta, float(np.mean(nearest == rank)), loglik, mode.regular, telling))
    return tuple(found)


def _lacks_modes(chains: Chains) -> bool:
    return (chains.missed or 0) > MOST_MISSED


def _shortfalls(names: Sequence[str], chains: Chains, convergence: Convergence, goal: Goal) -> list[str]:
    missed = convergence.shortfalls(goal.ess, names)
    if _lacks_modes(chains):
        missed.append(
            f"modes are probably missing, as {chains.missed:.0%} of the mass found is in modes that the "
            "search reached only once or that the sampler was not given"
        )
    return ["the budget ended during warm-up"] * chains.warming_up + missed


def _status(shortfalls: list[str], chains: Chains, found: Convergence) -> str:
    used = f"{chains.evaluations:,} likelihood evaluations"
    if shortfalls:
        return f"NOT CONVERGED after {used}: {'; '.join(shortfalls)}. Do not report these numbers. {_remedy(chains)}"
    return (
        f"Converged after {used}: every R-hat is at most {found.r_hat.max():.4f}, bulk ESS at least "
        f"{found.ess_bulk.min():.0f} and tail ESS at least {found.ess_tail.min():.0f}."
    )


def _remedy(chains: Chains) -> str:
    if not _lacks_modes(chains):
        return "Resume with a larger budget."
    bounds = "rule out modes that mirror others, such as a loading's sign, by bounds or priors."
    if len(chains.modes) == MOST_MODES:
        return f"The sampler takes {MOST_MODES} modes at most, so {bounds}"
    return f"Start a new run with the default search or with more starts, or {bounds}"


def _notes(priors: Priors, thetas: Matrix, shares: Vector) -> Iterator[str]:
    if shares.max() < _ONE_MODE:
        listed = ", ".join(f"{share:.1%}" for share in shares if share >= 0.0005)
        if len(shares) > _NAMED_SHARES:
            listed = f"{shares.min():.1%} to {shares.max():.1%}"
        yield f"The posterior has separate modes, with {listed} of the draws. A mean may lie between them."
    if len(shares) > _MANY_MODES:
        yield "Among so many modes, a family of them that no climb came near may be missing. Compare two seeds."
    for (name, prior), draws in zip(priors.items(), thetas.T, strict=True):
        for bound in (prior.lower, prior.upper):
            imposed = prior.shape == "normal" or bound not in (prior.density.origin, prior.density.end)
            if imposed and (np.abs(draws - bound) < _NEAR_BOUND * draws.std(ddof=1)).mean() > _CUT_OFF:
                yield f"The bound {bound:g} cuts off the posterior of {name}, so the results depend on it."


def implied_notes(likelihood: Likelihood, mode: Vector) -> Iterator[str]:
    if likelihood.penalty:
        yield f"The priors are multiplied by {likelihood.penalty}, which uses the data a second time."
    if constraints := likelihood.constraints:
        space = SearchSpace.around(likelihood)
        edges = edges_at(constraints, space, mode, np.flatnonzero((mode > space.lower) & (mode < space.upper)))[0]
        for text in texts_of(likelihood.model.file.restrictions, edges):
            yield f"The mode is on the edge of the restriction '{text}', so the results depend on it."


def _mode_note(priors: Priors, statistics: pd.DataFrame) -> str | None:
    """A prior with an infinite density at its edge makes the posterior's infinite there too, whatever the data say.

    A climb that ends at that edge has found no peak, so the heaviest one in the sampler's coordinates stands in.
    """
    poles = []
    for name, prior in priors.items():
        density, (mode, sd) = prior.density, statistics.loc[name, ["mode", "sd"]]
        edges = (density.origin, density.left if density.power > 0 else 0), (density.end, density.right)
        poles += [f"{name} at {edge:g}" for edge, power in edges if power < 0 and abs(mode - edge) <= _AT_EDGE * sd]
    if not poles:
        return None
    return (
        f"The posterior mode is in a corner: the prior's density is infinite for {' and '.join(poles)}, whatever the "
        "data say. In its place, --from takes the heaviest peak in the sampler's log and logit coordinates."
    )
