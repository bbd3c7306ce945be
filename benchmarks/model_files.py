"""Check every .mod file under a folder: what `workbench check` says, and whether the numbers are Dynare's.

    python benchmarks/model_files.py FOLDER [--cache DIR] [--only TEXT ...]

Dynare runs on a copy, cut at the file's first estimation or simulation. Compared are the steady state, 20 periods
of first-order responses (to the file's shocks, and to a unit of each shock), covariances and autocorrelations, and
where there are data the log likelihood plus log prior. Dynare runs a file's MATLAB lines, so use this on files that
you trust. What was written for Dynare 4.5 or earlier (a steady-state file's signature, lists of names as rows of text,
the macro range [1:n]) is adapted in the copy, and its root finders are given tight tolerances.

With or without Dynare, each model also goes through the comparisons of routes.py, on a sample simulated from it.
The exit status is 1 if a number differs without an entry in EXPLAINED, or a command ends in a traceback.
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
from dataclasses import replace
from pathlib import Path

import dynare
import numpy as np
import routes
import scipy.io
import scipy.linalg
from click.testing import CliRunner

import workbench as wb
from workbench.cli import workbench
from workbench.inference.bayes.priors.reading import load_priors
from workbench.model.model import Model

HORIZON, PERIODS, TOLERANCE = 20, 30, 1e-6
NO_EFFECT = 1e-9  # responses this small are the rounding error of a shock that moves nothing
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
{SIMULATE.replace("nomoments", "ar=1, nodecomposition")}
result.irf = oo_.irfs;
result.covariance = oo_.var;
verbatim;
if isfield(oo_, 'autocorr'), result.autocorrelation = diag(oo_.autocorr{{1}}); end
end;
result.steady = oo_.dr.ys(1:M_.orig_endo_nbr);
M_.Sigma_e = eye(M_.exo_nbr);
{SIMULATE}
result.unit_irf = oo_.irfs;
save('-v6', 'result.mat', 'result');
"""
# The options of estimation that define the likelihood. The rest start optimisers and samplers.
KEPT = r"\b(?:datafile|xls_\w+|first_obs|nobs|presample|prefilter|loglinear|logdata|lik_init|diffuse_filter)\b[^,)]*"
# Stands in for NAME_steadystate.m, which Dynare would look for under the copy's name.
NEW_SIGNATURE = """function [ys, params, check] = peer_steadystate(ys, exo, M_, options_)
[ys, params, check] = {name}(ys, exo, M_, options_);
"""
OLD_SIGNATURE = """function [ys, params, check] = peer_steadystate(ys, exo, given, options_)
global M_
before = M_;
M_ = given;
M_.param_names = char(M_.param_names);
M_.endo_names = char(M_.endo_names(1:M_.orig_endo_nbr));
M_.endo_nbr = M_.orig_endo_nbr;
[found, check] = {name}(ys(1:M_.endo_nbr), exo);
ys(1:M_.endo_nbr) = found(1:M_.endo_nbr);
params = M_.params;
M_ = before;
"""
# What such files call, and Octave or Dynare 5 lacks. Octave's solvers pass no further arguments to the function.
STAND_INS = {
    "optimoptions": "function options = optimoptions(varargin)\noptions = [];",
    "matlab_ver_less_than": "function is_less = matlab_ver_less_than(version)\nis_less = false;",
    "add_auxiliary_variables_to_steadystate": "function ys = add_auxiliary_variables_to_steadystate(ys, varargin)",
    "tightly": """function [x, miss, flag, output] = tightly(solver, f, guess, options, varargin)
[x, miss, flag, output] = solver(@(x) feval(f, x, varargin{:}), guess, optimset('TolFun', 1e-13, 'TolX', 1e-15));
if norm(miss) < 1e-9, flag = 1; end""",
}
# Gaps that were traced to something other than a fault of ours: file -> the largest gap seen, and why.
EXPLAINED = {
    **dict.fromkeys(
        ("AW_Replicate_KW_AC_rep.mod", "AW_Replicate_KW_IRF_rep.mod"),
        (
            1e-3,
            "a unit root is revealed so faintly that levels reach 5e4, and small variables inherit their rounding",
        ),
    ),
    "US_CET15_rep.mod": (0.05, "Dynare's variances carry an error of 1e-8, which shows in the smallest"),
    "US_RE09_rep.mod": (0.2, "a root of 0.9999955 outlasts the plain sum; Dynare's moments agree with ours"),
    "G2_SIGMA08_rep.mod": (1e-5, "rounding in filterpy's stand-in for a diffuse start, which grows with the stand-in"),
    "Kiyotaki_Moore_1997.mod": (
        1e-4,
        "entries of 5e5 cancel in the transition, leaving five or six digits by any route",
    ),
    **dict.fromkeys(
        ("NK_CW09_FF.mod", "NK_CW09_NoFF.mod"),
        (0.05, "Dynare's moments are off: they miss the closed-form variance of the autoregression Xi_tilde_hat"),
    ),
    "NK_CW09_RepHH.mod": (
        np.inf,
        "b_hat is the log of b, whose steady state is zero: both programs' responses of it are rounding error",
    ),
}


