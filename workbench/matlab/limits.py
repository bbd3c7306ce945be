"""How much MATLAB code may do. Each limit is far above real use, and makes runaway code fail within seconds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

from workbench.core.user_files import MAX_CELLS
from workbench.matlab.errors import Exhausted, MatlabError

WORDS = 1_000_000  # numbers and symbols in one file
STEPS = 5_000_000  # of one run; a step is about one operation on single numbers
TRIAL_SHARE = 0.2  # of its steps that a finished trial of a root counts for, since a search makes hundreds
COMPUTED = 25 * MAX_CELLS  # elements made in one run, which bounds its memory
TREE_DEPTH = 100  # of an expression
CALL_DEPTH = 40  # of functions, scripts and eval
FILES = 100
NAMES = 50_000  # different words in a steady-state file and those it names; each is looked for as a file
OBJECTS = 50_000  # elements of a cell array, or of a matrix that is being traced
MATRIX_ORDER = 500  # of a factorisation
UNKNOWNS = 100  # of a root


def limited(*shape: float, most: int = MAX_CELLS) -> None:
    if not math.prod(max(length, 1) for length in shape) <= most:
        raise MatlabError(f"the result is over the limit of {most:,} cells")


class Budget:
    def __init__(self) -> None:
        self.steps = self.computed = 0
        self.in_trial = False

    @contextmanager
    def trial(self) -> Iterator[None]:
        before, is_inner, self.in_trial = self.steps, self.in_trial, True
        try:
            yield
        finally:
            self.in_trial = is_inner
        if not is_inner:
            self.steps = before + math.ceil(TRIAL_SHARE * (self.steps - before))

    def spend(self, steps: int, elements: int = 0) -> None:
        self.steps += steps
        self.computed += elements
        if self.steps > STEPS:
            raise Exhausted(f"the code takes over the limit of {STEPS:,} steps. Check its loops")
        if self.computed > COMPUTED:
            raise Exhausted(f"the code computes over the limit of {COMPUTED:,} numbers")
