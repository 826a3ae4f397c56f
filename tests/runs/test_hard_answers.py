"""Scenarios at the edges of the model, each with an answer that was worked out by hand."""

import tracemalloc

import numpy as np
import pytest

from gridpact.environment import Grid, InputError
from gridpact.runs import load_scenario, open_run, run

TIME = {"zone": "Europe/Brussels", "start": "2024-06-03", "days": 2}
PERFECT = {"forecaster": "perfect", "compare": []}


def at_noon(kw, hours=5, otherwise=0):
    return [otherwise] * 10 + [kw] * hours + [otherwise] * (14 - hours)


def scenario(*sites, grid=None, days=2, **tables):
    grid = {"import_price": 0.3, "export_price": 0.05} | (grid or {})
    named = [{"name": name} | site for name, site in zip("abc", sites, strict=False)]
    return {
        "study": "bargaining",
        "time": TIME | {"days": days},
        "grid": grid,
        "sites": named,
    } | tables


ROOF, FLAT = {"offtake": at_noon(0, 4, 1), "injection": at_noon(4, 4)}, {"offtake": 1}
NEGATIVE = {"export_price": -0.05}


@pytest.mark.parametrize(
    ("tables", "joint_cost"),
    [
        ({"sharing": {"charge": 0.1}}, 13.0),
        ({}, 12.6),
        ({"grid": NEGATIVE | {"limit_kw": 100}}, 12.6),
        ({"sharing": {"charge": 0.1}, "operation": PERFECT}, 13.0),
        ({"operation": PERFECT}, 12.6),
    ],
)
def test_a_measured_injection_is_a_fact(tables, joint_cost):
    """Alone: 44 kWh at 0.30, and 16 kWh fed in at -0.05. Together the flat takes 4 of those."""
    result = run(scenario(ROOF, FLAT, days=1, **{"grid": NEGATIVE} | tables))
    assert result.summary["alone_cost"] == pytest.approx(14.0)
    assert result.summary["joint_cost"] == pytest.approx(joint_cost)
    assert not result.players["curtailed_kwh"].any()


@pytest.mark.parametrize("operation", [{}, {"operation": PERFECT}])
@pytest.mark.parametrize("grid_charging", [True, False])
def test_a_battery_stores_a_measured_injection_and_new_pv_gives_way(grid_charging, operation):
    battery = {"capacity_kwh": 6, "power_kw": 3, "grid_charging": grid_charging}
    battery |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    new = {"battery": battery, "pv": {"output_per_kw": at_noon(1, 4), "capacity_kw": 2}}
    result = run(scenario(ROOF | new, grid=NEGATIVE, days=1, **operation))
    assert result.summary["joint_cost"] == pytest.approx(14 * 0.3 + 10 * 0.05, abs=1e-3)
    assert result.players["curtailed_kwh"].sum() == pytest.approx(8, abs=0.02)


def test_a_peak_charge_does_not_curtail_a_measured_injection():
    peak = {"peak_charge": {"price": 1, "period": "day", "direction": "both"}}
    result = run(scenario(ROOF, grid=peak, days=1))
    assert result.summary["joint_cost"] == pytest.approx(20 * 0.3 - 16 * 0.05 + 4)


def test_readings_that_the_connection_cannot_carry_are_cut_with_a_note():
    result = run(scenario(ROOF, FLAT, grid={"mode": "import-only"}, days=1))
    assert result.summary["joint_cost"] == pytest.approx(12.0)
    assert any("measured injection" in note for note in result.summary["notes"])


@pytest.mark.parametrize(("price", "lost_load_price"), [(0.3, 5), (1.9, 5), (6, 50), (31, 500)])
def test_no_load_is_shed_in_any_currency(price, lost_load_price, tmp_path):
    """114 kWh are imported and 10 exported."""
    sites = {"load": 1, "pv": at_noon(4)}, {"load": 2}
    in_euros = load_scenario(scenario(*sites))
    priced = load_scenario(in_euros, {"grid.import_price": price, "grid.export_price": price / 4})
    result = run(priced, tmp_path / "out", report=False)
    assert result.summary["joint_cost"] == pytest.approx(114 * price - 10 * price / 4)
    assert open_run(tmp_path / "out").scenario.grid.lost_load_price == lost_load_price
    assert Grid(np.full(24, price), np.zeros(24)).lost_load_price == lost_load_price


def test_a_stated_price_of_lost_load_stands_and_one_spike_is_no_currency():
    stated = run(scenario({"load": 1}, grid={"import_price": 31, "lost_load_price": 5}))
    spike = run(scenario({"load": 1}, grid={"import_price": at_noon(6, 1, 0.2)}))
    assert (stated.summary["unserved_kwh"], spike.summary["unserved_kwh"]) == (48, 2)


def test_an_island_in_yen_runs_its_diesel():
    given = scenario({"load": 4, "diesel": {"capacity_kw": 5, "fuel_price": 160}})
    result = run(given | {"grid": {"mode": "islanded"}})
    assert result.summary["joint_cost"] == pytest.approx(48 * 160 * (0.246 * 4 + 0.08415 * 5))


