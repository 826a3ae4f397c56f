"""From a table's cells to its columns of values, each with a name, a unit and times."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...solvers.arrays import Floats, Ints
from ..errors import InputError
from . import reshape
from .dates import names_summer_time
from .layout import Body
from .numbers import MISSING, Cells, is_missing, is_number, parse_numbers, shown_mark, unit_in_cell
from .services import Service, recognise
from .side_tables import side_by_side
from .table import Column, DateOrder, DecimalMark, Stamps, Table, fold
from .time_columns import TimeColumns, find_time_columns, read_stamps
from .timeline import HOUR_S
from .titles import Titles, is_unit_heading
from .units import Unit, find_unit, unit_in_label, unit_in_name
from .weather_columns import height_in, is_pressure_level, weather_columns

_IDENTIFIER = re.compile(
    r"(.* )?(id|ean|ean code|prm|nmi|mpan|mprn|cups|postcode)|identifiant.*|unnamed 0"
    r"|(meter|customer|account|serial) (number|no)"
)
_MAYBE_IDENTIFIER = re.compile(r"meter|customer|account|site|building|home|house|household")
_REMARKS = re.compile(r"notes?|comments?|remarks?|description|omschrijving|flags?|status")
_NUMBER_OF_SOMETHING = re.compile(r".*(nummer|number|numero|tunnus|code|\b(nr|no|num))|zahlpunkt.*")


def build_table(body: Body) -> Table:
    body = reshape.one_time_per_row(body)
    titles = Titles(body.titles)
    service = recognise(body, titles)
    body = body if service.repair is None else service.repair(body)
    samples = [_sample(column) for column in body.columns]
    times = find_time_columns(body, samples)
    parts = side_by_side(body, samples, times.used)
    sources = []
    for part in parts:
        if part is not body:
            samples = [_sample(column) for column in part.columns]
            times = find_time_columns(part, samples)
        sources.append(_source(part, samples, times, titles, service))
    columns = [column for source in sources for column in source.columns()]
    names = _distinct_names([column.name for column in columns])
    aloft = {name for source in sources for name in source.at_pressure_levels()}
    near_ground = [name for name, one in zip(names, columns, strict=True) if one.name not in aloft]
    columns = [replace(column, name=name) for column, name in zip(columns, names, strict=True)]
    main = [name for name in names if re.fullmatch(service.main_column or "$^", fold(name))]
    layout = body.layout if not service.name else f"{service.name} download; {body.layout}"
    notes = [note for source in sources for note in (*source.body.notes, *source.notes())]
    if len(parts) > 1:
        notes.append(f"it has {len(parts)} tables side by side, each read with its own times.")
    return Table(
        body.label,
        layout,
        columns,
        main_column=main[0] if len(main) == 1 else None,
        weather=weather_columns(columns, set(near_ground), service),
        location=service.location or titles.location,
        notes=list(dict.fromkeys(notes)),
        sun_shift_hours=service.sun_shift_hours,
    )


def _source(
    body: Body, samples: list[list[str]], times: TimeColumns, titles: Titles, service: Service
) -> "_Source":
    numeric = [
        index
        for index, sample in enumerate(samples)
        if index not in times.used and 3 * sum(map(is_number, sample)) > len(sample)
    ]
    if not numeric:
        raise InputError(f"{body.label} has no column of numbers beside its times. Check the file.")
    if times.start is None:
        body, values = reshape.as_hours(body, numeric, samples)
    else:
        timed = list(times.start.columns.values())
        body = reshape.without_last_untimed_rows(body, timed)
        values = [i for i in numeric if not _is_identifier(body, i, samples[i], timed)] or numeric
        body = reshape.without_subtotals(body, timed[-1], values)
    return _Source(body, titles, service, times, values, samples)


@dataclass(frozen=True, eq=False)
class _Source:
    """A table whose columns have been told apart."""

    body: Body
    titles: Titles
    service: Service
    times: TimeColumns
    values: list[int]
    samples: list[list[str]]

    def columns(self) -> list[Column]:
        stamps = None if self.times.start is None else cache(self._stamps)
        first = self.body.first_column + 1
        names = {i: self.body.names[i] or f"column {first + i}" for i in self.values}
        key = self._series_column()
        if key is None or stamps is None:
            return [self._column(i, names[i], None, stamps) for i in self.values]
        columns = []
        for series, rows in reshape.rows_by_series(self.body, key).items():
            own_stamps = cache(partial(_stamps_of_rows, stamps, rows))
            for index in self.values:
                name = series if len(self.values) == 1 else f"{series} {names[index]}"
                columns.append(self._column(index, name or names[index], rows, own_stamps))
        return columns

    def notes(self) -> list[str]:
        """Name the columns that a user may have meant as meters, but that have no numbers."""
        empty = [
            name
            for name, sample in zip(self.body.names, self.samples, strict=True)
            if name and not sample and not _REMARKS.fullmatch(fold(name))
        ]
        if not empty or self.service.name:
            return []
        return [f"{len(empty)} column(s) are empty and left out: {', '.join(empty[:10])}."]

    def at_pressure_levels(self) -> list[str]:
        return [self.body.names[i] for i in self.values if is_pressure_level(self._level(i))]

    def _level(self, index: int) -> str:
        return f"{self.body.names[index]}; {self.titles.level(self.body.first_column + index)}"

    def _series_column(self) -> int | None:
        if self.times.start is None or set(self.times.start.columns) == {"date"}:
            return None
        names = [fold(name) for name in self.body.names]
        for index, name in enumerate(names):
            if re.fullmatch(self.service.series_column or "$^", name) and name:
                return index
        taken = {*self.values, *self.times.used}
        candidates = [i for i, sample in enumerate(self.samples) if sample and i not in taken]
        candidates.sort(key=lambda index: is_unit_heading(names[index]))
        time_columns = list(self.times.start.columns.values())
        return reshape.find_series_column(self.body, time_columns, candidates)

    def _column(
        self,
        index: int,
        name: str,
        rows: Ints | None,
        stamps: Callable[[DateOrder | None], Stamps] | None,
    ) -> Column:
        heading = fold(self.body.names[index])
        at_end = heading and re.fullmatch(self.service.stamped_at_end or "$^", heading)
        numbers = partial(self._numbers, index, rows)
        unit = self._unit(index, rows) or unit_in_name(name)
        height_m = None
        if unit is None or unit.quantity == "speed":
            height_m = height_in(self._level(index)) or self.service.wind_height_m
        return Column(name, numbers, stamps, unit, "end" if at_end else None, height_m)

    def _numbers(self, index: int, rows: Ints | None, decimal: DecimalMark | None) -> Floats:
        body = self.body

        def place(row: int) -> str:
            heading = body.names[index] or index + 1
            return f"{body.place(row if rows is None else int(rows[row]))}, column '{heading}'"

        def own(cells: Cells) -> Cells:
            return cells if rows is None else cells.take(rows)

        if (unit_index := self._unit_columns.get(index)) is not None:
            _check_one_unit(own(body.columns[unit_index]), place)
        cells = own(body.columns[index])
        return parse_numbers(cells, place, decimal, body.usual_mark, lambda: self._shown_mark)

    @cached_property
    def _shown_mark(self) -> DecimalMark | None:
        return shown_mark(pa.concat_arrays([self.body.columns[i][:2000] for i in self.values[:50]]))

    @cached_property
    def _unit_columns(self) -> dict[int, int]:
        """A column of units belongs to the values just before it, or else to the next ones."""
        amounts = [i for i in self.values if "cost" not in fold(self.body.names[i])] or self.values
        owners: dict[int, int] = {}
        taken = {*self.values, *self.times.used}
        for index, name in enumerate(self.body.names):
            if index in taken:
                continue
            owner = next((value for value in amounts if value >= index - 1), amounts[-1])
            labels = set(self.samples[index])
            if is_unit_heading(name):
                owners[owner] = index
            elif labels and all(map(unit_in_label, labels)) and not self._stated_unit(owner):
                owners.setdefault(owner, index)
        return owners

    def _unit(self, index: int, rows: Ints | None) -> Unit | None:
        spellings = self.body.units[index : index + 1]
        if index in self._unit_columns:
            cells = self.body.columns[self._unit_columns[index]]
            spellings += _unit_spellings(cells if rows is None else cells.take(rows))[:1]
        return next(filter(None, map(_unit_of, spellings)), None) or self._stated_unit(index)

    def _stated_unit(self, index: int) -> Unit | None:
        """What the column's cells, its name, the titles or its service say."""
        name = self.body.names[index]
        usual = [unit for key, unit in self.service.units.items() if re.fullmatch(key, fold(name))]
        return (
            unit_in_cell(self.samples[index][0])
            or unit_in_name(name)
            or self.titles.unit(name, self.body.first_column + index)
            or next(map(find_unit, usual), None)
        )

    def _stamps(self, order: DateOrder | None) -> Stamps:
        stamps = read_stamps(self.body, self.times, order)
        wall = stamps.wall
        if self.service.stamped_within_hour and len(np.unique(wall % HOUR_S)) == 1:
            wall = wall - wall % HOUR_S
        return replace(
            stamps,
            wall=wall,
            zone=stamps.zone or self.titles.zone or self.service.zone,
            position=stamps.position or self.service.position,
            changes_clock=stamps.changes_clock
            or (
                stamps.zone is None
                and bool(self.titles.zone)
                and names_summer_time(self.titles.text)
            ),
        )


