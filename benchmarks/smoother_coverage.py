"""Smoothed shocks against the true ones, on samples simulated from the Great Depression model's posterior mode.

python benchmarks/smoother_coverage.py [SAMPLES]
"""

import sys

import pandas as pd

import workbench as wb
from workbench.report.smoothing import BAND
from workbench.studies.great_depression.draws import Draws
from workbench.studies.great_depression.estimates import DRIVERS, SHOCKS


def main(samples: int = 300) -> None:
    model = wb.load_model("great-depression").with_values(Draws.stored().mode)
    system, innovations = wb.StateSpace.from_solution(model.solve()), [f"e_{shock}" for shock in SHOCKS]
    correlations, coverages = [], []
    for seed in range(samples):
        simulation = system.simulate(68, seed)
        smoothed = system.smooth(simulation.observables)
        truth = simulation.variables[DRIVERS].join(simulation.shocks[innovations])
        found = smoothed.variables[DRIVERS].join(smoothed.shocks[innovations])
        errors = smoothed.variable_se[DRIVERS].join(smoothed.shock_se[innovations])
        correlations.append(truth.corrwith(found))
        coverages.append(100 * ((truth - found).abs() < BAND * errors).mean())
    covered = pd.DataFrame(coverages)
    table = {"median correlation": pd.DataFrame(correlations).median(), "% covered": covered.mean()}
    print(pd.DataFrame(table | {"its s.e.": covered.sem()}).round(2))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
