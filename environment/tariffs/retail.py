"""The users' tariff, and the regulation that limits how the operator may change it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...solvers.arrays import Floats, read_only
from ..errors import InputError

BAND = 0.5


@dataclass(frozen=True)
class Tariff:
    """The users' reference tariff (Naz et al.), with the regulation that we add to it.

        price = slope * (the users' total load) + base

    Attributes:
        slope: What each kW adds to the price per kWh: a number, or shape `(hours,)`. Not negative.
        base: The price per kWh at no load: a number, or shape `(hours,)`.
        band: The operator may move each hour's base by up to this part of its size.
    """

    slope: ArrayLike
    base: ArrayLike
    band: float = BAND

    def hourly(self, hours: int) -> "HourlyTariff":
        """The tariff checked, and spelt out for so many hours."""
        given = {name: np.asarray(getattr(self, name), dtype=float) for name in ("slope", "base")}
        for name, values in given.items():
            if values.shape not in ((), (hours,)) or not np.isfinite(values).all():
                raise InputError(f"tariff.{name}: needs a number, or {hours} finite values.")
        if given["slope"].min() < 0:
            raise InputError(
                f"tariff.slope: is {given['slope'].min():g} in some hours. Use 0 or more: the "
                "price must not fall as the load grows."
            )
        if not 0 <= self.band < np.inf:
            raise InputError(f"tariff.band: must be 0 or more, not {self.band}.")
        slope, base = (read_only(np.broadcast_to(values, hours)) for values in given.values())
        return HourlyTariff(slope, base, self.band)


@dataclass(frozen=True)
class HourlyTariff:
    """A checked `Tariff`, with a value per hour."""

    slope: Floats
    base: Floats
    band: float

    def during(self, hours: slice) -> "HourlyTariff":
        return HourlyTariff(self.slope[hours], self.base[hours], self.band)

    def price(self, load_kw: Floats, base: Floats | None = None) -> Floats:
        """Per kWh at that total load, under other base prices if they are given."""
        return (self.base if base is None else base) + self.slope * load_kw

    @cached_property
    def leeway(self) -> Floats:
        """How far each hour's base may move, either way."""
        return self.band * np.abs(self.base)

    def allowed(self, wanted: Floats, preferred_kw: Floats, most_raise: float = 0.0) -> Floats:
        """`wanted` held within the band, at the highest level that the regulation allows.

        All hours move by one amount, at most `most_raise`, until the preferred loads cost no more
        than under the reference tariff.
        """
        change, leeway = wanted - self.base, self.leeway
        raises = np.sort(np.concatenate([-leeway - change, leeway - change]))
        extra_cost = np.clip(change + raises[:, None], -leeway, leeway) @ preferred_kw
        most_raise = min(most_raise, float(np.interp(0.0, extra_cost, raises)))
        return self.base + np.clip(change + most_raise, -leeway, leeway)
