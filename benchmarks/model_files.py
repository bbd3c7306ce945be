"""Check every .mod file under a folder: what `workbench check` says, and whether the numbers are Dynare's.

    python benchmarks/model_files.py FOLDER [--cache DIR]

Dynare runs on a copy, cut at the file's first estimation or simulation. Compared are the steady state, 20 periods
of first-order responses (to the file's shocks, and to a unit of each shock), and where there are data the log
likelihood plus log prior. Dynare runs a file's MATLAB lines, so use this on files that you trust.
The exit status is 1 if a number differs or a command ends in a traceback.
"""

import argparse
import hashlib
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import dynare
import numpy as np
import scipy.io
from click.testing import CliRunner

import workbench as wb
from workbench.cli import workbench
from workbench.estimation.priors.reading import load_priors

HORIZON, TOLERANCE = 20, 1e-6
PREAMBLE = "options_.nograph = 1;\noptions_.riccati_tol = 0;\noptions_.solve_tolf = 1e-11;\n"
SIMULATE = f"stoch_simul(order=1, irf={HORIZON}, periods=0, nograph, nomoments, nofunctions);"
RESPONSES = f"""
verbatim;
if isstruct(estim_params_) && isfield(estim_params_, 'param_vals')
  unset = isnan(M_.params(estim_params_.param_vals(:, 1)));
  M_.params(estim_params_.param_vals(unset, 1)) = estim_params_.param_vals(unset, 2);
end
oo_.irfs = struct('none', 0);
end;
{SIMULATE}
result.irf = oo_.irfs;
result.steady = oo_.dr.ys(1:M_.orig_endo_nbr);
M_.Sigma_e = eye(M_.exo_nbr);
{SIMULATE}
result.unit_irf = oo_.irfs;
save('-v6', 'result.mat', 'result');
"""
# The options of estimation that define the likelihood. The rest start optimisers and samplers.
KEPT = r"\b(?:datafile|xls_\w+|first_obs|nobs|presample|prefilter|loglinear|logdata|lik_init|diffuse_filter)\b[^,)]*"


def expanded(path):
    """The file after Dynare's own macro processor, without comments."""
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "expanded.mod")
        command = ["dynare-preprocessor", path.name, "onlymacro", f"savemacro={target}"]
        subprocess.run(command, cwd=path.parent, capture_output=True, check=False)
        text = target.read_text(encoding="latin-1") if target.exists() else ""
    pattern = r"""('[^'\n]*'|\$[^$\n]*\$)|/\*.*?\*/|//[^\n]*|%[^\n]*"""
    return re.sub(pattern, lambda match: match[1] or "", text, flags=re.DOTALL).encode("ascii", "ignore").decode()


def beginnings(text):
    """The text before the main command; then, in case Octave cannot run it, without code that prints or draws."""
    for pattern in ("estimation", "stoch_simul|calib_smoother", "perfect_foresight_setup|simul"):
        if main := re.search(rf"^\s*({pattern})\b[^;]*;", text, re.MULTILINE):
            break
    else:
        return "", [text]
    before = text[: main.start()]
    if "prior_function" in before:  # draws from the prior take minutes
        before = re.sub(r"(?ms)^(while|prior_function)\b.*", "", before)
    return main[0], [before, re.sub(r"(?ms)^\s*verbatim;.*?^end;|^\s*fprintf[^\n]*", "", before)]


def run_dynare(path, text, cache):
    """What Dynare prints, and its result.mat if it wrote one."""
    stored = cache / hashlib.sha256(text.encode()).hexdigest()[:20]
    if not stored.with_suffix(".log").exists():
        with tempfile.TemporaryDirectory() as scratch:
            folder = shutil.copytree(path.parent, Path(scratch, "copy"))
            (folder / "peer.mod").write_text(PREAMBLE + text)
            command = ["timeout", "600", "octave-cli", "--eval", f"addpath('{dynare.HOME}'); dynare peer nolog"]
            done = subprocess.run(command, cwd=folder, input="", capture_output=True, text=True, errors="replace")
            if (folder / "result.mat").exists():
                shutil.copy(folder / "result.mat", stored.with_suffix(".mat"))
        stored.with_suffix(".log").write_text(done.stdout + done.stderr)
    found = stored.with_suffix(".mat").exists()
    result = scipy.io.loadmat(stored.with_suffix(".mat"), simplify_cells=True)["result"] if found else None
    return stored.with_suffix(".log").read_text(), result


