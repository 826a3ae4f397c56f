"""The figures and tables of what a finished bargaining model has chosen to build."""

from collections.abc import Generator, Iterator
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ....environment.devices.choice import Purchase
from ....environment.finance import payback_years
from ....negotiation import BargainingModel
from ....negotiation.bargaining.size_trials import SizeTrials
from ....negotiation.settlement.billing import asset_parts
from ....solvers.arrays import Floats
from .comparisons import Compared
from .equipment import KINDS, chosen_kinds
from .schema import AssetEntry, BargainingScenario, SiteEntry

Entry = TypeVar("Entry", SiteEntry, AssetEntry)

_YEAR_HOURS = 8760
# A run of 52 weeks counts as a year.
_SHORT_HOURS = 364 * 24 - 1
_AT_LIMIT = 1e-3


def weigh_investment(model: BargainingModel, with_curves: bool) -> Generator[str, None, Compared]:
    """Yields a few words on its progress now and then."""
    outcome, members = model.outcome, len(model.members)
    assert outcome is not None
    if not any(site.premises.sized or site.is_asset for site in model.sites):
        return Compared({}, {}, {}, [])
    hours = float(model.environment.clock.weights.sum())
    capital, investment, upkeep = np.array([_totals(own, hours) for own in outcome.purchases]).T
    alone = np.array([_totals(own, hours) for own in outcome.alone_purchases]).T
    trials, sizes = SizeTrials(model), pd.DataFrame(_size_rows(model), columns=_SIZE_COLUMNS)
    cost = unbuilt = float(outcome.cost.sum())
    if any(one.size for own in outcome.purchases for one in own) or len(model.sites) > members:
        yield "the cost with nothing built"
        unbuilt = trials.with_nothing_built().found
    saved = (unbuilt - (cost - investment.sum() + upkeep.sum())) * _YEAR_HOURS / hours
    bought = [one for own in outcome.purchases for one in own]
    outlays = [
        (year, size * costs.capital) for _, size, costs in bought for year in costs.purchase_years
    ]
    project_years = min((one.costs.project_years for one in bought), default=0.0)
    figures = {
        "capital": float(capital.sum()),
        "replacement_capital": float(sum(amount for year, amount in outlays if year)),
        "investment_cost": float(investment.sum()),
        "alone_investment_cost": float(alone[1].sum()),
        "unbuilt_cost": unbuilt,
        "yearly_running_saving": float(saved),
        "payback_years": payback_years(outlays, float(saved), project_years),
    }
    columns = {
        "alone_capital": alone[0, :members],
        "capital": capital[:members],
        "asset_capital": asset_parts(model.members) * capital[members:].sum(),
    }
    tables = {"sizes.csv": sizes}
    if with_curves:
        tables |= yield from _other_sizes(model, trials, hours)
    return Compared(figures, tables, columns, list(_notes(model, hours)))


def as_built(scenario: BargainingScenario, sizes: pd.DataFrame, agreed: bool) -> BargainingScenario:
    """The scenario with the chosen sizes filled in.

    It leaves out the comparisons, so that an `[operation]` table can be added.
    `scenario` has an entry for each member. An asset of which nothing is built is left out too.
    """
    built = {
        (name, kind): size for name, kind, size in sizes[["name", "kind", "together"]].to_numpy()
    }

    def filled(entry: Entry) -> Entry:
        tables = {}
        for kind in chosen_kinds(entry):
            key = "capacity_kwh" if kind == "battery" else "capacity_kw"
            size = float(f"{built[entry.name, kind]:.7g}")
            tables[kind] = getattr(entry, kind).model_copy(update={key: size}) if size else None
        return entry.model_copy(update=tables)  # type: ignore[arg-type]

    assets = map(filled, scenario.assets if agreed else ())
    changes = {
        "sites": tuple(map(filled, scenario.sites)),
        "assets": tuple(one for one in assets if any(getattr(one, k) is not None for k in KINDS)),
        "bargaining": scenario.bargaining.model_copy(update={"compare": (), "uncertainty": None}),
    }
    return scenario.model_copy(update=changes)


