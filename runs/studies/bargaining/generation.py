"""A site's PV and wind in a scenario, and what they could deliver."""

from typing import Annotated, Any

from pydantic import PlainValidator, TypeAdapter, ValidationInfo

from ....environment.devices.pv import PvArray
from ....environment.devices.wind import WindTurbine
from ....environment.settings import NotNegative, Settings
from ....solvers.arrays import Floats
from ...scenario.inputs import Inputs
from ...scenario.schema import is_table_of_settings
from ...scenario.series import PowerSeries, Series

_POWER: TypeAdapter[Series] = TypeAdapter(PowerSeries)


class Turbine(WindTurbine):
    """A turbine under the weather, whose output rises linearly from cut-in to rated speed."""

    capacity_kw: NotNegative
    """The output at rated speed."""


class ScaledOutput(Settings):
    """PV or wind as a known shape times a capacity."""

    output_per_kw: PowerSeries
    """The output of each kW of capacity."""
    capacity_kw: NotNegative
    """What is installed."""


Installed = PvArray | Turbine | ScaledOutput


def _series_or(under_weather: type[PvArray | Turbine]) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Series | Installed:
        if isinstance(value, under_weather | ScaledOutput):
            return value
        if isinstance(value, dict) and "output_per_kw" in value:
            return ScaledOutput.model_validate(value, context=info.context)
        if is_table_of_settings(value):
            if misspelt := [key for key in value if str(key).startswith("output")]:
                raise ValueError(f"unknown key '{misspelt[0]}'. Did you mean 'output_per_kw'?")
            return under_weather.model_validate(value)
        return _POWER.validate_python(value, context=info.context)

    return PlainValidator(validate)


SitePv = Annotated[Series | PvArray | ScaledOutput, _series_or(PvArray)]
SiteWind = Annotated[Series | Turbine | ScaledOutput, _series_or(Turbine)]


def output_per_kw(table: Installed, inputs: Inputs, key: str) -> Floats:
    """What each kW of the table could deliver. Its `capacity_kw` is not looked at."""
    return inputs.output_per_kw(
        table.output_per_kw if isinstance(table, ScaledOutput) else table, key
    )


def generation_kw(given: Series | Installed, inputs: Inputs, key: str) -> Floats:
    if isinstance(given, Turbine | ScaledOutput):
        return given.capacity_kw * output_per_kw(given, inputs, key)
    return inputs.output_kw(given, key)
