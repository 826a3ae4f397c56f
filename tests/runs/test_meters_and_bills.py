"""Own meters, keys, bills and statements, from a scenario to the files that are written."""

import re

import numpy as np
import pandas as pd
import pytest

from gridpact.environment import InputError
from gridpact.runs import load_scenario, open_run, run, sweep
from gridpact.runs.studies.bargaining.statements import file_names
from support.command_line import gridpact
from support.public_data import DATA, SCENARIOS, needs_public_data

NOON = [0] * 12 + [5] + [0] * 11
# The last day of June and the first of July: a thirtieth and a thirty-first of a month.
MONTHS = 1 / 30 + 1 / 31
PAIR = {
    "study": "bargaining",
    "time": {"zone": "Europe/Brussels", "start": "2024-06-30", "days": 2},
    "grid": {
        "import_price": 0.3,
        "export_price": 0.05,
        "peak_charge": {"price": 6},
        "fee_per_month": 9,
    },
    "sharing": {"charge": 0.1, "fee_per_month": 1.5},
    "sites": [
        {"name": "roof", "load": 1, "pv": NOON},
        {"name": "shop", "load": 3, "tariff": {"import_price": 0.25}},
    ],
}


def played(changes=None, out=None, without=(), **options):
    document = {key: value for key, value in PAIR.items() if key not in without}
    return run(load_scenario(document, changes), out, **options)


def test_the_saving_and_its_parts_by_hand():
    summary = played().summary
    roof, shop = 46 * 0.3 - 8 * 0.05 + 15 * MONTHS, 144 * 0.25 + 27 * MONTHS
    assert summary["alone_cost"] == pytest.approx(roof + shop)
    parts = [summary[f"saving_{part}"] for part in ("energy", "charges", "peaks", "fees")]
    assert parts == pytest.approx([6 * 0.2, -6 * 0.1, 0, -3 * MONTHS])
    assert summary["saving"] == pytest.approx(sum(parts))
    ends = summary["lowest_sharing_price"], summary["highest_sharing_price"]
    assert ends == pytest.approx((0.05 + 1.5 * MONTHS / 6, 0.15 - 1.5 * MONTHS / 6), abs=1e-6)


def test_a_reward_is_the_whole_saving_and_the_headline_names_it():
    result = played({"sharing": {"reward": 0.11}})
    assert result.summary["saving"] == pytest.approx(0.66) == result.summary["saving_charges"]
    assert "a reward of 0.66" in result.answer.sentence


def test_one_connection_pools_its_peak_and_its_fee_and_says_that_it_is_one_meter():
    sites = [{"name": "day", "load": NOON}, {"name": "night", "load": NOON[::-1]}]
    result = played({"sites": sites}, without=["sharing"])
    assert result.summary["saving_peaks"] == pytest.approx(30 * MONTHS)
    assert result.summary["saving_fees"] == pytest.approx(9 * MONTHS)
    assert "behind one meter" in result.answer.sentence


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"bargaining.settlement": "sharing-price", "sharing.price": 0.07, "sharing.key": "fixed"},
        {"bargaining.settlement": "shapley", "sharing": {"reward": 0.1}},
        {"sharing.fee_per_month": 1000},
        {"sites.roof.battery": {"capacity_kwh": 4, "power_kw": 2, "wear_cost_per_kwh": 0.01}},
    ],
)
def test_items_add_up_to_each_cost_and_the_ledger_balances_each_month(changes, tmp_path):
    played(changes, tmp_path / "run", report=False)
    result = open_run(tmp_path / "run")
    totals = result.bills.pivot_table("amount", "name", "case", aggfunc="sum")
    assert totals.to_numpy() == pytest.approx(result.players[["alone_cost", "cost"]].to_numpy())
    assert sorted(set(result.bills["month"])) == ["2024-06", "2024-07"]
    ledger = result.ledger
    signs = (ledger["payee"] == "operator").astype(int) - (ledger["payer"] == "operator")
    assert (ledger["amount"] * signs).groupby(ledger["day"]).sum().to_numpy() == pytest.approx(
        [0, 0], abs=1e-9
    )


