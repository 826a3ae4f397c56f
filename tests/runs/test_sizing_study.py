import numpy as np
import pandas as pd
import pytest

from gridpact.negotiation.sizing.outcome import COSTS, INCOMES
from gridpact.runs import load_scenario, open_run, run
from support.command_line import gridpact
from support.public_data import SCENARIOS, needs_public_data

NO_LOSSES = {"units.solar.losses": 0}  # As in the paper.
NO_SENSITIVITY = {"sizing.sensitivity": {"prices": [], "discount_rates": []}}
SUN = [max(0, 1 - abs(hour - 12) / 6) for hour in range(24)]


def small(**overrides):
    solar = {"name": "solar", "kind": "solar", "output_per_kw": SUN, "capital_cost": 1000}
    battery = {"name": "battery", "kind": "battery", "capital_cost": 100}
    document = {
        "study": "sizing",
        "time": {"zone": "Europe/Brussels", "start": "2020-03-28", "days": 3},
        "sizing": {"load": 10, "price": 0.2, "subsidy": 0.5, "tie_line_kw": 10, "starts": 1},
        "units": [unit | {"capacity": [0, 500]} for unit in (solar, battery)],
    }
    return load_scenario(document, overrides)


@needs_public_data
def test_the_outback_profits_at_stated_capacities():
    stated = {"wind": 8000, "solar": [1000, 1000], "battery": 5000}
    fixed = {f"units.{name}.capacity": capacity for name, capacity in stated.items()}
    players = run(load_scenario(SCENARIOS / "outback-sizing.toml", fixed | NO_LOSSES)).players
    assert list(players["profit"]) == pytest.approx([529893.36, 35337.60, -95696.41] * 5, abs=0.01)


@needs_public_data
def test_the_outback_equilibria():
    expected = {
        "wind+solar+battery": ([8230, 810, 9709], 488518),
        "wind+solar|battery": ([7840, 666, 0], 387709),
        "wind+battery|solar": ([8083, 1414, 9370], 471756),
        "wind|solar+battery": ([7741, 1011, 0], 381915),
        "wind|solar|battery": ([7741, 1011, 0], 381915),
    }
    result = run(load_scenario(SCENARIOS / "outback-sizing.toml", NO_SENSITIVITY | NO_LOSSES))
    assert result.converged and list(result.players["structure"].unique()) == list(expected)
    for structure, players in result.players.groupby("structure"):
        assert list(players["capacity"]) == pytest.approx(expected[structure][0], abs=10)
        assert players["profit"].sum() == pytest.approx(expected[structure][1], rel=2e-4)
    assert result.shapley["value"].sum() == pytest.approx(result.summary["grand_profit"])


def test_the_built_in_case_writes_results_that_add_up_and_read_back(tmp_path):
    result = run(load_scenario("two-microgrids", {"time.days": 90, "sizing.starts": 1}), tmp_path)
    opened = open_run(tmp_path)
    for file, table in result.tables.items():
        if file.endswith(".csv"):
            pd.testing.assert_frame_equal(opened.tables[file].isna(), table.isna())
    pd.testing.assert_frame_equal(opened.players, result.players, check_dtype=False)
    assert result.converged and result.summary["money_error"] < 1e-4
    best = result.structures.groupby("microgrid")["total_profit"].max()
    assert list(best) == [network["grand_profit"] for network in result.summary["networks"]]
    assert list(result.shapley.groupby("microgrid")["value"].sum()) == pytest.approx(list(best))
    totals = result.sensitivity.groupby(["parameter", "value"])["profit"].sum()
    assert list(totals["price"].index) == [0.11, 0.12, 0.13]
    assert (np.diff(totals["price"]) > 0).all() and (np.diff(totals["discount_rate"]) < 0).all()
    assert "A fair split" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert opened.scenario.units == result.scenario.units


def test_bounds_are_flagged_and_the_hours_balance():
    result = run(small(**{"units.solar.capacity": [0, 30]}))
    alone = result.players[result.players["structure"] == "solar|battery"]
    assert list(alone["bound"]) == ["upper", "lower"]
    assert "holds back solar" in result.summary["notes"][0]
    units = result.hours.drop(columns="agent").groupby("time").sum()
    whole = result.balance.set_index("time")
    assert len(whole) == 71
    supplied = units.eval("output_kw + discharge_kw - charge_kw")
    assert np.allclose(supplied, whole.eval("load_kw + export_kw - import_kw - unserved_kw"))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"units.solar.capital_cost": 1e6}, "build nothing"),
        ({"sizing.price": 0}, "build nothing"),
        ({"sizing.load": 0, "sizing.tie_line_kw": 0}, "build nothing"),
        ({"units.solar.capacity": 5, "units.battery.capacity": 0}, "At the stated capacities"),
        ({"units.battery.name": "=$a+b$|_", "sizing.shapley": False}, "Together, the 2 units"),
        ({"units.battery.microgrid": "other", "sizing.network": "separate"}, "its best size"),
    ],
)
def test_odd_but_legal_input_gets_an_answer_and_a_report(overrides, words, tmp_path):
    assert run(small(**overrides | NO_SENSITIVITY), tmp_path).converged
    assert words in repr(open_run(tmp_path))


