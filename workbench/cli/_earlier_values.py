"""The values that a run leaves for --from, and what is said of those in a corner."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from workbench.core.errors import WorkbenchError
from workbench.inference.bayes.points import warn_of_separate_modes

if TYPE_CHECKING:
    from workbench.model.model import Model

_CLOSE = 1e-6  # to a bound, as a share of the parameter's scale
_VANISHING = 1e-30


def posterior_point(run: Path, results: Mapping[str, Any], at: str) -> dict[str, float]:
    """The posterior mean or median of each parameter in a run's results."""
    if results.get("command") != "sample":
        raise WorkbenchError(f"{run} is a run of `{results.get('command')}`, and only a posterior has a {at}.")
    warn_of_separate_modes((mode["share"] for mode in results["modes"]), at, f"the posterior in {run}")
    return {name: statistics[at] for name, statistics in results["params"].items()}


def has_study_draws(results: Mapping[str, Any]) -> bool:
    """Whether this is a reproduction whose values are the mode of a posterior that it sampled."""
    return results.get("command") == "reproduce" and "posterior.nc" in results.get("files", ())


def corners(model: Model, results: Mapping[str, Any], values: Mapping[str, float]) -> list[str]:
    """Those of a run's estimates among `values` that are on a bound of the model or of a prior, or all but zero."""
    estimates = results.get("unrestricted", results).get("params", model.file.estimated)
    remarks = []
    for name, value in values.items():
        where = "all but zero" if 0 < abs(value) < _VANISHING else None
        if name in estimates and name in model.file.estimated:
            entry, prior = model.file.estimated[name], results.get("priors", {}).get(name, {})
            found = estimates[name] if isinstance(estimates[name], dict) else {}
            found = found if found.get("estimate", value) == value else {}  # a study may give values of another point
            scale = found.get("sd") or found.get("se") or max(abs(value), abs(entry.start or 0))
            where = found["remark"] if "bound" in (found.get("remark") or "") else where
            for side in ("lower", "upper"):
                for bound in (getattr(entry, side), prior.get(side)):
                    if bound is not None and abs(value - bound) <= max(_CLOSE * scale, _VANISHING):
                        where = f"at its {side} bound, {bound:g}"
        if where:
            remarks.append(f"{name} = {value:.3g} ({where})")
    return remarks
