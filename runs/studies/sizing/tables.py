"""The figures and tables of a finished sizing model. Money and energy are a year's."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ....environment.balance import check_money
from ....negotiation.sizing.game import SizingResult
from ....negotiation.sizing.model import SizingModel
from ....negotiation.sizing.network import NetworkResult
from ....negotiation.sizing.outcome import COSTS, INCOMES, Operation, accounts, operate
from ....negotiation.sizing.structures import label, members_of
from ....solvers.cooperative.shapley import largest_excess, shapley_values
from ...results.hour_tables import hours_table
from ..study import Findings
from .schema import SizingScenario

Row = dict[str, Any]

_SHAPLEY = {"name": str, "value": float, "alone_profit": float, "microgrid": str, "gain": float}
_COALITIONS = {"coalition": str, "worth": float, "shapley_value": float, "microgrid": str}


def collect(scenario: SizingScenario, model: SizingModel) -> Findings:
    rows: dict[str, list[Row]] = defaultdict(list)
    for found in model.networks:
        for name, row in _rows(found):
            rows[name].append(row | {"microgrid": row.get("microgrid", found.network.name)})
    tables = {f"{name}.csv": pd.DataFrame(table) for name, table in rows.items()}
    for file, columns in (("shapley.csv", _SHAPLEY), ("coalitions.csv", _COALITIONS)):
        tables.setdefault(file, pd.DataFrame(columns=list(columns)).astype(columns))
    players, structures = tables["players.csv"], tables["structures.csv"]
    incomes, outgoings = players[list(INCOMES)].T, players[[*COSTS, "profit"]].T
    networks = [_network_figures(found, model.rules.tolerance) for found in model.networks]
    cores = [found["in_core"] for found in networks]
    figures = {
        "max_regret": float(structures["max_regret"].max()),
        "grand_profit": sum(found.grand_profit for found in model.networks),
        "unbuilt_profit": sum(found["unbuilt_profit"] for found in networks),
        "grand_gain": sum(found["grand_gain"] for found in networks),
        "in_core": None if None in cores else all(cores),
        "networks": networks,
        "energy_error_kw": float(structures.pop("energy_error_kw").max()),
        "money_error": check_money("in a unit's accounts", incomes, outgoings),
    }
    return Findings(figures, tables | _hourly_tables(model))


def player_rows(game: SizingResult, operation: Operation) -> list[Row]:
    """A row per unit of a finished game, with its accounts."""
    outcome, certificate = game.outcome, game.certificate
    items = accounts(certificate.incomes, game.units, outcome.capacities, operation)
    for flow in ("output", "curtailed", "charge", "discharge"):
        items[f"{flow}_kwh"] = game.market.yearly(operation.by_unit[f"{flow}_kw"])
    names = [unit.name for unit in game.units]
    coalition_of = {unit: place for place, own in enumerate(game.structure) for unit in own}
    return [
        {
            "structure": game.label,
            "name": unit.name,
            "capacity": outcome.capacities[place],
            "profit": outcome.profits[place] + 0.0,
            "kind": unit.data.kind,
            "microgrid": unit.data.microgrid,
            "coalition": label((game.structure[coalition_of[place]],), names),
            "coalition_regret": outcome.regrets[coalition_of[place]],
            "bound": certificate.terms[place].bound_at(outcome.capacities[place]),
            **{item: values[place] + 0.0 for item, values in items.items()},
            "gain": game.gains[place] + 0.0,
        }
        for place, unit in enumerate(game.units)
    ]


def operation_of(game: SizingResult) -> Operation:
    return operate(game.certificate.incomes, game.units, game.outcome.capacities)


def _rows(found: NetworkResult) -> Iterator[tuple[str, Row]]:
    """Each row of a network, with the name of its table."""
    for structure, game in found.games.items():
        operation, compared = operation_of(game), structure in found.network.compared
        if compared:
            yield from (("players", row) for row in player_rows(game, operation))
        row = _structure_row(game, operation, found.regret_scale)
        yield "structures", row | {"compared": compared}
        yield from (("starts", row) for row in _start_rows(game))
        for number, start, capacities in game.path:
            when = {"round": number, "structure": game.label, "start": start}
            for name, capacity in zip(found.network.names, capacities, strict=True):
                yield "paths", when | {"name": name, "capacity": capacity}
    if found.network.has_shapley:
        yield from _shapley_rows(found)
    yield from (("sensitivity", row) for row in _sensitivity_rows(found))


def _structure_row(game: SizingResult, operation: Operation, regret_scale: float) -> Row:
    yearly, outcome = game.market.yearly, game.outcome
    energy = {f"{name}h": float(yearly(kw)) for name, kw in operation.network.items()}
    return {
        "structure": game.label,
        "coalitions": len(game.structure),
        "total_profit": outcome.total_profit,
        "ending": outcome.ending,
        "equilibria": len(game.equilibria),
        "start": outcome.start,
        "max_regret": outcome.regret / regret_scale,
        **energy,
        "served_kwh": max(energy["load_kwh"] - energy["import_kwh"] - energy["unserved_kwh"], 0.0),
        "curtailed_kwh": yearly(operation.by_unit["curtailed_kw"]).sum(),
        "total_gain": float(game.gains.sum()),
        "energy_error_kw": operation.energy_error_kw,
    }


def _start_rows(game: SizingResult) -> Iterator[Row]:
    for attempt in game.attempts:
        for place, unit in enumerate(game.units):
            yield {
                "structure": game.label,
                "start": attempt.start,
                "ending": attempt.ending,
                "cycled": attempt.cycled,
                "regret": attempt.regret,
                "name": unit.name,
                "capacity": attempt.capacities[place],
                "profit": attempt.profits[place],
            }


def _shapley_rows(found: NetworkResult) -> Iterator[tuple[str, Row]]:
    worth = found.worth()
    values = shapley_values(worth)
    gains = values - found.grand.certificate.unbuilt_profits
    for place, unit in enumerate(found.network.units):
        row = (unit.name, values[place], worth[1 << place], unit.data.microgrid, gains[place])
        yield "shapley", dict(zip(_SHAPLEY, row, strict=True))
    for mask in sorted(range(1, len(worth)), key=int.bit_count):
        members = members_of(mask)
        named = label((members,), found.network.names)
        own = (named, worth[mask], values[list(members)].sum(), found.network.name)
        yield "coalitions", dict(zip(_COALITIONS, own, strict=True))


def _sensitivity_rows(found: NetworkResult) -> Iterator[Row]:
    """The scenario's own terms come once for each parameter, among the others."""
    grand = found.grand
    own = {"price": grand.market.mean_price, "discount_rate": grand.market.discount_rate}
    games = {(key, float(f"{value:.12g}")): grand for key, value in own.items()} | found.varied
    for parameter, value in sorted(games):
        game = games[parameter, value]
        held = game.certificate.profits(grand.outcome.capacities)
        for place, name in enumerate(found.network.names):
            yield {
                "parameter": parameter,
                "value": value,
                "name": name,
                "capacity": game.outcome.capacities[place],
                "profit": game.outcome.profits[place],
                "profit_unresized": held[place],
                "gain": game.gains[place],
            }


