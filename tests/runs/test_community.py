import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gridpact.agents import Site
from gridpact.environment import InputError
from gridpact.runs import build_model, load_scenario, open_run, run
from support.command_line import gridpact
from support.public_data import SCENARIOS, needs_public_data
from support.villages import ZONE, small_village, with_later_data_changed

DIESEL = {"capacity_kw": 12, "min_kw": 3, "fuel_price": 1.0}
GRIDS = {
    "connected": {},
    "import-only": {"grid.mode": "import-only"},
    "limited": {"grid.limit_kw": 7},
    "islanded": {"grid.mode": "islanded", "sites.farm.diesel": DIESEL},
    "negative prices": {"grid.import_price": [-0.02] * 4 + [0.2] * 20, "grid.export_price": -0.03},
}


def assert_everything_balances(result):
    """From the result's tables alone."""
    hours, ledger, players = result.hours, result.ledger, result.players.set_index("name")
    into = hours.eval("pv_kw + wind_kw + diesel_kw + discharge_kw + import_kw + bought_kw")
    out = hours.eval("load_kw - unserved_kw + charge_kw + export_kw + sold_kw")
    assert into.to_numpy() == pytest.approx(out.to_numpy(), abs=1e-6)
    assert hours.filter(regex="^(?!error).*_kw").min().min() >= -1e-9
    group = hours.drop(columns="agent").groupby("time").sum(numeric_only=True)
    assert group["bought_kw"].to_numpy() == pytest.approx(group["sold_kw"].to_numpy(), abs=1e-6)

    members = result.model.members
    names = [*members.names[: members.rows.operator.stop], *members.names[members.rows.stores]]
    for name, battery in zip(names, result.model.days.parties.batteries, strict=True):
        own = hours[hours["agent"] == name]
        change = own["charge_kw"] * battery.charge_efficiency
        change -= own["discharge_kw"] / battery.discharge_efficiency
        stored = battery.initial_kwh + change.cumsum()
        assert own["stored_kwh"].to_numpy() == pytest.approx(stored.to_numpy(), abs=1e-6)

    prices = result.community.set_index("time")
    bill = group["import_kw"] * prices["import_price"] - group["export_kw"] * prices["export_price"]
    outward = ledger["amount"] * ((ledger["payee"] == "grid") * 1.0 - (ledger["payer"] == "grid"))
    assert outward[ledger["item"].isin(["import", "export"])].sum() == pytest.approx(bill.sum())
    assert outward.sum() == pytest.approx(result.summary["outside_cost"])
    assert players["payment"].sum() == pytest.approx(outward.sum())
    stated = result.statements.groupby("name")["amount"].sum().reindex(players.index, fill_value=0)
    assert stated.to_numpy() == pytest.approx(players["payment"].to_numpy())
    monthly = result.months.groupby("name")["gain"].sum().reindex(players.index)
    assert monthly.to_numpy() == pytest.approx(players["gain"].to_numpy())


@pytest.mark.parametrize(("seed", "grid"), list(enumerate(GRIDS)))
def test_money_and_energy_balance_with_errors_over_a_clock_change(seed, grid):
    first_day, long_day = ("2020-03-19", 23) if seed % 2 else ("2020-10-15", 25)
    result = run(load_scenario(small_village(seed, first_day), GRIDS[grid]), trace="off")
    assert result.converged, result.summary["notes"]
    assert result.summary["hours"] == 3 * 24 + long_day
    assert result.summary["imbalance_cost"] > 0
    assert_everything_balances(result)
    at_midnight = result.hours[result.hours["time"].dt.tz_convert(ZONE).dt.hour == 23]
    assert at_midnight["stored_kwh"].max() > 3
    diesel_kw = result.hours["diesel_kw"]
    assert diesel_kw.any() == (grid == "islanded") and not diesel_kw.between(1e-9, 3 - 1e-9).any()


@pytest.mark.parametrize("grid", GRIDS)
def test_with_perfect_forecasts_nobody_pays_for_an_imbalance(grid):
    changes = GRIDS[grid] | {"operation.forecaster": "perfect", "operation.control": "plan"}
    result = run(load_scenario(small_village(days=10), changes), trace="off")
    assert not result.ledger["item"].isin(["imbalance", "unplanned energy", "backup"]).any()
    assert result.summary["forecast_error_cost"] == 0
    gains = result.players.set_index("name")["gain"]
    assert gains["shop"] == pytest.approx(2 * gains["farm"]) and gains["farm"] > 0


