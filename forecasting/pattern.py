"""The regular part of a series. Every fitted forecaster models what this leaves over.

The pattern of an hour is a weighted sum of fading averages of the past (and of any predictors).
Averages are taken relative to the clear-sky curve and the capacity, so they follow the seasons and
a growing fleet; and hour by hour, so they learn a roof's size, orientation and shade.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..solvers.arrays import Floats, Ints
from ..solvers.timeseries.smoothing import smoothed_ratio
from .daylight import clear_sky, night
from .series import (
    Kind,
    TimeSeries,
    carried_forward,
    hours_of_day,
    last_alike,
    read_at,
    target_hours,
)

WARM_UP_HOURS = 48
"""The averages mean little before this, so no fit looks at the errors there."""
_YEAR_HOURS, _SEASON_HOURS = 8760, 45 * 24
# How many hours of data the weights' defaults count as. Nothing is known of predictors beforehand.
_DEFAULT_WEIGHT_HOURS, _DEFAULT_WEIGHT_HOURS_WITH_PREDICTORS = 2000.0, 200.0
# PV hours count in full from this part of the day's peak, and less at dawn and dusk. Low sun says
# much about the next few hours, and little about tomorrow.
_TRUSTED_PART_SOON, _TRUSTED_PART_LATER, _SOON_HOURS = 0.1, 0.3, 3
# Where little is expected, any output is a huge multiple of it, which says nothing of what follows.
_LARGEST_PV_ANOMALY = 2.0
_LEAST_TRUST = 0.5
_SCALE_FLOOR = 0.02

Grouping = Literal["level", "hour", "day type", "week", "last year"]


@dataclass(frozen=True)
class _Average:
    grouping: Grouping
    half_life_days: float
    default_weight: float = 0.0


# The first of each kind stands in for the others until they have data.
_AVERAGES: dict[Kind, tuple[_Average, ...]] = {
    "pv": (
        _Average("hour", 14, 1.0),
        _Average("level", 14),
        _Average("level", 120),
        _Average("last year", 14),
    ),
    "load": (
        _Average("hour", 14, 0.2),
        _Average("hour", 2, 0.2),
        _Average("day type", 7, 0.4),
        _Average("week", 42, 0.2),
        _Average("day type", 42),
        _Average("level", 2),
        _Average("level", 14),
        _Average("level", 42),
    ),
    "wind": (
        _Average("level", 30, 0.5),
        _Average("hour", 30, 0.5),
        _Average("level", 180),
        _Average("last year", 30),
    ),
}


@dataclass(frozen=True)
class Baseline:
    """By issue and lead. A forecast is `expected + scale * anomaly`."""

    expected: Floats
    scale: Floats


@dataclass(frozen=True)
class Anomalies:
    """By hour: the departure from the pattern in units of its scale, and its trust from 0 to 1."""

    values: Floats
    trust: Floats

    @property
    def trusted(self) -> Floats:
        """For methods that take every hour as equally noisy: NaN in those of low sun."""
        return np.where(self.trust >= _LEAST_TRUST, self.values, np.nan)


class Pattern:
    """The weights of the averages, fitted to a history by least squares."""

    def __init__(self, history: TimeSeries, horizon_hours: int) -> None:
        soon = horizon_hours <= _SOON_HOURS
        self._trusted_part = _TRUSTED_PART_SOON if soon else _TRUSTED_PART_LATER
        self._lowest = -np.inf if history.kind == "load" else 0.0
        terms = _Terms(history)
        columns = np.column_stack([*terms.columns(terms.each_hour, 1)])
        defaults = [average.default_weight for average in _AVERAGES[history.kind]]
        wanted = history.values.copy()
        wanted[: np.argmax(~np.isnan(wanted)) + WARM_UP_HOURS] = np.nan
        own = columns[:, : len(defaults)]
        self._own_weights = _ridge(own, wanted, np.array(defaults), _DEFAULT_WEIGHT_HOURS)
        if np.count_nonzero(~np.isnan(wanted)) < _YEAR_HOURS:
            # Less than a year shows a season's rise or fall, which must not be taken to go on.
            self._own_weights[0] += 1 - self._own_weights.sum()
        self._weights = np.pad(self._own_weights, (0, columns.shape[1] - len(defaults)))
        if history.predictors is not None:
            pull_hours = _DEFAULT_WEIGHT_HOURS_WITH_PREDICTORS
            self._weights = _ridge(columns, wanted, self._weights, pull_hours)

    def split(self, series: TimeSeries, issues: Ints, hours: int) -> tuple[Anomalies, Baseline]:
        """The anomaly of each hour, and the pattern ahead as it is known at each issue."""
        series = series.reaching(issues[-1] + hours)
        terms = _Terms(series)
        past = self._outlook(terms, terms.each_hour, 1)
        scale, trust = past.scale[:, 0], np.ones(len(series))
        values = _ratio(series.values - past.expected[:, 0], scale)
        if series.kind == "pv":
            trust = np.minimum(_ratio(scale, self._trusted_part * _daily_peak(scale)), 1.0)
            values = np.minimum(values, _LARGEST_PV_ANOMALY)
        unknown = np.isnan(series.values) | (scale == 0)
        unknown[: np.argmax(~np.isnan(series.values)) + 24] = True
        anomalies = Anomalies(np.where(unknown, np.nan, values), np.where(unknown, 0.0, trust))
        return anomalies, self._outlook(terms, issues, hours)

    def _outlook(self, terms: _Terms, issues: Ints, hours: int) -> Baseline:
        own, full = np.zeros((2, len(issues), hours))
        for place, column in enumerate(terms.columns(issues, hours)):
            full += self._weights[place] * column
            if place < len(self._own_weights):
                own += self._own_weights[place] * column
        # Where a predictor is missing, the series' own past has to do.
        expected = np.where(np.isnan(full), own, full)
        return Baseline(np.maximum(expected, self._lowest), terms.scale(issues, hours))


def error_scale(series: TimeSeries, issues: Ints, hours: int) -> Floats:
    """By issue and lead, what errors are proportional to: for PV, the usual output of that hour."""
    return _Terms(series.reaching(issues[-1] + hours)).scale(issues, hours)


class _Terms:
    """The fading averages of one series, and how they look from an issue time."""

    def __init__(self, series: TimeSeries) -> None:
        self.each_hour = np.arange(len(series))
        self._series, self._curve = series, np.ones(len(series))
        if series.kind == "pv" and series.location is not None:
            self._curve = clear_sky(series.clock, series.location)
        self._capacity = np.ones(len(series))
        if series.capacity is not None:
            self._capacity = np.nan_to_num(carried_forward(series.capacity))
        hour = hours_of_day(series)
        self._slots: dict[Grouping, Ints] = {"hour": hour}
        if series.kind == "load":
            weekday = np.asarray(series.clock.local_times.day_of_week, dtype=np.int64)
            self._slots |= {"day type": hour + 24 * (weekday >= 5), "week": hour + 24 * weekday}
        self._averages = _AVERAGES[series.kind]
        self._states = [self._smoothed(series.values, average) for average in self._averages]
        self._level = self._smoothed(series.values, _Average("level", 14))

    def columns(self, issues: Ints, hours: int) -> Iterator[Floats]:
        """Each term of the pattern, by issue and lead. Only those of predictors can be NaN."""
        sources = {name: last_alike(slots, issues, hours) for name, slots in self._slots.items()}
        exposure = self._exposure(issues, hours)
        usual = self._usual(sources["hour"], issues)
        for average, state in zip(self._averages, self._states, strict=True):
            ratio = read_at(state, sources.get(average.grouping, sources["hour"]))
            yield exposure * np.where(np.isnan(ratio), usual, ratio)
        if self._series.predictors is not None:
            for predictor in self._series.predictors[: len(self._series)].T:
                yield predictor[target_hours(issues, hours)]
                # With its own averages, a predictor can count by how unusual it is.
                for average in self._averages[:2]:
                    yield exposure * read_at(self._smoothed(predictor, average), sources["hour"])

    def scale(self, issues: Ints, hours: int) -> Floats:
        exposure = self._exposure(issues, hours)
        if self._series.kind != "pv":
            return exposure
        usual = self._usual(last_alike(self._slots["hour"], issues, hours), issues)
        level = np.nan_to_num(read_at(self._level, issues - 1))[:, np.newaxis]
        scale = exposure * np.maximum(np.maximum(usual, _SCALE_FLOOR * level), 0)
        return np.where(night(self._series, issues, hours), 0.0, scale)

    def _exposure(self, issues: Ints, hours: int) -> Floats:
        capacity = self._capacity[np.maximum(issues - 1, 0), np.newaxis]
        return self._curve[target_hours(issues, hours)] * capacity

    def _usual(self, sources: Ints, issues: Ints) -> Floats:
        """The first average; for an hour of the day that has not been seen, the overall level."""
        ratio = read_at(self._states[0], sources)
        level = np.nan_to_num(read_at(self._level, issues - 1))[:, np.newaxis]
        return np.where(np.isnan(ratio), level, ratio)

    def _smoothed(self, values: Floats, average: _Average) -> Floats:
        exposure = self._curve * self._capacity
        if average.grouping == "last year":
            return _a_year_ago(values, exposure)
        if average.grouping == "level":
            lit_hours = 12 if self._series.kind == "pv" and self._series.location else 24
            slots = np.zeros(len(values), dtype=np.int64)
            return smoothed_ratio(values, exposure, slots, lit_hours * average.half_life_days)
        visits_a_day = {"hour": 1, "day type": 0.5, "week": 1 / 7}[average.grouping]
        slots = self._slots[average.grouping]
        return smoothed_ratio(values, exposure, slots, visits_a_day * average.half_life_days)


def _a_year_ago(values: Floats, exposure: Floats) -> Floats:
    """The ratio of the two over the weeks around the same date of the year before."""
    both = pd.DataFrame({"value": values, "exposure": np.where(np.isnan(values), np.nan, exposure)})
    sums = both.rolling(_SEASON_HOURS, min_periods=_SEASON_HOURS // 2).sum()
    sums = sums.shift(_YEAR_HOURS - _SEASON_HOURS // 2)
    return (sums["value"] / sums["exposure"].where(sums["exposure"] > 1e-9)).to_numpy()


def _daily_peak(values: Floats) -> Floats:
    return pd.Series(values).rolling(24, min_periods=1).max().to_numpy()


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)


def _ridge(columns: Floats, wanted: Floats, defaults: Floats, pull_hours: float) -> Floats:
    """Least squares over the complete rows, drawn towards `defaults` where the data say little."""
    complete = ~np.isnan(columns).any(axis=1) & ~np.isnan(wanted)
    if complete.sum() < WARM_UP_HOURS:
        return defaults
    columns, left_over = columns[complete], wanted[complete] - columns[complete] @ defaults
    sizes = np.sqrt((columns**2).mean(axis=0))
    sizes[sizes == 0] = 1.0
    columns = columns / sizes
    # In proportion to the noise, so that an exact pattern or predictor is followed exactly.
    noise = left_over - columns @ np.linalg.lstsq(columns, left_over, rcond=None)[0]
    noise_part = (noise**2).sum() / max((wanted[complete] ** 2).sum(), np.finfo(float).tiny)
    pull = (pull_hours * noise_part + 1e-6) * np.eye(len(defaults))
    return defaults + np.linalg.solve(columns.T @ columns + pull, columns.T @ left_over) / sizes
