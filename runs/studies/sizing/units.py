"""The `[[units]]` entries of a scenario, and their resolution to an agent's data."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo

from ....agents.sizing.unit import MICROGRID, Storage, UnitData
from ....environment.devices.pv import Panels
from ....environment.devices.wind import WindTurbine
from ....environment.errors import suggest
from ....environment.settings import LARGEST, NotNegative, Settings, Years
from ...scenario.inputs import Inputs
from ...scenario.schema import Name
from ...scenario.series import PowerSeries

_CAPACITY: TypeAdapter[float] = TypeAdapter(
    Annotated[NotNegative, Field(le=LARGEST, allow_inf_nan=False)]
)


def _fixed_or_bounds(value: Any) -> float | tuple[float, float]:
    if not isinstance(value, list | tuple):
        return _CAPACITY.validate_python(value)
    if len(value) != 2:
        raise ValueError(f"has {len(value)} numbers. Give [least, most], or one number to fix it.")
    least, most = map(_CAPACITY.validate_python, value)
    if least > most:
        raise ValueError(f"the least ({least:g}) is above the most ({most:g}). Swap them.")
    return least, most


class UnitEntry(Settings):
    """An owner who chooses a capacity: in kW, or in kWh for a battery."""

    name: Name
    """Unique in the scenario."""
    microgrid: Name = MICROGRID
    """The microgrid that it belongs to."""
    capacity: Annotated[float | tuple[float, float], PlainValidator(_fixed_or_bounds)]
    """The bounds of its choice as [least, most], or one number to fix it."""
    capital_cost: NotNegative
    """The price per kW or kWh of capacity."""
    upkeep: NotNegative = 0.0
    """The cost a year per kW or kWh of capacity."""
    salvage: NotNegative = 0.0
    """What a kW or kWh of capacity fetches at the end of its life."""
    life_years: Years = 20
    """The years over which its capital is repaid."""


class WindEntry(WindTurbine, UnitEntry):
    """A unit with `kind = "wind"`."""

    kind: Literal["wind"]
    """What it builds."""
    output_per_kw: PowerSeries | None = None
    """The output of each kW of capacity. Default: from the weather's wind speed."""


class SolarEntry(Panels, UnitEntry):
    """A unit with `kind = "solar"`."""

    kind: Literal["solar"]
    """What it builds."""
    output_per_kw: PowerSeries | None = None
    """The output of each kW of capacity. Default: from the weather's irradiance."""


class BatteryEntry(Storage, UnitEntry):
    """A unit with `kind = "battery"`."""

    kind: Literal["battery"]
    """What it builds."""
    life_years: Years = 10
    """The years over which its capital is repaid."""


AnyEntry = WindEntry | SolarEntry | BatteryEntry
_KINDS: dict[str, type[AnyEntry]] = {
    "wind": WindEntry,
    "solar": SolarEntry,
    "battery": BatteryEntry,
}


def _entry_of_its_kind(value: Any, info: ValidationInfo) -> AnyEntry:
    if isinstance(value, AnyEntry):
        return value
    if not isinstance(value, dict):
        raise ValueError("must be a table. Start each unit with [[units]].")
    if "kind" not in value:
        raise ValueError(f"needs a kind. Choose from: {', '.join(_KINDS)}.")
    kind = str(value["kind"])
    if kind not in _KINDS:
        raise ValueError(f"kind '{kind}' is not an option. {suggest(kind, _KINDS)}")
    for key in value:
        owners = [name for name, entry in _KINDS.items() if key in entry.model_fields]
        if owners and kind not in owners:
            raise ValueError(f"'{key}' is for {' and '.join(owners)} units only. Leave it out.")
    return _KINDS[kind].model_validate(value, context=info.context)


UnitEntries = tuple[Annotated[AnyEntry, PlainValidator(_entry_of_its_kind)], ...]
"""The type of a scenario's `units` key."""


def unit_data(entry: AnyEntry, inputs: Inputs) -> UnitData:
    """With the output over all the hours of `inputs.clock`."""
    least, most = entry.capacity if isinstance(entry.capacity, tuple) else [entry.capacity] * 2
    output_per_kw = None
    if not isinstance(entry, BatteryEntry):
        given = entry if entry.output_per_kw is None else entry.output_per_kw
        output_per_kw = inputs.output_per_kw(given, f"units.{entry.name}")
    return UnitData(
        name=entry.name,
        kind=entry.kind,
        microgrid=entry.microgrid,
        min_capacity=least,
        max_capacity=most,
        capital_cost=entry.capital_cost,
        upkeep=entry.upkeep,
        salvage=entry.salvage,
        life_years=entry.life_years,
        output_per_kw=output_per_kw,
        storage=entry if isinstance(entry, BatteryEntry) else Storage(),
    )
