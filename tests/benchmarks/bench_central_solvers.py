"""Beside central solvers on the same input: one battery, all coalitions, and 17 and 100 sites.

Give the numbers of sites as arguments to run fewer. PyPSA gets 15 minutes for each, and is not
tried on more sites once it has needed over a sixth of that.
"""

import sys
import time
from functools import partial

import numpy as np

from support.measuring import in_fresh_process, median_play, show
from support.public_data import SCENARIOS

PEER_SECONDS = 15 * 60


def random_battery(rng):
    from gridpact.environment import Battery

    efficiency = rng.uniform(0.92, 0.97)
    return Battery(
        capacity_kwh=rng.uniform(5, 13.5),
        power_kw=rng.uniform(2.5, 5),
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
    )


def community(count):
    """The 17 homes; beyond them, the same homes on other days, each with a different battery."""
    from gridpact.agents import SiteData
    from gridpact.runs import build_model

    model = build_model(SCENARIOS / "homes17.toml")
    sites = [SiteData(site.name, site.load_kw, site.pv_kw, site.battery) for site in model.sites]
    rng = np.random.default_rng(0)
    for number in range(len(sites), count):
        home, battery = sites[number % 17], random_battery(rng)
        load_kw = np.roll(home.load_kw, 24 * rng.integers(-30, 31)) * rng.uniform(0.7, 1.3)
        pv_kw = home.pv_kw * rng.uniform(0.7, 1.3)
        sites.append(SiteData(f"home_{number + 1}", load_kw, pv_kw, battery))
    return model.environment, sites[:count]


def by_agents(count):
    from gridpact.negotiation import BargainingModel

    environment, sites = community(count)
    BargainingModel(environment, sites[:2], max_rounds=40).run_model()  # Loads the kernels.
    model, seconds = median_play(
        lambda: BargainingModel(environment, sites), 5 if count < 100 else 1
    )
    return model.lower_bound, model.outcome.cost.sum(), model.round, seconds


def by_pypsa(count):
    from support.pypsa_peer import pypsa_joint_cost

    return pypsa_joint_cost(*community(count), PEER_SECONDS)


def one_battery():
    from scipy import sparse
    from scipy.optimize import linprog

    environment, (site,) = community(1)
    hours, prices, battery = environment.clock.hours, environment.grid.import_price, site.battery
    device = battery.as_device(environment.clock, site.pv_kw)
    eye = sparse.eye(hours)
    problem = {
        "c": np.concatenate([prices, -prices, np.zeros(hours)]),
        "A_eq": sparse.hstack(
            [
                -battery.charge_efficiency * eye,
                eye / battery.discharge_efficiency,
                eye - sparse.eye(hours, k=-1),
            ]
        ).tocsc(),
        "b_eq": np.zeros(hours),
        "bounds": [(0, battery.power_kw)] * 2 * hours + [(0, battery.capacity_kwh)] * hours,
    }
    ours, cost = best_of(200, lambda: prices @ device.cheapest(prices))
    theirs, exact = best_of(3, lambda: linprog(**problem).fun)
    assert abs(cost - exact) < 1e-6 * abs(exact)
    show("One battery, a year", 1000 * ours, "ms")
    show("  HiGHS", 1000 * theirs, "ms")
    show("  times faster", theirs / ours)


def all_coalitions():
    """HiGHS gets each sampled coalition as one site with one merged battery, its smallest form."""
    from gridpact.agents import SiteData
    from gridpact.negotiation.core.games import played_off_record
    from gridpact.negotiation.core.post import Post
    from gridpact.negotiation.settlement.coalition_values import value_coalitions
    from gridpact.runs import build_model, load_scenario
    from gridpact.solvers.cooperative.shapley import shapley_values
    from support.central import central_optimum

    scenario = load_scenario(SCENARIOS / "homes17-same-battery.toml", {"bargaining.compare": []})
    model = build_model(scenario, trace="off")
    model.run_model()

    def by_kernel():
        values = played_off_record(value_coalitions(model), Post())
        shapley_values(values.worth)
        return values

    ours, values = best_of(2, by_kernel)
    sample, theirs = np.random.default_rng(0).integers(1, len(values.worth), 10), 0.0
    for mask in sample:
        sites = [
            site for site, inside in zip(model.sites, values.members[mask], strict=True) if inside
        ]
        sizes = {
            key: len(sites) * getattr(sites[0].battery, key) for key in ("capacity_kwh", "power_kw")
        }
        load_kw, pv_kw = np.sum([(site.load_kw, site.pv_kw) for site in sites], axis=0)
        merged = SiteData("all", load_kw, pv_kw, sites[0].battery.model_copy(update=sizes))
        seconds, (cost, _) = best_of(1, partial(central_optimum, model.environment, [merged]))
        assert abs(sum(site.alone_cost for site in sites) - cost - values.worth[mask]) < 1e-3
        theirs += seconds / len(sample) * (len(values.worth) - 1)
    show("Exact Shapley values of 17 homes, a year", ours, "s", at_most=30)
    show(f"  HiGHS, extrapolated from {len(sample)} coalitions", theirs / 3600, "h")
    show("  times faster", theirs / ours)


def best_of(repeats, work):
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        value = work()
        seconds.append(time.perf_counter() - started)
    return min(seconds), value


def sites_beside_pypsa(count, with_peer):
    """Returns whether PyPSA finished."""
    (bound, cost, rounds, seconds), megabytes = in_fresh_process(by_agents, count)
    show(f"{count:,} sites, a year: rounds", rounds)
    show("  time", seconds, "s")
    show("  time per site", 1000 * seconds / count, "ms")
    show("  peak memory", megabytes, "MB")
    if not with_peer:
        return False
    (exact, peer_seconds), peer_megabytes = in_fresh_process(by_pypsa, count)
    show("  PyPSA: time" if exact else "  PyPSA: stopped unfinished after", peer_seconds, "s")
    show("  PyPSA: peak memory", peer_megabytes, "MB")
    if exact is not None:
        assert bound - 1e-4 <= exact <= cost + 1e-4, (bound, exact, cost)
        show("  times faster", peer_seconds / seconds, at_least=40 if count == 17 else None)
        show("  times less memory", peer_megabytes / megabytes, at_least=3 if count == 17 else None)
    # Time grows faster than the sites, so six times as many would not finish after this.
    return exact is not None and peer_seconds < PEER_SECONDS / 6


if __name__ == "__main__":
    if not SCENARIOS.is_dir():
        print("Central solvers: skipped, because the public data sets are absent")
        sys.exit()
    one_battery()
    all_coalitions()
    in_fresh_process(by_agents, 17)  # Compiling takes memory that a later run does not.
    peer_keeps_up = True
    for sites in [int(count) for count in sys.argv[1:]] or (17, 100):
        peer_keeps_up = sites_beside_pypsa(sites, peer_keeps_up)
