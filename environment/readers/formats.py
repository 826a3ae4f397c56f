"""Tell a file's format from its content, and parse it."""

import re

from ..errors import InputError
from .columns import build_table
from .decoding import decode_text, guessed_code_page
from .files import is_workbook, unpack
from .grid import Grid, split_text
from .json_weather import read_json
from .layout import Body, find_body
from .nem12 import is_nem12, read_nem12, refuse_nem13
from .table import Table
from .typical_years import read_typical_year
from .workbooks import read_parquet, read_workbook


def parse_table(data: bytes, label: str) -> Table:
    data = unpack(data, label)
    if data.startswith(b"PAR1"):
        return build_table(read_parquet(data, label))
    if is_workbook(data):
        grid = read_workbook(data, label)
        refuse_nem13([",".join(grid.row(row)) for row in range(min(len(grid), 4))], label)
        return _from_grid(grid)
    text = _text(data, label)
    if re.match(r'\s*(?:\[\s*)?\{\s*"', text[:200]):
        return build_table(read_json(text, label))
    refuse_nem13(text[:2000].split("\n")[:6], label)
    table = read_typical_year(text, label) or _from_grid(split_text(text, label))
    foreign = [name for name in table.names if re.search(r"[^\x00-\x7f°²³€£µ]", name)]
    if foreign and (code_page := guessed_code_page(data)):
        table.code_page = code_page
        table.notes.append(
            f"it is not UTF-8 and is read as {code_page}. If a name such as '{foreign[0]}' "
            "looks wrong, save it as UTF-8."
        )
    return table


def parse_body(data: bytes, label: str) -> Body:
    """The columns as text, for a file whose rows are events and not the steps of a series."""
    data = unpack(data, label)
    if data.startswith(b"PAR1"):
        return read_parquet(data, label)
    if is_workbook(data):
        return find_body(read_workbook(data, label))
    return find_body(split_text(_text(data, label), label))


def _text(data: bytes, label: str) -> str:
    text = decode_text(data, label)
    if re.match(r"\s*<[?!a-zA-Z]", text[:200]):
        raise InputError(
            f"{label} is a web page or XML, not a table. Download the data as CSV, or open the "
            "file in a spreadsheet and save it as xlsx."
        )
    return text


def _from_grid(grid: Grid) -> Table:
    return read_nem12(grid) if is_nem12(grid) else build_table(find_body(grid))
