"""The steady state: from the file's closed form, from its MATLAB code, from a Python function, or numerically."""

from __future__ import annotations

import inspect
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import numpy as np

from workbench.core.arrays import Indices, Matrix, Vector
from workbench.core.errors import (
    ModelFileError,
    SteadyStateError,
    WorkbenchError,
    WorkbenchWarning,
    counted,
    suggestion,
)
from workbench.model.derivatives import gradient
from workbench.model.structure import Structure
from workbench.modfile import expression as ex
from workbench.modfile.description import Assignment, ModelFile
from workbench.modfile.expression import Expr

SteadyStateFunction = Callable[..., Mapping[str, float]]

# A residual may be this share of its equation's size, or of one if the equation is smaller.
GIVEN_TOLERANCE = 1e-6
SOLVED_TOLERANCE = 1e-10
# How Python and SciPy's solvers say that there is no answer. Any other error of these types may be a mistake.
_NO_ANSWER: dict[type[Exception], str] = {
    ValueError: r"^math domain error|^expected a |must have different signs|is NaN; solver cannot continue",
    TypeError: r"not '?complex\b|instances of .*'complex'",  # after a root of a negative number
    RuntimeError: r"Failed to converge after|^Derivative was zero|^Tolerance of .* reached",
    ArithmeticError: "",
    np.linalg.LinAlgError: "",
}


def closed_form(assignments: Iterable[Assignment], known: Mapping[str, Expr]) -> dict[str, Expr]:
    """`known`, updated with each assignment in turn, so that none refers to another."""
    values = dict(known)
    for assignment in assignments:
        values[assignment.name] = ex.substitute([assignment.value], values)[0]
    return values


