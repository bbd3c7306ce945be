#!/usr/bin/env python3
"""A short test run on the lowest declared libraries, and one on the newest Python present with the newest libraries.

    .ci/libraries.py [lowest] [newest]

Each builds its own environment in a temporary folder. The pins are the minima in pyproject.toml.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
LIBRARIES = [*PROJECT["dependencies"], *EXTRAS["dask"], *EXTRAS["parquet"]]
TOOLS = [tool for tool in EXTRAS["test"] if not tool.startswith(PROJECT["name"])]
RUNS = ("lowest", "newest")
TESTS = [
    "tests/analysis/test_floors.py::test_at_the_floor_the_plan_keeps_its_promises_through_later_surprises",
    "tests/data/test_dates.py",
    "tests/data/test_formats.py",
    "tests/data/test_matlab.py",
    "tests/data/test_reader.py",
    "tests/matlab/test_interpreter.py",
    "tests/modfile/test_against_dynare.py",
    "tests/cli/test_commands.py::test_fit_then_smooth_at_its_estimates",
    "tests/cli/test_commands.py::test_bad_options_exit_with_2",
    "tests/cli/test_sample.py::test_sample_writes_its_report_and_feeds_other_commands",
    "tests/inference/bayes/test_sampling.py::test_arviz_reads_the_file_and_finds_the_same_diagnostics",
    "tests/inference/bayes/test_sensitivity.py::test_power_scaling_follows_the_normal_posterior",
    "tests/core/test_parallel.py::test_local_workers_keep_order_pass_on_bugs_and_change_no_number",
    "tests/core/test_parallel.py::test_a_dask_cluster_gives_the_same_numbers_though_a_worker_is_killed",
]


def minima() -> dict[str, str]:
    found = {}
    for requirement in LIBRARIES:
        if not (match := re.fullmatch(r"([\w.-]+)>=([\d.]+)(,.*)?", requirement)):
            sys.exit(f"pyproject.toml: write '{requirement}' as NAME>=VERSION, so that its minimum can be tested.")
        found[match[1]] = match[2]
    return found


def pythons() -> list[tuple[tuple[int, ...], str]]:
    """The released interpreters on PATH and under pyenv that can make an environment for us, oldest first."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    if pyenv := shutil.which("pyenv"):
        root = subprocess.run([pyenv, "root"], capture_output=True, text=True).stdout.strip()
        folders += Path(root).glob("versions/*/bin")
    least = tuple(map(int, PROJECT["requires-python"].removeprefix(">=").split(".")))
    paths = {sys.executable}
    for path in (path for folder in folders for path in folder.glob("python3.*")):
        if (name := re.fullmatch(r"python3\.(\d+)", path.name)) and (3, int(name[1])) >= least[:2]:
            paths.add(str(path))
    probe = "import ensurepip, sys; assert sys.version_info.releaselevel == 'final'; print(*sys.version_info[:3])"
    replies = ((subprocess.run([path, "-c", probe], capture_output=True, text=True).stdout, path) for path in paths)
    return sorted((tuple(map(int, reply.split())), path) for reply, path in replies if reply)


def run(name: str, python: str) -> bool:
    libraries = [f"{library}=={version}" for library, version in minima().items()] if name == "lowest" else LIBRARIES
    with tempfile.TemporaryDirectory() as folder:
        inside = str(Path(folder, "venv", "bin", "python"))
        environment = os.environ | {
            "WORKBENCH_CACHE": str(Path(folder, "cache")),
            "PYTHONPATH": str(ROOT),
            "PYTHONDONTWRITEBYTECODE": "",  # or each worker would compile every library again
            "PYTHONPYCACHEPREFIX": str(Path(folder, "bytecode")),
        }
        for command in (
            [python, "-m", "venv", str(Path(folder, "venv"))],
            [inside, "-m", "pip", "install", "-qq", "--no-compile", *libraries, *TOOLS],
            [inside, str(Path(__file__).resolve()), "--inside"],
        ):
            step = subprocess.run(
                command, cwd=ROOT, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
            )
            if step.returncode:
                break
    print(f"== {name} libraries: {'FAILED' if step.returncode else 'passed'}\n{step.stdout}", flush=True)
    return not step.returncode


def run_tests_here() -> int:
    from importlib.metadata import version

    import pytest

    print(f"Python {sys.version.split()[0]}:", ", ".join(f"{name} {version(name)}" for name in minima()))
    status = pytest.main(["-q", "-p", "no:cacheprovider", "--disable-warnings", *TESTS])
    if untouched := [name for name in minima() if name.replace("-", "_") not in sys.modules]:
        print(f"No test imported {', '.join(untouched)}. Add one to TESTS in {Path(__file__).name}.")
    return int(status) or len(untouched)


def main(names: list[str]) -> int:
    if names == ["--inside"]:
        return run_tests_here()
    if not set(names) <= set(RUNS):
        sys.exit(__doc__)
    found = pythons()
    chosen = {"lowest": found[0][1], "newest": found[-1][1]}
    with ThreadPoolExecutor() as pool:
        return int(not all(list(pool.map(lambda name: run(name, chosen[name]), names or RUNS))))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
