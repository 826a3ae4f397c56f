"""A sweep's keys and figures in words, with their units."""

import re
from typing import NamedTuple

from ...agents.messages.labels import MONEY, PER_KWH
from ..reporting.words import as_money, capitalised, figure, in_currency


class Quantity(NamedTuple):
    name: str
    unit: str = ""

    @property
    def label(self) -> str:
        """For an axis or a column."""
        return ", ".join(filter(None, [capitalised(self.name), in_currency(self.unit)]))

    def worded(self, value: float) -> str:
        if self.unit == MONEY:
            return as_money(figure(value))
        return f"{figure(value)} {self.unit}".strip()


FIGURES = {
    "money_saving": Quantity("saving", MONEY),
    "joint_cost": Quantity("cost together", MONEY),
    "alone_cost": Quantity("cost alone", MONEY),
    "total_cost": Quantity("cost together with all equipment", MONEY),
    "fixed_cost": Quantity("cost of the equipment", MONEY),
    "transfer_kwh": Quantity("energy shared", "kWh"),
    "unserved_kwh": Quantity("energy not served together", "kWh"),
    "alone_unserved_kwh": Quantity("energy not served alone", "kWh"),
    "net_saving": Quantity("net saving", MONEY),
    "saving": Quantity("saving with the units taken as built", MONEY),
    "outside_cost": Quantity("money paid to the outside", MONEY),
    "forecast_error_cost": Quantity("cost of forecast errors", MONEY),
    "self_sufficiency": Quantity("part of the load met locally"),
    "outcomes.stackelberg.operator_profit": Quantity("operator's profit", MONEY),
    "outcomes.stackelberg.user_bills": Quantity("sum of the users' bills", MONEY),
    "outcomes.stackelberg.par": Quantity("ratio of peak load to mean load"),
    "battery_kwh": Quantity("size of the operator's battery", "kWh"),
    "grand_gain": Quantity("yearly gain over building nothing", MONEY),
    "grand_profit": Quantity("yearly profit of all units", MONEY),
    "max_regret": Quantity("largest regret, as a part of the profit"),
    "rmse": Quantity("typical error (RMSE) of the best forecaster"),
    "skill": Quantity("part of persistence's error that is avoided"),
    "coverage": Quantity("part of the hours inside the forecast's interval"),
}

_MEMBERS = re.compile(
    r"(?:sites|users|units|assets)\.(?P<member>.+?)\.(?P<rest>"
    r"(?:(?:battery|pv|wind|diesel|heat_pump|cars|tariff|load|offtake|injection)\..+)|[^.]+)"
)
_TABLES_WITHOUT_A_WORD = "grid", "bargaining", "time", "finance", "operation", "pricing", "sizing"
# The first pattern that fits a key's end gives its unit.
_UNITS = {
    r"per_kwh$": PER_KWH,
    r"_kw$|\.load$": "kW",
    r"_kwh$": "kWh",
    r"peak_charge.*price$": "money per kW",
    r"fuel_price$": "money per litre",
    r"(price|sharing[._]charge|reward|tariff\.base)$": PER_KWH,
    r"battery\.capital_cost$": PER_KWH,
    r"(pv|wind)\.capital_cost$": "money per kW",
    r"fee_per_month$": MONEY,
}
_WORDS = {"pv": "PV", "soc": "state of charge", "cop": "COP", "scale": "factor", "cars": "car"}


def varied(key: str) -> Quantity:
    """`sites.school.battery.capacity_kwh` is the battery capacity of school, in kWh."""
    unit = next((unit for end, unit in _UNITS.items() if re.search(end, key)), "")
    owner, (table, _, rest) = "", key.partition(".")
    if found := _MEMBERS.fullmatch(key):
        key, owner = found["rest"], " of " + found["member"].strip('"')
    elif rest and table in _TABLES_WITHOUT_A_WORD:
        key = rest
    words = re.split("[._]", re.sub(r"(_per)?_kwh?$", "", key))
    return Quantity(" ".join(_WORDS.get(word, word) for word in words) + owner, unit)
