"""Estimates at one origin after another, each started from those before it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.core.arrays import Vector
from workbench.core.parallel import Workers
from workbench.inference.bayes.mode_search import search_modes
from workbench.inference.bayes.priors.reading import PriorSource
from workbench.inference.bayes.target import target_under
from workbench.inference.ml.fit import find_peaks
from workbench.likelihood.likelihood import Likelihood
from workbench.optimize.climb import Peak
from workbench.optimize.search import SAME_VALUE

ESTIMATORS = ("mode", "ml")
_KEPT_PEAKS = 6  # which start the next origin's search: a lower one may become the highest
_LATER_STARTS = 12  # random ones beside those


@dataclass(frozen=True)
class Estimator:
    method: str
    priors: PriorSource
    starts: int | None
    seed: int
    workers: Workers

    def record(
        self, likelihood: Likelihood, origin: int, known: Sequence[Mapping[str, float]], first: bool
    ) -> dict[str, Any]:
        """A line of the journal: the best peaks, highest first. `origin` is the number of its period in the data."""
        names, starts = likelihood.names, dict(zip(likelihood.names, likelihood.start, strict=True))
        thetas = [np.array([values.get(name, starts[name]) for name in names]) for values in known]
        later = _LATER_STARTS if self.starts is None else min(self.starts, _LATER_STARTS)
        peaks = self._peaks(likelihood, thetas, self.starts if first else later, (self.seed, origin))
        kept = [peak for peak, above in zip(peaks, [None, *peaks], strict=False) if not _repeats(peak, above)]
        return {
            "value": peaks[0].value,
            "converged": peaks[0].converged,
            "peaks": [dict(zip(names, peak.theta.tolist(), strict=True)) for peak in kept[:_KEPT_PEAKS]],
        }

    def _peaks(
        self, likelihood: Likelihood, known: Sequence[Vector], starts: int | None, seed: Sequence[int]
    ) -> Sequence[Peak]:
        if not likelihood.names:
            return [Peak(float(likelihood.contributions().sum()), likelihood.start, True)]
        if self.method == "ml":
            return find_peaks(likelihood, starts, seed, self.workers, known).peaks
        return search_modes(target_under(likelihood, self.priors), starts, seed, self.workers, known).in_theta()


def _repeats(peak: Peak, above: Peak | None) -> bool:
    return above is not None and (above.value - peak.value < SAME_VALUE or not peak.converged)
