"""From a forecast scenario to its model, reading nothing that was filled in from later hours."""

from dataclasses import replace

import numpy as np

from ....environment.devices.pv import PvArray
from ....environment.errors import InputError, errors_within
from ....environment.readers.hourly import stretches
from ....forecasting import Forecaster, Schedule, TimeSeries, make_forecaster
from ....forecasting.anomaly_forecaster import AnomalyForecaster, check_history
from ....forecasting.backtest import Backtest
from ....forecasting.catalogue import own_forecaster
from ....forecasting.daylight import part_at_night
from ....solvers.arrays import Floats
from ...reporting.words import counted
from ...scenario.inputs import Inputs
from ...scenario.series import Series, Source, WeekSeries, sources_in
from ..study import ModelOptions, Study
from . import plots
from .model import ForecastModel
from .report import answer, page
from .schema import ForecastScenario, ForecastTable
from .tables import collect

MAX_FORECAST_HOURS = 5_000_000
_MOST_AT_NIGHT = 0.03
_MOST_ABOVE_CAPACITY = 1.2


def build(scenario: ForecastScenario, inputs: Inputs, options: ModelOptions) -> ForecastModel:
    """A class in `agent_classes` replaces the model of its name, or joins those listed."""
    table, own = scenario.forecast, options.agent_classes or {}
    forecasters: dict[str, Forecaster] = {}
    for name in dict.fromkeys([*table.models, *own]):
        if name in own:
            forecasters[name] = own_forecaster(name, own[name])()
            continue
        with errors_within(f"forecast.models: {name}"):
            forecasters[name] = make_forecaster(name, seed=scenario.seed, effort=table.effort)
    unit, backtest = _unit_of(table, inputs), _backtest_of(scenario, inputs)
    if any(isinstance(one, AnomalyForecaster) for one in forecasters.values()):
        with errors_within("forecast.test_from"):
            check_history(backtest.history)
    return ForecastModel(backtest, forecasters, unit)


def _unit_of(table: ForecastTable, inputs: Inputs) -> str:
    sources = sources_in(table.series, "forecast.series")
    unit, *others = {inputs.read(source, key).unit for key, source in sources} or {"kW"}
    if others or unit not in ("kW", "m/s"):
        raise InputError(
            "forecast.series: wind is a power or a speed. Set unit to kW, MW, m/s or the like."
        )
    return unit


def _backtest_of(scenario: ForecastScenario, inputs: Inputs) -> Backtest:
    table = scenario.forecast
    if scenario.time.day_weights is not None:
        raise InputError("time.day_weights: forecasts need consecutive days. Leave it out.")
    series, first = _series(scenario, inputs), _first_test_hour(table, inputs)
    _check_history(series.before(first))
    if (at_night := part_at_night(series.before(first))) > _MOST_AT_NIGHT:
        inputs.note(
            f"location is not used, because {at_night:.0%} of the history's energy falls in its "
            "night. Check the signs of latitude and longitude, and the series' zone."
        )
        series = replace(series, location=None)
    schedule = Schedule(table.horizon_hours, table.every_hours, table.issue_hour)
    backtest = Backtest(series, first, schedule, sorted(table.quantiles))
    if (size := len(backtest.issues) * table.horizon_hours) > MAX_FORECAST_HOURS:
        raise InputError(
            f"forecast: {size:,} forecast hours per model is above the limit of "
            f"{MAX_FORECAST_HOURS:,}. Raise every_hours, or lower horizon_hours."
        )
    if not len(backtest.issues) or np.isnan(backtest.actual).all():
        raise InputError(
            "forecast.test_from: no forecast hour was measured, so nothing can be scored. "
            "Choose an earlier day, or another period under [time]."
        )
    return backtest


def _series(scenario: ForecastScenario, inputs: Inputs) -> TimeSeries:
    table, key = scenario.forecast, "forecast.series"
    if isinstance(table.series, PvArray):
        values = inputs.output_kw(table.series, key)
    else:
        values = _measured(table.series, key, inputs, "are passed over and not scored")
    capacity, predictors = None, None
    if table.capacity is not None:
        capacity = _measured(table.capacity, "forecast.capacity", inputs, "keep the last value")
    if table.predictors:
        fate = "are forecast without predictors"
        columns = [
            _measured(one, f"forecast.predictors.{place}", inputs, fate)
            for place, one in enumerate(table.predictors, start=1)
        ]
        predictors = np.column_stack(columns)
    location = inputs.weather.location if table.kind == "pv" else None
    return TimeSeries(inputs.clock, values, table.kind, location, capacity, predictors)


def _measured(series: Series, key: str, inputs: Inputs, fate: str) -> Floats:
    if isinstance(series, WeekSeries):
        weekdays, weekends = (_measured(one, f"{key}.{days}", inputs, fate) for days, one in series)
        return np.where(inputs.clock.on_weekdays, weekdays, weekends)
    if not isinstance(series, Source):
        return inputs.hourly(series, key)
    found, clock = inputs.read(series, key), inputs.clock
    values = found.measured_on(clock, by_calendar=inputs.scenario.time.align == "calendar")
    if np.isnan(values).all():
        raise InputError(
            f"{key}: runs {found.span(clock.zone)}, and has no measured hour in the run. "
            "Change start and days under [time]."
        )
    # What the reader bridged is not used, so its note on that would mislead.
    inputs.note(*(note for note in found.notes if "short gap(s)" not in note))
    if gaps := stretches(np.isnan(values)):
        start, end = max(gaps, key=lambda gap: gap[1] - gap[0])
        inputs.note(
            f"{key}: hours without a whole measurement {fate}: {int(np.isnan(values).sum()):,} in "
            f"all, the longest gap {counted(end - start, 'hour')} from "
            f"{clock.local_times[start]:%Y-%m-%d %H:%M}."
            + (" gaps is not applied, because filling can look ahead." if series.gaps else "")
        )
    return series.adjusted(values)


def _first_test_hour(table: ForecastTable, inputs: Inputs) -> int:
    days = inputs.clock.days
    if len(days) < 2:
        raise InputError("time: a backtest needs a history and a test period. Give more days.")
    if table.test_from is None:
        return int(inputs.clock.day_bounds[2 * len(days) // 3])
    if table.test_from not in days[1:]:
        raise InputError(
            f"forecast.test_from: {table.test_from} leaves no history or nothing to test. "
            f"Choose a day from {days[1]} to {days[-1]}, or change start and days under [time]."
        )
    return int(inputs.clock.day_bounds[days.index(table.test_from)])


def _check_history(history: TimeSeries) -> None:
    known = history.values[~np.isnan(history.values)]
    if not len(known):
        raise InputError(
            "forecast.series: has no measured hour before test_from. Choose a later test_from."
        )
    if history.kind != "load" and known.mean() < 0:
        raise InputError(
            "forecast.series: is negative on average, but output is positive. "
            "Use scale = -1 if the signs are reversed."
        )
    if history.capacity is not None:
        given = ~np.isnan(history.values + history.capacity)
        too_high = history.values[given] > _MOST_ABOVE_CAPACITY * history.capacity[given]
        if not given.any() or too_high.mean() > 0.01:
            raise InputError(
                "forecast.capacity: is missing or well below the series in the history. "
                "Check its period and unit (a plain number is in kW), or leave it out."
            )


KEY_FIGURES = ("rmse", "skill", "coverage")
STUDY = Study(ForecastScenario, build, collect, answer, page, plots.ALL, KEY_FIGURES)
