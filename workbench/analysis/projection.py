"""A forecast, with its bands and the shocks that any given paths need."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from workbench.analysis.bands import Bands
from workbench.analysis.basis import Basis
from workbench.analysis.conditions import Conditions
from workbench.analysis.floors import Floors
from workbench.core.arrays import Matrix
from workbench.core.errors import counted
from workbench.core.presentation import Summarised, in_report
from workbench.core.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNLIKELY = 0.01


@dataclass(frozen=True)
class Plausibility:
    """How far the given values are from the forecast without them, against what the shocks that may move could do."""

    statistic: float  # the sum of the squared shocks, in sds
    degrees: int  # the given values
    p: float
    largest: float  # in sds
    shock: str
    date: str

    @classmethod
    def of(cls, statistic: float, conditions: Conditions, shocks: pd.DataFrame, factor: Matrix) -> Plausibility:
        with np.errstate(divide="ignore", invalid="ignore"):
            sds = np.nan_to_num(shocks.to_numpy() / np.linalg.norm(factor, axis=1), posinf=np.inf, neginf=-np.inf)
        row, column = np.unravel_index(np.abs(sds).argmax(), sds.shape)
        degrees, where = int(conditions.paths.count().sum()), (str(shocks.columns[column]), str(shocks.index[row]))
        return cls(statistic, degrees, float(chdtrc(degrees, statistic)), float(sds[row, column]), *where)

    def __str__(self) -> str:
        if math.isinf(self.statistic):
            return "The paths need a shock that has no variance of its own, so the model gives them no probability."
        chance = "under 0.001" if self.p < 0.001 else f"of {self.p:.2g}"
        return (
            f"The largest shock needed is {self.shock} in {self.date}, at {self.largest:.1f} sd. Paths this far from "
            f"the forecast have a probability {chance} (chi-square {self.statistic:.1f} on "
            f"{counted(self.degrees, 'value')})."
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Projection(Summarised):
    """A forecast of every variable, made by `forecast`. Each frame has a row for each period ahead.

    Attributes
    ----------
    mean, se : pandas.DataFrame
        At one set of parameter values. An observed variable is in the data's terms, with its trend and measurement
        error. With an imposed floor or a plan, `mean` is the path without further surprises and `se` is simulated.
    bands : mapping of Bands
        Under "variables". They cover the shocks and the last state, and a posterior's parameters too. If paths are
        given and the bands are simulated, "shocks" has those of the shocks.
    shocks : pandas.DataFrame
        What the given paths need. Zero without any.
    plausibility : Plausibility or None
        How unlikely those shocks are: `statistic`, `degrees`, `p`, and the `largest` in sds, its `shock` and `date`.
    notes : tuple of str
        What a reader of these paths has to know.

    Examples
    --------
    >>> projection = wb.forecast(likelihood, 8)
    >>> projection.mean.shape
    (8, 5)
    >>> figure = projection.plot(["y", "pi"])
    """

    mean: pd.DataFrame
    se: pd.DataFrame
    shocks: pd.DataFrame
    bands: Mapping[str, Bands]
    plausibility: Plausibility | None
    _conditions: Conditions | None
    _floors: Floors
    _basis: Basis
    _draws: int  # of the parameters, behind the bands
    _notes: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of these paths has to know."""
        notes = [*self._floors.notes(), *self._notes]
        if self.plausibility and self.plausibility.p < _UNLIKELY:
            notes.append(
                "The given paths need shocks that are very unlikely, so agents might not go on as in the model."
            )
        if unknown := [name for name in self.se if np.isinf(self.se[name]).any()]:
            notes.append(f"The data do not reveal the level of {', '.join(unknown)}, so only changes mean anything.")
        return tuple(notes)

    def tables(self, variables: Sequence[str] | None = None) -> dict[str, Table]:
        """Tabulate the forecast with its 90% bands, and any shocks that it needs.

        Parameters
        ----------
        variables : sequence of str, optional
            As in `plot`.

        Returns
        -------
        dict of Table
            By the name of the file that each is saved in.
        """
        return in_report("forecast.tables")(self, variables)

    def plot(self, variables: Sequence[str] | None = None) -> Figure:
        """Draw fan charts, after the end of the sample.

        Parameters
        ----------
        variables : sequence of str, optional
            By default the observed ones. Those with a given path or a floor are always shown.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each variable.
        """
        return in_report("forecast.plot")(self, variables)

    def to_dict(self) -> dict[str, Any]:
        """The keys of `workbench forecast --json`."""
        conditions = self._conditions
        return {
            "dates": [str(date) for date in self.mean.index],
            **{name: getattr(self, name).to_dict("list") for name in ("mean", "se", "shocks")},
            "bands": {name: bands.to_dict() for name, bands in self.bands.items()},
            "band_draws": self._draws,
            "given": conditions and conditions.paths.reindex(self.mean.index).to_dict("list"),
            "plausibility": self.plausibility and asdict(self.plausibility),
            **self._floors.to_dict(),
            "notes": self.notes,
        }
