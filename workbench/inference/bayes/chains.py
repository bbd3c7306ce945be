"""Running the ensembles.

A run is a series of stages. Within one the proposal is frozen, so its draws are a proper Markov chain. A stage
that mixes too slowly is used to refit the proposal and then discarded as warm-up; one that mixes well goes on
until it meets the targets. Each block's random numbers come from the seed and the block's number alone.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import emcee
import numpy as np

from workbench.core.arrays import Array, Matrix, Vector
from workbench.core.errors import WorkbenchError
from workbench.core.parallel import Workers
from workbench.inference.bayes.convergence import ROUGH_SHARE, Convergence, assess, rough_ess
from workbench.inference.bayes.learning import refit
from workbench.inference.bayes.mixture import Mixture
from workbench.inference.bayes.modes import Mode
from workbench.inference.bayes.moves import PathAndJumps, Tuning
from workbench.inference.bayes.target import Target

ENSEMBLES = 4
_LEAST_ESS = 400  # R-hat is unreliable with fewer effective draws
_ESS_PER_WALKER = 20  # enough to measure its autocorrelation
_MOST_WALKERS = 64  # in one ensemble

# Placing the walkers.
_START_DEPTH, _START_DEPTH_PER_PARAMETER = 5, 2  # log points below its mode; a normal draw is 1/2 lower per parameter
_START_ATTEMPTS, _START_SHRINKAGE = 40, 0.8  # each attempt draws closer to the mode, by this factor

# Stages, and the blocks between checkpoints.
_WARM_UP_STAGES = 3  # at least
_FIRST_STEPS = 8
_STAGE_GROWTH = 2  # a stage is planned this many times as long as the one before
# Of the way to the targets: a stage that has come so far is extended. Any other is discarded for a refit.
_KEPT_SHARE = 0.2
_EXTENSION_MARGIN = 1.05  # an extension aims this far beyond the target, as the ESS is itself estimated
_LEAST_EXTENSION, _MOST_EXTENSION = 1.15, 2  # factors on the stage's length
_BLOCKS_PER_STAGE = 4  # at least, so that warm-up retunes the stride within a stage
_BLOCK_STEPS = 12  # at most
_KEPT_STEPS = 128  # about; longer stages are thinned

# Refitting the proposal.
_ANCHOR_SHARE = 0.1  # of the jumps go to the modes and ridges, however light they have seemed so far
_UNSETTLED_SHARE = 1 / 8  # of a stage: its beginning, which the fit leaves out
_FITTED_DRAWS = 8000  # at most, as each costs a gradient
_FITTED_PER_EFFECTIVE = 2.5  # draws, or half the stage's if that is more

# The stride of a path, in local sds.
_STRIDE_POWER = -0.25  # it starts at the dimension to this power, which keeps the energy error level as that grows
_PATH_ACCEPTANCE = 0.75  # is aimed at
_STRIDE_RESPONSE = 1.5  # the change in the log stride for each unit by which the acceptance rate misses that
_SHORTEST_STRIDE, _LONGEST_STRIDE = 1e-4, 1.0  # two of the longest make a whole path

# The jumps after each path.
_FIRST_JUMPS = 2  # while their acceptance rate is unknown
_JUMPS_PER_ACCEPTANCE, _MOST_JUMPS = 14, 8  # one for every 7% accepted. Crossings take the place of those that fail

_STARTS, _BLOCKS = 1, 2  # streams of random numbers


@dataclass(frozen=True)
class Goal:
    ess: int  # bulk and tail, for every parameter
    budget: int  # likelihood evaluations by the walkers, warm-up included
    pilot_ess: int | None = None  # the lower target of the run that this one extends

    def __post_init__(self) -> None:
        if not (self.ess >= _LEAST_ESS and self.budget >= 1):
            raise WorkbenchError(
                f"the sampler needs an ESS target of {_LEAST_ESS} or more (R-hat is unreliable below that) and a "
                f"positive budget, not {self.ess} and {self.budget}."
            )

    @property
    def walkers(self) -> int:
        """In each ensemble: as many as leave each its share of effective draws."""
        return int(min(self.ess // (_ESS_PER_WALKER * ENSEMBLES), _MOST_WALKERS))


@dataclass(frozen=True, eq=False)
class Chains:
    """All that a run depends on. Walkers are in the order of their ensembles."""

    modes: tuple[Mode, ...]
    anchors: Mixture  # a component for each mode, and some along ridges
    fitted: Mixture
    draws: Array  # kept steps x walkers x (z and its log target): the stage's start, then the stage so far
    planned: int  # steps before the stage is next judged
    tuning: Tuning
    thin: int = 1
    stage: int = 0
    blocks: int = 0
    evaluations: int = 0
    counts: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)  # the stage's total of PathAndJumps.counts
    missed: float | None = None  # Census.missed_by these modes; None if a checkpoint does not say

    @property
    def proposal(self) -> Mixture:
        return self.fitted.joined(self.anchors, _ANCHOR_SHARE)

    @property
    def walkers(self) -> int:
        return self.draws.shape[1]

    @property
    def steps(self) -> int:
        return (len(self.draws) - 1) * self.thin

    @property
    def kept(self) -> Array:
        """The stage's draws, an even number of them."""
        return self.draws[2 - len(self.draws) % 2 :]

    @property
    def warming_up(self) -> bool:
        return self.stage < _WARM_UP_STAGES

    @property
    def acceptance(self) -> tuple[float, float]:
        """Of paths and of jumps."""
        return self.counts[1] / max(self.counts[0], 1), self.counts[3] / max(self.counts[2], 1)


