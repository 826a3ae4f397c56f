"""The record of who said what in which round."""

import datetime as dt
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from ...agents.messages.base import Bundle, Message, payload_defaults
from ...environment.errors import InputError, suggest

TraceLevel = Literal["off", "summary", "full"]

# By default the trace is full up to this many numbers, a summary up to this many messages, then a
# digest of each bundle of messages, and it stops after so many deliveries.
MOST_NUMBERS = 1_000_000
MOST_ROWS = 200_000
MOST_DELIVERIES = 300_000

_COLUMNS = ["round", "game", "day", "sender", "receiver", "kind", "payload"]
_Detail = Literal["off", "bundles", "summary", "full"]


@dataclass(frozen=True)
class _Digest:
    """The size, least, mean and greatest of one array, or of each of a stack of arrays."""

    size: int
    figures: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> "_Digest":
        flat = rows.reshape(len(rows), -1)
        if not flat.size:
            return cls(0, np.full((len(rows), 3), np.nan))
        with np.errstate(invalid="ignore"):  # Limits may be infinite both ways.
            figures = [flat.min(axis=1), flat.mean(axis=1), flat.max(axis=1)]
        return cls(flat.shape[1], np.array(figures, dtype=float).T)

    def __getitem__(self, row: int) -> dict[str, float]:
        least, mean, greatest = self.figures[row].tolist()
        return {"size": self.size, "min": least, "mean": mean, "max": greatest}


@dataclass
class _Record:
    """One delivery."""

    stamp: tuple[int, str, dt.date | None]
    kind: str
    order: tuple[str, ...]
    sender: str | Sequence[str]
    receiver: str | Sequence[str]
    count: int
    each: dict[str, Any]
    shared: dict[str, Any]

    def numbers(self) -> int:
        own = sum(rows.size for rows in self.each.values())
        return int(own + self.count * sum(np.size(value) for value in self.shared.values()))

    def reduce(self, detail: _Detail) -> None:
        if detail == "full":
            return
        if detail == "bundles" and self.count > 1:
            self.shared |= {name: _overall(rows) for name, rows in self.each.items()}
            self.sender, self.receiver = _as_group(self.sender), _as_group(self.receiver)
            self.each, self.count = {}, 1
        for name, rows in self.each.items():
            if _is_numeric(rows) and rows.ndim > 1:
                self.each[name] = _Digest.of(rows)
        for name, value in self.shared.items():
            if _is_numeric(value):
                self.shared[name] = _digest(value)

    def rows(self) -> Iterator[tuple[Any, ...]]:
        texts = {name: repeat(_as_json(value)) for name, value in self.shared.items()}
        fields = [texts.get(name) or _each_as_json(self.each[name]) for name in self.order]
        payload = "{" + ", ".join(f'"{name}": %s' for name in self.order) + "}"
        senders, receivers = (
            repeat(names, self.count) if isinstance(names, str) else names
            for names in (self.sender, self.receiver)
        )
        for sender, receiver, *values in zip(senders, receivers, *fields, strict=False):
            yield *self.stamp, sender, receiver, self.kind, payload % tuple(values)


