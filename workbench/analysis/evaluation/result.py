"""A record of out-of-sample forecasts, and its statistics."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.analysis.evaluation.densities import Scores
from workbench.analysis.evaluation.significance import diebold_mariano
from workbench.core.arrays import Array
from workbench.core.errors import WorkbenchError, suggestion
from workbench.core.presentation import Summarised, in_report
from workbench.core.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODEL, NULL, BVAR, RANDOM_WALK = "model", "null", "bvar", "random_walk"
JOINT = "all together"  # a column beside the observables, none of which can have this name
COVERAGES = (68, 90)
_SEARCH_ERROR = 1e-4  # forecasts whose losses never differ by more are the same, and get no test


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Summarised):
    """Forecasts made out of sample by `evaluate`, and how good they were.

    Attributes
    ----------
    forecasts : pandas.DataFrame
        A row for each forecaster, origin, horizon and observable, with mean, se, actual, log_score and pit. The
        forecasters are "model", any "null", "bvar" and "random_walk". An origin is the last period that was known.
    rmse, log_score : pandas.DataFrame
        The model's, as horizons x observables. The log score is the mean log density of the actual values, and has a
        last column for all observables together.
    estimates : pandas.DataFrame
        Origins x parameters.
    notes : tuple of str
        What a reader has to know.

    Examples
    --------
    >>> detrended = wb.Likelihood(model, wb.read_data("recipe.toml"))
    >>> record = wb.evaluate(detrended, "2006Q1", 2, recipe="recipe.toml", starts=2)
    >>> record.rmse.shape
    (2, 3)
    """

    origins: pd.Index  # rows without dates count from 1
    observables: tuple[str, ...]
    actual: Array  # origins x horizons x observables
    scores: Mapping[str, Scores]  # by forecaster, each part with a first axis of origins
    estimates: pd.DataFrame
    estimator: str
    window: int | None
    null: Mapping[str, float]
    lags: int
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the figures."""
        return self.cautions

    @property
    def horizons(self) -> pd.Index:
        """From 1, the period after an origin."""
        return pd.RangeIndex(1, self.actual.shape[1] + 1, name="horizon")

    @property
    def rivals(self) -> tuple[str, ...]:
        """The forecasters that the model is compared with."""
        return tuple(name for name in self.scores if name != MODEL)

    @property
    def rmse(self) -> pd.DataFrame:
        """The model's root mean squared errors."""
        return self._frame(np.sqrt(_mean(self._squares(MODEL))))

    @property
    def log_score(self) -> pd.DataFrame:
        """The model's mean log scores. Higher is better."""
        return self._frame(_mean(self._log_scores(MODEL)))

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """Every forecast, with what came of it."""
        levels = [list(self.scores), self.origins, self.horizons, self.observables]
        index = pd.MultiIndex.from_product(levels, names=["forecaster", "origin", "horizon", "observable"])
        columns = {
            key: np.ravel([self.actual if key == "actual" else getattr(it, key) for it in self.scores.values()])
            for key in ("mean", "se", "actual", "log_score", "pit")
        }
        return pd.DataFrame(columns, index)

    def coverage(self, percent: float = 90, forecaster: str = MODEL) -> pd.DataFrame:
        """Measure how often the central bands held the actual value.

        Parameters
        ----------
        percent : float
            The bands' stated probability.
        forecaster : str
            As in `forecasts`.

        Returns
        -------
        pandas.DataFrame
            Shares, as horizons x observables.
        """
        pits = self._scores_of(forecaster).pit
        return self._frame(_mean(np.where(np.isnan(pits), math.nan, np.abs(pits - 0.5) <= percent / 200)))

    def against(self, rival: str) -> dict[str, pd.DataFrame]:
        """Compare the model with a rival, over the forecasts that both made.

        Parameters
        ----------
        rival : {"bvar", "random_walk", "null"}
            One of `rivals`.

        Returns
        -------
        dict of pandas.DataFrame
            Horizons x observables. The model is better where "rmse_ratio" is below one, and "log_score_gain" above
            zero. "rmse_p" and "log_score_p" are the two-sided p-values of Diebold-Mariano tests, and "rmse_t" and
            "log_score_t" their statistics, positive if the model is better.
        """
        ours, theirs = self._squares(MODEL), self._squares(rival)
        gains = {"rmse": theirs - ours, "log_score": self._log_scores(MODEL) - self._log_scores(rival)}
        shared = np.where(np.isnan(gains["rmse"]), math.nan, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = {"rmse_ratio": np.sqrt(_mean(ours * shared) / _mean(theirs * shared))}
        found["log_score_gain"] = _mean(gains["log_score"])
        sizes = {"rmse": np.nan_to_num(_mean(ours)), "log_score": np.ones(1)}
        for key, gain in gains.items():
            gain = np.where((np.nan_to_num(np.abs(gain)) <= _SEARCH_ERROR * sizes[key]).all(axis=0), 0 * gain, gain)
            tests = [[diebold_mariano(one, h) for one in gain[:, h - 1].T] for h in self.horizons]
            found[f"{key}_t"], found[f"{key}_p"] = np.moveaxis(np.array(tests), 2, 0)
        return {key: self._frame(values) for key, values in found.items()}

    def tables(self) -> dict[str, Table]:
        """Errors, log scores and coverage, beside the rivals'."""
        return in_report("evaluation.tables")(self)

    def summary(self) -> str:
        """The verdict, any warnings, and the tables as text."""
        return "\n\n".join([in_report("evaluation.verdict")(self), super().summary()])

    def plot_forecasts(self) -> Figure:
        """The actual values, with the model's forecasts from each origin."""
        return in_report("evaluation.forecasts_plot")(self)

    def plot_errors(self) -> Figure:
        """Each forecaster's root mean squared error by horizon."""
        return in_report("evaluation.errors_plot")(self)

    def plot_pits(self) -> Figure:
        """Where the actual values fell in the forecast densities one period ahead."""
        return in_report("evaluation.pits_plot")(self)

    def to_dict(self) -> dict[str, Any]:
        """The keys of `workbench evaluate --json`."""
        rivals = {
            name: self._record(name) | {"against": {k: v.to_dict("list") for k, v in self.against(name).items()}}
            for name in self.rivals
        }
        return self._record(MODEL) | {
            "origins": [str(origin) for origin in self.origins]
            if self.origins.dtype.kind != "i"
            else list(self.origins),
            "horizons": list(self.horizons),
            "actual": self._by_observable(self.actual),
            "rivals": rivals,
            "estimates": self.estimates.to_dict("list"),
            "estimator": self.estimator,
            "window": self.window,
            "null": dict(self.null),
            "notes": self.notes,
            "warnings": self.warnings,
        }

    def _record(self, forecaster: str) -> dict[str, Any]:
        scores = self.scores[forecaster]
        return {
            "rmse": self._frame(np.sqrt(_mean(self._squares(forecaster)))).to_dict("list"),
            "log_score": self._frame(_mean(scores.log_score)).to_dict("list"),
            "joint_log_score": _mean(scores.joint),
            "coverage": {str(percent): self.coverage(percent, forecaster).to_dict("list") for percent in COVERAGES},
            "forecasts": self._by_observable(scores.mean),
            "se": self._by_observable(scores.se),
            "pit": self._by_observable(scores.pit),
        }

    def _scores_of(self, forecaster: str) -> Scores:
        if forecaster not in self.scores:
            raise WorkbenchError(f"there is no forecaster '{forecaster}'.{suggestion(forecaster, self.scores)}")
        return self.scores[forecaster]

    def _squares(self, forecaster: str) -> Array:
        return (self.actual - self._scores_of(forecaster).mean) ** 2

    def _log_scores(self, forecaster: str) -> Array:
        scores = self._scores_of(forecaster)
        return np.concatenate([scores.log_score, scores.joint[..., None]], axis=2)

    def _frame(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self.horizons, [*self.observables, JOINT][: values.shape[1]])

    def _by_observable(self, values: Array) -> dict[str, Array]:
        return dict(zip(self.observables, np.moveaxis(values, 2, 0), strict=True))


def _mean(values: Array) -> Array:
    """Over the origins that have a value."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0))
