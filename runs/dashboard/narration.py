"""Each round in words: who asked what, who answered what, and why another round is needed."""

from collections import Counter
from collections.abc import Callable

from ...agents.messages.settlement import Verdict
from ...negotiation.core.games import RoundFigures
from ..reporting.words import HALF_A_CENT, amounts_in, counted, figure, money, whole_money
from .live import Frame, each_of, type_of


class _Round:
    """What was said in the latest round, and the figures that it ended on."""

    def __init__(self, frame: Frame) -> None:
        self.row: RoundFigures = frame.row
        self.counts = Counter({one.kind: count for one, count in frame.counts.items()})
        verdicts = (mail for mail in frame.post.delivered if type_of(mail) is Verdict)
        self.refusals = sum(not yes for mail in verdicts for yes in each_of(mail, "accepted"))
        self.step = "hour" if frame.steps_per_hour == 1 else "step"
        # In a community, the operator's supply and its hired batteries bargain beside the sites.
        self.party = "party" if "supply" in frame.roles.values() else "site"

    def parties(self, kind: str) -> str:
        return counted(self.counts[kind], self.party).replace("partys", "parties")


def narrated(frame: Frame) -> str:
    """Empty before the first round."""
    if not frame.row:
        return ""
    with amounts_in(frame.currency):
        return _BY_PHASE[frame.row["phase"]](_Round(frame))


def _alone(now: _Round) -> str:
    if now.counts["introduction"]:
        return (
            f"The operator asked {now.parties('go_alone')} what they would do without neighbours, "
            f"and each answered with its own cheapest plan. {_standing(now)}"
        )
    return (
        "The operator asked again for the plans for going alone, which were rough at first, and "
        f"each {now.party} answered with a better one. {_standing(now)}"
    )


def _commitment(now: _Round) -> str:
    return (
        f"The operator told {counted(now.counts['running_hours'], 'diesel unit')} when to run, "
        "from their offers and what the devices can carry. Once that is decided for the whole "
        f"period, each {now.party} plans around it."
    )


def _prices(now: _Round) -> str:
    return (
        f"The operator sent a price for each {now.step} to the {now.parties('price_signal')} that "
        f"can move energy, and each answered with the plan that suits it best. {_standing(now)}"
    )


def _allotment(now: _Round) -> str:
    return (
        f"The operator divided the room on the connection among {now.parties('allotment')}, and "
        f"each answered with a plan that fits its part. {_standing(now)}"
    )


def _key(now: _Round) -> str:
    return (
        f"The operator asked {now.parties('price_signal')} for a more cautious plan, to see "
        "whether that is billed less under the group's sharing key."
    )


def _standing(now: _Round) -> str:
    cost, gap, aim = (now.row[key] for key in ("joint_cost", "gap", "allowed_gap"))
    best = f"The best plans so far cost {money(cost)} together"
    if gap <= aim:
        return (
            f"{best}, and no plans can save more than another {money(gap)}. That is close enough."
        )
    if not gap < abs(cost):
        return f"{best}. Much cheaper ones are not yet ruled out, so another round is needed."
    return (
        f"{best}. Better ones might still save {money(gap)}, so another round is needed until "
        f"that is under {money(aim)}."
    )


def _offers(now: _Round) -> str:
    gain, unshared = now.row["gain_per_power"], now.row["unshared"]
    offer = f"a gain of {money(gain)} for each unit of bargaining power" if gain else "no gain"
    asked = (
        f"The operator offered {offer}, and {now.parties('bid')} answered with what they would "
        "then pay."
    )
    if now.counts["verdict"]:
        return f"{asked} That just covers the grid's bill. {_verdicts(now)}"
    if abs(unshared) < HALF_A_CENT:
        return f"{asked} That just covers the grid's bill, so nothing is left to share."
    if unshared > 0:
        return (
            f"{asked} That is {money(unshared)} more than the grid's bill, so another round is "
            "needed to share that out."
        )
    return f"{asked} That is {money(-unshared)} short of the grid's bill, so this offer fails."


