"""Wind turbine output from weather."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ...solvers.arrays import Floats
from ..errors import InputError
from ..settings import NotNegative, Number, Positive, Settings
from ..weather import Weather

USUAL_HEIGHT_M = 10.0  # of a weather station's mast


class WindTurbine(Settings):
    """A power curve that is linear from cut-in to rated speed (Ali et al., eq. 12)."""

    cut_in_speed: NotNegative = 3.0
    """The wind speed at which output starts, in m/s."""
    rated_speed: Positive = 12.0
    """The wind speed from which output is full, in m/s."""
    cut_out_speed: Positive = 20.0
    """The wind speed from which the turbine stands still, in m/s."""
    hub_height_m: Positive | None = None
    """Scales the wind speed to this height. Default: the speed is used as given."""
    measurement_height_m: Positive | None = None
    """The height of the wind speed, for `hub_height_m`. Default: what its file says, or else 10."""
    shear_exponent: Annotated[Number, Field(ge=0, le=1)] = 1 / 7
    """Speed grows with height to this power. The default, for open land, is assumed."""

    @model_validator(mode="after")
    def _speeds_in_order(self) -> Self:
        if not self.cut_in_speed < self.rated_speed <= self.cut_out_speed:
            raise ValueError(
                f"cut_in_speed ({self.cut_in_speed:g}), rated_speed ({self.rated_speed:g}) and "
                f"cut_out_speed ({self.cut_out_speed:g}) must rise in that order."
            )
        return self

    def capacity_factors(self, weather: Weather) -> Floats:
        """The output in each step, in kW per kW of capacity."""
        speed = weather.wind_speed
        if speed is None:
            raise InputError(
                "wind output from weather needs a wind speed. Give [weather] a file or a "
                "wind_speed."
            )
        if self.hub_height_m is not None:
            measured_at = self.measurement_height_m or weather.wind_height_m or USUAL_HEIGHT_M
            speed = speed * (self.hub_height_m / measured_at) ** self.shear_exponent
        ramp = (speed - self.cut_in_speed) / (self.rated_speed - self.cut_in_speed)
        return np.where(speed < self.cut_out_speed, np.clip(ramp, 0.0, 1.0), 0.0)
