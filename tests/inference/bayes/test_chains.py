"""The sampler on targets whose answers are known in closed form."""

import math
from dataclasses import replace

import emcee
import numpy as np
import pytest
from scipy import linalg, special, stats

from workbench.core.parallel import SERIAL
from workbench.inference.bayes.chains import Goal
from workbench.inference.bayes.convergence import by_ensemble, rough_ess
from workbench.inference.bayes.learning import refit
from workbench.inference.bayes.marginal import marginal_likelihood
from workbench.inference.bayes.mixture import Mixture
from workbench.inference.bayes.modes import find_modes
from workbench.inference.bayes.moves import PathAndJumps, Tuning
from workbench.inference.bayes.priors.joint import Priors
from workbench.inference.bayes.priors.marginal import make_prior
from workbench.inference.bayes.ridges import find_anchors
from workbench.inference.bayes.sampling import run_sampler
from workbench.inference.bayes.target import Target
from workbench.optimize.differences import numerical_gradient


class Normals:
    """A likelihood that is a mixture of normal densities."""

    def __init__(self, weights, means, covariances):
        self.means, self.precisions = np.array(means, dtype=float), np.linalg.inv(covariances)
        self.heights = np.log(weights) - np.linalg.slogdet(2 * np.pi * np.array(covariances))[1] / 2
        self.start = self.means[0]
        self.names = tuple(f"x{n}" for n in range(len(self.start)))
        self.is_sd = np.zeros(len(self.start), dtype=bool)

    def __call__(self, thetas):
        gaps = thetas[:, None] - self.means
        return np.logaddexp.reduce(self.heights - np.einsum("nki,kij,nkj->nk", gaps, self.precisions, gaps) / 2, axis=1)

    def value_and_gradient(self, theta):
        pulls = (self.precisions @ (self.means - theta)[:, :, None])[:, :, 0]
        logs = self.heights - (pulls * (self.means - theta)).sum(axis=1) / 2
        value = np.logaddexp.reduce(logs)
        return value, np.exp(logs - value) @ pulls


def flat(likelihood, width=30):
    return Target(likelihood, Priors(dict.fromkeys(likelihood.names, make_prior("uniform", None, None, -width, width))))


def run(target, ess=1000, starts=8):
    chains, convergence = run_sampler(target, Goal(ess, 10**6), 0, SERIAL, starts)
    assert not convergence.shortfalls(ess, target.names)
    draws = target.coordinates.theta(chains.kept[..., :-1])[0].reshape(-1, len(target.names))
    return draws, convergence, marginal_likelihood(target, chains, 0, SERIAL)


def test_a_correlated_normal_in_twenty_dimensions():
    sds, mean = np.geomspace(0.01, 2, 20), np.linspace(-3, 3, 20)
    correlation = 0.95 ** np.abs(np.subtract.outer(range(20), range(20)))
    covariance = correlation * np.outer(sds, sds)
    draws, convergence, marginal = run(flat(Normals([1], [mean], [covariance])))
    assert (np.abs(draws.mean(axis=0) - mean) < 4 * convergence.mcse).all()
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert np.cov(white) == pytest.approx(np.eye(20), abs=0.12)
    assert white.var() == pytest.approx(1, abs=0.025)  # a move that is biased in many dimensions fails here
    assert marginal.bridge == pytest.approx(-20 * math.log(60), abs=0.05)


def test_two_far_modes_get_their_weights_although_the_lighter_is_higher():
    likelihood = Normals([0.25, 0.75], [[-6] * 5, [5] * 5], [0.05 * np.eye(5), 0.5 * np.eye(5) + 0.5])
    draws, _, marginal = run(flat(likelihood, 12), ess=2000, starts=None)
    assert (draws[:, 0] < -3).mean() == pytest.approx(0.25, abs=0.025)
    assert marginal.bridge == pytest.approx(-5 * math.log(24), abs=0.05)


