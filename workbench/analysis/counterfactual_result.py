"""A counterfactual's paths beside history, and where they pass a bound that the linear model does not know."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from workbench.analysis.bands import Bands
from workbench.analysis.floors import Floors
from workbench.core.presentation import Summarised, in_report
from workbench.core.tables import Table
from workbench.statespace.smoothed import Smoothed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Counterfactual(Summarised):
    """History and what would have happened instead, made by `counterfactual`.

    Attributes
    ----------
    history : pandas.DataFrame
        As in `Smoothed.variables`. An added variable has no value before `start`.
    variables : pandas.DataFrame
        The same under the change. It agrees with `history` before `start`.
    difference : pandas.DataFrame
        The second less the first.
    start : period
        The first period of the change, as the data's index has it.
    changes : tuple of str
        What was changed, in words.
    bands : mapping of Bands
        Under "history", "variables" and "difference", over a posterior's parameters and shocks. Empty without draws.
    breaches : dict of pandas.Series
        Where a variable is below its value in `floors`.
    notes : tuple of str
        What a reader of these paths has to know.

    Examples
    --------
    >>> result = wb.counterfactual(likelihood, "2001Q1", off=["e_r"])
    >>> result.changes
    ('e_r is switched off',)
    >>> figure = result.plot(["y", "r"])
    """

    start: Any
    changes: tuple[str, ...]
    history: pd.DataFrame
    variables: pd.DataFrame
    floors: Mapping[str, float]
    smoothed: Smoothed
    bands: Mapping[str, Bands]
    _floors: Floors
    _notes: tuple[str, ...]

    @property
    def difference(self) -> pd.DataFrame:
        """The counterfactual less history."""
        return self.variables - self.history

    @property
    def observables(self) -> pd.DataFrame:
        """With the smoothed measurement errors and estimated trends added back, so comparable with the data."""
        errors = self.smoothed.measurement_errors.copy()
        for name in self.smoothed.system.trended:
            errors[name] += self.smoothed.observables[name] - self.smoothed.variables[name]
        return self.variables[errors.columns] + errors

    @property
    def breaches(self) -> dict[str, pd.Series]:
        """For each variable that falls below its floor from `start` on, its values in those periods."""
        return self._floors.breaches

    @property
    def expected_breaches(self) -> dict[str, pd.Series]:
        """Likewise the lowest later value that agents expect, in the periods in which that is below the floor."""
        return self._floors.expected_breaches

    @property
    def instrument(self) -> pd.Series:
        """What an imposed floor or a plan adds to its shock in each period, from `start` on."""
        return self._floors.instrument

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of these paths has to know."""
        return (*self._floors.notes(self.history.loc[self.start :]), *self._notes)

    def tables(self, variables: Sequence[str] | None = None) -> dict[str, Table]:
        """Tabulate each variable's mean and largest difference from history.

        Parameters
        ----------
        variables : sequence of str, optional
            As in `plot`.

        Returns
        -------
        dict of Table
            By the name of the file that each is saved in.
        """
        return in_report("counterfactual.tables")(self, variables)

    def to_dict(self) -> dict[str, Any]:
        """The keys of `workbench counterfactual --json`."""
        bands = {name: bands.to_dict() for name, bands in self.bands.items()}
        return {
            "dates": [str(date) for date in self.history.index],
            "start": str(self.start),
            "changes": self.changes,
            "history": self.history.to_dict("list"),
            "variables": self.variables.to_dict("list"),
            "observables": self.observables.to_dict("list"),
            **self._floors.to_dict(),
            **({"bands": bands, "band_draws": len(self.bands["history"].draws)} if bands else {}),
            "notes": self.notes,
        }

    def plot(self, variables: Sequence[str] | None = None) -> Figure:
        """Plot the counterfactual against history.

        Parameters
        ----------
        variables : sequence of str, optional
            By default the observed and the added ones. Those that have a floor are always shown.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each variable.
        """
        return in_report("counterfactual.plot")(self, variables)
