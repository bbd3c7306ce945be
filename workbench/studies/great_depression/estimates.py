"""The maximum-likelihood estimates: made from data, or read from those that come with the study."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.core.arrays import Vector
from workbench.core.parallel import SERIAL
from workbench.core.storage import to_json
from workbench.inference.ml.fit import find_peaks, fit_from
from workbench.likelihood.likelihood import Likelihood
from workbench.optimize.search import SAME_VALUE, PeakSearch
from workbench.studies import Settings, StoredEstimates

FORMAT = 1
FILE = "estimates.json"
COMMAND = "workbench data fetch great-depression; workbench reproduce great-depression"
SHOCKS = ("lamf", "xi", "theta", "zeta", "ups", "eps", "sigma")
DRIVERS = [f"f_{shock}" for shock in SHOCKS]
PROXY_ERROR = 0.2  # the least measurement error of a shipped series, as a share of its sd
PROXY_NOTE = (
    " The series used here are fewer and only stand in for those, so each one's measurement error is raised to at least"
    f" {PROXY_ERROR:.0%} of its sd. They say little about the level of what they do not observe, such as "
    "investment and risk."
)


@dataclass(frozen=True)
class Estimates:
    data: str  # what they were made from
    seed: int
    loglik: float
    params: Mapping[str, Mapping[str, Any]]  # as in `fit`
    optima: Sequence[Mapping[str, Any]]  # as in `fit`; the first has its params
    notes: Sequence[str]
    drivers: Mapping[str, Sequence[float]]  # smoothed on those data, from the quarter `first`
    first: str

    @classmethod
    def stored(cls) -> Estimates:
        content = json.loads(Path(__file__).with_name(FILE).read_text(encoding="utf-8"))
        del content["format"]
        return cls(**content)

    @property
    def best(self) -> Mapping[str, float]:
        return dict(self.optima[0]["params"])

    @property
    def smoothed_drivers(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.drivers)
        return frame.set_axis(pd.period_range(self.first, periods=len(frame), freq="Q"))

    def to_json(self) -> str:
        return by_lines(FORMAT, self)


def by_lines(version: int, content: Any) -> str:
    """A dataclass as JSON with one line for each entry, so that a change is easy to read."""

    def block(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ",".join(f'\n  "{key}": {to_json(item, None)}' for key, item in value.items()) + "}"
        if isinstance(value, list | tuple):
            return "[" + ",".join(f"\n  {to_json(item, None)}" for item in value) + "]"
        return to_json(value)

    entries = {"format": version, **asdict(content)}.items()
    return "{" + ",".join(f'\n"{key}": {block(value)}' for key, value in entries) + "\n}\n"


def stored_maximum(data: pd.DataFrame) -> StoredEstimates:
    estimates = Estimates.stored()
    origin = f"They maximise the likelihood ({estimates.loglik:.2f}) of {estimates.data}."
    values = carried_to(data, pd.DataFrame([estimates.best])).iloc[0].to_dict()
    return StoredEstimates(values | rate_level(data), origin + PROXY_NOTE * are_proxies(estimates.best, data), COMMAND)


def rate_level(data: pd.DataFrame) -> dict[str, float]:
    """Where zero lies for the demeaned interest rate, if the data say so."""
    return {"Rb_mean": data.attrs["means"]["Rb"]} if "Rb" in data.attrs.get("means", ()) else {}


def carried_to(data: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """Rows of estimates from the full data, for use on `data`."""
    values = values.copy()
    if are_proxies(values.columns, data):
        for name, sd in data.std(numeric_only=True).dropna().items():
            if f"stderr_{name}" in values or name == "dc_dr":
                values[f"stderr_{name}"] = np.maximum(values.get(f"stderr_{name}", 0.0), PROXY_ERROR * sd)
    return values


def are_proxies(estimated: Collection[str], data: pd.DataFrame) -> bool:
    return "dc_dr" in data and "stderr_dc_dr" not in estimated


def unseen_shocks(likelihood: Likelihood) -> list[str]:
    """theta and ups enter only decisions taken before a late shock, and expectations. So if they are late, nothing
    shows their value in their first quarter, and eta trades off exactly against the innovation's scale."""
    model, scaled = likelihood.model, ("eta_", "th0_", "th2_", "stderr_e_")
    late = [name for name in ("theta", "ups") if model.shocks.index(f"e_{name}") in model.structure.late_shocks]
    return [name for name in late if all(prefix + name in likelihood.names for prefix in scaled)]


def normalised(values: Mapping[str, float], shocks: Sequence[str]) -> dict[str, float]:
    """The values with the same likelihood at which these `unseen_shocks` have eta = 0."""
    values = dict(values)
    for shock in shocks:
        rho, eta = values[f"rho_{shock}"], values[f"eta_{shock}"]
        if rho and rho + eta:
            scale = (rho + eta) / rho
            values[f"eta_{shock}"] = 0.0
            values[f"stderr_e_{shock}"] *= abs(scale)
            values[f"th0_{shock}"] /= scale
            values[f"th2_{shock}"] /= scale
    return values


def theta_of(likelihood: Likelihood, values: Mapping[str, float]) -> Vector:
    return np.array([values.get(name, start) for name, start in zip(likelihood.names, likelihood.start, strict=True)])


def estimate(likelihood: Likelihood, data: str, settings: Settings) -> Estimates:
    """The default search. It does not use the stored estimates, unless they turn out to be better."""
    notes = []
    search = find_peaks(likelihood, settings.starts, settings.seed, settings.workers)
    known = np.clip(theta_of(likelihood, Estimates.stored().best), likelihood.lower, likelihood.upper)
    if likelihood(known) > search.best + SAME_VALUE:
        notes.append(f"The search ended at {search.best:.2f}, below the stored estimates, so it went on from those.")
        search = search.climb_from([known], settings.workers).finished()
    return summarise(likelihood, search, data, settings.seed, notes)


def summarise(likelihood: Likelihood, search: PeakSearch, data: str, seed: int, notes: Sequence[str]) -> Estimates:
    names, unseen = likelihood.names, unseen_shocks(likelihood)
    optima: list[dict[str, Any]] = [{"loglik": p.value, "hits": p.hits, "converged": p.converged} for p in search.peaks]
    values = normalised(likelihood.model.parameters(likelihood.parameter_values(search.peaks[0].theta)), unseen)
    optima[0]["params"] = best = {name: values[name] for name in names}
    # Standard errors exist only once the level ridges are cut.
    held = {f"eta_{shock}": 0.0 for shock in unseen if best[f"eta_{shock}"] == 0}
    restricted = likelihood.restrict(held)
    start = theta_of(restricted, best)
    identified = fit_from(restricted, PeakSearch.of(restricted).climb_from([start], SERIAL)).to_dict()["params"]
    identified |= {name: {"se": None, "se_sandwich": None, "remark": "normalised"} for name in held}
    params = {name: identified[name] | {"estimate": best[name]} for name in names}
    drivers = likelihood.smooth(best).variables[DRIVERS]
    first = str(drivers.index[0])
    return Estimates(data, seed, search.best, params, optima, notes, drivers.round(5).to_dict("list"), first)
