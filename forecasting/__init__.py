"""Forecasters of PV, wind and load."""

from .catalogue import make_forecaster
from .forecaster import Forecaster, issue_forecasts
from .series import Schedule, TimeSeries

__all__ = ["Forecaster", "Schedule", "TimeSeries", "issue_forecasts", "make_forecaster"]
