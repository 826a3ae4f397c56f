"""The money of one day: who pays whom for what, and what each would have paid alone."""

import numpy as np

from ...agents.operator.operator import OPERATOR
from ...agents.sizing.market import market_during
from ...agents.sizing.pay import pay_for
from ...environment.balance import check_money
from ...environment.billing.bills import ASSETS, Line, lump_line, meter_lines
from ...environment.billing.imbalance import Imbalance, Reaction, settle_imbalance, settle_reaction
from ...environment.billing.ledger import GRID, Ledger
from ...environment.billing.missing_energy import Missing
from ...solvers.arrays import Floats, shares_of
from ..pricing.game import PricingGame
from ..settlement.billing import asset_parts, lines_together, own_lines
from .actual_day import ActualDay
from .day_plan import DayPlan

MISSING = "energy missing at the end"


class DayAccounts:
    """Arrays have a row per member.

    `own_cost` is what is borne without money changing hands: wear, lost load, discomfort, and the
    energy missing from a battery at the run's end. `missing` has a row for each item of `Missing`.
    """

    def __init__(self, plan: DayPlan, day: ActualDay) -> None:
        self._plan, self._day, self._parties = plan, day, plan.day.parties
        self._members = members = self._parties.members
        side = plan.day.together
        self._grid, self._clock, self._steps = side.today.grid, side.today.clock, side.steps
        self._date, self.ledger = self._clock.days[0], Ledger()
        self.own_cost, self.alone_cost = np.zeros((2, len(members.names)))
        self.discomfort, self.subsidy, self.alone_unserved_kwh = np.zeros((3, len(members.names)))
        self.missing, self.alone_missing = np.zeros((2, len(Missing._fields), len(members.names)))
        self.rewards = np.zeros(len(members.names))
        self.imbalance, self.money_error = self._book_parties()
        if members.operator_trades:
            self._book_operator()
        self.user_price = np.zeros(self._clock.steps)
        if members.pricing:
            self.user_price = self._book_users(members.pricing)
        if members.units:
            self._book_units()
        if members.community.assets:
            self._book_assets()
        paid = self.ledger.net_payments()
        self.payment = np.array([paid[name] for name in members.names])

    def lines(self) -> dict[str, list[Line]]:
        """The bills of a community that has sites only, "alone" and "together"."""
        day, sites, clock = self._plan.day, self._members.sites, self._clock
        played, by_itself, (network,) = self._day.played, self._day.alone, day.together.networks
        assert day.alone and by_itself
        exists = [not site.is_asset for site in sites]
        alone = own_lines(
            clock,
            (own * is_there for own, is_there in zip(by_itself.own_charges, exists, strict=True)),
        )
        for row, own, flows in day.alone.metered_by(by_itself.exchange):
            alone += meter_lines(own, flows, row) if exists[row] else ()
        alone.append(lump_line(MISSING, clock, Missing(*self.alone_missing).cost, "wear"))
        others = [
            *own_lines(clock, played.own_charges),
            lump_line(MISSING, clock, Missing(*self.missing).cost, "wear"),
            lump_line("imbalance", clock, self.imbalance),
            lump_line("reacting", clock, -self.rewards),
        ]
        paid = self.payment - played.costs.fuel.sum(axis=1)
        prices = self._trade_price, self._trade_price
        together = lines_together(network, sites, played.exchange, paid, others, prices)
        return {"alone": alone, "together": together}

    def _pay(self, rows: slice, payee: str, item: str, amounts: Floats) -> None:
        for name, amount in zip(self._members.names[rows], amounts.tolist(), strict=True):
            self.ledger.record(self._date, name, payee, item, amount)

    def _book_parties(self) -> tuple[Floats, float]:
        """Returns each member's imbalance charge, and by how much the money fails to balance."""
        plan, played, rows = self._plan, self._day.played, self._members.rows
        errors_kw, costs = self._day.flows["error_kw"], played.costs
        (network,), flows = plan.day.together.networks, played.exchange
        payments, self._trade_price = plan.payments, network.sharing_price(flows)
        if (settlement := self._members.community.settlement) == "payments":
            terms = plan.price, errors_kw, self._parties.of_members
            imbalance = settle_imbalance(network, plan.planned, self._day.kept, *terms)
            powers = np.array([one.bargaining_power for one in self._parties.agents])
            reaction = settle_reaction(self._day.kept, played, errors_kw, imbalance.charges, powers)
        else:  # Each pays its own bill, and a price for what it really traded.
            self._trade_price = plan.price if settlement == "market" else self._trade_price
            traded = self._clock.totals((flows.bought_kw - flows.sold_kw) * self._trade_price)
            payments, nothing = costs.grid_bill.sum(axis=1) + traded, 0 * errors_kw[:, 0]
            imbalance = Imbalance(0 * traded, 0 * traded, nothing)
            reaction = Reaction(0 * traded, nothing)
        charges = imbalance.charges - reaction.refunds
        owners = np.r_[rows.sites, rows.operator, rows.stores]
        self.rewards[owners] = reaction.rewards
        self.ledger.record_grid_bill(self._date, OPERATOR, costs)
        owed = {
            "energy": payments,
            "unplanned energy": imbalance.unplanned_energy,
            "backup": -imbalance.backup,
            "reacting": -reaction.rewards,
        }
        for item, amounts in owed.items():
            self._pay(rows.sites, OPERATOR, item, amounts[rows.sites])
        self._pay(rows.sites, GRID, "fuel", costs.fuel[rows.sites].sum(axis=1))
        for others in (rows.sites, rows.users, rows.generators):
            self._pay(others, OPERATOR, "imbalance", charges[others])
        missing = plan.day.missing(played)
        self.own_cost[owners] = (costs.lost_load + costs.wear).sum(axis=1) + missing.cost
        self.missing[:, owners] = missing
        if alone := self._day.alone:
            own, missing = slice(rows.operator.stop), plan.day.missing(alone, is_alone=True)
            exists = np.array([not one.is_asset for one in self._parties.agents[own]])
            self.alone_cost[own] = (alone.costs.total.sum(axis=1) + missing.cost)[own] * exists
            self.alone_missing[:, own] = np.array(missing)[:, own] * exists
            self.alone_unserved_kwh[own] = self._clock.totals(alone.exchange.unserved_kw[own])
        # The operator's own part is worked out like any other, so it cannot hide a fault.
        received = np.concatenate([*owed.values(), charges])
        return charges, check_money(f"on {self._date}", received, costs.grid_bill.ravel())

    def _book_assets(self) -> None:
        """Whatever an asset's day has cost it, the members make good."""
        sites, paid = self._members.sites, self.ledger.net_payments()
        costs = np.array(
            [
                one.is_asset * (paid[one.name] + cost)
                for one, cost in zip(sites, self.own_cost, strict=False)
            ]
        )
        self._pay(
            self._members.rows.sites, OPERATOR, ASSETS, asset_parts(sites) * costs.sum() - costs
        )

    def _book_operator(self) -> None:
        actual, row = self._day.actual, self._parties.supply_row
        pv_kw, forecast_kw = actual.supply_kw[0], self._plan.day.expected.supply_kw[0]
        penalty = self._members.operator.penalty_cost(pv_kw, forecast_kw, self._clock)
        self.ledger.record(self._date, OPERATOR, GRID, "forecast penalty", penalty)
        self.alone_cost[row] += penalty

    def _book_users(self, pricing: PricingGame) -> Floats:
        """Returns their price. Alone means the reference tariff, with nobody shifting."""
        day, users, totals = self._day, self._members.rows.users, self._clock.totals
        tariff = pricing.tariff.during(self._steps)
        price = tariff.price(day.users_kw.sum(axis=0), self._plan.base)
        self._pay(users, OPERATOR, "tariff", totals(day.users_kw * price))
        preferred_kw = day.actual.fixed_kw + day.actual.preferred_kw
        moved_kw = day.users_kw - preferred_kw
        self.discomfort[users] = pricing.users.loads.discomfort / 2 * totals(moved_kw**2)
        self.own_cost[users] = self.discomfort[users]
        self.alone_cost[users] = totals(preferred_kw * tariff.price(preferred_kw.sum(axis=0)))
        self.alone_cost[self._parties.supply_row] -= self.alone_cost[users].sum()
        return price

    def _book_units(self) -> None:
        """On the terms of the sizing game. Alone, a generator can only export."""
        members, flows, grid = self._members, self._day.flows, self._grid
        assert members.community.sizing is not None
        market, rows = market_during(members.community.sizing.market, self._steps), members.rows
        units, generators = slice(rows.generators.start, None), slice(len(members.generators))
        stores = slice(generators.stop, None)
        own = {name: flows[name][units] for name in ("charge_kw", "discharge_kw")}
        own["output_kw"] = flows["pv_kw"][units] + flows["wind_kw"][units]
        # As in the game, the members' own output is used first.
        spare_kw = (flows["export_kw"] - flows["import_kw"]).sum(axis=0)
        export_kw = spare_kw.clip(0.0, own["output_kw"].sum(axis=0))
        opening_kwh = np.vstack([np.zeros(own["output_kw"][generators].shape), self._opening_kwh()])
        pay = pay_for(market, own, opening_kwh, export_kw)
        self.subsidy[units] = pay.net_subsidy
        self._pay(rows.generators, OPERATOR, "output", -pay.sales[generators])
        self._pay(rows.stores, OPERATOR, "storage", (pay.charging - pay.sales)[stores])
        self._pay(units, GRID, "subsidy", -pay.net_subsidy)
        self._pay(units, OPERATOR, "reserve", -pay.reserve)

        output_kw = self._day.actual.supply_kw[1:]
        exported_kw = shares_of(output_kw) * output_kw.sum(axis=0).clip(max=grid.export_limit_kw)
        subsidy = market.subsidy * market.price * (market.export_price is None)
        worth = np.maximum(grid.export_price + subsidy, 0.0)
        self.alone_cost[rows.generators] = -self._clock.totals(exported_kw * worth)

    def _opening_kwh(self) -> Floats:
        """What each battery unit holds above its floor as each step begins."""
        hired = slice(self._parties.supply_row + 1, None)
        floors_kwh = [one.min_soc * one.capacity_kwh for one in self._parties.batteries[hired]]
        later_kwh = self._day.played.stored_kwh[hired, :-1]
        stored_kwh = np.column_stack(
            [self._plan.day.together.carried.battery_kwh[hired], later_kwh]
        )
        return np.maximum(stored_kwh - np.reshape(floors_kwh, (-1, 1)), 0.0)
