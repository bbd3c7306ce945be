"""log(x) - log(xbar) where both are negative. MATLAB takes complex logs, whose imaginary parts cancel."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from workbench.modfile import expression as ex
from workbench.modfile.description import Equation, Note
from workbench.modfile.draft import Draft
from workbench.modfile.expression import Expr
from workbench.modfile.functions import sign


def settle_negative_logs(draft: Draft) -> None:
    """The signs are those at the guesses, where the equation could not be evaluated otherwise."""
    point = None
    for row, equation in enumerate(draft.equations):
        logs = [node for node in ex.walk([equation.left, equation.right]) if node.op == "log"]
        if len(logs) < 2 or draft.steady_code:
            continue
        point = point or draft.levels([*draft.initial_values, *(draft.steady_state or ())])
        negative = {node for node in logs if _at(node.args[0], point) < 0}
        if negative and _cancel(equation, negative, point):
            draft.equations[row] = _mirrored(equation, negative, 0.0)
            message = "the logs of negative numbers cancel in this equation, so those of their sizes are taken"
            draft.notes.append(Note(equation.place, message))


def _at(formula: Expr, point: Mapping[str, float]) -> float:
    undated = ex.rewrite([formula], lambda node: node.args[0] if node.op in (ex.STEADY_STATE, ex.EXPECTATION) else node)
    return ex.evaluate(undated, point)[0]


def _mirrored(equation: Equation, logs: set[Expr], offset: float) -> Equation:
    """With the sign of the first, so the equation holds as written where all are positive."""
    side = sign(next(node for node in ex.walk([equation.left, equation.right]) if node in logs).args[0])

    def mirrored(node: Expr) -> Expr:
        return ex.apply("log", side * node.args[0]) + offset if node in logs else node

    left, right = ex.rewrite([equation.left, equation.right], mirrored)
    return replace(equation, left=left, right=right)


def _cancel(equation: Equation, logs: set[Expr], point: Mapping[str, float]) -> bool:
    """Whether adding the same number to each log changes nothing, also away from the steady state."""
    used = ex.symbols([equation.left, equation.right])
    nearby = {node: point[node.name] * (1 + 1e-3 * math.sin(at)) + 1e-9 * math.cos(at) for at, node in enumerate(used)}
    residuals = []
    for offset in (0.0, 1.0, math.pi):
        moved = _mirrored(equation, logs, offset)
        (residual,) = ex.rewrite([moved.left - moved.right], lambda n: ex.number(nearby[n]) if n in nearby else n)
        residuals.append(_at(residual, {}))
    return all(math.isclose(residual, residuals[0], rel_tol=1e-12, abs_tol=1e-12) for residual in residuals)
