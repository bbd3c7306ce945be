"""The linear complementarity problem: y >= 0 such that w = q + M y >= 0, with y or w zero in each period.

Holden (2023) shows that its solutions are the paths of a linear model with a floor. There is one for every q only if M
is a P-matrix, which under a Taylor rule it seldom is. So there may be none, or several.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from workbench.core.arrays import Matrix, Vector

Periods = NDArray[np.bool_]

ROUNDING = 1e-11  # of the largest distance from the floor
_MISS = 1e-8  # likewise: a spell whose equations are met no better than this is too ill-conditioned to count
_GUESSES = 60
_LATEST_START, _LONGEST_SPELL = 12, 60  # of the single spells that are tried
EXACT_PERIODS = 60  # that the exact search covers
_NODES, _LEAST_SCALE = 2000, 1e-5  # of that search


def by_guessing(q: Vector, effects: Matrix, binding: Periods) -> Vector | None:
    """Guerrieri and Iacoviello's (2015) iteration: hold the floor where it was broken, release it where y < 0."""
    tried = set[bytes]()
    while binding.tobytes() not in tried and len(tried) < _GUESSES:
        tried.add(binding.tobytes())
        y, wrong = _trial(q, effects, binding)
        if y is None or not wrong.any():
            return y
        binding = binding ^ wrong
    return None


def single_spells(q: Vector, effects: Matrix) -> Iterator[Vector]:
    """Solutions that are at the floor for one unbroken spell, or never, by the date at which it ends."""
    periods, first = np.arange(len(q)), int(np.argmax(q < 0))
    starts = sorted({*range(_LATEST_START), first})
    for end in range(min(first + _LONGEST_SPELL, len(q)) + 1):
        for start in (start for start in starts if start < end or start == end == 0):
            y, wrong = _trial(q, effects, (periods >= start) & (periods < end))
            if y is not None and not wrong.any():
                yield y


def by_exact_search(q: Vector, effects: Matrix) -> tuple[Vector | None, bool]:
    """A solution that leaves the floor within EXACT_PERIODS, or else whether there is certainly none.

    Holden's mixed-integer programme: the largest a with 0 <= y <= z and 0 <= a q + M y <= 1 - z, for binary z.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    count, columns = min(EXACT_PERIODS, len(q)), effects[:, :EXACT_PERIODS]
    distance = np.column_stack([q / np.abs(q).max(), columns / np.abs(columns).max(), np.zeros_like(columns)])
    size, choice = np.eye(count, 2 * count + 1, 1), np.eye(count, 2 * count + 1, 1 + count)
    found = milp(
        -np.eye(2 * count + 1)[0],
        constraints=[
            LinearConstraint(distance, lb=0),
            LinearConstraint(distance[:count] + choice, ub=1),
            LinearConstraint(size - choice, ub=0),
        ],
        integrality=choice.sum(axis=0),
        bounds=Bounds(0, 1),
        options={"node_limit": _NODES, "mip_rel_gap": 1},
    )
    if found.x is None or found.x[0] < _LEAST_SCALE:
        return None, bool(found.success)
    return by_guessing(q, effects, np.pad(found.x[1 + count :] > 0.5, (0, len(q) - count))), False


def _trial(q: Vector, effects: Matrix, binding: Periods) -> tuple[Vector | None, Periods]:
    """The y that holds the floor in just these periods, and the periods in which that guess is wrong."""
    y, held, size = np.zeros(len(q)), np.flatnonzero(binding), np.abs(q).max()
    columns = effects[:, held]
    try:
        y[held] = np.linalg.solve(columns[held], -q[held])
    except np.linalg.LinAlgError:
        return None, binding
    distance = q + columns @ y[held]
    if not np.abs(distance[held]).max(initial=0) <= _MISS * size:
        return None, binding
    wrong = distance < -ROUNDING * size
    wrong[held] = y[held] * np.abs(columns).max(axis=0, initial=0) < -ROUNDING * size
    return y, wrong
