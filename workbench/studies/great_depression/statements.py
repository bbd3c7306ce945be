"""The statements of the draft's section 3.2.2, and the published version's, as tests on a history."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from workbench.core.findings import Finding
from workbench.core.tables import Table
from workbench.statespace.smoothed import Smoothed
from workbench.studies.great_depression.experiments import MONEY_DEMAND
from workbench.studies.great_depression.history import PEAK, TROUGH, contributions, explained, observed_slump

CLEAR = 0.5  # a driver has moved if it did so by this share of its sd over the sample
MAINLY, LIKELY = 0.5, 0.9
DRAFT_NOTE = (
    f"'Higher' and 'lower' ask for a move of {CLEAR} sd, where sd is the driver's own over the sample. The draft's "
    "sentence on the Recovery Act names xi, which we take as a misprint for zeta."
)


def on_the_draft(expected: Smoothed, drawn: Smoothed, xi: float) -> list[Finding]:
    """What it says of smoothed lines is tested on `expected`. `xi` is the steady-state value of that shock."""
    return [*_on_fit(expected), *_on_shocks(drawn, xi), _on_the_slump(drawn)]


def on_causes(smoothed: Smoothed) -> Iterator[Finding]:
    """The published version's first two conclusions, each in steps."""
    output, power = contributions(smoothed)["output"], smoothed.variables["f_zeta"]
    slump, ratio = output.loc[TROUGH], 100 * smoothed.decomposition("dc", since=PEAK).loc[TROUGH]
    mainly = bool(slump[list(MONEY_DEMAND)].sum() < MAINLY * slump.sum())
    yield Finding(
        "The contraction came mainly from money demand",
        f"theta {slump['e_theta']:+.1f} and ups {slump['e_ups']:+.1f}, of {slump.sum():+.1f} log points",
        mainly,
        f"theta and ups make up {MAINLY:.0%} of output's fall, {PEAK}-{TROUGH}",
        "money demand",
    )
    shift = ratio[list(MONEY_DEMAND)].sum()
    yield Finding(
        "It came mainly from a shift towards currency",
        f"{shift:+.1f} of {ratio.sum():+.1f} log points",
        bool(mainly and shift > MAINLY * ratio.sum() > 0),
        f"that, and they make up {MAINLY:.0%} of the rise in currency / deposits",
        "currency",
    )
    later = output.loc[TROUGH:].iloc[1:].mean()
    rise = power.loc[TROUGH:].iloc[1:].mean() - power.loc[PEAK:TROUGH].iloc[1:].mean()
    test = f"zeta is higher after {TROUGH} than in the contraction"
    yield Finding("Workers' market power rose", f"{100 * rise:+.0f} log points", bool(rise > 0), test, "market power")
    for kind, statement, since in (
        ("wages", "That is why the recovery was slow", PEAK),
        ("later wages", "It is so even without what it had cost by the trough", TROUGH),
    ):
        drag = later["e_zeta"] - output.at[since, "e_zeta"]
        test = f"that, and zeta's effect since {since} is {MAINLY:.0%} of output's mean shortfall after {TROUGH}"
        holds = bool(rise > 0 and drag < MAINLY * later.sum())
        yield Finding(statement, f"{drag:+.1f} of {later.sum():+.1f} log points", holds, test, kind)


def _on_fit(smoothed: Smoothed) -> Iterator[Finding]:
    shares, data = explained(smoothed), smoothed.data
    calmer = int((smoothed.observables.where(data.notna()).diff().std() <= data.diff().std()).sum())
    yield Finding(
        "The smoothed series are generally smoother than the data",
        test="most have less variable changes",
        evidence=f"{calmer} of {len(shares)}",
        holds=calmer > len(shares) / 2,
    )
    poor = ", ".join(f"{name} {share:.0%}" for name, share in shares.items() if share < 0.75)
    yield Finding(
        "Data and smoothed series are similar",
        test="75% of each is explained",
        evidence=f"not {poor}" if poor else f"at least {shares.min():.0%}",
        holds=not poor,
    )
    for name, statement, least in (
        ("Rb", "The lines coincide for the policy rate", 0.99),
        ("hours", "The lines coincide for hours", 0.99),
        ("prem", "The match is extremely close for the premium", 0.95),
    ):
        yield Finding(
            statement,
            test=f"{least:.0%} is explained",
            evidence=f"{shares[name]:.1%}",
            holds=bool(shares[name] >= least),
        )


