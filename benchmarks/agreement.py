"""Does the compiled path agree with QZ and filterpy all over the parameter space?

python -m benchmarks.agreement [MODEL] [--data FILE] [--draws 10000] [--ignore PERIODS] [--trend KIND]
python -m benchmarks.agreement --generated 1000
"""

import argparse
from collections import Counter

import numpy as np

import workbench as wb
from benchmarks import filter_methods
from benchmarks.precise import precise_loglik
from workbench.core.parallel import Workers
from workbench.optimize.space import SearchSpace


def draws(likelihood, count, seed):
    """Even in the parameters or in the search's coordinates; a third with psi = 0, a quarter with roots near 1."""
    random, space = np.random.default_rng(seed), SearchSpace.around(likelihood)
    centre, (low, high) = space.coordinates(likelihood.start), space.limits()
    low, high = np.where(np.isfinite(low), low, centre - 1), np.where(np.isfinite(high), high, centre + 1)
    thetas = random.uniform(space.theta(low), space.theta(high), (count, len(centre)))
    thetas[1::2] = space.theta(random.uniform(low, high, thetas[1::2].shape))
    if "psi" in likelihood.names:
        thetas[random.random(count) < 1 / 3, likelihood.names.index("psi")] = 0
    persistence = (likelihood.upper > 0.99) & (likelihood.upper < 1)
    capped = (random.random((count, 1)) < 1 / 4) & (random.random(thetas.shape) < 3 / 4) & persistence
    return np.where(capped, likelihood.upper, thetas)


def evaluate(likelihood, theta):
    return likelihood(theta)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="christensen-dib")
    parser.add_argument("--data")
    parser.add_argument("--draws", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--ignore", action="append", default=[], help="periods to treat as gaps")
    parser.add_argument("--trend")
    parser.add_argument("--generated", type=int, metavar="N", help="compare every filter over so many models instead")
    options = parser.parse_args()
    if options.generated:
        print(filter_methods.table(options.generated, Workers(options.jobs, progress=True)))
        return
    model = wb.load_model(options.model)
    data = wb.read_data(options.data) if options.data else wb.model_data(model, unfiltered=bool(options.trend))
    fast, reference = (
        wb.Likelihood(model, data, filter=name, ignore=options.ignore, trend=options.trend)
        for name in ("compiled", "filterpy")
    )
    thetas = draws(fast, options.draws, options.seed)
    found = fast(thetas)
    expected = np.array(list(Workers(options.jobs, progress=True).map(evaluate, reference, thetas, "Reference")))
    valid = np.isfinite(found) & np.isfinite(expected)
    gaps = np.abs(found[valid] / expected[valid] - 1)
    print(f"{len(thetas)} draws, {valid.sum()} valid")
    print(f"methods: {dict(Counter(filter_methods.method_at(fast, theta) for theta in thetas[valid]))}")
    print(f"different verdicts: {np.sum(np.isfinite(found) != np.isfinite(expected))}")
    print(f"relative gap: median {np.median(gaps):.1e}, largest {gaps.max():.1e}, above 1e-6: {np.sum(gaps > 1e-6)}")
    for row in np.flatnonzero(valid)[gaps > 1e-6][: 0 if options.trend else 10]:
        truth = precise_loglik(fast, thetas[row])
        errors = f"compiled {abs(found[row] / truth - 1):.0e}, reference {abs(expected[row] / truth - 1):.0e}"
        print(f"draw {row}: {truth:.6g} in 60 digits; relative errors: {errors}")


if __name__ == "__main__":
    main()
