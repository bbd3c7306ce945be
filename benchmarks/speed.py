"""Our time beside the baseline's, and beside Dynare's where it is installed. One thread, all in one run.

python -m benchmarks.speed [MODEL] [--data FILE] [--search] [--scaling]
python -m benchmarks.speed --general
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd

import workbench as wb
from benchmarks import dynare, general_models
from benchmarks.baseline import Baseline
from benchmarks.filter_methods import method_at
from workbench.core.tables import Table

BATCH = 64
ROUNDS = 7


def fresh_points(likelihood, count):
    """Valid points within about 2% of the start values, no two alike."""
    noise = np.random.default_rng(0).normal(size=(4 * count, len(likelihood.names)))
    thetas = np.clip(likelihood.start * (1 + 0.02 * noise), likelihood.lower, likelihood.upper)
    return thetas[np.isfinite(likelihood(thetas))][:count]


def seconds_per_point(tasks):
    """name -> (function, its arguments, points in each). The tasks take turns, and each keeps its median round."""
    rounds = {name: [] for name in tasks}
    for _ in range(ROUNDS):
        for name, (function, arguments, points) in tasks.items():
            began = time.perf_counter()
            for argument in arguments:
                function(argument)
            rounds[name].append((time.perf_counter() - began) / (len(arguments) * points))
    return {name: float(np.median(times)) for name, times in rounds.items()}


def measure(likelihood, count=4 * BATCH):
    thetas, baseline = fresh_points(likelihood, count), Baseline(likelihood)
    prepared = [baseline.prepare(theta) for theta in thetas[:BATCH]]
    # statsmodels stops updating its gain once it has nearly converged, hence the loose match.
    # Its diffuse start is diffuse in every state, and so has another value.
    if likelihood.model.file.options.lik_init != 3:
        np.testing.assert_allclose([baseline(point) for point in prepared], likelihood(thetas[:BATCH]), rtol=1e-4)
    likelihood.value_and_gradient(thetas[0])
    size = min(BATCH, count)
    return seconds_per_point(
        {
            "baseline": (baseline, prepared, 1),
            "single call": (likelihood, thetas, 1),
            f"batch of {size}": (likelihood, thetas.reshape(-1, size, thetas.shape[1]), size),
            "value and gradient": (likelihood.value_and_gradient, thetas, 1),
        }
    )


def comparison(likelihood, with_dynare):
    times = measure(likelihood)
    if with_dynare:
        times["Dynare"] = dynare.time_likelihood(likelihood)["seconds"]
    rows = [[name, 1e6 * t, times["baseline"] / t, t / times["single call"]] for name, t in times.items()]
    states = len(likelihood.model.structure.states)
    title = f"{likelihood.model.name}: {states} states, {len(likelihood.data)} periods"
    return Table(title, ("", "microseconds", "baseline / this", "this / single call"), rows, number_format=".2f")


def command_seconds(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "workbench", *arguments, "--out", folder], check=True, capture_output=True
        )
        return time.perf_counter() - began


def searches(likelihood, arguments, with_dynare):
    began = time.perf_counter()
    best = wb.fit(likelihood).loglik
    rows = [["wb.fit, all starts", time.perf_counter() - began, best]]
    rows.append(["workbench fit, whole command", command_seconds("fit", *arguments), None])
    rows.append(["workbench loglik, whole command", command_seconds("loglik", *arguments), None])
    if with_dynare:
        found = dynare.time_search(likelihood)
        rows.append(["Dynare, one search, without start-up", found["seconds"], found["value"]])
    return Table("Maximisation", ("", "seconds", "maximum"), rows, number_format=".2f")


def general():
    cases = [(20, None, False), *((20, gaps, False) for gaps in general_models.GAPS)]
    cases += [(40, None, False), (80, None, False), (20, None, True)]
    rows = []
    for build in (general_models.ring, general_models.dense):
        for states, gaps, unit_root in cases:
            likelihood = general_models.likelihood_of(build(states, unit_root=unit_root), gaps)
            times = measure(likelihood, BATCH * 20 // states // 2)
            ours, name = times["single call"], f"{build.__name__} {states}" + f", {gaps} gaps" * bool(gaps)
            name, method = name + ", diffuse_filter" * unit_root, method_at(likelihood, likelihood.start)
            rows.append([name, method, 1e6 * ours, times["baseline"] / ours, times["value and gradient"] / ours])
    columns = ("model, states", "method", "microseconds", "baseline / ours", "gradient / value")
    return Table("6 observables with measurement errors, 8 shocks, 200 periods", columns, rows, number_format=".1f")


def large():
    import resource

    rows = []
    for gaps in (None, "many"):
        likelihood = general_models.likelihood_of(general_models.ring(200), gaps, periods=1000)
        likelihood.value_and_gradient(likelihood.start)
        seconds = seconds_per_point({"both": (likelihood.value_and_gradient, [likelihood.start], 1)})["both"]
        rows.append([gaps or "none", 1e3 * seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024])
    columns = ("gaps", "value and gradient, ms", "the process's peak so far, MB")
    return Table("200 states, 1,000 periods", columns, rows, number_format=".0f")


def scaling(likelihood):
    def row(label, scaled):
        times = measure(scaled, BATCH)
        ours = times["single call"]
        return [label, 1e6 * ours, 1e6 * times["value and gradient"], 1e6 * times["baseline"], times["baseline"] / ours]

    def longer(factor, gap):
        data = likelihood.state_space().simulate(factor * len(likelihood.data)).observables
        return likelihood.with_data(data.mask(pd.Series(data.index == 5 if gap else False, data.index), axis=0))

    columns = ("microseconds", "with gradient", "baseline", "baseline / ours")
    for gap in (False, True):
        rows = [row(factor * len(likelihood.data), longer(factor, gap)) for factor in (1, 3, 10)]
        yield Table(
            "Sample length" + ", with one period missing" * gap, ("periods", *columns), rows, number_format=".1f"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="christensen-dib")
    parser.add_argument("--data")
    parser.add_argument("--search", action="store_true", help="time the maximisation too")
    parser.add_argument("--scaling", action="store_true", help="vary the sample length")
    parser.add_argument("--no-dynare", action="store_true")
    parser.add_argument("--general", action="store_true", help="generated models with more shocks than observables")
    options = parser.parse_args()
    if options.general:
        print(f"{general()}\n\n{large()}")
        return
    model = wb.load_model(options.model)
    likelihood = wb.Likelihood(model, wb.read_data(options.data) if options.data else wb.model_data(model))
    with_dynare = dynare.installed() and not options.no_dynare
    print(comparison(likelihood, with_dynare), flush=True)
    if options.search:
        arguments = [options.model, *(["--data", options.data] if options.data else [])]
        print(f"\n{searches(likelihood, arguments, with_dynare)}", flush=True)
    for table in scaling(likelihood) if options.scaling else ():
        print(f"\n{table}", flush=True)


if __name__ == "__main__":
    main()
