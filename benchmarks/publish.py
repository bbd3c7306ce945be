"""Run a study and put its Markdown report and PNG figures in reports/, and any estimates that it ships in its folder.

python -m benchmarks.publish STUDY [options of workbench reproduce]
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path


def main():
    study, *options = sys.argv[1:]
    target = Path(__file__).parent.parent / "reports" / study
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "workbench", "reproduce", study, *options, "--out", folder], check=True)
        shutil.rmtree(target / "figures", ignore_errors=True)
        shutil.copytree(Path(folder, "figures"), target / "figures", ignore=shutil.ignore_patterns("*.pdf"))
        shutil.copy(Path(folder, "report.md"), target)
        for stored in (Path(__file__).parent.parent / "workbench" / "studies" / study.replace("-", "_")).glob("*.json"):
            if Path(folder, stored.name).exists():
                shutil.copy(Path(folder, stored.name), stored)


if __name__ == "__main__":
    main()
