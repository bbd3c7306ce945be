"""Does the accelerator forecast better out of sample?"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from workbench.analysis.evaluation.entry import evaluate
from workbench.analysis.evaluation.result import BVAR, JOINT, NULL, RANDOM_WALK
from workbench.core.findings import Finding
from workbench.data.recipe import SeriesFile
from workbench.inference.ml.likelihood_ratio import LRTest
from workbench.report import evaluation
from workbench.report.document import Report
from workbench.studies import Settings
from workbench.studies.christensen_dib.posterior import PRIORS
from workbench.studies.series import study_recipe

_FORECAST_SHARE = 0.4  # of the sample: the paper's last ten years
_HORIZON = 4


def add_forecasts(report: Report, signed: LRTest, settings: Settings) -> tuple[dict[str, Any], Finding]:
    """Adds the section, for the model with the usual signs. Returns its JSON and its verdict."""
    likelihood, recipe, workers = signed.unrestricted.likelihood, study_recipe("christensen-dib"), settings.workers
    periods: pd.Index = likelihood.data.index
    record = evaluate(
        likelihood,
        str(periods[-round(_FORECAST_SHARE * len(periods))]),
        _HORIZON,
        recipe=replace(recipe, files=(*recipe.files, *map(SeriesFile, settings.series))),
        priors=PRIORS["baseline"],
        null=signed.null,
        starts=settings.starts,
        checkpoint=settings.folder.checkpoint("origins.jsonl"),
        seed=settings.seed,
        jobs=workers.jobs,
        scheduler=workers.scheduler,
        progress=workers.progress,
    )
    report.heading("Forecasts out of sample")
    report.text(f"{evaluation.verdict(record)} Both models have the usual signs and the baseline priors.")
    report.warnings(record.warnings)
    tables = record.tables()
    report.tables({f"forecast_{name}": tables[name] for name in ("rmse", "log_scores")})
    report.figure("forecast_errors", record.plot_errors(), "Root mean squared errors, by quarters ahead.")

    against = record.against(NULL)
    gain, p = (against[key].at[1, JOINT] for key in ("log_score_gain", "log_score_p"))
    ratios, clear = against["rmse_ratio"].to_numpy(), p <= evaluation.LEVEL
    words = ("forecasts better" if gain > 0 else "forecasts worse") if clear else "does not forecast measurably better"
    return record.to_dict(), Finding(
        f"Out of sample, the accelerator {words}.",
        f"Over {len(record.origins)} quarters from {record.origins[0] + 1}, in the joint log score one quarter "
        f"ahead, it {evaluation.standing(record, NULL)}. By that score it {evaluation.standing(record, BVAR)}, and "
        f"{evaluation.standing(record, RANDOM_WALK)}. Up to {_HORIZON} quarters ahead its errors are "
        f"{ratios.min():.2f} to {ratios.max():.2f} times those with psi = 0.",
    )