def test_a_bent_ridge_that_narrows_is_filled():
    class Funnel:
        """x0 is standard normal; given it, the others have mean x0^2 and sd exp(-x0)."""

        names, start, is_sd = ("x0", "x1", "x2"), np.zeros(3), np.zeros(3, dtype=bool)

        def __call__(self, x):
            first, rest = x[..., :1], x[..., 1:]
            return -(x[..., 0] ** 2) / 2 + (first - ((rest - first**2) * np.exp(first)) ** 2 / 2).sum(axis=-1)

        def value_and_gradient(self, x):
            pull = (x[1:] - x[0] ** 2) * math.exp(2 * x[0])
            return self(x), np.array([2 - x[0] + (pull * (2 * x[0] - x[1:] + x[0] ** 2)).sum(), *-pull])

    draws, convergence, _ = run(flat(Funnel(), 100))
    assert abs(draws[:, 0].mean()) < 4 * convergence.mcse[0]
    assert draws[:, 0].std() == pytest.approx(1, abs=0.07)


def test_anchors_reach_far_into_a_tail_that_falls_as_a_power():
    class Cauchy:
        names, start, is_sd = ("x0",), np.zeros(1), np.zeros(1, dtype=bool)

        def __call__(self, x):
            return -np.log1p(x[..., 0] ** 2)

        def value_and_gradient(self, x):
            return float(self(x)), -2 * x / (1 + x**2)

    target = flat(Cauchy(), 1000)
    anchors = find_anchors(target, find_modes(target, 0, 0, SERIAL).sampled, SERIAL)
    reached = target.coordinates.theta(anchors.means)[0]
    assert stats.cauchy.cdf(reached.min()) < 0.015 and stats.cauchy.sf(reached.max()) < 0.015


def test_a_low_mode_that_is_wide_counts_by_its_mass():
    target = flat(Normals([0.95, 0.05], [[-6] * 5, [5] * 5], [1e-4 * np.eye(5), 2 * np.eye(5)]), 12)
    assert find_modes(target, None, 0, SERIAL).shares == pytest.approx([0.95, 0.05], abs=0.01)


def test_a_flat_direction_and_a_peak_at_a_cliff_need_no_hessian():
    class Cliff:
        """exp(5 x0) up to x0 = 0, beyond which there is no solution. Nothing depends on x1."""

        names, start, is_sd = ("x0", "x1"), np.array([-1.0, 0]), np.zeros(2, dtype=bool)

        def __call__(self, x):
            return np.where(x[..., 0] < 0, 5 * x[..., 0], -np.inf)

        def value_and_gradient(self, x):
            return float(self(x)), np.array([5.0, 0]) if x[0] < 0 else np.full(2, np.nan)

    draws, convergence, marginal = run(flat(Cliff(), 4))
    assert (np.abs(draws.mean(axis=0) - [-0.2, 0]) < 4 * convergence.mcse).all()
    assert draws.std(axis=0) == pytest.approx([0.2, 8 / 12**0.5], rel=0.1)
    assert math.isnan(marginal.laplace)
    assert [marginal.bridge, marginal.harmonic] == pytest.approx([math.log(0.2 / 4)] * 2, abs=0.05)


@pytest.mark.parametrize("only", ["_follow_path", "_cross", "_jump"])
def test_each_move_keeps_exact_draws_exact_under_a_wrong_mixture(only, monkeypatch):
    for other in {"_follow_path", "_cross", "_jump"} - {only}:
        monkeypatch.setattr(PathAndJumps, other, lambda *arguments: None)
    tuning = Tuning(0.8, 3)
    generator, priors = np.random.default_rng(0), Priors({f"x{n}": make_prior("normal", 0, 1) for n in range(6)})
    target = Target(Normals([1], [np.zeros(6)], [np.eye(6)]), priors)  # the posterior's variance is a half
    scales = np.array([0.6 * np.eye(6), 0.2 * np.eye(6), 0.3 * np.eye(6) + 0.2])
    mixture = Mixture(np.array([6.0, 1, 2]), np.array([[0.4] * 6, [-0.3] * 6, [0.2, -0.5] * 3]), scales)
    start = target.coordinates.point(generator.normal(0, 0.5**0.5, (1500, 6)))
    sampler = emcee.EnsembleSampler(1500, 6, target, moves=PathAndJumps(target, mixture, tuning), vectorize=True)
    end = sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), 8, store=False)
    theta = target.coordinates.theta(end.coords)[0]
    assert (end.coords != start).any(axis=1).mean() > 0.8
    assert end.log_prob == pytest.approx(target(end.coords))
    assert stats.kstest(2 * (theta**2).sum(axis=1), stats.chi2(6).cdf).pvalue > 0.01
    assert stats.kstest(theta.sum(axis=1), stats.norm(0, 3**0.5).cdf).pvalue > 0.01


