"""What the bootstrap's journal and the sampler's checkpoint share: when one applies, and how it is saved."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from workbench.core.errors import WorkbenchError, WorkbenchWarning
from workbench.core.storage import WriteError, write_atomically

_STEADY_STATE = "steady_state"
_WORDS = {
    _STEADY_STATE: "steady-state function",
    "matlab_files": "files that the model's MATLAB code reads",
    "trend_origin": "origin of the trends",
    "moment_prior": "prior on moments",
}
_OTHER_MACHINE = " Another kind of processor can change the last digits of data that a recipe computes."
_unwritable: set[Path] = set()  # already warned of


def recorded(identity: Mapping[str, Any]) -> dict[str, Any]:
    """With null for no steady-state function, which tells it from the first release's files: they do not say."""
    return {**identity, _STEADY_STATE: identity.get(_STEADY_STATE)}


def require_same_inputs(path: Path, stored: Mapping[str, Any], identity: Mapping[str, Any]) -> None:
    compared = [key for key in {**identity, **stored} if key != _STEADY_STATE or key in stored]
    if changed := [_WORDS.get(key, key) for key in compared if stored.get(key) != identity.get(key)]:
        raise WorkbenchError(
            f"cannot resume from {path}: the {' and '.join(changed)} changed since it was written. "
            f"Undo the change, or start a new run elsewhere.{_OTHER_MACHINE * (changed == ['data'])}"
        )
    if _STEADY_STATE not in stored and identity.get(_STEADY_STATE):
        message = (
            f"{path} is from an earlier release, so the steady-state function could not be checked. "
            "If it has changed since, start a new run."
        )
        warnings.warn(message, WorkbenchWarning, stacklevel=2)


def save_progress(path: Path, content: str | bytes) -> bool:
    """Whether it was written. A failure does not stop the work, whose next save is the retry."""
    try:
        write_atomically(path, content, patient=False)
    except WriteError as error:
        if path not in _unwritable:
            _unwritable.add(path)
            message = f"{error} The run goes on and keeps trying, but an interruption now would lose its progress."
            warnings.warn(message, WorkbenchWarning, stacklevel=2)
        return False
    _unwritable.discard(path)
    return True