def _stamps_of_rows(
    stamps: Callable[[DateOrder | None], Stamps], rows: Ints, order: DateOrder | None
) -> Stamps:
    return stamps(order).of_rows(rows)


def _sample(cells: Cells) -> list[str]:
    """Some of a column's cells that are not missing: its first, and others from all over."""

    def spread(among: Cells) -> list[str]:
        picks = np.r_[: min(len(among), 6), np.linspace(0, len(among) - 1, 18).astype(int)]
        found = among.take(np.unique(picks)).to_pylist() if len(among) else []
        return [cell for cell in found if cell.casefold() not in MISSING]

    sample = spread(cells)
    return sample if len(sample) > 6 else spread(cells.take(np.flatnonzero(~is_missing(cells))))


def _is_identifier(body: Body, index: int, sample: list[str], time_columns: list[int]) -> bool:
    """A number that names a meter or counts the rows, and measures nothing."""
    if not all(cell.isdigit() for cell in sample):
        return False
    name = fold(body.names[index])
    if name in ("", "index"):
        return index == 0 and "".join(body.columns[index][:5].to_pylist()) in "012345"
    if not _MAYBE_IDENTIFIER.fullmatch(name):
        return bool(_IDENTIFIER.fullmatch(name)) or _is_long_label(
            body, index, sample, time_columns
        )
    is_one_long_number = len(set(sample)) == 1 and len(sample[0]) > 4
    return is_one_long_number or (
        index < len(body.columns) - 1
        and reshape.find_series_column(body, time_columns, [index]) is not None
    )


