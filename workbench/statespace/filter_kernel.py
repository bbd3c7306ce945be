"""Compiled: the Kalman filter, and derivatives back through it.

Only true states s are carried. With the observables y they form

    [s; y] = loading s(-1) + impact N(0, I) + [0; level + measurement error],

where loading = [A; C] and impact = [B; D]. A mean rides along as one more column of its covariance matrix.

So does the part in it of each regressor, whose coefficient d is integrated out under a flat prior (de Jong 1991).
With the forecast errors v + V d, S = sum V' F^-1 V and q = sum V' F^-1 v, that adds to the log likelihood

    (q' S^-1 q - log det(S / 2 pi)) / 2.
"""

from __future__ import annotations

import math

from workbench.core.arrays import Matrix
from workbench.kernels.compiling import kernel
from workbench.kernels.dense import (
    accumulate,
    accumulate_t,
    add,
    assign,
    clear,
    factor,
    identity,
    product,
    product_t,
    solve,
    stein,
    symmetrise,
    transpose,
)
from workbench.statespace.filter_plan import (
    ADJOINT,
    GRAM,
    ILL_CONDITIONED,
    IMPACT,
    LEVEL,
    LOADING,
    MEASUREMENT,
    SCRATCH,
    START,
    FilterPlan,
)
from workbench.statespace.root_kernel import root_filter

_COLLINEAR = 1e-11  # the share of a regressor's information that it has of its own, below which digits run out
_MIX = SCRATCH + 11  # E [1; d] [1; d]' given the data


@kernel
def stationary_start(plan: FilterPlan, doublings: int) -> bool:
    """START = A START A' + B B'. False if the sum has not converged in 2^doublings terms."""
    work, s, power, spare = plan.work, plan.stationary, plan.work[SCRATCH], plan.work[SCRATCH + 1]
    transpose(spare, work[IMPACT], s, plan.shocks)
    product(work[START], work[IMPACT], spare, s, plan.shocks, s)
    transpose(power, work[LOADING], s, s)
    converged = stein(work[START], power, power, spare, s, s, doublings)
    symmetrise(work[START], s)
    for i in range(s, plan.states):
        for j in range(plan.states):
            work[START, i, j] = work[START, j, i] = 0.0
    return converged


@kernel
def pull_back_stationary_start(plan: FilterPlan) -> None:
    work, s, power, spare = plan.work, plan.stationary, plan.work[SCRATCH], plan.work[SCRATCH + 1]
    weight = work[START + ADJOINT]
    symmetrise(weight, s)
    assign(power, 1.0, work[LOADING], s, s)
    stein(weight, power, power, spare, s, s, 60)
    product(spare, work[LOADING], work[START], s, s, s)
    accumulate(work[LOADING + ADJOINT], 2.0, weight, spare, s, s, s)
    accumulate(work[IMPACT + ADJOINT], 2.0, weight, work[IMPACT], s, s, plan.shocks)


@kernel
def kalman_filter(plan: FilterPlan, periods: int, keep: bool) -> float:
    """The log likelihood of the first periods, with `history` filled if `keep`.

    -inf if a forecast covariance is singular; `contributions` then ends in that period. With regressors those
    are the densities at d = 0, and the result is NaN if d cannot be integrated out accurately.
    """
    loglik, work = _covariance_filter(plan, periods, keep), plan.work
    if math.isnan(loglik):
        loglik = root_filter(plan, work[LOADING], work[IMPACT], work[MEASUREMENT], work[LEVEL], work[START], periods)
    return loglik + _integrate_coefficients(plan) if len(plan.regressed) and loglik > -math.inf else loglik


@kernel
def _integrate_coefficients(plan: FilterPlan) -> float:
    """What that adds to the log likelihood. Fills _MIX. A term that no observation has had is left out."""
    s, m, gram, mix, factors = (
        plan.states,
        1 + len(plan.regressed),
        plan.work[GRAM],
        plan.work[_MIX],
        plan.work[SCRATCH],
    )
    clear(mix, m, m)
    identity(factors, m)
    for i in range(1, m):
        if gram[s + i, s + i] != 0.0:
            mix[i, i], mix[i, 0] = 1.0, -gram[s + i, s]
            for j in range(1, m):
                factors[i, j] = gram[s + i, s + j]
    if factor(factors, plan.pivots[0], m, False) == 0:
        return math.nan
    solve(mix, factors, plan.pivots[0], m, m, False)  # [d S^-1] in its rows from 1
    gain = 0.0
    for i in range(1, m):
        if gram[s + i, s + i] != 0.0:
            if not factors[i, i] > _COLLINEAR * gram[s + i, s + i]:
                return math.nan
            gain -= gram[s + i, s] * mix[i, 0] + math.log(factors[i, i] / (2 * math.pi))
        mix[0, i] = mix[i, 0]
        for j in range(1, m):
            mix[i, j] += mix[i, 0] * mix[j, 0]
    mix[0, 0] = 1.0
    return 0.5 * gain if gain * _COLLINEAR < 1 else math.nan


