"""The parts of a bargaining report that tell what planning saves from what sharing saves."""

from functools import partial

from ...reporting.page import Block, Plot, Section, Table
from ...reporting.words import HALF_A_CENT, listed, money, number, per_kwh
from ...results.result import Result
from . import device_plots, investment_report, titles
from .group_table import device_names
from .titles import scenario_of

_UNMANAGED = {
    "car": "cars charge at full power on arrival",
    "heat_pump": "heat pumps follow the demand for heat",
}


def planning_saving(result: Result) -> float:
    """Nothing for a result of an earlier release, which does not say."""
    summary = result.summary
    return float(summary.get("unmanaged_cost", summary["alone_cost"]) - summary["alone_cost"])


def matters(result: Result) -> bool:
    """With batteries alone, the difference can mostly be what is built, or load that is lost."""
    if investment_report.matters(result) or _may_lose_load(result):
        return bool(device_names(result.tables))
    return bool(device_names(result.tables)) or abs(planning_saving(result)) >= HALF_A_CENT


def sentence(result: Result) -> str:
    """For the headline, where there are devices and the figure is money that is really paid."""
    saving = planning_saving(result)
    if not device_names(result.tables) or saving < HALF_A_CENT or _may_lose_load(result):
        return ""
    building = " and building" * investment_report.matters(result)
    return f" Apart from any trade, planning the devices{building} saves {money(saving)}."


def cases_table(result: Result) -> Table:
    summary = result.summary
    columns = {
        "Case": list(titles.CASE_TITLES.values()),
        "Cost": [money(cost) for cost in titles.by_case(result, "cost")],
        "Planning saves": ["", money(planning_saving(result)), ""],
        "Sharing saves": ["", "", money(summary["saving"])],
    }
    caption = "Each saving is against the row above."
    if investment_report.matters(result):
        caption += " With nothing planned, sizes are at their least, so planning includes building."
    if summary.get("unmanaged_peak_kw"):
        caption += " The peak is the whole group's."
        columns["Peak, kW"] = [number(kw, 1) for kw in titles.by_case(result, "peak_kw")]
    if _may_lose_load(result):
        price = titles.lost_load_price(result)
        caption += f" Costs count any load not served at {per_kwh(price)}."
    return Table.of_columns(columns, caption)


def sections(result: Result) -> list[Section]:
    if not matters(result):
        return []
    names = device_names(result.tables)
    habits = [_UNMANAGED.get(name, f"each {name} keeps its own routine") for name in names]
    if result.players["battery_health"].notna().any():
        habits.append("batteries store their own site's surplus and cover its deficit")
    opening = f"With nothing planned, {listed(habits, ', and ')}. " if habits else ""
    blocks: list[Block] = [
        f"{opening}A site can plan its own equipment against its own bill without any community, "
        "so what that saves is not credited to sharing. Sharing is what trade, and planning "
        "together, save on top of it. Everywhere else in this report, alone means planned alone.",
        cases_table(result),
    ]
    if names and any(titles.by_case(result, "peak_kw")):
        caption = "The highest step of all sites' power added up, less what they feed in."
        blocks += [_peak_words(result), Plot(partial(device_plots.peaks, result), caption, 1.9)]
    return [Section("What planning saves, and what sharing saves", blocks)]


def device_sections(result: Result) -> list[Section]:
    blocks: list[Block] = [
        Plot(
            partial(device_plots.device_day, result, device=name),
            f"{titles.device_title(name)} of all sites added up, over the day of most use, which "
            f"begins on {device_plots.busiest_day(result, name):%A %d %B %Y}.",
            2.8,
        )
        for name in device_names(result.tables)
    ]
    words = (
        "Planning moves a device's use in time. Where several hours cost the same, a plan is one "
        "of many that are equally cheap."
    )
    return [Section("A day of each kind of device", [words, *blocks])] if blocks else []


def assumptions(result: Result) -> list[str]:
    feeding = "Cars never feed back."
    if any(car.discharge_kw for site in scenario_of(result).sites for car in site.cars):
        feeding = "A car that feeds back leaves full, and its two-way charger costs nothing more."
    words = {
        "car": f"Each car's arrivals, departures and needs are known ahead. {feeding}",
        "heat_pump": "The demand for heat is known ahead, and heat stores begin empty. A heat "
        "pump can run at any part of its power, and storing heat does not lower its COP.",
    }
    return [words[name] for name in device_names(result.tables) if name in words]


def _peak_words(result: Result) -> str:
    words = "Plans aim at the lowest bills, so the group's peak can rise as well as fall."
    if not (result.costs["part"] == "peaks").any():
        return f"{words} No charge falls on peaks here."
    if titles.scenario_of(result).sharing is not None:
        return f"{words} Peak charges fall on each site's own meter, and none on this sum."
    return f"{words} Alone, each site pays for its own peak; together, the group pays for this one."


def _may_lose_load(result: Result) -> bool:
    return titles.is_grid_limited(result) or result.summary["alone_unserved_kwh"] > 0
