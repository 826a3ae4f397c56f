"""How long the command takes from a cold start."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from support.measuring import show

COMMAND = Path(sys.executable).with_name("gridpact")


def seconds_of(*arguments, folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
    started = time.perf_counter()
    subprocess.run(
        [COMMAND, *arguments], cwd=folder, env=environment, check=True, capture_output=True
    )
    return time.perf_counter() - started


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        fastest = min(seconds_of("--help", folder=folder) for _ in range(5))
        show("gridpact --help", fastest, "s", at_most=0.3)
        for when, target in (("compiling", 40), ("kernels cached", 8)):
            seconds = seconds_of("run", "six-sites", folder=folder)
            show(f"gridpact run six-sites, {when}", seconds, "s", at_most=target)
        for when, target in (("compiling its further kernels", 60), ("kernels cached", 60)):
            show(f"gridpact run, {when}", seconds_of("run", folder=folder), "s", at_most=target)
