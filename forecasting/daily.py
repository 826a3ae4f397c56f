"""Forecasts of many series, each fitted once on the history and issued at every midnight."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..environment.clock import Clock
from ..environment.weather import Location
from ..solvers.arrays import Bools, Floats
from .forecaster import BuiltInForecaster, Forecaster, Perfect, Persistence, issue_forecasts
from .series import Kind, Schedule, TimeSeries


class DailyForecasts:
    """Each forecast has a row per day from `first_day` on, and `plan_days` of steps or more.

    Forecasters work on hourly means, and each hour's forecast is held over its steps. Only perfect
    foresight sees each step. Up to `earlier_days` of the history get forecasts too, in the first
    rows, so that errors are known from the start. A user's forecaster is not asked about those:
    they are persistence's.
    """

    def __init__(
        self,
        new_forecaster: Callable[[], Forecaster],
        clock: Clock,
        first_day: int,
        plan_days: int,
        location: Location | None,
        earlier_days: int = 0,
    ) -> None:
        self._new_forecaster, self._location = new_forecaster, location
        self._hourly, self._per_hour = replace(clock, step_minutes=60), clock.steps // clock.hours
        self.earlier_days = max(min(earlier_days, first_day - 1), 0)
        self.issues = clock.day_bounds[first_day - self.earlier_days : -1]
        self.hours = 24 * plan_days + 1  # One of the days may have 25.
        self.steps = self.hours * self._per_hour
        self.days = len(self.issues)
        self.foresight = isinstance(new_forecaster(), Perfect)
        self.notes: dict[str, list[str]] = {}
        """What forecasters said of their fits, with the series that it was said of."""
        self._known: dict[tuple[Kind, bytes], Floats] = {}

    @property
    def history(self) -> slice:
        return slice(0, int(self.issues[self.earlier_days]))

    def of(self, values: Floats, kind: Kind, label: str, unmeasured: Bools | None = None) -> Floats:
        """`unmeasured` marks filled gaps. They are hidden, because filling looks ahead."""
        if self.foresight:
            steps = self.issues[:, None] + np.arange(self.steps)
            return values[np.minimum(steps, len(values) - 1)]
        if unmeasured is not None:
            values = np.where(unmeasured, np.nan, values)
        key = kind, values.tobytes()
        if key not in self._known:
            self._known[key] = self._issued(
                values.reshape(-1, self._per_hour).mean(axis=1), kind, label
            )
        return np.repeat(self._known[key], self._per_hour, axis=1)

    def _issued(self, values: Floats, kind: Kind, label: str) -> Floats:
        series = TimeSeries(self._hourly, values, kind, self._location if kind == "pv" else None)
        forecaster = self._new_forecaster()
        earlier, issues = np.split(self.issues // self._per_hour, [self.earlier_days])
        forecaster.fit(series.before(int(issues[0])), Schedule(self.hours - 1))
        if np.nanmax(values[: issues[0]], initial=0.0) > 0:  # Absent equipment needs no note.
            for note in getattr(forecaster, "notes", ()):
                self.notes.setdefault(note, []).append(label)
        stand_in = forecaster if isinstance(forecaster, BuiltInForecaster) else Persistence()
        rows = [
            issue_forecasts(stand_in, series.before(int(issues[0])), earlier, self.hours),
            issue_forecasts(forecaster, series, issues, self.hours),
        ]
        return np.maximum(np.vstack(rows), 0.0)