def test_slopes_give_a_normals_shape_from_few_draws_and_are_not_trusted_at_a_cliff():
    generator, size = np.random.default_rng(0), 30
    covariance = 0.8 ** np.abs(np.subtract.outer(range(size), range(size)))
    start = Mixture(np.ones(1), np.zeros((1, size)), np.eye(size)[None])
    draws = generator.multivariate_normal(np.ones(size), covariance, (8, 25))
    fitted = refit(start, draws, (1 - draws) @ np.linalg.inv(covariance), 200, grow=False)
    ratios = linalg.eigvalsh(fitted.scales[0], covariance)
    plain = linalg.eigvalsh(np.cov(draws.reshape(-1, size).T), covariance)
    assert np.abs(np.log(ratios)).max() < np.abs(np.log(plain)).max() / 4
    assert np.abs(fitted.means - 1).max() < np.abs(draws.mean(axis=(0, 1)) - 1).max() / 4

    draws, start = generator.exponential(size=(40, 25, 1)), Mixture(np.ones(1), np.ones((1, 1)), np.ones((1, 1, 1)))
    fitted = refit(start, draws, -np.ones(draws.shape), 1000, grow=False)
    assert 0.6 < fitted.means[0, 0] < 1.1 and 0.3 < fitted.scales[0, 0, 0] < 1.1


def test_the_mixture_has_scipys_density():
    means, scales = np.array([[0.0, 1], [3, -1]]), np.array([[[1, 0.5], [0.5, 2]], 0.1 * np.eye(2)])
    mixture = Mixture(np.array([1.0, 3]), means, scales)
    points = mixture.draw(600, np.random.default_rng(0))
    parts = [stats.multivariate_t(m, s, df=mixture.degrees).logpdf(points) for m, s in zip(means, scales, strict=True)]
    assert mixture.log_density(points) == pytest.approx(special.logsumexp(parts, axis=0, b=[[0.25], [0.75]]))


def test_coordinates_have_their_jacobian_and_gradient_for_every_kind_of_bound():
    normal = make_prior("normal", 0.5, 1)
    priors = [normal, replace(normal, lower=0), replace(normal, upper=2), make_prior("beta", 0.5, 0.4, -1, 3)]
    likelihood = Normals([1], [np.ones(4)], [np.eye(4) + 0.5])
    target, point = (
        Target(likelihood, Priors(dict(zip(likelihood.names, priors, strict=True)))),
        np.array([1, -1, 2, 0.5]),
    )
    theta, log_jacobian = target.coordinates.theta(point)
    slopes = (target.coordinates.theta(point + 1e-6)[0] - target.coordinates.theta(point - 1e-6)[0]) / 2e-6
    assert log_jacobian == pytest.approx(np.log(np.abs(slopes)).sum())
    assert target.coordinates.point(theta) == pytest.approx(point)
    assert target.without_likelihood(point * 1.0)[1] == pytest.approx(target.priors.log_density(theta) + log_jacobian)
    assert target.value_and_gradient(point)[1] == pytest.approx(numerical_gradient(target, point)[1], rel=1e-6)


def test_a_chain_is_an_ensemble_with_its_early_draws_first():
    steps, walkers = np.indices((4, 6))
    assert by_ensemble(10 * walkers + steps, 3)[1].tolist() == [20, 21, 30, 31, 22, 23, 32, 33]


def test_one_walker_stuck_in_a_tail_lowers_the_rough_ess():
    draws = np.random.default_rng(0).standard_normal((200, 100, 2))
    draws[:, 0, 1] = 3
    assert rough_ess(draws) == pytest.approx([20_000, 1150], rel=0.3)
