import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gridpact.environment import InputError
from gridpact.forecasting import learners
from gridpact.runs import load_scenario, open_run, run
from support.command_line import gridpact
from support.forecast_series import made_up, scenario_of
from support.public_data import DATA, SCENARIOS, needs_public_data


def test_the_built_in_case_writes_a_folder_that_reads_back(tmp_path):
    done = gridpact("run", "rooftop-forecast", "--set", "forecast.effort=light", "--out", tmp_path)
    assert done.exit_code == 0
    assert "less than repeating the last day" in " ".join(done.output.split())
    result = open_run(tmp_path)
    forecasts, scores = result.forecasts, result.scores.set_index("model")
    assert {"model", "issued", "time", "forecast", "actual", "q10", "q90"} <= set(forecasts)
    squares = ((forecasts["forecast"] - forecasts["actual"]) ** 2).groupby(forecasts["model"])
    assert scores["rmse"].to_dict() == pytest.approx((squares.mean() ** 0.5).to_dict())
    assert result.summary["best_model"] == scores["rmse"].idxmin() != "persistence"
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 5


def test_a_saved_scenario_with_a_predictor_gives_the_same_numbers(tmp_path):
    series = made_up("wind")
    speed = {"data": pd.Series(series.values / 10, series.clock.times), "unit": "km/h"}
    other = pd.Series(np.roll(series.values, 3), series.clock.times)
    scenario = scenario_of(series, predictors=[other], models=["garima", "perfect"])
    scenario["forecast"]["series"] = speed
    first = run(scenario, tmp_path, report=False)
    assert (first.summary["unit"], first.summary["best_model"]) == ("m/s", "garima")
    pd.testing.assert_frame_equal(run(tmp_path).forecasts, first.forecasts)
    for name, table in open_run(tmp_path).tables.items():
        pd.testing.assert_frame_equal(table, first.tables[name])


def test_a_short_gap_is_not_bridged_from_after_the_issue():
    series, forecasts = made_up("wind"), []
    issue = series.clock.day_bounds[35]
    for later in (0.0, 100.0):
        values = series.values.copy()
        values[issue - 2 : issue], values[issue:] = np.nan, later
        result = run(scenario_of(replace(series, values=values), models=["persistence", "garima"]))
        table = result.forecasts
        forecasts.append(table[table["issued"] == series.clock.times[issue]]["forecast"].tolist())
    assert len(forecasts[0]) == 48 and forecasts[0] == forecasts[1]
    assert any("not scored: 2 in all" in note for note in result.summary["notes"])


class WeekAgo:
    def fit(self, history, schedule):
        pass

    def predict(self, past, hours):
        return past.values[-168:][:hours]


def test_a_users_own_forecaster_is_scored_beside_the_others():
    series = made_up("load", first_day=dt.date(2021, 1, 4))
    result = run(scenario_of(series, models=["persistence"]), agent_classes={"mine": WeekAgo})
    mine = result.forecasts.query("model == 'mine'")
    assert result.summary["best_model"] == "mine"
    assert mine["forecast"].tolist() == series.values[21 * 24 : 35 * 24].tolist()
    assert (mine["q10"] < mine["q90"]).all()


def test_a_faulty_forecaster_is_named():
    class Short(WeekAgo):
        def predict(self, past, hours):
            return [1.0]

    scenario = scenario_of(made_up("load"), models=["persistence"])
    with pytest.raises(InputError, match=r"mine: Short.predict returned the shape \(1,\)"):
        run(scenario, agent_classes={"mine": Short})
    with pytest.raises(InputError, match="must be a class with the methods fit"):
        run(scenario, agent_classes={"mine": dict})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"forecast.models": ["garina"]}, "Did you mean 'garima'"),
        ({"forecast.models": ["garima", "garima"]}, "twice"),
        ({"forecast.test_from": dt.date(2021, 3, 4)}, "test_from: the history has 72 measured"),
        ({"forecast.test_from": dt.date(2022, 1, 1)}, "from 2021-03-02 to 2021-04-11"),
        ({"forecast.quantiles": [0.5]}, "two or more"),
        ({"forecast.capacity": 0.01}, "capacity: is missing or well below"),
        ({"forecast.predictors": [3]}, "must be a series that changes"),
        ({"forecast.horizon_hours": 0}, "forecast.horizon_hours"),
        ({"time.day_weights": [1, 2]}, "consecutive days"),
    ],
)
def test_bad_input_names_the_key_and_the_cure(changes, words):
    with pytest.raises(InputError, match=words):
        run(load_scenario(scenario_of(made_up("wind")), changes))


def test_without_scikit_learn_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(learners, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"svm: .* pip install .\.\[ml\]."):
        run(scenario_of(made_up("wind"), models=["svm"]))


def test_a_location_on_the_wrong_side_of_the_earth_is_set_aside():
    scenario = scenario_of(made_up("pv"), models=["garima"])
    result = run(scenario | {"location": {"latitude": 50.8, "longitude": -120}})
    assert "location is not used" in result.summary["notes"][0]
    assert result.summary["skill"] > 0


def test_an_all_zero_series_gets_a_report_with_its_fallback(tmp_path):
    series = made_up("pv")
    result = run(scenario_of(replace(series, values=0 * series.values)), tmp_path)
    assert not result.forecasts["forecast"].to_numpy().any()
    assert "the history is constant" in (tmp_path / "report.html").read_text(encoding="utf-8")


ELIA_FORECAST = {"file": str(DATA / "pv/elia_2013_2018.csv.gz"), "column": "day_ahead_mw"}


@needs_public_data
@pytest.mark.parametrize(
    ("changes", "most_mw"),
    [
        ({}, 243),
        ({"forecast.horizon_hours": 1, "forecast.every_hours": 1}, 63),
        ({"forecast.predictors": [ELIA_FORECAST | {"unit": "MW"}]}, 130.2),
    ],
)
def test_garima_on_belgiums_pv(changes, most_mw):
    changes = changes | {"forecast.models": ["garima"]}
    summary = run(load_scenario(SCENARIOS / "elia-2018.toml", changes)).summary
    assert summary["rmse"] < 1000 * most_mw
    assert 0.75 <= summary["coverage"] <= 0.85


@needs_public_data
@pytest.mark.parametrize(
    ("kind", "file", "column", "unit"),
    [
        ("pv", "loads/ausgrid_customer12_2011-2012.csv", "GG", "kW"),
        ("load", "loads/cambridge_buildings_2019_kwh.csv.gz", "b0", "kWh"),
    ],
)
def test_garima_beats_persistence_on_a_sydney_roof_and_a_building(kind, file, column, unit):
    series = {"file": str(DATA / file), "column": column, "unit": unit}
    scenario = {"study": "forecast", "time": {"zone": "Etc/GMT-10"}}
    scenario["location"] = {"latitude": -33.9, "longitude": 151.2}
    scenario["forecast"] = {"kind": kind, "series": series, "models": ["garima"]}
    assert run(scenario).summary["skill"] > 0.1