def _bills(now: _Round) -> str:
    if not now.counts["verdict"]:
        return f"The operator billed {now.parties('bill')} at the sharing price, which is final."
    return f"The operator worked out each share by the chosen rule. {_verdicts(now)}"


def _proposals(now: _Round) -> str:
    short = now.row["settlement_gap"]
    more = f" It may be {short:.2%} short of the best split." if 5e-5 <= short < 1 else ""
    return f"The operator proposed a split of the saving. {_verdicts(now)}{more}"


def _verdicts(now: _Round) -> str:
    if now.refusals:
        return f"Of {now.parties('verdict')}, {now.refusals:,} refused the bill and would go alone."
    return f"Each {now.party} was sent its bill, and accepted it as no worse than going alone."


def _preferred(now: _Round) -> str:
    return (
        f"The day opened with {counted(now.counts['preferred_load'], 'user')} telling the operator "
        "what they would use if they shifted nothing. Next they hear what that would cost."
    )


def _quotes(which: str, once_settled: str) -> Callable[[_Round], str]:
    def narrate(now: _Round) -> str:
        asked = (
            f"The operator quoted {which}, and {counted(now.counts['load_plan'], 'user')} answered "
            "with the load that suits them best."
        )
        if now.row["settled"]:
            return f"{asked} The plans match the prices that they cause, so {once_settled}."
        return (
            f"{asked} Prices follow the total load, which is up to "
            f"{figure(now.row['mismatch_kw'])} kW from what the quote assumed, so another round "
            "is needed."
        )

    return narrate


def _introductions(now: _Round) -> str:
    return (
        f"{counted(now.counts['unit_terms'], 'unit')} told each other what they can deliver, and "
        "each told its own coalition what it costs. A coalition is a group of owners who decide "
        "together. Next, each names the sizes that it would build."
    )


def _opening(now: _Round) -> str:
    return (
        f"For start {now.row['start']}, "
        f"{counted(now.counts['capacity_announcement'], 'coalition')} announced a first guess at "
        "the sizes to build. Another round is needed to improve on it."
    )


_ENDINGS = {
    "equilibrium": "Nobody wants to change any more, and a separate check agrees.",
    "cycle": "Their answers go round in a circle, so this start ends without a result.",
    "unsettled": "They are still moving and the rounds have run out, so this start ends.",
    "stalled": "Nobody moves, but a separate check finds a better choice, so this start fails.",
}


def _responses(now: _Round) -> str:
    gain = now.row["largest_gain"]
    why = _ENDINGS.get(now.row.get("ending", "")) or (
        f"The best change gains {whole_money(gain)} a year, so another round is needed to see "
        "whether anyone then wants to change again."
        if gain
        else "Nobody moved, but a separate check found a better choice, so they search again."
    )
    return f"Each coalition in turn announced the sizes that earn it most, given the others'. {why}"


def _settlement(now: _Round) -> str:
    reacting = (
        f"In each {now.step} the parties bid for power and the operator cleared their bids. "
        * bool(now.counts["step_bid"])
    )
    return (
        f"The day was played as it really went. {reacting}Then "
        f"{counted(now.counts['meter_reading'], 'member')} sent meter readings, which were "
        f"{figure(now.row['error_kwh'])} kWh off the forecasts, and the operator sent the bills."
    )


_BY_PHASE: dict[str, Callable[[_Round], str]] = {
    "alone": _alone,
    "commitment": _commitment,
    "prices": _prices,
    "allotment": _allotment,
    "key": _key,
    "offers": _offers,
    "bills": _bills,
    "proposals": _proposals,
    "no-game": _preferred,
    "fixed-tariff": _quotes("the fixed tariff", "the operator can now try prices of its own"),
    "search": _quotes("trial prices", "the operator sees what they earn, and can try others"),
    "stackelberg": _quotes("the best prices that it found", "these prices stand"),
    "notice": lambda _: "The operator announced its final prices for the whole period.",
    "introductions": _introductions,
    "opening": _opening,
    "responses": _responses,
    "fitting": lambda _: (
        "Members fitted forecasters to their own history, which takes no messages. The days begin "
        "once all have done so."
    ),
    "settlement": _settlement,
    "closing": lambda _: "All the days have been played, and the accounts are closed.",
}
