"""The rounds of offers in which sites share out the saving."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ...agents import Operator, Site
from ...agents.bargaining.auctioneer import SettlementDesk
from ...agents.bargaining.mediator import ProposalDesk
from ...agents.bargaining.messages import Bill
from ...agents.messages import Bundle
from ...environment.errors import InputError, suggest
from ...solvers.arrays import Floats
from ...solvers.commitment.solve import CommitmentLimits
from ...solvers.cooperative.nash_product import FreePayments, SplitSpace, shortfall
from ...solvers.cooperative.price_levels import PriceLevels
from ...solvers.search.population import SEARCHES
from ..core.model import RoundFigures, Rounds
from ..core.post import Post
from .scheduling import offered_units

SettlementKind = Literal["payments", "transfer-prices"]
SearchName = Literal["exact", "tlbo", "pso", "ga", "lambda"]
TRANSFER_PRICES = (0.039, 0.049, 0.059, 0.069, 0.079, 0.089, 0.099, 0.109)
USUAL_OFFERS = 3
MOST_OFFERS = 100
_MOST_NAMED = 10


@dataclass(frozen=True)
class SettlementRules:
    """How money may move, and how the operator looks for the split."""

    kind: SettlementKind = "payments"
    transfer_prices: Sequence[float] = TRANSFER_PRICES
    search: SearchName = "exact"
    seconds: float = CommitmentLimits.seconds
    seed: int = 0

    def __post_init__(self) -> None:
        for word, known in ((self.kind, SettlementKind), (self.search, SearchName)):
            if word not in get_args(known):
                raise InputError(f"'{word}' is not known. {suggest(word, get_args(known))}")
        if self.kind == "transfer-prices" and self.search == "lambda":
            raise InputError(
                'search = "lambda" needs money to move freely. Choose another search, or '
                'settlement = "payments".'
            )
        if not len(self.transfer_prices) or not np.isfinite(self.transfer_prices).all():
            raise InputError("transfer_prices needs at least one price, and finite ones only.")

    @property
    def usual_rounds(self) -> int:
        if self.search == "lambda":
            return 50
        return 25 if (self.kind, self.search) == ("transfer-prices", "exact") else USUAL_OFFERS


class Settlement:
    """Offers and bids until there is a split; then each site accepts or refuses its bill."""

    def __init__(
        self,
        post: Post,
        operator: Operator,
        sites: Sequence[Site],
        rules: SettlementRules | None = None,
    ) -> None:
        self._post, self._operator, self._sites = post, operator, sites
        self.rules = rules or SettlementRules()
        self.started = self.finished = False
        self.payments: dict[str, float] | None = None
        """What each site pays the operator, if all agreed."""
        self.prices: Floats | None = None
        """The transfer price between each two sites, where money moves by those."""
        self.gap = 0.0
        """The most by which the gains' weighted geometric mean falls short, as a part of it."""
        self.failure = "the rounds ran out before the offers were settled"

    def play(self) -> Rounds:
        """Yield after each round; `finished` is set before the last."""
        self._announce_schedule()
        if self.rules.kind == "payments" and self.rules.search in ("exact", "lambda"):
            yield from self._clear_bids()
        else:
            yield from self._propose()

    def _announce_schedule(self) -> None:
        self.started = True
        schedules = self._post.deliver(self._operator.scheduling.close())
        if units := offered_units(self._sites):
            orders = self._post.deliver(self._operator.scheduling.diesel_orders())
            for unit, order in zip(units, orders, strict=True):
                unit.note_order(order)
        for site, schedule in zip(self._sites, schedules, strict=True):
            site.note_schedule(schedule)

    def _clear_bids(self) -> Rounds:
        desk = self._operator.open_settlement()
        desk.bisecting = self.rules.search == "lambda"
        for offers in range(1, MOST_OFFERS + 1):
            figures = self._collect_bids(desk)
            self.finished = desk.cleared or desk.hopeless or offers == MOST_OFFERS
            if desk.cleared:
                self._ask_to_accept(desk.bills())
            elif self.finished:
                self.failure = "the sites' bids never matched the grid bill"
            yield figures
            if self.finished:
                return

    def _propose(self) -> Rounds:
        rules, operator = self.rules, self._operator
        levels = rules.transfer_prices if rules.kind == "transfer-prices" else None
        desk = ProposalDesk(operator.name, operator.scheduling, levels)
        yield self._collect_bids(desk)
        yield self._collect_bids(desk)
        space = desk.space()
        if isinstance(space, PriceLevels) and rules.search == "exact":
            for bills in desk.improving(space, rules.seconds):
                self._ask_to_accept(bills)
                yield self._proposal_figures(desk, space, space.bound)
            best_score = space.bound
        else:
            bills = desk.searched(space, SEARCHES[rules.search], rules.seed)
            best_score = exact_split(space, rules.seconds)[1]
        self.finished = True
        self._ask_to_accept(bills)
        if self.payments is None and isinstance(space, PriceLevels):
            self._name_losers(desk.gains, space)
        yield self._proposal_figures(desk, space, best_score)

    def _collect_bids(self, desk: SettlementDesk | ProposalDesk) -> RoundFigures:
        offer = self._post.deliver(desk.offer())
        bids = Bundle.of([site.answer_offer(offer) for site in self._sites])
        desk.hear_bids(self._post.deliver(bids))
        return {"phase": "offers", "gain_per_power": offer.gain_per_power, "unshared": desk.surplus}

    def _proposal_figures(self, desk: ProposalDesk, space: SplitSpace, best: float) -> RoundFigures:
        self.prices = desk.prices
        nothing_to_share = np.abs(desk.gains).max() <= 1e-9 * (1 + abs(self._sites[0].alone_cost))
        self.gap = 0.0 if nothing_to_share else float(shortfall(space.score(desk.gains), best))
        return {"phase": "proposals", "settlement_gap": self.gap}

    def _ask_to_accept(self, sent: Bundle[Bill]) -> None:
        bills = list(self._post.deliver(sent))
        verdicts = [site.answer_bill(bill) for site, bill in zip(self._sites, bills, strict=True)]
        self._post.deliver(Bundle.of(verdicts))
        self.payments = {bill.receiver: bill.payment for bill in bills}
        if refused := [verdict.sender for verdict in verdicts if not verdict.accepted]:
            self.payments, self.failure = None, f"the split was refused by {_listed(refused)}"

    def _name_losers(self, gains: Floats, space: PriceLevels) -> None:
        losers = [
            f"{self._sites[row].name} would lose {-gains[row]:,.2f}"
            for row in np.argsort(gains)
            if gains[row] < -space.least_gain
        ]
        if losers:
            verb = "leave" if space.impossible else "were found that leave"
            self.failure = (
                f"no transfer prices from the list {verb} every site as well off as alone. At the "
                f"best of them, {_listed(losers)}. Widen bargaining.transfer_prices, or settle by "
                "payments"
            )


def exact_split(space: SplitSpace, seconds: float) -> tuple[Floats, float]:
    """The best gains that a search is measured against, and a score that none can beat."""
    if isinstance(space, FreePayments):
        return space.best_gains, float(space.score(space.best_gains))
    assert isinstance(space, PriceLevels)
    *_, choice = space.improving_choices(seconds)
    return space.gains(space.levels[choice]), space.bound


def _listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - _MOST_NAMED:,} more" if len(items) > _MOST_NAMED else ""
    return ", ".join(items[:_MOST_NAMED]) + more
