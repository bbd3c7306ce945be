"""A model: a parsed file, the values that the user set, and the way to solve it."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from workbench.core.arrays import Matrix
from workbench.core.errors import InvalidPointError, ModelFileError, SteadyStateError, WorkbenchError, suggestion
from workbench.model.noise import covariance_factor
from workbench.model.qz import LinearSystem, solve_linear
from workbench.model.restriction_files import restrictions_source
from workbench.model.root_diagnosis import Trials
from workbench.model.solution import Solution
from workbench.model.steady import SteadyState, SteadyStateFunction
from workbench.model.structure import Structure, build_structure
from workbench.modfile import expression as ex
from workbench.modfile.description import ModelFile, stderr_name, trend_name
from workbench.modfile.expression import Expr
from workbench.modfile.restrictions import read_restrictions


class Model:
    """A model's equations and parameter values, made by `load_model` or `parse_model`.

    It never changes: `with_values` returns another.

    Attributes
    ----------
    name : str
        What messages and reports call it.
    variables, shocks, observables : tuple of str
        The file's `var`, `varexo` and `varobs`.
    parameter_names : tuple of str
        The declared parameters, then standard deviations such as "stderr_e", and correlations.
    overrides : mapping
        The values that `with_values` has set.

    Examples
    --------
    >>> model.shocks
    ('e_g', 'e_u', 'e_r')
    >>> model.with_values({"phi_pi": 2}).parameters()["phi_pi"]
    2.0
    """

    def __init__(
        self, file: ModelFile, steady_state: SteadyStateFunction | None = None, structure: Structure | None = None
    ) -> None:
        self.file = file
        self.name = file.name
        self.variables = tuple(file.variables)
        self.shocks = tuple(file.shocks)
        self.observables = file.observables
        sds = [stderr_name(name) for name in (*self.shocks, *self.observables)]
        trends = [stderr_name(trend_name(name)) for name, kind in file.estimated_trends.items() if kind != "linear"]
        self.parameter_names = tuple(dict.fromkeys([*file.parameters, *sds, *file.correlations, *trends]))
        self.overrides: Mapping[str, float] = {}
        self.structure = structure or build_structure(file)  # that of a model with the same equations saves time
        self.steady = SteadyState(file, self.structure, steady_state)
        self.shock_factor = covariance_factor(file, self.shocks)
        self.measurement_factor = covariance_factor(file, self.observables)

    def __repr__(self) -> str:
        return (
            f"<Model {self.name}: {len(self.variables)} variables, {len(self.shocks)} shocks, "
            f"{len(self.observables)} observables, {len(self.file.estimated)} estimated parameters>"
        )

    def label(self, name: str) -> str:
        """Find what to call a variable or a shock in a table or a plot.

        Parameters
        ----------
        name : str
            As declared.

        Returns
        -------
        str
            Its `long_name`, or its name if it has none.
        """
        declaration = self.file.variables.get(name) or self.file.shocks.get(name)
        return declaration.attributes.get("long_name", name) if declaration else name

    def with_values(self, values: Mapping[str, float]) -> Model:
        """Set parameters, as `--set` does. Those that the file computes from them follow.

        Parameters
        ----------
        values : mapping
            By name. For an estimated parameter this is the start value.

        Returns
        -------
        Model
            A new model.
        """
        for name, value in values.items():
            if name.startswith("stderr_") and name not in self.file.parameters and value < 0:
                raise WorkbenchError(f"'{name}' is a standard deviation, so it cannot be {value:g}.")
        if self.file.frozen:
            own = self.parameters()
            self.file.warn_if_frozen(name for name, value in values.items() if value != own.get(name))
        changed = copy.copy(self)
        changed.overrides = {**self.overrides, **self._checked(values)}
        return changed

    def with_restrictions(self, source: str | Path) -> Model:
        """Allow only parameter values at which responses and moments meet conditions, as `--restrictions` does.

        They hold in every estimator, beside any that the model has already.

        Parameters
        ----------
        source : str or Path
            Dynare's `irf_calibration` and `moment_calibration` blocks: their text, a file, or a shipped file's name.

        Returns
        -------
        Model
            A new model.

        Examples
        --------
        >>> signed = model.with_restrictions("irf_calibration; y(1), e_r, -; end;")
        """
        added = read_restrictions(restrictions_source(source), self.file)
        return self.with_file(replace(self.file, restrictions=tuple(dict.fromkeys([*self.file.restrictions, *added]))))

    def with_file(self, file: ModelFile) -> Model:
        """A model of this description, with those of the values set here that it still has."""
        if file == self.file:
            return self
        changed = Model(file, self.steady.function)
        return changed.with_values({n: value for n, value in self.overrides.items() if n in changed.parameter_names})

    def parameters(self, values: Mapping[str, float] | None = None) -> dict[str, float]:
        """Evaluate the parameters, before the steady state is found.

        Parameters
        ----------
        values : mapping, optional
            Values to use in place of the model's.

        Returns
        -------
        dict
            Every parameter's value; NaN if it has none.
        """
        known = dict.fromkeys(self.parameter_names, math.nan)
        given = {**self.overrides, **self._checked(values or {})}
        for name, definition in self._definitions.items():
            known[name] = given[name] if name in given else ex.evaluate([definition], known)[0]
        return known

    def parameter_formulas(self, inputs: Collection[str]) -> dict[str, Expr]:
        """Every parameter as an expression in the `inputs` alone."""
        formulas: dict[str, Expr] = {}
        for name, definition in self._definitions.items():
            if name in inputs:
                formulas[name] = ex.symbol(name)
            elif name in self.overrides:
                formulas[name] = ex.number(self.overrides[name])
            else:
                formulas[name] = ex.substitute([definition], formulas)[0]
        return formulas

    def solve(self, values: Mapping[str, float] | None = None, *, guess: Mapping[str, float] | None = None) -> Solution:
        """Find the steady state, and the first-order solution around it by the QZ decomposition.

        Parameters
        ----------
        values : mapping, optional
            Parameter values to use in place of the model's.
        guess : mapping, optional
            Variables' values from which a numerical search for the steady state starts.

        Returns
        -------
        Solution
            The steady state and the law of motion.

        Raises
        ------
        InvalidPointError
            If there is no steady state or no unique stable solution. It says why.
        """
        point = self.steady_point(values, guess)
        parameters = {name: point[name] for name in self.parameter_names}
        trials = Trials(parameters, partial(self._solves_with, dict(values or {}), point))
        transition, impact, roots = solve_linear(self.linearise(point), self.structure, self.name, trials)
        trends = [self.file.trends.get(name, ex.ZERO) for name in self.observables]
        return Solution(
            variables=self.structure.variables,
            shocks=self.shocks,
            observables=self.observables,
            parameters=parameters,
            steady_state={name: point[name] for name in self.variables},
            transition=transition,
            impact=impact,
            shock_factor=self._factor(self.shock_factor, self.shocks, point),
            measurement_factor=self._factor(self.measurement_factor, self.observables, point),
            trend=np.array(ex.evaluate(trends, point)),
            roots=roots,
            loglinear=self.file.options.loglinear,
        )

    def _solves_with(self, values: Mapping[str, float], point: Mapping[str, float], name: str, value: float) -> bool:
        """Whether a plausible other value gives a unique solution: within bounds, and turning no coefficient round."""
        estimated = self.file.estimated.get(name)
        if estimated and not estimated.lower <= value <= estimated.upper:
            return False
        try:
            solution = self.solve({**values, name: value}, guess=point)
        except (WorkbenchError, ArithmeticError, ValueError):  # a steady-state function may fail far from its use
            return False
        formulas = [entry.value for entry in self.structure.coefficients]
        moved = {**point, **solution.parameters, **solution.steady_state}
        turned = np.multiply(ex.evaluate(formulas, point), ex.evaluate(formulas, moved)) < -1e-20
        return value * point[name] < 0 or not turned.any()

    def steady_point(
        self, values: Mapping[str, float] | None = None, guess: Mapping[str, float] | None = None
    ) -> dict[str, float]:
        """Every parameter, and every variable and shock at the steady state."""
        parameters = self.parameters(values)
        given = {**self.overrides, **(values or {})}
        self.require_values(parameters, given)
        point = self.steady.find(parameters, guess)
        for name, value in given.items():
            if not math.isclose(point[name], value, rel_tol=1e-9):
                raise self.computed_by_steady_state(name)
        if self.file.options.loglinear and (bad := [name for name in self.variables if point[name] <= 0]):
            raise SteadyStateError(
                f"{self.name} asks for loglinear, but the steady state of {', '.join(bad)} is not positive."
            )
        if bad := [name for name in self.file.logged if point[name] <= 0]:
            raise SteadyStateError(
                f"{self.name} has var(log), but the steady state of {', '.join(bad)} is not positive."
            )
        return point

    def linearise(self, point: Mapping[str, float]) -> LinearSystem:
        count = len(self.structure.variables)
        blocks = [np.zeros((count, columns)) for columns in (count, count, count, len(self.shocks))]
        coefficients = self.structure.coefficients
        for entry, value in zip(coefficients, ex.evaluate([c.value for c in coefficients], point), strict=True):
            if not math.isfinite(value):
                raise InvalidPointError(
                    f"{self.name}: {self.structure.equation_labels[entry.row]} has a coefficient that is "
                    f"not a finite number at these values. Check {', '.join(sorted(ex.names_in([entry.value])))}."
                )
            blocks[entry.block][entry.row, entry.column] = value
        return LinearSystem(*blocks)

    def computed_by_steady_state(self, name: str) -> WorkbenchError:
        return WorkbenchError(
            f"{self.name}: '{name}' is computed with the steady state, so it cannot also be set or estimated. "
            "Use the parameter that it is computed from."
        )

    def require_known(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.parameter_names:
                hint = suggestion(name, self.parameter_names)
                if stderr_name(name) in self.parameter_names:
                    hint = f" Its standard deviation is '{stderr_name(name)}'."
                raise WorkbenchError(f"{self.name} has no parameter '{name}'.{hint}")

    def require_variables(self, names: Iterable[str]) -> None:
        for name in (name for name in names if name not in self.variables):
            raise WorkbenchError(f"{self.name} has no variable '{name}'.{suggestion(str(name), self.variables)}")

    def require_shocks(self, names: Iterable[str]) -> None:
        for name in (name for name in names if name not in self.shocks):
            raise WorkbenchError(
                f"{self.name} has no shock '{name}'.{suggestion(str(name), self.shocks)} "
                f"Its shocks are {', '.join(self.shocks)}."
            )

    def require_values(self, parameters: Mapping[str, float], given: Collection[str]) -> None:
        """Refuse a parameter that the model needs and that nothing gives a value."""
        missing = [name for name in self._unassigned if name not in given]
        if missing:
            computed = self.steady.call_function(parameters)
            missing, code = [name for name in missing if name not in computed], self.steady.code
            unset = [name for name in missing if not (code and self._is_set_by_code(name, parameters))]
            if code and missing and not unset:
                raise SteadyStateError(
                    f"{self.name} has no steady state at these values: {code.origin} gives NaN for {missing[0]}."
                )
            for name in unset:
                raise ModelFileError(
                    f"{self.file.parameters[name].place}: the parameter '{name}' has no value. "
                    f"Write '{name} = ...;' or use --set {name}=VALUE."
                )

    def _is_set_by_code(self, name: str, parameters: Mapping[str, float]) -> bool:
        """NaN over NaN shows no change, so it is given a number to overwrite, and then the model's own values."""
        for values in ({**parameters, name: 1.0}, self.parameters()):
            with suppress(SteadyStateError):
                if name in self.steady.call_function(values):
                    return True
        return False

    @cached_property
    def _definitions(self) -> dict[str, Expr]:
        defaults = {}
        for name in self.parameter_names:
            if name not in self.file.definitions:
                estimated = self.file.estimated.get(name)
                unset = math.nan if name in self.file.parameters else 0.0
                defaults[name] = ex.number(unset if not estimated or estimated.start is None else estimated.start)
        return defaults | {name: definition.value for name, definition in self.file.definitions.items()}

    @cached_property
    def _unassigned(self) -> list[str]:
        expressions = [c.value for c in self.structure.coefficients] + self.structure.static_residuals()
        expressions += self.file.trends.values()
        needed = ex.names_in([*ex.substitute(expressions, self.steady.formulas), *self.steady.formulas.values()])
        return [
            name
            for name, definition in self._definitions.items()
            if name in needed and definition.op == ex.NUMBER and math.isnan(definition.value)
        ]

    def _checked(self, values: Mapping[str, float]) -> dict[str, float]:
        self.require_known(values)
        for name, value in values.items():
            if not math.isfinite(value):
                raise WorkbenchError(f"the value of '{name}' must be a finite number, not {value}.")
        return {name: float(value) for name, value in values.items()}

    def _factor(
        self, entries: Mapping[tuple[int, int], Expr], names: tuple[str, ...], point: Mapping[str, float]
    ) -> Matrix:
        factor = np.zeros((len(names), len(names)))
        for (row, column), value in zip(entries, ex.evaluate(list(entries.values()), point), strict=True):
            if not math.isfinite(value):
                raise InvalidPointError(
                    f"{self.name}: the variance and correlations of '{names[row]}' are not those of any "
                    "distribution at these values. Check the shocks block."
                )
            factor[row, column] = value
        return factor
