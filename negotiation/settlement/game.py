"""The rounds of offers in which sites share out the saving."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

import numpy as np

from ...agents import Bill, Offer, Operator, Site
from ...agents.messages.base import Bundle
from ...agents.operator.auctioneer import Auctioneer
from ...agents.operator.mediator import Mediator, Proposal
from ...agents.operator.schedule import Schedule
from ...environment.errors import InputError, some_of, suggest
from ...solvers.arrays import Floats
from ...solvers.commitment.problem import CommitmentLimits
from ...solvers.cooperative.nash_product import FreePayments, SplitSpace, shortfall
from ...solvers.cooperative.price_levels import PriceLevels
from ...solvers.search.population import SEARCHES
from ..core.games import RoundFigures
from ..core.post import Post
from ..scheduling.game import announce
from .split_rule import SplitRule

SettlementKind = Literal[
    "payments", "transfer-prices", "sharing-price", "shapley", "nucleolus", "market"
]
SearchName = Literal["exact", "tlbo", "pso", "ga", "lambda"]
TRANSFER_PRICES = (0.039, 0.049, 0.059, 0.069, 0.079, 0.089, 0.099, 0.109)
USUAL_OFFERS = 3
MOST_OFFERS = 100
_MOST_NAMED = 10


@dataclass(frozen=True)
class SettlementRules:
    """How money may move, and how the operator looks for the split."""

    kind: SettlementKind | SplitRule = "payments"
    transfer_prices: Sequence[float] = TRANSFER_PRICES
    search: SearchName = "exact"
    seconds: float = CommitmentLimits.seconds
    seed: int = 0
    exact_up_to_sites: int | None = None
    """Beyond this many, coalitions are sampled. Default: by the effort of each."""
    sampled_orders: int | None = None

    def __post_init__(self) -> None:
        for word, known in ((self.kind, SettlementKind), (self.search, SearchName)):
            if not callable(word) and word not in get_args(known):
                raise InputError(f"'{word}' is not known. {suggest(word, get_args(known))}")
        if self.kind == "transfer-prices" and self.search == "lambda":
            raise InputError(
                'search = "lambda" needs money to move freely. Choose another search, or '
                'settlement = "payments".'
            )
        if self.follows_a_rule and self.search != "exact":
            raise InputError(
                f'search = "{self.search}" looks for the Nash split, which this settlement does '
                "not bill. Leave out one of the two."
            )
        if not len(self.transfer_prices) or not np.isfinite(self.transfer_prices).all():
            raise InputError("transfer_prices needs at least one price, and finite ones only.")

    @property
    def follows_a_rule(self) -> bool:
        """Whether the split is worked out by a rule, rather than bargained."""
        return self.kind not in ("payments", "transfer-prices")

    @property
    def usual_rounds(self) -> int:
        if self.search == "lambda":
            return 50
        return 25 if (self.kind, self.search) == ("transfer-prices", "exact") else USUAL_OFFERS


@dataclass(frozen=True)
class Deal:
    """Where the offers stand after a round."""

    figures: RoundFigures = field(default_factory=dict)
    final: bool = False
    payments: dict[str, float] | None = None
    """What each site pays the operator, if all agreed."""
    prices: Floats | None = None
    """The transfer price between each two sites, where money moves by those."""
    gap: float = 0.0
    """The most by which the gains' weighted geometric mean falls short, as a part of it."""
    failure: str = "the rounds ran out before the offers were settled"
    only_a_loss: bool = False
    """Whether there is nothing to share, or the rule leaves someone a loss: all go alone."""

    @property
    def settled(self) -> bool:
        return self.payments is not None or self.only_a_loss


def settle(
    post: Post,
    operator: Operator,
    sites: Sequence[Site],
    schedule: Schedule,
    rules: SettlementRules,
    split: Callable[[], Floats],
) -> Iterator[Deal]:
    """Offers and bids until there is a split; then each site accepts or refuses its bill.

    `split` gives each site's gain, where the settlement follows a rule.
    """
    announce(post, operator.name, sites, schedule)
    loss, members = _loss(sites, schedule), sum(not site.is_asset for site in sites)
    if rules.follows_a_rule:
        mediator = Mediator(operator.name, schedule, None, members)
        yield from _bill(post, mediator, sites, split, loss, asking=rules.kind != "sharing-price")
        return
    if rules.kind != "payments" or rules.search not in ("exact", "lambda"):
        levels = rules.transfer_prices if rules.kind == "transfer-prices" else None
        yield from _propose(post, Mediator(operator.name, schedule, levels, members), sites, rules)
        return
    auctioneer = operator.open_settlement()
    for deal in auction(post, auctioneer, sites, bisecting=rules.search == "lambda"):
        if auctioneer.cleared:
            yield _put_to_sites(post, sites, auctioneer.bills(), deal)
        elif loss:
            yield _only_a_loss(deal, loss)
            return
        elif deal.final:
            yield replace(deal, failure="the sites' bids never matched the grid bill")
        else:
            yield deal


