"""The joint schedule that the operator settles on."""

from dataclasses import dataclass

from ...environment import Clock
from ...environment.network.exchange import Diesels, Exchange, transfers_kwh
from ...solvers.arrays import Floats, Ints
from ..messages.base import Bundle
from ..messages.scheduling import DieselOrder, JointSchedule
from ..site.diesel_unit import diesel_name


@dataclass(frozen=True)
class Schedule:
    """One plan of each site, and what follows from them at the true prices."""

    clock: Clock
    sites: list[str]
    plan_numbers: Ints
    net_kw: Floats
    """Shape `(sites, steps)`."""
    diesels: Diesels
    at_best: Exchange
    """The flows if energy is shared in the way that saves most."""
    exchange: Exchange
    """Those under the group's key."""
    own_grid_bills: Floats
    """What each site's own imports and exports come to."""
    joint_cost: float
    price: Floats
    """The community's last price in each step."""
    key_loss: float = 0.0
    """The part of the joint cost that is due to the sharing key, against the best matching."""

    @property
    def grid_bill(self) -> float:
        return float(self.own_grid_bills.sum())

    @property
    def transfers_kwh(self) -> Floats:
        """The energy from each site (row) to each other (column)."""
        return transfers_kwh(self.exchange.sold_kw, self.exchange.bought_kw, self.clock)

    def to_sites(self, sender: str) -> Bundle[JointSchedule]:
        unserved_kw = self.exchange.unserved_kw
        each = {
            "net_kw": self.net_kw,
            "unserved_kwh": self.clock.totals(unserved_kw),
            "unserved_kw": unserved_kw,
            "plan_number": self.plan_numbers,
        }
        return Bundle(JointSchedule, sender, self.sites, each=each)

    def to_diesels(self, sender: str) -> Bundle[DieselOrder]:
        names = [diesel_name(self.sites[row]) for row in self.diesels.owners]
        each = {"output_kw": self.exchange.diesel_kw[self.diesels.owners]}
        return Bundle(DieselOrder, sender, names, each=each)
