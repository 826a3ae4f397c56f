"""The combinations of meters, equipment and settlement that the rounds cannot play."""

from collections.abc import Sequence

from ...agents import SiteData
from ...environment import Environment, InputError


def check_combination(
    environment: Environment, sites: Sequence[SiteData], settlement: object
) -> None:
    """Raises `InputError`, which says why."""
    sharing, with_diesel = environment.sharing, [site.name for site in sites if site.diesel]
    if sharing and (missing := [site.name for site in sites if site.name not in sharing.meters]):
        raise InputError(f"site '{missing[0]}' has no meter among those of the environment.")
    if sharing and with_diesel:
        raise InputError(
            f"[sharing] cannot be used with diesel, which site '{with_diesel[0]}' has: generators "
            "are committed against one connection. Remove one of the two."
        )
    if sharing and settlement == "transfer-prices":
        raise InputError(
            '[sharing] cannot be used with settlement = "transfer-prices", which prices the energy '
            "between pairs of sites behind one meter. Choose another settlement."
        )
    if not sharing and settlement == "sharing-price":
        raise InputError(
            'settlement = "sharing-price" is for members with their own meters. Add a [sharing] '
            "table, with its price."
        )
    if with_diesel and environment.grid.billed_peaks:
        raise InputError(
            f"a peak_charge cannot be used with diesel, which site '{with_diesel[0]}' has: "
            "generators are committed without regard to peaks. Remove one of the two."
        )
