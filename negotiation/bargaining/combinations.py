"""The combinations of meters, equipment and settlement that the rounds cannot play."""

from collections.abc import Sequence

from ...agents import Site
from ...environment import Environment, InputError
from ...environment.network.exchange import MOST_PAIRED
from ...environment.own_device import OwnDevice


def check_combination(environment: Environment, sites: Sequence[Site], settlement: object) -> None:
    """Raises `InputError`, which says why."""
    sharing, with_diesel = environment.sharing, [site.name for site in sites if site.diesel]
    if settlement in ("transfer-prices", "shapley") and len(sites) > MOST_PAIRED:
        raise InputError(
            f'settlement = "{settlement}" works on pairs or groups of sites, and takes at most '
            f"{MOST_PAIRED:,} sites, not {len(sites):,}. Choose another, or merge some sites."
        )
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
    building = [site.name for site in sites if site.premises.sized or site.is_asset]
    if with_diesel and building:
        raise InputError(
            f"diesel, which site '{with_diesel[0]}' has, cannot be used with chosen sizes or "
            f"assets, as at '{building[0]}': generators are committed against the members' given "
            "equipment."
        )
    if settlement == "transfer-prices" and any(site.is_asset for site in sites):
        raise InputError(
            '[[assets]] cannot be used with settlement = "transfer-prices", under which nobody '
            "would bear an asset's cost. Choose another settlement."
        )
    for site in sites:
        if site.overrides(Site, "respond") and "battery" in site.premises.sizes(site.alone_powers):
            raise InputError(
                f"site '{site.name}' has its own respond, which runs a battery of a given size. "
                "Give its capacity_kwh as a number."
            )
    for site in sites if with_diesel else ():
        if any(isinstance(one, OwnDevice) for one in site.premises.devices):
            raise InputError(
                f"diesel, which site '{with_diesel[0]}' has, cannot be used with the own device of "
                f"site '{site.name}': to commit generators, the operator has to be told each "
                "device's equations, and it knows only those of batteries, cars and heat pumps."
            )