_SIZE_COLUMNS = (
    "name",
    "kind",
    "alone",
    "together",
    "capital",
    "at_limit",
    "min",
    "max",
    "capital_cost",
)


def _totals(purchases: tuple[Purchase, ...], hours: float) -> Floats:
    """The capital, and over the run the whole cost and the upkeep."""
    each = [
        size * np.array([costs.capital, costs.over(hours), costs.upkeep * hours / _YEAR_HOURS])
        for _, size, costs in purchases
    ]
    return sum(each, np.zeros(3))


def _size_rows(model: BargainingModel) -> Iterator[tuple[Any, ...]]:
    outcome = model.outcome
    assert outcome is not None
    for site, *cases in zip(model.sites, outcome.alone_purchases, outcome.purchases, strict=True):
        alone, together = ({one.kind: one.size for one in case} for case in cases)
        choices = (one.choice for one in site.premises.sized.values())
        options = [(one.kind, one.least, one.most, one.costs) for one in choices]
        options += [(kind, size, size, costs) for kind, size, costs in site.premises.purchases]
        for kind, least, most, costs in options:
            size = together.get(kind, 0.0)
            held_up = least > 0 and size > 0 and size <= (1 + _AT_LIMIT) * least
            at_limit = least < most and (held_up or size >= (1 - _AT_LIMIT) * most)
            sizes = alone.get(kind, 0.0), size, size * costs.capital
            yield site.name, kind, *sizes, at_limit, least, most, costs.capital


def _other_sizes(
    model: BargainingModel, trials: SizeTrials, hours: float
) -> Generator[str, None, dict[str, pd.DataFrame]]:
    assert model.outcome is not None
    points, prices, per_year = [], [], _YEAR_HOURS / hours
    for row, choice in trials.worth_trying():
        which, chosen = (model.sites[row].name, choice.kind), trials.chosen[row][choice.kind]
        yield (words := f"trying other sizes at {which[0]}")
        if not chosen:
            prices.append((*which, choice.costs.capital, *trials.break_even(row, choice)))
            continue
        points.append(
            (*which, chosen, model.outcome.cost.sum() * per_year, model.gap * per_year, True)
        )
        for size, cost in trials.curve(row, choice):
            points.append((*which, size, cost.found * per_year, cost.gap * per_year, False))
            yield words
    tables = {
        "size_curves.csv": pd.DataFrame(
            sorted(points), columns=["name", "kind", "size", "yearly_cost", "gap", "chosen"]
        ),
        "break_even.csv": pd.DataFrame(
            prices, columns=["name", "kind", "capital_cost", "size", "break_even_cost"]
        ),
    }
    return {file: table for file, table in tables.items() if len(table)}


def _notes(model: BargainingModel, hours: float) -> Iterator[str]:
    assert model.outcome is not None
    has_sizes = any(site.premises.sized or site.premises.purchases for site in model.sites)
    if has_sizes and hours < _SHORT_HOURS:
        yield (
            f"The run covers {hours / 24:,.0f} days. Sizes and yearly figures take the whole year "
            "to be like those, so run a year before you buy."
        )
    for site, built in zip(model.sites, model.outcome.purchases, strict=True):
        grid = site.premises.grid
        pays_anyway = grid.fee_per_month or any(one.least_kw for one in grid.billed_peaks)
        is_empty = built and not any(one.size for one in built)
        if site.is_asset and not model.outcome.agreed:
            yield f"The asset {site.name} is not built. Sizes with a min of 0 let the group choose."
        elif site.is_asset and model.environment.sharing and pays_anyway and is_empty:
            yield (
                f"Nothing is built at {site.name}, but its meter's fee or least peak is counted. "
                "Remove the asset to see the saving without it."
            )
