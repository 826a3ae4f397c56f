"""Which of the features that can clash a group of sites uses."""

from collections.abc import Callable, Sequence

from ...agents import Site
from ...environment import Environment
from ...environment.refusals import MOST_PAIRED, Feature, refuse_clashes


def check_sites(
    environment: Environment, sites: Sequence[Site], settlement: object, day_by_day: bool = False
) -> None:
    """Raises `InputError` for a combination that cannot be played, and says why."""

    def where(has: Callable[[Site], object]) -> str | None:
        return next((f"at '{site.name}'" for site in sites if has(site)), None)

    def feeds(site: Site) -> bool:
        return any(one.is_own and one.limits_kw[0].min() < 0 for one in site.premises.devices)

    refuse_clashes(
        {
            Feature.SHARING: environment.sharing,
            Feature.ONE_METER: not environment.sharing,
            Feature.DIESEL: where(lambda site: site.diesel),
            Feature.CHOSEN_SIZE: where(lambda site: site.premises.sized),
            Feature.ASSETS: any(site.is_asset for site in sites),
            Feature.OWN_DEVICE: where(
                lambda site: any(one.is_own for one in site.premises.devices)
            ),
            Feature.FEEDING_DEVICE: environment.grid.limits_export and where(feeds),
            Feature.TYPICAL_DAYS: environment.clock.day_weights,
            Feature.DAY_BY_DAY: day_by_day,
            Feature.TRANSFER_PRICES: settlement == "transfer-prices",
            Feature.SHARING_PRICE: settlement == "sharing-price",
            Feature.PAIRS: settlement in ("transfer-prices", "shapley") and f'"{settlement}"',
            Feature.LARGE_GROUP: len(sites) > MOST_PAIRED,
        }
    )
    for site in (site for site in sites if site.overrides(Site, "respond")):
        own = site.premises
        refuse_clashes(
            {
                Feature.OWN_RESPOND: f"at '{site.name}'",
                Feature.CHOSEN_BATTERY: "battery" in own.sizes(own.at_rest),
                Feature.OUTPUT_STORE: own.sized and own.output_stores,
            }
        )
