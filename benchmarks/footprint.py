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

import numpy as np
import psutil


def resident_bytes(process):
    """Summed over the processes: with shared libraries counted once (Linux only), and in each."""
    total = np.zeros(2)
    with contextlib.suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                memory = member.memory_full_info()
                total += getattr(memory, "pss", memory.rss), memory.rss
    return total


def main():
    arguments = [argument for argument in sys.argv[1:] if argument != "--cold"]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | ({"WORKBENCH_CACHE": f"{folder}/cache"} if "--cold" in sys.argv else {})
        out = [] if "--out" in arguments else ["--out", f"{folder}/run"]
        began, peak = time.perf_counter(), np.zeros(2)
        process = psutil.Popen([sys.executable, "-m", "workbench", *arguments, *out], env=environment)
        while process.poll() is None:
            peak = np.maximum(peak, resident_bytes(process) / 2**20)
            with contextlib.suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.5)
        seconds = time.perf_counter() - began
        print(f"\nexit {process.returncode}: {seconds:.1f} s, {peak[0]:.0f} MB ({peak[1]:.0f} MB of summed RSS)")


if __name__ == "__main__":
    main()
