"""Several sites answering at once."""

from collections.abc import Sequence

import numpy as np

from ...solvers.compiled import in_threads
from ...solvers.storage.fleet import Fleet
from ...solvers.storage.proximal import nearby_positions
from ..messages import Bundle
from .messages import Plan, PriceSignal, ScheduleRequest
from .site import Site


class SiteCrowd:
    """Sites that get the same kind of request. Each row uses that site's data and message only.

    Standard sites answer a price signal through one compiled call. A site with its own `respond`
    is asked by itself, on the calling thread.
    """

    def __init__(self, sites: Sequence[Site]) -> None:
        self.sites = list(sites)
        self.names = [site.name for site in sites]
        self._custom = [row for row, site in enumerate(sites) if site.overrides(Site, "respond")]
        self._standard = sorted(set(range(len(sites))) - set(self._custom))
        self._stacked: tuple[Fleet, np.ndarray] | None = None

    def plan(self, requests: Bundle[ScheduleRequest]) -> Bundle[Plan]:
        """The sites' answers to one request each, in the crowd's order."""
        hours = len(self.sites[0].idle_kw)
        net_kw, wear_cost = np.empty((len(self.sites), hours)), np.zeros(len(self.sites))

        def ask(rows: Sequence[int]) -> None:
            for row in rows:
                plan = self.sites[row].plan(requests[row])
                net_kw[row], wear_cost[row] = plan.net_kw, plan.wear_cost

        if requests.message_type is not PriceSignal:
            standard = self._standard
            in_threads(lambda first, stop: ask(standard[first:stop]), len(standard), hours // 4)
        elif self._standard:
            if self._custom:
                net_kw[self._standard] = self._follow_prices(requests, self._standard)
            else:
                net_kw = self._follow_prices(requests, slice(None))
            for row in self._standard:
                site = self.sites[row]
                if site.battery.wear_cost_per_kwh:
                    wear_cost[row] = site.wear_cost(net_kw[row] - site.idle_kw)
        ask(self._custom)
        return Bundle(
            Plan,
            sender=self.names,
            receiver=requests.sender,
            each={"net_kw": net_kw, "wear_cost": wear_cost},
        )

    def _follow_prices(
        self, signals: Bundle[ScheduleRequest], rows: list[int] | slice
    ) -> np.ndarray:
        if self._stacked is None:
            sites = [self.sites[row] for row in self._standard]
            fleet = Fleet.joined([site.fleet for site in sites])
            self._stacked = fleet, np.array([site.idle_kw for site in sites])
        return nearby_positions(
            *self._stacked,
            signals.each["target_kw"][rows],
            signals.each["share"][rows],
            signals.shared["price"],
            signals.shared["fee"],
            signals.shared["stiffness"],
        )