def _is_long_label(body: Body, index: int, sample: list[str], time_columns: list[int]) -> bool:
    """Long numbers without a unit that never change, or only from one meter to the next."""
    name, digits = body.names[index], min(map(len, sample))
    if digits < 5 or unit_in_name(name) or any(map(find_unit, body.units[index : index + 1])):
        return False
    if digits >= 13 or _NUMBER_OF_SOMETHING.fullmatch(fold(name)):
        return True
    distinct = len(pc.unique(body.columns[index]))
    if digits < 6 or 12 * distinct > len(body.lines):
        return False
    return distinct == 1 or reshape.find_series_column(body, time_columns, [index]) is not None


def _unit_spellings(cells: Cells) -> list[str]:
    return [cell for cell in pc.unique(cells).to_pylist() if cell.casefold() not in MISSING]


def _unit_of(spelling: str) -> Unit | None:
    return find_unit(spelling) or unit_in_label(spelling)


def _check_one_unit(cells: Cells, place: Callable[[int], str]) -> None:
    spellings = _unit_spellings(cells)
    for spelling in spellings[1:]:
        if (_unit_of(spelling) or spelling) != (_unit_of(spellings[0]) or spellings[0]):
            raise InputError(
                f"{place(pc.index(cells, spelling).as_py())}: the unit changes from "
                f"{spellings[0]} to {spelling}. Keep the rows of one unit only."
            )


def _distinct_names(names: list[str]) -> list[str]:
    names = [unicodedata.normalize("NFC", name) for name in names]
    counts, seen = Counter(names), Counter[str]()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if counts[name] == 1 else f"{name} ({seen[name]})")
    return distinct
