"""Which columns of a grid hold times and which numbers, judged from rows all over the file."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .grid import CellKind, Grid, cell_kind
from .table import fold

TIME_WORDS = re.compile(
    r"time|date|stamp|datum|zeit|tijd|horodate|heure|fecha|period|interval|epoch|unix|utc"
    r"|\b(?:hour|hora|ora|data|uur|stunde|mtu|start|end|from|until|ts|t|cz?as|godzina|aika|tid)\b"
)


@dataclass(frozen=True)
class Shape:
    """The columns that hold times and numbers in the middle of the file."""

    times: list[int]
    numbers: list[int]

    def kinds(self, row: list[str], columns: list[int]) -> list[CellKind]:
        return [cell_kind(row[index]) if index < len(row) else "missing" for index in columns[:60]]

    def is_data(self, row: list[str]) -> bool:
        values = self.kinds(row, self.numbers)
        if self.times:
            return "time" in self.kinds(row, self.times) and "time" not in values
        if "number" not in values:
            return all(cell_kind(cell) == "missing" for cell in row)
        return "text" not in values and "time" not in values

    def is_wordy(self, row: list[str]) -> bool:
        values = self.kinds(row, self.numbers)
        words = values.count("text") + values.count("time")
        return words > 0 and words >= values.count("number") and 2 * words >= min(len(values), 3)

    def corner(self, row: list[str]) -> str:
        """The cell that would head the times."""
        index = self.times[0] if self.times else 0
        return row[index] if index < len(row) else ""

    def names_the_time(self, row: list[str]) -> bool:
        corner = self.corner(row)
        return bool(TIME_WORDS.search(fold(corner))) and not re.search(r"\d{4}", corner)

    def is_timed_heading(self, row: list[str]) -> bool:
        """A row such as `time,1001,shop`, which need not be words: meters may have numbers."""
        if self.names_the_time(row):
            return sum(map(bool, row)) > 1
        is_numbered = set(self.kinds(row, self.numbers)) == {"number"}
        return is_numbered and bool(self.times) and not self.corner(row)


def find_shape(grid: Grid) -> Shape:
    size = len(grid)
    picks = np.unique(np.linspace(0, size - 1, min(size, 41)).astype(int))
    rows = [[cell_kind(cell) for cell in grid.row(index)] for index in picks]
    # In a short file titles may outnumber the data, so rows with a time and a value vote alone.
    timed = [row for row in rows if "time" in row and "number" in row]
    numeric = [row for row in rows if "number" in row]
    if len(timed) < min(2, len(numeric)) or len(timed) < len(numeric) / 4:
        timed = []
    voters = timed or numeric
    if not voters:
        return _sparse_shape(grid, rows)
    votes = Counter((index, kind) for row in voters for index, kind in enumerate(row))
    columns = range(max(len(row) for row in voters))
    times = [index for index in columns if votes[index, "time"] > len(voters) / 2]
    numbers = [
        index
        for index in columns
        if index not in times and votes[index, "number"] > votes[index, "text"]
    ]
    return Shape(times, numbers) if numbers else _sparse_shape(grid, rows)


def _sparse_shape(grid: Grid, rows: list[list[CellKind]]) -> Shape:
    """The shape of a file in which nearly all values are missing."""
    middle = rows[len(rows) // 2] if rows else []
    times = [index for index, kind in enumerate(middle) if kind == "time"]
    numbers = [index for index, kind in enumerate(middle) if kind == "missing"]
    if not times or not numbers:
        begins = f" It begins '{' '.join(grid.row(0))[:60]}'." if len(grid) else " It is empty."
        raise InputError(
            f"{grid.label} has no rows of numbers.{begins} "
            "Give a table with a column of times and a column of values."
        )
    return Shape(times, numbers)
