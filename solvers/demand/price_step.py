"""The most profitable change of hourly prices, for a load that follows them linearly."""

from typing import Any, NamedTuple

import clarabel  # type: ignore[import-untyped, unused-ignore]
import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats
from ..storage.store import Store

_SOLVED = clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved


class Proposal(NamedTuple):
    """A change of prices.

    Attributes:
        step: Money per kWh, (hours,).
        earnings: What the step earns, less the whole supply cost, money.
        pressed: Whether each wall holds the step back, (walls,).
    """

    step: Floats
    earnings: float
    pressed: Bools


class PriceStep:
    """A quadratic programme over the change in prices, the net demand, its cost and the battery.

    Over the change `step` and the battery's schedule, it maximises

        gain @ step - step @ curvature @ step - sum of cost(net) - wear * sum of discharge

        where  net = net_kw - response @ step + charge - discharge
        and    budget_kw @ step <= budget,  walls @ step <= room

    This is a local model of the leader's profit in a pricing game after Naz et al., "Game
    Theoretical Energy Management with Storage Capacity Optimization and Photo-Voltaic Cell
    Generated Power Forecasting in Micro Grid". The limits on the prices are not theirs.

    The programme is set up once, and each step only changes its numbers. It lets a battery charge
    and discharge at once, which pays at negative prices only: a step is a proposal, to be valued
    exactly afterwards.
    """

    def __init__(
        self,
        store: Store,
        prices: Floats,
        kinks_kw: Floats,
        budget_kw: Floats,
        units: tuple[float, float],
        most_walls: int = 0,
    ) -> None:
        """Set up all that stays the same from one step to the next.

        Args:
            store: The battery, over one period of hourly steps.
            prices: The slopes of the piecewise-linear cost of a net demand, as in
                `cheapest_schedule`, money per kWh, (pieces, hours). The cost is zero at zero.
            kinks_kw: The net demands between those slopes, kW, (pieces - 1, hours).
            budget_kw: What weighs the prices in their one joint limit, kW, (hours,).
            units: A typical power in kW and a typical price in money per kWh. The programme is
                solved in these units, which keeps its numbers near 1.
            most_walls: How many further linear limits a step may be given.
        """
        self._hours = hours = len(budget_kw)
        self._kw, self._price = units
        # The columns: change in price, net demand, its cost, charge, discharge, stored energy.
        step, net, cost, charge, discharge, stored = np.eye(6 * hours).reshape(6, hours, -1)
        into, out_of = store.charge_efficiency, store.discharge_efficiency
        balance = net - charge + discharge + step.sum(axis=0)
        storing = stored - into * charge + discharge / out_of
        storing[1:] -= stored[:-1]
        least_kwh = np.append(np.full(hours - 1, store.low_kwh), store.end_kwh)
        hour, slope, offset = _cost_lines(prices / self._price, kinks_kw / self._kw)
        rows = [
            (balance, 0.0),
            (storing, np.eye(hours)[0] * store.start_kwh / self._kw),
            (step, 0.0),
            (-step, 0.0),
            (budget_kw[None] @ step / self._kw, 0.0),
            (slope[:, None] * net[hour] - cost[hour], -offset),
            (charge, store.charge_limit_kw / self._kw),
            (discharge, store.discharge_limit_kw / self._kw),
            (stored, store.high_kwh / self._kw),
            (-stored, -least_kwh / self._kw),
            (-charge, 0.0),
            (-discharge, 0.0),
            (np.ones((most_walls, hours)) @ step, 1.0),
        ]
        self._rows = sparse.csc_matrix(np.vstack([left for left, _ in rows]))
        self._limits = np.concatenate([np.broadcast_to(to, len(left)) for left, to in rows])
        self._response_at = np.flatnonzero(self._rows.indices < hours)[: hours * hours]
        self._first_wall = len(self._limits) - most_walls
        self._walls_at = np.flatnonzero(self._rows.indices >= self._first_wall)
        self._upper = np.tril_indices(hours)
        running = store.wear_cost_per_kwh * discharge.sum(axis=0)
        self._linear = cost.sum(axis=0) + running / self._price
        self._solver: Any = None

    def best(
        self,
        gain: Floats,
        curvature: Floats,
        net_kw: Floats,
        response: Floats,
        bounds: tuple[Floats, Floats],
        budget: float,
        walls: Floats | None = None,
        room: Floats | None = None,
    ) -> Proposal | None:
        """The best step within `bounds`, `budget` and the walls.

        Args:
            gain: The slope of the revenue in each hour's price, kWh, (hours,).
            curvature: The revenue's quadratic term, symmetric and positive semidefinite, kWh per
                unit of price, (hours, hours).
            net_kw: The net demand before the step and before the battery, kW, (hours,).
            response: How far each hour's demand (row) falls with each hour's price (column), kW per
                unit of price, (hours, hours).
            bounds: The least and the most step, money per kWh, each (hours,).
            budget: The most that `budget_kw @ step` may be, money.
            walls: Further limits on the step, without unit, (at most `most_walls`, hours).
            room: The most that `walls @ step` may be, money per kWh, (walls,).

        Returns:
            None if no step fits the limits, or if the solver fails.
        """
        hours, ratio = self._hours, self._price / self._kw
        self._linear[:hours] = -gain / self._kw
        self._rows.data[self._response_at] = ratio * response.T.ravel()
        self._limits[:hours] = net_kw / self._kw
        self._limits[2 * hours : 4 * hours] = np.append(bounds[1], -bounds[0]) / self._price
        self._limits[4 * hours] = budget / (self._price * self._kw)
        wall_rows = self._set_walls(walls, room)
        quadratic = 2 * ratio * curvature[self._upper]
        if self._solver is None:
            self._solver = self._new_solver(quadratic)
        else:
            data = {"P": quadratic, "q": self._linear, "A": self._rows.data, "b": self._limits}
            self._solver.update(**{name: values.tolist() for name, values in data.items()})
        solution = self._solver.solve()
        if solution.status not in _SOLVED:
            return None
        step = np.clip(np.array(solution.x[:hours]) * self._price, *bounds)
        pressed = np.greater(solution.z[wall_rows], solution.s[wall_rows])
        return Proposal(step, -solution.obj_val * self._price * self._kw, pressed)

    def _set_walls(self, walls: Floats | None, room: Floats | None) -> slice:
        """Returns their rows. The rows that are left over say that 0 is at most 1."""
        first, count = self._first_wall, 0
        rows = np.zeros((len(self._limits) - first, self._hours))
        self._limits[first:] = 1.0
        if walls is not None and room is not None:
            count = len(room)
            rows[:count], self._limits[first : first + count] = walls, room / self._price
        self._rows.data[self._walls_at] = rows.T.ravel()
        return slice(first, first + count)

    def _new_solver(self, quadratic: Floats) -> Any:
        settings = clarabel.DefaultSettings()
        settings.verbose = settings.presolve_enable = settings.equilibrate_enable = False
        settings.iterative_refinement_enable = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-5
        size, equations = len(self._linear), 2 * self._hours
        upper = sparse.csc_matrix((quadratic, self._upper[::-1]), shape=(size, size))
        cones = [
            clarabel.ZeroConeT(equations),
            clarabel.NonnegativeConeT(len(self._limits) - equations),
        ]
        return clarabel.DefaultSolver(
            upper, self._linear, self._rows, self._limits, cones, settings
        )


def _cost_lines(prices: Floats, kinks: Floats) -> tuple[Any, Floats, Floats]:
    """The hour, slope and offset of each line whose upper envelope is the cost, zero at zero."""
    edges = np.pad(kinks, ((1, 1), (0, 0)), constant_values=((-np.inf, np.inf), (0, 0)))
    piece, hour = np.nonzero(edges[1:] > edges[:-1])
    left, right = edges[:-1, hour], edges[1:, hour]
    point = np.clip(0.0, edges[piece, hour], edges[piece + 1, hour])
    real = right > left
    left, right = np.where(real, left, 0.0), np.where(real, right, 0.0)
    used = np.clip(point, left, right) - np.clip(0.0, left, right)
    return hour, prices[piece, hour], (prices[:, hour] * used).sum(0) - prices[piece, hour] * point
