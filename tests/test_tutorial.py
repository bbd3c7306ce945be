"""The manual's examples work: the tutorial's commands print what it quotes."""

import re
import shlex
from pathlib import Path

import pytest

import workbench as wb
from workbench.cli import workbench

DOCS = Path(__file__).parents[1] / "docs"


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def test_the_tutorial(cli, monkeypatch):
    output, commands = "", []
    for language, text in blocks("tutorial.md"):
        for line in text.splitlines() if language != "python" else ():
            if language == "text":
                assert " ".join(line.split()) in " ".join(output.split())
            elif line.startswith("cd "):
                monkeypatch.chdir(line.removeprefix("cd "))
            else:
                _, name, *arguments = shlex.split(line)
                has_jobs = any(option.name == "jobs" for option in workbench.get_command(None, name).params)
                output = cli(name, *arguments, *(["--jobs", "1"] if has_jobs else [])).stdout
                commands.append(name)
        if language == "python":
            exec(text, {})
    assert {"new", "check", "fit", "lrtest", "mode", "compare", "sample", "smooth", "forecast", "evaluate"} <= set(
        commands
    )
    for made in ("ml/report.html", "posterior/posterior.nc", "history/figures/shocks.pdf", "shocks.pdf"):
        assert Path(made).stat().st_size


def test_the_manuals_recipe(tmp_path):
    (text,) = [text for language, text in blocks("data.md") if language == "toml"]
    (tmp_path / "recipe.toml").write_text(text)
    frame = wb.read_data(tmp_path / "recipe.toml")
    assert frame.count().to_dict() == {"y": 96, "pi": 96, "r": 96}
    assert frame.mean().abs().max() == pytest.approx(0, abs=1e-9)


def test_new_replaces_no_file(cli):
    Path("data.csv").write_text("mine")
    assert "already has data.csv" in cli("new", ".", status=2).output
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("data.csv", "mine")]


def test_a_labels_markup_stays_text_in_a_report(cli):
    cli("new", ".")
    label = r"=<b>Gap</b> & $\frac{ 100%"
    Path("model.mod").write_text(Path("model.mod").read_text().replace("Output gap", label).replace("Demand", label))
    cli("smooth", "model.mod", "--out", "run")
    for path in (path for path in Path("run").rglob("*") if path.suffix in (".html", ".tex")):
        assert ("<b>" if path.suffix == ".html" else r"\frac{") not in path.read_text()
