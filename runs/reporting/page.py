"""The building blocks of a report. All their text is plain text, never markup."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import pandas as pd

from .style import Axes
from .words import Amount, currency, money

_LONGEST_HEADLINE = 170
_LETTERS_ON_A_PHONE = 43


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are set to the left, and the rest to the right."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    footer: Sequence[str] = ()
    caption: str = ""
    text_columns: int = 1

    def __post_init__(self) -> None:
        """The currency moves from the cells to the caption."""
        rows = [*self.rows, self.footer] if currency() else []
        if not any(isinstance(cell, Amount) for row in rows for cell in row):
            return
        *bare, footer = (
            [Amount.of(cell.digits, None) if isinstance(cell, Amount) else cell for cell in row]
            for row in rows
        )
        object.__setattr__(self, "rows", bare)
        object.__setattr__(self, "footer", footer)
        if (named := f"Amounts are in {currency()}.") not in self.caption:
            object.__setattr__(self, "caption", f"{self.caption} {named}".strip())

    @classmethod
    def of_columns(
        cls, columns: Mapping[str, Iterable[str]], caption: str = "", text_columns: int = 1
    ) -> Table:
        """From each column's cells, by its heading."""
        rows = list(zip(*columns.values(), strict=True))
        return cls(list(columns), rows, (), caption, text_columns)

    @classmethod
    def of_members(
        cls,
        heading: str,
        members: pd.DataFrame,
        columns: Mapping[str, str],
        worded: Callable[[float], str] = money,
        caption: str = "",
    ) -> Table:
        """A row for each `name`, some columns under their titles, and their totals."""
        rows = [[name, *map(worded, row)] for name, *row in members[["name", *columns]].to_numpy()]
        totals = ["All", *(worded(members[column].sum()) for column in columns)]
        return cls([heading, *columns.values()], rows, totals, caption)

    @property
    def is_wide(self) -> bool:
        """Whether its columns are too many or too long for a phone."""
        columns = zip_longest(self.headings, *self.rows, self.footer, fillvalue="")
        widths = [max(map(len, " ".join(column).split()), default=0) + 1 for column in columns]
        return len(widths) > 4 or sum(widths) > _LETTERS_ON_A_PHONE

    def shortened(self, most_rows: int) -> Table:
        if len(self.rows) <= most_rows:
            return self
        more = f"{len(self.rows) - most_rows:,} more rows are in the results folder."
        return replace(self, rows=self.rows[:most_rows], caption=f"{self.caption} {more}".strip())


@dataclass(frozen=True)
class Plot:
    """`draw` fills the axes it is given. The caption is also the picture's text alternative."""

    draw: Callable[[Axes], object]
    caption: str
    height_inches: float = 3.4


Block = str | Table | Plot


@dataclass(frozen=True)
class Section:
    """A heading, then paragraphs, tables and plots in the order given."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Answer:
    """What the terminal shows: the answer in a sentence, in short tables, and how sure it is."""

    sentence: str
    tables: Sequence[Table]
    accuracy: str


@dataclass(frozen=True)
class Page:
    """A study's part of the report. The notes and the run's particulars are added to it."""

    sentence: str
    headlines: Sequence[tuple[str, str]]
    """A few figures set large: (value, what it is)."""
    sections: Sequence[Section]
    assumptions: Sequence[str]

    @property
    def lead(self) -> list[str]:
        """A long answer's first sentence, which is set large, and then the rest."""
        if len(self.sentence) <= _LONGEST_HEADLINE:
            return [self.sentence]
        return re.split(r"(?<=\.) (?=[A-Z])", self.sentence, maxsplit=1)
