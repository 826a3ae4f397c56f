"""PV output from weather."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from ...solvers.arrays import Floats
from ..clock import Clock
from ..errors import InputError
from ..finance import Finance
from ..settings import Fraction, NotNegative, Number, Settings
from ..weather import Weather

# Assumed: cells run at 45 C in air of 20 C under 800 W/m2, a common datasheet figure.
_CELL_HEATING_PER_W_M2 = (45 - 20) / 800
_MOST_W_M2 = 3000


def pv_output_kw(
    capacity_kw: float,
    irradiance: Floats,
    air_temperature: Floats | None = None,
    temperature_coefficient: float = -0.004,
    losses: float = 0.0,
) -> Floats:
    """PVWatts' model of the panels (Dobos, "PVWatts Version 5 Manual"), with one factor for losses:

        (1 - losses) * capacity * irradiance / 1000 * (1 + coefficient * (cell temperature - 25))

    `irradiance` is on the panels, in W/m2. Without a temperature (C) the last factor is 1.
    """
    output_kw = (1 - losses) * capacity_kw * irradiance / 1000
    if air_temperature is not None:
        cell_temperature = air_temperature + _CELL_HEATING_PER_W_M2 * irradiance
        output_kw = output_kw * (1 + temperature_coefficient * (cell_temperature - 25))
    return np.maximum(output_kw, 0.0)


def tilted_irradiance(weather: Weather, clock: Clock, tilt: float, azimuth: float) -> Floats:
    """The irradiance on a plane, in W/m2: isotropic sky, and the sun where it was measured."""
    if weather.irradiance is None:
        raise InputError("PV from weather needs sunshine. Give [weather] a file or an irradiance.")
    if (brightest := weather.irradiance.max()) > _MOST_W_M2:
        raise InputError(
            f"the irradiance reaches {brightest:g} W/m2, beyond any sun. Check its unit."
        )
    if tilt == 0:
        return weather.irradiance
    if weather.location is None:
        raise InputError("tilted PV needs the sun's position. Add [location] latitude, longitude.")
    from pvlib import irradiance, solarposition

    shift_hours = np.full(clock.steps, clock.step_hours / 2) + weather.sun_shift_hours
    times = clock.times + pd.to_timedelta(shift_hours, unit="h")
    sun = solarposition.ephemeris(times, weather.location.latitude, weather.location.longitude)
    zenith = sun["apparent_zenith"].to_numpy()
    direct, diffuse = weather.direct_irradiance, weather.diffuse_irradiance
    if direct is None or diffuse is None:
        parts = irradiance.erbs(weather.irradiance, zenith, times.day_of_year.to_numpy())
        direct, diffuse = parts["dni"], parts["dhi"]
    on_plane = irradiance.get_total_irradiance(
        tilt, azimuth, zenith, sun["azimuth"].to_numpy(), direct, weather.irradiance, diffuse
    )
    return np.asarray(on_plane["poa_global"], dtype=float)


class Panels(Settings):
    """How panels are mounted, how they take heat, and what is lost before the meter."""

    tilt: Annotated[Number, Field(ge=0, le=90)] = 0.0
    """Degrees from the horizontal."""
    azimuth: Annotated[Number, Field(ge=0, le=360)] | None = None
    """Degrees clockwise from north; 180 is south. Default: facing the equator."""
    temperature_coefficient: Annotated[Number, Field(ge=-0.02, le=0.02)] = -0.004
    """The relative change in output per degree C. The default is assumed."""
    losses: Annotated[Number, Field(ge=0, lt=1)] = 0.14
    """The part of the output from the weather that inverter, wiring, dirt and shade take; 0.14 is
    14%. The default is assumed."""


class PvArray(Panels):
    """Panels whose output is worked out from the weather."""

    capacity_kw: NotNegative
    """The output under 1,000 W/m2 at 25 C."""
    capital_cost: NotNegative = 0.0
    """The price per kW, inverter included."""
    reliability: Fraction = 1.0
    """Sets the upkeep: `capital * (1 - reliability)`, spread over the project's years."""

    def output_kw(self, weather: Weather, clock: Clock) -> Floats:
        azimuth = self.azimuth
        if azimuth is None:
            azimuth = 0.0 if weather.location and weather.location.latitude < 0 else 180.0
        irradiance = tilted_irradiance(weather, clock, self.tilt, azimuth)
        terms = weather.temperature, self.temperature_coefficient, self.losses
        return pv_output_kw(self.capacity_kw, irradiance, *terms)

    def yearly_cost(self, finance: Finance) -> float:
        return finance.yearly_cost(self.capital_cost * self.capacity_kw, self.reliability)
