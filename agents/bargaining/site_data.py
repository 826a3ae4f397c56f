"""What a site knows of itself, and nobody else does."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ...environment import Battery, Diesel


@dataclass(frozen=True)
class SiteData:
    """A site's private data.

    Attributes:
        name: Unique among the members.
        load_kw: The demand: a number, or shape `(steps,)`.
        pv_kw: What the PV could deliver, in the same form. It may be curtailed at no cost.
        battery: The site's own, if it has one.
        bargaining_power: Above 0. The saving is shared in proportion to these.
        diesel: The site's own generator, if it has one.
        overlap_kw: What its meter shows in both directions within a step, on top of `load_kw` and
            `pv_kw`. It is billed both ways, and neither stored nor shared.
    """

    name: str
    load_kw: ArrayLike
    pv_kw: ArrayLike = 0.0
    battery: Battery | None = None
    bargaining_power: float = 1.0
    diesel: Diesel | None = None
    overlap_kw: ArrayLike | None = None
