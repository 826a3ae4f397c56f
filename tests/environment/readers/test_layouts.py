"""Layouts of real downloads, each in several spellings. Every one holds the same two days."""

import numpy as np
import pandas as pd
import pytest

from gridpact.environment.readers import SeriesReader

TIMES = pd.date_range("2024-02-13", periods=48, freq="h")
HOUR = pd.Timedelta(hours=1)
A, B = np.random.default_rng(0).uniform(0.1, 3, (2, 48)).round(2)


def rows(form, values=A, times=TIMES):
    """`form` may use t and its end e, the values a and b, and a with a decimal comma as c."""
    return [
        form.format(t=t, e=t + HOUR, a=a, b=b, c=str(a).replace(".", ","))
        for t, a, b in zip(times, values, B, strict=False)
    ]


def check(series, values=A, start="2024-02-13 00:00"):
    assert f"{series.start:%Y-%m-%d %H:%M}" == start
    np.testing.assert_allclose(series.values, values)


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("Date,Time,In,Out", "{t:%Y-%m-%d},{t:%H:%M},{a},{b},"),
        ("Date,Time,In,Out", "{t:%Y-%m-%d},{t:%H:%M},{a},{b},,,"),
        ("Date,Time,In,Out,", "{t:%Y-%m-%d},{t:%H:%M},{a},{b},,"),
        ("Date,Time,In,Out", "{t:%Y-%m-%d},{t:%H:%M},{a},{b},OK"),
        ("Dag\tKlokslag\tIn\tOut", "{t:%d-%m-%Y}\t{t:%H:%M}\t{a}\t{b}\t"),
        ("Von;Bis;In;Out", '"{t:%d.%m.%Y %H:%M}";"{e:%d.%m.%Y %H:%M}";"{c}";"1";""'),
        ("Von;Bis;In;Out", "{t:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};{c};1;W"),
        ("Dag;Klokslag;In;Out", "{t:%d-%m-%Y};{t:%H:%M};{c};1;gemeten"),
        ("Stamp In Status", "{t:%Y-%m-%d %H:%M} {a} OK"),
        ("Stamp In Out", "{t:%Y-%m-%d %H:%M} {a} {b}"),
        ("Stamp,In,Out,", "{t:%Y-%m-%d},{t:%H:%M},{a},{b},"),
    ],
)
def test_cells_beyond_the_heading_do_not_shift_its_names(read, heading, form):
    check(read([heading, *rows(form)], column="In"))


@pytest.mark.parametrize(
    "caption",
    ["Meter: DE0001234,", "Meter no.,70000007", "1-1:1.8.0 Import,", "Site 12 (main)", "Tariff:,3"],
)
def test_a_caption_under_the_heading(read, caption):
    check(read(["time,load", caption, *rows("{t},{a}")], column="load"))


@pytest.mark.parametrize("is_above", [True, False])
@pytest.mark.parametrize(
    ("heading", "form", "subtotal"),
    [
        ("from,to,kWh", "{t},{e},{a}", "{t},{n},{a}"),
        ("from,to,kWh", "{t},{e},{a}", "{t},{t:%Y-%m-%d} 23:59:59,{a}"),
        (
            "date,from,to,kWh",
            "{t:%d.%m.%Y},{t:%H:%M},{e:%H:%M},{a}",
            "{t:%d.%m.%Y},00:00,24:00,{a}",
        ),
        (
            "date,from,to,kWh",
            "{t:%d.%m.%Y},{t:%H:%M},{e:%H:%M},{a}",
            "{t:%d.%m.%Y},00:00,00:00,{a}",
        ),
        ("date,time,kWh", "{t:%d.%m.%Y},{t:%H:%M},{a}", "{t:%d.%m.%Y},,{a}"),
        ("date,time,kWh", "{t:%d.%m.%Y},{t:%H:%M},{a}", "{t:%d.%m.%Y},Total,{a}"),
        ("time,kWh", "{t},{a}", "{t:%Y-%m-%d},{a}"),
        ("time,kWh", "{t},{a}", "Tagessumme,{a}"),
        ("time,kWh", "{t},{a}", "{t:%d.%m.%Y} yhteensä,{a}"),
    ],
)
def test_daily_subtotals_are_left_out(read, heading, form, subtotal, is_above):
    lines = [heading]
    for day in (slice(24), slice(24, 48)):
        start = TIMES[day][0]
        total = subtotal.format(t=start, n=start + 24 * HOUR, a=round(A[day].sum(), 2))
        own = rows(form, A[day], TIMES[day])
        lines += [total, *own] if is_above else [*own, total]
    check(read(lines))


