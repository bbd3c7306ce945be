"""Models by path, by a study's name or from text, and the data that come with them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from workbench.core.errors import ModelFileError, suggestion
from workbench.core.storage import shipped
from workbench.model.model import Model
from workbench.model.restriction_files import shipped_restrictions
from workbench.model.steady import SteadyStateFunction
from workbench.modfile.description import ModelFile, Supplied
from workbench.modfile.reader import read_model_file
from workbench.modfile.source import Source, read_source
from workbench.studies import Study, load_study, study_names

if TYPE_CHECKING:
    from workbench.inference.bayes.posterior_mode import PosteriorMode
    from workbench.inference.bayes.result import Posterior
    from workbench.inference.matching.result import Match
    from workbench.inference.ml.fit import Fit
    from workbench.inference.ml.likelihood_ratio import LRTest


def load_model(
    model: str | Path, *, steady_state: SteadyStateFunction | None = None, defines: Mapping[str, object] | None = None
) -> Model:
    """Read a Dynare .mod file, or a built-in model.

    Parameters
    ----------
    model : str or Path
        The file, or a built-in model's name such as "christensen-dib".
    steady_state : callable, optional
        Takes parameters as arguments of the same names, and returns a dict with the steady state's variables
        and any parameters that it calibrates. It raises `SteadyStateError` if there is none.
    defines : mapping, optional
        Macro variables, like Dynare's -D. A string is a macro expression: '"US"' or '1:3'.

    Returns
    -------
    Model
        Not yet solved.

    Examples
    --------
    >>> wb.load_model("model.mod").observables
    ('y', 'pi', 'r')
    """
    path = Path(model)
    if isinstance(model, str) and model in study_names():
        study = load_study(model)
        file = read_model_file(read_source(study.model_file), defines)
        # How Dynare would read it matters only in a user's own file.
        notes = tuple(replace(note, kind="note") if note.kind == "estimation" else note for note in file.notes)
        return _model(replace(file, notes=notes), steady_state or study.steady_state)
    if not os.path.exists(path):
        nearby = [*study_names(), *map(str, path.parent.glob("*.mod"))]
        raise ModelFileError(
            f"there is no model file {model}.{suggestion(str(model), nearby)} "
            f"The built-in models are {', '.join(study_names())}."
        )
    return _model(read_model_file(read_source(path), defines, steady_file=steady_state is None), steady_state)


def parse_model(
    text: str,
    *,
    name: str = "model",
    steady_state: SteadyStateFunction | None = None,
    defines: Mapping[str, object] | None = None,
) -> Model:
    """Read a model from the text of a .mod file.

    Parameters
    ----------
    text : str
        In Dynare's language.
    name : str
        What messages and reports call the model.
    steady_state : callable, optional
        As in `load_model`.
    defines : mapping, optional
        As in `load_model`.

    Returns
    -------
    Model
        Not yet solved.

    Examples
    --------
    >>> ar1 = wb.parse_model("var y; varexo e; parameters rho; rho = 0.9; model; y = rho*y(-1) + e; end;")
    >>> ar1.solve().transition
    array([[0.9]])
    """
    return _model(read_model_file(Source(name, text), defines), steady_state)


def load_run(
    folder: str | Path, *, steady_state: SteadyStateFunction | None = None
) -> Fit | LRTest | Posterior | PosteriorMode | Match:
    """Open a saved run. Nothing is estimated again, and nothing but the folder is read.

    A folder of the first release has no model or data, so its result has only the numbers that it reported.

    Parameters
    ----------
    folder : str or Path
        Written by `workbench fit`, `lrtest`, `sample`, `mode` or `match`, or by `save_run`.
    steady_state : callable, optional
        The model's Python steady state, if it had one of yours: code is never stored. Without it the numbers,
        tables and plots are there, but the model cannot be solved. One that gives other values is refused.

    Returns
    -------
    Fit, LRTest, Posterior, PosteriorMode or Match
        What the estimator returned. `isinstance` tells a type checker which it is.

    Examples
    --------
    >>> saved = wb.save_run(wb.fit(likelihood), "yesterday")
    >>> fit = wb.load_run(saved)
    >>> assert isinstance(fit, wb.Fit)
    >>> shocks = fit.smooth().shocks
    """
    from workbench.runs.stored import reopened

    return reopened(Path(folder), steady_state, load_model)


def _model(file: ModelFile, steady_state: SteadyStateFunction | None) -> Model:
    file.warn("warning")
    if file.folder and file.folder.parent == Path(__file__).resolve().parent:
        file = replace(file, supplied=_supplied(file.folder.name.replace("_", "-")))
    return Model(file, steady_state)


def _supplied(name: str) -> Supplied:
    study, priors, signs = load_study(name), shipped(f"priors/{name}.toml"), f"{name}-signs"
    return Supplied(
        name,
        study.data,
        priors if priors.is_file() else None,
        study.steady_state,
        signs if signs in shipped_restrictions() else None,
    )


def study_of(model: Model) -> Study | None:
    """The study that a built-in model belongs to."""
    return load_study(model.file.supplied.name) if model.file.supplied else None
