"""The runs that are only compared with the main one, played on another core where that pays."""

from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Future
from contextlib import suppress

from ..core.games import played_off_record
from ..core.processes import one_worker
from .days import Days
from .records import DayRecord

# A worker takes seconds to start, which fewer days of one run do not win back.
_DAYS_WORTH_A_WORKER = 150
_DAYS_AHEAD = 16
_in_this_worker: list[Days] = []


def side_days(runs: Sequence[Days], days: int, may_share: bool) -> Generator[None, None, None]:
    """Each step adds one more day to the records of all those runs.

    A day follows from the records before it, so it is the same wherever it is played.
    """
    if may_share and days * len(runs) >= _DAYS_WORTH_A_WORKER:
        # Whatever stops the worker, the days go on here, and a fault of theirs shows again.
        with suppress(Exception):
            for records in _from_a_worker(runs, days):
                for run, record in zip(runs, records, strict=True):
                    run.records.append(record)
                days -= 1
                yield
    for _ in range(days):
        _next_day(runs)
        yield


def _from_a_worker(runs: Sequence[Days], days: int) -> Generator[list[DayRecord], None, None]:
    worker = one_worker()
    try:
        taken = worker.submit(_take, runs)
        coming: deque[Future[list[DayRecord]]] = deque()
        for left in range(days, 0, -1):
            while len(coming) < min(left, _DAYS_AHEAD):
                coming.append(worker.submit(_next_day))
            taken.result()
            yield coming.popleft().result()
    finally:
        worker.shutdown(kill_workers=True)


def _take(runs: Sequence[Days]) -> None:
    _in_this_worker[:] = runs


def _next_day(runs: Sequence[Days] = _in_this_worker) -> list[DayRecord]:
    return [played_off_record(run.play_day(), run.post) for run in runs]