def test_a_row_without_a_time_that_is_no_sum_is_refused(refusal):
    lines = ["date,time,kWh", *rows("{t:%d.%m.%Y},{t:%H:%M},{a}")]
    lines[9] = "13.02.2024,,1.5"
    assert "line 10: '(empty)' is not a time" in refusal(lines)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("heading", "line", "form"),
    [
        ("time;kWh", "{:%d/%m/%Y};", "{t:%H:%M};{c}"),
        ("time;kWh", "{:%d/%m/%Y}", "{e:%H:%M:%S};{c}"),
        ("time,kWh", "Date: {:%Y-%m-%d}", "{t:%I:%M %p},{a}"),
        ("time;kWh", "{:%A %d %B %Y};", "{t:%H:%M} - {e:%H:%M};{c}"),
        ("day,time,kWh", "{:%d.%m.%Y},,", ",{t:%H:%M},{a}"),
        ("time,kWh", "{:%d.%m.%Y},40.5", "{t:%H:%M},{a}"),
    ],
)
def test_dates_on_lines_of_their_own(read, heading, line, form, order):
    lines = ["Downloaded 01/03/2024", heading]
    for day in (slice(24), slice(24, 48))[::order]:
        lines += [line.format(TIMES[day][0]), *rows(form, A[day], TIMES[day])[::order]]
    check(read(lines))


@pytest.mark.parametrize("own_rows", [48, 30, 10])
@pytest.mark.parametrize(
    ("heading", "left", "right"),
    [
        ("Time,House,Time,Shop", "{t},{a}", "{t},{a}"),
        ("Time house,House,Time shop,Shop", "{t},{a}", "{t:%d.%m.%Y %H:%M},{a}"),
        ("Time,House,,When,Shop", "{t},{a},", "{t},{a}"),
        ("House,Time,Shop,Time.1", "{a},{t}", "{a},{t}"),
        ("From,To,House,From,To,Shop", "{t},{e},{a}", "{t},{e},{a}"),
        (
            "Date,Hour,House,Date,Hour,Shop",
            "{t:%Y-%m-%d},{t.hour},{a}",
            "{t:%Y-%m-%d},{t.hour},{a}",
        ),
    ],
)
@pytest.mark.parametrize("shorter", [0, 1])
def test_tables_side_by_side_keep_their_own_times(read, heading, left, right, own_rows, shorter):
    values = [A, B]
    values[shorter] = values[shorter][:own_rows]
    halves = [rows(left, values[0]), rows(right, values[1], TIMES + 120 * HOUR)]
    halves[shorter] += ["," * (left, right)[shorter].count(",")] * (48 - own_rows)
    lines = [heading, *map(",".join, zip(*halves, strict=True))]
    check(read(lines, column="House"), values[0])
    check(read(lines, column="Shop"), values[1], "2024-02-18 00:00")


@pytest.mark.parametrize("second", ["end", "last updated", "local time", "time of max"])
def test_a_second_time_about_the_same_row_begins_no_table(read, second):
    check(read([f"time,a,{second},b", *rows("{t},{a},{e},{b}")], column="b"), B)


@pytest.mark.parametrize(
    "between",
    [
        ["time,kWh"],
        ["", "Export", "time,kWh"],
        ["Meter 2"],
        ["time,export"],
        ["Meter,7", "time,kWh"],
    ],
)
def test_tables_one_under_the_other_are_refused_as_such(refusal, between):
    message = refusal(["time,kWh", *rows("{t},{a}"), *between, *rows("{t},{b}")])
    assert "two tables, one under the other" in message


def test_a_heading_repeated_over_later_days_is_one_table(read):
    lines = rows("{t},{a}")
    check(read(["time,kWh", *lines[:24], "Page,2", "time,kWh", *lines[24:]]))


@pytest.mark.parametrize(
    "heading",
    [
        [",Yield,Power", ",Counter,Analog", "dd.MM.yyyy HH:mm,kWh,kW"],
        [",Inverter,Inverter", ",Yield,Power", ",Analog,Analog", "hh:mm,[kWh],[kW]"],
        ["TIMESTAMP,Yield,Power", "TS,kWh,kW", ",Tot,Avg"],
        ["From,13/02/2024,", "time,Yield (kWh),Power (kW)"],
    ],
)
def test_names_are_found_above_filler_rows(read, heading):
    check(read([*heading, *rows("{t},{b},{a}")], quantity="power", column="Power"))


