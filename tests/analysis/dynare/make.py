"""Write data.csv, and expected.json from Dynare 5.3: python tests/analysis/dynare/make.py.

expected.json has an entry for each model file here, whose first line says what it shows, except that floor_occbin.mod
gives the entry "floor", for floor.mod. Variables are in levels, or their logs under loglinear. In a forecast:

start       variable -> its value in period 0
cond        the conditional forecast, with
  mean          variable -> periods 1 to 8
  lower, upper  likewise: the band that holds conf_sig of replic simulations, and so has their sampling error
uncond      the same without conditions; the controlled shocks are zero here too, so they add nothing to the band
shocks      controlled shock -> its mean, from period 1 to the last that has a condition
conf_sig, replic

Dynare's means are averages of simulations. Their error is proportional to the shocks' sd, so two runs with one seed and
different sds give the exact means, which are those stored. A third run checks this. The bands leave out the
uncertainty about the start. Dynare refuses a conditional forecast with prefilter.

In "floor", each list starts in period 1:

surprises           shock -> 30 periods
piecewise, linear   variable -> 40 periods, with the floor and without; "rule" is the rate that the rule asks for
binding             for each of the 30 periods, those in which the floor is then expected to bind
"""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
import scipy.signal

HERE = Path(__file__).parent
OCCBIN = "floor_occbin"
# Scaling every variance alike leaves the smoothed state as it is.
RUN = """set_dynare_seed(1);
M_.Sigma_e = {scale}^2*covariance;
{command}
result.{key} = oo_.conditional_forecast;
"""
SAVE = "save('-v6', '{name}_result.mat', 'result');\n"


def make_data():
    noise = np.random.default_rng(1).standard_normal((2, 21))
    gap, rate = scipy.signal.lfilter([1], [1, -0.7], noise)
    y = 2 + 0.4 * np.arange(21) + 0.4 * gap
    return pd.DataFrame({"y": y[1:], "dy": np.diff(y), "r": 1.3 + 0.2 * rate[1:]}).round(3)


def script(path):
    text = path.read_text()
    if path.stem == OCCBIN:
        text += "result = oo_.occbin.simul;\nresult.variables = M_.endo_names;\n"
        return text + "result.shocks = M_.exo_names(result.exo_pos);\n" + SAVE.format(name=path.stem)
    command = re.search(r"conditional_forecast\(.*", text)[0]
    short = re.sub(r"replic=\d+", "replic=20", command)
    runs = [RUN.format(scale=1, command=command, key="bands")]
    runs += [RUN.format(scale=scale, command=short, key=f"times{scale}") for scale in (1, 2, 3)]
    # Without riccati_tol = 0 Dynare switches to the limiting gain, which costs a few digits.
    text = text.replace("\nestimation(", "\noptions_.riccati_tol = 0;\nestimation(")
    return text.replace(command, "covariance = M_.Sigma_e;\n" + "".join(runs)) + SAVE.format(name=path.stem)


def exact_means(result, part):
    once, twice, thrice = (result[f"times{scale}"][part]["Mean"] for scale in (1, 2, 3))
    means = {name: 2 * once[name] - twice[name] for name in once}
    for name, mean in means.items():
        np.testing.assert_allclose(3 * twice[name] - 2 * thrice[name], mean, rtol=0, atol=1e-11)
    return means


def forecast_entry(path, result):
    entry = {"start": {name: mean[0] for name, mean in exact_means(result, "cond").items()}}
    for part in ("cond", "uncond"):
        bands = result["bands"][part]["ci"]
        entry[part] = {
            "mean": {name: mean[1:].tolist() for name, mean in exact_means(result, part).items()},
            "lower": {name: band[0, 1:].tolist() for name, band in bands.items()},
            "upper": {name: band[1, 1:].tolist() for name, band in bands.items()},
        }
    entry["shocks"] = {name: mean.tolist() for name, mean in exact_means(result, "controlled_exo_variables").items()}
    options = re.findall(r"(conf_sig|replic)=([\d.]+)", path.read_text().partition("conditional_forecast(")[2])
    return entry | {name: json.loads(value) for name, value in options}


def floor_entry(result):
    def by_name(names, key):
        return dict(zip(result[names], result[key].T.tolist(), strict=True))

    surprises, binding = by_name("shocks", "shocks_sequence"), []
    for period, spells in enumerate(result["regime_history"][: len(result["shocks_sequence"])]):
        binds, starts = np.ravel(spells["regime"]), np.ravel(spells["regimestart"]).astype(int).tolist()
        binding.append([period + step for i in np.flatnonzero(binds) for step in range(starts[i], starts[i + 1])])
    paths = {key: by_name("variables", key) for key in ("piecewise", "linear")}
    return {"surprises": surprises, **paths, "binding": binding}


def run(paths, data):
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(HERE / "nk.inc", folder)
        scipy.io.savemat(Path(folder, "data.mat"), {column: data[[column]].to_numpy() for column in data})
        # The prefix keeps a model's name from hiding a function or the data.
        for path in paths:
            Path(folder, f"run_{path.name}").write_text(script(path))
        commands = "addpath /usr/lib/dynare/matlab\n" + "".join(f"dynare run_{path.stem} nolog\n" for path in paths)
        done = subprocess.run(
            ["octave-cli", "--eval", commands],
            cwd=folder,
            input="",
            capture_output=True,
            text=True,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
        )
        if done.returncode:
            raise RuntimeError(f"Dynare failed:\n{done.stdout[-1000:]}\n{done.stderr[-1000:]}")
        saved = {path: Path(folder, f"{path.stem}_result.mat") for path in paths}
        return {path: scipy.io.loadmat(file, simplify_cells=True)["result"] for path, file in saved.items()}


if __name__ == "__main__":
    data = make_data()
    data.to_csv(HERE / "data.csv", index=False)
    results = run([path for path in sorted(HERE.glob("*.mod")) if path.stem != "floor"], data)
    floor = floor_entry(results.pop(HERE / f"{OCCBIN}.mod"))
    entries = {path.stem: forecast_entry(path, result) for path, result in results.items()} | {"floor": floor}
    lines = (f"{json.dumps(name)}: {json.dumps(found, allow_nan=False)}" for name, found in entries.items())
    (HERE / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
