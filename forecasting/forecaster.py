"""The protocol that every forecaster follows, and the two that need no fitting."""

from abc import ABC, abstractmethod
from typing import Literal, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..environment.errors import InputError
from ..solvers.arrays import Floats, Ints
from .daylight import within_limits
from .series import (
    Schedule,
    TimeSeries,
    carried_forward,
    hours_of_day,
    last_alike,
    read_at,
    target_hours,
)

Effort = Literal["light", "normal"]


@runtime_checkable
class Forecaster(Protocol):
    """Fitted once, then asked at each issue time. It is never shown a later value.

    Any class with these two methods will do; it need not inherit from this one.
    """

    def fit(self, history: TimeSeries, schedule: Schedule) -> None:
        """Learn from the history, for forecasts that will be issued on this schedule.

        Args:
            history: The series up to the end of the training period. Its values may hold NaN.
            schedule: How far the forecasts will reach and when they will be issued.

        Raises:
            InputError: From a built-in forecaster that learns, if under 7 days were measured.
        """

    def predict(self, past: TimeSeries, hours: int) -> ArrayLike:
        """A value for each of the `hours` that follow the end of `past`.

        Args:
            past: The series up to the issue, NaN where nothing was measured. Its predictors, if it
                has any, run `hours` rows further.
            hours: The length of the forecast.

        Returns:
            Finite numbers in the unit of `past.values`, (hours,).

        Raises:
            InputError: From a built-in forecaster that learns, unless it was fitted on a series of
                the same kind and with as many predictors.
        """


class BuiltInForecaster(ABC):
    """A forecaster that answers for many issue times in one pass, each from its own past."""

    def __init__(self, *, seed: int = 0, effort: Effort = "normal") -> None:
        self.seed, self.effort = seed, effort
        self.notes: list[str] = []
        """What the user should know about the last fit, such as a fallback."""
        self.description = ""
        """What the last fit chose."""

    @abstractmethod
    def fit(self, history: TimeSeries, schedule: Schedule) -> None: ...

    @abstractmethod
    def predict_many(self, series: TimeSeries, issues: Ints, hours: int) -> Floats:
        """By issue and lead. `issues` ascend."""

    def predict(self, past: TimeSeries, hours: int) -> Floats:
        return self.predict_many(past, np.array([len(past)]), hours)[0]


def issue_forecasts(
    forecaster: Forecaster, series: TimeSeries, issues: ArrayLike, hours: int
) -> Floats:
    """A fitted forecaster's forecasts, with a row for each issue and a column for each lead.

    The row of hour `i` is for the hours from `i` on, which may run past the end of the series, and
    rests on the values before `i` alone. It is kept within limits: at most the last known capacity,
    zero for PV at night, and not negative unless it is of a load that has been so before. Only
    "perfect" reads later values, and gives them as they are.

    Built-in forecasters answer for all issues in one pass. Others are asked through `predict`.

    Args:
        forecaster: One whose `fit` has been called.
        series: The whole series, history included.
        issues: Ascending hours of the series, from 1 to `len(series)`, (issues,).
            `Schedule.issues` gives such hours when its `first_hour` is at least 1.
        hours: The length of each forecast, at least 1.

    Returns:
        Forecasts in the unit of `series.values`, (issues, hours).

    Raises:
        InputError: If `issues` or `hours` break those rules, `predict` returns anything but `hours`
            finite numbers, or a built-in forecaster that learns is not fitted for this series.
    """
    at = np.asarray(issues, dtype=np.int64)
    if not at.size:
        return np.empty((0, hours))
    if hours < 1 or at.ndim != 1 or at[0] < 1 or at[-1] > len(series) or (np.diff(at) < 0).any():
        raise InputError(
            f"issues must ascend within the hours 1 to {len(series):,} of the series, "
            "and hours must be at least 1."
        )
    # A subclass that overrides `predict` must be asked through it.
    if (
        isinstance(forecaster, BuiltInForecaster)
        and type(forecaster).predict is BuiltInForecaster.predict
    ):
        return forecaster.predict_many(series, at, hours)
    rows = [_checked_prediction(forecaster, series.before(issue, hours), hours) for issue in at]
    return within_limits(np.array(rows), series, at)


def _checked_prediction(forecaster: Forecaster, past: TimeSeries, hours: int) -> Floats:
    row = np.asarray(forecaster.predict(past, hours), dtype=float)
    if row.shape != (hours,) or not np.isfinite(row).all():
        fault = "NaN or infinity" if row.shape == (hours,) else f"the shape {row.shape}"
        raise InputError(
            f"{type(forecaster).__name__}.predict returned {fault} after "
            f"{past.clock.local_times[-1]:%Y-%m-%d %H:%M}. Return {hours} finite numbers; "
            "past.values is NaN where nothing was measured."
        )
    return row


def persistence(series: TimeSeries, issues: Ints, hours: int) -> Floats:
    """The last measured value at the same hour of the day; for one hour ahead, the last of all."""
    series = series.reaching(issues[-1] + hours)
    forecasts = np.nan_to_num(read_at(carried_forward(series.values), issues - 1))[:, np.newaxis]
    if hours > 1:
        slots = hours_of_day(series)
        by_slot = np.asarray(pd.Series(series.values).groupby(slots).ffill(), dtype=np.float64)
        same_hour = read_at(by_slot, last_alike(slots, issues, hours))
        forecasts = np.where(np.isnan(same_hour), forecasts, same_hour)
    return within_limits(forecasts, series, issues)


class Persistence(BuiltInForecaster):
    """Tomorrow is like today."""

    def fit(self, history: TimeSeries, schedule: Schedule) -> None:
        by_day = schedule.horizon_hours > 1
        self.description = "the same hour of the last day" if by_day else "the last hour"

    def predict_many(self, series: TimeSeries, issues: Ints, hours: int) -> Floats:
        return persistence(series, issues, hours)


class Perfect(BuiltInForecaster):
    """Foresight, to measure what forecast error costs. It alone reads later values.

    Where the series has none, as past its end, it is persistence.
    """

    def fit(self, history: TimeSeries, schedule: Schedule) -> None:
        self.description = "the actual values"

    def predict_many(self, series: TimeSeries, issues: Ints, hours: int) -> Floats:
        actual = series.reaching(issues[-1] + hours).values[target_hours(issues, hours)]
        return np.where(np.isnan(actual), persistence(series, issues, hours), actual)
