"""The rounds in which a community plans one day: pricing first, then bargaining."""

from collections.abc import Generator
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import numpy as np

from ...agents.bargaining.auctioneer import SettlementDesk
from ...agents.bargaining.messages import GoAlone
from ...agents.messages import Bundle
from ...agents.pricing.dispatch import DaySupply, Dispatch, SupplyDesk
from ...environment import Environment
from ...environment.accounting.real_time import PlayedHours, play_hours
from ...solvers.arrays import Floats
from ..bargaining.scheduling import Scheduling
from ..bargaining.settlement import MOST_OFFERS
from ..core.model import RoundFigures
from ..core.post import Post
from ..pricing.day import STACKELBERG, PricingDay
from .forecasts import Outlook
from .members import Members

Value = TypeVar("Value")
After = Generator[RoundFigures, None, Value]

# A day with next to no saving is not refined beyond this many times the certificate's own floor.
_DAILY_FLOOR_FACTOR = 300


@dataclass
class Stored:
    """The energy in each party's battery: as it is, and as it would be had the party gone alone."""

    together_kwh: Floats
    alone_kwh: Floats


def party_rows(members: Members, outlook: Outlook, users_kw: Floats) -> tuple[Floats, Floats]:
    """Each party's load and output."""
    load_kw, output_kw = np.zeros((2, len(members.parties), outlook.supply_kw.shape[1]))
    row = members.supply_row
    load_kw[:row], output_kw[:row] = outlook.site_load_kw, outlook.site_pv_kw
    if members.operator_trades:
        load_kw[row], output_kw[row] = users_kw.sum(axis=0), outlook.supply_kw.sum(axis=0)
    return load_kw, output_kw


