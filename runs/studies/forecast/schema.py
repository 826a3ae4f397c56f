"""The scenario of a forecast study."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, Strict, TypeAdapter, ValidationInfo, model_validator

from ....environment.devices.pv import PvArray
from ....environment.readers.units import find_unit
from ....environment.settings import Count, Number, Settings
from ....forecasting.forecaster import Effort
from ....forecasting.series import Kind
from ...scenario.schema import Day, Name, Pv, Scenario
from ...scenario.series import NumberSeries, PowerSeries, Series, Source, WeekSeries, sources_in

MAX_HORIZON_HOURS = 8784
_NUMBERS: TypeAdapter[Series] = TypeAdapter(NumberSeries)


def _in_its_own_unit(source: Source, otherwise: Any) -> None:
    """Let the unit say what a series measures, where the key that holds it does not."""
    unit = find_unit(source.unit or "")
    # Without a quantity, the reader goes by what the file states.
    source._quantity = unit.quantity if unit else otherwise if source.file is None else None


def _predictor(value: Any, info: ValidationInfo) -> Series:
    series = _NUMBERS.validate_python(value, context=info.context)
    if not isinstance(series, Source | WeekSeries):
        raise ValueError("must be a series that changes, given as { file, column, unit }.")
    for _, source in sources_in(series):
        _in_its_own_unit(source, "number")
    return series


class ForecastTable(Settings):
    """What to forecast, how far ahead, and with which models."""

    kind: Kind
    """What the series is: pv, load or wind."""
    series: Pv
    """The measured power; for wind also a speed; for pv also panels under the weather."""
    capacity: PowerSeries | None = None
    """What is installed. Forecasts follow its growth and never exceed it."""
    predictors: tuple[Annotated[Series, PlainValidator(_predictor)], ...] = ()
    """Outside series that are known ahead for the whole horizon, such as a weather forecast."""
    test_from: Day | None = None
    """The first day to forecast; earlier hours are the history. Default: the last third."""
    horizon_hours: Annotated[Count, Field(le=MAX_HORIZON_HOURS)] = 24
    """The hours that each forecast covers."""
    every_hours: Count = 24
    """The time between forecasts. Whole days follow the wall clock."""
    issue_hour: Annotated[int, Strict(), Field(ge=0, le=23)] = 0
    """The local hour at which the first forecast is issued."""
    models: Annotated[tuple[Name, ...], Field(min_length=1)] = ("persistence", "garima", "carima")
    """Any of persistence, garima, carima, arima, bp, svm, gsae and perfect."""
    quantiles: tuple[Annotated[Number, Field(gt=0, lt=1)], ...] = (0.1, 0.9)
    """The quantiles to give. The lowest and the highest bound the interval that is scored."""
    effort: Effort = "normal"
    """How long the models search: light or normal."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.models)) < len(self.models):
            raise ValueError("models names a model twice. List each once.")
        columns = {quantile_column(level) for level in self.quantiles}
        if len(columns) < max(len(self.quantiles), 2):
            raise ValueError("quantiles needs two or more different levels, such as [0.1, 0.9].")
        if isinstance(self.series, PvArray) and self.kind != "pv":
            raise ValueError(f"series describes panels, but kind is {self.kind}. Set kind to pv.")
        if self.kind == "wind":
            for _, source in sources_in(self.series):
                _in_its_own_unit(source, "power")
        return self


def quantile_column(level: float) -> str:
    return f"q{100 * level:g}"


class ForecastScenario(Scenario):
    forecast: ForecastTable
