"""A community's result in words, for a reader who knows no game theory."""

from functools import partial

from ....agents.sizing.unit import UNIT_KINDS
from ....negotiation.community.data import PERFECT
from ...reporting.forecasters import explained
from ...reporting.page import Answer, Block, Page, Plot, Section, Table
from ...reporting.sentences import balanced, played, run_assumptions
from ...reporting.words import HALF_A_CENT, counted, money, number, percent, period
from ...results.result import Result
from ..bargaining.titles import is_bargained, rule_words
from ..sizing.report_tables import measure
from . import headline, plots

_CONTROLS = {
    "react": (
        "When the hours go otherwise, batteries weigh each step's real surplus or deficit against "
        "what their energy will be worth later."
    ),
    "plan": (
        "When the hours go otherwise, the batteries keep to their plans and the grid or the diesel "
        "takes up the difference."
    ),
    "self-consumption": (
        "Those only set the members' shares: batteries store any surplus and cover any deficit, as "
        "an inverter does."
    ),
}


def answer(result: Result) -> Answer:
    tables = [
        *headline.parts_tables(result),
        _by_kind(result),
        *_yardsticks(result),
        _forecasters(result),
    ]
    return Answer(headline.sentence(result), tables, _accuracy(result))


def page(result: Result) -> Page:
    sections = [_gains(result), *_built(result), *_tariffs(result), _glance(result)]
    sections += [_forecasts(result), _one_day(result), _certificate(result)]
    return Page(headline.sentence(result), headline.figures(result), sections, _assumptions(result))


def _accuracy(result: Result) -> str:
    summary = result.summary
    words = played(summary)
    kinds = set(result.players["kind"])
    if kinds & {"site", "battery"}:
        words += (
            " On their forecasts, the days' joint plans are together proven to be within "
            f"{money(summary['plan_gap'])} of the cheapest."
        )
    if "user" in kinds:
        regret = max(summary["max_regret"], 1e-12)
        words += f" No user could have saved more than {regret:.0e} of a day's planned cost."
    return words


def _costs(result: Result) -> dict[str, str]:
    """The columns that lead from the baseline to a member's gain."""
    if "units.csv" not in result.tables:
        return {"baseline_cost": "Alone", "cost": "Together", "net_gain": "Gain"}
    return {
        "baseline_cost": "No units or trading",
        "cost": "Together",
        "new_equipment_cost": "New equipment",
        "net_gain": "Gain",
    }


def _by_kind(result: Result) -> Table:
    players, columns = headline.members(result), _costs(result)
    groups = [*players.groupby(players["kind"].map(lambda kind: plots.KINDS[kind][0]), sort=False)]
    rows = [
        [str(name), f"{len(group):,}", *(money(group[column].sum()) for column in columns)]
        for name, group in [*groups, ("All", players)]
    ]
    if abs(subsidy := players["subsidy"].sum()) >= HALF_A_CENT:
        blank = [""] * len(columns)
        rows.append(["Less subsidy", *blank, money(-subsidy)])
        rows.append(["Net saving", *blank, money(players["net_gain"].sum() - subsidy)])
    headings = ["Members", "Number", *columns.values()]
    return Table(headings, rows[:-1], rows[-1], "A cost below zero is an income.")


def _forecasters(result: Result) -> Table:
    known = result.summary["forecast_error_cost"] is not None
    rows = [
        [name, number(error_kwh), money(imbalance), money(cost), money(extra) if known else "-"]
        for name, cost, extra, imbalance, error_kwh in result.forecasters.to_numpy()
    ]
    headings = ["Forecaster", "Error, kWh", "Imbalances", "Cost together", "Above perfect"]
    return Table(headings, rows, caption=explained(result.forecasters["forecaster"]))


def _glance(result: Result) -> Section:
    summary = result.summary
    step = "as weekly means" if plots.days_per_step(result) > 1 else "day by day"
    words = (
        f"The members used {number(summary['load_kwh'])} kWh. They imported "
        f"{number(summary['import_kwh'])} kWh and exported {number(summary['export_kwh'])} kWh."
    )
    if summary["unserved_kwh"] >= 0.5:
        words += f" {number(summary['unserved_kwh'])} kWh of load could not be served."
    blocks: list[Block] = [
        words,
        Plot(partial(plots.year, result), f"Where the energy came from, {step}."),
    ]
    if summary["import_kwh"] or summary["export_kwh"]:
        caption = "All hours, sorted from the highest to the lowest. The peak is on the left."
        blocks.append(Plot(partial(plots.grid_use, result), caption, 2.8))
    return Section(f"The {'year' if period(summary) == 'a year' else 'period'} at a glance", blocks)


