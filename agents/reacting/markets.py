"""The meters of a group, or of parties that are alone, as the clearing of a step takes them."""

from collections.abc import Sequence

import numpy as np

from ...environment import Clock, Grid
from ...environment.devices.diesel import commitment_problem
from ...environment.network.peak_caps import PeakCaps
from ...environment.tariffs.sharing import prices_of, without_reselling
from ...solvers.arrays import Bools, Floats
from ...solvers.commitment.problem import Generators
from ...solvers.reacting.steps import Market
from .situation import Expected

# A peak that is broken once is paid for the whole period, so a step bears these days' part of it.
_PEAK_DAYS = 2


def market_of(expected: Expected, net_kw: Floats, curtailable_kw: Floats) -> Market:
    """The plan's net powers set the peaks to keep to, and say which diesels were meant to run."""
    environment, equipment, is_alone = expected.environment, expected.equipment, expected.is_alone
    clock, sharing, count = environment.clock, environment.sharing, len(equipment)
    is_shared, shares = bool(sharing and not is_alone and count > 1), [1.0] * count
    if is_alone:
        grids = [one.grid or environment.grid for one in equipment]
        shares = [one.share for one in equipment]
    else:
        grids = [environment.grid_of(one.name) for one in equipment[: count if is_shared else 1]]
    if len(grids) < count:
        net_kw, curtailable_kw = net_kw.sum(axis=0)[None], curtailable_kw.sum(axis=0)[None]
    prices = np.zeros((4, *net_kw.shape))
    prices[:2] = np.swapaxes([(one.import_price, one.planning_export_price) for one in grids], 0, 1)
    if sharing and is_shared:
        either_way = np.ones(net_kw.shape, dtype=bool)
        true = prices_of([sharing.meters[one.name] for one in equipment])
        prices[:] = without_reselling(true, either_way, either_way)[0]
    owners = [
        (row * (len(grids) > 1), one.diesel) for row, one in enumerate(equipment) if one.diesel
    ]
    unit_meters = np.array([meter for meter, _ in owners], dtype=np.int64)
    units = np.column_stack(Generators.joined([diesel.as_units() for _, diesel in owners]))
    set_kw = np.zeros(net_kw.shape)
    if is_shared:
        set_kw = set_kw if expected.diesel_kw is None else expected.diesel_kw
        units, unit_meters, running = units[:0], unit_meters[:0], np.zeros((0, clock.steps), bool)
        net_kw = net_kw - set_kw
    elif (diesel_kw := expected.diesel_kw) is not None:
        running = diesel_kw[[one.diesel is not None for one in equipment]] > 0
        net_kw = net_kw - (diesel_kw if is_alone else diesel_kw.sum(axis=0))
    else:
        running = np.zeros((len(units), clock.steps), dtype=bool)
        for meter in set(unit_meters.tolist()):
            own, load_kw = unit_meters == meter, np.maximum(net_kw[meter], 0.0)
            curve = grids[meter].supply_curve(curtailable_kw[meter], load_kw, shares[meter])
            generators = Generators._make(units[own].T)
            running[own] = commitment_problem(
                generators, curve, net_kw[meter], clock
            ).cheapest_running()
    caps_kw, tier_prices, begins, both = _peaks(grids, clock, net_kw)
    limits_kw = map(Grid.limits_kw, grids[: 1 if is_shared else None], shares)
    return Market(
        is_shared,
        prices,
        np.array([[kw + np.zeros(clock.steps) for kw in own] for own in limits_kw]),
        float(environment.grid.lost_load_price),
        caps_kw,
        tier_prices,
        begins,
        both,
        np.zeros(both.shape),
        np.zeros(net_kw.shape),
        set_kw,
        units,
        unit_meters,
        running,
    )


def without_prices(market: Market) -> Market:
    """An inverter's view: a surplus is worth nothing, and a deficit more than any store asks."""
    prices, nothing = np.zeros(market.prices.shape), slice(0)
    prices[0] = 3.0
    return market._replace(
        prices=prices,
        lost_load_price=4.0,
        caps_kw=market.caps_kw + np.inf,
        units=market.units[nothing],
        unit_meters=market.unit_meters[nothing],
        running=market.running[nothing],
    )


def refill_prices(market: Market) -> Floats:
    """Just above each meter's dearest kWh from the grid or a diesel; infinite without either."""
    dearest = np.where(
        market.limits_kw[:, 0].any(axis=1), market.prices[0].max(axis=1).clip(0.0), -np.inf
    )
    _, most_kw, per_kwh, per_hour = market.units.T
    np.maximum.at(dearest, market.unit_meters, per_kwh + per_hour / most_kw)
    return np.where(dearest < 0, np.inf, 1.001 * dearest)


def _peaks(
    grids: Sequence[Grid], clock: Clock, metered_kw: Floats
) -> tuple[Floats, Floats, Bools, Bools]:
    shape = len(grids), max(len(grid.billed_peaks) for grid in grids), clock.steps
    caps_kw, tier_prices = np.full(shape, np.inf), np.zeros(shape)
    begins, both = np.zeros(shape, dtype=bool), np.zeros(shape[:2], dtype=bool)
    for meter, grid in enumerate(grids):
        own = meter, slice(len(grid.billed_peaks))
        caps_kw[own], tier_prices[own], begins[own] = PeakCaps.of_plan(
            grid, clock, metered_kw[meter]
        )
        for place, charge in enumerate(grid.billed_peaks):
            lengths = np.diff(charge.on(clock)[0])
            part = np.minimum(24 * _PEAK_DAYS / clock.step_hours / lengths, 1.0)
            tier_prices[meter, place] *= np.repeat(part, lengths)
            both[meter, place] = charge.direction == "both"
    return caps_kw, tier_prices, begins, both
