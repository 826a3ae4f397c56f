"""The owner of a wind farm, a solar farm or a battery, who chooses how much to build."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

import mesa
import numpy as np
from pydantic import Field

from ...environment import InputError
from ...environment.devices.battery import Efficiency
from ...environment.finance import capital_recovery_factor, sinking_fund_factor
from ...environment.settings import NotNegative, Number, Positive, Settings
from ...solvers.arrays import Floats, read_only
from ..messages.base import EVERYONE
from ..participant import Participant
from .coalition import CoalitionView, Turn
from .market import Incomes, SizingMarket
from .messages import GeneratorProfile, Profile, StorageProfile, UnitTerms

UnitKind = Literal["wind", "solar", "battery"]
UNIT_KINDS = get_args(UnitKind)
MICROGRID = "microgrid"


class Storage(Settings):
    """How a battery unit behaves, whatever its size."""

    charge_efficiency: Efficiency = 0.9
    """The part of the energy taken in that is stored. The default is assumed."""
    discharge_efficiency: Efficiency = 1.0
    """The part of the energy drawn down that is delivered. The default is assumed."""
    min_soc: Annotated[Number, Field(ge=0, lt=1)] = 0.1
    """The lowest state of charge, at which it also starts. The default is assumed."""
    power_kw: NotNegative | None = None
    """The most it charges or discharges, whatever its capacity. Default: no limit."""
    duration_hours: Positive | None = None
    """Limits its power to its capacity divided by this. Default: no limit."""


@dataclass(frozen=True, kw_only=True)
class UnitData:
    """A unit's own data. Capacity is in kW, or kWh for a battery, and costs are for one of them."""

    name: str
    """Unique among the members."""
    kind: UnitKind
    """One of "wind", "solar" and "battery"."""
    min_capacity: float = 0.0
    """The least that it would build."""
    max_capacity: float
    """The most that it would build."""
    capital_cost: float
    """The price of building."""
    upkeep: float = 0.0
    """The cost a year."""
    salvage: float = 0.0
    """What it fetches at the end of its life."""
    life_years: float = 20.0
    """The years over which its capital is repaid."""
    microgrid: str = MICROGRID
    """The name of the microgrid that it belongs to."""
    output_per_kw: Floats | None = None
    """For wind and solar: what each kW could deliver, shape `(hours,)`."""
    storage: Storage = Storage()  # noqa: RUF009 (it is frozen)
    """For a battery."""


class Unit(Participant):
    """Tells everyone how it behaves, and only its coalition what it costs.

    Override `yearly_costs` or `capacity_range` to change what it wants, and `respond` to change
    how it chooses. A unit with its own `respond` speaks for its coalition.
    """

    def __init__(self, model: mesa.Model, data: UnitData) -> None:
        super().__init__(model, data.name)
        self.data = data

    def capacity_range(self) -> tuple[float, float]:
        """The least and the most that it would build."""
        return self.data.min_capacity, self.data.max_capacity

    def yearly_costs(self, discount_rate: float) -> tuple[float, float, float]:
        """Capital repayment, upkeep and salvage (an income) a year, per kW or kWh.

        The first is `capital_cost` times the capital recovery factor, and the last is `salvage`
        times the sinking fund factor, both at that rate and over `life_years`.
        """
        data = self.data
        return (
            data.capital_cost * capital_recovery_factor(discount_rate, data.life_years),
            data.upkeep,
            data.salvage * sinking_fund_factor(discount_rate, data.life_years),
        )

    def respond(self, turn: Turn) -> Floats:
        """The capacities that its coalition should build, in the order of `turn.view.members`."""
        return turn.best_move()

    def introduce(self, market: SizingMarket) -> Profile:
        """Tell everyone how it behaves: its output per kW, or how it stores energy."""
        data, hours = self.data, market.clock.hours
        if data.kind == "battery":
            storage = {key: getattr(data.storage, key) for key in Storage.model_fields}
            return StorageProfile(sender=self.name, receiver=EVERYONE, **storage)
        output = read_only(() if data.output_per_kw is None else data.output_per_kw)
        if output.shape != (hours,) or not (np.isfinite(output) & (output >= 0)).all():
            raise InputError(
                f"unit '{self.name}': output_per_kw needs {hours:,} numbers, none negative."
            )
        return GeneratorProfile(sender=self.name, receiver=EVERYONE, output_per_kw=output)

    def state_terms(self, market: SizingMarket, speaker: str) -> UnitTerms:
        """Tell its coalition's speaker its bounds, and what a kW or kWh costs it a year."""
        least, most = self.capacity_range()
        capital, upkeep, salvage = self.yearly_costs(market.discount_rate)
        if not (0 <= least <= most < np.inf and np.isfinite(capital + upkeep - salvage)):
            raise InputError(
                f"unit '{self.name}': needs finite costs, and bounds that rise from 0 or more, "
                f"not {least:g} to {most:g}."
            )
        return UnitTerms(
            sender=self.name,
            receiver=speaker,
            min_capacity=least,
            max_capacity=most,
            yearly_cost=capital + upkeep - salvage,
        )

    def speak_for(
        self, market: SizingMarket, profiles: Sequence[Profile], terms: Sequence[UnitTerms]
    ) -> CoalitionView:
        """Become the speaker of the units whose terms it has received."""
        return CoalitionView(Incomes(market, profiles), terms)
