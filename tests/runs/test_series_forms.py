"""Series by weekday, margins on a file's values, and the currency's label."""

import base64
import re

import numpy as np
import pandas as pd
import pytest

from gridpact.environment import InputError
from gridpact.runs import load_scenario, open_run, run, sweep
from gridpact.runs.dashboard.charts import charts_of
from gridpact.runs.dashboard.live import LiveModel, Setup
from gridpact.runs.dashboard.sliders import Sliders
from gridpact.runs.scenario.inputs import Inputs

# Friday and Saturday, by the clock in Tokyo.
TIMES = pd.date_range("2024-01-05", periods=48, freq="h", tz="Asia/Tokyo")


@pytest.fixture
def week(tmp_path):
    pd.DataFrame({"a": 1.0, "b": 2.0}, TIMES.rename("time")).to_csv(tmp_path / "load.csv")
    load = {"file": str(tmp_path / "load.csv"), "unit": "kW"}
    market = {"data": pd.Series(100.0, TIMES), "unit": "per MWh", "scale": 2, "add": 0.1}
    site = {
        "each_column": True,
        "load": {"weekdays": load, "weekends": load | {"scale": 3}},
        "pv": {"weekdays": 0, "weekends": [1] * 24},
    }
    return {
        "study": "bargaining",
        "time": {"zone": "Asia/Tokyo"},
        "grid": {"import_price": {"weekdays": market, "weekends": 0.2}},
        "sites": [site],
    }


def test_weekdays_and_a_margin_are_billed_and_saved(week, tmp_path):
    result = run(week, tmp_path / "out", report=False)
    by_hand = [24 * (1 * 0.3 + 2 * 0.2), 24 * (2 * 0.3 + 5 * 0.2)]
    assert result.players["alone_cost"].tolist() == pytest.approx(by_hand)
    assert list(result.summary["input_checksums"]) == [str(tmp_path / "load.csv")]
    assert run(tmp_path / "out").players["alone_cost"].tolist() == pytest.approx(by_hand)

    changes = {"grid.import_price.weekdays.add": 0.2, "sites.b.load.weekends.scale": 1}
    changed = run(load_scenario(tmp_path / "out", changes)).players["alone_cost"]
    assert changed.tolist() == pytest.approx([24 * (0.4 + 0.4), 24 * (0.8 + 0.2)])


def test_a_slider_scales_both_kinds_of_day_and_the_margin(week):
    scenario = load_scenario(week)
    inputs = Inputs(load_scenario(scenario, Sliders(scenario).changes({"Import price": 2.0})))
    prices = inputs.environment(inputs.scenario.grid).grid.import_price
    assert prices == pytest.approx(np.repeat([0.6, 0.4], 24))


@pytest.mark.parametrize(
    ("price", "words"),
    [
        ({"weekdays": 1}, "import_price: weekends is missing"),
        ({"weekdays": 1, "weekends": 1, "scale": 2}, "'scale' cannot stand beside"),
        ({"weekdays": [1, 2], "weekends": 1}, "import_price: weekdays: has 2 numbers"),
        ({"weekdays": 1, "weekends": {"weekdays": 1}}, "weekends cannot be parted"),
        ({"weekdays": 1, "weekends": {"fil": "x"}}, "import_price.weekends: unknown key 'fil'"),
        ({"weekdays": 1, "weekends": {"file": "x", "add": "1"}}, "weekends.add: must be a number"),
    ],
)
def test_a_faulty_series_is_named(week, price, words):
    with pytest.raises(InputError, match=words):
        load_scenario(week, {"grid.import_price": price})


def pictures(report):
    return [base64.b64decode(svg).decode() for svg in re.findall(r'base64,([^"]+)', report)]


def test_the_currency_is_text_wherever_amounts_are_shown(two_sites, tmp_path):
    plain, label = run(two_sites).answer, "$<b>$"
    run(load_scenario(two_sites, {"currency": label}), tmp_path / "out")
    answer = open_run(tmp_path / "out").answer
    assert label in answer.sentence
    assert answer.sentence.replace(f" {label}", "") == plain.sentence
    assert answer.tables[0].rows == plain.tables[0].rows
    assert answer.tables[0].caption == f"Amounts are in {label}."
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert label not in report
    assert "Money is in $&lt;b&gt;$." in report
    assert any("Money, $&lt;b&gt;$" in svg for svg in pictures(report))
    assert run(two_sites).answer.sentence == plain.sentence

    model = LiveModel(Setup(str(two_sites), {"currency": "EUR"}))
    model.step()
    assert "Gain over going alone, EUR" in [chart.title for chart in charts_of(model.frame)]


def test_a_sweep_varies_a_weekend_and_labels_its_amounts(week, tmp_path):
    vary = {"grid.import_price.weekends": [0.1, 0.2]}
    sweep(week | {"currency": "JPY"}, vary, out=tmp_path / "out", workers=1)
    table = pd.read_csv(tmp_path / "out/sweep.csv")
    assert table["alone_cost"].diff().iloc[1] == pytest.approx(24 * 7 * 0.1)
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Cost together, JPY" in report
    assert any("Cost together, JPY" in svg for svg in pictures(report))
