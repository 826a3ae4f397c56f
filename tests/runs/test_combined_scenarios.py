"""Scenarios that join own meters, limits, diesel, daily play and devices, and what they write."""

import re

import numpy as np
import pytest

from gridpact.agents import Site
from gridpact.environment import InputError
from gridpact.runs import load_scenario, open_run, run
from support.manual import washer_class
from support.villages import ZONE, small_village

NOON = [0] * 12 + [5] + [0] * 11
PAIR = {
    "study": "bargaining",
    "time": {"zone": "UTC", "start": "2024-06-03", "days": 2},
    "grid": {"import_price": 0.3, "export_price": 0.05},
    "sharing": {"charge": 0.1},
    "sites": [{"name": "roof", "load": 1, "pv": NOON}, {"name": "shop", "load": 3}],
}
PERFECT = {"operation": {"forecaster": "perfect", "compare": [], "history_days": 0}}
# Without a limit: 3 kWh a day are shared, and the roof exports the other one.
PAIR_COST = 2 * (0.3 * 23 * 4 + 0.1 * 3 - 0.05)


def played(changes, out=None, **options):
    return run(load_scenario(PAIR, changes), out, **options)


@pytest.mark.parametrize("daily", [{}, PERFECT])
@pytest.mark.parametrize(
    ("changes", "more"),
    [
        ({}, 0),
        ({"grid.mode": "import-only"}, 0.05),
        ({"grid.limit_kw": [9] * 12 + [0.25] + [9] * 11}, 0.75 * 0.05),
        ({"grid.limit_kw": [3] + [9] * 23, "grid.lost_load_price": 2}, 2 - 0.3),
        (
            {
                "grid.limit_kw": [3] + [9] * 23,
                "sites.shop.diesel": {"capacity_kw": 2, "min_kw": 0, "fuel_price": 2},
            },
            2 * (0.246 + 2 * 0.08415) - 0.3,
        ),
    ],
)
def test_the_groups_sum_is_limited_on_own_meters(changes, more, daily, tmp_path):
    played(changes | daily, tmp_path / "run")
    result = open_run(tmp_path / "run")
    assert result.converged
    assert result.summary["joint_cost"] == pytest.approx(PAIR_COST + 2 * more, abs=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"bargaining.settlement": "sharing-price", "sharing.price": 0.07},
        {"bargaining.settlement": "sharing-price", "sharing.key": "fixed"},
        {"bargaining.settlement": "market"},
        {"grid.peak_charge": {"price": 6}, "grid.fee_per_month": 9, "sharing.fee_per_month": 1},
    ],
)
def test_days_known_ahead_are_billed_as_the_whole_period_is(changes, tmp_path):
    whole, daily = played(changes), played(changes | PERFECT, tmp_path / "run")
    assert daily.players["cost"].to_numpy() == pytest.approx(whole.players["cost"], abs=1e-6)
    billed = daily.bills.groupby(["case", "name"])["amount"].sum()
    assert billed["together"].to_numpy() == pytest.approx(daily.players["cost"])
    assert billed["alone"].to_numpy() == pytest.approx(daily.players["alone_cost"])
    page = (tmp_path / "run/statements/shop.html").read_text("utf-8")
    assert f"{daily.players['cost'][1]:.2f}" in page and "roof" not in page


def street(**changes):
    village = small_village(3)
    scenario = {key: village[key] for key in ("time", "operation", "grid", "sites")}
    return load_scenario(scenario | {"study": "bargaining", "sharing": {"charge": 0.03}}, changes)


@pytest.mark.parametrize("settlement", ["payments", "sharing-price", "market"])
@pytest.mark.parametrize("grid", [{}, {"grid.limit_kw": 6}, {"grid.mode": "import-only"}])
def test_bills_add_up_when_the_forecasts_err(settlement, grid):
    result = run(street(**grid, **{"bargaining.settlement": settlement}), trace="off")
    assert result.converged
    # At a price per kWh, each pays for what its meter really shows, so no imbalance is left.
    assert result.players["imbalance_cost"].any() == (settlement == "payments")
    billed = result.bills.groupby(["case", "name"])["amount"].sum()
    assert billed["together"].to_numpy() == pytest.approx(result.players["cost"])
    assert billed["alone"].to_numpy() == pytest.approx(result.players["alone_cost"])
    net_kw = result.community.eval("import_kw - export_kw")
    assert net_kw.abs().max() <= grid.get("grid.limit_kw", np.inf) + 1e-6
    assert net_kw.min() >= -1e-6 or "grid.mode" not in grid


