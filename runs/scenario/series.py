"""How a scenario gives an hourly series: a number, a daily profile, a file or a pandas object."""

import math
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from ...environment.clock import check_zone
from ...environment.readers import GapFill, Quantity
from ...environment.settings import Number, Settings

_PVLIB = "pvlib:"


def _from_scenario_folder(file: Any, info: ValidationInfo) -> Any:
    if not isinstance(file, str | Path):
        return file
    if "\0" in str(file) or not str(file).strip():
        raise ValueError("must be the path of a file.")
    return located(str(file), Path((info.context or {}).get("folder", "")))


def located(file: str, folder: Path) -> str:
    """The full path of a file that a scenario in `folder` names."""
    if file.startswith(_PVLIB):
        return file
    path = folder / Path(file).expanduser()
    if not path.exists() and "\\" in file:  # Written on Windows.
        path = folder / file.replace("\\", "/")
    return str(path.resolve())


def with_files(document: Any, change: Callable[[str], str]) -> Any:
    """A copy of nested tables and lists in which every `file` has been passed through `change`."""
    if isinstance(document, list | tuple):
        return [with_files(item, change) for item in document]
    if not isinstance(document, dict):
        return document
    return {
        key: change(str(value))
        if key == "file" and isinstance(value, str | Path)
        else with_files(value, change)
        for key, value in document.items()
    }


FileName = Annotated[str, BeforeValidator(_from_scenario_folder)]
Zone = Annotated[str, AfterValidator(check_zone)]


def path_of(file: str) -> Path:
    """Where a scenario's file is. `pvlib:NAME` is one of the weather years that pvlib ships."""
    if not file.startswith(_PVLIB):
        return Path(file)
    package = find_spec("pvlib")  # Without importing it, which takes a second.
    assert package is not None and package.origin is not None
    return Path(package.origin).parent / "data" / file.removeprefix(_PVLIB)


class Source(Settings):
    """A series in a file or, in Python, in a pandas object."""

    file: FileName | None = None
    """A path, relative to the scenario file."""
    data: Any = None
    """In Python, a pandas Series or DataFrame in place of a file."""
    column: str | None = None
    """The column's name; not needed if there is only one."""
    unit: str | None = None
    """Such as kW, kWh (energy per row) or per MWh; not needed if the file states it."""
    zone: Zone | None = None
    """The zone of times without an offset. Default: what the file says, or else the scenario's."""
    stamps: Literal["start", "end"] | None = None
    """Whether a row's time is the start or the end of its interval."""
    scale: Number = 1.0
    """A factor on every value."""
    gaps: GapFill | None = None
    """How to fill long gaps, which are refused otherwise."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file leaves it open."""
    dates: Literal["day-first", "month-first"] | None = None
    """The order of day and month, where the file leaves it open."""

    _quantity: Quantity | None = "number"

    @property
    def quantity(self) -> Quantity | None:
        """What the series measures, which follows from its key; None if its unit decides."""
        return self._quantity

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.file is None) == (self.data is None):
            raise ValueError("needs a `file` (or, in Python, `data`), and only one of the two.")
        if self.data is not None and not isinstance(self.data, pd.Series | pd.DataFrame):
            raise ValueError("`data` must be a pandas Series or DataFrame. Did you mean 'file'?")
        return self


Series = float | tuple[float, ...] | Source


def _series_of(quantity: Quantity, lowest: float = -math.inf) -> PlainValidator:
    """One validator for all forms, so that an error is about the form that was meant."""

    def number(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(
                f"{value!r} is not a number. Give a number, a list of 24 numbers, "
                "or { file, column, unit }."
            )
        if float(value) < lowest:
            raise ValueError(f"must be at least {lowest:g}, not {value}.")
        return float(value)

    def validate(value: Any, info: ValidationInfo) -> Series:
        if isinstance(value, Source):
            value = dict(value)
        elif isinstance(value, np.ndarray) and value.shape != (24,) and value.ndim == 1:
            value = {"data": pd.Series(value)}
        elif isinstance(value, pd.Series | pd.DataFrame):
            value = {"data": value}
        if isinstance(value, dict):
            source = Source.model_validate(value, context=info.context)
            source._quantity = quantity
            return source
        if not isinstance(value, list | tuple | np.ndarray):
            return number(value)
        if len(value) != 24:
            raise ValueError(
                f"has {len(value)} numbers, but a daily profile has 24, one per local hour. "
                "Put a longer series in a file."
            )
        return tuple(number(item) for item in value)

    return PlainValidator(validate)


PowerSeries = Annotated[Series, _series_of("power", lowest=0)]
PriceSeries = Annotated[Series, _series_of("price")]
SpeedSeries = Annotated[Series, _series_of("speed", lowest=0)]
IrradianceSeries = Annotated[Series, _series_of("irradiance", lowest=0)]
TemperatureSeries = Annotated[Series, _series_of("temperature")]
NumberSeries = Annotated[Series, _series_of("number")]


def sources_in(value: Any, key: str = "") -> Iterator[tuple[str, Source]]:
    """Every source below a table or list, with its dotted key."""
    if isinstance(value, Source):
        yield key, value
    elif isinstance(value, Settings):
        for name, item in value.__dict__.items():
            if isinstance(item, Settings | tuple):
                yield from sources_in(item, f"{key}.{name}" if key else name)
    elif isinstance(value, tuple):
        for position, item in enumerate(value, start=1):
            if isinstance(item, Settings):
                yield from sources_in(item, f"{key}.{getattr(item, 'name', None) or position}")
