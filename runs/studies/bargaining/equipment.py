"""A site's PV, wind and battery in a scenario, each of a given size or of one to be chosen."""

from typing import Annotated, Any, Protocol, Self

from pydantic import BeforeValidator, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from ....agents import SiteData
from ....environment import Battery
from ....environment.devices.choice import Choice, Kind, Purchase
from ....environment.devices.pv import Panels, PvArray
from ....environment.devices.wind import WindTurbine
from ....environment.finance import Finance, UnitCosts
from ....environment.settings import Fraction, NotNegative, Positive, Settings, Years
from ....solvers.arrays import Floats
from ...scenario.inputs import Inputs
from ...scenario.schema import is_table_of_settings
from ...scenario.series import NumberSeries, PowerSeries, Series

_POWER: TypeAdapter[Series] = TypeAdapter(PowerSeries)
_NUMBER: TypeAdapter[float] = TypeAdapter(NotNegative, config={"allow_inf_nan": False})


class SizeRange(Settings):
    """The limits between which the owner chooses a size, in the same rounds as the schedule."""

    min: NotNegative = 0.0
    """The smallest size."""
    max: NotNegative
    """The largest size."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}).")
        return self


def _number_or_range(value: Any) -> float | SizeRange:
    if isinstance(value, list | tuple):
        raise ValueError("must be a number, or limits such as { min = 0, max = 12 }.")
    if isinstance(value, dict | SizeRange):
        return SizeRange.model_validate(value)
    return _NUMBER.validate_python(value)


Size = Annotated[NotNegative | SizeRange, PlainValidator(_number_or_range)]


def _check_priced(table: "Generator | SiteBattery") -> None:
    if isinstance(table.size, SizeRange) and "capital_cost" not in table.model_fields_set:
        raise ValueError(
            "needs a capital_cost for its size to be chosen, or the largest would come free."
        )


class Generator(Settings):
    capacity_kw: Size
    """The rated output, or the limits between which to choose it."""
    capital_cost: NotNegative = 0.0
    """The price per kW, installed."""
    life_years: Years | None = None
    """The years over which its capital is repaid. Default: `finance.project_years`."""
    upkeep: NotNegative = 0.0
    """A cost per kW and year."""
    reliability: Fraction = 1.0
    """Adds `capital * (1 - reliability)` to the upkeep, spread over the project's years."""

    @property
    def size(self) -> float | SizeRange:
        return self.capacity_kw

    @model_validator(mode="after")
    def _priced(self) -> Self:
        _check_priced(self)
        return self


class SitePanels(Panels, Generator):
    """Panels whose output is worked out from the weather."""

    def of_size(self, capacity_kw: float) -> PvArray:
        return PvArray(
            capacity_kw=capacity_kw, **{k: getattr(self, k) for k in Panels.model_fields}
        )


class Turbine(WindTurbine, Generator):
    """A turbine under the weather, whose output rises linearly from cut-in to rated speed."""


class ScaledOutput(Generator):
    """PV or wind as a known shape times a capacity."""

    output_per_kw: NumberSeries
    """The output of each kW of capacity."""


class SiteBattery(Battery):
    """A site's battery. Charge and discharge are measured at its terminals."""

    capacity_kwh: Size  # type: ignore[assignment]
    """The energy it holds when full, or the limits between which to choose that."""
    power_kw: NotNegative | None = None  # type: ignore[assignment]
    """The most it charges or discharges. Needed unless `duration_hours` is given."""
    duration_hours: Positive | None = None
    """The capacity over the power, in place of `power_kw`. A chosen size needs this."""
    upkeep: NotNegative = 0.0
    """A cost per kWh of capacity and year."""

    @property
    def size(self) -> float | SizeRange:
        return self.capacity_kwh

    def of_size(self, capacity_kwh: float) -> Battery:
        power_kw = capacity_kwh / self.duration_hours if self.duration_hours else self.power_kw
        terms = {key: getattr(self, key) for key in Battery.model_fields}
        return Battery.model_validate(terms | {"capacity_kwh": capacity_kwh, "power_kw": power_kw})

    @model_validator(mode="after")
    def _power_given_once(self) -> Self:
        if isinstance(self.size, SizeRange) and self.power_kw is not None:
            raise ValueError(
                "has a capacity to be chosen, so its power must follow that. Give duration_hours "
                "in place of power_kw: 2 is 0.5 kW for each kWh."
            )
        if (self.power_kw is None) == (self.duration_hours is None):
            raise ValueError("needs power_kw, or else duration_hours, and only one of the two.")
        _check_priced(self)
        return self


