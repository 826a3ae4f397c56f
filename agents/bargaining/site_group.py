"""Several sites answering at once."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...environment.premises import Powers
from ...solvers.arrays import Floats
from ...solvers.compiled import in_threads
from ...solvers.storage.fleet import Fleet
from ...solvers.storage.proximal import Pull, nearest_schedules
from ..messages import Bundle
from .messages import Plan, PriceSignal, ScheduleRequest
from .site import Site


class SiteGroup:
    """Sites that get the same kind of request. Each row uses that site's data and message only.

    Sites with a battery alone answer a price signal through one compiled call. A site with its own
    `respond` is asked by itself, on the calling thread.
    """

    def __init__(self, sites: Sequence[Site]) -> None:
        self.sites = list(sites)
        self.names = [site.name for site in sites]
        self._custom = [row for row, site in enumerate(sites) if site.has_own_code]
        self._standard = sorted(set(range(len(sites))) - set(self._custom))
        self._batched = [row for row in self._standard if sites[row].premises.has_only_a_battery]

    def plan(self, requests: Bundle[ScheduleRequest]) -> Bundle[Plan]:
        """The sites' answers to one request each, in the group's order."""
        batched = self._batched if requests.message_type is PriceSignal else []
        singly, steps = sorted(set(self._standard) - set(batched)), len(self.sites[0].idle_kw)
        net_kw, wear_cost = np.empty((len(self.sites), steps)), np.zeros(len(self.sites))
        held_kw: list[Floats | None] = [None] * len(self.sites)

        def ask(rows: Sequence[int]) -> None:
            for row in rows:
                plan = self.sites[row].plan(requests[row])
                net_kw[row], wear_cost[row] = plan.net_kw, plan.wear_cost
                held_kw[row] = plan.held_pv_kw

        if batched:
            everyone, signal = len(batched) == len(self.sites), requests.shared
            rows = slice(None) if everyone else batched
            told = signal | {name: values[rows] for name, values in requests.each.items()}
            pull = Pull(told["price"], told["fee"], told["stiffness"])
            powers_kw, positions_kw = nearest_schedules(
                *self._stacked, told["target_kw"], told["share"], pull
            )
            if everyone:
                net_kw = positions_kw
            else:
                net_kw[rows] = positions_kw
            for row, power_kw in zip(batched, powers_kw, strict=True):
                site, powers = self.sites[row], Powers(power_kw)
                site.remember(signal["plan_number"], powers, signal["best_plan"])
                wear_cost[row] = site.wear_cost(power_kw) + site.premises.purchase_cost
                held_kw[row] = site.premises.held_kw(powers)
        in_threads(lambda first, stop: ask(singly[first:stop]), len(singly), steps // 4)
        ask(self._custom)
        each: dict[str, Any] = {"net_kw": net_kw, "wear_cost": wear_cost}
        if any(kw is not None for kw in held_kw):
            each["held_pv_kw"] = [np.zeros(steps) if kw is None else kw for kw in held_kw]
        return Bundle(Plan, self.names, requests.sender, each=each)

    @cached_property
    def _stacked(self) -> tuple[Fleet, Floats]:
        sites = [self.sites[row] for row in self._batched]
        idle_kw = np.array([site.idle_kw for site in sites])
        return Fleet.of([site.device.store for site in sites]), idle_kw
