"""Writes observed.m, and from Dynare's search for the mode of mixed.mod, mixed_mode.mat and dynare.json."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import scipy.io

HERE = Path(__file__).parent
SCRIPT = """addpath /usr/lib/dynare/matlab; dynare mixed nolog;
logpost = oo_.posterior.optimization.log_density; laplace = oo_.MarginalDensity.LaplaceApproximation;
save -v7 figures.mat logpost laplace"""

shocks, x = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.3], [0.3, 0.5]], 81), np.zeros(81)
for t in range(1, 81):
    x[t] = 0.7 * x[t - 1] + shocks[t, 0]
data = np.column_stack([x[1:], 0.4 + 0.5 * x[:-1] + shocks[1:, 1]])
(HERE / "observed.m").write_text("".join(f"{n} = {v.round(4).tolist()}';\n" for n, v in zip("xz", data.T, strict=True)))
with tempfile.TemporaryDirectory() as folder:
    for name in ("mixed.mod", "observed.m"):
        shutil.copy(HERE / name, folder)
    subprocess.run(["octave-cli", "--eval", SCRIPT], cwd=folder, check=True)
    shutil.copy(Path(folder, "mixed", "Output", "mixed_mode.mat"), HERE)
    figures = scipy.io.loadmat(Path(folder, "figures.mat"))
(HERE / "dynare.json").write_text(json.dumps({key: figures[key].item() for key in ("logpost", "laplace")}) + "\n")
