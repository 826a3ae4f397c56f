"""What is plotted for each game. It comes from the messages and the rounds' figures alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, cycle
from typing import Any, NamedTuple

import numpy as np

from ...agents import Bill
from ...agents.messages.base import Message
from ...agents.messages.scheduling import Plan, PriceSignal
from ...agents.messages.settlement import Bid, PricedBill
from ...agents.pricing.messages import LoadPlan, PreferredLoad, Quote
from ...agents.sizing.messages import StorageProfile
from ...solvers.arrays import Floats
from ..reporting.style import BLUE, GREEN, GREY, ORANGE, PALETTE, RED
from ..reporting.words import amounts_in, in_money
from .drawing import Bars, Line, Lines
from .live import Episode, Frame, Mail, each_of, type_of

Chart = Lines | Bars
HOURS_SHOWN = 72
_RECENT_ROUNDS = 30


class Window(NamedTuple):
    """The hours that the charts over time show."""

    first_hour: int
    steps_per_hour: int

    def of(self, values: Floats) -> Floats:
        """Along their last axis. A day's own series is shown whole."""
        first, count = self.first_hour * self.steps_per_hour, HOURS_SHOWN * self.steps_per_hour
        return values[..., first : first + count] if values.shape[-1] > first else values


def charts_of(frame: Frame, first_hour: int = 0) -> list[Chart]:
    """Those of the latest game that was negotiated, then those of the days that are settled."""
    episodes = [Episode(frame.post.game), *frame.episodes.values()]
    charts: list[Chart] = []
    window = Window(first_hour, frame.steps_per_hour)
    with amounts_in(frame.currency):
        for episode in [one for one in episodes if one.game in _BY_GAME][-1:]:
            charts += _BY_GAME[episode.game](episode, window)
        if "operation" in frame.episodes:
            charts += _operation(frame.episodes["operation"])
    return charts


def days_to_show(first_mail: Sequence[Mail], steps_per_hour: int = 1) -> tuple[int, int]:
    """First days for the hourly charts: that with the most to trade, and the last possible.

    `first_mail` holds the sites' plans for going alone, or else the generators' profiles.
    """
    is_plan = all(type_of(mail) is Plan for mail in first_mail)
    rows = _field(first_mail, "net_kw" if is_plan else "output_per_kw")
    net_kw = np.array(list(rows.values()), ndmin=2)
    if net_kw.shape[1] <= HOURS_SHOWN * steps_per_hour:
        return 1, 1
    tradable_kw = np.minimum(net_kw.clip(min=0).sum(axis=0), -net_kw.clip(max=0).sum(axis=0))
    tradable_kw = tradable_kw.reshape(-1, steps_per_hour).mean(axis=1)
    starts = range(0, len(tradable_kw) - HOURS_SHOWN + 24, 24)
    tradable_kwh = [tradable_kw[start : start + HOURS_SHOWN].sum() for start in starts]
    return int(np.argmax(tradable_kwh)) + 1, len(starts)


def _bargaining(episode: Episode, window: Window) -> Iterator[Chart]:
    since = f"hours from the start of day {window.first_hour // 24 + 1}"
    if episode.rows and episode.rows[0].get("day"):
        since = "hours from this day's start"
    gaps = [
        _by_round(episode, "gap", RED, "at most"),
        _by_round(episode, "allowed_gap", GREY, "close enough"),
    ]
    yield Lines(in_money("Still to be saved"), gaps, logarithmic=True)
    prices = _prices_sent(episode, PriceSignal, window)
    yield Lines(in_money("Mean price sent, per kWh"), prices, hours=since)
    alone = _field(episode.first.get(Plan, ()), "net_kw")
    # Sites without a battery send no further plans.
    planned = alone | _field(episode.latest.get(Plan, ()), "net_kw")
    positions = [
        _hourly("alone", alone, np.sum, GREY, window),
        _hourly("latest plans", planned, np.sum, BLUE, window),
    ]
    yield Lines("Net load of all sites, kW", positions, hours=since)
    cost = _by_round(episode, "joint_cost", BLUE, "best plans so far")
    bound = _by_round(episode, "lower_bound", GREEN, "no plans can cost less")
    yield Lines(in_money("Cost together"), [cost, _within_sight_of(cost, bound)])
    waiting = "Offers begin once the schedule is agreed."
    yield Bars(in_money("Gain over going alone"), _gains(episode), waiting)


def _within_sight_of(cost: Line, bound: Line) -> Line:
    """The first bounds can be so low that they would flatten all else, and are left out."""
    if not len(cost.y):
        return bound
    gap = cost.y[-1] - bound.y[-1]
    depth = max(2 * np.ptp(cost.y), 3 * gap if gap < abs(cost.y[-1]) else 0.0, 0.0)
    return replace(bound, y=np.where(bound.y >= cost.y[-1] - depth - 1e-9, bound.y, np.nan))


