"""Makes the folders beside it: a mode with format 3 of stored/run.json, and format 1 of a journal of origins.

They are never remade with newer code.
"""

import os
import shutil
from pathlib import Path

from click.testing import CliRunner

from workbench.cli import workbench

SHARED = "mean.mod --data ../v1/data.csv --starts 2 --jobs 1"
COMMANDS = {"mode": "", "evaluate": "--start 1999Q1 --horizon 2 --lags 1"}

if __name__ == "__main__":
    os.chdir(Path(__file__).resolve().parent)
    for command, options in COMMANDS.items():
        arguments = f"{command} {SHARED} {options} --out {command}".split()
        result = CliRunner().invoke(workbench, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        for path in Path(command).iterdir():
            if path.name not in ("results.json", "stored", "origins.jsonl"):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
    Path("evaluate-interrupted").mkdir()
    lines = Path("evaluate/origins.jsonl").read_bytes().splitlines(keepends=True)
    Path("evaluate-interrupted/origins.jsonl").write_bytes(b"".join(lines[:3]))
    Path("evaluate/origins.jsonl").unlink()
