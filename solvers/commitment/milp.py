"""Which generators to run beside any stores and peaks, as a mixed-integer linear programme."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..storage.fleet import Fleet
from ..supply_curve import CURTAIL, EXPORT, IMPORT, SHED
from .problem import CommitmentProblem
from .stepwise import Stepwise

# Sparse rows, and the least and the most that they may come to.
_Rule = tuple[Any, Any, Any]


@dataclass(frozen=True)
class Solved:
    """A schedule for one period. Costs are weighted by the hours that each step stands for.

    Attributes:
        running: Which generators run, (generators, steps).
        stored_kwh: The energy at each step's end as `Fleet` holds it, in kWh divided by the step's
            length in hours, (stores, steps).
        hourly_cost: Each step's weighted cost, money, (steps,). Their sum is the whole cost.
        bound: No schedule of the programme that was solved costs less, money.
        timed_out: Whether the solver stopped before it reached the gap asked for.
    """

    running: Bools
    stored_kwh: Floats
    hourly_cost: Floats
    bound: float
    timed_out: bool


def window(
    problem: CommitmentProblem, fleet: Fleet, hours: slice, start_kwh: Floats
) -> tuple[CommitmentProblem, Fleet]:
    """Some steps of one period, at whose end the batteries hold what the period must end with.

    Args:
        problem: The whole problem.
        fleet: Its batteries.
        hours: The steps to keep, of any length, as a slice with a start and a stop.
        start_kwh: The energy at the window's start, in the unit of `fleet.start_kwh`, (stores,).

    Returns:
        The problem and the fleet over those steps, as a single period.
    """
    return problem.during(hours), fleet._replace(
        start_kwh=start_kwh,
        charge_limit_kw=fleet.charge_limit_kw[:, hours].copy(),
        discharge_limit_kw=fleet.discharge_limit_kw[:, hours].copy(),
        period_bounds=np.array([0, hours.stop - hours.start]),
    )


class Programme:
    """A `CommitmentProblem` over one period as a MILP, which HiGHS solves through SciPy.

    It minimises the cost of resources, generators, wear and each peak's `rise`, where in every step

        supplied - taken up + output + discharge - charge - drawn = idle
        stored = stored before + charge_efficiency * charge - discharge / discharge_efficiency
        min_kw * running <= output <= capacity_kw * running
        held = keep * held before + gain_kwh * drawn - draw_kwh
        what a charge counts <= peak = peak before in its period + rise

    and `running` is the whole number of alike generators that are on. What `pv_only` batteries
    charge cannot be curtailed too. Each kind of variable has a row per thing and a column per step.

    Attributes:
        rows: Where each kind of variable stands in a solution.
    """

    def __init__(
        self, problem: CommitmentProblem, fleet: Fleet, running: Bools | None = None
    ) -> None:
        """Set up the variables.

        Args:
            problem: The problem over one period, as `window` gives it.
            fleet: The batteries, over the same steps.
            running: Which generators run, (generators, steps). If given, only the batteries and the
                outputs are left to decide.
        """
        self._problem, self._fleet, self._steps = problem, fleet, len(problem.idle_kw)
        # Alike generators become one whole number, which spares the solver their symmetry.
        self._kinds, self._kind_of, counts = np.unique(
            np.column_stack(problem.generators), axis=0, return_inverse=True, return_counts=True
        )
        resource_prices, resource_limits_kw = (
            problem.curve.resource_prices,
            problem.curve.resource_limits_kw,
        )
        self._signs = np.where(np.arange(len(resource_prices)) >= IMPORT, 1.0, -1.0)
        least_kwh = np.repeat(fleet.low_kwh[:, None], self._steps, axis=1)
        least_kwh[:, -1] = fleet.end_kwh
        top_kw = self._of_peaks("floor_kw") + self._most_metered_kw()
        # Each variable's (least, most, cost).
        self._variables: dict[str, tuple[Any, Any, Any]] = {
            "resources": (0, resource_limits_kw, self._signs[:, None] * resource_prices),
            "running": (0, counts[:, None], self._kinds[:, 3:]),
            "output": (0, counts[:, None] * self._kinds[:, 1:2], self._kinds[:, 2:3]),
            "charge": (0, fleet.charge_limit_kw, 0),
            "discharge": (0, fleet.discharge_limit_kw, fleet.wear_cost_per_kwh[:, None]),
            "stored": (least_kwh, fleet.high_kwh[:, None], 0),
            "charging": (0, np.ones((len(fleet.low_kwh), 1)), 0),
            "drawn": (0, self._of_tanks("limit_kw"), 0),
            "held": (self._of_tanks("low_kwh"), self._of_tanks("high_kwh"), 0),
            "peak": (self._of_peaks("floor_kw"), top_kw, 0),
            "rise": (0, top_kw, self._of_peaks("price")),
        }
        ends = np.cumsum([0, *(len(parts[1]) for parts in self._variables.values())])
        self.rows = dict(zip(self._variables, map(slice, ends, ends[1:]), strict=True))
        self._built: dict[bool, Stepwise] = {}
        if running is not None:
            fixed = (self._kind_of == np.arange(len(counts))[:, None]).astype(float) @ running
            self._variables["running"] = (fixed, fixed, self._kinds[:, 3:])

    def solve(self, gap: float, seconds: float, *, one_way: bool = False) -> Solved | None:
        """Find the cheapest schedule, to within a gap.

        Args:
            gap: The part of the cost that may remain between it and the bound.
            seconds: The time limit of each solve.
            one_way: Bar charging while discharging, which takes a flag per battery and step.
                Without it, a second solve does so only if the first burns more in losses than could
                have been curtailed instead.

        Returns:
            The best schedule found. None if none was found in time, or none exists.
        """
        programme = self.stepwise(one_way)
        if (found := programme.solve(gap, seconds)) is None:
            return None
        if not one_way and self.relies_on_waste(found.values, slice(None)):
            return self.solve(gap, seconds, one_way=True)
        weight = float(self._problem.weights[0])
        return Solved(
            self.running(found.values),
            found.values[self.rows["stored"]],
            weight * (programme.cost * found.values).sum(axis=0),
            weight * found.bound,
            found.timed_out,
        )

    def stepwise(self, one_way: bool) -> Stepwise:
        """The programme as arrays, with costs per hour. `one_way` is as in `solve`."""
        if one_way not in self._built:
            least, most, cost = (
                self._stacked({name: parts[place] for name, parts in self._variables.items()})
                for place in range(3)
            )
            whole = self._stacked({"running": 1, "charging": one_way})
            self._built[one_way] = Stepwise(least, most, cost, whole, *self._rules(one_way))
        return self._built[one_way]

    def running(self, values: Floats) -> Bools:
        """Which generators run in a solution, (generators, its steps)."""
        rank = np.tril(self._kind_of[:, None] == self._kind_of, -1).sum(axis=1)
        running: Bools = values[self.rows["running"]].round()[self._kind_of] > rank[:, None]
        return running

    def output_kw(self, values: Floats) -> Floats:
        """What each generator delivers in a solution, (generators, its steps). Alike ones share."""
        counts, units = values[self.rows["running"]].round().clip(1), self._problem.generators
        each_kw = (values[self.rows["output"]] / counts)[self._kind_of]
        return self.running(values) * each_kw.clip(
            units.min_kw[:, None], units.capacity_kw[:, None]
        )

    def relies_on_waste(self, values: Floats, steps: slice) -> bool:
        """Whether, in those steps, a battery burns more than could have been curtailed instead."""
        charge_kw, discharge_kw = values[self.rows["charge"]], values[self.rows["discharge"]]
        round_trip = self._fleet.charge_efficiency * self._fleet.discharge_efficiency
        both_kw = np.minimum(charge_kw, discharge_kw / round_trip[:, None])
        curtailed_kw = values[self.rows["resources"]][CURTAIL]
        spare_kw = self._variables["resources"][1][CURTAIL, steps] - curtailed_kw
        return bool(((1 - round_trip) @ both_kw > spare_kw + 1e-6).any())

    def _most_metered_kw(self) -> float:
        problem, fleet = self._problem, self._fleet
        overlaps_kw = [peak.overlap_kw for peak in problem.peaks]
        limits_kw = fleet.charge_limit_kw, fleet.discharge_limit_kw, self._of_tanks("limit_kw")
        rows_kw = np.vstack([np.abs(problem.idle_kw), *limits_kw, *overlaps_kw])
        return float(rows_kw.sum(axis=0).max() + problem.generators.capacity_kw.sum())

    def _of_tanks(self, field: str) -> Floats:
        rows = [getattr(tank, field) for tank in self._problem.tanks]
        return np.reshape(rows, (-1, self._steps))

    def _of_peaks(self, field: str) -> Floats:
        """Each period's figure in each of its steps."""
        rows = [np.repeat(getattr(one, field), np.diff(one.bounds)) for one in self._problem.peaks]
        return np.reshape(rows, (-1, self._steps))

    def _stacked(self, values: Mapping[str, Any]) -> Floats:
        return np.vstack(
            [
                np.broadcast_to(values.get(name, 0), (len(parts[1]), self._steps))
                for name, parts in self._variables.items()
            ]
        ).astype(float)

    def _terms(self, lag: int = 0, **factors: Any) -> Any:
        """The same sums of variables in every step, or of those of the step before."""
        from scipy import sparse

        rows = len(np.atleast_2d(next(iter(factors.values()))))
        blocks = [
            np.broadcast_to(factors.get(name, 0.0), (rows, len(parts[1])))
            for name, parts in self._variables.items()
        ]
        return sparse.kron(np.hstack(blocks), sparse.eye(self._steps, k=-lag), format="csr")

    def _rules(self, one_way: bool) -> tuple[Any, Floats, Floats]:
        from scipy import sparse

        fleet, steps, terms, idle_kw = self._fleet, self._steps, self._terms, self._problem.idle_kw
        batteries, kinds = np.eye(len(fleet.low_kwh)), np.eye(len(self._kinds))
        opening_kwh = np.outer(fleet.start_kwh, np.arange(steps) == 0).ravel()
        storage = terms(
            stored=batteries,
            charge=-batteries * fleet.charge_efficiency,
            discharge=batteries / fleet.discharge_efficiency,
        ) - terms(1, stored=batteries)
        balance = terms(resources=self._signs, output=1, discharge=1, charge=-1, drawn=-1)
        spare_kw = self._variables["resources"][1][CURTAIL]
        rules = [
            (balance, idle_kw, idle_kw),
            (storage, opening_kwh, opening_kwh),
            (terms(output=kinds, running=-kinds * self._kinds[:, 0]), 0, np.inf),
            (terms(output=kinds, running=-kinds * self._kinds[:, 1]), -np.inf, 0),
            *self._tank_rules(),
            *self._peak_rules(),
        ]
        if fleet.pv_only.any():
            held = terms(resources=np.arange(len(self._signs)) == CURTAIL, charge=fleet.pv_only)
            rules.append((held, -np.inf, np.where(spare_kw > 0, spare_kw, np.inf)))
        if one_way:
            most_in, most_out = fleet.charge_limit_kw.max(1), fleet.discharge_limit_kw.max(1)
            rules.append((terms(charge=batteries, charging=-batteries * most_in), -np.inf, 0))
            either = terms(discharge=batteries, charging=batteries * most_out)
            rules.append((either, -np.inf, np.repeat(most_out, steps)))
        lows, highs = (
            np.concatenate([np.zeros(rule[0].shape[0]) + rule[end] for rule in rules])
            for end in (1, 2)
        )
        matrix = sparse.vstack([rule[0] for rule in rules], format="csr")
        return matrix, lows.reshape(-1, steps), highs.reshape(-1, steps)

    def _tank_rules(self) -> Iterator[_Rule]:
        if not (tanks := self._problem.tanks):
            return
        each, draws_kwh = np.eye(len(tanks)), self._of_tanks("draw_kwh").ravel()
        gained = self._terms(drawn=each).multiply(self._of_tanks("gain_kwh").reshape(-1, 1))
        kept = self._terms(1, held=each * [tank.keep for tank in tanks])
        yield kept + gained - self._terms(held=each), draws_kwh, draws_kwh

    def _peak_rules(self) -> Iterator[_Rule]:
        resources = np.arange(len(self._signs))
        for own, peak in zip(np.eye(len(self._problem.peaks)), self._problem.peaks, strict=True):
            goes_on = ~np.isin(np.arange(self._steps), peak.bounds)
            so_far = self._terms(1, peak=own).multiply(goes_on[:, None])
            yield self._terms(peak=own, rise=-own) - so_far, 0, 0
            most_kw = np.where(peak.window, -peak.overlap_kw, np.inf)
            for metered in ([IMPORT, SHED], [EXPORT])[: 1 + peak.both]:
                yield (
                    self._terms(resources=np.isin(resources, metered), peak=-own),
                    -np.inf,
                    most_kw,
                )
