"""`gridpact inspect`: what the reader understood of a file."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...environment.errors import InputError, some_of
from ...environment.readers.files import matching_files
from ...environment.readers.hourly import stretches
from ...environment.readers.reader import FileInspector, Reading, Settings
from ...environment.readers.table import Table

_MOST_LISTED = 30
_TOTAL_UNITS = {"kW": "kWh", "W/m2": "Wh/m2"}


def show_file(*paths: Path, column: str | None, as_json: bool, **given: Any) -> None:
    """Print a column as a run would see it. With several columns and none chosen, print each."""
    settings = Settings(**given)
    inspector = FileInspector(settings.zone or "UTC")
    tables = inspector.layouts([file for path in paths for file in matching_files(str(path))])
    table = tables[0]
    if column is None and table.main_column is None and len(table.columns) > 1 and not as_json:
        _print(_overview(inspector, tables, settings))
        return
    reading = inspector.explain(tables, column, settings)
    facts = _facts(tables, table.column(column).name, reading, settings)
    if as_json:
        print(json.dumps(facts, indent=2, allow_nan=False))
    else:
        _print([*_file_rows(facts), *_time_rows(facts), *_value_rows(facts)])


def _facts(
    tables: list[Table], column: str, reading: Reading, settings: Settings
) -> dict[str, Any]:
    table, series, timeline = tables[0], reading.series, reading.timeline
    first, end = series.known_hours
    values = series.values

    def utc(hour: int) -> str | None:
        if series.start is None:
            return None
        return f"{series.start + pd.Timedelta(hours=hour):%Y-%m-%dT%H:%M:%SZ}"

    notes = list(series.notes)
    if reading.unit is None:
        notes.append("The file does not state the unit, which a run needs. Give it with --unit.")
    zone = None
    if timeline is not None and series.start is not None:
        zone = "offsets in the file" if timeline.zone is None else str(timeline.zone)
        if timeline.zone is not None and timeline.stamps.zone is None and settings.zone is None:
            notes.append(
                "The file does not state its zone. UTC is assumed here, and a run assumes the "
                "scenario's. Give it with --zone."
            )
    return {
        "file": some_of([one.label for one in tables]),
        "layout": table.layout,
        "columns": table.names,
        "column": column,
        "file_unit": reading.unit and reading.unit.name,
        "unit": reading.unit and series.unit,
        "step_minutes": [] if timeline is None else (np.unique(timeline.lengths) // 60).tolist(),
        "stamps": timeline and timeline.position,
        "cumulative": reading.cumulative,
        "height_m": series.height_m if series.unit == "m/s" else None,
        "zone": zone,
        "typical_year": series.typical_year,
        "location": series.location,
        "hours": end - first,
        "start": utc(first),
        "end": utc(end),
        "filled_hours": int(series.filled.sum()),
        "gaps": [
            {"start": utc(begin), "hours": stop - begin}
            for begin, stop in stretches(np.isnan(values))
        ],
        "mean": float(np.nanmean(values)),
        "min": float(np.nanmin(values)),
        "max": float(np.nanmax(values)),
        "quarter_hour_max": None if series.steps is None else float(np.nanmax(series.steps)),
        "total": reading.unit and float(np.nansum(values)),
        "notes": notes,
    }


def _overview(
    inspector: FileInspector, tables: list[Table], settings: Settings
) -> list[tuple[str, str]]:
    table, readable, summaries, faults = tables[0], [], [], []
    for column in table.columns[:_MOST_LISTED]:
        try:
            reading = inspector.explain(tables, column.name, settings)
            facts = _facts(tables, column.name, reading, settings)
        except InputError as error:
            faults.append(error)
            summaries.append(("Column", f"{column.name}: {error}"))
        else:
            readable.append(facts)
            summaries.append(("Column", f"{column.name}: {_figures(facts)}; {_gaps(facts)}"))
    if not readable:
        raise faults[0]
    shared = [
        note for note in readable[0]["notes"] if not note.startswith(f"{table.label}, column")
    ]
    notes = [("Note", note) for note in (*shared, "Choose a column with --column to see more.")]
    return [*_file_rows(readable[0]), *_time_rows(readable[0]), *summaries, *notes]


def _file_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    columns = some_of(facts["columns"], _MOST_LISTED)
    rows = [("File", facts["file"]), ("Layout", facts["layout"]), ("Columns", columns)]
    if facts["location"]:
        rows.append(("Place", "latitude {:g}, longitude {:g}".format(*facts["location"])))
    return rows


def _time_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    step = "one row for each hour, or for each step of a run with shorter ones"
    if facts["step_minutes"]:
        minutes = ", ".join(map(str, facts["step_minutes"]))
        stamped = "between readings" if facts["cumulative"] else f"stamped at the {facts['stamps']}"
        step = f"{minutes} minutes, {stamped}"
    hours = f"{facts['hours']:,} hours"
    if facts["start"] is None:
        return [("Step", step), ("Span", f"{hours} without dates, from the run's first hour")]
    typical = "; a typical year, which fits any year" if facts["typical_year"] else ""
    span = f"{hours} from {facts['start']} to {facts['end']}{typical}"
    return [("Step", step), ("Zone", facts["zone"]), ("Span", span)]


def _value_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    unit = facts["unit"] or ("none" if facts["file_unit"] else "not stated")
    if facts["file_unit"] not in (None, facts["unit"]):
        unit += f", from {facts['file_unit']}"
    extremes = f"lowest {facts['min']:,.6g}, highest {facts['max']:,.6g}"
    if min(facts["step_minutes"], default=60) < 60:
        extremes += f" by the hour and {facts['quarter_hour_max']:,.6g} by the quarter hour"
    return [
        ("Column", facts["column"]),
        ("Unit", unit),
        ("Values", f"{_figures(facts)}, {extremes}"),
        ("Gaps", _gaps(facts)),
        *(("Note", note) for note in facts["notes"]),
    ]


def _figures(facts: dict[str, Any]) -> str:
    mean = f"mean {facts['mean']:,.6g} {facts['unit'] or ''}".rstrip()
    total_unit = _TOTAL_UNITS.get(facts["unit"])
    if facts["height_m"]:
        mean += f" at {facts['height_m']:g} m"
    counted = " from a running count" * facts["cumulative"]
    return f"total {facts['total']:,.3f} {total_unit}{counted}, {mean}" if total_unit else mean


def _gaps(facts: dict[str, Any]) -> str:
    parts = [f"{facts['filled_hours']:,} hour(s) filled"] if facts["filled_hours"] else []
    if gaps := facts["gaps"]:
        longest = max(gaps, key=lambda gap: gap["hours"])
        since = f" from {longest['start']}" if longest["start"] else ""
        parts.append(f"{len(gaps):,} long gap(s), the longest {longest['hours']:,} hours{since}")
    return ", ".join(parts) or "no gaps"


def _print(rows: list[tuple[str, str]]) -> None:
    for title, text in rows:
        # A name from a file must not steer the terminal.
        printable = "".join(letter if letter.isprintable() else " " for letter in text)
        print(f"{title:<8} {printable}")
