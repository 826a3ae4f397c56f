"""What each group of sites could save by itself, worked out after the rounds."""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...agents import Operator, Site
from ...agents.operator.schedule import Schedule
from ...environment import Environment, Grid
from ...solvers.arrays import Bools, Floats, Ints
from ...solvers.commitment.solve import commit
from ...solvers.compiled import each_in_threads
from ...solvers.cooperative.coalition_costs import TwoPriceCoalitions
from ...solvers.cooperative.nucleolus import members_of
from ...solvers.storage.merging import are_alike, pooled
from ..core.games import played_off_record
from ..core.post import Post
from ..scheduling.certificate import Certificate
from ..scheduling.game import SchedulingRules, find_schedule
from ..scheduling.rounds import Status, offered_units
from ..scheduling.side_game import SideGame
from .game import SettlementRules

# For each way to value a coalition: the most sites for which all are valued, and beyond that the
# number of orders of joining that are sampled.
_EFFORT = {
    "kernel": (20, 1000),
    "merged": (12, 100),
    "commitment": (8, 20),
    "rounds": (12, 20),
    "devices": (8, 20),
}
_MOST_SLOPES = 64
_KERNEL_BATCH = 8192
# So many coalitions are played in a row, each from where the one before it ended.
_CHAIN = 32
_CHAINS_AT_ONCE = 4


class ScheduledGame(Protocol):
    """What coalitions and splits need of a `BargainingModel` whose schedule is settled."""

    environment: Environment
    post: Post
    operator: Operator
    sites: list[Site]
    members: list[Site]
    rules: SchedulingRules
    settlement_rules: SettlementRules
    scheduling: Status
    schedule: Schedule | None

    @property
    def certificate(self) -> Certificate: ...

    def among(self, rows: Iterable[int], environment: Environment) -> "ScheduledGame": ...


@dataclass(frozen=True)
class CoalitionValues:
    """`worth[k]` is the saving of the coalition `members[k]`, and at most `error` too low.

    With all coalitions, `k` is the mask of the members. They are sampled beyond `most_sites`.
    """

    route: str
    most_sites: int
    members: Bools
    worth: Floats
    error: float
    orders: tuple[Ints, Ints] | None
    """For each sampled order of joining: each site's place in it, and the `k` of each prefix."""

    @property
    def sampled(self) -> bool:
        return self.orders is not None

    def sampled_shapley(self) -> tuple[Floats, Floats]:
        """The estimate, and half the width of its 95% interval, the valuations' error included."""
        from scipy.special import stdtrit

        assert self.orders is not None
        places, prefixes = self.orders
        added = np.take_along_axis(np.diff(self.worth[prefixes]), places, axis=1)
        pairs = added.reshape(2, -1, added.shape[1]).mean(axis=0)
        spread = pairs.std(axis=0, ddof=1) / np.sqrt(len(pairs))
        return pairs.mean(axis=0), stdtrit(len(pairs) - 1, 0.975) * spread + self.error


def most_valued_sites(model: ScheduledGame) -> int:
    """Beyond this many sites, coalitions are sampled."""
    route = _route(model)[0]
    if route == "rounds" and any(
        site.premises.devices[1:] or site.has_own_code or site.diesel for site in model.sites
    ):
        route = "devices"
    return model.settlement_rules.exact_up_to_sites or _EFFORT[route][0]