@pytest.mark.parametrize(
    "absent",
    [
        group
        for size in (1, 2)
        for group in itertools.combinations(["sites", "users", "units"], size)
    ],
)
def test_any_kind_of_member_may_be_absent(absent, tmp_path):
    left_out = dict.fromkeys([*absent, *["operator"] * ("users" in absent)])
    result = run(small_village(days=10, **left_out), tmp_path / "out", report=len(absent) == 2)
    assert result.converged
    assert_everything_balances(result)
    assert ("site" in set(result.players["kind"])) == ("sites" not in absent)


def test_two_days_worked_by_hand():
    # Persistence expects 2 kW of sun at noon, which would just cover the shop. It brings 1 kW.
    times = pd.date_range("2019-06-01", periods=48, freq="h", tz="UTC")
    noon = pd.Series((times.hour == 12) * 1.0, times)
    result = run(
        {
            "study": "bargaining",
            "time": {"zone": "UTC"},
            "operation": {"forecaster": "persistence", "history_days": 1},
            "grid": {"import_price": 0.3, "export_price": 0.1},
            "sites": [
                {"name": "roof", "load": 0, "pv": noon * np.repeat([2, 1], 24)},
                {"name": "shop", "load": 2 * noon},
            ],
        }
    )
    # The plan's saving of 0.4 is halved: the shop pays the roof 0.4, who buys the missing kWh.
    assert result.players["cost"].tolist() == pytest.approx([-0.1, 0.4])
    assert result.players["alone_cost"].tolist() == pytest.approx([-0.1, 0.6])
    assert result.summary["outside_cost"] == pytest.approx(0.3) == result.summary["lower_bound"]
    assert result.summary["start"] == "2019-06-02T00:00:00+00:00"


def test_no_decision_uses_the_future():
    scenario = load_scenario(small_village(days=11), {"operation.forecaster": "garima"})
    moment = pd.Timestamp("2020-10-25", tz=ZONE)  # The last day, which the one before plans over.
    changed = with_later_data_changed(small_village(days=11), moment)
    changed = load_scenario(changed, {"operation.forecaster": "garima"})
    one, other = (run(each, trace="full").messages for each in (scenario, changed))
    assert set(one["game"]) == {"sizing", "pricing", "bargaining", "operation"}
    assert one["day"].isna().equals(one["game"] == "sizing")
    earlier = ~(one["day"] >= "2020-10-25")
    pd.testing.assert_frame_equal(one[earlier], other[: earlier.sum()])
    assert one["payload"].iloc[-1] != other["payload"].iloc[-1]


def test_a_step_is_a_round_and_announcements_stay_within_their_game():
    model = build_model(small_village(days=9))
    while model.post.game != "pricing" or model.history[-1]["phase"] != "search":
        model.step()
    members = model.members
    assert [message.kind for message in members.users[0].inbox] == ["quote"]
    assert members.sites[0].inbox == members.units[0].inbox == []
    assert model.history[-1]["day"] == "2020-10-23" and model.messages["round"].max() == model.round


