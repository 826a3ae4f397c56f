"""The JSON downloads of PVGIS and Open-Meteo, laid out as their CSV downloads are."""

import json
from typing import Any

import numpy as np

from ..errors import InputError
from .layout import Body
from .numbers import as_cells


def read_json(text: str, label: str) -> Body:
    try:
        document = json.loads(text)
        columns, facts = _pvgis(document) if "outputs" in document else _open_meteo(document)
        (size,) = {len(values) for values in columns.values()} - {0}
        cells = [
            as_cells(["" if value is None else str(value) for value in values])
            for values in columns.values()
            if values
        ]
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{label} is JSON, but not an hourly download from PVGIS or Open-Meteo. "
            "Give it as CSV, with a column of times and a column of values."
        ) from None
    names = [name for name, values in columns.items() if values]
    titles = [[f"{key}: {value}"] for key, value in facts.items()]
    return Body(label, "JSON", names, cells, 1 + np.arange(size), titles=titles, row_word="entry")


def _pvgis(document: dict[str, Any]) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    records = document["outputs"].get("hourly") or document["outputs"]["tmy_hourly"]
    names = sorted(records[0], key=lambda name: not name.startswith("time"))
    mounting = document["inputs"].get("mounting_system", {}).get("fixed", {})
    facts = document["inputs"]["location"] | {"slope": mounting.get("slope", {}).get("value")}
    return {name: [record[name] for record in records] for name in names}, facts


def _open_meteo(document: dict[str, Any]) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    section = "hourly" if "hourly" in document else "minutely_15"
    units = document[f"{section}_units"]
    columns = {f"{name} ({units[name]})": values for name, values in document[section].items()}
    return columns, {key: document[key] for key in ("latitude", "longitude", "utc_offset_seconds")}
