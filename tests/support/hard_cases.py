"""Two-day communities of the kinds on which the rounds take longest, by seed."""

from dataclasses import replace

from gridpact.environment.tariffs.peak_charge import PeakCharge
from support.own_meters import random_street, with_choices, with_devices


def devices(seed):
    return with_devices(random_street(seed, days=2), seed)


def devices_under_a_limit(seed):
    """The connection takes from half of the peak load to all of it, before cars and heat pumps."""
    street = with_devices(random_street(seed, days=2, own_meters=False), seed)
    limit_kw = sum(site.load_kw for site in street.sites).max() * (0.5 + 0.1 * (seed % 6))
    return replace(street, grids=[replace(street.grids[0], limit_kw=limit_kw)])


def two_peak_charges_under_a_limit(seed):
    street = random_street(seed, 3, own_meters=False, days=2)
    charges = PeakCharge(price=6), PeakCharge(price=0.3, period="day", direction="both")
    limit = [{"mode": "import-only"}, {"limit_kw": 25.0}, {"limit_kw": 1e4}][seed % 3]
    return replace(street, grids=[replace(street.grids[0], peak_charges=charges, **limit)])


def sizes(seed):
    return with_choices(random_street(seed, days=2), seed)


def sizes_with_far_limits(seed):
    return with_choices(random_street(seed, days=2, own_meters=seed % 2 == 0), seed, most=1e4)


def negative_prices(seed):
    return random_street(seed, days=2, negative=True, own_meters=seed % 2 == 0)
