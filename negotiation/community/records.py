"""What is kept of a finished day, in memory and as a page of the journal."""

import datetime as dt
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...environment.billing.ledger import Entry
from ...solvers.arrays import Floats
from ..core.games import RoundFigures
from ..core.journal import Page

# Goes up whenever the days of an earlier version can no longer be continued from.
_FORMAT = 5


@dataclass(frozen=True)
class DayRecord:
    """All that is kept of a finished day, and all that the next one needs."""

    arrays: dict[str, Floats]
    figures: dict[str, Any]
    entries: list[Entry]


@dataclass(frozen=True)
class SavedDay:
    """One day of the main run and of those that it is compared with."""

    records: list[DayRecord]
    rounds: list[RoundFigures]
    trace: dict[str, Any]

    def as_page(self) -> Page:
        page = {
            f"{place}.{name}": values
            for place, record in enumerate(self.records)
            for name, values in record.arrays.items()
        }
        words = [[record.figures, record.entries] for record in self.records]
        text = json.dumps([words, self.rounds, self.trace], default=dt.date.isoformat)
        return page | {
            "text": np.frombuffer(text.encode(), dtype=np.uint8),
            "format": np.array(_FORMAT),
        }

    @classmethod
    def from_page(cls, page: Page | None) -> "SavedDay | None":
        if page is None or page.get("format") != _FORMAT:
            return None
        words, rounds, trace = json.loads(page["text"].tobytes())
        records = [
            DayRecord(
                {
                    name.partition(".")[2]: values
                    for name, values in page.items()
                    if name.startswith(f"{place}.")
                },
                figures,
                [Entry(dt.date.fromisoformat(day), *rest) for day, *rest in entries],
            )
            for place, (figures, entries) in enumerate(words)
        ]
        return cls(records, rounds, trace)
