"""Seconds from process start for a small plan: with an empty cache of compiled code, then with a full one.

python benchmarks/startup.py
"""

import os
import subprocess
import sys
import tempfile
import time

COMMAND = [sys.executable, "-m", "ltcar_env.cli", "plan", "chicane", "--speed", "20"]


def seconds(cache: str) -> float:
    began = time.perf_counter()
    subprocess.run(COMMAND, env=os.environ | {"LTCAR_CACHE_DIR": cache}, check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(f"compiling: {seconds(folder):.1f} s")
        print(f"cached, median of 5: {sorted(seconds(folder) for _ in range(5))[2]:.2f} s")
