"""Finding the table, its names, its numbers and its units."""

import numpy as np
import pytest

from gridpact.environment.readers import SeriesReader

T0, T1, T2 = (f"2024-01-20 0{hour}:00" for hour in range(3))


def hourly(cells, heading="load", separator=";"):
    rows = (f"2024-01-20 {hour:02}:00{separator}{cell}" for hour, cell in enumerate(cells))
    return [f"time{separator}{heading}", *rows]


@pytest.mark.parametrize(
    "lines",
    [
        [f"{T0},1", f"{T1},2", f"{T2},3"],
        ["sep=:", "time:load", f'"{T0}":1', f'"{T1}":2', f'"{T2}":3'],
        ["Export", "From:,2024-01-20", "To:,2024-01-21", "", *hourly([1, 2, 3], separator=",")],
        [*hourly([1, 2, 3]), "Total;6", ";6", "", "Made on 2024-02-01; page 1"],
        [*hourly([1, 2]), ";", "Subtotal;3", "time;load", f"{T2};3"],
        ["time | load", "--- | ---", f"{T0} | 1", f"{T1} | 2", f"{T2} | 3"],
        ["time   load", f"{T0}   1", f"{T1}   2", f"{T2}   3"],
        ['"time,""load"""', f'"{T0},""1"""', f'"{T1},""2"""', f'"{T2},""3"""'],
        [",time,load", f"0,{T0},1", f"1,{T1},2", f"2,{T2},3"],
        ["meter id,time,load", f"77,{T0},1", f"77,{T1},2", f"77,{T2},3"],
        ["time,load,notes", f'{T0},1,"read, by\nhand"', f"{T1},2,", f"{T2},3,"],
        ["date,time,load", "2024-01-20,00:00,1", ",01:00,2", ",02:00,3"],
    ],
)
def test_the_table_is_found_among_what_surrounds_it(read, lines):
    series = read(lines)
    assert series.values.tolist() == [1, 2, 3]
    assert str(series.start) == "2024-01-20 00:00:00+00:00"


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        (["time,1001,1002"], ["1001", "1002"]),
        (["Report,all sites,first quarter", "time,1001,shop"], ["1001", "shop"]),
        (["time,home,shop"], ["home", "shop"]),
        (["time,a,b", ",kW,kW"], ["a", "b"]),
        ([",Home,Shop", "time,load,load"], ["Home load", "Shop load"]),
        (["time,load,load"], ["load (1)", "load (2)"]),
        (["time,E\u0301cole,<b>=1+1</b>"], ["École", "<b>=1+1</b>"]),
        ([], ["column 2", "column 3"]),
    ],
)
def test_names(write, heading, names):
    assert SeriesReader("UTC").columns(write([*heading, f"{T0},1,2", f"{T1},3,4"])) == names


@pytest.mark.parametrize("asked", ["Heat Pump [kW]", "heat pump", "HEAT_PUMP", "heat_pump_kw"])
def test_a_name_matches_in_any_case_with_or_without_its_unit(read, asked):
    assert read(["time, Heat Pump [kW] ,Oven [kW]", f"{T0},1,2"], column=asked).values == [1]


def test_a_wrong_or_missing_name_lists_the_choices(refusal):
    lines = ["time,school,hotel", f"{T0},1,2"]
    assert "Did you mean 'school'?" in refusal(lines, column="scool")
    assert "Set column. Choose from: school, hotel." in refusal(lines)


def test_readings_of_the_size_of_a_spreadsheet_date_stay_readings(read):
    series = read(hourly([45000.5, 45001.5], "Real-time load [MW]"))
    assert series.values.tolist() == [45_000_500, 45_001_500]


def test_an_empty_meter_is_reported(read):
    series = read(["time,a,b,c", f"{T0},1,,2", f"{T1},1,,2"], column="a")
    assert series.notes == ("data.csv: 1 column(s) are empty and left out: b.",)


def test_one_heading_over_a_date_and_a_time_split_at_the_space(read):
    assert read(hourly([1, 2], "load_mw", " "), column="load").values.tolist() == [1000, 2000]


def test_readings_called_day_are_not_a_part_of_the_date(read):
    assert read(["time,day,night", f"{T0},1.5,0", f"{T1},2.5,0"], column="day").values[1] == 2.5


