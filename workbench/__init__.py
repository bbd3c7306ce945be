"""Estimate linearised DSGE models. The names here are the public interface; modules are not."""

from __future__ import annotations

import importlib
from typing import Any

__version__ = "0.1.0"

# name -> module. Imported on first use, so that the command line starts quickly.
_EXPORTS = {
    "load_model": "loading",
    "parse_model": "loading",
    "model_data": "loading",
    "read_data": "data.reader",
    "StateSpace": "statespace.system",
    "Likelihood": "estimation.likelihood",
    "fit": "estimation.maximum_likelihood",
    "lr_test": "estimation.likelihood_ratio",
    "sample": "estimation.posterior",
    "load_priors": "estimation.priors.reading",
    "check_priors": "estimation.priors.check",
    "bayes_factor": "estimation.posterior.comparison",
    "match": "estimation.matching",
    "fit_var": "estimation.var",
    "Responses": "estimation.responses",
    "read_responses": "estimation.matching.files",
    "check": "estimation.diagnosis",
    "read_recipe": "data.recipe",
    "fetch_data": "data.fetching",
    "new_project": "starter",
    "counterfactual": "estimation.counterfactual",
    "WorkbenchError": "errors",
    "WorkbenchWarning": "errors",
    "InvalidPointError": "errors",
    "SteadyStateError": "errors",
}
__all__ = list(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'workbench' has no attribute '{name}'")
    return getattr(importlib.import_module(f"workbench.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return __all__
