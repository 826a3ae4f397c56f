"""The money of one day: who pays whom for what, and what each would have paid alone."""

import numpy as np

from ...agents.bargaining.operator import OPERATOR
from ...environment.accounting.imbalance import settle_imbalance
from ...environment.accounting.ledger import GRID, BalanceError, Ledger
from ...solvers.arrays import Floats, shares_of
from .actual_day import ActualDay
from .members import Members
from .planning import DayPlan


class DayAccounts:
    """Arrays have a row per member. `own_cost` is what is borne without money changing hands."""

    def __init__(self, members: Members, plan: DayPlan, day: ActualDay, hours: slice) -> None:
        self._members, self._plan, self._day, self._hours = members, plan, day, hours
        self._date = plan.today.clock.days[0]
        self.ledger = Ledger()
        self.own_cost, self.alone_cost = np.zeros((2, len(members.names)))
        self.alone_stored_kwh = np.zeros(len(members.parties))
        self.user_price = np.zeros(plan.today.clock.hours)
        self._book_parties()
        if members.operator_trades:
            self._book_operator()
        if members.crowd:
            self._book_users()
        if members.units:
            self._book_units()
        paid = self.ledger.net_payments()
        self.payment = np.array([paid[name] for name in members.names])

    def _pay(self, rows: slice, payee: str, item: str, amounts: Floats) -> None:
        for name, amount in zip(self._members.names[rows], amounts.tolist(), strict=True):
            self.ledger.record(self._date, name, payee, item, amount)

    def _book_parties(self) -> None:
        members, plan, played = self._members, self._plan, self._day.played
        rows, grid, flows = members.rows, plan.today.grid, played.exchange
        imbalance = settle_imbalance(plan.planned, played, plan.price, self._day.flows["error_kw"])
        self.imbalance = imbalance.charges
        # The operator's own part is worked out like any other, so it cannot hide a fault.
        owed = plan.payments + imbalance.unplanned_energy - imbalance.backup
        self.money_error = float(abs(owed.sum() + self.imbalance.sum() - played.grid_bill.sum()))
        if not self.money_error <= 1e-9 * (1 + np.abs(owed).sum() + played.backup_cost.sum()):
            raise BalanceError(f"money does not balance on {self._date}: {self.money_error:.6g}.")

        import_cost = grid.import_price @ flows.import_kw.sum(axis=0)
        export_income = grid.export_price @ flows.export_kw.sum(axis=0)
        self.ledger.record(self._date, OPERATOR, GRID, "import", import_cost)
        self.ledger.record(self._date, GRID, OPERATOR, "export", export_income)
        for item, amounts in (
            ("energy", plan.payments),
            ("unplanned energy", imbalance.unplanned_energy),
            ("backup", -imbalance.backup),
        ):
            self._pay(rows.sites, OPERATOR, item, amounts[rows.sites])
        self._pay(rows.sites, GRID, "fuel", played.fuel_cost[rows.sites].sum(axis=1))
        for others in (rows.sites, rows.users, rows.generators):
            self._pay(others, OPERATOR, "imbalance", self.imbalance[others])
        own_cost = (played.lost_load_cost + played.wear_cost).sum(axis=1)
        self.own_cost[np.r_[rows.sites, rows.operator, rows.stores]] = own_cost

        storing = range(members.supply_row + members.operator_trades, len(members.parties))
        for row in [*range(members.supply_row), *storing]:
            alone = plan.play_alone(row, played.load_kw[row], played.output_kw[row])
            self.alone_stored_kwh[row] = alone.stored_kwh[0, -1]
            if row < members.supply_row:
                self.alone_cost[row] = alone.cost

    def _book_operator(self) -> None:
        members, actual, row = self._members, self._day.outlook, self._members.supply_row
        pv_kw = actual.supply_kw[0]
        penalty = members.operator.penalty_cost(pv_kw, self._plan.expected.supply_kw[0])
        self.ledger.record(self._date, OPERATOR, GRID, "forecast penalty", penalty)
        preferred_kw = (actual.fixed_kw + actual.preferred_kw).sum(axis=0)
        alone = self._plan.play_alone(row, preferred_kw, pv_kw)
        self.alone_stored_kwh[row], self.alone_cost[row] = alone.stored_kwh[0, -1], alone.cost
        self.alone_cost[row] += penalty

    def _book_users(self) -> None:
        """Alone means the reference tariff, with nobody shifting."""
        members, day = self._members, self._day
        tariff, users = members.tariff.during(self._hours), members.rows.users
        self.user_price = self._plan.base + tariff.slope * day.users_kw.sum(axis=0)
        self._pay(users, OPERATOR, "tariff", day.users_kw @ self.user_price)
        preferred_kw = day.outlook.fixed_kw + day.outlook.preferred_kw
        reference_price = tariff.base + tariff.slope * preferred_kw.sum(axis=0)
        self.alone_cost[users] = preferred_kw @ reference_price
        self.alone_cost[members.supply_row] -= self.alone_cost[users].sum()

    def _book_units(self) -> None:
        """On the terms of the sizing game. Alone, a generator can only export."""
        members, flows, grid = self._members, self._day.flows, self._plan.today.grid
        assert members.community.sizing is not None
        market, rows = members.community.sizing.market, members.rows
        price = market.price[self._hours]
        charged_kw = flows["charge_kw"][rows.stores] * (market.accounting == "net")
        for units, item, delivered_kw in (
            (rows.generators, "output", flows["sold_kw"][rows.generators]),
            (rows.stores, "storage", flows["discharge_kw"][rows.stores] - charged_kw),
        ):
            self._pay(units, OPERATOR, item, -delivered_kw @ price)
            self._pay(units, GRID, "subsidy", -market.subsidy * delivered_kw @ price)
        self._pay(rows.stores, OPERATOR, "reserve", -market.reserve_price * self._reserve_kwh())

        output_kw = self._day.outlook.supply_kw[1:]
        exported_kw = shares_of(output_kw) * output_kw.sum(axis=0).clip(max=grid.export_limit_kw)
        worth = np.maximum(grid.export_price + market.subsidy * price, 0.0)
        self.alone_cost[rows.generators] = -exported_kw @ worth

    def _reserve_kwh(self) -> Floats:
        """What each battery unit holds through each hour above its floor, summed over the hours."""
        flows, stores = self._day.flows, self._members.rows.stores
        batteries = self._members.batteries[self._members.supply_row + 1 :]
        traits = [(one.charge_efficiency, one.min_soc * one.capacity_kwh) for one in batteries]
        efficiency, floor_kwh = np.reshape(traits, (-1, 2)).T[..., None]
        held_kwh = flows["stored_kwh"][stores] - efficiency * flows["charge_kw"][stores]
        return np.maximum(held_kwh - floor_kwh, 0.0).sum(axis=1)
