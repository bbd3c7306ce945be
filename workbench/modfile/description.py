"""What a model file says, with the place where it says it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol

from workbench.core.errors import ModelFileError, WorkbenchWarning
from workbench.modfile.expression import Expr

# `check` lists every note. A "warning" is also given when the file is loaded, one about "estimation" when a
# likelihood is made, one about "simulation" by `irf` and `moments`, and one about the "scenario" or the shocks'
# "groups" where those are used.
NoteKind = Literal["note", "warning", "estimation", "simulation", "scenario", "groups"]


@dataclass(frozen=True)
class Place:
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


@dataclass(frozen=True)
class Declaration:
    name: str
    place: Place
    tex: str | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)  # long_name, timing and the like


@dataclass(frozen=True)
class Assignment:
    name: str
    value: Expr
    place: Place


@dataclass(frozen=True)
class Call:
    """Of a MATLAB function in steady_state_model."""

    function: str
    arguments: tuple[Expr, ...]
    results: tuple[str, ...]
    place: Place


class Code(Protocol):
    """A steady state in MATLAB; see steady_code.py."""

    @property
    def origin(self) -> str: ...

    def __call__(self, parameters: Mapping[str, float]) -> dict[str, float]: ...

    def run(self, parameters: Mapping[str, Any], trace: Any = None) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Equation:
    """left = right, with model-local variables already substituted."""

    left: Expr
    right: Expr
    place: Place
    tags: Mapping[str, str] = field(default_factory=dict)
    static: Equation | None = None  # stands in for this one in the steady state


@dataclass(frozen=True)
class PriorLine:
    """A prior as estimated_params writes it. A field left empty is None."""

    shape: str  # in lower case, with its _pdf
    mean: float | None
    sd: float | None
    third: float | None = None
    fourth: float | None = None


@dataclass(frozen=True)
class EstimatedParameter:
    name: str
    place: Place
    start: float | None = None  # None: the prior's mean, or else the calibrated value
    lower: float = -math.inf
    upper: float = math.inf
    prior: PriorLine | None = None
    as_written: EstimatedParameter | None = field(default=None, compare=False, repr=False)  # before any data moved it


@dataclass(frozen=True)
class Restriction:
    """A line of irf_calibration or moment_calibration: a number that must be within bounds in one of `periods`."""

    kind: Literal["response", "moment"]
    variable: str
    other: str  # a response's shock, or a moment's second variable
    periods: tuple[int, ...]  # a response's, with 1 for the impact; or the second variable's leads, negative for lags
    lower: float
    upper: float
    relative: bool  # 100 times the response to a shock of one unit, not that to one sd
    place: Place
    text: str  # the line, tidied and without its semicolon


@dataclass(frozen=True)
class ShockSize:
    """An entry of heteroskedastic_shocks: a shock's sd in some periods, or its ratio to the usual one."""

    shock: str
    first: int  # among the rows of the data file, from 1
    last: int
    value: float
    is_scale: bool
    place: Place


@dataclass(frozen=True)
class Scenario:
    """conditional_forecast_paths, with the conditional_forecast that uses it."""

    # variable -> period, from 1 -> value: a level with any observation trend, or its log under loglinear
    paths: Mapping[str, Mapping[int, float]]
    controlled: tuple[str, ...]  # for each of `paths` in turn, the shock that Dynare moves in its periods
    periods: int | None  # the horizon, if it is given
    place: Place  # of the command
    calibrated: bool = True  # Dynare then starts from the steady state, whatever the data


@dataclass(frozen=True)
class EstimationOptions:
    """The options of `estimation` that change the likelihood or the prior."""

    datafile: str | None = None
    first_obs: int = 1
    nobs: int | None = None
    presample: int = 0
    prefilter: bool = False
    loglinear: bool = False
    logdata: bool = False
    lik_init: int = 1  # 1 stationary, 2 wide, 3 exact diffuse
    xls_sheet: str | None = None
    xls_range: str | None = None
    prior_trunc: float = 0.0  # the probability cut off each tail of every prior
    endogenous_prior: bool = False
    mode_file: str | None = None  # one more start in the search for the posterior mode


