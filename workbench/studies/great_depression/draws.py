"""The posterior: sampled from the data, or read from the draws that come with the study."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.core.errors import WorkbenchError
from workbench.likelihood.likelihood import Likelihood
from workbench.studies import Settings, StoredEstimates
from workbench.studies.great_depression.estimates import (
    COMMAND,
    PROXY_NOTE,
    are_proxies,
    by_lines,
    carried_to,
    rate_level,
)

if TYPE_CHECKING:
    from workbench.inference.bayes.result import Posterior

FORMAT = 1
FILE = "draws.json"
KEPT = 400
WIDTH = 0.3  # of the prior on moments; priors/great-depression.toml gives the reason
OTHER_WIDTHS = (0.5, 1.0, None)
_FULL_RUN = {"ess": 800, "budget": 10_000_000}  # slow visits to a light mode can use up the default budget
_SHORT_RUN = {"ess": 400, "starts": 128, "budget": 120_000}  # for the other widths
_DIGITS = 6


@dataclass(frozen=True)
class Draws:
    data: str  # what they were made from
    seed: int
    width: float | None
    converged: bool
    status: str
    mode: Mapping[str, float]
    rows: Sequence[Sequence[float]]  # each in the order of `mode`
    drivers: Mapping[str, Sequence[float]]  # their posterior medians on those data, from the quarter `first`
    first: str

    @classmethod
    def stored(cls) -> Draws:
        path = Path(__file__).with_name(FILE)
        content = json.loads(path.read_text(encoding="utf-8"))
        if (version := content.pop("format")) != FORMAT:
            raise WorkbenchError(f"{path} has format {version}; this workbench reads format {FORMAT}.")
        return cls(**content)

    @classmethod
    def of(cls, posterior: Posterior, data: str, seed: int) -> Draws:
        """Without the drivers, which are found from these draws."""
        thetas = np.random.default_rng(seed).permutation(posterior.draws.to_numpy())[:KEPT]
        rows = [[float(f"{value:.{_DIGITS}g}") for value in row] for row in thetas]
        mode, width = (
            dict(zip(posterior.names, posterior.point().tolist(), strict=True)),
            posterior.likelihood.moment_prior,
        )
        return cls(
            data, seed, width, posterior.converged, posterior.status, mode, rows, {}, str(posterior.data.index[0])
        )

    @property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=list(self.mode))

    @property
    def median_drivers(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.drivers)
        return frame.set_axis(pd.period_range(self.first, periods=len(frame), freq="Q"))

    def to_json(self) -> str:
        return by_lines(FORMAT, self)


def sample_at(likelihood: Likelihood, width: float | None, settings: Settings) -> Posterior:
    from workbench.inference.bayes.sampling import sample

    effort: dict[str, Any] = dict(_FULL_RUN if width == WIDTH else _SHORT_RUN)
    if settings.starts is not None:
        effort["starts"] = settings.starts
    return sample(
        Likelihood(likelihood.model, likelihood.data, fixed=likelihood.fixed, moment_prior=width),
        checkpoint=settings.folder.checkpoint(f"checkpoint-{width or 'none'}.npz"),
        seed=settings.seed,
        jobs=settings.workers.jobs,
        scheduler=settings.workers.scheduler,
        progress=settings.workers.progress,
        **effort,
    )


def stored_posterior(data: pd.DataFrame) -> StoredEstimates:
    stored = Draws.stored()
    origin = (
        f"They are the mode and {len(stored.rows)} draws of the posterior on {stored.data}, with a prior of width "
        f"{stored.width:g} on its moments.{PROXY_NOTE * are_proxies(stored.mode, data)}"
    )
    values = carried_to(data, pd.DataFrame([stored.mode])).iloc[0].to_dict()
    return StoredEstimates(values | rate_level(data), origin, COMMAND, carried_to(data, stored.frame), stored.width)
