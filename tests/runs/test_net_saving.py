"""A community's headline: the net saving, its parts, and the accounts behind it."""

import numpy as np
import pandas as pd
import pytest

from gridpact.runs import load_scenario, run
from support.villages import small_village

PARTS = ["trading_saving", "building_saving", "pricing_saving"]


def at_hours(values):
    return [values.get(hour, 0) for hour in range(24)]


def one_day(**tables):
    """A day of history, then the same day again, known ahead."""
    return {
        "study": "community",
        "time": {"zone": "UTC", "start": "2019-06-02", "days": 1},
        "operation": {"forecaster": "perfect", "history_days": 1, "compare": []},
        "grid": {"import_price": 0.3, "export_price": 0.05},
        **tables,
    }


def solar(capacity, **keys):
    sun = {"name": "solar", "kind": "solar", "output_per_kw": at_hours({12: 1})}
    return sun | {"capacity": capacity, "capital_cost": 365, "life_years": 10} | keys


def whole_cost(result):
    """From the hours and the batteries' refill, for a village without diesel or wear."""
    bill = result.community.eval("import_kw * import_price - export_kw * export_price").sum()
    players = result.players
    equipment = players.query("kind in ['wind', 'solar', 'battery']")["fixed_cost"].sum()
    lost = result.summary["lost_load_price"] * result.hours["unserved_kw"].sum()
    return bill + lost + equipment + players.eval("discomfort_cost + missing_energy_cost").sum()


@pytest.mark.parametrize(
    ("terms", "sales", "subsidy"), [({}, 2.0, 1.0), ({"export_price": 0.05}, 1.1, 0.4)]
)
def test_a_net_saving_worked_by_hand(terms, sales, subsidy):
    # At noon the roof spares 2 kW and the shop needs 6. The unit costs 1 a day and delivers 10.
    sites = [
        {"name": "roof", "load": 0, "pv": at_hours({12: 2})},
        {"name": "shop", "load": at_hours({12: 6})},
    ]
    sizing = {"price": 0.2, "subsidy": 0.5, "discount_rate": 0} | terms
    result = run(one_day(sites=sites, units=[solar(10)], sizing=sizing))
    summary, paid = result.summary, result.ledger.groupby("item")["amount"].sum()
    assert summary["baseline_cost"] == pytest.approx(6 * 0.3 - 2 * 0.05)
    assert [summary[part] for part in PARTS] == pytest.approx([0.5, 4 * 0.3 + 6 * 0.05 - 1, 0])
    assert (paid["output"], paid["subsidy"]) == pytest.approx((sales, subsidy))
    assert result.units["profit"].item() == pytest.approx(365 * (sales + subsidy - 1))
    sentence = result.answer.sentence
    assert "net saving of 1.00 (58.8%)" in sentence and f"subsidy of {subsidy:.2f}" in sentence


@pytest.mark.parametrize(("capital_cost", "built"), [(365, 4), (1000, 0)])
def test_units_build_what_pays_them_however_large_the_uncovered_load(capital_cost, built):
    shop = {"name": "shop", "load": at_hours({12: 4, 20: 900})}
    sizing = {"price": 0.2, "export_price": 0.05, "discount_rate": 0}
    units = [solar([0, 50], capital_cost=capital_cost)]
    result = run(one_day(sites=[shop], units=units, sizing=sizing))
    assert result.summary["capacities"]["solar"] == pytest.approx(built, abs=0.01)
    assert result.units["profit"].item() == pytest.approx(365 * result.players["net_gain"].iloc[-1])


def test_units_expect_no_exports_from_a_grid_that_takes_none():
    scenario = one_day(
        grid={"import_price": 0.3, "mode": "import-only"},
        sites=[{"name": "shop", "load": 4}],
        units=[solar([0, 50])],
        sizing={"price": 0.2, "discount_rate": 0},
    )
    assert run(scenario).summary["capacities"]["solar"] == pytest.approx(4, abs=0.01)


def test_reserve_is_paid_alike_in_the_game_and_the_ledger():
    # 10 kWh go in at noon and 8 come out at 15 h: 10 are held for two hours, then 10 - 8 for one.
    battery = {"name": "battery", "kind": "battery", "capacity": 12.5, "capital_cost": 0}
    battery |= {"min_soc": 0.2, "charge_efficiency": 1, "discharge_efficiency": 0.8}
    scenario = one_day(
        sites=[{"name": "shop", "load": at_hours({15: 8})}],
        units=[solar(10), battery],
        sizing={"price": 0.2, "reserve_price": 0.01},
    )
    result = run(scenario)
    paid = result.ledger.query("item == 'reserve'")["amount"].sum()
    assert paid == pytest.approx(0.22, rel=1e-3)
    assert result.units["reserve"].sum() == pytest.approx(365 * 0.22)


