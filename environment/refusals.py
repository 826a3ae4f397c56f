"""The combinations that cannot be played, and why. The manual's list is made from this table."""

from collections.abc import Mapping
from enum import Enum

from .errors import InputError

MOST_PAIRED = 1000
"""Whatever is worked out for every pair or group of members is for groups of up to so many."""


class Feature(Enum):
    """Each with its name in an error."""

    SHARING = "[sharing]"
    ONE_METER = "one meter for all sites"
    ISLAND = "an island"
    DIESEL = "diesel"
    CHOSEN_SIZE = "a chosen size"
    CHOSEN_BATTERY = "a battery of a chosen size"
    OUTPUT_STORE = "grid_charging = false beside chosen PV or wind"
    ASSETS = "[[assets]]"
    CARS = "cars"
    PEAK_CHARGE = "peak_charge"
    OWN_DEVICE = "an own device"
    FEEDING_DEVICE = "an own device that feeds into a limited connection"
    OWN_RESPOND = "an own respond"
    TYPICAL_DAYS = "time.day_weights"
    DAY_BY_DAY = "[operation] or a community study"
    WHOLE_PERIOD = "a split or comparison of the whole period"
    TRANSFER_PRICES = 'settlement = "transfer-prices"'
    SHARING_PRICE = 'settlement = "sharing-price"'
    PAIRS = "work on all pairs or groups of sites"
    LARGE_GROUP = f"more than {MOST_PAIRED:,} sites"


REFUSALS = {
    (Feature.SHARING, Feature.ISLAND): (
        "own meters belong to suppliers on the public grid. Remove one of the two."
    ),
    (Feature.SHARING, Feature.TRANSFER_PRICES): (
        "that prices the energy between pairs of sites behind one meter. Choose another settlement."
    ),
    (Feature.SHARING_PRICE, Feature.ONE_METER): (
        "it is for members with their own meters. Add a [sharing] table, with its price."
    ),
    (Feature.ASSETS, Feature.TRANSFER_PRICES): (
        "nobody would bear an asset's cost. Choose another settlement."
    ),
    (Feature.DIESEL, Feature.CHOSEN_SIZE): (
        "generators are committed against equipment of a given size. Give the sizes, or sweep "
        "over them."
    ),
    (Feature.DIESEL, Feature.OWN_DEVICE): (
        "to commit generators, the operator has to be told each device's equations, and it knows "
        "only those of stores. Remove one of the two."
    ),
    (Feature.OWN_RESPOND, Feature.CHOSEN_BATTERY): (
        "respond runs a battery of a given size. Give its capacity_kwh as a number."
    ),
    (Feature.OWN_RESPOND, Feature.OUTPUT_STORE): (
        "respond would have to know the output before its size is chosen. Give the sizes, or "
        "allow grid charging."
    ),
    (Feature.CARS, Feature.TYPICAL_DAYS): (
        "a session runs from one real day into the next. Simulate real days."
    ),
    (Feature.PEAK_CHARGE, Feature.TYPICAL_DAYS): (
        "typical days have no highest step of a month. Simulate real days."
    ),
    (Feature.TYPICAL_DAYS, Feature.DAY_BY_DAY): (
        "typical days cannot be played one after another. Simulate real days."
    ),
    (Feature.CHOSEN_SIZE, Feature.DAY_BY_DAY): (
        "a size is chosen for the whole period at once. Choose it in a bargaining study, and "
        "play the built.toml in its results."
    ),
    (Feature.WHOLE_PERIOD, Feature.DAY_BY_DAY): (
        'each day is settled as it ends. Leave it out, or settle by "payments", "sharing-price" '
        'or "market".'
    ),
    (Feature.FEEDING_DEVICE, Feature.DAY_BY_DAY): (
        "it keeps to its plan, even where the connection cannot take that. Remove the limit, or "
        "[operation]."
    ),
    (Feature.PAIRS, Feature.LARGE_GROUP): (
        "its memory would grow with their square. Leave it out, or merge some sites."
    ),
}
"""For each pair, why it cannot be played and what to do."""


def refuse_clashes(used: Mapping[Feature, object]) -> None:
    """Raise `InputError` for the first pair of the table that is used.

    A feature maps to whether it is used, or to words for where it is, such as "at site 'school'".
    """

    def named(feature: Feature) -> str:
        where = used[feature]
        return f"{feature.value} ({where})" if isinstance(where, str) else feature.value

    for (one, other), why in REFUSALS.items():
        if used.get(one) and used.get(other):
            raise InputError(f"{named(one)} cannot be used with {named(other)}: {why}")