def _gains(result: Result) -> Section:
    players, kinds = headline.members(result), set(result.players["kind"])
    meanings = {
        "site": "a site runs its own equipment on the same forecasts",
        "user": "a user pays the reference tariff and shifts nothing",
        "operator": "the operator serves its users without units or sites",
        **dict.fromkeys(UNIT_KINDS, "the units are not built"),
    }
    alone = "; ".join(dict.fromkeys(words for kind, words in meanings.items() if kind in kinds))
    shown = min(len(players), plots.MOST_MEMBERS)
    caption = (
        "Each member's gain." if shown == len(players) else f"The {shown} largest gains and losses."
    )
    columns = _costs(result) | {"imbalance_cost": "Imbalance paid", "subsidy": "Subsidy received"}
    if not players["subsidy"].any():
        del columns["subsidy"]
    missing = {
        "alone_missing_energy_cost": "Battery refill alone",
        "missing_energy_cost": "Battery refill together",
    }
    if players.filter(list(missing)).to_numpy().max(initial=0.0) >= HALF_A_CENT:
        columns |= missing
    statements = "statements.csv has what each paid each month, to whom and for what."
    members = Table.of_members("Member", players, columns, money, statements)
    words = f"All gains are against {headline.baseline(result)}: {alone}."
    if owned := players["fixed_cost"].sum() - players["new_equipment_cost"].sum():
        words += (
            f" The equipment that members have either way costs {money(owned)}, and is left out "
            "of both sides."
        )
    if "discomfort_cost" in players and "user" in kinds:
        discomfort = money(players["discomfort_cost"].sum())
        words += f" The cost together counts {discomfort} for the users' discomfort from shifting."
    if not is_bargained(result):
        words += f" Each day is settled by a rule. {rule_words(result)}"
    if "bills.csv" in result.tables:
        words += " bills.csv has each site's bills by item, and its statement shows them."
    plot = Plot(partial(plots.gains, result), caption, 1.3 + 0.17 * shown)
    tables = [*headline.parts_tables(result), _by_kind(result)]
    return Section("Who gained", [words, *tables, plot, members])


def _built(result: Result) -> list[Section]:
    summary = result.summary
    if "units.csv" not in result.tables or not summary["history_days"]:
        return []
    units = result.units.set_index("name")
    # Only in results of earlier versions did the game charge for the shortfall.
    expected = units[["profit", "import_cost", "unserved_cost"]].sum(axis=1)
    earned = -result.players.set_index("name")[["cost", "fixed_cost"]].sum(axis=1)
    rows = [
        [
            name,
            f"{number(capacity, 1)} {measure(kind)}",
            {"lower": "the least allowed", "upper": "the most allowed"}.get(bound, ""),
            money(expected[name]),
            money(earned[name] * 8760 / summary["hours"]),
        ]
        for name, kind, capacity, bound in units[["kind", "capacity", "bound"]].itertuples()
    ]
    caption = (
        "Profits are after the cost of the equipment, with any subsidy. The game expects no "
        "forecast errors and runs batteries by a fixed rule, while the days are planned."
    )
    if period(summary) != "a year":
        caption += f" What was earned is scaled to a year from {period(summary)}."
    words = (
        f"The units chose their sizes once, on {counted(summary['history_days'], 'day')} of "
        "history. The operator takes their output at the sizing price, and hires the batteries."
    )
    sizing = result.scenario.model_dump(include={"sizing"})["sizing"]
    if sizing["export_price"] is None:
        words += " It pays that price for exports too, unless sizing.export_price is set."
    else:
        words += " What the community does not use earns the export price, without subsidy."
    headings = ["Unit", "Size", "", "Profit a year, expected", "Earned"]
    return [Section("What was built", [words, Table(headings, rows, (), caption, 3)])]


def _tariffs(result: Result) -> list[Section]:
    if "outcomes" not in result.summary:
        return []
    titles = {
        "no-game": "Reference tariff, nobody shifts",
        "fixed-tariff": "Reference tariff, users shift",
        "stackelberg": "The operator's prices",
    }
    rows = [
        [
            titles[name],
            money(own["operator_profit"]),
            money(own["user_bills"]),
            number(own["par"], 2),
        ]
        for name, own in result.summary["outcomes"].items()
    ]
    words = "Each day the operator sets hourly prices within the regulation, and users shift load."
    if capacity_kwh := result.summary["battery_kwh"]:
        words += f" The operator's battery holds {capacity_kwh:g} kWh."
    table = Table(["", "Operator's profit", "Users' bills", "Peak to average"], rows)
    return [Section("The users' tariff", [words, table])]


