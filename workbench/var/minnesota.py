"""A Bayesian VAR under the conjugate Minnesota prior, as a yardstick for forecasts.

With Y = X B + U, and rows of U ~ N(0, S), the prior is S ~ IW(diag(psi), n + 2) and B | S ~ N(B0, S x Omega).
Lag l of series j has the variance tightness^2 / (l^2 psi_j) in Omega (Giannone, Lenza and Primiceri 2015).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from workbench.core.arrays import Array, Matrix, Vector
from workbench.core.errors import DataError

_CONSTANT_VARIANCE = 1e6  # relative to a residual's: next to no prior
_TIGHTNESS = (0.01, 5.0)
_FEWEST_ROWS = 8


@dataclass(frozen=True, eq=False)
class MinnesotaVAR:
    """Of series less their means `centre`, so that the loose prior on the constants does not depend on their origin."""

    centre: Vector
    targets: Matrix
    regressors: Matrix  # the lags, nearest first, and then a constant
    own_lags: Vector  # the prior mean of each series' first lag
    psi: Vector
    tightness: float

    @classmethod
    def of(cls, data: Matrix, lags: int, tightness: float | None = None) -> MinnesotaVAR:
        """From the periods with no gap in them or in their lags. By default the tightness is the likeliest.

        An AR(1) for each series gives its psi and, kept within [0, 1], the prior mean of its own lag. The usual mean
        of one would make the VAR an easy rival for growth rates.
        """
        centre = np.nanmean(data, axis=0)
        rows = np.hstack([data[lags - lag : max(len(data) - lag, 0)] - centre for lag in range(lags + 1)])
        rows, count = rows[np.isfinite(rows).all(axis=1)], data.shape[1]
        if len(rows) < _FEWEST_ROWS:
            raise DataError(f"a VAR needs {_FEWEST_ROWS} periods without a gap in them or in their {lags} lags.")
        now, before = (part - part.mean(axis=0) for part in (rows[:, :count], rows[:, count : 2 * count]))
        with np.errstate(all="ignore"):
            slopes = (now * before).sum(axis=0) / (before**2).sum(axis=0)
        psi = ((now - slopes * before) ** 2).sum(axis=0) / (len(rows) - 2)
        if not (psi > 1e-20 * (now**2).mean(axis=0)).all():
            raise DataError("a VAR cannot use a series that never surprises.")
        parts = centre, rows[:, :count], np.column_stack([rows[:, count:], np.ones(len(rows))]), slopes.clip(0, 1), psi
        if tightness is None:
            found = optimize.minimize_scalar(
                lambda log: -cls(*parts, math.exp(log)).log_marginal, bounds=np.log(_TIGHTNESS), method="bounded"
            )
            tightness = math.exp(found.x)
        return cls(*parts, tightness)

    @property
    def lags(self) -> int:
        return (self.regressors.shape[1] - 1) // len(self.psi)

    @property
    def prior_mean(self) -> Matrix:
        return np.eye(self.regressors.shape[1], len(self.psi)) * self.own_lags

    @property
    def prior_variances(self) -> Vector:
        """The diagonal of Omega."""
        lags = np.arange(1, self.lags + 1)
        return np.append(self.tightness**2 / np.outer(lags**2, self.psi), _CONSTANT_VARIANCE)

    @cached_property
    def _posterior(self) -> tuple[Matrix, Matrix, Matrix, float]:
        """B's mean, a root of its Omega, S's scale, and log det(prior Omega / posterior Omega)."""
        sds = np.sqrt(self.prior_variances)
        gaps = self.targets - self.regressors @ self.prior_mean
        stacked = np.vstack([self.regressors * sds, np.eye(len(sds))])
        basis, triangle = np.linalg.qr(stacked)
        steps = np.linalg.solve(triangle, basis[: len(gaps)].T @ gaps)
        errors = gaps - stacked[: len(gaps)] @ steps
        scale = np.diag(self.psi) + errors.T @ errors + steps.T @ steps
        root, log_ratio = sds[:, None] * np.linalg.inv(triangle), 2 * np.log(np.abs(np.diag(triangle))).sum()
        return self.prior_mean + sds[:, None] * steps, root, scale, float(log_ratio)

    @property
    def log_marginal(self) -> float:
        """The log density of the targets, given their first lags."""
        (periods, count), (*_, scale, log_ratio) = self.targets.shape, self._posterior
        before, after = count + 2, count + 2 + periods
        gammas = special.multigammaln(after / 2, count) - special.multigammaln(before / 2, count)
        scales = before * np.log(self.psi).sum() - after * np.linalg.slogdet(scale)[1]
        return float(gammas + (scales - count * log_ratio - count * periods * math.log(math.pi)) / 2)

    def predictive(
        self, latest: Matrix, horizon: int, draws: int, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """For each draw of B and S, the means and covariances of the periods after the `latest` rows.

        As horizons x draws x series, and x series again.
        """
        from scipy import stats

        (periods, count), (mean, root, scale, _), lags = self.targets.shape, self._posterior, self.lags
        noise = stats.invwishart.rvs(count + 2 + periods, scale, draws // 2, generator).reshape(-1, count, count)
        impact = np.linalg.cholesky(noise)
        # In opposite pairs, which takes most of the noise out of the means.
        shifts = root @ generator.standard_normal((len(noise), *mean.shape)) @ impact.swapaxes(1, 2)
        coefficients = (mean + np.concatenate([shifts, -shifts])).swapaxes(1, 2)
        slopes, impact = coefficients[..., :-1], np.concatenate([impact, impact])
        state = np.tile((latest[::-1][:lags] - self.centre).reshape(-1, 1), (len(impact), 1, 1))
        responses = np.concatenate([impact, np.zeros((len(impact), (lags - 1) * count, count))], axis=1)
        means, covariances = [], []
        for _ in range(horizon):
            state = np.concatenate([slopes @ state + coefficients[..., -1:], state[:, :-count]], axis=1)
            means.append(state[:, :count, 0] + self.centre)
            covariances.append(responses[:, :count] @ responses[:, :count].swapaxes(1, 2))
            responses = np.concatenate([slopes @ responses, responses[:, :-count]], axis=1)
        return np.array(means), np.cumsum(covariances, axis=0)
