"""Compiled: a traced steady state with its roots, and derivatives back through them. See program.py."""

from __future__ import annotations

import math

from workbench.kernels.compiling import kernel
from workbench.kernels.dense import factor, solve
from workbench.matlab.roots import HALVINGS, LAST_STEP, NEWTON_STEPS, SMALLEST_SCALE
from workbench.model.plan import SCRATCH, SolverPlan
from workbench.model.tape import run

START, MIDDLE, END, COUNT, AREA = range(5)  # the columns of `SolverPlan.stages`


@kernel
def _solve_with_jacobian(plan: SolverPlan, stage: int, source: int, flip: bool) -> bool:
    """For the registers from `source` on, into the first column of SCRATCH + 1."""
    count, area = plan.stages[stage, COUNT], plan.stages[stage, AREA]
    matrix, result = plan.work[SCRATCH], plan.work[SCRATCH + 1]
    if count == 1:
        result[0, 0] = plan.registers[source] / plan.registers[area + 4]
        return math.isfinite(result[0, 0])
    for i in range(count):
        result[i, 0] = plan.registers[source + i]
        for j in range(count):
            matrix[i, j] = plan.registers[area + (4 + i) * count + j]
    if not factor(matrix, plan.pivots[2], count, True) > 0:
        return False
    solve(result, matrix, plan.pivots[2], count, 1, flip)
    total = 0.0
    for i in range(count):
        total += result[i, 0]
    return math.isfinite(total)


@kernel
def _moved(plan: SolverPlan, stage: int, length: float) -> float:
    """Move the unknowns by so much of the step. Returns the sum of the squared residuals there."""
    count, area = plan.stages[stage, COUNT], plan.stages[stage, AREA]
    for i in range(count if length else 0):
        plan.registers[area + i] += length * plan.work[SCRATCH + 1, i, 0]
    run(plan.program[plan.stages[stage, MIDDLE] : plan.stages[stage, END]], plan.registers)
    squares = 0.0
    for i in range(count):
        squares += plan.registers[area + count + i] ** 2
    return squares


@kernel
def _newton(plan: SolverPlan, stage: int) -> bool:
    """The steps of `matlab.roots.newton`, with the exact Jacobian."""
    count, area, step = plan.stages[stage, COUNT], plan.stages[stage, AREA], plan.work[SCRATCH + 1]
    run(plan.program[plan.stages[stage, START] : plan.stages[stage, MIDDLE]], plan.registers)
    squares = _moved(plan, stage, 0.0)
    for _ in range(NEWTON_STEPS):
        if not _solve_with_jacobian(plan, stage, area + count, False):
            return False
        is_last, step_size, size = True, 0.0, 0.0
        for i in range(count):
            is_last &= abs(step[i, 0]) <= LAST_STEP * max(abs(plan.registers[area + i]), SMALLEST_SCALE)
            step_size += step[i, 0] ** 2
            size += plan.registers[area + i] ** 2
        if is_last:
            return math.isfinite(_moved(plan, stage, -1.0))
        length = min(1.0, math.sqrt(max(1.0, size) / step_size))
        trial, tries = _moved(plan, stage, -length), 1
        while not trial < squares:
            if tries == HALVINGS:
                return False
            length, tries = length / 2, tries + 1
            trial = _moved(plan, stage, length)
        squares = trial
    return False


@kernel
def run_program(plan: SolverPlan, judged: bool) -> bool:
    """Put the results where the model's tape reads them. False if they are in doubt.

    With `judged` the interpreter's results are there already. Then this only learns whether the formulas give the
    same, and so have the right derivatives.
    """
    last = len(plan.stages) - 1
    area, holds = plan.stages[last, AREA], True
    for stage in range(last):
        holds = holds and _newton(plan, stage)
    if holds:
        run(plan.program[plan.stages[last, START] : plan.stages[last, MIDDLE]], plan.registers)
        holds = plan.registers[area] == 1.0
    for i in range(plan.stages[last, COUNT] if holds else 0):
        result, link = plan.registers[area + 1 + i], plan.first_unknown + i
        if judged:
            holds &= abs(result - plan.registers[link]) <= 1e-8 * max(abs(result), 1e-3)
        else:
            plan.registers[link] = result
    plan.registers[area] = 1.0 if holds else 0.0
    return holds or judged


@kernel
def pull_back_program(plan: SolverPlan) -> bool:
    """From the results' adjoints to the inputs'. Each root, from the last, moves as its residuals imply."""
    last = len(plan.stages) - 1
    if plan.registers[plan.stages[last, AREA]] != 1.0:
        return False
    code = plan.program[plan.stages[last, MIDDLE] : plan.stages[last, END]]
    for stage in range(last):
        count, area = plan.stages[stage, COUNT], plan.stages[stage, AREA]
        for i in range(count):
            plan.registers[area + 2 * count + i] = 0.0
    run(code, plan.registers)
    for stage in range(last - 1, -1, -1):
        count, area = plan.stages[stage, COUNT], plan.stages[stage, AREA]
        if not _solve_with_jacobian(plan, stage, area + 3 * count, True):
            return False
        for i in range(count):
            plan.registers[area + 2 * count + i] = -plan.work[SCRATCH + 1, i, 0]
        run(code, plan.registers)
    return True
