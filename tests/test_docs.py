"""The manual's links lead somewhere, its Python runs, and it names every export."""

import re
from pathlib import Path

import pytest

import workbench as wb

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("*/README.md"), *ROOT.glob("reports/*/report.md")]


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


@pytest.mark.parametrize(("page", "result"), [("python.md", "forecast"), ("maximum-likelihood.md", "test")])
def test_python_examples(page, result):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL):
        exec(block, names)
    assert result in names


@pytest.mark.parametrize("name", wb.__all__)
def test_every_export_exists_and_is_documented(name):
    assert getattr(wb, name).__name__ == name
    assert any(f"wb.{name}" in page.read_text(encoding="utf-8") for page in PAGES)
