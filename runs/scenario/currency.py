"""Scaling the defaults that assume euros or dollars to the currency of a scenario's prices."""

from typing import Any

import numpy as np

from ...environment import Diesel
from ...environment.settings import Settings
from ...environment.tariffs.grid import currency_scale
from .inputs import Inputs
from .schema import Scenario
from .series import tables_in

# No kW or kWh of equipment costs 5,000 times the usual price of a kWh, in any currency.
_CAPITAL_PER_PRICE = 5000


def in_its_currency(scenario: Scenario, inputs: Inputs) -> Scenario:
    """The scenario with all such defaults stated. `inputs.scenario` gets them too."""
    scale, keys = _scale_of(inputs), set[str]()
    inputs.scenario = _with_defaults(inputs.scenario, scale, keys)
    if scale != 1 and keys:
        inputs.note(
            f"The prices are far above those in euros or dollars, so the defaults of "
            f"{' and '.join(sorted(keys))} are taken {scale:,g} times as high."
        )
    return _with_defaults(scenario, scale, keys)


def _scale_of(inputs: Inputs) -> float:
    """From the prices of a kWh. An island that has none goes by what its equipment costs."""
    scenario, usual, highest = inputs.scenario, [0.0], 0.0
    for table, key in (("grid", "import_price"), ("grid", "export_price"), ("tariff", "base")):
        if series := getattr(getattr(scenario, table, None), key, None):
            prices = np.abs(inputs.hourly(series, f"{table}.{key}"))
            usual, highest = [*usual, prices.mean()], max(highest, prices.max())
    for _, diesel in tables_in(scenario, Diesel):
        usual.append(diesel.fuel_price * (diesel.litres_per_kwh + diesel.no_load_litres_per_kw))
    return currency_scale(max(usual) or _dearest_capital(scenario) / _CAPITAL_PER_PRICE, highest)


def _dearest_capital(value: Any) -> float:
    parts = dict(value).values() if isinstance(value, Settings) else value
    inner = (_dearest_capital(one) for one in parts if isinstance(one, Settings | tuple))
    return max(getattr(value, "capital_cost", 0.0), 0.0, *inner)


def _with_defaults(value: Any, scale: float, keys: set[str]) -> Any:
    """The names of the defaults that are scaled are added to `keys`."""
    if isinstance(value, tuple) and value and isinstance(value[0], Settings):
        return tuple(_with_defaults(one, scale, keys) for one in value)
    if not isinstance(value, Settings):
        return value
    inner = ((key, one, _with_defaults(one, scale, keys)) for key, one in value)
    changes = {key: new for key, old, new in inner if new is not old}
    for key in value.defaults_in_euros():
        amounts = np.round(np.multiply(scale, getattr(value, key)), 9).tolist()
        changes[key] = tuple(amounts) if isinstance(amounts, list) else amounts
        keys.add(key)
    return value.model_copy(update=changes) if changes else value
