"""Charging logs in many spellings, their faulty sessions, and habits over clock changes."""

import datetime as dt
import gzip

import numpy as np
import pandas as pd
import pytest

from gridpact.environment import Clock, InputError
from gridpact.environment.readers import SeriesReader
from gridpact.environment.readers.charging_log import Spelling
from gridpact.environment.readers.sessions import habit_log, moved_to_run, sessions_on

ZONE = "Europe/Berlin"
WEEK = Clock.of_days(dt.date(2024, 1, 15), 7, ZONE)
HEAD = "arrive,leave,energy_kwh\n"
PLAIN = HEAD + "2024-01-15 18:30,2024-01-16 07:00,8.5\n2024-01-17 09:00,2024-01-17 12:15,3\n"
EXPECTED = [[18.5, 57], [31, 60.25], [8.5, 3]]


@pytest.fixture
def read(tmp_path):
    def sessions(content, clock=WEEK, car=None, power_kw=7, **spelling):
        path = tmp_path / "log.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        _, log = SeriesReader(ZONE).log([path], Spelling(**spelling), car)
        found, repairs = sessions_on(log, clock, power_kw)
        return np.array(found), repairs

    return sessions


SPELLINGS = {
    "plain": (PLAIN, {}),
    "packed": (gzip.compress(PLAIN.encode("utf-16")), {}),
    "german, newest first, with a title and a total": (
        "Ladevorgänge\n\nBeginn;Ende;Dauer;Energie [kWh]\n"
        "17.01.2024 09:00;17.01.2024 12:15;03:15;3\n"
        "15.01.2024 18:30;16.01.2024 07:00;12:30;8,5\nSumme;;;11,5\n",
        {"arrive": "Beginn", "leave": "ende", "energy_kwh": "Energie"},
    ),
    "american": (
        HEAD
        + "1/15/2024 6:30 PM,1/16/2024 7:00 AM,8.5 kWh\n1/17/2024 9:00 AM,1/17/2024 12:15 PM,3 kWh",
        {},
    ),
    "offsets, and Wh": (
        "arrive,leave,Energy (Wh)\n2024-01-15T17:30:00Z,2024-01-16T07:00:00+01:00,8500\n"
        "2024-01-17T08:00:00Z,2024-01-17T11:15:00Z,3000\n",
        {"energy_kwh": "Energy"},
    ),
    "a zone in the heading": (
        "arrive (UTC),leave (UTC),energy_kwh\n2024-01-15 17:30,2024-01-16 06:00,8.5\n"
        "2024-01-17 08:00,2024-01-17 11:15,3\n",
        {},
    ),
    "a zone given": (
        HEAD + "2024-01-15 19:30,2024-01-16 08:00,8.5\n2024-01-17 10:00,2024-01-17 13:15,3\n",
        {"zone": "Europe/Athens"},
    ),
    "dates and times apart": (
        "day\tfrom\tlast day\tto\tenergy_kwh\n15/01/2024\t18:30\t16/01/2024\t7:00\t8.5\n"
        "17/01/2024\t9:00\t17/01/2024\t12:15\t3\n",
        {"arrive": ("day", "from"), "leave": ("last day", "to")},
    ),
    "unix times": (HEAD + "1705339800,1705384800,8.5\n1705478400,1705490100,3\n", {}),
    "serial days": (HEAD + "45306.7708333,45307.2916667,8.5\n45308.375,45308.5104167,3\n", {}),
}


