"""What the smoother finds, its decomposition into shocks, and its plots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from workbench.core.arrays import Array, Matrix
from workbench.core.errors import WorkbenchError, suggestion
from workbench.core.presentation import Summarised, in_report
from workbench.core.tables import Table
from workbench.statespace.decomposition import Groups, View, contributions
from workbench.statespace.matrices import SystemMatrices

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Smoothed(Summarised):
    """Shocks and variables given the whole sample, made by any `smooth` method.

    Each frame has a row for each period. Standard errors take the parameters as known.

    Attributes
    ----------
    shocks, shock_se : pandas.DataFrame
        The shocks' expectations and standard errors.
    variables, variable_se : pandas.DataFrame
        The same for the variables, steady state included.
    observables, measurement_errors : pandas.DataFrame
        They add up to `data`, where that has no gap.
    trends, trend_se, cycles : pandas.DataFrame
        For each observable with an estimated trend. Trend and cycle add up to its column of `observables`.
    path : numpy.ndarray
        The whole state x, in deviations.
    labels : mapping
        Long names, for plots.

    Examples
    --------
    >>> smoothed = likelihood.smooth()
    >>> list(smoothed.decomposition("y").columns)
    ['e_g', 'e_u', 'e_r', 'initial state']
    >>> figure = smoothed.plot_shocks()
    """

    system: SystemMatrices
    data: pd.DataFrame
    path: Matrix
    variable_se: pd.DataFrame
    shocks: pd.DataFrame
    shock_se: pd.DataFrame
    measurement_errors: pd.DataFrame
    labels: Mapping[str, str] = field(default_factory=dict)
    trend_se: pd.DataFrame = field(default_factory=pd.DataFrame)

    @cached_property
    def observables(self) -> pd.DataFrame:
        """The observables without their measurement errors, gaps filled."""
        values = self.system.observation_level(len(self.path)) + self.path @ self.system.design.T
        return pd.DataFrame(values, index=self.data.index, columns=self.data.columns)

    @cached_property
    def variables(self) -> pd.DataFrame:
        """Steady state included. An observed variable is in the data's terms, with their mean and trend.

        But an estimated trend is no part of the model's variable.
        """
        frame = self.system.named(self.path, self.data.index) + self.system.mean
        for name in frame.columns.intersection(self.data.columns).difference(self.system.trended):
            frame[name] = self.observables[name]
        return frame

    @cached_property
    def cycles(self) -> pd.DataFrame:
        """The model's part, in deviations, of each observable with an estimated trend."""
        return self.system.cycles(self.path, self.data.index)

    @cached_property
    def trends(self) -> pd.DataFrame:
        """The rest of those observables."""
        return self.observables[list(self.system.trended)] - self.cycles

    def decomposition(
        self,
        variable: str,
        *,
        groups: Groups | None = None,
        window: str | None = None,
        yearly: bool = False,
        since: Any = None,
    ) -> pd.DataFrame:
        """Split a variable's deviation from its mean among the shocks and the state before the sample.

        Parameters
        ----------
        variable : str
            Any of the model's, observed or not.
        groups : mapping, optional
            The shocks of each group, such as ``{"supply": ["e_a", "e_u"]}``. The rest become "other shocks".
        window : str, optional
            The periods to keep, such as "1929Q3:1933Q1".
        yearly : bool
            Average over each whole year.
        since : str, int or period, optional
            Split the change from this period instead.

        Returns
        -------
        pandas.DataFrame
            A row for each period; a column for each shock or group, and "initial state".
        """
        if variable not in self.system.variables:
            raise WorkbenchError(f"there is no variable '{variable}'.{suggestion(variable, self.system.variables)}")
        view = View.of(self.data.index, self.system.shocks, groups, window, yearly, since)
        return view.frame(self._parts[:, self.system.variables.index(variable)])

    @cached_property
    def _parts(self) -> Array:
        return contributions(self.system, self.path, self.shocks.to_numpy())

    def tables(self) -> dict[str, Table]:
        """Each shock's smoothed size beside the model's."""
        return in_report("smoothing.tables")(self)

    def plot_shocks(self) -> Figure:
        """Each shock that has a variance, with its 95% band."""
        return in_report("smoothing.plot_shocks")(self)

    def plot_variables(self, variables: Sequence[str] | None = None) -> Figure:
        """Plot variables with their 95% bands, and the data.

        Parameters
        ----------
        variables : sequence of str, optional
            By default the observed ones.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each variable.
        """
        return in_report("smoothing.plot_variables")(self, variables)

    def plot_trends(self) -> Figure:
        """Each estimated trend through its data, and beside it the cycle, with 95% bands."""
        return in_report("smoothing.plot_trends")(self)

    def plot_decomposition(self, variables: Sequence[str] | None = None) -> Figure:
        """Plot the shocks' contributions to variables, stacked.

        Parameters
        ----------
        variables : sequence of str, optional
            By default the observed ones.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each variable.
        """
        return in_report("smoothing.plot_decomposition")(self, variables)
