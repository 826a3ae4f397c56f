"""The figures and tables of a finished sizing model. Money and energy are a year's."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ....negotiation.sizing.game import SizingGame
from ....negotiation.sizing.model import SizingModel
from ....negotiation.sizing.network import Network
from ....negotiation.sizing.outcome import COSTS, INCOMES, Operation, accounts, operate
from ....negotiation.sizing.structures import label, members_of
from ....solvers.cooperative.shapley import largest_excess, shapley_values
from ...results.hour_tables import hours_table
from ..study import Findings
from .schema import SizingScenario

Row = dict[str, Any]

_SHAPLEY = {"name": str, "value": float, "alone_profit": float, "microgrid": str}
_COALITIONS = {"coalition": str, "worth": float, "shapley_value": float, "microgrid": str}


def collect(scenario: SizingScenario, model: SizingModel) -> Findings:
    rows: dict[str, list[Row]] = defaultdict(list)
    for network in model.networks:
        for name, row in _rows(network):
            rows[name].append(row | {"microgrid": row.get("microgrid", network.name)})
    tables = {f"{name}.csv": pd.DataFrame(table) for name, table in rows.items()}
    for file, columns in (("shapley.csv", _SHAPLEY), ("coalitions.csv", _COALITIONS)):
        tables.setdefault(file, pd.DataFrame(columns=list(columns)).astype(columns))
    players, structures = tables["players.csv"], tables["structures.csv"]
    by_items = players[list(INCOMES)].sum(axis=1) - players[list(COSTS)].sum(axis=1)
    networks = [_network_figures(network, model.rules.tolerance) for network in model.networks]
    cores = [network["in_core"] for network in networks]
    figures = {
        "max_regret": float(structures["max_regret"].max()),
        "grand_profit": sum(network.grand_profit for network in model.networks),
        "in_core": None if None in cores else all(cores),
        "networks": networks,
        "energy_error_kw": float(structures.pop("energy_error_kw").max()),
        "money_error": float((by_items - players["profit"]).abs().max()),
    }
    return Findings(figures, tables | _hourly_tables(model))


def player_rows(game: SizingGame, operation: Operation) -> list[Row]:
    """A row per unit of a finished game, with its accounts."""
    outcome, certificate = game.outcome, game.certificate
    items = accounts(certificate.incomes, game.units, outcome.capacities, operation)
    for flow in ("output", "curtailed", "charge", "discharge"):
        items[f"{flow}_kwh"] = operation.by_unit[f"{flow}_kw"] @ game.market.yearly_weights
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
        }
        for place, unit in enumerate(game.units)
    ]


def operation_of(game: SizingGame) -> Operation:
    return operate(game.certificate.incomes, game.units, game.outcome.capacities)


def _rows(network: Network) -> Iterator[tuple[str, Row]]:
    """Each row of a network, with the name of its table."""
    for structure, game in network.games.items():
        operation, compared = operation_of(game), structure in network.compared
        if compared:
            yield from (("players", row) for row in player_rows(game, operation))
        row = _structure_row(game, operation, network.regret_scale)
        yield "structures", row | {"compared": compared}
        yield from (("starts", row) for row in _start_rows(game))
        for number, start, capacities in game.path:
            when = {"round": number, "structure": game.label, "start": start}
            for name, capacity in zip(network.names, capacities, strict=True):
                yield "paths", when | {"name": name, "capacity": capacity}
    if network.has_shapley:
        yield from _shapley_rows(network)
    yield from (("sensitivity", row) for row in _sensitivity_rows(network))


def _structure_row(game: SizingGame, operation: Operation, regret_scale: float) -> Row:
    weights, outcome = game.market.yearly_weights, game.outcome
    energy = {f"{name}h": kw @ weights for name, kw in operation.network.items()}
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
        "curtailed_kwh": (operation.by_unit["curtailed_kw"] @ weights).sum(),
        "energy_error_kw": operation.energy_error_kw,
    }


def _start_rows(game: SizingGame) -> Iterator[Row]:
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


def _shapley_rows(network: Network) -> Iterator[tuple[str, Row]]:
    worth = network.worth()
    values = shapley_values(worth)
    for place, unit in enumerate(network.units):
        row = (unit.name, values[place], worth[1 << place], unit.data.microgrid)
        yield "shapley", dict(zip(_SHAPLEY, row, strict=True))
    for mask in sorted(range(1, len(worth)), key=int.bit_count):
        members = members_of(mask)
        named = label((members,), network.names)
        row = (named, worth[mask], values[list(members)].sum(), network.name)
        yield "coalitions", dict(zip(_COALITIONS, row, strict=True))


def _sensitivity_rows(network: Network) -> Iterator[Row]:
    """The scenario's own terms come once for each parameter, among the others."""
    grand = network.games[network.grand]
    own = {"price": grand.market.mean_price, "discount_rate": grand.market.discount_rate}
    games = {(key, float(f"{value:.12g}")): grand for key, value in own.items()} | network.varied
    for parameter, value in sorted(games):
        game = games[parameter, value]
        held = game.certificate.profits(grand.outcome.capacities)
        for place, name in enumerate(network.names):
            yield {
                "parameter": parameter,
                "value": value,
                "name": name,
                "capacity": game.outcome.capacities[place],
                "profit": game.outcome.profits[place],
                "profit_unresized": held[place],
            }


def _network_figures(network: Network, tolerance: float) -> Row:
    figures = {
        "name": network.name,
        "units": network.names,
        "grand_coalition": network.games[network.grand].label,
        "grand_profit": network.grand_profit,
    }
    if not network.has_shapley:
        return figures | dict.fromkeys(["in_core", "most_tempted", "largest_excess"])
    worth = network.worth()
    mask, excess = largest_excess(worth, shapley_values(worth))
    return figures | {
        "in_core": excess <= tolerance * network.regret_scale,
        "most_tempted": label((members_of(mask),), network.names) if mask else None,
        "largest_excess": excess,
    }


def _hourly_tables(model: SizingModel) -> dict[str, pd.DataFrame]:
    """Under the grand coalition only, since there may be hundreds of structures."""
    clock, networks = model.market.clock, model.networks
    operations = [operation_of(network.games[network.grand]) for network in networks]
    by_unit = {c: np.vstack([one.by_unit[c] for one in operations]) for c in operations[0].by_unit}
    whole = {c: np.vstack([one.network[c] for one in operations]) for c in operations[0].network}
    balance = hours_table(clock, [network.name for network in networks], whole)
    return {
        "hours.parquet": hours_table(clock, [n for one in networks for n in one.names], by_unit),
        "balance.parquet": balance.rename(columns={"agent": "microgrid"}),
    }
