"""The likelihood-ratio test of a set of parameter values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from workbench.core.errors import InvalidPointError, WorkbenchError
from workbench.core.limits import MOST_REPLICATIONS, require_count
from workbench.core.parallel import Workers
from workbench.core.presentation import Summarised, in_report
from workbench.core.tables import Table
from workbench.inference.ml.bootstrap import Bootstrap, Refit, bootstrap_statistic
from workbench.inference.ml.filter_bias import POOR_MATCH
from workbench.inference.ml.fit import Fit, find_peaks, fit_from
from workbench.inference.ml.standard_errors import only_its_square_matters
from workbench.likelihood.likelihood import Likelihood
from workbench.likelihood.outliers import outlier_warning
from workbench.likelihood.unit_roots import UnitRoots, comparable_peaks, require_same_on_bounds
from workbench.optimize.climb import Peak
from workbench.optimize.nested import boundary_p, chi2_p, cross_restart, ratio_statistic

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LRTest(Summarised):
    """A likelihood-ratio test, made by `lr_test`.

    Attributes
    ----------
    statistic : float
        Twice the difference of the two maxima.
    p_chi2, p_boundary, p_bootstrap : float or None
        Its p-value by the chi-square law, by the mixture for a null on a bound, and by the bootstrap.
    statistic_inside : float or None
        The statistic if maxima that lean on a bound are set aside. None if the rest give none.
    unrestricted, restricted : Fit
        The two fits.
    notes : tuple of str
        What a reader of this test has to know.

    Examples
    --------
    >>> test = wb.lr_test(likelihood, {"phi_y": 0}, starts=16)
    >>> test.hypothesis, test.p_chi2 < 0.01
    ('phi_y = 0', True)
    >>> estimates = test.restricted.estimates
    """

    null: Mapping[str, float]
    unrestricted: Fit
    restricted: Fit
    bootstrap: Bootstrap | None
    null_on_bounds: tuple[str, ...]  # the tested parameters whose null value is a bound
    statistic_inside: float | None
    notes: tuple[str, ...]

    @property
    def statistic(self) -> float:
        """Twice the difference of the two maxima."""
        return ratio_statistic(self.unrestricted.optima[0].value, self.restricted.optima[0].value)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the unrestricted fit, and any others of the restricted one."""
        free, held = self.unrestricted, self.restricted
        said = set(free.warnings)
        if free.adequacy and held.adequacy:
            named = {outlier.row for outlier in free.adequacy.outliers}
            if all(outlier.row in named for outlier in held.adequacy.outliers):
                said.add(outlier_warning(held.adequacy.outliers))
        return (*free.warnings, *(f"With {self.hypothesis}: {text}" for text in held.warnings if text not in said))

    @property
    def p_chi2(self) -> float:
        """The p-value by chi2(q), for q restrictions."""
        return chi2_p(self.statistic, len(self.null))

    @property
    def p_boundary(self) -> float | None:
        """The mixture p-value; None unless a null value is on a bound."""
        return boundary_p(self.statistic, len(self.null)) if self.null_on_bounds else None

    @property
    def p_bootstrap(self) -> float | None:
        """(1 + replications at least as large)/(1 + replications); None without a bootstrap."""
        return self.bootstrap.p if self.bootstrap else None

    @property
    def hypothesis(self) -> str:
        """The null as text, such as 'psi = 0'."""
        return ", ".join(f"{name} = {value:g}" for name, value in self.null.items())

    def tables(self) -> dict[str, Table]:
        """The p-values, both sets of estimates, and their optima."""
        return in_report("likelihood_ratio.tables")(self)

    @property
    def parameter_values(self) -> Mapping[str, float]:
        """The unrestricted estimates, with every value that was set or fixed."""
        return self.unrestricted.parameter_values

    def to_dict(self) -> dict[str, Any]:
        """The keys of `workbench lrtest --json`."""
        return {
            "null": dict(self.null),
            "statistic": self.statistic,
            "statistic_inside": self.statistic_inside,
            "df": len(self.null),
            "loglik": self.unrestricted.loglik,
            "loglik_null": self.restricted.loglik,
            "p_chi2": self.p_chi2,
            "p_boundary": self.p_boundary,
            "p_bootstrap": self.p_bootstrap,
            "bootstrap": self.bootstrap and self.bootstrap.to_dict(),
            "unrestricted": self.unrestricted.to_dict(),
            "restricted": self.restricted.to_dict(),
            "notes": self.notes,
            **(self.unrestricted.adequacy.to_dict() if self.unrestricted.adequacy else {}),
            "warnings": self.warnings,
        }

    def plot_bootstrap(self) -> Figure:
        """The p-value that each law would give to each value of the statistic."""
        return in_report("likelihood_ratio.plot_bootstrap")(self)


