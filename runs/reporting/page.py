"""The building blocks of a report. All their text is plain text, never markup."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are set to the left, and the rest to the right."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    footer: Sequence[str] = ()
    caption: str = ""
    text_columns: int = 1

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


@dataclass(frozen=True)
class Section:
    """A heading, then paragraphs, tables and plots in the order given."""

    title: str
    blocks: Sequence[str | Table | Plot]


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