@pytest.mark.parametrize(("content", "spelling"), SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_sessions(read, content, spelling):
    sessions, repairs = read(content, **spelling)
    assert sessions == pytest.approx(np.array(EXPECTED)) and not repairs


@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
def test_workbooks_and_parquet(read, tmp_path, write_xlsx, kind):
    (tmp_path / "log.csv").write_text(PLAIN + "2024-01-18 00:00,,4\n")
    table, path = pd.read_csv(tmp_path / "log.csv", parse_dates=[0, 1]), tmp_path / "log.parquet"
    table.to_parquet(path)
    if kind == "xlsx":
        rows = [["" if pd.isna(cell) else cell for cell in row] for row in table.to_numpy()]
        path = write_xlsx({"Log": [list(table), *rows]})
    sessions, repairs = read(path.read_bytes())
    assert sessions == pytest.approx(np.array(EXPECTED))
    assert repairs == ["dropped 1 open at one end (4.0 kWh)"]


def test_faulty_sessions_are_dropped_or_capped_and_counted(read):
    rows = [
        "2024-01-10 18:00,NA,50",  # before the run, so not counted
        "2024-01-14 22:00,2024-01-15 06:00,1",
        "2024-01-15 08:00,2024-01-15 20:00,5",
        "2024-01-15 09:00,2024-01-15 10:00,2",
        "2024-01-15 19:00,2024-01-15 21:00,3",
        "2024-01-15 21:00,2024-01-15 22:00,10",  # touches the one before, and is too much
        "2024-01-16 08:00,NA,6",
        "2024-01-17 08:00,2024-01-17 07:00,4",
        "2024-01-18 08:00,2024-01-18 09:00,",
        "2024-01-18 10:00,2024-01-18 11:00,-2",
        *["2024-01-19 08:00,2024-01-19 10:00,9"] * 2,
        "2024-01-21 22:00,2024-01-22 06:00,2",
    ]
    sessions, repairs = read(HEAD + "\n".join(rows))
    assert sessions.T.tolist() == [[8, 20, 5], [9, 10, 2], [19, 21, 3], [21, 22, 7], [104, 106, 9]]
    assert repairs == [
        "dropped 1 open at one end (6.0 kWh)",
        "dropped 2 whose energy is missing or negative (0.0 kWh)",
        "dropped 1 not ending after the arrival (4.0 kWh)",
        "dropped 2 cut by the run's ends (3.0 kWh)",
        "dropped 1 listed twice (9.0 kWh)",
        "let 2 share the charger with an earlier one",
        "charged 1 first on the longer side of one that lies within it",
        "capped 1 at what 7 kW can deliver (3.0 kWh less)",
    ]


@pytest.mark.parametrize(
    ("day", "row", "hours"),
    [
        ("2024-03-30", "2024-03-30 22:00,2024-03-31 06:00", [22, 29]),
        ("2024-03-31", "2024-03-31 02:30,2024-03-31 06:00", [2.5, 5]),  # 02:30 is skipped
        ("2024-10-26", "2024-10-26 22:00,2024-10-27 06:00", [22, 31]),
        ("2024-10-27", "2024-10-27 02:45,2024-10-27 02:15", [2.75, 3.25]),  # 02:15 comes twice
    ],
)
def test_sessions_last_real_hours_over_a_clock_change(read, day, row, hours):
    sessions, _ = read(f"{HEAD}{row},1\n", Clock.of_days(dt.date.fromisoformat(day), 2, ZONE))
    assert sessions[:2, 0].tolist() == hours


CARS = (
    "user,arrive,leave,energy_kwh\n"
    + "".join(f"{user},2024-01-15 1{user}:00,2024-01-16 07:00,{user}\n" for user in range(1, 8))
).replace("user,", "driver,")
UNCLEAR = HEAD + "01/02/2024 08:00,01/02/2024 12:00,5\n"


@pytest.mark.parametrize(
    ("content", "given", "words", "cure"),
    [
        (PLAIN.replace("leave", "end"), {}, "no column 'leave'. Set leave", {"leave": "end"}),
        (CARS, {}, "several cars", {"car_column": "driver", "car": "3"}),
        (CARS, {"car": "3"}, "'3' stands under 'driver'", {"car_column": "driver"}),
        (CARS.replace("driver", "Car"), {}, "has 7 cars.*Set car", {"car": "3"}),
        (CARS.replace("driver", "car"), {"car": "9"}, "no car '9'", {"car": "3"}),
        (UNCLEAR, {}, "line 2.*day or the month first", {"dates": "day-first"}),
        (PLAIN.replace("8.5", '"8,500"'), {}, "decimal mark", {"decimal": ","}),
        (
            PLAIN.replace("energy_kwh", "kW"),
            {"energy_kwh": "kW"},
            "no unit of energy",
            {"unit": "kWh"},
        ),
        (
            "arrive,at,leave,energy_kwh\n2024-01-15,18:00,2024-01-16 07:00,5\n",
            {},
            "not a date with a time of day.*two columns",
            {"arrive": ("arrive", "at")},
        ),
    ],
)
def test_a_refusal_names_a_cure_that_works(read, content, given, words, cure):
    clock = Clock.of_days(dt.date(2024, 1, 15), 30, ZONE)
    with pytest.raises(InputError, match=words):
        read(content, clock, **given)
    sessions, repairs = read(content, clock, **given | cure)
    assert sessions.size and not repairs


def test_a_faulty_cell_is_named_by_its_line(read):
    with pytest.raises(InputError, match="line 3: 'soon'"):
        read(PLAIN.replace("2024-01-17 12:15", "soon"))


def test_files_are_joined_and_moved_by_whole_years(tmp_path):
    head, *rows = PLAIN.splitlines()
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, row in zip(paths, rows, strict=True):
        path.write_text(f"{head}\n{row}\n")
    _, log = SeriesReader(ZONE).log(paths, Spelling(), None)
    clock = Clock.of_days(dt.date(2019, 1, 15), 7, ZONE)
    moved, years = moved_to_run(log, clock)
    assert years == -5 and np.array(sessions_on(moved, clock, 7)[0]).tolist() == EXPECTED


@pytest.mark.parametrize(
    ("friday", "leave", "energy_kwh"),
    [("2024-03-29", [31, 54], [13, 12]), ("2024-10-25", [31, 56], [13, 13])],
)
def test_a_habit_follows_the_wall_clock(friday, leave, energy_kwh):
    clock = Clock.of_days(dt.date.fromisoformat(friday), 3, ZONE)
    sessions, _ = sessions_on(habit_log(clock, 18 * 3600, 7 * 3600, 13, range(7)), clock, 1)
    assert np.array(sessions).tolist() == [[18, 42], leave, energy_kwh]
    on_weekdays, _ = sessions_on(habit_log(clock, 18 * 3600, 7 * 3600, 13, range(5)), clock, 1)
    assert on_weekdays.arrive.tolist() == [18]
