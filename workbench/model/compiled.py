"""A model as a fast function of some of its parameters.

The equations become arrays that the compiled solver reads. Where it doubts a point, QZ solves the model instead.
"""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from workbench.core.arrays import Matrix, Vector
from workbench.core.errors import InvalidPointError, WorkbenchError, WorkbenchWarning
from workbench.kernels.compiling import DOUBTFUL, VALID
from workbench.kernels.lanes import workspace
from workbench.model import plan as slot
from workbench.model import structure as block
from workbench.model.derivatives import pull_back
from workbench.model.model import Model
from workbench.model.plan import SolverPlan
from workbench.model.probing import first_answer
from workbench.model.program import Program, laid_out, traced
from workbench.model.program_kernel import run_program
from workbench.model.solution import Solution
from workbench.model.solver_kernel import solve_model
from workbench.model.tape import Tape
from workbench.modfile import expression as ex
from workbench.modfile.description import Code, stderr_name, trend_name
from workbench.modfile.expression import Expr

Position = tuple[int, int, int]  # slot, row, column
SCRATCH_LOCK = threading.RLock()  # plans are scratch memory, and likelihoods may share one


class Impulse(NamedTuple):
    """A column of IMPACT: the response to several shocks at once."""

    timing: int  # the shock that says whether it comes early or late in the period
    sizes: Mapping[int, Expr]  # by shock


def impulses_of(factor: Mapping[tuple[int, int], Expr], columns: Iterable[int]) -> list[Impulse]:
    return [Impulse(column, {row: size for (row, at), size in factor.items() if at == column}) for column in columns]