def _forecasts(result: Result) -> Section:
    summary = result.summary
    made = f"Plans were made on {summary['forecaster']} forecasts. {_CONTROLS[_control(result)]}"
    errors = "Each member pays for what its meter really shows."
    if is_bargained(result):
        errors = (
            "Those who erred in the same direction as the whole pay the extra cost, the imbalance. "
            "Stores that absorb errors are rewarded."
        )
    blocks: list[Block] = [f"{made} {errors}"]
    if tables := _yardsticks(result):
        blocks += [*tables, _forecasts_worth(result)]
    blocks.append(_forecasters(result))
    if len(result.forecasters) > 1:
        blocks.append("Each row is the same days played again in full, with that forecaster.")
    if summary.get("whole_period_saving"):
        blocks.append(
            "Bargaining once over the whole period, with everything known ahead, would save "
            f"{money(summary['whole_period_saving'])}. On forecasts the saving can be larger, "
            "because errors cost more alone than in a group, where they partly cancel."
        )
    return Section("What the forecasts were worth", blocks)


def _control(result: Result) -> str:
    """Earlier releases kept to the plan, and do not say."""
    return str(result.summary.get("control", "plan"))


def _yardsticks(result: Result) -> list[Table]:
    """The run between no forecasts at all and perfect ones."""
    summary = result.summary
    if "self_consumption_cost" not in summary:
        return []
    cost, lost, control = summary["joint_cost"], summary["forecast_error_cost"], _control(result)
    rows = [["No forecasts: self-consumption", money(summary["self_consumption_cost"])]]
    if control != "self-consumption":
        rows.append([f"This run: {summary['forecaster']}, {control}", money(cost)])
        if lost is not None and summary["forecaster"] != PERFECT:
            rows.append(["Perfect forecasts", money(cost - lost)])
    if "whole_period_alone_cost" not in summary:
        return [Table(["How stores are run", "Cost together"], rows)] * (len(rows) > 1)
    alone = [*map(money, (summary["self_consumption_alone_cost"], summary["alone_cost"])), ""]
    rows = [[title, own, together] for (title, together), own in zip(rows, alone, strict=False)]
    known, saving = summary["whole_period_alone_cost"], summary["whole_period_saving"]
    rows.append(["The whole period known ahead", money(known), money(known - saving)])
    return [Table(["How stores are run", "Cost alone", "Cost together"], rows)]


def _forecasts_worth(result: Result) -> str:
    summary = result.summary
    worth = summary["self_consumption_cost"] - summary["joint_cost"]
    lost = summary["forecast_error_cost"]
    if abs(worth) < HALF_A_CENT:
        return "Together, the members pay what they would without any forecast."
    if worth < 0:
        return (
            f"Together, the members pay {money(-worth)} more than they would without any forecast."
        )
    words = f"Planning on forecasts saves the members {money(worth)} against self-consumption"
    if lost is None or lost < HALF_A_CENT:
        return f"{words}."
    return (
        f"{words}, which is {percent(worth, worth + lost, 0)} of what perfect forecasts would save."
    )


def _one_day(result: Result) -> Section:
    flows = "Net need is what is left for the grid, the diesel or curtailing."
    prices = "The price within the community is what one more kWh was worth in the plan."
    return Section(
        "One day in detail",
        [
            f"{plots.typical_day(result):%d %B %Y}: a day with a middling forecast error.",
            Plot(partial(plots.day_flows, result), flows, 3.9),
            Plot(partial(plots.day_prices, result), prices, 2.7),
        ],
    )


def _certificate(result: Result) -> Section:
    summary = result.summary
    blocks: list[Block] = [_accuracy(result)]
    if summary.get("sizing_regret"):
        regret = percent(summary["sizing_regret"], 1, 4)
        blocks.append(
            f"Other sizes would have earned the units at most {regret} more on the history."
        )
    return Section("How sure this is", [*blocks, balanced(summary)])


def _held_forecasts(result: Result) -> list[str]:
    if (minutes := result.scenario.time.step_minutes) == 60:
        return []
    return [
        f"A step lasts {minutes} minutes. Each hour's forecast is held over its steps; only "
        "perfect forecasts see each step."
    ]


def _assumptions(result: Result) -> list[str]:
    operation = result.scenario.model_dump(include={"operation"})["operation"]
    return [
        f"Each plan is made at midnight for {counted(operation['plan_days'], 'day')}. Stored "
        "energy carries over.",
        f'The control "{_control(result)}" also runs the stores of a member that is alone. It '
        "sees the present step, and never a later one.",
        *[
            "A car is known from when it is plugged in, with its departure and its need. Heat "
            "demand and COP are forecast."
        ]
        * ("car_kwh" in result.players),
        *_held_forecasts(result),
        "A day's grid prices are known when it begins.",
        "Members have signed up for the whole period, so a single day may leave one worse off.",
        "Each site keeps its own meter and tariff."
        if getattr(result.scenario, "sharing", None)
        else "All members are behind one meter, so energy between them bears no network charges.",
        *run_assumptions(),
    ]
