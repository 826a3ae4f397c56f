"""A group's generators, stores, meters and terms as one mixed-integer linear programme."""

from collections.abc import Sequence

import numpy as np

from ..admm.terms import MeterPrices
from ..arrays import Bools, Floats
from ..programme import Programme, Sum
from ..storage.store import Store
from ..supply_curve import CURTAIL, EXPORT, IMPORT, SHED
from .problem import CommitmentProblem, OwnMeters


class GroupProgramme:
    """A `CommitmentProblem` with its stores, as HiGHS solves it through SciPy.

    It minimises the cost of energy, lost load, generators, wear and terms, where in every step

        import + bought + shed - export - sold - curtailed + output + discharge - charge = idle
        min_kw * running <= output <= capacity_kw * running

    at each meter. Over all meters, bought equals sold, and each store follows its own equation.
    `running` is the whole number of alike generators at a meter that are on. What `pv_only` stores
    charge cannot be curtailed too.

    Args:
        problem: The generators, the meters and the terms.
        stores: Over the same steps. They give the periods.
        one_way: Bar charging while discharging, which takes a flag for each store and step.
        running: Which generators run, (generators, steps), if that is settled.

    Attributes:
        stepwise: The programme as arrays, with costs in money.
        fixed_cost: What is to be added to those.
        stored: The row of each store's level in a solution, as `Store.as_hourly` has it.
    """

    def __init__(
        self,
        problem: CommitmentProblem,
        stores: Sequence[Store],
        one_way: bool = False,
        running: Bools | None = None,
    ) -> None:
        self._problem, self._programme = problem, Programme(problem.weights)
        self._meters = meters = problem.meters or _one_meter(problem, len(stores))
        self._supplies: list[Sum] = [[] for _ in meters.idle_kw]
        self._add_generators(running)
        self._stores = [store.as_hourly() for store in stores]
        added = [self._add_store(store) for store in self._stores]
        self._charge, self._discharge, self.stored = np.reshape(added, (-1, 3)).astype(int).T
        self._curtailed: list[int] = []
        self._traded: Sum = []
        metered, lost = zip(*map(self._add_meter, range(len(meters.idle_kw))), strict=True)
        if self._traded:
            self._programme.require(self._traded, 0, 0)
        with_lost = [
            ([*draw, *shed], feed) for (draw, feed), shed in zip(metered, lost, strict=True)
        ]
        for term in problem.terms:
            term.constrain(self._programme, metered if term.meter is None else with_lost)
        if one_way:  # The flags come last, so that the other rows are the same without them.
            self._add_flags()
        self.stepwise, self.fixed_cost = self._programme.stepwise(), self._programme.fixed_cost

    def running(self, values: Floats) -> Bools:
        """Which generators run in a solution, (generators, its steps)."""
        rank = np.tril(self._kind_of[:, None] == self._kind_of, -1).sum(axis=1)
        running: Bools = values[self._running].round()[self._kind_of] > rank[:, None]
        return running

    def output_kw(self, values: Floats) -> Floats:
        """What each generator delivers in a solution, (generators, its steps). Alike ones share."""
        least_kw, most_kw, *_ = (terms[:, None] for terms in self._problem.generators)
        each_kw = values[self._output] / values[self._running].round().clip(1)
        return self.running(values) * each_kw[self._kind_of].clip(least_kw, most_kw)

    def relies_on_waste(self, values: Floats, steps: slice) -> bool:
        """Whether, in those steps, a store burns more than could have been curtailed instead."""
        spare_kw = self._meters.curtailable_kw[:, steps] - values[self._curtailed]
        for place, store in enumerate(self._stores):
            gain = np.broadcast_to(store.charge_efficiency, len(self._problem.idle_kw))[steps]
            round_trip = gain * store.discharge_efficiency
            charge_kw, discharge_kw = values[[self._charge[place], self._discharge[place]]]
            both_kw = np.minimum(charge_kw, discharge_kw / round_trip)
            spare_kw[self._meters.of_stores[place]] -= (1 - round_trip) * both_kw
        return bool((spare_kw < -1e-6).any())

    def _add_generators(self, running: Bools | None) -> None:
        """Alike ones become one whole number, which spares the solver their symmetry."""
        traits = np.column_stack([*self._problem.generators, self._meters.of_generators])
        kinds, self._kind_of, counts = np.unique(
            traits, axis=0, return_inverse=True, return_counts=True
        )
        self._running, self._output, programme = [], [], self._programme
        for kind, (least_kw, most_kw, per_kwh, per_hour, meter) in enumerate(kinds):
            fixed = None if running is None else running[self._kind_of == kind].sum(axis=0)
            fewest, most = (0, counts[kind]) if fixed is None else (fixed, fixed)
            on = programme.variable(fewest, most, per_hour, whole=True)
            output = programme.variable(0, counts[kind] * most_kw, per_kwh)
            programme.require([(1, output), (-least_kw, on)], 0, np.inf)
            programme.require([(1, output), (-most_kw, on)], -np.inf, 0)
            self._supplies[int(meter)].append((1, output))
            self._running.append(on)
            self._output.append(output)

    def _add_store(self, store: Store) -> tuple[int, int, int]:
        programme = self._programme
        most_in = store.charge_limit_kw
        most_out = store.discharge_limit_kw
        charge = programme.variable(0, most_in)
        discharge = programme.variable(0, most_out, store.wear_cost_per_kwh)
        begins, ends = (np.isin(np.arange(len(most_in)) + k, store.period_bounds) for k in (0, 1))
        least_kwh = np.maximum(store.low_kwh, np.where(ends, store.end_kwh, -np.inf))
        stored = programme.variable(least_kwh, store.high_kwh)
        flows = [(-store.charge_efficiency, charge), (1 / store.discharge_efficiency, discharge)]
        given = store.keep * store.start_kwh * begins - store.draw_kw
        programme.require([(1, stored), *flows], given, given, [(-store.keep * ~begins, stored)])
        return charge, discharge, stored

    def _add_flags(self) -> None:
        programme, flows = self._programme, zip(self._charge, self._discharge, strict=True)
        for store, (charge, discharge) in zip(self._stores, flows, strict=True):
            if (most_out := store.discharge_limit_kw).any():
                charging = programme.variable(0, 1, whole=True)
                programme.require([(1, charge), (-store.charge_limit_kw, charging)], -np.inf, 0)
                programme.require([(1, discharge), (most_out, charging)], -np.inf, most_out)

    def _add_meter(self, meter: int) -> tuple[tuple[Sum, Sum], Sum]:
        """Returns what it draws and feeds in, and the load that it sheds."""
        programme, meters = self._programme, self._meters
        imports, exports, bought, sold = (rows[meter] for rows in meters.prices)
        (most_drawn, most_fed), spare_kw = meters.most_kw[:, meter], meters.curtailable_kw[meter]
        draw: Sum = [(1, programme.variable(0, most_drawn, imports))]
        feed: Sum = [(1, programme.variable(0, most_fed, -exports))]
        if len(meters.idle_kw) > 1:
            draw.append((1, programme.variable(0, most_drawn, bought)))
            feed.append((1, programme.variable(0, most_fed, -sold)))
            self._traded += [draw[1], (-1, feed[1][1])]
        lost_load_price = self._problem.curve.resource_prices[SHED]
        shed: Sum = [(1, programme.variable(0, meters.sheddable_kw[meter], lost_load_price))]
        self._curtailed.append(curtailed := programme.variable(0, spare_kw))
        own = np.flatnonzero(meters.of_stores == meter)
        supplies = [*draw, *shed, *self._supplies[meter], *((1, x) for x in self._discharge[own])]
        uses = [*(x for _, x in feed), curtailed, *self._charge[own]]
        idle_kw = meters.idle_kw[meter]
        programme.require([*supplies, *((-1, x) for x in uses)], idle_kw, idle_kw)
        if held := [(1, self._charge[place]) for place in own if self._stores[place].pv_only]:
            most_kw = np.where(spare_kw > 0, spare_kw, np.inf)
            programme.require([(1, curtailed), *held], -np.inf, most_kw)
        return (draw, feed), shed


def _one_meter(problem: CommitmentProblem, stores: int) -> OwnMeters:
    prices = problem.curve.resource_prices[:, None]
    limits_kw = problem.curve.resource_limits_kw[:, None]
    return OwnMeters(
        MeterPrices._make(prices[[IMPORT, EXPORT, IMPORT, EXPORT]]),
        problem.idle_kw[None],
        limits_kw[CURTAIL],
        limits_kw[SHED],
        limits_kw[[IMPORT, EXPORT]],
        np.zeros(len(problem.generators.min_kw), dtype=np.int64),
        np.zeros(stores, dtype=np.int64),
    )
