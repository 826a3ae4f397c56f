"""Laying series onto a clock, and choosing the clock."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from gridpact.environment.clock import Clock
from gridpact.environment.errors import InputError
from gridpact.environment.readers import SeriesReader, shared_clock


def series(start, values, zone="UTC", label="load"):
    values = np.arange(values, dtype=float) if isinstance(values, int) else values
    index = start and pd.date_range(start, periods=len(values), freq="h", tz=zone)
    return SeriesReader(zone).from_pandas(pd.Series(values, index), label=label, quantity="number")


def days(first, count, zone="UTC"):
    return Clock.of_days(dt.date.fromisoformat(first), count, zone)


def clock_of(*inputs, zone="UTC", start=None, days=None, day_weights=None, by_calendar=False):
    start = start and dt.date.fromisoformat(start)
    clock, notes = shared_clock(
        inputs, zone=zone, start=start, days=days, day_weights=day_weights, by_calendar=by_calendar
    )
    return f"{clock.local_times[0]:%Y-%m-%d %H:%M}", clock.hours, " ".join(notes)


def with_gap(first, end, hours=24 * 9):
    values = np.arange(hours, dtype=float)
    values[first:end] = np.nan
    return series("2024-01-01", values)


def test_a_long_gap_is_refused_only_inside_the_run():
    load = with_gap(30, 40)
    assert load.on(days("2024-01-03", 1))[0].tolist() == list(range(48, 72))
    with pytest.raises(InputError, match=r"10 hours, from 2024-01-02 06:00 .* Set gaps"):
        load.on(days("2024-01-02", 1))


@pytest.mark.parametrize(
    ("method", "first"), [("interpolate", 192), ("previous_day", 168), ("previous_week", 24)]
)
def test_ways_to_fill_a_long_gap(method, first):
    values, notes = with_gap(192, 197).on(days("2024-01-09", 1), gaps=method)
    assert values[:6].tolist() == [*range(first, first + 5), 197]
    assert f"filled 5 hours by '{method}'" in notes[0]


def test_a_gap_at_the_start_takes_the_next_day_or_zeros():
    assert with_gap(0, 5).on(days("2024-01-01", 1), gaps="previous_day")[0][0] == 24
    assert with_gap(0, 5).on(days("2024-01-01", 1), gaps="zero")[0][:6].tolist() == [0] * 5 + [5]


def test_measured_values_never_depend_on_later_ones():
    clock = days("2024-01-01", 2)
    one, other = (series("2024-01-01", [1, np.nan, later]) for later in (3, 99))
    assert one.values[1] != other.values[1]
    for load in (one, other):
        np.testing.assert_array_equal(load.measured_on(clock)[[0, 1, 3]], [1, np.nan, np.nan])


def test_another_year_is_refused_with_its_span():
    with pytest.raises(InputError, match=r'runs from 2020-01-01 00:00 .* align = "calendar"'):
        series("2020-01-01", 48).on(days("2019-01-01", 1))


def test_calendars_lose_or_repeat_only_the_leap_day():
    values, notes = series("2020-01-01", 8784).on(days("2019-01-01", 365), by_calendar=True)
    assert values.tolist() == [*range(59 * 24), *range(60 * 24, 8784)]
    assert "29 February is left out" in notes[1]
    values, notes = series("2019-01-01", 8760).on(days("2020-01-01", 366), by_calendar=True)
    assert values.tolist() == [*range(59 * 24), *range(58 * 24, 8760)]
    assert "28 February is used twice" in notes[1]


def test_a_year_from_july_wraps_around_and_keeps_every_hour_over_clock_changes():
    zone = "Australia/Sydney"
    load = series("2021-07-01", 8760, zone)
    values, _ = load.on(days("2019-01-01", 365, zone), by_calendar=True)
    july = 181 * 24 + 1  # the clock went back in April
    assert np.roll(values, -july).tolist() == list(range(8760))


def test_the_run_is_the_hours_that_all_share():
    load, price = series("2024-01-01", 72), series("2024-01-01 23:00", 72, label="price")
    assert clock_of(load, load) == ("2024-01-01 00:00", 72, "")
    start, hours, note = clock_of(load, price)
    assert (start, hours) == ("2024-01-01 23:00", 49)
    assert "price runs from 2024-01-01 23:00 to 2024-01-04 23:00" in note
    assert clock_of(load, price, days=1)[:2] == ("2024-01-02 00:00", 24)
    assert clock_of(load, price, start="2024-01-03")[:2] == ("2024-01-03 00:00", 24)


def test_an_empty_tail_is_left_out_unless_it_is_asked_for():
    load = with_gap(48, None)
    assert clock_of(load)[:2] == ("2024-01-01 00:00", 48)
    assert "left out" in clock_of(load)[2]
    assert load.on(days("2024-01-03", 1), gaps="previous_day")[0][0] == 24


def test_years_that_only_touch_are_refused_unless_aligned():
    load, price = series("2019-01-01", 8760), series("2019-12-31 23:00", 8785, label="price")
    with pytest.raises(InputError, match=r"load runs from 2019-01-01.*price runs from 2019-12-31"):
        clock_of(load, price)
    assert clock_of(load, price, by_calendar=True)[:2] == ("2019-01-01 00:00", 8760)


def test_a_start_outside_the_files_is_refused():
    for start in ("2023-12-01", "2024-02-01"):
        with pytest.raises(InputError, match=rf"{start}.*load runs from 2024-01-01"):
            clock_of(series("2024-01-01", 48), start=start)


def test_rows_without_times_begin_at_the_first_hour():
    rows = series(None, 30)
    assert clock_of(rows, series("2024-05-01 07:00", 48))[:2] == ("2024-05-01 07:00", 30)
    values, notes = rows.on(days("2024-05-01", 1))
    assert values.tolist() == list(range(24))
    assert "the first 24 of its 30 rows" in notes[0]
    with pytest.raises(InputError, match="30 rows without times, but the run has 48 hours"):
        rows.on(days("2024-05-01", 2))


def test_without_dates_the_year_is_2019():
    assert clock_of(zone="Asia/Tokyo")[:2] == ("2019-01-01 00:00", 8760)
    assert "2019-01-01" in clock_of()[2]
    assert clock_of(series(None, 8784))[:2] == ("2019-01-01 00:00", 8784)
    assert clock_of(day_weights=[200, 165])[:2] == ("2019-01-01 00:00", 48)
    assert clock_of(start="2020-01-01") == ("2020-01-01 00:00", 8784, "")
