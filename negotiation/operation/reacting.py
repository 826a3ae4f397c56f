"""The steps of a plan, played under a control."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...agents import Site
from ...agents.messages.base import EVERYONE, Bundle
from ...agents.messages.operation import ExpectedPrices, Readiness, StepBid, StepClearing
from ...agents.operator.operator import OPERATOR
from ...agents.reacting.controllers import Controllers, Prospects
from ...agents.reacting.markets import market_of, without_prices
from ...agents.reacting.situation import Actions, Actual, Control, Expected
from ...environment import Environment
from ...environment.billing.real_time import Equipment, PlayedSteps, Steps, play_steps
from ...environment.network.network import Network, alone
from ...environment.tariffs.items import Charge
from ...solvers.arrays import Floats
from ...solvers.reacting import steps as kernels
from ...solvers.reacting.outlooks import Curve, community_curve, connection_curves, room_kw
from ..core.post import Post


class Reacting:
    """A plan, made ready to be played once or many times.

    Together, the operator tells the parties what to expect of the prices. Then, in each step, they
    bid and it clears. A party that is alone does the same against its own meter.

    Args:
        control: How the parties act.
        expected: The plan.
        steps: How many of its steps are played.
        post: Carries the messages. Without one, the same exchange runs in one compiled call.
    """

    def __init__(
        self, control: Control, expected: Expected, steps: int, post: Post | None = None
    ) -> None:
        self._control, self._expected, self._steps = control, expected, steps
        self._post = None if expected.is_alone else post
        self._names = [one.name for one in expected.equipment]
        self._controllers = controllers = Controllers(control, expected, steps)
        if not controllers.has_stores:
            return
        told = {
            "net_kw": controllers.net_kw,
            "curtailable_kw": np.maximum(expected.output_kw - expected.curtailed_kw, 0.0),
            "claim": controllers.claims,
        }
        if self._post and control != "self-consumption":
            told = self._post.deliver(Bundle(Readiness, self._names, OPERATOR, told)).each
        net_kw, curtailable_kw, claims = told.values()
        self._market = market_of(expected, net_kw, curtailable_kw)
        if control == "self-consumption":
            self._market = without_prices(self._market)
        elif expected.group_margins_kw is None:
            curve = connection_curves(self._market, net_kw, curtailable_kw)
            controllers.expect(Prospects(curve, expected.margins_kw, claims), self._market)
        else:
            if self._market.is_shared:
                curve = community_curve(self._market, net_kw, expected.price)
            else:
                curve = connection_curves(
                    self._market, *np.sum([net_kw, curtailable_kw], 1)[:, None]
                )
            news = ExpectedPrices(
                sender=OPERATOR,
                receiver=EVERYONE,
                prices=curve.prices[0],
                headroom_kw=curve.kinks_kw[0],
                margins_kw=expected.group_margins_kw,
                all_claims=claims.sum(axis=0),
                room_kw=room_kw(self._market, net_kw) if self._market.is_shared else None,
            )
            news = self._post.deliver(news) if self._post else news
            prices, headroom_kw, *rest = (
                None if one is None else np.broadcast_to(one, (len(net_kw), *one.shape))
                for one in news.payload.values()
            )
            controllers.expect(
                Prospects._make([Curve._make([prices, headroom_kw]), *rest]), self._market
            )

    def act(self, actual: Actual) -> Actions:
        """What the stores do. A run with arrivals can be played only once."""
        controllers, steps = self._controllers, self._steps
        if not controllers.has_stores:
            return self._expected.as_planned(steps)
        bidders, market = controllers.bidders(actual), self._market
        market = market._replace(peaks_kw=np.zeros(market.peaks_kw.shape))
        if (overlap_kw := actual.overlap_kw) is not None:
            is_pooled = len(market.overlap_kw) == 1
            market = market._replace(
                overlap_kw=overlap_kw.sum(0)[None] if is_pooled else overlap_kw.copy()
            )
        for first, stop in pairwise(sorted({0, steps, *(one.step for one in actual.arrivals)})):
            for arrival in (one for one in actual.arrivals if one.step == first):
                bidders = controllers.plug_in(bidders, arrival)
            if self._post is None or self._control == "plan":
                kernels.play(bidders, market, first, stop)
            else:
                for step in range(first, stop):
                    self._bid_and_clear(self._post, bidders, market, step)
        return controllers.actions(bidders)

    def _bid_and_clear(
        self, post: Post, bidders: kernels.Bidders, market: kernels.Market, step: int
    ) -> None:
        lowest_kw, prices, widths_kw, sources = kernels.bid(bidders, step)
        each = {"lowest_kw": lowest_kw, "prices": prices, "widths_kw": widths_kw}
        bids = post.deliver(Bundle(StepBid, self._names, OPERATOR, each, {"step": step}))
        net_kw, price = kernels.clear(market, step, *(rows.copy() for rows in bids.each.values()))
        each = {"net_kw": net_kw, "price": price}
        cleared = post.deliver(Bundle(StepClearing, OPERATOR, self._names, each, {"step": step}))
        kernels.follow(bidders, step, cleared.each["net_kw"] - lowest_kw, widths_kw, sources)


def planned_diesel_kw(control: Control, sites: Sequence[Site], together: bool) -> Floats | None:
    """Each site's; None unless there are peaks or own meters, which no merit order follows."""
    shavers = [
        site
        for site in sites
        if site.diesel
        and (site.premises.grid.billed_peaks or (together and site.environment.sharing))
    ]
    if control == "self-consumption" or not shavers:
        return None
    diesel_kw = np.zeros((len(sites), shavers[0].environment.clock.steps))
    for row, site in enumerate(sites):
        if site.diesel:
            diesel_kw[row] = (
                site.diesel.output_kw if together else site.alone_exchange().diesel_kw[0]
            )
    return diesel_kw


def metered(
    environment: Environment,
    equipment: Sequence[Equipment],
    actual: Actual,
    actions: Actions,
    is_alone: bool = False,
) -> PlayedSteps:
    """The flows and costs that follow from those actions. What devices draw counts as load."""
    charges: list[list[Charge]] = [[] for _ in equipment]
    for row, device, kw in zip(
        actions.device_rows, actual.devices, actions.devices_kw, strict=True
    ):
        charges[row] += device.charges(kw)
    series = actual.load_kw + actions.added_kw, actual.output_kw, *actions[:2]
    steps = Steps._make(
        [*series, actual.overlap_kw, actual.measured_kw, actions.diesel_kw, charges]
    )
    caps = [one if len(one.caps_kw) else None for one in actions.peak_caps]
    caps = caps or [None] * len(equipment)
    if not is_alone:
        network = Network(environment, [one.name for one in equipment])
        return play_steps(network, equipment, steps, caps[0])
    each = []
    for row, one in enumerate(equipment):
        network = alone(environment.clock, one.grid or environment.grid, one.share)
        each.append(play_steps(network, [one], steps.of_row(row), caps[row]))
    return PlayedSteps.joined(each)
