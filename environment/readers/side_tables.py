"""Tables that stand side by side, each with times of its own."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from .dates import zone_in
from .layout import Body
from .numbers import is_missing, is_number
from .shapes import TIME_WORDS
from .table import fold
from .time_columns import Moment, find_time_columns

# Times that tell something about the row, and are not those of the values after them.
_ABOUT_THE_ROW = re.compile(
    r"updat|creat|modif|publi|issu|insert|receiv|export(?:ed)? (?:at|on)|local|\b(?:max|min|peak)"
    r"|sunrise|sunset"
)


def side_by_side(body: Body, samples: list[list[str]], timed: set[int]) -> list[Body]:
    """The tables of a body, from left to right, given its columns of times. Most bodies are one."""
    kinds = [
        (index, index in timed)
        for index, sample in enumerate(samples)
        if index in timed or any(map(is_number, sample[:6]))
    ]
    runs = [[i for i, _ in run] for _, run in itertools.groupby(kinds, lambda kind: kind[1])]
    if len(runs) < 4:
        return [body]
    if runs[0][0] not in timed and len(runs) % 2:
        runs = runs[1:]  # a meter's number before the first times
    edges = [0, *(run[0] for run in runs[2:-1:2]), len(samples)]

    def start(first: int, end: int) -> Moment | None:
        return find_time_columns(_columns(body, first, end), samples[first:end]).start

    cuts, before = [0], start(*edges[:2])
    for first, end in itertools.pairwise(edges[1:]):
        own = start(first, end)
        if own and before and _has_own_times(body, (cuts[-1], before), (first, own)):
            cuts, before = [*cuts, first], own
    if len(cuts) == 1:
        return [body]
    parts = [_columns(body, *span) for span in itertools.pairwise([*cuts, len(samples)])]
    return [_without_empty_rows(part) for part in parts]


def _has_own_times(body: Body, left: tuple[int, Moment], right: tuple[int, Moment]) -> bool:
    theirs, own = (
        [body.columns[first + index] for index in moment.columns.values()]
        for first, moment in (left, right)
    )
    headings = [fold(re.sub(r"[\d.]+$", "", moment.heading)) for _, moment in (left, right)]
    zones = [zone_in(moment.heading) for _, moment in (left, right)]
    if own == theirs and zones[0] == zones[1]:
        return False
    first, moment = right
    is_apart = not body.names[first - 1] and is_missing(body.columns[first - 1]).all()
    if is_apart or headings[0] == headings[1]:
        return True
    if moment.is_end != left[1].is_end or _ABOUT_THE_ROW.search(headings[1]):
        return False
    filled = [len(cells[-1]) - int(is_missing(cells[-1]).sum()) for cells in (theirs, own)]
    repeats = len(own) == 1 and len(pc.unique(own[0])) < 0.9 * filled[1]
    is_twin = zones[0] != zones[1] and filled[0] == filled[1]  # the same times on another clock
    return not (repeats or is_twin) and (
        filled[0] != filled[1] or bool(TIME_WORDS.search(headings[1]))
    )


def _columns(body: Body, first: int, end: int) -> Body:
    return replace(
        body,
        names=body.names[first:end],
        columns=body.columns[first:end],
        units=body.units[first:end],
        first_column=first,
    )


def _without_empty_rows(body: Body) -> Body:
    empty = np.logical_and.reduce([is_missing(cells) for cells in body.columns])
    return body.rows(np.flatnonzero(~empty)) if empty.any() else body