@pytest.mark.parametrize("control", ["plan", "react", "self-consumption"])
@pytest.mark.parametrize("plan_days", [1, 2])
def test_an_own_device_is_played_day_by_day(control, plan_days):
    class Launders(Site):
        def __init__(self, model, data, environment):
            super().__init__(model, data, environment)
            self.add_device(washer_class()(environment.clock))

    changes = {"operation.control": control, "operation.plan_days": plan_days}
    result = run(street(**changes), agent_classes={"shop": Launders}, trace="off")
    hours = result.hours[result.hours["agent"] == "shop"]
    local = hours["time"].dt.tz_convert(ZONE).dt
    daily_kwh = hours.groupby(local.date)["washer_kw"].sum()
    assert result.converged and daily_kwh.to_numpy() == pytest.approx([3] * 4, abs=1e-4)
    assert hours["washer_kw"][local.hour >= 17].sum() < 0.1


def test_own_meters_without_a_charge_cost_a_community_what_one_meter_does():
    changes = {"operation.forecaster": "perfect", "bargaining.tolerance": 1e-5}
    one, own = (
        run(load_scenario(small_village(), changes | more), trace="off").summary
        for more in ({}, {"sharing": {"charge": 0}})
    )
    assert own["joint_cost"] == pytest.approx(one["joint_cost"], abs=0.02)


@pytest.mark.parametrize("grid", [{}, {"grid.limit_kw": 7}])
def test_a_community_pays_the_charge_on_what_its_meters_share(grid, tmp_path):
    run(load_scenario(small_village(), {"sharing": {"charge": 0.02}} | grid), tmp_path / "run")
    result = open_run(tmp_path / "run")
    paid = result.ledger.groupby("item")["amount"].sum()["shared energy"]
    assert result.converged and paid > 0
    assert paid == pytest.approx(0.02 * result.summary["transfer_kwh"])


CAR = {"power_kw": 7, "sessions": {"arrive": "16:00", "leave": "07:00", "energy_kwh": 4}}
FEEDS = {"discharge_kw": 3, "capacity_kwh": 12.5, "round_trip_efficiency": 0.9}
HOME = {
    "study": "bargaining",
    "time": {"zone": "UTC", "start": "2024-06-03", "days": 3},
    "grid": {"import_price": [0.1] * 16 + [0.5] * 4 + [0.1] * 4, "export_price": 0},
    "bargaining": {"tolerance": 1e-6},
}


@pytest.mark.parametrize("daily", [{}, {"operation": PERFECT["operation"] | {"plan_days": 2}}])
@pytest.mark.parametrize(("wear", "gain"), [(0.05, 5.4 * 0.45 - 0.6), (0.4, 0)])
def test_a_car_feeds_back_down_to_its_reserve_if_that_pays_for_the_wear(wear, gain, daily):
    def cost(car):
        scenario = HOME | daily | {"sites": [{"name": "home", "load": 2, "cars": [car]}]}
        return run(load_scenario(scenario)).summary["joint_cost"]

    # It arrives with 8.5 kWh, keeps 2.5, and so delivers 5.4 on each of the two whole visits.
    assert cost(CAR) - cost(CAR | FEEDS | {"wear_cost_per_kwh": wear}) == pytest.approx(
        2 * gain, abs=0.01
    )


@pytest.mark.parametrize(
    ("car", "words"),
    [
        ({"discharge_kw": 3}, "capacity_kwh"),
        (FEEDS | {"reserve_kwh": 13}, "reserve_kwh"),
    ],
)
def test_a_car_that_feeds_back_needs_a_sound_battery(car, words):
    with pytest.raises(InputError, match=re.escape(words)):
        run(load_scenario(HOME | {"sites": [{"name": "home", "load": 2, "cars": [CAR | car]}]}))


def test_a_report_says_what_was_played(tmp_path):
    run(
        load_scenario(HOME | {"sites": [{"name": "a", "load": 2, "cars": [CAR | FEEDS]}]}), tmp_path
    )
    assert "never feed back" not in (tmp_path / "report.html").read_text("utf-8")
    for settlement in "payments", "market":
        played(PERFECT | {"bargaining.settlement": settlement}, tmp_path)
        report = (tmp_path / "report.html").read_text("utf-8")
        assert ("pay the extra cost" in report) == (settlement == "payments")
