"""Delimited text as a grid of cells, ragged rows and all."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...solvers.arrays import Ints
from ..errors import InputError
from .dates import time_kind
from .files import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_size
from .numbers import MISSING, Cells, as_cells, is_number, matches
from .table import DecimalMark

CellKind = Literal["missing", "number", "time", "text"]

_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_NO_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty: row `i` is `widths[i]` cells from `starts[i]`, on `lines[i]`."""

    label: str
    layout: str
    cells: Cells
    starts: Ints
    widths: Ints
    lines: Ints
    usual_mark: DecimalMark = "."
    row_word: str = "line"
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, index: int) -> list[str]:
        return list(self.cells.slice(self.starts[index], self.widths[index]).to_pylist())

    def column(self, index: int, rows: Ints | slice = slice(None)) -> Cells:
        positions = pa.array(self.starts[rows] + index, mask=self.widths[rows] <= index)
        return self.cells.take(positions).fill_null("")

    def follows_directly(self, row: int) -> bool:
        """Whether no empty line lies before this row."""
        return bool(self.lines[row] - self.lines[row - 1] == 1)

    def place(self, row: int) -> str:
        return f"{self.label}, {self.row_word} {self.lines[row]}"


def cell_kind(cell: str) -> CellKind:
    if cell.casefold() in MISSING:
        return "missing"
    if is_number(cell):
        return "number"
    return "time" if time_kind(cell) else "text"


def grid_of_rows(rows: Iterable[tuple[int, list[str]]], label: str, layout: str) -> Grid:
    """A grid from rows of text, each with its line number."""
    chunks, widths, lines = [as_cells([])], [], []
    remaining = iter(rows)
    while batch := list(itertools.islice(remaining, 2000)):
        chunks.append(as_cells([cell for _, row in batch for cell in row]))
        widths += [len(row) for _, row in batch]
        lines += [line for line, _ in batch]
    sizes = np.array(widths, dtype=np.int64)
    return _trimmed(label, layout, pa.concat_arrays(chunks), sizes, np.array(lines, dtype=np.int64))


def split_text(text: str, label: str) -> Grid:
    """Find the separator, and split the text at it."""
    check_size(label, text.count("\n"), MAX_ROWS, "lines")
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    sample = _sample_lines(text)
    if sample and all(_is_wrapped(line) for line in sample):
        # A spreadsheet that took each line for one cell saves it in quotes.
        text = re.sub(r'(?m)^"(.*)"$', lambda line: line[1].replace('""', '"'), text)
        sample = _sample_lines(text)
    separator = declared[1] if declared else _separator(text, sample)
    check_size(label, text.count(separator), MAX_CELLS, "cells")
    layout = f"{_SEPARATORS.get(separator, repr(separator))}-separated text"
    if separator == _NO_SEPARATOR:
        layout = "text in one column"
    grid = None if separator == " " else _split_plainly(text, separator, label, layout)
    if grid is None:
        grid = grid_of_rows(_records(text, separator, label), label, layout)
    return replace(grid, usual_mark="," if separator == ";" else ".")


def _trimmed(label: str, layout: str, cells: Cells, widths: Ints, lines: Ints) -> Grid:
    check_size(label, int(widths.max(initial=0)), MAX_COLUMNS, "columns")
    cells = pc.utf8_trim_whitespace(cells)
    ends = np.cumsum(widths)
    # Where each cell begins in pyarrow's buffer: a row is empty if its cells take no bytes.
    offsets = np.frombuffer(cells.buffers()[1], dtype=np.int64)[cells.offset :]
    used = offsets[ends] > offsets[ends - widths]
    return Grid(label, layout, cells, (ends - widths)[used], widths[used], lines[used])


def _sample_lines(text: str) -> list[str]:
    """Lines from the middle, clear of titles and footers."""
    if len(text) > 400_000:
        lines = text[len(text) // 2 : len(text) // 2 + 400_000].split("\n")[1:-1]
    else:
        lines = text.split("\n")
    lines = [line.strip(" ") for line in filter(re.compile(r"\d").search, lines) if line[0] != "#"]
    timed = [line for line in lines[:200] if re.search(r"\d:\d\d", line)]
    if len(lines) <= 200 and 4 * len(timed) >= len(lines):
        lines = timed  # in a short file the titles may outnumber the data
    middle = lines[len(lines) // 3 : len(lines) - len(lines) // 4][:30]
    return [line[:2000] for line in middle]


def _is_wrapped(line: str) -> bool:
    inner = re.fullmatch(r'"((?:[^"]|"")*)"', line)
    return bool(inner and re.search(r"[,;\t]", inner[1]) and not is_number(inner[1]))


def _separator(text: str, sample: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "q", line) for line in sample]
    for separator in _SEPARATORS:
        if sum(separator in line for line in unquoted) <= len(sample) / 2:
            continue
        if separator in ", " and _is_one_column(text, sample, separator):
            break
        return separator
    return _NO_SEPARATOR


def _is_one_column(text: str, sample: list[str], separator: str) -> bool:
    """Whether lines such as `1,5` are one number each."""
    if not all(is_number(line) for line in sample):
        return False
    headings = list(itertools.takewhile(lambda line: not is_number(line), text[:9999].split("\n")))
    if heading := next((line for line in reversed(headings) if line.strip()), None):
        return separator == " " or separator not in re.sub(r'"[^"]*"', "", heading)
    firsts = [line.split(separator)[0] for line in sample]
    counts_up = all(first.isdecimal() for first in firsts) and len(firsts) > 2
    return not (counts_up and set(np.diff([int(first) for first in firsts])) <= {1, -23})


def _split_plainly(text: str, separator: str, label: str, layout: str) -> Grid | None:
    """The fast way, for text in which no quotes hide a separator or a line end."""
    rows = pc.split_pattern(pc.split_pattern(as_cells([text]), "\n").flatten(), separator)
    cells = rows.flatten()
    if '"' in text:
        if not matches(cells, r'^(?:[^"]*|\s*=?"[^"]*"\s*)$').all():
            return None
        cells = pc.replace_substring(pc.replace_substring(cells, '="', ""), '"', "")
    widths = np.asarray(pc.list_value_length(rows), dtype=np.int64)
    return _trimmed(label, layout, cells, widths, 1 + np.arange(len(widths)))


def _records(text: str, separator: str, label: str) -> Iterator[tuple[int, list[str]]]:
    lines: Iterable[str] = io.StringIO(text)
    if separator == " ":
        lines = (f"{line.strip()}\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_data(row, separator):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{label}, line {line}: a quotation mark is never closed, or a cell is far too long. "
            "Correct that line."
        ) from None


def _swallows_data(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what should have been rows."""
    inner = [line.split(separator) for cell in row for line in cell.split("\n")[1:5]]
    return any(
        len(cells) >= len(row)
        and sum(cell_kind(c) in ("number", "time") for c in cells) > len(cells) / 2
        for cells in inner
    )
