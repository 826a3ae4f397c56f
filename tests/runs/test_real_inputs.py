"""Scenarios on weather files, on several files, and on data that change."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pvlib import irradiance, solarposition

from gridpact.environment.devices.pv import PvArray
from gridpact.environment.errors import InputError
from gridpact.runs import load_scenario, open_run, run
from gridpact.runs.scenario.fingerprints import file_checksum, fingerprint
from gridpact.runs.scenario.inputs import Inputs
from support.command_line import gridpact

HOURS = pd.date_range("2023-03-20", periods=48, freq="h")
METEOBLUE = ["lat,47.5", "lon,0.0", "asl,100"]
NSRDB = ["Source,Location ID,Time Zone", "NSRDB,1,0"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, lines):
    Path(name).write_text("\n".join(lines))
    return name


def wind_inputs(weather, **turbine):
    unit = {"name": "w", "kind": "wind", "capacity": 1, "capital_cost": 1, "hub_height_m": 80}
    document = {"study": "sizing", "time": {"zone": "UTC"}, "sizing": {"load": 1, "price": 0.1}}
    return Inputs(load_scenario(document | {"weather": weather, "units": [unit | turbine]}))


@pytest.mark.parametrize(
    ("top", "form", "height"),
    [
        (["time,wind_speed_80m (m/s)"], "{},4", 80),
        (["time,WS50M [m/s]"], "{},4", 50),
        (["time,Wind speed at 120 metres (m/s)"], "{},4", 120),
        (["time,wind_speed_100 (m/s)"], "{},4", 100),
        (["time,Wind 100 ft (m/s)"], "{},4", 30.48),
        (["time,Wind 2 m/s"], "{},4", 10),
        (["time,wind 10 min mean (m/s)"], "{},4", 10),
        (["Measurement height: 40", "time,wind (m/s)"], "{},4", 40),
        (["time,wind_1000hPa (m/s),wind_80m (m/s)"], "{},9,4", 80),
        ([*METEOBLUE, "level,900 mb,80 m", "unit,m/s,m/s", "time,Wind A,Wind B"], "{},9,4", 80),
        ([*NSRDB, "Year,Month,Day,Hour,Minute,Wind Speed"], "{:%Y,%m,%d,%H},30,4", 2),
    ],
)
def test_wind_is_scaled_from_the_height_that_the_file_states(top, form, height):
    inputs = wind_inputs({"file": write("w.csv", [*top, *map(form.format, HOURS)])})
    factors = inputs.scenario.units[0].capacity_factors(inputs.weather)
    np.testing.assert_allclose(factors, (4 * (80 / height) ** (1 / 7) - 3) / 9)
    assert ("10 m is assumed" in " ".join(inputs.notes)) == (height == 10)


def test_a_stated_height_wins_over_the_file_with_a_note():
    file = write("w.csv", ["time,wind_10m (m/s),wind_80m (m/s)", *(f"{t},1,4" for t in HOURS)])
    weather = {"wind_speed": {"file": file, "column": "wind_80m"}}
    assert wind_inputs(weather).weather.wind_height_m == 80
    inputs = wind_inputs(weather, measurement_height_m=10.0)  # as in scenarios saved by 0.1
    factors = inputs.scenario.units[0].capacity_factors(inputs.weather)
    np.testing.assert_allclose(factors, (4 * 8 ** (1 / 7) - 3) / 9)
    assert "the file's wind is at 80 m" in inputs.notes[0]


def test_temperature_is_that_of_the_air_near_the_ground():
    heading = "time,Temperature [850 mb] (C),Temperature [sfc] (C),Temperature [2 m] (C)"
    file = write("w.csv", [heading, *(f"{t},5,30,20" for t in HOURS)])
    assert set(wind_inputs({"file": file}).weather.temperature) == {20}


def sky(times):
    """A clear sky at latitude 47.5 and longitude 0, and what falls on a wall that faces east."""
    sun = solarposition.get_solarposition(times.tz_localize("UTC"), 47.5, 0)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    direct = 900 * np.maximum(np.cos(np.radians(zenith)), 0) ** 0.5
    flat = direct * np.cos(np.radians(zenith)).clip(0)
    east = irradiance.get_total_irradiance(90, 90, zenith, azimuth, direct, flat, 0 * flat)
    return flat, direct, east["poa_global"]


def wall_kwh(file, azimuth):
    inputs = wind_inputs({"file": file})
    wall = PvArray(capacity_kw=1, tilt=90, azimuth=azimuth, temperature_coefficient=0, losses=0)
    return inputs.output_kw(wall, "pv").sum()


@pytest.mark.parametrize("name", ["Town Shortwave Radiation", "Shortwave Radiation [sfc]", "GHI"])
def test_meteoblue_radiation_is_the_mean_of_the_hour_before(name):
    flat = sky(HOURS - pd.Timedelta(minutes=30))[0]
    rows = [f"{t:%Y%m%dT%H%M},{value:.1f}" for t, value in zip(HOURS, flat, strict=True)]
    file = write("w.csv", [*METEOBLUE, "unit,W/m²", f"timestamp,{name}", *rows])
    assert wall_kwh(file, 90) == pytest.approx(wall_kwh(file, 270), rel=0.05)


@pytest.mark.parametrize("offset", [0.1761, 0.5, 0.0])
@pytest.mark.parametrize("form", ["csv", "json", "epw"])
def test_pvgis_irradiance_meets_the_sun_at_its_offset(form, offset):
    flat, direct, east = sky(HOURS + pd.Timedelta(hours=offset))
    hours = list(zip(HOURS, flat.round(2), direct.round(2), strict=True))
    lines = ["Latitude: 47.5", "Longitude: 0", f"Irradiance Time Offset (h): {offset}"]
    lines += ["time(UTC),G(h),Gb(n),Gd(h)", *(f"{t:%Y%m%d:%H%M},{g},{b},0" for t, g, b in hours)]
    if form == "json":
        place = {"latitude": 47.5, "longitude": 0, "irradiance_time_offset": offset}
        records = [
            {"time(UTC)": f"{t:%Y%m%d:%H%M}", "G(h)": g, "Gb(n)": b, "Gd(h)": 0}
            for t, g, b in hours
        ]
        lines = [json.dumps({"inputs": {"location": place}, "outputs": {"tmy_hourly": records}})]
    if form == "epw":
        lines = [
            "LOCATION,-,-,-,-,1,47.5,0,1,10",
            "DESIGN CONDITIONS,0",
            "T,0",
            "G,0",
            "H,No",
            "C,",
        ]
        lines += [f"COMMENTS 2,Irradiance Time Offset (h):{offset - 1}", "DATA PERIODS,1"]
        for t, g, b in hours:
            lines.append(f"2019,3,{t.day},{t.hour + 1},0,?,5{',0' * 6},{g},{b}{',0' * 20}")
    assert wall_kwh(write("w", lines), 90) == pytest.approx(east.sum() / 1000, rel=2e-3)


def test_the_cures_for_a_weather_file_are_keys_of_its_table():
    rows = [f"{t:%d/%m/%Y %H:%M},4" for t in pd.date_range("2023-03-02", periods=24, freq="h")]
    weather = {"file": write("w.csv", ["time,wind (m/s)", *rows[:5], *rows[15:]])}
    with pytest.raises(InputError, match=r"weather: .*Set dates"):
        wind_inputs(weather)
    weather["dates"] = "day-first"
    with pytest.raises(InputError, match=r"weather: .*Set gaps"):
        _ = wind_inputs(weather).weather
    assert wind_inputs(weather | {"gaps": "interpolate"}).weather.wind_speed.tolist() == [4] * 24


def street(*names, file="load.csv"):
    write("load.csv", [f"time,{','.join(names)}", *(f"{t}{',1' * len(names)}" for t in HOURS)])
    site = {"each_column": True, "load": {"file": file, "unit": "kW"}}
    document = {"study": "bargaining", "time": {"zone": "UTC"}, "grid": {"import_price": 0.3}}
    return document | {"sites": [site]}


@pytest.mark.parametrize(
    ("names", "address", "powers"),
    [
        (("2", "1"), "1", [1, 5]),
        (("2", "1"), "2", [5, 1]),
        (("2", "1"), "#1", [5, 5]),
        (("a", "b"), "1", [5, 5]),
        (("No. 4", "No"), "No. 4", [5, 1]),
        (("flat.1", "flat.1.a"), "flat.1.a", [1, 5]),
        (("flat.1", "b"), '"flat.1"', [5, 1]),
        (("flat.1", "b"), '1.per_column."flat.1"', [5, 1]),
    ],
)
def test_a_key_reaches_the_member_that_it_names(names, address, powers):
    scenario = load_scenario(street(*names), {f"sites.{address}.bargaining_power": 5})
    assert [site.bargaining_power for site in Inputs(scenario).scenario.sites] == powers


@pytest.mark.parametrize("file", ["m/2023-*.csv", ["m/2023-2.csv", "m/2023-1.csv"], ["*/*.csv"]])
def test_a_series_in_several_files_runs_and_is_saved_by_their_names(file):
    document = street("a", "b", file=file)
    heading, *rows = Path("load.csv").read_text().split("\n")
    Path("m").mkdir()
    write("m/2023-1.csv", [heading, *rows[:30]])
    write("m/2023-2.csv", [heading, *rows[24:]])
    assert run(document, "out", report=False).summary["hours"] == 48
    saved = open_run("out").scenario
    assert {Path(one).name for one in saved.sites[0].load.file} == {"2023-1.csv", "2023-2.csv"}
    facts = json.loads(gridpact("inspect", "m/*.csv", "--column", "a", "--json").stdout)
    assert facts["hours"] == 48
    before = fingerprint(saved, file_checksum)
    write("m/2023-2.csv", [heading, *rows[25:]])
    assert fingerprint(saved, file_checksum) != before


def test_a_pattern_that_matches_nothing():
    with pytest.raises(InputError, match="no file matches"):
        run(street("a", "b", file="m/*.csv"))


def test_results_are_kept_when_their_data_have_changed(two_sites):
    gridpact("run", two_sites, "--no-report")
    assert "changed" not in gridpact("run", "results/two", "--no-report").stdout
    before = Path("results/two/summary.json").read_text()
    meters = Path("meters.csv")
    meters.write_text(meters.read_text().replace("13:00,6", "13:00,9"))
    refused = gridpact("run", "results/two", "--out", "results/two")
    assert refused.exit_code == 2 and "meters.csv changed" in refused.stderr
    assert gridpact("run", "results/two/scenario.toml", "--no-report").exit_code == 0
    assert "meters.csv changed" in " ".join(open_run("results/two-2").summary["notes"])
    assert Path("results/two/summary.json").read_text() == before


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("load = 0.5", "load = 0.5\xa0", "no-break space"),
        ("[grid]", "\xa0\n[grid]", "no-break space"),
        ("load = 0.5", "load\u202f= 0.5", "narrow no-break space"),
        ("[grid]", "\u200b[grid]", "zero width space"),
        ("Europe/Brussels", "Europe/Brussels\xa0", "no-break space"),
    ],
)
def test_a_hidden_character_in_a_scenario_is_named(two_sites, old, new, words):
    two_sites.write_text(two_sites.read_text().replace(old, new), encoding="utf-8")
    assert words in gridpact("run", two_sites).stderr


@pytest.mark.parametrize("name", [b"caf\x82", b"\x81\x90a"])
def test_a_scenario_in_an_unknown_encoding_says_so(two_sites, name):
    two_sites.write_bytes(
        two_sites.read_bytes().replace(b'column = "shop"', b'column = "%s"' % name)
    )
    message = gridpact("run", two_sites).stderr
    assert "encoding" in message and "as UTF-8" in message
