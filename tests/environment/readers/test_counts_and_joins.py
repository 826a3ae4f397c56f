"""Running counts, and series that come in several files."""

import numpy as np
import pandas as pd
import pytest

from gridpact.environment.errors import InputError
from gridpact.environment.readers import SeriesReader

USE = np.random.default_rng(1).uniform(0.2, 2, 96).round(2)
COUNT = np.cumsum([0, *USE])


def lines(values, start="2024-05-01", step="h", heading="time,kWh"):
    times = pd.date_range(start, periods=len(values), freq=step)
    return [heading, *(f"{t},{v:.4f}" for t, v in zip(times, values, strict=True))]


def changed(values, rows, to):
    values = values.copy()
    values[rows] = to
    return values


@pytest.mark.parametrize(
    "count",
    [
        COUNT,
        COUNT + 48211,
        np.r_[COUNT[:41] + 5000, COUNT[41:] - COUNT[40]],
        (COUNT + 99950) % 100000,
        np.r_[0, USE.reshape(4, 24).cumsum(axis=1).ravel()],
    ],
    ids=["new", "old", "reset", "overflow", "daily"],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_count_gives_the_energy_between_its_readings(read, count, order):
    heading, *rows = lines(count)
    series = read([heading, *rows[::order]])
    np.testing.assert_allclose(series.values, USE, atol=1e-9)
    assert series.start == pd.Timestamp("2024-05-01 00:00Z")
    assert "cumulative = false" in series.notes[0]


@pytest.mark.parametrize(
    ("rows", "to"),
    [
        (30, COUNT[29] + 5000 - 0.01),
        (30, 0),
        (slice(30, 40), 0),
        (30, 999999),
        (30, COUNT[30] + 5000 - 200),
        (slice(30, 50), np.nan),
    ],
    ids=["dip", "zero", "zeros", "spike", "glitch", "gap"],
)
def test_faulty_readings_do_not_change_the_total(read, rows, to):
    series = read(lines(changed(COUNT + 5000, rows, to)))
    assert series.values.sum() == pytest.approx(USE.sum())
    assert series.values.min() >= 0 and series.values.max() < 4
    np.testing.assert_allclose(series.values[51:], USE[51:])
    assert "the count has" in series.notes[1]


def test_the_hours_of_a_gap_are_marked_as_filled(read):
    heading, *rows = lines(COUNT + 5000)
    series = read([heading, *rows[:10], *rows[15:]])
    assert np.flatnonzero(series.filled).tolist() == list(range(9, 15))


@pytest.mark.parametrize("level", [300, 900000])
def test_another_meter_s_level_is_not_energy(read, level):
    series = read(lines(np.r_[COUNT[:41] + 5000, COUNT[41:] + level]))
    np.testing.assert_allclose(np.delete(series.values, 40), np.delete(USE, 40))
    assert series.filled[40] and series.values[40] < 2


def test_a_coarse_count_and_one_that_trembles_at_night(read):
    coarse = np.floor(COUNT / 5)
    np.testing.assert_allclose(read(lines(coarse)).values, np.diff(coarse))
    is_night = np.arange(96) % 24 >= 10
    count = np.cumsum([800, *np.where(is_night, 0, USE)])
    count[1:] -= 0.001 * (is_night & (np.arange(96) % 2 == 0))
    np.testing.assert_allclose(read(lines(count)).values, np.where(is_night, 0, USE), atol=1e-9)


def test_a_daily_yield_in_winter(read):
    day = np.zeros(24)
    day[8:16] = [0.1, 0.5, 1, 1.4, 1.3, 0.9, 0.4, 0.1]
    use = np.outer([1, 0.2, 0.1, 1.5, 0.7], day)
    np.testing.assert_allclose(
        read(lines(np.r_[0, use.cumsum(axis=1).ravel()])).values, use.ravel()
    )


@pytest.mark.parametrize("seed", range(12))
def test_energy_per_row_is_not_taken_for_a_count(read, seed):
    rng, hours = np.random.default_rng(seed), np.arange(24 * (1 + seed))
    sun = np.maximum(np.sin((hours % 24 - 6) / 12 * np.pi), 0)
    noise = rng.gamma(2, 0.3, len(hours))
    values = [noise, sun * 5, 9000 + noise, 7.0 * (noise > 1), 2 + hours % 24 / 10][seed % 5]
    np.testing.assert_allclose(read(lines(values)).values, values, atol=1e-4)


def test_the_key_overrules_the_guess(read, refusal):
    np.testing.assert_allclose(read(lines(COUNT), cumulative=False).values, COUNT)
    assert read(lines([5, 7, 8]), cumulative=True).values.tolist() == [2, 1]
    assert read(["5", "7", "8"], unit="kWh", cumulative=True).values.tolist() == [2, 1]
    assert "cumulative = true" in read(lines(COUNT), unit="kW").notes[-1]
    assert "Set unit" in refusal(lines(COUNT), unit="kW", cumulative=True)


@pytest.fixture
def join(write):
    def join(*contents):
        paths = [write(content, f"{number}.csv") for number, content in enumerate(contents)]
        return SeriesReader("UTC").read(paths, quantity="power")

    return join


def test_files_join_in_any_order_unit_and_step(join):
    halves = np.repeat(USE[48:] * 1000, 2)
    series = join(
        lines(USE[20:48], "2024-05-01 20:00"),
        lines(halves, "2024-05-03", "30min", "t,P (W)"),
        lines(USE[:30]),
    )
    np.testing.assert_allclose(series.values, USE)


def test_a_count_goes_on_from_one_file_to_the_next(join):
    series = join(lines(COUNT[:48] + 70), lines(COUNT[48:] + 70, "2024-05-03"))
    np.testing.assert_allclose(series.values, USE)


def test_a_part_of_a_month_is_stamped_as_the_whole_one_is(join):
    first, second = (
        lines(USE[:48], "2024-05-01 00:30", "30min"),
        lines(USE[48:58], "2024-05-02 00:30", "30min"),
    )
    np.testing.assert_allclose(join(first, second).values, USE[:58:2] + USE[1:58:2])


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (
            lines([9, 9], "2024-05-01 05:00"),
            "disagree at 2024-05-01 05:00 UTC: 0.csv.*line 7.*1.csv",
        ),
        (lines(USE[:4], step="30min"), "disagree"),
        (["kWh", "1", "2"], "1.csv.* has no dates"),
    ],
)
def test_files_that_do_not_fit_are_refused(join, second, words):
    with pytest.raises(InputError, match=words):
        join(lines(USE), second)
