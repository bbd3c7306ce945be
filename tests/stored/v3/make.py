"""Makes the folders beside it: the bootstrap of ../v2, with version 3 of its journal.

They are never remade with newer code.
"""

import os
import shutil
from pathlib import Path

from click.testing import CliRunner

from workbench.cli import workbench

COMMAND = (
    "lrtest ../v1/ar1.mod --data recipe.toml --null rho=0.2 --bootstrap 7 --restrictions limits.mod --moment-prior 0.5 "
    "--ignore 1996Q1:1996Q2 --starts 2 --jobs 1 --out ../v3/whole"
)

if __name__ == "__main__":
    os.chdir(Path(__file__).resolve().parent.with_name("v2"))
    result = CliRunner().invoke(workbench, COMMAND.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    os.chdir("../v3")
    for folder in ("lrtest", "lrtest-interrupted"):
        Path(folder).mkdir()
    shutil.copy("whole/results.json", "lrtest")
    lines = Path("whole/bootstrap.jsonl").read_bytes().splitlines(keepends=True)
    Path("lrtest-interrupted/bootstrap.jsonl").write_bytes(b"".join(lines[:4]))
    shutil.rmtree("whole")
