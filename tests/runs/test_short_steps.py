"""Steps of 15 and 30 minutes, from the readers to the results."""

import numpy as np
import pandas as pd
import pytest

from gridpact.environment import InputError
from gridpact.runs import load_scenario, open_run, run
from gridpact.runs.dashboard.charts import charts_of
from gridpact.runs.dashboard.live import LiveModel, Setup
from gridpact.runs.scenario.inputs import Inputs
from support.command_line import gridpact


def scenario(load, minutes=15, zone="UTC", site=(), **time):
    return {
        "study": "bargaining",
        "time": {"zone": zone, "step_minutes": minutes, **time},
        "grid": {"import_price": 0.3, "export_price": 0.1},
        "sites": [{"name": "a", "load": load, **dict(site)}],
    }


def read(*given, **keys):
    inputs = Inputs(load_scenario(scenario(*given, **keys)))
    return inputs.member_load_kw(inputs.scenario.sites[0], "sites.a"), inputs


def series(values, minutes, start="2024-01-01", zone="UTC"):
    times = pd.date_range(start, periods=len(values), freq=f"{minutes}min", tz=zone)
    return pd.Series(values, times, dtype=float)


@pytest.mark.parametrize("unit", ["kW", "kWh"])
@pytest.mark.parametrize("minutes", [60, 30, 15])
@pytest.mark.parametrize("rows", [5, 10, 15, 20, 30, 60])
def test_each_step_is_the_mean_of_its_minutes_over_a_clock_change(rows, minutes, unit):
    values = np.random.default_rng(rows).uniform(1, 5, 49 * 60 // rows)
    data = series(values, rows, "2024-10-26", "Europe/Brussels")
    load_kw, inputs = read({"data": data, "unit": unit}, minutes, "Europe/Brussels")
    by_minute = np.repeat(values * (60 / rows if unit == "kWh" else 1), rows)
    assert load_kw == pytest.approx(by_minute.reshape(-1, minutes).mean(axis=1))
    assert inputs.finest_minutes("sites.") == rows
    assert inputs.finest_minutes("grid.") is None


def test_hours_of_another_zone_fall_on_the_right_steps():
    load_kw, _ = read(series([1, 5, 2, 7], 60), zone="Asia/Kolkata")
    assert load_kw.tolist() == [1, 1, 5, 5, 5, 5, 2, 2, 2, 2, 7, 7]


def test_a_running_count_gives_each_quarter_hour():
    count = {"data": series([10, 11, 13, 16, 20], 15), "unit": "kWh", "cumulative": True}
    assert read(count)[0] == pytest.approx([4, 8, 12, 16])


def test_gaps_are_filled_step_by_step():
    whole = np.tile(np.random.default_rng(0).uniform(1, 5, 96), 2)
    values = whole.copy()
    values[1], values[120:160] = np.nan, np.nan
    with pytest.raises(InputError, match="10 hours, from 2024-01-02 06:00 to 2024-01-02 16:00"):
        read(series(values, 15))
    whole[1] = whole[[0, 2, 3]].mean()
    assert read({"data": series(values, 15), "gaps": "previous_day"})[0] == pytest.approx(whole)


def test_other_years_and_typical_days_keep_their_steps():
    values = np.random.default_rng(0).uniform(1, 5, 3 * 96)
    time = {"start": "2021-01-02", "day_weights": [100, 265], "align": "calendar"}
    load_kw, inputs = read(series(values, 15), **time)
    assert load_kw == pytest.approx(values[96:])
    assert inputs.clock.weights.sum() == 8760


def test_rows_without_times_are_steps_if_there_are_enough():
    values, days = np.random.default_rng(0).uniform(1, 5, 8760), {"start": "2024-01-01", "days": 2}
    load_kw, inputs = read({"data": pd.Series(values[:192]), "unit": "kWh"})
    assert load_kw == pytest.approx(4 * values[:192])
    assert "its rows are taken as steps of 15 minutes" in inputs.notes[-1]
    for rows in (48, 8760):
        load_kw, inputs = read({"data": pd.Series(values[:rows]), "unit": "kWh"}, **days)
        assert load_kw == pytest.approx(np.repeat(values[:48], 4))
        assert "taken as the hours" in inputs.notes[-1]


def test_noise_is_that_of_the_hourly_run():
    keys = {"site": {"load_noise": 0.3}, "start": "2024-01-01", "days": 2}
    assert read(2.0, 15, **keys)[0].tolist() == np.repeat(read(2.0, 60, **keys)[0], 4).tolist()


@pytest.mark.parametrize("zone", ["Etc/GMT+5", "Asia/Kolkata"])
def test_panels_under_hourly_weather_hold_their_output(zone):
    def output_kw(minutes, zone):
        site = {"pv": {"capacity_kw": 5, "tilt": 60, "azimuth": 90}}
        given = scenario(0.0, minutes, zone, site, start="2024-06-01", days=3)
        inputs = Inputs(load_scenario(given | {"weather": {"file": "pvlib:723170TYA.CSV"}}))
        return pd.Series(
            inputs.output_kw(inputs.scenario.sites[0].pv.of_size(5), "pv"), inputs.clock.times
        )

    held = output_kw(60, "Etc/GMT+5").resample("15min").ffill()
    short, held = output_kw(15, zone).align(held, join="inner")
    assert held.max() > 2
    assert short.to_numpy() == pytest.approx(held.to_numpy())


def test_an_hour_of_four_steps_is_billed_saved_and_run_again(tmp_path):
    given = scenario({"data": series([1, 0, 1, 0], 15), "unit": "kWh"})
    given["sites"].append({"name": "b", "load": 0, "pv": series([2, 2, 0, 0], 15)})
    result = run(given, tmp_path / "out")
    # Only in the first step do they meet: 0.5 kWh, at a spread of 0.2.
    assert result.summary["saving"] == pytest.approx(0.1)
    assert result.hours["weight"].tolist() == [0.25] * 8
    assert "The step is 15 minutes" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert run(tmp_path / "out").summary["saving"] == pytest.approx(0.1)
    first, last = open_run(tmp_path / "out").plot("week").get_xlim()
    assert 24 * (last - first) == pytest.approx(1)


@pytest.mark.parametrize("case", ["six-homes", "two-microgrids", "rooftop-forecast", "village"])
def test_the_other_studies_refuse_them(case, tmp_path):
    done = gridpact("run", case, "--set", "time.step_minutes=15", "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert "defined by the hour" in done.output
    assert not list(tmp_path.iterdir())


def day_by_day(forecaster, minutes=15):
    load = series(np.tile([4, 0, 0, 0], 4 * 24 + 1), 15, "2024-10-25", "Europe/Brussels")
    given = scenario(load, minutes, "Europe/Brussels", start="2024-10-26", days=3)
    given["sites"][0]["battery"] = {"capacity_kwh": 4, "power_kw": 4}
    given["sites"].append({"name": "b", "load": 0, "pv": 1.0})
    given["operation"] = {
        "forecaster": forecaster,
        "history_days": 1,
        "compare": [],
        "control": "plan",
    }
    return run(given, trace="off")


def test_perfect_forecasts_see_each_step_and_others_the_hour():
    perfect, held = day_by_day("perfect"), day_by_day("persistence")
    assert not perfect.community["error_kw"].any()
    assert held.community["error_kw"].to_numpy() == pytest.approx(np.tile([3, -1, -1, -1], 73))
    # On the hour's mean the battery rests: 0.75 kWh are bought and sold in each of 73 hours.
    assert held.summary["joint_cost"] == pytest.approx(73 * 0.75 * 0.2, rel=1e-3)
    # Seeing the steps, it moves them at a loss. The first cannot be covered, nor the last used.
    cost = 0.75 * (0.3 - 0.1) + 72 * 0.75 * (1 - 0.95**2) * 0.3
    assert perfect.summary["joint_cost"] == pytest.approx(cost, rel=0.02)
    load = next(one for one in held.plot("year").patches if one.get_label() == "Load")
    assert load.get_data().values == pytest.approx([24, 25, 24])


def test_the_dashboard_counts_hours(two_sites):
    model = LiveModel(Setup(str(two_sites), {"time.step_minutes": 15}))
    model.step()
    (chart,) = (one for one in charts_of(model.frame) if one.title.startswith("Net load"))
    assert chart.lines[0].x[[1, -1]].tolist() == [0.25, 48]
