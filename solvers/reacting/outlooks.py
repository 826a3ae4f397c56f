"""What a store expects each coming step to cost it, given the plan and how far it may be off."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .steps import Market, all_bands

_SAME_PRICE = 1e-9


class Curve(NamedTuple):
    """A rising staircase of prices per kWh over a change of net power.

    `prices[..., j]` applies between `kinks_kw[..., j - 1]` and `kinks_kw[..., j]`.
    """

    prices: Floats
    kinks_kw: Floats

    def sliced(self, share: Floats, margins_kw: Floats) -> "Curve":
        """For a store with that share of any change, (stores, steps), once the need is up by the
        margins, (stores, outlooks, steps). The result has the shape (stores, outlooks, steps, ...).
        """
        kinks_kw = np.maximum(share, 1e-12)[:, None, :, None] * (
            self.kinks_kw[:, None] - margins_kw[..., None]
        )
        shape = (*kinks_kw.shape[:-1], self.prices.shape[-1])
        return Curve(np.broadcast_to(self.prices[:, None], shape), kinks_kw)


def connection_curves(market: Market, demand_kw: Floats, curtailable_kw: Floats) -> Curve:
    """Each meter's merit order around its planned demand. All have the shape (meters, steps, ...).

    Diesels that were planned run. The others count at their cost at half load.
    """
    edges_kw, extras = all_bands(market)
    edges_kw = np.clip(edges_kw, -market.limits_kw[:, 1, :, None], market.limits_kw[:, 0, :, None])
    with np.errstate(invalid="ignore"):
        widths_kw = np.nan_to_num(np.diff(edges_kw), posinf=np.inf)
    supplies = list(np.arange(extras.shape[-1]) >= extras.shape[-1] // 2)
    tariff = np.where(supplies, market.prices[0, ..., None], market.prices[1, ..., None])
    nothing, must_run_kw = np.zeros(demand_kw.shape), np.zeros(demand_kw.shape)
    prices = [*np.moveaxis(tariff + extras, -1, 0), nothing, nothing + market.lost_load_price]
    widths = [*np.moveaxis(widths_kw, -1, 0), curtailable_kw, nothing + np.inf]
    supplies += [False, True]
    for (least_kw, most_kw, per_kwh, per_hour), meter, runs in zip(*market[-3:], strict=True):
        runs, own = runs[: demand_kw.shape[1]], (np.arange(len(demand_kw)) == meter)[:, None]
        must_run_kw += own * runs * least_kw
        prices.append(nothing + per_kwh + ~runs * per_hour / max(least_kw, most_kw / 2))
        widths.append(own * (most_kw - runs * least_kw))
        supplies.append(True)
    used = [place for place, width_kw in enumerate(widths) if width_kw.any()]
    price, width_kw = (np.stack([rows[at] for at in used], axis=-1) for rows in (prices, widths))
    order = np.argsort(price, axis=-1, kind="stable")
    width_kw, is_supply = np.take_along_axis(width_kw, order, -1), np.array(supplies)[used][order]
    below_kw = np.where(is_supply, width_kw, 0.0).cumsum(axis=-1)[..., :-1]
    above_kw = np.where(is_supply, 0.0, width_kw)[..., ::-1].cumsum(axis=-1)[..., -2::-1]
    kinks_kw = below_kw - above_kw + (must_run_kw - demand_kw)[..., None]
    return Curve(np.take_along_axis(price, order, -1), kinks_kw)


def community_curve(market: Market, net_kw: Floats, price: Floats) -> Curve:
    """The price between own meters: as planned while their offers last, and then at its extreme.

    `net_kw` has the shape (meters, steps), and the result (1, steps, ...).
    """
    (imports, exports, bought, sold), net_kw = market.prices, net_kw - market.diesel_kw
    worth, reserve = imports - bought, exports - sold
    lowest = reserve.min(axis=0)
    highest = np.maximum(worth.max(axis=0), lowest)
    price = np.clip(price, lowest, highest)
    spare_kw = [
        -(net_kw * np.where(net_kw > 0, worth > trial, reserve < trial)).sum(axis=0)
        for trial in (price - _SAME_PRICE, price + _SAME_PRICE)
    ]
    return Curve(np.stack([lowest, price, highest], -1)[None], np.stack(spare_kw, -1)[None])


def room_kw(market: Market, net_kw: Floats) -> Floats | None:
    """How far own meters' summed need may fall and rise within its limits, (steps, 2), if any."""
    (import_kw, export_kw), demand_kw = market.limits_kw[0], (net_kw - market.diesel_kw).sum(axis=0)
    is_limited = np.isfinite(market.limits_kw).any()
    return np.stack([-export_kw - demand_kw, import_kw - demand_kw], -1) if is_limited else None


def meter_curves(market: Market, net_kw: Floats) -> tuple[Curve, int]:
    """What peak charges add at each own meter, and how many of those stairs are for feeding in."""
    edges_kw, extras = all_bands(market)
    used = np.asarray((edges_kw[..., 1:] > edges_kw[..., :-1]).any(axis=(0, 1)))
    kinks_kw = edges_kw[..., 1:][..., used][..., :-1] - (net_kw - market.diesel_kw)[..., None]
    return Curve(extras[..., used], kinks_kw), int(used[: len(used) // 2].sum())


def behind_own_meter(own: Curve, feeding: int, community: Curve, tariff: Floats) -> Curve:
    """Both sliced curves as one. `tariff` has the rows of `MeterPrices`, (4, stores, steps)."""
    band, price, kinks_kw = _merged(own.kinks_kw, community)
    imports, exports, bought, sold = tariff[:, :, None, :, None]
    price = np.where(
        band < feeding, np.maximum(exports, sold + price), np.minimum(imports, bought + price)
    )
    return Curve(price + np.take_along_axis(own.prices, band, -1), kinks_kw)


def within_limits(curve: Curve, room: Curve) -> Curve:
    """Below the room's first kink a kWh is worth at most its first price, and likewise above."""
    band, price, kinks_kw = _merged(room.kinks_kw, curve)
    price = np.where(band == 0, np.minimum(price, room.prices[..., :1]), price)
    return Curve(np.where(band == 2, np.maximum(price, room.prices[..., 2:]), price), kinks_kw)


def _merged(kinks_kw: Floats, curve: Curve) -> tuple[Ints, Floats, Floats]:
    """With those kinks too: how many of them lie below each stair, its price, and all kinks."""
    all_kw = np.concatenate([kinks_kw, curve.kinks_kw], axis=-1)
    order = np.argsort(all_kw, axis=-1, kind="stable")
    passed = (order < kinks_kw.shape[-1]).cumsum(axis=-1)
    band = np.concatenate([np.zeros_like(order[..., :1]), passed], axis=-1)
    price = np.take_along_axis(curve.prices, np.arange(band.shape[-1]) - band, -1)
    return band, price, np.take_along_axis(all_kw, order, -1)
