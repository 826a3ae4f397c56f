"""How long reading takes. Run: python tests/benchmarks/bench_readers.py"""

import gzip
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from gridpact.environment.errors import InputError
from gridpact.environment.readers import SeriesReader
from gridpact.environment.readers.files import MAX_BYTES


def meters(rows, columns, minutes):
    times = pd.date_range("2019-01-01", periods=rows, freq=f"{minutes}min", name="time")
    values = np.random.default_rng(0).gamma(2, 0.3, (rows, columns)).round(3)
    return pd.DataFrame(values, times, [f"home_{number}" for number in range(columns)])


def read_every_column(path):
    reader = SeriesReader("UTC")
    for column in reader.columns(path):
        reader.read(path, quantity="power", column=column, unit="kWh")


def refuse(path):
    try:
        read_every_column(path)
    except InputError:
        return
    raise AssertionError(f"{path} was read")


def report(title, path, action=read_every_column):
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        action(path)
        seconds.append(time.perf_counter() - began)
    print(f"{title:<52} {path.stat().st_size / 1e6:6.1f} MB {min(seconds):6.2f} s", flush=True)


def main(path):
    for columns in (17, 100, 1000):
        meters(8760, columns, 60).to_csv(path)
        report(f"A year of {columns:,} meters, hourly", path)
    for rows in (100_000, 1_000_000):
        meters(rows, 1, 1).to_csv(path)
        report(f"{rows:,} rows, ISO times", path)
    for rows in (100_000, 1_000_000):
        meters(rows, 1, 1).to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
        report(f"{rows:,} rows, day first, decimal commas", path)
    meters(8760, 100, 60).rename_axis(columns="meter").stack().rename("kWh").to_csv(path)
    report("A year of 100 meters, a row for each reading", path)
    path.write_bytes(gzip.compress(bytes(1 << 24)) * (2 * MAX_BYTES >> 24))
    report("Refusing a gzip file that unpacks to 2 GiB", path, refuse)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "meters.csv")