def _gains(episode: Episode) -> dict[str, float]:
    """The first offer is of no gain, so the first bids are what going alone is worth."""
    most, latest = _field(episode.first.get(Bid, ()), "payment"), episode.latest
    bills = _field(latest.get(PricedBill) or latest.get(Bill, ()), "payment", "receiver")
    paid = bills or _field(latest.get(Bid, ()), "payment")
    return {name: most[name] - payment for name, payment in paid.items() if name in most}


def _pricing(episode: Episode, _: Window) -> Iterator[Chart]:
    day, hours = Window(0, 1), "hour of the day"
    yield Lines(in_money("Quoted price per kWh"), _prices_sent(episode, Quote, day), hours=hours)
    loads = [
        _hourly(name, _field(episode.latest.get(kind, ()), "load_kw"), np.sum, colour, day)
        for name, kind, colour in (("preferred", PreferredLoad, GREY), ("planned", LoadPlan, BLUE))
    ]
    yield Lines("Load of all users, kW", loads, hours=hours)
    # Each price that the operator tries has an equilibrium of its own, reached in a few rounds.
    recent = replace(episode, rows=episode.rows[-_RECENT_ROUNDS:])
    mismatch = _by_round(recent, "mismatch_kw", RED, "between the plans and the quote")
    yield Lines("Mismatch in load, kW", [mismatch], logarithmic=True)
    profit = _by_round(episode, "best_profit", GREEN, "best so far with the battery being tried")
    yield Lines(in_money("Operator's profit for the day"), [profit])
    bills = _by_round(episode, "user_bills", BLUE, "all users")
    yield Lines(in_money("Users' bills for the day"), [bills])


def _sizing(episode: Episode, _: Window) -> Iterator[Chart]:
    batteries = _field(episode.first.get(StorageProfile, ()), "min_soc")
    rounds = np.array([number for number, _ in episode.capacities], dtype=float)
    latest = episode.capacities[-1][1] if episode.capacities else {}
    labels = {name: f"{name} ({'kWh' if name in batteries else 'kW'})" for name in latest}
    paths = []
    for name, colour in zip(latest, cycle(PALETTE)):
        sizes = np.array([announced.get(name, np.nan) for _, announced in episode.capacities])
        paths.append(Line(labels[name], rounds, sizes, colour))
    yield Lines("Sizes, from each start in turn", paths)
    gains = [
        _by_round(episode, "largest_gain", RED, "by its last change"),
        _by_round(episode, "regret", BLUE, "by a separate check"),
    ]
    yield Lines(in_money("What a coalition could gain a year"), gains, logarithmic=True)
    yield Lines(in_money("Profit a year"), [_by_round(episode, "total_profit", GREEN, "all units")])
    yield Bars("Announced sizes", {labels[name]: size for name, size in latest.items()})


def _operation(episode: Episode) -> Iterator[Chart]:
    def by_day(key: str, colour: str, name: str) -> Line:
        line = _by_round(episode, key, colour, name)
        return replace(line, x=np.arange(1.0, len(line.x) + 1))

    # The same two sides as in the headline, so the gap between the lines adds up to its saving.
    has_units = any(
        row["day_net_cost"] != row["day_cost"] for row in episode.rows if "day_cost" in row
    )
    baseline, together = "alone", "together"
    if has_units:
        baseline, together = "no units or trading", "together, with equipment, without subsidy"
    costs = [by_day("day_baseline_cost", GREY, baseline), by_day("day_net_cost", BLUE, together)]
    yield Lines(in_money("Cost of each day"), costs, counting="day")
    errors = [by_day("error_kwh", RED, "between the plans and the meters")]
    yield Lines("Forecast error of each day, kWh", errors, counting="day")


_BY_GAME = {"bargaining": _bargaining, "pricing": _pricing, "sizing": _sizing}


def _field(mail: Sequence[Mail], name: str, by: str = "sender") -> dict[str, Any]:
    """One field of some messages, by sender or by receiver."""
    pairs = (zip(each_of(one, by), each_of(one, name), strict=True) for one in mail)
    return dict(chain(*pairs))


def _prices_sent(episode: Episode, request: type[Message], window: Window) -> list[Line]:
    sent = ("first", episode.first, GREY), ("latest", episode.latest, ORANGE)
    return [
        _hourly(name, _field(mail.get(request, ()), "price", "receiver"), np.mean, colour, window)
        for name, mail, colour in sent
    ]


def _hourly(
    name: str, rows: Mapping[str, Floats], combine: Callable[..., Any], colour: str, window: Window
) -> Line:
    values = combine([*map(window.of, rows.values())], axis=0) if rows else np.empty(0)
    return Line.of_steps(name, values, colour, window.steps_per_hour)


def _by_round(episode: Episode, key: str, colour: str, name: str) -> Line:
    points = [(row["round"], row[key]) for row in episode.rows if key in row]
    rounds, values = np.array(points, dtype=float).reshape(-1, 2).T
    return Line(name, rounds, values, colour)
