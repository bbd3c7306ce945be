"""Why MATLAB code stops. Each user of the interpreter turns these into an error of its own kind."""

from __future__ import annotations


class MatlabError(Exception):
    """Code that cannot be followed here. MATLAB might have run it, so `try` does not catch this."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.cause, self.line, self.place = cause, line, ""

    def __str__(self) -> str:
        cause = self.cause if self.cause.endswith((".", "?")) else f"{self.cause}."
        return f"{self.place}: {cause}" if self.place else cause


class Raised(MatlabError):
    """MATLAB would stop here too."""


class Stopped(Raised):
    """The code calls `error`."""


class NotReal(MatlabError):
    """A complex number or NaN has reached something that takes only real ones here."""


class Singular(NotReal):
    """MATLAB would warn, and go on with Inf or NaN."""


class Exhausted(MatlabError):
    """The code is over the limit of its steps or of the numbers that it may compute."""
