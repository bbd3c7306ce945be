"""The policies that are tried from 1929Q4. All keep the interbank rate at zero or above.

Each is a plan for base growth, on top of the estimated policy. The weights put output in percent, inflation and the
rate in points a year, and M1 in percent on one footing; the rate's keeps a plan from moving it wildly for little gain.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from workbench.analysis.policy import Plan

START = "1929Q4"
# Nominal M1 and the price level, as 100 x the log distance from the trend paths through the quarter before.
LEVELS = ("money = money(-1) + 100*(infl + log(m1/m1(-1)))", "prices = prices(-1) + 100*infl")
MONEY_DEMAND = ("e_theta", "e_ups")
_STABILITY = {"output": 1, "infl": 400**2, "rate": 1}

M1, RULE, BEST = "M1 aimed at its trend", "base rule for money demand", "best planned policy"
PLANS = {
    M1: Plan("e_mp", {"money": 1, "rate": 1}),
    RULE: Plan("e_mp", _STABILITY, answers=MONEY_DEMAND),
    BEST: Plan("e_mp", _STABILITY),
}
# The yardstick: e_mp brings no surprises, so this departs from the estimated policy only as the bound requires.
BOUND_ONLY = "estimated policy, with the bound", Plan("e_mp", _STABILITY, answers=("e_mp",))
NO_BOUND = "best planned policy, if rates could be negative"  # only its share is reported, since it is not feasible
HOLD_M1: dict[str, Any] = {"start": START, "add": LEVELS, "plan": PLANS[M1]}
_STRENGTHS = (1e-5, 1e-4, 3e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)


def feedback(strength: float) -> dict[str, Any]:
    """The estimated policy, plus `strength` points of base growth for each point that M1 fell short last quarter."""
    equations = {"policy": f"x = x_ss*(1 + xhat) - {strength!r}*money(-1)/100"}
    return {"start": START, "add": LEVELS, "equations": equations}


def strongest_feedback(lowest_rate: Callable[[float], float], floor: float = 0.0) -> float | None:
    """The largest strength up to 1, within 2%, at which the rate stays above `floor`. None if there is none.

    The rate need not fall steadily with the strength, so a grid is searched from the top before bisecting.
    """
    high = None
    for low in _STRENGTHS[::-1]:
        if lowest_rate(low) >= floor:
            break
        high = low
    else:
        return None
    while high and high > 1.02 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if lowest_rate(middle) >= floor else (low, middle)
    return low