def test_transfer_prices_explain_the_whole_bill_without_a_settlement():
    changes = {
        "time.start": "2019-06-29",
        "time.days": 4,
        "bargaining.settlement": "transfer-prices",
    }
    result = run(load_scenario("six-sites", changes | {"bargaining.compare": []}))
    assert result.summary["agreed"]
    assert "settlement" not in set(result.bills["item"])


def test_keys_prices_and_leaving_are_compared(tmp_path):
    compare = ["keys", "sharing-prices", "leaving", "market"]
    changes = {
        "bargaining.compare": compare,
        "sharing.price": 0.16,
        "bargaining.uncertainty": {"samples": 3},
    }
    result = played(changes, tmp_path / "run")
    keys = result.tables["keys.csv"].set_index("key")
    assert keys["shared_kwh"].to_dict() == {
        "best": 6,
        "pro-rata": 6,
        "fixed": 4,
        "relative": 6,
        "multi-round": 6,
    }
    assert keys["key_loss"]["fixed"] == pytest.approx(2 * 0.1)
    splits = result.splits.set_index("split")
    assert (splits["losers"]["stated price"], splits["stable"]["stated price"]) == (1, "no")
    assert (splits["losers"]["mid-market"], splits["stable"]["mid-market"]) == (0, "yes")
    assert list(result.players["others_lose"]) == pytest.approx([result.summary["saving"] / 2] * 2)
    assert "If one site left" in (tmp_path / "run/report.html").read_text("utf-8")


def test_a_sweep_over_the_charge(tmp_path):
    table = sweep(PAIR, {"sharing.charge": [0.0, 0.1]}, out=tmp_path / "sweep", workers=1)
    assert np.diff(table["saving"]) == pytest.approx(-0.6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"grid.mode": "islanded"}, "cannot be used with an island"),
        ({"bargaining.compare": ["grid-modes"]}, 'the comparison "grid-modes"'),
        ({"bargaining.settlement": "transfer-prices"}, "behind one meter"),
        ({"time.day_weights": [100, 265]}, "typical days have no highest step"),
        ({"sharing.reward": 0.1}, "both a charge and a reward"),
        ({"sharing.price": "cheap"}, "mid-market"),
        ({"sites.roof.offtake": 1}, "only one of the two"),
        ({"sites.shop.injection": 1}, "or else offtake and injection"),
        ({"sites.roof.key_share": 0.6, "sites.shop.key_share": 0.6}, "add up to 1.2"),
        (
            {"bargaining.settlement": "shapley", "bargaining.search": "pso"},
            "looks for the Nash split",
        ),
    ],
)
def test_what_is_not_supported_says_why_and_writes_nothing(changes, words, tmp_path):
    with pytest.raises(InputError, match=words):
        played(changes, tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("minutes", "peak_kw"), [(60, 2), (15, 5)])
def test_a_peak_charge_on_finer_data_gets_a_note(minutes, peak_kw):
    times = pd.date_range("2024-06-30", periods=192, freq="15min", tz="Europe/Brussels")
    load = pd.Series(np.tile([1.0, 1, 1, 5], 48), times)
    result = played({"sites": [{"name": "home", "load": load}], "time.step_minutes": minutes})
    assert result.costs.set_index("item")["alone"]["peak charge"] == pytest.approx(
        6 * peak_kw * MONTHS
    )
    assert any("every 15 minutes" in note for note in result.summary["notes"]) == (minutes == 60)


def test_a_tariff_needs_own_meters():
    with pytest.raises(InputError, match=r"sites.shop.tariff: .* Add a \[sharing\] table"):
        played(without=["sharing"])


def test_prices_in_a_large_currency_shed_no_load():
    result = played({"grid.import_price": 30, "sites.shop.tariff.import_price": 25})
    assert result.summary["unserved_kwh"] == 0
    assert result.summary["saving"] == pytest.approx(6 * (25 - 0.05 - 0.1) - 3 * MONTHS)


