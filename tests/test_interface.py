"""The public interface is documented, its examples run, it keeps the first release's signatures, and it is typed."""

import doctest
import inspect
import json
import os
import re
import subprocess
import sys
import threading
from functools import cached_property
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest

import workbench as wb
from workbench.data import download

ROOT = Path(__file__).parent.parent
RELEASED = json.loads((ROOT / "tests/stored/interface-v1/signatures.json").read_text())
CLASSES = [name for name in wb.__all__ if inspect.isclass(getattr(wb, name))]
BUILT_BY_USERS = {"Likelihood", "LogPosterior", "Plan", "Responses", "StateSpace"}  # the other classes are results
# What other packages of the workbench call, and users do not. So are all require_* methods.
INTERNAL = {
    "Likelihood": {
        *("count_unit_roots", "parameter_values", "restored", "scores", "on_window", "solved"),
        "unrestricted_contributions",
    },
    "Model": {"computed_by_steady_state", "linearise", "parameter_formulas", "steady_point", "with_file"},
    "Responses": {"positions"},
    "StateSpace": {
        *("named", "nonstationary_variables", "observation_level", "observations", "propagate"),
        *("stationary_covariance", "stationary_factor", "times", "unit_roots"),
        *("cycles", "draw", "noise_in", "shock_factor_in"),
    },
}


def sections(documented):
    """A numpydoc docstring's text under each heading, and its opening under ''."""
    parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(documented.__doc__ or ""))
    return dict(zip(["", *parts[1::2]], parts[::2], strict=True))


def entries(section):
    """The names that a section lists, each of which must have a description."""
    found = re.findall(r"(?m)^(\S.*)\n?( +\S)?", section)
    assert all(description for _, description in found), section
    return [name.lstrip("*") for heading, _ in found for name in heading.split(" : ")[0].split(", ")]


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def assert_documents_its_call(function):
    found = sections(function)
    assert entries(found.get("Parameters", "")) == arguments(function)
    assert bool(found.get("Returns", "").strip()) == (function.__annotations__["return"] != "None")


def members(name):
    """The function behind each public method and property of an exported class."""
    cls = getattr(wb, name)
    for key in dir(cls):
        if (key.startswith(("_", "require_")) and key != "__call__") or key in INTERNAL.get(name, ()):
            continue
        member = inspect.getattr_static(cls, key)
        function = member.func if isinstance(member, cached_property) else getattr(member, "fget", getattr(cls, key))
        if inspect.isroutine(function) and getattr(function, "__module__", "").startswith("workbench"):
            yield pytest.param(function, id=f"{name}.{key}")


@pytest.mark.parametrize("name", wb.__all__)
def test_every_export_has_its_sections(name):
    export = getattr(wb, name)
    found = sections(export)
    assert found[""].strip()
    assert ">>>" in found.get("Examples", "")
    if name not in CLASSES:
        assert_documents_its_call(export)
    elif name in BUILT_BY_USERS:
        assert entries(found["Parameters"]) == arguments(export)
    elif not issubclass(export, Exception):
        assert entries(found["Attributes"])


@pytest.mark.parametrize("name", [name for name in CLASSES if not issubclass(getattr(wb, name), Exception)])
def test_documented_attributes_exist(name):
    cls = getattr(wb, name)
    declared = {key for base in cls.__mro__ for key in inspect.get_annotations(base)}
    assigned = cls.__init__.__code__.co_names
    assert set(entries(sections(cls).get("Attributes", ""))) <= {*dir(cls), *declared, *assigned}


@pytest.mark.parametrize("function", [member for name in CLASSES for member in members(name)])
def test_every_public_method_is_documented(function):
    assert sections(function)[""].strip()
    if arguments(function):
        assert_documents_its_call(function)


