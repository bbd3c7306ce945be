"""The Bayes factor between a model and the same model with some parameters held."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from workbench.core.errors import WorkbenchError
from workbench.core.presentation import Summarised, in_report
from workbench.core.storage import digest
from workbench.core.tables import Table
from workbench.inference.bayes.priors.joint import Priors
from workbench.inference.bayes.result import Posterior
from workbench.inference.bayes.target import unit_roots_under
from workbench.likelihood.likelihood import Likelihood

# Kass and Raftery's (1995) scale, on twice the log.
_STRENGTHS = ((10, "very strong"), (6, "strong"), (2, "positive"), (0, "slight"))


@dataclass(frozen=True, eq=False, repr=False)
class BayesFactor(Summarised):
    """The ratio of two marginal likelihoods, made by `bayes_factor`.

    Attributes
    ----------
    log, se : float
        Its logarithm, positive if the data favour `model`, and the Monte Carlo standard error of that.
    evidence : str
        The verdict on Kass and Raftery's (1995) scale.
    converged : bool
        Whether both runs did.
    model, against : Posterior
        The two sides.

    Examples
    --------
    >>> free = wb.sample(likelihood, "priors.toml", ess=400)
    >>> held = wb.sample(likelihood.restrict({"iota": 0}), "priors.toml", ess=400)
    >>> wb.bayes_factor(free, held).evidence
    '... evidence for iota = 0'
    """

    model: Posterior
    against: Posterior

    @property
    def log(self) -> float:
        """Positive if the data favour `model`. From the bridge estimates."""
        return self.model.log_marginal.bridge - self.against.log_marginal.bridge

    @property
    def se(self) -> float:
        """The Monte Carlo standard error of `log`."""
        return math.hypot(self.model.log_marginal.bridge_se, self.against.log_marginal.bridge_se)

    @property
    def converged(self) -> bool:
        """Whether both runs converged."""
        return self.model.converged and self.against.converged

    @property
    def evidence(self) -> str:
        """In words, such as 'strong evidence against psi = 0'."""
        if not self.converged:
            return "no verdict, as a run has not converged"
        if math.isnan(self.log):
            return "no verdict, as a marginal likelihood could not be measured"
        return f"{strength_of(self.log)} evidence {'against' if self.log > 0 else 'for'} {self.rival}"

    def tables(self) -> dict[str, Table]:
        """The factor and its verdict."""
        return in_report("posterior.factor_tables")(self)

    def to_dict(self) -> dict[str, Any]:
        """The key `bayes_factor` of `workbench sample --json`."""
        return {"log": self.log, "se": self.se, "converged": self.converged, "evidence": self.evidence}

    @property
    def rival(self) -> str:
        """The second model in a few words, such as 'psi = 0'."""
        ours, theirs = self.model.likelihood, self.against.likelihood
        held = [f"{name} = {value:g}" for name, value in theirs.fixed.items() if name not in ours.fixed]
        one, other = ours.fingerprint(), theirs.fingerprint()
        alike = all(one.get(key) == other.get(key) for key in ("model", "matlab_files", "restrictions", "trends"))
        return ", ".join(held) if held and alike else "the second model"


def bayes_factor(model: Posterior, against: Posterior) -> BayesFactor:
    """Compare two models of the same data by the ratio of their marginal likelihoods.

    Each is the integral of the likelihood times the prior, estimated by Meng and Wong's bridge sampling.

    Parameters
    ----------
    model : Posterior
        The numerator.
    against : Posterior
        The denominator. It must have the same observables, periods, unit roots and prior on moments, and estimated
        trends, of any kind, for the same series.

    Returns
    -------
    BayesFactor
        Its logarithm with a standard error, and the verdict in words.

    Examples
    --------
    >>> free = wb.sample(likelihood, "priors.toml", ess=400)
    >>> held = wb.sample(likelihood.restrict({"iota": 0}), "priors.toml", ess=400)
    >>> wb.bayes_factor(free, against=held).log < 0  # the data do without indexation
    True
    """
    require_comparable(model.likelihood, model.priors, against.likelihood, against.priors)
    return BayesFactor(model, against)


def require_comparable(first: Likelihood, first_priors: Priors, second: Likelihood, second_priors: Priors) -> None:
    """Whether there is a Bayes factor can be known before either model is sampled."""
    require_same_data(first, second, "a Bayes factor")
    if first.penalty != second.penalty:
        raise WorkbenchError(
            "the two sides of the comparison have different priors on moments. Such a prior is made from the data, "
            "so the Bayes factor would favour a side for having it. Give both the same, or none."
        )
    unit_roots_under(first, first_priors).require_same(
        unit_roots_under(second, second_priors), "on one side of the comparison", "on the other", "the Bayes factor"
    )


def require_same_data(first: Likelihood, second: Likelihood, result: str) -> None:
    """That the two are densities of the same numbers. The observables may have other names, or another order."""
    ours, theirs = ({name: digest(column.to_numpy()) for name, column in it.data.items()} for it in (first, second))
    if sorted(ours.values()) != sorted(theirs.values()) or first.nobs != second.nobs:
        raise WorkbenchError(f"{result} compares two models of the same observables over the same periods.")
    files = first.model.file, second.model.file
    trended = [
        {series[name] for name in file.estimated_trends} for series, file in zip((ours, theirs), files, strict=True)
    ]
    if lone := sorted(name for name in ours if ours[name] in trended[0] ^ trended[1]):
        raise WorkbenchError(
            f"only one side of the comparison has an estimated trend for {', '.join(lone)}. Its likelihood takes two "
            f"values of such a series as given, so {result} has no meaning. Give both sides a trend, such as linear."
        )
    means, sizes = first.data.mean().abs(), first.data.abs().max()
    if files[0].options.prefilter != files[1].options.prefilter and (means > 1e-6 * sizes).any():
        raise WorkbenchError(
            f"only one side of the comparison has prefilter, and so is given the data's means: {result} "
            "would favour it for that. Give it to both, or to neither."
        )


def strength_of(log_factor: float) -> str:
    return next(words for least, words in _STRENGTHS if 2 * abs(log_factor) >= least)
