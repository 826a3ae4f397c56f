"""The joint schedule as a central planner would set it up in PyPSA: one bus, HiGHS."""

import logging
import time
import warnings

import numpy as np
import pandas as pd


def pypsa_joint_cost(environment, sites, time_limit_seconds):
    """The least joint cost (None if time ran out) and the seconds to build and solve the model.

    Loads and PV are summed beforehand, which is the smallest model that has the same optimum.
    """
    import pypsa

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    started = time.perf_counter()
    grid, batteries = environment.grid, [site.battery for site in sites]
    network = pypsa.Network(snapshots=pd.RangeIndex(environment.clock.hours))
    net_kw = np.sum([site.load_kw - site.pv_kw for site in sites], axis=0)
    reach_kw = np.abs(net_kw).max() + sum(battery.power_kw for battery in batteries)

    def hourly(values):
        return pd.Series(values, network.snapshots)

    network.add("Bus", "site")
    network.add("Load", "net", bus="site", p_set=hourly(net_kw))
    connection = {"bus": "site", "p_nom": reach_kw}
    network.add("Generator", "import", marginal_cost=hourly(grid.import_price), **connection)
    selling = {"p_min_pu": -1, "p_max_pu": 0, "marginal_cost": hourly(grid.export_price)}
    network.add("Generator", "export", **selling, **connection)
    network.add(
        "StorageUnit",
        [site.name for site in sites],
        bus="site",
        p_nom=[battery.power_kw for battery in batteries],
        max_hours=[battery.capacity_kwh / battery.power_kw for battery in batteries],
        efficiency_store=[battery.charge_efficiency for battery in batteries],
        efficiency_dispatch=[battery.discharge_efficiency for battery in batteries],
    )
    _, condition = network.optimize(
        solver_name="highs", io_api="direct", output_flag=False, time_limit=time_limit_seconds
    )
    return network.objective if condition == "optimal" else None, time.perf_counter() - started
