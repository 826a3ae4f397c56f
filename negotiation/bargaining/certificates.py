"""Which certificate a community needs."""

from collections.abc import Sequence

from ...agents import Site
from ...environment import Environment
from ...environment.accounting.meters import is_metered
from .certificate import Certificate
from .connection_certificate import ConnectionCertificate
from .meter_certificate import MeterCertificate


def certificate_for(environment: Environment, sites: Sequence[Site]) -> Certificate:
    return (MeterCertificate if is_metered(environment) else ConnectionCertificate)(
        environment, sites
    )