class CompiledModel:
    """Solves `model` for values of the parameters `names`. What they do not touch is computed once.

    Every solution sets out from the one at `start`, never from the last, so it depends on theta alone.
    IMPACT has a column for each of `shock_columns`, and then one for each of `impulses`.
    Holds its own scratch memory: use one in one thread at a time.
    """

    def __init__(self, model: Model, names: Sequence[str], start: Vector, impulses: Sequence[Impulse] = ()) -> None:
        self.model, self.names = model, tuple(names)
        self.anchor: Solution | None = None
        self._program: Program | None = None
        formulas = self._formulas(start)
        model.file.warn_if_frozen(self.names)
        try:
            self.anchor = model.solve(self._named(start))
        except InvalidPointError:
            guess = ex.evaluate(list(model.steady.formulas.values()), model.parameters(self._named(start)))
            self._guess = dict(zip(model.steady.formulas, guess, strict=True))
        else:
            self._guess = dict(self.anchor.steady_state)
        self._unknowns: tuple[str, ...] = model.variables if model.steady.numerical else ()
        factor = dict(zip(model.shock_factor, ex.substitute(list(model.shock_factor.values()), formulas),
                          strict=True))  # fmt: skip
        # A shock whose sd is always zero gets no column.
        self.shock_columns = sorted({column for (_, column), value in factor.items() if value is not ex.ZERO})
        self._impulses = [*impulses_of(model.shock_factor, self.shock_columns), *impulses]
        entries = dict(self._entries())
        entries = dict(zip(entries, ex.substitute(list(entries.values()), formulas), strict=True))
        self.has_measurement_errors = any(
            position[0] == slot.MEASUREMENT and value is not ex.ZERO for position, value in entries.items()
        )
        if self._program:
            used = ex.names_in(entries.values()).difference(self.names)
            self._unknowns = tuple(name for name in self._program.results if name in used)
        self.plan = self._lay_out(entries)
        if self.anchor:
            self._warn_of_another_root(start, self.anchor)

    def solution(self, theta: Vector) -> Solution:
        """The readable solution, by QZ. Raises an InvalidPointError that says why there is none."""
        solution = self.model.solve(self._named(theta), guess=self.anchor.steady_state if self.anchor else None)
        self._warn_of_another_root(theta, solution)
        return solution

    def _warn_of_another_root(self, theta: Vector, solution: Solution) -> None:
        """The compiled search is Newton's, which fzero's is not, and it cannot always start from the code's guess."""
        if not (self._program and self._program.roots and (code := self.model.steady.code)):
            return
        size = max(len(root.unknowns) for root in self._program.roots)
        plan = self.plan._replace(
            registers=self.plan.registers.copy(), pivots=self.plan.pivots.copy(), work=workspace(slot.SLOTS, size, size)
        )
        plan.registers[: len(theta)] = theta
        values = {**solution.parameters, **solution.steady_state}
        found = plan.registers[len(theta) : len(theta) + len(self._unknowns)]
        if run_program(plan, False) and not np.allclose(found, [values[n] for n in self._unknowns], 1e-5, 1e-8):
            message = (
                f"{code.origin} has several roots, and at some values the estimator uses another one than the code "
                "finds. Its likelihood and estimates then belong to another steady state than the responses do. "
                "Give fzero an interval that holds one root, or fsolve a nearer guess."
            )
            warnings.warn(message, WorkbenchWarning, stacklevel=1)

    def inputs(self, theta: Vector) -> Vector:
        """theta, followed by what a steady-state function that is not traced makes of it."""
        if not self.external:
            return theta
        arguments = ex.evaluate(list(self._arguments.values()), self._named(theta))
        given = dict(zip(self._arguments, arguments, strict=True))
        returned = self.model.steady.call_function(given)
        if self.model.steady.code:  # it returns only the parameters that change
            for name in (name for name in self.names if name in returned):
                raise self.model.computed_by_steady_state(name)
            returned = {name: value for name, value in (given | returned).items() if name not in self.names}
        if returned.keys() != set(self.external):
            differing = ", ".join(sorted(returned.keys() ^ set(self.external)))
            raise WorkbenchError(f"the steady-state function returns {differing} at some values but not at others.")
        return np.concatenate([theta, [returned[name] for name in self.external]])

    def chain(self, theta: Vector, input_gradient: Vector) -> Vector:
        """The gradient in theta from the one in `inputs`. A Python function has to be differenced."""
        gradient = input_gradient[: len(theta)].copy()
        for index in self._moves_external:
            step = np.zeros(len(theta))
            step[index] = 1e-5 * max(abs(theta[index]), 1e-2)
            ends = []
            for sign in (1, -1):
                try:
                    ends.append((sign, self.inputs(theta + sign * step)))
                except InvalidPointError:
                    ends.append((0, self.inputs(theta)))
            slope = (ends[0][1] - ends[1][1]) / (max(ends[0][0] - ends[1][0], 1) * step[index])
            gradient[index] += input_gradient[len(theta) :] @ slope[len(theta) :]
        return gradient

    def adopt(self, solution: Solution) -> None:
        """Put QZ's decision rule and steady state where a kernel called with `judged` expects them."""
        plan = self.plan
        plan.solved[0] = 0
        plan.work[slot.RULE, : len(plan.forward), : len(plan.states)] = self._rule(solution)
        values = {**solution.parameters, **solution.steady_state}
        for index, name in enumerate(self._unknowns):
            plan.registers[plan.first_unknown + index] = values[name]

    def solve(self, theta: Vector) -> tuple[Matrix, Matrix] | None:
        """T and R in x = T x(-1)[states] + R N(0, I), with a column of R for each of `shock_columns`.

        None where the model has no unique stable solution.
        """
        plan = self.plan
        try:
            plan.registers[: plan.first_unknown] = self.inputs(theta)
            verdict = solve_model(plan, False)
            if verdict == DOUBTFUL:
                solution = self.solution(theta)
                impact = solution.impact @ solution.shock_factor
                return solution.transition[:, plan.states], impact[:, self.shock_columns]
        except InvalidPointError:
            return None
        if verdict != VALID:
            return None
        rows, shocks = plan.work[:, : plan.variables], len(self.shock_columns)
        return rows[slot.TRANSITION, :, : len(plan.states)].copy(), rows[slot.IMPACT, :, :shocks].copy()

    def _named(self, theta: Vector) -> dict[str, float]:
        return dict(zip(self.names, theta.tolist(), strict=True))

    def _rule(self, solution: Solution) -> Matrix:
        return solution.transition[np.ix_(self.model.structure.forward, self.model.structure.states)]

    def _formulas(self, start: Vector) -> dict[str, Expr]:
        """Every parameter and steady-state value in terms of the tape's inputs. Mirrors SteadyState.find."""
        model, steady = self.model, self.model.steady
        formulas = model.parameter_formulas(self.names)
        parameters, returned = first_answer(model, self.names, start)
        model.require_values(parameters, {*self.names, *model.overrides})
        for name in self.names:
            if name in returned or steady.formulas.get(name, ex.symbol(name)) is not ex.symbol(name):
                raise model.computed_by_steady_state(name)
        self._arguments = {name: formulas[name] for name in steady.arguments}
        moving = ex.names_in(self._arguments.values())
        self._moves_external = [index for index, name in enumerate(self.names) if name in moving]
        self.external = tuple(returned) if moving else ()
        given = {name: ex.symbol(name) if moving else ex.number(value) for name, value in returned.items()}
        if steady.code and moving:
            given = self._trace(steady.code, {name: parameters[name] for name in self.names})
        formulas |= {} if steady.code else given
        formulas |= zip(steady.formulas, ex.substitute(list(steady.formulas.values()), formulas), strict=True)
        return formulas | given | {name: ex.symbol(name) for name in model.variables if steady.numerical}

    def _trace(self, code: Code, point: Mapping[str, float]) -> dict[str, Expr]:
        """What the MATLAB code gives: formulas, or symbols for what the program or the interpreter fills in."""
        model, program = self.model, traced(code, self._arguments, point)
        results = [name for name in (*model.variables, *model.file.parameters) if name not in self.names]
        if isinstance(program, str):
            message = (
                f"{code.origin} is interpreted at every point and differenced, which is much slower than its formulas "
                f"would be: {program}"
            )
            warnings.warn(message, WorkbenchWarning, stacklevel=1)
            self.external = tuple(results)
            return {name: ex.symbol(name) for name in results}
        for name in (name for name in (*self.names, *model.overrides) if name in self._arguments):
            result = program.results[name]  # `steady_point` compares the numbers of one that is only set
            if result is not self._arguments[name] and (name in self.names or result.op != ex.NUMBER):
                raise model.computed_by_steady_state(name)
        self.external, self._moves_external = (), []
        if program.is_closed_form:
            return {name: program.results[name] for name in results}
        self._program = program
        return {name: ex.symbol(name) for name in results}

    def _entries(self) -> Iterator[tuple[Position, Expr]]:
        """Every matrix entry that the solver reads, those of the steady state first."""
        model, structure, loglinear = self.model, self.model.structure, self.model.file.options.loglinear
        level = {name: ex.apply("log", ex.symbol(name)) if loglinear else ex.symbol(name) for name in model.variables}
        for index, (sides, name) in enumerate(zip(structure.static_sides, model.variables, strict=True)):
            finite = ex.apply("log", ex.symbol(name)) if name in model.file.logged else level[name]
            for row, value in enumerate((*(sides if model.steady.is_checked else (ex.ZERO, ex.ZERO)), finite)):
                yield (slot.STATIC, row, index), value
        for (row, column), value in model.steady.jacobian.items() if model.steady.numerical else ():
            yield (slot.STATIC_JACOBIAN, row, column), value

        loadings: dict[Position, Expr] = {}
        for entry in structure.coefficients:
            if entry.block == block.SHOCK:
                for index, impulse in enumerate(self._impulses):
                    position = slot.SHOCK, entry.row, index
                    term = entry.value * impulse.sizes.get(entry.column, ex.ZERO)
                    loadings[position] = loadings.get(position, ex.ZERO) + term
            elif entry.block == block.CURRENT:
                yield (slot.CURRENT, entry.row, entry.column), entry.value
            else:
                where, kept = (
                    (slot.LAG, structure.states) if entry.block == block.LAG else (slot.LEAD, structure.forward)
                )
                yield (where, entry.row, int(np.searchsorted(kept, entry.column))), entry.value
        yield from loadings.items()
        for index, row in enumerate(structure.early_equations):
            yield (slot.SHOCK, row, len(self._impulses) + index), ex.ONE

        covariance: dict[Position, Expr] = {}
        for (row, column), value in model.measurement_factor.items():
            for other in range(len(model.observables)):
                term = value * model.measurement_factor.get((other, column), ex.ZERO)
                covariance[slot.MEASUREMENT, row, other] = (
                    covariance.get((slot.MEASUREMENT, row, other), ex.ZERO) + term
                )
        yield from covariance.items()
        for index, name in enumerate(model.observables):
            # An estimated trend takes up any line, and one far from the data's would only cost digits.
            trended = name in model.file.estimated_trends
            yield (slot.LEVEL, 0, index), ex.ZERO if trended or model.file.options.prefilter else level[name]
            yield (slot.LEVEL, 1, index), ex.ZERO if trended else model.file.trends.get(name, ex.ZERO)
            if trended and (sd := stderr_name(trend_name(name))) in model.parameter_names:
                yield (slot.LEVEL, 2, index), ex.symbol(sd)

    def _lay_out(self, entries: dict[Position, Expr]) -> SolverPlan:
        structure = self.model.structure
        count, shocks = len(structure.variables), len(self._impulses)
        searched = self._unknowns if self.model.steady.numerical else ()
        roots = self._program.roots if self._program else ()
        size = max(count, shocks + len(structure.early_variables), 3, *(len(root.unknowns) for root in roots))
        work = workspace(slot.SLOTS, size, size)
        moving = {}
        for position, value in entries.items():
            if value.op == ex.NUMBER and math.isfinite(value.value):
                work[position] = value.value
            else:
                moving[position] = value
        if self.anchor:
            work[slot.ANCHOR, : len(structure.forward), : len(structure.states)] = self._rule(self.anchor)

        inputs = [ex.symbol(name) for name in (*self.names, *self.external, *self._unknowns)]
        weights = [ex.symbol(f"adjoint:{index}") for index in range(len(moving))]
        tape = Tape([*inputs, *weights])
        steady = [value for position, value in moving.items() if position[0] in (slot.STATIC, slot.STATIC_JACOBIAN)]
        steady_code = tape.record(steady)
        code = np.vstack([steady_code, tape.record(list(moving.values()))])
        # Checks have no derivative; the static equations have one only where they define the steady state.
        differentiated = [
            (value, weight)
            for (position, value), weight in zip(moving.items(), weights, strict=True)
            if position[0] < slot.STATIC or (position[0] == slot.STATIC and position[1] < 2 and searched)
        ]
        adjoints = pull_back([pair[0] for pair in differentiated], [pair[1] for pair in differentiated], lambda _: True)
        derivatives = [adjoints.get(node, ex.ZERO) for node in inputs]
        adjoint_code = tape.record(derivatives)
        table = [
            (*position, tape.register[value], tape.register[weight])
            for (position, value), weight in zip(moving.items(), weights, strict=True)
        ]
        registers = tape.registers()
        input_adjoints = np.array([tape.register[node] for node in derivatives], dtype=np.int64)
        program, stages = np.zeros((0, 4), dtype=np.int64), np.zeros((0, 5), dtype=np.int64)
        if self._program:
            layout = laid_out(self._program, self.names, self._unknowns, input_adjoints, len(registers))
            program, stages, input_adjoints = layout.code, layout.stages, layout.input_adjoints
            registers = np.concatenate([registers, layout.registers])
        return SolverPlan(
            variables=count,
            shocks=shocks,
            equations=len(self.model.variables),
            first_unknown=len(self.names) + len(self.external),
            steady_steps=len(steady_code),
            steady_entries=len(steady),
            fixed_dynamics=self.anchor is not None and self._only_exogenous_dynamics_move(moving),
            code=code,
            adjoint_code=adjoint_code,
            registers=registers,
            entries=np.array(table, dtype=np.int64).reshape(-1, 5),
            input_adjoints=input_adjoints,
            guess=np.array([self._guess[name] for name in searched], dtype=np.float64),
            program=program,
            stages=stages,
            states=structure.states,
            forward=structure.forward,
            early_variables=structure.early_variables,
            late_shocks=np.flatnonzero(np.isin([i.timing for i in self._impulses], structure.late_shocks)).astype(
                np.int64
            ),
            pivots=np.zeros((3, size), dtype=np.int64),
            solved=np.zeros(1, dtype=np.int64),
            work=work,
        )

    def _only_exogenous_dynamics_move(self, moving: dict[Position, Expr]) -> bool:
        structure = self.model.structure
        exogenous = structure.exogenous_variables()
        variable = {
            slot.LAG: structure.states,
            slot.CURRENT: np.arange(len(structure.variables)),
            slot.LEAD: structure.forward,
        }
        return all(variable[where][column] in exogenous for where, _, column in moving if where in variable)
