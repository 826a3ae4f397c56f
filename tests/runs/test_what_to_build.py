"""Chosen sizes and assets, from the scenario to the report."""

import numpy as np
import pytest

from gridpact.environment import InputError
from gridpact.runs import load_scenario, open_run, run
from support.public_data import SCENARIOS, needs_public_data

NOON = [float(10 <= hour < 14) for hour in range(24)]
TARIFF = {"import_price": 0.3, "export_price": 0.05}


def roof(capital_cost, **more):
    sizes = {"output_per_kw": NOON, "capacity_kw": {"max": 9}, "life_years": 10, "upkeep": 38}
    return sizes | {"capital_cost": capital_cost} | more


def scenario(sites, **more):
    time = {"zone": "UTC", "start": "2023-06-01", "days": 2}
    plain = {"study": "bargaining", "time": time, "grid": TARIFF, "finance": {"discount_rate": 0}}
    return plain | {"sites": sites} | more


def test_one_roof_worked_by_hand():
    """A kW of it saves 4 * 0.3 * 365 = 438 a year, up to the load of 2 kW."""
    result = run(scenario([{"name": "home", "load": 2, "pv": roof(2000)}]))
    summary, (row,) = result.summary, result.sizes.to_dict("records")
    assert (row["alone"], row["together"], row["capital"]) == pytest.approx((2, 2, 4000), rel=1e-4)
    assert not row["at_limit"]
    assert summary["investment_cost"] == pytest.approx(2 * 238 * 2 / 365, rel=1e-4)
    assert summary["fixed_cost"] == 0
    assert summary["payback_years"] == pytest.approx(2000 / (438 - 38), rel=1e-4)
    assert "Build 2.0 kW of PV. That costs 4,000, saves 800 a year" in result.answer.sentence
    assert any("run a year before you buy" in note for note in summary["notes"])
    curve = result.size_curves
    saved = 438 * curve["size"].clip(upper=2) + 73 * (curve["size"] - 2).clip(lower=0)
    assert len(curve) == 5
    assert list(curve["yearly_cost"]) == pytest.approx(list(5256 + 238 * curve["size"] - saved))


def test_where_nothing_pays_the_price_at_which_it_would_is_given():
    result = run(scenario([{"name": "home", "load": 2, "pv": roof(5000)}]))
    assert result.break_even["break_even_cost"].item() == pytest.approx(4000)
    assert result.summary["payback_years"] is None
    assert "Nothing pays at these prices" in result.answer.sentence
    assert "would pay at 4,000 per kW, rather than 5,000" in result.answer.sentence


@pytest.mark.parametrize(
    ("capital_cost", "life_years", "years", "again"),
    [
        (1000, 10, 2.5, 2000),  # The second purchase leaves the sum positive.
        (2400, 10, 12, 4800),  # It is positive from year 6, and again for good from year 12.
        (1900, 6, 19, 11400),
        (4400, 10, None, 8800),
        (4400, 20, 11, 0),  # Nothing is bought in the project's last moment.
        (8800, 25, None, 0),
    ],
)
def test_payback_counts_replacements_and_ends_with_the_project(
    capital_cost, life_years, years, again
):
    """Each kW saves 400 a year after upkeep, over a project of 20 years."""
    pv = roof(capital_cost, capacity_kw=2, life_years=life_years)
    more = {"assets": [{"name": "barn", "pv": pv}], "sharing": {}}
    more["bargaining"] = {"settlement": "sharing-price"}
    result = run(scenario([{"name": "home", "load": 2}], **more))
    summary, words = result.summary, result.answer.sentence
    assert summary["payback_years"] == pytest.approx(years)
    assert summary["replacement_capital"] == again
    assert ("does not pay for itself within the project's 20 years" in words) == (years is None)
    assert ("has paid for itself" in words) == (years is not None)
    assert (f"costs another {again:,}" in words) == bool(again)


