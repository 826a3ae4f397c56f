"""Made-up communities."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from gridpact.agents import SiteData
from gridpact.environment import Battery, Clock, Environment, Grid
from gridpact.environment.devices.diesel import Diesel
from gridpact.negotiation import BargainingModel


def flat_environment(days=1, import_price=0.3, export_price=0.1, **grid):
    clock = Clock.of_days(dt.date(2019, 6, 1), days)
    prices = [np.resize(np.asarray(p, float), clock.hours) for p in (import_price, export_price)]
    return Environment(clock, Grid(*prices, **grid))


def random_battery(rng, size=1.0):
    def sometimes(value, default):
        return value if rng.random() < 0.25 else default

    return Battery(
        capacity_kwh=size * rng.uniform(1, 12),
        power_kw=size * rng.uniform(0.5, 5),
        charge_efficiency=sometimes(1.0, rng.uniform(0.8, 0.98)),
        discharge_efficiency=rng.uniform(0.8, 1),
        min_soc=sometimes(0.2, 0.0),
        max_soc=sometimes(0.9, 1.0),
        initial_soc=sometimes(rng.uniform(0.2, 0.9), None),
        charge_hours=sometimes(tuple(range(4, 17)), None),
        discharge_hours=sometimes(tuple(range(13, 23)), None),
        grid_charging=sometimes(False, True),
        wear_cost_per_kwh=sometimes(0.02, 0.0),
    )


def random_community(seed, negative_prices=False):
    """Two to six sites of very different size, under any kind of tariff and connection."""
    rng = np.random.default_rng(seed)
    days = int(rng.integers(1, 4))
    weights = rng.integers(1, 200, days).tolist() if rng.random() < 0.25 else None
    clock = Clock.of_days(dt.date(2020, 3, 28), days, "Europe/Paris", weights)
    sun = np.clip(np.sin((clock.local_hours - 6) / 12 * np.pi), 0, None)
    sites = []
    for number in range(rng.integers(2, 7)):
        size = 10 ** rng.uniform(-0.5, 2)
        sites.append(
            SiteData(
                f"site_{number}",
                load_kw=size * rng.gamma(2, 0.5, clock.hours),
                pv_kw=size * rng.choice([0, 2, 6]) * sun * rng.uniform(0.4, 1, clock.hours),
                battery=random_battery(rng, size) if rng.random() < 0.75 else None,
                bargaining_power=rng.uniform(0.5, 3),
            )
        )
    if negative_prices:
        import_price = rng.normal(0.06, 0.08, clock.hours)
        import_price[rng.integers(clock.hours)] = -0.05
        export_price = import_price - rng.choice([0.005, 0.05])
    else:
        tariffs = [0.25, 0.15 + 0.2 * (clock.local_hours >= 17), rng.uniform(0.1, 0.4, clock.hours)]
        import_price = tariffs[rng.integers(3)] + np.zeros(clock.hours)
        export_price = np.full(clock.hours, rng.choice([-0.02, 0.0, 0.05]))
    mean_load_kw = sum(site.load_kw.mean() for site in sites)
    grid = Grid(
        import_price,
        export_price,
        mode=str(rng.choice(["connected", "connected", "import-only"])),
        limit_kw=rng.uniform(0.3, 2) * mean_load_kw if rng.random() < 0.4 else None,
    )
    return Environment(clock, grid), sites


def random_island(seed, alike=False, hours=8):
    """Two to four sites, most with a diesel; one group in four keeps a dear or weak connection."""
    rng = np.random.default_rng(seed)
    clock = Clock(pd.Timestamp("2020-06-01 14:00Z"), hours)
    if seed % 5 == 4:
        clock = replace(clock, day_weights=(30.0,) * len(clock.days))
    sun = np.clip(np.sin((clock.local_hours - 6) / 12 * np.pi), 0, None)
    model = random_battery(rng).model_copy(update={"grid_charging": True})
    sites = []
    for number in range(rng.integers(2, 5)):
        size = 10 ** rng.uniform(0, 1)
        sizes = {"capacity_kwh": model.capacity_kwh * size, "power_kw": model.power_kw * size}
        battery = model.model_copy(update=sizes) if alike else random_battery(rng, size)
        capacity_kw = size * rng.uniform(1, 3)
        diesel = Diesel(
            capacity_kw=capacity_kw,
            min_kw=capacity_kw * rng.choice([0, 0.3, 0.3, 0.6]),
            fuel_price=rng.choice([0.55, 1.2]),
        )
        site = SiteData(
            f"site_{number}",
            load_kw=size * rng.gamma(2, 0.5, clock.hours),
            pv_kw=size * rng.choice([0, 2, 4]) * sun * rng.uniform(0.4, 1, clock.hours),
            battery=battery if rng.random() < 0.8 else None,
        )
        sites.append(replace(site, diesel=diesel) if not number or rng.random() < 0.7 else site)
    grid = Grid(0.15 + 0.3 * (clock.local_hours >= 17), np.full(clock.hours, 0.05), "islanded")
    if seed % 4 == 3:
        grid = replace(grid, mode="connected", limit_kw=rng.choice([None, 5.0]))
    return Environment(clock, grid), sites


def bargain(environment, sites, **options):
    model = BargainingModel(environment, sites, **options)
    model.run_model()
    return model
