"""Summer time far ahead, and clocks that change by half an hour."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from gridpact.environment import Clock
from gridpact.environment.errors import InputError
from gridpact.environment.readers.series import describe_period
from gridpact.runs import load_scenario, run

ISLAND = "Australia/Lord_Howe"
SPRING, AUTUMN = dt.date(2023, 9, 30), dt.date(2023, 4, 1)


def shop(start, step_minutes, load=2, **keys):
    time = {"zone": ISLAND, "start": start, "days": 3, "step_minutes": step_minutes}
    sites = [{"name": "shop", "load": load}]
    return {"study": "bargaining", "time": time, "grid": {"import_price": 1}, "sites": sites} | keys


def test_summer_time_goes_on_after_2037():
    clock = Clock.of_days(dt.date(2045, 7, 1), 2, "Europe/Vienna")
    assert clock.local_hours.tolist() == [*range(24)] * 2
    assert describe_period(clock.start, 5, clock.zone).startswith("from 2045-07-01 00:00")


@pytest.mark.parametrize(("start", "hours"), [(SPRING, 71.5), (AUTUMN, 72.5)])
@pytest.mark.parametrize("minutes", [30, 15])
def test_short_steps_follow_a_change_by_half_an_hour(start, hours, minutes):
    result = run(load_scenario(shop(start, minutes), {"sites.shop.load_noise": 1e-12}))
    assert len(result.hours) == hours * 60 / minutes and result.summary["hours"] == hours
    assert result.summary["joint_cost"] == pytest.approx(2 * hours)
    assert not result.summary["notes"]


@pytest.mark.parametrize("dated", [True, False])
def test_a_series_reaches_the_last_half_hour(dated):
    load = pd.Series(range(146), dtype=float)
    if dated:
        load.index = pd.date_range("2023-09-30", periods=146, freq="30min", tz=ISLAND)
    result = run(shop(SPRING, 30, load if dated else load[:143]))
    assert result.hours["load_kw"].tolist() == list(range(143))


@pytest.mark.parametrize("minutes", [60, 30])
def test_a_half_hour_without_a_step_or_without_data_is_noted(minutes):
    load = pd.Series(2.0, pd.date_range("2023-09-30", periods=143, freq="30min", tz=ISLAND))
    summary = run(shop(SPRING, minutes, load)).summary
    assert summary["joint_cost"] == pytest.approx(2 * 71)
    assert "leaves out its last 30 minutes" in " ".join(summary["notes"])


def test_daily_plans_refuse_a_day_with_half_an_hour():
    with pytest.raises(InputError, match=r"step_minutes: the clocks .* part of an hour"):
        run(shop(SPRING, 30, operation={"forecaster": "perfect"}))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"operation.history_days": 10**12}, "operation.history_days"),
        ({"operation.history_days": 20_000}, "operation.history_days"),
        ({"time.start": dt.date(1900, 1, 5)}, "operation.history_days"),
        ({"time.start": dt.date.min}, "1900 to 2200"),
        ({"time.start": dt.date.max}, "1900 to 2200"),
        ({"time.days": 10**12}, "time.days"),
    ],
)
def test_dates_out_of_range_name_their_key(changes, words):
    with pytest.raises(InputError, match=words):
        run(load_scenario(shop(SPRING, 60, operation={}), changes))


@pytest.mark.parametrize("day", ["0001-01-01", "9999-12-31"])
def test_a_series_from_no_usable_year_is_refused(day):
    load = pd.Series(1.0, np.datetime64(f"{day}T00", "s") + 3600 * np.arange(24))
    with pytest.raises(InputError, match="has a time in the year"):
        run(shop(None, 60, load))


@pytest.mark.parametrize(("day", "days"), [(dt.date.min, 1), (dt.date.max, 1), (SPRING, -(10**10))])
def test_a_clock_refuses_days_that_no_calendar_has(day, days):
    with pytest.raises(InputError, match="a run"):
        Clock.of_days(day, days, ISLAND)