class SteadyState:
    """One model's way to its steady state."""

    def __init__(self, file: ModelFile, structure: Structure, function: SteadyStateFunction | None) -> None:
        self.file, self.structure, self.function = file, structure, function
        if function and file.steady_code and file.steady_code.origin == "steady_state_model":
            raise ModelFileError(
                f"{file.name} calls MATLAB functions in steady_state_model, so it cannot also have a steady-state "
                "function in Python. Leave out one of them."
            )
        self.code = None if function else file.steady_code
        zeros = dict.fromkeys([*file.variables, *file.shocks], ex.ZERO)
        # Expressions in the parameters. A closed form may also give parameters new values.
        self.formulas = closed_form(file.initial_values, zeros)
        if file.steady_state is not None:  # a variable that it leaves out keeps its initval, as in Dynare
            self.formulas = closed_form(file.steady_state, self.formulas)
        at_guess = ex.substitute(structure.static_residuals(), self.formulas)
        is_given = bool(function or self.code) or file.steady_state is not None
        self.numerical = not is_given and any(residual is not ex.ZERO for residual in at_guess)
        self.is_checked = not (is_given and file.unchecked)

    @cached_property
    def arguments(self) -> tuple[str, ...]:
        """The parameters that the Python function or the MATLAB code takes."""
        if self.code:
            return tuple(self.file.parameters)
        accepted = inspect.signature(self.function).parameters.values() if self.function else ()
        if any(argument.kind is argument.VAR_KEYWORD for argument in accepted):
            return tuple(self.file.parameters)
        for argument in accepted:
            if argument.name not in self.file.parameters and argument.default is argument.empty:
                raise ModelFileError(
                    f"the steady-state function takes '{argument.name}', which is not a parameter of "
                    f"{self.file.name}.{suggestion(argument.name, self.file.parameters)} Name its arguments "
                    "after the parameters that it needs, or take **parameters."
                )
        return tuple(argument.name for argument in accepted if argument.name in self.file.parameters)

    @cached_property
    def jacobian(self) -> dict[tuple[int, int], Expr]:
        """The static equations' non-zero derivatives in the declared variables."""
        column = {name: index for index, name in enumerate(self.file.variables)}
        return {
            (row, column[leaf.name]): derivative
            for row, residual in enumerate(self.structure.static_residuals())
            for leaf, derivative in gradient(residual, lambda node: node.name in column).items()
        }

    def call_function(self, parameters: Mapping[str, float]) -> dict[str, float]:
        if self.function is None:
            return self.code(parameters) if self.code else {}
        arguments = {name: parameters[name] for name in self.arguments}
        try:
            returned = self.function(**arguments)
        except tuple(_NO_ANSWER) as error:
            if not any(isinstance(error, kind) and re.search(text, str(error)) for kind, text in _NO_ANSWER.items()):
                raise
            raise self._none_at_these_values(f"fails with '{error}'") from error
        if not isinstance(returned, Mapping):
            raise WorkbenchError("the steady-state function must return a dict of names and values.")
        for name in returned:
            if name not in self.file.variables and name not in self.file.parameters:
                hint = suggestion(name, [*self.file.variables, *self.file.parameters])
                raise WorkbenchError(
                    f"the steady-state function returns '{name}', which {self.file.name} does not declare.{hint}"
                )
            if isinstance(returned[name], complex):  # a root of a negative number
                raise self._none_at_these_values(f"gives a complex {name}")
        return {name: float(value) for name, value in returned.items()}

    def _none_at_these_values(self, cause: str) -> SteadyStateError:
        return SteadyStateError(f"{self.file.name} has no steady state at these values: its function {cause}.")

    def find(self, parameters: Mapping[str, float], guess: Mapping[str, float] | None) -> dict[str, float]:
        """Every parameter, variable and shock at the steady state. The Python function has the last word."""
        returned = self.call_function(parameters)
        values = {**parameters, **returned}
        inputs = parameters if self.code else values  # initval comes before the code, which may read it
        values |= zip(self.formulas, ex.evaluate(list(self.formulas.values()), inputs), strict=True)
        values |= returned
        if self.numerical:
            return self._solve(values, guess)
        own = self.code.origin if self.code else "steady_state_model"
        origin = "the steady-state function" if self.function else own
        tolerance = GIVEN_TOLERANCE if self.is_checked else np.inf
        self._require_solution(values, tolerance, f"the values from {origin} do not solve the model", "")
        if not self.is_checked and guess is None:
            self._warn_if_unsolved(values)
        return values

    def unsolved(self, values: Mapping[str, float]) -> Indices:
        """The equations that these values miss."""
        return np.flatnonzero(self._scaled_residuals(values) > GIVEN_TOLERANCE)

    def _warn_if_unsolved(self, values: Mapping[str, float]) -> None:
        if (rows := self.unsolved(values)).size:
            others = f" and {counted(len(rows) - 1, 'other')}" if len(rows) > 1 else ""
            message = (
                f"{self.file.unchecked}: nocheck accepts a steady state that does not solve "
                f"{self.structure.equation_labels[rows[0]]}{others}. As in Dynare, what is left over is dropped, so a "
                "drift does not reach the likelihood or forecasts. Give that in observation_trends."
            )
            warnings.warn(message, WorkbenchWarning, stacklevel=1)

    def _scaled_residuals(self, values: Mapping[str, float]) -> Vector:
        sides = [side for pair in self.structure.static_sides for side in pair]
        left, right = np.reshape(ex.evaluate(sides, values), (-1, 2)).T
        with np.errstate(invalid="ignore", over="ignore"):
            return np.nan_to_num(np.abs(left - right) / np.maximum(1, np.abs(left)), nan=np.inf, posinf=np.inf)

    def _require_solution(self, values: Mapping[str, float], tolerance: float, cause: str, remedy: str) -> None:
        misses = self._scaled_residuals(values)
        undefined = [name for name in self.file.variables if not np.isfinite(values[name])]
        if misses.max() <= tolerance and not undefined:
            return
        lines = [f"{self.file.name} has no steady state at these values: {cause}."]
        if undefined:
            lines.append(f"Not a finite number: {', '.join(undefined)}.")
        for row in np.argsort(-misses, kind="stable")[:3]:
            if misses[row] > tolerance:
                size = f"is off by {misses[row]:.3g}" if np.isfinite(misses[row]) else "cannot be evaluated"
                lines.append(f"{self.structure.equation_labels[row]} {size}.")
        raise SteadyStateError("\n".join([*lines, remedy]).strip())

    def _solve(self, values: dict[str, float], guess: Mapping[str, float] | None) -> dict[str, float]:
        from scipy.optimize import least_squares

        names, equations = list(self.file.variables), self.structure.static_residuals()

        def at(point: Vector) -> dict[str, float]:
            return values | dict(zip(names, point.tolist(), strict=True))

        def residuals(point: Vector) -> Vector:
            return np.array(ex.evaluate(equations, at(point)))

        def jacobian(point: Vector) -> Matrix:
            matrix = np.zeros((len(names), len(names)))
            for position, value in zip(
                self.jacobian, ex.evaluate(list(self.jacobian.values()), at(point)), strict=True
            ):
                matrix[position] = value if np.isfinite(value) else 0.0
            return matrix

        def miss(point: Vector) -> float:
            return float(self._scaled_residuals(at(point)).max())

        starts = [np.array([start[name] for name in names]) for start in (guess, values) if start]
        best = starts[-1]
        with np.errstate(all="ignore"):
            for start in [*starts, np.where(best == 0, 1.0, best), np.where(best == 0, 0.5, best)]:
                if not np.isfinite(residuals(start) @ residuals(start)):
                    continue
                point = _newton(residuals, jacobian, start)
                if miss(point) > SOLVED_TOLERANCE:
                    point = least_squares(residuals, start, jacobian, x_scale="jac", max_nfev=300).x
                    point = _newton(residuals, jacobian, point)
                best = min(best, point, key=miss) if miss(point) > SOLVED_TOLERANCE else point
                if miss(point) <= SOLVED_TOLERANCE:
                    break
        remedy = "Give better guesses in initval, or the solution in steady_state_model."
        self._require_solution(at(best), SOLVED_TOLERANCE, "the numerical search failed", remedy)
        if guess is None and not np.allclose(best, starts[-1], rtol=1e-5, atol=1e-8):
            self._warn_if_arbitrary(jacobian(best))
        return at(best)

    def _warn_if_arbitrary(self, jacobian: Matrix) -> None:
        """With a unit root, where a search stops depends on the search."""
        for axis in (1, 0):
            size = np.abs(jacobian).max(axis=axis, keepdims=True)
            jacobian = jacobian / np.where(size > 0, size, 1)
        _, values, directions = np.linalg.svd(jacobian)
        free = np.abs(directions[values < 1e-12]).max(axis=0, initial=0) > 1e-8
        names = [name for name, is_free in zip(self.file.variables, free, strict=True) if is_free]
        if set(names) & ex.names_in(entry.value for entry in self.structure.coefficients):
            message = (
                f"{self.file.name} has many steady states, which differ in {', '.join(names[:8])}. "
                "The responses depend on the one found, and Dynare may find another. Choose one in steady_state_model."
            )
            warnings.warn(message, WorkbenchWarning, stacklevel=1)


def _newton(residuals: Callable[[Vector], Vector], jacobian: Callable[[Vector], Matrix], point: Vector) -> Vector:
    """Damped Newton steps until they stop helping. Least-squares steps cope with unit roots."""
    current = residuals(point)
    for _ in range(100):
        step = np.linalg.lstsq(jacobian(point), current, rcond=1e-14)[0]
        for length in 0.5 ** np.arange(20):
            trial = residuals(point - length * step)
            if trial @ trial < current @ current:
                break
        else:
            break
        point, current = point - length * step, trial
        if np.all(np.abs(step) <= 1e-14 * np.abs(point)) or np.abs(current).max() < 1e-15:
            break
    return point
