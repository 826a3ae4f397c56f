"""One step as it comes: each party's bid, the clearing, and what its stores then do.

A bid is the least that a party's net power can be, and a falling staircase of the prices up to
which it would take more. To discharge less is to take more, and so is to curtail.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..compiled import kernel
from ..storage.store import Store
from .worths import Worths

# Above a peak's cap, a kWh gets dearer at each of these parts of the cap, which levels the excess.
_TIERS = (0.0, 0.15, 0.35, 0.65, 1.1, 2.0)
# Prices are moved by so much, as a part and in money, so that a tie goes to using energy at home.
_TIE, _TIE_MONEY = 1e-9, 1e-10
_HALVINGS = 26
_CURTAILING = -1
_LAST_RESORT = -1e12


class Bidders(NamedTuple):
    """What the parties know in each step, and the record of what they did.

    Attributes:
        stores: A fleet `in_full`.
        owners: The party of each.
        begins: The steps with which a period begins, (steps,).
        worths: Those of the stores.
        wanted_kw: A power to keep to, or NaN for a store that bids, (stores, steps).
        is_plain: Whether they bid to store any surplus and cover any deficit, whatever its worth.
        fixed_kw: The net power without the stores, (parties, steps).
        output_kw: The generation that may be curtailed, (parties, steps).
        power_kw: Is filled with what each store draws, (stores, steps).
        stored_kwh: Is filled with what it holds after each step, (stores, steps).
        curtailed_kw: Is filled with what each party curtails, (parties, steps).
    """

    stores: Store
    owners: Ints
    begins: Bools
    worths: Worths
    wanted_kw: Floats
    is_plain: bool
    fixed_kw: Floats
    output_kw: Floats
    power_kw: Floats
    stored_kwh: Floats
    curtailed_kw: Floats


class Market(NamedTuple):
    """The meters at which bids are cleared: one for all parties, or one for each.

    Attributes:
        is_shared: Whether the meters trade with each other.
        prices: The rows of `MeterPrices`, (4, meters, steps).
        limits_kw: The most that each can import and export, (meters, 2, steps). Meters that trade
            have one row, for their sum.
        lost_load_price: Per kWh.
        caps_kw: The peaks to keep to; infinite outside a charge's window, (meters, charges, steps).
        tier_prices: What each tier above a cap adds per kWh, in the same shape.
        begins: The steps with which a charge's period begins, in the same shape.
        both: Whether a charge counts feeding in too, (meters, charges).
        peaks_kw: Is kept at each period's peak so far, (meters, charges).
        overlap_kw: What a meter shows in both directions, (meters, steps).
        diesel_kw: What generators deliver at meters that trade, as planned, (meters, steps).
        units: Those behind other meters, as the columns of `Generators`, (generators, 4).
        unit_meters: The meter of each, (generators,).
        running: Which were planned to run, (generators, steps).
    """

    is_shared: bool
    prices: Floats
    limits_kw: Floats
    lost_load_price: float
    caps_kw: Floats
    tier_prices: Floats
    begins: Bools
    both: Bools
    peaks_kw: Floats
    overlap_kw: Floats
    diesel_kw: Floats
    units: Floats
    unit_meters: Ints
    running: Bools


@kernel
def play(bidders: Bidders, market: Market, first: int, stop: int) -> None:
    """Those steps in one call, for parties that need no messages."""
    for step in range(first, stop):
        lowest_kw, prices, widths_kw, sources = bid(bidders, step)
        net_kw = clear(market, step, lowest_kw, prices, widths_kw)[0]
        follow(bidders, step, net_kw - lowest_kw, widths_kw, sources)


@kernel
def bid(bidders: Bidders, step: int) -> tuple[Floats, Floats, Floats, Ints]:
    """The least net powers, (parties,), and each stair's price, kW and store, (parties, stairs).

    A store's price is the mean, over the outlooks, of the worth of the energy at stake.
    """
    stores, spans, parties = bidders.stores, bidders.worths.spans, len(bidders.fixed_kw)
    lowest_kw, room = bidders.fixed_kw[:, step].copy(), np.ones(parties, np.int64)
    for row, owner in enumerate(bidders.owners):
        room[owner] += 2
        for outlook in range(spans.shape[1]):
            room[owner] += spans[row, outlook, step, 1] - spans[row, outlook, step, 0]
    prices, widths_kw = np.zeros((2, parties, room.max()))
    sources, counts = np.full(prices.shape, _CURTAILING), np.ones(parties, np.int64)
    prices[:, 0], widths_kw[:, 0] = -3 * _TIE_MONEY, bidders.output_kw[:, step]
    own = np.empty((room.max(), 2))
    for row, owner in enumerate(bidders.owners):
        lowest_kwh, highest_kwh = _reach_kwh(bidders, row, step)
        level = _left_kwh(bidders, row, step)
        per_kw = _stored_per_kw(stores, row, step, lowest_kwh > level)
        # Heat that a pump cannot make in time comes from a plain heater.
        lacking_kw = max(min(stores.low_kwh[row, step], 0.0) - lowest_kwh, 0.0)
        least_kw = (lowest_kwh - level) / per_kw + lacking_kw
        bidders.power_kw[row, step] = least_kw
        lowest_kw[owner] += least_kw
        for stair in range(_stairs(bidders, row, step, lowest_kwh, highest_kwh, own)):
            place = counts[owner]
            while place > 0 and prices[owner, place - 1] < own[stair, 0]:
                prices[owner, place] = prices[owner, place - 1]
                widths_kw[owner, place] = widths_kw[owner, place - 1]
                sources[owner, place] = sources[owner, place - 1]
                place -= 1
            prices[owner, place], widths_kw[owner, place] = own[stair, 0], own[stair, 1]
            sources[owner, place] = row
            counts[owner] += 1
    most = counts.max()
    return lowest_kw, prices[:, :most].copy(), widths_kw[:, :most].copy(), sources[:, :most].copy()


@kernel
def _stored_per_kw(stores: Store, row: int, step: int, charges: bool) -> float:
    return stores.charge_efficiency[row, step] if charges else 1 / stores.discharge_efficiency[row]


@kernel
def _reach_kwh(bidders: Bidders, row: int, step: int) -> tuple[float, float]:
    """The least and the most that a store may hold after the step."""
    stores, level = bidders.stores, _left_kwh(bidders, row, step)
    gain, drain = stores.charge_efficiency[row, step], 1 / stores.discharge_efficiency[row]
    deepest = level - stores.discharge_limit_kw[row, step] * drain
    high = max(
        min(stores.high_kwh[row, step], level + stores.charge_limit_kw[row, step] * gain), deepest
    )
    low = min(max(stores.low_kwh[row, step], deepest), high)
    wanted_kw = bidders.wanted_kw[row, step]
    if np.isnan(wanted_kw):
        return low, high
    kept = min(max(level + wanted_kw * (gain if wanted_kw > 0 else drain), low), high)
    return kept, max(kept, min(level, high))  # It delivers no more than can be taken.


@kernel
def _stairs(bidders: Bidders, row: int, step: int, at: float, high: float, own: Floats) -> int:
    """Fill `own` with a store's prices and kW between those two levels, and count them."""
    stores, level, count = bidders.stores, _left_kwh(bidders, row, step), 0
    places = bidders.worths.spans[row, :, step, 0].copy()
    lasts = bidders.worths.spans[row, :, step, 1]
    ends, worths = bidders.worths.stairs[:, 0], bidders.worths.stairs[:, 1]
    while at < high:
        end, worth = min(level, high) if at < level else high, 0.0
        for outlook in range(len(places)):
            place = places[outlook]
            while place < lasts[outlook] - 1 and ends[place] <= at:
                place += 1
            if place < lasts[outlook] - 1:
                end = min(end, ends[place])
            places[outlook] = place
            worth += worths[place] / len(places)
        per_kw = _stored_per_kw(stores, row, step, at >= level)
        price = worth * per_kw + (at < level) * (stores.wear_cost_per_kwh[row] + _TIE_MONEY / 4)
        if bidders.is_plain:
            price = 1.0 + (at < level)
        if not np.isnan(bidders.wanted_kw[row, step]):
            price = _LAST_RESORT
        own[count, 0] = min(price, own[count - 1, 0]) if count else price
        own[count, 1] = (end - at) / per_kw
        count, at = count + 1, end
    return count


