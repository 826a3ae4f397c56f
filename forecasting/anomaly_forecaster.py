"""What the fitted forecasters share, so that they differ only in how they forecast the anomaly."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ..environment.errors import InputError
from ..solvers.arrays import Floats, Ints
from .daylight import within_limits
from .forecaster import BuiltInForecaster, persistence
from .pattern import WARM_UP_HOURS, Anomalies, Baseline, Pattern
from .series import Schedule, TimeSeries, target_hours

LEAST_HISTORY_DAYS = 7
# Practice forecasts beyond this many hours in all add time but no accuracy.
_MOST_PRACTICE_HOURS = {"light": 18_000, "normal": 60_000}


@dataclass(frozen=True)
class Situation:
    """All that a model is given: the anomalies by hour, and the pattern ahead of each issue."""

    series: TimeSeries
    anomalies: Anomalies
    issues: Ints
    baseline: Baseline


def check_history(history: TimeSeries) -> None:
    measured = int((~np.isnan(history.values)).sum())
    # One hour less, for the week in which the clocks go forward.
    if measured < 24 * LEAST_HISTORY_DAYS - 1:
        raise InputError(
            f"the history has {measured:,} measured hours, and a fit needs {LEAST_HISTORY_DAYS} "
            "days of them. Give a longer history, or use persistence."
        )


class AnomalyForecaster(BuiltInForecaster):
    """Takes out the pattern, leaves the rest to a subclass, and keeps the sum within limits."""

    _pattern: Pattern | None = None
    _fitted_inputs: tuple[str, int] | None = None
    shocks: Floats | None = None
    """For an ARIMA, its one-step errors on the history's anomalies; NaN in hours left out."""
    parameter_count = 0

    def fit(self, history: TimeSeries, schedule: Schedule) -> None:
        check_history(history)
        self.notes, self._pattern, self._fitted_inputs = [], None, _inputs_of(history)
        self.shocks = None
        if np.nanmin(history.values) == np.nanmax(history.values):
            self._fall_back("the history is constant")
            return
        history = history.before(len(history))
        hours = schedule.horizon_hours
        pattern = Pattern(history, hours)
        issues = self._practice_issues(history, schedule)
        anomalies, baseline = pattern.split(history, issues, hours)
        history = history.reaching(issues[-1] + hours)
        surprise = history.values[target_hours(issues, hours)] - baseline.expected
        surprise[baseline.scale == 0] = np.nan
        if (~np.isnan(surprise)).sum() < 3 or (~np.isnan(anomalies.trusted)).sum() < 30:
            self._fall_back("the history has too few hours with output to learn from")
        elif np.nanmax(np.abs(surprise)) <= 1e-9 * np.nanmax(np.abs(history.values)):
            self._fall_back("the history repeats exactly", "its pattern alone")
            self._pattern, self._learnt = pattern, False
        else:
            self._learn(Situation(history, anomalies, issues, baseline), surprise)
            self._pattern, self._learnt = pattern, True

    def predict_many(self, series: TimeSeries, issues: Ints, hours: int) -> Floats:
        if self._fitted_inputs != _inputs_of(series):
            raise InputError(
                f"{type(self).__name__} is not fitted for this series. Call fit first, with a "
                "history of the same kind and the same predictors."
            )
        if self._pattern is None:
            return persistence(series, issues, hours)
        series = series.reaching(issues[-1] + hours)
        anomalies, baseline = self._pattern.split(series, issues, hours)
        situation = Situation(series, anomalies, issues, baseline)
        surprise = self._surprise(situation) if self._learnt else 0.0
        return within_limits(baseline.expected + surprise, series, issues)

    @abstractmethod
    def _learn(self, situation: Situation, surprise: Floats) -> None:
        """`surprise` is actual less expected, by issue and lead; NaN where it is not scored."""

    @abstractmethod
    def _surprise(self, situation: Situation) -> Floats:
        """The forecast of actual less expected, by issue and lead."""

    def _fall_back(self, cause: str, forecast: str = "persistence") -> None:
        self.description = forecast
        self.notes.append(f"{cause}, so the forecast is {forecast}.")

    def _practice_issues(self, history: TimeSeries, schedule: Schedule) -> Ints:
        """Issue times in the history, at the hours of the day at which forecasts will be issued."""
        first = int(np.argmax(~np.isnan(history.values))) + WARM_UP_HOURS
        often = replace(schedule, every_hours=math.gcd(schedule.every_hours, 24))
        issues = often.issues(history.clock, first)
        stride = math.ceil(len(issues) * schedule.horizon_hours / _MOST_PRACTICE_HOURS[self.effort])
        while math.gcd(stride, 168) > 1:  # Or some hours or weekdays would never be practised.
            stride += 1
        return issues[::stride]


def _inputs_of(series: TimeSeries) -> tuple[str, int]:
    return series.kind, 0 if series.predictors is None else series.predictors.shape[1]
