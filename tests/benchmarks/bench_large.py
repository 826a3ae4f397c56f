"""Work too large for a central solver. Name any of `WORK` as arguments to run only those."""

import copy
import sys
import time
import tomllib

import numpy as np
from bench_central_solvers import by_agents, random_battery

from support.measuring import in_fresh_process, show
from support.public_data import SCENARIOS


def sites(count, most_seconds, most_megabytes):
    in_fresh_process(by_agents, 2)  # Compiling takes memory that a later run does not.
    (*_, rounds, seconds), megabytes = in_fresh_process(by_agents, count)
    show(f"{count:,} sites, a year: rounds", rounds)
    show("  time", seconds, "s", at_most=most_seconds)
    show("  peak memory", megabytes, "MB", at_most=most_megabytes)


def long_street(count, days):
    """The built-in street's homes over again, each with other sizes and habits."""
    from gridpact.runs import build_model
    from gridpact.runs.cases import case_path

    document, rng = tomllib.loads(case_path("street").read_text()), np.random.default_rng(0)
    homes = [copy.deepcopy(document["sites"][number % 12]) for number in range(count)]
    for number, home in enumerate(homes):
        home["name"] = f"home_{number + 1}"
        for table, key in ("pv", "capacity_kw"), ("battery", "capacity_kwh"):
            if table in home:
                home[table][key] *= rng.uniform(0.7, 1.3)
        for habit in (car["sessions"] for car in home.get("cars", [])):
            habit["energy_kwh"] *= rng.uniform(0.6, 1.1)
            habit["arrive"] = f"{habit['arrive'][:2]}:{15 * rng.integers(4):02}"
    document["time"] |= {"start": document["time"]["start"].replace(month=1, day=1), "days": days}
    return build_model(document | {"sites": homes})


def play_street(count, days):
    study = long_street(count, days)
    started = time.perf_counter()
    while study.outcome is None:
        study.step()
    assert study.converged
    return study.round, time.perf_counter() - started


def street():
    in_fresh_process(play_street, 12, 2)
    (rounds, seconds), megabytes = in_fresh_process(play_street, 200, 365)
    show("200 homes with cars and heat pumps, a year of quarter hours: rounds", rounds)
    show("  time", seconds, "s", at_most=240)
    show("  peak memory", megabytes, "MB", at_most=4000)


def shapley():
    from gridpact.agents import SiteData
    from gridpact.negotiation import BargainingModel
    from gridpact.runs import build_model

    own_meters, rng = build_model(SCENARIOS / "homes17-own-meters.toml"), np.random.default_rng(0)
    homes = [
        SiteData(site.name, site.load_kw, site.pv_kw, random_battery(rng))
        for site in own_meters.sites[:12]
    ]
    BargainingModel(own_meters.environment, homes[:3], settlement="shapley").run_model()
    started = time.perf_counter()
    model = BargainingModel(own_meters.environment, homes, settlement="shapley")
    model.run_model()
    seconds = time.perf_counter() - started
    assert model.converged and len(model.coalition_values.worth) == 2**12
    show("Exact Shapley values of 12 unlike homes on own meters, a year", seconds, "s", at_most=600)


WORK = {
    "street": street,
    "1000": lambda: sites(1000, 30, 1200),
    "10000": lambda: sites(10_000, 600, 12_000),
    "shapley": shapley,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or WORK:
        if name == "street" or SCENARIOS.is_dir():
            WORK[name]()
        else:
            print(f"{name}: skipped, because the public data sets are absent")
