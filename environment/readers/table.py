"""What a file holds, whatever its format: columns of values, and their times as written."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...solvers.arrays import Floats, Ints
from ..errors import InputError, suggest
from .decoding import CODE_PAGES
from .files import MAX_COLUMNS
from .units import Unit

Position = Literal["start", "end"]
DecimalMark = Literal[".", ","]
DateOrder = Literal["day-first", "month-first"]


@dataclass(frozen=True, eq=False)
class Stamps:
    """The time of each row, in seconds since 1970 on the clock that the file uses."""

    wall: Ints
    lines: Ints
    offsets: Floats | None = None  # seconds ahead of UTC; NaN in rows that state none
    lengths: Ints | None = None  # seconds, where rows state both ends
    zone: dt.tzinfo | None = None
    position: Position | None = None
    row_word: str = "line"
    calendar: Literal["dated", "typical", "none"] = "dated"
    elapsed: Ints | None = None  # seconds since midnight, where rows count them and not the clock
    notes: tuple[str, ...] = ()
    breaks: tuple[int, ...] = ()  # the lines on which a heading or a caption parts the data
    changes_clock: bool = False  # whether the file says that it follows summer time

    def of_rows(self, rows: Ints) -> "Stamps":
        arrays: dict[str, Any] = {
            key: value[rows] for key, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays)

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.lines[row]}"

    def written(self, row: int) -> str:
        return f"{pd.Timestamp(int(self.wall[row]), unit='s'):%Y-%m-%d %H:%M}"


@dataclass(frozen=True)
class Column:
    """Values and times are parsed on demand, so that a fault elsewhere does not block them."""

    name: str
    numbers: Callable[[DecimalMark | None], Floats]
    stamps: Callable[[DateOrder | None], Stamps] | None
    unit: Unit | None = None
    position: Position | None = None  # where it differs from the file's other columns
    height_m: float | None = None  # of a wind speed above the ground


@dataclass
class Table:
    label: str
    layout: str
    columns: list[Column]
    main_column: str | None = None
    weather: dict[str, str] = field(default_factory=dict)
    location: tuple[float, float] | None = None
    code_page: str | None = None  # where it had to be guessed
    notes: list[str] = field(default_factory=list)
    sun_shift_hours: float = 0.0  # how long after the middle of its row the irradiance was taken

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, name: str | None) -> Column:
        """The column of that name, in any case and with or without its unit."""
        name = self.main_column if name is None else name
        if name is None:
            if len(self.columns) == 1:
                return self.columns[0]
            raise InputError(
                f"{self.label} has {len(self.columns)} columns of values. "
                f"Set column. {suggest('?', self.names)}"
            )
        for simplify in (str, fold, bare_name):
            wanted = simplify(name)
            found = [c for c in self.columns if simplify(c.name) == wanted]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{self.label} has {len(found)} columns called '{name}': "
                    f"{', '.join(c.name for c in found)}. Give the full name, or rename them."
                )
        # A wrong guess of the code page garbles a name but keeps its bytes.
        spellings = {name.encode(page, "replace") for page in CODE_PAGES}
        for column in self.columns if self.code_page else []:
            if column.name.encode(self.code_page or "", "ignore") in spellings:
                return column
        raise InputError(
            f"{self.label} has no column of values called '{name}'. {suggest(name, self.names)}"
        )


@lru_cache(maxsize=MAX_COLUMNS)
def fold(name: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", plain)) or name


@lru_cache(maxsize=MAX_COLUMNS)
def bare_name(name: str) -> str:
    """A folded name without its unit or anything else in brackets."""
    folded = fold(re.sub(r"[(\[].*?[)\]]", " ", name))
    return re.sub(r"( in)? [kmg]?wh?$", "", folded).replace(" ", "") or name


def fixed_zone(hours: float) -> dt.tzinfo:
    return dt.timezone(dt.timedelta(minutes=round(hours * 60)))
