"""Members who keep their own meters and tariffs, and share energy over the public grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...solvers.admm.terms import MeterPrices
from ...solvers.arrays import Bools, Floats, Ints, shares_of
from ..errors import InputError
from .grid import Grid
from .items import Energy, Fee, SharedEnergy, TariffItem
from .keys import Key


@dataclass(frozen=True)
class Meter:
    """One member's terms. Before payments between members, its energy costs

        import_price * import + bought_price * bought - export_price * export - sold_price * sold

    Attributes:
        grid: Its own tariff, which is all that applies when it is alone.
        bought_price: What is still due on a kWh from the group, shape `(steps,)`.
        sold_price: What is still earned on a kWh to the group, shape `(steps,)`.
        member_fee: What belonging to the group costs a month.
        is_rewarded: Whether its supplier bills shared energy too, which those two prices include.
    """

    grid: Grid
    bought_price: Floats
    sold_price: Floats
    member_fee: float = 0.0
    is_rewarded: bool = False

    @classmethod
    def charged(cls, grid: Grid, charge: Floats, member_fee: float = 0.0) -> "Meter":
        """A shared kWh bypasses the suppliers, and its buyer pays network charges and taxes."""
        return cls(grid, charge, np.zeros(len(charge)), member_fee)

    @classmethod
    def rewarded(cls, grid: Grid, reward: Floats | float, member_fee: float = 0.0) -> "Meter":
        """The suppliers bill every kWh as ever, and the buyer of a shared one gets a reward."""
        return cls(grid, grid.import_price - reward, grid.export_price, member_fee, True)

    @property
    def items(self) -> tuple[TariffItem, ...]:
        """The whole tariff, in the order of a bill."""
        grid, shared = self.grid, SharedEnergy("sharing charge", self.bought_price)
        if self.is_rewarded:
            shared = SharedEnergy("sharing reward", self.bought_price - grid.import_price)
        energy = Energy(grid.import_price, grid.export_price, self.is_rewarded)
        return energy, shared, *grid.items[1:], Fee("member fee", self.member_fee)

    @property
    def billed_rules(self) -> tuple[TariffItem, ...]:
        return self.grid.billed_rules

    @property
    def lost_load_price(self) -> float:
        return self.grid.lost_load_price

    def during(self, steps: slice | Ints) -> "Meter":
        bought, sold = self.bought_price[steps], self.sold_price[steps]
        return replace(self, grid=self.grid.during(steps), bought_price=bought, sold_price=sold)


@dataclass(frozen=True)
class Sharing:
    """The terms on which members with their own meters share energy.

    Attributes:
        meters: Each member's meter, by name.
        key: How each step's injection is shared on the bills. Plans are made for "best".
        key_shares: Each member's share under the keys that have them, by name. Default: equal.
        price: What members pay each other for a kWh, shape `(steps,)`; None for mid-market.
    """

    meters: Mapping[str, Meter]
    key: Key = "best"
    key_shares: Mapping[str, float] | None = None
    price: Floats | None = None

    def meter_of(self, name: str) -> Meter:
        if name not in self.meters:
            raise InputError(f"site '{name}' has no meter among those of the environment.")
        return self.meters[name]

    def during(self, steps: slice | Ints) -> "Sharing":
        meters = {name: meter.during(steps) for name, meter in self.meters.items()}
        return replace(self, meters=meters, price=None if self.price is None else self.price[steps])

    def shares_among(self, names: Sequence[str]) -> Floats:
        """A smaller group scales its members' shares up to the same total."""
        shares = self.key_shares or dict.fromkeys(self.meters, 1 / len(self.meters))
        return shares_of(np.array([shares[name] for name in names])) * sum(shares.values())

    def prices_of(self, names: Sequence[str]) -> MeterPrices:
        """A row for each of those members. The whole group's are worked out once."""
        if list(names) == list(self.meters):
            return self._all_prices
        return prices_of([self.meters[name] for name in names])

    @cached_property
    def _all_prices(self) -> MeterPrices:
        return prices_of(list(self.meters.values()))

    def may_curtail(self, name: str) -> Bools:
        """The steps in which some kWh could cost that member less than nothing."""
        meter = self.meters[name]
        return meter.grid.may_curtail | (meter.bought_price + self._least_offer < 0)

    @cached_property
    def _least_offer(self) -> Floats:
        return np.min([m.grid.export_price - m.sold_price for m in self.meters.values()], axis=0)


def prices_of(meters: Sequence[Meter]) -> MeterPrices:
    rows = [
        (m.grid.import_price, m.grid.export_price, m.bought_price, m.sold_price) for m in meters
    ]
    return MeterPrices._make(np.array(column, dtype=float) for column in zip(*rows, strict=True))


def without_reselling(
    prices: MeterPrices, can_draw: Bools, can_feed: Bools
) -> tuple[MeterPrices, Floats, Bools]:
    """The prices on which plans are made: no meter gains by drawing and feeding in at once.

    Where tariffs differ by more than the charge, a battery could buy from its supplier and sell to
    a neighbour, so its meter's cost is concave around zero. There a sale is worth at most the
    seller's own import price, and a purchase costs at least the buyer's own export price. A meter
    that can only draw or only feed in keeps its true prices on that side.

    Args:
        prices: The true prices.
        can_draw: Whether each meter can draw in each step, (meters, steps).
        can_feed: Whether it can feed in.

    Returns:
        The planning prices; the lowest and highest community price, (2, steps); and the steps in
        which a price that matters was capped, (steps,).
    """
    imports, exports, bought, sold = prices
    only_feeds = can_feed & ~can_draw
    exports = np.where(only_feeds, exports, np.minimum(exports, imports))
    worth = imports - bought
    highest = np.where(
        can_draw.any(axis=0), worth.max(axis=0, where=can_draw, initial=-np.inf), 0.0
    )
    sold = np.where(only_feeds, sold, np.minimum(sold, np.minimum(bought, imports - highest)))
    reserve = exports - sold
    lowest = np.minimum(reserve.min(axis=0, where=can_feed, initial=np.inf), highest)
    bought = np.where(can_feed, np.maximum(bought, np.maximum(sold, exports - lowest)), bought)
    imports = np.where(
        only_feeds, np.maximum(imports, np.maximum(exports, sold + highest)), imports
    )
    exports = np.where(can_feed, exports, np.minimum(exports, bought + lowest))
    planned, changed = prices, np.zeros(imports.shape, dtype=bool)
    for name, new, old in zip(
        prices._fields, (imports, exports, bought, sold), prices, strict=True
    ):
        if not np.array_equal(new, old):
            planned = planned._replace(**{name: new})
            changed |= np.abs(new - old) > 1e-12
    # A sale or purchase that would gain nothing at the true prices either is no loss.
    trades = (prices.exports - prices.sold).min(axis=0, where=can_feed, initial=np.inf) < highest
    matters = changed & trades | (prices.exports > prices.imports)
    return planned, np.array([lowest, highest]), (matters & can_draw & can_feed).any(axis=0)
