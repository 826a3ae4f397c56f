"""How long the command takes from a cold start."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from support.measuring import show

COMMAND = Path(sys.executable).with_name("gridpact")
IMPORTS = "import mesa, numba, pandas, pyarrow, matplotlib.pyplot"


def seconds_of(*command, folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
    started = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        timed = partial(seconds_of, folder=folder)
        show("gridpact --help", min(timed(COMMAND, "--help") for _ in range(5)), "s", at_most=0.3)
        six_sites = COMMAND, "run", "six-sites"
        show("gridpact run six-sites, compiling", timed(*six_sites), "s", at_most=40)
        pairs = [(timed(*six_sites), timed(sys.executable, "-c", IMPORTS)) for _ in range(7)]
        seconds, importing = map(min, zip(*pairs, strict=True))
        show("  kernels cached", seconds, "s")
        show("  importing the large libraries", importing, "s")
        show("  times as long as that", seconds / importing, at_most=2)
        for when in "compiling its further kernels", "kernels cached":
            show(f"gridpact run, {when}", timed(COMMAND, "run"), "s", at_most=60)