class Fred(BaseHTTPRequestHandler):
    """Answers for any id with a year of monthly values."""

    def do_GET(self):
        name = parse_qs(urlsplit(self.path).query)["id"][0]
        self.send_response(200)
        self.end_headers()
        rows = (f"2000-{month:02}-01,{month}" for month in range(1, 13))
        self.wfile.write("\n".join([f"DATE,{name}", *rows]).encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def mirror():
    with HTTPServer(("127.0.0.1", 0), Fred) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def sample_once():
    """`wb.sample`, run once for each distinct call: several examples start from the same posterior."""
    sample, posteriors = wb.sample, {}

    def once(likelihood, *arguments, **options):
        key = repr((likelihood.fingerprint(), arguments, options))
        if key not in posteriors:
            posteriors[key] = sample(likelihood, *arguments, **{"jobs": 1, **options})
        return posteriors[key]

    return once


@pytest.mark.filterwarnings("error::workbench.WorkbenchWarning")
@pytest.mark.parametrize("name", wb.__all__)
def test_examples_run(name, tmp_path, monkeypatch, mirror, sample_once):
    export = getattr(wb, name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(wb, "sample", sample_once)
    monkeypatch.setenv("WORKBENCH_DATA_SERVER", mirror)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("FRED_API_KEY", raising=False)
    monkeypatch.setattr(download, "cache_folder", lambda: tmp_path / "cache")
    wb.new_project(".")
    model, data = wb.load_model("model.mod"), wb.read_data("data.csv")
    given = {"wb": wb, "model": model, "data": data, "likelihood": wb.Likelihood(model, data)}
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    for examples in doctest.DocTestFinder().find(export, name, globs=given):
        runner.run(examples)
    assert runner.tries > 0
    assert runner.failures == 0


@pytest.mark.parametrize("name", RELEASED)
def test_a_call_to_the_first_release_means_the_same(name):
    assert name in wb.__all__
    if RELEASED[name] is None:
        assert issubclass(getattr(wb, name), Exception)
        return
    now = dict(inspect.signature(getattr(wb, name)).parameters)
    positional = [key for key, parameter in now.items() if parameter.kind is parameter.POSITIONAL_OR_KEYWORD]
    were_positional = [key for key, kind, *_ in RELEASED[name] if kind == "POSITIONAL_OR_KEYWORD"]
    assert positional[: len(were_positional)] == were_positional
    for key, _, *default in RELEASED[name]:
        parameter = now.pop(key)
        assert default in ([], [repr(parameter.default)]), key
    assert [key for key, added in now.items() if added.default is added.empty] == []


# A line's comment is the type that mypy has to reveal, without modules, or the error that it has to give.
SCRIPT = """
import numpy as np
import workbench as wb

model = wb.load_model("model.mod")
likelihood = wb.Likelihood(model, wb.model_data(model))
fit, posterior = wb.fit(likelihood), wb.sample(likelihood)
reveal_type(model.solve())  # Solution
reveal_type(fit)  # Fit
reveal_type(fit.loglik)  # float
reveal_type(fit.smooth())  # Smoothed
reveal_type(fit.smooth().plot_shocks())  # Figure
reveal_type(fit.profile("kappa"))  # Profile
reveal_type(wb.lr_test(likelihood, {"iota": 0}).p_bootstrap)  # float | None
reveal_type(posterior.predictive())  # Predictive
reveal_type(wb.bayes_factor(posterior, posterior).log)  # float
reveal_type(wb.match(model))  # Match
reveal_type(wb.load_run("fitted"))  # Fit | LRTest | Posterior | PosteriorMode | Match
reveal_type(likelihood({"iota": 0}))  # float
reveal_type(likelihood([0.1, 2]))  # float
reveal_type(likelihood(likelihood.start))  # float
reveal_type(likelihood(fit.theta))  # float
reveal_type(likelihood([fit.theta, fit.theta]))  # ndarray[tuple[int], dtype[float64]]
reveal_type(likelihood([{"iota": 0}, {"iota": 1}]))  # ndarray[tuple[int], dtype[float64]]
grid = np.zeros((4, 10))
reveal_type(likelihood(grid))  # ndarray[tuple[int], dtype[float64]]
reveal_type(likelihood(np.loadtxt("either.txt")))  # Any
reveal_type(posterior.priors.log_density(posterior.point()))  # float
rule = {"Policy rule": "r = 3*pi"}
reveal_type(wb.counterfactual(posterior, equations=rule))  # Counterfactual
wb.fit(model)  # arg-type
wb.fit(likelihood, seeds=1)  # call-arg
posterior.smooth(at="average")  # arg-type
wb.fitt  # attr-defined
"""


def test_mypy_sees_the_types_in_a_script(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    options = ["--config-file", ROOT / "pyproject.toml", "--follow-imports=silent", "--cache-dir", tmp_path / "cache"]
    command = [sys.executable, "-m", "mypy", *options, "script.py"]
    run = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"MYPYPATH": str(ROOT)}, capture_output=True, text=True
    )
    said = re.findall(r'(?m)^script.py:(\d+): (?:note: Revealed type is "(.*)"|error: .*\[([\w-]+)\])$', run.stdout)
    found = {int(line): re.sub(r"\w+\.", "", revealed) or error for line, revealed, error in said}
    lines = enumerate(SCRIPT.splitlines(), 1)
    assert found == {number: line.split("  # ")[1] for number, line in lines if "  # " in line}, run.stdout + run.stderr
