"""Writes the pages that come from the code. Run `make reference` after changing their source."""

import datetime as dt
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from from_docstrings import MESSAGES, api, messages
from pydantic.fields import FieldInfo

from gridpact.environment.refusals import REFUSALS
from gridpact.environment.settings import Settings
from gridpact.runs.catalogue import STUDIES, study_named
from gridpact.runs.scenario.schema import Scenario
from gridpact.runs.scenario.series import Source, WeekSeries

_INTRODUCTION = """# Scenario reference

Every key, generated from the schema by `make reference`. [Scenarios](scenarios.md) explains the
file as a whole. A **series** is a number, 24 numbers by local hour, or a [source](#source).
"""
_PLAIN = {bool: "true or false", int: "whole number", float: "number", str: "text", dt.date: "date"}
_LIMITS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def reference() -> str:
    studies = {name: study_named(name).schema for name in STUDIES}
    parts = [_INTRODUCTION, "## Every study\n", _keys(Scenario.model_fields)]
    tables = dict.fromkeys(_tables_below(Scenario))
    for name, schema in studies.items():
        own = {
            key: field
            for key, field in schema.model_fields.items()
            if repr(field) != repr(Scenario.model_fields.get(key))
        }
        parts += [f'## `study = "{name}"`\n', _keys(own)]
        tables |= dict.fromkeys(_tables_below(schema))
    parts.append("## Tables\n")
    for table in sorted(tables, key=_title):
        parts += [f"### {_title(table)}\n", f"{_purpose(table)}\n"]
        parts.append(_keys(table.model_fields))
    return "\n".join([*parts, _refusals()])


def _refusals() -> str:
    rows = [
        "## What cannot be combined\n",
        "Each of these is refused with a message before anything is written.\n",
        "| This | With | Why, and what to do |",
        "|---|---|---|",
    ]
    rows += [f"| {a.value} | {b.value} | {why} |" for (a, b), why in REFUSALS.items()]
    return "\n".join(rows) + "\n"


def _title(table: type[Settings]) -> str:
    name = re.sub("(Wind|Solar|Battery)Entry", r"\1Unit", table.__name__)
    words = re.sub(r"(?<!^)(?=[A-Z])", " ", re.sub("(Table|Entry)$", "", name))
    return words.capitalize().replace("Pv", "PV")


def _purpose(annotation: Any) -> str:
    """The first paragraph of the docstring of the table that a key holds."""
    table = next(_tables_below(annotation), None)
    return " ".join((table.__doc__ or "").strip().split("\n\n")[0].split()) if table else ""


def _tables_below(annotation: Any) -> Iterator[type[Settings]]:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        if not issubclass(annotation, Scenario):
            yield annotation
        inner = [field.annotation for field in annotation.model_fields.values()]
    else:
        inner = list(get_args(annotation))
    for part in inner:
        yield from _tables_below(part)


def _keys(fields: dict[str, FieldInfo]) -> str:
    rows = ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
    for key, field in fields.items():
        value = _kind(field.annotation) + _limits(field.metadata)
        meaning = " ".join((field.description or _purpose(field.annotation)).split())
        cells = [f"`{key}`", value, _default(field), meaning]
        rows.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(rows) + "\n"


def _kind(annotation: Any) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if hasattr(annotation, "__metadata__"):
        return _kind(parts[0]) + _limits(parts[1:])
    if origin is Literal:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in parts)
    if origin in (tuple, list):
        return f"list of {_kind(parts[0])}"
    if origin is dict:
        return "table"
    if Source in parts:
        plain = (float, Source, WeekSeries, type(None))
        others = [p for p in parts if isinstance(p, type) and p not in plain]
        return " or ".join(["series", *map(_kind, others)])
    if parts:
        return " or ".join(dict.fromkeys(_kind(p) for p in parts if p is not type(None)))
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        title = _title(annotation)
        return f"[{title}](#{title.lower().replace(' ', '-')})"
    return _PLAIN.get(annotation, "any")


def _limits(metadata: Any) -> str:
    rules = [rule for item in metadata for rule in getattr(item, "metadata", [item])]
    limits = ", ".join(
        f"{sign} {getattr(rule, name):,.10g}"
        for rule in rules
        for name, sign in _LIMITS.items()
        if getattr(rule, name, None) is not None
    )
    return f" ({limits})" if limits else ""


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default is None or isinstance(field.default, Settings) or field.default == ():
        return ""
    return f"`{json.dumps(field.default)}`"


def pages() -> dict[Path, str]:
    docs = Path(__file__).parent
    written_by_hand = (docs / "glossary.md").read_text("utf-8").partition(MESSAGES)[0]
    return {
        docs / "reference.md": reference(),
        docs / "api.md": api(),
        docs / "glossary.md": written_by_hand + messages(),
    }


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