def expanded(path):
    """The file after Dynare's own macro processor, without comments."""
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "expanded.mod")
        source = Path(folder, "source.mod")
        source.write_bytes(re.sub(rb"(@#\s*define\s+\w+\s*=\s*)\[(\w+:\w+)\]", rb"\1\2", path.read_bytes()))
        command = ["dynare-preprocessor", source, "onlymacro", f"savemacro={target}", f"-I{path.parent}"]
        subprocess.run(command, cwd=path.parent, capture_output=True, check=False)
        text = target.read_text(encoding="latin-1") if target.exists() else ""
    pattern = r"""('[^'\n]*'|\$[^$\n]*\$)|/\*.*?\*/|//[^\n]*|%[^\n]*"""
    return re.sub(pattern, lambda match: match[1] or "", text, flags=re.DOTALL).encode("ascii", "ignore").decode()


def beginnings(text):
    """The text before the main command.

    Then, in case Octave cannot run it: without code that prints or draws, and with an open `if` closed.
    """
    for pattern in ("estimation", "stoch_simul|calib_smoother", "perfect_foresight_setup|simul"):
        if main := re.search(rf"^\s*({pattern})\b[^;]*;", text, re.MULTILINE):
            break
    else:
        return "", [text]
    before = text[: main.start()]
    before = re.sub(r"(M_\.\w+_names)\((\w+),\s*:\)", r"\1{\2}", with_tight_solvers(before))
    if "prior_function" in before:  # draws from the prior take minutes
        before = re.sub(r"(?ms)^(while|prior_function)\b.*", "", before)
    return main[0], [before, re.sub(r"(?ms)^\s*verbatim;.*?^end;|^\s*fprintf[^\n]*", "", before), f"{before}\nend;"]


def with_tight_solvers(code):
    code = code.replace("~user_has_matlab_license('optimization_toolbox')", "false")
    return re.sub(r"\b(fsolve|fzero)\s*\(", r"tightly(@\1, ", code)


def adapt_function_files(folder, name):
    for other in folder.glob("*.m"):
        other.write_text(with_tight_solvers(other.read_text(encoding="latin-1")), encoding="latin-1")
    for function, text in STAND_INS.items():
        if (folder / f"{name}.m").exists() or function == "tightly":
            (folder / f"{function}.m").write_text(text + "\n")
    if (path := folder / f"{name}.m").exists():
        results = re.search(r"(?m)^\s*function\s*\[([^\]]*)\]", path.read_text(encoding="latin-1"))[1].split(",")
        wrapper = NEW_SIGNATURE if len(results) == 3 else OLD_SIGNATURE
        (folder / "peer_steadystate.m").write_text(wrapper.format(name=name))


