"""What a traced NAME_steadystate.m costs, over the same model with its closed form in steady_state_model.

    python benchmarks/steady_files.py

The model is small, so that the steady state is as large a share of the work as it gets.
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import workbench as wb

MODEL = """var y c k h a g; varexo e u;
parameters alpha beta delta sigma frisch rho rho_g weight;
alpha = 0.3; beta = 0.98; delta = 0.05; sigma = 2; frisch = 1; rho = 0.8; rho_g = 0.7; weight = 3;
model;
  c^(-sigma) = beta*c(+1)^(-sigma)*(alpha*y(+1)/k + 1 - delta);
  weight*h^(1/frisch) = c^(-sigma)*(1 - alpha)*y/h;
  y = exp(a)*k(-1)^alpha*h^(1 - alpha);
  k = y*exp(-g) - c + (1 - delta)*k(-1);
  a = rho*a(-1) + e;
  g = rho_g*g(-1) + u;
end;
shocks; var e; stderr 0.01; var u; stderr 0.01; end;
varobs y h;
estimated_params;
  alpha, 0.3, 0.15, 0.5; sigma, 2, 0.5, 5; frisch, 1, 0.2, 4; rho, 0.8, 0, 0.99; rho_g, 0.7, 0, 0.99;
  stderr e, 0.01, 0.001, 0.1; stderr u, 0.01, 0.001, 0.1;
end;
"""
RATIO = "ratio = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha));"
HOURS = "h = ((1 - alpha)*ratio^alpha/weight*(ratio^alpha - delta*ratio)^(-sigma))^(1/(1/frisch + sigma));"
REST = "k = ratio*h; y = ratio^alpha*h; c = y - delta*k; a = 0; g = 0;"
FILE = """function [ys, params, check] = m_steadystate(ys, exo, M_, options_)
for n = 1:M_.param_nbr, eval([M_.param_names{n} ' = M_.params(n);']); end
check = 0; params = M_.params;
BODY
for n = 1:M_.orig_endo_nbr, ys(n) = eval(M_.endo_names{n}); end
"""
LABOUR = "@(h) weight*h^(1/frisch) - (h*(ratio^alpha - delta*ratio))^(-sigma)*(1 - alpha)*ratio^alpha"
SYSTEM = """@(x) [beta*(alpha*(x(1)/x(2))^(alpha - 1) + 1 - delta) - 1; x(1)^alpha*x(2)^(1 - alpha) - delta*x(1) - x(3);
    weight*x(2)^(1/frisch)*x(3)^sigma - (1 - alpha)*(x(1)/x(2))^alpha]"""
BODIES = {
    "formulas": RATIO + HOURS + REST,
    "fzero": f"{RATIO} h = fzero({LABOUR}, 0.3); {REST}",
    "fsolve of 3": f"[x, ~, flag] = fsolve({SYSTEM}, [4; 0.5; 0.8]); check = flag<1; h = x(2); ratio = x(1)/h; {REST}",
}


def seconds(action, repeats):
    times = []
    for _ in range(repeats):
        began = time.process_time()
        action()
        times.append(time.process_time() - began)
    return min(times)


def costs(load, data):
    """Of values, of gradients, and of a whole fit from reading the file on."""
    likelihood = wb.Likelihood(load(), data)
    points = likelihood.start * np.random.default_rng(0).uniform(0.9, 1.1, (1000, len(likelihood.start)))
    fits = []
    return [
        seconds(lambda: likelihood(points), 7),
        seconds(lambda: [likelihood.value_and_gradient(point) for point in points], 7),
        seconds(lambda: fits.append(wb.fit(wb.Likelihood(load(), data), jobs=1)), 3),
    ], fits[0].loglik


def main():
    warnings.simplefilter("ignore", wb.WorkbenchWarning)
    closed = f"{MODEL}steady_state_model; {BODIES['formulas']} end;"
    data = wb.StateSpace.from_solution(wb.parse_model(closed).solve()).simulate(200, seed=0).variables[["y", "h"]]
    base, maximum = costs(lambda: wb.parse_model(closed), data)
    print(f"{'':20}{'value':>9}{'gradient':>9}{'fit':>9}   maximum")
    print(f"{'steady_state_model':20}{base[0] * 1e3:6.0f} us{base[1] * 1e3:6.0f} us{base[2]:7.2f} s   {maximum:.6f}")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.mod").write_text(MODEL)
        for name, body in BODIES.items():
            Path(folder, "m_steadystate.m").write_text(FILE.replace("BODY", body))
            times, maximum = costs(lambda: wb.load_model(Path(folder, "m.mod")), data)
            print(f"{name:20}{''.join(f'{ratio:8.2f}x' for ratio in np.divide(times, base))}   {maximum:.6f}")


if __name__ == "__main__":
    main()
