"""Other ways to share the saving, and whether any group of sites would leave each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...solvers.arrays import Bools, Floats
from ...solvers.cooperative.nash_product import FreePayments, SplitSpace
from ...solvers.cooperative.nucleolus import nucleolus
from ...solvers.cooperative.price_levels import PriceLevels
from ...solvers.cooperative.shapley import largest_excess, shapley_values
from .coalition_values import CoalitionValues
from .model import BargainingModel
from .scheduling import offered_units

SplitName = Literal[
    "kalai-smorodinsky", "egalitarian", "utilitarian", "shapley", "nucleolus", "market"
]


@dataclass(frozen=True)
class Stability:
    """The coalition that gains most by leaving a split, of those that were valued."""

    leavers: Bools
    gain: float
    stable: Literal["yes", "no", "unknown"]


class Splits:
    """Each site's gain under other rules, for the joint schedule of a finished model."""

    def __init__(self, model: BargainingModel) -> None:
        assert model.schedule is not None
        self._model, self._schedule = model, model.schedule
        self._powers = np.array([site.bargaining_power for site in model.sites])
        most = np.array([site.walk_away_payment for site in model.sites])
        self._unpaid_gains = most - self._schedule.own_grid_bills
        self._saving = float(self._unpaid_gains.sum())
        self._rounding = 1e-8 * (1 + sum(abs(site.alone_cost) for site in model.sites))

    @cached_property
    def space(self) -> SplitSpace:
        """The splits that the settlement can reach."""
        rules = self._model.settlement_rules
        if rules.kind == "payments":
            return FreePayments(self._saving, self._powers)
        transfers_kwh = self._schedule.transfers_kwh
        return PriceLevels(self._unpaid_gains, transfers_kwh, rules.transfer_prices, self._powers)

    def gains(self, name: SplitName, values: CoalitionValues) -> Floats | None:
        """None for the nucleolus of sampled coalitions, which says nothing of the true one."""
        match name:
            case "shapley":
                return (
                    values.sampled_shapley()[0] if values.sampled else shapley_values(values.worth)
                )
            case "nucleolus":
                return None if values.sampled else nucleolus(values.worth)
            case "market":
                return self._market[0]
            case "utilitarian" if np.ptp(self._powers) > 0:
                return self._richest(self._powers)
            case "kalai-smorodinsky" if isinstance(self.space, PriceLevels):
                ideal = [self._richest(own) @ own for own in np.eye(len(self._powers))]
                return self._evenest(np.maximum(ideal, self.space.least_gain))
        # With equal powers every split is utilitarian; with free payments all ideals are equal.
        return self._evenest(np.ones(len(self._powers)))

    def at_price(self, price: Floats | float) -> Floats:
        """The gains if all energy between sites is paid at one price, or at one for each step."""
        flows, clock = self._schedule.exchange, self._schedule.clock
        return self._unpaid_gains + clock.totals((flows.sold_kw - flows.bought_kw) * price)

    def stability(self, name: str, gains: Floats, values: CoalitionValues) -> Stability:
        """A gain from leaving counts once it exceeds what the solvers' gaps could explain."""
        if values.sampled:
            excess = values.worth - np.einsum("ki,i->k", values.members, gains)
            excess[np.isin(values.members.sum(axis=1), (0, len(gains)))] = -np.inf
            row, gain = int(excess.argmax()), float(excess.max())
        else:
            row, gain = largest_excess(values.worth, gains)
        gap = 0.0 if name in ("shapley", "nucleolus") else self._model.scheduling.gap
        if gain > max(gap, values.error) + self._rounding:
            return Stability(values.members[row], gain, "no")
        proven = not values.sampled or (name == "market" and self._market[1])
        return Stability(values.members[row], gain, "yes" if proven else "unknown")

    def _evenest(self, claims: Floats) -> Floats:
        if isinstance(self.space, PriceLevels):
            return self.space.gains(self.space.evenest_prices(claims))
        return self._saving * claims / claims.sum()

    def _richest(self, worth: Floats) -> Floats:
        if not isinstance(self.space, PriceLevels):
            return self._evenest((worth == worth.max()).astype(float))
        prices = self.space.richest_prices(worth)
        return self._evenest(np.ones(len(worth))) if prices is None else self.space.gains(prices)

    @cached_property
    def _market(self) -> tuple[Floats, bool]:
        """Each site pays the least that it could when trading freely at the final prices.

        No coalition can do better than those sums. What they leave of the joint cost is the gap
        that the prices prove, and is shared equally. The flag says whether that proof holds.
        """
        model = self._model
        certificate, standing = model.certificate, model.scheduling
        convex, prices = not certificate.capped_steps, standing.proving_prices
        if offered_units(model.sites) or prices is None:
            return self.at_price(self._prices_with_diesel()), False
        if standing.converged and self._saving + certificate.member_fees <= certificate.floor:
            return self._evenest(np.ones(len(self._powers))), convex
        gains = np.array([site.alone_cost for site in model.sites]) - certificate.site_costs(prices)
        unpaid = gains.sum() - self._saving
        return gains - unpaid / len(gains), convex and unpaid <= standing.gap + self._rounding

    def _prices_with_diesel(self) -> Floats:
        """The final prices, with a diesel's kWh valued at its cost at full load.

        Once the running hours are fixed, prices leave out the no-load fuel, and spike wherever one
        more unit could have been started instead.
        """
        flows, grid = self._schedule.exchange, self._model.environment.grid
        units, owners, _ = self._schedule.diesels
        full_load = units.cost_per_kwh + units.cost_per_hour / units.capacity_kw
        running = (full_load[:, None] * (flows.diesel_kw[owners] > 0)).max(axis=0)
        cheapest = np.minimum(grid.import_price, 0.0) * (grid.import_limit_kw > 0)
        dearest = np.maximum(full_load.max(), grid.import_price * (grid.import_limit_kw > 0))
        price = np.clip(self._schedule.price, np.where(running > 0, running, cheapest), dearest)
        return np.where(flows.unserved_kw.sum(axis=0) > 1e-6, grid.lost_load_price, price)
