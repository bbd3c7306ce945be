"""What `check` reports about a model and its data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.errors import counted
from workbench.estimation.likelihood import Likelihood
from workbench.model.model import Model
from workbench.model.qz import STABLE_MODULUS
from workbench.model.solution import Solution
from workbench.tables import Summarised, Table


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Summarised):
    model: Model
    solution: Solution
    loglik: float | None

    def tables(self) -> dict[str, Table]:
        roots = [root for root in self.solution.roots if abs(root) > 1e-10]
        rows = [[abs(r), r.real, r.imag, "stable" if abs(r) < STABLE_MODULUS else "unstable"] for r in roots]
        forward = counted(len(self.model.structure.forward), "forward-looking variable")
        notes = [f"The solution is unique and stable: as many unstable roots, infinite ones included, as {forward}."]
        if self.loglik is not None:
            notes.append(f"The log likelihood at the start values is {self.loglik:.6f}.")
        notes += [f"{note.place}: {note.text}" for note in self.model.file.notes]
        steady = list(self.solution.steady_state.items())
        return {
            "steady_state": Table("Steady state", ("variable", "value"), steady, number_format=".6g"),
            "roots": Table("Finite non-zero roots", ("modulus", "real", "imaginary", ""), rows, notes, ".4f"),
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "determinate": True,
            "steady_state": self.solution.steady_state,
            "parameters": self.solution.parameters,
            "roots": np.abs(self.solution.roots),
            "loglik": self.loglik,
            "notes": [f"{note.place}: {note.text}" for note in self.model.file.notes],
        }


def diagnose(model: Model, likelihood: Likelihood | None) -> Diagnosis:
    """Raises the error that any other command would meet."""
    return Diagnosis(model, model.solve(), float(likelihood.contributions().sum()) if likelihood else None)
