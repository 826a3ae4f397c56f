"""Downloads of known services, in small files that follow their structure."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from gridpact.environment.clock import Clock
from gridpact.environment.errors import InputError
from gridpact.environment.readers import SeriesReader

TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
FAR_AWAY = "Pacific/Auckland"  # a scenario zone that must not leak into a file with its own


def seen(series):
    return f"{series.start:%Y-%m-%d %H:%M}", pytest.approx(series.values.tolist())


def weather(path):
    return SeriesReader(FAR_AWAY).weather(path)


def test_entsoe_with_an_empty_row_for_the_hour_that_does_not_exist(read):
    lines = ['"MTU (EET/EEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FI"']
    for hour, price in ((2, "10.50"), (3, ""), (4, "-2.00")):
        lines.append(f'"26.03.2023 0{hour}:00 - 26.03.2023 0{hour + 1}:00","{price}","EUR"')
    assert seen(read(lines, FAR_AWAY, "price")) == ("2023-03-26 00:00", [0.0105, -0.002])


def test_entsoe_with_zone_labels_and_a_step_that_changes(read):
    edges = ["01:00:00", "02:00:00 (CEST)", "02:30:00 (CEST)", "02:00:00 (CET)", "03:00:00"]
    lines = ['"MTU (CET/CEST)","Area","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"']
    for start, end, price in zip(edges, edges[1:], (10, 20, 40, 50), strict=False):
        lines.append(f'"26/10/2025 {start} - 26/10/2025 {end}","BZN|NL","{price}","1"')
    assert seen(read(lines, FAR_AWAY)) == ("2025-10-25 23:00", [0.01, 0.03, 0.05])


def test_elia_open_data_has_a_row_for_each_region(read):
    lines = ["Datetime;Resolution code;Region;Measured & Upscaled;Monitored capacity"]
    for minute in (45, 30, 15, 0):
        for region, power in (("Belgium", 3.5), ("Namur", 0.5)):
            lines.append(f"2023-06-01T12:{minute:02}:00+02:00;PT15M;{region};{power};9")
    assert seen(read(lines, column="Namur Measured & Upscaled")) == ("2023-06-01 10:00", [500])


@pytest.mark.parametrize(
    "lines",
    [
        ["Identifiant PRM;Date de debut;Unite", "1;01/01/2023;W", "Horodate;Valeur", "{};{}"],
        [
            "Identifiant PRM;Date de début;Date de fin;Unité;Horodate;Valeur;Pas;Indice",
            "1;2023-01-01 00:00:00;2023-02-01 00:00:00;W;{};{};PT30M;0",
        ],
    ],
)
def test_enedis_stamps_watts_at_the_end(read, lines):
    readings = (("2023-01-20T10:30:00+01:00", 200), ("2023-01-20T11:00:00+01:00", 400))
    content = [*lines[:-1], *(lines[-1].format(*reading) for reading in readings)]
    assert seen(read(content)) == ("2023-01-20 09:00", [0.3])


def test_fluvius_in_dutch_joins_day_and_night(read):
    lines = [
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Register;Volume;Eenheid;"
        "Validatiestatus"
    ]
    times = pd.date_range("2024-01-19 23:00", periods=9, freq="15min").strftime("%d-%m-%Y;%H:%M:%S")
    for row in range(8):
        start = f'{times[row]};{times[row + 1]};="5400";'
        tariff = "Dag" if row < 4 else "Nacht"
        lines.append(f"{start}Afname {tariff};0,{row + 1}00;kWh;Uitgelezen")
        lines.append(f"{start}Injectie {tariff};;kWh;Geen verbruik")
    assert seen(read(lines, "Europe/Brussels", column="Afname")) == ("2024-01-19 22:00", [1, 2.6])
    assert read(lines, column="Injectie").values.tolist() == [0, 0]


def test_green_button_quarters_end_a_minute_early(read):
    lines = ["Name,A CUSTOMER", "", "TYPE,DATE,START TIME,END TIME,USAGE (kWh),COST,NOTES"]
    lines += [f"Electric usage,1/20/24,23:{m:02},23:{m + 14},0.5,$0.10," for m in (0, 15, 30, 45)]
    assert seen(read(lines, "America/Denver")) == ("2024-01-21 06:00", [2])


def test_octopus_with_costs(read):
    lines = [
        "Consumption (kwh), Estimated Cost Inc. Tax (p), Start, End",
        "0.25, 6.1, 2024-06-01T00:00:00+01:00, 2024-06-01T00:30:00+01:00",
        "0.5, 12.2, 2024-06-01T00:30:00+01:00, 2024-06-01T01:00:00+01:00",
    ]
    assert seen(read(lines, FAR_AWAY)) == ("2024-05-31 23:00", [0.75])


def test_nem12_with_two_meters_and_null_intervals(read, refusal):
    def day(date, reading, quality):
        return f"300,{date}," + f"{reading}," * 48 + f"{quality},,,20240301000000,"

    lines = ["100,NEM12,202403010000,A,B", "200,NMI1,E1,1,E1,N1,S1,WH,30,", day(20240228, 100, "A")]
    lines += [day(20240229, 200, "V"), "400,1,8,N,,", "400,9,48,A,,"]
    lines += ["200,NMI2,E1,1,E1,N1,S2,kWh,30,", day(20240228, 1, "A"), "900"]
    series = read(lines, FAR_AWAY, column="NMI1 E1")
    assert str(series.start) == "2024-02-27 14:00:00+00:00"
    np.testing.assert_allclose(series.values, [0.2] * 24 + [np.nan] * 4 + [0.4] * 20)
    assert read(lines, column="NMI2 E1").values.tolist() == [2] * 24
    assert "line 3 does not have the 48 readings" in refusal([*lines[:2], "300,20240228,1,2,A"])


@pytest.mark.parametrize(("slope", "has_irradiance"), [(0, True), (35, False)])
def test_pvgis_hourly_gives_irradiance_only_for_a_flat_plane(write, slope, has_irradiance):
    text = ["Latitude (decimal degrees):\t50.5", "Longitude (decimal degrees):\t-3.25", ""]
    times = ["20200601:1111", "20200601:1211"]
    text += [f"Slope: {slope} deg. ", "time,G(i),T2m", *(f"{time},700.0,18.5" for time in times)]
    document = {
        "inputs": {
            "location": {"latitude": 50.5, "longitude": -3.25},
            "mounting_system": {"fixed": {"slope": {"value": slope}}},
        },
        "outputs": {"hourly": [{"time": time, "G(i)": 700.0, "T2m": 18.5} for time in times]},
    }
    for content in (text, json.dumps(document)):
        found = weather(write(content))
        assert seen(found["temperature"]) == ("2020-06-01 11:00", [18.5, 18.5])
        assert found["temperature"].location == (50.5, -3.25)
        assert ("irradiance" in found) == has_irradiance


def test_pvgis_typical_year(write):
    lines = ["Latitude (decimal degrees): 45.0", "Longitude (decimal degrees): 8.0", "month,year"]
    lines += [f"{month},{2006 + month}" for month in range(1, 13)]
    lines += ["time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m"]
    times = pd.date_range("2019-01-01", periods=8760, freq="h")
    lines += [f"{2006 + t.month}{t:%m%d:%H%M},1,{t.hour},3,4,5" for t in times]
    found = weather(write(lines))
    assert {key: one.values[2] for key, one in found.items()} == {
        "temperature": 1,
        "irradiance": 2,
        "direct_irradiance": 3,
        "diffuse_irradiance": 4,
        "wind_speed": 5,
    }
    values, _ = found["irradiance"].on(Clock.of_days(dt.date(2031, 1, 1), 365, "Europe/Rome"))
    assert values.tolist() == [23, *range(23)] * 365


def test_nsrdb_hours_are_stamped_in_their_middle(write):
    lines = [
        "Source,Location ID,Latitude,Longitude,Time Zone,Local Time Zone,GHI Units",
        "NSRDB,1,40.5,-105.25,0,-7,w/m2",
        "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,Wind Speed",
        "2021,6,1,18,30,990,800,3",
        "2021,6,1,19,30,990,900,4",
    ]
    found = weather(write(lines))
    assert seen(found["irradiance"]) == ("2021-06-01 18:00", [800, 900])
    assert found["wind_speed"].location == (40.5, -105.25)


def test_open_meteo_radiation_is_the_mean_of_the_hour_before(write):
    lines = [
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
        "52.5,13.4,38.0,7200,Europe/Berlin,GMT+2",
        "",
        "time,wind_speed_100m (kn),wind_speed_10m (mp/h),shortwave_radiation (W/m²)",
        *(f"2024-06-01T1{hour}:00,9,10,{hour}00" for hour in range(1, 7)),
        "",
        "time,wind_speed_10m_max (mp/h)",
        "2024-06-01,30",
    ]
    found = weather(write(lines))
    assert seen(found["irradiance"]) == ("2024-06-01 08:00", [100, 200, 300, 400, 500, 600])
    assert seen(found["wind_speed"]) == ("2024-06-01 09:00", [4.4704] * 6)


def test_open_meteo_json_with_unix_times(write):
    document = {"latitude": 52.5, "longitude": 13.4, "utc_offset_seconds": 7200}
    document["hourly_units"] = {"time": "unixtime", "temperature_2m": "°F"}
    document["hourly"] = {"time": [1717236000, 1717239600], "temperature_2m": [50, 59]}
    assert seen(weather(write(json.dumps(document)))["temperature"]) == (
        "2024-06-01 10:00",
        [10, 15],
    )


def test_meteoblue_states_a_unit_for_each_column(write):
    lines = ["location,Town,Town", "lat,47.5,47.5", "lon,7.5,7.5", "asl,300,300", "unit,°C,km/h"]
    lines += ["timestamp,Town Temperature [2 m],Town Wind Speed [10 m]"]
    lines += ["20220101T0000,6.5,18", "20220101T0100,5.5,36"]
    found = SeriesReader("UTC").weather(write(lines))
    assert seen(found["wind_speed"]) == ("2022-01-01 00:00", [5, 10])
    assert found["temperature"].values.tolist() == [6.5, 5.5]


def test_renewables_ninja_is_read_by_its_utc_column(read):
    lines = [
        "# Renewables.ninja Solar PV (Point API) - -33.900, 18.400 - Version: 1.3",
        "# Units: time in UTC, local_time in Africa/Johannesburg, electricity in kW",
        "time,local_time,electricity,temperature",
        "2019-01-01 10:00,2019-01-01 12:00,0.75,21",
        "2019-01-01 11:00,2019-01-01 13:00,0.5,22",
    ]
    series = read(lines, FAR_AWAY, "power")
    assert seen(series) == ("2019-01-01 10:00", [0.75, 0.5])
    assert series.location == (-33.9, 18.4)


@pytest.mark.parametrize(
    ("comment", "start"), [("", "2019-01-01 05:00"), ("Irradiance Time Offset", "2019-01-01 00:00")]
)
def test_epw_hours_end_at_their_number(write, comment, start):
    lines = ["LOCATION,Town,-,-,-,1,40.0,-75.0,-5,10", "DESIGN CONDITIONS,0", "TYPICAL,0"]
    lines += ["GROUND,0", "HOLIDAYS,No", "COMMENTS 1,", f"COMMENTS 2,{comment}", "DATA PERIODS,1"]
    for hour, irradiance in ((1, 10), (2, 9999), (3, 30)):
        lines.append(f"1999,1,1,{hour},0,?,5.5" + ",0" * 6 + f",{irradiance}" + ",0" * 21)
    irradiance = weather(write(lines))["irradiance"]
    assert seen(irradiance) == (start, [10, 20, 30])
    assert irradiance.filled.tolist() == [False, True, False]


def test_tmy3_has_the_sun_highest_at_noon_in_any_year_and_zone():
    found = weather(TMY3)
    assert len(found) == 5
    irradiance = found["irradiance"]
    assert irradiance.values.sum() == pd.read_csv(TMY3, skiprows=1)["GHI (W/m^2)"].sum()
    for zone in ("America/New_York", "Asia/Kolkata"):
        clock = Clock.of_days(dt.date(2023, 1, 1), 365, zone)
        values, _ = irradiance.on(clock)
        middles = clock.times + pd.Timedelta(minutes=30, hours=irradiance.location[1] / 15)
        assert values.sum() == pytest.approx(irradiance.values.sum())
        noon = np.average(middles.hour + middles.minute / 60, weights=values)
        assert noon == pytest.approx(12, abs=0.1)


def test_tmy3_saved_again_with_semicolons(write):
    found = weather(write(TMY3.read_text().replace(",", ";")))["irradiance"]
    original = weather(TMY3)["irradiance"]
    assert (found.start, found.location) == (original.start, original.location)
    np.testing.assert_array_equal(found.values, original.values)


def test_a_weather_year_cut_off_after_its_heading(refusal):
    assert "begins as a TMY3 file" in refusal(TMY3.read_text().splitlines()[:2])


def test_a_file_without_weather_is_refused(write):
    with pytest.raises(InputError, match="not a known weather file"):
        weather(write(["time,load_kw", "2024-01-01 00:00,1"]))