@kernel
def follow(bidders: Bidders, step: int, taken_kw: Floats, widths_kw: Floats, sources: Ints) -> None:
    """Each party gives what it has taken, beyond its least, to its highest stairs first."""
    stores = bidders.stores
    for party, left_kw in enumerate(taken_kw):
        bidders.curtailed_kw[party, step] = 0.0
        for stair in range(widths_kw.shape[1]):
            given_kw = min(max(left_kw, 0.0), widths_kw[party, stair])
            left_kw -= given_kw
            if sources[party, stair] == _CURTAILING:
                bidders.curtailed_kw[party, step] += given_kw
            else:
                bidders.power_kw[sources[party, stair], step] += given_kw
    for row in range(len(bidders.owners)):
        power_kw = bidders.power_kw[row, step]
        rating_kw = stores.charge_limit_kw[row, step] + stores.discharge_limit_kw[row, step]
        if abs(power_kw) < 1e-12 * rating_kw:
            bidders.power_kw[row, step] = power_kw = 0.0
        per_kw = _stored_per_kw(stores, row, step, power_kw > 0)
        stored_kw = min(power_kw, stores.charge_limit_kw[row, step]) * per_kw
        level = _left_kwh(bidders, row, step) + stored_kw
        level = max(level, min(stores.low_kwh[row, step], 0.0))
        bidders.stored_kwh[row, step] = min(level, stores.high_kwh[row, step])


