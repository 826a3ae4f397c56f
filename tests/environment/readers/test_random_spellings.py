"""Write a known series in random spellings, and read it back."""

import csv
import gzip
import io
import random

import numpy as np
import pandas as pd
import pytest

from gridpact.environment.errors import InputError

ZONES = ["UTC", "Europe/Berlin", "America/New_York", "Australia/Adelaide", "Asia/Kathmandu"]
# Each period holds a leap day, a new year or one zone's clock change, and a day past the 12th.
PERIODS = ["2024-02-28", "2023-12-30", "2024-03-30", "2024-10-26", "2021-03-13", "2020-10-31"]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y/%m/%d", "%b %d, %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%H:%M:%S%z"]
UNITS = {"W": 1000, "kW": 1, "MW": 0.001, "Wh": 1000, "kWh": 1, "MWh": 0.001}


def time_columns(pick, starts, ends):
    """Columns by heading, and the settings that they need."""
    date, clock = pick(DATES), pick(CLOCKS)
    both = f"{date} {clock}"
    wall = starts.tz_localize(None)
    serials = (wall - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    parts = ("year", "month", "day", "hour", "minute")
    return pick(
        [
            lambda: ({"Time": starts.strftime(both)}, {}),
            lambda: ({"Time": ends.strftime(both)}, {"stamps": "end"}),
            lambda: ({"Date": starts.strftime(date), "Time": starts.strftime(clock)}, {}),
            lambda: ({"From": starts.strftime(both), "To": ends.strftime(both)}, {}),
            lambda: ({"Period": starts.strftime(both) + " - " + ends.strftime(both)}, {}),
            lambda: ({"time_utc": starts.tz_convert("UTC").strftime(f"{date} %H:%M")}, {}),
            lambda: ({"Time": [f"{serial:.8f}" for serial in serials]}, {}),
            lambda: ({"timestamp": [int(time.timestamp()) for time in starts]}, {}),
            lambda: ({part.title(): getattr(wall, part) for part in parts}, {}),
        ]
    )()


def spelled_file(seed):
    """The bytes of a file, the settings to read it with, its first hour and its hourly kW."""
    pick = random.Random(seed).choice
    zone, minutes = pick(ZONES), pick([1, 5, 10, 15, 15, 20, 30, 30, 60, 60])
    hours = 30 if minutes == 1 else 60
    first = pd.Timestamp(pick(PERIODS), tz=zone)
    edges = pd.date_range(first, periods=hours * 60 // minutes + 1, freq=f"{minutes}min")
    power = np.random.default_rng(seed).integers(-500, 5000, len(edges) - 1) * 0.6
    columns, settings = time_columns(pick, edges[:-1], edges[1:])

    unit, decimal, thousands = pick(list(UNITS)), pick(".,"), pick(["", "", " ", "other"])
    thousands = {".": ",", ",": "."}[decimal] if thousands == "other" else thousands
    values = power * UNITS[unit] * (minutes / 60 if unit.endswith("h") else 1)
    marks = {ord(","): thousands, ord("."): decimal}
    unbracketed = ["Café {}", "Café_{}"] if unit != "W" else []  # a lone W is as likely "west"
    name = pick(["café ({})", "CAFÉ [{}]", *unbracketed]).format(unit)
    columns[name] = [f"{value:,.6f}".translate(marks) for value in values]
    if pick([True, False]):
        columns = {"Status": ["ok"] * len(values), **columns, "Other": range(len(values))}

    rows = list(zip(*columns.values(), strict=True))[:: pick([1, 1, -1])]
    rows.insert(pick(range(len(rows))), pick([[], [""] * len(columns)]))
    titles = pick([[], [["Meter export"], []], [["Customer", "17"], ["Made", "2025-01-05"]]])
    footers = pick([[], [["Total", *[""] * (len(columns) - 2), "123"]], [[], ["End of report"]]])
    text = io.StringIO()
    quoting, line_end = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), pick(["\n", "\r\n"])
    writer = csv.writer(text, delimiter=pick(",;\t|"), quoting=quoting, lineterminator=line_end)
    writer.writerows([*titles, list(columns), *rows, *footers])
    data = text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    settings |= {"run_zone": zone, "column": "cafe", "quantity": "power"}
    return pick([data, gzip.compress(data)]), settings, first, power.reshape(hours, -1).mean(axis=1)


@pytest.mark.parametrize("seed", range(150))
def test_any_spelling_reads_back(read, seed):
    data, settings, first, power = spelled_file(seed)
    series = read(data, **settings)
    assert series.start == first
    np.testing.assert_allclose(series.values, power, rtol=0, atol=1e-8)
    assert not series.filled.any()


@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, seed):
    data, settings, _, _ = spelled_file(seed)
    data = bytearray(gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data)
    chance = random.Random(seed)
    data = data[: chance.choice([60, 200, 1000, 5000])]
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data))
        data[at : at + chance.randint(0, 8)] = chance.choice([b"", b"9", b'"', b",", b"\n", b"-"])
    try:
        series = read(bytes(data), **settings)
    except InputError as error:
        assert "data.csv" in str(error)
    else:
        assert np.isfinite(series.values).any()
        assert not np.isinf(series.values).any()