@pytest.mark.parametrize("title", ["Until,2024-02-14", "Customer,Bakery", "a,1,14.02.2024"])
def test_a_title_is_not_glued_to_names_that_repeat(write, title):
    path = write([title, "time,Usage,Usage", *rows("{t},{a},{b}")])
    assert SeriesReader("UTC").columns(path) == ["Usage (1)", "Usage (2)"]


@pytest.mark.parametrize(
    ("name", "number"),
    [("Zählernummer", "12345"), ("Anschluss", "4000123"), ("POD", "541448800000000007")],
)
def test_a_meter_number_is_not_data(read, name, number):
    check(read([f"{name},time,use", *rows(number + ",{t},{a}")]))
    both = [*rows(number + ",{t},{a}"), *rows(number + "1,{t},{b}")]
    check(read([f"{name},time,use", *both], column=f"{number}1"), B)


def test_a_constant_with_a_unit_is_data(read):
    check(read(["time,limit (W),use", *rows("{t},2000000,{a}")], column="limit"), [2000] * 48)


def test_meter_numbers_are_not_times(refusal):
    days = [
        f"{meter},2024-02-{day},1" for meter in (1500000007, 1500000027) for day in range(13, 29)
    ]
    assert "24 hours apart" in refusal(["connection,read on,use", *days], column="use")


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("time,Menge,Mengeneinheit", "{t},{a},KWH"),
        ("Jednostka,time,use", "kWh,{t},{a}"),
        ("time,value,kind,flag", "{t},{a},Active energy [kWh],W"),
        *(
            (f'time,"{name}"', "{t},{a}")
            for name in (
                "use (kWh/15min)",
                "use [kWh per half hour]",
                "use (unit: kWh)",
                "Usage (real energy in kilowatt-hours)",
                "use in kilowatt hours",
                "consumptionKWh",
                "import-kwh",
                "Use K Wh",
                "Energie / kWh",
                "kWh/interval",
            )
        ),
    ],
)
def test_units_that_the_file_states(read, heading, form):
    halves = pd.date_range("2024-02-13", periods=48, freq="30min")
    check(read([heading, *rows(form, A, halves)], quantity="power"), A[::2] + A[1::2])


@pytest.mark.parametrize(
    ("heading", "form"),
    [("time,PV (9 kWp roof)", "{t},{a}"), ("time,PV,plant,flag", "{t},{a},Roof 9 kWp,W")],
)
def test_ratings_and_flags_are_no_units(refusal, heading, form):
    assert "does not state the unit" in refusal([heading, *rows(form)], quantity="power")


@pytest.mark.parametrize("word", ["unavailable", "Unknown", "nicht verfügbar", "-", "n/a"])
def test_words_for_no_value_stand_for_units_too(read, word):
    lines = ["time,use,unit", *rows("{t},{a},Wh")]
    lines[1] = f"{TIMES[0]},{word},{word}"
    check(read(lines), np.r_[A[1], A[1:]] / 1000)


def test_an_hourly_column_among_quarter_hours_keeps_its_energy(read):
    quarters = pd.date_range("2024-02-13", periods=192, freq="15min")
    lines = [f"{t},{'-' if i % 4 else A[i // 4]},1" for i, t in enumerate(quarters)]
    check(read(["time,hourly (kWh),other (kWh)", *lines], column="hourly"))


