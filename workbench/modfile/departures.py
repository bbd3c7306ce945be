"""Where the same file could mean one thing here and another in Dynare."""

from __future__ import annotations

from workbench.core.errors import ModelFileError
from workbench.modfile import expression as ex
from workbench.modfile.description import Note, stderr_name
from workbench.modfile.draft import Draft


def _noise_names(draft: Draft) -> set[str]:
    return {*map(stderr_name, [*draft.shocks, *draft.observables]), *draft.correlations}


def _used_in_model(draft: Draft) -> set[str]:
    sides = [side for equation in draft.equations for side in (equation.left, equation.right)]
    return ex.names_in([*sides, *(assignment.value for assignment in draft.steady_state or ()), *draft.trends.values()])


def name_clash(draft: Draft, name: str) -> ModelFileError:
    return ModelFileError(
        f"{draft.parameters[name].place}: '{name}' is the workbench's own name for a standard deviation or "
        "correlation of the shocks block, and this parameter is not just that. Rename it."
    )


def require_distinct_names(draft: Draft) -> None:
    """A declared stderr_e would become the sd of e, which is right only if that is its one use."""
    for name in sorted(_noise_names(draft) & draft.parameters.keys()):
        if name not in draft.tied or name in _used_in_model(draft):
            raise name_clash(draft, name)


def dependent_parameter_notes(draft: Draft) -> list[Note]:
    """Dynare evaluates `rho = a/4;` once, so estimating `a` leaves rho behind. Here rho follows."""
    used = (_used_in_model(draft) | _noise_names(draft)).union(draft.parameters if draft.steady_code else ())
    used -= {assignment.name for assignment in draft.steady_state or ()} | draft.calibrated
    drivers = {name: {name} for name in draft.estimated}
    followers = []
    levels = [assignment for assignment in draft.initial_values if assignment.name in draft.shocks]
    for definition in [*draft.definitions.values(), *levels]:
        name, inputs = definition.name, ex.names_in([definition.value])
        if name in draft.covariances:  # Dynare holds a covariance fixed too
            inputs -= set(map(stderr_name, draft.correlations[name]))
        if name not in draft.estimated:
            drivers[name] = set().union(*(drivers.get(other, ()) for other in inputs))
            if drivers[name] and name in used:
                followers.append(definition)
    if not followers:
        return []
    names = [follower.name for follower in followers]
    estimated = [name for name in draft.estimated if any(name in drivers[follower] for follower in names)]
    verb, it = ("follows", "it") if len(names) == 1 else ("follow", "them")
    message = (
        f"{', '.join(names)} {verb} the estimated {', '.join(estimated)}. Dynare would compute {it} once, from the "
        f"calibration, so its likelihood differs. Define {it} with '#' in the model block and the two agree."
    )
    return [Note(followers[0].place, message, "estimation")]


def require_values_where_used(draft: Draft) -> None:
    """A formula in a parameter without a value is NaN in Dynare, which matters only if the model uses it."""
    replaced = {assignment.name for assignment in draft.steady_state or ()}.union(draft.estimated, draft.calibrated)
    for name in sorted((draft.valueless.keys() - replaced) & _used_in_model(draft)) if draft.valueless else ():
        raise draft.valueless[name]


def refuse_logged_states(draft: Draft) -> None:
    """var(log) changes nothing at first order, except the units in which a wide or diffuse start is given."""
    if draft.logged and (draft.options.lik_init != 1 or draft.options.loglinear):
        message = "var(log) is not supported with loglinear or a wide or diffuse start. Write the model in the logs."
        if draft.options.loglinear:
            raise ModelFileError(f"{draft.logged[0].place}: {message}")
        draft.notes.append(Note(draft.logged[0].place, message, "estimation", refuses=True))


def require_repeatable_steady_state(draft: Draft) -> None:
    """Dynare feeds the parameters that steady_state_model sets into its next run, however many there are."""
    read: set[str] = set()
    assigned: set[str] = set()
    for assignment in draft.steady_state or ():
        read |= ex.names_in([assignment.value]) - assigned
        name = assignment.name
        if name in draft.parameters and name in read and assignment.value is not ex.symbol(name):
            raise ModelFileError(
                f"{assignment.place}: steady_state_model sets the parameter '{name}' after using it, so in Dynare "
                "the result depends on how often the block is run. Give the first value another name."
            )
        assigned.add(name)