def _network_figures(found: NetworkResult, tolerance: float) -> Row:
    figures = {
        "name": found.network.name,
        "units": found.network.names,
        "grand_coalition": found.grand.label,
        "grand_profit": found.grand_profit,
        "unbuilt_profit": float(found.grand.certificate.unbuilt_profits.sum()),
        "grand_gain": float(found.grand.gains.sum()),
        **_unbuilt_losses(found.grand),
    }
    if not found.network.has_shapley:
        return figures | dict.fromkeys(["in_core", "most_tempted", "largest_excess"])
    worth = found.worth()
    mask, excess = largest_excess(worth, shapley_values(worth))
    return figures | {
        "in_core": excess <= tolerance * found.regret_scale,
        "most_tempted": label((members_of(mask),), found.network.names) if mask else None,
        "largest_excess": excess,
    }


def _unbuilt_losses(game: SizingResult) -> Row:
    """The load that is not served if nothing is built, and what it is taken to cost."""
    incomes, nothing = game.certificate.incomes, np.zeros(len(game.units))
    operation = operate(incomes, game.units, nothing)
    costs = accounts(incomes, game.units, nothing, operation)["unserved_cost"]
    return {
        "unbuilt_unserved_kwh": float(game.market.yearly(operation.network["unserved_kw"])),
        "unbuilt_unserved_cost": float(costs.sum()),
    }


def _hourly_tables(model: SizingModel) -> dict[str, pd.DataFrame]:
    """Under the grand coalition only, since there may be hundreds of structures."""
    clock, networks = model.market.clock, model.networks
    operations = [operation_of(found.grand) for found in networks]
    by_unit = {c: np.vstack([one.by_unit[c] for one in operations]) for c in operations[0].by_unit}
    whole = {c: np.vstack([one.network[c] for one in operations]) for c in operations[0].network}
    balance = hours_table(clock, [found.network.name for found in networks], whole)
    return {
        "hours.parquet": hours_table(
            clock, [n for one in networks for n in one.network.names], by_unit
        ),
        "balance.parquet": balance.rename(columns={"agent": "microgrid"}),
    }
