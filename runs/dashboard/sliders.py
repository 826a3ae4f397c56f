"""The sliders that a scenario gets, and the keys that each of them changes."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..reporting.shell import shell_command
from ..scenario.documents import Document, to_document
from ..scenario.schema import Scenario
from ..scenario.series import is_by_weekday

_MOST_DAYS = 365


@dataclass(frozen=True)
class Slider:
    """Sets one key to its value or, if it `scales`, multiplies what the scenario has there."""

    label: str
    key: str
    """Dotted. A `*` stands for every member of a list."""
    low: float
    high: float
    step: float
    scales: bool = False
    kind: str | None = None
    """Of all the members, only the units of this kind."""
    start: float | None = 1.0
    """The position that leaves the scenario as it is, if there is one."""

    def changes(self, document: Document, position: float) -> dict[str, Any]:
        if position == self.start:
            return {}
        if not self.scales:
            return {self.key: round(position) if isinstance(self.step, int) else position}
        targets = self._targets(document)
        return dict(change for key, value in targets for change in _scaled(key, value, position))

    def fitted(self, document: Document) -> "Slider | None":
        """This slider, set to the scenario's value; None if the scenario has nothing to change."""
        values = [value for _, value in self._targets(document)]
        if self.scales:
            return self if any(values) else None
        if len(values) != 1 or not isinstance(start := values[0], int | float):
            return None
        return replace(self, low=min(self.low, start), high=max(self.high, start), start=start)

    def _targets(self, document: Document) -> Iterator[tuple[str, Any]]:
        table, star, rest = self.key.partition(".*.")
        if not star:
            yield from _found(document, self.key)
            return
        for place, entry in enumerate(next(_found(document, table), ("", ()))[1], start=1):
            if self.kind in (None, entry.get("kind")):
                member = f"{table}.{entry.get('name', f'#{place}')}."
                yield from _found(entry, rest, member)
                for name, own in entry.get("per_column", {}).items():
                    yield from _found(own, rest, f"{member}per_column.{name}.")


def _factor(label: str, key: str, low: float = 0.0, kind: str | None = None) -> Slider:
    return Slider(label, key, low, 3.0, 0.05, scales=True, kind=kind)


# A scenario gets those whose keys it has, so a study that combines games gets those of each.
_SLIDERS = (
    _factor("Import price", "grid.import_price"),
    _factor("Export price", "grid.export_price"),
    _factor("Sites' PV", "sites.*.pv"),
    _factor("Sites' wind", "sites.*.wind"),
    _factor("Sites' heat storage", "sites.*.heat_pump.storage_kwh"),
    _factor("Sites' battery capacity", "sites.*.battery.capacity_kwh"),
    _factor("Sharing charge", "sharing.charge"),
    _factor("Peak charge", "grid.peak_charge.*.price"),
    *(
        _factor(f"Price of {owners} {title}", f"{table}.*.{kind}.capital_cost", low=0.1)
        for table, owners in (("sites", "sites'"), ("assets", "the group's"))
        for kind, title in (("pv", "PV"), ("wind", "wind"), ("battery", "batteries"))
    ),
    _factor("Fuel price", "sites.*.diesel.fuel_price", low=0.25),
    Slider("Operator's price band", "tariff.band", 0.0, 1.0, 0.05),
    _factor("Tariff slope", "tariff.slope"),
    _factor("Users' shiftable share", "users.*.shiftable_share"),
    _factor("Users' discomfort", "users.*.discomfort"),
    _factor("Operator's PV", "operator.pv"),
    _factor("Units' price", "sizing.price", low=0.25),
    Slider("Subsidy", "sizing.subsidy", 0.0, 1.0, 0.05),
    Slider("Discount rate", "sizing.discount_rate", 0.0, 0.25, 0.005),
    _factor("Tie line", "sizing.tie_line_kw"),
    _factor("Cost of wind", "units.*.capital_cost", low=0.25, kind="wind"),
    _factor("Cost of solar", "units.*.capital_cost", low=0.25, kind="solar"),
    _factor("Cost of batteries", "units.*.capital_cost", low=0.25, kind="battery"),
)


class Sliders:
    """Those of one scenario, as `shown`. Positions go by label."""

    def __init__(self, scenario: Scenario) -> None:
        self._document = document = to_document(scenario)
        offered = (one.fitted(document) for one in (*_SLIDERS, *_first_sites_power(document)))
        self.shown = [*_days(scenario), *filter(None, offered)]

    def changes(self, positions: Mapping[str, float]) -> dict[str, Any]:
        """The dotted keys to set, for the sliders that have been moved."""
        changes: dict[str, Any] = {}
        for slider in self.shown:
            if slider.label in positions:
                changes |= slider.changes(self._document, positions[slider.label])
        return changes


def command_line(source: str, changes: Mapping[str, Any]) -> str:
    """The command that gives the same result, with a report."""
    options = (("--set", f"{key}={json.dumps(value)}") for key, value in changes.items())
    return shell_command("gridpact", "run", source, *(word for pair in options for word in pair))


def _days(scenario: Scenario) -> list[Slider]:
    if scenario.time.day_weights:
        return []
    days = scenario.time.days
    most = max(days, 28) if days else _MOST_DAYS
    return [Slider("Days", "time.days", 1, most, 1, start=days)]


def _first_sites_power(document: Document) -> Iterator[Slider]:
    for site in document.get("sites", ())[:1]:
        if name := site.get("name"):
            yield _factor(f"Bargaining power of {name}", f"sites.{name}.bargaining_power", low=0.1)


def _found(table: Any, key: str, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The value at a dotted key, if there is one."""
    if isinstance(table, list):
        for entry in table:
            if key.startswith(start := f"{entry.get('name')}."):
                yield from _found(entry, key.removeprefix(start), prefix + start)
        return
    head, _, rest = key.partition(".")
    if isinstance(table, Mapping) and head in table:
        if rest:
            yield from _found(table[head], rest, f"{prefix}{head}.")
        else:
            yield prefix + head, table[head]


def _scaled(key: str, value: Any, factor: float) -> Iterator[tuple[str, Any]]:
    """The keys to set for a number, a series of any form or solar panels, times a factor."""
    if is_by_weekday(value):
        for days, series in value.items():
            yield from _scaled(f"{key}.{days}", series, factor)
    elif isinstance(value, Mapping) and "max" in value:
        for end, size in value.items():
            yield from _scaled(f"{key}.{end}", size, factor)
    elif isinstance(value, Mapping):
        size = "capacity_kw" if "capacity_kw" in value else "scale"
        yield from _scaled(f"{key}.{size}", value.get(size, 1.0), factor)
        if value.get("add"):
            yield from _scaled(f"{key}.add", value["add"], factor)
    elif isinstance(value, list):
        yield key, [float(f"{one * factor:.12g}") for one in value]
    else:
        yield key, float(f"{value * factor:.12g}")
