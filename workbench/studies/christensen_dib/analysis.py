"""The estimation behind the report: the test with the usual signs, with trends, and without the signs."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import pandas as pd

from workbench.inference.ml.bootstrap import Refit
from workbench.inference.ml.fit import Fit, fit
from workbench.inference.ml.likelihood_ratio import LRTest, lr_test
from workbench.inference.ml.power import Experiment, Rejections, rejections
from workbench.inference.ml.profile import Profile
from workbench.likelihood.likelihood import Likelihood
from workbench.likelihood.trends import with_trends
from workbench.model.model import Model
from workbench.optimize.nested import carried_over
from workbench.studies import Settings
from workbench.studies.christensen_dib import published
from workbench.studies.christensen_dib.observables import MONEYS, OUTPUTS, SERIES_FILE, build_observables
from workbench.studies.christensen_dib.usual_signs import (
    FEW_STARTS,
    NULL,
    PAPER_PSI,
    SIGNS,
    SignedTest,
    run_test,
    signed_test,
)
from workbench.studies.series import raw_series

REPLICATIONS = 199
MOMENT_PRIOR = 0.3
SIZE, FILTERED, POWER = "psi = 0", "psi = 0, samples HP-filtered", f"psi = {PAPER_PSI}"
_HIGHER = 1e-4  # a gain in log likelihood from dropping the signs
# Near the highest maximum known with trends and that prior. Its basin is so small that most searches miss it.
_HIGHEST_WITH_TRENDS = {
    **{"psi": 0.025, "chi": 0.019, "alpha": 0.265, "gamma": 0.14, "phi": 0.77},
    **{"rho_pi": 0.49, "rho_y": 0.074, "rho_mu": -0.51, "rho_A": 0.947, "rho_b": -0.39, "rho_e": 0.92, "rho_x": 0.71},
    **{"stderr_eps_A": 0.0144, "stderr_eps_b": 0.0033, "stderr_eps_R": 0.0002},
    **{"stderr_eps_e": 0.0016, "stderr_eps_x": 0.004, "stderr_trend_y": 0.00043, "stderr_trend_i": 0.00093},
    **{"stderr_trend_m": 0.0103, "stderr_trend_R": 0.0023, "stderr_trend_pi": 0.00011},
}


@dataclass(frozen=True, eq=False)
class Analysis:
    data: pd.DataFrame  # the observables, and consumption
    signed: SignedTest
    trends: LRTest  # on unfiltered data, with the usual signs and a prior on moments
    trends_without_prior: Fit  # from a short search: it only shows why the prior is needed
    variants: pd.DataFrame  # the tests for each definition of output and money, and each S
    # Without the usual signs:
    test: LRTest
    profile: Profile
    experiments: dict[str, Rejections]  # empty without a bootstrap

    @property
    def usual(self) -> Fit | None:
        """The best fit with the usual signs, if that is not the highest of all."""
        fit = self.signed.test.unrestricted
        return fit if fit.loglik < self.test.unrestricted.loglik - _HIGHER else None


def analyse(model: Model, settings: Settings) -> Analysis:
    raw, workers, fixed = raw_series(SERIES_FILE, settings.series), settings.workers, settings.fixed
    data, with_signs = build_observables(raw, settings.sample), model.with_restrictions(SIGNS)
    replications = REPLICATIONS if settings.bootstrap is None else settings.bootstrap
    signed = signed_test(Likelihood(with_signs, data, fixed=fixed), replications, settings)
    test = run_test(Likelihood(model, data, fixed=fixed), 0.0, replications, "bootstrap", settings)
    profile = test.unrestricted.profile("psi", jobs=workers.jobs, scheduler=workers.scheduler)
    unfiltered = build_observables(raw, settings.sample, unfiltered=True)
    trended = with_trends(with_signs, "smooth")
    plain = Likelihood(trended, unfiltered, fixed=fixed)
    started = trended.with_values(_HIGHEST_WITH_TRENDS | dict(model.overrides))
    penalised = Likelihood(started, unfiltered, fixed=fixed, moment_prior=MOMENT_PRIOR)
    cases = list(itertools.product(OUTPUTS, MONEYS, (1.0, published.PREMIUM)))
    return Analysis(
        data=data,
        signed=signed,
        trends=run_test(penalised, 0.0, 0, "", settings),
        trends_without_prior=_fit(plain, settings, FEW_STARTS),
        variants=pd.DataFrame(workers.map(_test_variant, (model, raw, settings), cases, "Other definitions")),
        test=test,
        profile=profile,
        experiments=_experiments(test, (replications + 3) // 4, settings),
    )


def _fit(likelihood: Likelihood, settings: Settings, starts: int | None = None) -> Fit:
    starts, workers = starts if settings.starts is None else settings.starts, settings.workers
    return fit(likelihood, starts=starts, seed=settings.seed, jobs=workers.jobs, scheduler=workers.scheduler)


def _test_variant(task: tuple[Model, pd.DataFrame, Settings], case: tuple[str, str, float]) -> dict[str, Any]:
    (model, raw, settings), (output, money, premium) = task, case
    data, fixed = build_observables(raw, settings.sample, output, money), {**settings.fixed, "S": premium}
    test = lr_test(Likelihood(model, data, fixed=fixed), NULL, starts=settings.starts, seed=settings.seed, jobs=1)
    starts = FEW_STARTS if settings.starts is None else settings.starts
    with_signs = Likelihood(model.with_restrictions(SIGNS), data, fixed=fixed)
    free, usual = test.unrestricted, lr_test(with_signs, NULL, starts=starts, seed=settings.seed, jobs=1)
    return {
        "output": output,
        "money": money,
        "S": premium,
        "loglik_null": test.restricted.loglik,
        "loglik": free.loglik,
        "statistic": test.statistic,
        "p_boundary": test.p_boundary,
        "psi": free.estimates["psi"],
        "on_bounds": ", ".join(free.on_bounds(free.optima[0])),
        "loglik_null_usual": usual.restricted.loglik,
        "loglik_usual": usual.unrestricted.loglik,
        "statistic_usual": usual.statistic,
        "psi_usual": usual.unrestricted.estimates["psi"],
    }


def _experiments(test: LRTest, samples: int, settings: Settings) -> dict[str, Rejections]:
    """With a bootstrap that ignores the filter. Each truth is the best fit with psi held at its value."""
    if not samples:
        return {}
    free, held, workers = test.unrestricted.likelihood, test.restricted, settings.workers
    refit, alternative = Refit.like(test.unrestricted, held, NULL), {"psi": PAPER_PSI}
    fitted = _fit(free.restrict(alternative), settings)
    null_truth = carried_over(held.theta, held.likelihood, free, NULL)
    experiments = {
        SIZE: Experiment(refit, null_truth),
        FILTERED: Experiment(refit, null_truth, free.treatment),
        POWER: Experiment(refit, carried_over(fitted.theta, fitted.likelihood, free, alternative)),
    }
    results = {}
    for number, (label, experiment) in enumerate(experiments.items(), start=1):
        checkpoint = settings.folder.checkpoint(f"experiment-{number}.jsonl")
        seed = (settings.seed, 2 + number)
        results[label] = rejections(experiment, samples, seed, workers, checkpoint, f"Rejections at {label}")
    return results