@kernel
def _left_kwh(bidders: Bidders, row: int, step: int) -> float:
    """What a store would hold after the step if it rested."""
    stores = bidders.stores
    before = stores.start_kwh[row] if bidders.begins[step] else bidders.stored_kwh[row, step - 1]
    return stores.keep[row] * before - stores.draw_kw[row, step]


@kernel
def clear(
    market: Market, step: int, lowest_kw: Floats, prices: Floats, widths_kw: Floats
) -> tuple[Floats, Floats]:
    """Each party's net power, and the price at which it was cleared: a uniform-price auction.

    Meters that trade find their community price, and one meter clears the bids against its tariff.
    """
    net_kw, cleared, meters = lowest_kw.copy(), np.zeros(len(lowest_kw)), len(market.both)
    for meter in range(meters):
        for charge in range(market.both.shape[1]):
            market.peaks_kw[meter, charge] *= not market.begins[meter, charge, step]
    if market.is_shared:
        metered_kw = lowest_kw - market.diesel_kw[:, step]
        cleared[:], metered_kw = _trade_within_limits(market, step, metered_kw, prices, widths_kw)
        net_kw = metered_kw + market.diesel_kw[:, step]
    for meter in range(meters):
        own = slice(meter, meter + 1) if meters > 1 else slice(0, len(net_kw))
        diesel_kw = market.diesel_kw[meter, step]
        if not market.is_shared:
            cleared[own], diesel_kw = _clear_root(
                market, meter, step, net_kw[own], prices[own], widths_kw[own]
            )
        own_kw = net_kw[own].sum() - diesel_kw
        for charge in range(market.both.shape[1]):
            power_kw = abs(own_kw) if market.both[meter, charge] else own_kw
            if market.caps_kw[meter, charge, step] < np.inf:
                power_kw += market.overlap_kw[meter, step]
                market.peaks_kw[meter, charge] = max(market.peaks_kw[meter, charge], power_kw)
    return net_kw, cleared


@kernel
def all_bands(market: Market) -> tuple[Floats, Floats]:
    """`_bands` for each meter and step, before any peak is reached, (meters, steps, bands)."""
    meters, charges, steps = market.caps_kw.shape
    edges_kw = np.empty((meters, steps, 2 * charges * len(_TIERS) + 3))
    extras = np.empty((meters, steps, edges_kw.shape[2] - 1))
    for meter in range(meters):
        for step in range(steps):
            _bands(market, meter, step, False, edges_kw[meter, step], extras[meter, step])
    return edges_kw, extras


