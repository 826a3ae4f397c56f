"""What the sites gain when sun, temperature and load differ from what they planned on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, Strict

from ...agents import Site
from ...environment.accounting.connection import billed_flows
from ...environment.accounting.exchange import Diesels, pool
from ...environment.accounting.meters import costs_by_site, exchange_of, sharing_price, under_key
from ...environment.devices.pv import PvArray, pv_output_kw
from ...environment.premises import Powers, overlaps_of
from ...environment.settings import Fraction, NotNegative, Settings
from ...environment.tariffs.costs import Costs
from ...solvers.arrays import Floats
from ...solvers.commitment.problem import Generators
from .billing import asset_parts
from .model import BargainingModel


class Uncertainty(Settings):
    """Normal errors on what was planned for. The default sizes are assumed."""

    irradiance_error: Fraction = 0.15
    """The standard deviation as a part of each hour's value; the same error at all sites."""
    temperature_error: NotNegative = 2.0
    """The standard deviation in degrees C; the same error at all sites."""
    load_error: Fraction = 0.1
    """The standard deviation as a part of each hour's value; each site has its own error."""
    correlation: Fraction = 0.8
    """Between an hour's error and the next hour's; at 1 it lasts the whole period."""
    samples: Annotated[int, Strict(), Field(ge=2, le=100_000)] = 200
    """The number of times that the period is played."""