def start_chains(target: Target, modes: tuple[Mode, ...], anchors: Mixture, goal: Goal, seed: int) -> Chains:
    """Walkers are dealt to the anchors in runs, so ensembles start far apart and R-hat shows if they stay."""
    generator, walkers = np.random.default_rng([seed, _STARTS]), ENSEMBLES * goal.walkers
    homes = np.searchsorted(anchors.shares.cumsum(), (np.arange(walkers) + 0.5) / walkers)
    points, values = anchors.means[homes], target(anchors.means)[homes]
    floors, waiting = values - _START_DEPTH - _START_DEPTH_PER_PARAMETER * points.shape[1], np.arange(walkers)
    for attempt in range(_START_ATTEMPTS):  # closer and closer, until a draw is on the mode's slopes
        trials = points[waiting] + _START_SHRINKAGE**attempt * anchors.noise(homes[waiting], generator)
        heights = target(trials)
        good = heights > floors[waiting]
        points[waiting[good]], values[waiting[good]], waiting = trials[good], heights[good], waiting[~good]
    # The first stage has no jumps: walkers stay in their modes, so that the shape of each is learnt.
    tuning = Tuning(stride=points.shape[1] ** _STRIDE_POWER, jumps=0)
    return Chains(modes, anchors, anchors, np.column_stack([points, values])[None], _FIRST_STEPS, tuning)


def run_chains(
    target: Target, chains: Chains, goal: Goal, seed: int, workers: Workers
) -> Iterator[tuple[Chains, Convergence | None]]:
    """The state after each block. The last one, and only that, comes with its diagnostics."""
    while True:
        left = (goal.budget - chains.evaluations) // (chains.walkers * chains.tuning.evaluations)  # steps
        spent = left < chains.thin and len(chains.kept) >= _FIRST_STEPS
        if chains.steps < chains.planned and not spent:
            chains = _run_block(target, chains, seed, workers)
            yield chains, None
            continue
        ess = float(rough_ess(chains.kept).min()) / ROUGH_SHARE
        if spent or (not chains.warming_up and ess >= goal.ess):
            convergence = assess(target, chains.kept, ENSEMBLES)
            if spent or not convergence.shortfalls(goal.ess, target.names):
                yield chains, convergence
                return
            ess = min(ess, convergence.least_ess)
        # A pilot's proposal was good enough for it, so its draws are kept. Its few walkers each keep more of them.
        if (chains.warming_up or ess < _KEPT_SHARE * (goal.pilot_ess or goal.ess)) and left >= chains.steps:
            chains = _next_stage(target, chains, workers)
        else:
            kept_steps = _KEPT_STEPS * ENSEMBLES * goal.walkers // chains.walkers
            factor = min(max(_EXTENSION_MARGIN * goal.ess / ess, _LEAST_EXTENSION), _MOST_EXTENSION)
            chains = _extended(chains, factor, kept_steps)


