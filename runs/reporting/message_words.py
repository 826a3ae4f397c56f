"""Plain titles for the messages, and labels and units for their fields."""

from typing import NamedTuple

from .words import currency


class Kind(NamedTuple):
    title: str
    sender: str
    receiver: str


def _to_operator(title: str, sender: str = "site") -> Kind:
    return Kind(title, sender, "operator")


def _from_operator(title: str, receiver: str = "site") -> Kind:
    return Kind(title, "operator", receiver)


KINDS = {
    "introduction": _to_operator("Introduction"),
    "diesel_offer": _to_operator("Diesel on offer", "diesel unit"),
    "storage_offer": _to_operator("Battery on offer"),
    "demand_offer": _to_operator("Car or heat pump on offer"),
    "running_hours": _from_operator("When to run", "diesel unit"),
    "go_alone": _from_operator("Request to plan alone"),
    "price_signal": _from_operator("Prices"),
    "allotment": _from_operator("Allotment"),
    "price_check": Kind("Price check", "certificate", "site"),
    "plan": _to_operator("Plan"),
    "joint_schedule": _from_operator("Chosen plan"),
    "diesel_order": _from_operator("Order", "diesel unit"),
    "offer": _from_operator("Offer", "everyone"),
    "bid": _to_operator("Bid"),
    "bill": _from_operator("Bill"),
    "priced_bill": _from_operator("Bill with prices"),
    "verdict": _to_operator("Verdict"),
    "preferred_load": _to_operator("Preferred load", "user"),
    "quote": _from_operator("Quote", "user"),
    "load_plan": _to_operator("Planned load", "user"),
    "tariff_notice": _from_operator("Final prices", "everyone"),
    "generator_profile": Kind("Generator's profile", "unit", "everyone"),
    "storage_profile": Kind("Battery's profile", "unit", "everyone"),
    "unit_terms": Kind("Terms", "unit", "speaker"),
    "capacity_announcement": Kind("Announced sizes", "speaker", "everyone"),
    "readiness": _to_operator("Readiness to react"),
    "expected_prices": _from_operator("Expected prices", "everyone"),
    "step_bid": _to_operator("Bid for a step"),
    "step_clearing": _from_operator("Result of a step"),
    "meter_reading": _to_operator("Meter reading", "member"),
    "day_bill": _from_operator("Day's bill", "member"),
}

MONEY, PER_KWH, PER_KWH_AND_KW = "money", "money per kWh", "money per kWh and kW"
# A name that ends in _kw or _kwh has that unit, unless another is given.
_FIELDS = {
    "peak_load_kw": "Peak load",
    "battery_kw": "Flexible power",
    "grid_charging": "Charges from the grid",
    "idle_kw": "Net load with nothing planned",
    "curtailable_kw": "Output that may be cut",
    "sheddable_kw": "Load that may be shed",
    "wear_cost_per_kwh": ("Wear", PER_KWH),
    "refill_kwh": "Still to store",
    "lowest_kw": "Lowest net load",
    "highest_kw": "Highest net load",
    "overlap_kw": "Drawn and fed in at once",
    "sized_kw": "Flexible power yet to be built",
    "site": "Site",
    "min_kw": "Least output",
    "capacity_kw": "Most output",
    "cost_per_kwh": ("Fuel", PER_KWH),
    "cost_per_hour": ("Fuel while running", "money per hour"),
    "low_kwh": "Least stored",
    "high_kwh": "Most stored",
    "start_kwh": "Stored at the start",
    "end_kwh": "Stored at the end",
    "charge_efficiency": "Charging efficiency",
    "discharge_efficiency": "Discharging efficiency",
    "pv_only": "Charges from PV only",
    "charge_limit_kw": "Charging limit",
    "discharge_limit_kw": "Discharging limit",
    "unmanaged_kw": "Power with nothing planned",
    "limit_kw": "Power limit",
    "gain_kwh": ("Stored in a step", "kWh per kW"),
    "draw_kwh": "Needed",
    "keep": "Part kept in a step",
    "first_hour": "From step",
    "running": "Running",
    "connection_share": "Share of the connection",
    "spare_kw": "Spare power",
    "plan_number": "Plan number",
    "best_plan": "Best plan so far",
    "price": ("Price", PER_KWH),
    "prices": ("Prices", PER_KWH),
    "fee": ("Fading fee on trade", PER_KWH),
    "stiffness": ("Cost of missing the target", PER_KWH_AND_KW),
    "share": "Share of the adjustment",
    "target_kw": "Target net load",
    "headroom_kw": "Room to each next price",
    "anchor_kw": "Latest net load",
    "net_kw": "Net load",
    "wear_cost": ("Wear and investment", MONEY),
    "held_pv_kw": "PV kept for its battery",
    "unserved_kwh": "Energy not served",
    "unserved_kw": "Load not served",
    "output_kw": "Output",
    "gain_per_power": ("Gain per unit of bargaining power", MONEY),
    "payment": ("Payment", MONEY),
    "accepted": "Accepted",
    "load_kw": "Load",
    "own_slope": ("Own effect on the price", PER_KWH_AND_KW),
    "inertia": ("Damping", PER_KWH_AND_KW),
    "flexibility": ("Give", "kW per unit of price"),
    "base": ("Base price", PER_KWH),
    "output_per_kw": ("Output", "kW per kW built"),
    "min_soc": "Lowest state of charge",
    "power_kw": "Power limit",
    "duration_hours": ("Duration", "hours"),
    "min_capacity": ("Least size", "kW or kWh"),
    "max_capacity": ("Largest size", "kW or kWh"),
    "yearly_cost": ("Cost a year", "money per kW or kWh"),
    "units": "Units",
    "capacities": ("Sizes", "kW or kWh"),
    "claim": ("Room to react", "kWh"),
    "all_claims": ("The group's room to react", "kWh"),
    "margins_kw": "Likely forecast errors",
    "step": "Step",
    "widths_kw": "Power at each price",
    "error_kw": "Need beyond the forecast",
    "imbalance": ("Of which for forecast errors", MONEY),
}


def label_and_unit(field: str) -> tuple[str, str]:
    """Money is named by the currency, where there is one."""
    known = _FIELDS[field]
    if isinstance(known, str):
        return known, {"kw": "kW", "kwh": "kWh"}.get(field.rpartition("_")[2], "")
    return known[0], known[1].replace(MONEY, currency() or MONEY)