def _series_or(under_weather: type[SitePanels | Turbine]) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Series | Generator:
        if isinstance(value, under_weather | ScaledOutput):
            return value
        if isinstance(value, dict) and "output_per_kw" in value:
            return ScaledOutput.model_validate(value, context=info.context)
        if is_table_of_settings(value):
            if misspelt := [key for key in value if str(key).startswith("output")]:
                raise ValueError(f"unknown key '{misspelt[0]}'. Did you mean 'output_per_kw'?")
            return under_weather.model_validate(value)
        return _POWER.validate_python(value, context=info.context)

    return PlainValidator(validate)


SitePv = Annotated[Series | SitePanels | ScaledOutput, _series_or(SitePanels)]
SiteWind = Annotated[Series | Turbine | ScaledOutput, _series_or(Turbine)]
OwnBattery = Annotated[
    SiteBattery, BeforeValidator(lambda given: dict(given) if type(given) is Battery else given)
]
KINDS: tuple[Kind, ...] = ("pv", "wind", "battery")


class Owner(Protocol):
    @property
    def pv(self) -> Series | Generator | None: ...

    @property
    def wind(self) -> Series | Generator | None: ...

    @property
    def battery(self) -> SiteBattery | None: ...


def sized_tables(owner: Owner) -> dict[Kind, Generator | SiteBattery]:
    """All its equipment that states a size."""
    tables = {kind: getattr(owner, kind) for kind in KINDS}
    return {kind: one for kind, one in tables.items() if isinstance(one, Generator | SiteBattery)}


def chosen_kinds(owner: Owner) -> list[Kind]:
    return [kind for kind, one in sized_tables(owner).items() if isinstance(one.size, SizeRange)]


def unit_costs(table: Generator | SiteBattery, finance: Finance) -> UnitCosts:
    return finance.unit_costs(table.capital_cost, table.reliability, table.life_years, table.upkeep)


def given_equipment(owner: Owner, finance: Finance) -> list[Purchase]:
    return [
        Purchase(kind, table.size, unit_costs(table, finance))
        for kind, table in sized_tables(owner).items()
        if not isinstance(table.size, SizeRange)
    ]


def equipped(name: str, owner: Owner, inputs: Inputs, finance: Finance, key: str) -> SiteData:
    """A site without a load, with that equipment."""
    output_kw: dict[str, Floats] = {}
    battery, choices, tables = None, [], sized_tables(owner)
    for kind in KINDS:
        given, place = getattr(owner, kind), f"{key}.{kind}"
        if kind not in tables:
            output_kw |= {} if given is None else {kind: inputs.output_kw(given, place)}
        elif isinstance(size := given.size, SizeRange):
            unit = given.of_size(1.0) if kind == "battery" else _per_kw(given, inputs, place)
            choices.append(Choice(kind, unit, size.min, size.max, unit_costs(given, finance)))
        elif kind == "battery":
            battery = given.of_size(size)
        else:
            output_kw[kind] = size * _per_kw(given, inputs, place)
    pv_kw, wind_kw = output_kw.get("pv", 0.0), output_kw.get("wind")
    return SiteData(name, 0.0, pv_kw, battery, wind_kw=wind_kw, choices=choices)


def _per_kw(table: SitePanels | Turbine | ScaledOutput, inputs: Inputs, key: str) -> Floats:
    shape = table.output_per_kw if isinstance(table, ScaledOutput) else table
    return inputs.output_per_kw(shape, key)