def test_an_interrupted_run_continues_with_the_same_result(tmp_path):
    scenario = load_scenario(small_village(days=11), {"operation.compare": ["perfect"]})
    whole, seen = run(scenario), []

    def interrupt(words):
        if words.startswith("day 3 of"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(scenario, tmp_path / "out", progress=interrupt)
    assert [path.name for path in tmp_path.iterdir()] == ["out.unfinished"]
    other = load_scenario(scenario, {"grid.export_price": 0.05, "operation.history_days": 10})
    assert run(other, tmp_path / "out", report=False).summary["hours"] == 25

    run(scenario, tmp_path / "out", progress=seen.append, report=False)
    assert not any(words.startswith("day 2 of") for words in seen)
    continued = open_run(tmp_path / "out")
    assert continued.summary | {"seconds": 0} == whole.summary | {"seconds": 0}
    for file, table in whole.tables.items():
        pd.testing.assert_frame_equal(continued.tables[file], table, check_exact=True)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_each_compared_forecaster_costs_what_it_would_on_its_own():
    village = small_village(days=10)
    result = run(load_scenario(village, {"operation.compare": ["perfect"]}), trace="off")
    perfect = run(load_scenario(village, {"operation.forecaster": "perfect"}), trace="off")
    extra = result.summary["joint_cost"] - perfect.summary["joint_cost"]
    assert result.summary["forecast_error_cost"] == pytest.approx(extra) and abs(extra) > 0.1


def test_pricing_on_forecasts_pays_the_penalty_and_chooses_its_battery_on_the_history():
    village = small_village(
        days=4, history_days=2, study="pricing", sites=None, units=None, sizing=None
    )
    changes = {
        "operator.penalty": 0.5,
        "operator.battery.capacity_kwh": [0, 4, 400],
        "operator.battery.cost_per_kwh_day": 0.02,
    }
    result = run(load_scenario(village, changes), trace="off")
    pv_kw = village["operator"]["pv"]
    paid = result.ledger.query("item == 'forecast penalty'")["amount"].sum()
    assert paid == pytest.approx(0.5 * (pv_kw - pv_kw.shift(24)).abs().iloc[48:].sum())
    assert result.summary["battery_kwh"] == 4
    assert list(result.summary["outcomes"]) == ["no-game", "fixed-tariff", "stackelberg"]
    assert_everything_balances(result)


def test_own_agents_and_forecasters_take_part():
    class Resting(Site):
        def respond(self, request):
            return np.zeros(len(self.load_kw))

    class Nothing:
        def fit(self, history, schedule):
            pass

        def predict(self, past, hours):
            return np.zeros(hours)

    village = small_village(days=10, users=None, units=None, operator=None)
    scenario = load_scenario(village, {"operation.forecaster": "nothing"})
    hours = run(scenario, agent_classes={"farm": Resting, "nothing": Nothing}).hours
    farm = hours[hours["agent"] == "farm"]
    assert not farm["charge_kw"].any()
    assert farm["error_kw"].to_numpy() == pytest.approx(farm["load_kw"] - farm["pv_kw"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"operation.forecaster": "garma"}, "operation.forecaster.*mean 'garima'"),
        ({"operation.forecaster": "garima", "operation.history_days": 3}, "needs 7 or more"),
        ({"operation.history_days": 12}, "leave none"),
        ({"operation.forecaster": "perfect", "operation.history_days": 0}, "sizes are chosen"),
        ({"time.start": "2020-10-16"}, "history are needed before time.start"),
        ({"time.day_weights": [1, 2]}, "typical days"),
        ({"bargaining.compare": ["shapley"]}, "bargaining.compare"),
        ({"sizing.structure": "wind+sun"}, "sizing.structure"),
        ({"tariff": None}, "tariff: is missing"),
        ({"sites.shop.name": "wind"}, "used 2 times"),
    ],
)
def test_bad_input_is_refused_before_the_first_round(changes, words):
    with pytest.raises(InputError, match=words):
        build_model(load_scenario(small_village(), changes))


def test_run_without_a_scenario_plays_a_stretch_of_the_village(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = gridpact("run", "--set", "time.days=2")
    result = open_run("results/village")
    assert done.exit_code == 0 and Path("results/village/report.html").exists()
    assert result.players["kind"].value_counts()[["user", "site"]].tolist() == [30, 6]
    assert result.forecasters["forecaster"].tolist() == ["garima", "persistence", "perfect"]
    assert result.shapley["value"].sum() == pytest.approx(result.units["profit"].sum())


def test_load_noise_keeps_the_mean_and_does_not_depend_on_the_length():
    def loads(days):
        site = {"name": "home", "copies": 2, "load": 1, "load_noise": 0.3}
        scenario = {"study": "bargaining", "grid": {"import_price": 1}, "sites": [site]}
        model = build_model(scenario | {"time": {"zone": "UTC", "days": days}})
        return np.array([site.load_kw for site in model.sites])

    year = loads(365)
    assert (year[:, :48] == loads(2)).all() and abs(np.corrcoef(year)[0, 1]) < 0.1
    assert (year.mean(), year.std()) == pytest.approx((1, 0.3), abs=0.03)


@needs_public_data
def test_seventeen_homes_day_by_day_keep_nearly_all_of_the_years_saving():
    changes = {"operation": {"forecaster": "perfect", "compare": []}}
    summary = run(load_scenario(SCENARIOS / "homes17.toml", changes), trace="off").summary
    assert summary["converged"] and summary["hours"] == 8760
    assert 19553.52 - summary["joint_cost"] >= 0.97 * (19553.52 - 15350.74)
    assert summary["joint_cost"] >= 15350.74


@needs_public_data
def test_the_seventeen_homes_on_real_forecasts():
    changes = {"time.start": "2017-03-01", "time.days": 14, "operation.history_days": 60}
    result = run(load_scenario(SCENARIOS / "homes17.toml", changes), trace="off")
    garima, persistence, perfect = result.forecasters["cost"]
    assert result.converged and perfect < min(garima, persistence)
    assert_everything_balances(result)
