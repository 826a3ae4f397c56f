"""The weather over the simulated hours."""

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
    """Hourly means. Irradiance is in W/m2: global and diffuse on the horizontal, direct normal."""

    irradiance: Floats | None = None
    direct_irradiance: Floats | None = None
    diffuse_irradiance: Floats | None = None
    temperature: Floats | None = None
    wind_speed: Floats | None = None
    location: Location | None = None
