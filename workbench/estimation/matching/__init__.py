"""Minimum-distance estimation: the parameters that bring a model's impulse responses closest to estimated ones."""

from workbench.estimation.matching.entry import match
from workbench.estimation.matching.result import Match

__all__ = ["Match", "match"]
