"""A steady state that MATLAB code computes, traced into formulas and laid out for program_kernel.py."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from workbench.core.arrays import Indices, Vector
from workbench.core.errors import WorkbenchError
from workbench.matlab.limits import UNKNOWNS
from workbench.matlab.traced import Traced, value_of
from workbench.model.derivatives import gradient, pull_back
from workbench.model.tape import ADD, Tape
from workbench.modfile import expression as ex
from workbench.modfile.description import Code
from workbench.modfile.expression import Expr
from workbench.modfile.tracing import Recording, Root, expression_of

_NUDGE = 1e-6  # off the start values, which often sit on a special case such as sigma == 1
_WORST_CONDITION = 1e12  # of a root's scaled Jacobian
_AGREEMENT = 1e-9  # of the formulas with the code, where that was traced


@dataclass(frozen=True)
class Program:
    results: Mapping[str, Expr]  # every variable and parameter, in the inputs and the roots' unknowns
    roots: Sequence[Root]
    conditions: Sequence[Expr]  # the results hold where none of these is zero

    @property
    def is_closed_form(self) -> bool:
        return not self.roots and not self.conditions


def traced(code: Code, formulas: Mapping[str, Expr], point: Mapping[str, float]) -> Program | str:
    """Or why it cannot be. The parameters are `formulas` in the inputs, at whose values `point` it has an answer."""
    nudged = {
        name: value + _NUDGE * (abs(value) or 1) * (1 + math.sin(at) / 2)
        for at, (name, value) in enumerate(point.items())
    }
    found = _traced_at(code, formulas, nudged)
    return _traced_at(code, formulas, point) if isinstance(found, str) else found


def _traced_at(code: Code, formulas: Mapping[str, Expr], point: Mapping[str, float]) -> Program | str:
    trace, chosen = Recording(), list(formulas.values())
    given = zip(formulas, chosen, ex.evaluate(chosen, point), strict=True)
    try:
        found = code.run({name: v if f.op == ex.NUMBER else Traced(v, f, trace) for name, f, v in given}, trace)
    except WorkbenchError as error:
        return str(error).partition("at these values: ")[2] or str(error)
    if trace.obstacle:
        return f"{trace.obstacle}."
    conditions = [condition for condition in dict.fromkeys(trace.conditions) if condition is not ex.ONE]
    program = Program({name: expression_of(value) for name, value in found.items()}, trace.roots, conditions)
    there = {**point, **{u.name: v for root in trace.roots for u, v in zip(root.unknowns, root.found, strict=True)}}
    if not all(_is_isolated(root, there) for root in trace.roots):
        return f"a root is not unique, or has over {UNKNOWNS} unknowns."
    values = ex.evaluate(list(program.results.values()), there)
    agrees = np.allclose(values, list(map(value_of, found.values())), _AGREEMENT, _AGREEMENT, equal_nan=True)
    return program if agrees and all(ex.evaluate(conditions, there)) else "it goes through complex numbers or NaN."


def _jacobian(root: Root) -> list[Expr]:
    """Row by row."""
    wanted = set(root.unknowns)
    rows = (gradient(residual, wanted.__contains__) for residual in root.residuals)
    return [row.get(unknown, ex.ZERO) for row in rows for unknown in root.unknowns]


def _is_isolated(root: Root, point: Mapping[str, float]) -> bool:
    if len(root.unknowns) > UNKNOWNS:
        return False
    matrix = np.reshape(ex.evaluate(_jacobian(root), point), (len(root.unknowns), -1))
    with np.errstate(all="ignore"):
        for axis in (1, 0):
            matrix = matrix / np.abs(matrix).max(axis=axis, keepdims=True)
    return bool(np.isfinite(matrix).all() and np.linalg.cond(matrix) < _WORST_CONDITION)


@dataclass(frozen=True)
class Layout:
    """See `SolverPlan.stages`."""

    code: Indices
    stages: Indices
    registers: Vector  # those that follow the model's own
    input_adjoints: Indices


def laid_out(program: Program, inputs: Sequence[str], links: Sequence[str], adjoints: Indices, first: int) -> Layout:
    """The model's tape has `first` registers. It begins with the `inputs` and then the results `links`, and leaves
    its derivatives in those in the registers `adjoints`."""

    def area(name: str, count: int) -> list[Expr]:
        return [ex.symbol(f"{name}:{index}") for index in range(count)]

    direct, weights = area("direct", len(inputs)), area("weight", len(links))
    shared = [*map(ex.symbol, inputs), *direct, *weights]
    areas = [
        [*root.unknowns, *area(f"root {at}", len(root.unknowns) * (3 + len(root.unknowns)))]
        for at, root in enumerate(program.roots)
    ]
    areas.append(area("result", 1 + len(links)))
    tape = Tape([*shared, *(register for registers in areas for register in registers)])
    parts: list[Indices] = []

    def record(values: Sequence[Expr], targets: Sequence[Expr] = ()) -> int:
        """Compute the values, and copy them. Returns where the instructions end."""
        parts.append(tape.record([*values, ex.ZERO]))
        pairs = zip(targets, values, strict=False)
        copies = [(ADD, tape.register[target], tape.register[value], tape.register[ex.ZERO]) for target, value in pairs]
        parts.append(np.array(copies, dtype=np.int64).reshape(-1, 4))
        return sum(map(len, parts))

    stages, start = [], 0
    outputs, multipliers, slopes = [program.results[name] for name in links], [], []
    for root, registers in zip(program.roots, areas, strict=False):
        count, moving, values = len(root.unknowns), set(root.unknowns), [*root.residuals, *_jacobian(root)]
        for node in ex.walk(values):
            if not moving.isdisjoint(node.args):
                moving.add(node)
        record(
            [operand for node in ex.walk(values) if node in moving for operand in node.args if operand not in moving]
        )
        repeated = record(root.guess, root.unknowns)
        end = record(values, [*registers[count : 2 * count], *registers[4 * count :]])
        stages.append([start, repeated, start := end, count, tape.register[registers[0]]])
        multipliers += registers[2 * count : 3 * count]
        slopes += registers[3 * count : 4 * count]
    end = record([math.prod(program.conditions, start=ex.ONE), *outputs], areas[-1])
    residuals = [residual for root in program.roots for residual in root.residuals]
    pulled = pull_back([*outputs, *residuals], [*weights, *multipliers], lambda _: True)
    record([pulled.get(unknown, ex.ZERO) for root in program.roots for unknown in root.unknowns], slopes)
    totals = [pulled.get(ex.symbol(name), ex.ZERO) + own for name, own in zip(inputs, direct, strict=True)]
    stages.append([start, end, record(totals), len(links), tape.register[areas[-1][0]]])

    moved = np.concatenate([np.arange(len(inputs)), adjoints, first + np.arange(len(tape.register) - len(shared))])
    code, table = np.vstack(parts), np.array(stages, dtype=np.int64)
    code[:, 1:], table[:, 4] = moved[code[:, 1:]], moved[table[:, 4]]
    total_registers = moved[np.array([tape.register[total] for total in totals], dtype=np.int64)]
    return Layout(code, table, tape.registers()[len(shared) :], total_registers)
