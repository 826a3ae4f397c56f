"""Whether the tables of a results folder are still those that its summary tells of."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...agents.operator.operator import OPERATOR

CHECKSUMS = "table_checksums"
Tables = Mapping[str, pd.DataFrame]

# For folders without checksums. A column, and the figure of the summary that is its sum.
_TOTALS = (
    ("players.csv", "load_kwh", "load_kwh"),
    ("players.csv", "gain", "saving"),
    ("transfers.csv", "energy_kwh", "transfer_kwh"),
    ("days.csv", "day_cost", "joint_cost"),
    ("costs.csv", "together", "joint_cost"),
    ("costs.csv", "alone", "alone_cost"),
)


def table_checksum(path: Path) -> str:
    """SHA-256. Line ends do not count, because git and editors change them."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block.replace(b"\r", b"") if path.suffix == ".csv" else block)
    return digest.hexdigest()


def changed_tables(folder: Path, summary: Mapping[str, Any]) -> Iterator[str]:
    """Those that differ from their checksums. Without any, those that end within a row."""
    for file in summary["tables"]:
        path = folder / Path(file).name
        if CHECKSUMS in summary:
            if table_checksum(path) != summary[CHECKSUMS][file]:
                yield file
        elif path.suffix == ".csv" and ends_within_a_row(path):
            yield file


def ends_within_a_row(path: Path) -> bool:
    return not path.read_bytes().endswith(b"\n")


def tables_that_do_not_add_up(summary: Mapping[str, Any], tables: Tables) -> Iterator[str]:
    """What can be told of a folder that was saved without checksums."""
    if not _lists_everyone(tables):
        yield "players.csv or assets.csv" if "assets.csv" in tables else "players.csv"
    structures = tables.get("structures.csv")
    if structures is not None and set(structures["structure"]) != set(
        tables["players.csv"]["structure"]
    ):
        yield "players.csv or structures.csv"
    if "dispatch.csv" in tables:
        steps = summary["hours"] * len(summary["outcomes"])
        yield from (file for file in ("prices.csv", "dispatch.csv") if len(tables[file]) != steps)
    if "rounds.csv" in tables and len(tables["rounds.csv"]) != summary["rounds"]:
        yield "rounds.csv"
    for file, column, figure in _TOTALS:
        if column in tables.get(file, ()) and figure in summary:
            amounts = tables[file][column]
            if abs(amounts.sum() - summary[figure]) > _rounding(amounts):
                yield file
    for file, rows, total in _rows_of_members(tables):
        players = tables["players.csv"].set_index("name").drop(OPERATOR, errors="ignore")
        sums = rows.groupby(level=0).sum().reindex(players.index, fill_value=0.0)
        if ((sums - players[total]).abs() > _rounding(rows)).any():
            yield file


def _lists_everyone(tables: Tables) -> bool:
    """By the hours, whose format shows by itself whether a file is whole."""
    if "hours.parquet" not in tables or "name" not in tables["players.csv"]:
        return True
    lists = (tables[file]["name"] for file in ("players.csv", "assets.csv") if file in tables)
    return set(tables["hours.parquet"]["agent"].unique()) <= {OPERATOR}.union(*lists)


def _rows_of_members(tables: Tables) -> Iterator[tuple[str, "pd.Series[float]", str]]:
    """A file, its amounts by member, and the column of players.csv that they add up to."""
    if (bills := tables.get("bills.csv")) is not None:
        for case, total in ("alone", "alone_cost"), ("together", "cost"):
            yield "bills.csv", bills[bills["case"] == case].set_index("name")["amount"], total
    for file, column, total in (
        ("months.csv", "cost", "cost"),
        ("statements.csv", "amount", "payment"),
    ):
        if file in tables:
            yield file, tables[file].set_index("name")[column], total
    if (ledger := tables.get("ledger.csv")) is not None and "payment" in tables["players.csv"]:
        ledger = ledger[ledger["item"] != "fuel"]  # It is no part of a member's payment.
        paid, received = (ledger.set_index(side)["amount"] for side in ("payer", "payee"))
        yield "ledger.csv", pd.concat([paid, -received]), "payment"


def _rounding(amounts: "pd.Series[float]") -> float:
    return 1e-4 + 1e-7 * amounts.abs().sum()
