"""What a run records and states about its data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from workbench.core.errors import counted
from workbench.core.storage import contents_digest, data_digest, digest
from workbench.data.dates import parse_period
from workbench.data.selection import ROW

if TYPE_CHECKING:
    from workbench.likelihood.likelihood import Likelihood
    from workbench.model.model import Model

_MOST_LISTED = 6  # restrictions; more are only counted


def model_provenance(model: Model) -> dict[str, str]:
    files = {"matlab_sha256": contents_digest(model.file.matlab_files)} if model.file.matlab_files else {}
    return {"name": model.name, "sha256": digest(model.file.text), **files}


def data_provenance(data: pd.DataFrame) -> dict[str, Any]:
    return {
        "sha256": data_digest(data),
        "columns": list(data.columns),
        "first": str(data.index[0]),
        "last": str(data.index[-1]),
        "periods": len(data),
        "dated": not pd.api.types.is_integer_dtype(data.index),
        "missing": int(data.isna().sum().sum()),
        **({"rows_from": 1} if data.index.name == ROW else {}),  # otherwise they have pandas' labels, from 0
    }


def likelihood_provenance(likelihood: Likelihood) -> dict[str, Any]:
    return {**data_provenance(likelihood.data), "first_row": likelihood.first_row}


def trend_shift(earlier: Mapping[str, Any] | None, likelihood: Likelihood) -> int:
    """By how much the time that trends multiply is higher at any date than in an earlier run's data."""
    index, options = likelihood.data.index, likelihood.model.file.options
    first = parse_period(earlier["first"]) if earlier and earlier.get("dated", True) else None
    if not (earlier and first and isinstance(index, pd.PeriodIndex)) or options.prefilter:
        return 0
    # The first release counted from first_obs, whatever the sample.
    elapsed = index[0].ordinal - first.asfreq(index.freq).ordinal
    return int(likelihood.first_row - earlier.get("first_row", options.first_obs) - elapsed)


@dataclass(frozen=True)
class Sample:
    """The periods of a run's data. Rows without dates have their numbers, from 1 as in first_obs."""

    first: str | int
    last: str | int
    periods: int  # the presample included
    presample: int  # the first periods, which only start a filter or give a VAR its lags

    @classmethod
    def of(cls, provenance: Mapping[str, Any], presample: int) -> Sample:
        shift = 1 - provenance.get("rows_from", 0)
        first, last = (
            provenance[end] if provenance["dated"] else int(provenance[end]) + shift for end in ("first", "last")
        )
        return cls(first, last, provenance["periods"], presample)

    def __str__(self) -> str:
        rows = "rows " if isinstance(self.first, int) else ""
        text = f"Sample: {rows}{self.first} to {self.last}, {counted(self.periods, 'period')}"
        if self.presample:
            text += f": a presample of {self.presample}, then {self.periods - self.presample} that count"
        return f"{text}."


@dataclass(frozen=True)
class Settings:
    """What a run's numbers depend on beside its model file, its data and its parameters."""

    restrictions: tuple[str, ...]
    trend: Mapping[str, str]
    moment_prior: float | None
    ignored: tuple[str, ...]

    @classmethod
    def of(cls, model: Model, likelihood: Likelihood | None) -> Settings:
        file = (likelihood.model if likelihood else model).file
        data = (likelihood.moment_prior, likelihood.ignored) if likelihood else (None, ())
        return cls(tuple(restriction.text for restriction in file.restrictions), dict(file.estimated_trends), *data)

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def __str__(self) -> str:
        kinds = {kind: [name for name in self.trend if self.trend[name] == kind] for kind in self.trend.values()}
        listed = "; ".join(self.restrictions) if len(self.restrictions) <= _MOST_LISTED else len(self.restrictions)
        parts = {
            "Ignored": ", ".join(self.ignored),
            "Estimated trends": "; ".join(f"{kind} for {', '.join(names)}" for kind, names in kinds.items()),
            "Restrictions": listed,
            "Width of the prior on moments": self.moment_prior,
        }
        return " ".join(f"{label}: {text}." for label, text in parts.items() if text)


def sample_of(results: Mapping[str, Any], model: Model) -> Sample | None:
    """Of a run's results, if it used data."""
    data, var = results.get("data"), results.get("var")
    return data and Sample.of(data, data["periods"] - var["nobs"] if var else model.file.options.presample)
