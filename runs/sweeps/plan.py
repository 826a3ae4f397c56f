"""Which runs a sweep is made of."""

import itertools
import json
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from ...environment.errors import InputError
from ..scenario.documents import parse_value

MAX_RUNS = 100_000
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*"


@dataclass(frozen=True)
class PlannedRun:
    number: int
    changes: dict[str, Any]
    """The varied keys, and the seed."""


def planned_runs(vary: Mapping[str, Iterable[Any]], seeds: range) -> list[PlannedRun]:
    """Every combination of the values, times the seeds. The last key changes fastest."""
    values = {key: _listed(key, given) for key, given in vary.items()}
    if not seeds:
        raise InputError("a sweep needs at least one seed.")
    if "seed" in values and len(seeds) > 1:
        raise InputError("seed is varied twice. Leave out either --seeds or --vary seed.")
    values.setdefault("seed", list(seeds[: MAX_RUNS + 1]))
    if (count := math.prod(map(len, values.values()))) > MAX_RUNS:
        raise InputError(f"that is {count:,} runs, and a sweep takes at most {MAX_RUNS:,}.")
    return [
        PlannedRun(number, dict(zip(values, combination, strict=True)))
        for number, combination in enumerate(itertools.product(*values.values()), start=1)
    ]


def parse_values(key: str, text: str) -> list[Any]:
    """`1,2,5`, or `first:last:step` with both ends included."""
    if ends := re.fullmatch(f"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?", text):
        first, last, step = (Decimal(part or 1) for part in ends.groups())
        if step == 0 or not 0 <= (last - first) / step <= MAX_RUNS:
            raise InputError(
                f"{key}={text} is not a range of 1 to {MAX_RUNS:,} values. Write first:last:step."
            )
        whole = not re.search("[.eE]", text)
        values = (first + count * step for count in range(int((last - first) / step) + 1))
        return [int(value) if whole else float(value) for value in values]
    try:
        return list(tomllib.loads(f"values = [{text}]")["values"])
    except tomllib.TOMLDecodeError:
        return [parse_value(part) for part in text.split(",")]


def as_cell(value: Any) -> Any:
    """A varied value as sweep.csv shows it."""
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=str, ensure_ascii=False)
    return value if isinstance(value, int | float | str) else str(value)


def _listed(key: str, given: Iterable[Any]) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"{key} needs a list of values to take, not {given!r}.")
    values = [
        value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        for value in itertools.islice(given, MAX_RUNS + 1)
    ]
    if not values:
        raise InputError(f"{key} has no values to take. Give at least one.")
    return values
