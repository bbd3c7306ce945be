"""One likelihood's compiled evaluation, with QZ deciding the points that it doubts."""

from __future__ import annotations

import math

import numpy as np

from workbench.core.arrays import Indices, Matrix, Vector
from workbench.core.detrending import linear_cycle
from workbench.core.errors import InvalidPointError
from workbench.kernels.compiling import Direct
from workbench.likelihood.likelihood_kernel import Methods, Sample, evaluate
from workbench.likelihood.observations import WIDE_VARIANCE, Observations
from workbench.likelihood.trends import lines, moving_part
from workbench.model.compiled import SCRATCH_LOCK, CompiledModel
from workbench.statespace.block_plan import block_plan
from workbench.statespace.diffuse_kernel import diffuse_work
from workbench.statespace.filter_plan import START, Extras, filter_plan, regime_slot
from workbench.statespace.increment_kernel import increment_steps
from workbench.statespace.inversion_kernel import inversion_plan
from workbench.statespace.system import StateSpace

_NO_GRADIENT = np.empty(0)
_EVALUATE = Direct(evaluate)


class FastPath:
    """Its values are -inf at an invalid point, and NaN where only the readable code can tell."""

    def __init__(self, compiled: CompiledModel, observations: Observations) -> None:
        self.compiled = compiled
        model, solver, frame = compiled.model, compiled.plan, observations.frame
        options, data = model.file.options, frame.to_numpy()
        (periods, observables), (trend_loading, trend_impact, trend_shocks) = data.shape, moving_part(model)
        regressors, regressed = lines(model, data)
        regimes, impacts = _impacts(compiled, observations)
        trend_states, shocks = trend_loading.shape[1], impacts.shape[1] - 1 + len(trend_shocks)
        states, extras = len(solver.states) + trend_states, Extras(regimes, trend_states, regressors, regressed)
        observed = map(model.variables.index, model.observables)
        rows = np.array([*solver.states, *[-1] * trend_states, *observed], dtype=np.int64)
        self._wide, self._diffuse = options.lik_init == 2, options.lik_init == 3
        roots = StateSpace.from_solution(compiled.anchor).unit_roots if self._diffuse and compiled.anchor else None
        self.unit_roots = roots.directions.shape[1] if roots else 0  # under a diffuse start, wherever there is a value
        self._last_valid = b""
        plan = filter_plan(states, shocks, data, observations.first_time + np.arange(periods), self._wide, extras)
        if self._wide:
            plan.work[START, : len(rows), : len(rows)] = WIDE_VARIANCE * np.equal.outer(rows, rows)
        plain = not (compiled.has_measurement_errors or np.isnan(data).any() or regressed or regimes.any())
        invertible = plain and shocks == observables and not roots
        blocks = block_plan(plan, self.unit_roots)
        methods = Methods(
            inversion_plan(states, observables, periods if invertible else 0),
            increment_steps(plan, blocks),
            blocks,
            diffuse_work(roots.sizes if roots else np.zeros(0)),
        )
        moved = np.array(trend_shocks, dtype=np.int64)
        sample = Sample(rows, impacts, trend_loading, trend_impact, moved, options.presample, invertible)
        self._plans = solver, plan, methods, sample
        self.observe(data)

    def observe(self, data: Matrix) -> None:
        """Take these data, which must have the same shape and the same gaps."""
        plan = self._plans[1]
        kept = plan.observations[:, : plan.observables]
        kept[:] = data - np.nanmean(data, axis=0) if self.compiled.model.file.options.prefilter else data
        for column in set(plan.regressed):  # a line changes nothing, but data far from zero would lose digits
            kept[:, column] = linear_cycle(kept[:, column])

    def values(self, thetas: Matrix) -> Vector:
        if self.compiled.external:
            return np.array([self.value(theta) for theta in thetas])
        values = np.empty(len(thetas))
        with SCRATCH_LOCK:
            self._evaluate(thetas, False, values, _NO_GRADIENT)
        for row in np.flatnonzero(np.isnan(values)):
            values[row] = self.value(thetas[row])
        return values

    def value(self, theta: Vector, input_gradient: Vector = _NO_GRADIENT) -> float:
        values = np.empty(1)
        try:
            inputs = self.compiled.inputs(theta)[None]
            with SCRATCH_LOCK:
                self._evaluate(inputs, False, values, input_gradient)
                if math.isnan(values[0]) and self._judge(theta):
                    self._evaluate(inputs, True, values, input_gradient)
        except InvalidPointError:
            return -math.inf
        if self._diffuse and values[0] > -math.inf:
            self._last_valid = theta.tobytes()
        return float(values[0])

    def has_value(self, theta: Vector) -> bool:
        """Under a diffuse start this is free just after a call at theta."""
        return theta.tobytes() == self._last_valid or self.value(theta) > -math.inf

    def value_and_gradient(self, theta: Vector) -> tuple[float, Vector]:
        gradient = np.full(len(theta) + len(self.compiled.external), math.nan)
        value = self.value(theta, gradient)
        return value, self.compiled.chain(theta, gradient) if self.compiled.external and value > -math.inf else gradient

    def _evaluate(self, inputs: Matrix, judged: bool, values: Vector, gradient: Vector) -> None:
        _EVALUATE.call(*self._plans, np.array(inputs, dtype=np.float64, order="C"), judged, values, gradient)

    def _judge(self, theta: Vector) -> bool:
        """Raises InvalidPointError, or hands the QZ solution to the kernel if it has the plan's unit roots."""
        if not np.isfinite(theta).all():
            raise InvalidPointError("a parameter is not a finite number.")
        solution = self.compiled.solution(theta)
        if self._diffuse:
            if StateSpace.from_solution(solution).diffuse_directions.shape[1] != self.unit_roots:
                return False
        elif not self._wide:
            StateSpace.from_solution(solution).require_stationary()
        self.compiled.adopt(solution)
        return True


def _impacts(compiled: CompiledModel, observations: Observations) -> tuple[Indices, Indices]:
    """Each period's regime, numbered as the sample has them, and `Sample.regimes`.

    The model's regimes are the last of the solver's columns.
    """
    model, usual = compiled.model, compiled.shock_columns
    known = observations.regimes
    used, regimes = np.unique(
        [0, *known.in_sample(observations.first_row, len(observations.frame))], return_inverse=True
    )
    count = len(model.shocks)
    shocks, first = range(count) if len(used) > 1 else usual, compiled.plan.shocks - count * (len(known.factors) + 1)
    columns = [[usual.index(shock) if shock in usual else -1 for shock in shocks]]
    columns += [[first + count * regime + shock for shock in shocks] for regime in used[1:]]
    return regimes[1:], np.array([[regime_slot(n), *row] for n, row in enumerate(columns)], dtype=np.int64)
