"""Which certificate a community needs."""

from collections.abc import Sequence

from ...agents import Site
from ...environment import Environment
from ...environment.network.meters import is_metered
from .certificate import Certificate
from .connection_certificate import ConnectionCertificate
from .meter_certificate import MeterCertificate


def certificate_for(
    environment: Environment, sites: Sequence[Site], floor_factor: float = 1.0
) -> Certificate:
    """`floor_factor` widens the gap that is always allowed."""
    kind = MeterCertificate if is_metered(environment) else ConnectionCertificate
    return kind(environment, sites, floor_factor)
