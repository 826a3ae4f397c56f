"""What the sites gain when sun, temperature and load differ from what they planned on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, Strict

from ...agents import Site
from ...environment.accounting.exchange import Diesels, pool
from ...environment.devices.pv import PvArray, pv_output_kw
from ...environment.settings import Fraction, NotNegative, Settings
from ...solvers.arrays import Floats
from ...solvers.commitment.problem import Generators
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

    Batteries and the diesels' running hours stay as planned. In each hour, the change in the
    group's cost is shared in proportion to the sites' own errors, on top of the agreed payments.
    """

    def __init__(self, model: BargainingModel, panels: Mapping[str, PvArray]) -> None:
        """`panels` are those of the sites whose PV was worked out from the weather."""
        assert model.outcome is not None
        self._sites, self._outcome, self._panels = model.sites, model.outcome, panels
        self._grid, self._clock = model.environment.grid, model.environment.clock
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
        self._planned = self._step_costs(self._load_kw, self._pv_kw)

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
        changes = self._step_costs(load_kw, pv_kw) - self._planned
        error_kw = (load_kw - self._load_kw) - (pv_kw - self._pv_kw)
        total_kw = error_kw.sum(axis=0)
        parts = error_kw / np.where(np.abs(total_kw) > 1e-12, total_kw, np.inf)
        planned = self._outcome.alone_cost - self._outcome.cost
        return planned + (changes[:-1] - parts * changes[-1]).sum(axis=1)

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

    def _step_costs(self, load_kw: Floats, pv_kw: Floats) -> Floats:
        """A row for each site alone, and a last for the group."""
        alone = [
            self._cost(
                [site], load_kw[row], pv_kw[row], site.alone_battery_kw, self._alone_diesel_kw[row]
            )
            for row, site in enumerate(self._sites)
        ]
        totals_kw = (rows.sum(axis=0) for rows in (load_kw, pv_kw, self._outcome.battery_kw))
        load, pv, battery = totals_kw
        together = self._cost(self._sites, load, pv, battery, self._outcome.diesel_kw)
        return np.array([*alone, together])

    def _cost(
        self,
        sites: Sequence[Site],
        load_kw: Floats,
        pv_kw: Floats,
        battery_kw: Floats,
        diesel_kw: Floats,
    ) -> Floats:
        """A demand that nothing can meet counts as lost load; such a surplus is thrown away."""
        grid, share = self._grid, sum(site.connection_share for site in sites)
        running = diesel_kw[[len(site.generators.min_kw) > 0 for site in sites]] > 0
        generators = Generators.joined([site.generators for site in sites])
        diesels = Diesels(generators, np.zeros(len(running), dtype=np.int64), running)
        demand_kw = load_kw - pv_kw + battery_kw
        flows = pool(grid, demand_kw[None], pv_kw[None], load_kw[None], share, diesels)
        lost_kw = np.maximum(demand_kw - flows.diesel_kw - flows.import_kw, flows.unserved_kw)
        return replace(flows, unserved_kw=lost_kw).costs(grid, self._clock, by_step=True).total[0]
