"""The likelihood as a careful Python user would write it: SciPy's ordqz and statsmodels' Kalman filter.

It is given every advantage. The coefficient matrices are evaluated beforehand and not timed, static variables
are eliminated before QZ, the state is as small as it can be, and the filter object is reused.
"""

import numpy as np
import scipy.linalg
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter


def _is_stable(alpha, beta):
    return np.abs(alpha) < (1 + 1e-6) * np.abs(beta)


class Baseline:
    def __init__(self, likelihood):
        self.likelihood, model = likelihood, likelihood.model
        self.states, self.forward = model.structure.states, model.structure.forward
        self.static = np.setdiff1d(np.arange(len(model.structure.variables)), np.union1d(self.states, self.forward))
        self.both = np.isin(self.forward, self.states)
        identity = np.eye(len(self.states) + len(self.forward))
        self.links = identity[np.searchsorted(self.states, self.forward[self.both])]
        self.linked = identity[len(self.states) + np.flatnonzero(self.both)]
        observed = [model.variables.index(name) for name in model.observables]
        self.kept = np.union1d(self.states, observed)
        self.filter = KalmanFilter(len(observed), len(self.kept), len(model.shocks))
        self.filter.bind(np.ascontiguousarray(likelihood.data.to_numpy()))
        self.filter["design"] = np.equal.outer(observed, self.kept).astype(float)
        self.filter["state_cov"] = np.eye(len(model.shocks))
        self.filter.loglikelihood_burn = model.file.options.presample
        if model.file.options.lik_init == 2:
            self.filter.initialize_known(np.zeros(len(self.kept)), 10 * np.eye(len(self.kept)))
        elif model.file.options.lik_init == 3:
            self.filter.initialize_diffuse()
        else:
            self.filter.initialize_stationary()

    def prepare(self, theta):
        """What the timed call is handed."""
        model, system = self.likelihood.model, self.likelihood.state_space(theta)
        linear = model.linearise(model.steady_point(self.likelihood.parameter_values(theta)))
        level = system.observation_level(len(self.likelihood.data)).T if system.trend.any() else system.observation_mean
        return linear, system.shock_factor, system.measurement_factor @ system.measurement_factor.T, level

    def __call__(self, prepared):
        linear, shock_factor, errors, level = prepared
        states, forward, count = self.states, self.forward, len(self.states)
        dynamic = np.linalg.qr(linear.current[:, self.static], mode="complete")[0][:, len(self.static) :].T
        later = dynamic @ np.hstack([linear.current[:, states], linear.lead[:, forward]])
        earlier = -dynamic @ np.hstack([linear.lag[:, states], linear.current[:, forward] * ~self.both])
        pencil = np.vstack([earlier, self.linked]), np.vstack([later, self.links])
        basis = scipy.linalg.ordqz(*pencil, sort=_is_stable, check_finite=False)[5]
        rule = np.linalg.solve(basis[:count, :count].T, basis[count:, :count].T).T
        response = linear.current.copy()
        response[:, states] += linear.lead[:, forward] @ rule
        solved = -np.linalg.solve(response, np.hstack([linear.lag[:, self.kept], linear.shock @ shock_factor]))
        self.filter["transition"] = solved[self.kept, : len(self.kept)]
        self.filter["selection"] = solved[self.kept, len(self.kept) :]
        self.filter["obs_cov"], self.filter["obs_intercept"] = errors, level
        return self.filter.loglike()
