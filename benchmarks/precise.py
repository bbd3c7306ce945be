"""The likelihood in 60-digit arithmetic, to settle a disagreement between two double-precision ones.

For a stationary model without measurement errors or late shocks. Needs mpmath.
"""

import mpmath
import numpy as np


def _precise(matrix):
    return np.vectorize(mpmath.mpf, otypes=[object])(matrix)


def _solve(matrix, right):
    return np.array(mpmath.inverse(mpmath.matrix(matrix.tolist())).tolist(), dtype=object) @ right


def _doubled_sum(first, left, right):
    """The sum over k of left^k first right^k."""
    for _ in range(30):
        first, left, right = first + left @ first @ right, left @ left, right @ right
    return first


@mpmath.workdps(60)
def precise_loglik(likelihood, theta):
    model, system = likelihood.model, likelihood.state_space(theta)
    linear = model.linearise(model.steady_point(likelihood.parameter_values(theta)))
    states, forward = model.structure.states, model.structure.forward
    lag, lead = _precise(linear.lag[:, states]), _precise(linear.lead[:, forward])
    rule, others = _precise(system.transition[np.ix_(forward, states)]), _precise(linear.shock @ system.shock_factor)
    for _ in range(4):  # Newton's method from the QZ solution
        response = _precise(linear.current)
        response[:, states] += lead @ rule
        solved = -_solve(response, np.hstack([lag, lead, others]))
        transition, ahead, impact = np.split(solved, [len(states), len(states) + len(forward)], axis=1)
        rule = rule + _doubled_sum(transition[forward] - rule, ahead[forward], transition[states])
    observed = [model.variables.index(name) for name in model.observables]
    a, b = transition[states], impact[states]
    mean, covariance, total = _precise(np.zeros(len(states))), _doubled_sum(b @ b.T, a, a.T), 0
    for row in likelihood.data.to_numpy() - system.observation_level(len(likelihood.data)):
        seen = ~np.isnan(row)
        if not seen.any():
            mean, covariance = a @ mean, a @ covariance @ a.T + b @ b.T
            continue
        c, d = transition[observed][seen], impact[observed][seen]
        forecast, cross, error = c @ covariance @ c.T + d @ d.T, c @ covariance @ a.T + d @ b.T, row[seen] - c @ mean
        scaled = _solve(forecast, np.column_stack([cross, error]))
        total -= mpmath.log(mpmath.det(mpmath.matrix((2 * forecast).tolist()) * mpmath.pi)) + error @ scaled[:, -1]
        mean, covariance = a @ mean + cross.T @ scaled[:, -1], a @ covariance @ a.T + b @ b.T - cross.T @ scaled[:, :-1]
        covariance = (covariance + covariance.T) / 2
    return float(total / 2)
