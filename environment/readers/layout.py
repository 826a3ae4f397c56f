"""Where the table lies in a grid: titles, heading rows, data, total rows and footers."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from ...solvers.arrays import Bools, Ints
from ..errors import InputError
from .dates import TIME_PATTERN
from .files import MAX_CELLS, check_size
from .grid import CellKind, Grid, cell_kind
from .numbers import Cells, is_number, matches, normalized
from .table import DecimalMark, fold
from .units import find_unit

TIME_WORDS = re.compile(
    r"time|date|stamp|datum|zeit|tijd|horodate|heure|fecha|period|interval|epoch|unix|utc"
    r"|\b(?:hour|hora|ora|data|uur|stunde|mtu|start|end|from|until|ts|t)\b"
)
_TOTAL = re.compile(
    r"(?:grand |sub ?|daily |monthly )?(?:tota+le?s?|sum|summe|somme|suma|gesamt\w*|average"
    r"|avg|mean|mittelwert|moyenne|min|max|minimum|maximum|count|итого|合计|合計)\b"
)
_HEAD_ROWS = 300
_SURE_RUN = 4


@dataclass(frozen=True)
class Body:
    """A table's data as columns of text, and the words around it."""

    label: str
    layout: str
    names: list[str]
    columns: list[Cells]
    lines: Ints
    units: list[str] = field(default_factory=list)
    titles: list[list[str]] = field(default_factory=list)
    blank_lines: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    usual_mark: DecimalMark = "."
    row_word: str = "line"
    notes: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        return f"{self.label}, {self.row_word} {self.lines[row]}"

    def rows(self, rows: Ints) -> "Body":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])


@dataclass(frozen=True)
class _Shape:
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


def find_body(grid: Grid) -> Body:
    shape = _shape(grid)
    heading, first = _find_top(grid, shape)
    names, units, top = _names(grid, shape, heading)
    rows, notes = _data_rows(grid, shape, first, heading)
    width = max(int(grid.widths[rows].max()), len(names))
    check_size(grid.label, width * len(rows), MAX_CELLS, "cells")
    if names and shape.times[:2] == [0, 1] and len(names) == grid.widths[rows].min() - 1:
        names.insert(0, names[0])  # one heading over a date and a time, split at the space
    columns = [grid.column(index, rows) for index in range(width)]
    for extra in columns[len(names) :] if names else []:
        if (beyond := np.flatnonzero(matches(extra, r"^[-+]?[\d.,]+$"))).size:
            raise InputError(
                f"{grid.place(rows[beyond[0]])} has more cells than the heading has names. If its "
                "numbers have commas in them, put them in quotes or separate cells by semicolons."
            )
    lines = grid.lines[rows]
    span = np.arange(lines[0], lines[-1])
    where = "no heading" if heading is None else f"heading on {grid.row_word} {grid.lines[heading]}"
    return Body(
        grid.label,
        f"{grid.layout}, {where}, data on {grid.row_word}s {lines[0]} to {lines[-1]}",
        [" ".join(name.split()) for name in names] + [""] * (width - len(names)),
        columns,
        lines,
        units,
        [grid.row(index) for index in range(first if top is None else top)],
        span[~np.isin(span, grid.lines)],
        grid.usual_mark,
        grid.row_word,
        (*grid.notes, *notes),
    )


def _shape(grid: Grid) -> _Shape:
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
    return _Shape(times, numbers) if numbers else _sparse_shape(grid, rows)


def _sparse_shape(grid: Grid, rows: list[list[CellKind]]) -> _Shape:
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
    return _Shape(times, numbers)


def _find_top(grid: Grid, shape: _Shape) -> tuple[int | None, int]:
    """The row of headings, if there is one, and the first row of data."""
    is_data: list[bool] = []
    while len(is_data) < min(len(grid), _HEAD_ROWS) and is_data[-_SURE_RUN:] != [True] * _SURE_RUN:
        is_data.append(shape.is_data(grid.row(len(is_data))))
    runs = list(re.finditer("1+", "".join("01"[flag] for flag in is_data)))
    if not runs:
        raise InputError(
            f"{grid.label} has no row of data in its first {len(is_data)} rows. "
            "Remove what stands above the table."
        )
    first = max(runs, key=lambda run: len(run[0])).start()
    for index in range(first - 1, -1, -1):
        row = grid.row(index)
        above = shape.kinds(grid.row(index - 1), shape.numbers) if index else []
        follows_data = "number" in above and is_data[index - 1] and grid.follows_directly(index)
        if is_data[index] or (follows_data and not shape.names_the_time(row)):
            first = index  # perhaps a faulty row among the data, which is reported later
        elif shape.is_timed_heading(row):
            return index, index + 1
        elif shape.is_wordy(row):
            is_faulty_data = "number" in shape.kinds(row, shape.numbers) and set(above) == {"text"}
            return (index - 1, index) if is_faulty_data else (index, index + 1)
    return None, first


