"""Forecasts of many series, each fitted once on the history and issued at every midnight."""

from collections.abc import Callable

import numpy as np

from ..environment.clock import Clock
from ..environment.weather import Location
from ..solvers.arrays import Bools, Floats
from .forecaster import Forecaster, Perfect, issue_forecasts
from .series import Kind, Schedule, TimeSeries


class DailyForecasts:
    """Each forecast has a row per day from `first_day` on, and `plan_days` of hours or more."""

    def __init__(
        self,
        new_forecaster: Callable[[], Forecaster],
        clock: Clock,
        first_day: int,
        plan_days: int,
        location: Location | None,
    ) -> None:
        self._new_forecaster, self._clock, self._location = new_forecaster, clock, location
        self._issues = clock.day_bounds[first_day:-1]
        self.hours = 24 * plan_days + 1  # One of the days may have 25.
        self.days = len(self._issues)
        self.foresight = isinstance(new_forecaster(), Perfect)
        self.notes: dict[str, list[str]] = {}
        """What forecasters said of their fits, with the series that it was said of."""
        self._known: dict[tuple[Kind, bytes], Floats] = {}

    @property
    def history(self) -> slice:
        return slice(0, int(self._issues[0]))

    def of(self, values: Floats, kind: Kind, label: str, unmeasured: Bools | None = None) -> Floats:
        """`unmeasured` marks filled gaps. They are hidden, because filling looks ahead."""
        if self.foresight:
            hours = self._issues[:, None] + np.arange(self.hours)
            return values[np.minimum(hours, len(values) - 1)]
        if unmeasured is not None:
            values = np.where(unmeasured, np.nan, values)
        key = kind, values.tobytes()
        if key not in self._known:
            self._known[key] = self._issued(values, kind, label)
        return self._known[key]

    def _issued(self, values: Floats, kind: Kind, label: str) -> Floats:
        series = TimeSeries(self._clock, values, kind, self._location if kind == "pv" else None)
        forecaster = self._new_forecaster()
        forecaster.fit(series.before(self.history.stop), Schedule(self.hours - 1))
        if np.nanmax(values[self.history], initial=0.0) > 0:  # Absent equipment needs no note.
            for note in getattr(forecaster, "notes", ()):
                self.notes.setdefault(note, []).append(label)
        return np.maximum(issue_forecasts(forecaster, series, self._issues, self.hours), 0.0)