def test_a_unit_that_does_not_earn_its_equipment_is_worse_off():
    units = [solar(4, capital_cost=3650)]
    sizing = {"price": 0.15, "discount_rate": 0}
    result = run(one_day(sites=[{"name": "shop", "load": 4}], units=units, sizing=sizing))
    assert (result.players["gain"] >= 0).all()
    assert "net loss of 2.80" in result.answer.sentence
    assert "1 member is worse off" in result.answer.sentence


@pytest.mark.parametrize("price", [5, 1000])
def test_money_and_lost_load_are_given_apart(price):
    # Alone the shop loses 6 kWh and the roof wastes 4. No money is spent either way.
    sites = [
        {"name": "roof", "load": 0, "pv": at_hours({12: 4})},
        {"name": "shop", "load": at_hours({12: 6})},
    ]
    grid = {"mode": "islanded", "lost_load_price": price}
    result = run(one_day(study="bargaining", grid=grid, sites=sites))
    summary, sentence = result.summary, result.answer.sentence
    assert summary["net_saving"] == pytest.approx(4 * price) == summary["trading_saving"]
    assert summary["money_saving"] == pytest.approx(0, abs=1e-6)
    assert f"assumed {price:,} per kWh: 2.0 kWh are not served, against 6.0" in sentence
    assert "%" not in sentence


def test_users_bear_their_discomfort_and_their_bills_hold_their_imbalances():
    village = small_village(
        days=4, history_days=2, study="pricing", sites=None, units=None, sizing=None
    )
    result = run(village, trace="off")
    users, summary = result.players.query("kind == 'user'").set_index("name"), result.summary
    moved_kw = result.hours.query("agent == 'ash'")["load_kw"].to_numpy()
    moved_kw = moved_kw - village["users"][0]["load"].to_numpy()[48:]
    discomfort = 0.02 / 2 * (moved_kw**2).sum()
    assert users.loc["ash", "cost"] - users.loc["ash", "payment"] == pytest.approx(discomfort)
    paid = result.statements[result.statements["name"].isin(users.index)].groupby("item")["amount"]
    led = summary["outcomes"]["stackelberg"]
    assert discomfort > 0.01 and paid.sum()["imbalance"] > 0.01
    assert led["user_bills"] == pytest.approx(paid.sum()[["tariff", "imbalance"]].sum())
    assert led["user_cost"] == pytest.approx(users["cost"].sum())
    assert [summary[part] for part in PARTS] == pytest.approx([0, 0, summary["saving"]])


@pytest.mark.parametrize(
    ("seed", "grid"), [(0, {}), (1, {"sizing.export_price": 0.04}), (2, {"grid.mode": "islanded"})]
)
def test_each_part_is_what_a_run_of_that_stage_saves(seed, grid):
    def played(**changes):
        village = small_village(seed, days=4, history_days=2, **changes)
        return run(load_scenario(village, grid), trace="off")

    whole = played()
    sized = [
        unit | {"capacity": whole.summary["capacities"][unit["name"]]}
        for unit in small_village(seed, days=4)["units"]
    ]
    rigid = [
        {"name": user["name"], "load": user["load"] + user.get("shiftable", 0)}
        for user in small_village(seed, days=4)["users"]
    ]
    # Without users' shifts, the operator's battery can only break a tie in another way.
    stages = played(users=rigid, units=[]), played(users=rigid, units=sized), whole
    costs = [whole.summary["baseline_cost"], *map(whole_cost, stages)]
    parts = [whole.summary[part] for part in PARTS]
    assert parts == pytest.approx(-np.diff(costs), abs=5e-3 * costs[0])
    assert sum(parts) == pytest.approx(costs[0] - costs[-1]) == whole.summary["net_saving"]


def test_the_villages_headline_can_be_rebuilt_from_its_tables_and_its_building_pays():
    changes = {"time.days": 2, "operation.compare": [], "operation.forecaster": "persistence"}
    result = run(load_scenario("village", changes | {"sizing.shapley": False}), trace="off")
    baseline = result.players.query("kind in ['site', 'operator', 'user']")["alone_cost"].sum()
    saving, answer = baseline - whole_cost(result), result.answer
    subsidy = result.statements.query("item == 'subsidy'")["amount"].sum()
    assert f"net saving of {saving:,.2f} ({100 * saving / baseline:.1f}%)" in answer.sentence
    assert f"subsidy of {-subsidy:,.2f}" in answer.sentence
    for table in answer.tables[:2]:
        shown = pd.Series({row[0]: row[-1] for row in table.rows}).drop("All", errors="ignore")
        total = pd.to_numeric(shown.str.replace(",", "")).sum()
        assert total == pytest.approx(saving, abs=0.03) and table.footer[-1] == f"{saving:,.2f}"
    assert result.summary["building_saving"] > 0 and (result.units["profit"] > 0).all()
