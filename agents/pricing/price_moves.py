"""The prices from which the leader's search sets out, and sets out again."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...environment.tariffs.retail import HourlyTariff
from ...solvers.arrays import Bools, Floats
from .equilibrium import Demand


@dataclass(frozen=True)
class PriceMoves:
    """Base prices within the regulation, per kWh, shape `(hours,)`.

    An hour is open while users put shiftable load into it, and closed while it is too dear.
    """

    tariff: HourlyTariff
    preferred_kw: Floats
    """The users' total load if nobody shifts."""

    def starts(self, cost: Floats, known: Demand) -> Iterator[Floats]:
        """Prices that follow the `cost` of supply, and two that draw load to the cheap hours."""
        tariff, load_kw, highest = self.tariff, self.preferred_kw, self._highest
        lowest = tariff.base - tariff.leeway
        yield self._raised(cost - tariff.slope * load_kw)
        yield tariff.allowed(np.where(cost <= np.quantile(cost, 0.15), lowest, highest), load_kw)
        in_use = cost[known.total_kw > load_kw].max(initial=cost.min())
        yield tariff.allowed(np.where(cost <= in_use, highest.min(), highest), load_kw)

    def shaken(self, demand: Demand, count: int, rng: np.random.Generator) -> Floats:
        """Those prices with some closed hours reopened; every third time, some closed too."""
        tariff, flexibility = self.tariff, demand.flexibility.sum(axis=0)
        if flexibility.any():
            is_open, chance = flexibility > 0.3 * flexibility.max(), rng.random(len(flexibility))
            opening = ~is_open & (chance < (0.5 if count else 1))
            closing = is_open & (chance < 0.3) & (count % 3 == 2)
            base = np.select([opening, closing], [self._level(demand), self._highest], demand.base)
        else:
            base = tariff.base + tariff.leeway * rng.uniform(-1, 1, len(flexibility))
        return tariff.allowed(base, self.preferred_kw)

    def toggled(self, demand: Demand, is_open: Bools, hour: int) -> Iterator[Floats]:
        """One hour opened or closed; both, if it is open to some users only."""
        flexibility, here = demand.flexibility.sum(axis=0), np.arange(len(is_open)) == hour
        if flexibility[hour] < 0.7 * flexibility.max():
            yield self._raised(np.where(here, self._level(demand), demand.base))
        if is_open[hour]:
            yield self._raised(np.where(here, self._highest, demand.base))

    def swapped(self, demand: Demand, is_open: Bools, rng: np.random.Generator) -> Iterator[Floats]:
        """An open hour closed, and its price given to a closed one whose band comes near it."""
        if is_open.any() and not is_open.all():
            base, closing = demand.base.copy(), rng.choice(np.flatnonzero(is_open))
            fits = ~is_open & (self.tariff.base - 1.2 * self.tariff.leeway <= base[closing])
            opening = rng.choice(np.flatnonzero(fits if fits.any() else ~is_open))
            base[opening], base[closing] = base[closing], self._highest[closing]
            yield self._raised(base)

    @property
    def _highest(self) -> Floats:
        return self.tariff.base + self.tariff.leeway

    def _level(self, demand: Demand) -> Floats:
        """The base at which each hour would cost about as much as the open ones."""
        flexibility = demand.flexibility.sum(axis=0)
        price = float(demand.price @ flexibility / flexibility.sum())
        return price - self.tariff.slope * self.preferred_kw

    def _raised(self, wanted: Floats) -> Floats:
        return self.tariff.allowed(wanted, self.preferred_kw, most_raise=np.inf)
