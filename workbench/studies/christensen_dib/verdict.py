"""What reproduces and what does not, in words chosen by the results."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from workbench.core.findings import Finding
from workbench.inference.ml.fit import Fit
from workbench.inference.ml.likelihood_ratio import LRTest
from workbench.optimize.nested import boundary_p, chi2_p
from workbench.studies.christensen_dib import published
from workbench.studies.christensen_dib.analysis import MOMENT_PRIOR, Analysis
from workbench.studies.christensen_dib.tables import SHOCK_NAMES
from workbench.studies.christensen_dib.usual_signs import FEWEST_REPLICATIONS, PAPER_PSI, SIGNS, SignedTest

_CLOSE_SHARE, _CLOSE_SD = 0.7, 2.0  # points and percent: what the rounding of the paper's estimates can explain
_MISSED = 0.01  # log points by which a profile may exceed the maximum
_ENOUGH_SAMPLES = 50  # for a rejection rate to be worth a sentence


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}" if value < 0.1 else f"p = {value:.2f}"


def best_p(test: LRTest) -> tuple[float, str]:
    """The p-value to go by, and how it was found."""
    if test.bootstrap and len(test.bootstrap.statistics) >= FEWEST_REPLICATIONS:
        filtered = ", filtered as the data were" * bool(test.bootstrap.treatment)
        if test.bootstrap.stopped_short or (test.unrestricted.likelihood.treatment and not filtered):
            filtered += ", by an older method that rejects too often"
        return test.bootstrap.p, f"{len(test.bootstrap.statistics)} bootstrap samples{filtered}"
    return test.p_chi2 if test.p_boundary is None else test.p_boundary, "the mixture law, which rejects too often"


def findings(analysis: Analysis, gaps: Mapping[float, Mapping[str, float]]) -> list[Finding]:
    signed = analysis.signed
    found = [_headline(analysis), _power(signed), _asymptotic_laws(signed.test), _definitions(analysis)]
    return [*filter(None, [*found, _trends(analysis), _unrestricted(analysis)]), _calculations(gaps)]


def _headline(analysis: Analysis) -> Finding:
    signed, dates = analysis.signed, f"{analysis.data.index[0]} to {analysis.data.index[-1]}"
    (p, method), test, fit = best_p(signed.test), signed.test, signed.test.unrestricted
    recovered = "is" if abs(test.statistic / published.STATISTIC - 1) < 0.15 else "is not"
    text = (
        f"Among models in which a monetary tightening has its usual effects, the likelihood ratio is "
        f"{test.statistic:.2f} ({_p(p)} by {method}), so the paper's {published.STATISTIC} {recovered} recovered."
    )
    if signed.profile.logliks.max() > fit.loglik + _MISSED:
        return Finding("No verdict: the search missed the highest maximum. Use more starts.", text)
    intervals = signed.profile.intervals
    ranges = " and ".join(f"{low:.2g} to {high:.2g}" for low, high in intervals)
    holds = any(low <= PAPER_PSI <= high for low, high in intervals)
    text += (
        f" The 95% confidence set for psi{'' if signed.has_critical_values else ', by chi2(1),'} is {ranges}, which "
        f"{'includes' if holds else 'excludes'} the paper's {PAPER_PSI}"
    )
    if signed.has_critical_values and signed.power and len(signed.power.statistics) >= _ENOUGH_SAMPLES:
        text += f", a value that the test would detect in {signed.power.rates()['bootstrap']:.0%} of samples"
    flaws = _flaws(fit)
    return Finding(
        f"US data for {dates} {'show' if p <= 0.05 else 'do not show'} a financial accelerator: the hypothesis of none "
        f"(psi = 0) is {'rejected' if p <= 0.05 else 'not rejected'}.",
        f"{text}.{flaws and ' But the estimates are doubtful: '}{flaws}{flaws and '.'}",
    )


def _power(signed: SignedTest) -> Finding | None:
    """Low power makes a failure to reject weak evidence, unless the statistic is small even for the alternative."""
    if not signed.power or len(drawn := signed.power.statistics) < _ENOUGH_SAMPLES or best_p(signed.test)[0] <= 0.05:
        return None
    lower = int(np.sum(np.nan_to_num(drawn) <= signed.test.statistic))  # a failed fit must not count against the paper
    unusual = (1 + lower) / (1 + len(drawn)) <= 0.05
    return Finding(
        f"So small a ratio would {'be' if unusual else 'not be'} unusual with the paper's psi.",
        f"Of {len(drawn)} filtered samples with psi = {PAPER_PSI}, {lower or 'none'} gave one as small. Our estimate, "
        f"{signed.test.unrestricted.estimates['psi']:.3f}, is not corrected for the filter.",
    )


def _asymptotic_laws(test: LRTest) -> Finding | None:
    if not test.bootstrap or len(drawn := np.nan_to_num(test.bootstrap.statistics)) < _ENOUGH_SAMPLES:
        return None
    chi2, mixture = (np.mean([law(value, 1) <= 0.05 for value in drawn]) for law in (chi2_p, boundary_p))
    if (critical := test.bootstrap.critical_value()) == np.inf:  # too many replications failed
        return None
    too_often = chi2 > 0.05 + 2 * np.sqrt(0.05 * 0.95 / len(drawn))
    return Finding(
        f"The paper's own test {'rejects a true null too often' if too_often else 'has about the right size'}.",
        f"It HP-filters the data but not the model. On samples with no accelerator, filtered the same way, a 5% test "
        f"rejects in {chi2:.0%} by the paper's chi2(1), and in {mixture:.0%} by the mixture law. The 5% critical value "
        f"is {critical:.1f}, not 3.8. The paper's own {published.STATISTIC} would "
        f"{'still' if critical < published.STATISTIC else 'not'} exceed it.",
    )


def _definitions(analysis: Analysis) -> Finding:
    frame, bootstrap = analysis.variants, analysis.signed.test.bootstrap
    usual, critical = frame["statistic_usual"], bootstrap.critical_value() if bootstrap else np.inf
    text = (
        f"Over {len(frame)} choices of output, money and S the statistic runs from {usual.min():.1f} to "
        f"{usual.max():.1f}, and psi from {frame['psi_usual'].min():.3f} to {frame['psi_usual'].max():.3f}."
    )
    if critical == np.inf:
        return Finding("Other definitions of the data.", f"{text} To judge those takes a bootstrap's critical value.")
    rejected = sum(usual > critical)
    return Finding(
        f"The definition of the data {'changes' if 0 < rejected < len(usual) else 'does not change'} the decision.",
        f"{text} Of these, {rejected or 'none'} exceed the bootstrap's 5% critical value of {critical:.1f}.",
    )


def _trends(analysis: Analysis) -> Finding:
    test, plain = analysis.trends, _flaws(analysis.trends_without_prior)
    (p, method), flaws = best_p(test), _flaws(test.unrestricted)
    text = "A smooth trend for each series is estimated in place of the filter."
    text += f" By maximum likelihood {plain}." * bool(plain)
    text += (
        f" With a prior of width {MOMENT_PRIOR} on the sds, psi is {test.unrestricted.estimates['psi']:.3f} and the "
        f"statistic {test.statistic:.2f} ({_p(p)} by {method}){flaws and ', but '}{flaws}."
    )
    if flaws:
        return Finding("Unfiltered data give no estimates that describe an economy, and so no verdict.", text)
    return Finding(f"On unfiltered data psi = 0 is {'rejected' if p <= 0.05 else 'not rejected'}.", text)


def _flaws(fit: Fit) -> str:
    """Why these estimates describe no economy, if they do not."""
    flaws, values = [], fit.estimates
    checks = fit.adequacy.moment_check if fit.adequacy else {}
    if far := {name: check.ratio for name, check in checks.items() if check.far_apart and check.ratio}:
        worst = max(far, key=lambda name: abs(np.log(far[name])))
        flaws.append(f"the model's sd of {worst} is {far[worst]:.2g} times the data's")
    if not 0.2 < (alpha := values.get("alpha", 0.3)) < 0.5:
        flaws.append(f"the capital share is {alpha:.2f}")
    bounded = [name for name in fit.on_bounds(fit.optima[0]) if (name, values[name]) != ("psi", 0)]
    lower = dict(zip(fit.names, fit.space.lower, strict=True))
    gone = {sd: label for shock, label in SHOCK_NAMES.items() if (sd := f"stderr_{shock}") in bounded}
    gone = {sd: label for sd, label in gone.items() if np.isclose(values[sd], lower[sd])}
    flaws += [f"the {label} shock vanishes" for label in gone.values()]
    if stopped := [name for name in bounded if name not in gone and not name.startswith("stderr_trend_")]:
        flaws.append(f"only our bounds stop {_listed([f'{name} at {values[name]:g}' for name in stopped])}")
    return _listed(flaws, ", and ")


def _listed(items: list[str], last: str = " and ") -> str:
    return last.join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _unrestricted(analysis: Analysis) -> Finding | None:
    test, fit = analysis.test, analysis.test.unrestricted
    (p, method), flaws = best_p(test), _flaws(fit)
    impact = fit.state_space().impulse_responses(1, size=1.0)["eps_R"].iloc[0]
    labels = {"mu": "money growth", "n": "net worth", "i": "investment", "y": "output"}
    raised = _listed([label for name, label in labels.items() if impact[name] > 0])
    if not (analysis.usual and raised):
        return None
    shock = "a positive policy shock" if impact["mu"] > 0 else "a tightening"
    return Finding(
        "A caution: without the signs, the highest maximum is not the paper's mechanism.",
        f"There psi = {fit.estimates['psi']:.3f} and the statistic is {test.statistic:.2f} ({_p(p)} by {method}). "
        f"But {shock} raises {raised}{flaws and '. Also '}{flaws}. The command lrtest ends there "
        f"unless it has --restrictions {SIGNS}.",
    )


def _calculations(gaps: Mapping[float, Mapping[str, float]]) -> Finding:
    shares = {premium: max(found[f"Table {n}"] for n in (4, 5, 6)) for premium, found in gaps.items()}
    best, other = sorted(shares, key=shares.__getitem__)
    found = gaps[best]
    all_shocks, rest, ratios = (
        found[f"Table 3, {part}"] for part in ("all shocks", "other columns", "relative to output")
    )
    variances, close = found["Tables 4 to 6, variances"], [gap <= _CLOSE_SD for gap in (all_shocks, rest, ratios)]
    later = "reproduce" if shares[best] <= _CLOSE_SHARE and variances <= _CLOSE_SD else "do not reproduce"
    third = "reproduces" if all(close) else "reproduces only in part" if any(close) else "does not reproduce"
    return Finding(
        f"At the paper's own estimates its Tables 4 to 6 {later}, and its Table 3 {third}.",
        f"With a steady-state premium S = {best:g}, every share is within {shares[best]:.1f} points, and every "
        f"variance within {variances:.1f}% beyond its rounding. In Table 3, one misprint aside, the largest gap is "
        f"{all_shocks:.1f}% in the all-shocks standard deviations, {rest:.1f}% in the other columns and {ratios:.1f}% "
        f"in the ratios to output. We count {_CLOSE_SHARE:g} points and {_CLOSE_SD:g}% as reproduced. With S = "
        f"{other:g} shares miss by up to {shares[other]:.1f} points; the paper's Table 1 prints {published.PREMIUM}.",
    )