def _names(
    grid: Grid, shape: _Shape, heading: int | None
) -> tuple[list[str], list[str], int | None]:
    """The names, the row of units if there is one, and the first row of the heading."""
    if heading is None:
        return [], [], None
    lower = grid.row(heading)
    lower[0] = lower[0].lstrip("# ")
    upper = grid.row(heading - 1) if heading else []
    upper += [""] * (len(lower) - len(upper))
    values = [index for index in shape.numbers if index < len(lower)]
    above, below = ([row[index] for index in values] for row in (upper, lower))
    if all(above) and not re.search("time|date", fold(shape.corner(lower))):
        units = [cell.strip("()[] ") for cell in lower]
        has_names = len(set(above)) == len(above) and not any(map(is_number, above))
        is_secondary = has_names and shape.names_the_time(upper) and not shape.corner(lower)
        if is_secondary or any(find_unit(units[index]) for index in values):
            for index in shape.times[:1]:
                upper[index : index + 1] = [f"{shape.corner(upper)} {shape.corner(lower)}"]
            return upper, units, heading - 1
    if len(set(below)) < len(below) and any(upper[1:]):
        for index in range(1, len(lower)):
            upper[index] = upper[index] or upper[index - 1]  # a merged cell is filled only once
        names = [f"{upper[i]} {name}" if i in values else name for i, name in enumerate(lower)]
        return names, [], heading - 1
    names = [name or (upper[i] if i in shape.times else "") for i, name in enumerate(lower)]
    return names, [], heading


def _data_rows(
    grid: Grid, shape: _Shape, first: int, heading: int | None
) -> tuple[Ints, list[str]]:
    """Leave out totals, repeated headings and footers. Faulty rows stay, to be reported."""
    keep = _looks_like_data(grid, shape)
    keep[:first] = False
    if not keep.any():
        raise InputError(f"{grid.label} has no rows of numbers under its heading. Check the file.")
    last = int(np.flatnonzero(keep)[-1])
    headings = [] if heading is None else [grid.row(i) for i in range(max(heading - 1, 0), first)]
    for index in (first + np.flatnonzero(~keep[first : last + 2])).tolist():
        row = grid.row(index)
        after_blank = not grid.follows_directly(index)
        words = [fold(cell) for cell in row[:3] if cell_kind(cell) == "text"]
        if row in headings or row[0].startswith("#") or any(map(_TOTAL.match, words)):
            continue
        kinds = shape.kinds(row, shape.numbers)
        has_values = "number" in kinds
        is_heading = shape.names_the_time(row) and "text" in kinds and not has_values
        if first < index < last and after_blank and is_heading:
            keep[index:] = False
            place = f"{grid.row_word} {grid.lines[index]}"
            return np.flatnonzero(keep), [f"another table begins on {place}, and is not read."]
        if index > last:
            keep[index] = has_values and not after_blank and bool(re.match(r"-?\d", row[0]))
        else:
            keep[index] = has_values or not shape.times or bool(re.search(r"\d", row[0]))
    return np.flatnonzero(keep), []


def _looks_like_data(grid: Grid, shape: _Shape) -> Bools:
    found = np.zeros(len(grid), dtype=bool)
    if shape.times:
        for index in shape.times[:2]:
            found |= matches(normalized(grid.column(index)), TIME_PATTERN)
        return found
    found = matches(grid.column(shape.numbers[0]), r"^[-+]?[\d.,]+$")
    if shape.numbers[0] > 0:
        found &= ~matches(grid.column(0), f"(?i)^{_TOTAL.pattern}")
    for index in np.flatnonzero(~found).tolist():
        row = grid.row(index)
        found[index] = shape.is_data(row) and not _TOTAL.match(fold(row[0]))
    return found
