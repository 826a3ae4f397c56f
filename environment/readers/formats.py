"""Tell a file's format from its content, and parse it."""

import io

import numpy as np
import pandas as pd

from .files import decode_text, unpack
from .table import Column, Stamps, Table
from .typical_years import read_typical_year
from .units import unit_in_name


def parse_table(data: bytes, label: str) -> Table:
    text = decode_text(unpack(data, label), label)
    return read_typical_year(text, label) or _plain_csv(text, label)


def _plain_csv(text: str, label: str) -> Table:
    head = text.split("\n", 20)[:20]
    titles = next(i for i, line in enumerate(head) if line.count(",") == head[-2].count(","))
    frame = pd.read_csv(io.StringIO(text), skiprows=titles)
    stamps = None
    if frame.iloc[:, 0].dtype.kind not in "if":
        times = pd.DatetimeIndex(pd.to_datetime(frame.pop(frame.columns[0]), format="ISO8601"))
        wall = times.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)
        stamps = Stamps(wall, titles + 2 + np.arange(len(wall)), zone=times.tz)

    def column(name: str) -> Column:
        return Column(
            name,
            lambda _: frame[name].to_numpy(np.float64),
            None if stamps is None else lambda _: stamps,
            unit_in_name(name),
        )

    return Table(label, "comma-separated text", [column(name) for name in frame.columns])
