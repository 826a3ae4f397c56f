"""The rounds of offers in which sites share out the saving."""

from collections.abc import Sequence

from ..agents import Operator, Site
from ..agents.messages import Bundle
from .model import Rounds
from .post import Post
from .scheduling import offered_units

USUAL_OFFERS = 3
_MOST_OFFERS = 100


class Settlement:
    """Offers and bids until the bids cover the grid bill; then each site accepts or refuses."""

    def __init__(self, post: Post, operator: Operator, sites: Sequence[Site]) -> None:
        self._post, self._operator, self._sites = post, operator, sites
        self.finished = False
        self.payments: dict[str, float] | None = None
        """What each site pays the operator, if all agreed."""
        self.failure = "the rounds ran out before the offers were settled"

    def play(self) -> Rounds:
        """Yield after each round; `finished` is set before the last."""
        deliver, sites = self._post.deliver, self._sites
        schedules = deliver(self._operator.scheduling.close())
        if units := offered_units(sites):
            orders = deliver(self._operator.scheduling.diesel_orders())
            for unit, order in zip(units, orders, strict=True):
                unit.note_order(order)
        for site, schedule in zip(sites, schedules, strict=True):
            site.note_schedule(schedule)
        desk = self._operator.open_settlement()
        for offers in range(1, _MOST_OFFERS + 1):
            offer = deliver(desk.offer())
            desk.hear_bids(deliver(Bundle.of([site.answer_offer(offer) for site in sites])))
            self.finished = desk.cleared or desk.hopeless or offers == _MOST_OFFERS
            if desk.cleared:
                self._ask_to_accept()
            elif self.finished:
                self.failure = "the sites' bids never matched the grid bill"
            yield {
                "phase": "offers",
                "gain_per_power": offer.gain_per_power,
                "unshared": desk.surplus,
            }
            if self.finished:
                return

    def _ask_to_accept(self) -> None:
        bills = list(self._post.deliver(self._operator.settlement.bills()))
        verdicts = [site.answer_bill(bill) for site, bill in zip(self._sites, bills, strict=True)]
        self._post.deliver(Bundle.of(verdicts))
        if refused := [verdict.sender for verdict in verdicts if not verdict.accepted]:
            self.failure = f"the split was refused by {', '.join(refused)}"
        else:
            self.payments = {bill.receiver: bill.payment for bill in bills}
