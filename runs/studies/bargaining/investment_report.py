"""The parts of a bargaining report on what to build, and who pays for it."""

from functools import partial

import pandas as pd

from ....environment.devices.choice import SIZE_UNITS
from ....environment.errors import InputError, some_of, suggest
from ...reporting import style
from ...reporting.page import Block, Plot, Section, Table
from ...reporting.style import Axes
from ...reporting.words import HALF_A_CENT, capitalised, listed, number, percent, whole_money
from ...results.result import BUILT, Result
from .equipment import KINDS, sized_tables
from .titles import is_grid_limited, scenario_of

_KINDS = {"pv": "PV", "wind": "wind", "battery": "battery"}


def matters(result: Result) -> bool:
    """An asset whose output is a series has no size, and is there without being built."""
    return len(result.tables.get("sizes.csv", ())) > 0


def sentence(result: Result) -> str:
    """What to build, against one baseline: the same group with nothing built."""
    summary, sizes, free = result.summary, result.sizes, _free_equipment(result)
    if not sizes["together"].any():
        if sizes["min"].any() or not sizes["max"].any():
            return "Nothing more is built." if free else "Nothing is built."
        nothing = f"Beside {some_of(free)}, no more equipment" if free else "Nothing"
        return f"{nothing} pays at these prices.{_would_pay(result)}"
    owned = sizes[~sizes["name"].isin(result.players["name"])]
    words = f"Build {_amounts(sizes)}"
    if owned["together"].any():
        everything = owned["together"].sum() == sizes["together"].sum()
        part = f", of which the group owns {_amounts(owned)}"
        words += ", owned by the group" if everything else part
    words += f". That costs {whole_money(summary['capital'])}"
    saved = summary["yearly_running_saving"]
    if summary["payback_years"] is not None:
        # Results of earlier releases did not count replacements.
        aside = "interest" if "replacement_capital" in summary else "interest and replacements"
        words += (
            f", saves {whole_money(saved)} a year against building nothing, and has paid for "
            f"itself after {summary['payback_years']:,.1f} years, {aside} aside."
        )
    elif saved > 0 and summary["capital"] > 0:
        words += (
            f" and saves {whole_money(saved)} a year against building nothing, but does not pay "
            f"for itself within the project's {_project_years(result)}."
        )
    else:
        verb = "saves" if saved > 0 else "loses"
        words += f", and {verb} {whole_money(abs(saved))} a year against building nothing."
    if again := summary.get("replacement_capital"):
        words += f" Replacing what wears out costs another {whole_money(again)}"
        if summary["payback_years"] is not None:
            words += f" over {_project_years(result)}, which is counted"
        words += "."
    if free:
        words += f" The saving includes that of {some_of(free)}, for which no cost is given."
    if summary["joint_cost"] - summary["unbuilt_cost"] > summary["gap"] + HALF_A_CENT:
        words += (
            " With interest it does not pay under your sharing key: sizes are chosen for the best."
            if summary["joint_cost"] - summary.get("key_loss", 0.0) < summary["unbuilt_cost"]
            else " With interest, the sizes that were given do not pay within their life."
        )
    if is_grid_limited(result):
        words += " The saving counts the load that it serves at the assumed lost_load_price."
    return words


def figures(result: Result) -> list[tuple[str, str]]:
    summary = result.summary
    if min(summary["capital"], summary["yearly_running_saving"]) <= 0:
        return []
    return [
        (whole_money(summary["capital"]), "to build"),
        (whole_money(summary["yearly_running_saving"]), "saved a year, against building nothing"),
        ("No payback", f"within {_project_years(result)}")
        if summary["payback_years"] is None
        else (f"{summary['payback_years']:,.1f} years", "until it has paid for itself"),
    ]


def sizes_table(result: Result) -> Table:
    built = result.sizes[(result.sizes[["alone", "together"]] > 0).any(axis=1)]
    rows = [
        [
            one["name"],
            f"{capitalised(_KINDS[one['kind']])}, {SIZE_UNITS[one['kind']]}",
            _size(one["alone"]) if one["name"] in set(result.players["name"]) else "",
            _size(one["together"]),
            whole_money(one["capital"]),
            _limit(one),
        ]
        for _, one in built.iterrows()
    ]
    footer = ["All", "", "", "", whole_money(built["capital"].sum()), ""]
    headings = ["Owner", "Equipment", "Alone", "Together", "Capital", "Limit"]
    return Table(headings, rows, footer, "The capital is that of the sizes together.", 2)


def sections(result: Result) -> list[Section]:
    if not matters(result):
        return []
    sizes, blocks = result.sizes, list[Block]()
    if (sizes[["alone", "together"]] > 0).any(axis=None):
        words = (
            "Each site chooses its sizes twice: once for going alone, and once together with the "
            "others. Only the whole group builds its assets."
        )
        blocks += [words, sizes_table(result), _limit_words(sizes)]
    if would_pay := _would_pay(result):
        blocks.append(f"What does not pay is not built.{would_pay}")
    blocks.append(
        f"{BUILT}, beside this report, is the scenario with these sizes. Add an [operation] table "
        "to it to see what they save on forecasts, rather than with the whole period known ahead."
    )
    return [Section("What to build", blocks), *_curves(result), *_who_pays(result)]


