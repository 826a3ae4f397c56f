"""The Python reference and the glossary of messages, from the docstrings."""

import ast
import dataclasses
import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from textwrap import dedent
from typing import Any

from gridpact.agents import Message
from gridpact.agents.messages.labels import caption, label_and_unit
from gridpact.agents.participant import Participant
from gridpact.environment.settings import Settings

PACKAGES = "runs", "negotiation", "agents", "environment", "forecasting"
MESSAGES = "<!-- What follows is written by `make reference`. -->\n"
_MESSAGE_MODULES = {
    "Scheduling": "messages.scheduling",
    "Settling": "messages.settlement",
    "Pricing": "pricing.messages",
    "Sizing": "sizing.messages",
    "Reacting, and closing a day": "messages.operation",
}
_INTRODUCTION = """# Python reference

Every exported name, generated from the docstrings by `make reference`. These names keep working in
later releases. [Python](python.md) shows them at work.
"""
# An agent has further methods, which only the rounds call.
_PROMISED = re.findall(
    r"^agents\.(\S+)", (Path(__file__).parents[1] / "tests/public_names.txt").read_text(), re.M
)
_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n((?:(?:    .*)?(?:\n|$))+)", re.M)


def messages() -> str:
    parts = [MESSAGES]
    for game, module in _MESSAGE_MODULES.items():
        parts.append(f"### {game}\n")
        for one in vars(import_module(f"gridpact.agents.{module}")).values():
            if inspect.isclass(one) and Message in one.__mro__[1:] and caption(one).sender:
                title, sender, receiver = caption(one)
                parts += [
                    f"#### `{one.kind}`\n",
                    f"**{title}**, {sender} to {receiver}. {_text(one)}",
                ]
                parts.append(_field_table(one))
    return "\n".join(parts)


def _field_table(message: type[Message]) -> str:
    rows, meanings = ["| Field | Shown as | Unit | Meaning |", "|---|---|---|---|"], _notes(message)
    for field in dataclasses.fields(message)[2:]:
        cells = f"`{field.name}`", *label_and_unit(message, field.name), meanings[field.name]
        rows.append(f"| {' | '.join(cells)} |")
    return "\n".join(rows) + "\n"


def api() -> str:
    parts = [_INTRODUCTION]
    for name in PACKAGES:
        package = import_module(f"gridpact.{name}")
        links = ", ".join(f"[`{one}`](#{one.lower()})" for one in package.__all__)
        parts += [f"## `gridpact.{name}`\n", _text(package), f"{links}\n"]
        for one in package.__all__:
            parts += [f"### `{one}`\n", *_entry(one, getattr(package, one))]
    return "\n".join(parts)


def _entry(name: str, thing: Any) -> Iterator[str]:
    is_class = inspect.isclass(thing)
    if not is_class or ("__init__" in vars(thing) and not getattr(thing, "_is_protocol", False)):
        yield f"    {name}{_parameters(thing)}\n"
    yield _text(thing)
    if not is_class:
        return
    if inspect.isfunction(start := vars(thing).get("__init__")) and start.__doc__:
        yield _text(start)
    is_record = dataclasses.is_dataclass(thing) or issubclass(thing, Settings)
    lines = [f"- `{key}`: {words}" for key, words in _notes(thing).items()] * is_record
    for key, member in _members(thing):
        own = getattr(member, "fget", None) or getattr(member, "func", member)
        call = _parameters(getattr(thing, key)) if inspect.isroutine(own) and own is member else ""
        if doc := inspect.getdoc(getattr(own, "__func__", own)):
            words = re.sub(r"\n(?=.)", "\n  ", _markdown(doc).rstrip())
            lines.append(f"- `{key}{call}`: {words}")
    if lines:
        yield "\n".join(["Members:\n", *lines]) + "\n"


def _own_classes(thing: type) -> list[type]:
    return [one for one in thing.__mro__ if one.__module__.startswith("gridpact.")]


def _members(thing: type) -> Iterator[tuple[str, Any]]:
    """Its public methods and properties, with those that it inherits from Gridpact's classes."""
    found = {key: one for own in _own_classes(thing)[::-1] for key, one in vars(own).items()}
    for key, member in found.items():
        is_offered = not issubclass(thing, Participant) or f"{thing.__name__}.{key}" in _PROMISED
        if is_offered and key[0] != "_" and (inspect.isroutine(member) or type(member) is property):
            yield key, member


def _notes(thing: type) -> dict[str, str]:
    """The docstring below each field that has one."""
    notes = {}
    for own in _own_classes(thing)[::-1]:
        (definition,) = ast.parse(dedent(inspect.getsource(own))).body
        for field, below in pairwise(definition.body):  # type: ignore[attr-defined]
            if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                notes[ast.unparse(field.target)] = " ".join(ast.literal_eval(below.value).split())
    return notes


def _parameters(function: Any) -> str:
    """Without annotations, and with only such defaults as read the same on every Python."""
    shown = []
    for one in inspect.signature(function).parameters.values():
        if one.name == "self":
            continue
        if one.kind is one.KEYWORD_ONLY and "*" not in shown:
            shown.append("*")
        plain = isinstance(one.default, str | int | float | tuple | None)
        default = "" if one.default is one.empty else f"={one.default!r}" if plain else "=..."
        shown.append("**" * (one.kind is one.VAR_KEYWORD) + one.name + default)
    return f"({', '.join(shown)})"


def _text(thing: Any) -> str:
    return _markdown(inspect.cleandoc(thing.__doc__ or ""))


def _markdown(docstring: str) -> str:
    def section(found: re.Match[str]) -> str:
        body = dedent(found[2]).strip()
        if found[1] == "Returns":
            return f"Returns: {' '.join(body.split())}\n\n"
        entries = (" ".join(one.split()).partition(": ") for one in re.split(r"\n(?=\S)", body))
        items = "".join(f"- `{name}`: {words}\n" for name, _, words in entries)
        return f"{found[1].replace('Args', 'Arguments')}:\n\n{items}\n"

    return _SECTION.sub(section, docstring).rstrip() + "\n"
