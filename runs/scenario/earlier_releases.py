"""What an earlier release meant by the scenarios that it saved."""

import copy
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .documents import Document, merged
from .schema import is_table_of_settings

# These had no PV losses, and gave hot water the radiators' COP.
_EARLIER = ("0.1.", "0.2.")
AS_PLAYED = (
    "This scenario was saved before PV from the weather had losses, so panels that state none "
    "keep losses = 0. Set their losses to 0.14 for today's default."
)


def is_earlier(release: object) -> bool:
    return str(release).startswith(_EARLIER)


def as_played(document: Document, file: Path) -> Document:
    """With `losses = 0` for panels that state none, if an earlier release wrote that file."""
    if not _was_saved_earlier(file):
        return document
    document = copy.deepcopy(document)
    for given, whole in _owners(document):
        if (panels := _panels(given)) is not None and _panels(whole) is not None:
            panels.setdefault("losses", (_panels(whole) or {}).get("losses", 0.0))
    return document


def corrected_since(document: Document) -> str | None:
    """What an earlier release worked out otherwise in this checked scenario, if anything."""
    for _, owner in _owners(document):
        if (panels := _panels(owner)) is not None and panels.get("losses") != 0:
            return "PV from the weather had no losses"
        pump = _table(owner.get("heat_pump"))
        if "cop" not in pump and _table(pump.get("heat")).get("hot_water"):
            return "hot water had the radiators' COP"
    return None


def _was_saved_earlier(file: Path) -> bool:
    try:
        if file.name == "scenario.toml" and (sweep := file.with_name("sweep.json")).is_file():
            return is_earlier(json.loads(sweep.read_text("utf-8"))["gridpact"])
        summary = json.loads(file.with_name("summary.json").read_text("utf-8"))
        return file.name in summary["files"] and is_earlier(summary["versions"]["gridpact"])
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _owners(document: Document) -> Iterator[tuple[Document, Document]]:
    """Each table that may have equipment, as given and with what it takes over from its entry."""
    lists = (document.get(key) for key in ("sites", "assets", "units"))
    entries = [entry for found in lists if isinstance(found, list) for entry in found]
    for entry in map(_table, [*entries, document.get("operator"), document.get("forecast")]):
        yield entry, entry
        for changes in map(_table, _table(entry.get("per_column")).values()):
            equipment = {key: changes[key] for key in changes.keys() & {"pv", "heat_pump"}}
            yield changes, merged(entry, equipment)


def _panels(owner: Document) -> Document | None:
    table = owner if owner.get("kind") == "solar" else owner.get("pv", owner.get("series"))
    is_panels = isinstance(table, dict) and is_table_of_settings(table)
    return table if is_panels and "output_per_kw" not in _table(table) else None


def _table(value: Any) -> Document:
    return value if isinstance(value, dict) else {}