@dataclass(frozen=True)
class Note:
    """Something that the reader skipped or wants the user to know; `check` lists these."""

    place: Place
    text: str
    kind: NoteKind = "note"
    refuses: bool = False  # the file loads, but results of this kind would be wrong

    def __str__(self) -> str:
        return f"{self.place}: {self.text}"


@dataclass(frozen=True)
class Supplied:
    """What comes with a built-in model."""

    name: str
    data: Callable[..., Any]  # a frame of observables, over a sample if one is given
    priors: Path | None
    steady_state: Callable[..., Mapping[str, float]] | None
    signs: str | None = None  # the shipped restrictions under which it works as its paper describes


@dataclass(frozen=True)
class ModelFile:
    name: str
    folder: Path | None  # where relative paths start
    text: str
    variables: Mapping[str, Declaration]
    shocks: Mapping[str, Declaration]
    parameters: Mapping[str, Declaration]
    # Parameters, stderr_* and corr_*, each in terms of those before it.
    definitions: Mapping[str, Assignment]
    equations: tuple[Equation, ...]
    linear: bool
    steady_state: tuple[Assignment, ...] | None
    initial_values: tuple[Assignment, ...]
    observables: tuple[str, ...]
    trends: Mapping[str, Expr]
    correlations: Mapping[str, tuple[str, str]]  # corr_a_b -> (a, b)
    estimated: Mapping[str, EstimatedParameter]
    options: EstimationOptions
    notes: tuple[Note, ...]
    model_locals: Mapping[str, Expr] = field(default_factory=dict)  # the model block's # definitions
    supplied: Supplied | None = None
    restrictions: tuple[Restriction, ...] = ()
    shock_sizes: tuple[ShockSize, ...] = ()  # empty unless estimation has heteroskedastic_filter
    estimated_trends: Mapping[str, str] = field(default_factory=dict)  # observable -> its kind; not from the text
    # block name -> group label -> shocks. No shock is in two groups of a block, but some may be in none.
    shock_groups: Mapping[str, Mapping[str, tuple[str, ...]]] = field(default_factory=dict)
    scenario: Scenario | None = None  # also None if it is faulty, which a note then says
    steady_code: Code | None = None  # then `steady_state` is None
    unchecked: Place | None = None  # of steady(nocheck)
    logged: tuple[str, ...] = ()  # by var(log), so they have to be positive
    matlab_files: Mapping[str, bytes] = field(default_factory=dict, repr=False)  # all that MATLAB code has read
    # Parameters on which MATLAB code has branched or searched, once, with where. What it computed does not follow them.
    frozen: Mapping[str, Place] = field(default_factory=dict)

    def require_support(self, kind: NoteKind) -> None:
        """Refuse results of this kind if the file asks for something that they would ignore."""
        for note in self.notes:
            if note.kind == kind and note.refuses:
                raise ModelFileError(str(note))

    def warn_if_frozen(self, names: Iterable[str]) -> None:
        """Of those that are to take other values than the file's."""
        moved = [name for name in names if name in self.frozen]
        if moved:
            message = (
                f"{self.frozen[moved[0]]}: a branch, root or other step without a formula uses {', '.join(moved)}. As "
                "in Dynare it is evaluated once, at the file's values, so what it decides does not follow other values."
            )
            warnings.warn(message, WorkbenchWarning, stacklevel=3)

    def warn(self, kind: NoteKind) -> None:
        """Give the notes of this kind as warnings, unless one of them is a refusal."""
        self.require_support(kind)
        for note in self.notes:
            if note.kind == kind:
                warnings.warn(str(note), WorkbenchWarning, stacklevel=3)


def stderr_name(name: str) -> str:
    """The parameter that holds the sd of a shock or of an observable's measurement error."""
    return f"stderr_{name}"


def trend_name(observable: str) -> str:
    """An observable's estimated trend, and the shock that moves it."""
    return f"trend_{observable}"
