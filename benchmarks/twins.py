"""The block filter and Chandrasekhar's recursions in plain NumPy, to read beside their kernels.

Both take [s; y] = loading s(-1) + impact N(0, I) + [0; N(0, errors)] with s(0) ~ N(0, start).
The data are less their means.
"""

import numpy as np
from scipy import linalg, stats


def block_filter(loading, impact, errors, start, data, length):
    s, mean, covariance, loglik = len(start), np.zeros(len(start)), start, 0.0
    for block in np.split(data, range(length, len(data), length)):
        # Everything in the block as a multiple of its first state and of its shocks.
        states, observed = np.eye(s), np.zeros((0, s))
        for _ in block:
            moved = np.hstack([loading @ states, impact])
            states, observed = moved[:s], np.vstack([np.pad(observed, [(0, 0), (0, impact.shape[1])]), moved[s:]])
        seen = ~np.isnan(block.ravel())
        stacked = np.vstack([states, observed[seen]])
        joint = stacked @ linalg.block_diag(covariance, np.eye(stacked.shape[1] - s)) @ stacked.T
        joint[s:, s:] += np.kron(np.eye(len(block)), errors)[np.ix_(seen, seen)]
        misses, gain = block.ravel()[seen] - stacked[s:, :s] @ mean, np.linalg.solve(joint[s:, s:], joint[s:, :s]).T
        loglik += stats.multivariate_normal.logpdf(misses, cov=joint[s:, s:]) if seen.any() else 0
        mean, covariance = stacked[:s, :s] @ mean + gain @ misses, joint[:s, :s] - gain @ joint[s:, :s]
    return loglik


def increment_filter(loading, impact, errors, start, data):
    """`start` must be the stationary covariance, and the data whole."""
    s, p = len(start), len(errors)
    joint = loading @ start @ loading.T + impact @ impact.T + linalg.block_diag(np.zeros((s, s)), errors)
    upper = np.linalg.cholesky(joint[s:, s:][::-1, ::-1])[::-1, ::-1]  # the last observable comes first
    factor = np.linalg.solve(upper, joint[s:])
    fall, mean, loglik = factor[:, :s], np.zeros(s), 0.0
    for row in data:
        moved, fall = loading @ mean - np.pad(row, (s, 0)), fall @ loading.T
        for i in reversed(range(p)):
            old, mirror = factor[i, s + i], fall[:, s + i]
            error, new = -moved[s + i] / old, np.sqrt(old**2 - mirror @ mirror)
            moved, loglik = moved + error * factor[i], loglik + stats.norm.logpdf(error) - np.log(old)
            after = (old * factor[i] - mirror @ fall) / new
            fall, factor[i] = fall - np.outer(mirror, factor[i] + after) / (old + new), after
        mean, fall = moved[:s], fall[:, :s]
    return loglik
