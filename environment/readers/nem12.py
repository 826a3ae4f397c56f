"""NEM12, the meter data format of Australia's electricity market."""

import re
from dataclasses import dataclass, field

import numpy as np

from ...solvers.arrays import Floats
from ..errors import InputError
from .dates import parse_days
from .grid import Grid
from .numbers import as_cells, is_number, parse_numbers
from .table import Column, Stamps, Table, fixed_zone
from .timeline import DAY_S
from .units import find_unit

_MARKET_TIME = fixed_zone(10)


@dataclass
class _Channel:
    unit: str
    seconds: int = 0
    days: list[tuple[int, int, Floats]] = field(default_factory=list)  # line, day and readings


def is_nem12(grid: Grid) -> bool:
    if len(grid) < 2:
        return False
    first, second = grid.row(0), grid.row(1)
    if first[0] == "100":
        return len(first) > 1 and first[1].upper() == "NEM12"
    return first[0] == "200" and second[0] == "300" and len(second) > 24 and len(first) > 8


def refuse_nem13(lines: list[str], label: str) -> None:
    """Its sister format has a count for each visit to the meter, in records numbered 250."""
    rows = [re.split(r'"? *[,;\t|] *"?', line.strip(' "').upper()) for line in lines]
    named = any(row[:2] == ["100", "NEM13"] for row in rows)
    if named or any(row[0] == "250" and len(row) > 19 and row[7] in ("E", "I") for row in rows):
        raise InputError(
            f"{label} is a NEM13 file, which has a meter's totals over weeks or months and no "
            "interval data. Ask for the NEM12 file."
        )


def read_nem12(grid: Grid) -> Table:
    """A column for each channel, named by its suffix, and by its meter if there are several."""
    channels: dict[tuple[str, str], _Channel] = {}
    channel = None
    for index in range(len(grid)):
        row = grid.row(index)
        if row[0] == "200":
            channel = _open_channel(channels, row, grid.place(index))
        elif row[0] == "300" and channel is not None:
            channel.days.append((int(grid.lines[index]), *_day(channel, row, grid.place(index))))
        elif row[0] == "400" and channel and channel.days and row[3:4] in (["N"], ["n"]):
            if row[1].isdecimal() and row[2].isdecimal():
                channel.days[-1][2][int(row[1]) - 1 : int(row[2])] = np.nan
        elif row[0] not in ("100", "400", "500", "900"):
            raise InputError(
                f"{grid.place(index)}: a NEM12 record '{row[0][:20]}' cannot stand here. "
                "Download the file again."
            )
    has_one_meter = len({meter for meter, _ in channels}) == 1
    columns = [
        _column(suffix if has_one_meter else f"{meter} {suffix}", channel)
        for (meter, suffix), channel in channels.items()
        if channel.days
    ]
    if not columns:
        raise InputError(f"{grid.label} is a NEM12 file without readings. Download it again.")
    return Table(grid.label, "NEM12 meter data", columns)


def _open_channel(
    channels: dict[tuple[str, str], _Channel], row: list[str], place: str
) -> _Channel:
    minutes = int(row[8]) if len(row) > 8 and row[8].isdecimal() else 0
    if not minutes or 60 % minutes:
        raise InputError(f"{place}: this NEM12 record gives no interval length. Download it again.")
    channel = channels.setdefault((row[1], row[4]), _Channel(row[7]))
    if channel.unit.casefold() != row[7].casefold():
        raise InputError(
            f"{place}: the unit of {row[4]} changes from {channel.unit} to {row[7]}. "
            "Split the file there."
        )
    channel.seconds = minutes * 60
    return channel


def _day(channel: _Channel, row: list[str], place: str) -> tuple[int, Floats]:
    count = DAY_S // channel.seconds
    quality = row[count + 2] if len(row) > count + 2 else ""
    if len(row) < count + 2 or is_number(quality):
        raise InputError(
            f"{place} does not have the {count} readings of a day in steps of "
            f"{channel.seconds // 60} minutes. Download the file again."
        )
    days, _, _ = parse_days(as_cells(row[1:2]), "day-first", lambda _: place)
    readings = parse_numbers(as_cells(row[2 : count + 2]), lambda _: place, ".").copy()
    if quality.upper() == "N":  # null data, which is written as zeros
        readings[:] = np.nan
    return int(days[0]), readings


def _column(name: str, channel: _Channel) -> Column:
    lines, days, readings = zip(*channel.days, strict=True)
    counts = np.array([len(day) for day in readings])
    lengths = np.repeat(DAY_S // counts, counts)
    slots = np.concatenate([np.arange(count) for count in counts])
    wall = np.repeat(days, counts) * DAY_S + slots * lengths
    stamps = Stamps(wall, np.repeat(lines, counts), lengths=lengths, zone=_MARKET_TIME)
    values = np.concatenate(readings)
    return Column(name, lambda _: values, lambda _: stamps, find_unit(channel.unit))
