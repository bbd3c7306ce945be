"""The report's opening, and the published version's conclusions. Each verdict follows from the numbers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from workbench.core.findings import Finding
from workbench.core.tables import Table
from workbench.studies.great_depression.draws import Draws
from workbench.studies.great_depression.experiments import BEST, M1, NO_BOUND, PLANS, RULE, START
from workbench.studies.great_depression.history import GROUPS, PEAK, TROUGH, explained, observed_slump
from workbench.studies.great_depression.policies import Outcomes, interval
from workbench.studies.great_depression.statements import MAINLY, verdict_on
from workbench.studies.great_depression.story import Story

_LITTLE = 25  # percent of lost output
_CLEAR_SDS = 2.5  # for the largest of seven autocorrelations
_COUNTS = ("none", "one", "two", "three")
_VERBS = {"holds": ("holds", "hold"), "fails": ("fails", "fail"), "uncertain": ("is uncertain", "are uncertain")}
_SHORT = {
    "currency": "the contraction came mainly from a shift towards currency",
    "wages": "workers' market power made the recovery slow",
    "rule": "a base rule for money demand would have made the Depression mild",
}
_IN_TABLE = {
    "money demand": "the contraction came mainly from money demand",
    **{kind: _SHORT[kind] for kind in ("currency", "wages")},
    "later wages": f"they did so even without what they had cost by {TROUGH}",
    "rule": _SHORT["rule"],
}


@dataclass(frozen=True, eq=False)
class Answer:
    """What one posterior says."""

    draws: Draws
    story: Story
    outcomes: Outcomes
    symptoms: Mapping[str, Any]

    @property
    def label(self) -> str:
        return f"{self.draws.width:g}" if self.draws.width else "none"

    @property
    def contraction(self) -> pd.DataFrame:
        return self.story.change("output", PEAK, TROUGH)

    @property
    def largest_cause(self) -> str:
        return str(self.contraction[list(GROUPS)].median().idxmin())

    def averted(self, policy: str, promise: int | None = None) -> pd.Series | None:
        outcome = self.outcomes.get((policy, promise))
        return outcome.measures["lost_output_averted"] if outcome else None

    @property
    def published(self) -> list[tuple[Finding, float]]:
        if (shares := self.averted(RULE)) is None:
            return self.story.causes
        rule = Finding(
            "A base rule that answers only money-demand shocks would have made the Depression relatively mild",
            f"{round(shares.median())}%, the median",
            test=f"the best such rule averts {MAINLY:.0%} of the output lost from {START} on",
            kind="rule",
        )
        return [*self.story.causes, (rule, float((shares > 100 * MAINLY).mean()))]

    def to_dict(self) -> dict[str, Any]:
        return {
            "width": self.draws.width,
            "converged": self.draws.converged,
            "status": self.draws.status,
            **self.symptoms,
            "sd_ratios": self.story.sd_ratios.quantile([0.05, 0.5, 0.95]).set_axis(["q05", "median", "q95"]).to_dict(),
            "innovations_autocorrelation": self.story.persistence.median().to_dict(),
            "contraction": self.contraction.median().to_dict(),
            "published": {finding.kind: probability for finding, probability in self.published},
            "lost_output_averted": {
                name: s.median() for name in (*PLANS, NO_BOUND) if (s := self.averted(name)) is not None
            },
        }


def opening(main: Answer, others: list[Answer], basis: str) -> list[tuple[str, str]]:
    trust = f"{basis} {_on_fit(main)} {_on_priors(others)}".strip()
    return [_on_policy(main), _on_causes(main, others), _on_published(main), ("How far to trust this.", trust)]


def _on_policy(main: Answer) -> tuple[str, str]:
    if (best := main.averted(BEST)) is None:
        return "No verdict on policy.", "No plan that keeps the interest rate at or above zero was found."
    outcome, median = main.outcomes[BEST, None], best.median()
    words = {M1: "with M1 aimed at its trend", RULE: "with a base rule for money demand"}
    rivals = {name: it.median() for name in words if (it := main.averted(name)) is not None}
    most = max([median, *rivals.values()])
    size = "little or none" if most < _LITTLE else "part" if most < 100 * MAINLY else "most"
    sentences = [
        f"Under the best policy that the Federal Reserve could have announced in {START}, with interest rates kept "
        f"from going below zero, the output lost up to {outcome.index[-1].year} is {_left(median)} of what it was "
        f"(90% band: {_left(best.quantile(0.95))} to {_left(best.quantile(0.05))})."
    ]
    if len(best) < outcome.tried:
        sentences.append(
            f"That leaves out {outcome.tried - len(best)} of {outcome.tried} draws, at which none was found."
        )
    sentences.append(
        f"It changes the base of {TROUGH} by {outcome.measures['extra_base'].median():+.0f}%. At a zero rate this "
        "linear model has no room for more money, so it cannot say what money that is simply held would do."
    )
    worse = ", so it can turn out worse than history" * bool(median < 0)
    sentences.append(f"The policy weighs inflation and the rate too, and knows no later shock{worse}.")
    if rivals:
        sentences.append(f"The loss is {', and '.join(f'{_left(it)} {words[name]}' for name, it in rivals.items())}.")
    if free := main.outcomes.get((NO_BOUND, None)):
        total, fall = free.measures[["lost_output_averted", "fall_averted"]].median()
        sentences.append(
            f"If rates could be negative, the best policy would leave {_left(total)} of the loss and {_left(fall)} of "
            "the deepest fall."
        )
    return (
        f"In this model, the monetary policies that the zero bound allows would have averted {size} of the Depression.",
        " ".join(sentences),
    )


def _on_causes(main: Answer, others: list[Answer]) -> tuple[str, str]:
    parts, total = main.contraction[list(GROUPS)], main.contraction.sum(axis=1).median()
    medians = parts.median().sort_values()
    cause, listed = medians.index[0], ", ".join(f"{group} {value:+.0f}" for group, value in medians.items())
    chance = (parts.idxmin(axis=1) == cause).mean()
    lead = f"The largest cause of the contraction was {cause}, with a probability of {chance:.0%}."
    if rivals := " or ".join(dict.fromkeys(it.largest_cause for it in others if it.largest_cause != cause)):
        lead += f" That depends on the prior on moments: with a looser one, or none, it can be {rivals} instead."
    return lead, (
        f"From {PEAK} to {TROUGH} output changes by {total:+.0f} log points against its trend, and by "
        f"{observed_slump(main.story.smoothed):+.0f} in the data. The parts are: {listed}. Each includes the Federal "
        f"Reserve's estimated response to those shocks, which for {cause} is "
        f"{main.story.reaction[cause].median():+.0f}."
    )


def _on_published(main: Answer) -> tuple[str, str]:
    chances = {finding.kind: probability for finding, probability in main.published}
    found = {kind: verdict_on(chances[kind]) for kind in _SHORT if kind in chances}
    if found["wages"] != verdict_on(chances["later wages"]):  # either test can be defended
        found["wages"] = "uncertain"
    verdicts = Counter(found.values())
    counts = ", ".join(
        f"{_COUNTS[verdicts[key]]} {word[verdicts[key] > 1]}" for key, word in _VERBS.items() if verdicts[key]
    )
    aside = {"wages": f" ({chances['later wages']:.0%} if only what it cost after {TROUGH} counts)"}
    listed = "; ".join(
        f"that {words}, {chances[kind]:.0%}{aside.get(kind, '')}" for kind, words in _SHORT.items() if kind in chances
    )
    return (
        f"Of the published paper's conclusions, {' and '.join(counts.rsplit(', ', 1))}.",
        f"Their probabilities are: {listed}. Its model is not the draft's, which is ours.",
    )


def _on_fit(main: Answer) -> str:
    found, labels, shares = main.symptoms, main.story.smoothed.labels, explained(main.story.smoothed)
    warning = "" if main.draws.converged else "THE POSTERIOR HAS NOT CONVERGED. "
    worst, persistence = found["worst_observable"], main.story.persistence.median()
    (low, high), periods = main.story.sd_ratios[worst].quantile([0.05, 0.95]), len(main.story.smoothed.data.loc[START:])
    surprises = (
        f" Surprises should be unrelated over time, as the policies assume, but from {START} on those to "
        f"{labels[persistence.idxmax()].lower()} have an autocorrelation of {persistence.max():.2f}."
    )
    return (
        f"{warning}The model is linear, and was estimated without the zero bound. At the mode it makes the "
        f"{labels[worst].lower()} {found['sd_ratio']:.1f} times as volatile as in the data (90% band: {low:.0f} to "
        f"{high:.0f}), and explains only {shares.min():.0%} of {labels[shares.idxmin()].lower()}."
    ) + surprises * bool(persistence.max() > _CLEAR_SDS / periods**0.5)


def _on_priors(others: list[Answer]) -> str:
    shares = [it.median() for answer in others if (it := answer.averted(BEST)) is not None]
    if not shares:
        return ""
    ratios, short = [it.symptoms["sd_ratio"] for it in others], sum(not it.draws.converged for it in others)
    return (
        f"With a looser prior on moments, or none, the worst ratio of sds is {min(ratios):.0f} to {max(ratios):.0f}, "
        f"and the best policy leaves {_left(max(shares))} to {_left(min(shares))} of the loss."
    ) + f" Those are short runs, and {short} of the {len(others)} had not converged." * bool(short)


def _planned(answer: Answer) -> str:
    outcome = answer.outcomes.get((BEST, None))
    return f"{len(outcome.paths)} of {outcome.tried}" if outcome else "none"


def _left(averted: float) -> str:
    return f"{100 - averted:.0f}%"


def sensitivity_table(answers: list[Answer]) -> Table:
    def row(label: str, cells: Any) -> list[Any]:
        return [label, *cells]

    chances = [{finding.kind: probability for finding, probability in answer.published} for answer in answers]
    rows = [
        row("converged", ("yes" if answer.draws.converged else "no" for answer in answers)),
        row("largest ratio of sds, at the mode", (f"{answer.symptoms['sd_ratio']:.0f}" for answer in answers)),
        row(
            "lowest expected rate, at the mode",
            (f"{answer.symptoms['lowest_expected_rate']:.0f}" for answer in answers),
        ),
        *(
            row(f"output, {PEAK}-{TROUGH}: {group}", (interval(a.contraction[group]) for a in answers))
            for group in GROUPS
        ),
        *(
            row(f"probability that {words}", (f"{it[kind]:.0%}" if kind in it else None for it in chances))
            for kind, words in _IN_TABLE.items()
        ),
        *(
            row(
                f"% of lost output averted: {name}",
                (None if (s := a.averted(name)) is None else interval(s) for a in answers),
            )
            for name in (*PLANS, NO_BOUND)
        ),
        row("draws at which the best policy has a plan", (_planned(answer) for answer in answers)),
    ]
    note = (
        "Medians, with 90% bands. Only the first posterior is run until it converges. The others get a short search "
        "for modes and a fixed budget, so read them as directions: their bands may be too narrow."
    )
    return Table(
        "The conclusions by the width of the prior on moments", ["", *(a.label for a in answers)], rows, [note]
    )
