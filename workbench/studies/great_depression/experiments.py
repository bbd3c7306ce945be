"""The experiment that the draft's section 4 announces, as arguments of `counterfactual`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

START = "1929Q4"
STRENGTHS = (1e-5, 1e-4, 3e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
# Nominal M1 and the price level, as 100 x the log distance from the trend paths through the quarter before.
LEVELS = ("money = money(-1) + 100*(infl + log(m1/m1(-1)))", "prices = prices(-1) + 100*infl")
HOLD_M1: dict[str, Any] = {"start": START, "equations": {"policy": "pi*muz*m1/m1(-1) = 1 + x_ss"}, "add": LEVELS}


def feedback(strength: float) -> dict[str, Any]:
    """The estimated policy, plus `strength` points of base growth for each point that M1 fell short last quarter."""
    return HOLD_M1 | {"equations": {"policy": f"x = x_ss*(1 + xhat) - {strength!r}*money(-1)/100"}}


def strongest_feedback(lowest_rate: Callable[[float], float], floor: float = 0.0) -> float | None:
    """The largest strength up to 1, within 2%, at which the rate stays above `floor`. None if there is none.

    The rate need not fall steadily with the strength, so a grid is searched from the top before bisecting.
    """
    high = None
    for low in STRENGTHS[::-1]:
        if lowest_rate(low) >= floor:
            break
        high = low
    else:
        return None
    while high and high > 1.02 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if lowest_rate(middle) >= floor else (low, middle)
    return low
