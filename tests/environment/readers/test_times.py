"""Spellings of time, steps, stamps, zones and clock changes."""

import numpy as np
import pandas as pd
import pytest

from gridpact.environment.errors import InputError
from gridpact.environment.readers import SeriesReader

PARIS = "Europe/Paris"


def rows(times, values=None, heading="time,kW"):
    values = range(1, len(times) + 1) if values is None else values
    return [heading, *(f"{time},{value}" for time, value in zip(times, values, strict=True))]


def on(day, clocks):
    return [f"{day} {clock}" for clock in clocks.split()]


def start_of(series):
    return f"{series.start:%Y-%m-%d %H:%M}"


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("time", "2024-03-15T13:00:00.000", "2024-03-15T14:00:00.000"),
        ("time", "2024-03-15T08:00-05:00", "2024-03-15T09:00-05:00"),
        ("time", "2024-03-15 14:00 CET", "2024-03-15 15:00 CET"),
        ("time", "15.03.24 13:00", "15.03.24 14:00"),
        ("time", "3/15/2024 1:00 PM", "3/15/2024 2:00 PM"),
        ("time", '"Fri, 15 Mar 2024 13:00:00 GMT"', '"Fri, 15 Mar 2024 14:00:00 GMT"'),
        ("time", '"March 15, 2024 1 pm"', '"March 15, 2024 2 pm"'),
        ("time", "15. März 2024 13:00", "15. März 2024 14:00"),
        ("time", "15. Ma\u0308rz 2024\u00a013:00", "15. Ma\u0308rz 2024\u00a014:00"),
        ("time", "15/03/2024 13h00", "15/03/2024 14h00"),
        ("time", "2024年3月15日 13:00", "2024年3月15日 14:00"),
        ("time", "20240315T1300", "20240315T1400"),
        ("time", "202403151300", "202403151400"),
        ("time", "45366.5416667", "45366.5833333"),
        ("time", "1710507600", "1710511200"),
        ("time", "1710507600000", "1710511200000"),
        ("time", "2024-03-15 13:00-14:00", "2024-03-15 14:00-15:00"),
        ("time", "2024-03-15T13:00Z/2024-03-15T14:00Z", "2024-03-15T14:00Z/2024-03-15T15:00Z"),
        ("time (UTC+2)", "2024-03-15 15:00", "2024-03-15 16:00"),
        ("time Asia/Tokyo", "2024-03-15 22:00", "2024-03-15 23:00"),
        ("time", "2024-03-15 13:59", "2024-03-15 14:59"),
        ("period_end", "2024-03-15 14:00", "2024-03-15 15:00"),
        (
            "from date,to date,to time,from time",
            "15.3.2024,15.3.2024,14:00,13:00",
            "15.3.2024,15.3.2024,15:00,14:00",
        ),
        ("time,date", "13:00,15/03/2024", "14:00,15/03/2024"),
        ("date,time", "2024-03-15,13:00 - 14:00", "2024-03-15,14:00 - 15:00"),
        ("date,time", "45366,0.5416667", "45366,0.5833333"),
        ("date,time", "20240315,1300", "20240315,1400"),
        ("date,hour", "2024-03-15,13", "2024-03-15,14"),
        ("date,hour ending", "2024-03-15,14", "2024-03-15,15"),
        ("Jahr,Monat,Tag,Stunde", "2024,3,15,13", "2024,3,15,14"),
        ("local,utc", "2024-03-15 14:00,2024-03-15 13:00", "2024-03-15 15:00,2024-03-15 14:00"),
    ],
)
def test_spellings(read, heading, first, second):
    series = read(rows([first, second], heading=f"{heading},kW"))
    assert (start_of(series), series.values.tolist()) == ("2024-03-15 13:00", [1, 2])


def test_day_or_month_is_decided_from_the_whole_file(read):
    for pattern in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        for days in (2, 20):
            series = read(
                rows(pd.date_range("2024-02-03", periods=24 * days, freq="h").strftime(pattern))
            )
            assert (start_of(series), len(series.values)) == ("2024-02-03 00:00", 24 * days)
            assert len(series.notes) == 1 + (days == 2)  # the values also never fall


