"""How a scenario gives a series: a number, a daily profile, a file, a pandas object, or two."""

import math
from collections.abc import Callable, Iterator, Mapping
from importlib.util import find_spec
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from ...environment.clock import check_zone
from ...environment.readers import GapFill, Quantity
from ...environment.readers.files import matching_files
from ...environment.readers.table import DateOrder, DecimalMark, Position
from ...environment.settings import Flag, Number, Settings
from ...solvers.arrays import Floats

Table = TypeVar("Table", bound=Settings)

_PVLIB = "pvlib:"


def _from_scenario_folder(given: Any, info: ValidationInfo) -> str | tuple[str, ...]:
    names = given if isinstance(given, list | tuple) else [given]
    if not names or not all(
        isinstance(name, str | Path) and str(name).strip() and "\0" not in str(name)
        for name in names
    ):
        raise ValueError("must be the path of a file, a pattern or a list of them, in quotes.")
    folder = Path((info.context or {}).get("folder", ""))
    found = tuple(dict.fromkeys(file for name in names for file in _matches(str(name), folder)))
    return found if len(found) > 1 else found[0]


def _matches(name: str, folder: Path) -> list[str]:
    for spelling in (name, name.replace("\\", "/")):  # The second is for one written on Windows.
        files = matching_files(str(Path(spelling).expanduser()), folder)
        if not name.startswith(_PVLIB) and files[0].is_file():
            return [str(file.resolve()) for file in files]
    return [located(name, folder)]


def all_located(name: str, folder: Path) -> str | list[str]:
    """The full path of a file, or of each file that a pattern stands for."""
    files = _matches(name, folder)
    return files if len(files) > 1 else files[0]


def located(file: str, folder: Path) -> str:
    """The full path of a file that a scenario in `folder` names."""
    if file.startswith(_PVLIB):
        return file
    path = folder / Path(file).expanduser()
    if not path.exists() and "\\" in file:  # Written on Windows.
        path = folder / file.replace("\\", "/")
    return str(path.resolve())


def with_files(document: Any, change: Callable[[str], str | list[str]]) -> Any:
    """A copy of nested tables and lists in which every `file` has been passed through `change`."""

    def changed(file: Any) -> Any:
        if isinstance(file, list | tuple):
            parts = [changed(one) for one in file]
            return [one for part in parts for one in (part if isinstance(part, list) else [part])]
        return change(str(file)) if isinstance(file, str | Path) else with_files(file, change)

    if isinstance(document, list | tuple):
        return [with_files(item, change) for item in document]
    if not isinstance(document, dict):
        return document
    return {
        key: changed(value) if key == "file" else with_files(value, change)
        for key, value in document.items()
    }


# A pattern is replaced by its files at once, so that a saved scenario names those that it read.
FileNames = Annotated[str | tuple[str, ...], BeforeValidator(_from_scenario_folder)]
Zone = Annotated[str, AfterValidator(check_zone)]


def path_of(file: str) -> Path:
    """Where a scenario's file is. `pvlib:NAME` is one of the weather years that pvlib ships."""
    if not file.startswith(_PVLIB):
        return Path(file)
    package = find_spec("pvlib")  # Without importing it, which takes a second.
    assert package is not None and package.origin is not None
    return Path(package.origin).parent / "data" / file.removeprefix(_PVLIB)


def each_file(files: str | tuple[str, ...]) -> tuple[str, ...]:
    return (files,) if isinstance(files, str) else files


def paths_of(files: str | tuple[str, ...]) -> list[Path]:
    return [path_of(file) for file in each_file(files)]