@kernel
def _bands(
    market: Market, meter: int, step: int, is_now: bool, edges_kw: Floats, extras: Floats
) -> None:
    """The net powers between which peak charges add the same price. The middle edge is 0."""
    middle = len(edges_kw) // 2
    edges_kw[:middle] = -np.inf
    edges_kw[middle] = 0.0
    edges_kw[middle + 1 :] = np.inf
    extras[:] = 0.0
    for side in (1, -1):
        count, beyond = 0, middle - (side < 0)
        for charge in range(market.both.shape[1]):
            cap_kw = market.caps_kw[meter, charge, step]
            if cap_kw == np.inf or not (side > 0 or market.both[meter, charge]):
                continue
            for tier in _TIERS:
                edge_kw = cap_kw + tier * max(cap_kw, 1.0)
                if is_now:
                    edge_kw = (
                        max(edge_kw, market.peaks_kw[meter, charge])
                        - market.overlap_kw[meter, step]
                    )
                edge_kw, place, count = max(edge_kw, 0.0), count + 1, count + 1
                while side * edges_kw[middle + side * (place - 1)] > edge_kw:
                    edges_kw[middle + side * place] = edges_kw[middle + side * (place - 1)]
                    extras[beyond + side * place] = extras[beyond + side * (place - 1)]
                    place -= 1
                edges_kw[middle + side * place] = side * edge_kw
                extras[beyond + side * place] = side * market.tier_prices[meter, charge, step]
        for place in range(1, middle):
            extras[beyond + side * place] += extras[beyond + side * (place - 1)]


@kernel
def _clear_root(
    market: Market, meter: int, step: int, net_kw: Floats, prices: Floats, widths_kw: Floats
) -> tuple[float, float]:
    """The connection bids too: to import less is to take more. Each count of diesels is tried.

    Returns the price, and what the diesels deliver.
    """
    edges_kw = np.empty(2 * market.both.shape[1] * len(_TIERS) + 3)
    extras, tariff = np.empty(len(edges_kw) - 1), market.prices[:2, meter, step]
    units = np.flatnonzero(market.unit_meters == meter)
    _bands(market, meter, step, True, edges_kw, extras)
    stairs, count = np.empty((prices.size + len(extras) + len(units) + 1, 2)), 0
    for party in range(len(net_kw)):
        for stair in range(prices.shape[1]):
            stairs[count, 0], stairs[count, 1] = prices[party, stair], widths_kw[party, stair]
            count += widths_kw[party, stair] > 0
    ample_kw = np.abs(net_kw).sum() + widths_kw.sum() + 1.0
    import_kw = min(market.limits_kw[meter, 0, step], ample_kw)
    export_kw = min(market.limits_kw[meter, 1, step], ample_kw)
    for band, extra in enumerate(extras):
        side = 1 if band >= len(extras) // 2 else -1
        stairs[count, 0] = _untied(tariff[int(side < 0)] + extra, side)
        stairs[count, 1] = min(edges_kw[band + 1], import_kw) - max(edges_kw[band], -export_kw)
        count += stairs[count, 1] > 0
    stairs[count, 0], stairs[count, 1] = _untied(market.lost_load_price, 1), ample_kw
    volume_kw, count = import_kw + ample_kw - net_kw.sum(), count + 1
    price, part, best = _fill(stairs[:count], volume_kw)
    first_unit, first_kw, diesel_kw = count, volume_kw, 0.0
    if len(units):
        terms, fuel = market.units[units], 0.0
        full_load = terms[:, 2] + terms[:, 3] / terms[:, 1]
        for unit in np.argsort(full_load + (full_load.max() + 1) * ~market.running[:, step][units]):
            least_kw, most_kw, per_kwh, per_hour = terms[unit]
            stairs[count, 0], stairs[count, 1] = _untied(per_kwh, 1), most_kw - least_kw
            count = count + 1
            volume_kw = volume_kw + most_kw
            fuel = fuel + per_hour + per_kwh * most_kw
            trial = _fill(stairs[:count], volume_kw)
            if trial[2] - fuel > best:
                price, part, best = trial[0], trial[1], trial[2] - fuel
                diesel_kw = volume_kw - first_kw
                for stair in range(first_unit, count):
                    diesel_kw -= stairs[stair, 1] * _taken(stairs[stair, 0], price, part)
    for party in range(len(net_kw)):
        for stair in range(prices.shape[1]):
            net_kw[party] += widths_kw[party, stair] * _taken(prices[party, stair], price, part)
    return price, diesel_kw