def _run_block(target: Target, chains: Chains, seed: int, workers: Workers) -> Chains:
    rows = max(min(chains.planned - chains.steps, chains.planned // _BLOCKS_PER_STAGE, _BLOCK_STEPS) // chains.thin, 1)
    shared, tuning = (target, chains.proposal, chains.tuning, rows, chains.thin), chains.tuning
    items = [
        (start, (seed, _BLOCKS, chains.blocks, n)) for n, start in enumerate(np.split(chains.draws[-1], ENSEMBLES))
    ]
    draws, counts = zip(*workers.map(_advance, shared, items), strict=True)
    total = np.sum(counts, axis=0)
    return replace(
        chains,
        draws=np.concatenate([chains.draws, np.concatenate(draws, axis=1)]),
        tuning=_retuned(tuning, total[1] / total[0]) if chains.warming_up else tuning,
        blocks=chains.blocks + 1,
        evaluations=chains.evaluations + rows * chains.thin * chains.walkers * tuning.evaluations,
        counts=tuple((chains.counts + total).tolist()),
    )


def _advance(
    shared: tuple[Target, Mixture, Tuning, int, int], item: tuple[Matrix, tuple[int, ...]]
) -> tuple[Array, Vector]:
    (target, mixture, tuning, rows, thin), (start, seed) = shared, item
    move = PathAndJumps(target, mixture, tuning)
    sampler = emcee.EnsembleSampler(len(start), start.shape[1] - 1, target, moves=move, vectorize=True)
    random_state = np.random.RandomState(np.random.SeedSequence(seed).generate_state(8)).get_state()
    state = emcee.State(start[:, :-1], log_prob=start[:, -1], random_state=random_state, copy=True)
    # emcee's check is for moves that cannot leave the space which the walkers span.
    states = sampler.sample(state, iterations=rows, thin_by=thin, store=False, skip_initial_state_check=True)
    return np.array([np.column_stack([now.coords, now.log_prob]) for now in states]), move.counts


def _retuned(tuning: Tuning, acceptance: float) -> Tuning:
    stride = tuning.stride * math.exp(_STRIDE_RESPONSE * (acceptance - _PATH_ACCEPTANCE))
    return replace(tuning, stride=min(max(stride, _SHORTEST_STRIDE), _LONGEST_STRIDE))


def _slopes(target: Target, points: Matrix) -> Matrix:
    return target.values_and_gradients(points)[1]


def _next_stage(target: Target, chains: Chains, workers: Workers) -> Chains:
    settled = chains.kept[int(_UNSETTLED_SHARE * len(chains.kept)) :, :, :-1]
    effective = float(np.median(rough_ess(settled)))
    least = max(len(settled) / 2, _FIRST_STEPS) * chains.walkers
    wanted = min(max(_FITTED_PER_EFFECTIVE * effective, least), _FITTED_DRAWS)
    sparse = settled[::-1][:: max(round(len(settled) * chains.walkers / wanted), 1)]
    slopes = np.array(list(workers.map(_slopes, target, list(sparse))))
    fitted = refit(chains.fitted, sparse, slopes, min(effective, len(sparse) * chains.walkers), grow=chains.stage > 0)
    paths, jumps = chains.acceptance
    tuning = chains.tuning if chains.warming_up else _retuned(chains.tuning, paths)
    count = min(max(round(_JUMPS_PER_ACCEPTANCE * jumps), 1), _MOST_JUMPS) if chains.stage else _FIRST_JUMPS
    planned = _STAGE_GROWTH * chains.steps
    thin = max(planned // _KEPT_STEPS, 1)
    return replace(
        chains,
        anchors=chains.anchors if chains.stage else replace(fitted, weights=chains.anchors.weights),
        fitted=fitted,
        draws=chains.draws[-1:],
        planned=planned - planned % thin,
        tuning=replace(tuning, jumps=count),
        thin=thin,
        stage=chains.stage + 1,
        counts=(0.0, 0.0, 0.0, 0.0),
    )


def _extended(chains: Chains, factor: float, kept_steps: int) -> Chains:
    if len(chains.draws) > 2 * kept_steps:  # memory stays bounded however long the run
        chains = replace(chains, draws=chains.draws[1 - len(chains.draws) % 2 :: 2], thin=2 * chains.thin)
    pair = 2 * chains.thin  # of an odd number of draws the first would be left out
    return replace(chains, planned=pair * math.ceil(factor * chains.steps / pair))
