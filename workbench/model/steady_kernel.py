"""Compiled: from parameters to the model's coefficients, and derivatives back. See steady.py."""

from __future__ import annotations

import math

from workbench.kernels.compiling import kernel
from workbench.kernels.dense import assign, clear, factor, solve
from workbench.model.plan import ADJOINT, SCRATCH, STATIC, STATIC_JACOBIAN, SolverPlan
from workbench.model.program_kernel import pull_back_program, run_program
from workbench.model.tape import run


@kernel
def _fill(plan: SolverPlan, steps: int, count: int) -> bool:
    """Run the first instructions and copy the first entries to their matrices. False unless all are finite."""
    run(plan.code[:steps], plan.registers)
    entries, finite = plan.entries, True
    for i in range(count):
        value = plan.registers[entries[i, 3]]
        plan.work[entries[i, 0], entries[i, 1], entries[i, 2]] = value
        finite &= math.isfinite(value)
    return finite


@kernel
def _largest_miss(plan: SolverPlan) -> float:
    sides, largest = plan.work[STATIC], 0.0
    for i in range(plan.equations):
        largest = max(largest, abs(sides[0, i] - sides[1, i]) / max(1.0, abs(sides[0, i])))
    return largest


@kernel
def _factor_jacobian(plan: SolverPlan) -> bool:
    count = len(plan.guess)
    assign(plan.work[SCRATCH], 1.0, plan.work[STATIC_JACOBIAN], count, count)
    return factor(plan.work[SCRATCH], plan.pivots[2], count, True) > 1e-13


@kernel
def _newton(plan: SolverPlan) -> bool:
    """The steady state from the guess, halving any step that does not reduce the squared residuals."""
    count, first = len(plan.guess), plan.first_unknown
    sides, step = plan.work[STATIC], plan.work[SCRATCH + 1]
    for i in range(count):
        plan.registers[first + i] = plan.guess[i]
    best, settled = math.inf, False
    for _ in range(100):
        squares = 0.0 if _fill(plan, plan.steady_steps, plan.steady_entries) else math.inf
        for i in range(count):
            squares += (sides[0, i] - sides[1, i]) ** 2
        if settled or squares == 0.0:
            return squares < math.inf and _largest_miss(plan) <= 1e-10
        if squares < best:
            best, settled = squares, _largest_miss(plan) <= 1e-10  # one more step polishes it
            if not _factor_jacobian(plan):
                return settled
            for i in range(count):
                step[i, 0] = sides[0, i] - sides[1, i]
            solve(step, plan.work[SCRATCH], plan.pivots[2], count, 1, False)
            for i in range(count):
                plan.registers[first + i] -= step[i, 0]
        elif best == math.inf:
            return False
        else:
            for i in range(count):
                step[i, 0] *= 0.5
                plan.registers[first + i] += step[i, 0]
    return False


@kernel
def coefficients(plan: SolverPlan, judged: bool) -> bool:
    """Fill the model's matrices at the inputs in the registers. False if the steady state is in doubt."""
    if len(plan.guess) and not judged and not _newton(plan):
        return False
    if len(plan.stages) and not run_program(plan, judged):
        return False
    # Stricter than steady.py, which has the last word on a residual near its tolerance.
    return _fill(plan, len(plan.code), len(plan.entries)) and (judged or _largest_miss(plan) <= 1e-7)


@kernel
def _run_adjoint(plan: SolverPlan) -> None:
    entries = plan.entries
    for i in range(len(entries)):
        plan.registers[entries[i, 4]] = plan.work[entries[i, 0] + ADJOINT, entries[i, 1], entries[i, 2]]
    run(plan.adjoint_code, plan.registers)


@kernel
def pull_back_coefficients(plan: SolverPlan) -> bool:
    """From the matrices' adjoints to the inputs'. A numerical steady state moves as its equations imply."""
    count, weights, multipliers = len(plan.guess), plan.work[STATIC + ADJOINT], plan.work[SCRATCH + 1]
    clear(weights, 2, count)
    _run_adjoint(plan)
    if count == 0:
        return len(plan.stages) == 0 or pull_back_program(plan)
    if not _factor_jacobian(plan):
        return False
    for i in range(count):
        multipliers[i, 0] = plan.registers[plan.input_adjoints[plan.first_unknown + i]]
    solve(multipliers, plan.work[SCRATCH], plan.pivots[2], count, 1, True)
    for i in range(count):
        weights[0, i], weights[1, i] = -multipliers[i, 0], multipliers[i, 0]
    _run_adjoint(plan)
    return True
