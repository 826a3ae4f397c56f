"""The rounds in which a community plans one day: pricing first, then bargaining."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...agents import GoAlone, Site
from ...agents.operator.auctioneer import Auctioneer
from ...agents.pricing.dispatch import DaySupply, Dispatch, Dispatcher
from ...agents.reacting.situation import Actions, Expected
from ...environment import Environment
from ...environment.billing.real_time import PlayedSteps, Steps, play_steps
from ...environment.premises import Powers
from ...solvers.arrays import Floats
from ..core.games import Game, watched
from ..core.post import Post
from ..operation.reacting import Reacting, planned_diesel_kw
from ..pricing.day import STACKELBERG
from ..scheduling.certificate import Certificate
from ..scheduling.game import announce, find_schedule
from ..scheduling.going_alone import GoingAlone
from ..scheduling.rounds import Status
from ..settlement.game import auction
from .day_plan import Day, DayPlan
from .sides import Side

# A day with next to no saving is not refined beyond this many times the certificate's own floor.
_DAILY_FLOOR_FACTOR = 300


def plan_day(post: Post, day: Day) -> Game[DayPlan]:
    parties, members, first, side = day.parties, day.parties.members, day.first, day.together
    row, ahead, converged = parties.supply_row, day.expected_ahead, {}
    users_kw = (
        ahead.fixed_kw + ahead.preferred_kw
    )  # Beyond today, users are taken to shift nothing.
    fixed_kw = np.zeros((len(parties.agents), side.ahead.clock.steps))
    base, max_regret, gap = np.zeros(first.stop), 0.0, 0.0

    if members.operator_trades:
        supply_kw, stored_kwh = ahead.supply_kw.sum(axis=0), side.carried.battery_kwh[row]
        dispatch = _dispatch(side, supply_kw, users_kw)
        fixed_kw[row] = dispatch.battery_kw
    if members.pricing:
        # The plan past midnight says how much has to be left for tomorrow.
        supply = DaySupply(supply_kw[first], stored_kwh, dispatch.stored_kwh[first][-1])
        forecasts_kw = day.expected.fixed_kw, day.expected.preferred_kw
        led = yield from members.pricing.play_day(
            side.steps, supply, [parties.batteries[row]], *forecasts_kw
        )
        outcome, converged["pricing"] = led.outcomes[0][STACKELBERG], led.converged
        users_kw[:, first], fixed_kw[row, first] = outcome.loads_kw, outcome.dispatch.battery_kw
        base, max_regret = outcome.base, led.max_regret
    if members.sites or members.stores:
        price, status = yield from _schedule(post, day, users_kw, fixed_kw)
        plans = [party.joint_powers for party in parties.agents]
        if day.control != "self-consumption":
            gap, converged["bargaining"] = status.gap, status.converged
    else:
        plans = [Powers((0 * fixed_kw[0],))]
        load_kw, output_kw = parties.load_and_output_kw(ahead, users_kw)
        curve = side.ahead.grid.supply_curve(output_kw[0], load_kw[0])
        (net_kw,) = load_kw - output_kw + fixed_kw
        price = (curve.price_at(net_kw, "below") + curve.price_at(net_kw, "above")) / 2

    diesel_kw = planned_diesel_kw(day.control, parties.agents, together=True)
    together = side.expected(
        ahead, users_kw, _actions(plans, fixed_kw), day.margins_kw, price, diesel_kw
    )
    together, actions, planned = _foreseen(day, side, together, users_kw[:, first])
    grid_bill, alone = float(planned.costs.grid_bill.sum()), None
    payments = np.pad([grid_bill], (0, len(parties.agents) - 1))
    if day.alone:
        alone = _plan_alone(day, day.alone, price)
    if day.alone and alone and members.sites and members.community.settlement == "payments":
        # Today's saving is shared even if it is negative, because it buys more for tomorrow.
        _value_day(day, day.alone, alone, planned)
        auctioneer = Auctioneer(members.operator.name, grid_bill)
        yield from (deal.figures for deal in auction(post, auctioneer, parties.agents))
        payments, converged["settlement"] = auctioneer.bills().each["payment"], auctioneer.cleared
    unsettled = [game for game, settled in converged.items() if not settled]
    terms = together, alone, actions, planned, payments, max_regret, gap, unsettled
    return DayPlan(day, users_kw[:, first], base, *terms)


def _dispatch(side: Side, supply_kw: Floats, users_kw: Floats) -> Dispatch:
    row = side.parties.supply_row
    battery, stored_kwh = side.parties.batteries[row], side.carried.battery_kwh[row]
    supply = DaySupply(supply_kw, start_kwh=stored_kwh, end_kwh=battery.initial_kwh)
    return Dispatcher(side.ahead, battery, supply).dispatch(users_kw.sum(axis=0))


def _schedule(
    post: Post, day: Day, users_kw: Floats, fixed_kw: Floats
) -> Game[tuple[Floats, Status]]:
    """Returns the community's price. All plan around `fixed_kw`, the supply's battery."""
    post.game = "bargaining"
    agents = day.parties.agents
    members = day.parties.members
    side = day.together
    load_kw, output_kw = day.parties.load_and_output_kw(day.expected_ahead, users_kw)
    load_kw, output_kw = load_kw + fixed_kw.clip(min=0), output_kw - fixed_kw.clip(max=0)
    _look_ahead(day, side, agents, [side.ahead] * len(agents), load_kw, output_kw)
    certificate = Certificate(side.ahead, agents, _DAILY_FLOOR_FACTOR)
    rules = replace(members.community.scheduling_rules, proves_alone=False)
    if day.control == "self-consumption":  # No plan is kept, so one round for a price will do.
        rules = replace(rules, max_rounds=1)
    game = find_schedule(post, members.operator, agents, certificate, rules)
    schedule, status = yield from watched(game, Status.figures)
    announce(post, members.operator.name, agents, schedule)
    return schedule.price, status


def _look_ahead(
    day: Day,
    side: Side,
    agents: Sequence[Site],
    environments: Sequence[Environment],
    load_kw: Floats,
    output_kw: Floats,
) -> None:
    for row, party in enumerate(agents):
        stored_kwh = (
            side.carried.battery_kwh[row] if party.device.reach_kw else party.battery.initial_kwh
        )
        party.look_ahead(environments[row], load_kw[row], output_kw[row], stored_kwh)
    for row, own in enumerate(day.parties.members.premises):
        if own.measured_kw is not None:
            agents[row].expect_readings(day.expected_ahead.measured_kw[row])
    for row, device in side.devices(day.expected_ahead):
        agents[row].add_device(device)


def _actions(plans: Sequence[Powers], fixed_kw: Floats) -> Actions:
    rows = [row for row, plan in enumerate(plans) for _ in plan.devices_kw[1:]]
    powers_kw = [kw for plan in plans for kw in plan.devices_kw[1:]]
    devices_kw = np.reshape(powers_kw, (-1, fixed_kw.shape[1]))
    battery_kw = fixed_kw + [plan.battery_kw for plan in plans]
    curtailed_kw = [one.unused_kw for one in plans]
    return Actions(battery_kw, np.array(curtailed_kw), rows, devices_kw, 0 * devices_kw)


def _foreseen(
    day: Day, side: Side, expected: Expected, users_kw: Floats | None
) -> tuple[Expected, Actions, PlayedSteps]:
    """Today if the forecasts hold. Under self-consumption, what that would do becomes the plan."""
    as_forecast = side.actual(day.expected, users_kw, is_real=False)
    actions = expected.as_planned(side.count)
    if day.control == "self-consumption":
        actions = Reacting(day.control, expected, side.count).act(as_forecast)
        expected = expected.beginning_with(actions)
    return expected, actions, side.meter(as_forecast, actions)


def _plan_alone(day: Day, side: Side, price: Floats) -> Expected:
    """Alone, the operator has its own PV and battery against the preferred loads."""
    parties, ahead = day.parties, day.expected_ahead
    load_kw, output_kw = parties.load_and_output_kw(ahead, None)
    fixed_kw, agents = np.zeros(load_kw.shape), [copy.copy(agent) for agent in parties.agents]
    if parties.members.operator_trades:
        users_kw = ahead.fixed_kw + ahead.preferred_kw
        fixed_kw[parties.supply_row] = _dispatch(side, ahead.supply_kw[0], users_kw).battery_kw
    is_plain = not (side.ahead.sharing or side.carried.remembered.size or parties.members.devices)
    is_plain &= not len(ahead.measured_kw)
    if not is_plain:
        grids = (one.grid or side.ahead.grid for one in side.equipment(for_plans=True))
        own = [Environment(side.ahead.clock, grid) for grid in grids]
        _look_ahead(day, side, agents, own, load_kw, output_kw)
    plans = [Powers((0 * fixed_kw[0],))] * len(agents)
    for row, (party, agent) in enumerate(zip(agents, parties.agents, strict=True)):
        if not parties.members.operator_trades or row != parties.supply_row:
            party.connection_share = share = agent.connection_share
            party.start_from(side.carried.battery_kwh[row])
            request = GoAlone(sender=party.name, receiver=party.name, connection_share=share)
            if is_plain:
                plans[row] = Powers((party.checked_response(request),))
            else:
                party.plan(request)
    if not is_plain:
        if day.control != "self-consumption":
            rules = parties.members.community.scheduling_rules
            GoingAlone(agents, rules.max_rounds, rules.limits).improve()
        plans = [party.alone_powers for party in agents]
    diesel_kw = planned_diesel_kw(day.control, agents, together=False)
    return side.expected(ahead, None, _actions(plans, fixed_kw), day.margins_kw, price, diesel_kw)


def _value_day(day: Day, side: Side, expected: Expected, planned: PlayedSteps) -> None:
    """Let each party see what today would cost it had it gone alone all along, if forecasts hold.

    The supply would keep to its joint plan, and an asset would not exist.
    """
    parties, played = day.parties, _foreseen(day, side, expected, None)[2]
    alone_costs = played.costs.total.sum(axis=1) + day.missing(played, is_alone=True).cost
    if parties.members.operator_trades:
        row, own = parties.supply_row, slice(parties.supply_row, parties.supply_row + 1)
        equipment = replace(
            side.equipment(False)[row], stored_kwh=day.together.carried.battery_kwh[row]
        )
        steps = Steps(planned.load_kw[own], planned.output_kw[own], planned.battery_kw[own])
        alone_costs[row] = play_steps(side.networks[row], [equipment], steps).cost
        alone_costs[row] += day.missing(planned, is_alone=True).cost[row]
    own_costs = planned.costs.own.sum(axis=1) + day.missing(planned).cost
    for party, alone_cost, own_cost in zip(parties.agents, alone_costs, own_costs, strict=True):
        party.value_day(0.0 if party.is_asset else float(alone_cost), float(own_cost))
