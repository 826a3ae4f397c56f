"""A package's exports, imported on first use so that a run loads only the game that it plays."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any


def on_first_use(
    package: str, names_by_module: Mapping[str, Sequence[str]]
) -> Callable[[str], Any]:
    """The `__getattr__` of that package."""

    def exported(name: str) -> Any:
        for module, names in names_by_module.items():
            if name in names:
                return getattr(import_module(f".{module}", package), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return exported