def test_a_date_that_could_be_either_is_refused_until_it_is_set(read, refusal):
    lines = rows(on("03/02/2024", "00:00 01:00"))
    assert "line 2: '03/02/2024' may have the day or the month first" in refusal(lines)
    assert start_of(read(lines, dates="day-first")) == "2024-02-03 00:00"
    assert start_of(read(lines, dates="month-first")) == "2024-03-02 00:00"


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (rows(["2023-02-28 23:00", "2023-02-29 00:00"]), "line 3: '2023-02-29' is not a date"),
        (rows(on("2024-01-20", "22:00 23:00 25:00")), "line 4: '25:00' is not a time of day"),
        (rows(["2024-01-20", "2024-01-21"]), "24 hours apart"),
        (rows(on("2024-01-20", "00:00:00 00:00:10 00:00:20")), "10 seconds apart"),
        (rows(["2023,2,28,23", "2023,2,29,0"], heading="year,month,day,hour,kW"), "line 3: '29'"),
        (rows(on("2024-01-20", "00:00-01:00 00:30-01:30 01:30-02:30")), "line 2: the interval"),
    ],
)
def test_impossible_times(refusal, lines, cause):
    assert cause in refusal(lines)


def test_energy_adds_up_and_power_averages(read):
    lines = rows(on("2024-01-20", "00:00 00:15 00:30 00:45"), heading="time,load")
    assert read(lines, unit="kWh").values.tolist() == [10]
    assert read(lines, unit="kW").values.tolist() == [2.5]


def test_a_step_that_does_not_divide_the_hour(read):
    lines = rows(on("2024-01-20", "00:00 00:40 01:20"), [4, 8, 2], "time,kWh")
    assert read(lines).values.tolist() == pytest.approx([8, 6])


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_step_that_changes_within_the_file(read, stamps):
    edges = pd.date_range("2024-01-20", periods=24, freq="h").append(
        pd.date_range("2024-01-21", periods=97, freq="15min")
    )
    times = edges[:-1] if stamps == "start" else edges[1:]
    series = read(rows(times, [1] * 120, "time,kWh"), stamps=stamps)
    assert series.values.tolist() == [1] * 24 + [4] * 24
    assert "from 60 to 15 minutes" in series.notes[0]


def test_stamps_at_the_end(read):
    hours = [f"{hour:02}:00" for hour in range(1, 25)]
    assert start_of(read(rows(on("2024-01-20", " ".join(hours))))) == "2024-01-20 00:00"
    counted = rows([f"2024-01-20,{hour}" for hour in range(1, 25)], heading="date,hour,kW")
    assert start_of(read(counted)) == "2024-01-20 00:00"
    quarters = read(rows(pd.date_range("2024-01-20 00:15", periods=96, freq="15min")))
    assert (start_of(quarters), quarters.values[0]) == ("2024-01-20 00:00", 2.5)
    assert 'stamps = "start"' in quarters.notes[0]


def test_hours_from_one_to_midnight_are_not_moved_unasked(read):
    lines = rows(pd.date_range("2024-01-20 01:00", periods=24, freq="h"))
    assert start_of(read(lines)) == "2024-01-20 01:00"
    assert 'stamps = "end"' in read(lines).notes[0]
    assert start_of(read(lines, stamps="end")) == "2024-01-20 00:00"


def test_which_zone_applies(read):
    times = on("2024-01-20", "12:00 13:00")
    plain, stated = rows(times), rows(times, heading="time_utc,kW")
    assert start_of(read(plain, run_zone=PARIS)) == "2024-01-20 11:00"
    assert start_of(read(stated, run_zone=PARIS)) == "2024-01-20 12:00"
    assert start_of(read(["Time zone: UTC-03:00", *plain], run_zone=PARIS)) == "2024-01-20 15:00"
    assert start_of(read(["Time zone,-03:00", *plain], run_zone=PARIS)) == "2024-01-20 15:00"
    overridden = read(stated, zone="Asia/Tokyo")
    assert start_of(overridden) == "2024-01-20 03:00"
    assert "though the file's times are in UTC" in overridden.notes[0]
    assert start_of(read(rows([f"{t}Z" for t in times]), zone=PARIS)) == "2024-01-20 12:00"


def test_the_hour_that_comes_twice_in_either_order(read):
    heading, *lines = rows(on("2024-10-27", "01:00 02:00 02:00 03:00"))
    for ordered in (lines, lines[::-1]):
        series = read([heading, *ordered], zone=PARIS)
        assert (start_of(series), series.values.tolist()) == ("2024-10-26 23:00", [1, 2, 3, 4])


