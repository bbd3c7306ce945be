"""The variables and functions that Dynare offers to MATLAB code, as far as they are known here."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

import numpy as np

from workbench.core.errors import suggestion
from workbench.matlab.errors import MatlabError, Raised
from workbench.matlab.evaluator import Evaluator
from workbench.matlab.indexing import assigned, indexed
from workbench.matlab.intrinsics import Intrinsic
from workbench.matlab.values import (
    Cell,
    Handle,
    Names,
    Partial,
    Unknown,
    cell,
    is_numeric,
    items_of,
    numbers,
    plain,
    single,
    text,
    texts,
)
from workbench.modfile.vocabulary import words

STATE = words("M_ oo_ options_ estim_params_ bayestopt_ dataset_ dataset_info estimation_info var_list_")
# Setting one of these would change Dynare's result.
_SHOCK_FIELDS = words("Sigma_e H Correlation_matrix Correlation_matrix_ME")
_SWITCHED_OFF = words("ramsey_policy discretionary_policy debug bytecode block")
_DEEPEST_SHARED = 10  # cells and structures within each other, in a global


def column(values: Sequence[Any]) -> Any:
    return plain(np.array(values, dtype=object).reshape(-1, 1))


def model_structure(
    name: str, variables: Collection[str], shocks: Collection[str], parameters: Collection[str], values: Sequence[Any]
) -> Partial:
    """M_, without the auxiliary variables that Dynare would add."""
    state = Partial(params=column(values), fname=name, dname=name, exo_det_nbr=0.0, orig_endo_nbr=float(len(variables)))
    for kind, names in (("endo", variables), ("exo", shocks), ("param", parameters)):
        state[f"{kind}_names"], state[f"{kind}_nbr"] = cell(names, (-1, 1)).view(Names), float(len(names))
    return state


def options_structure() -> Partial:
    return Partial(dict.fromkeys(_SWITCHED_OFF, 0.0))


def parameters_in(state: Any, before: Partial) -> list[Any]:
    """M_.params, if nothing else has changed that Dynare uses."""
    if not isinstance(state, Partial):
        raise MatlabError("the code replaces Dynare's M_")
    for name in (before.keys() | _SHOCK_FIELDS) - {"params"}:
        if state.get(name) is not before.get(name):
            raise MatlabError(f"the code changes Dynare's M_.{name}, which is not supported")
    return as_many(state["params"], int(before["param_nbr"]), "M_.params")


def as_many(value: Any, count: int, name: str) -> list[Any]:
    if numbers(value).size != count:
        raise MatlabError(f"{name} has {numbers(value).size} values, where the model has {count}")
    return items_of(numbers(value))


def as_shared(value: Any, frozen: Callable[[Any], Any], depth: int = 0, done: dict[int, Any] | None = None) -> Any:
    """A global variable as plain data. `done` has the parts met so far, since one may be held many times."""
    if isinstance(value, dict | Cell) and not isinstance(value, Partial) and depth < _DEEPEST_SHARED:
        done = {} if done is None else done
        if id(value) not in done:
            part = partial(as_shared, frozen=frozen, depth=depth + 1, done=done)
            if isinstance(value, dict):
                done[id(value)] = {name: part(field) for name, field in value.items()}
            else:
                done[id(value)] = cell(map(part, items_of(value)), (len(value), value.shape[1])).view(type(value))
        return done[id(value)]
    if isinstance(value, Handle) or not (is_numeric(value) or isinstance(value, str)):
        return Unknown("only numbers, text, and cells and structures of those reach a steady-state file as globals")
    return frozen(value)


def _position(machine: Evaluator, name: Any) -> float:
    names = texts(machine.globals["M_"]["param_names"])
    machine.budget.spend(len(names) // 5)
    if text(name).strip() not in names:
        raise Raised(f"'{name[:40]}' is not a parameter.{suggestion(name[:40], names)}")
    return names.index(name.strip()) + 1.0


def _set_param_value(machine: Evaluator, count: int, name: Any, value: Any) -> list[Any]:
    """As in Dynare, it also sets the model file's own variable of that name."""
    state, base = machine.globals["M_"], machine.base
    values = assigned(state["params"], [_position(machine, name)], single(value))
    machine.globals["M_"] = Partial(state, params=machine.counted(values))
    (machine.globals if name in base.global_names else base.variables)[name] = single(value)
    return []


def _varlist_indices(machine: Evaluator, count: int, wanted: Any, among: Any) -> list[Any]:
    machine.charge(wanted)
    machine.charge(among)
    places = {name.strip(): place for place, name in enumerate(texts(among), start=1)}
    if missing := [name for name in texts(wanted) if name.strip() not in places]:
        raise Raised(f"'{missing[0][:40]}' is not in the list")
    return [column([places[name.strip()] for name in texts(wanted)]), float(len(texts(wanted)))]


FUNCTIONS: dict[str, Intrinsic] = {
    "set_param_value": _set_param_value,
    "get_param_by_name": lambda machine, count, name: [
        indexed(machine.globals["M_"]["params"], [_position(machine, name)])
    ],
    "varlist_indices": _varlist_indices,
    "add_auxiliary_variables_to_steadystate": lambda machine, count, values, *others: [values],
}
