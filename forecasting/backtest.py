"""A rolling backtest: fit once on the history, then forecast through the hours that follow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..solvers.arrays import Bools, Floats, Ints
from .daylight import night
from .forecaster import Forecaster, issue_forecasts
from .pattern import WARM_UP_HOURS
from .quantiles import REMEMBERED_ERRORS, quantile_forecasts
from .series import Schedule, TimeSeries, target_hours


@dataclass(frozen=True)
class Forecasts:
    """By issue and lead; `quantiles` has one such array for each level, the lowest first."""

    point: Floats
    quantiles: Floats


@dataclass(frozen=True, eq=False)
class Backtest:
    """The test that every model sits. The hours before `first_test_hour` are the history."""

    series: TimeSeries
    first_test_hour: int
    schedule: Schedule
    levels: Sequence[float] = (0.1, 0.9)

    @property
    def history(self) -> TimeSeries:
        return self.series.before(self.first_test_hour)

    @cached_property
    def issues(self) -> Ints:
        return self.schedule.issues(self.series.clock, self.first_test_hour)

    @cached_property
    def targets(self) -> Ints:
        return target_hours(self.issues, self.schedule.horizon_hours)

    @cached_property
    def actual(self) -> Floats:
        """By issue and lead; NaN where nothing was measured, and past the end."""
        return self.series.reaching(self.targets[-1, -1] + 1).values[self.targets]

    @cached_property
    def daylight(self) -> Bools:
        """By issue and lead; every hour for load and wind."""
        return ~night(self.series, self.issues, self.schedule.horizon_hours)

    def run(self, forecaster: Forecaster) -> Forecasts:
        forecaster.fit(self.history, self.schedule)
        issues = np.concatenate([self._rehearsal_issues(), self.issues])
        point = issue_forecasts(forecaster, self.series, issues, self.schedule.horizon_hours)
        quantiles = quantile_forecasts(point, self.series, issues, self.levels)
        return Forecasts(point[-len(self.issues) :], quantiles[:, -len(self.issues) :])

    def _rehearsal_issues(self) -> Ints:
        """Issues at the end of the history, whose errors give the first quantiles."""
        first_measured = int(np.argmax(~np.isnan(self.series.values)))
        # A forecaster may want a week of past, which it gets unless the history is short.
        warm_up = max(WARM_UP_HOURS, min(168, (self.first_test_hour - first_measured) // 2))
        first = max(first_measured + warm_up, self.first_test_hour - 24 * REMEMBERED_ERRORS)
        often = replace(self.schedule, every_hours=math.gcd(self.schedule.every_hours, 24))
        issues = often.issues(self.series.clock, first)
        return issues[issues < self.first_test_hour]
