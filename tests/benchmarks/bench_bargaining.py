"""17 metered homes bargain over a year."""

import sys
import tempfile
from pathlib import Path

from support.measuring import in_fresh_process, show
from support.public_data import SCENARIOS


def whole_run():
    from gridpact.runs import run

    with tempfile.TemporaryDirectory() as folder:
        return run(SCENARIOS / "homes17.toml", Path(folder) / "results").summary


if __name__ == "__main__":
    if not SCENARIOS.is_dir():
        print("17 homes: skipped, because the public data sets are absent")
        sys.exit()
    in_fresh_process(whole_run)  # Compiling takes memory that a later run does not.
    summary, megabytes = in_fresh_process(whole_run)
    show("17 homes, a year: rounds", summary["rounds"])
    show("  the game", summary["seconds"], "s", at_most=5)
    show("  peak memory, report included", megabytes, "MB", at_most=700)
    show("  proven gap", 100 * summary["gap"] / summary["saving"], "%", at_most=0.1)
