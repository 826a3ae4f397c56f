"""Diesel units with cars, heat pumps and peak charges, against hand calculations and one MILP."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from gridpact.agents import SiteData
from gridpact.environment import Clock, Diesel, Grid
from gridpact.environment.billing.real_time import Equipment, Steps, play_steps
from gridpact.environment.devices.battery import NO_BATTERY
from gridpact.environment.network.network import alone
from gridpact.environment.network.peak_caps import PeakCaps
from gridpact.environment.tariffs.peak_charge import PeakCharge
from gridpact.negotiation.bargaining.uncertainty import Replay, Uncertainty
from gridpact.runs import build_model, load_scenario, run
from support.own_meters import Programme, Street, random_street, with_devices, with_diesel

DAY = Clock.of_days(dt.date(2024, 6, 3), 1, "UTC")
DIESEL = Diesel(capacity_kw=10, min_kw=3, fuel_price=1)
PRICE = np.full(24, 0.1)


def fuel_cost(hours, kwh):
    return 0.246 * kwh + 0.08415 * 10 * hours


def test_a_car_charges_while_a_neighbour_has_the_diesel_running():
    hour = np.arange(24)
    dairy = SiteData("dairy", 5.0 * ((hour >= 20) & (hour < 23)), diesel=DIESEL)
    sites = [dairy, SiteData("home", 0.0, diesel=DIESEL)]
    street = Street(DAY, sites, [Grid(PRICE, PRICE, "islanded")], own_meters=False)
    model = replace(street, cars={"home": [(4.0, [(8.0, 24.0, 12.0)])]}).played(tolerance=1e-5)
    assert model.converged and "storage_offer" in set(model.messages["kind"])
    assert model.outcome.alone_cost == pytest.approx([fuel_cost(3, 15), fuel_cost(3, 12)], abs=1e-3)
    assert model.outcome.cost.sum() == pytest.approx(fuel_cost(3, 27), abs=1e-3)
    assert model.outcome.flows["car_kw"][1, 20:23] == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize(("price", "output_kw"), [(0.2, 0), (2.0, 8)])
def test_a_diesel_that_is_dearer_than_the_grid_shaves_a_peak_where_that_pays(price, output_kw):
    load_kw = 4 + 8.0 * (np.arange(24) == 18)
    grid = Grid(PRICE, 0 * PRICE, peak_charges=(PeakCharge(price=price, period="day"),))
    model = Street(DAY, [SiteData("farm", load_kw, diesel=DIESEL)], [grid], False).played()
    cost = 0.1 * (104 - output_kw) + price * (12 - output_kw) + fuel_cost(output_kw > 0, output_kw)
    assert model.converged and model.outcome.diesel_kw.sum() == pytest.approx(output_kw)
    assert [*model.outcome.alone_cost, *model.outcome.cost] == pytest.approx([cost] * 2)


def island(seed, count, days):
    street = with_devices(random_street(seed, count, days=days, step_minutes=60), seed)
    return with_diesel(street, seed, mode="islanded", peak_charges=())


def under_peaks(seed, count, days, **grid):
    street = random_street(seed, count, days=days, step_minutes=60)
    charges = PeakCharge(price=30), PeakCharge(price=1, period="day", direction="both")
    street = with_devices(street, seed) if seed % 2 else street
    return with_diesel(street, seed, peak_charges=charges[seed % 3 == 2 : 1 + seed % 3], **grid)


@pytest.mark.parametrize(
    "street",
    [
        *(island(seed, 3, 1) for seed in (3, 6, 7, 9)),
        *(under_peaks(seed, 3, 1) for seed in range(4)),
        under_peaks(4, 2, 1, mode="import-only"),
        under_peaks(5, 2, 1, limit_kw=20.0),
        # These take several windows, over a month's end or a clock change.
        island(9, 2, 4),
        under_peaks(8, 2, 6),
        under_peaks(0, 2, 4),
    ],
)
def test_random_groups_against_a_central_milp(street):
    model, gap = street.played(), 1e-3
    joint = Programme(street, exact=True).solve(gap)
    alone = [Programme(street.among([row]), True).solve(gap) for row in range(len(street.sites))]
    rounds = 1e-3 * abs(sum(alone) - joint)
    assert model.converged and model.lower_bound <= joint + 1e-6 * abs(joint)
    assert -gap * abs(joint) <= model.schedule.joint_cost - joint <= 0.01 * abs(joint) + rounds
    for site, least in zip(model.sites, alone, strict=True):
        assert site.alone_cost - site.alone_gap <= least + 1e-6 * abs(least)
        assert -gap * abs(least) <= site.alone_cost - least <= 0.01 * abs(least) + rounds


def test_a_time_limit_too_short_for_any_solution_still_gives_a_schedule_and_a_bound():
    street = under_peaks(8, 2, 6)
    model, least = street.played(time_limit_seconds=1e-6), Programme(street, True).solve(1e-3)
    assert model.lower_bound <= least <= 1.001 * model.schedule.joint_cost
    assert any("time_limit_seconds" in note for note in model.notes)


def test_typical_days_with_a_heat_pump_count_by_their_weights():
    def cost(**time):
        pump = {"heat": 3, "cop": 3, "power_kw": 4, "storage_kwh": 12}
        sites = [HAMLET["sites"][0] | {"load": 0, "heat_pump": pump}]
        changes = {f"time.{key}": value for key, value in time.items()}
        return run(load_scenario(HAMLET | {"sites": sites}, changes)).summary["joint_cost"]

    assert cost(days=2, day_weights=[10, 20]) == pytest.approx(30 * cost(days=1), rel=0.005)


CAR = {"power_kw": 7.4, "sessions": {"arrive": "18:00", "leave": "07:00", "energy_kwh": 8}}
HAMLET = {
    "study": "bargaining",
    "time": {"start": "2019-03-11", "days": 3, "zone": "UTC"},
    "grid": {"mode": "islanded"},
    "sites": [
        {"name": "farm", "load": 4, "diesel": {"capacity_kw": 12, "fuel_price": 1}},
        {"name": "house", "load": 0.5, "cars": [CAR]},
    ],
}


def test_days_on_forecasts_charge_the_car_from_the_diesel():
    changes = {"time.days": 2, "operation": {"forecaster": "perfect", "compare": []}}
    hours = run(load_scenario(HAMLET, changes)).hours
    assert hours["unserved_kw"].sum() == pytest.approx(0, abs=1e-6)
    assert hours["car_kw"].sum() >= 8 - 1e-6
    assert hours["diesel_kw"].sum() == pytest.approx(48 * 4.5 + hours["car_kw"].sum())


SHAVER = {
    "study": "bargaining",
    "time": {"start": "2019-03-11", "days": 2, "zone": "UTC"},
    "grid": {"import_price": 0.1, "export_price": 0, "peak_charge": {"price": 2, "period": "day"}},
    "sites": [
        {"name": "farm", "load": [4] * 18 + [12] + [4] * 5, "diesel": DIESEL.model_dump()},
        {"name": "house", "load": 1},
    ],
}


@pytest.mark.parametrize("control", ["react", "plan"])
def test_a_diesel_shaves_the_peak_day_by_day(control):
    operation = {"forecaster": "perfect", "compare": [], "control": control}
    summary = run(load_scenario(SHAVER, {"operation": operation})).summary
    cost = 2 * (0.1 * 120 + 2 * 5 + fuel_cost(1, 8))
    assert [summary["alone_cost"], summary["joint_cost"]] == pytest.approx([cost] * 2)


def metered_under_a_cap(load_kw, **grid):
    """A day whose plan had a peak of 4 kW, at 2 a kW."""
    grid = Grid(PRICE, 0 * PRICE, peak_charges=(PeakCharge(price=2, period="day"),), **grid)
    load_kw = np.pad(load_kw, (0, 24 - len(load_kw)))[None].astype(float)
    farm, nothing = Equipment(NO_BATTERY, 0.0, DIESEL), 0 * load_kw
    caps = PeakCaps.of_plan(grid, DAY, np.full(24, 4.0))
    return play_steps(alone(DAY, grid), [farm], Steps(load_kw, nothing, nothing), caps)


@pytest.mark.parametrize(
    ("load_kw", "grid", "diesel_kw"),
    [
        ([4, 9, 4], {}, [0, 5, 0]),
        ([5], {}, [3]),  # Its least output costs 1.28 more than the grid, and spares 2.
        ([4.5, 5, 5.5], {}, [0, 0, 0]),  # Half a kW spares only 1, and the cap follows the peak.
        ([20, 9, 14], {}, [10, 0, 4]),
        ([3.5], {"limit_kw": 2}, [3]),
    ],
)
def test_an_unforeseen_load_starts_the_diesel_where_that_spares_more(load_kw, grid, diesel_kw):
    flows = metered_under_a_cap(load_kw, **grid).exchange
    assert flows.diesel_kw[0, : len(load_kw)] == pytest.approx(diesel_kw)
    assert not flows.unserved_kw.any()


def test_errors_on_a_shaved_peak_are_replayed_from_the_agreed_gains():
    house = {"name": "house", "load": [1] * 7 + [7] + [1] * 16}
    scenario = load_scenario(SHAVER | {"sites": [SHAVER["sites"][0], house]})
    model = build_model(scenario)
    model.run_model()
    replay, load_kw = Replay(model, {}, Uncertainty()), np.array([s.load_kw for s in model.sites])
    # Together the farm's diesel takes the house's 6 kW peak, and alone nothing does.
    saving = 2 * (2 * 6 + 0.1 * 6 - fuel_cost(1, 6))
    assert replay.gains(load_kw, 0 * load_kw).sum() == pytest.approx(saving)
    load_kw[1, 7] += 2
    more = 2 * (2 + 0.1 - 0.246)
    assert replay.gains(load_kw, 0 * load_kw).sum() == pytest.approx(saving + more)
