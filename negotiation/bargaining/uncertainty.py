"""What the sites gain when sun, temperature and load differ from what they planned on."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from statistics import NormalDist
from typing import Annotated

import numpy as np
from pydantic import Field, Strict

from ...agents import Site
from ...agents.reacting.situation import (
    QUANTILES,
    Actions,
    Actual,
    Control,
    Expected,
    PlannedDevice,
)
from ...environment.billing.imbalance import settle_imbalance, settle_reaction
from ...environment.billing.missing_energy import missing_energy
from ...environment.billing.real_time import Equipment, PlayedSteps
from ...environment.devices.pv import PvArray, pv_output_kw
from ...environment.network.network import Network
from ...environment.settings import Fraction, NotNegative, Settings
from ...solvers.arrays import Floats, rows_of
from ..operation.reacting import Reacting, metered, planned_diesel_kw
from ..settlement.billing import asset_parts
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
    control: Control = "react"
    """How batteries, cars and heat pumps act on the errors, as under `[operation]`."""


class Replay:
    """Plays the agreed plans, and those for going alone, under the same errors.

    The steps are played and settled like a day under `[operation]`, on top of the agreed payments.

    Args:
        model: One that has ended in an agreement.
        panels: Those of the sites whose PV was worked out from the weather.
        errors: Their sizes, which stores that react are told.
    """

    def __init__(
        self, model: BargainingModel, panels: Mapping[str, PvArray], errors: Uncertainty
    ) -> None:
        assert model.outcome is not None
        self._sites, self._panels, self._errors = model.sites, panels, errors
        self._environment, self._clock = model.environment, model.environment.clock
        self._parts = asset_parts(model.members)
        self._gains = model.outcome.alone_cost - model.outcome.cost
        without_heat = replace(self._environment.weather, temperature=None)
        self._irradiance = {
            array: array.model_copy(update={"capacity_kw": 1e3, "losses": 0.0}).output_kw(
                without_heat, self._clock
            )
            for array in set(panels.values())
        }
        self._load_kw = np.array([site.load_kw for site in self._sites])
        self._pv_kw = np.array([site.pv_kw for site in self._sites])
        self._together, self._alone = (_Case(model, errors, together) for together in (True, False))

    def sampled_gains(self, seed: int) -> Iterator[Floats]:
        from scipy.signal import lfilter

        errors = self._errors
        rng, correlation = np.random.default_rng(seed), errors.correlation**self._clock.step_hours
        for _ in range(errors.samples):
            shocks = rng.normal(size=(len(self._sites) + 2, self._clock.steps))
            shocks[:, 1:] *= np.sqrt(1 - correlation**2)
            noise = lfilter([1.0], [1.0, -correlation], shocks)
            sun = np.maximum(1 + errors.irradiance_error * noise[0], 0.0)
            load_kw = self._load_kw * np.maximum(1 + errors.load_error * noise[2:], 0)
            yield self.gains(load_kw, self._pv_under(sun, errors.temperature_error * noise[1]), sun)

    def gains(self, load_kw: Floats, pv_kw: Floats, sun: Floats | float = 1.0) -> Floats:
        """Each member's gain if these are the real load and PV. `sun` scales any chosen PV."""
        together, alone = self._together, self._alone
        changes = load_kw - self._load_kw, pv_kw - self._pv_kw, sun
        actual = together.actual(*changes)
        played = together.play(actual)
        kept = played if self._errors.control == "plan" else together.keep_to_plan(actual)
        errors_kw = (
            actual.load_kw
            - together.expected.load_kw
            - actual.output_kw
            + together.expected.output_kw
        )
        network = Network(self._environment, [site.name for site in self._sites])
        owed = settle_imbalance(network, together.planned, kept, together.expected.price, errors_kw)
        powers = [site.bargaining_power for site in self._sites]
        reaction = settle_reaction(kept, played, errors_kw, owed.charges, np.array(powers))
        paid = (
            owed.unplanned_energy - owed.backup + owed.charges - reaction.rewards - reaction.refunds
        )
        own = (played.costs.own - together.planned.costs.own).sum(axis=1) + together.missing(played)
        on_its_own = alone.play(alone.actual(*changes))
        spared = (on_its_own.costs.total - alone.planned.costs.total).sum(axis=1) + alone.missing(
            on_its_own
        )
        gains, count = self._gains + spared - paid - own, len(self._parts)
        return gains[:count] + self._parts * gains[count:].sum()

    def _pv_under(self, sun: Floats, warming: Floats) -> Floats:
        pv_kw, air = self._pv_kw * sun, self._environment.weather.temperature
        for row, site in enumerate(self._sites):
            if (array := self._panels.get(site.name)) and air is not None:
                irradiance = self._irradiance[array] * sun
                terms = air + warming, array.temperature_coefficient, array.losses
                pv_kw[row] = pv_output_kw(array.capacity_kw, irradiance, *terms)
        return pv_kw


