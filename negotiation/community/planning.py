"""The rounds in which a community plans one day: pricing first, then bargaining."""

import numpy as np

from ...agents.bargaining.auctioneer import Auctioneer
from ...agents.bargaining.messages import GoAlone
from ...agents.pricing.dispatch import DaySupply, Dispatch, Dispatcher
from ...environment.accounting.real_time import PlayedSteps
from ...solvers.arrays import Floats
from ..bargaining.connection_certificate import ConnectionCertificate
from ..bargaining.rounds import Standing
from ..bargaining.scheduling import announce, find_schedule
from ..bargaining.settlement import auction
from ..core.games import Game, watched
from ..core.post import Post
from ..pricing.day import STACKELBERG
from .day_plan import Day, DayPlan

# A day with next to no saving is not refined beyond this many times the certificate's own floor.
_DAILY_FLOOR_FACTOR = 300


def plan_day(post: Post, day: Day) -> Game[DayPlan]:
    parties, members, first = day.parties, day.parties.members, day.first
    row, ahead, converged = parties.supply_row, day.expected_ahead, {}
    preferred_kw = ahead.fixed_kw + ahead.preferred_kw
    users_kw = preferred_kw.copy()  # Beyond today, users are taken to shift nothing.
    battery_kw, alone_battery_kw = np.zeros((2, len(parties.agents), day.ahead.clock.steps))
    base, max_regret, gap = np.zeros(first.stop), 0.0, 0.0

    if members.operator_trades:
        supply_kw, stored_kwh = ahead.supply_kw.sum(axis=0), day.together_kwh[row]
        dispatch = _dispatch(day, supply_kw, preferred_kw, stored_kwh)
        battery_kw[row] = dispatch.battery_kw
        # Alone it has its own PV and battery against the preferred loads, without units or sites.
        alone = _dispatch(day, ahead.supply_kw[0], preferred_kw, day.alone_kwh[row])
        alone_battery_kw[row] = alone.battery_kw
    if members.pricing:
        # The plan past midnight says how much has to be left for tomorrow.
        supply = DaySupply(supply_kw[first], stored_kwh, dispatch.stored_kwh[first][-1])
        forecasts_kw, batteries = (
            (day.expected.fixed_kw, day.expected.preferred_kw),
            parties.batteries,
        )
        led = yield from members.pricing.play_day(
            day.steps, supply, [batteries[row]], *forecasts_kw
        )
        outcome, converged["pricing"] = led.outcomes[0][STACKELBERG], led.converged
        users_kw[:, first], battery_kw[row, first] = outcome.loads_kw, outcome.dispatch.battery_kw
        base, max_regret = outcome.base, led.max_regret
    if bargains := bool(members.sites or members.stores):
        price, standing = yield from _schedule(post, day, users_kw, battery_kw)
        battery_kw += [party.joint_battery_kw for party in parties.agents]
        gap, converged["bargaining"] = standing.gap, standing.converged

    planned = day.play(day.expected, users_kw[:, first], battery_kw)
    if not bargains:
        curve = day.today.grid.supply_curve(planned.output_kw[0], planned.load_kw[0])
        (net_kw,) = planned.net_kw
        price = (curve.price_at(net_kw, "below") + curve.price_at(net_kw, "above")) / 2
    grid_bill = float(planned.costs.grid_bill.sum())
    payments = np.pad([grid_bill], (0, len(parties.agents) - 1))
    if members.sites and not members.costs_only:
        # Today's saving is shared even if it is negative, because it buys more for tomorrow.
        alone_battery_kw += _value_day(day, planned, battery_kw)
        auctioneer = Auctioneer(members.operator.name, grid_bill)
        yield from (deal.figures for deal in auction(post, auctioneer, parties.agents))
        payments, converged["settlement"] = auctioneer.bills().each["payment"], auctioneer.cleared
    return DayPlan(
        day,
        users_kw[:, first],
        base,
        price[first],
        planned,
        battery_kw,
        alone_battery_kw,
        payments,
        max_regret,
        gap,
        unsettled=[game for game, settled in converged.items() if not settled],
    )


def _dispatch(day: Day, supply_kw: Floats, users_kw: Floats, stored_kwh: float) -> Dispatch:
    battery = day.parties.batteries[day.parties.supply_row]
    supply = DaySupply(supply_kw, start_kwh=stored_kwh, end_kwh=battery.initial_kwh)
    return Dispatcher(day.ahead, battery, supply).dispatch(users_kw.sum(axis=0))


def _schedule(
    post: Post, day: Day, users_kw: Floats, fixed_kw: Floats
) -> Game[tuple[Floats, Standing]]:
    """Returns the community's price. All plan around `fixed_kw`, the supply's battery."""
    post.game, agents, members = "bargaining", day.parties.agents, day.parties.members
    load_kw, output_kw = day.parties.load_and_output_kw(day.expected_ahead, users_kw)
    load_kw, output_kw = load_kw + fixed_kw.clip(min=0), output_kw - fixed_kw.clip(max=0)
    for row, party in enumerate(agents):
        stored_kwh = day.together_kwh[row] if party.device.reach_kw else party.battery.initial_kwh
        party.look_ahead(day.ahead, load_kw[row], output_kw[row], stored_kwh)
    certificate = ConnectionCertificate(day.ahead, agents, _DAILY_FLOOR_FACTOR)
    rules = members.community.scheduling_rules
    game = find_schedule(post, members.operator, agents, certificate, rules)
    schedule, standing = yield from watched(game, Standing.figures)
    announce(post, members.operator.name, agents, schedule)
    return schedule.price, standing


def _value_day(day: Day, planned: PlayedSteps, battery_kw: Floats) -> Floats:
    """Let each party see what today would cost it had it gone alone all along, if forecasts hold.

    Returns the plans for going alone. The supply has none here: it would keep to its joint plan.
    """
    parties, alone_kw = day.parties, np.zeros(battery_kw.shape)
    own_costs = planned.costs.own.sum(axis=1) + day.missing(planned).cost
    for row, party in enumerate(parties.agents):
        stored_kwh, plan_kw = day.together_kwh[row], battery_kw[row]
        if not (parties.members.operator_trades and row == parties.supply_row):
            party.start_from(stored_kwh := day.alone_kwh[row])
            share = party.connection_share
            request = GoAlone(sender=party.name, receiver=party.name, connection_share=share)
            plan_kw = alone_kw[row] = party.checked_response(request)
        alone = day.play_alone(
            row, stored_kwh, planned.load_kw[row], planned.output_kw[row], plan_kw
        )
        alone_cost = alone.cost + day.missing_alone(row, alone).cost.item()
        party.value_day(alone_cost, float(own_costs[row]))
    return alone_kw