def run_dynare(path, text, cache):
    """What Dynare prints, and its result.mat if it wrote one."""
    stored = cache / hashlib.sha256(text.encode()).hexdigest()[:20]
    if not stored.with_suffix(".log").exists():
        with tempfile.TemporaryDirectory() as scratch:
            folder = shutil.copytree(path.parent, Path(scratch, "copy"))
            (folder / "peer.mod").write_text(PREAMBLE + text)
            adapt_function_files(folder, f"{path.stem}_steadystate")
            command = [
                "timeout",
                "600",
                "octave-cli",
                "--eval",
                f"addpath('{dynare.HOME}'); dynare peer nolog nostrict",
            ]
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
            if size is None and system.shock_factor[system.shocks.index(shock)].max() ** 2 <= 1e-14 * (1 + 1e-9):
                continue  # Dynare takes such a variance for none
            theirs = np.array([result[key].get(f"{name}_{shock}", np.zeros(HORIZON)) for name in ours]).T
            gaps.append(np.abs(ours.to_numpy() - theirs).max() / max(np.abs(theirs).max(), NO_EFFECT))
    return max(gaps)


def moment_gap(system, result):
    """The largest difference in a covariance, as a share of the sds, or in an autocorrelation."""
    moments, theirs = system.moments(1), np.atleast_2d(result["covariance"])
    if theirs.size == 0 or "autocorrelation" not in result:
        return 0.0  # no shock has a variance
    ours, variances = moments.autocovariances[0], np.diag(theirs)
    # Dynare zeroes moments below 1e-12 or so, and a variable that no shock moves has no moments to lack.
    moved = (system.variance_decomposition(len(system.transition)).sum(axis=1) > 1e-9).to_numpy()
    # Where only Dynare sees a unit root, the plain sum of routes.py decides.
    if np.any(moved & np.isfinite(variances) & np.isnan(np.diag(ours))):
        return np.inf
    kept = moved & np.isfinite(variances)
    sd = np.sqrt(np.diag(ours)[kept])
    covariances = (np.abs(ours - theirs)[np.ix_(kept, kept)] - 1e-10) / np.outer(sd, sd)
    autocorrelations = np.abs(moments.autocorrelation.iloc[1].to_numpy() - result["autocorrelation"])[kept]
    return max(covariances.max(initial=0), autocorrelations.max(initial=0))


def dynare_gaps(path, model, main, texts, cache):
    """By comparison, or Dynare's error."""
    loglinear = "options_.loglinear = 1;\n" if "loglinear" in main else ""
    logs = []
    for text in texts:
        log, result = run_dynare(path, f"{text}\n{loglinear}{RESPONSES}", cache)
        logs.append(log)
        if result is not None:
            system = wb.StateSpace.from_solution(model.solve())
            return {"responses": response_gap(system, result), "Dynare's moments": moment_gap(system, result)}, ""
    return {}, next(iter(re.findall(r"(?im)^error.*", logs[0])), "error")


def independent_variables(system, most=5):
    """Variables that the shocks move in clearly different ways on impact, so that they can be observed together."""
    noise = system.noise[: len(system.variables)]
    sizes = np.linalg.norm(noise, axis=1, keepdims=True)
    directions = noise / np.where(sizes > 1e-6 * sizes.max(), sizes, np.inf)
    triangle, order = scipy.linalg.qr(directions.T, mode="r", pivoting=True)
    return [system.variables[at] for at in order[: min(most, np.sum(np.abs(np.diag(triangle)) > 0.05))]]


