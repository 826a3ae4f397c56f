"""A year of bargaining: six islanded sites, 17 metered homes, and all their coalitions."""

import sys
import tempfile
from pathlib import Path

from support.measuring import in_fresh_process, show
from support.public_data import SCENARIOS


def whole_run(scenario):
    from gridpact.runs import run

    with tempfile.TemporaryDirectory() as folder:
        return run(scenario, Path(folder) / "results").summary


if __name__ == "__main__":
    in_fresh_process(whole_run, "six-sites-islanded")
    summary, _ = in_fresh_process(whole_run, "six-sites-islanded")
    show("six-sites-islanded, a year in all three grid modes", summary["seconds"], "s", at_most=60)
    show("  proven gap", 100 * summary["gap"] / summary["saving"], "%", at_most=0.1)
    if not SCENARIOS.is_dir():
        print("17 homes: skipped, because the public data sets are absent")
        sys.exit()
    # Compiling takes memory that a later run does not.
    in_fresh_process(whole_run, SCENARIOS / "homes17.toml")
    summary, megabytes = in_fresh_process(whole_run, SCENARIOS / "homes17.toml")
    show("17 homes, a year: rounds", summary["rounds"])
    show("  the game", summary["seconds"], "s", at_most=5)
    show("  peak memory, report included", megabytes, "MB", at_most=700)
    show("  proven gap", 100 * summary["gap"] / summary["saving"], "%", at_most=0.1)
    summary, _ = in_fresh_process(whole_run, SCENARIOS / "homes17-same-battery.toml")
    what = f"17 homes with one battery model: game and {summary['coalitions_valued']:,} coalitions"
    show(what, summary["seconds"], "s", at_most=30)