def value_coalitions(model: ScheduledGame) -> Generator[str, None, CoalitionValues]:
    """Yields a few words on its progress now and then."""
    route, rules, count = _route(model)[0], model.settlement_rules, len(model.members)
    if count > (most_sites := most_valued_sites(model)):
        orders = rules.sampled_orders or min(_EFFORT[route][1], max(20_000 // count, 20))
        members, sample = _sampled(count, orders, rules.seed)
    else:
        members, sample = members_of(np.arange(1 << count), count), None
    worth, error = yield from worth_of(model, members)
    return CoalitionValues(route, most_sites, members, worth, error, sample)


def worth_of(model: ScheduledGame, members: Bools) -> Generator[str, None, tuple[Floats, float]]:
    """The saving of each row of `members`, and the most by which any is too low.

    A group whose fees or key would cost more than it saves would not form, and saves nothing.
    """
    (route, kernel), error = _route(model), 0.0
    alone, worth = np.array([site.alone_cost for site in model.members]), np.zeros(len(members))
    with_assets = members.all(axis=1) & (len(model.sites) > len(model.members))
    groups = np.flatnonzero((members.sum(axis=1) > 1) | with_assets)
    is_chained = route == "rounds" and not offered_units(model.sites)
    batch = _KERNEL_BATCH if kernel else _CHAIN * _CHAINS_AT_ONCE if is_chained else 1
    if is_chained:  # In the order of the Gray code, neighbours differ by one member.
        gray = np.logical_xor.accumulate(members[groups, ::-1], axis=1)
        groups = groups[np.lexsort(gray.T[::-1])][::-1]
    for done in range(0, len(groups), batch):
        yield f"valuing coalitions: {done:,} of {len(groups):,}"
        inside = members[rows := groups[done : done + batch]]
        if kernel:
            costs, gaps = kernel.costs(inside), np.zeros(1)
        elif is_chained:
            costs, gaps = _chained(model, inside)
        else:
            costs, gaps = np.transpose([_cost(model, route, inside[0])])
        worth[rows], error = inside @ alone - costs, max(error, float(gaps.max()))
    return np.where(members.all(axis=1), worth, np.maximum(worth, 0.0)), error


def _sampled(count: int, orders: int, seed: int) -> tuple[Bools, tuple[Ints, Ints] | None]:
    places = np.tile(np.arange(count), ((orders + 1) // 2, 1))
    places = np.random.default_rng(seed).permuted(places, axis=1)
    # Each order is also taken backwards, which cancels much of its luck.
    places = np.vstack([places, count - 1 - places])
    prefixes = places[:, None, :] < np.arange(count + 1)[:, None]
    rows = np.vstack([prefixes.reshape(-1, count), np.eye(count, dtype=bool)])
    packed, found = np.unique(np.packbits(rows, axis=1), axis=0, return_inverse=True)
    members = np.unpackbits(packed, axis=1, count=count).astype(bool)
    return members, (places, found[:-count].reshape(prefixes.shape[:2]))


def _route(model: ScheduledGame) -> tuple[str, TwoPriceCoalitions | None]:
    """The quickest exact way to value a coalition."""
    grid, sites, batteries = model.environment.grid, model.sites, model.certificate.batteries
    if model.environment.sharing or grid.billed_rules or grid.capped_hours:
        return "rounds", None
    if any(site.has_own_code or site.premises.devices[1:] or site.is_asset for site in sites):
        return "rounds", None
    if any(site.premises.measured_kw is not None for site in sites) and grid.may_curtail.any():
        return "rounds", None
    if offered_units(sites):
        return "commitment", None
    if batteries and (grid.pays_for_waste or not are_alike(batteries)):
        return "rounds", None
    prices = _two_prices(grid)
    has_fixed_costs = grid.fee_per_month or any(s.premises.overlap_kw is not None for s in sites)
    if prices is None or has_fixed_costs or any(one.pv_only for one in batteries):
        return "merged", None
    room_kwh = np.array([np.ptp(s.device.store[:2]) * (s.device.reach_kw > 0) for s in sites])
    kernel = TwoPriceCoalitions(
        np.array([site.idle_kw for site in sites]),
        pooled(batteries or [sites[0].device.store]),
        room_kwh / (room_kwh.sum() or 1.0),
        *prices,
        model.environment.clock.weights,
    )
    return ("merged", None) if len(kernel.slopes) > _MOST_SLOPES else ("kernel", kernel)


def _chained(model: ScheduledGame, members: Bools) -> Floats:
    """Each coalition's cost and gap, by its own rounds. It is held to the whole group's gap."""
    found, status = np.zeros((2, len(members))), model.scheduling
    chains = range(0, len(members), _CHAIN)

    def play(start: int) -> None:
        known = status.warm_start
        for place, inside in enumerate(members[start : start + _CHAIN], start):
            if inside.all() and model.schedule:
                found[:, place] = model.schedule.joint_cost, status.gap
                continue
            sites = [model.sites[row].stand_in() for row in np.flatnonzero(inside)]
            game = SideGame(_environment_of(model, sites), sites, model.rules.max_rounds, known)
            gap = game.play(status.allowed_gap).gap
            found[:, place] = game.cost, gap
            known = known and known.updated(game.coordinator.warm_start)

    if any(site.has_own_code for site in model.sites):
        for start in chains:
            play(start)
    else:
        each_in_threads(play, chains, _CHAIN * model.environment.clock.steps // 16)
    return found


def _environment_of(model: ScheduledGame, sites: Sequence[Site]) -> Environment:
    """A coalition has its members' shares of any limit."""
    return model.environment.with_share(sum(site.connection_share for site in sites))


def _cost(model: ScheduledGame, route: str, inside: Bools) -> tuple[float, float]:
    """A cost that the coalition can reach, and the most by which it is above the least."""
    rows = np.flatnonzero(inside).tolist()
    sites = [model.sites[row] for row in rows]
    environment = _environment_of(model, sites)
    if route == "rounds":
        if inside.all() and model.schedule:
            return model.schedule.joint_cost, model.scheduling.gap
        own = model.among(rows, environment)
        game = find_schedule(own.post, own.operator, own.sites, own.certificate, own.rules)
        schedule, status = played_off_record(game, own.post)
        return schedule.joint_cost, status.gap
    certificate = Certificate(environment, sites)
    if route == "merged" or not (offered_units(sites) or certificate.batteries):
        return certificate.pooled_bound(), 0.0
    *_, found = commit(certificate.problem, certificate.batteries, model.rules.limits)
    return found.cost + certificate.fixed_cost, found.cost - found.bound


def _two_prices(grid: Grid) -> tuple[Floats, Floats] | None:
    """What any deficit costs and any surplus earns per kWh, where their size does not matter."""
    nothing = np.zeros(len(grid.import_price))
    if not grid.imports:
        return nothing + grid.lost_load_price, nothing
    if grid.may_shed.any() or grid.pays_for_waste:
        return None
    return grid.import_price, np.maximum(grid.export_price, 0) if grid.exports else nothing