@pytest.mark.parametrize("meters", ["ab", "78"])
def test_a_row_for_each_meter_becomes_a_column_for_each(read, write, meters):
    rows = [
        f"{time},{meter},{value}"
        for time in (T0, T1)
        for meter, value in zip(meters, (1, 2), strict=True)
    ]
    path = write(["time,meter,kWh", *rows])
    assert SeriesReader("UTC").columns(path) == list(meters)
    assert read(path, column=meters[1], quantity="power").values.tolist() == [2, 2]


@pytest.mark.parametrize("first", [0, 1])
def test_a_day_to_a_row(read, first):
    times = [f"{slot // 2 % 24}:{slot % 2 * 30:02}" for slot in range(first, first + 48)]
    days = [f"2{day}/01/2024," + ",".join(map(str, range(48))) + ",1128" for day in (0, 1)]
    series = read(["Date," + ",".join(times) + ",Total", *days], unit="kWh")
    assert series.values.tolist() == list(range(1, 96, 4)) * 2
    assert str(series.start) == "2024-01-20 00:00:00+00:00"


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,5", "1.234,5", "2.000"], [1.5, 1234.5, 2000]),
        (["1.5", "1,234.5", "2,000"], [1.5, 1234.5, 2000]),
        (["1 234,5", "1\u202f234", "1'234.5"], [1234.5, 1234, 1234.5]),
        (["€ 1,5", "-$2", "3 EUR"], [1.5, -2, 3]),
        (["(1.5)", "2-", "\u22123"], [-1.5, -2, -3]),
        (["1,5E+3", "+2", ",5"], [1500, 2, 0.5]),
        (["1,5", "2.000", "3"], [1.5, 2000, 3]),
        (["1,234", "2,000", "5"], [1.234, 2, 5]),
        (["0.125", "1.234", "2.000"], [0.125, 1.234, 2]),
        (["12,34,567.5", "1.5", "0"], [1234567.5, 1.5, 0]),
    ],
)
def test_numbers(read, cells, numbers):
    assert read(hourly(cells)).values.tolist() == numbers


@pytest.mark.parametrize(
    ("cells", "separator"),
    [(["1.234", "2.000"], ";"), (["987", "1.234"], "\t"), (['"1,234"', '"2,000"'], ",")],
)
def test_a_mark_that_could_be_either_is_refused_until_it_is_set(read, refusal, cells, separator):
    lines = hourly(cells, separator=separator)
    assert 'decimal = "."' in refusal(lines)
    assert {read(lines, decimal=mark).values[1] for mark in ".,"} in ({2, 2000}, {1.234, 1234})


def test_another_column_settles_the_decimal_mark(read):
    assert read(["time;a;b", f"{T0};1.234;0,5", f"{T1};2.000;1"], column="a").values[0] == 1234


@pytest.mark.parametrize(
    ("lines", "place", "cause"),
    [
        (hourly([1, "about 2", 3, 4]), "line 3", "'about 2' is not a number"),
        (hourly([1, 2, "inf", 4]), "line 4", "'inf' is not a number"),
        (hourly(["1 kWh", "2 kWh", "3 Wh"]), "line 4", "'3 Wh' is not a number"),
        (hourly(["1", "2,5", "3"], separator=","), "line 3", "more cells than the heading"),
        (hourly([1, '"2', 3, 4, 5]), "line 3", "never closed"),
        (["time,load,unit", f"{T0},1,kWh", f"{T1},1,Wh"], "line 3", "the unit changes"),
        (["time,load", "oops,1", f"{T1},2", f"{T2},3"], "line 2", "'oops' is not a date"),
        (["time,load", f"{T0},1", ",2", f"{T2},3"], "line 3", "'' is not a date"),
        (["time,load", f"{T0},1", f"{T1},2", "2024-01,3"], "line 4", "'2024-01' is not a date"),
        (["when,load", "day 1 00:00,1", "day 1 01:00,2"], "line 2", "in a known form"),
        (["load", "1", "oops", "2", "3", "4", "5"], "line 3", "'oops' is not a number"),
        (["a,b", "oops,1", "2,2", "3,3", "4,4"], "line 2", "'oops' is not a number"),
        (["hour,load", "0,1", "1,1", "3,1"], "line 4", "'3' follows '1'"),
        (["load", "1", "", "2", "3"], "line 3", "missing hour or nothing"),
    ],
)
def test_a_faulty_row_is_named(refusal, lines, place, cause):
    message = refusal(lines, column="a" if lines[0] == "a,b" else None)
    assert f"data.csv, {place}" in message
    assert cause in message


