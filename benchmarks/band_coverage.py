"""How often the 90% and 68% bands hold the truth, when parameters are drawn from the prior and data from the model.

    python -m benchmarks.band_coverage [--replications 100] [--jobs N]

The true counterfactual and the true future come from the true shocks. Standard errors are between replications.
"""

import argparse
import warnings

import numpy as np

import workbench as wb
from workbench.analysis.basis import Basis
from workbench.analysis.posterior_bands import history_bands, moment_bands
from workbench.analysis.variances import summary_frames
from workbench.core.parallel import Workers
from workbench.core.tables import Table

MODEL = """
var y pi r d u; varexo e_d e_u e_r; parameters kappa phi rho;
model(linear);
  y = y(+1) - (r - pi(+1) - d);
  pi = 0.99*pi(+1) + kappa*y + u;
  r = phi*pi + e_r;
  d = 0.7*d(-1) + e_d;
  u = rho*u(-1) + e_u;
end;
shocks; var e_d; stderr 0.5; var e_r; stderr 0.3; var pi; stderr 0.2; end;
varobs pi r;
estimated_params;
  kappa, gamma_pdf, 0.3, 0.15;
  phi, 1.8, 1.1, 4, normal_pdf, 1.8, 0.3;
  rho, beta_pdf, 0.5, 0.15;
  stderr e_u, gamma_pdf, 0.3, 0.1;
end;
"""
PERIODS, AHEAD, START, DRAWS = 40, 6, 30, 100
CHANGE = {"phi": 3.0}


def replicate(shared, seed):
    """For each kind of band, the shares of its points within the 90% and the 68% limits."""
    warnings.simplefilter("ignore", wb.WorkbenchWarning)
    model, generator = wb.parse_model(MODEL), np.random.default_rng([11, seed])
    priors = wb.load_priors(model)
    true = model.with_values(dict(zip(priors.names, priors.draw(1, generator)[0], strict=True)))
    system = wb.StateSpace.from_solution(true.solve())
    world = system.simulate(PERIODS + AHEAD, generator)
    posterior = wb.sample(wb.Likelihood(model, world.observables[:PERIODS]), ess=400, starts=2, seed=seed, jobs=1)
    work, past = {"draws": DRAWS, "seed": seed, "jobs": 1}, world.variables[:PERIODS]
    basis, other, rule = Basis.of(posterior, "mode", DRAWS, seed), past.copy(), true.solve(CHANGE)
    for t in range(START, PERIODS):
        other.iloc[t] = rule.transition @ other.iloc[t - 1].to_numpy() + rule.impact @ world.shocks.iloc[t].to_numpy()
    history, frames = history_bands(basis, None, ())[0], summary_frames(system, 1, (), None)
    counterfactual = wb.counterfactual(posterior, START, change=CHANGE, **work).bands["difference"]
    responses, moments = wb.impulse_responses(posterior, 4, **work), moment_bands(basis, 1, (), None, frames)[0]
    future = world.variables.assign(**world.observables)[PERIODS:]
    pairs = {
        "smoothed shocks": (history["shocks"], world.shocks[:PERIODS]),
        "smoothed output, which is not observed": (history["variables"], past[["y"]]),
        "responses": (responses.bands["e_u"], system.impulse_responses(4)["e_u"][["y", "pi", "r"]]),
        "standard deviations": (moments["sd",], frames["sd",].loc[["y", "pi", "r"]]),
        "a counterfactual's difference": (counterfactual, (other - past)[START:][["y", "pi", "r"]]),
        "forecasts": (wb.forecast(posterior, AHEAD, **work).bands["variables"], future),
    }
    return {name: _within(bands, truth) for name, (bands, truth) in pairs.items()}


def _within(bands, truth):
    limits = {key: frame.loc[truth.index, truth.columns] for key, frame in bands.quantiles.items()}
    pairs = (("q05", "q95"), ("q16", "q84"))
    return [((limits[low] <= truth) & (truth <= limits[high])).to_numpy().mean() for low, high in pairs]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    found = list(Workers(options.jobs, progress=True).map(replicate, None, range(options.replications), "Samples"))
    rows = []
    for name in found[0]:
        shares = 100 * np.array([one[name] for one in found])
        errors = shares.std(axis=0, ddof=1) / np.sqrt(len(found))
        rows.append([name, *np.column_stack([shares.mean(axis=0), errors]).ravel()])
    columns = ("bands of", "90% band", "s.e.", "68% band", "s.e. ")
    print(Table(f"Percent covered, in {len(found)} samples of {PERIODS} periods", columns, rows, number_format=".1f"))


if __name__ == "__main__":
    main()
