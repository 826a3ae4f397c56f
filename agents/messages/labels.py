"""How a message and its fields are shown, in the dashboard and in the glossary.

`@message` gives a class its caption. A field's annotation may give its label and then its unit, as
in `fee: Annotated[Floats, "Fee on trade", PER_KWH]`. Whatever is not given follows from the name.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple, TypeVar, dataclass_transform

from .base import Message

MONEY, PER_KWH, PER_KWH_AND_KW = "money", "money per kWh", "money per kWh and kW"
# The first that fits counts.
_UNIT_BY_ENDING = {
    "_cost_per_kwh": PER_KWH,
    "_cost_per_hour": "money per hour",
    "_kwh": "kWh",
    "_kw": "kW",
    "_hours": "hours",
    "_price": PER_KWH,
    "_prices": PER_KWH,
    "_payment": MONEY,
}

M = TypeVar("M", bound=Message)


class Caption(NamedTuple):
    """A kind of message in plain words, with the roles of those who send and receive it."""

    title: str
    sender: str = ""
    receiver: str = ""


_CAPTIONS: dict[type[Message], Caption] = {}


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
def message(title: str, sender: str, receiver: str) -> Callable[[type[M]], type[M]]:
    """Make a subclass of `Message` an immutable dataclass with this caption."""

    def define(message_type: type[M]) -> type[M]:
        _CAPTIONS[message_type] = Caption(title, sender, receiver)
        return dataclass(frozen=True, kw_only=True, eq=False)(message_type)

    return define


def caption(message_type: type[Message]) -> Caption:
    return _CAPTIONS.get(message_type) or Caption(_in_words(message_type.kind))


def label_and_unit(message_type: type[Message], name: str) -> tuple[str, str]:
    """Those of one field. A unit that starts with `MONEY` is in the run's currency."""
    (annotation,) = (field.type for field in fields(message_type) if field.name == name)
    given = [one for one in getattr(annotation, "__metadata__", ()) if isinstance(one, str)]
    unit = next((unit for end, unit in _UNIT_BY_ENDING.items() if f"_{name}".endswith(end)), "")
    label = given[0] if given else _in_words(name.removesuffix(f"_{unit.lower()}"))
    return label, given[1] if len(given) > 1 else unit


def _in_words(name: str) -> str:
    return name.replace("_", " ").capitalize()