class DayPlan:
    """Plans cover the hours of `ahead`, of which `today` is the first day. All is on forecasts."""

    def __init__(
        self,
        post: Post,
        members: Members,
        hours: slice,
        ahead: Environment,
        outlook: Outlook,
        stored: Stored,
    ) -> None:
        self._post, self._members, self._hours, self._ahead = post, members, hours, ahead
        self._outlook, self._stored = outlook, stored
        self._day = slice(hours.stop - hours.start)
        self.today, self.expected = ahead.during(self._day), outlook.during(self._day)
        self.users_kw = outlook.fixed_kw + outlook.preferred_kw
        """Each user's planned load. Beyond today it is the preferred one."""
        self.battery_kw = np.zeros((len(members.parties), ahead.clock.hours))
        self.alone_battery_kw = np.zeros(self.battery_kw.shape)
        self.connection_shares = np.ones(len(members.parties))
        self.base = np.zeros(self._day.stop)
        self.max_regret = self.gap = 0.0
        self.unsettled: list[str] = []
        """The games that did not converge."""

    def play(self) -> After[None]:
        members = self._members
        if members.operator_trades:
            yield from self._price()
        if members.sites or members.stores:
            yield from self._schedule()
        self.planned = self.play_hours(self.expected, self.users_kw[:, self._day])
        """How today would go if the forecasts came true."""
        if not (members.sites or members.stores):
            curve = self.today.grid.supply_curve(self.planned.output_kw[0], self.planned.load_kw[0])
            demand_kw = self.planned.net_kw[0]
            self.price = (
                curve.price_at(demand_kw, "below") + curve.price_at(demand_kw, "above")
            ) / 2
        if members.operator_trades:
            self._plan_operator_alone()
        self.payments = self.planned.grid_bill.sum(keepdims=True)
        """What each party has agreed to pay towards the planned grid bill."""
        if members.sites:
            yield from self._share()
        else:
            self.payments = np.pad(self.payments, (0, len(members.stores)))

    def play_hours(self, outlook: Outlook, users_kw: Floats) -> PlayedHours:
        """Today's plans under those loads and outputs."""
        equipment = self._members.equipment(self._stored.together_kwh)
        rows = party_rows(self._members, outlook, users_kw)
        return play_hours(self.today, equipment, *rows, self.battery_kw[:, self._day])

    def play_alone(self, row: int, load_kw: Floats, output_kw: Floats) -> PlayedHours:
        """One party's plan for going alone, under that load and output."""
        own = self._members.equipment(self._stored.alone_kwh, [row])
        plan_kw = self.alone_battery_kw[row : row + 1, self._day]
        share = self.connection_shares[row]
        return play_hours(self.today, own, load_kw[None], output_kw[None], plan_kw, share)

    def _price(self) -> After[None]:
        members, row, day = self._members, self._members.supply_row, self._day
        supply_kw, stored_kwh = self._outlook.supply_kw.sum(axis=0), self._stored.together_kwh[row]
        ahead = self._dispatch(supply_kw, self.users_kw, stored_kwh)
        self.battery_kw[row] = ahead.battery_kw
        if members.crowd is None:
            return
        self._post.game = "pricing"
        members.crowd.start_day(self._hours, self.expected.fixed_kw, self.expected.preferred_kw)
        # The plan past midnight says how much has to be left for tomorrow.
        supply = DaySupply(supply_kw[day], start_kwh=stored_kwh, end_kwh=ahead.stored_kwh[day][-1])
        game = PricingDay(
            self._post,
            self.today,
            members.tariff.during(self._hours),
            members.operator,
            members.crowd,
            supply,
            [members.operator_battery],
            members.community.pricing_rules,
        )
        yield from game.play()
        outcome = game.outcomes[0][STACKELBERG]
        self.base, self.max_regret = outcome.base, game.max_regret
        self.users_kw[:, day] = outcome.loads_kw
        self.battery_kw[row, day] = outcome.dispatch.battery_kw
        self.unsettled += [] if game.converged else ["pricing"]

    def _dispatch(self, supply_kw: Floats, users_kw: Floats, stored_kwh: float) -> Dispatch:
        battery = self._members.operator_battery
        supply = DaySupply(supply_kw, start_kwh=stored_kwh, end_kwh=battery.initial_kwh)
        return SupplyDesk(self._ahead, battery, supply).dispatch(users_kw.sum(axis=0))

    def _plan_operator_alone(self) -> None:
        """Its own PV and battery against its users' preferred loads, without units or sites."""
        outlook, row = self._outlook, self._members.supply_row
        preferred_kw = outlook.fixed_kw + outlook.preferred_kw
        alone = self._dispatch(outlook.supply_kw[0], preferred_kw, self._stored.alone_kwh[row])
        self.alone_battery_kw[row] = alone.battery_kw

    def _schedule(self) -> After[None]:
        members, community = self._members, self._members.community
        self._post.game = "bargaining"
        load_kw, output_kw = party_rows(members, self._outlook, self.users_kw)
        fixed_kw = self.battery_kw.copy()  # The supply's battery, which the others plan around.
        load_kw, output_kw = load_kw + fixed_kw.clip(min=0), output_kw - fixed_kw.clip(max=0)
        for row, party in enumerate(members.parties):
            stored_kwh = self._stored.together_kwh[row]
            party.look_ahead(self._ahead, load_kw[row], output_kw[row], stored_kwh)
        game = Scheduling(
            self._post,
            self._ahead,
            members.operator,
            members.parties,
            community.tolerance,
            community.limits,
        )
        game.certificate.floor *= _DAILY_FLOOR_FACTOR
        yield from islice(game.play(), community.max_rounds)
        desk = members.operator.scheduling
        for row, agreed in enumerate(self._post.deliver(desk.close())):
            self.battery_kw[row] += agreed.net_kw - members.parties[row].idle_kw
            self.connection_shares[row] = members.parties[row].connection_share
        self.price, self.gap = desk.price[self._day], game.gap
        """The community's price in each of today's hours."""
        self.unsettled += [] if game.converged else ["bargaining"]

    def _share(self) -> After[None]:
        """Offers and bids over today's saving, which is negative if it buys more for tomorrow."""
        members, deliver, planned = self._members, self._post.deliver, self.planned
        own_costs = (planned.backup_cost + planned.wear_cost).sum(axis=1)
        for row, party in enumerate(members.parties):
            party.alone_cost, party.own_cost = self._fallback_cost(row), float(own_costs[row])
        desk = SettlementDesk(members.operator.name, float(planned.grid_bill.sum()))
        for _ in range(MOST_OFFERS):
            offer = deliver(desk.offer())
            desk.hear_bids(deliver(Bundle.of([one.answer_offer(offer) for one in members.parties])))
            yield {
                "phase": "offers",
                "gain_per_power": offer.gain_per_power,
                "unshared": desk.surplus,
            }
            if desk.cleared:
                break
        self.payments = desk.bills().each["payment"]
        self.unsettled += [] if desk.cleared else ["settlement"]

    def _fallback_cost(self, row: int) -> float:
        """What today would cost a party that has gone alone all along, if the forecasts hold."""
        members, planned = self._members, self.planned
        party, share = members.parties[row], self.connection_shares[row]
        if members.operator_trades and row == members.supply_row:
            own = members.equipment(self._stored.together_kwh, [row])
            load_kw, output_kw = planned.load_kw[[row]], planned.output_kw[[row]]
            plan_kw = self.battery_kw[[row], self._day]
            return play_hours(self.today, own, load_kw, output_kw, plan_kw, share).cost
        request = GoAlone(sender=party.name, receiver=party.name, connection_share=share)
        party.start_from(self._stored.alone_kwh[row])
        self.alone_battery_kw[row] = party.checked_response(request)
        return self.play_alone(row, planned.load_kw[row], planned.output_kw[row]).cost
