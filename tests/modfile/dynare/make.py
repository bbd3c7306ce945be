"""Write data.csv, and expected.json from Dynare: python tests/modfile/dynare/make.py [NAME ...]."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io

HERE = Path(__file__).parent
# Without riccati_tol = 0 Dynare switches to the limiting gain, which costs a few digits.
ESTIMATION = """options_.riccati_tol = 0;
estimation({}, mode_compute=0, mh_replic=0, plot_priors=0, nograph, smoother, consider_all_endogenous);
verbatim;
theta = get_all_parameters(estim_params_, M_);
options_.qz_criterium = 1 + 1e-6;
open.lb = -Inf(size(theta)); open.ub = Inf(size(theta));
result.kernel = -dsge_likelihood(theta, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, open, oo_);
[~, ~, ~, result.lower, result.upper] = set_prior(estim_params_, M_, options_);
result.start = theta; result.shocks = oo_.SmoothedShocks; result.variables = oo_.SmoothedVariables;
end;
"""
RESPONSES = "stoch_simul({}, irf=6, nograph, noprint, nomoments);\nresult.irf = oo_.irfs;\n"


def make_data():
    noise = np.random.default_rng(0).standard_normal((5, 36))
    trend = 20 + noise[3].cumsum()
    columns = {"yobs": noise[0] + 0.3, "piobs": noise[1] / 2 + 0.5, "gdp": 1.5 + noise[2] / 30}
    data = pd.DataFrame(columns | {"level": 2 * trend, "other": 1.4 * trend + noise[4] / 2}).round(4)
    data.loc[[1, 2, 20], "other"] = data.loc[[9, 10], "piobs"] = data.loc[10, "yobs"] = np.nan
    data.to_csv(HERE / "data.csv", index=False)
    return data


def run(path, data):
    text = re.sub(r"stoch_simul\((.*)\).*;", lambda m: RESPONSES.format(m[1]), path.read_text(), count=1)
    text = re.sub(r"estimation\((.*)\);", lambda m: ESTIMATION.format(m[1]), text)
    with tempfile.TemporaryDirectory() as folder:
        for part in [*HERE.glob("*.inc"), *HERE.glob("*.m")]:
            shutil.copy(part, Path(folder, part.name.replace(f"{path.stem}_steadystate", "peer_steadystate")))
        Path(folder, "peer.mod").write_text("options_.nograph = 1;\n" + text)
        scipy.io.savemat(Path(folder, "data.mat"), {name: data[[name]].to_numpy() for name in data})
        script = "addpath /usr/lib/dynare/matlab; dynare peer nolog; save -v6 result.mat result"
        done = subprocess.run(["octave-cli", "--eval", script], cwd=folder, input="", capture_output=True, text=True)
        if done.returncode:
            print(path.name, "failed:", done.stdout[-200:], done.stderr[-500:])
            return None
        result = scipy.io.loadmat(Path(folder, "result.mat"), simplify_cells=True)["result"]
    if "kernel" in result:  # what Dynare prints vouches for the call above
        printed = re.search(r"Initial value of the log posterior \(or likelihood\): (\S+)", done.stdout)[1]
        assert abs(float(printed) - result["kernel"]) < 1e-3, (path.name, printed, result["kernel"])
    return rounded(result)


def rounded(value):
    if isinstance(value, dict):
        return {name: rounded(item) for name, item in value.items()}
    return [float(f"{number:.11g}") for number in np.ravel(value)]


if __name__ == "__main__":
    stored, data = HERE / "expected.json", make_data()
    results = json.loads(stored.read_text()) if sys.argv[1:] else {}
    for path in [HERE / f"{name}.mod" for name in sys.argv[1:]] or sorted(HERE.glob("*.mod")):
        results[path.stem] = run(path, data)
    lines = (f"{json.dumps(name)}: {json.dumps(results[name])}" for name in sorted(results))
    stored.write_text("{\n" + ",\n".join(lines) + "\n}\n")
