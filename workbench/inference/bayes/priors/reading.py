"""Priors from estimated_params, from a TOML file or from a dict of the same form."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from workbench.core.errors import DataError, WorkbenchError, WorkbenchWarning, suggestion
from workbench.core.storage import shipped
from workbench.core.toml_files import Schema, read_toml, require_format
from workbench.inference.bayes.priors.joint import Priors
from workbench.inference.bayes.priors.marginal import Prior, inverse_gamma, make_prior, shape_named
from workbench.likelihood.trends import trend_sd_name
from workbench.model.model import Model
from workbench.modfile.description import PriorLine

FORMAT = 1
PriorSource = str | Path | Mapping[str, Any] | None
_EXAMPLE = '{ shape = "beta", mean = 0.5, sd = 0.2 }'
_FILE = Schema(
    {"format": int, "priors": dict},
    required=["priors"],
    advice=f"The file holds 'format = {FORMAT}' and one table, [priors], of lines like: rho = {_EXAMPLE}",
)
_NUMBER = Annotated[float | None, "a number"]
_SUPPORT = Annotated[list[float | None] | tuple[float | None, ...], "two numbers, as in support = [-1, 1]"]
_EXTRA_KEYS = {  # the other shapes take a shift
    "beta": {"support": _SUPPORT},
    "normal": {},
    "uniform": {},
    **{shape: dict.fromkeys(("shift", "s", "nu"), _NUMBER) for shape in ("inv_gamma1", "inv_gamma2")},
}


class MissingPriorError(WorkbenchError):
    """An estimated parameter has no prior."""


def load_priors(model: Model, priors: PriorSource = None, *, fixed: Collection[str] = ()) -> Priors:
    """The priors of a model's estimated parameters, within the model file's bounds and its prior_trunc.

    Parameters
    ----------
    model : Model
        Its estimated_params say which parameters need a prior.
    priors : str, Path or mapping, optional
        A TOML file, a shipped file's name, or a dict like that file's [priors] table. A parameter that it leaves
        out keeps its prior from estimated_params, or from the built-in model's own file.
    fixed : collection of str
        Parameters to leave out, because they are held fixed.

    Returns
    -------
    Priors
        Each parameter's prior by name, in the order of estimated_params.

    Examples
    --------
    >>> wb.load_priors(model, "priors.toml")["iota"].shape
    'beta'
    """
    model.file.require_support("estimation")
    own = model.file.supplied.priors if model.file.supplied else None
    # Which of a built-in model's parameters are estimated may depend on the data.
    known = {*model.file.estimated, *(_read_file(own) if own else ())}
    layers = [_read(model, source, known) for source in (priors, own) if source is not None]
    chosen, sources, missing = {}, [], []
    for name, entry in model.file.estimated.items():
        if name in fixed:
            continue
        if layer := next((layer for layer in layers if name in layer[1]), None):
            source, prior, place = layer[0], layer[1][name], f"{layer[0]}, '{name}'"
        elif line := entry.prior:
            is_trend = name in map(trend_sd_name, model.file.estimated_trends)
            source, place = "the trends' defaults" if is_trend else "estimated_params", f"{entry.place}, '{name}'"
            prior = make_prior(line.shape, _mean_in_dynare(line, place), line.sd, line.third, line.fourth, place)
        else:
            missing.append(name)
            continue
        chosen[name] = _truncated(prior.within(entry.lower, entry.upper, place), model.file.options.prior_trunc, place)
        sources.append(source)
        _warn_of_poles(chosen[name], place)
    if missing:
        raise MissingPriorError(
            f"{model.file.estimated[missing[0]].place}: there is no prior for {', '.join(missing)}.\n"
            f"Write one in estimated_params, as in '{missing[0]}, beta_pdf, 0.5, 0.2;', or give --priors FILE."
        )
    return Priors(chosen, " and ".join(dict.fromkeys(sources)))


def _warn_of_poles(prior: Prior, place: str) -> None:
    if ends := " and at ".join(f"{pole:g}" for pole in prior.poles):
        message = (
            f"{place}: this {prior.shape} prior has an infinite density at {ends}, "
            f"and a median of {prior.quantile(0.5):.2g}. If that is not meant, give it a smaller sd."
        )
        warnings.warn(message, WorkbenchWarning, stacklevel=3)


def _truncated(prior: Prior, probability: float, place: str) -> Prior:
    if probability and prior.shape == "weibull":
        message = f"{place}: prior_trunc cuts {probability:g} off each tail. Dynare 5.3 cuts a Weibull prior elsewhere."
        warnings.warn(message, WorkbenchWarning, stacklevel=3)
    return prior.without_tails(probability, place)


def _mean_in_dynare(line: PriorLine, place: str) -> float | None:
    """Dynare 5.3 shifts an inverse gamma after giving it its mean, but a gamma before."""
    if not line.third or line.mean is None or not line.shape.startswith("inv_gamma"):
        return line.mean
    mean = line.mean + line.third
    warnings.warn(
        f"{place}: as in Dynare 5.3, the shift adds to this prior's mean, making it {mean:g}.",
        WorkbenchWarning,
        stacklevel=3,
    )
    return mean


def shipped_priors() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("priors").glob("*.toml"))}


def _read(model: Model, given: str | Path | Mapping[str, Any], known: set[str]) -> tuple[str, dict[str, Prior]]:
    if isinstance(given, Mapping):
        source, entries = given.source if isinstance(given, Priors) else "the priors given", given
    else:
        path = Path(given) if Path(given).is_file() else shipped_priors().get(str(given), Path(given))
        source, entries = path.name, _read_file(path)
    for name in entries:
        if name not in known:
            hint = suggestion(name, model.file.estimated)
            if f"stderr_{name}" in model.file.estimated:
                hint = f" Its standard deviation is 'stderr_{name}'."
            elif name in model.parameter_names:
                hint = " Add it there, or remove its prior."
            raise WorkbenchError(f"{source}: '{name}' is not in the estimated_params of {model.name}.{hint}")
    return source, {name: _prior(entry, f"{source}, '{name}'") for name, entry in entries.items()}


def _read_file(path: Path) -> Mapping[str, Any]:
    try:
        content = read_toml(path, f"A prior reads: rho = {_EXAMPLE}")
    except DataError as error:
        if path.is_file():
            raise
        raise WorkbenchError(
            f"cannot read the priors: {error} The shipped ones are {', '.join(shipped_priors())}."
        ) from None
    require_format(content.pop("format", FORMAT), FORMAT, path)
    _FILE.check(content, str(path))
    return content["priors"]


@cache
def _schema(shape: str) -> Schema:
    numbers = dict.fromkeys(("mean", "sd", "lower", "upper"), _NUMBER)
    return Schema({"shape": str, **numbers, **_EXTRA_KEYS.get(shape, {"shift": _NUMBER})}, subject=f"a {shape} prior")


def _prior(entry: Any, place: str) -> Prior:
    if isinstance(entry, Prior):
        return entry
    if not isinstance(entry, Mapping) or not isinstance(entry.get("shape"), str):
        raise WorkbenchError(f"{place}: a prior needs a shape, as in {_EXAMPLE}.")
    shape = shape_named(entry["shape"], place)
    _schema(shape).check(dict(entry), place)
    support = entry.get("support", (entry.get("shift"), None))
    if len(support) != 2:
        raise WorkbenchError(f"{place}: the support is two numbers, as in support = [-1, 1].")
    given = (*map(entry.get, ("mean", "sd", "lower", "upper")), *support)
    if any(value is not None and math.isnan(value) for value in given):
        raise WorkbenchError(f"{place}: nan is not a number. Write a number or inf, or leave the key out.")
    mean, sd, lower, upper, *ends = (None if value is None else float(value) for value in given)
    third, fourth = (lower, upper) if shape == "uniform" and (mean is None or sd is None) else ends
    if "s" not in entry and "nu" not in entry:
        prior = make_prior(shape, mean, sd, third, fourth, place)
    elif entry.get("s") is None or entry.get("nu") is None or (mean, sd) != (None, None):
        raise WorkbenchError(f"{place}: give an inverse gamma prior its mean and sd, or else its s and nu.")
    else:
        prior = inverse_gamma(shape, float(entry["s"]), float(entry["nu"]), third or 0.0, place)
    return prior.within(-math.inf if lower is None else lower, math.inf if upper is None else upper, place)
