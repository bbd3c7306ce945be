"""The arrays that tell the compiled solver about one model, and the matrices that it works in."""

from __future__ import annotations

from typing import NamedTuple

from workbench.core.arrays import Array, Indices, Vector

# Slots of `SolverPlan.work`. n variables, s states, f forward variables, e shocks, p observables.
(
    # Filled by the tape. Each has its adjoint ADJOINT slots further on.
    LAG,  # n x s
    CURRENT,  # n x n
    LEAD,  # n x f
    SHOCK,  # n x (e + early equations): each `Impulse`, then a unit wedge in each early equation
    MEASUREMENT,  # p x p covariance
    LEVEL,  # rows: the observables' means, their trends, and the sds of their estimated trends
    STATIC,  # rows: the static equations' left and right sides, then values that only have to be finite
    STATIC_JACOBIAN,
    # The solution: x = TRANSITION states(-1) + IMPACT N(0, I).
    TRANSITION,
    IMPACT,
) = range(10)
ADJOINT = 10
(
    ANCHOR,  # f x s: the rule at the start values, from which every solution sets out
    RULE,  # f x s: forward variables on lagged states
    FACTORS,  # LU of CURRENT + LEAD RULE
    UNTIMED,  # IMPACT before the early variables are held still
    WEDGES,  # the wedges that hold them still
    WEDGE_FACTORS,
    SCRATCH,  # the first of SCRATCH_SLOTS
) = range(2 * ADJOINT, 2 * ADJOINT + 7)
SCRATCH_SLOTS = 8
SLOTS = SCRATCH + SCRATCH_SLOTS


class SolverPlan(NamedTuple):
    variables: int
    shocks: int
    equations: int  # those of the file, whose steady state is checked
    first_unknown: int  # register of the numerical steady state's first unknown
    steady_steps: int  # the leading instructions that give STATIC and STATIC_JACOBIAN
    steady_entries: int  # likewise for `entries`
    fixed_dynamics: bool  # only exogenous processes change, so the rest of ANCHOR stays right
    code: Indices
    adjoint_code: Indices
    registers: Vector
    entries: Indices  # rows of (slot, row, column, register, register of its adjoint)
    input_adjoints: Indices  # the registers in which adjoint_code leaves the inputs' derivatives
    guess: Vector  # the steady state at the start values; empty unless it is found numerically
    # A traced steady state, which is computed first and fills the registers from first_unknown on. Empty without one.
    program: Indices
    # A row for each root: where in `program` its preparation starts, its residuals start and they end; its number of
    # unknowns n; and the first of its registers (n each for unknowns, residuals, multipliers and the unknowns'
    # adjoints, then the Jacobian). The last row: where the results start, the adjoints start and they end; the number
    # of results; and the register that says whether they hold, which they follow.
    stages: Indices
    states: Indices
    forward: Indices
    early_variables: Indices
    late_shocks: Indices
    pivots: Indices  # rows: FACTORS, WEDGE_FACTORS, scratch
    solved: Indices  # one entry: whether the solution in `work` is that of the inputs in the registers
    work: Array