def test_a_statement_shows_its_own_member_only_and_its_name_stays_text(tmp_path):
    result = played(
        {"sites.roof.name": "../<b>roof</b>", "bargaining.settlement": "sharing-price"},
        tmp_path / "run",
    )
    pages = {path.name: path.read_text("utf-8") for path in (tmp_path / "run/statements").iterdir()}
    assert sorted(pages) == ["b-roof-b.html", "shop.html"]
    roof, shop = (f"{cost:,.2f}" for cost in result.players["cost"])
    assert roof in pages["b-roof-b.html"] and "&lt;b&gt;roof" in pages["b-roof-b.html"]
    assert shop not in pages["b-roof-b.html"] and "shop" not in pages["b-roof-b.html"]
    assert re.findall(r"<h2>(\w+ 2024)", pages["shop.html"]) == ["June 2024", "July 2024"]
    played(out=tmp_path / "run")  # Its statements are a run's own files, which may be replaced.


def test_file_names_are_safe_and_distinct():
    names = ["Shop", "shop", "shop?", "CON", "..", "école 东", "x" * 300]
    stems = ["Shop", "shop-2", "shop-3", "CON-member", "member", "école-东", "x" * 60]
    assert list(file_names(names).values()) == [f"{stem}.html" for stem in stems]


def test_many_members_get_their_pages_on_request(tmp_path):
    played({"sites.shop.copies": 50}, folder := tmp_path / "run")
    assert not (folder / "statements").exists()
    assert gridpact("statements", str(folder), "--member", "shop_7").exit_code == 0
    assert [path.name for path in (tmp_path / "run-statements").iterdir()] == ["shop_7.html"]
    assert "Did you mean 'roof'" in gridpact("statements", str(folder), "--member", "rof").stderr
    (tmp_path / "roof.html").write_text("mine")
    assert gridpact("statements", str(folder), "--out", str(tmp_path)).exit_code == 2
    assert (tmp_path / "roof.html").read_text() == "mine"


@needs_public_data
def test_each_month_of_the_system_advisor_models_bill():
    result, expected = (
        run(SCENARIOS / "sam-bill.toml"),
        pd.read_csv(DATA / "references/sam_bills.csv"),
    )
    assert result.summary["alone_cost"] == pytest.approx(1183.5314, abs=1e-4)
    bills = result.bills.query("case == 'alone'").pivot_table("amount", "month", "item")
    found = np.column_stack([bills.sum(axis=1), bills["peak charge"], bills["peak charge 2"]])
    assert found == pytest.approx(expected.iloc[:, 1:].to_numpy(), abs=1e-4)


@needs_public_data
@pytest.mark.parametrize("key", ["fixed", "relative", "multi-round"])
def test_the_flemish_keys_match_openenergyid(key):
    hours = run(load_scenario(SCENARIOS / "flanders-keys.toml", {"sharing.key": key})).hours
    expected = pd.read_csv(DATA / "references/flanders_expected.csv").query("key == @key")
    columns = {"net_injection": "export_kw", "net_offtake": "import_kw", "shared": "bought_kw"}
    for column in expected.columns[2:]:
        flow, _, name = column.rpartition("_")
        found = hours[columns[flow]][hours["agent"] == name] / 4
        assert found.to_numpy() == pytest.approx(expected[column].to_numpy(), abs=1e-5)


@needs_public_data
def test_17_homes_on_their_own_meters_reach_the_linear_programme():
    summary, alone, joint = (
        run(SCENARIOS / "homes17-own-meters.toml", trace="off").summary,
        33597.67,
        29122.63,
    )
    assert summary["converged"] and summary["lower_bound"] <= joint
    assert [summary["alone_cost"], summary["joint_cost"]] == pytest.approx(
        [alone, joint], abs=1e-3 * (alone - joint)
    )