class Replay:
    """Plays the agreed plans, and those for going alone, under the same errors.

    Devices, wind, curtailment that a site has planned and the diesels' running hours stay as
    planned. With own meters, each site bears the change in its own bill, and in its trade at the
    sharing price. On one connection, each step's change in the group's cost is shared in proportion
    to the sites' own errors, and a change in the peaks equally. All that is on top of the agreed
    payments.
    """

    def __init__(self, model: BargainingModel, panels: Mapping[str, PvArray]) -> None:
        """`panels` are those of the sites whose PV was worked out from the weather."""
        assert model.outcome is not None
        self._sites, self._outcome, self._panels = model.sites, model.outcome, panels
        self._environment, self._clock = model.environment, model.environment.clock
        self._parts = asset_parts(model.members)
        self._weather = model.environment.weather
        without_heat = replace(self._weather, temperature=None)
        self._irradiance = {
            array: array.model_copy(update={"capacity_kw": 1e3}).output_kw(
                without_heat, self._clock
            )
            for array in set(panels.values())
        }
        self._load_kw = np.array([site.load_kw for site in self._sites])
        self._pv_kw = np.array([site.pv_kw for site in self._sites])
        self._alone_diesel_kw = [site.alone_exchange().diesel_kw for site in self._sites]
        self._planned = self._costs(self._load_kw, self._pv_kw)

    def sampled_gains(self, errors: Uncertainty, seed: int) -> Iterator[Floats]:
        from scipy.signal import lfilter

        rng, correlation = np.random.default_rng(seed), errors.correlation**self._clock.step_hours
        for _ in range(errors.samples):
            shocks = rng.normal(size=(len(self._sites) + 2, self._clock.steps))
            shocks[:, 1:] *= np.sqrt(1 - correlation**2)
            noise = lfilter([1.0], [1.0, -correlation], shocks)
            sun = np.maximum(1 + errors.irradiance_error * noise[0], 0.0)
            pv_kw = self._pv_under(sun, errors.temperature_error * noise[1])
            yield self.gains(
                self._load_kw * np.maximum(1 + errors.load_error * noise[2:], 0), pv_kw
            )

    def gains(self, load_kw: Floats, pv_kw: Floats) -> Floats:
        """Each site's gain if these are the real load and PV."""
        now = self._costs(load_kw, pv_kw)
        alone, own, shared = (new - old for new, old in zip(now, self._planned, strict=True))
        error_kw = (load_kw - self._load_kw) - (pv_kw - self._pv_kw)
        total_kw = error_kw.sum(axis=0)
        parts = error_kw / np.where(np.abs(total_kw) > 1e-12, total_kw, np.inf)
        planned = self._outcome.alone_cost - self._outcome.cost
        gains: Floats = planned + alone - own - (parts * shared).sum(axis=1)
        return gains[: len(self._parts)] + self._parts * gains[len(self._parts) :].sum()

    def _pv_under(self, sun: Floats, warming: Floats) -> Floats:
        pv_kw, air = self._pv_kw * sun, self._weather.temperature
        for row, site in enumerate(self._sites):
            if (array := self._panels.get(site.name)) and air is not None:
                pv_kw[row] = pv_output_kw(
                    array.capacity_kw,
                    self._irradiance[array] * sun,
                    air + warming,
                    array.temperature_coefficient,
                )
        return pv_kw

    def _costs(self, load_kw: Floats, pv_kw: Floats) -> tuple[Floats, Floats, Floats]:
        """Each site's cost alone, what it bears together, and each step's cost that is shared."""
        sites, environment = self._sites, self._environment
        pv_kw = pv_kw + np.array([site.premises.output_kw - site.pv_kw for site in sites])
        alone_kw = np.array(
            [_power_kw(site.alone_powers, kw) for site, kw in zip(sites, pv_kw, strict=True)]
        )
        power_kw = np.array(
            [_power_kw(site.joint_powers, kw) for site, kw in zip(sites, pv_kw, strict=True)]
        )
        rows = zip(sites, load_kw, pv_kw, alone_kw, self._alone_diesel_kw, strict=True)
        alone = np.array([self._cost([site], *own).total.sum() for site, *own in rows])
        if environment.sharing is None:
            load, pv, power = (kw.sum(axis=0) for kw in (load_kw, pv_kw, power_kw))
            costs = self._cost(sites, load, pv, power, self._outcome.diesel_kw)
            return (
                alone,
                np.full(len(sites), costs.peaks.sum() / len(sites)),
                (costs.total - costs.peaks)[0],
            )
        names = [site.name for site in sites]
        best = exchange_of(environment, names, load_kw - pv_kw + power_kw)
        flows = under_key(
            environment.sharing, names, best.with_overlap(overlaps_of([s.premises for s in sites]))
        )
        trade = self._clock.totals(
            sharing_price(environment, names, flows) * (flows.bought_kw - flows.sold_kw)
        )
        return (
            alone,
            costs_by_site(environment, names, flows).total + trade,
            np.zeros(self._clock.steps),
        )

    def _cost(
        self,
        sites: Sequence[Site],
        load_kw: Floats,
        pv_kw: Floats,
        power_kw: Floats,
        diesel_kw: Floats,
    ) -> Costs:
        """A demand that nothing can meet counts as lost load; such a surplus is thrown away."""
        premises, share = sites[0].premises, sum(site.connection_share for site in sites)
        running = diesel_kw[[len(site.generators.min_kw) > 0 for site in sites]] > 0
        generators = Generators.joined([site.generators for site in sites])
        diesels = Diesels(generators, np.zeros(len(running), dtype=np.int64), running)
        demand_kw, curtailable_kw = (
            load_kw - pv_kw + power_kw,
            pv_kw[None] * (not premises.is_metered),
        )
        flows = pool(premises.grid, demand_kw[None], curtailable_kw, load_kw[None], share, diesels)
        lost_kw = np.maximum(demand_kw - flows.diesel_kw - flows.import_kw, flows.unserved_kw)
        overlap_kw = overlaps_of([site.premises for site in sites])
        overlap_kw = None if overlap_kw is None else overlap_kw.sum(axis=0)
        flows = billed_flows(
            premises.grid,
            self._clock,
            replace(flows, unserved_kw=lost_kw),
            curtailable_kw,
            overlap_kw,
        )
        return flows.costs(premises.grid, self._clock, per="step")


def _power_kw(powers: Powers, pv_kw: Floats) -> Floats:
    cut_kw = 0.0 if powers.curtailed_kw is None else np.maximum(powers.curtailed_kw - pv_kw, 0.0)
    return powers.total_kw - cut_kw
