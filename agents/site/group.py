"""Several sites answering at once."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...environment.premises import Powers
from ...solvers.arrays import Floats, Ints, stacked
from ...solvers.compiled import each_in_threads
from ...solvers.storage.proximal import Penalty, nearest_schedules
from ...solvers.storage.store import Store, stack
from ..messages.base import Bundle
from ..messages.scheduling import Plan, PriceSignal, Revision, ScheduleRequest
from .site import Site

# Sites are stacked up to this many steps in all. Longer series are used where they lie.
_BLOCK_STEPS = 8_000


class _Block(NamedTuple):
    places: slice
    """Among the sites that have a battery alone."""
    rows: Ints
    fleet: Store
    idle_kw: Floats


class SiteGroup:
    """Sites that get the same kind of request. Each row uses that site's data and message only.

    Sites with a battery alone answer price signals and allotments in blocks, unless they have their
    own `plan`. A site with its own `respond` is asked by itself, on the calling thread.
    """

    def __init__(self, sites: Sequence[Site]) -> None:
        self.sites = list(sites)
        self.names = [site.name for site in sites]
        self._custom = [row for row, site in enumerate(sites) if site.has_own_code]
        self._standard = sorted(set(range(len(sites))) - set(self._custom))
        self._batched = [
            row
            for row in self._standard
            if sites[row].premises.has_only_a_battery and not sites[row].overrides(Site, "plan")
        ]

    def plan(self, requests: Bundle[ScheduleRequest]) -> Bundle[Plan]:
        """The sites' answers to one request each, in the group's order."""
        batched = self._batched if issubclass(requests.message_type, Revision) else []
        singly, steps = sorted(set(self._standard) - set(batched)), len(self.sites[0].idle_kw)
        net_kw, wear_cost = np.empty((len(self.sites), steps)), np.zeros(len(self.sites))
        held_kw: list[Floats | None] = [None] * len(self.sites)
        # One array goes back to the system when its plans are dropped, where many would not.
        all_kw = np.empty((len(batched), steps))

        def ask(row: int) -> None:
            plan = self.sites[row].plan(requests[row])
            net_kw[row], wear_cost[row], held_kw[row] = plan.net_kw, plan.wear_cost, plan.held_pv_kw

        def ask_at_once(block: _Block) -> None:
            powers_kw, told = all_kw[block.places], requests.shared
            powers_kw[:] = self._powers_kw(block, requests)
            net_kw[block.rows] = block.idle_kw + powers_kw
            for row, power_kw in zip(block.rows, powers_kw, strict=True):
                site, powers = self.sites[row], Powers((power_kw,))
                site.remember(told["plan_number"], powers, told["best_plan"])
                wear_cost[row] = site.wear_cost(power_kw) + site.premises.purchase_cost
                held_kw[row] = site.premises.held_kw(powers)

        if batched:
            each_in_threads(ask_at_once, self._blocks, _BLOCK_STEPS)
        each_in_threads(ask, singly, steps // 4)
        for row in self._custom:
            ask(row)
        each: dict[str, Any] = {"net_kw": net_kw, "wear_cost": wear_cost}
        if any(kw is not None for kw in held_kw):
            each["held_pv_kw"] = [np.zeros(steps) if kw is None else kw for kw in held_kw]
        return Bundle(Plan, self.names, requests.sender, each=each)

    def _powers_kw(self, block: _Block, requests: Bundle[ScheduleRequest]) -> Floats:
        if requests.message_type is not PriceSignal:
            return stacked([self.sites[row].respond(requests[row]) for row in block.rows.tolist()])
        # A slice takes neighbouring rows without copying them.
        first, last = block.rows[0], block.rows[-1]
        rows = slice(first, last + 1) if last - first < len(block.rows) else block.rows
        told = requests.shared | {name: own[rows] for name, own in requests.each.items()}
        penalty = Penalty(told["price"], told["fee"], told["stiffness"])
        return nearest_schedules(
            block.fleet, block.idle_kw, told["target_kw"], told["share"], penalty
        )

    @cached_property
    def _blocks(self) -> list[_Block]:
        size, blocks = max(_BLOCK_STEPS // len(self.sites[0].idle_kw), 1), []
        for first in range(0, len(self._batched), size):
            places = slice(first, first + size)
            rows = self._batched[places]
            sites = [self.sites[row] for row in rows]
            fleet = stack([site.device.store for site in sites])
            idle_kw = stacked([site.idle_kw for site in sites])
            blocks.append(_Block(places, np.array(rows), fleet, idle_kw))
        return blocks
