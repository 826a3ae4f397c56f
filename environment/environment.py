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
    """The public side of a study, which every agent may read.

    Attributes:
        clock: The steps that are simulated.
        grid: The connection and its prices, with a value for each of those steps.
        weather: Sun, temperature and wind over them, where equipment is worked out from it.
    """

    clock: Clock
    grid: Grid
    weather: Weather = field(default_factory=Weather)

    def __post_init__(self) -> None:
        for name in ("import_price", "export_price"):
            prices = getattr(self.grid, name)
            if np.shape(prices) != (self.clock.steps,) or not np.isfinite(prices).all():
                raise InputError(f"the grid's {name} needs {self.clock.steps} finite values.")

    def during(self, hours: slice) -> "Environment":
        """The clock and the grid for some of the steps, each counted once."""
        grid = self.grid
        grid = replace(
            grid, import_price=grid.import_price[hours], export_price=grid.export_price[hours]
        )
        return Environment(self.clock.during(hours), grid)

    def hourly_kw(self, values: ArrayLike, label: str) -> Floats:
        """A number or a value per step, as a read-only load or output in kW of shape `(steps,)`.

        Raises:
            InputError: Naming `label`, if the length is wrong or a value is negative or not finite.
        """
        power_kw = np.asarray(values, dtype=float)
        if power_kw.shape not in ((), (self.clock.steps,)):
            raise InputError(f"{label} has {power_kw.size} values for {self.clock.steps} steps.")
        if not (np.isfinite(power_kw) & (power_kw >= 0)).all():
            raise InputError(f"{label} must be finite and not negative in every step.")
        return read_only(np.broadcast_to(power_kw, self.clock.steps))
