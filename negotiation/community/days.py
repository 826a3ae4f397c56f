"""A community's days under one forecaster: forecast, price, bargain, play the hours, settle."""

import numpy as np

from ...agents.bargaining.day_messages import DayBill, MeterReading
from ...agents.bargaining.operator import OPERATOR
from ...agents.messages import Bundle
from ...solvers.arrays import Floats
from ..core.post import Post
from .accounts import DayAccounts
from .actual_day import FLOWS, ActualDay
from .forecasts import Forecasting
from .members import Members
from .planning import After, DayPlan, Stored
from .records import DayRecord

ALL_SETTLED = "none"


class Days:
    """A run that is only compared with the main one is not `detailed`: it keeps its totals only."""

    def __init__(
        self, post: Post, members: Members, forecasting: Forecasting, detailed: bool = True
    ) -> None:
        self.post, self.members, self.forecasting = post, members, forecasting
        self._detailed = detailed
        self.records: list[DayRecord] = []

    def play_day(self) -> After[DayRecord]:
        """Yield the planning rounds. The round in which the day is closed is left to the caller."""
        members, community, number = self.members, self.members.community, len(self.records)
        bounds = community.environment.clock.day_bounds[community.history_days + number :].tolist()
        hours = slice(bounds[0], bounds[1])
        window = slice(bounds[0], bounds[min(community.operation.plan_days, len(bounds) - 1)])
        ahead = self.forecasting.environment(window, hours.stop - hours.start)
        self.post.day = ahead.clock.days[0]
        outlook = self.forecasting.outlook(number, ahead.clock.hours)
        plan = DayPlan(self.post, members, hours, ahead, outlook, self._stored())
        yield from plan.play()

        self.post.game = "operation"
        day = ActualDay(members, plan, self.forecasting.actual.during(hours))
        accounts = DayAccounts(members, plan, day, hours)
        self._send_readings_and_bills(day, accounts)
        self.records.append(self._record(plan, day, accounts))
        return self.records[-1]

    def total(self, name: str) -> Floats:
        """One of the records' arrays by member, summed over the days so far."""
        return np.sum([record.arrays[name] for record in self.records], axis=0)

    def hourly(self, name: str) -> Floats:
        """One of the records' arrays by hour, over the days so far."""
        return np.concatenate([record.arrays[name] for record in self.records], axis=-1)

    def _stored(self) -> Stored:
        if not self.records:
            initial_kwh = np.array([battery.initial_kwh for battery in self.members.batteries])
            return Stored(initial_kwh, initial_kwh)
        last = self.records[-1].arrays
        return Stored(last["together_kwh"], last["alone_kwh"])

    def _send_readings_and_bills(self, day: ActualDay, accounts: DayAccounts) -> None:
        others = np.flatnonzero(np.array(self.members.names) != OPERATOR)
        names, flows = [self.members.names[row] for row in others], day.flows
        net_kw = flows["import_kw"] + flows["bought_kw"] - flows["export_kw"] - flows["sold_kw"]
        readings = {"net_kw": net_kw[others], "error_kw": flows["error_kw"][others]}
        self.post.deliver(Bundle(MeterReading, sender=names, receiver=OPERATOR, each=readings))
        paid = accounts.ledger.net_payments(to=OPERATOR)
        bills = {"payment": [paid[name] for name in names], "imbalance": accounts.imbalance[others]}
        self.post.deliver(Bundle(DayBill, sender=OPERATOR, receiver=names, each=bills))

    def _record(self, plan: DayPlan, day: ActualDay, accounts: DayAccounts) -> DayRecord:
        arrays = {
            "together_kwh": day.played.stored_kwh[:, -1],
            "alone_kwh": accounts.alone_stored_kwh,
            "payment": accounts.payment,
            "own_cost": accounts.own_cost,
            "alone_cost": accounts.alone_cost,
            "imbalance": accounts.imbalance,
            "users_kw": day.users_kw.sum(axis=0),
            "base": plan.base,
            "user_price": accounts.user_price,
        }
        if self._detailed:
            arrays["flows"] = np.array([day.flows[name] for name in FLOWS])
            arrays["community_price"] = plan.price
            arrays["planned_kw"] = plan.planned.net_kw.sum(axis=0)
            arrays["party_trade_kw"] = day.played.exchange.bought_kw - day.played.exchange.sold_kw
        figures = {
            "day_cost": float(accounts.payment.sum() + accounts.own_cost.sum()),
            "day_alone_cost": float(accounts.alone_cost.sum()),
            "imbalance_cost": float(accounts.imbalance.sum()),
            "error_kwh": float(np.abs(day.flows["error_kw"].sum(axis=0)).sum()),
            "plan_gap": plan.gap,
            "max_regret": plan.max_regret,
            "energy_error_kw": day.played.energy_error_kw,
            "money_error": accounts.money_error,
            "unsettled": ", ".join(plan.unsettled) or ALL_SETTLED,
        }
        return DayRecord(arrays, figures, accounts.ledger.entries if self._detailed else [])
