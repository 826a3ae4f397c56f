"""The three controls, day by day."""

import numpy as np
import pandas as pd
import pytest

from gridpact.agents import Site
from gridpact.runs import load_scenario, run
from support.public_data import SCENARIOS, SHARED, needs_public_data
from support.villages import ZONE, small_street, small_village, with_later_data_changed

CONTROLS = "react", "plan", "self-consumption"
ACTIONS = ["charge_kw", "discharge_kw", "car_kw", "heat_pump_kw", "curtailed_kw", "diesel_kw"]
DIESEL = {"capacity_kw": 12, "min_kw": 3, "fuel_price": 1.0}
GRIDS = {
    "connected": {},
    "limited": {"grid.limit_kw": 7},
    "peaks": {"grid.peak_charge": {"price": 9, "direction": "both"}},
    "island": {"grid.mode": "islanded"},
    "diesel": {"grid.mode": "islanded", "sites.farm.diesel": DIESEL},
    "shaved peaks": {
        "grid.peak_charge": {"price": 1.5, "period": "day"},
        "sites.farm.diesel": DIESEL | {"capacity_kw": 4, "min_kw": 1},
    },
}
STREETS = {"own meters": {}, "one connection": {"sharing": None}}


def two_sites(seed=0):
    village = small_village(seed, days=14, users=None, units=None, operator=None)
    return {k: v for k, v in village.items() if k not in ("tariff", "pricing", "sizing")} | {
        "study": "bargaining"
    }


def played(document, changes=(), trace="off", **operation):
    changes = dict(changes) | {f"operation.{key}": value for key, value in operation.items()}
    return run(load_scenario(document, changes), trace=trace)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("street")


def assert_same_until(first, second, moment):
    before, after = first.hours["time"] < moment, first.hours["time"] >= moment
    one, other = (result.hours.filter(ACTIONS).to_numpy() for result in (first, second))
    assert one[before] == pytest.approx(other[before], abs=1e-9)
    assert np.abs(one[after] - other[after]).max() > 0.1


@pytest.mark.parametrize("grid", GRIDS)
def test_nothing_after_a_step_changes_an_action_up_to_it(grid):
    document, moment = two_sites(), pd.Timestamp("2020-10-26 13:00", tz=ZONE)
    later = document | {"sites": with_later_data_changed(document["sites"], moment)}
    assert_same_until(played(document, GRIDS[grid]), played(later, GRIDS[grid]), moment)


@pytest.mark.parametrize("control", CONTROLS)
def test_neither_does_later_heat_nor_a_car_that_comes_later(tmp_path, control):
    document, moment = small_street(tmp_path), pd.Timestamp("2021-03-31 09:30", tz=ZONE)
    first, log = played(document, control=control), pd.read_csv(tmp_path / "car-0.csv")
    log.loc[log["arrive"] > "2021-03-31 09:30", "energy_kwh"] *= 1.5
    log.to_csv(tmp_path / "car-0.csv", index=False)
    assert_same_until(
        first, played(with_later_data_changed(document, moment), control=control), moment
    )


def assert_react_costs_what_plan_does(document, changes=()):
    react, plan = (
        played(document, changes, forecaster="perfect", control=one) for one in CONTROLS[:2]
    )
    allowed = 0.01 * plan.summary["saving"]
    for cost in ("joint_cost", "alone_cost"):
        assert react.summary[cost] == pytest.approx(plan.summary[cost], abs=allowed)
    assert not react.players["imbalance_cost"].abs().max() > 1e-9


@pytest.mark.parametrize("grid", GRIDS)
def test_with_perfect_forecasts_react_costs_what_plan_does(grid):
    assert_react_costs_what_plan_does(two_sites(1), GRIDS[grid])


@pytest.mark.parametrize("street", STREETS)
def test_also_with_cars_heat_pumps_and_peaks(folder, street):
    assert_react_costs_what_plan_does(small_street(folder, **STREETS[street]))


@pytest.mark.parametrize("street", STREETS)
@pytest.mark.parametrize("control", CONTROLS)
def test_a_streets_bills_and_devices_can_be_checked_from_its_tables(folder, control, street):
    document = small_street(folder, **STREETS[street])
    result, log = (
        played(document, control=control),
        pd.read_csv(folder / "car-0.csv", parse_dates=[0, 1]),
    )
    hours = result.hours.assign(time=result.hours["time"].dt.tz_convert(ZONE))
    own = hours[hours["agent"] == "c"].set_index("time")
    assert result.converged
    for arrive, leave, kwh in log[log["arrive"] >= "2021-03-29"].to_numpy():
        during = slice(*(one.floor("30min").tz_localize(ZONE) for one in (arrive, leave)))
        assert 0.5 * own["car_kw"][during].sum() == pytest.approx(kwh)
    pump, stored = document["sites"][2]["heat_pump"], own["heat_stored_kwh"]
    made = 0.5 * (pump["cop"] * own["heat_pump_kw"] - pump["heat"])[own.index]
    assert list(stored) == pytest.approx(
        list(0.99**0.5 * stored.shift(fill_value=0) + made), abs=1e-9
    )

    hours["meter"] = hours["agent"] if "sharing" in document else "all"
    hours["draw_kw"] = hours["import_kw"] + hours["bought_kw"] * ("sharing" in document)
    drawn = hours.groupby(["meter", "time"])["draw_kw"].sum().reset_index()
    peaks = drawn.groupby(["meter", drawn["time"].dt.month])["draw_kw"].max().clip(lower=2.5)
    months = peaks.index.get_level_values(1).map({3: 72 / 743, 4: 48 / 720})
    paid = result.ledger.groupby("item")["amount"].sum()
    assert paid["peak charge"] == pytest.approx((4.5 * peaks * months).sum())
    assert paid["fee"] == pytest.approx(5 * np.sum(months.to_numpy()))
    assert result.summary["joint_cost"] >= result.summary["lower_bound"]
    if control == "self-consumption":
        for cost, yardstick in (
            ("joint_cost", "self_consumption_cost"),
            ("alone_cost", "unmanaged_cost"),
        ):
            assert result.summary[cost] == pytest.approx(result.summary[yardstick])


