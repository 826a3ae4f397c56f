"""The kinds of study, found by name so that nothing below them has to import one."""

from importlib import import_module
from typing import Any

from ..environment.errors import InputError, suggest

STUDIES = ("bargaining", "pricing", "sizing", "forecast", "community")
"""Each is a package in `studies`, whose `study` module defines `STUDY`."""


def study_named(name: object) -> Any:
    """The `Study` of that name."""
    if name is None:
        raise InputError(f"study: is missing. Choose from: {', '.join(STUDIES)}.")
    if name not in STUDIES:
        raise InputError(f"study: {name!r} is not a study. {suggest(str(name), STUDIES)}")
    return import_module(f".studies.{name}.study", __package__).STUDY