@kernel
def _noise_covariances(plan: FilterPlan, impact: Matrix, noise: Matrix, y_noise: Matrix, spare: Matrix) -> None:
    """What a period adds to Cov([s; y], s) and to Var(y)."""
    s, p, e = plan.states, plan.observables, plan.shocks
    transpose(spare, impact, s, e)
    product(noise, impact, spare, s + p, e, s)
    transpose(spare, impact[s:], p, e)
    assign(y_noise, 1.0, plan.work[MEASUREMENT], p, p)
    accumulate(y_noise, 1.0, impact[s:], spare, p, e, p)


@kernel
def _covariance_filter(plan: FilterPlan, periods: int, keep: bool) -> float:
    """NaN where this form would lose too many digits."""
    work, s, p, m = plan.work, plan.states, plan.observables, 1 + len(plan.regressed)
    loading, level, pivots = work[LOADING], work[LEVEL], plan.pivots[0]
    a_flipped, c_flipped, noise, y_noise = work[SCRATCH], work[SCRATCH + 1], work[SCRATCH + 2], work[SCRATCH + 3]
    moved, joint, forecast, floor = work[SCRATCH + 4], work[SCRATCH + 5], work[SCRATCH + 6], work[SCRATCH + 7]
    transpose(a_flipped, loading, s, s)
    transpose(c_flipped, loading[s:], p, s)
    assign(plan.history[0], 1.0, work[START], s, s)
    for i in range(s):
        for c in range(s, s + m):
            plan.history[0, i, c] = 0.0
    if m > 1:
        clear(work[GRAM], s + m, s + m)

    loglik = 0.0
    for t in range(periods):
        now, following = (plan.history[t], plan.history[t + 1]) if keep else (plan.history[0], plan.history[0])
        if t == 0 or plan.impact_slots[t] != plan.impact_slots[t - 1]:
            _noise_covariances(plan, work[plan.impact_slots[t]], noise, y_noise, moved)
        product(moved, loading, now, s + p, s, s + m)
        if t == 0 and plan.start_is_joint:
            assign(joint, 1.0, work[START], s + p, s)
            for i in range(p):
                for j in range(p):
                    forecast[i, j] = work[START, s + i, s + j] + work[MEASUREMENT, i, j]
        else:
            assign(joint, 1.0, noise, s + p, s)
            accumulate(joint, 1.0, moved, a_flipped, s + p, s, s)
            assign(forecast, 1.0, y_noise, p, p)
            accumulate(forecast, 1.0, moved[s:], c_flipped, p, s, p)
        for i in range(s):
            joint[i, s] = moved[i, s]
        for c in range(1, m):
            for i in range(s + p):
                joint[i, s + c] = moved[i, s + c]
            joint[s + plan.regressed[c - 1], s + c] += plan.regressors[t, c - 1]
        for i in range(p):
            if t == 0:
                terms = 0.0  # they may cancel in the variance, but their rounding errors do not
                for j in range(s):
                    terms += loading[s + i, j] ** 2 * now[j, j]
                floor[0, i] = ILL_CONDITIONED * (forecast[i, i] + (0.0 if plan.start_is_joint else terms))
            floor[0, i] = max(floor[0, i], ILL_CONDITIONED * forecast[i, i])  # a period may have far larger shocks
            joint[s + i, s] = moved[s + i, s] + level[0, i] + level[1, i] * plan.times[t] - plan.observations[t, i]
        for i in range(p):
            if math.isnan(plan.observations[t, i]):  # stands in as an independent N(0, 1) seen at zero
                clear(joint[s + i :], 1, s + m)
                for j in range(p):
                    forecast[i, j] = forecast[j, i] = 0.0
                forecast[i, i] = 1.0

        if factor(forecast, pivots, p, False) == 0:
            return math.nan
        gain = now[s + m :]
        assign(gain, 1.0, joint[s:], p, s + m)
        solve(gain, forecast, pivots, p, s + m, False)
        if m > 1:
            accumulate_t(work[GRAM], 1.0, joint[s:], gain, s + m, p, s + m)
        deviance, determinant = 0.0, 1.0
        for i in range(p):
            if not math.isnan(plan.observations[t, i]):
                if not forecast[i, i] > floor[0, i]:
                    return math.nan
                deviance += joint[s + i, s] * gain[i, s]
                determinant *= 2 * math.pi * forecast[i, i]
                if not 1e-100 < determinant < 1e100:
                    deviance, determinant = deviance + math.log(determinant), 1.0
        plan.contributions[t] = -0.5 * (deviance + math.log(determinant))
        loglik += plan.contributions[t]
        checked = t & (t - 1) == 0  # the pivots can miss what the inverse shows, and conditioning changes slowly
        if keep or checked:
            precision = now[s + m + p :]
            identity(precision, p)
            solve(precision, forecast, pivots, p, p, False)
            for i in range(p):
                if math.isnan(plan.observations[t, i]):
                    precision[i, i] = 0.0
                elif checked and precision[i, i] * floor[0, i] > 1:
                    return math.nan
        assign(following, 1.0, joint, s, s + m)
        accumulate_t(following, -1.0, joint[s:], gain, s, p, s + m)
        symmetrise(following, s)
    return loglik


