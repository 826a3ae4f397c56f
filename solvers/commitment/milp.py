"""Which generators to run beside several unlike batteries, as a mixed-integer linear programme."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..storage.fleet import Fleet
from ..supply_curve import CURTAIL, IMPORT
from .problem import CommitmentProblem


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

    It minimises the cost of resources, generators and wear, where in every step

        supplied - taken up + output + discharge - charge = idle
        stored = stored before + charge_efficiency * charge - discharge / discharge_efficiency
        min_kw * running <= output <= capacity_kw * running

    and `running` is the whole number of alike generators that are on. What `pv_only` batteries
    charge cannot be curtailed too. Each kind of variable has a row per thing and a column per step.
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
        # Each variable's (least, most, cost).
        self._variables: dict[str, tuple[Any, Any, Any]] = {
            "resources": (0, resource_limits_kw, self._signs[:, None] * resource_prices),
            "running": (0, counts[:, None], self._kinds[:, 3:]),
            "output": (0, counts[:, None] * self._kinds[:, 1:2], self._kinds[:, 2:3]),
            "charge": (0, fleet.charge_limit_kw, 0),
            "discharge": (0, fleet.discharge_limit_kw, fleet.wear_cost_per_kwh[:, None]),
            "stored": (least_kwh, fleet.high_kwh[:, None], 0),
            "charging": (0, np.ones((len(fleet.low_kwh), 1)), 0),
        }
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
        from scipy.optimize import Bounds, milp

        least, most, cost = (
            self._stacked({name: parts[place] for name, parts in self._variables.items()})
            for place in range(3)
        )
        whole = self._stacked({"running": 1, "charging": one_way})
        found = milp(
            cost.ravel(),
            constraints=self._constraints(one_way),
            bounds=Bounds(least.ravel(), most.ravel()),
            integrality=whole.ravel(),
            options={"mip_rel_gap": gap, "time_limit": seconds},
        )
        if found.x is None:
            return None
        values = found.x.reshape(cost.shape)
        ends = np.cumsum([len(parts[1]) for parts in self._variables.values()])
        named = dict(zip(self._variables, np.split(values, ends[:-1]), strict=True))
        if not one_way and self._relies_on_waste(named):
            return self.solve(gap, seconds, one_way=True)
        weight = float(self._problem.weights[0])
        rank = np.tril(self._kind_of[:, None] == self._kind_of, -1).sum(axis=1)
        return Solved(
            named["running"].round()[self._kind_of] > rank[:, None],
            named["stored"],
            weight * (cost * values).sum(axis=0),
            weight * (found.fun if found.mip_dual_bound is None else found.mip_dual_bound),
            found.status != 0,
        )

    def _relies_on_waste(self, values: Mapping[str, Floats]) -> bool:
        """Whether a battery burns more in losses than could have been curtailed instead."""
        round_trip = self._fleet.charge_efficiency * self._fleet.discharge_efficiency
        both_kw = np.minimum(values["charge"], values["discharge"] / round_trip[:, None])
        spare_kw = self._variables["resources"][1][CURTAIL] - values["resources"][CURTAIL]
        return bool(((1 - round_trip) @ both_kw > spare_kw + 1e-6).any())

    def _stacked(self, values: Mapping[str, Any]) -> Floats:
        return np.vstack(
            [
                np.broadcast_to(values.get(name, 0), (len(parts[1]), self._steps))
                for name, parts in self._variables.items()
            ]
        ).astype(float)

    def _constraints(self, one_way: bool) -> list[Any]:
        from scipy import sparse
        from scipy.optimize import LinearConstraint

        fleet, steps = self._fleet, self._steps
        batteries, kinds = np.eye(len(fleet.low_kwh)), np.eye(len(self._kinds))

        def terms(lag: int = 0, **factors: Any) -> Any:
            rows = len(np.atleast_2d(next(iter(factors.values()))))
            blocks = [
                np.broadcast_to(factors.get(name, 0.0), (rows, len(parts[1])))
                for name, parts in self._variables.items()
            ]
            return sparse.kron(np.hstack(blocks), sparse.eye(steps, k=-lag), format="csr")

        idle_kw = self._problem.idle_kw
        opening_kwh = np.outer(fleet.start_kwh, np.arange(steps) == 0).ravel()
        storage = terms(
            stored=batteries,
            charge=-batteries * fleet.charge_efficiency,
            discharge=batteries / fleet.discharge_efficiency,
        ) - terms(1, stored=batteries)
        spare_kw = self._variables["resources"][1][CURTAIL]
        rules = [
            (terms(resources=self._signs, output=1, discharge=1, charge=-1), idle_kw, idle_kw),
            (storage, opening_kwh, opening_kwh),
            (terms(output=kinds, running=-kinds * self._kinds[:, 0]), 0, np.inf),
            (terms(output=kinds, running=-kinds * self._kinds[:, 1]), -np.inf, 0),
        ]
        if fleet.pv_only.any():
            held = terms(resources=np.arange(len(self._signs)) == CURTAIL, charge=fleet.pv_only)
            rules.append((held, -np.inf, np.where(spare_kw > 0, spare_kw, np.inf)))
        if one_way:
            most_in, most_out = fleet.charge_limit_kw.max(1), fleet.discharge_limit_kw.max(1)
            rules.append((terms(charge=batteries, charging=-batteries * most_in), -np.inf, 0))
            either = terms(discharge=batteries, charging=batteries * most_out)
            rules.append((either, -np.inf, np.repeat(most_out, steps)))
        return [LinearConstraint(*rule) for rule in rules if rule[0].shape[0]]
