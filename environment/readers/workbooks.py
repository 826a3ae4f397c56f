"""Spreadsheets and Parquet files, turned into the same cells of text as a CSV."""

import datetime as dt
import io
import re
import zipfile
import zlib
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from .files import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_size
from .grid import Grid, grid_of_rows, split_text
from .layout import Body
from .numbers import Cells


def read_workbook(data: bytes, label: str) -> Grid:
    """The visible sheet with the most rows."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        _check_extent(data, label)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [
            book.get_sheet_by_name(sheet.name)
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        OSError,
    ) as error:
        raise InputError(
            f"{label} cannot be opened as a workbook ({error}). "
            "Save it again without a password, as xlsx or CSV."
        ) from None
    sheets = [sheet for sheet in sheets if sheet.end is not None]
    if not sheets:
        raise InputError(f"{label} has no visible sheet with anything in it. Check the file.")
    sheet = max(sheets, key=lambda one: one.height)
    check_size(label, sheet.height * sheet.width, MAX_CELLS, "cells")
    first = sheet.start[0] + 1 if sheet.start else 1
    rows = ([_text(cell) for cell in row] for row in sheet.to_python())
    layout = f"sheet '{sheet.name}' of a workbook"
    if sheet.width == 1:  # perhaps a CSV that was opened with the wrong separator
        grid = split_text("\n" * (first - 1) + "\n".join(row[0] for row in rows), label)
    else:
        grid = grid_of_rows(enumerate(rows, first), label, layout)
    others = ", ".join(f"'{one.name}'" for one in sheets if one is not sheet)
    note = f"only its longest sheet, '{sheet.name}', is read, and not {others}."
    return replace(grid, layout=layout, row_word="row", notes=(note,) if others else ())


def _check_extent(data: bytes, label: str) -> None:
    """A sheet is loaded as a full rectangle, which one stray cell can make larger than memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            places = re.findall(rb' r="([A-Z]{1,3})(\d+)"[^>/]*>', archive.read(name))
            letters = max({place[0] for place in places}, key=lambda c: (len(c), c), default=b"")
            width = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
            height = int(places[-1][1]) if places else 0
            check_size(label, width * height, MAX_CELLS, "cells up to its last used one")


def _text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer():
            return str(int(cell))
        # A fourth decimal keeps 1.234 from looking like a thousand.
        text = repr(cell)
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, dt.datetime) and cell.year <= 1900:  # 24:00 in a cell of times
        return "24:00:00"
    if isinstance(cell, dt.timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return str(cell)


def read_parquet(data: bytes, label: str) -> Body:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        shape = file.metadata
        check_size(label, shape.num_rows, MAX_ROWS, "rows")
        check_size(label, shape.num_columns, MAX_COLUMNS, "columns")
        check_size(label, shape.num_rows * shape.num_columns, MAX_CELLS, "cells")
        size = sum(shape.row_group(group).total_byte_size for group in range(shape.num_row_groups))
        check_size(label, size, MAX_BYTES, "bytes when unpacked")
        table = file.read()
        kept = [
            (name, column.combine_chunks())
            for name, column in zip(table.column_names, table.columns, strict=True)
            if not pa.types.is_nested(column.type)
            if not (name.startswith("__index_level_") and pa.types.is_integer(column.type))
        ]
        columns = [_parquet_cells(column) for _, column in kept]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{label} cannot be read as Parquet ({error}). Save it again.") from None
    if not table.num_rows or not columns:
        raise InputError(f"{label} has no rows of numbers. Check the file.")
    lines = 1 + np.arange(table.num_rows)
    return Body(label, "Parquet", [name for name, _ in kept], columns, lines, row_word="row")


def _parquet_cells(column: Cells) -> Cells:
    cells = pc.cast(column, pa.large_string()).fill_null("")
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # As in a workbook. One such cell settles the column, so the first rows are enough.
        head = pc.replace_substring_regex(cells[:200], r"(\.\d{3})$", r"\10")
        return pa.concat_arrays([head, cells[200:]])
    return pc.utf8_trim_whitespace(cells)
