"""Every name that was ever released keeps working with its parameters.

`public_names.txt` has a line for each: the name, then its parameters, with `=` on optional ones.
"""

import inspect
from importlib import import_module
from pathlib import Path

import pytest

RELEASED = {
    name: parameters
    for name, *parameters in map(
        str.split, Path(__file__).with_name("public_names.txt").read_text().splitlines()
    )
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_name_takes_what_it_took(name):
    package, exported, *member = name.split(".")
    module = import_module(f"gridpact.{package}")
    assert exported in module.__all__
    found = getattr(module, exported)
    if hasattr(found, "model_rebuild"):  # Settings get their signature on first use.
        found.model_rebuild()
    if member:
        found = getattr(found, member[0])
    if not (released := RELEASED[name]):
        return
    now = inspect.signature(found).parameters
    in_order = [one.name for one in now.values() if one.kind is not one.KEYWORD_ONLY]
    names = [parameter.removesuffix("=") for parameter in released]
    kept = [one for one in names if one in in_order]
    assert set(names) <= set(now) and in_order[: len(kept)] == kept
    for one in now.values():
        if one.name not in released:  # It was optional, or it is new.
            assert one.default is not one.empty, one.name


@pytest.mark.parametrize("package", sorted({name.partition(".")[0] for name in RELEASED}))
def test_whatever_is_exported_is_listed(package):
    exported = import_module(f"gridpact.{package}").__all__
    assert {f"{package}.{name}" for name in exported} <= set(RELEASED)