def auction(
    post: Post, auctioneer: Auctioneer, sites: Sequence[Site], *, bisecting: bool = False
) -> Iterator[Deal]:
    """Rounds of an offer and its bids, until those cover the bill or the offers run out."""
    for offers in range(1, MOST_OFFERS + 1):
        figures = _collect_bids(post, auctioneer, sites, auctioneer.offer(bisecting=bisecting))
        yield Deal(figures, auctioneer.cleared or offers == MOST_OFFERS)
        if auctioneer.cleared:
            return


def exact_split(space: SplitSpace, seconds: float) -> tuple[Floats, float, bool]:
    """The best gains, a score that none can beat, and whether a loser is proven unavoidable."""
    if isinstance(space, FreePayments):
        return space.best_gains, float(space.score(space.best_gains)), False
    assert isinstance(space, PriceLevels)
    *_, choice = space.improving_choices(seconds)
    return space.gains(space.levels[choice.levels]), choice.bound, choice.impossible


def _loss(sites: Sequence[Site], schedule: Schedule) -> float:
    """Bids that fall short may be shaded, so a true loss is told from the sites' own costs."""
    loss = schedule.grid_bill - sum(site.walk_away_payment for site in sites)
    return loss if loss > 1e-9 * (1 + sum(abs(site.alone_cost) for site in sites)) else 0.0


def _only_a_loss(deal: Deal, loss: float) -> Deal:
    failure = f"together the sites would pay {loss:,.2f} more than alone"
    return replace(deal, final=True, failure=failure, only_a_loss=True)


def _bill(
    post: Post,
    mediator: Mediator,
    sites: Sequence[Site],
    split: Callable[[], Floats],
    loss: float,
    *,
    asking: bool,
) -> Iterator[Deal]:
    """The bids say what each site could pay at most. Its bill is that, less its gain."""
    deal = Deal(_collect_bids(post, mediator, sites, mediator.offer()))
    if asking and loss:
        yield _only_a_loss(deal, loss)
        return
    yield deal
    gains, deal = split(), Deal({"phase": "bills"}, final=True)
    bills = mediator.billed(gains).bills
    if asking:
        deal = _put_to_sites(post, sites, bills, deal)
        yield replace(deal, only_a_loss=deal.payments is None and bool(gains.min() < 0))
    else:
        yield replace(deal, payments={bill.receiver: bill.payment for bill in post.deliver(bills)})


def _propose(
    post: Post, mediator: Mediator, sites: Sequence[Site], rules: SettlementRules
) -> Iterator[Deal]:
    def put(proposal: Proposal, best_score: float) -> Deal:
        nothing_to_share = np.abs(proposal.gains).max() <= 1e-9 * (1 + abs(sites[0].alone_cost))
        gap = 0.0 if nothing_to_share else float(shortfall(space.score(proposal.gains), best_score))
        deal = Deal({"phase": "proposals", "settlement_gap": gap}, prices=proposal.prices, gap=gap)
        return _put_to_sites(post, sites, proposal.bills, deal)

    for _ in range(2):
        yield Deal(_collect_bids(post, mediator, sites, mediator.offer()))
    space = mediator.space()
    if isinstance(space, PriceLevels) and rules.search == "exact":
        for choice in space.improving_choices(rules.seconds):
            yield put(proposal := mediator.priced(space, choice.levels), choice.bound)
        _, best_score, impossible = choice
    else:
        proposal = mediator.searched(space, SEARCHES[rules.search], rules.seed)
        _, best_score, impossible = exact_split(space, rules.seconds)
    deal, gains = replace(put(proposal, best_score), final=True), proposal.gains
    losers = [
        f"{sites[row].name} would lose {-gains[row]:,.2f}"
        for row in np.argsort(gains)
        if gains[row] < -space.least_gain
    ]
    if losers and deal.payments is None and isinstance(space, PriceLevels):
        verb = "leave" if impossible else "were found that leave"
        failure = (
            f"no transfer prices from the list {verb} every site as well off as alone. At the "
            f"best of them, {some_of(losers, _MOST_NAMED)}. Widen bargaining.transfer_prices, or "
            "settle by payments"
        )
        deal = replace(deal, failure=failure)
    yield deal


def _collect_bids(
    post: Post, listener: Auctioneer | Mediator, sites: Sequence[Site], offer: Offer
) -> RoundFigures:
    post.deliver(offer)
    listener.hear_bids(post.deliver(Bundle.of([site.answer_offer(offer) for site in sites])))
    return {"phase": "offers", "gain_per_power": offer.gain_per_power, "unshared": listener.surplus}


def _put_to_sites(post: Post, sites: Sequence[Site], sent: Bundle[Bill], deal: Deal) -> Deal:
    bills = list(post.deliver(sent))
    verdicts = [site.answer_bill(bill) for site, bill in zip(sites, bills, strict=True)]
    post.deliver(Bundle.of(verdicts))
    if refused := [verdict.sender for verdict in verdicts if not verdict.accepted]:
        return replace(deal, failure=f"the split was refused by {some_of(refused, _MOST_NAMED)}")
    return replace(deal, payments={bill.receiver: bill.payment for bill in bills})