@pytest.mark.parametrize(
    ("lines", "values"),
    [
        (["1.5", "2.5"], [1.5, 2.5]),
        (["load", "1,5", "2,5", "Total: 4"], [1.5, 2.5]),
        (["hour,load", "1,7", "2,9", "3,8"], [7, 9, 8]),
        (["1,7", "2,9", "3,8", "4,8", "5,1", "6,2", "7,2"], [7, 9, 8, 8, 1, 2, 2]),
        (["load", *"1234567", "28"], [1, 2, 3, 4, 5, 6, 7]),
        (["load", "1", "", "3", *"4" * 21], [1, 2, 3, *[4] * 21]),
        (["load", "1", "", "3", *"4" * 22], [1, 3, *[4] * 22]),
        (["time,load", "23:00,1", "23:30,3", "00:00,5", "00:30,7"], [2, 6]),
    ],
)
def test_files_without_dates(read, lines, values):
    series = read(lines, run_zone="Asia/Kolkata")
    assert series.start is None
    assert series.values.tolist() == values


def test_an_undated_year_of_half_hours_is_pointed_out(read):
    assert "steps of 30 minutes" in read("1\n" * 17520).notes[0]


@pytest.mark.parametrize(
    ("heading", "unit", "value"),
    [
        ("Load (W)", "kW", 0.036),
        ("load_mwh", "kW", 36000),
        ("Verbrauch in kWh", "kW", 36),
        ("Price [EUR/MWh]", "per kWh", 0.036),
        ("price_eur_mwh", "per kWh", 0.036),
        ("price_per_kwh", "per kWh", 36),
        ("Preis ct/kWh", "per kWh", 0.36),
        ("Rate (p/kWh)", "per kWh", 0.36),
        ("wind (km/h)", "m/s", 10),
        ("wind_speed_m_s", "m/s", 36),
        ("GHI (W/m²)", "W/m2", 36),
        ("temp_f", "C", 20 / 9),
        ("phase_c", "", 36),
        ("flat_w", "", 36),
        ("CO2 (g/kWh)", "", 36),
    ],
)
def test_units_in_names(read, heading, unit, value):
    series = read(hourly([36], heading))
    assert (series.unit, series.values[0]) == (unit, pytest.approx(value))


@pytest.mark.parametrize(
    "lines",
    [
        ["Unit: MW", *hourly([2])],
        ["Unit;MW", *hourly([2])],
        ["All values in MW", *hourly([2])],
        ["time;load", ";[MW]", f"{T0};2"],
        ["time;load [MW]", ";measured", f"{T0};2"],
        ["time;load;unit", f"{T0};2;MW"],
        hourly(["2 MW"]),
    ],
)
def test_units_elsewhere_in_the_file(read, lines):
    assert read(lines, quantity="power").values.tolist() == [2000]


def test_a_missing_unknown_or_unfitting_unit_is_refused(refusal):
    assert "Set unit to one of: W, kW, MW" in refusal(hourly([1]), quantity="power")
    assert "'kVA' is not a known unit" in refusal(hourly([1]), quantity="power", unit="kVA")
    assert "price is needed" in refusal(hourly([1], "load_kw"), quantity="price")


def test_a_unit_that_contradicts_the_file_is_noted_if_it_matters(read):
    halves = ["time,kWh", "2024-01-20 00:00,1", "2024-01-20 00:30,1"]
    assert "though the file says kWh" in read(halves, unit="kW").notes[0]
    assert read(hourly([1, 1], "kWh"), unit="kW").notes == ()


def test_output_for_each_kw_installed(read):
    assert read(hourly([500]), quantity="number", unit="W/kWp").values == [0.5]
    assert read(hourly([0.5]), quantity="number").values == [0.5]


@pytest.mark.parametrize(
    ("unit", "wrong", "right", "hint"),
    [
        ("per kWh", 80, 0.3, "per MWh"),
        ("per MWh", 0.3, 80, "per kWh already"),
        ("m/s", 25, 7, "km/h"),
        ("W/m2", 0.8, 800, "kW/m2"),
        ("W/m2", 2e6, 800, "J/m2"),
        ("C", 285, 12, "F or K"),
        ("kW", -9999, -5, "-9999 is read as a value"),
        ("kWh", np.arange(48), np.arange(48) % 24, "meter readings"),
    ],
)
def test_values_that_betray_a_wrong_unit(read, unit, wrong, right, hint):
    def notes(values):
        return read([str(value) for value in np.resize(values, 48)], unit=unit).notes

    assert hint in notes(wrong)[0]
    assert notes(right) == ()
