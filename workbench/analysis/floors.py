"""What became of the floors along a path: where they were broken, expected to be, or held."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from workbench.analysis.lever import Lever
from workbench.analysis.policy import Policy
from workbench.analysis.steering import Steered
from workbench.core.errors import counted


@dataclass(frozen=True, eq=False)
class Floors:
    policy: Policy
    values: pd.DataFrame  # of the variables with floors
    expected: pd.DataFrame  # the least that each is expected to reach later on
    spells: pd.DataFrame  # the periods, from each one on, that are expected at the floor
    instrument: pd.Series  # what policy added to its shock
    others: dict[Any, int]  # by date, the periods that a second solution spends at the floor
    loose: bool = False
    lever: Lever | None = None

    @classmethod
    def of(cls, policy: Policy, variables: pd.DataFrame, steered: Steered | None) -> Floors:
        """Without `steered`, nothing is known of expectations."""
        names, index = list(policy.floors), variables.index
        if steered is None:
            unknown = pd.DataFrame(index=index, columns=names, dtype=float)
            return cls(policy, variables[names], unknown, unknown[[]], pd.Series(0.0, index), {})
        return cls(
            policy,
            variables[names],
            pd.DataFrame(steered.lowest, index, names),
            pd.DataFrame(steered.spells, index, names)[list(policy.held)].astype(int),
            pd.Series(steered.instrument, index, name=policy.shock),
            {index[period]: spell for period, spell in steered.others.items()},
            steered.loose,
            steered.lever,
        )

    @property
    def breaches(self) -> dict[str, pd.Series]:
        return self._below(self.values)

    @property
    def expected_breaches(self) -> dict[str, pd.Series]:
        return self._below(self.expected)

    def _below(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        watched = {name: floor for name, floor in self.policy.floors.items() if name not in self.policy.held}
        below = {name: frame[name][frame[name] < floor] for name, floor in watched.items()}
        return {name: values for name, values in below.items() if len(values)}

    def notes(self, history: pd.DataFrame | None = None) -> Iterator[str]:
        breaches = self.breaches
        for name, values in breaches.items():
            floor, past = self.policy.floors[name], float("inf") if history is None else history[name].min()
            yield (
                f"{name} is below its lower bound of {floor:g} in {counted(len(values), 'period')}, first in "
                f"{values.index[0]}, and reaches {values.min():.3g} in {values.idxmin()}. The linear model ignores "
                "the bound, so this path is not feasible."
                + f" Smoothed history goes down to {past:.3g}."
                * bool(past < floor)
            )
        for name, values in self.expected_breaches.items():
            if name not in breaches or values.min() < breaches[name].min() - 1e-9 * abs(values.min()):
                yield (
                    f"In {counted(len(values), 'period')}, first in {values.index[0]}, agents expect {name} to fall "
                    f"below its lower bound of {self.policy.floors[name]:g} later on, at worst to {values.min():.3g}. "
                    "The path rests on those expectations."
                )
        if self.lever and not (self.policy.plan or self.lever.equation) and self.spells.any(axis=None):
            yield (
                f"{self.policy.shock} was not recognised as a shock to a rule for {self.policy.held[0]}, so this may "
                "not be max(floor, rule). It has the sign that raises the variable on impact, which may be an easing."
            )
        if self.lever and self.lever.bypassed and self.instrument.any():
            yield (
                f"What holds the floor is added straight to {self.lever.equation}, so that it does not persist. The "
                f"path of {', '.join(self.lever.bypassed)} leaves it out. That equation is taken for a policy rule, "
                "and does not hold while the floor binds. If it is an identity, these paths are not the model's."
            )
        if self.loose:
            yield (
                f"The loss hardly depends on some paths of {self.policy.shock}, so the plan may move it a long way for "
                "little gain. Give it a weight, or give one to the variable that it sets."
            )
        if self.others:
            (date, spell), name = next(iter(self.others.items())), self.policy.held[0]
            yield (
                f"The floor has several solutions in {counted(len(self.others), 'period')}. In {date}, {name} is "
                f"expected at the floor for {counted(self.spells.at[date, name], 'period')}, but {spell} would be "
                "borne out too. The path shown is the one reached from that without a floor."
            )

    def remarks(self) -> list[str]:
        """How much the floors that are held mattered."""
        remarks = []
        for name, spells in self.spells.items():
            at_floor = self.values.index[self._at_floor(str(name))]
            now = f"is at its floor in {counted(len(at_floor), 'period')}" if len(at_floor) else "stays above its floor"
            longest = f"In {spells.idxmax()} it is expected there for {counted(spells.max(), 'period')}, the most."
            remarks.append(f"{name} {now}. {longest if spells.any() else 'It is never expected to reach it.'}")
        return remarks

    def _at_floor(self, name: str) -> pd.Series:
        distances = self.values[name] - self.policy.floors[name]
        return (distances <= 1e-8 * max(distances.max(), abs(self.policy.floors[name]), 1e-3)) & (self.spells[name] > 0)

    def to_dict(self) -> dict[str, Any]:
        def listed(breaches: dict[str, pd.Series]) -> dict[str, Any]:
            return {
                name: {"floor": self.policy.floors[name], "lowest": values.min(), "dates": list(map(str, values.index))}
                for name, values in breaches.items()
            }

        imposed = self.policy.shock and {
            "shock": self.policy.shock,
            "equation": self.lever and self.lever.equation,
            "added": self.instrument.tolist(),
            "at_floor": {name: list(map(str, self.values.index[self._at_floor(name)])) for name in self.policy.held},
            "expected_periods": self.spells.to_dict("list"),
            "several_solutions": list(map(str, self.others)),
        }
        return {
            "breaches": listed(self.breaches),
            "expected_breaches": listed(self.expected_breaches),
            "imposed": imposed,
        }