@pytest.mark.parametrize(
    ("site", "asset", "words"),
    [
        ({}, {}, "By trading, the 2 sites save 2.40"),
        ({}, {"battery": {"capacity_kwh": 0, "power_kw": 0}}, "Nothing more is built."),
        ({"pv": roof(9000)}, {}, "Beside the PV at barn, no more equipment pays"),
        ({"pv": roof(1000)}, {}, "includes that of the PV at barn, for which no cost is given"),
        ({}, {"pv": roof(1000, capacity_kw=0)}, "Nothing is built."),
    ],
)
def test_only_sizes_that_could_be_chosen_are_said_not_to_pay(site, asset, words):
    sites = [{"name": "home", "load": 2} | site, {"name": "shop", "load": 1}]
    result = run(scenario(sites, assets=[{"name": "barn", "pv": NOON} | asset], sharing={}))
    assert words in result.answer.sentence and "Nothing pays" not in result.answer.sentence


def test_a_batterys_break_even_price_is_where_it_begins_to_be_built():
    def at(price):
        battery = {"capacity_kwh": {"max": 9}, "duration_hours": 2, "capital_cost": price}
        home = {"name": "home", "load": [1] * 18 + [3] * 2 + [1] * 4, "battery": battery}
        return run(scenario([home], grid=TARIFF | {"peak_charge": {"price": 9}}))

    price = at(5000).break_even["break_even_cost"].item()
    assert at(0.97 * price).sizes["together"].item() > 0.1
    assert at(1.03 * price).sizes["together"].item() == 0


def test_a_limit_that_binds_is_named():
    result = run(scenario([{"name": "home", "load": 2, "pv": roof(2000, capacity_kw={"max": 1})}]))
    assert result.sizes["at_limit"].item()


@pytest.fixture(scope="module")
def neighbours(tmp_path_factory):
    changes = {"time.start": "2019-05-01", "time.days": 14, "sites.flats.bargaining_power": 3}
    changes["bargaining"] = {"compare": ["market", "sharing-prices"], "uncertainty": {"samples": 4}}
    return run(load_scenario("what-to-build", changes), tmp_path_factory.mktemp("build") / "out")


def test_the_members_own_the_assets_and_their_bills_add_up(neighbours):
    players, sizes, summary = neighbours.players, neighbours.sizes, neighbours.summary
    assert neighbours.converged
    assert "barn" not in set(players["name"])
    assert players["cost"].sum() == pytest.approx(summary["joint_cost"])
    assets = sizes["capital"][sizes["name"] == "barn"].sum()
    assert assets > 0
    assert list(players["asset_capital"]) == pytest.approx(assets * np.array([1, 3, 1, 1]) / 6)
    assert players["capital"].sum() + assets == pytest.approx(summary["capital"])
    assert players["gain_market"].sum() == pytest.approx(summary["saving"])
    bills = neighbours.bills.groupby(["case", "name"])["amount"].sum()
    assert list(bills["together"][players["name"]]) == pytest.approx(list(players["cost"]))
    assert list(bills["alone"][players["name"]]) == pytest.approx(list(players["alone_cost"]))
    assert bills["together"]["barn"] == pytest.approx(0, abs=1e-6)
    assert "Who pays for the assets" in (neighbours.folder / "report.html").read_text("utf-8")


def test_the_chosen_sizes_give_the_same_running_cost_when_they_are_fixed(neighbours):
    first, again = neighbours.summary, run(neighbours.folder / "built.toml").summary
    running = [one["joint_cost"] - one["investment_cost"] for one in (first, again)]
    assert running[1] == pytest.approx(running[0], abs=max(first["gap"], again["gap"]))
    equipment = again["investment_cost"] + again["fixed_cost"]
    assert equipment == pytest.approx(first["investment_cost"], rel=1e-6)
    assert open_run(neighbours.folder).built.assets == neighbours.built.assets


def test_no_size_on_a_curve_beats_the_bound(neighbours):
    curves, per_year = neighbours.size_curves, 365 / 14
    assert set(curves["kind"][curves["name"] == "barn"]) == {"pv", "battery"}
    assert curves["yearly_cost"].min() >= neighbours.summary["lower_bound"] * per_year