def test_no_equilibrium_is_exit_status_3(tmp_path):
    settings = ["time.days=30", "sizing.rounds_per_start=1", "sizing.starts=1", "sizing.subsidy=1"]
    options = [part for setting in settings for part in ("--set", setting)]
    options += ["--set", "sizing.network=shared", "--set", "sizing.shapley=false"]
    options += ["--set", "sizing.structures=['wind1|wind2']"]
    done = gridpact("run", "two-microgrids", "--out", tmp_path / "out", *options)
    assert done.exit_code == 3
    assert "No equilibrium found" in done.output
    assert "none found: still moving" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("units.wind1.capacity=[5, 1]", "units.wind1.capacity: the least (5) is above"),
        ("units.wind1.capacity=[1, 2, 3]", "units.wind1.capacity: has 3 numbers"),
        ("units.wind1.capacity=-1", "units.wind1.capacity: must be"),
        ("units.wind1.capacity=[0, inf]", "units.wind1.capacity: must be"),
        ("units.wind1.kind=wnd", "Did you mean 'wind'?"),
        ("units.wind1.tilt=3", "'tilt' is for solar units only"),
        ("units.wind1.upkep=3", "Did you mean 'upkeep'?"),
        ("units.wind1.rated_speed=2", "must rise in that order"),
        ("units.wind1.output_per_kw=800", "units.wind1.output_per_kw: reaches 800"),
        ("units.wind1.name=wind2", "used 2 times"),
        ("units=[]", "units: "),
        ("weather={ irradiance = 100 }", "units.wind1: wind output from weather needs"),
        ("sizing.discount_rate=12", "sizing.discount_rate: must be"),
        ("sizing.structures=['wind1+solr1']", "Did you mean 'solar1'?"),
        ("sizing.structures=['wind1|wind1']", "names 'wind1' 2 times"),
        ("sizing.structures=['wind1||solar1']", "empty coalition"),
        ("sizing.price=-0.1", "sizing.sensitivity.prices: the mean price is -0.1"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(setting, words, tmp_path):
    out = tmp_path / "out"
    done = gridpact("run", "two-microgrids", "--out", out, "--set", setting)
    assert done.exit_code == 2 and not out.exists()
    assert words in " ".join(done.output.split())


def one_farm(**terms):
    """Each kW delivers 6 kWh a day, in six hours, and costs 100 a year."""
    sun = [float(9 <= hour < 15) for hour in range(24)]
    farm = {"name": "farm", "kind": "solar", "output_per_kw": sun, "capital_cost": 2000}
    document = {
        "study": "sizing",
        "time": {"zone": "UTC", "start": "2021-06-01", "days": 1},
        "sizing": {"load": 50, "price": 0.1, "discount_rate": 0} | terms,
        "units": [farm | {"capacity": [0, 80]}],
    }
    return run(load_scenario(document, NO_SENSITIVITY))


def test_building_nothing_bears_the_shortfall_and_is_the_headlines_baseline():
    result = one_farm()
    gain = 80 * (219 - 100) + 50 * 219
    assert result.players[["capacity", "profit", "gain"]].iloc[0].tolist() == pytest.approx(
        [80, gain - 43_800, gain]
    )
    assert f"do {gain:,} a year better than by building nothing" in result.answer.sentence
    assert "counts 10,950 of imports no longer paid for" in result.answer.sentence
    assert "6,570 (38%) is export paid at the full price" in result.answer.sentence


def test_exports_earn_the_export_price_without_subsidy():
    result = one_farm(subsidy=0.5, export_price=0.04)  # A kW for export earns 87.6 a year.
    assert result.players["capacity"].item() == pytest.approx(50, abs=0.01)
    assert "full price" not in result.answer.sentence
    result = one_farm(subsidy=0.5, export_price=0.05)
    row = result.players[["capacity", "export_income", "subsidy"]].iloc[0]
    assert row.tolist() == pytest.approx([80, 30 * 109.5, 50 * 109.5])
    assert "counts 5,475 of subsidy" in result.answer.sentence


def test_the_headline_gives_lost_load_apart_from_money():
    sentence = one_farm(tie_line_kw=0).answer.sentence
    assert "328,500 kWh a year are not served, against 438,000" in sentence
    assert "makes 16,425 of the gain, and 5,950 is money" in sentence


def test_the_built_in_headline_can_be_rebuilt_from_the_tables():
    result = run(load_scenario("two-microgrids", {"time.days": 73, "sizing.starts": 1}))
    best = result.structures.loc[result.structures["total_profit"].idxmax()]
    units = result.players[result.players["structure"] == best["structure"]]
    total = units.sum(numeric_only=True)
    profit = total[list(INCOMES)].sum() - total[list(COSTS)].sum()
    gain = profit + 0.12 * best["load_kwh"]
    subsidy = 0.5 * 0.12 * (total["output_kwh"] + total["discharge_kwh"] - total["charge_kwh"])
    sentence = result.answer.sentence
    assert f"{best['microgrid']} do {gain:,.0f} a year better" in sentence
    assert f"counts {subsidy:,.0f} of subsidy" in sentence
    assert f"income, {1.5 * 0.12 * best['export_kwh']:,.0f} (" in sentence
    assert f"{gain:,.0f}" in [table.rows[0][-1] for table in result.answer.tables]