@kernel
def _trade_within_limits(
    market: Market, step: int, lowest_kw: Floats, prices: Floats, widths_kw: Floats
) -> tuple[float, Floats]:
    """Under a limit that binds, each kWh bears a surcharge, which is found by halving.

    The trades just below and just above it are then blended so that they meet the limit.
    """
    cleared, loose_kw = _trade(market, step, lowest_kw, prices, widths_kw)
    import_kw, export_kw = market.limits_kw[0, :, step]
    if -export_kw <= loose_kw.sum() <= import_kw:
        return cleared, loose_kw
    side, limit_kw = (1.0, import_kw) if loose_kw.sum() > import_kw else (-1.0, -export_kw)
    loose, tight = 0.0, side * market.lost_load_price
    tight_kw = _trade(market, step, lowest_kw, prices - tight, widths_kw)[1]
    if side * (tight_kw.sum() - limit_kw) > 0:
        return cleared + tight, tight_kw
    for _ in range(_HALVINGS):
        surcharge = (loose + tight) / 2
        cleared, net_kw = _trade(market, step, lowest_kw, prices - surcharge, widths_kw)
        if side * (net_kw.sum() - limit_kw) > 0:
            loose, loose_kw = surcharge, net_kw
        else:
            tight, tight_kw = surcharge, net_kw
    part = (limit_kw - tight_kw.sum()) / (loose_kw.sum() - tight_kw.sum())
    return cleared + tight, tight_kw + part * (loose_kw - tight_kw)


@kernel
def _trade(
    market: Market, step: int, net_kw: Floats, prices: Floats, widths_kw: Floats
) -> tuple[float, Floats]:
    """Each stair becomes a bid to the group, at no more than its meter's supplier asks or pays.

    Returns the community price, and each party's net power.
    """
    edges_kw = np.empty(2 * market.both.shape[1] * len(_TIERS) + 3)
    extras = np.empty(len(edges_kw) - 1)
    stairs = np.empty((len(net_kw) * (prices.shape[1] + len(edges_kw) + 1), 2))
    # Each stair's party, and the part of it that is taken without and with the group.
    notes, count, volume_kw = np.empty((len(stairs), 3)), 0, 0.0
    for party, lowest_kw in enumerate(net_kw):
        _bands(market, party, step, True, edges_kw, extras)
        imports, exports, bought, sold = market.prices[:, party, step]
        imports, exports = _untied(imports, 1), _untied(exports, -1)
        at_kw, band = min(lowest_kw, 0.0), 0
        volume_kw -= at_kw
        for stair in range(-1, prices.shape[1] + 1):
            if stair < 0:
                price, end_kw = np.inf, max(lowest_kw, at_kw)
            elif stair < prices.shape[1]:
                price, end_kw = prices[party, stair], at_kw + widths_kw[party, stair]
            else:
                price, end_kw = -np.inf, max(at_kw, 0.0)
            while at_kw < end_kw:
                while edges_kw[band + 1] <= at_kw:
                    band += 1
                own, next_kw = price - extras[band], min(end_kw, edges_kw[band + 1])
                offered = min(own, imports) - bought if at_kw >= 0 else max(own, exports) - sold
                stairs[count, 0], stairs[count, 1] = offered, next_kw - at_kw
                notes[count, 0] = party if np.isfinite(own) else -1
                notes[count, 1] = at_kw >= 0 and own > imports
                notes[count, 2] = at_kw >= 0 or own >= exports
                count, at_kw = count + 1, next_kw
    cleared, part, _ = _fill(stairs[:count], volume_kw)
    net_kw = net_kw.copy()
    for stair in range(count):
        (offered, width_kw), (owner, least, most) = stairs[stair], notes[stair]
        if owner >= 0:
            net_kw[int(owner)] += width_kw * min(max(_taken(offered, cleared, part), least), most)
    return cleared, net_kw


@kernel
def _fill(stairs: Floats, volume_kw: float) -> tuple[float, float, float]:
    """Give a volume to the highest stairs: the last price, the part taken at it, the worth."""
    order, first, price, worth = np.argsort(-stairs[:, 0]), 0, 0.0, 0.0
    while first < len(order):
        price, width_kw = stairs[order[first], 0], 0.0
        while first < len(order) and stairs[order[first], 0] == price:
            width_kw, first = width_kw + stairs[order[first], 1], first + 1
        if width_kw >= volume_kw:
            return price, volume_kw / width_kw if volume_kw > 0 else 0.0, worth + price * volume_kw
        volume_kw, worth = volume_kw - width_kw, worth + price * width_kw
    return price, 1.0, worth if volume_kw < 1e-9 else -np.inf


@kernel
def _taken(price: float, cleared: float, part: float) -> float:
    return 1.0 if price > cleared else part * (price == cleared)


@kernel
def _untied(price: float, side: int) -> float:
    return price + side * (_TIE * abs(price) + _TIE_MONEY)