class Trace:
    """Keeps messages at the level asked for or, by default, in as much detail as fits."""

    def __init__(self, level: TraceLevel | None = None) -> None:
        if level not in (None, *get_args(TraceLevel)):
            hint = suggest(str(level), get_args(TraceLevel))
            raise InputError(f"'{level}' is not a trace level. {hint}")
        self._automatic = level is None
        self.detail: _Detail = level or "full"
        self.complete = True
        """False once even a row per bundle no longer fits, and later messages are left out."""
        self._records: list[_Record] = []
        self._sealed: list[pd.DataFrame] = []
        self._numbers = self._rows = self._deliveries = 0

    def record(
        self, mail: Message | Bundle[Message], round_number: int, game: str, day: dt.date | None
    ) -> None:
        if self.detail == "off" or not self.complete:
            return
        if isinstance(mail, Bundle):
            kind, count, each, shared = mail.message_type, len(mail), mail.each, mail.shared
        else:
            kind, count, each, shared = type(mail), 1, {}, mail.payload
        record = _Record(
            (round_number, game, day),
            kind.kind,
            tuple(payload_defaults(kind)),
            mail.sender,
            mail.receiver,
            count,
            dict(each),
            dict(shared),
        )
        self._records.append(record)
        if self._automatic:
            self._keep_within_size(record)
        record.reduce(self.detail)

    def to_frame(self) -> pd.DataFrame:
        """A row per message. The payload is JSON, in which `null` stands for "no limit"."""
        frames = [*self._sealed, _as_frame(self._open_rows())]
        return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)

    def seal(self) -> dict[str, Any]:
        """Fix the messages so far at their present detail, and return what `restore` takes."""
        counts = [self._numbers, self._rows, self._deliveries]
        sealed: dict[str, Any] = {
            "rows": self._open_rows(),
            "detail": self.detail,
            "counts": counts,
        }
        sealed["complete"] = self.complete
        self.restore(sealed)
        return sealed

    def restore(self, sealed: dict[str, Any]) -> None:
        self._records = []
        if sealed["rows"]:
            self._sealed.append(_as_frame(sealed["rows"]))
        self.detail, self.complete = sealed["detail"], sealed["complete"]
        self._numbers, self._rows, self._deliveries = sealed["counts"]

    def _open_rows(self) -> list[tuple[Any, ...]]:
        return [row for record in self._records for row in record.rows()]

    def _keep_within_size(self, newest: _Record) -> None:
        before = self.detail
        self._rows += newest.count
        if self.detail == "full":
            self._numbers += newest.numbers()
        if self._rows > MOST_ROWS:
            self.detail = "bundles"
        elif self._numbers > MOST_NUMBERS:
            self.detail = "summary"
        if self.detail != before:
            for record in self._records:
                record.reduce(self.detail)
        self._deliveries += 1
        self.complete = self._deliveries < MOST_DELIVERIES


def _as_frame(rows: Sequence[Sequence[Any]]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=_COLUMNS).astype({"round": "int64"})
    return frame.assign(day=pd.to_datetime(frame["day"]).astype("datetime64[ms]"))


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biuf"


def _overall(rows: Any) -> Any:
    """One digest of a field over all the messages of a bundle."""
    if isinstance(rows, _Digest):
        least, mean, greatest = rows.figures.T
        with np.errstate(invalid="ignore"):
            figures = np.array([[least.min(), mean.mean(), greatest.max()]])
        return _Digest(rows.size * len(least), figures)[0]
    return _digest(rows) if _is_numeric(rows) else {"size": rows.size}


def _digest(values: np.ndarray) -> dict[str, float]:
    if not values.size:
        return {"size": 0, "min": math.nan, "mean": math.nan, "max": math.nan}
    least, greatest = float(values.min()), float(values.max())
    mean = float(values.sum()) / values.size if math.isfinite(greatest - least) else math.nan
    return {"size": values.size, "min": least, "mean": mean, "max": greatest}


def _as_group(names: str | Sequence[str]) -> str:
    if isinstance(names, str):
        return names
    return names[0] if names[0] == names[-1] else f"{len(names)} agents"


_encode = json.JSONEncoder(allow_nan=False, default=lambda value: value.tolist()).encode


def _as_json(value: Any) -> str:
    try:
        return _encode(value)
    except ValueError:  # It holds an infinite limit, which is too rare to look for first.
        return _encode(_plain(value))


def _each_as_json(rows: Any) -> Iterator[str]:
    if not isinstance(rows, _Digest):
        return map(_as_json, rows.tolist())
    if not np.isfinite(rows.figures).all():
        return (_as_json(rows[row]) for row in range(len(rows.figures)))
    text = f'{{"size": {rows.size}, "min": %r, "mean": %r, "max": %r}}'
    return (text % tuple(figures) for figures in rows.figures.tolist())


def _plain(value: Any) -> Any:
    """A value as JSON can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
