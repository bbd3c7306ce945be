"""Our posterior beside that of nutpie's NUTS, which shares only `wb.LogPosterior` with our sampler.

python -m benchmarks.posterior_nutpie MODEL [--priors FILE] [--draws 1000] [--chains 4] [--within "psi > 0.1"]

NUTS does not cross between separate modes. So its chains start at random draws of ours, and where modes are
separate it can check the shape of one, which --within picks out, but not their weights.
"""

import argparse
import time

import numpy as np
import pandas as pd

import workbench as wb
from workbench.core.tables import Table
from workbench.inference.bayes.arviz_adapter import diagnostics


def run_nutpie(target, starts, draws, tune=400, seed=0, **settings):
    """Chains x draws x parameters."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size, waiting = len(target.names), iter(np.tile(starts, (100, 1)))
    model = from_pyfunc(
        size,
        lambda: target.value_and_gradient,
        lambda *seeds: lambda point: {"theta": target.to_theta(point)},
        [np.dtype("float64")],
        [(size,)],
        ["theta"],
        make_initial_point_fn=lambda seed: next(waiting).copy(),
    )
    options = {"chains": len(starts), "cores": 1, "seed": seed, "progress_bar": False, "save_warmup": False}
    return np.asarray(nutpie.sample(model, draws=draws, tune=tune, **options, **settings).posterior["theta"])


def moments(draws, names, within):
    """Means, their standard errors and sds, of those among chains x draws x parameters that meet the condition."""
    frame = pd.DataFrame(draws.reshape(-1, len(names)), columns=list(names))
    kept = frame.eval(within) if within else pd.Series(True, frame.index)
    influence = (frame - frame[kept].mean()).mul(kept / kept.mean(), axis=0).to_numpy().reshape(draws.shape)
    return pd.DataFrame({"mean": frame[kept].mean(), "se": diagnostics(influence)[3], "sd": frame[kept].std()})


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model")
    parser.add_argument("--priors")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--within", help="a condition on the parameters: compare only the draws that meet it")
    options = parser.parse_args()
    model = wb.load_model(options.model)
    likelihood = wb.Likelihood(model, wb.model_data(model))
    target = wb.LogPosterior(likelihood, options.priors)
    target.value_and_gradient(np.zeros(len(target.names)))  # loads the kernels
    diagnostics(np.random.default_rng(0).random((2, 20, 1)))  # and ArviZ

    began = time.process_time()
    posterior = wb.sample(likelihood, options.priors, jobs=1)
    ours, middle = posterior.statistics, time.process_time()
    inside = posterior.draws.query(options.within) if options.within else posterior.draws
    starts = target.to_point(inside.sample(options.chains, random_state=0))
    theirs = run_nutpie(target, starts, options.draws)
    seconds, (r_hat, bulk, _, _) = (middle - began, time.process_time() - middle), diagnostics(theirs)
    one, other = (moments(draws, target.names, options.within) for draws in (posterior.chains.theta, theirs))
    gaps, spreads = (other["mean"] - one["mean"]) / np.hypot(one["se"], other["se"]), other["sd"] / one["sd"]
    rows = [
        ["workbench, with its search for modes", seconds[0], ours.ess_bulk.min(), ours.r_hat.max()],
        ["nutpie, from our draws", seconds[1], bulk.min(), r_hat.max()],
    ]
    notes = [
        f"Compared: {len(inside) / len(posterior.draws):.1%} of our draws.",
        f"The means differ by at most {gaps.abs().max():.1f} standard errors ({gaps.abs().idxmax()}).",
        f"nutpie's sds are {spreads.min():.2f} to {spreads.max():.2f} times ours.",
    ]
    columns = ("sampler", "CPU s", "least bulk ESS", "R-hat", "ESS/s")
    print(Table(model.name, columns, [[*row, row[2] / row[1]] for row in rows], notes, ".0f", {"R-hat": ".3f"}))


if __name__ == "__main__":
    main()
