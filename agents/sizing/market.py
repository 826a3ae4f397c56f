"""The public rules of the sizing game, and what any capacities earn under them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np

from ...environment import Clock, InputError
from ...solvers.arrays import Floats, read_only, shares_of
from ...solvers.storage.dispatch_rule import Banks, Hours, battery_hours, dispatch_totals
from .messages import GeneratorProfile, Profile, StorageProfile

Accounting = Literal["net", "paper"]
UNSERVED_PRICE_FACTOR = 1.5


@dataclass(frozen=True)
class SizingMarket:
    """The load that units serve, and the terms on which they are paid (Ali et al.). It is public.

    Attributes:
        clock: Hourly steps. Money and energy are scaled from them to a year.
        load_kw: The demand, shape `(hours,)`.
        price: Per kWh, shape `(hours,)`, for the units' output and for imports.
        discount_rate: Real interest a year; 0.12 is 12%.
        subsidy: Units are paid `(1 + subsidy) * price`.
        reserve_price: What a battery earns for each kWh that it holds ready for an hour.
        tie_line_kw: The most that is imported or exported.
        accounting: With "net" a battery pays for its charge, and with "paper" it does not.
        export_price: Per kWh, shape `(hours,)`, for the exported part of the generators' output,
            without subsidy. Default: exports earn the same as the rest.
    """

    clock: Clock
    load_kw: Floats
    price: Floats
    discount_rate: float = 0.12
    subsidy: float = 0.0
    reserve_price: float = 0.0
    tie_line_kw: float = np.inf
    accounting: Accounting = "net"
    export_price: Floats | None = None

    def __post_init__(self) -> None:
        self.clock.require_hourly("the sizing game")
        for name in _series_of(self):
            values = read_only(getattr(self, name))
            if values.shape != (self.clock.hours,) or not np.isfinite(values).all():
                raise InputError(f"the sizing market's {name} needs {self.clock.hours} numbers.")
            object.__setattr__(self, name, values)

    @property
    def yearly_weights(self) -> Floats:
        """How many hours of a year each simulated hour stands for."""
        return self.clock.weights / self.clock.years

    def yearly(self, rate: Floats) -> Floats:
        """From kW to kWh a year, or from money per hour to money a year, over the last axis."""
        return self.clock.totals(rate) / self.clock.years

    @property
    def mean_price(self) -> float:
        """The price per kWh, averaged over the hours."""
        return float(np.average(self.price, weights=self.clock.weights))


class ContractMarket(SizingMarket):
    """Units sell to a community, whose members pay for any shortfall themselves."""


Market = TypeVar("Market", bound=SizingMarket)


def market_during(market: Market, steps: slice) -> Market:
    """The same terms over some of the steps."""
    series = {name: getattr(market, name)[steps] for name in _series_of(market)}
    return replace(market, clock=market.clock.during(steps), **series)


def shortfall_shares(market: SizingMarket, capacities: Floats) -> Floats:
    """Each unit's part of the cost of imports and unserved load. Both have a row per unit.

    It goes by capacity, or is equal if nothing is built.
    """
    if isinstance(market, ContractMarket):
        return np.zeros(capacities.shape)
    return np.where(capacities.any(axis=0), shares_of(capacities), 1 / len(capacities))


def _series_of(market: SizingMarket) -> list[str]:
    return ["load_kw", "price"] + ["export_price"] * (market.export_price is not None)


class Incomes:
    """Each unit's income a year from running, before the cost of its equipment."""

    def __init__(self, market: SizingMarket, profiles: Sequence[Profile]) -> None:
        self.market, self.profiles = market, profiles
        generators = {u: p for u, p in enumerate(profiles) if isinstance(p, GeneratorProfile)}
        batteries = {u: p for u, p in enumerate(profiles) if isinstance(p, StorageProfile)}
        self.generators, self.batteries = list(generators), list(batteries)
        # Batteries that are alike fill and empty in step, so they run as one bank.
        likenesses = [_likeness(profile) for profile in batteries.values()]
        banks = dict(zip(likenesses, batteries.values(), strict=True))
        self._banks = list(banks.values())
        self._bank_of = np.array([list(banks).index(one) for one in likenesses], dtype=np.intp)
        outputs = np.array([profile.output_per_kw for profile in generators.values()], dtype=float)
        export_price = market.export_price
        if export_price is None:
            export_price = read_only((1.0 + market.subsidy) * market.price)
        self.hours = Hours(
            output_per_kw=outputs.reshape(len(generators), market.clock.hours),
            load_kw=market.load_kw,
            weight=market.yearly_weights,
            price=market.price,
            export_price=export_price,
            starts_empty=np.isin(np.arange(market.clock.hours), market.clock.period_bounds),
            tie_line_kw=float(market.tie_line_kw),
            unserved_price_factor=UNSERVED_PRICE_FACTOR,
            sale_price_factor=1.0 + market.subsidy,
            charge_price_factor=1.0 + market.subsidy if market.accounting == "net" else 0.0,
            reserve_price=float(market.reserve_price),
        )

    def __call__(self, capacities: Floats) -> Floats:
        """Both arrays have a row per candidate and a column per unit."""
        by_unit = capacities.T
        generator_kw, banks, part_of_bank = self._equipment(by_unit)
        totals = dispatch_totals(self.hours, generator_kw, banks)
        incomes = -totals.shortfall_cost * shortfall_shares(self.market, by_unit)
        incomes[self.generators] += totals.generator_income_per_kw * generator_kw
        incomes[self.batteries] += part_of_bank * totals.battery_income[self._bank_of]
        return incomes.T

    def battery_hours(self, capacities: Floats) -> tuple[Floats, Floats]:
        """A row per battery: kW going in, and kWh above its floor at the end of each hour."""
        generator_kw, banks, part_of_bank = self._equipment(capacities[:, None])
        flow_kw, level_kwh = battery_hours(self.hours, generator_kw, banks)
        return part_of_bank * flow_kw[self._bank_of], part_of_bank * level_kwh[self._bank_of]

    def _equipment(self, by_unit: Floats) -> tuple[Floats, Banks, Floats]:
        battery_kwh = by_unit[self.batteries]
        bank_kwh = np.zeros((len(self._banks), by_unit.shape[1]))
        np.add.at(bank_kwh, self._bank_of, battery_kwh)
        usable_kwh, power_kw = np.empty_like(bank_kwh), np.empty_like(bank_kwh)
        for row, bank in enumerate(self._banks):
            usable_kwh[row] = (1 - bank.min_soc) * bank_kwh[row]
            power_kw[row] = np.inf if bank.power_kw is None else bank.power_kw
            if bank.duration_hours is not None:
                power_kw[row] = np.minimum(power_kw[row], bank_kwh[row] / bank.duration_hours)
        banks = Banks(
            bank_kwh,
            usable_kwh,
            power_kw,
            np.array([bank.charge_efficiency for bank in self._banks], dtype=float),
            np.array([bank.discharge_efficiency for bank in self._banks], dtype=float),
        )
        part_of_bank = battery_kwh / np.where(bank_kwh > 0, bank_kwh, np.inf)[self._bank_of]
        return np.ascontiguousarray(by_unit[self.generators], dtype=float), banks, part_of_bank


def _likeness(battery: StorageProfile) -> object:
    """A power limit in kW does not grow with capacity, so such a battery is like no other."""
    return tuple(battery.payload.values()) if battery.power_kw is None else battery.sender