def size_curve(result: Result, ax: Axes, name: str | None = None, kind: str | None = None) -> None:
    """The group's yearly cost against one size, with all other sizes as they were chosen."""
    points = result.size_curves
    for column, wanted in ("name", name), ("kind", kind):
        if wanted not in (None, *points[column]):
            raise InputError(
                f"there is no curve for '{wanted}'. {suggest(str(wanted), set(points[column]))}"
            )
        points = points[points[column] == (wanted or points[column].iloc[0])]
    best, kind = points[points["chosen"]].iloc[0], points["kind"].iloc[0]
    extra = points["yearly_cost"] - best["yearly_cost"]
    ax.fill_between(points["size"], extra - points["gap"], extra, color=style.SKY, alpha=0.35, lw=0)
    ax.plot(points["size"], extra, "o-", color=style.BLUE, label="Tried")
    ax.plot(best["size"], 0, "o", color=style.RED, markersize=9, label="Chosen")
    ax.set_xlabel(f"{_at(kind, style.label(best['name']))}, {SIZE_UNITS[kind]}")
    ax.set_ylabel(style.in_money("Extra cost a year"))
    style.thousands(ax)


def _curves(result: Result) -> list[Section]:
    if "size_curves.csv" not in result.tables:
        return []
    words = (
        "Equipment comes in catalogue sizes. Each curve shows by how much the whole group's yearly "
        "cost, investment included, rises at another size, while all other sizes stay. The true "
        "cost lies in the shaded band, and between two points it is no higher than the line."
    )
    plots = [
        Plot(partial(size_curve, result, name=name, kind=kind), f"{_at(kind, name)}.", 2.6)
        for name, kind in result.size_curves[["name", "kind"]].drop_duplicates().to_numpy()
    ]
    return [Section("If you buy another size", [words, *plots])]


def _who_pays(result: Result) -> list[Section]:
    players = result.players
    if len(players) == 1 or not players["asset_capital"].any():
        return []
    columns = {"capital": "Own capital", "asset_capital": "Assets' capital", "gain": "Gain"}
    table = Table.of_members("Site", players, columns, whole_money)
    parts = percent(players["asset_capital"].iloc[0], players["asset_capital"].sum())
    words = (
        "The members own the assets in proportion to their bargaining power"
        + f", which is {parts} each" * (players["bargaining_power"].nunique() == 1)
        + ". The capital is that of the first purchase. The gain is over the simulated period, "
        "against going alone, and is what is left after that period's part of all repayments, "
        "interest and upkeep."
    )
    return [Section("Who pays for the assets", [words, table])]


def _project_years(result: Result) -> str:
    years = scenario_of(result).finance.project_years
    return f"{years:g} year{'s' * (years != 1)}"


def _free_equipment(result: Result) -> list[str]:
    """The assets' output that is given as a series, and so has neither a size nor a cost."""
    assets = scenario_of(result).assets if result.summary["agreed"] else ()
    return [
        f"the {_KINDS[kind]} at {asset.name}"
        for asset in assets
        for kind in KINDS
        if getattr(asset, kind) and kind not in sized_tables(asset)
    ]


def _would_pay(result: Result) -> str:
    words = ""
    for _, one in result.tables.get("break_even.csv", pd.DataFrame()).iterrows():
        words += f" The first {_amount(one['size'], one['kind'])} at {one['name']} would "
        if one["break_even_cost"] < 0.5:
            words += "not pay even as a gift."
        else:
            price, asked = whole_money(one["break_even_cost"]), whole_money(one["capital_cost"])
            words += f"pay at {price} per {SIZE_UNITS[one['kind']]}, rather than {asked}."
    return words


def _limit(row: pd.Series) -> str:
    if row["min"] == row["max"]:
        return "given"
    nearer_max = row["max"] - row["together"] < row["together"] - row["min"]
    return ("max" if nearer_max else "min") if row["at_limit"] else ""


def _limit_words(sizes: pd.DataFrame) -> str:
    held: dict[str, list[str]] = {"max": [], "min": []}
    for _, one in sizes[sizes["at_limit"]].iterrows():
        held[_limit(one)].append(f"{_KINDS[one['kind']]} at {one['name']}")
    openings = {
        "max": "More may pay, but the max is reached",
        "min": "Less may be cheaper, but the min holds",
    }
    words = (f"{openings[limit]}, for {some_of(names)}." for limit, names in held.items() if names)
    return " ".join(words) or "No limit binds."


def _amounts(sizes: pd.DataFrame) -> str:
    totals = sizes.groupby("kind")["together"].sum()
    return listed([_amount(totals[kind], kind) for kind in _KINDS if totals.get(kind)])


def _amount(size: float, kind: str) -> str:
    return f"{_size(size)} {SIZE_UNITS[kind]} of {_KINDS[kind]}"


def _at(kind: str, owner: str) -> str:
    return capitalised(f"{_KINDS[kind]} at {owner}")


def _size(size: float) -> str:
    return number(size, 0 if size >= 1000 or not size else 1 if size >= 1 else 2)