class _Case:
    """The sites with what they have built, either together or alone."""

    def __init__(self, model: BargainingModel, errors: Uncertainty, together: bool) -> None:
        assert model.schedule is not None
        self._environment, steps = model.environment, model.environment.clock.steps
        everyone, plans = zip(*(site.as_built(together) for site in model.sites), strict=True)
        self._exists = np.array([[together or not site.is_asset] for site in model.sites])
        pv_kw, own_load_kw = np.array([(one.pv_kw, one.load_kw) for one in everyone]).swapaxes(0, 1)
        self._chosen_pv_kw = (pv_kw - [site.pv_kw for site in model.sites]) * self._exists
        equipment, devices = [], []
        for row, (site, premises, plan) in enumerate(
            zip(model.sites, everyone, plans, strict=True)
        ):
            battery = site.built_battery(together)
            diesel = site.diesel.diesel if site.diesel else None
            terms = site.name, premises.grid, site.connection_share, site.overrides(Site, "respond")
            equipment.append(Equipment(battery, battery.initial_kwh, diesel, *terms))
            devices += [
                PlannedDevice(row, one, plan.devices_kw[at]) for at, one in premises.loads.items()
            ]
        by_load, by_sun = (errors.load_error * own_load_kw) ** 2, errors.irradiance_error * pv_kw
        spreads = np.array([[NormalDist().inv_cdf(level)] for level in QUANTILES])
        self.expected = Expected(
            self._environment,
            equipment,
            own_load_kw,
            np.array([one.output_kw for one in everyone]),
            np.array([plan.battery_kw for plan in plans]),
            np.array([plan.unused_kw for plan in plans]),
            devices,
            spreads * np.sqrt(by_load + by_sun**2)[:, None],
            spreads * np.sqrt(by_load.sum(axis=0) + by_sun.sum(axis=0) ** 2) if together else None,
            model.schedule.price,
            diesel_kw=planned_diesel_kw(errors.control, model.sites, together),
        )
        self._measured_kw = rows_of([one.measured_kw for one in everyone])
        self._overlap_kw = rows_of([one.overlap_kw for one in everyone])
        self._reacting = Reacting(errors.control, self.expected, steps)
        self.planned = self.keep_to_plan(self.actual(0 * pv_kw, 0 * pv_kw, 1.0))

    def actual(self, more_load_kw: Floats, more_pv_kw: Floats, sun: Floats | float) -> Actual:
        expected = self.expected
        output_kw = expected.output_kw + more_pv_kw * self._exists + self._chosen_pv_kw * (sun - 1)
        output_kw, measured_kw = output_kw.clip(0.0), self._measured_kw
        if measured_kw is not None:
            measured_kw = np.minimum(measured_kw * sun, output_kw)
        devices, load_kw = [one.device for one in expected.devices], expected.load_kw + more_load_kw
        return Actual(load_kw, output_kw, devices, (), self._overlap_kw, measured_kw)

    def play(self, actual: Actual) -> PlayedSteps:
        return self._metered(actual, self._reacting.act(actual))

    def keep_to_plan(self, actual: Actual) -> PlayedSteps:
        return self._metered(actual, self.expected.as_planned(self._environment.clock.steps))

    def missing(self, played: PlayedSteps) -> Floats:
        nothing, expected = np.zeros(len(played.load_kw)), self.expected
        return missing_energy(
            self._environment, expected.equipment, played, nothing, expected.is_alone
        ).cost

    def _metered(self, actual: Actual, actions: Actions) -> PlayedSteps:
        return metered(
            self._environment, self.expected.equipment, actual, actions, self.expected.is_alone
        )
