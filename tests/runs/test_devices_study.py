"""Cars, heat pumps and wind in a scenario, and what the results say of them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter

from gridpact.agents import Site
from gridpact.environment import InputError
from gridpact.environment.devices.device import Device
from gridpact.runs import load_scenario, open_run, open_sweep, run
from gridpact.runs.scenario.inputs import Inputs
from gridpact.runs.studies.bargaining.study import site_data
from support.command_line import gridpact
from support.public_data import DATA, SCENARIOS, needs_public_data

NIGHT_IS_CHEAP = [0.1] * 6 + [0.3] * 18
HABIT = {"arrive": "18:00", "leave": "07:00", "energy_kwh": 8}
CAR = {"power_kw": 4, "sessions": HABIT}
PUMP = {"heat": 3, "cop": 3, "power_kw": 4}
LOG = "car,arrive,leave,energy_kwh\n" + (
    "a,2024-01-15 18:00,2024-01-16 07:00,8\nb,2024-01-15 20:00,2024-01-16 08:00,5\n"
    "b,2024-01-16 12:00,,2\n"
)


def scenario(*others, **site):
    return {
        "study": "bargaining",
        "time": {"zone": "Europe/Berlin", "start": "2024-01-15", "days": 2},
        "grid": {"import_price": NIGHT_IS_CHEAP},
        "sites": [{"name": "a", "load": 0} | site, *others],
    }


def sites_of(document, changes=None):
    inputs = Inputs(load_scenario(document, changes))
    return [site_data(entry, inputs, inputs.scenario.finance) for entry in inputs.scenario.sites]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = pd.date_range("2024-01-15", periods=48, freq="h", name="time")
    pd.DataFrame({"a": 1.0, "b": 2.0}, times).to_csv("both.csv")
    pd.DataFrame({"shared": 0.5}, times).to_csv("one.csv")
    Path("log.csv").write_text(LOG)


def test_planning_and_sharing_are_told_apart(tmp_path):
    # The car's 8 kWh cost 0.3 on arrival and 0.1 at night; a neighbour's wind then gives 5 free.
    mill = {"name": "mill", "load": 0, "wind": [1] * 5 + [0] * 19}
    result = run(scenario(mill, cars=[CAR]) | {"currency": "EUR"}, tmp_path / "out")
    summary = result.summary
    costs = [summary[f"{case}_cost"] for case in ("unmanaged", "alone", "joint")]
    assert costs == pytest.approx([2.4, 0.8, 0.3], abs=5e-4)
    assert summary["unmanaged_peak_kw"] == 4
    assert {"wind_kw", "car_kw", "heat_pump_kw", "heat_stored_kwh"} <= set(result.hours)
    assert result.players["car_kwh"].tolist() == pytest.approx([8, 0])
    assert result.group.groupby("case")["car_kw"].sum().tolist() == pytest.approx([8, 8, 8])
    answer = open_run(result.folder).answer
    assert "save 0.50 EUR" in answer.sentence and "devices saves 1.60 EUR" in answer.sentence
    assert [tuple(row[1:4]) for row in answer.tables[-1].rows] == [
        ("2.40", "", ""),
        ("0.80", "1.60", ""),
        ("0.30", "", "0.50"),
    ]
    assert "would be 2.40 EUR" in (result.folder / "statements/a.html").read_text()

    day = result.plot("device_day", Figure().subplots())
    assert day.patches[0].get_data().values.tolist() == [0] * 6 + [4, 4] + [0] * 16
    week = result.plot("week", Figure().subplots())
    assert {"Cars", "Wind"} <= set(week.get_legend_handles_labels()[1])
    with pytest.raises(InputError, match=r"no device 'cars'\. Did you mean 'car'"):
        result.plot("device_day", Figure().subplots(), device="cars")


class Boiler(Device):
    """Draws 2 kW in the first hour, whatever the price."""

    name = "boiler"
    power_kw = np.array([2.0] + [0.0] * 47)
    limits_kw = power_kw, power_kw

    def unmanaged(self):
        return self.power_kw

    def cheapest(self, price):
        return self.power_kw

    def nearest(self, wanted_kw, stiffness):
        return self.power_kw


class WithBoiler(Site):
    def __init__(self, model, data, environment):
        super().__init__(model, replace(data, devices=[Boiler()]), environment)


def test_a_device_of_ones_own_is_shown_like_the_others(tmp_path):
    result = run(scenario(), tmp_path / "out", agent_classes={"a": WithBoiler})
    assert result.players["boiler_kwh"].tolist() == [2] and result.summary["joint_peak_kw"] == 2
    assert "Boiler of all sites" in (result.folder / "report.html").read_text()
    day = result.plot("device_day", Figure().subplots())
    assert day.get_ylabel() == "Boiler, kW" and day.patches[0].get_data().values.max() == 2
    assert "Boiler" in result.plot("week", Figure().subplots()).get_legend_handles_labels()[1]


def test_a_result_saved_without_these_figures_still_has_a_report(tmp_path):
    saved = open_run(Path(__file__).with_name("saved") / "format-1-run")
    text = (saved.save(tmp_path / "again") / "report.html").read_text()
    assert "Who pays what" in text and "planning saves" not in text.lower()
    with pytest.raises(InputError, match="Run it again"):
        saved.plot("peaks", Figure().subplots())


def test_a_heat_store_moves_heat_to_the_night():
    # 72 kWh of heat a day take 24 kWh. The night makes its own 18, and 12 more for the store.
    summary = run(scenario(heat_pump=PUMP | {"storage_kwh": 12})).summary
    assert summary["unmanaged_cost"] == pytest.approx(2 * (6 * 0.1 + 18 * 0.3))
    assert summary["alone_cost"] == pytest.approx(2 * (10 * 0.1 + 14 * 0.3))


def test_heat_and_cop_follow_the_weather():
    pump = {"heat": {"kw_per_degree": 0.2, "hot_water": 0.5}, "power_kw": 4}
    (site,) = sites_of(scenario(heat_pump=pump), {"weather.temperature": [0] * 12 + [20] * 12})
    # The radiators' lift is 40 degrees, and those of the hot water are 50 and 30.
    expected = [3 / (0.85 * 3.0584) + 0.5 / (0.85 * 2.535), 0.5 / (0.85 * 3.6746)]
    assert site.devices[0].unmanaged()[[0, 12]] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("outdoor_c", "given", "cop"),
    [(20, {}, 0.85 * 3.6746), (40, {}, 0.85 * 4.7729), (20, {"cop": 2}, 2)],
)
def test_hot_water_keeps_its_cop_when_it_is_made_ahead(outdoor_c, given, cop):
    heat = {"kw_per_degree": 0.2, "hot_water": [0] * 19 + [6] + [0] * 4}
    pump = {"heat": heat, "power_kw": 4, "storage_kwh": 10} | given
    result = run(scenario(heat_pump=pump) | {"weather": {"temperature": outdoor_c}})
    assert result.players["heat_pump_kwh"].item() == pytest.approx(12 / cop)
    assert result.summary["joint_cost"] == pytest.approx(0.1 * 12 / cop)


def test_wind_and_pv_take_a_capacity():
    shape = {"output_per_kw": 0.25, "capacity_kw": 8}
    (site,) = sites_of(scenario(pv=shape, wind={"capacity_kw": 6}), {"weather.wind_speed": 7.5})
    assert set(site.pv_kw) == {2} and set(site.wind_kw) == {3}
    assert set(sites_of(scenario(wind=shape), {"sites.a.wind.capacity_kw": 4})[0].wind_kw) == {1}


@pytest.mark.parametrize(
    ("site", "words"),
    [
        ({"cars": CAR}, "sites.a.cars: must be a list"),
        ({"cars": [CAR, CAR | {"power_kw": 0.5}]}, "sites.a.cars.2: 0.5 kW .* gives 6.5 kWh"),
        ({"cars": [CAR | {"sessions": HABIT | {"leave": 7}}]}, r"cars.1.sessions.leave: .*18:00"),
        (
            {"cars": [CAR | {"sessions": {"file": "no.csv"}}]},
            "sites.a.cars.1.sessions: .*not exist",
        ),
        ({"cars": [CAR | {"sessions": {"file": "log.csv"}}]}, "cars.1.sessions: .* 2 cars"),
        ({"heat_pump": PUMP | {"power_kw": 0.5}}, "sites.a.heat_pump: .*step 0.* 1 would do"),
        ({"heat_pump": PUMP | {"cop": None}}, "sites.a.heat_pump.cop: needs the outdoor"),
        ({"heat_pump": PUMP | {"heat": {"kw_per_degre": 1}}}, "heat: .*mean 'kw_per_degree'"),
        ({"wind": {"capacity_kw": 5}}, "sites.a.wind: .*needs a wind speed"),
        ({"pv": {"output_per_kw": 3, "capacity_kw": 5}}, "sites.a.pv.output_per_kw: reaches 3"),
        ({"load": None, "offtake": 1, "wind": 1}, "sites.a: has load and pv, or else offtake"),
    ],
)
def test_errors_name_the_key(files, site, words):
    with pytest.raises(InputError, match=words):
        sites_of(scenario(**site))


def test_each_column_reaches_into_tables_and_logs(files):
    both, one = ({"file": name, "unit": "kW"} for name in ("both.csv", "one.csv"))
    document = scenario(
        name=None,
        each_column=True,
        load=both,
        tariff={"import_price": both | {"unit": "per kWh"}},
        wind={"output_per_kw": one | {"unit": "kW/kWp"}, "capacity_kw": 2},
        heat_pump=PUMP | {"heat": both, "cop": 2},
        cars=[CAR | {"sessions": {"file": "log.csv"}}],
    )
    changes = {"sharing": {}, "sites.b.cars.1.power_kw": 0.25}
    result = run(load_scenario(document, changes))
    assert result.players["car_kwh"].tolist() == pytest.approx([8, 3])
    assert result.players["heat_pump_kwh"].tolist() == pytest.approx([24, 48])
    assert result.players["unmanaged_cost"].tolist() == pytest.approx([24 + 8, 2 * (96 + 3)])
    assert result.summary["notes"] == [
        "sites.b.cars.1.sessions: 1 session(s) with 3.0 kWh used; dropped 1 open at one end "
        "(2.0 kWh); capped 1 at what 0.25 kW can deliver (2.0 kWh less)."
    ]
    with pytest.raises(InputError, match=r"sites\.b: cars has no entry 2"):
        sites_of(document, {"sites.b.cars.2.power_kw": 1, "sharing": {}})


def test_a_log_is_saved_checked_and_swept(files):
    logged = CAR | {"sessions": {"file": "log.csv", "car": "a"}}
    first = run(scenario(cars=[logged, CAR], heat_pump=PUMP), "out", report=False)
    assert run("out").summary["alone_cost"] == first.summary["alone_cost"]
    vary = "sites.a.cars.2.sessions.energy_kwh=0,10"
    assert gridpact("sweep", "out", "--vary", vary, "--workers", 1, "--out", "sweep").exit_code == 0
    assert open_sweep("sweep")["alone_cost"].tolist() == pytest.approx([12.8, 13.8], abs=1e-3)
    Path("log.csv").write_text(LOG.replace(",8", ",9"))
    assert "log.csv changed" in run("out").summary["notes"][0]


def test_a_log_gives_the_days_or_has_to_meet_them(files):
    document = scenario(cars=[CAR | {"sessions": {"file": "log.csv", "car": "a"}}])
    clock = Inputs(load_scenario(document, {"time": {"zone": "Europe/Berlin"}})).clock
    assert [str(day) for day in clock.days] == ["2024-01-15", "2024-01-16"]
    with pytest.raises(InputError, match=r"runs from 2024-01-15 to 2024-01-16.*align"):
        sites_of(document, {"time.start": "2019-01-15"})
    (site,) = sites_of(document, {"time.start": "2019-01-15", "time.align": "calendar"})
    assert site.devices[0].unmanaged()[18:21].tolist() == [4, 4, 0]


def test_every_price_in_the_report_has_the_currency(tmp_path):
    changes = {
        "currency": "CHF",
        "grid.limit_kw": 1,
        "bargaining.settlement": "transfer-prices",
        "bargaining.transfer_prices": [0.05],
    }
    roof = {"name": "roof", "load": 2, "pv": [0] * 12 + [4] * 12}
    result = run(load_scenario(scenario(roof, load=1), changes), tmp_path / "out")
    text = (result.folder / "report.html").read_text()
    assert text.count("CHF per kWh") >= 4 and not re.search(r"\d per kWh", text)


@needs_public_data
def test_the_measured_street_meets_its_linear_programme():
    header = (SCENARIOS / "street.toml").read_text()
    alone, joint = map(float, re.search(r"alone_cost (\S+), joint_cost (\S+)\.", header).groups())
    result = run(SCENARIOS / "street.toml", trace="off")
    summary, hours = result.summary, result.hours
    assert result.converged and summary["lower_bound"] <= joint
    assert summary["alone_cost"] == pytest.approx(alone, abs=1e-3 * (alone - joint))
    assert summary["joint_cost"] == pytest.approx(joint, abs=1e-3 * (alone - joint))

    log, heat = (pd.read_csv(DATA / f"devices/street_{name}.csv") for name in ("cars", "heat"))
    for site in result.scenario.sites:
        own = hours[hours["agent"] == site.name]
        edges = own["time"].iloc[0].timestamp() + 900 * np.arange(len(own) + 1)
        charged_kwh = np.concatenate([[0], own["car_kw"].cumsum() / 4])
        for car in site.cars:
            rows = log[log["car"] == car.sessions.car]
            arrive, leave = (
                np.array([pd.Timestamp(at, tz="Europe/Berlin").timestamp() for at in rows[key]])
                for key in ("arrive", "leave")
            )
            needed_kwh = rows["energy_kwh"].cumsum().to_numpy()
            before_kwh = needed_kwh - rows["energy_kwh"].to_numpy()
            assert (charged_kwh[np.searchsorted(edges, leave)] >= needed_kwh - 1e-6).all()
            assert (
                charged_kwh[np.searchsorted(edges, arrive, "right") - 1] <= before_kwh + 1e-6
            ).all()
            assert charged_kwh[-1] == pytest.approx(needed_kwh[-1])
        if pump := site.heat_pump:
            assert (
                0 <= own["heat_pump_kw"].min() <= own["heat_pump_kw"].max() <= pump.power_kw + 1e-9
            )
            cop, heat_kw = (
                np.repeat(heat[column].to_numpy(), len(own) // len(heat))
                for column in ("cop", pump.heat.column)
            )
            stored_kwh = lfilter([0.25], [1, -(0.99**0.25)], cop * own["heat_pump_kw"] - heat_kw)
            assert -1e-6 <= stored_kwh.min() <= stored_kwh.max() <= pump.storage_kwh + 1e-6
            assert own["heat_stored_kwh"].to_numpy() == pytest.approx(stored_kwh, abs=1e-6)


@needs_public_data
def test_a_published_log_runs_unedited():
    sessions = {
        "file": DATA / "devices/norway_sessions_raw.csv.gz",
        "arrive": "plugin_time",
        "leave": "plugout_time",
        "energy_kwh": "energy_session",
        "car_column": "user_id",
        "car": "OSL_2_Plass20",
    }
    document = scenario(cars=[{"power_kw": 11, "sessions": sessions}])
    result = run(document | {"time": {"zone": "Europe/Oslo"}})
    rows = pd.read_csv(sessions["file"], sep=";", decimal=",").query("user_id == 'OSL_2_Plass20'")
    closed = rows.dropna()
    assert result.players["car_kwh"][0] == pytest.approx(closed["energy_session"].sum())
    assert f"dropped {len(rows) - len(closed)} open" in " ".join(result.summary["notes"])
