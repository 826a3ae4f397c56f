"""Other ways to share the saving, and whether any group of sites would leave each."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, cast

import numpy as np

from ...agents.operator.schedule import Schedule
from ...environment.billing.bills import costs_of
from ...environment.errors import InputError, suggest
from ...environment.network.network import Network
from ...environment.tariffs.keys import Key
from ...solvers.arrays import Bools, Floats, shares_of
from ...solvers.cooperative.nash_product import FreePayments, SplitSpace
from ...solvers.cooperative.nucleolus import nucleolus
from ...solvers.cooperative.price_levels import PriceLevels
from ...solvers.cooperative.shapley import largest_excess, shapley_values
from ..core.games import played_off_record
from ..core.post import Post
from ..scheduling.rounds import offered_units
from .billing import asset_parts
from .coalition_values import CoalitionValues, ScheduledGame, worth_of
from .split_rule import Group, SplitRule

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
    """Each member's gain under other rules, for the joint schedule of a finished model.

    What an asset gains or trades is counted to the members, by their parts of it.
    """

    def __init__(self, model: ScheduledGame, schedule: Schedule | None = None) -> None:
        schedule = schedule or model.schedule
        assert schedule is not None
        self._model, self.schedule = model, schedule
        self.network = Network(model.environment, schedule.sites)
        self._powers = np.array([site.bargaining_power for site in model.members])
        self._parts = asset_parts(model.members)
        most = np.array([site.walk_away_payment for site in model.sites])
        self._unpaid_gains = self._by_member(most - self.schedule.own_grid_bills)
        self._saving = float(self._unpaid_gains.sum())
        self._rounding = 1e-8 * (1 + sum(abs(site.alone_cost) for site in model.sites))

    @cached_property
    def space(self) -> SplitSpace:
        """The splits that the settlement can reach."""
        rules = self._model.settlement_rules
        if rules.kind != "transfer-prices":
            return FreePayments(self._saving, self._powers)
        transfers_kwh = self.schedule.transfers_kwh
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

    def billed(self, values: CoalitionValues | None) -> Floats:
        """The gains under the settlement's rule. Shapley and the nucleolus need `values`."""
        model, kind = self._model, self._model.settlement_rules.kind
        if kind == "sharing-price":
            return self.at_sharing_price()
        if callable(kind):
            return self._own(kind)
        gains = self._market[0] if values is None else self.gains(cast(SplitName, kind), values)
        assert gains is not None
        # A loss that the solvers' gaps can explain is no reason to refuse the deal.
        slack = (
            model.scheduling.gap + model.scheduling.alone_gap + (values.error if values else 0.0)
        )
        gains = gains + (self._saving - gains.sum()) / len(gains)
        if -slack - self._rounding <= gains.min() < 0:
            return max(self._saving, 0.0) * shares_of(np.maximum(gains, 0.0))
        return gains

    def under(self, key: Key) -> "Splits":
        """The same meter readings, shared by another key."""
        model, schedule = self._model, self.schedule
        flows = self.network.under_key(schedule.at_best, key)
        bills = costs_of(self.network, flows).grid_bill
        extra = float(bills.sum()) - schedule.grid_bill
        schedule = replace(schedule, exchange=flows, own_grid_bills=bills)
        cost, key_loss = schedule.joint_cost + extra, schedule.key_loss + extra
        return Splits(model, replace(schedule, joint_cost=cost, key_loss=key_loss))

    def fair_prices(self) -> tuple[float, float] | None:
        """The range of flat sharing prices at which nobody loses; an end may be infinite."""
        gains, flows = self._unpaid_gains + self._rounding, self.schedule.exchange
        sold_kwh = self._by_member(self.schedule.clock.totals(flows.sold_kw - flows.bought_kw))
        sold_kwh[np.abs(sold_kwh) < 1e-9 * (1 + np.abs(sold_kwh).max())] = 0.0
        sells, buys = sold_kwh > 0, sold_kwh < 0
        lowest = (-gains[sells] / sold_kwh[sells]).max(initial=-np.inf)
        highest = (-gains[buys] / sold_kwh[buys]).min(initial=np.inf)
        is_fair = lowest <= highest and (gains[sold_kwh == 0] >= 0).all()
        return (float(lowest), float(highest)) if is_fair else None

    def at_sharing_price(self) -> Floats:
        """The gains at the group's own price, or else at mid-market."""
        return self.at_price(self.network.sharing_price(self.schedule.exchange))

    def at_price(self, price: Floats | float) -> Floats:
        """The gains if all energy between sites is paid at one price, or at one for each step."""
        flows, clock = self.schedule.exchange, self.schedule.clock
        earned = clock.totals((flows.sold_kw - flows.bought_kw) * price)
        return self._unpaid_gains + self._by_member(earned)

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

    def _own(self, rule: SplitRule) -> Floats:
        model, flows = self._model, self.schedule.exchange
        names = [site.name for site in model.members]

        def worth(members: Iterable[str]) -> float:
            members = [members] if isinstance(members, str) else list(members)
            for unknown in set(members) - set(names):
                raise InputError(
                    f"worth: no member is named '{unknown}'. {suggest(unknown, names)}"
                )
            return float(
                played_off_record(worth_of(model, np.isin(names, members)[None]), Post("off"))[0][0]
            )

        alone = np.array([site.alone_cost for site in model.members])
        gains_so_far = self._saving, alone, self._powers.copy(), self._unpaid_gains.copy()
        bought_kwh = self.schedule.clock.amounts(flows.bought_kw[: len(names)])
        sold_kwh = self.schedule.clock.amounts(flows.sold_kw[: len(names)])
        group = Group(list(names), *gains_so_far, bought_kwh, sold_kwh, worth)
        answer = rule(group)
        try:
            gains = np.array(answer, dtype=float)
        except (TypeError, ValueError):
            gains = np.array(np.nan)
        if gains.shape != (len(names),) or not np.isfinite(gains).all():
            raise InputError(
                f"the split rule must return {len(names)} finite gains, one per member."
            )
        if abs(gains.sum() - self._saving) > self._rounding:
            raise InputError(
                f"the split rule's gains add up to {gains.sum():,.6f}, but the saving is "
                f"{self._saving:,.6f}. Scale them to group.saving."
            )
        return gains

    def _by_member(self, amounts: Floats) -> Floats:
        count = len(self._parts)
        return amounts[:count] + self._parts * amounts[count:].sum()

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
        that the prices prove, and is shared equally. The key's loss falls on each site in
        proportion to its gain. The flag says whether that proof holds.
        """
        model = self._model
        certificate = model.certificate
        status = model.scheduling
        key_loss = self.schedule.key_loss
        convex, prices = not (certificate.capped_steps or key_loss), status.proving_prices
        if offered_units(model.sites) or prices is None:
            own_meters = self.network.has_own_meters
            price = self.schedule.price if own_meters else self._prices_with_diesel()
            return self.at_price(price), False
        if status.converged and self._saving + certificate.member_fees <= certificate.floor:
            return self._evenest(np.ones(len(self._powers))), convex
        gains = np.array([site.alone_cost for site in model.sites]) - certificate.site_costs(prices)
        gains = self._by_member(gains)
        unpaid = gains.sum() - self._saving - key_loss
        gains = gains - unpaid / len(gains)
        gains -= key_loss * shares_of(np.maximum(gains, 0.0) + 1e-300)
        return gains, convex and unpaid <= status.gap + self._rounding

    def _prices_with_diesel(self) -> Floats:
        """The final prices, with a diesel's kWh valued at its cost at full load.

        Once the running hours are fixed, prices leave out the no-load fuel, and spike wherever one
        more unit could have been started instead.
        """
        flows, grid = self.schedule.exchange, self.network.grid
        units, owners, *_ = self.schedule.diesels
        full_load = units.full_load_price
        running = (full_load[:, None] * (flows.diesel_kw[owners] > 0)).max(axis=0)
        cheapest = np.minimum(grid.import_price, 0.0) * grid.imports
        dearest = np.maximum(full_load.max(), grid.import_price * grid.imports)
        price = np.clip(self.schedule.price, np.where(running > 0, running, cheapest), dearest)
        return np.where(flows.unserved_kw.sum(axis=0) > 1e-6, grid.lost_load_price, price)
