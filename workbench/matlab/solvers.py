"""fsolve, fzero and csolve. Their options are not used: a root is always found to full precision."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from workbench.core.arrays import Vector
from workbench.core.user_files import caution
from workbench.matlab import limits, roots
from workbench.matlab.errors import MatlabError, NotReal, Raised
from workbench.matlab.evaluator import Evaluator
from workbench.matlab.operators import compared
from workbench.matlab.values import Partial, is_complex, items_of, numbers, plain, present, shape_of, single


class _Problem:
    def __init__(self, machine: Evaluator, function: Any, shape: tuple[int, ...], extra: Sequence[Any]) -> None:
        if not 0 < math.prod(shape) <= limits.UNKNOWNS:
            raise MatlabError(f"a root may have from 1 to {limits.UNKNOWNS} unknowns")
        self.machine, self.function, self.shape, self.extra = machine, function, shape, extra
        self.trace = machine.trace if machine.trace and not machine.trace.is_paused else None
        self.count: int | None = None  # of the residuals
        self.latest: Any = None

    def shaped(self, point: Any) -> Any:
        return plain(np.array(point).reshape(self.shape, order="F"))

    def residuals(self, point: Any) -> list[Any]:
        self.latest = self.machine.apply(self.function, [self.shaped(point), *self.extra], 1)[0]
        found = numbers(self.latest)
        if not 0 < found.size <= 10 * limits.UNKNOWNS or found.size != (self.count or found.size):
            raise Raised(f"the function to solve gives {found.size} values")
        self.count = found.size
        return items_of(found)

    def plainly(self, point: Vector) -> Vector:
        """MATLAB's solver would try other points than ours, so only an error at the first one counts."""
        self.machine.budget.spend(50 + len(point))
        try:
            with self.machine.budget.trial(), self.trace.paused() if self.trace else nullcontext():
                self.residuals(point)
        except (Raised, NotReal):
            if not self.count:
                raise
            self.latest = np.full((self.count, 1), math.nan)
        values = numbers(present(self.latest)).ravel("F")
        return np.full(len(values), math.nan) if is_complex(values) else values

    def result(self, found: Vector, is_root: bool, guess: Any) -> tuple[Any, Any]:
        """The unknowns and the residuals there. The function is called there last, since it may set globals."""
        if self.trace and is_root:
            given = None if guess is None else items_of(numbers(guess))
            if (unknowns := self.trace.root(self.residuals, found.tolist(), given)) is not None:
                return self.shaped(unknowns), self.latest
        elif self.trace:  # where it ends depends on all that the function uses
            self.trace.root(lambda point: [*self.residuals(point), math.nan], found.tolist(), None)
        self.plainly(found)
        return self.shaped(found), present(self.latest)


def _start(guess: Any) -> Vector:
    if is_complex(start := numbers(present(guess))) or not np.isfinite(start).all():
        raise Raised("the search for a root must start from finite real numbers")
    return start.ravel("F")


def _system(machine: Evaluator, function: Any, guess: Any, extra: Sequence[Any]) -> tuple[Any, Any, bool]:
    problem, start = _Problem(machine, function, shape_of(guess), extra), _start(guess)
    if (found := roots.newton(problem.plainly, start)) is not None:
        return *problem.result(found, True, guess), True
    found, is_root = roots.least_squares(problem.plainly, start)
    return *problem.result(found, is_root, None), is_root


def _warn_if_unnoticed(machine: Evaluator, name: str, is_root: bool, is_flag_taken: bool) -> None:
    if not (is_root or is_flag_taken or machine.budget.in_trial):
        caution(f"{machine.place()}: {name} finds no root, and the code goes on with the point where it stopped.")


def fsolve(machine: Evaluator, count: int, function: Any, guess: Any, options: Any = None, *extra: Any) -> list[Any]:
    unknowns, residuals, is_root = _system(machine, function, guess, extra)
    _warn_if_unnoticed(machine, "fsolve", is_root, count > 2)
    return [unknowns, residuals, 1.0 if is_root else -2.0, Partial()]


def csolve(machine: Evaluator, count: int, function: Any, guess: Any, *others: Any) -> list[Any]:
    """After the guess come a gradient, a tolerance and a number of steps, and then the function's arguments."""
    unknowns, _, is_root = _system(machine, function, guess, others[3:])
    _warn_if_unnoticed(machine, "csolve", is_root, count > 1)
    return [unknowns, 0.0 if is_root else 4.0]


def fzero(machine: Evaluator, count: int, function: Any, guess: Any, options: Any = None, *extra: Any) -> list[Any]:
    problem, start = _Problem(machine, function, (1, 1), extra), _start(guess).tolist()

    def value(point: float) -> float:
        return float(single(problem.plainly(np.array([point]))[None]))

    if len(start) == 2:
        _require_change_of_sign(problem, guess)
    elif len(start) != 1:
        raise Raised("fzero starts from one number, or from the two ends of an interval")
    ends = (start[0], start[1]) if len(start) == 2 else roots.bracket(value, start[0])
    root = roots.between(value, ends) if ends else None
    if ends is None or root is None:
        problem.result(np.array(start[:1]), False, None)
        return [math.nan, math.nan, -3.0, Partial()]
    is_root = abs(value(root)) <= max(abs(value(end)) for end in ends)  # and not a pole
    follows = problem.trace and len(start) == 1 and _is_found_by_newton(problem.plainly, start, root)
    unknown, residual = problem.result(np.array([root]), is_root, guess if follows else None)
    for end in items_of(numbers(guess)) if len(start) == 2 else ():
        compared("<", unknown, end)  # a traced root has to stay between them
    _warn_if_unnoticed(machine, "fzero", is_root, count > 2)
    return [unknown, residual, 1.0 if is_root else -5.0, Partial()]


def _require_change_of_sign(problem: _Problem, ends: Any) -> None:
    values = [single(np.array([problem.residuals([end])])) for end in items_of(numbers(ends))]
    signs = [compared(">", value, 0.0) - compared("<", value, 0.0) for value in values]
    if signs[0] * signs[1] > 0 or any(is_complex(present(v)) or math.isnan(present(v)) for v in values):
        raise Raised("fzero needs real values of opposite signs at the ends of its interval")


def _is_found_by_newton(function: roots.Residuals, start: list[float], root: float) -> bool:
    found = roots.newton(function, np.array(start))
    return found is not None and math.isclose(found[0], root, rel_tol=1e-8, abs_tol=1e-12)


SOLVERS: dict[str, Callable[..., list[Any]]] = {"fsolve": fsolve, "fzero": fzero, "csolve": csolve}
