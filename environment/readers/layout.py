"""Where the table lies in a grid: titles, heading rows, data, total rows and footers."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow.compute as pc

from ...solvers.arrays import Bools, Ints
from ..errors import InputError
from .dates import TIME_PATTERN, date_in, time_kind
from .files import MAX_CELLS, check_size
from .grid import Grid, cell_kind
from .headings import read_heading, spans_date_and_time
from .numbers import Cells, as_cells, matches, normalized
from .shapes import Shape, find_shape
from .table import DecimalMark, fold

_TOTAL = re.compile(
    r"(?:grand |sub ?|sous |day |daily |monthly )?"
    r"(?:tota+le?s?|sum|\w*summe|somme|suma|gesamt\w*|average"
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
    breaks: tuple[int, ...] = ()  # the lines on which a heading or a caption parts the data
    first_column: int = 0  # where it begins in the file, if it stands beside another table

    def place(self, row: int) -> str:
        return f"{self.label}, {self.row_word} {self.lines[row]}"

    def rows(self, rows: Ints) -> "Body":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])


def find_body(grid: Grid) -> Body:
    shape = find_shape(grid)
    heading, first = _find_top(grid, shape)
    names, units, top = read_heading(grid, shape, heading)
    is_data = _looks_like_data(grid, shape)
    is_data[:first] = False
    day_lines = _day_lines(grid, shape, is_data, first)
    rows, breaks, notes = _data_rows(grid, shape, is_data, first, heading, day_lines)
    width = max(int(grid.widths[rows].max()), len(names))
    check_size(grid.label, width * len(rows), MAX_CELLS, "cells")
    columns = [grid.column(index, rows) for index in range(width)]
    used = (i + 1 for i in reversed(range(width)) if pc.any(pc.not_equal(columns[i], "")).as_py())
    middle, narrowest = grid.row(rows[len(rows) // 2]), int(grid.widths[rows].min())
    if spans_date_and_time(names, shape, middle, next(used, 0), narrowest):
        names = [names[0], *names][:width]
        units = units and [units[0], *units]
    for extra in columns[len(names) :] if names else []:
        if (beyond := np.flatnonzero(matches(extra, r"^[-+]?[\d.,]+$"))).size:
            raise InputError(
                f"{grid.place(rows[beyond[0]])} has more cells than the heading has names. If its "
                "numbers have commas in them, put them in quotes or separate cells by semicolons."
            )
    names = [" ".join(name.split()) for name in names] + [""] * (width - len(names))
    if day_lines:
        above = np.searchsorted(list(day_lines), rows) - 1
        names.append("date")
        columns.append(as_cells([*day_lines.values(), ""]).take(above % (len(day_lines) + 1)))
    lines = grid.lines[rows]
    span = np.arange(lines[0], lines[-1])
    where = "no heading" if heading is None else f"heading on {grid.row_word} {grid.lines[heading]}"
    return Body(
        grid.label,
        f"{grid.layout}, {where}, data on {grid.row_word}s {lines[0]} to {lines[-1]}",
        names,
        columns,
        lines,
        units,
        [grid.row(index) for index in range(first if top is None else top)],
        span[~np.isin(span, grid.lines)],
        grid.usual_mark,
        grid.row_word,
        (*grid.notes, *notes),
        breaks,
    )


def _find_top(grid: Grid, shape: Shape) -> tuple[int | None, int]:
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


def _day_lines(grid: Grid, shape: Shape, is_data: Bools, first: int) -> dict[int, str]:
    """Where rows have only a time of day, the rows that give the date of those under them."""
    timed = np.flatnonzero(is_data)
    if not shape.times or not len(timed):
        return {}
    probes = [grid.row(index) for index in timed[len(timed) // 2 :][:3]]
    if not any({time_kind(cell) for cell in row} - {None} == {"clock"} for row in probes):
        return {}
    has_clock = is_data & matches(
        grid.column(shape.times[0]), r"^\d\d?(?:[:h]\d\d| ?[AaPp]\.?[Mm])"
    )
    if not has_clock.any():
        return {}
    top, bottom = np.flatnonzero(has_clock)[[0, -1]].tolist()
    dates = {
        index: date
        for index in np.flatnonzero(~has_clock[:bottom]).tolist()
        if (date := date_in(grid.row(index)))
    }
    if max(dates, default=-1) < first or any(map(date_in, ([cell] for cell in grid.row(top)))):
        return {}  # a date in a title may be that of the download
    return dates


def _data_rows(
    grid: Grid,
    shape: Shape,
    is_data: Bools,
    first: int,
    heading: int | None,
    day_lines: dict[int, str],
) -> tuple[Ints, tuple[int, ...], list[str]]:
    """Leave out totals, captions, repeated headings and footers. Faulty rows stay, to be reported.

    Returns the rows, the lines on which a heading or caption parts them, and notes.
    """
    keep = is_data.copy()
    keep[list(day_lines)] = False
    if not keep.any():
        raise InputError(f"{grid.label} has no rows of numbers under its heading. Check the file.")
    top, last = np.flatnonzero(keep)[[0, -1]].tolist()
    headings = [] if heading is None else [grid.row(i) for i in range(max(heading - 1, 0), first)]
    breaks, notes, run_start = [], [], first
    for index in (first + np.flatnonzero(~keep[first : last + 2])).tolist():
        run_start = index if is_data[index - 1] else run_start
        row, place = grid.row(index), f"{grid.row_word} {grid.lines[index]}"
        after_blank = not grid.follows_directly(index)
        words = [fold(cell) for cell in row[:3] if cell_kind(cell) == "text"]
        if index in day_lines or row[0].startswith("#") or any(map(_TOTAL.match, words)):
            continue
        kinds = shape.kinds(row, shape.numbers)
        has_values = "number" in kinds
        is_heading = shape.names_the_time(row) and "text" in kinds and not has_values
        if row in headings:
            for title in range(run_start, index):
                keep[title] &= not shape.times or _may_be_timed(shape.corner(grid.row(title)))
        elif top < index < last and is_heading and (after_blank or shape.times):
            if not after_blank and not _names_the_same(row, headings):
                raise InputError(
                    f"{grid.label} holds two tables, one under the other: the second begins on "
                    f"{place}. Put each in a file of its own."
                )
            if after_blank:
                keep[index:] = False
                notes.append(f"another table begins on {place}, and is not read.")
                break
        elif index > last:
            keep[index] = has_values and not after_blank and bool(re.match(r"-?\d", row[0]))
        elif index < top and shape.times and has_values and _is_caption(shape.corner(row), row):
            notes.append(f"{place} has no time, and is left out as a caption.")
        else:
            keep[index] = has_values or not shape.times or _may_be_timed(row[0])
        if top < index < last and not keep[index]:
            breaks.append(int(grid.lines[index]))
    return np.flatnonzero(keep), tuple(breaks), notes


def _may_be_timed(cell: str) -> bool:
    return bool(re.match(r"\d.*\d:\d\d|\d\d?:\d\d", cell))


def _is_caption(corner: str, row: list[str]) -> bool:
    """Words where the time should be, and a number that is no reading: `Meter no.,70000007`."""
    numbers = [cell for cell in row if cell_kind(cell) == "number"]
    is_label = corner.endswith(":") or all(re.fullmatch(r"\d{5,}", cell) for cell in numbers)
    return is_label and cell_kind(corner) == "text" and not re.search(r"\d", corner)


def _names_the_same(row: list[str], headings: list[list[str]]) -> bool:
    return fold(" ".join(row)) in (fold(" ".join(heading)) for heading in headings)


def _looks_like_data(grid: Grid, shape: Shape) -> Bools:
    found = np.zeros(len(grid), dtype=bool)
    if shape.times:
        # Times with values on both sides may be those of a longer table beside the first.
        inner = [i for i in shape.times[2:] if shape.numbers[0] < i < shape.numbers[-1]]
        for index in (*shape.times[:2], *inner):
            rows = np.flatnonzero(~found) if found.any() else slice(None)
            found[rows] = matches(normalized(grid.column(index, rows)), TIME_PATTERN)
        return found
    found = matches(grid.column(shape.numbers[0]), r"^[-+]?[\d.,]+$")
    if shape.numbers[0] > 0:
        found &= ~matches(grid.column(0), f"(?i)^{_TOTAL.pattern}")
    for index in np.flatnonzero(~found).tolist():
        row = grid.row(index)
        found[index] = shape.is_data(row) and not _TOTAL.match(fold(row[0]))
    return found
