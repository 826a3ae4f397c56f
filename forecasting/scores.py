"""How good a backtest's forecasts were: overall, by lead time and as daily totals."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..solvers.arrays import Bools, Floats
from .backtest import Backtest, Forecasts
from .daylight import capacity_at
from .forecaster import persistence

# Percentage errors of outputs near zero would swamp all others.
_MAPE_FROM_PART_OF_CAPACITY = 0.05


class Scorer:
    """Scores every model on the same measured hours. A score without any hours is NaN."""

    def __init__(self, backtest: Backtest) -> None:
        self._test, series = backtest, backtest.series
        self._reference = persistence(series, backtest.issues, backtest.schedule.horizon_hours)
        capacity = capacity_at(series, backtest.issues)
        peak = np.nanmax(np.abs(backtest.history.values), initial=0.0)
        capacity = np.where(np.isnan(capacity), peak, capacity)
        self._large = np.abs(backtest.actual) > _MAPE_FROM_PART_OF_CAPACITY * capacity

    def overall(self, forecasts: Forecasts) -> dict[str, float]:
        return self._hourly(forecasts, slice(None))

    def by_lead(self, forecasts: Forecasts) -> pd.DataFrame:
        """The first hour of a forecast has the lead 1."""
        leads = range(forecasts.point.shape[1])
        rows = [{"lead_hours": n + 1} | self._hourly(forecasts, slice(n, n + 1)) for n in leads]
        return pd.DataFrame(rows)

    def by_day(self, forecasts: Forecasts) -> pd.DataFrame:
        """Scores of the totals of wholly measured local days, by days after the day of issue."""
        totals = self._daily_totals(forecasts.point)
        rows = []
        for days_ahead, days in totals.groupby("days_ahead"):
            columns = (days[name].to_numpy() for name in ("forecast", "reference", "actual"))
            scores = _scores(*columns, days["large"].to_numpy() > 0)  # type: ignore[call-arg]
            rows.append({"days_ahead": days_ahead, "days": len(days)} | scores)
        return pd.DataFrame(rows, columns=["days_ahead", "days", "rmse", "mae", "mape", "skill"])

    def _hourly(self, forecasts: Forecasts, leads: slice) -> dict[str, float]:
        scored = np.zeros(forecasts.point.shape, dtype=bool)
        scored[:, leads] = ~np.isnan(self._test.actual[:, leads])
        actual, large = self._test.actual[scored], self._large[scored]
        lowest, highest = forecasts.quantiles[0][scored], forecasts.quantiles[-1][scored]
        inside = ((lowest <= actual) & (actual <= highest))[self._test.daylight[scored]]
        scores = _scores(forecasts.point[scored], self._reference[scored], actual, large)
        return {"hours": len(actual)} | scores | {"coverage": _mean(inside.astype(float))}

    def _daily_totals(self, point: Floats) -> pd.DataFrame:
        """From single forecasts that span a day; if none does, from each hour's latest forecast."""
        test, lengths = self._test, np.diff(self._test.series.clock.day_bounds)
        day_of = np.repeat(np.arange(len(lengths)), lengths)
        measured = ~np.isnan(test.actual)
        issues = np.broadcast_to(test.issues[:, np.newaxis], point.shape)[measured]
        targets = test.targets[measured]
        hours = pd.DataFrame(
            {
                "issue": issues,
                "day": day_of[targets],
                "days_ahead": day_of[targets] - day_of[issues],
            }
            | {"forecast": point[measured], "reference": self._reference[measured]}
            | {"actual": test.actual[measured], "large": self._large[measured], "hours": 1}
        )

        def whole_days(hours: pd.DataFrame) -> pd.DataFrame:
            days = hours.groupby(["issue", "day", "days_ahead"], as_index=False).sum()
            return days[(days["hours"] == lengths[days["day"]]) & (days["hours"] >= 23)]

        days = whole_days(hours)
        if days.empty:
            latest = hours[~pd.Index(targets).duplicated(keep="last")]
            return whole_days(latest.assign(issue=0, days_ahead=0))
        return days


def _scores(forecast: Floats, reference: Floats, actual: Floats, large: Bools) -> dict[str, float]:
    errors = np.abs(forecast - actual)
    rmse, reference_rmse = _mean(errors**2) ** 0.5, _mean((reference - actual) ** 2) ** 0.5
    large = large & (actual != 0)
    return {
        "rmse": rmse,
        "mae": _mean(errors),
        "mape": _mean(errors[large] / np.abs(actual[large])),
        "skill": 1 - rmse / reference_rmse if reference_rmse > 0 else np.nan,
    }


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else np.nan
