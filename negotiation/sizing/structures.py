"""Coalition structures: ways to divide units into groups that each act as one."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, product

from ...environment.errors import InputError, suggest

Coalition = tuple[int, ...]
"""Positions in a list of units."""
Structure = tuple[Coalition, ...]

_QUOTED = r'"(?:[^"]|"")*"'


def ordered(coalitions: Iterable[Iterable[int]]) -> Structure:
    """The one spelling of a structure: members in order, and coalitions by first member."""
    return tuple(sorted(tuple(sorted(coalition)) for coalition in coalitions))


def against_singletons(coalitions: Sequence[Sequence[int]], count: int) -> Structure:
    """The structure in which every unit outside those coalitions stands alone."""
    return ordered([*coalitions, *([unit] for unit in set(range(count)).difference(*coalitions))])


def members_of(mask: int) -> Coalition:
    return tuple(unit for unit in range(mask.bit_length()) if mask >> unit & 1)


def partition_count(count: int) -> int:
    """The Bell number, from Bell's triangle."""
    row = [1]
    for _ in range(count):
        above, row = row, [row[-1]]
        for value in above:
            row.append(row[-1] + value)
    return row[0]


def structures_within(groups: Sequence[Sequence[int]]) -> list[Structure]:
    """Every structure in which no coalition spans two groups, the most cooperative first."""
    found = (ordered(chain(*parts)) for parts in product(*map(_partitions, groups)))
    return sorted(found, key=lambda one: (len(one), [-len(group) for group in one], one))


def _partitions(units: Sequence[int]) -> Iterator[list[list[int]]]:
    if not units:
        yield []
        return
    for rest in _partitions(units[1:]):
        yield [[units[0]], *rest]
        for place, coalition in enumerate(rest):
            yield [*rest[:place], [units[0], *coalition], *rest[place + 1 :]]


def label(structure: Structure, names: Sequence[str]) -> str:
    """Such as `wind+solar|battery`. A name that holds +, | or " is put in double quotes."""
    return "|".join("+".join(_spelt(names[unit]) for unit in group) for group in structure)


def _spelt(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""')) if re.search(r'[+|"]', name) else name


def parse(text: str, names: Sequence[str]) -> list[list[str]]:
    """The coalitions that a label names."""
    coalitions: list[list[str]] = [[]]
    for token in re.findall(rf"\s*{_QUOTED}\s*|[^+|]+|\|", text):
        name = token.strip()
        if name == "|":
            coalitions.append([])
            continue
        if re.fullmatch(_QUOTED, name):
            name = name[1:-1].replace('""', '"')
        if name not in names:
            raise InputError(f"'{text}': no unit is named '{name}'. {suggest(name, names)}")
        coalitions[-1].append(name)
    if not all(coalitions):
        raise InputError(f"'{text}' has an empty coalition. Write it like 'wind+solar|battery'.")
    for name, count in Counter(chain(*coalitions)).items():
        if count > 1:
            raise InputError(f"'{text}' names '{name}' {count} times. A unit joins one coalition.")
    return coalitions
