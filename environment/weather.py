"""The weather over the simulated steps."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from ..solvers.arrays import Floats
from .settings import Number, Settings


class Location(Settings):
    """Where the sun's position is worked out for."""

    latitude: Annotated[Number, Field(ge=-90, le=90)]
    """Degrees north."""
    longitude: Annotated[Number, Field(ge=-180, le=180)]
    """Degrees east."""


@dataclass(frozen=True)
class Weather:
    """Means by step. Irradiance is in W/m2: global and diffuse on the horizontal, direct normal.

    `wind_height_m` is the height of the wind speed above the ground, where it is known.
    `sun_shift_hours` is how long after the middle of each step its irradiance was taken: one
    number, or one for each step.
    """

    irradiance: Floats | None = None
    direct_irradiance: Floats | None = None
    diffuse_irradiance: Floats | None = None
    temperature: Floats | None = None
    wind_speed: Floats | None = None
    location: Location | None = None
    wind_height_m: float | None = None
    sun_shift_hours: float | Floats = 0.0