def lr_test(
    likelihood: Likelihood,
    null: Mapping[str, float],
    *,
    bootstrap: int = 0,
    checkpoint: str | Path | None = None,
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> LRTest:
    """Test parameter values by the likelihood ratio, 2 (max log L - max log L under the null).

    For q restrictions it is compared with chi2(q), and, if a null value is on a bound, with half chi2(q - 1) and
    half chi2(q).

    Parameters
    ----------
    likelihood : Likelihood
        Of the unrestricted model.
    null : mapping
        The values to test, such as ``{"psi": 0}``. Each must be within its parameter's bounds.
    bootstrap : int
        Samples to simulate under the null for a small-sample p-value. They are detrended as the data were, and drawn
        from the null's estimates corrected for that.
    checkpoint : str or Path, optional
        A file to which replications are added as they finish. Those already there are used.
    starts, seed, jobs, scheduler, progress
        As in `fit`. Both models get the full search.

    Returns
    -------
    LRTest
        The statistic, its p-values and both fits.

    Examples
    --------
    >>> test = wb.lr_test(likelihood, {"phi_y": 0}, starts=16)  # does policy respond to output?
    >>> round(test.statistic, 1), round(test.p_boundary, 3)
    (8.8, 0.002)
    """
    if not null:
        raise WorkbenchError("the null hypothesis is empty. Give a value to test, such as psi=0.")
    likelihood.require_nested(null)
    require_count("the number of bootstrap replications", bootstrap, 0, MOST_REPLICATIONS)
    null, workers = {name: float(value) for name, value in null.items()}, Workers(jobs, scheduler, progress)
    restricted = likelihood.restrict(null)
    free = find_peaks(likelihood, starts, seed, workers)
    try:
        held = find_peaks(restricted, starts, (seed, 1), workers)
    except InvalidPointError as error:
        raise type(error)(f"the null hypothesis cannot be fitted. Under it, {error}") from None
    UnitRoots.at(restricted, held.peaks[0].theta).require_same(
        UnitRoots.at(likelihood, free.peaks[0].theta), "under the null", "without it", "the likelihood ratio"
    )
    free, held = cross_restart(free, held, null, workers)
    free, held = comparable_peaks(likelihood, free), comparable_peaks(restricted, held)
    fits = fit_from(likelihood, free), fit_from(restricted, held)
    if not bootstrap:
        return _test_between(*fits, null, None)
    for fit in fits:
        require_same_on_bounds(fit.likelihood, fit.theta, "the bootstrap")
    observed = ratio_statistic(free.best, held.best)
    drawn = bootstrap_statistic(Refit.like(*fits, null), observed, bootstrap, seed, workers, checkpoint)
    return _test_between(*fits, null, drawn)


def _test_between(free: Fit, held: Fit, null: Mapping[str, float], bootstrap: Bootstrap | None) -> LRTest:
    test = LRTest(
        null=null,
        unrestricted=free,
        restricted=held,
        bootstrap=bootstrap,
        null_on_bounds=tuple(name for name, value in null.items() if _is_bound(free, name, value)),
        statistic_inside=_statistic_between(free.best_inside(null), held.best_inside()),
        notes=(),
    )
    return replace(test, notes=tuple(_notes(test)))


def _statistic_between(free: Peak | None, held: Peak | None) -> float | None:
    if free is None or held is None or free.value < held.value - 1e-4:
        return None
    return ratio_statistic(free.value, held.value)


def _is_bound(fit: Fit, name: str, value: float) -> bool:
    likelihood, index = fit.likelihood, fit.names.index(name)
    if value in (likelihood.lower[index], likelihood.upper[index]):
        return True
    return value == 0 and only_its_square_matters(likelihood, fit.space, fit.theta, index)


def _detrending_notes(test: LRTest) -> Iterator[str]:
    treatment, bootstrap = test.unrestricted.likelihood.treatment, test.bootstrap
    if not bootstrap:
        if treatment.is_filter:
            yield f"The asymptotic laws ignore the data's filter, {treatment.describe()}. Add --bootstrap 199."
        return
    yield from treatment.notes
    if bootstrap.treatment:
        yield (
            f"Each sample is treated as the data were ({bootstrap.treatment}), and drawn from the null's estimates "
            "corrected for the bias that this gives."
        )
    elif treatment:
        yield (
            "The journal was begun under the old method, and is resumed under it: its samples are not detrended as "
            f"the data were ({treatment.describe()}), so its p-value may be far too small. Start a new run."
        )
    if bootstrap.stopped_short:
        yield "The journal was begun with a weaker correction, and kept it. The p-value may be too small: start anew."
    if bootstrap.miss > POOR_MATCH:
        yield (
            f"No values under the null give detrended samples quite like the data (the closest miss by "
            f"{bootstrap.miss:.1f} log points), so the bootstrap's p-value is approximate."
        )


def _notes(test: LRTest) -> Iterator[str]:
    if len(test.null_on_bounds) > 1:
        yield "Several null values are on a bound, so the mixture p-value is an upper limit."
    fits = (test.unrestricted, test.restricted)
    bounded = dict.fromkeys(name for fit in fits for name in fit.on_bounds(fit.optima[0]) if name not in test.null)
    if bounded:
        yield f"The asymptotic laws assume no other parameter on a bound, unlike {', '.join(bounded)}."
    if test.statistic_inside is not None and abs(test.statistic_inside - test.statistic) > 0.02:
        yield f"Between the best maxima inside the bounds, the statistic is {test.statistic_inside:.2f}."
    if not all(fit.optima[0].converged for fit in fits):
        yield "A maximum is at the edge of the valid region, where the asymptotic laws do not hold."
    if any(fit.optima[0].on_edge for fit in fits):
        yield "A maximum is on the edge of a restriction, where the asymptotic laws do not hold. Use the bootstrap."
    if test.unrestricted.penalty:
        yield "The statistic compares penalised maxima: both include the prior on moments."
    yield from _detrending_notes(test)
    free_roots, held_roots = (UnitRoots.at(fit.likelihood, fit.theta).count for fit in fits)
    if held_roots > free_roots:
        yield "The null adds a unit root, where the asymptotic laws do not hold. Use the bootstrap."
    if test.bootstrap:
        failures, unconverged = test.bootstrap.failures, test.bootstrap.unconverged
        yield f"{len(failures)} of {len(test.bootstrap.statistics)} replications failed."
        yield from (f"{n} count against rejection: {reason}" for reason, n in Counter(failures).items())
        if unconverged:
            yield f"In {unconverged}, which are kept, a maximum was at the edge of the valid region."
