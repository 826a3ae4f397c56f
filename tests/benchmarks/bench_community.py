"""The village's year, ten times its members, and the value of forecasting on 17 metered homes."""

import tempfile
import time
from pathlib import Path

from support.measuring import in_fresh_process, show
from support.public_data import SCENARIOS


def village(days, times):
    from gridpact.runs import load_scenario, run

    started, plain = time.perf_counter(), load_scenario("village")
    changes = {"time.days": days}
    if times > 1:
        changes |= {f"sites.{site.name}.copies": times for site in plain.sites}
        changes |= {f"users.{user.name}.copies": times * user.copies for user in plain.users}
        changes |= {
            f"units.{u.name}.capacity": [times * c for c in u.capacity] for u in plain.units
        }
    with tempfile.TemporaryDirectory() as folder:
        assert run(load_scenario(plain, changes), Path(folder) / "results").converged
    return time.perf_counter() - started


def homes(operation):
    from gridpact.runs import load_scenario, run

    return run(load_scenario(SCENARIOS / "homes17.toml", {"operation": operation}), trace="off")


if __name__ == "__main__":
    in_fresh_process(village, 1, 1)  # Compiles the kernels.
    seconds, megabytes = in_fresh_process(village, 365, 1)
    show("The village's year, three forecasters, report included", seconds, "s", at_most=90)
    show("  peak memory", megabytes, "MB", at_most=1000)
    (small, _), (large, _) = (in_fresh_process(village, 60, times) for times in (1, 10))
    show("60 days of the village", small, "s")
    show("  with ten times the sites and users", large, "s")
    show("  times as long", large / small, at_most=12)
    if SCENARIOS.is_dir():
        controls = {name: {"control": name, "compare": []} for name in ("plan", "self-consumption")}
        for name, operation in ({"react": {}} | controls).items():
            result = homes(operation)
            show(f"17 homes day by day, {name}: alone", result.summary["alone_cost"])
            show("  together", result.summary["joint_cost"])
            print(result.forecasters.round().to_string(index=False))
