"""Kill `workbench sample` at random moments, resume it each time, and compare its draws with an unbroken run's.

The broken run has two jobs and the unbroken one has one.

python benchmarks/posterior_resume.py [--kills 5] [--ess 2000]
"""

import argparse
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xarray


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=5)
    parser.add_argument("--ess", default="2000")
    arguments, chance = parser.parse_args(), random.Random(0)
    command = [sys.executable, "-m", "workbench", "sample", "christensen-dib", "--band-draws", "0"]
    command += ["--ess", arguments.ess]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with tempfile.TemporaryDirectory() as folder:
        whole, broken = Path(folder, "whole"), Path(folder, "broken")
        subprocess.run([*command, "--jobs", "1", "--out", whole], check=True, **quiet)
        command += ["--jobs", "2", "--out", broken, "--resume"]
        checkpoint = broken / "checkpoint.npz"

        def written():
            return checkpoint.stat().st_mtime_ns if checkpoint.exists() else None

        for attempt in range(arguments.kills):
            before, process = written(), subprocess.Popen(command, **quiet)
            while process.poll() is None and written() == before:  # so that every attempt gets somewhere
                time.sleep(0.01)
            time.sleep(chance.uniform(0, 1))
            process.send_signal(sent := signal.SIGINT if attempt % 3 == 2 else signal.SIGKILL)
            print(f"{sent.name}: status {process.wait()}, checkpoint of {checkpoint.stat().st_size} bytes", flush=True)
        subprocess.run(command, check=True, **quiet)
        first, second = (xarray.load_dataset(run / "posterior.nc", group="posterior") for run in (whole, broken))
    print("identical draws" if first.equals(second) else "THE DRAWS DIFFER")
    sys.exit(not first.equals(second))


if __name__ == "__main__":
    main()