def test_self_consumption_is_an_inverters_rule():
    document = two_sites()
    farm, result = (
        document["sites"][0],
        played(document | {"sites": document["sites"][:1]}, control="self-consumption"),
    )
    stored, levels = 12.0, []
    for surplus in (farm["pv"] - farm["load"])[-len(result.hours) :].clip(-6, 6):
        levels.append(
            stored := min(max(stored + surplus * (0.95 if surplus > 0 else 1 / 0.95), 3), 30)
        )
    assert list(result.hours["stored_kwh"]) == pytest.approx(levels)


@pytest.mark.parametrize("sharing", [None, {"charge": 0.02}])
def test_a_battery_without_errors_is_rewarded_and_never_blamed(sharing):
    document = two_sites()
    store = {"name": "store", "load": 0, "battery": {"capacity_kwh": 20, "power_kw": 5}}
    sites = [{k: v for k, v in site.items() if k != "battery"} for site in document["sites"]]
    result = played(document | {"sites": [*sites, store], "sharing": sharing})
    own = result.statements[result.statements["name"] == "store"].groupby("item")["amount"].sum()
    assert "imbalance" not in own
    assert own["reacting"] < 0
    assert (result.ledger["payer"][result.ledger["item"] == "reacting"] != "store").all()


def test_reacting_together_is_what_the_bids_and_clearings_say():
    result = played(two_sites(), {"time.days": 1}, trace="full")
    bids, cleared = (
        result.find_messages(kind=kind, agent="farm") for kind in ("step_bid", "step_clearing")
    )
    farm = result.hours[result.hours["agent"] == "farm"]
    assert list(bids["step"]) == list(cleared["step"]) == list(range(24))
    net_kw = farm.eval("load_kw - pv_kw + charge_kw - discharge_kw")
    assert list(cleared["net_kw"]) == pytest.approx(list(net_kw))
    for (_, bid), (_, answer) in zip(bids.iterrows(), cleared.iterrows(), strict=True):
        prices, widths = np.array(bid["prices"]), np.array(bid["widths_kw"])
        taken = answer["net_kw"] - bid["lowest_kw"]
        assert widths[prices > answer["price"]].sum() - 1e-9 <= taken
        assert taken <= widths[prices >= answer["price"]].sum() + 1e-9


def test_a_sites_own_rule_is_kept_to():
    class Rests(Site):
        def respond(self, request):
            return np.zeros(len(self.load_kw))

    hours = run(two_sites(), agent_classes={"shop": Rests}, trace="off").hours.groupby("agent")
    assert list(hours["discharge_kw"].max() > 0) == [True, False]


def test_the_chosen_sizes_can_be_played_on_forecasts(tmp_path):
    changes = {"time.start": "2019-05-01", "time.days": 5, "bargaining.size_curves": False}
    built = run(load_scenario("what-to-build", changes)).built
    result = run(
        load_scenario(built, {"operation": {"forecaster": "persistence"}}), tmp_path / "out"
    )
    summary = result.summary
    assert result.converged
    assert "barn" in set(result.hours["agent"]) - set(result.players["name"])
    assert result.players["cost"].sum() == pytest.approx(summary["joint_cost"])
    assert summary["lower_bound"] <= summary["joint_cost"] < summary["alone_cost"]
    assert "against self-consumption" in (result.folder / "report.html").read_text("utf-8")


@needs_public_data
def test_an_island_sheds_no_more_than_under_the_plain_rule():
    island = SHARED / "faults/scenarios/island-sheds-with-full-batteries.toml"
    lost = [played(island, compare=[], control=one).summary["unserved_kwh"] for one in CONTROLS]
    assert lost[0] <= 480
    assert lost[1] > 600  # By how much depends on which of several equally good plans is kept.
    assert lost[2] == pytest.approx(464.2, abs=0.05)


@needs_public_data
def test_in_april_the_seventeen_homes_beat_self_consumption():
    april = {"time.start": "2017-04-01", "time.days": 20}
    summary = played(SCENARIOS / "homes17.toml", april, compare=[]).summary
    assert summary["joint_cost"] < summary["self_consumption_cost"]
    assert summary["alone_cost"] < summary["self_consumption_alone_cost"]
