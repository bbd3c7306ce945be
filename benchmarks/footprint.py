"""The wall time of a workbench command, and the peak memory of all its processes together.

python -m benchmarks.footprint [--cold] reproduce christensen-dib

--cold starts from an empty kernel cache, as after an install.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time

import psutil


def resident_bytes(process):
    total = 0
    with contextlib.suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                total += member.memory_info().rss
    return total


def main():
    arguments = [argument for argument in sys.argv[1:] if argument != "--cold"]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | ({"WORKBENCH_CACHE": f"{folder}/cache"} if "--cold" in sys.argv else {})
        out = [] if "--out" in arguments else ["--out", f"{folder}/run"]
        began, peak = time.perf_counter(), 0
        process = psutil.Popen([sys.executable, "-m", "workbench", *arguments, *out], env=environment)
        while process.poll() is None:
            peak = max(peak, resident_bytes(process))
            with contextlib.suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.2)
        print(f"\nexit {process.returncode}: {time.perf_counter() - began:.1f} s, {peak / 2**20:.0f} MB at the peak")


if __name__ == "__main__":
    main()
