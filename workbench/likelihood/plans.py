"""The compiled forms of a likelihood, which its copies share and its workers keep."""

from __future__ import annotations

import pickle
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any

from workbench.core.arrays import Vector
from workbench.likelihood.fast_path import FastPath
from workbench.likelihood.implications import Implications, restricted_impulses
from workbench.likelihood.observations import Observations
from workbench.model.compiled import CompiledModel
from workbench.model.model import Model


@dataclass(eq=False)
class Plans:
    """What a likelihood is made of, and the compiled forms of that, which are laid out on first use."""

    model: Model
    names: tuple[str, ...]
    start: Vector
    observations: Observations
    filter: str

    @cached_property
    def compiled(self) -> CompiledModel:
        impulses = [*restricted_impulses(self.model), *self.observations.regimes.impulses(len(self.model.shocks))]
        return CompiledModel(self.model, self.names, self.start, impulses)

    @cached_property
    def implications(self) -> Implications | None:
        prior = self.observations.prior
        return Implications(self.compiled, prior) if prior or self.model.file.restrictions else None

    @cached_property
    def fast(self) -> FastPath | None:
        return FastPath(self.compiled, self.observations) if self.filter == "compiled" else None

    @cached_property
    def _packed(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps([getattr(self, field.name) for field in fields(self)])

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._packed,)


@lru_cache(maxsize=8)
def _received(packed: bytes) -> Plans:
    """A worker that is sent the same likelihood again keeps the plans that it laid out."""
    return Plans(*pickle.loads(packed))
