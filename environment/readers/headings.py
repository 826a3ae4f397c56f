"""The names and units of columns, from a heading of one row or several."""

import re

from .dates import time_kind
from .grid import Grid
from .numbers import is_number
from .shapes import TIME_WORDS, Shape
from .table import fold
from .units import find_unit, unit_in_name

# What loggers write between the names and the data: the kind of channel, or of mean.
_FILLER = re.compile(
    r"analog(?:ue)?|digital|counter|status|avg|average|mean|smp|sample|sum|tot|min|max|inst\w*"
    r"|float\d*|double|real|int(?:eger)?\d*|number|numeric|values?"
)
_FLAG = re.compile(r"status|flag|qualit|unit|note|comment|remark|type")
_MOST_HEADING_ROWS = 5


def read_heading(
    grid: Grid, shape: Shape, heading: int | None
) -> tuple[list[str], list[str], int | None]:
    """The names, the row of units if there is one, and the first row of the heading."""
    if heading is None:
        return [], [], None
    width = int(grid.widths[heading])
    values = [index for index in shape.numbers if index < width]

    def row(index: int) -> list[str]:
        cells = grid.row(index) if index >= 0 else []
        return cells + [""] * (width - len(cells))

    def at_values(index: int) -> list[str]:
        cells = row(index)
        return [cells[value] for value in values]

    lower = row(heading)
    if not shape.corner(lower) and _is_filler(at_values(heading)):
        above = at_values(heading - 1)
        if all(above) and not any(map(is_number, above)) and len(set(at_values(heading))) < 2:
            return read_heading(grid, shape, heading - 1)
        if all(above) and any(find_unit(cell.strip("()[] ")) for cell in above):
            return read_heading(grid, shape, heading - 1)
    lower[0] = lower[0].lstrip("# ")
    upper, above, below = row(heading - 1), at_values(heading - 1), at_values(heading)
    if all(above) and not re.search("time|date", fold(shape.corner(lower))):
        units = [cell.strip("()[] ") for cell in lower]
        has_names = len(set(above)) == len(above) and not any(map(is_number, above))
        is_secondary = has_names and shape.names_the_time(upper) and not shape.corner(lower)
        if is_secondary or any(find_unit(units[index]) for index in values):
            top = heading - 1
            for index in range(heading - 2, max(heading - _MOST_HEADING_ROWS, -1), -1):
                if not all(at_values(index)) or not grid.follows_directly(index + 1):
                    break
                if _merit(at_values(index)) > _merit(at_values(top)) and not any(
                    map(is_number, at_values(index))
                ):
                    top = index
            upper = row(top)
            for index in shape.times[:1]:
                upper[index : index + 1] = [f"{shape.corner(upper)} {shape.corner(lower)}"]
            return upper, units, top
    if len(set(below)) < len(below) and any(upper[1:]):
        groups = list(upper)
        for index in range(1, width):
            groups[index] = groups[index] or groups[index - 1]  # a merged cell is filled only once
        names = [f"{groups[i]} {name}" if i in values else name for i, name in enumerate(lower)]
        tells_apart = len({names[index] for index in values}) > len(set(below))
        if tells_apart and not any(time_kind(groups[index]) for index in values):
            return names, [], heading - 1
    names = [name or (upper[i] if i in shape.times else "") for i, name in enumerate(lower)]
    return names, [], heading


def spans_date_and_time(
    names: list[str], shape: Shape, row: list[str], filled: int, width: int
) -> bool:
    """Whether the first name stands over two columns, as when a time is split at its space.

    Rows such as `row` have `width` cells, of which the first `filled` are ever used: a separator
    at the end of each row adds a cell that needs no name. So does a flag.
    """
    named = max((index + 1 for index, name in enumerate(names) if name), default=0)
    if named < 2 or shape.times[:2] != [0, 1] or 2 in shape.times or time_kind(row[0]) == "moment":
        return False
    if unit_in_name(names[1]):
        return named < width
    ends_alike = filled - 1 in shape.numbers or _FLAG.search(fold(names[named - 1]))
    return (
        named == filled - 1
        and bool(names[1] and ends_alike)
        and not TIME_WORDS.search(fold(names[1]))
    )


def _is_filler(cells: list[str]) -> bool:
    return all(_FILLER.fullmatch(fold(cell)) for cell in cells if cell)


def _merit(cells: list[str]) -> int:
    """How well a row would name the columns."""
    return 0 if _is_filler(cells) else len(set(cells))
