"""The scenario with the chosen sizes filled in."""

from typing import TypeVar

import pandas as pd

from .equipment import KINDS, chosen_kinds
from .schema import AssetEntry, BargainingScenario, SiteEntry

Entry = TypeVar("Entry", SiteEntry, AssetEntry)


def as_built(scenario: BargainingScenario, sizes: pd.DataFrame, agreed: bool) -> BargainingScenario:
    """It leaves out the comparisons, so that an `[operation]` table can be added.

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
