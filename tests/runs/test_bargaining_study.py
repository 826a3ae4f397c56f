import numpy as np
import pandas as pd
import pytest

from gridpact.environment import InputError
from gridpact.runs import load_scenario, open_run, run
from support.public_data import SCENARIOS, needs_public_data

SPLITS = ["kalai-smorodinsky", "egalitarian", "utilitarian", "shapley", "nucleolus", "market"]


def test_every_comparison_is_saved_and_reported(two_sites):
    asked = {
        "compare": [*SPLITS, "uniform-prices", "grid-modes", "searches"],
        "search_trials": 2,
        "uncertainty": {"samples": 5},
    }
    result = run(load_scenario(two_sites, {"bargaining": asked}), "out")
    saved = open_run("out")
    for name in ("players", "splits", "leavers", "uniform_prices", "modes", "searches"):
        pd.testing.assert_frame_equal(getattr(saved, name), getattr(result, name))
    assert saved.scenario.bargaining == result.scenario.bargaining
    for name in SPLITS:
        gains = saved.players[f"gain_{name.replace('-', '_')}"]
        assert gains.sum() == pytest.approx(saved.summary["saving"])
    assert saved.searches["shortfall"].max() < 1e-6 and len(saved.searches) == 1 + 4 * 2
    assert saved.summary["coalition_values"] in ("exact", "bounded")
    assert list(saved.uniform_prices["loses"]) == list(saved.uniform_prices["gain"] < -0.005)
    assert saved.uniform_prices["loses"].any()
    report = (saved.folder / "report.html").read_text()
    assert all(words in report for words in ("Stable: Nash", "forecasts are wrong", "TLBO"))


def test_the_islanded_case():
    result = run(load_scenario("six-sites-islanded", {"time.days": 30}))
    diesel_kw, modes = result.hours["diesel_kw"], result.modes.set_index("case")
    assert result.converged and result.summary["commitment_gap"] < 0.005
    assert diesel_kw[diesel_kw > 0].between(3, 10 + 1e-9).all() and diesel_kw.sum() > 0
    assert not result.hours[["import_kw", "export_kw"]].to_numpy().any()
    assert list(modes["mode"][::2]) == ["islanded", "connected", "import-only"]
    assert (modes["cost"].diff()[1::2] < 0).all()
    assert modes["cost"][2] == pytest.approx(result.summary["joint_cost"])
    assert modes["unserved_kwh"][1] > 100 and modes["unserved_kwh"][2] < 1
    connected = run(load_scenario("six-sites", {"time.days": 30})).summary
    assert list(modes["cost"][[3, 4]]) == pytest.approx(
        [connected["alone_cost"], connected["joint_cost"]]
    )
    diesels = 6 * 5000 * (0.133879 + 0.1 / 20) * 30 / 365
    assert modes["fixed_cost"][1] == pytest.approx(connected["fixed_cost"] + diesels)
    fuel = result.ledger["amount"][result.ledger["item"] == "fuel"].sum()
    assert fuel == pytest.approx(0.55 * result.summary["fuel_litres"])


def test_temperature_errors_reach_panels_under_the_weather():
    errors = {"irradiance_error": 0, "load_error": 0, "samples": 3}
    spreads = [
        run(
            load_scenario(
                "six-sites",
                {"time.days": 2, "bargaining.uncertainty": errors | {"temperature_error": size}},
            )
        ).uncertainty["gain_sd"]
        for size in (0, 5)
    ]
    assert spreads[0].max() < 1e-9 and spreads[1].max() > 1e-3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"grid": {"mode": "connected"}}, "import_price is missing"),
        ({"grid": {"mode": "islanded"}, "bargaining.compare": ["grid-modes"]}, "needs a tariff"),
        ({"bargaining.compare": ["shaply"]}, "shapley"),
        ({"bargaining": {"settlement": "transfer-prices", "search": "lambda"}}, "move freely"),
        ({"bargaining.transfer_prices": []}, "transfer_prices"),
        ({"sites.shop.diesel": {"capacity_kw": 5}}, "fuel_price"),
    ],
)
def test_bad_settings_are_named(two_sites, changes, words):
    if "grid" in changes:
        two_sites.write_text(two_sites.read_text().replace("import_price = 0.3\n", ""))
    with pytest.raises(InputError, match=words):
        load_scenario(two_sites, changes)


@needs_public_data
def test_exact_shapley_values_of_seventeen_homes():
    result = run(SCENARIOS / "homes17-same-battery.toml")
    summary, leaving = result.summary, result.splits.set_index("split")["gain_by_leaving"]
    gains = result.players.set_index("name")["gain_shapley"][["home_01", "home_12", "home_17"]]
    assert (summary["coalition_values"], summary["coalitions_valued"]) == ("exact", 131_071)
    assert np.allclose(gains, [256.39, 521.28, 509.01], rtol=0, atol=0.005)
    assert leaving["shapley"] == pytest.approx(72.37, abs=0.005)
    assert leaving["nash"] == pytest.approx(917.98, abs=summary["gap"])
    assert leaving["market"] <= summary["gap"]


@pytest.mark.parametrize(("control", "words"), [("plan", "keep to their"), ("react", "react to")])
def test_the_report_says_what_devices_do_under_errors(control, words, tmp_path):
    changes = {"time.days": 1, "bargaining.uncertainty": {"samples": 2, "control": control}}
    run(load_scenario("six-sites", changes), tmp_path)
    assert f"Devices {words}" in (tmp_path / "report.html").read_text(encoding="utf-8")
