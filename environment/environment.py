"""What every agent may know."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..solvers.arrays import Bools, Floats, Ints, read_only
from .clock import Clock
from .errors import InputError
from .refusals import Feature, refuse_clashes
from .tariffs.grid import Grid
from .tariffs.sharing import Sharing
from .weather import Weather


@dataclass(frozen=True)
class Environment:
    """The public side of a study, which every agent may read.

    Attributes:
        clock: The steps that are simulated.
        grid: The connection and its prices, with a value for each of those steps.
        weather: Sun, temperature and wind over them, where equipment is worked out from it.
        sharing: Each site's own meter, by name; None if all are behind the one connection.
    """

    clock: Clock
    grid: Grid
    weather: Weather = field(default_factory=Weather)
    sharing: Sharing | None = None

    def __post_init__(self) -> None:
        for name in ("import_price", "export_price"):
            prices = getattr(self.grid, name)
            if np.shape(prices) != (self.clock.steps,) or not np.isfinite(prices).all():
                raise InputError(f"the grid's {name} needs {self.clock.steps} finite values.")
        limit_kw = np.asarray(0.0 if self.grid.limit_kw is None else self.grid.limit_kw)
        is_series = limit_kw.shape == (self.clock.steps,) and np.isfinite(limit_kw).all()
        if limit_kw.ndim and not is_series:
            raise InputError(
                f"the grid's limit_kw needs a number, or {self.clock.steps} finite values."
            )
        peaks = self.clock.day_weights and any(one.billed_peaks for one in self.grids)
        island = self.grid.mode == "islanded"
        refuse_clashes(
            {Feature.PEAK_CHARGE: peaks, Feature.TYPICAL_DAYS: peaks}
            | {Feature.SHARING: self.sharing, Feature.ISLAND: island}
        )

    def grid_of(self, name: str) -> Grid:
        """The tariff that the site of that name has when it is alone."""
        return self.sharing.meter_of(name).grid if self.sharing else self.grid

    def may_curtail(self, name: str) -> Bools:
        """The steps in which that site could lower a meter's bill by leaving generation unused."""
        grid = self.grid_of(name)
        steps = self.sharing.may_curtail(name) if self.sharing else grid.may_curtail
        return steps | grid.weighs_curtailment(self.clock) if grid.billed_rules else steps

    @property
    def grids(self) -> list[Grid]:
        """The tariff of each meter."""
        return (
            [meter.grid for meter in self.sharing.meters.values()] if self.sharing else [self.grid]
        )

    def during(self, hours: slice) -> "Environment":
        """The clock and the tariffs for some of the steps, each counted once."""
        return self.priced_as(hours, self.clock.during(hours))

    def priced_as(self, steps: slice | Ints, clock: Clock) -> "Environment":
        """On that clock, with the prices of those steps."""
        sharing = self.sharing.during(steps) if self.sharing else None
        return Environment(clock, self.grid.during(steps), sharing=sharing)

    def with_grids(self, grids: Sequence[Grid]) -> "Environment":
        """With those in place of `grids`."""
        if (sharing := self.sharing) is None:
            return replace(self, grid=grids[0])
        pairs = zip(sharing.meters.items(), grids, strict=True)
        meters = {name: replace(meter, grid=grid) for (name, meter), grid in pairs}
        return replace(self, sharing=replace(sharing, meters=meters))

    def with_connection(self, **changes: Any) -> "Environment":
        """With another `mode`, `limit_kw` or `lost_load_price`, for the group and each meter."""
        own = self.with_grids([replace(grid, **changes) for grid in self.grids])
        return replace(own, grid=replace(self.grid, **changes))

    def with_share(self, share: float) -> "Environment":
        """With that part of any limit on the connection."""
        limit_kw = self.grid.limit_kw
        return self if limit_kw is None else self.with_connection(limit_kw=limit_kw * share)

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