def simulated_likelihood(model):
    """Of PERIODS drawn from the model, with a few gaps. Shocks without a variance get one if no other has any."""
    if not model.solve().shock_factor.any():
        model = model.with_values({f"stderr_{shock}": 0.01 for shock in model.shocks})
    system = wb.StateSpace.from_solution(model.solve())
    if not (observed := independent_variables(system) if system.noise.any() else []):
        return None
    settings = {"first_obs": 1, "nobs": None, "presample": 0, "lik_init": 3 if system.nonstationary_variables else 1}
    options = replace(model.file.options, logdata=True, **settings)
    file = replace(model.file, observables=tuple(observed), estimated={}, trends={}, options=options, notes=())
    observing = Model(file, model.steady.function)
    starts = {name: model.parameters()[name] for name in model.file.estimated if name in observing.parameter_names}
    observing = observing.with_values(starts | model.overrides)
    data = replace(system, diffuse=True).simulate(PERIODS).variables[observed]
    return wb.Likelihood(observing, data.mask(np.random.default_rng(0).random(data.shape) < 0.05))


def route_gaps(model):
    """By comparison, and a remark on any that cannot be made."""
    likelihood = simulated_likelihood(model)
    if likelihood is None:
        return {}, ""
    gaps = {"summed moments": routes.moments_gap(likelihood.state_space())}
    gaps |= {"smoother": routes.smoother_gap(likelihood), "counterfactual": routes.counterfactual_gap(likelihood)}
    gaps["foresight"] = routes.foresight_gap(
        likelihood.model.with_values(likelihood.parameter_values(likelihood.start))
    )
    try:
        return gaps | {"three filters": routes.likelihood_gap(likelihood)}, ""
    except wb.WorkbenchError as error:
        if "filterpy" not in str(error):
            raise
        return gaps, "; a unit root is too faint for filterpy"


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


def has_own_data(model, text):
    """Not if the file simulates its data first, which Dynare then does anew."""
    return model.file.options.datafile and not re.search(r"\bdatatomfile\b", text)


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
    try:
        (gaps, remark), verdict = route_gaps(model), "accepted"
    except wb.WorkbenchError as error:
        return "DIFFERS", f"a simulated sample is refused: {error}"
    remark += reason and f"; check: {reason}"
    if dynare.installed():
        main, texts = beginnings(expanded(path))
        more, failure = dynare_gaps(path, model, main, texts, cache)
        gaps, verdict = gaps | more, "Dynare fails" if failure else "agrees"
        if failure:
            remark += f"; {failure}"
        elif not reason and main.strip().startswith("estimation") and has_own_data(model, texts[0]):
            same, kernels = compare_likelihood(path, model, main, texts, cache)
            verdict, remark = verdict if same else "DIFFERS", remark + kernels
    detail = ", ".join(f"{name} {gap:.0e}" for name, gap in gaps.items())
    if all(gap <= TOLERANCE for gap in gaps.values()):
        return verdict, detail + remark
    limit, cause = EXPLAINED.get(path.name, (0, ""))
    if verdict != "DIFFERS" and all(gap <= limit for gap in gaps.values()):
        return "explained", f"{detail}{remark}; {cause}"
    return "DIFFERS", detail + remark


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cache", type=Path, help="keep Dynare's outputs here; empty it when data files change")
    parser.add_argument("--only", nargs="+", default=[""], help="take the files whose paths hold one of these")
    arguments, counts = parser.parse_args(), Counter()
    warnings.simplefilter("ignore", wb.WorkbenchWarning)
    with tempfile.TemporaryDirectory() as scratch:
        cache = arguments.cache or Path(scratch)
        cache.mkdir(parents=True, exist_ok=True)
        for path in sorted(arguments.folder.resolve().rglob("*.mod")):
            if not any(part in str(path) for part in arguments.only):
                continue
            verdict, detail = judge(path, cache)
            counts[verdict] += 1
            print(f"{verdict:13}{path.relative_to(arguments.folder.resolve())}: {detail}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    return bool(counts["DIFFERS"] or counts["TRACEBACK"])


if __name__ == "__main__":
    sys.exit(main())