class Source(Settings):
    """A series in a file or, in Python, in a pandas object."""

    file: FileNames | None = None
    """A path, relative to the scenario file; or a list or a pattern, for files to join."""
    data: Any = None
    """In Python, a pandas Series or DataFrame in place of a file."""
    column: str | None = None
    """The column's name; not needed if there is only one."""
    unit: str | None = None
    """Such as kW, kWh (energy per row) or per MWh; not needed if the file states it."""
    zone: Zone | None = None
    """The zone of times without an offset. Default: what the file says, or else the scenario's."""
    stamps: Position | None = None
    """Whether a row's time is the start or the end of its interval."""
    scale: Number = 1.0
    """A factor on every value."""
    add: Number = 0.0
    """Added to every value after `scale`, in the run's unit, such as kW or money per kWh."""
    gaps: GapFill | None = None
    """How to fill long gaps, which are refused otherwise."""
    decimal: DecimalMark | None = None
    """The decimal mark, where the file leaves it open."""
    dates: DateOrder | None = None
    """The order of day and month, where the file leaves it open."""
    cumulative: Flag | None = None
    """Whether the values are a meter's running count. Default: decided from the values."""

    _quantity: Quantity | None = "number"

    @property
    def quantity(self) -> Quantity | None:
        """What the series measures, which follows from its key; None if its unit decides."""
        return self._quantity

    def adjusted(self, values: Floats) -> Floats:
        return values * self.scale + self.add if self.add else values * self.scale

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.file is None) == (self.data is None):
            raise ValueError("needs a `file` (or, in Python, `data`), and only one of the two.")
        if self.data is not None and not isinstance(self.data, pd.Series | pd.DataFrame):
            raise ValueError("`data` must be a pandas Series or DataFrame. Did you mean 'file'?")
        return self


class WeekSeries(Settings):
    """One series from Monday to Friday and another at weekends, by the local day."""

    weekdays: float | tuple[float, ...] | Source
    weekends: float | tuple[float, ...] | Source


Series = float | tuple[float, ...] | Source | WeekSeries


def is_by_weekday(given: Any) -> bool:
    """Whether a series, checked or not, has the form `{ weekdays, weekends }`."""
    if isinstance(given, Mapping):
        return any(key in given for key in WeekSeries.model_fields)
    return isinstance(given, WeekSeries)


def _series_of(quantity: Quantity, lowest: float = -math.inf) -> PlainValidator:
    """One validator for all forms, so that an error is about the form that was meant."""

    def number(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(
                f"{value!r} is not a number. Give a number, a list of 24 numbers, "
                "{ file, column, unit } or { weekdays, weekends }."
            )
        if float(value) < lowest:
            raise ValueError(f"must be at least {lowest:g}, not {value}.")
        return float(value)

    def validate(value: Any, info: ValidationInfo) -> Series:
        if not is_by_weekday(value):
            return single(value, info)
        given, parts = dict(value), dict[str, Any]()
        for key in sorted(given.keys() - WeekSeries.model_fields.keys(), key=str):
            raise ValueError(
                f"'{key}' cannot stand beside weekdays and weekends. Each of the two is a whole "
                "series, with its own keys."
            )
        for key in WeekSeries.model_fields:
            if key not in given:
                raise ValueError(f"{key} is missing. Give both weekdays and weekends.")
            if is_by_weekday(given[key]):
                raise ValueError(f"{key} cannot be parted into weekdays and weekends again.")
            try:
                parts[key] = single(given[key], info)
            except ValidationError as error:
                faults: Any = [one | {"loc": (key, *one["loc"])} for one in error.errors()]
                raise ValidationError.from_exception_data(error.title, faults) from None
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        return WeekSeries.model_construct(**parts)

    def single(value: Any, info: ValidationInfo) -> float | tuple[float, ...] | Source:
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
    return tables_in(value, Source, key)


def tables_in(value: Any, kind: type[Table], key: str = "") -> Iterator[tuple[str, Table]]:
    """Every table of that kind below a table or list, with its dotted key."""
    if isinstance(value, kind):
        yield key, value
    elif isinstance(value, Settings):
        for name, item in value.__dict__.items():
            if isinstance(item, Settings | tuple):
                yield from tables_in(item, kind, f"{key}.{name}" if key else name)
    elif isinstance(value, tuple):
        for position, item in enumerate(value, start=1):
            if isinstance(item, Settings):
                yield from tables_in(item, kind, f"{key}.{getattr(item, 'name', None) or position}")
