from __future__ import annotations

import math

from workbench.cli._invocation import Invocation
from workbench.cli._options import DATA, MODEL, OUTPUT, WORK, subcommand


@subcommand(*MODEL, *DATA, *WORK, *OUTPUT)
def command(run: Invocation) -> None:
    """Evaluate the log likelihood at the start values."""
    likelihood = run.likelihood
    loglik = likelihood(likelihood.start)
    if loglik == -math.inf:
        loglik = likelihood.contributions().sum()  # raises the reason
    results = {
        "loglik": loglik,
        "logprior": None,
        "nobs": likelihood.nobs,
        "parameter_values": likelihood.parameter_values(likelihood.start),
    }
    run.finish(f"log likelihood {loglik:.6f} over {likelihood.nobs} periods", results)
