"""Charts as coordinates for an SVG. Matplotlib is too slow to draw five for every round."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...solvers.arrays import Floats
from ..reporting.words import figure

# The plotting area within the picture, which panels.html makes 400 by 250.
LEFT, RIGHT, TOP, BOTTOM = 62.0, 386.0, 8.0, 213.0
SMALL_WIDTH, SMALL_HEIGHT = 300, 36
_MOST_POINTS, _MOST_DOTS, _MOST_BARS = 600, 60, 12
_MOST_DECADES = 12


@dataclass(frozen=True, eq=False)
class Line:
    name: str
    x: Floats
    y: Floats
    colour: str

    @classmethod
    def of_steps(cls, name: str, values: Floats, colour: str, steps_per_hour: int = 1) -> "Line":
        """Each value holds for its whole step."""
        edges = (np.arange(2.0 * len(values)) + 1) // 2
        return cls(name, edges / steps_per_hour, np.repeat(values, 2), colour)


class Stroke(NamedTuple):
    name: str
    colour: str
    points: str
    dots: list[tuple[float, float]]


class Tick(NamedTuple):
    place: float
    label: str


class Drawn(NamedTuple):
    strokes: list[Stroke]
    x_ticks: list[Tick]
    y_ticks: list[Tick]


@dataclass(frozen=True, eq=False)
class Lines:
    """Values by hour where `hours` labels the axis, and otherwise by what it is `counting`."""

    title: str
    lines: Sequence[Line]
    hours: str = ""
    counting: str = "round"
    logarithmic: bool = False
    """Zeros are drawn on the floor of such a chart."""

    def drawn(self) -> Drawn | None:
        """None while there is nothing to draw."""
        lines = [line for line in map(_drawable, self.lines) if len(line.x)]
        if not lines:
            return None
        x, y = np.concatenate([[line.x, line.y] for line in lines], axis=1)
        x_axis = _hour_axis(x) if self.hours else _round_axis(x)
        y_axis = _log_axis(y) if self.logarithmic else _linear_axis(y)
        strokes = []
        for line in lines:
            across, up = x_axis.placed(line.x, LEFT, RIGHT), y_axis.placed(line.y, BOTTOM, TOP)
            points = list(zip(across.tolist(), up.tolist(), strict=True))
            dots = [] if self.hours else points if len(points) <= _MOST_DOTS else points[-1:]
            strokes.append(Stroke(line.name, line.colour, _joined(across, up), dots))
        y_ticks = y_axis.marks(BOTTOM, TOP)
        if self.logarithmic and y.min() < y_axis.low:
            y_ticks[-1] = Tick(BOTTOM, f"≤{y_ticks[-1].label}" if y[y < y_axis.low].any() else "0")
        return Drawn(strokes, x_axis.marks(LEFT, RIGHT), y_ticks)


class Bar(NamedTuple):
    name: str
    value: str
    percent: float
    negative: bool


@dataclass(frozen=True, eq=False)
class Bars:
    title: str
    values: Mapping[str, float]
    waiting: str = ""
    """What to say while there are no values."""

    def bars(self) -> list[Bar]:
        """In the order given or, of too many, the largest and the smallest."""
        names = list(self.values)
        if self.left_out:
            names.sort(key=self.values.__getitem__, reverse=True)
            names = names[: _MOST_BARS // 2] + names[-_MOST_BARS // 2 :]
        values = [self.values[name] for name in names]
        longest = max(map(abs, values), default=0.0) or 1.0
        return [
            Bar(name, figure(value), round(100 * abs(value) / longest, 1), value < 0)
            for name, value in zip(names, values, strict=True)
        ]

    @property
    def left_out(self) -> int:
        return max(len(self.values) - _MOST_BARS, 0)


def small_lines(rows: Floats) -> list[str]:
    """The points of a line for each row, on one scale."""
    known = rows[np.isfinite(rows)]
    lines = [_drawable(Line.of_steps("", row, "")) for row in rows]
    return [
        _joined(
            np.interp(line.x, [0, rows.shape[1]], [0, SMALL_WIDTH]).round(1),
            np.interp(line.y, [known.min(), known.max()], [SMALL_HEIGHT - 1, 1]).round(1),
        )
        for line in lines
    ]


@dataclass(frozen=True, eq=False)
class _Axis:
    low: float
    high: float
    ticks: Floats
    logarithmic: bool = False

    def placed(self, values: Floats, start: float, end: float) -> Floats:
        ends = np.array([self.low, self.high])
        if self.logarithmic:
            values, ends = np.log10(np.maximum(values, self.low)), np.log10(ends)
        return np.interp(values, ends, [start, end]).round(1)

    def marks(self, start: float, end: float) -> list[Tick]:
        ticks = self.ticks[(self.low <= self.ticks) & (self.ticks <= self.high)]
        places = self.placed(ticks, start, end).tolist()
        return [Tick(*mark) for mark in zip(places, map(_tick_label, ticks), strict=True)]


def _round_axis(x: Floats) -> _Axis:
    low, high = x.min(), max(x.max(), x.min() + 1)
    return _Axis(low, high, np.asarray(MaxNLocator(5, integer=True).tick_values(low, high)))


def _hour_axis(x: Floats) -> _Axis:
    return _Axis(0.0, x.max(), np.arange(0.0, x.max() + 1, 6 if x.max() < 48 else 12))


def _linear_axis(y: Floats) -> _Axis:
    low, high = y.min(), y.max()
    if high - low <= 1e-5 * abs(high):  # Ticks any closer could not be told apart.
        margin = 0.01 * abs(high) or 1.0
        low, high = low - margin, high + margin
    ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
    ticks[np.abs(ticks) < 1e-9 * (high - low)] = 0.0
    return _Axis(ticks[0], ticks[-1], ticks)


def _log_axis(y: Floats) -> _Axis:
    decades = np.log10(y[y > 0]) if (y > 0).any() else np.zeros(1)
    top = np.floor(decades.max()) + 1
    floor = max(np.floor(decades.min()) - (y <= 0).any(), top - _MOST_DECADES)
    step = np.ceil((top - floor) / 5)
    ticks = 10.0 ** np.arange(top, floor - step, -step)
    return _Axis(ticks[-1], ticks[0], ticks, logarithmic=True)


def _tick_label(value: float) -> str:
    if abs(value) >= 1e6:
        return f"{value / 1e6:,.6g}M"
    return f"{value + 0.0:,.7g}"


def _drawable(line: Line) -> Line:
    """Without gaps, and with no more points than can be seen. Peaks and troughs are kept."""
    kept = np.flatnonzero(np.isfinite(line.y))
    if len(kept) > _MOST_POINTS:
        width = -(-2 * len(kept) // _MOST_POINTS)
        groups = np.pad(kept, (0, -len(kept) % width), mode="edge").reshape(-1, width)
        ranked = np.take_along_axis(groups, line.y[groups].argsort(axis=1), axis=1)
        kept = np.union1d(ranked[:, [0, -1]], kept[[0, -1]])
    return Line(line.name, line.x[kept], line.y[kept], line.colour)


def _joined(across: Floats, up: Floats) -> str:
    return " ".join(f"{x},{y}" for x, y in zip(across.tolist(), up.tolist(), strict=True))