def response_gap(system, result):
    """The largest difference, as a share of the largest response to the same shock, or of the steady state."""
    gaps = [np.max(np.abs(system.mean - result["steady"]) / np.maximum(1, np.abs(system.mean)))]
    for key, size in (("irf", None), ("unit_irf", 1.0)):
        for shock, ours in system.impulse_responses(HORIZON, size).items():
            theirs = np.array([result[key].get(f"{name}_{shock}", np.zeros(HORIZON)) for name in ours]).T
            gaps.append(np.abs(ours.to_numpy() - theirs).max() / max(np.abs(theirs).max(), 1e-12))
    return max(gaps)


def compare_responses(path, model, main, texts, cache):
    loglinear = "options_.loglinear = 1;\n" if "loglinear" in main else ""
    for text in texts:
        log, result = run_dynare(path, f"{text}\n{loglinear}{RESPONSES}", cache)
        if result is not None:
            gap = response_gap(wb.StateSpace.from_solution(model.solve()), result)
            return "agrees" if gap <= TOLERANCE else "DIFFERS", f"responses within {gap:.0e}"
    return "Dynare fails", next(iter(re.findall(r"(?im)^error.*", log)), "")


def compare_likelihood(path, model, main, texts, cache):
    likelihood = wb.Likelihood(model, wb.model_data(model))
    ours = likelihood(likelihood.start)
    if any(entry.prior for entry in model.file.estimated.values()):
        ours += load_priors(model, None).log_density(likelihood.start)
    command = f"estimation({', '.join(re.findall(KEPT, main))}, mode_compute=0, mh_replic=0, plot_priors=0);"
    for text in texts:
        log, _ = run_dynare(path, f"{text}\n{command}\n", cache)
        if printed := re.search(r"Initial value of the log posterior \(or likelihood\): (\S+)", log):
            return abs(ours - float(printed[1])) <= 1e-4, f"; log kernel {ours:.4f}, Dynare {printed[1]}"
    return True, f"; log kernel {ours:.4f}, Dynare fails"


def judge(path, cache):
    checked = CliRunner().invoke(workbench, ["check", str(path)])
    if checked.exit_code not in (0, 2):
        return "TRACEBACK", repr(checked.exception)
    reason = checked.stderr.partition("error: ")[2].split("\n")[0]
    try:
        model = wb.load_model(path)
        model.solve()
    except wb.WorkbenchError:
        return "refused", reason
    if not dynare.installed():
        return "accepted", reason
    main, texts = beginnings(expanded(path))
    verdict, detail = compare_responses(path, model, main, texts, cache)
    if reason:
        return verdict, f"{detail}; check: {reason}"
    if main.strip().startswith("estimation") and model.file.options.datafile:
        same, more = compare_likelihood(path, model, main, texts, cache)
        return verdict if same else "DIFFERS", detail + more
    return verdict, detail


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cache", type=Path, help="keep Dynare's outputs here; empty it when data files change")
    arguments, counts = parser.parse_args(), Counter()
    warnings.simplefilter("ignore", wb.WorkbenchWarning)
    with tempfile.TemporaryDirectory() as scratch:
        cache = arguments.cache or Path(scratch)
        cache.mkdir(parents=True, exist_ok=True)
        for path in sorted(arguments.folder.resolve().rglob("*.mod")):
            verdict, detail = judge(path, cache)
            counts[verdict] += 1
            print(f"{verdict:13}{path.relative_to(arguments.folder.resolve())}: {detail}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    return bool(counts["DIFFERS"] or counts["TRACEBACK"])


if __name__ == "__main__":
    sys.exit(main())
