"""A user's own way to share the saving."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from ...solvers.arrays import Floats


@dataclass(frozen=True)
class Group:
    """What a `SplitRule` may go by. Arrays have a row per member, and money is over the whole run.

    Attributes:
        names: The members.
        saving: What they save together, which is what has to be shared.
        alone_cost: What each would pay alone.
        bargaining_power: As each has stated it.
        unpaid_gain: What each gains if nobody pays another member anything.
        bought_kwh: The energy that each gets from the group, shape `(members, steps)`.
        sold_kwh: The energy that each gives to it, in the same shape.
        worth: What the members with the given names could save by themselves. Each call may take
            as long as a run.
    """

    names: list[str]
    saving: float
    alone_cost: Floats
    bargaining_power: Floats
    unpaid_gain: Floats
    bought_kwh: Floats
    sold_kwh: Floats
    worth: Callable[[Iterable[str]], float]


class SplitRule(Protocol):
    """Any function of this form can be billed. Its docstring's first line is quoted on bills."""

    def __call__(self, group: Group, /) -> ArrayLike:
        """Each member's gain over going alone, in the order of `names`, adding up to `saving`."""
