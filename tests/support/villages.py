"""Small made-up communities, as scenarios in code."""

import numpy as np
import pandas as pd

ZONE = "Europe/Brussels"


def small_village(seed=0, first_day="2020-10-15", days=12, history_days=8, **changes):
    """Two sites, three users and three units. By default the clocks go back on the third day."""
    rng = np.random.default_rng(seed)
    start = pd.Timestamp(first_day, tz=ZONE)
    times = pd.date_range(start, start + pd.DateOffset(days=days), freq="h", inclusive="left")
    hour = times.hour.to_numpy()
    clouds = rng.uniform(0.2, 1, days)[pd.factorize(times.date)[0]]
    sun = np.clip(np.sin((hour - 6) / 12 * np.pi), 0, None) * clouds * (hour < 18)

    def series(values):
        return pd.Series(values, times)

    def load(size):
        return series(size * (1 + (hour >= 17)) * rng.gamma(6, 1 / 6, len(times)))

    def unit(kind, capital_cost, **keys):
        return {
            "name": kind,
            "kind": kind,
            "capacity": [2, 8],
            "capital_cost": capital_cost,
            **keys,
        }

    scenario = {
        "study": "community",
        "time": {"zone": ZONE},
        "operation": {"forecaster": "persistence", "history_days": history_days, "compare": []},
        "grid": {
            "import_price": series(0.15 + 0.15 * (hour >= 17) + 0.02 * rng.random(len(times))),
            "export_price": 0.04,
        },
        "sites": [
            {
                "name": "farm",
                "load": load(2),
                "pv": series(14 * sun),
                "battery": {"capacity_kwh": 30, "power_kw": 6, "initial_soc": 0.4, "min_soc": 0.1},
            },
            {
                "name": "shop",
                "load": load(3),
                "pv": series(3 * sun),
                "battery": {"capacity_kwh": 5, "power_kw": 2, "grid_charging": False},
                "bargaining_power": 2,
            },
        ],
        "users": [
            {"name": "ash", "load": load(0.5), "shiftable_share": 0.3},
            {"name": "elm", "load": load(0.8), "shiftable": load(0.2), "max_shiftable_kw": 0.5},
            {"name": "oak", "load": load(0.4)},
        ],
        "tariff": {"base": [0.2] * 17 + [0.32] * 7, "slope": 0.002},
        "pricing": {"restarts": 0},
        "operator": {"pv": series(4 * sun), "battery": {"capacity_kwh": 12, "power_kw": 3}},
        "units": [
            unit("wind", 900, output_per_kw=series(rng.beta(1, 3, len(times)))),
            unit("solar", 700, output_per_kw=series(sun)),
            unit("battery", 100, duration_hours=2),
        ],
        "sizing": {"price": 0.09, "subsidy": 0.2, "reserve_price": 0.001, "shapley": False},
    }
    return {key: value for key, value in (scenario | changes).items() if value is not None}


def small_street(folder, seed=0, days=13, **changes):
    """Three homes on own meters at half hours, over a month's end, with cars and a heat pump."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2021-03-21", periods=48 * days - 2, freq="30min", tz=ZONE)
    hour, day = times.hour.to_numpy(), pd.factorize(times.date)[0]
    sun = np.clip(np.sin((hour - 6) / 12 * np.pi), 0, None) * rng.uniform(0.2, 1, days)[day]
    arrive = pd.date_range("2021-03-21", periods=days - 1) + pd.to_timedelta(
        rng.integers(600, 1300, days - 1), "min"
    )
    leave = arrive + pd.to_timedelta(rng.integers(300, 700, days - 1), "min")
    log = pd.DataFrame(
        {"arrive": arrive, "leave": leave, "energy_kwh": rng.uniform(4, 20, days - 1)}
    )
    log.to_csv(folder / f"car-{seed}.csv", index=False)

    def noisy(size):
        return pd.Series(size * (1 + (hour >= 17)) * rng.gamma(4, 1 / 4, len(times)), times)

    cars = [{"power_kw": 7.4, "sessions": {"file": str(folder / f"car-{seed}.csv")}}]
    pump = {
        "heat": noisy(1.5),
        "cop": 2.5 + noisy(0.3),
        "power_kw": 4,
        "storage_kwh": 8,
        "loss_per_hour": 0.01,
    }
    battery = {"capacity_kwh": 10, "power_kw": 4, "initial_soc": 0.2}
    scenario = {
        "study": "bargaining",
        "time": {"zone": ZONE, "step_minutes": 30},
        "operation": {"forecaster": "persistence", "history_days": 8, "compare": []},
        "grid": {
            "import_price": [0.22] * 7 + [0.3] * 10 + [0.38] * 4 + [0.22] * 3,
            "export_price": 0.05,
            "peak_charge": {"price": 4.5, "least_kw": 2.5},
            "fee_per_month": 5,
        },
        "sharing": {"charge": 0.1},
        "sites": [
            {"name": "a", "load": noisy(0.5), "pv": pd.Series(12 * sun, times), "battery": battery},
            {"name": "b", "load": noisy(0.4), "cars": cars, "wind": noisy(0.2)},
            {"name": "c", "load": noisy(0.6), "heat_pump": pump, "cars": cars, "battery": battery},
        ],
    }
    return {key: value for key, value in (scenario | changes).items() if value is not None}


def with_later_data_changed(document, moment):
    """Every series in a scenario, halved from that moment on."""
    if isinstance(document, pd.Series):
        return document.where(document.index < moment, document / 2)
    if isinstance(document, dict):
        return {key: with_later_data_changed(value, moment) for key, value in document.items()}
    if isinstance(document, list):
        return [with_later_data_changed(value, moment) for value in document]
    return document
