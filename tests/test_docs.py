"""The manual's links lead somewhere, its examples print what it quotes, and it names every export."""

import io
import re
import shlex
import shutil
from contextlib import redirect_stdout
from pathlib import Path

import pytest

import workbench as wb
from workbench.cli import workbench
from workbench.studies.great_depression import datasets

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("*/README.md"), *ROOT.glob("reports/*/report.md")]
# The pages whose Python runs, and a name that each one's last example defines.
PYTHON = {
    "python.md": "forecast",
    "maximum-likelihood.md": "test",
    "posterior.md": "posterior",
    "matching.md": "result",
    "counterfactual.md": "result",
    "forecasts.md": "scenario",
    "floors.md": "best",
    "history.md": "yearly",
    "mode.md": "shocks",
    "comparison.md": "comparison",
    "saved-runs.md": "folder",
    "trends.md": "smoothed",
}
WITH_COMMANDS = sorted(page.name for page in ROOT.glob("docs/*.md") if "```console" in page.read_text(encoding="utf-8"))
# What rounding can change from one processor to another: how often an optimum is hit, and every draw.
VARYING = {"fit": r"(?<=\.\d{3}) \d+(?= |$)", "sample": r"-?\d[\d.,]*"}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links():
    broken = []
    for page in (page for page in PAGES if not page.parent.name.startswith(".")):
        for path, anchor in re.findall(r"\]\((?!http)([\w./-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def assert_quotes(quoted, output, varying=None):
    def lines(text):
        plain = (" ".join(line.split()) for line in text.splitlines())
        return [re.sub(varying, "#", line) if varying else line for line in plain if line not in ("", "...")]

    printed = iter(lines(output))
    for line in lines(quoted):
        assert line in printed, f"{line!r} is missing or out of order in:\n{output}"


def run_commands(cli, block):
    for command, quoted in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block.replace("\\\n", ""), re.MULTILINE):
        _, name, *arguments = shlex.split(command)
        has_jobs = any(option.name == "jobs" for option in workbench.get_command(None, name).params)
        result = cli(name, *arguments, *(["--jobs", "1"] if has_jobs else []), status=2 * quoted.startswith("error:"))
        assert_quotes(quoted, result.output, VARYING.get(name))


@pytest.fixture
def follow(cli, monkeypatch):
    """Follows a page from top to bottom in a starter project, and returns the names that its Python defined."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # starting workers would take longer than the examples
    monkeypatch.setattr(datasets, "fetched_series", lambda study: [])  # the manual quotes the shipped series
    cli("new", ".")
    shutil.copytree(ROOT / "docs" / "examples", "docs/examples")

    def run(page):
        names, printed, text = {}, None, (ROOT / "docs" / page).read_text(encoding="utf-8")
        for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
            if file := re.match(r"(?://|#) (\w+\.\w+)\n", block):
                Path(file[1]).write_text(block, encoding="utf-8")
            elif language == "console":
                run_commands(cli, block)
            elif language == "python" and page in PYTHON:
                with redirect_stdout(io.StringIO()) as printed:
                    exec(block, names)
            elif language == "text" and printed:
                assert_quotes(block, printed.getvalue())
        return names

    return run


@pytest.mark.parametrize(("page", "result"), PYTHON.items())
def test_python_examples(follow, page, result):
    assert result in follow(page)


@pytest.mark.parametrize("page", [page for page in WITH_COMMANDS if page not in PYTHON])
def test_commands_print_what_is_quoted(follow, page):
    follow(page)


@pytest.mark.parametrize("name", wb.__all__)
def test_every_export_exists_and_is_documented(name):
    assert getattr(wb, name).__name__ == name
    assert any(f"wb.{name}" in page.read_text(encoding="utf-8") for page in PAGES)