def test_the_other_defaults_follow_the_currency():
    sites = {"load": 1, "pv": at_noon(4)}, {"load": 2}
    terms = {"bargaining": {"settlement": "transfer-prices"}}
    cents = run(scenario(*sites, grid={"import_price": 30, "export_price": 5}, **terms))
    assert cents.players["gain"].tolist() == pytest.approx(
        100 * run(scenario(*sites, **terms)).players["gain"]
    )

    def peak_kw(unit):
        prices = [unit * price for price in at_noon(0.4, 5, 0.25)]
        users = [{"name": "a", "load": 2, "shiftable_share": 0.5}]
        terms = {"grid": {"import_price": prices}, "tariff": {"base": prices}, "users": users}
        result = run({"study": "pricing", "time": TIME | {"days": 1}, **terms})
        return result.summary["outcomes"]["fixed-tariff"]["par"]

    assert peak_kw(100) == pytest.approx(peak_kw(1))


def evening_battery(**tables):
    evening = [0.1] * 18 + [2] * 4 + [0.1] * 2
    giver = {"load": 0, "pv": at_noon(4), "key_share": 0.95}
    taker = {"load": evening, "battery": {"capacity_kwh": 10, "power_kw": 2}, "key_share": 0.05}
    return scenario(giver, taker, **{"sharing": {"charge": 0.17, "key": "fixed"}} | tables)


def test_plans_for_the_best_key_do_not_end_a_deal_that_the_real_key_allows():
    """With the battery idle, 1 kWh is shared and saves 0.08."""
    summary = run(evening_battery()).summary
    at_best = run(evening_battery(sharing={"charge": 0.17})).summary["joint_cost"]
    assert summary["agreed"] and summary["converged"] and summary["joint_cost"] <= 3.92
    assert summary["key_loss"] == pytest.approx(summary["joint_cost"] - at_best)
    assert summary["gap"] <= 1e-3 * (4.0 - at_best)


def test_a_key_that_does_end_the_deal_is_named():
    sharing = {"charge": 0.17, "key": "fixed", "fee_per_month": 3}
    summary = run(evening_battery(sharing=sharing)).summary
    assert not summary["agreed"] and summary["key_loss"] > 0.9 and summary["gap"] < 0.01
    assert any('The key "fixed" costs' in note for note in summary["notes"])


@pytest.mark.parametrize("settlement", ["market", "nucleolus"])
def test_no_rule_makes_the_keys_loss_a_reason_to_refuse(settlement):
    """Each neighbour is offered a third of 40 kWh, and the small one can use only 2."""
    sites = {"load": 0, "pv": at_noon(4)}, {"load": 2}, {"load": 0.2}
    terms = {"sharing": {"charge": 0.1, "key": "fixed"}, "bargaining": {"settlement": settlement}}
    summary = run(scenario(*sites, **terms)).summary
    assert summary["agreed"]
    assert summary["joint_cost"] == pytest.approx(29.68 - 0.15 * (40 / 3 + 2))


def test_a_gap_that_is_due_to_one_way_batteries_ends_the_run_and_is_explained():
    """The run is too long for the MILP that proves short ones."""
    grid = {"import_price": at_noon(-0.05, 4, 0.25), "export_price": at_noon(-0.08, 4, 0.05)}
    sites = {"load": 0.5, "battery": {"capacity_kwh": 5, "power_kw": 4}}, {"load": 1}
    given = scenario(*sites, grid=grid | {"peak_charge": {"price": 4}}, sharing={"charge": 0.05})
    summary = run(given | {"time": TIME | {"days": 22, "step_minutes": 15}}).summary
    assert summary["converged"] and 1e-3 * summary["saving"] < summary["gap"] < 0.25
    assert "not convex" in summary["notes"][0] and "not proven" in summary["notes"][0]
    assert not run(given | {"bargaining": {"max_rounds": 8}}).summary["converged"]


def crowd(copies, **tables):
    sites = {"load": 0, "pv": at_noon(4), "copies": copies}, {"load": 1, "copies": copies}
    return scenario(*sites, days=1, **tables)


def test_a_large_group_has_no_row_for_each_pair():
    run(crowd(2))
    tracemalloc.start()
    result = run(crowd(1500), trace="off")
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 8 * 3000**2
    assert result.summary["joint_cost"] == pytest.approx(1500 * (19 * 0.3 - 15 * 0.05))
    assert len(result.transfers) < 3000
    assert result.transfers["energy_kwh"].sum() == pytest.approx(1500 * 5)


@pytest.mark.parametrize(
    "asked",
    [{"settlement": "transfer-prices"}, {"settlement": "shapley"}, {"compare": ["leaving"]}],
)
def test_work_on_pairs_is_refused_for_a_large_group(asked):
    with pytest.raises(InputError, match="more than 1,000 sites"):
        run(crowd(501, bargaining=asked))
