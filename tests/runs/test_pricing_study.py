import json
import re

import numpy as np
import pandas as pd
import pytest

from gridpact.environment import InputError
from gridpact.runs import load_scenario, open_run, run
from gridpact.runs.studies.pricing.report import page
from support.command_line import gridpact
from support.pricing_cases import BASE, IMPORT_PRICE, SLOPE, SUN
from support.public_data import SCENARIOS, needs_public_data

TWO_HOMES = {
    "study": "pricing",
    "time": {"zone": "Europe/Brussels", "start": "2019-06-01", "days": 1},
    "grid": {"import_price": IMPORT_PRICE, "export_price": 0.04},
    "tariff": {"slope": SLOPE, "base": BASE},
    "operator": {"pv": 6 * SUN, "battery": {"capacity_kwh": 4, "power_kw": 2}},
    "pricing": {"restarts": 0},
    "users": [
        {"name": "007", "load": 1, "shiftable_share": 0.4, "max_shiftable_kw": 1},
        {"name": "$b$", "load": 0.5, "shiftable": [0] * 18 + [1] * 6},
    ],
}


def two_homes(**changes):
    keys = {key.replace("__", "."): value for key, value in changes.items()}
    return run(load_scenario(TWO_HOMES, keys), trace="off")


def profit(result, outcome="stackelberg"):
    return result.summary["outcomes"][outcome]["operator_profit"]


@needs_public_data
def test_seventeen_metered_homes_give_the_known_figures():
    summary = run(SCENARIOS / "homes17-pricing.toml").summary
    none, fixed, led = summary["outcomes"].values()
    assert summary["converged"]
    assert summary["max_regret"] <= 1e-6
    assert none["user_bills"] == pytest.approx(87.522, abs=5e-4)
    assert fixed["user_bills"] == pytest.approx(70.041, abs=5e-4)
    assert fixed["operator_profit"] == pytest.approx(26.700, abs=5e-4)
    assert led["operator_profit"] == pytest.approx(31.001, abs=2e-3)


def test_six_homes_from_the_command_line_and_back(tmp_path):
    done = gridpact("run", "six-homes", "--set", "time.days=1", "--out", tmp_path / "out")
    assert done.exit_code == 0
    assert all(words in done.output for words in ("Nobody", "Own prices", "(chosen)", "family"))
    result = open_run(tmp_path / "out")
    assert (tmp_path / "out" / "report.html").read_text().count("<img") == 6
    assert list(result.prices) == ["time", "outcome", "base", "price"]
    hours = result.hours.astype({"outcome": str}).merge(result.prices)
    bills = (hours["load_kw"] * hours["price"]).groupby(hours["outcome"]).sum()
    for name, figures in result.summary["outcomes"].items():
        flows = result.dispatch.query("outcome == @name").reset_index()
        assert bills[name] == pytest.approx(figures["user_bills"])
        assert figures["par"] == pytest.approx(flows["load_kw"].max() / flows["load_kw"].mean())
        assert figures["planner_cost"] <= figures["user_cost"]
        assert (flows["charge_kw"] <= flows["pv_kw"] + 1e-9).all()
        assert set(np.flatnonzero(flows["charge_kw"])) <= set(range(6, 17))
        assert set(np.flatnonzero(flows["discharge_kw"])) <= set(range(17, 22))
        assert flows["discharge_kw"].any()
    assert profit(result) == result.battery_sizes.query("outcome == 'stackelberg'").iloc[:, 2].max()
    assert profit(run(result.scenario)) == profit(result)


def figures_in(text):
    return [float(found.replace(",", "")) for found in re.findall(r"-?\d[\d,]*\.?\d*", text)]


def test_the_headline_can_be_rebuilt_from_the_tables():
    changes = {"time.days": 1, "pricing.restarts": 0, "grid.limit_kw": 4, "grid.lost_load_price": 2}
    result = run(load_scenario("six-homes", changes | {"operator.battery.capacity_kwh": 3}))
    import_price, found = result.model.environment.grid.import_price, []
    for name in ("stackelberg", "fixed-tariff"):
        flows = result.dispatch[result.dispatch["outcome"] == name]
        bills = flows["load_kw"] @ result.prices.query("outcome == @name")["price"]
        pv_cost = 0.043 * (flows["pv_kw"] + flows["curtailed_kw"]).sum()
        grid_bill = flows["import_kw"] @ import_price - 0.071 * flows["export_kw"].sum()
        lost_kwh = flows["unserved_kw"].sum()
        found.append((bills - grid_bill - pv_cost - 3 * 0.072 - 2 * lost_kwh, lost_kwh))
    (earned, lost_kwh), (earned_before, lost_before_kwh) = found
    cost = result.players["cost_stackelberg"]
    rise = cost - result.players["cost_fixed_tariff"]
    losers, gain = (rise > 0).sum(), earned - earned_before
    assert lost_kwh > 0
    assert losers != result.summary["outcomes"]["stackelberg"]["users_worse_off"]
    assert losers == result.summary["outcomes"]["stackelberg"]["users_worse_off_than_fixed_tariff"]
    expected = [3, earned, 1, gain, pv_cost, 3 * 0.072, cost.sum(), rise.sum(), losers, 6]
    expected += [
        round(lost_kwh, 1),
        round(lost_before_kwh, 1),
        2,
        2 * lost_kwh,
        2 * lost_before_kwh,
    ]
    assert figures_in(result.answer.sentence) == pytest.approx(expected, abs=0.0051)
    assert result.answer.sentence.count("more than under") == 2
    large = figures_in(" ".join(value for value, _ in page(result).headlines))
    assert large == pytest.approx([gain, rise.sum(), losers, 6, 3, round(lost_kwh, 1)], abs=0.0051)
    outcomes, users = result.answer.tables
    assert [row[-2:] for row in outcomes.rows if "worse off" in row[0]] == [["0", str(losers)]]
    assert [float(row[-1]) for row in users.rows] == pytest.approx(list(rise), abs=0.0051)


