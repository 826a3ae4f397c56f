"""The scenario of a pricing study."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, Strict, TypeAdapter, model_validator

from ....agents.pricing.operator import PvCost
from ....agents.pricing.price_search import RESTARTS
from ....agents.pricing.user import DISCOMFORT
from ....environment import Battery
from ....environment.devices.pv import PvArray
from ....environment.settings import IN_EUROS, Count, Fraction, NotNegative, Settings
from ....environment.tariffs.retail import BAND
from ....negotiation.pricing.day import MAX_ROUNDS, Protocol
from ...scenario.operation import OperatedScenario
from ...scenario.schema import GridTable, MemberEntry, Pv
from ...scenario.series import NumberSeries, PowerSeries, PriceSeries

Size = Annotated[NotNegative, Field(allow_inf_nan=False)]
_SIZE: TypeAdapter[float] = TypeAdapter(Size)
_SIZES: TypeAdapter[tuple[float, ...]] = TypeAdapter(
    Annotated[tuple[Size, ...], Field(min_length=1)]
)


def _size_or_sizes(value: Any) -> float | tuple[float, ...]:
    """One validator for both forms, so that an error is about the form that was meant."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return _SIZES.validate_python(value)
    return _SIZE.validate_python(value)


def _refuse_finance(equipment: Settings, cure: str) -> None:
    for key in ("capital_cost", "life_years", "reliability"):
        field = type(equipment).model_fields.get(key)
        if field and getattr(equipment, key) != field.default:
            raise ValueError(f"{key} plays no part in a pricing study. Give {cure} instead.")


class OperatorBattery(Battery):
    """The operator's battery. Each day it starts at `initial_soc` and ends no emptier."""

    capacity_kwh: Annotated[  # type: ignore[assignment]
        float | tuple[float, ...], PlainValidator(_size_or_sizes)
    ]
    """The energy it holds when full, or a list of sizes for the operator to choose from."""
    cost_per_kwh_day: NotNegative = 0.0
    """What each kWh of capacity costs a day. It stands in for capital cost, life and upkeep."""

    @model_validator(mode="after")
    def _costed_by_the_day(self) -> Self:
        _refuse_finance(self, "cost_per_kwh_day")
        return self

    def choices(self) -> list[Battery]:
        """A battery of each size, the smallest first."""
        common = {key: getattr(self, key) for key in Battery.model_fields}
        sizes = np.unique(self.capacity_kwh).tolist()
        return [Battery(**common | {"capacity_kwh": size}) for size in sizes]


class OperatorTable(Settings):
    """What the operator owns."""

    pv: Pv | None = None
    """Its PV output as a series, or panels under the weather: { capacity_kw, tilt, ... }."""
    pv_cost: PvCost = PvCost()
    battery: OperatorBattery | None = None
    penalty: NotNegative = 0.0
    """The cost of each kWh by which the PV differs from its forecast."""

    @property
    def chooses_battery(self) -> bool:
        return self.battery is not None and len(self.battery.choices()) > 1

    @model_validator(mode="after")
    def _pv_costed_by_its_output(self) -> Self:
        if isinstance(self.pv, PvArray):
            _refuse_finance(self.pv, "operator.pv_cost")
        return self


class TariffTable(Settings):
    """The reference tariff: in each hour, `price = slope * total load + base`."""

    base: PriceSeries
    """The price per kWh at no load."""
    slope: NumberSeries = 0.0
    """What each kW of the users' total load adds to the price per kWh."""
    band: NotNegative = BAND
    """The part by which the operator may move each hour's base. The default is assumed."""


class UserEntry(MemberEntry):
    """A household or business that buys from the operator and can shift load within each day."""

    shiftable_share: Fraction | None = None
    """The part of `load` that can be shifted."""
    shiftable: PowerSeries | None = None
    """In place of a share: the shiftable load at its preferred times, on top of `load`."""
    max_shiftable_kw: PowerSeries | None = None
    """The most shiftable load in any hour. Default: no cap."""
    discomfort: Annotated[NotNegative, IN_EUROS] = DISCOMFORT
    """Shifting costs half of this times each hour's change squared. The default is assumed, and
    scaled to the currency."""

    @model_validator(mode="after")
    def _shiftable_once(self) -> Self:
        if self.shiftable is not None and self.shiftable_share is not None:
            raise ValueError("has both shiftable and shiftable_share. Leave out one of the two.")
        return self


class PricingTable(Settings):
    """How the game is played."""

    protocol: Protocol = "all-at-once"
    """Whether the users answer each announcement together, or best-respond in turn."""
    restarts: Annotated[int, Strict(), Field(ge=0)] = RESTARTS
    """How often each search restarts from its best prices. Under 2, it is quick and rougher."""
    max_rounds: Count = MAX_ROUNDS
    """The most rounds for each equilibrium of the users."""


class PricingScenario(OperatedScenario):
    grid: GridTable
    tariff: TariffTable
    operator: OperatorTable = OperatorTable()
    pricing: PricingTable = PricingTable()
    users: Annotated[tuple[UserEntry, ...], Field(min_length=1)]

    @property
    def chooses_sizes(self) -> bool:
        return self.operator.chooses_battery