def test_copies_get_their_own_sizes_in_the_built_scenario():
    homes = {"name": "home", "copies": 2, "load": 2, "load_noise": 0.3, "pv": roof(2000)}
    result = run(scenario([homes], sharing={"charge": 0.3}))
    sizes = [site.pv.capacity_kw for site in result.built.sites]
    assert sizes == pytest.approx(list(result.sizes["together"]))
    assert sizes[0] != pytest.approx(sizes[1], rel=0.01)


def test_new_pv_can_be_chosen_beside_a_smart_meters_registers():
    result = run(scenario([{"name": "home", "offtake": 2.5, "injection": 0.5, "pv": roof(2000)}]))
    assert result.sizes["together"].item() == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize(
    ("site", "more", "words"),
    [
        ({"pv": roof(1, capacity_kw={"min": 3, "max": 2})}, {}, r"min \(3\) is above max"),
        ({"pv": roof(1, capacity_kw={"min": 3})}, {}, "capacity_kw.max"),
        ({"pv": roof(1, capacity_kw=[0, 3])}, {}, "limits such as"),
        ({"pv": {"output_per_kw": NOON, "capacity_kw": {"max": 2}}}, {}, "needs a capital_cost"),
        ({"battery": {"capacity_kwh": {"max": 2}, "power_kw": 1}}, {}, "Give duration_hours"),
        ({"battery": {"capacity_kwh": 2}}, {}, "needs power_kw, or else duration_hours"),
        ({"pv": roof(1)}, {"operation": {}}, "play the built.toml"),
        ({}, {"assets": [{"name": "barn"}]}, "needs pv, wind or a battery"),
        ({}, {"assets": [{"name": "home", "pv": 1}]}, "home"),
        ({}, {"assets": [{"name": "barn", "pv": 1, "tariff": {}}]}, r"Add a \[sharing\] table"),
    ],
)
def test_bad_input_names_its_cause(site, more, words):
    with pytest.raises(InputError, match=words):
        run(scenario([{"name": "home", "load": 1, **site}], **more))


def assert_header(summary, alone, joint):
    allowed = 1e-3 * (alone - joint)
    assert summary["converged"]
    assert summary["alone_cost"] == pytest.approx(alone, abs=allowed)
    assert summary["joint_cost"] == pytest.approx(joint, abs=allowed)
    assert summary["lower_bound"] <= joint


@needs_public_data
def test_the_base_case_of_energy_community_jl():
    result = run(SCENARIOS / "energycommunity-jl.toml")
    assert_header(result.summary, 2366.135, 2330.232)
    assert list(result.players["gain_shapley"]) == pytest.approx(
        [14.260, 10.666, 10.977], abs=0.036
    )
    without_second = result.summary["saving"] - result.players["contribution"][1]
    assert without_second == pytest.approx(20.783, abs=0.036)


@needs_public_data
def test_seventeen_homes_and_a_school():
    result = run(
        load_scenario(SCENARIOS / "homes17-invest.toml", {"bargaining.size_curves": False})
    )
    assert_header(result.summary, 42226.87, 36475.00)
    assert list(result.sizes["together"][-2:]) == pytest.approx([42.8, 87], rel=0.02)


def test_a_shared_battery_has_a_share_of_the_key_unless_the_members_take_all():
    """With half of the 3 kW at noon it fills by 6 kWh a day. Without a share it gets nothing."""
    sites = [
        {"name": "roof", "load": 0, "pv": [3 * sun for sun in NOON], "key_share": 0},
        {"name": "bar", "load": [3.0 * (hour >= 18) for hour in range(24)]},
    ]
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
    shed = {"name": "shed", "battery": {"capacity_kwh": 12, "power_kw": 3} | lossless}
    document = scenario(sites, assets=[shed], sharing={"key": "fixed"})
    assert run(document).assets["bought_kwh"].item() == pytest.approx(2 * 6, rel=1e-2)
    result = run(load_scenario(document, {"sites.bar.key_share": 1}))
    assert any("its battery gets no shared energy" in note for note in result.summary["notes"])