@pytest.mark.parametrize("first", ["", "0", "NaN"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_first_midnight_without_a_value_shows_end_stamps(read, first, order):
    series = read(["time,kWh", *[f"{TIMES[0]},{first}", *rows("{e},{a}")][::order]])
    np.testing.assert_allclose(series.values[1:], A)
    assert series.start == pd.Timestamp("2024-02-12 23:00Z") and "before each" in series.notes[0]


def test_a_count_beside_the_values_shows_end_stamps(read):
    counts = 700 + np.cumsum([0, *A])
    times = TIMES.append(TIMES[-1:] + HOUR)
    lines = [f"{t},{count:.2f},{a}" for t, count, a in zip(times, counts, [1, *A], strict=True)]
    check(read(["time,index,use", *lines], column="use"), [1, *A], "2024-02-12 23:00")
    alone = read(["time,use", *(line.replace(line.split(",")[1] + ",", "") for line in lines)])
    check(alone, [1, *A])
    assert 'set stamps = "end"' in alone.notes[0]


@pytest.mark.parametrize("per_hour", [1, 4])
@pytest.mark.parametrize(("first", "hours"), [("2024-10-26", 25), ("2024-03-30", 23)])
def test_intervals_numbered_by_their_ends_through_a_clock_change(read, first, hours, per_hour):
    lines, values = ["date;hour;kW"], np.resize(A, 48 + hours)
    days = pd.date_range(first, periods=3).strftime("%Y/%m/%d")
    for day, count in zip(days, (24, hours, 24), strict=True):
        for minute in range(60 // per_hour, count * 60 + 1, 60 // per_hour):
            value = values[(len(lines) - 1) // per_hour]
            lines.append(f"{day};{minute // 60:02}:{minute % 60:02};{value}")
    start = pd.Timestamp(first, tz="Europe/Madrid").tz_convert("UTC")
    check(read(lines, "Europe/Madrid"), values, f"{start:%Y-%m-%d %H:%M}")


def spring(filler):
    return [f"2024-03-31 0{hour}:00,{value}" for hour, value in enumerate([1, 2, filler, 3, 4])]


@pytest.mark.parametrize(
    "lines",
    [
        ["time (CET/CEST),kW", *spring(9)],
        ["Zeit MEZ/MESZ,kW", *spring(9)],
        ["Time zone: Europe/Vienna", "time,kW", *spring(9)],
        ["time,kW", *spring(0)],
        ["time,kW", *spring(9), "2024-10-27 02:00,5", "2024-10-27 02:00,6"],
    ],
)
def test_a_filler_in_the_skipped_hour_is_left_out(read, lines):
    series = read(lines, "Europe/Vienna")
    assert series.values[:4].tolist() == [1, 2, 3, 4] and "fillers" in " ".join(series.notes)


@pytest.mark.parametrize("heading", ["time,kW", "time (CET),kW"])
def test_a_value_in_the_skipped_hour_is_refused_with_cures_that_work(read, refusal, heading):
    lines = [heading, *spring(9)]
    message = refusal(lines, run_zone="Europe/Vienna")
    assert "'Etc/GMT-1'" in message and "remove its rows" in message
    assert read(lines, zone="Etc/GMT-1").values.tolist() == [1, 2, 9, 3, 4]
    assert read(lines[:3] + lines[4:], "Europe/Vienna").values.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Helsinki", "America/Denver"])
def test_the_zone_advised_for_a_repeated_hour_reads_the_file(read, refusal, zone):
    times = pd.date_range("2024-10-26", "2024-11-05", freq="h", tz=zone)
    lines = ["time,kW", *(f"{t:%Y-%m-%d %H:%M},{i % 7}" for i, t in enumerate(times))]
    advised = refusal(lines).split("'")[-2]
    assert read(lines, zone=advised).values.tolist() == [i % 7 for i in range(len(times))]


@pytest.mark.parametrize("offset", [-10, 5, 9])
def test_a_typical_year_whose_months_were_cut_in_utc(read, offset):
    years = [2005, 2011, 2003, 2003, 2014, 2001, 2009, 2016, 2007, 2018, 2002, 2013]
    times = pd.date_range("2019-01-01", periods=8760, freq="h")
    source = (times - offset * HOUR).month - 1
    lines = [
        f"{years[m]},{t.month},{t.day},{t.hour},{t.day}" for t, m in zip(times, source, strict=True)
    ]
    series = read(["Year,Month,Day,Hour,GHI", *lines])
    assert series.typical_year and series.values.tolist() == times.day.tolist()


def test_a_real_year_with_a_mistyped_row_is_no_typical_year(read):
    times = pd.date_range("2019-01-01", periods=8761, freq="h").strftime("%Y-%m-%d %H:%M").tolist()
    times[744] = times[744].replace("2019", "2018")
    assert not read(["time,kW", *(f"{time},1" for time in times)]).typical_year


@pytest.mark.parametrize("flag", ["E52", "e62", "S14", "F51"])
def test_nem12_flags_with_a_method(read, flag):
    lines = [
        "100,NEM12,1,A,B",
        "200,N,E1,1,E1,N1,S,kWh,30,",
        f"300,20240301,{'1,' * 48}{flag},,,1,",
    ]
    assert read([*lines, "900"]).values.tolist() == [2] * 24


@pytest.mark.parametrize("head", [["100,NEM13,202401010000,A,B"], ['"100";"nem13"'], []])
def test_nem13_is_refused(refusal, head):
    record = "250,N,11,1,11,11,S,E,10,20230101000000,A,,,25,20230401000000,A,,,15,kWh,,1,"
    assert "NEM13" in refusal([*head, record, record, "900"])
