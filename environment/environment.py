"""What every agent may know."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..solvers.arrays import Floats, read_only
from .clock import Clock
from .errors import InputError
from .tariffs.grid import Grid
from .weather import Weather


@dataclass(frozen=True)
class Environment:
    """The public side of a study: the hours, the grid's tariff and the weather."""

    clock: Clock
    grid: Grid
    weather: Weather = field(default_factory=Weather)

    def __post_init__(self) -> None:
        for name in ("import_price", "export_price"):
            prices = getattr(self.grid, name)
            if np.shape(prices) != (self.clock.hours,) or not np.isfinite(prices).all():
                raise InputError(f"the grid's {name} needs {self.clock.hours} finite values.")

    def during(self, hours: slice) -> "Environment":
        """The clock and the grid for some of the hours, each counted once."""
        clock, grid = self.clock, self.grid
        first, stop, _ = hours.indices(clock.hours)
        grid = replace(
            grid, import_price=grid.import_price[hours], export_price=grid.export_price[hours]
        )
        return Environment(Clock(clock.times[first], stop - first, clock.zone), grid)

    def hourly_kw(self, values: ArrayLike, label: str) -> Floats:
        """A number or one value per hour, checked to be a possible load or output."""
        power_kw = np.asarray(values, dtype=float)
        if power_kw.shape not in ((), (self.clock.hours,)):
            raise InputError(f"{label} has {power_kw.size} values for {self.clock.hours} hours.")
        if not (np.isfinite(power_kw) & (power_kw >= 0)).all():
            raise InputError(f"{label} must be finite and not negative in every hour.")
        return read_only(np.broadcast_to(power_kw, self.clock.hours))
