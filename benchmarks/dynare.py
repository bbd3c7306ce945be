"""Run Dynare on a model and data, where it is installed (Debian: apt-get install dynare)."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import scipy.io

HOME = Path(os.environ.get("DYNARE_HOME", "/usr/lib/dynare/matlab"))
_QUIET = "nograph, nodisplay, plot_priors=0, mh_replic=0"
_COMMANDS = re.compile(r"^\s*(estimation|stoch_simul|shock_decomposition)\b[^;]*;", re.MULTILINE)


def installed():
    return HOME.is_dir() and shutil.which("octave-cli") is not None


def run(text, data=None, timeout=1800):
    """Run a model file's text, with `data` as observed.mat. Returns the numbers it prints as 'RESULT name value'."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "peer.mod").write_text(text, encoding="utf-8")
        if data is not None:
            scipy.io.savemat(Path(folder, "observed.mat"), {name: data[[name]].to_numpy() for name in data})
        finished = subprocess.run(
            ["octave-cli", "--eval", f"addpath('{HOME}'); dynare peer nolog"],
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
    if finished.returncode:
        raise RuntimeError(f"Dynare failed:\n{finished.stdout[-2000:]}\n{finished.stderr[-2000:]}")
    return {name: float(value) for name, value in re.findall(r"^RESULT (\S+) (\S+)", finished.stdout, re.MULTILINE)}


def estimation(likelihood, options):
    """The likelihood's model file, with one estimation command on the data that it uses."""
    file = likelihood.model.file
    kept = file.options
    settings = f"presample={kept.presample}, prefilter={int(kept.prefilter)}, lik_init={kept.lik_init}"
    settings += ", loglinear, logdata" * kept.loglinear
    return f"{_COMMANDS.sub('', file.text)}\nestimation(datafile=observed, {settings}, {_QUIET}, {options});\n"


def time_likelihood(likelihood, calls=100):
    """Seconds a call, and the value (with the log prior, if the file has priors) at the start values."""
    script = f"""
verbatim;
theta = set_prior(estim_params_, M_, options_);
options_.qz_criterium = 1 + (2*(options_.lik_init > 1) - 1)*1e-6;
bounds.lb = -Inf(size(theta)); bounds.ub = Inf(size(theta));
value = dsge_likelihood(theta, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds, oo_);
began = cputime;
for call = 1:{calls}
  dsge_likelihood(theta*(1 + 1e-6*call), dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds, oo_);
end
fprintf('\\nRESULT seconds %g\\nRESULT value %.12g\\n', (cputime - began)/{calls}, -value);
end;
"""
    return run(estimation(likelihood, "mode_compute=0, cova_compute=0") + script, likelihood.data)


def time_search(likelihood):
    """Seconds for Dynare's default search from the start values, without its Hessian, and the maximum."""
    text = estimation(likelihood, "cova_compute=0").replace("\nestimation(", "\nbegan = tic;\nestimation(")
    script = (
        "fprintf('\\nRESULT seconds %g\\nRESULT value %.12g\\n', toc(began), oo_.posterior.optimization.log_density);\n"
    )
    return run(text + script, likelihood.data)
