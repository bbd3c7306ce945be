"""What MATLAB code computes from parameters, as expressions in them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from workbench.matlab.errors import Exhausted
from workbench.matlab.traced import Trace, Traced, formula_of
from workbench.modfile import expression as ex
from workbench.modfile import limits
from workbench.modfile.expression import Expr

Residuals = Callable[[list[Any]], list[Any]]


def expression_of(number: Any) -> Expr:
    formula = formula_of(number)
    return formula if isinstance(formula, Expr) else ex.number(formula)


class _Formulas(Trace):
    operations = 0

    def formula(self, operation: str, *operands: Any) -> Expr:
        self.spend(1)
        return ex.apply(operation, *operands)

    def names_in(self, formulas: Sequence[Expr]) -> set[str]:
        nodes = ex.walk(formulas)
        self.spend(len(nodes) // 5)
        return {node.name for node in nodes if node.op == ex.SYMBOL}

    def spend(self, operations: int) -> None:
        self.operations += operations
        if self.operations > limits.TRACED:
            raise Exhausted(f"the code is over the limit of {limits.TRACED:,} operations on parameters")


class Freezing(_Formulas):
    """For the lines of a model file, which are run once. It lists what a branch, a root or the like has used up."""

    def __init__(self) -> None:
        self.used_up: list[Expr] = []

    def require(self, condition: Any, is_branch: bool) -> None:
        if is_branch:
            self.used_up.append(condition)

    def may_freeze(self, formulas: Sequence[Any]) -> bool:
        self.used_up += formulas
        return True

    def root(self, residuals: Residuals, found: Sequence[float], guess: Any) -> None:
        self.used_up += map(expression_of, [*residuals(list(found)), *(guess or ())])


@dataclass(frozen=True)
class Root:
    """Unknowns, and as many residuals that are zero at them."""

    unknowns: tuple[Expr, ...]
    residuals: tuple[Expr, ...]
    found: tuple[float, ...]  # where the code was traced
    guess: tuple[Expr, ...]


class Recording(_Formulas):
    """For a steady state, whose formulas have to hold at other values too."""

    def __init__(self) -> None:
        self.conditions: list[Expr] = []  # the formulas hold where none of these is zero
        self.roots: list[Root] = []  # each may use those before it
        self.obstacle = ""  # why the formulas do not hold even there
        self._unknowns = 0

    def require(self, condition: Any, is_branch: bool) -> None:
        self.conditions.append(condition)

    def may_freeze(self, formulas: Sequence[Any]) -> bool:
        return all(formula.op == ex.NUMBER for formula in formulas)

    def root(self, residuals: Residuals, found: Sequence[float], guess: Any) -> list[Any] | None:
        """A root within another's function is solved together with it, from where both were found."""
        first_condition, first_root = len(self.conditions), len(self.roots)
        symbols = [ex.symbol(f"root#{self._unknowns + index}") for index in range(len(found))]
        self._unknowns += len(found)
        unknowns = [Traced(value, symbol, self) for value, symbol in zip(found, symbols, strict=True)]
        formulas = list(map(expression_of, residuals(unknowns)))
        is_square, values = len(formulas) == len(symbols), list(found)
        for inner in self.roots[first_root:]:
            symbols, formulas = [*symbols, *inner.unknowns], [*formulas, *inner.residuals]
            values, guess = [*values, *inner.found], None
        del self.roots[first_root:]
        start = tuple(map(expression_of, guess or values))  # it chooses among the roots
        if self.names_in([*formulas, *start, *self.conditions[first_condition:]]) <= {s.name for s in symbols}:
            del self.conditions[first_condition:]
            return None
        if not is_square:
            self.obstacle = "a search for a root fails, or has not as many equations as unknowns"
            return None
        self.roots.append(Root(tuple(symbols), tuple(formulas), tuple(values), start))
        return unknowns
