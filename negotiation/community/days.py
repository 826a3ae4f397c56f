"""A community's days under one forecaster: forecast, price, bargain, play the hours, settle."""

import numpy as np

from ...agents.bargaining.day_messages import DayBill, MeterReading
from ...agents.bargaining.operator import OPERATOR
from ...agents.messages import Bundle
from ...solvers.arrays import Floats
from ..core.games import Game
from ..core.post import Post
from .accounts import DayAccounts
from .actual_day import FLOWS, ActualDay
from .day_plan import Day, DayPlan
from .forecasts import Forecasts
from .missing_energy import Ending
from .parties import Parties
from .planning import plan_day
from .records import DayRecord

ALL_SETTLED = "none"


class Days:
    """A run that is only compared with the main one is not `detailed`: it keeps its totals only."""

    def __init__(
        self, post: Post, parties: Parties, forecasts: Forecasts, detailed: bool = True
    ) -> None:
        self.post, self.parties, self.members = post, parties, parties.members
        self._forecasts = forecasts
        self._detailed = detailed
        self.records: list[DayRecord] = []
        community = self.members.community
        self._played = community.environment.during(slice(community.history.stop, None))

    def play_day(self) -> Game[DayRecord]:
        """Yield the planning rounds. The round in which the day is closed is left to the caller."""
        community, number, forecasts = self.members.community, len(self.records), self._forecasts
        days = community.environment.clock.day_steps[community.history_days + number :]
        steps, last = days[0], days[: community.operation.plan_days][-1]
        ahead = forecasts.environment(slice(steps.start, last.stop), steps.stop - steps.start)
        self.post.day, expected = ahead.clock.days[0], forecasts.expected(number, ahead.clock.steps)
        ending = self._ending() if len(days) == 1 else None
        plan = yield from plan_day(
            self.post, Day(self.parties, steps, ahead, expected, *self._stored(), ending)
        )

        self.post.game = "operation"
        day = ActualDay(plan, forecasts.actual.during(steps))
        accounts = DayAccounts(plan, day)
        self._send_readings_and_bills(day, accounts)
        self.records.append(self._record(plan, day, accounts))
        return self.records[-1]

    def total(self, name: str) -> Floats:
        """One of the records' arrays by member, summed over the days so far."""
        return np.sum([record.arrays[name] for record in self.records], axis=0)

    def hourly(self, name: str) -> Floats:
        """One of the records' arrays by step, over the days so far."""
        return np.concatenate([record.arrays[name] for record in self.records], axis=-1)

    def _stored(self) -> tuple[Floats, Floats]:
        if not self.records:
            initial_kwh = np.array([battery.initial_kwh for battery in self.parties.batteries])
            return initial_kwh, initial_kwh
        last = self.records[-1].arrays
        return last["together_kwh"], last["alone_kwh"]

    def _ending(self) -> Ending:
        alone_lost_kwh, own = (
            np.zeros(len(self.parties.agents)),
            slice(self.members.rows.operator.stop),
        )
        if not self.records:
            return Ending(self.parties, self._played, 0.0, alone_lost_kwh)
        alone_lost_kwh[own] = self.total("alone_unserved_kwh")[own]
        return Ending(self.parties, self._played, self.total("unserved_kwh").sum(), alone_lost_kwh)

    def _send_readings_and_bills(self, day: ActualDay, accounts: DayAccounts) -> None:
        others = np.flatnonzero(np.array(self.members.names) != OPERATOR)
        names, flows = [self.members.names[row] for row in others], day.flows
        net_kw = flows["import_kw"] + flows["bought_kw"] - flows["export_kw"] - flows["sold_kw"]
        readings = {"net_kw": net_kw[others], "error_kw": flows["error_kw"][others]}
        self.post.deliver(Bundle(MeterReading, names, OPERATOR, each=readings))
        paid = accounts.ledger.net_payments(to=OPERATOR)
        bills = {"payment": [paid[name] for name in names], "imbalance": accounts.imbalance[others]}
        self.post.deliver(Bundle(DayBill, OPERATOR, names, each=bills))

    def _record(self, plan: DayPlan, day: ActualDay, accounts: DayAccounts) -> DayRecord:
        clock, whole = plan.day.today.clock, self._played.clock
        arrays = {
            "together_kwh": day.played.stored_kwh[:, -1],
            "alone_kwh": accounts.alone_stored_kwh,
            "payment": accounts.payment,
            "own_cost": accounts.own_cost,
            "alone_cost": accounts.alone_cost,
            "imbalance": accounts.imbalance,
            "discomfort": accounts.discomfort,
            "subsidy": accounts.subsidy,
            "alone_unserved_kwh": accounts.alone_unserved_kwh,
            "unserved_kwh": clock.totals(day.flows["unserved_kw"]),
            "missing": accounts.missing,
            "alone_missing": accounts.alone_missing,
            "users_kw": day.users_kw.sum(axis=0),
            "base": plan.base,
            "user_price": accounts.user_price,
        }
        if self._detailed:
            arrays["flows"] = np.array([day.flows[name] for name in FLOWS])
            arrays["community_price"] = plan.price
            arrays["planned_kw"] = plan.planned.net_kw.sum(axis=0)
            arrays["party_trade_kw"] = day.played.exchange.bought_kw - day.played.exchange.sold_kw
        cost = float(accounts.payment.sum() + accounts.own_cost.sum())
        equipment = self.parties.yearly_unit_cost * whole.years * clock.hours / whole.hours
        figures = {
            "day_cost": cost,
            "day_alone_cost": float(accounts.alone_cost.sum()),
            "imbalance_cost": float(accounts.imbalance.sum()),
            "error_kwh": clock.total(np.abs(day.flows["error_kw"].sum(axis=0))),
            "plan_gap": plan.gap,
            "max_regret": plan.max_regret,
            "energy_error_kw": day.energy_error_kw,
            "money_error": accounts.money_error,
            "unsettled": ", ".join(plan.unsettled) or ALL_SETTLED,
            # The two sides of the net saving.
            "day_baseline_cost": float(accounts.alone_cost[: self.members.rows.users.stop].sum()),
            "day_net_cost": float(cost + accounts.subsidy.sum() + equipment),
        }
        return DayRecord(arrays, figures, accounts.ledger.entries if self._detailed else [])