def _on_shocks(smoothed: Smoothed, xi: float) -> Iterator[Finding]:
    paths = smoothed.variables

    def move(shock: str, before: str, after: str) -> float:
        """From one span of dates to another, in sds of the driver."""
        path = paths[f"f_{shock}"]
        first, second = (path.loc[span.split("-")[0] : span.split("-")[-1]].mean() for span in (before, after))
        return float((second - first) / path.std()) if path.std() else 0.0

    def moved(statement: str, shock: str, sign: int, before: str, after: str) -> Finding:
        size = move(shock, before, after)
        test = f"{'higher' if sign > 0 else 'lower'} in {after} than in {before}"
        return Finding(statement, test=test, evidence=f"{size:+.1f} sd", holds=sign * size > CLEAR)

    yield moved("The price markup comes down from 1929", "lamf", -1, "1928", "1930-1932")
    yield moved("It stays low in the 1930s", "lamf", -1, "1923-1928", "1933-1939")
    yield moved("xi drops in 1933-34: banks want more excess reserves", "xi", -1, "1932", "1934")
    recovery = move("xi", "1932", "1937")
    yield Finding(
        "By 1937 xi is back up",
        test="not lower in 1937 than in 1932",
        evidence=f"{recovery:+.1f} sd",
        holds=recovery > -CLEAR,
    )
    linear = xi * (1 + (1 - xi) * paths["f_xi"])
    late, above = linear.loc["1937":].max(), linear.index[linear > 1]
    when = f"; above one in {len(above)} quarters, the last {above[-1]}" if len(above) else ""
    yield Finding(
        "It even exceeds one",
        test="its linear approximation does, from 1937",
        evidence=f"{late:.3f} at most{when}",
        holds=bool(late > 1),
    )
    yield moved("theta drops a lot from 1929 to 1934", "theta", -1, "1929", "1934")
    ratio = 100 * smoothed.decomposition("dc")
    rise = ratio.loc["1933"].mean() - ratio.loc["1929"].mean()
    yield Finding(
        "That helps to account for the rise in currency / deposits",
        test="theta falls, and adds 5 log points from 1929 to 1933",
        evidence=f"{rise['e_theta']:+.1f} of the model's {rise.sum():+.1f}",
        holds=bool(rise["e_theta"] > 5 and move("theta", "1929", "1933") < 0),
    )
    yield moved("The labour-supply shock zeta rises in the 1930s", "zeta", 1, "1923-1928", "1930-1939")
    wages, prices = (move(shock, "1930-1932", "1933Q3-1935Q2") for shock in ("zeta", "lamf"))
    yield Finding(
        "Market power shifts to labour with the Recovery Act",
        test="zeta higher under the Act (1933Q3-1935Q2) than in 1930-1932, and the price markup not",
        evidence=f"{wages:+.1f} sd, {prices:+.1f} sd",
        holds=wages > CLEAR > prices,
    )
    slump: pd.Series = contributions(smoothed)["output"].loc[TROUGH]
    yield Finding(
        "Technology varies little and plays essentially no role",
        test=f"under 10% of output's fall, {PEAK}-{TROUGH}",
        evidence=f"{slump['e_eps']:+.1f} of {slump.sum():+.1f} log points; its sd is {100 * paths['f_eps'].std():.1f}%",
        holds=bool(abs(slump["e_eps"]) < 0.1 * abs(slump.sum())),
    )
    risk = move("sigma", "1932", "1933")
    yield Finding(
        "Risk rises sharply in 1933",
        test="higher in 1933 than in 1932",
        evidence=f"{risk:+.1f} sd; it peaks in {paths['f_sigma'].idxmax()}",
        holds=risk > CLEAR,
    )
    peaks = paths["f_sigma"].idxmax(), smoothed.data["prem"].idxmax()
    yield Finding(
        "It rises at about the time that the premium does",
        test="their peaks are within a year",
        evidence=f"{peaks[0]} and {peaks[1]}",
        holds=abs((peaks[0] - peaks[1]).n) <= 4,
    )


def _on_the_slump(smoothed: Smoothed) -> Finding:
    fitted, observed = contributions(smoothed)["output"].loc[TROUGH].sum(), observed_slump(smoothed)
    return Finding(
        "The model describes the Depression accurately",
        test=f"output's fall, {PEAK}-{TROUGH}, is within 20% of the data's",
        evidence=f"{fitted:.1f} against {observed:.1f} log points",
        holds=bool(abs(fitted - observed) <= 0.2 * abs(observed)),
    )


def verdict_on(probability: float) -> str:
    return "holds" if probability >= LIKELY else "fails" if probability <= 1 - LIKELY + 1e-9 else "uncertain"


def statement_table(title: str, findings: Sequence[tuple[Finding, float]], note: str) -> Table:
    """A row's last cell is its verdict."""
    rows = [[it.message, it.test, it.evidence, f"{chance:.0%}", verdict_on(chance)] for it, chance in findings]
    rule = f"The tests are ours. A statement holds or fails if that has a probability of {LIKELY:.0%} or more."
    rule += " The mode is one point of a posterior with several peaks, and need not be typical of it."
    return Table(title, ("statement", "test", "at the mode", "probability", "verdict"), rows, [f"{rule} {note}"])


def statements_json(findings: Sequence[tuple[Finding, float]], draws: int) -> list[dict[str, Any]]:
    return [
        {
            "statement": finding.message,
            "test": finding.test,
            "found": finding.evidence,
            "probability": chance,
            "holds_at": f"{round(chance * draws)} of {draws}",
            "verdict": verdict_on(chance),
        }
        for finding, chance in findings
    ]
