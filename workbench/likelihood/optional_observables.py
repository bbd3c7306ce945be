"""What a model file leaves to the data: which series are observed, and the least size of their errors.

var wage (observed='if_present', error_floor='0.02');
"""

from __future__ import annotations

import warnings
from dataclasses import replace

import pandas as pd

from workbench.core.errors import DataError, ModelFileError, WorkbenchWarning
from workbench.data.selection import source_of
from workbench.model.model import Model
from workbench.modfile.description import Declaration, EstimatedParameter, ModelFile, stderr_name, trend_name

_START_SHARE = 0.3  # of a series' sd, for a measurement error without a usable start value


def numeric_attribute(declaration: Declaration, name: str) -> float | None:
    text = declaration.attributes.get(name)
    try:
        return None if text is None else float(text)
    except ValueError:
        raise ModelFileError(f"{declaration.place}: {name} of '{declaration.name}' must be a number.") from None


def with_available_observables(model: Model, data: pd.DataFrame) -> Model:
    """The model with those of its optional observables that these data have."""
    if not (isinstance(data, pd.DataFrame) and any("observed" in v.attributes for v in model.file.variables.values())):
        return model
    return model.with_file(_observing(model.file, _observables(model.file, data)))


def with_error_floors(model: Model, observed: pd.DataFrame) -> Model:
    """The model with its measurement errors' floors turned into bounds, for these observations."""
    floored = (_floored(model, model.file.variables[name], sd) for name, sd in observed.std().items())
    estimated = {**model.file.estimated, **{entry.name: entry for entry in floored if entry}}
    return model.with_file(replace(model.file, estimated=estimated))


def _observables(file: ModelFile, data: pd.DataFrame) -> tuple[str, ...]:
    optional = [entry for entry in file.variables.values() if "observed" in entry.attributes]
    for entry in optional:
        if entry.attributes["observed"] != "if_present":
            raise ModelFileError(f"{entry.place}: write observed='if_present' for '{entry.name}', or leave it out.")
    present = set(data.columns[data.notna().any().to_numpy()])
    absent = {entry.name for entry in optional} - present
    names = dict.fromkeys([*file.observables, *(entry.name for entry in optional)])
    observables = tuple(name for name in names if name not in absent)
    lacking = ", ".join(name for name in file.observables if name in absent)
    if lacking and not observables:
        raise DataError(f"{source_of(data)} has none of {lacking}. Name its columns as in varobs.")
    if lacking and present.issuperset(observables):
        message = f"{source_of(data)} has no {lacking}, so the observables are {', '.join(observables)}."
        advice = data.attrs.get("advice", "")  # from whoever supplied the data
        warnings.warn(f"{message} {advice}".strip(), WorkbenchWarning, stacklevel=4)
    return observables


def _observing(file: ModelFile, observables: tuple[str, ...]) -> ModelFile:
    absent = set(file.observables) - set(observables)
    correlations = {name: pair for name, pair in file.correlations.items() if absent.isdisjoint(pair)}
    trends = {name: kind for name, kind in file.estimated_trends.items() if name in observables}
    untrended = (stderr_name(trend_name(name)) for name in file.estimated_trends if name not in trends)
    gone = {*map(stderr_name, absent), *untrended, *(file.correlations.keys() - correlations.keys())}
    estimated = {name: entry for name, entry in file.estimated.items() if name not in gone}
    return replace(
        file, observables=observables, correlations=correlations, estimated=estimated, estimated_trends=trends
    )


def _floored(model: Model, variable: Declaration, sd: float) -> EstimatedParameter | None:
    """The measurement error's entry in estimated_params, which a floor adds if the file has none."""
    share, name = numeric_attribute(variable, "error_floor"), stderr_name(variable.name)
    if share is None:
        return None
    if not 0 <= share < 1:
        raise ModelFileError(f"{variable.place}: error_floor of '{variable.name}' is a share of its sd, in [0, 1).")
    entry = model.file.estimated.get(name) or EstimatedParameter(name, variable.place, lower=0.0)
    entry = entry.as_written or entry
    if not sd > 0:  # a single value, or a constant
        return entry
    lower = max(entry.lower, share * sd)
    if lower >= entry.upper:
        raise ModelFileError(f"{entry.place}: the floor of '{name}', {lower:g}, is above its upper bound. Raise that.")
    start = model.parameters()[name] if entry.start is None else entry.start
    if not start >= lower:
        start = min(max(_START_SHARE * sd, lower), entry.upper)
    return replace(entry, lower=lower, start=start, as_written=entry)