@pytest.mark.parametrize(
    ("day", "clocks", "start"),
    [
        ("2024-10-27", "01:00 02:00 02:00 03:00", "2024-10-26 22:00"),
        ("2024-10-27", "01:00 02:00 03:00 03:00", "2024-10-26 22:00"),
        ("2024-03-31", "01:00 03:00 04:00 05:00", "2024-03-30 23:00"),
        ("2024-03-31", "01:00 02:00 04:00 05:00", "2024-03-30 23:00"),
    ],
)
def test_end_stamps_at_a_clock_change_on_the_old_or_the_new_clock(read, day, clocks, start):
    series = read(rows(on(day, clocks)), zone=PARIS, stamps="end")
    assert (start_of(series), series.values.tolist()) == (start, [1, 2, 3, 4])


@pytest.mark.parametrize(("day", "periods"), [("2024-03-31", 46), ("2024-10-27", 50)])
def test_numbered_periods_count_from_midnight(read, day, periods):
    times = [f"{day},{period}" for period in range(1, periods + 1)]
    series = read(rows(times, heading="date,settlement period,kWh"), zone="Europe/London")
    assert series.values.tolist() == list(range(3, 2 * periods, 4))
    assert series.start == pd.Timestamp(day, tz="Europe/London")


def test_a_wrong_zone_shows_at_the_clock_change(read, refusal):
    message = refusal(rows(on("2024-03-31", "01:00 02:00 03:00")), zone=PARIS)
    assert "line 3: 2024-03-31 02:00 does not exist" in message
    assert "'Etc/GMT-1'" in message
    message = refusal(rows(on("2024-10-27", "01:00 02:00 02:00 03:00"), [0] * 4))
    assert "line 4: 2024-10-27 02:00 comes twice" in message
    assert "set zone" in read(rows(on("2024-03-31", "00:00 01:00 03:00 04:00"))).notes[0]


def test_a_repeated_row_is_dropped_only_if_it_agrees(read, refusal):
    times = on("2024-01-20", "00:00 01:00 01:00 02:00")
    series = read(rows(times, [1, 2, 2, 3], "time,kWh"))
    assert series.values.tolist() == [1, 2, 3]
    assert "1 repeated row" in series.notes[0]
    assert "line 4: 2024-01-20 01:00 comes twice, here and on line 3" in refusal(rows(times))


def test_hours_are_those_of_a_scenario_on_the_half_hour(read):
    halves = rows(on("2024-01-20", "00:30Z 01:00Z 01:30Z 02:00Z"), heading="time,kWh")
    series = read(halves, run_zone="Asia/Kolkata")
    assert (start_of(series), series.values.tolist()) == ("2024-01-20 00:30", [3, 7])
    hours = read(rows(on("2024-01-20", "00:00Z 01:00Z 02:00Z")), run_zone="Asia/Kolkata")
    assert (start_of(hours), hours.values.tolist()) == ("2024-01-20 00:30", [1.5, 2.5])
    assert "straddle" in hours.notes[1]


def test_short_gaps_are_filled_and_marked_and_long_ones_left(read):
    times = pd.date_range("2024-01-20", periods=11, freq="h")
    series = read(rows(times, [1, "", "n/a", "-", 5, 6, "", "", "", "", 7]))
    np.testing.assert_array_equal(series.values, [1, 2, 3, 4, 5, 6, *[np.nan] * 4, 7])
    assert np.flatnonzero(series.filled).tolist() == [1, 2, 3]
    assert "from 2024-01-20 01:00 to 2024-01-20 04:00" in series.notes[0]


def test_a_missing_quarter_is_filled_from_its_own_hour(read):
    times = on("2024-01-20", "00:00 00:15 00:45 01:00 01:15 01:30 01:45")
    series = read(rows(times, [1, 2, 3, 1, 1, 1, 1], "time,kWh"))
    assert (series.values.tolist(), series.filled.tolist()) == ([8, 4], [True, False])


def test_pandas_objects_take_the_same_path():
    def convert(index, values=(1, 3, 5, 7), **settings):
        series = pd.Series(values, index)
        return SeriesReader(PARIS).from_pandas(series, label="load", quantity="power", **settings)

    times = pd.date_range("2024-01-20", periods=4, freq="30min")
    for index in (times, times.to_period(), times.tz_localize(PARIS).tz_convert("Asia/Tokyo")):
        assert start_of(convert(index)) == "2024-01-19 23:00"
        assert convert(index).values.tolist() == [2, 6]
    assert convert(times, unit="kWh").values.tolist() == [4, 12]
    assert convert(times, stamps="end").values.tolist() == [4]
    assert (convert(None).start, convert(None).values.tolist()) == (None, [1, 3, 5, 7])
    with pytest.raises(InputError, match="load, row 2: 'inf'"):
        convert(None, [1, np.inf])
    with pytest.raises(InputError, match=r"to_datetime"):
        convert(times.astype(str))
