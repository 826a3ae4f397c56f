"""A bound on what a few meters cost, where one-way batteries leave a duality gap."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..storage.fleet import Store, Tank
from .clearing import MeterPrices
from .peaks import Peak

Terms = list[tuple[Any, Ints]]
"""The factors and columns of sums, with a sum for each step."""


class MeterProgramme:
    """The mixed-integer programme of a group's schedule, with a binary for each battery and step.

    Args:
        weights: The hours that each step stands for, (steps,).
    """

    def __init__(self, weights: Floats) -> None:
        self._weights, self._steps = weights, len(weights)
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Any] = []
        self._width = self._height = 0
        self._traded: Terms = []

    def add_site(self, store: Store, pv_kw: Floats, tanks: Sequence[Tank]) -> Terms:
        """Returns its devices' power."""
        curtailed = self._variables(0, pv_kw)
        charge = self._variables(0, store.charge_limit_kw)
        discharge = self._variables(
            0, store.discharge_limit_kw, self._weights * store.wear_cost_per_kwh
        )
        charging = self._variables(0, 1, whole=True)
        self._require([(1, charge), (-store.charge_limit_kw, charging)], -np.inf, 0)
        self._require(
            [(1, discharge), (store.discharge_limit_kw, charging)],
            -np.inf,
            store.discharge_limit_kw,
        )
        if store.pv_only:
            self._require([(1, charge), (1, curtailed)], -np.inf, pv_kw)
        least_kwh, follows = np.full(self._steps, store.low_kwh), np.ones(self._steps)
        least_kwh[store.period_bounds[1:] - 1], follows[store.period_bounds[:-1]] = store.end_kwh, 0
        stored, hours = self._variables(least_kwh, store.high_kwh), store.step_hours
        change = [
            (-hours * store.charge_efficiency, charge),
            (hours / store.discharge_efficiency, discharge),
        ]
        opening_kwh = store.start_kwh * (1 - follows)
        self._require(
            [(1, stored), (-follows, np.roll(stored, 1)), *change], opening_kwh, opening_kwh
        )
        powers: Terms = [(1, curtailed), (1, charge), (-1, discharge)]
        for tank in tanks:
            power, held = (
                self._variables(0, tank.limit_kw),
                self._variables(tank.low_kwh, tank.high_kwh),
            )
            self._require(
                [(1, held), (-tank.keep * follows, np.roll(held, 1)), (-tank.gain_kwh, power)],
                -tank.draw_kwh,
                -tank.draw_kwh,
            )
            powers.append((1, power))
        return powers

    def add_meter(
        self,
        idle_kw: Floats,
        devices: Terms,
        prices: MeterPrices,
        reach_kw: Floats,
        peaks: Sequence[Peak],
    ) -> None:
        """`prices` are its own rows, and `reach_kw` its least and most net power, (2, steps)."""
        most_fed, most_drawn = np.maximum(reach_kw * [[-1], [1]], 0.0)
        imports, bought = (self._variables(0, most_drawn, self._weights * p) for p in prices[::2])
        exports, sold = (self._variables(0, most_fed, -self._weights * p) for p in prices[1::2])
        self._require(
            [*devices, (-1, imports), (-1, bought), (1, exports), (1, sold)], -idle_kw, -idle_kw
        )
        self._traded += [(1, bought), (-1, sold)]
        for peak in peaks:
            for period, (first, stop) in enumerate(pairwise(peak.bounds)):
                steps = first + np.flatnonzero(peak.window[first:stop])
                price = peak.price[period] * self._weights[first]
                cap = self._variables(peak.floor_kw[period], np.inf, price, count=1)
                for own, shared in [(imports, bought), (exports, sold)][: 1 + peak.both]:
                    self._require(
                        [(1, own[steps]), (1, shared[steps]), (-1, cap)],
                        -np.inf,
                        -peak.overlap_kw[steps],
                    )

    def bound(self, seconds: float) -> float:
        """What the solver has proven in that time. Call it once, after the last meter."""
        from scipy import optimize, sparse

        self._require(self._traded, 0, 0)
        least, most, cost, whole = np.hstack(self._columns)
        factors, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((factors, (rows, columns)), (self._height, self._width))
        found = optimize.milp(
            cost,
            constraints=optimize.LinearConstraint(matrix, *np.hstack(self._rows)),
            bounds=optimize.Bounds(least, most),
            integrality=whole,
            options={"mip_rel_gap": 0.0, "time_limit": seconds},
        )
        return -np.inf if found.mip_dual_bound is None else float(found.mip_dual_bound)

    def _variables(
        self, least: Any, most: Any, cost: Any = 0.0, *, whole: bool = False, count: int = 0
    ) -> Ints:
        columns = self._width + np.arange(count or self._steps)
        self._columns.append(
            np.array(np.broadcast_arrays(least, most, cost, whole, columns)[:-1], dtype=float)
        )
        self._width += len(columns)
        return columns

    def _require(self, terms: Terms, least: Any, most: Any) -> None:
        rows = self._height + np.arange(len(terms[0][1]))
        self._entries += [np.broadcast_arrays(factor, rows, columns) for factor, columns in terms]
        self._rows.append(np.array(np.broadcast_arrays(least, most, rows)[:-1], dtype=float))
        self._height += len(rows)
