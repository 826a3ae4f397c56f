"""The finished days of a long run, kept so that it can be continued."""

import datetime as dt
import json
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..environment.ledger import Entry
from .community_days import DayRecord
from .model import RoundFigures

Page = dict[str, np.ndarray]


class Journal(Protocol):
    """Numbered pages of arrays, which outlive the process."""

    def read(self, number: int) -> Page | None: ...

    def write(self, number: int, page: Page) -> None: ...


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
        return page | {"text": np.frombuffer(text.encode(), dtype=np.uint8)}

    @classmethod
    def from_page(cls, page: Page) -> "SavedDay":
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
