"""What a reader must know about how a bargaining game ended."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...agents.operator.schedule import Schedule
from ...environment import Environment
from ...environment.errors import some_of
from ...environment.premises import Premises
from ...solvers.arrays import Floats
from ..scheduling.rounds import Status
from ..settlement.game import Deal
from ..settlement.outcome import BargainingOutcome


def open_gap_notes(status: Status) -> Iterator[str]:
    if status.converged:
        if gap := max(status.duality_gap, status.alone_duality_gap):
            yield (
                "Negative prices would pay a battery to charge and discharge at once. It cannot, "
                "so the problem is not convex, and no prices can prove the best plan. The rounds "
                "ended when they found nothing cheaper. It is proven that the costs are at most "
                f"{_amount(status.gap)} above the least together and "
                f"{_amount(status.alone_gap)} alone. It is not proven that they are within "
                f"bargaining.tolerance, which that gap exceeds by {_amount(gap)}."
            )
        return
    why, cure = "max_rounds was reached", None
    alone_is_open = status.alone_gap > status.allowed_alone_gap
    alone_stalled = alone_is_open and (status.alone_stalled or not status.commitment)
    if status.stalled or (alone_stalled and status.on_target):
        why = "the gap stopped closing"
    elif status.commitment and status.on_target:
        why = "the diesel commitment is not proven to be close enough to the best"
        cure = "Raise bargaining.commitment_tolerance to accept this commitment."
    alone = f", and going alone up to {_amount(status.alone_gap)}" if status.alone_gap else ""
    yield (
        f"Not converged: {why}. The best schedule found may cost up to {_amount(status.gap)} "
        f"more than the cheapest{alone}; the aim was {_amount(status.allowed_gap)}."
    )
    yield from [cure] if cure else []


def _amount(money: float) -> str:
    """Gaps of under a cent can still be told apart."""
    if 0 < money < 0.1:
        return np.format_float_positional(money, 2, fractional=False)
    return f"{money:,.2f}"


def deal_notes(deal: Deal, tolerance: float) -> Iterator[str]:
    if deal.payments is None:
        yield f"No agreement: {deal.failure}. Every site goes alone."
    elif deal.gap > tolerance:
        yield (
            f"Not converged: the split may fall {deal.gap:.2%} short of the Nash "
            'solution. Use bargaining.search = "exact", or raise bargaining.time_limit_seconds.'
        )


def key_notes(
    environment: Environment, schedule: Schedule | None, outcome: BargainingOutcome
) -> Iterator[str]:
    if outcome.agreed or not (schedule and environment.sharing):
        return
    saving = float(outcome.alone_cost.sum()) - schedule.joint_cost + schedule.key_loss
    if min(saving, schedule.key_loss) >= 0.005:
        yield (
            f'The key "{environment.sharing.key}" costs {schedule.key_loss:,.2f} against the best '
            f"matching, under which the sites would save {saving:,.2f}. Try another sharing.key or "
            "other key_share values."
        )


def loser_notes(names: list[str], outcome: BargainingOutcome) -> Iterator[str]:
    losses = outcome.cost - outcome.alone_cost
    if losers := [
        f"{names[row]} ({losses[row]:,.2f})" for row in np.argsort(-losses) if losses[row] >= 0.005
    ]:
        yield f"At this sharing price some members pay more than alone: {some_of(losers, 20)}."


def reselling_notes(steps: int) -> Iterator[str]:
    if steps:
        yield (
            f"In {steps:,} steps a member could gain by reselling: buying from its supplier to "
            "sell to a neighbour or to the grid. Plans do not count on that, and the gap refers "
            "to their capped prices. Bills and the lower bound use the true prices, so a plan that "
            "resells may cost less than this one, but not less than the bound."
        )


def proof_notes(status: Status, trusted: list[str], alone_gap: float) -> Iterator[str]:
    if trusted and not status.commitment:
        yield (
            f"Own rules are followed by {', '.join(trusted)}. The lower bound holds if such a "
            "site's answer to plain prices is the cheapest that its rule allows."
        )
    if status.commitment and (timed_out := status.commitment.timed_out):
        yield (
            f"{timed_out:,} of the diesel commitment's solves were stopped by "
            "bargaining.time_limit_seconds, so another machine may give other figures. The "
            "lower bound still holds."
        )
    if alone_gap - status.alone_gap >= 0.005:  # The summary has the part that rounds leave.
        yield f"The costs alone may together be up to {alone_gap:,.2f} above the least."


def readings_notes(
    everyone: Sequence[Premises], steps: slice, curtailed_kw: Mapping[str, Floats]
) -> Iterator[str]:
    """`curtailed_kw` has a row per site over those steps, for "together" and perhaps "alone"."""
    for case, rows in curtailed_kw.items():
        kwh = sum(
            one.clock.weights[steps] @ (kw - (one.output_kw - one.measured_kw)[steps]).clip(0.0)
            for one, kw in zip(everyone, rows, strict=False)
            if one.measured_kw is not None
        )
        if kwh >= 0.005:
            yield (
                f"{case.capitalize()}, {kwh:,.2f} kWh of measured injection is taken to be "
                "curtailed, because the connection could not carry it."
            )