@kernel
def _pull_back_noise(plan: FilterPlan, slot: int, noise_bar: Matrix, y_noise_bar: Matrix) -> None:
    """Move twice the adjoints of `_noise_covariances` to the adjoint of the impact matrix in this slot."""
    s, p, e, impact, impact_bar = plan.states, plan.observables, plan.shocks, plan.work[slot], plan.work[slot + ADJOINT]
    accumulate(impact_bar, 1.0, noise_bar, impact, s + p, s, e)
    accumulate_t(impact_bar, 1.0, noise_bar[s:], impact[s:], s, p, e)
    accumulate(impact_bar[s:], 1.0, y_noise_bar, impact[s:], p, p, e)
    clear(noise_bar, s + p, s)
    clear(y_noise_bar, p, p)


@kernel
def pull_back_filter(plan: FilterPlan, periods: int) -> None:
    """Add the derivatives of `kalman_filter` to the inputs' adjoints, from its `history`.

    This is the smoother's recursion for r and N (Durbin and Koopman 2012, sections 4.4 and 7.3.3): the
    derivative in the predicted mean of [s; y] is [r; u], and in its covariance ([r; u][r; u]' - W)/2.
    With regressors, r and u are linear in d, and their products are averaged over d given the data.
    """
    work, s, p, m = plan.work, plan.states, plan.observables, 1 + len(plan.regressed)
    loading, level_bar, mix = work[LOADING], work[LEVEL + ADJOINT], work[_MIX]
    weight, closed, pulled, gain_n = work[SCRATCH], work[SCRATCH + 1], work[SCRATCH + 2], work[SCRATCH + 3]
    noise_bar, y_noise_bar, y_term, spare = work[SCRATCH + 4], work[SCRATCH + 5], work[SCRATCH + 6], work[SCRATCH + 7]
    r, u = work[SCRATCH + 8], work[SCRATCH + 9]  # a row for each column of a
    mixed_r, mixed_u = (work[SCRATCH + 12], work[SCRATCH + 13]) if m > 1 else (r, u)
    clear(weight, s, s + m)  # [N r]
    clear(r, m, s)
    clear(mixed_r, m, s)
    clear(noise_bar, s + p, s)
    clear(y_noise_bar, p, p)
    for t in range(periods - 1, -1, -1):
        now = plan.history[t]
        gain, precision = now[s + m :], now[s + m + p :]
        assign(closed, 1.0, loading, s, s)
        accumulate_t(closed, -1.0, gain, loading[s:], s, p, s)
        product(pulled, weight, closed, s, s, s)  # becomes [W loading, [r; u]]
        product(pulled[s:], precision, loading[s:], p, p, s)
        for c in range(m):
            for i in range(s):
                pulled[i, s + c] = r[c, i]
            for i in range(p):
                pulled[s + i, s + c] = -gain[i, s + c]
        accumulate(pulled[s:], -1.0, gain, pulled, p, s, s + m)
        for c in range(m):
            for i in range(p):
                u[c, i] = pulled[s + i, s + c]
        if m > 1:
            product(mixed_u, mix, u, m, m, p)
        for i in range(p):
            level_bar[0, i] += mixed_u[0, i]
            level_bar[1, i] += mixed_u[0, i] * plan.times[t]
        product(gain_n, gain, weight, p, s, s)
        transpose(spare, gain, p, s)
        product_t(y_term, mixed_u, u, p, m, p)
        add(y_term, -1.0, precision, p, p)
        accumulate(y_term, -1.0, gain_n, spare, p, s, p)
        add(work[MEASUREMENT + ADJOINT], 0.5, y_term, p, p)
        if t == 0 and plan.start_is_joint:
            break
        add(y_noise_bar, 1.0, y_term, p, p)
        accumulate_t(noise_bar, 1.0, mixed_r, r, s, m, s)
        add(noise_bar, -1.0, weight, s, s)
        accumulate_t(noise_bar[s:], 1.0, mixed_u, r, p, m, s)
        add(noise_bar[s:], 1.0, gain_n, p, s)
        if t > 0 and plan.impact_slots[t] != plan.impact_slots[t - 1]:
            _pull_back_noise(plan, plan.impact_slots[t], noise_bar, y_noise_bar)

        product_t(weight, loading, pulled, s, s + p, s + m)
        symmetrise(weight, s)
        for c in range(m):
            for i in range(s):
                r[c, i] = weight[i, s + c]
                now[s + c, i] = -now[i, s + c]
        accumulate(now[s:], -1.0, r, now, m, s, s)  # minus the smoothed state, in the spare rows
        if m > 1:
            product(mixed_r, mix, r, m, m, s)
            product(spare, mix, now[s:], m, m, s)
            assign(now[s:], 1.0, spare, m, s)
        accumulate(work[LOADING + ADJOINT], -1.0, pulled, now, s + p, s + m, s)

    _pull_back_noise(plan, plan.impact_slots[0], noise_bar, y_noise_bar)
    accumulate_t(work[START + ADJOINT], 0.5, mixed_r, r, s, m, s)
    add(work[START + ADJOINT], -0.5, weight, s, s)