def test_a_saved_run_without_the_count_of_losers_has_the_same_answer(tmp_path):
    result = two_homes()
    file = result.save(tmp_path / "old", report=False) / "summary.json"
    summary = json.loads(file.read_text())
    for figures in summary["outcomes"].values():
        del figures["users_worse_off_than_fixed_tariff"]
    file.write_text(json.dumps(summary))
    reopened = open_run(file.parent)
    assert reopened.answer == result.answer
    assert "counts no cost for its PV or its battery" in reopened.answer.sentence
    assert "users worse off" in (reopened.save(tmp_path / "new") / "report.html").read_text()


@pytest.mark.parametrize(("start", "hours"), [("2019-03-30", 23), ("2019-10-26", 25)])
def test_days_on_which_the_clock_changes(start, hours):
    result = two_homes(time__start=start, time__days=2)
    rows = result.hours.query("agent == '007' and outcome == 'stackelberg'")
    days = rows["time"].dt.tz_convert("Europe/Brussels").dt.day
    assert result.converged
    assert list(rows["shiftable_kw"].groupby(days).sum()) == pytest.approx([9.6, 0.4 * hours])


def test_a_typical_day_counts_as_often_as_its_weight():
    costs = {"operator__battery__cost_per_kwh_day": 0.01, "operator__pv_cost__per_day": 0.2}
    assert profit(two_homes(time__day_weights=[30], **costs)) == pytest.approx(
        30 * (profit(two_homes()) - 0.04 - 0.2)
    )


def test_one_user_for_each_column():
    times = pd.date_range("2019-06-01", periods=24, freq="h")
    loads = pd.DataFrame({"a": 1.0, "b": 2.0}, times)
    entry = {"each_column": True, "load": loads, "shiftable": loads / 4}
    players = two_homes(users=[entry]).players
    assert list(players["name"]) == ["a", "b"]
    assert list(players["shiftable_kwh"]) == [6, 12]
    assert list(players["load_kwh"]) == [30, 60]


@pytest.mark.parametrize(
    "changes",
    [
        {"grid__limit_kw": 1.5},
        {"grid__mode": "import-only"},
        {"grid": {"mode": "islanded"}},
        {"grid__import_price": IMPORT_PRICE - 0.13},
        {"grid__import_price": IMPORT_PRICE - 0.13, "operator__battery__grid_charging": False},
        {"tariff": {"base": 0.2}},
        {"tariff__base": BASE - 0.121},
        {"tariff__base": 0},
        {"operator": {}},
        {"users": [{"name": "away", "load": 0}]},
        {"users": [{"name": "rigid", "load": 1}]},
    ],
)
def test_odd_but_legal_scenarios(changes, tmp_path):
    result = two_homes(**changes)
    grid, flows = result.model.environment.grid, result.dispatch
    assert result.converged
    assert profit(result) >= profit(result, "fixed-tariff")
    assert flows["import_kw"].max() <= grid.import_limit_kw
    assert flows["export_kw"].max() <= grid.export_limit_kw
    assert flows.filter(like="_kw").min().min() >= -1e-9
    reopened = open_run(result.save(tmp_path / "out", report="users" in changes))
    pd.testing.assert_frame_equal(reopened.players, result.players)


def test_the_currency_and_the_size_of_the_homes_do_not_matter():
    scaled = two_homes(
        grid={"import_price": 100 * IMPORT_PRICE, "export_price": 4, "lost_load_price": 500},
        tariff={"slope": SLOPE / 10, "base": 100 * BASE},
        operator={"pv": 6000 * SUN, "battery": {"capacity_kwh": 4000, "power_kw": 2000}},
        users=[{"name": "a", "load": 1000, "shiftable_share": 0.4, "discomfort": 0.002}],
    )
    plain = two_homes(users=[{"name": "a", "load": 1, "shiftable_share": 0.4}])
    assert profit(scaled) == pytest.approx(1e5 * profit(plain), rel=1e-4)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("users.007.max_shiftable_kw", 0.3, "'007' has 9.6 kWh of shiftable load on 2019-06-01"),
        ("users.007.shiftable", 1, "users.007: has both shiftable and shiftable_share"),
        ("operator.battery.capacity_kwh", [], "capacity_kwh: must have at least one entry"),
        ("operator.battery.capacity_kwh", [1, -1], "capacity_kwh.2: must be greater than or"),
        ("operator.battery.capacity_kwh", "big", "capacity_kwh: must be a number"),
        ("operator.battery.capital_cost", 200, "Give cost_per_kwh_day instead"),
        ("operator.pv", {"capacity_kw": 2, "capital_cost": 9}, "Give operator.pv_cost instead"),
        ("pricing.protocol", "one-at-time", "Did you mean 'one-at-a-time'"),
        ("tariff.slope", -1, "tariff.slope: is -1"),
    ],
)
def test_bad_input_names_the_key(key, value, words):
    with pytest.raises(InputError, match=words):
        run(load_scenario(TWO_HOMES, {key: value}))
